"""Hausman's recursion on the forecast X and the stock Y, equations (7) and (11), on ever finer grids until it settles.

Cost is tabulated by X and by the cover Y/X. All of it but setups and backlog breakpoints is proportional to X at a
fixed cover, so few forecasts are needed. Each expectation is split where stock runs out, since the cost jumps there.
"""

from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from ...data.core.errors import check_size
from ...data.core.fields import Floats
from ...data.life_cycle import LifeCycle, LifeCyclePlan
from ...data.life_cycle.plan import Band, ForecastRule
from ...data.life_cycle.revision import LognormalShocks, lognormal_at
from ...data.life_cycle.simulation import integrate_policy
from ..core.deadline import GRACE, current_deadline
from ..core.progress import counted
from ..core.registry import Result

MAX_CONTINUOUS_PERIODS = 260
_FIRST_FINENESS, _MAX_WORK = 0.5, 16_000
_TRUSTED_ERROR, _UNSETTLED_ERROR = 1e-3, 0.02
_PLACE = "period {period} (forecasts {from_forecast:.6g} to {to_forecast:.6g})"
_SCORE_RANGE = 6.0
_FURTHEST_FORECAST = 1e3
_NEGLIGIBLE = 2e-5
"""A departure from (s,S) that saves less than this share of the cost cannot be told from numerical error."""


def refined_optimum(problem: LifeCycle, accuracy: float) -> Result:
    """Checking a policy takes about as long as the first grid, so the finer ones end that much sooner."""
    check_size("periods", problem.periods, MAX_CONTINUOUS_PERIODS, "use longer periods")
    deadline, started = current_deadline(), perf_counter()
    value, _ = _optimum(problem, _FIRST_FINENESS)
    checking = perf_counter() - started
    refining = deadline.share(1, less=max(checking - GRACE, 0))
    if settled := refining.attempt(partial(_settled, problem, accuracy, value), max(GRACE - checking, 0)):
        return settled
    return replace(deadline.best or Result(), notes=("the time limit came before the value had settled",))


def _optimum(problem: LifeCycle, fineness: float) -> tuple[float, LifeCyclePlan]:
    value, rules = _optimum_on_grid(problem, fineness)
    opening = {"initial_forecast": problem.initial_forecast, "initial_inventory": problem.initial_inventory}
    plan = LifeCyclePlan(policy=rules, **opening)
    # No `offer`, since the finest grid is to stand, even if a coarser one claims less.
    current_deadline().best = Result(plan=plan, objective=value, status="feasible", tolerance=_UNSETTLED_ERROR)
    return value, plan


def _settled(problem: LifeCycle, accuracy: float, value: float) -> Result:
    """The error estimate adds the last change of the value to the uncertainty of re-costing the policy."""
    shocks, fineness = problem.lognormal(), _FIRST_FINENESS

    def work(fineness: float) -> float:
        points = (_quadrature_points(shocks, period, fineness) + 20 for period in range(1, problem.periods + 1))
        return fineness**2 * sum(points)

    while True:
        fineness, coarse = 2 * fineness, value
        value, plan = _optimum(problem, fineness)
        change = abs(value - coarse)
        if change <= accuracy * abs(value) or work(2 * fineness) > _MAX_WORK:
            break
    rules, costed = plan.policy, integrate_policy(problem, plan)
    size = max(sum(map(abs, costed.breakdown.values())), _negligible_cost(problem))
    error = max(change + 2 * costed.standard_error, abs(value - costed.cost))
    trusted = error <= _TRUSTED_ERROR * size
    notes = (
        [] if trusted else [f"the cost is only known to about {error / size:.2%}, so the policy is not called optimal"]
    )
    if problem.asks_for_tree:
        notes.append("branching, tree_method and demand_step shape trees, and the continuous model does not use them")
    irregular = [
        {"period": period, "from_forecast": rule.exceptions[0].forecast, "to_forecast": rule.exceptions[-1].forecast}
        for period, rule in enumerate(rules, 1)
        if rule.exceptions
    ]
    if irregular:
        places = [_PLACE.format(**where) for where in irregular[:3]] + ["later periods"] * (len(irregular) > 3)
        notes.append(f"the policy is not of the (s,S) form in {', '.join(places)}: it also produces above s(X)")
    allowed = 3 * change + 5 * costed.standard_error + 2e-4 * size
    return Result(
        plan=plan,
        objective=value,
        status="optimal" if trusted else "feasible",
        tolerance=allowed / max(abs(value), abs(costed.cost), 1e-300),
        discretisation={"forecasts": len(rules[0].forecast), "stocks": round(160 * fineness), "error_estimate": error},
        details={"recursion_value": value, "not_s_S": irregular},
        notes=tuple(notes),
    )


def _negligible_cost(problem: LifeCycle) -> float:
    """So that an optimum of all but 0, as with ample stock, is not asked for a relative accuracy."""
    units = problem.initial_forecast or 0.0
    owing = max(float(problem.backlog_curve(period).total(units)) for period in range(1, problem.periods + 1))
    making = float(problem.series("setup_cost").max() + units * problem.series("unit_cost").max())
    return 1e-9 * (making + owing) or 1e-300


@dataclass(frozen=True)
class _CostToGo:
    """g of one period. With backlog it is `cleared`, by forecast, plus the price of filling and of owing."""

    forecast: Floats
    cover: Floats
    stocked: Floats
    cleared: Floats

    def with_stock(self, forecast: Floats, cover: Floats) -> Floats:
        row, up = _bracket(self.forecast, forecast)
        column, right = _bracket(self.cover, cover)
        table, corner = self.stocked.ravel(), row * len(self.cover) + column
        low, high = ((near := table[at]) + right * (table[at + 1] - near) for at in (corner, corner + len(self.cover)))
        cost: Floats = low + up * (high - low)
        return cost

    def once_cleared(self, forecast: Floats) -> Floats:
        row, up = _bracket(self.forecast, forecast)
        cost: Floats = self.cleared[row] + up * np.diff(self.cleared)[row]
        return cost

    def before_news(self, sigma: float, points: int) -> "_CostToGo":
        """Its mean over a lognormal factor on the forecast that leaves the stock as it is."""
        scores = np.linspace(-_SCORE_RANGE, _SCORE_RANGE + sigma, points)
        weights = np.exp(-(scores**2) / 2)
        weights /= weights.sum()
        stocked, cleared = np.zeros(self.stocked.shape), np.zeros(self.cleared.shape)
        for weight, factor in zip(weights, lognormal_at(1.0, sigma, scores), strict=True):
            stocked += weight * self.with_stock(self.forecast[:, None] * factor, self.cover[None] / factor)
            cleared += weight * self.once_cleared(self.forecast * factor)
        return replace(self, stocked=stocked, cleared=cleared)


def _optimum_on_grid(problem: LifeCycle, fineness: float) -> tuple[float, list[ForecastRule]]:
    """The least expected cost and the policy, on grids whose sizes are proportional to `fineness`."""
    shocks, initial = problem.lognormal(), problem.initial_forecast or 0.0
    setup, unit = problem.series("setup_cost"), problem.series("unit_cost")
    forecast = _forecast_grid(shocks, initial, round(48 * fineness) + 1)
    opening = max(problem.initial_inventory, 0) / initial
    ends = np.array([0.0, 1.0])
    to_go = _CostToGo(forecast, ends, -problem.salvage * np.outer(forecast, ends), np.full(len(forecast), setup[-1]))
    rules = []
    for index in counted(range(problem.periods)[::-1], "periods"):
        if news := shocks.news[index]:
            to_go = to_go.before_news(news, round(96 * fineness))
        cover = _cover_grid(shocks, index + 1, round(160 * fineness))
        cover = np.union1d(cover, [opening]) if index == 0 else cover
        purchase = unit[index] * np.outer(forecast, cover)
        blocks = np.array_split(forecast, max(round(4 * fineness**3), 1))  # small enough to stay in the cache
        quadrature = _quadrature(shocks, index, cover, _quadrature_points(shocks, index + 1, fineness))
        ahead = purchase + np.vstack(
            [_expected(problem, index, to_go, block, quadrature) for block in blocks if block.size]
        )
        least = setup[index] + np.minimum.accumulate(ahead[:, ::-1], axis=1)[:, ::-1]
        to_go = _CostToGo(forecast, cover, np.minimum(ahead, least) - purchase, least[:, 0])
        rules.append(_rule_from_costs(forecast, cover, ahead, setup[index]))
    start, owed = np.array([initial]), -problem.initial_inventory
    if owed > 0:
        return float(to_go.once_cleared(start)[0] + unit[0] * owed + problem.backlog_curve(1).total(owed)), rules[::-1]
    return float(to_go.with_stock(start, np.array([opening]))[0]), rules[::-1]


def _quadrature(shocks: LognormalShocks, index: int, cover: Floats, points: int) -> list[tuple[Floats, ...]]:
    """For the shocks that a cover meets and those that it does not: weights, growth of the forecast, and cover left."""
    from scipy.special import ndtr

    share, mean, sigma = shocks.revision.share[index], shocks.mean[index], shocks.sigma[index]
    if sigma < 1e-9 or not mean:
        met = (cover >= share * mean).astype(float)[:, None]
        sides = [(met, np.zeros(met.shape)), (1 - met, np.zeros(met.shape))]
    else:
        with np.errstate(divide="ignore"):
            split = shocks.score(index, cover / share)[:, None]
        highest, unsold = _SCORE_RANGE + sigma, shocks.lowest_score[index]
        lowest, none = np.clip(unsold, -_SCORE_RANGE, highest), ndtr(unsold)
        edge, sides = np.clip(split, lowest, highest), []
        for low, high, chance, count in ((lowest, edge, ndtr(split) - none, points), (edge, highest, ndtr(-split), 20)):
            places, weights = np.polynomial.legendre.leggauss(count)
            scores = low + (high - low) * (places + 1) / 2
            density = weights * np.exp(-(scores**2) / 2)
            sides.append((chance * density / density.sum(axis=1, keepdims=True), scores))
        if none:  # no demand at all is an outcome of its own
            weights, scores = sides[0]
            sides[0] = np.insert(weights, 0, none, axis=1), np.insert(scores, 0, unsold, axis=1)
    return [(weights, shocks.factor(index, at), cover[:, None] - share * shocks.at(index, at)) for weights, at in sides]


def _expected(problem: LifeCycle, index: int, later: _CostToGo, forecast: Floats, quadrature: list[Any]) -> Floats:
    """The cost that follows from each forecast and each cover after production, by forecast and cover."""
    (met, growth, left), (missed, short_growth, short) = quadrature
    now, left = forecast[:, None, None], np.maximum(left, 0)
    stocked = later.with_stock(now * growth, left / growth)
    owed = now * np.maximum(-short, 0)
    owing = later.once_cleared(now * short_growth) + problem.series("unit_cost")[index + 1] * owed
    if index + 1 < problem.periods:
        owing += problem.backlog_curve(index + 2).total(owed)
    holding = problem.series("holding_cost")[index] * np.outer(forecast, (met * left).sum(axis=1))
    future = np.einsum("xyz,yz->xy", stocked, met) + np.einsum("xyz,yz->xy", owing, missed)
    cost: Floats = holding + problem.discount * future
    return cost


def _bracket(grid: Floats, values: Floats) -> tuple[Any, Floats]:
    """The interval of each value, and how far along it is; past the ends, the last interval is extended."""
    below = np.searchsorted(grid[1:-1], values, side="right")
    return below, (values - grid[below]) / np.diff(grid)[below]


def _forecast_grid(shocks: LognormalShocks, initial: float, points: int) -> Floats:
    """An odd number of forecasts: dense around the initial one, which is the middle, and reaching far from it."""
    factor, variance = shocks.growth()
    spread = max(float((np.sqrt(variance[:-1]) + np.abs(np.log(factor[:-1])) / 2).max()), 0.05)
    reach = np.arcsinh(max(np.log(_FURTHEST_FORECAST), 6 * spread) / spread)
    places = np.arange(-(points // 2), points // 2 + 1) / (points // 2)
    grid: Floats = initial * np.exp(min(spread, 10) * np.sinh(reach * places))
    return grid


def _cover_grid(shocks: LognormalShocks, period: int, points: int) -> Floats:
    """Stocks from 0 up, as ratios to the forecast that opens `period`: dense where the next demands will end."""
    demand = shocks.expected_demand(1.0, period)
    if not demand.any():
        return np.array([0.0, 0.5, 1.0])
    needed = np.cumsum(demand)[demand > 0]
    deviation = shocks.cumulative_sd(period)[demand > 0]
    spread = np.sqrt(np.log1p((deviation / needed) ** 2))
    unit = max(needed[0] * np.exp(-(spread[0] ** 2) / 2 - spread[0]), 1e-4 * needed[-1])
    top = 1.1 * (needed * np.exp(4.5 * spread)).max()
    step = np.log1p(top / unit) / points
    parts = [unit * np.expm1(step * np.arange(points + 1)), top * np.array([1.5, 3, 10, 100])]
    # Nearly certain demand makes the cost nearly jump, and the best stock lies just past the jump.
    for ahead, (centre, width) in enumerate(zip(needed, deviation, strict=True), 1):
        if width < 1e-7 * centre:
            parts.append(centre * np.array([1 - 1e-6, 1 + 1e-9 * ahead]))
        elif width < 4 * step * (centre + unit) and len(parts) < 14:
            parts.append(centre + width * np.linspace(-4, 4, points // 8 + 1))
    grid = np.unique(np.maximum(np.concatenate(parts), 0))
    distinct: Floats = grid[np.append(True, np.diff(grid) > 1e-11 * grid[1:])]
    return distinct


def _quadrature_points(shocks: LognormalShocks, period: int, fineness: float) -> int:
    """More where the next demand is far more certain than this one, since it then smooths the cost little."""
    width = shocks.revision.share * shocks.mean * shocks.spread
    later = width[period:][shocks.mean[period:] > 0][:1]
    sharpness = width[period - 1] / max(later[0], 1e-300) if later.size else 1.0
    return round(float(32 * fineness**0.5 * np.clip(sharpness / 1.5, 1, 6)))


def _rule_from_costs(forecast: Floats, cover: Floats, ahead: Floats, setup: float) -> ForecastRule:
    """`ahead` is the cost by forecast and by cover after production, with all units priced from zero stock."""
    reorder_point, order_up_to, exceptions = [], [], []
    for at, cost in zip(forecast.tolist(), ahead, strict=True):
        saving = cost - setup - np.minimum.accumulate(cost[::-1])[::-1]
        scale = abs(cost.min()) + setup
        edges = np.flatnonzero(np.diff(saving > 1e-12 * scale, prepend=False))
        point, level = 0.0, _best_cover(cover, cost, 0, scale)
        for first, past in edges.reshape(-1, 2):
            target = _best_cover(cover, cost, past, scale)
            high = min(_crossing(cover, saving, past), target) if setup else target
            if first == 0:
                point = min(high, level)
            elif saving[first:past].max() > _NEGLIGIBLE * scale:
                low = min(_crossing(cover, saving, first), high)
                exceptions.append(Band(forecast=at, low=at * low, high=at * high, order_up_to=at * target))
        reorder_point.append(at * point)
        order_up_to.append(at * level)
    return ForecastRule(
        forecast=forecast.tolist(), reorder_point=reorder_point, order_up_to=order_up_to, exceptions=exceptions
    )


def _best_cover(cover: Floats, cost: Floats, first: int, scale: float) -> float:
    """The least of the best covers from `first` on, refined by a parabola where the cost is smooth."""
    best = first + int(np.argmax(cost[first:] <= cost[first:].min() + 1e-12 * scale))
    if not max(first, 1) <= best < len(cover) - 1:
        return float(cover[best])
    before, after = np.diff(cover[best - 1 : best + 2])
    fall, rise = np.diff(cost[best - 1 : best + 2]) / (before, after)
    if not (fall < 0 < rise and 0.5 < before / after < 2):
        return float(cover[best])
    return float(cover[best] - before / 2 + (before + after) / 2 * fall / (fall - rise))


def _crossing(cover: Floats, saving: Floats, after: int) -> float:
    """Where the saving passes zero, just before the point `after`."""
    fraction = saving[after - 1] / (saving[after - 1] - saving[after])
    return float(cover[after - 1] + np.clip(fraction, 0, 1) * (cover[after] - cover[after - 1]))
