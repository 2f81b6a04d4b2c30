"""The steps of which a move consists: open, close or shift a lot, and find it a place in its sequence."""

from math import ceil, floor, inf
from random import Random

from .working_schedule import Item, Machine, Route, WorkingSchedule

_MOST_PULLS = 50  # of components' lots to earlier periods, in one move


class LotChanges:
    def __init__(self, schedule: WorkingSchedule, random: Random) -> None:
        self.schedule, self.random = schedule, random.random
        self.insertion_noise = 0.0
        """The most that is added at random to the cost of a place in a sequence."""
        self._has_parts = any(item.parts for item in schedule.items)

    def open(self, route: Route, period: int, filled: bool = True) -> bool:
        """A lot here makes all that the one before need not, and what is owed until the next."""
        item = route.item
        self.enter(route, period)
        if filled:
            source, t = self.neighbour(route, item, period, -1)
            if t == period:
                self.shift(source, t, route, period, inf)
                source, t = self.neighbour(route, item, period, -1)
            if t >= 0:
                self.shift(source, t, route, period, self.spare(item, t, period))
            if item.may_owe:
                source, t = self.neighbour(route, item, period, 1)
                owed = min(self.owed(item, period, t), self.schedule.room(route, period))
                self.shift(source, t, route, period, owed)
        return True

    def close(self, route: Route, period: int) -> bool:
        """What can wait goes to the next lot, and the rest to the one before."""
        item = route.item
        if route.lots[period]:
            target, t = self.neighbour(route, item, period, 1)
            late = item.may_owe and self.random() < 0.4
            self.shift(route, period, target, t, inf if late else self.spare(item, period, t))
        if route.lots[period]:
            target, t = self.neighbour(route, item, period, -1)
            return t >= 0 and self.shift(route, period, target, t, inf) and not route.lots[period]
        self.leave(route, period)
        return True

    def neighbour(self, route: Route | None, item: Item, period: int, step: int) -> tuple[Route, int]:
        """The item's nearest other lot, from this period on or back. Without one, the period is outside the horizon."""
        routes, t = item.routes, period
        while 0 <= t < item.periods:
            for other in routes:
                if other.lots[t] and (t != period or other is not route):
                    return other, t
            t += step
        return route or routes[0], t

    def spare(self, item: Item, period: int, later: int) -> float:
        """What can wait so long without a shortage."""
        return min(self.schedule.stock[item.row][period + item.lead : later + item.lead]) if later > period else inf

    def owed(self, item: Item, period: int, later: int) -> float:
        stock = self.schedule.stock[item.row][period + item.lead : later + item.lead]
        return -stock[int(self.random() * len(stock))] if stock else 0.0

    def shift(self, source: Route, period: int, target: Route, t: int, amount: float) -> bool:
        """Move up to `amount`, in whole packs. Beyond the item's periods is what is not made at all."""
        item, make = source.item, self.schedule.make
        if period < item.periods:
            lot = source.lots[period]
            if item.firm and t != period:
                amount = min(amount, sum(route.lots[period] for route in item.routes) - item.firm[period])
            amount = lot if amount > lot - item.noise else amount
        if item.pack and not (period < item.periods and amount == source.lots[period]):
            amount = item.pack * floor(max(amount, 0) / item.pack + 1e-9)
        if amount <= item.noise or (source is target and t == period):
            return False
        if period < item.periods:
            make(source, period, -amount)
            if not source.lots[period]:
                self.leave(source, period)
        if t < item.periods:
            if not target.lots[t]:
                self.enter(target, t)
            make(target, t, amount)
        return True

    def enter(self, route: Route, period: int) -> None:
        if route.position not in (sequence := route.machine.sequences[period]):
            self.insert(route.machine, period, sequence, [route.position])

    def leave(self, route: Route, period: int) -> None:
        if route.position in (sequence := route.machine.sequences[period]):
            (sequence := sequence[:]).remove(route.position)
            self.schedule.resequence(route.machine, period, sequence)

    def insert(self, machine: Machine, period: int, sequence: list[int], run: list[int], barred: int = -1) -> None:
        """Cheapest insertion of a run of lots, at any place but the `barred` one."""
        best = 0
        if machine.keeps_setup and sequence:
            distance, random, noise, least = machine.distance, self.random, self.insertion_noise, inf
            head, onward, row = run[0], distance[run[-1]], distance[machine.opening(period)]
            for place, after in enumerate(sequence):
                detour = row[head] + onward[after] - row[after]
                if detour < least and place != barred and (detour := detour + noise * random()) < least:
                    best, least = place, detour
                row = distance[after]
            detour = row[head] + noise * random()
            if later := machine.next_busy(period):
                detour += onward[after := machine.sequences[later][0]] - row[after]
            if detour < least and barred != len(sequence):
                best = len(sequence)
        self.schedule.resequence(machine, period, sequence[:best] + run + sequence[best:])

    def supply_parts(self) -> bool:
        """Bring forward the components that a change has made short, level by level."""
        if not self._has_parts:
            return True
        schedule = self.schedule
        for _ in range(_MOST_PULLS):
            short = [
                (item.rank, t, -stock - (item.may_owe[t] if item.may_owe else 0), item)
                for item in schedule.restocked
                if min(schedule.stock[item.row]) < -item.noise
                for t, stock in enumerate(schedule.stock[item.row])
                if stock + (item.may_owe[t] if item.may_owe else 0) < -item.noise
            ]
            if not short:
                return True
            _, t, amount, item = min(short)
            if (period := t - item.lead) < 0:
                return False
            source, later = self.neighbour(None, item, period + 1, 1)
            target, t = self.neighbour(None, item, period, -1)
            if t < 0 or (t < period and self.random() < 0.5):
                target, t = source, period
                amount = inf if later < item.periods and self.random() < 0.5 else amount
            if item.pack and amount < inf:
                amount = item.pack * ceil(amount / item.pack - 1e-9)
            if not self.shift(source, later, target, t, amount):
                return False
        return False
