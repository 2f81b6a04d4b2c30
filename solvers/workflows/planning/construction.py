"""A plan that needs no model: demand is promised order by order, against the capacity and stock that are still free.

An order that cannot be had whole is taken back with all that it had reserved, so no part is made in vain.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ....data.core.fields import Floats
from ....data.core.rounding import whole_packs
from ...core.deadline import Deadline
from .goals import DUST, Goals

NOISE = 1e-9
_SMALLEST_SHARE = 1 / 64  # of an order, where quantities may be fractions


class Construction:
    """`eagerness` says by item how readily a need joins an earlier lot, or at 0 that it is only ever made just in
    time, and below 0 not at all. At 1 it joins where holding it costs less than a setup."""

    def __init__(self, goals: Goals, eagerness: Floats, deadline: Deadline) -> None:
        plant, self.goals, self.deadline, self.eagerness = goals.plant, goals, deadline, eagerness.tolist()
        self.stock = plant.initial[:, None] + np.cumsum(plant.receipts + goals.supply, axis=1)
        self.made, self.free = np.zeros_like(self.stock).tolist(), (plant.capacity + plant.overtime_limit).tolist()
        self.most = np.where(eagerness[:, None] < 0, 0, goals.most_lot).tolist()
        self.least, self.pack, self.lead = goals.limits.least_lot.tolist(), goals.pack.tolist(), plant.lead.tolist()
        self.failed = np.full_like(self.stock, np.inf).tolist()
        """The least addition to a lot for which the components could not be had."""
        self.parts, self.uses = plant.parts_by_item(), plant.uses_by_item()
        self.on = np.zeros_like(self.stock).tolist()
        """The lots by route, which here is by item."""
        self.log: list[tuple[int, int, float, int] | Callable[[], object]] = []
        """Each move, or the way to take a step back."""

    def lots(self, guide: Floats) -> Floats:
        """The kept lots, then those of `guide` as far as they fit, then what customers and safety stocks still need."""
        goals = self.goals
        self._follow(goals.kept)
        for item, t in np.argwhere(goals.frozen).tolist():
            self.most[item][t] = max(self.made[item][t], min(self.most[item][t], goals.kept[item, t]))
        self._follow(guide)
        self._serve_customers()
        for item in goals.plant.order.tolist():
            for t in np.flatnonzero(goals.floor[item]).tolist():
                self._restore(item, t)
        return np.array(self.made)

    def _follow(self, lots: Floats) -> None:
        """In order of release, and components first."""
        order, periods = self.goals.plant.order[::-1], lots.shape[1]
        for release, place in np.argwhere(self.goals.plant.started(lots)[order].T > NOISE).tolist():
            item = int(order[place])
            if (t := release + self.lead[item]) < periods:
                for amount in self._halving(item, wanted := lots[item, t] - self.made[item][t]):
                    if wanted > NOISE:
                        wanted -= self._add(item, t, min(amount, wanted), remember=False)

    def _serve_customers(self) -> None:
        demand, weights = self.goals.plant.demand, self.goals.lateness
        owed = np.zeros(len(demand))
        for t in range(demand.shape[1]):
            owed += demand[:, t]
            for item in sorted(np.flatnonzero(owed > NOISE).tolist(), key=lambda i: [-w[i, t] for w in weights]):
                owed[item] -= (ready := min(owed[item], max(self.stock[item, t:].min(), 0)))
                self._move(item, t, -ready)
                for amount in self._halving(item, owed[item]):
                    self.log.clear()
                    if owed[item] > NOISE and self._take(item, t, amount := min(amount, owed[item])):
                        owed[item] -= amount
                    else:
                        self._undo(0)

    def _restore(self, item: int, t: int) -> None:
        for amount in self._halving(item, self.goals.floor[item, t] - self.stock[item, t]):
            self._make(item, t, min(amount, self.goals.floor[item, t] - self.stock[item, t]))

    def _halving(self, item: int, amount: float) -> Iterator[float]:
        """All of it, and then ever smaller parts."""
        smallest = self.pack[item] or amount * _SMALLEST_SHARE
        while amount > NOISE and not self.deadline.expired:
            yield float(amount)
            amount = whole_packs(amount / 2, self.pack[item]) if amount > smallest * (1 + NOISE) else 0

    def _take(self, item: int, t: int, amount: float) -> bool:
        if self._make(item, t, amount - float(self.stock[item, t:].min())):
            self._move(item, t, -amount)
            return True
        return False

    def _make(self, item: int, t: int, amount: float) -> bool:
        """Add to the lots that arrive by period `t`, as late as can be, but first to those that are worth joining."""
        if amount <= NOISE:
            return True
        plant, made, eagerness = self.goals.plant, self.made[item], self.eagerness[item]
        periods = list(range(t, self.lead[item] - 1 if eagerness > 0 else t - 1, -1))
        holding, setup = plant.holding_cost[item, t] * amount / 2, eagerness * plant.setup_cost[item, t]
        for u in [u for u in periods if made[u] and holding * (t - u) * (t - u + 1) <= setup] + periods:
            if (amount := amount - self._add(item, u, amount)) <= NOISE:
                return True
        return False

    def _add(self, item: int, t: int, wanted: float, remember: bool = True, route: int = -1) -> float:
        """Add to one lot what its rules and its machines allow, if the components can be had; say how much."""
        has, pack, release = self.made[item][t], self.pack[item], t - self.lead[item]
        room, least = self.most[item][t] - has, 0 if has else self.least[item][t]
        route = item if route < 0 else route
        for k, unit, setup in self.uses[route] if room > 0 else ():
            left = self.free[k][release] - (0 if self.on[route][t] else setup)
            room = min(room, left / unit if unit else math.inf if left >= 0 else 0)
        if room <= NOISE:
            return 0.0
        lot = min(max(wanted, least), room)
        if pack:
            lot = pack * math.ceil(lot / pack - NOISE)
            lot -= pack * (lot > room + NOISE)
        if lot <= NOISE or lot < least or lot >= self.failed[item][t]:
            return 0.0
        mark = len(self.log)
        self._move(item, t, lot, route)
        for part, quantity in self.parts[item]:
            if not self._take(part, release, quantity * lot):
                self._undo(mark)
                self.failed[item][t] = lot if remember else self.failed[item][t]
                return 0.0
        return float(lot)

    def _move(self, item: int, t: int, amount: float, route: int = -1) -> None:
        """With a `route`, it is a lot."""
        self.log.append((item, t, amount, route))
        self.stock[item, t:] += amount
        if route >= 0:
            before, total = self.on[route][t], self.made[item][t] + amount
            self.on[route][t] = after = before + amount if before + amount > NOISE else 0.0
            self.made[item][t] = total if total > NOISE else 0.0
            for k, unit, setup in self.uses[route]:
                self.free[k][t - self.lead[item]] -= unit * amount + setup * (bool(after) - bool(before))

    def _undo(self, mark: int) -> None:
        for step in reversed(self.log[mark:]):
            step() if callable(step) else self._move(step[0], step[1], -step[2], step[3])
        del self.log[mark:]


def netted(goals: Goals, floor: Floats, granted: Floats, guide: Floats) -> tuple[Floats, Floats]:
    """The lots of MRP, never behind those of the `guide`; and what they need sooner than any lot can come."""
    plant, made, parts = goals.plant, goals.kept * ~goals.too_early, np.zeros_like(floor)
    stock = plant.initial[:, None] + np.cumsum(plant.receipts + goals.supply + granted + made - plant.demand, axis=1)
    for item in plant.order.tolist():
        least = np.maximum(floor[item], stock[item] + np.cumsum(guide[item] - made[item]) * ~goals.too_early[item])
        for t in range(plant.periods):
            if (short := least[t] - stock[item, t]) > DUST:
                if goals.too_early[item, t]:
                    parts[item, t] = lot = whole_packs(short, float(goals.whole[item]))
                else:
                    lot = whole_packs(max(short, goals.limits.least_lot[item, t] - made[item, t]), goals.pack[item])
                    made[item, t] += lot
                stock[item, t:] += lot
        components, quantities = plant.components(item)
        arrival = np.minimum(np.arange(plant.periods) + plant.lead[item], plant.periods - 1)
        stock[components] -= np.outer(quantities, made[item].cumsum()[arrival])
    return made, parts
