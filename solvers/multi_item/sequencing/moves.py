"""Random changes to a working schedule: to the order, the machine, the period or the size of some lots."""

from math import inf
from random import Random

from .lot_changes import LotChanges
from .ruin_and_recreate import recreate, ruin
from .working_schedule import Item, Machine, Route, WorkingSchedule

_STEPS = (-1, -1, -1, 1, 1, 1, -2, 2)
_LONGEST_POLISHED = 12  # lots; the work is cubic
_LARGEST_FAMILY = 30
_MOST_RUINED, _REACH = 3, 4  # the most further items, and periods on either side


class Moves(LotChanges):
    def __init__(self, schedule: WorkingSchedule, random: Random) -> None:
        super().__init__(schedule, random)
        self._kinds = [self._replan] * 10 + [self._reorder, self._relocate, self._resize] * 2
        self._kinds += [self._swap, self._merge, self._split, self._replan_families]

    def propose(self) -> bool:
        """Make one change around a random lot. False if it came to nothing; it must be undone all the same."""
        random, routes = self.random, self.schedule.routes
        route = routes[int(random() * len(routes))]
        machine, period = route.machine, int(random() * self.schedule.periods)
        if (sequence := machine.sequences[period]) and random() > 0.03:
            done = self._kinds[int(random() * len(self._kinds))](machine, period, int(random() * len(sequence)))
        else:
            done = period < route.item.periods and self.open(route, period, filled=random() < 0.7)
        return done and self.supply_parts()

    def polish(self) -> bool:
        """3-opt without reversal: in each changed sequence, the best exchange of two neighbouring runs of lots."""
        improved = False
        for machine, period in self.schedule.reordered:
            sequence, distance = machine.sequences[period], machine.distance
            if not machine.keeps_setup or not 1 < len(sequence) <= _LONGEST_POLISHED:
                continue
            rows = [distance[one] for one in (machine.opening(period), *sequence)]
            later = machine.next_busy(period)
            path = [*sequence, machine.sequences[later][0]] if later else sequence
            arcs = [row[after] for row, after in zip(rows, path, strict=False)]
            best, cuts = 1e-9, None
            for a in range(len(sequence) - 1):
                for b in range(a + 1, len(sequence)):
                    if (gain := arcs[a] + arcs[b] - rows[a][path[b]]) > best:
                        for c in range(b + 1, len(sequence) + 1):
                            saved = gain - rows[c][path[a]] + (arcs[c] - rows[b][path[c]] if c < len(path) else 0)
                            if saved > best:
                                best, cuts = saved, (a, b, c)
            if cuts:
                (a, b, c), improved = cuts, True
                self.schedule.resequence(machine, period, sequence[:a] + sequence[b:c] + sequence[a:b] + sequence[c:])
        return improved

    def relieve(self) -> bool:
        """Move work out of the periods that the change overloads, to the lots nearby where that costs least."""
        schedule, moved = self.schedule, False
        for cell, time in list(schedule.added_time.items()):
            number, period = divmod(cell, schedule.periods)
            if time > 0 and schedule.excess[cell] + time > schedule.overtime[cell] and number in schedule.machines:
                moved |= self._unload(schedule.machines[number], period, schedule.penalty[cell])
        return moved and self.supply_parts()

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
                            amount = min(over, room(target, t), self.spare(route.item, period, t))
                            if amount > 0 and gain * amount > best:
                                best, choice = gain * amount, (route, period, target, t, amount)
        return choice is not None and self.shift(*choice)

    def _reorder(self, machine: Machine, period: int, place: int) -> bool:
        """Or-opt: a run of lots goes to the best other place."""
        sequence = machine.sequences[period]
        first, end = self._run(machine, period, place, 0.3)
        if not machine.keeps_setup or end - first == len(sequence):
            return False
        self.insert(machine, period, sequence[:first] + sequence[end:], sequence[first:end], first)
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
        there = [one for one in there if all(one.item is not own.item for own in here)]
        there = self._taken_out(there, machine, t, period)
        return self._send(here, period, other, t) and self._send(there, t, machine, period)

    def _merge(self, machine: Machine, period: int, place: int) -> bool:
        return all(self.close(route, period) for route in self._lots(machine, period, place))

    def _split(self, machine: Machine, period: int, place: int) -> bool:
        t = period + 1 + int(self.random() ** 2 * 3)
        lots = [route for route in self._lots(machine, period, place) if t < route.item.periods]
        return any([self.open(route, t) for route in lots if not route.lots[t]])  # noqa: C419, all are to be opened

    def _resize(self, machine: Machine, period: int, place: int) -> bool:
        """Part of a lot goes to a neighbouring or a new one: what is overloaded, what fits, or what can wait."""
        route = machine.routes[machine.sequences[period][place]]
        item, room, draw = route.item, self.schedule.room, self.random()
        if draw < 0.2:
            other, t = self._destination(machine, period, place)
            if (target := _route_on(item, other)) is None or not 0 <= t < item.periods:
                return False
        else:
            target, t = self.neighbour(route, item, period, -1 if draw < 0.45 else 1)
        if t < 0:
            return False
        if item.may_owe and t > period and self.random() < 0.3:
            return self.shift(target, t, route, period, min(self.owed(item, period, t), room(route, period)))
        over = -room(route, period)
        amount = over if over > 0 and self.random() < 0.7 else inf
        if t < item.periods and (fitting := room(target, t)) > 0 and self.random() < 0.7:
            amount = min(amount, fitting)
        if not (item.may_owe and self.random() < 0.5):
            amount = min(amount, self.spare(item, period, t))
        return self.shift(route, period, target, t, amount)

    def _replan(self, machine: Machine, period: int, place: int) -> bool:
        """Ruin and recreate: a few items lose their lots in some periods, and get the cheapest new ones in turn."""
        schedule, random = self.schedule, self.random
        items = [route.item for route in self._lots(machine, period, place)]
        for _ in range(1 + int(random() * _MOST_RUINED)):
            routes = items[int(random() * len(items))].routes
            other, t = routes[int(random() * len(routes))].machine, period - 1 + int(0.2 + 2.6 * random())
            if 0 <= t < schedule.periods and (sequence := other.sequences[t]):
                at = int(random() * len(sequence)) if random() < 0.5 else -(random() < 0.5)
                if (item := other.routes[sequence[at]].item) not in items:
                    items.append(item)
        first, end = max(period - int(random() * _REACH), 0), period + 1 + int(random() * _REACH)
        items.sort(key=lambda item: random())
        ruined = [(item, *ruin(self, item, first, min(end, item.periods))) for item in items if first < item.periods]
        return all(recreate(self, *one) for one in ruined)

    def _replan_families(self, machine: Machine, period: int, place: int) -> bool:
        """Likewise for one or two families: the items to which a changeover is much shorter than to others."""
        random, families, ruined = self.random, list[list[Item]](), []
        route = machine.routes[machine.sequences[period][place]]
        other = route.item.routes[int(random() * len(route.item.routes))].machine
        rivals = [other.routes[position] for position in other.sequences[period]]
        for seed in [route, *([rivals[int(random() * len(rivals))]] if rivals and random() < 0.7 else [])]:
            if seed.machine.keeps_setup and not any(seed.item in family for family in families):
                row, taken = seed.machine.distance[seed.position], [item for one in families for item in one]
                longest = 0.4 * row[int(random() * len(row))]
                near = [one.item for one in seed.machine.routes if row[one.position] <= longest]
                families.append(sorted((item for item in near if item not in taken), key=lambda _: random()))
        if not (families and 1 < len(families[0]) <= _LARGEST_FAMILY):
            return False
        first, end = max(period - int(random() * 3), 0), period + 1 + int(random() * 3)
        for family in families:
            for item in (item for item in family if first < item.periods):
                family_size = len(family) if item is family[0] else 1
                ruined.append((item, *ruin(self, item, first, min(end, item.periods)), family_size))
        return all(recreate(self, *one) for one in ruined)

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
                self.shift(route, period, target, t, inf)
            else:
                self.open(target, t)
            if not self.close(route, period):
                return False
        return bool(lots)


def _route_on(item: Item, machine: Machine) -> Route | None:
    for route in item.routes:
        if route.machine is machine:
            return route
    return None
