"""An item with uncertain demand takes one path of cycles, and each cycle has its own level and convex cost.

To `echelon.py` and `expected_backlog.py` this adds, for each cycle of periods i..j, the share `cycle` z and
`cycle_supply` w, which is z times the opening stock and all lots up to i. The cycle 0..j is the one without a setup.
With F[i, j] the cycle's expected backlog at that supply, weighted by the discounted holding and backlog costs v,
as shares of their largest:

    first_cycle      sum_j z[0, j] + z[1, j] = 1
    cycle_leaves     sum_j z[t, j] = setup[t]
    cycle_arrives    sum_i z[i, t-1] = setup[t], for t > 1
    cycle_lot        sum_j w[t, j] - sum_i w[i, t-1] = production[t]; in period 1, w[0, j] and the opening stock count
    opening_supply   w[0, j] <= opening stock * z[0, j]
    cycle_tangent    cycle_cost[i, j] >= F'(a) w[i, j] + (F(a) - a F'(a)) z[i, j], for some supplies a
    cycle_costs      sum_t v[t] backlog[t] >= sum_{i,j} cycle_cost[i, j]

Every cycle is there, so the bound holds for all plans; those that are far too long just get fewer tangents at first.
Supply in a cycle that is not taken lowers no cost, so it needs no big-M. Of a component, supply is what customers get.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.core.distributions.period_sums import least_level
from ...data.core.fields import Floats
from ...data.multi_item import MultiItem
from ...data.multi_item.plant import Integers
from ...data.multi_item.routes import Routes
from ...data.multi_item.uncertain import service_levels
from ...data.rules.traits import ServiceLevel
from ..core.build_record import problem_of
from ..core.building import check_model_size
from ..core.expressions import add_rows, arcs_by_period, dot, total
from ..core.metadata import STOCK, UNSUPPLIED, Tangent, Values, metadata_of, strengthen
from ..core.registry import Model, register_formulation
from .big_m import FEATURES, check_sequences_size
from .changeovers import add_connected_sequences
from .echelon import echelon_model
from .expected_backlog import ready_of, starts_and_net_stock, uncertain_item

_CLOSE = (0.0, -0.9, 0.9, -0.2, 0.2, -0.5, 0.5, -1.5, 1.6, -3.0)
"""Where the first tangents touch, in standard deviations from the cycle's best supply. A long cycle gets only three."""
_LONG = 4
"""A cycle is long if holding its mean demand costs so many setups, as at twice the economic length."""
_ECHELON_WINDOW = 8


def cycles_size(problem: MultiItem) -> float:
    """Variables and terms, with the arrays that give a cycle's tangents."""
    count = sum(item.is_uncertain for item in problem.items) * problem.periods * (problem.periods + 3) / 2
    return count * (25 + problem.periods / 10)


@register_formulation("cycles", kind="multi_item", supports=FEATURES, needs=["demand_sd"], extensible=True)
def cycles(problem: MultiItem) -> Model:
    """For uncertain demand: a path of replenishment cycles for each item, with each cycle's cost in perspective."""
    check_model_size("cycles", cycles_size(problem), "use the default method or big_m, or split the problem")
    if problem.is_routed:
        check_sequences_size("cycles", Routes.of(problem))
    model, wanted = echelon_model(problem, _ECHELON_WINDOW, add_connected_sequences), service_levels(problem)
    model.name = "cycles"
    for (name, block), item in zip(model.item.items(), problem.items, strict=True):
        if item.is_uncertain:
            strengthen(block, None, partial(_add_cycles, wanted=wanted.get(name)), [STOCK, UNSUPPLIED])
            metadata_of(block).tangents.append(_tangents_at)
    return model


def _add_cycles(block: Model, _: object, wanted: ServiceLevel | None) -> None:
    """The service that is `wanted` only places the tangents. Its rule adds the least levels."""
    item, periods, ready = uncertain_item(block), block.periods, ready_of(block)
    if hasattr(block, "reserved") and item.receipts[1:].any():
        return  # customers may get any part of such a receipt, so a cycle has no one level
    keys = [(i, j) for i in range(len(periods) + 1) for j in periods if j >= i]
    block.cycle = share = pyo.Var(keys, bounds=(0, 1), doc="Whether a cycle runs from one period to another")
    block.cycle_supply = supply = pyo.Var(keys, bounds=(0, None), doc="The opening stock and all lots up to it, if so")
    block.cycle_cost = pyo.Var(keys, bounds=(0, None), doc="Its expected backlog, weighted by what that costs")
    (leaving, arriving), (supplied, left) = arcs_by_period(share), arcs_by_period(supply)
    block.first_cycle = pyo.Constraint(expr=total(leaving[0] + leaving[1]) == 1, doc="One cycle holds period 1")
    add_rows(block, "cycle_leaves", {t: total(leaving[t]) == ready[t] for t in periods}, "A setup begins a cycle")
    rows = {t: total(arriving[t]) == ready[t] for t in periods if t > 1}
    add_rows(block, "cycle_arrives", rows, "A setup ends a cycle")
    rows = {t: total(supplied[t] + supplied[0] * (t == 1)) - total(left[t]) == _gain(block, t) for t in periods}
    add_rows(block, "cycle_lot", rows, "A lot is the step from one cycle's supply to the next")
    rows = {j: supply[0, j] <= item.opening * share[0, j] for j in periods}
    add_rows(block, "opening_supply", rows, "Before the first setup there is only the opening stock")

    tangents = {
        (*key, k): dot((-1.0, slope, height), (block.cycle_cost[key], supply[key], share[key])) <= 0
        for k, key, slope, height in _first_tangents(block, keys, wanted)
    }
    add_rows(block, "cycle_tangent", tangents, "A cycle's cost is at least each of some tangents to it")
    block.cycle_costs = pyo.Constraint(
        expr=dot(_rates(block)[1].tolist(), block.backlog.values()) >= total(block.cycle_cost.values()),
        doc="The periods' expected backlog is that of the cycles",
    )


def _gain(block: Model, t: int) -> Any:
    if hasattr(block, "reserved"):
        return block.net_stock[t] - (block.net_stock[t - 1] if t > 1 else 0) + block.demand[t]
    return block.production[t] + (uncertain_item(block).opening if t == 1 else 0)


def _rates(block: Model) -> tuple[Floats, Floats, Floats]:
    """By period, what a unit of net stock costs, a unit of expected backlog beside it, and a setup.

    The largest cost of backlog counts as 1, or a solver would drop the rows' coefficients where units are cheap.
    """
    problem = problem_of(block)
    weight, holding = problem.discount ** np.arange(problem.periods), problem.series("holding_cost")
    backlog = weight * (holding + problem.series("backlog_cost"))
    unit = backlog.max() or 1.0
    return weight * holding / unit, backlog / unit, problem.series("setup_cost") / unit


class _Costs:
    """Of some cycles of an item, whose periods count from 0."""

    def __init__(self, block: Model, start: Integers, end: Integers) -> None:
        self._item, length = uncertain_item(block), end - start + 1
        self._cycle = np.repeat(np.arange(len(start)), length)
        self._start = start[self._cycle]
        self._period = self._start + np.arange(length.sum()) - (np.cumsum(length) - length)[self._cycle]
        self._holding, self._weight = (rate[self._period] for rate in _rates(block)[:2])
        self.holding, self.weight = self._summed(self._holding), self._summed(self._weight)
        self.sd = self._item.demand.sd(self._item.since(start), end)
        self.mean_supply = self._item.opening - self._item.unmade[end]
        self.cycle_stock_cost = self._summed(self._holding * self._net(self.mean_supply))

    def tangent(self, supply: Floats) -> tuple[Floats, Floats]:
        """The slope, and the height at no supply."""
        risk, owed = self._item.shortage(self._start, self._period, self._net(supply))
        slope = -self._summed(self._weight * risk)
        return slope, self._summed(self._weight * owed) - slope * supply

    def best_supply(self) -> Floats:
        """Roughly; without a holding cost, where little more is gained."""
        enough = np.maximum(self.holding, 1e-3 * self.weight) * (1 + 1e-9)
        return least_level(lambda supply: -self.tangent(supply)[0] <= enough, self.mean_supply, self.sd, halvings=14)

    def _net(self, supply: Floats) -> Floats:
        return np.asarray(supply[self._cycle] - self._item.opening + self._item.unmade[self._period])

    def _summed(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._cycle, values), dtype=float)


def _first_tangents(
    block: Model, keys: list[tuple[int, int]], wanted: ServiceLevel | None
) -> Iterator[tuple[int, tuple[int, int], float, float]]:
    item, (first, last) = uncertain_item(block), np.array(keys).T
    costs = _Costs(block, start := np.maximum(first - 1, 0), last - 1)
    least = np.full(len(keys), -np.inf) if wanted is None else item.opening + item.least_made(wanted)[start, last - 1]
    best = np.where(first, np.maximum(costs.best_supply(), least), item.opening)
    is_long = (costs.cycle_stock_cost > _LONG * _rates(block)[2][start]) & (last > first + 1)
    spread = np.where(costs.sd > 0, costs.sd, costs.mean_supply / (last + 1))
    for k, offset in enumerate(_CLOSE, 1):
        slope, height = costs.tangent(best + offset * spread)
        useful = (best + offset * spread >= least) & (first > 0) & ~(is_long & (k > 3)) | (k == 1)
        for at in np.flatnonzero(useful & (-slope > 1e-6 * costs.weight)).tolist():
            yield k, keys[at], float(slope[at]), float(height[at])


def _tangents_at(block: Model, values: Values) -> Iterator[Tangent]:
    """For the cycles that a plan takes."""
    if block.component("cycle_tangent") is None:
        return
    starts, net = starts_and_net_stock(block, values)
    start, has_setup = np.unique(starts), values(ready_of(block)) > 0.5
    costs = _Costs(block, start, end := np.append(start[1:], len(starts)) - 1)
    slope, height = costs.tangent(net[end] + costs.mean_supply)
    for at, key in enumerate(zip(((start + 1) * has_setup[start]).tolist(), (end + 1).tolist(), strict=True)):
        variables, unit = [block.cycle_supply[key], block.cycle[key]], float(costs.sd[at] * costs.weight[at]) or 1.0
        yield Tangent(block.cycle_cost[key], [float(slope[at]), float(height[at])], variables, 0.0, unit)
