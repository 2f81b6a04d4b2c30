"""Rounds of ever less smoothing and ever more states, until the recursion leaves none out."""

from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ....data.multi_item.costing import plan_of_schedule
from ....data.multi_item.routes import Routes, Schedule
from ...core.deadline import Deadline
from ...core.progress import report_progress
from ...core.settings import TOLERANCE
from .levels import DiscreteLots, discrete_lots
from .recursion import best_sequence
from .relaxation import DiscreteRelaxation

if TYPE_CHECKING:
    from ..primal_heuristics import Incumbent

_ROUNDS = 12
_NEEDED_ROUNDS = 7  # after which the bound is near its best, so a short limit is shared between these
_EVALUATIONS = 100
_FIRST_WIDTH = 500
_SHARE_WITHOUT_PLAN = 0.25  # of the time, while it finds no plan, or its best breaks a limit that it leaves out


def search_discrete_lots(incumbent: "Incumbent", deadline: Deadline) -> None:
    """Offer plans and bounds, if the problem is of this shape. Of its rules, only safety stock shapes the search."""
    routes = Routes.of(incumbent.problem)
    plant, fixed_cost = incumbent.relaxation.limits.above_safety_stock(routes.plant)
    if (problem := discrete_lots(incumbent.problem, routes, plant)) is None:
        return
    report_progress(stage="sequences")
    relaxation, trial, best = DiscreteRelaxation(problem), deadline.share(_SHARE_WITHOUT_PLAN), inf
    widest = min(40_000_000 // plant.periods, 3_000_000 // len(plant.demand))  # each takes some 250 MB
    width, smoothing = _FIRST_WIDTH, _typical_cost(problem) / 4
    for number in range(_ROUNDS):
        plan_holds = incumbent.sure_plan and incumbent.sure_cost <= (best + fixed_cost) * (1 + TOLERANCE)
        limit = deadline if plan_holds else trial
        if number:
            relaxation.improve(smoothing, _EVALUATIONS, limit.share(1 / max(_NEEDED_ROUNDS + 1 - number, 2)))
            smoothing /= 2
        searching = limit.share(1)
        found = best_sequence(problem, relaxation, width, min(best, incumbent.cost - fixed_cost), searching)
        if found.setups:
            best, schedule = found.cost, _schedule(problem, found.setups)
            incumbent.offer(plan_of_schedule(incumbent.problem, routes, schedule))
        if found.bound < inf:  # a model has the last word on what cannot be done
            incumbent.raise_bound(found.bound + fixed_cost)
        if found.bound >= best or incumbent.settled or limit.expired:
            return
        if searching.elapsed < limit.left / 10:
            width = min(2 * width, widest)


def _typical_cost(problem: DiscreteLots) -> float:
    """Of a changeover, and of holding a lot for a period. Medians ignore a cost that is there to forbid."""
    levels = problem.levels[len(problem.levels) // 2]
    costs = problem.changeover_cost, levels.cost / np.maximum(levels.lots, 1)
    return sum(float(np.median(own)) for cost in costs if (own := cost[(cost > 0) & (cost < inf)]).size) or 1.0


def _schedule(problem: DiscreteLots, setups: list[int]) -> Schedule:
    """The lots of a sequence. An idle period changes over only if that is cheaper than waiting."""
    cost, setups = problem.changeover_cost, setups.copy()
    periods, nothing = len(cost), cost.shape[1] - 1
    state, made = np.arange(nothing), np.zeros((nothing, periods))
    for t in reversed(range(periods)):
        levels = problem.levels[t + 1]
        before = np.where(levels.item == setups[t + 1], levels.if_on, levels.if_off)[state]
        state, made[:, t] = before, levels.made[state] - problem.levels[t].made[before]
    made *= np.arange(nothing)[:, None] == setups[1:]  # levels that were merged differ by rounding
    for t in np.flatnonzero(~made.any(axis=0)).tolist():
        first, second, *later = setups[t : t + 3]
        if all(cost[t + 1, first, third] <= cost[t, first, second] + cost[t + 1, second, third] for third in later):
            setups[t + 1] = first
    return Schedule.of(made, {0: [[item] * (item != nothing) for item in setups[1:]]})
