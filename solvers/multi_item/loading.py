"""Finite loading: plans with backlog and without a solver, for a factory that cannot make everything in time.

Orders are promised one at a time. Each is exploded down the bill into the latest periods that have room, and if that
fails it is tried a period later. So nothing is made for an order that cannot be completed.
"""

from dataclasses import replace
from heapq import heappop, heappush
from math import floor

import numpy as np

from ...data.core.fields import Floats
from ...data.core.rounding import whole_packs
from ...data.multi_item.plant import Plant
from ...data.multi_item.requirements import exploded, longest_chains
from ...data.multi_item.routes import Routes
from ..core.deadline import Deadline
from .requirements import Limits

_HALVINGS = 8

_Order = list[tuple[int, float]]
"""Periods, each with what is due of one item."""


def loaded(
    plant: Plant, limits: Limits, cover: int, deadline: Deadline, *, dearest_first: bool, routes: Routes | None = None
) -> Floats | None:
    """Production in lots of about `cover` periods' demand; None if something that may not wait found no room.

    That comes first, and then what must be made in the end. Within each, orders go by date, or with `dearest_first` by
    the backlog cost that an hour of work saves. Those that are left when time runs out stay unmet.
    With `routes`, production is by route, and each lot takes its route's setup time.
    """
    shop, last = _Shop(plant, limits, cover, routes), plant.periods - 1
    floors = np.maximum.accumulate(limits.least_stock, axis=1) * plant.may_backlog[:, None]
    due = plant.demand + np.diff(floors, axis=1, prepend=0)
    due[:, -1] += plant.final
    urgent = shop.firm_parts + due * ~plant.may_backlog[:, None]
    must_finish = ~plant.may_end_owing | floors.any(axis=1)
    worth = plant.backlog_cost.mean(axis=1) / np.maximum(_work(plant), 1e-12)

    for _, item, order in sorted(_orders(urgent, cover)):
        if deadline.expired or not shop.promise(item, order, 0):
            return None
    waiting = _orders(due * plant.may_backlog[:, None], cover)
    waiting.sort(key=lambda o: (not must_finish[o[1]], 0 if dearest_first else o[0], -worth[o[1]], o[0]))
    earliest, chain = [0] * len(due), longest_chains(plant, plant.lead).tolist()
    for period, item, order in waiting:
        if deadline.expired:
            break
        t = max(earliest[item], period)
        while t <= last and not shop.promise(item, order, t):
            # Within the lead times, the parts in stock may do for some of it.
            if t < chain[item] or t == last:
                order = _rest_of(shop, item, order, t)
            t += 1
        earliest[item] = t
    return np.array(shop.made)


def _rest_of(shop: "_Shop", item: int, order: _Order, period: int) -> _Order:
    """Promise as much as halving finds room for of what is due by a period, and give what is left."""
    left = piece = sum(amount for t, amount in order if t <= period)
    for _ in range(_HALVINGS):
        if shop.promise(item, [(period, piece := min(piece, left))], period) and not (left := left - piece):
            break
        piece /= 2
    return [(period, left), *((t, amount) for t, amount in order if t > period)]


def _orders(due: Floats, cover: int) -> list[tuple[int, int, _Order]]:
    """Each item's demand in runs of `cover` periods, with the first period of each."""
    orders: list[tuple[int, int, _Order]] = []
    for item, t in np.argwhere(due > 0).tolist():
        if not (orders and orders[-1][1] == item and t < orders[-1][0] + cover):
            orders.append((t, item, []))
        orders[-1][2].append((t, float(due[item, t])))
    return orders


def _work(plant: Plant) -> Floats:
    """The share of a period's capacity that a unit takes with its parts, summed over the resources."""
    work: Floats = (1 / np.maximum(plant.capacity.mean(axis=1), 1e-9)) @ plant.unit_time
    for item in plant.order[::-1]:
        components, quantities = plant.components(item)
        work[item] += quantities @ work[components]
    return work


class _Shop:
    """The lots so far, and the stock and time that they leave. Its tables are lists, which are quicker cell by cell."""

    def __init__(self, plant: Plant, limits: Limits, cover: int, routes: Routes | None) -> None:
        firm, self._cover = limits.whole_lots(plant.firm), cover
        self.firm_parts, self.made = plant.dependent_demand(firm), firm.tolist()
        self._free = (plant.initial[:, None] + np.cumsum(plant.receipts + firm, axis=1)).tolist()
        self._room = (plant.capacity - plant.load(firm, np.sign(firm))).tolist()
        self._overtime, self._lead = plant.overtime_limit.tolist(), plant.lead.tolist()
        self._least, self._pack = limits.least_lot.tolist(), limits.multiple.tolist()
        self._noise = (1e-13 * exploded(plant, (plant.demand + firm).sum(axis=1) + plant.final)).tolist()
        self._rank = np.argsort(plant.order).tolist()
        self._parts, self._uses = plant.parts_by_item(), plant.uses_by_item()
        self._routes = [[item] for item in range(len(firm))]
        if routes is not None:
            self._uses = replace(plant, unit_time=routes.unit_time, setup_time=routes.setup_time).uses_by_item()
            for item in routes.item[len(firm) :].tolist():
                self._routes[item].append(len(self.made))
                self.made.append([0.0] * plant.periods)
        self._worth_holding = (plant.setup_cost.sum(axis=1) / np.maximum(plant.holding_cost.sum(axis=1), 1e-9)).tolist()
        self._stock_before: dict[int, list[float]] = {}
        self._cells_before: list[tuple[list[float], int, float]] = []
        self._short: list[tuple[int, int]] = []

    def promise(self, item: int, order: _Order, earliest: int) -> bool:
        """Deliver an order, but none of it before `earliest`; or else change nothing.

        Large lots in regular time are tried first, and then just what is needed, with overtime.
        """
        for thrifty in (True, False):
            self._stock_before, self._cells_before, self._short = {}, [], []
            for t, amount in order:
                self._move(item, max(t, earliest), -amount)
            if self._replenish(thrifty):
                return True
            for touched, row in self._stock_before.items():
                self._free[touched] = row
            for row, t, value in reversed(self._cells_before):
                row[t] = value
        return False

    def _move(self, item: int, period: int, amount: float) -> None:
        row = self._free[item]
        if item not in self._stock_before:
            self._stock_before[item] = row
            heappush(self._short, (self._rank[item], item))
        self._free[item] = row[:period] + [stock + amount for stock in row[period:]]

    def _replenish(self, thrifty: bool) -> bool:
        """Make up every shortage, parents before their components."""
        while self._short:
            item, t = heappop(self._short)[1], 0
            noise = -self._noise[item]
            while min((row := self._free[item])[t:], default=0) < noise:
                while row[t] >= noise:
                    t += 1
                if not self._make(item, t, -min(row[t : t + (self._cover if thrifty else 1)]), thrifty):
                    return False
                t += 1
        return True

    def _make(self, item: int, due: int, amount: float, thrifty: bool) -> bool:
        """Add to the last lot if that saves a setup cheaply, or else fill the periods from `due` backwards."""
        routes, lead, pack = self._routes[item], self._lead[item], self._pack[item]
        amount = float(whole_packs(amount, pack))
        for route in routes if thrifty and amount else ():
            made, reach = self.made[route], max(self._cover - 1, int(min(self._worth_holding[item] / amount, due)))
            before = next((t for t in range(due, max(due - reach, lead) - 1, -1) if made[t]), None)
            if before is not None and self._fitting(item, route, before, thrifty) >= amount:
                self._add(item, route, before, amount)
                return True
        for t in range(due, lead - 1, -1):
            if len(routes) > 1:  # a split costs a setup
                routes = sorted(self._routes[item], key=lambda one: self._fitting(item, one, t, thrifty) < amount)
            for route in routes:
                if (fitting := self._fitting(item, route, t, thrifty)) > self._noise[item]:
                    least = 0 if self.made[route][t] else float(whole_packs(self._least[item][t], pack))
                    if fitting >= least:
                        self._add(item, route, t, lot := min(max(amount, least), fitting))
                        if (amount := amount - lot) <= self._noise[item]:
                            return True
        return False

    def _fitting(self, item: int, route: int, arrival: int, thrifty: bool) -> float:
        """The most that can be added to a lot, in whole packs."""
        t, is_new, most = arrival - self._lead[item], not self.made[route][arrival], 1e300
        for resource, unit_time, setup_time in self._uses[route]:
            room = self._room[resource][t] - setup_time * is_new + (0 if thrifty else self._overtime[resource][t])
            if room < 0:
                return 0.0
            if room < most * unit_time:
                most = room / unit_time
        return pack * floor(most / pack * (1 + 1e-14)) if (pack := self._pack[item]) and most < 1e200 else most

    def _add(self, item: int, route: int, arrival: int, lot: float) -> None:
        made, t = self.made[route], arrival - self._lead[item]
        for resource, unit_time, setup_time in self._uses[route]:
            room = self._room[resource]
            self._cells_before.append((room, t, room[t]))
            room[t] -= unit_time * lot + setup_time * (not made[arrival])
        self._cells_before.append((made, arrival, made[arrival]))
        made[arrival] += lot
        self._move(item, arrival, lot)
        for component, quantity in self._parts[item]:
            self._move(component, t, -quantity * lot)
