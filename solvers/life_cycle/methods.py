"""The life-cycle methods by name, and which one `solve` picks."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ...data.core.fields import Positive
from ...data.core.problem import Plan
from ...data.core.solution import Solution
from ...data.life_cycle import LifeCycle
from ...data.life_cycle.problem import TREE_FEATURES
from ...data.uncertainty.scenario_tree.paths import foresight_notes
from ..core.registry import Result, register_method
from ..core.settings import Settings
from ..stochastic_lot_sizing.methods import TreeStrategy, by_tree_recursion, decomposed, preference_with_rules
from ..stochastic_lot_sizing.piecewise_recursion import check_recursion_size
from .continuous import MAX_CONTINUOUS_PERIODS, refined_optimum
from .diagnostics import diagnose

_LARGEST_FLOW_TREE = 2_000
_OPTIMISTIC = "a plan on a tree fits itself to the few scenarios, and so understates the true cost"


@register_method("recursion", kind="life_cycle", supports=(*TREE_FEATURES, "extensions"))
def recursion(problem: LifeCycle) -> Result:
    """Exact dynamic programming on any scenario tree; with rules on single nodes, over a lattice of levels."""
    return by_tree_recursion(problem)


@register_method(
    "decomposition", kind="life_cycle", supports=(*TREE_FEATURES, "extensions"), uses_solver=True, uses_start=True
)
def decomposition(problem: LifeCycle, settings: Settings, start: Plan | None) -> Solution:
    """Rules that couple nodes are priced for the recursion; then the MIP, from the best plan, while time remains."""
    return decomposed(problem, settings, start, "big_m" if len(problem.tree()) > _LARGEST_FLOW_TREE else None)


@register_method(
    "continuous", kind="life_cycle", supports=("piecewise_backlog", "prior_weight", "unshifted", "ratio_sigma")
)
def continuous(problem: LifeCycle, *, accuracy: Positive = 1e-4) -> Result:
    """Hausman's recursion on forecast and stock, for lognormal shocks; gives s(X) and S(X)."""
    return refined_optimum(problem, accuracy)


def _preference(problem: LifeCycle) -> Iterator[str]:
    formulations = ("level_flow", "big_m_flow", "big_m")
    if problem.extensions:
        yield from preference_with_rules(problem, len(problem.tree()))
        from ...formulations.life_cycle.big_m import default_formulation

        yield from (default_formulation(problem.discretised()), "big_m")
    elif problem.asks_for_tree or not problem.lognormal().uncertain:
        # A tree that is too large for the recursion is far too large for a formulation.
        check_recursion_size(problem.stochastic_lot_sizing())
        yield from ("recursion", *formulations)
    else:
        yield "continuous"
        # The formulations serve a caller who names a solver. A small tree is no answer to a life that is too long.
        yield from formulations if problem.periods <= MAX_CONTINUOUS_PERIODS else ()


def _warn_of_optimism(solution: Solution) -> Solution:
    tree = getattr(solution.problem, "own_tree", None)
    branching = (solution.discretisation or {}).get("branching", [1])
    given = tree and "tree_method" not in (solution.discretisation or {})
    notes = foresight_notes(tree) if tree and given else [_OPTIMISTIC] * (max(branching) > 1)
    if isinstance(problem := solution.problem, LifeCycle) and problem.sigma is not None:
        notes += problem.lognormal().notes()
    return replace(solution, notes=(*solution.notes, *(note for note in notes if note not in solution.notes)))


class LifeCycleStrategy(TreeStrategy):
    preference = staticmethod(_preference)
    diagnose = staticmethod(diagnose)
    finish = staticmethod(_warn_of_optimism)

    def needs_flow(self, prepared: Any) -> bool:
        return bool(prepared.edited or prepared.extended) and prepared.model.component("rest") is not None

    def policy_method(self, problem: LifeCycle) -> str | None:
        return None if problem.sigma is None or problem.forecaster or problem.extensions else "continuous"
