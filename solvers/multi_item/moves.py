"""Random changes to a working schedule: to the order, the machine, the period or the size of some lots."""

from math import ceil, floor, inf
from random import Random

from .working_schedule import Item, Machine, Route, WorkingSchedule

_STEPS = (-1, -1, -1, 1, 1, 1, -2, 2)
_MOST_PULLS = 50

_MOST_RUINED, _REACH = 3, 4


class Moves:
    def __init__(self, schedule: WorkingSchedule, random: Random) -> None:
        self.schedule, self.random = schedule, random.random
        self.blur = 0.0
        """By how much a place in a sequence may be worse than the best."""
        self._has_parts = any(item.parts for item in schedule.items)
        self._kinds = [self._reorder] * 4 + [self._relocate] * 6 + [self._swap] * 3 + [self._merge] * 1
        self._kinds += [self._split, self._resize, self._resize, self._carry_over, self._carry_over]
        self._kinds += [self._replan] * 20

    def propose(self) -> bool:
        """Make one change around a random lot. False if it came to nothing; it must be undone all the same."""
        random, routes = self.random, self.schedule.routes
        route = routes[int(random() * len(routes))]
        machine, period = route.machine, int(random() * self.schedule.periods)
        if (sequence := machine.sequences[period]) and random() > 0.03:
            done = self._kinds[int(random() * len(self._kinds))](machine, period, int(random() * len(sequence)))
        else:
            done = period < route.item.periods and self._open(route, period, filled=random() < 0.7)
        return done and (not self._has_parts or self._supply_parts())

    def relieve(self) -> bool:
        """Move work out of the periods that the change overloads, to the lots nearby where that costs least."""
        schedule, moved = self.schedule, False
        for cell, time in list(schedule.added_time.items()):
            number, period = divmod(cell, schedule.periods)
            if time > 0 and schedule.excess[cell] + time > schedule.overtime[cell] and number in schedule.machines:
                moved |= self._unload(schedule.machines[number], period, schedule.penalty[cell])
        return moved and (not self._has_parts or self._supply_parts())

    def _unload(self, machine: Machine, period: int, penalty: float) -> bool:
        room, best, choice = self.schedule.room, 0.0, None
        for position in machine.sequences[period]:
            route = machine.routes[position]
            if not (route.uses and (over := min(-room(route, period), route.lots[period])) > 0):
                continue
            for target in route.item.routes:
                for t in range(max(period - 2, 0), min(period + 3, route.item.periods)):
                    if target.lots[t] and (t != period or target is not route):
                        gain = penalty * route.uses[0][1] + route.unit_cost[period] - target.unit_cost[t]
                        if gain * over > best:
                            amount = min(over, room(target, t), self._spare(route.item, period, t))
                            if amount > 0 and gain * amount > best:
                                best, choice = gain * amount, (route, period, target, t, amount)
        return choice is not None and self._shift(*choice)

    def _reorder(self, machine: Machine, period: int, place: int) -> bool:
        """Or-opt: a run of lots goes to the best other place."""
        sequence = machine.sequences[period]
        first, end = self._run(machine, period, place, 0.3)
        if not machine.keeps_setup or end - first == len(sequence):
            return False
        self._insert(machine, period, sequence[:first] + sequence[end:], sequence[first:end], first)
        return True

    def _relocate(self, machine: Machine, period: int, place: int) -> bool:
        lots, (other, t) = self._lots(machine, period, place), self._destination(machine, period, place)
        return self._send(self._taken_out(lots, other, period, t), period, other, t)

    def _swap(self, machine: Machine, period: int, place: int) -> bool:
        other, t = self._destination(machine, period, place)
        if not (0 <= t < self.schedule.periods and (sequence := other.sequences[t])):
            return False
        there = self._lots(other, t, int(self.random() * len(sequence)))
        here = self._taken_out(self._lots(machine, period, place), other, period, t)
        if not here or not (
            there := self._taken_out(
                [one for one in there if all(one.item is not own.item for own in here)], machine, t, period
            )
        ):
            return False
        return self._send(here, period, other, t) and self._send(there, t, machine, period)

    def _merge(self, machine: Machine, period: int, place: int) -> bool:
        return all(self._close(route, period) for route in self._lots(machine, period, place))

    def _split(self, machine: Machine, period: int, place: int) -> bool:
        t = period + 1 + int(self.random() ** 2 * 3)
        lots = [route for route in self._lots(machine, period, place) if t < route.item.periods]
        return any([self._open(route, t) for route in lots if not route.lots[t]])  # noqa: C419, all are to be opened

    def _resize(self, machine: Machine, period: int, place: int) -> bool:
        """Part of a lot goes to a neighbouring or a new one: what is overloaded, what fits, or what can wait."""
        route = machine.routes[machine.sequences[period][place]]
        item, room, draw = route.item, self.schedule.room, self.random()
        if draw < 0.2:
            other, t = self._destination(machine, period, place)
            if (target := _route_on(item, other)) is None or not 0 <= t < item.periods:
                return False
        else:
            target, t = self._neighbour(route, period, -1 if draw < 0.45 else 1)
        if t < 0:
            return False
        if item.may_owe and t > period and self.random() < 0.3:
            return self._shift(target, t, route, period, min(self._owed(item, period, t), room(route, period)))
        over = min(-room(route, period), inf) if route.uses else 0.0
        amount = over if over > 0 and self.random() < 0.7 else inf
        if t < item.periods and (fitting := room(target, t)) > 0 and self.random() < 0.7:
            amount = min(amount, fitting)
        if not (item.may_owe and self.random() < 0.5):
            amount = min(amount, self._spare(item, period, t))
        return self._shift(route, period, target, t, amount)

    def _carry_over(self, machine: Machine, period: int, place: int) -> bool:
        """An item becomes the last of one period and the first of the next, in place of the one that was."""
        route, random = machine.routes[machine.sequences[period][place]], self.random
        t = period - (random() < 0.5)
        if not (machine.keeps_setup and 0 <= t < route.item.periods - 1):
            return False
        ending, starting = machine.sequences[t : t + 2]
        if ending and starting and ending[-1] == starting[0]:
            if (old := machine.routes[ending[-1]]) is route:
                return False
            if random() < 0.5 and not self._close(old, t + (random() < 0.7)):
                return False
        for u in (t, t + 1):
            sequence, position = machine.sequences[u], route.position
            if position in sequence:
                first, end = self._run(machine, u, at := sequence.index(position), 0.5)
                run = sequence[first:at] if u == t else sequence[at + 1 : end]
                rest = [one for one in sequence if one != position and one not in run]
            else:
                run, rest = [], sequence
            self.schedule.resequence(machine, u, [*rest, *run, position] if u == t else [position, *run, *rest])
            if position not in sequence:
                self._open(route, u)
        return True

    def _replan(self, machine: Machine, period: int, place: int) -> bool:
        """Ruin and recreate: a few items lose their lots in some periods, and get the cheapest new ones in turn."""
        schedule, random = self.schedule, self.random
        items = [route.item for route in self._lots(machine, period, place)]
        for _ in range(1 + int(random() * _MOST_RUINED)):
            routes = items[int(random() * len(items))].routes
            other, t = routes[int(random() * len(routes))].machine, period + int(random() * 2.6 - 1.3 + 0.5 + 2) - 2
            if 0 <= t < schedule.periods and (sequence := other.sequences[t]):
                at = int(random() * len(sequence)) if random() < 0.5 else -(random() < 0.5)
                if (item := other.routes[sequence[at]].item) not in items:
                    items.append(item)
        first, end = max(period - int(random() * _REACH), 0), period + 1 + int(random() * _REACH)
        items.sort(key=lambda item: random())
        needs = [self._ruin(item, first, min(end, item.periods)) for item in items]
        return all(self._recreate(item, *need) for item, need in zip(items, needs, strict=True))

    def _ruin(self, item: Item, first: int, end: int) -> tuple[int, list[float]]:
        """Take out the lots, and empty the one before. From its period to the next lot, give what is due so far."""
        make, total = self.schedule.make, 0.0
        if first >= end:
            return first, []
        route, start = (
            self._neighbour(item.routes[0], first - 1, -1)
            if first and not item.routes[0].lots[first - 1]
            else (item.routes[0], first - 1)
        )
        start = first if start < 0 else start
        for route in item.routes:
            lots = route.lots
            for t in range(start, end):
                if lots[t] and not (item.firm and item.firm[t]):
                    total += lots[t]
                    make(route, t, -lots[t])
                    if t >= first:
                        self._leave(route, t)
        if end < item.periods and not item.routes[0].lots[end]:
            end = self._neighbour(item.routes[0], end, 1)[1]
        due, most = [0.0], 0.0
        for stock in self.schedule.stock[item.row][start + item.lead : end + item.lead - 1]:
            if -stock > most + item.noise:
                most = item.pack * ceil(-stock / item.pack - 1e-9) if item.pack else -stock
                most = total if most > total - item.noise else most
            due.append(most)
        return start, [*due, total]

    def _recreate(self, item: Item, start: int, due: list[float]) -> bool:
        """Wagner and Whitin's recursion, where a setup costs the least detour, and may serve two periods."""
        schedule, random, blur, count = self.schedule, self.random, self.blur, len(due) - 1
        if count < 1:
            return True
        best, choice = [inf] * count + [0.0], [None] * count
        following = [(inf, 0)] * len(item.routes)
        for k in range(count - 1, -1, -1):
            t, made = start + k, due[k]
            need = due[k + 1] - made
            least = inf if need else best[k + 1]
            smallest = item.least_lot[t] if item.least_lot else 0
            for number, route in enumerate(item.routes):
                machine, unit, position = route.machine, route.unit_cost[t], route.position
                room, penalty = inf, 0.0
                for cell, unit_time in route.uses:
                    if (
                        fits := (-schedule.excess[cell + t] - schedule.added_time.get(cell + t, 0.0)) / unit_time
                    ) < room:
                        room, penalty = fits if fits > 0 else 0.0, schedule.penalty[cell + t] * unit_time
                cheapest, until = inf, 0
                for u in range(k + 1, count + 1):
                    lot = due[u] - made
                    cost = best[u] + unit * lot + (penalty * (lot - room) if lot > room else 0.0)
                    if cost < cheapest and lot >= smallest:
                        cheapest, until = cost, u
                sequence, across = machine.sequences[t], inf
                if position in sequence:
                    detour = 0.0
                    across = 0.0 if sequence[-1] == position else inf
                elif not machine.keeps_setup:
                    detour = machine.costs[t][0][position]
                elif sequence and machine.one_item:
                    detour = inf
                else:
                    distance, detour = machine.distance, inf
                    onward, row = distance[position], distance[machine.opening(t)]
                    for after in sequence:
                        if (extra := row[position] + onward[after] - row[after]) < detour:
                            detour = extra
                        row = distance[after]
                    across = row[position]
                    if later := machine.next_busy(t):
                        across += onward[after := machine.sequences[later][0]] - row[after]
                    detour = across if across < detour else detour
                noise = blur * random()
                if (cost := cheapest + detour + noise) < least:
                    least, choice[k] = cost, (route, until, False)
                then, end = following[number]
                cost = then + across + noise + unit * need + (penalty * (need - room) if need > room else 0.0)
                if cost < least and machine.keeps_setup and not 0 < need < smallest and not machine.one_item:
                    least, choice[k] = cost, (route, end, True)
                following[number] = cheapest, until
            best[k] = least
        if best[0] == inf:
            return False
        k = 0
        while k < count:
            if (chosen := choice[k]) is None:
                k += 1
                continue
            route, until, across = chosen
            t = start + k
            if across:
                machine, position = route.machine, route.position
                if position not in machine.sequences[t]:
                    schedule.resequence(machine, t, [*machine.sequences[t], position])
                if position not in machine.sequences[t + 1]:
                    schedule.resequence(machine, t + 1, [position, *machine.sequences[t + 1]])
                schedule.make(route, t, due[k + 1] - due[k])
                k, t = k + 1, t + 1
            else:
                self._enter(route, t)
            schedule.make(route, t, due[until] - due[k])
            k = until
        return True

    def _run(self, machine: Machine, period: int, place: int, single: float) -> tuple[int, int]:
        """The places of one lot, of a few in a row, or of those that short changeovers join, such as a family."""
        sequence, random = machine.sequences[period], self.random
        first, end = place, place + 1
        if (draw := random()) < single or not machine.keeps_setup:
            return first, end
        if draw < (1 + single) / 2:
            return max(first - int(random() * 2), 0), min(end + int(random() ** 2 * len(sequence)), len(sequence))
        row = machine.distance[sequence[place]]
        longest = 0.6 * row[int(random() * len(row))]
        while first and machine.distance[sequence[first - 1]][sequence[first]] <= longest:
            first -= 1
        while end < len(sequence) and machine.distance[sequence[end - 1]][sequence[end]] <= longest:
            end += 1
        return first, end

    def _lots(self, machine: Machine, period: int, place: int) -> list[Route]:
        first, end = self._run(machine, period, place, 0.7)
        return [machine.routes[position] for position in machine.sequences[period][first:end]]

    def _destination(self, machine: Machine, period: int, place: int) -> tuple[Machine, int]:
        routes, random = machine.routes[machine.sequences[period][place]].item.routes, self.random
        other = routes[int(random() * len(routes))].machine
        if other is not machine and random() < 0.6:
            return other, period
        return other, period + _STEPS[int(random() * len(_STEPS))] * (1 if random() < 0.9 else 1 + int(random() * 5))

    def _taken_out(self, lots: list[Route], other: Machine, period: int, t: int) -> list[Route]:
        """Those that can go to the other machine and period, once they are out of their sequence."""
        if lots := [route for route in lots if 0 <= t < route.item.periods and _route_on(route.item, other)]:
            machine, gone = lots[0].machine, [route.position for route in lots]
            self.schedule.resequence(machine, period, [one for one in machine.sequences[period] if one not in gone])
        return lots

    def _send(self, lots: list[Route], period: int, other: Machine, t: int) -> bool:
        for route in lots:
            target = _route_on(route.item, other)
            assert target is not None
            if t == period:
                self._shift(route, period, target, t, inf)
            else:
                self._open(target, t)
            if not self._close(route, period):
                return False
        return bool(lots)

    def _open(self, route: Route, period: int, filled: bool = True) -> bool:
        """A lot here makes all that the one before need not, and what is owed until the next."""
        item = route.item
        self._enter(route, period)
        if filled:
            source, t = self._neighbour(route, period, -1)
            if t == period:
                self._shift(source, t, route, period, inf)
                source, t = self._neighbour(route, period, -1)
            if t >= 0:
                self._shift(source, t, route, period, self._spare(item, t, period))
            if item.may_owe:
                source, t = self._neighbour(route, period, 1)
                owed = min(self._owed(item, period, t), self.schedule.room(route, period))
                self._shift(source, t, route, period, owed)
        return True

    def _close(self, route: Route, period: int) -> bool:
        """What can wait goes to the next lot, and the rest to the one before."""
        if route.lots[period]:
            item, (target, t) = route.item, self._neighbour(route, period, 1)
            late = item.may_owe and self.random() < 0.4
            self._shift(route, period, target, t, inf if late else self._spare(item, period, t))
        if route.lots[period]:
            target, t = self._neighbour(route, period, -1)
            return t >= 0 and self._shift(route, period, target, t, inf) and not route.lots[period]
        self._leave(route, period)
        return True

    def _neighbour(self, route: Route, period: int, step: int) -> tuple[Route, int]:
        """The item's nearest other lot, from this period on or back. Without one, the period is outside the horizon."""
        routes, t = route.item.routes, period
        while 0 <= t < route.item.periods:
            for other in routes:
                if other.lots[t] and (t != period or other is not route):
                    return other, t
            t += step
        return route, t

    def _spare(self, item: Item, period: int, later: int) -> float:
        """What can wait so long without a shortage."""
        return min(self.schedule.stock[item.row][period + item.lead : later + item.lead]) if later > period else inf

    def _owed(self, item: Item, period: int, later: int) -> float:
        stock = self.schedule.stock[item.row][period + item.lead : later + item.lead]
        return -stock[int(self.random() * len(stock))] if stock else 0.0

    def _shift(self, source: Route, period: int, target: Route, t: int, amount: float) -> bool:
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
                self._leave(source, period)
        if t < item.periods:
            if not target.lots[t]:
                self._enter(target, t)
            make(target, t, amount)
        return True

    def _enter(self, route: Route, period: int) -> None:
        if route.position not in (sequence := route.machine.sequences[period]):
            self._insert(route.machine, period, sequence, [route.position])

    def _leave(self, route: Route, period: int) -> None:
        if route.position in (sequence := route.machine.sequences[period]):
            (sequence := sequence[:]).remove(route.position)
            self.schedule.resequence(route.machine, period, sequence)

    def _insert(self, machine: Machine, period: int, sequence: list[int], run: list[int], barred: int = -1) -> None:
        best = 0
        if machine.keeps_setup and sequence:
            distance, random, blur, least = machine.distance, self.random, self.blur, inf
            head, onward, row = run[0], distance[run[-1]], distance[machine.opening(period)]
            for place, after in enumerate(sequence):
                detour = row[head] + onward[after] - row[after]
                if detour < least and place != barred and (detour := detour + blur * random()) < least:
                    best, least = place, detour
                row = distance[after]
            detour = row[head] + blur * random()
            if later := machine.next_busy(period):
                detour += onward[after := machine.sequences[later][0]] - row[after]
            if detour < least and barred != len(sequence):
                best = len(sequence)
        self.schedule.resequence(machine, period, sequence[:best] + run + sequence[best:])

    def _supply_parts(self) -> bool:
        """Bring forward the components that a change has made short, level by level."""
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
            source, later = item.routes[0], period + 1
            if later < item.periods and not source.lots[later]:
                source, later = self._neighbour(source, later, 1)
            target, t = (source, period) if source.lots[period] else self._neighbour(source, period, -1)
            if t < 0 or (t < period and self.random() < 0.5):
                target, t = source, period
                amount = inf if later < item.periods and self.random() < 0.5 else amount
            if item.pack and amount < inf:
                amount = item.pack * ceil(amount / item.pack - 1e-9)
            if not self._shift(source, later, target, t, amount):
                return False
        return False


def _route_on(item: Item, machine: Machine) -> Route | None:
    for route in item.routes:
        if route.machine is machine:
            return route
    return None
