"""What the items' schedules cost together, and whether they fit the capacity."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..fields import Floats
from ..lot_sizing import LotSizingPlan
from ..problem import Evaluation
from .plan import MultiItemPlan

if TYPE_CHECKING:
    from .problem import MultiItem


def time_used(problem: "MultiItem", plans: Mapping[str, LotSizingPlan]) -> Floats:
    return np.array(
        [
            item.unit_time * np.array(plans[name].production) + item.setup_time * np.array(plans[name].setup)
            for name, item in zip(problem.names, problem.items, strict=True)
        ]
    )


def overtime_needed(problem: "MultiItem", plans: Mapping[str, LotSizingPlan]) -> Floats:
    """The time beyond capacity, if the problem allows overtime at all."""
    if problem.overtime_cost is None:
        return np.zeros(problem.periods)
    load = time_used(problem, plans).sum(axis=0)
    excess = load - problem.series("capacity")
    return np.where(excess > _rounding_noise(load), excess, 0.0)


def cost_plan(problem: "MultiItem", plan: MultiItemPlan) -> Evaluation:
    if odd := set(plan.items) ^ set(problem.names):
        raise InputError(f"the plan and the problem have different items: only one of them has {min(odd)!r}")
    breakdown: dict[str, float] = {}
    violations: list[str] = []
    for name, single in problem.single_items().items():
        evaluation = single.evaluate(plan.items[name])
        violations += [f"item {name}: {violation}" for violation in evaluation.violations]
        for part, cost in evaluation.breakdown.items():
            breakdown[part] = breakdown.get(part, 0.0) + cost
    if problem.overtime_cost is not None:
        price = problem.discount ** np.arange(problem.periods) * problem.series("overtime_cost")
        breakdown["overtime"] = float(price @ overtime_needed(problem, plan.items))
    return Evaluation(breakdown, (*violations, *_overruns(problem, plan)))


def _overruns(problem: "MultiItem", plan: MultiItemPlan) -> list[str]:
    load = time_used(problem, plan.items).sum(axis=0)
    excess = load - problem.series("capacity") - problem.series("overtime_limit")
    # Relative to the shortest job, so that no setup goes missing beside a capacity of a billion.
    jobs = np.array([[item.setup_time, *(item.unit_time * np.array(item.demand))] for item in problem.items])
    slack = 1e-6 * jobs[jobs > 0].min(initial=1.0) + _rounding_noise(load)
    late = np.flatnonzero(excess > slack)
    return [f"period {period + 1} is over capacity by {excess[period]:.6g}" for period in late[:1]]


def _rounding_noise(load: Floats) -> Floats:
    return 1e-13 * load
