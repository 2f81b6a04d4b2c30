"""How much work each stage gets. The figures were chosen on random instances, drawn as the public benchmarks are.

A problem's size is its items times its periods.
"""

import numpy as np

from ...data.multi_item import MultiItem
from ...data.multi_item.plant import Plant
from ..core.deadline import Deadline

DEFAULT_TIME_LIMIT = 60.0
"""Seconds. A proof can take days, and the plan rarely improves after the first minute."""
NOT_BUILT = "what was left of the time limit was too short to build the next model"

LOADING_SHARE = 0.15
MULTIPLIER_SHARE = 0.3
BEAM_SHARE = 0.2
HEURISTIC_SHARE = 0.65
"""Of the time that is left when the stage begins. A stage that is done sooner passes the rest on."""

SMALL = 60
LEAST_STALL_LIMIT = 0.7
"""At this size, or with a stall limit of so few seconds, the solver needs no help from fix-and-optimise."""

FEW_PAIRS = 600
"""With so few changeovers times periods, the solver needs no help but a first plan."""
ROUTED_BOUND_SHARE = 0.65

_MOST_SETUPS_IN_GAP = 2.5  # a wider gap tells of a weak bound more than of a long proof


def stall_limit(plant: Plant, gap: float) -> float:
    """The seconds that heuristics get if the gap stays as it is: a fraction of what a proof will take."""
    setups = gap / (float(plant.setup_cost.mean()) or np.inf) if gap < np.inf else gap
    return 0.3 * (min(setups, _MOST_SETUPS_IN_GAP) * plant.demand.size / 100) ** 2


def beam_widths(size: int) -> tuple[int, int]:
    """The first width and the largest. Memory is 12 bytes for each unit of width and of size."""
    widest = int(np.clip(1e7 / size, 1, 16_000))
    return min(max(int(2e5 / size), 1), 1_000), widest


def uncertain_formulation(problem: MultiItem) -> str:
    """The strong one, unless it has so many cycles that its LP would take all the time."""
    return "cycles" if sum(item.is_uncertain for item in problem.items) * problem.periods**2 / 2 <= 8_000 else "big_m"


def heuristic_share(deadline: Deadline, size: int) -> float:
    """All of the time, if the rest would not do for the strong model's first LP."""
    return HEURISTIC_SHARE if deadline.left >= (size / 500) ** 2 / (1 - HEURISTIC_SHARE) else 1.0


def model_may_help(pairs: int, deadline: Deadline) -> bool:
    """Whether a model with so many changeovers times periods would do more with the time than annealing does."""
    return pairs <= max(FEW_PAIRS, 400 * deadline.left**0.5)
