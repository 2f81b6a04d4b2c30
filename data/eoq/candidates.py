"""Cycle times for a model to choose from. They are found without the square-root formula, which the model checks."""

from typing import TYPE_CHECKING

import numpy as np

from ..fields import Floats

if TYPE_CHECKING:
    from .problem import EOQ

_REACH = 1000.0
"""Candidates run from the best power of two divided by this, to it multiplied by this."""


def candidate_cycles(problem: "EOQ") -> Floats:
    """Round order quantities, or round multiples of `order_interval`, so that a round limit is met exactly."""
    unit = problem.order_interval or 1 / problem.demand_rate
    centre = 1.0 if problem.order_interval else problem.demand_rate / _REACH
    if problem.setup_cost:
        doublings = 2.0 ** np.arange(0 if problem.order_interval else -150, 220)
        cycles = doublings * unit
        costs = problem.setup_cost / cycles + problem.net_holding_cost * problem.demand_rate * cycles
        centre = float(doublings[costs.argmin()])
    counts = np.union1d(_round_numbers(2, centre / _REACH, centre * _REACH), _round_numbers(3, centre / 5, centre * 5))
    if problem.order_interval:
        counts = np.unique(np.maximum(np.rint(counts), 1))
    return counts * problem.order_interval if problem.order_interval else counts / problem.demand_rate


def _round_numbers(digits: int, low: float, high: float) -> Floats:
    """The numbers from `low` to `high` that have so many significant digits."""
    powers = range(int(np.floor(np.log10(low))) + 1 - digits, int(np.floor(np.log10(high))) + 2 - digits)
    numbers = np.array([float(f"{lead}e{power}") for power in powers for lead in range(10 ** (digits - 1), 10**digits)])
    return numbers[(numbers >= low) & (numbers <= high)]
