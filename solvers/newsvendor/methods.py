"""The newsvendor's methods: a global search of the loss, a recursion over periods, and what every answer is told."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...data.core.distributions import ContinuousDistribution, DiscreteDistribution
from ...data.core.errors import UnsupportedError
from ...data.core.fields import Floats
from ...data.core.rounding import first_true
from ...data.core.solution import Solution
from ...data.newsvendor import Newsvendor, NewsvendorPlan
from ...data.newsvendor.lost_goodwill import LostGoodwill
from ...data.newsvendor.penalties import penalties_at
from ...data.newsvendor.plan import TopUp
from ..core.branch_and_bound import IntervalSearch
from ..core.registry import Diagnostics, Result, Strategy, register_method
from ..core.settings import same_cost

_GAP = 2e-8
_MOST_INTERVALS = 200_000


@register_method("global_search", kind="newsvendor", supports=("price_slope",))
def global_search(problem: Newsvendor) -> Result:
    """Every value of discrete demand; branch and bound for continuous demand."""
    if cause := problem.infeasibility():
        return Result(status="infeasible", notes=(cause,))
    found = _global_minimum(problem)
    plan = NewsvendorPlan(stock_level=found.level)
    if same_cost(found.loss, found.bound):
        return Result(plan=plan, objective=found.loss)
    note = "the loss is too flat to close the gap: many levels cost about the same"
    return Result(plan=plan, objective=found.loss, status="feasible", bound=found.bound, notes=(note,))


@register_method("recursion", kind="newsvendor", supports=("horizon", "lost_custom", "keep_stock"))
def recursion(problem: Newsvendor) -> Result:
    """Backward recursion over several periods, in which goodwill can be lost.

    The state is the demand unmet so far, and any stock that was kept.
    """
    if problem.periods == 1:
        raise UnsupportedError("recursion needs several periods")
    goodwill = LostGoodwill(problem)
    losses, values, rules = goodwill.losses, np.zeros(1), []
    width, top_ups = losses.shape[1], list[TopUp]()
    savings = np.zeros((1, width))  # what the stock that is kept saves against opening with none
    for period, count in reversed(list(enumerate(goodwill.rows, 1))):
        later = values[np.minimum(np.arange(count + len(goodwill.stocks)), len(values) - 1)]
        future = (1 - goodwill.risk[:count]) * later[:count, None]
        for unmet in goodwill.stocks[1:]:
            future[:, :-unmet] += goodwill.masses[:count, unmet:] * later[unmet : unmet + count, None]
        saved = savings[np.minimum(np.arange(count), len(savings) - 1)]
        for demand in range(width - 1) if problem.keep_stock else ():
            future[:, demand:width] -= goodwill.masses[:count, demand, None] * saved[:, : width - demand]
        totals = losses[:count] + problem.discount * future[:, :width]
        values = totals.min(axis=1)
        rules.append(totals.argmin(axis=1).tolist())
        if problem.keep_stock and period > 1:
            least = np.minimum.accumulate(totals[:, ::-1], axis=1)[:, ::-1]
            savings = values[:, None] - least + problem.unit_cost * np.arange(width)
            top_ups[:0] = _top_ups(period, totals, least)
    plan = NewsvendorPlan(stock_level=rules[-1][0], later=rules[-2::-1], top_ups=top_ups)
    return Result(plan=plan, objective=float(values[0]))


def _top_ups(period: int, totals: Floats, least: Floats) -> Iterator[TopUp]:
    """The loss is not convex, so above its best stock there can be more stretches from which it pays to buy."""
    above = np.arange(totals.shape[1]) > totals.argmin(axis=1)[:, None]
    buys = above & (totals - least > 1e-12 * np.abs(totals).max(axis=1, keepdims=True))
    for unmet, first in zip(*np.nonzero(buys[:, 1:] & ~buys[:, :-1]), strict=True):
        level = first + 1 + totals[unmet, first + 1 :].argmin()
        yield TopUp(period=period, unmet=int(unmet), from_stock=int(first + 1), stock_level=int(level))


def _implied(problem: Newsvendor, level: float) -> dict[str, float]:
    """Each penalty that would take the service level's place, given the problem's own revenue and holding."""
    marginal = problem.unit_cost + problem.holding_cost - 2 * problem.price_slope * level
    earned = problem.revenue + (problem.holding_cost if problem.holding_basis == "end" else 0)
    if marginal <= 0:
        return {}
    line = penalties_at(problem.demand, level, marginal)
    figures = {
        "implied_stockout_penalty": line.stockout_penalty * (1 - earned / line.shortage_cost),
        "implied_shortage_cost": line.shortage_cost - earned,
    }
    return {name: value for name, value in figures.items() if 0 <= value < 1e100}


class NewsvendorStrategy(Strategy):
    def preference(self, problem: Newsvendor) -> tuple[str, ...]:
        return ("recursion", "custom_lp") if problem.periods > 1 else ("global_search", "incremental")

    def finish(self, solution: Solution) -> Solution:
        problem, level = solution.problem, solution.plan.stock_level
        assert isinstance(problem, Newsvendor)
        notes = [*solution.notes, *problem.demand.notes]
        if problem.price_slope and problem.max_stock is None:
            if level >= problem.most_stock * (1 - 1e-9) and solution.status == "optimal":
                note = "no finite stock is best: price_slope makes ever larger purchases cheaper; give max_stock"
                nothing = replace(solution, plan=None, objective=None, bound=None, breakdown={}, verified=None)
                return replace(nothing, status="unbounded", notes=(*notes, note))
            notes.append(f"stock was kept to {problem.most_stock:g}, beyond which price_slope makes buying more pay")
        if problem.lost_custom and problem.revenue <= problem.unit_cost:
            notes.append("a sale earns no more than it costs, so losing custom counts as a saving; give revenue")
        plan = problem.measured(solution.plan)
        if level > 0 and math.isclose(level, problem.least_stock, rel_tol=1e-9):
            plan = plan.replace(**_implied(problem, level))
        return replace(solution, plan=plan, notes=tuple(dict.fromkeys(notes)))

    def diagnose(self, problem: Newsvendor, finite: Solution) -> Diagnostics:
        """On the demand as given, the scenarios' level must not beat the search."""
        if finite.problem == problem or problem.extensions or problem.infeasibility() or finite.objective is None:
            return Diagnostics()
        found, rival = _global_minimum(problem), problem.evaluate(finite.plan)
        details = {
            "undiscretised_objective": found.loss,
            "undiscretised_stock_level": found.level,
            "discretisation_error": finite.objective - found.loss,
        }
        beaten = rival.feasible and rival.total < found.bound and not same_cost(rival.total, found.bound, 1e-6)
        failure = f"the scenarios' level costs {rival.total:.12g}, less than the search's {found.loss:.12g}"
        return Diagnostics(details, failures=(failure,) if beaten else ())


class _Minimum(NamedTuple):
    level: float
    loss: float
    bound: float


class _Loss:
    """Equation (3.7): a concave outlay, a falling fixed penalty, and a convex term for the units short."""

    def __init__(self, problem: Newsvendor) -> None:
        self.problem, self.demand = problem, problem.demand
        refund = problem.holding_cost if problem.holding_basis == "end" else 0.0
        self.per_unit = problem.unit_cost + problem.holding_cost
        self.per_unit_sold = problem.revenue + refund
        self.per_unit_short = problem.shortage_cost + self.per_unit_sold

    def outlay(self, level: Any) -> Any:
        return level * (self.per_unit - self.problem.price_slope * level)

    def at(self, level: Any, risk: Any, short: Any) -> Any:
        penalties = self.problem.stockout_penalty * risk + self.problem.shortage_cost * short
        sold = np.where(level <= self.demand.low, level, self.demand.mean - short)
        return self.outlay(level) + penalties - self.per_unit_sold * sold

    def __call__(self, level: Any) -> Any:
        return self.at(level, self.demand.sf(level), self.demand.shortfall(level))

    def slope(self, level: float) -> float:
        """Equation (3.8)."""
        assert isinstance(self.demand, ContinuousDistribution)
        saving = self.per_unit_short * self.demand.sf(level)
        saving += self.problem.stockout_penalty * self.demand.pdf(level) if self.problem.stockout_penalty else 0
        return float(self.per_unit - 2 * self.problem.price_slope * level - saving)


def _global_minimum(problem: Newsvendor) -> _Minimum:
    """A fixed penalty or a price slope makes the loss non-convex."""
    loss, low, high = _Loss(problem), min(problem.least_stock, problem.most_stock), problem.most_stock
    if isinstance(demand := problem.demand, DiscreteDistribution):
        # Between neighbouring values the loss is concave, and at each value it can only jump down.
        levels = np.unique(np.clip(np.append(demand.values, [low, low if math.isinf(high) else high]), low, high))
        losses = loss(levels)
        best = int(np.argmax(losses <= losses.min() + 1e-13 * abs(losses.min())))
        return _Minimum(float(levels[best]), float(losses[best]), float(losses.min()))
    if math.isinf(high):
        # Beyond this, the outlay alone is more than all that further stock could save.
        start = max(low, demand.mean)
        saving = problem.stockout_penalty * demand.sf(start) + loss.per_unit_short * demand.shortfall(start)
        high = max(
            min(start + saving / loss.per_unit if loss.per_unit else math.inf if saving else low, demand.high), low
        )
    return _polished(loss, _branch_and_bound(loss, low, float(high)), low, float(high))


def _branch_and_bound(loss: _Loss, low: float, high: float) -> _Minimum:
    """Split every interval whose lower bound is below the best loss so far."""
    demand = loss.demand
    assert isinstance(demand, ContinuousDistribution)
    edges = np.unique(np.clip(np.append(demand.knots, [low, high]), low, high))
    search = IntervalSearch(edges, _GAP, noise=1e-13)
    search.offer(edges[:1], np.atleast_1d(loss(low)))
    for starts, ends in search.explore():
        risk, short = demand.sf(ends), demand.shortfall(ends)
        losses = loss.at(ends, risk, short)
        search.offer(ends, losses, slack=-1e-14 * abs(search.cost))
        # With the risk and the shortfall on lines below them, what is left is concave, and so least at an end.
        density = np.minimum(demand.pdf(starts), demand.pdf(ends)) if demand.has_one_peak else 0.0
        saving = loss.per_unit_short * risk + loss.problem.stockout_penalty * density
        bounds = losses + np.minimum(loss.outlay(starts) - loss.outlay(ends) + saving * (ends - starts), 0)
        search.branch(bounds, (starts + ends) / 2, _MOST_INTERVALS)
    return _Minimum(search.best, search.cost, search.bound)


def _polished(loss: _Loss, found: _Minimum, low: float, high: float) -> _Minimum:
    """Bisect on the slope, since a flat minimum fixes the loss to many more digits than the level."""
    for reach in (1e-7, 1e-5, 1e-3, 1e-1):
        left, right = max(found.level * (1 - reach), low), min(found.level * (1 + reach), high)
        if loss.slope(left) < 0 < loss.slope(right):
            right = first_true(lambda level: loss.slope(level) >= 0, left, right)
            if (value := float(loss(right))) <= found.loss + 1e-13 * abs(found.loss):
                return _Minimum(right, value, min(found.bound, value))
    return found
