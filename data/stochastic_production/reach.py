"""The stocks that a period can open with, and the levels that production can take them to. All are in steps."""

import math
from collections.abc import Mapping
from functools import cache
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core.distributions import Distribution
from ..core.errors import UnboundedError, UnsupportedError
from ..core.fields import Floats
from ..rules import rule_of
from ..uncertainty.scenario_tree import ScenarioTree
from .costs import CostCurve

if TYPE_CHECKING:
    from .problem import StochasticProduction

UNBOUNDED = "the cost is unbounded: terminal_cost credits more than a unit costs to make and keep; set a capacity"

_UNIT_COSTS = ("holding_cost", "unit_cost")


class Span(NamedTuple):
    """Production is chosen at a stock in `lowest..highest`, and stock after production in `floor..top`."""

    lowest: int
    highest: int
    floor: int
    top: int


def safe_levels(problem: "StochasticProduction", min_stock: float = -np.inf) -> list[float]:
    """By period, the least level that keeps stock at `min_stock` or more for good, and out of forbidden backlog."""
    least = min_stock if problem.backlog_cost is not None else max(min_stock, 0.0)
    levels, carried = [], least
    for stage in reversed(problem.stages):
        levels.append(stage.unseen.high + carried)
        carried = max(levels[-1] - stage.capacity * stage.unit + stage.seen.high, least)
    return levels[::-1]


def _last_bend(problem: "StochasticProduction") -> int:
    terminal = problem.terminal_cost
    return 0 if terminal is None or terminal.slopes.min() >= 0 else max(terminal.stock[-2], 0)


def useful_steps(problem: "StochasticProduction") -> list[int]:
    """By period, the most stock that demand and the terminal cost's last bend can use, and a lot's overshoot."""
    bend, unit = _last_bend(problem), problem.steps_per_unit
    wanted = accumulate((stage.demand.high for stage in reversed(problem.stages)), initial=bend * unit + unit - 1)
    return [amount - stage.seen.high for amount, stage in zip(list(wanted)[:0:-1], problem.stages, strict=True)]


def useful_stock(problem: "StochasticProduction", tree: ScenarioTree) -> Floats:
    """The same in units, for each node that decides a lot."""
    ahead: Floats = tree.largest_below(tree.cumulative_demand) - tree.cumulative_demand
    unit = problem.fitting_steps
    if problem.whole_lots:
        ahead = (np.rint(ahead * unit) + unit - 1) / unit if unit else ahead + 1
    return ahead + _last_bend(problem)


def speculation(problem: "StochasticProduction", *, within_capacity: bool = True) -> list[float]:
    """By period, how many units beyond the useful level a terminal credit can pay for; infinite if without end.

    Past that many, dropping the last unit saves at least the credit that it loses.
    """
    credit = 0.0 if problem.terminal_cost is None else -float(problem.terminal_cost.slopes[-1])
    units = [np.inf if credit > 0 else 0.0] * problem.periods
    for trial in (0, *(2**power for power in range(50))):
        if np.isfinite(units).all():
            break
        worth: Any = credit * (1 - 1e-12)
        for period, costs in reversed(list(enumerate(problem.period_costs))):
            worth = problem.discount * worth - costs.holding.least_marginal(trial)
            gain = worth - costs.production.least_marginal(trial)
            if problem.node_costs:
                worth, gain = _less_node_costs(problem, period + 1, worth, gain)
            if gain <= 0:
                units[period] = min(units[period], trial)
    if not within_capacity:
        return units
    return [min(amount, costs.capacity) for amount, costs in zip(units, problem.period_costs, strict=True)]


def _less_node_costs(problem: "StochasticProduction", period: int, worth: Any, gain: Any) -> tuple[Floats, float]:
    """From both by node of the period: a unit's worth to each node before it, and the most that making one gains."""
    tree = problem.tree()
    nodes, before = tree.stages[period], tree.stages[period - 1]
    holding, unit = (problem.node_costs[name][nodes] if name in problem.node_costs else 0 for name in _UNIT_COSTS)

    def expected(values: Any) -> Floats:
        sums = np.bincount(np.searchsorted(before, tree.parent[nodes]), tree.probability[nodes] * values)
        return sums / tree.probability[before]

    gain = gain - holding - unit
    return expected(worth - holding), float(np.max(gain if problem.demand_seen_first else expected(gain)))


def is_unbounded(problem: "StochasticProduction", *, within_capacity: bool = True) -> bool:
    return not np.isfinite(speculation(problem, within_capacity=within_capacity)).all()


def check_bounded(problem: "StochasticProduction") -> None:
    """Refuse a problem without a limit on production. Where an extension may set one, no status is claimed."""
    if is_unbounded(problem):
        if all(map(_is_met_by_making_more, problem.extensions)):
            raise UnboundedError(UNBOUNDED)
        raise UnsupportedError(f"without its extensions {UNBOUNDED}")


def _is_met_by_making_more(extension: Mapping[str, Any]) -> bool:
    if not rule_of(extension).on_expectations or extension.get("of") == "setup":
        return False
    return extension.get("at_least" if extension.get("of") in ("backlog", "stockout") else "at_most") is None


def spans(
    problem: "StochasticProduction",
    lowest: int,
    highest: int,
    min_stock: float = -np.inf,
    max_stock: float | None = None,
) -> list[Span]:
    """Each period's span, from initial stocks `lowest..highest`. Without `max_stock`, wasteful levels are left out."""
    found = []
    floors = safe_levels(problem, min_stock)
    limits = zip(problem.stages, floors, useful_steps(problem), speculation(problem), strict=True)
    for stage, safe, useful, spare in limits:
        lowest, highest = stage.seen.leaves(lowest, highest)
        floor = int(max(lowest, safe))
        wanted = max(highest, useful) + spare * stage.unit
        if max_stock is not None:
            wanted = max(highest, max_stock + stage.unseen.low)
        top = int(max(min(highest + stage.capacity * stage.unit, wanted), floor + stage.unit - 1))
        found.append(Span(lowest, highest, floor, top))
        lowest, highest = stage.unseen.leaves(floor, top)
    return found


def truncation_error(problem: "StochasticProduction") -> float:
    """A bound on the distance between the optimum with the tails cut off and that with them left on.

    A policy for either problem can be copied in the other, where its stock differs by the demand cut off so far. So
    the optima differ by at most that demand times the steepest costs that such a stock can meet.
    """
    if is_unbounded(problem):
        return math.inf
    mean_excess = cache(lambda demand, cut: float(demand.shortfall(cut)))
    root_mean_square = cache(_root_mean_square_excess)
    bends = [max(stage.holding.quadratic, stage.backlog.quadratic if stage.backlog else 0) for stage in problem.stages]
    squared = any(bends)
    reach = spans(problem, problem.initial_steps, problem.initial_steps)
    bound = excess = spread = 0.0
    for period, (demand, stage, span) in enumerate(zip(problem.demand, problem.stages, reach, strict=True)):
        if math.isinf(demand.high):
            excess += mean_excess(demand, stage.demand.most)
            spread += root_mean_square(demand, stage.demand.most) if squared else 0.0
        backlog = stage.backlog or CostCurve()
        held, owed = span.top / stage.unit, (stage.unseen.high - span.floor) / stage.unit
        steepest = max(_steepest(stage.holding, held), _steepest(backlog, owed))
        bound += problem.discount**period * (steepest * excess + (bends[period] and bends[period] * spread**2))
    if problem.terminal_cost is not None:
        bound += problem.discount**problem.periods * float(np.abs(problem.terminal_cost.slopes).max()) * excess
    return bound


def _steepest(cost: CostCurve, most: float) -> float:
    return float(cost.pieces()[1].max()) + 2 * cost.quadratic * max(most, 0)


def _root_mean_square_excess(demand: Distribution, cut: float) -> float:
    """The mean square is twice the integral of the shortfall, which falls, so left sums are above it."""
    if math.isinf(demand.sd):
        return math.inf
    levels = cut + np.append(0.0, 2.0 ** np.arange(80))
    return math.sqrt(2 * float(demand.shortfall(levels[:-1]) @ np.diff(levels)))
