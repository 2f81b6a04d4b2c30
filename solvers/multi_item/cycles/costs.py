"""Every cycle that each item could have, with the range of its level and the expected cost of its stock.

A cycle runs from a setup in period `first` to the period before `end`. Periods count from 1, and an opening cycle,
which lives on the initial stock, has the `first` period 0. Its level is all that was made up to its start, beyond the
firm orders; under `static_dynamic`, in expectation. So a lot is the rise in level from one cycle to the next.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from ....data.core.errors import check_size
from ....data.core.fields import Floats
from ....data.multi_item import MultiItem, MultiItemPlan
from ....data.multi_item.costing import decisions
from ....data.multi_item.plant import Integers, Plant
from ....data.multi_item.problem import OPENING_STATE
from ....data.multi_item.uncertain import UncertainItem, service_levels

FEATURES = {"demand_sd", "static_dynamic", "backlog", "overtime", "resources", "receipts", *OPENING_STATE}
MAX_CYCLES, MAX_CYCLE_PERIODS = 1_000_000, 40_000_000

_NEGLIGIBLE_RISK = np.array(1e-13)  # a chance of shortage against which no stock is worth holding
_AT_ONCE = 500_000  # periods of cycles


class Cycles:
    """Arrays are by cycle, in the order of item, `first` and `end`."""

    def __init__(self, problem: MultiItem) -> None:
        count, last = len(problem.items), problem.periods
        advice = "use fewer periods, or split the problem"
        check_size("cycles", count * (last + 1) * (last + 2) // 2, MAX_CYCLES, advice)
        check_size("periods in all cycles", count * (last + 1) ** 3 // 6, MAX_CYCLE_PERIODS, advice)
        plant, (first, end) = Plant.of(problem), np.triu_indices(last + 2, 1)
        self.problem, self.periods, self.shape = problem, last, (count, len(first))
        self.item, self.first, self.end = np.repeat(range(count), len(first)), *np.tile((first, end), count)
        self.plant = replace(plant, capacity=plant.capacity - plant.load(plant.firm, 0 * plant.firm))
        """Its capacity is what the firm orders leave."""
        self.firm_cost = float((plant.unit_cost * plant.firm).sum())
        self.stocks = [UncertainItem.of(problem, item) for item in problem.items]
        self._is_normal = np.array([stock.demand.name == "normal" for stock in self.stocks])
        self._unmade = plant.initial[:, None] + np.cumsum(plant.receipts + plant.firm - plant.demand, axis=1)
        unknown = np.triu(np.ones((last, last))) if problem.strategy == "static_dynamic" else np.ones((last, last))
        self._sd = np.sqrt([(unknown * stock.demand.sds**2).cumsum(axis=1) for stock in self.stocks])
        self.largest_lot = self.plant.largest_lots()
        self.least, self.most, self.usable = self._ranges(first, end)
        self.highest = self.most.reshape(self.shape).max(axis=1)
        """By item."""
        self.is_speculative = np.asarray((np.diff(plant.unit_cost) > plant.holding_cost[:, :-1]).any(axis=1))
        """By item, whether its unit cost ever rises by more than its holding cost."""
        self.noise = 1e-14 * (plant.holding_cost * np.abs(self._unmade)).sum(axis=1)[self.item]
        """In a cost, where stock on hand is the small difference of large numbers."""

    def _ranges(self, first: Integers, end: Integers) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """Each cycle's least and most level, and whether a plan can have it. Above the most, no stock pays."""
        plant, wanted, every = self.plant, service_levels(self.problem), np.arange(self.periods)
        floor = np.where(plant.may_backlog[:, None], -np.inf, 0 * self._unmade)
        floor[:, -1] = np.where(plant.may_end_owing, -np.inf, plant.final)
        least, most = np.zeros(self.shape), np.zeros(self.shape[0])
        for row, (name, stock) in enumerate(zip(self.problem.names, self.stocks, strict=True)):
            needs = np.maximum.accumulate(np.triu(np.tile(floor[row] - self._unmade[row], (self.periods, 1))), axis=1)
            if name in wanted:
                needs = np.maximum(needs, stock.least_made(wanted[name]) - plant.firm[row].cumsum())
            least[row, 1:] = np.maximum(needs[np.maximum(first - 1, 0), end - 2], 0)[1:]
            ample = stock.net_for_risk(0, every, _NEGLIGIBLE_RISK)
            most[row] = max(least[row].max(), (ample - self._unmade[row]).max())
        self.largest_lot = np.minimum(self.largest_lot, most[:, None])
        reach = np.minimum(np.pad(self.largest_lot.cumsum(axis=1), ((0, 0), (1, 0))), most[:, None])[:, first]
        firm = np.pad(np.cumsum(plant.firm > 0, axis=1), ((0, 0), (1, 0)))
        usable = (least <= reach + 1e-12 * most[:, None]) & (firm[:, end - 1] == firm[:, first])
        return np.minimum(least, reach).ravel(), reach.ravel(), usable.ravel()

    def cost(self, cycle: Integers, level: Floats) -> tuple[Floats, Floats]:
        """The expected cost of holding and backlog, and a slope of it in the level."""
        found, step = np.zeros((2, len(cycle))), max(_AT_ONCE // self.periods, 1)
        for part in (slice(low, low + step) for low in range(0, len(cycle), step)):
            start = np.maximum(self.first[cycle[part]] - 1, 0)
            length = self.end[cycle[part]] - 1 - start
            own = np.repeat(np.arange(len(length)), length)
            item, start = self.item[cycle[part]][own], start[own]
            period = start + np.arange(len(own)) - (length.cumsum() - length)[own]
            net = self._unmade[item, period] + level[part][own]
            risk, owed = self._shortage(item, start, period, net)
            holding, backlog = self.plant.holding_cost[item, period], self.plant.backlog_cost[item, period]
            terms = holding * np.maximum(net + owed, 0) + backlog * owed, holding * (1 - risk) - backlog * risk
            found[:, part] = [np.bincount(own, term, len(length)) for term in terms]
        return found[0], found[1]

    def _shortage(self, item: Integers, start: Integers, period: Integers, net: Floats) -> tuple[Floats, Floats]:
        """The chance of backlog, and its mean."""
        sd = self._sd[item, start, period]
        score = np.divide(net, sd, out=np.where(net < 0, -40.0, 40.0), where=sd > 0).clip(-40, 40)
        risk = ndtr(-score)
        owed = sd * np.exp(-score * score / 2) / np.sqrt(2 * np.pi) - net * risk
        for row in np.unique(item[~self._is_normal[item]]):
            own = item == row
            risk[own], owed[own] = self.stocks[row].shortage(start[own], period[own], net[own])
        return risk, owed

    def charges(self, setup_cost: Floats, unit_cost: Floats) -> tuple[Floats, Floats]:
        """Costs by item and period, as a fixed cost of each cycle and a price for each unit of its level."""
        setup, unit = (np.pad(cost, ((0, 0), (1, 1))) for cost in (setup_cost, unit_cost))
        fixed = np.where(self.usable, setup[self.item, self.first], np.inf)
        return fixed, unit[self.item, self.first] - unit[self.item, self.end]

    def between(self, setups: NDArray[np.bool_]) -> Integers:
        """The cycles of these setups."""
        item, first = np.nonzero(np.pad(setups, ((0, 0), (1, 0)), constant_values=True))
        end = np.append(first[1:], 0)
        end[end == 0] = self.periods + 1
        return np.asarray(item * self.shape[1] + first * (2 * self.periods + 1 - first) // 2 + end - 1)

    def schedules(self, path: Integers, level: Floats) -> tuple[Floats, Floats]:
        """The lots beyond the firm orders, and the setups, by item and period."""
        levels, setups = np.zeros((2, self.shape[0], self.periods + 1))
        levels[self.item[path], self.first[path]], setups[self.item[path], self.first[path]] = level, 1
        return np.diff(np.maximum.accumulate(levels, axis=1), axis=1), setups[:, 1:]

    def plan(self, path: Integers, level: Floats) -> MultiItemPlan:
        lots, setups = self.schedules(path, level)
        return self.problem.plan(lots + self.plant.firm, setups)

    def read(self, plan: MultiItemPlan) -> tuple[Integers, Floats]:
        """The cycles and levels of a plan, which may have been made for other data."""
        made, setup, _ = decisions(self.problem, plan)
        return self.path_of(np.maximum(made - self.plant.firm, 0), setup + made + self.plant.firm)

    def path_of(self, lots: Floats, setups: Floats) -> tuple[Integers, Floats]:
        """The inverse of `schedules`."""
        path, levels = self.between(setups > 0), np.pad(lots.cumsum(axis=1), ((0, 0), (1, 0)))
        return path, np.clip(levels[self.item[path], self.first[path]], self.least[path], self.most[path])
