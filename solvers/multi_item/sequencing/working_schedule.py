"""Lots, machines and sequences as lists, for a local search: each change is priced at once, and can be taken back.

Stock and lots always keep their limits. Capacity may be exceeded at a penalty. Periods are those of release. The cost
only steers the search, and leaves out what no change affects; a plan is costed anew before it counts.
"""

from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np

from ....data.core.fields import Floats
from ....data.multi_item.requirements import exploded
from ....data.multi_item.routes import Routes, Schedule
from ..requirements import Limits

_MOST_COSTS = 2_000_000  # beyond so many changeovers times periods, the first period's costs stand for all

Table = list[list[float]]


@dataclass(slots=True, eq=False)
class Item:
    row: int
    rank: int
    """Parents come first."""
    lead: int
    periods: int
    """Those in which a lot can be released. What is moved beyond them is not made."""
    noise: float
    pack: float
    least_lot: list[float]
    """Empty where there is no such limit, as are the next three."""
    firm: list[float]
    most_stock: list[float]
    may_owe: list[float]
    owing_cost: list[float]
    routes: list["Route"] = field(default_factory=list)
    parts: list[tuple["Item", float]] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Machine:
    """One without changeovers has the same cost and time from every item, its own included."""

    initial: int
    keeps_setup: bool
    one_item: bool
    sequences: list[list[int]]
    """By period, the positions in `routes` of the lots, some of which may be empty."""
    costs: list[Table]
    """By period, from row to column."""
    paid: list[float]
    times: list[tuple[int, Table, list[float]]]
    """For itself and each crew: the first cell of that resource, the times from row to column, and each period's."""
    distance: Table
    """Cost and time together, for choosing a place in a sequence."""
    routes: list["Route"] = field(default_factory=list)

    def opening(self, period: int) -> int:
        while (period := period - 1) >= 0:
            if sequence := self.sequences[period]:
                return sequence[-1]
        return self.initial

    def next_busy(self, period: int) -> int | None:
        for later in range(period + 1, len(self.sequences)):
            if self.sequences[later]:
                return later
        return None


@dataclass(slots=True, eq=False)
class Route:
    item: Item
    machine: Machine
    position: int
    lots: list[float]
    unit_cost: list[float]
    """With the holding of the item to the end, less that of its components."""
    uses: list[tuple[int, float]]
    """The first cell of each resource, and the unit time."""


class WorkingSchedule:
    """A cell is a resource in a period. Changes are made by `make` and `resequence`, then `price`d, and kept or not."""

    def __init__(self, routes: Routes, limits: Limits, schedule: Schedule) -> None:
        plant, self._routes = routes.plant, routes
        self.periods, lots = plant.periods, routes.started(schedule.made)
        self.items, self.stock = _items(routes, limits, routes.by_item(schedule.made))
        to_end = np.cumsum(plant.holding_cost[:, ::-1], axis=1)[:, ::-1]
        unit_cost = routes.started(routes.unit_cost + to_end[routes.item]) - (plant.usage @ to_end)[routes.item]
        self.time_cost = _time_cost(routes)
        self.machines = {one: self._machine(one, schedule) for one in np.unique(routes.machine).tolist()}
        self.routes: list[Route] = []
        for number, (row, own) in enumerate(zip(routes.item.tolist(), routes.unit_time.T, strict=True)):
            uses = [(k * self.periods, float(own[k])) for k in np.flatnonzero(own).tolist()]
            machine, item = self.machines[routes.machine[number]], self.items[row]
            item.routes.append(
                route := Route(item, machine, 0, lots[number].tolist(), unit_cost[number].tolist(), uses)
            )
            self.routes.append(route)
        for route in sorted(self.routes, key=lambda route: route.item.row):
            route.position = len(route.machine.routes)
            route.machine.routes.append(route)
        self.excess: list[float] = (routes.unit_time @ lots - plant.capacity).ravel().tolist()
        self.overtime: list[float] = plant.overtime_limit.ravel().tolist()
        self._overtime_cost = plant.overtime_cost.ravel().tolist()
        self._most = (plant.overtime_limit + 5e-13 * plant.capacity + 1e-300).ravel().tolist()
        self.penalty = [self.time_cost] * len(self.excess)
        self.cost = self._change = self._priced = 0.0
        self._journal: list[tuple[list[Any], int, Any]] = []
        self.added_time: dict[int, float] = {}
        self.restocked: dict[Item, list[float]] = {}
        self.reordered: dict[tuple[Machine, int], None] = {}
        """The sequences that were last priced. Unlike a set, it keeps an order, so that a seed gives one result."""
        self._resequenced = {(machine, t): None for machine in self.machines.values() for t in range(self.periods)}
        self.price()
        self.keep()

    def _machine(self, number: int, schedule: Schedule) -> Machine:
        routes, periods = self._routes, range(self.periods)
        own = routes.on(number)
        made, setup_time = routes.started(schedule.made)[own] > 0, routes.setup_time[:, own]
        used = np.flatnonzero(setup_time.any(axis=1)).tolist()
        if (changeovers := routes.changeovers.get(number)) is None:
            costs = [[row] * len(own) for row in routes.started(routes.setup_cost)[own].T.tolist()]
            times = [(k * self.periods, [setup_time[k].tolist()] * len(own), [0.0 for _ in periods]) for k in used]
            lots = [np.flatnonzero(column).tolist() for column in made.T]
            return Machine(0, False, False, lots, costs, [0.0 for _ in periods], times, [])
        costs, first = [], changeovers.cost(0)
        for t in periods:
            alike = t and (first.size * self.periods > _MOST_COSTS or np.array_equal(changeovers.cost(t), first))
            costs.append(costs[0] if alike else changeovers.cost(t).tolist())
        times = [(k * self.periods, own, [0.0 for _ in periods]) for k, own in routes.changeover_times(number).items()]
        lots = [[] for _ in periods]
        for t, _, after in changeovers.steps(schedule.sequences[number]):
            lots[t].append(after)
        for t in periods:  # a lot that needs no changeover comes first
            lots[t][:0] = [position for position in np.flatnonzero(made[:, t]).tolist() if position not in lots[t]]
        distance = (first + self.time_cost / 2 * changeovers.time).tolist()
        one_item = changeovers.one_item_per_period
        return Machine(changeovers.initial, True, one_item, lots, costs, [0.0 for _ in periods], times, distance)

    def make(self, route: Route, period: int, amount: float) -> None:
        """Add to a lot, or take from it."""
        lots, item, added = route.lots, route.item, self.added_time
        self._journal.append((lots, period, lots[period]))
        lots[period] += amount
        if not route.machine.keeps_setup:
            self._resequenced[route.machine, period] = None
        self._change += route.unit_cost[period] * amount
        for cell, unit_time in route.uses:
            added[cell + period] = added.get(cell + period, 0.0) + unit_time * amount
        self._restock(item, period + item.lead, amount)
        for part, quantity in item.parts:
            self._restock(part, period, -quantity * amount)

    def _restock(self, item: Item, period: int, amount: float) -> None:
        row = self.stock[item.row]
        if item not in self.restocked:
            self.restocked[item] = row
            self.stock[item.row] = row = row[:]
        for t in range(period, self.periods):
            row[t] += amount

    def resequence(self, machine: Machine, period: int, sequence: list[int]) -> None:
        old = machine.sequences[period]
        self._journal.append((machine.sequences, period, old))
        machine.sequences[period], self._resequenced[machine, period] = sequence, None
        if not (old and sequence and old[-1] == sequence[-1]) and (later := machine.next_busy(period)):
            self._resequenced[machine, later] = None

    def price(self) -> tuple[float, float]:
        """What the changes add to the cost, and to the penalty. The first is infinite if they break a limit."""
        journal, added, change, broken = self._journal, self.added_time, self._change, False
        for machine, t in self._resequenced:
            sequence, opening = machine.sequences[t], machine.opening(t)
            if not machine.keeps_setup:
                sequence = [position for position in sequence if machine.routes[position].lots[t]]
            broken |= machine.one_item and len(sequence) > 1
            total, before, matrix = 0.0, opening, machine.costs[t]
            for after in sequence:
                total += matrix[before][after]
                before = after
            change += total - machine.paid[t]
            journal.append((machine.paid, t, machine.paid[t]))
            machine.paid[t] = total
            for cell, matrix, taken in machine.times:
                total, before = 0.0, opening
                for after in sequence:
                    total += matrix[before][after]
                    before = after
                added[cell + t] = added.get(cell + t, 0.0) + total - taken[t]
                journal.append((taken, t, taken[t]))
                taken[t] = total
        self._change, penalty = change, 0.0
        if broken:
            return inf, 0.0
        self.reordered, self._resequenced = self._resequenced, {}
        for cell, time in added.items():
            old = self.excess[cell]
            if old > 0 or old + time > 0:
                limit, old, new = self.overtime[cell], max(old, 0.0), max(old + time, 0.0)
                paid = min(new, limit) - min(old, limit) if limit else 0.0
                change += self._overtime_cost[cell] * paid
                penalty += self.penalty[cell] * (new - old - paid)
        for item, old_stock in self.restocked.items():
            stock = self.stock[item.row]
            if item.may_owe:
                for cost, was, now, most in zip(item.owing_cost, old_stock, stock, item.may_owe, strict=True):
                    if was < 0 or now < 0:
                        change += inf if now < -most - item.noise else cost * (min(was, 0.0) - min(now, 0.0))
            elif min(stock) < -item.noise:
                return inf, 0.0
            if (item.least_lot or item.most_stock) and self._breaks_rules(item, old_stock):
                return inf, 0.0
        self._priced = change
        return change, penalty

    def _breaks_rules(self, item: Item, old_stock: list[float]) -> bool:
        """Stock that is too high already may stay, so that the search can bring it down."""
        lots = map(sum, zip(*(route.lots for route in item.routes), strict=True))
        stocks = zip(self.stock[item.row], old_stock, item.most_stock, strict=False)
        return any(0 < lot < least - item.noise for lot, least in zip(lots, item.least_lot, strict=False)) or any(
            now > max(most, was) + item.noise for now, was, most in stocks
        )

    def keep(self) -> None:
        """The changes that were last priced."""
        self.cost += self._priced
        for cell, time in self.added_time.items():
            self.excess[cell] += time
        self._journal, self.added_time, self.restocked, self._resequenced, self._change = [], {}, {}, {}, 0.0

    def undo(self) -> None:
        for row, place, value in reversed(self._journal):
            row[place] = value
        for item, row in self.restocked.items():
            self.stock[item.row] = row
        self._journal, self.added_time, self.restocked, self._resequenced, self._change = [], {}, {}, {}, 0.0

    def room(self, route: Route, period: int) -> float:
        """The units that fit in regular time, or once that is full in overtime; negative for those that must go."""
        least = inf
        for first, unit_time in route.uses:
            excess = self.excess[cell := first + period] + self.added_time.get(cell, 0.0)
            least = min(least, (-excess if excess < -1e-9 else self.overtime[cell] - excess) / unit_time)
        return least

    def overloads(self) -> list[bool]:
        return list(map(float.__gt__, self.excess, self._most))

    def snapshot(self) -> tuple[Table, dict[int, list[list[int]]]]:
        sequences = {number: self.machines[number].sequences[:] for number in self._routes.changeovers}
        return [route.lots[:] for route in self.routes], sequences

    def schedule(self, lots: Table, sequences: dict[int, list[list[int]]]) -> Schedule:
        """That of a snapshot."""
        made = np.array([np.roll(own, route.item.lead) for own, route in zip(lots, self.routes, strict=True)])
        return Schedule.of(made, sequences)


def _items(routes: Routes, limits: Limits, made: Floats) -> tuple[list[Item], Table]:
    """The items, and their stock above the least that they must have if they are never late."""
    plant = routes.plant
    floor = limits.least_stock.copy()
    floor[:, -1] = np.maximum(floor[:, -1], plant.final)
    net = np.cumsum(made + plant.receipts - plant.demand - plant.dependent_demand(made), axis=1)
    may_owe = np.cumsum(plant.demand, axis=1) * plant.may_backlog[:, None] * (floor == 0)
    may_owe[:, -1] *= plant.may_end_owing
    noise = 2e-13 * exploded(plant, (plant.demand + plant.firm).sum(axis=1) + floor.max(axis=1))
    least_lot, firm, items = plant.started(limits.least_lot), plant.started(plant.firm), []

    def binding(limit: Floats, none: float = 0.0) -> list[float]:
        return limit.tolist() if (limit != none).any() else []

    for row, (rank, lead) in enumerate(zip(np.argsort(plant.order).tolist(), plant.lead.tolist(), strict=True)):
        lots = float(limits.multiple[row]), binding(least_lot[row]), binding(firm[row])
        stocks = binding(limits.most_stock[row] - floor[row], inf), binding(may_owe[row])
        owing_cost = (plant.holding_cost[row] + plant.backlog_cost[row]).tolist()
        items.append(Item(row, rank, lead, plant.periods - lead, float(noise[row]), *lots, *stocks, owing_cost))
    for item, parts in zip(items, plant.parts_by_item(), strict=True):
        item.parts = [(items[part], quantity) for part, quantity in parts]
    return items, (plant.initial[:, None] + net - floor).tolist()


def _time_cost(routes: Routes) -> float:
    """About what it costs to move a unit of time's work to the period before."""
    time = float(routes.unit_time.sum(axis=0).mean())
    return (float(routes.plant.holding_cost.mean()) or 1.0) / (time or 1.0)
