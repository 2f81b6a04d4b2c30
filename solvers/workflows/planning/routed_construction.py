"""Promising orders where a lot also needs a machine, and a place in that machine's sequence."""

from collections.abc import Iterator
from copy import copy
from functools import partial
from math import inf

import numpy as np

from ....data.core.fields import Floats
from ....data.multi_item import MultiItemPlan
from ....data.multi_item.changeovers import NOTHING
from ....data.multi_item.costing import plan_of_schedule
from ....data.multi_item.routes import Schedule
from ....data.multi_item.schedules import schedule_of
from ...core.deadline import Deadline
from .construction import NOISE, Construction
from .goals import Candidate, Goals
from .old_runs import OldRuns, lot_order


def constructed(
    goals: Goals, eagerness: Floats, deadline: Deadline, guide: Floats, like: MultiItemPlan | None = None
) -> MultiItemPlan:
    """A `Construction`'s plan. Lots keep the machines and order of `like`, or else the old plan's, if they fit."""
    if (old := goals.old_runs) is None:
        return goals.problem.plan(Construction(goals, eagerness, deadline).lots(guide))
    schedule = old.imposed_on(schedule_of(goals.problem, old.routes, like)) if like else old.schedule
    (built := _RoutedConstruction(goals, eagerness, deadline, old, schedule)).lots(guide)
    return plan_of_schedule(goals.problem, old.routes, Schedule.of(np.array(built.on), built.sequences))


def completed(goals: Goals, found: Candidate, like: Candidate, deadline: Deadline) -> MultiItemPlan:
    """The kept lots where `found` has them, and the rest as near to `like` as fits."""
    own, made = copy(goals), found.tables[0]
    # What `found` adds to frozen periods may be needless, so another plan's lots are tried without it.
    own.old, own.firm = made if like is found else np.minimum(made, goals.kept), np.minimum(goals.firm, made)
    if goals.old_runs and found.schedule:
        own.old_runs = OldRuns(goals.old_runs.routes, found.schedule, goals.frozen)
    return constructed(own, np.ones(len(made)), deadline, like.tables[0], like.plan)


class _RoutedConstruction(Construction):
    """A sequence holds positions among its machine's routes, each at most once. Its changeovers are booked as it is."""

    def __init__(self, goals: Goals, eagerness: Floats, deadline: Deadline, old: OldRuns, like: Schedule) -> None:
        super().__init__(goals, eagerness, deadline)
        self.routes = routes = old.routes
        self.guides = iter([old.schedule, like])
        """For the kept lots, and then for the others."""
        self.on = np.zeros_like(old.kept).tolist()
        self.guide_lots, self.only_guide = old.kept.tolist(), False
        """By route; and whether a lot may go nowhere else for now."""
        self.uses = routes.without_changeovers().uses_by_item()
        self.choices = [np.flatnonzero(routes.item == item).tolist() for item in range(len(self.made))]
        self.places = {r: (m, at) for m, own in routes.changeovers.items() for at, r in enumerate(own.routes)}
        self.sequences = {machine: [list[int]() for _ in self.made[0]] for machine in routes.changeovers}
        self.costs = {machine: own.cost(0).tolist() for machine, own in routes.changeovers.items()}
        self.times = {machine: routes.changeover_times(machine) for machine in routes.changeovers}
        self.room = [self.free[machine] if machine >= 0 else [inf] * len(self.made[0]) for machine in routes.machine]
        """By route, its machine's free time. At `too_little` it is not tried again, which saves most of the work."""
        self.too_little = np.full_like(old.kept, -inf).tolist()
        own_time = (routes.unit_time * (np.arange(len(self.free))[:, None] == routes.machine)).sum(axis=0)
        self.least_time = (own_time * goals.pack[routes.item] - 2 * NOISE).tolist()
        self.longest = [
            2 * routes.changeovers[m].time.max() if m in self.times else 0.0 for m in routes.machine.tolist()
        ]

    def _follow(self, lots: Floats) -> None:
        """The guide's sequences are laid out and filled first, so that no lot takes the place of another."""
        routes, guide = self.routes, next(self.guides)
        wanted = routes.started(1.0 * ((lots[routes.item] > 0) | (guide.made == 0)))
        for machine, own in routes.changeovers.items():
            for t, sequence in enumerate(guide.sequences[machine]):
                first = [place for place in lot_order(sequence) if wanted[own.routes[place], t]]
                self._try(machine, t, list(dict.fromkeys([*first, *self.sequences[machine][t]])))
        self.guide_lots, self.only_guide = guide.made.tolist(), True
        super()._follow(lots)
        for machine, own in routes.changeovers.items():
            idle = routes.started(np.array(self.on))[own.routes] == 0
            for t, sequence in reversed(list(enumerate(self.sequences[machine]))):
                later = None if own.one_item_per_period else self._around(machine, t)[1]
                prepared = self.sequences[machine][later][0] if later else None
                for place in (one for one in sequence if idle[one, t] and not one == sequence[-1] == prepared):
                    self._try(machine, t, [one for one in self.sequences[machine][t] if one != place], most_cost=NOISE)
        self.only_guide = False
        super()._follow(lots)

    def _add(self, item: int, t: int, wanted: float, remember: bool = True, route: int = -1) -> float:
        added, release = 0.0, t - self.lead[item]
        if self.most[item][t] - self.made[item][t] <= NOISE:
            return added
        routes = [one for one in self.choices[item] if self.room[one][release] > self.too_little[one][release]]
        for route, most in self._in_order(routes, t, release, self.only_guide and not remember) if routes else ():
            if (amount := min(wanted - added, most)) > NOISE:
                mark, room, lot = len(self.log), self.room[route][release], 0.0
                if self._set_up(route, release, amount) and self.room[route][release] > self.least_time[route]:
                    lot = super()._add(item, t, amount, remember, route)
                elif room <= self.least_time[route] + self.longest[route]:
                    self.too_little[route][release] = room
                if not lot:
                    self._undo(mark)
                added += lot
        return added

    def _in_order(self, routes: list[int], t: int, release: int, only_guide: bool) -> Iterator[tuple[int, float]]:
        """With the most that each is to get: the guide's, then those that have a lot or a setup, then the cheapest."""
        yield from ((route, self.guide_lots[route][t] - self.on[route][t]) for route in routes)

        def rank(route: int) -> tuple[bool, float]:
            machine, place = self.places.get(route, (-1, -1))
            is_open = machine >= 0 and self._around(machine, release)[0] == place
            return not (self.on[route][t] or is_open), self.routes.unit_cost[route, t]

        yield from () if only_guide else ((route, inf) for route in sorted(routes, key=rank))

    def _set_up(self, route: int, t: int, amount: float) -> bool:
        """At the cheapest place that leaves time for the whole amount, or else at the quickest that fits."""
        machine, new = self.places.get(route, (-1, -1))
        if machine < 0 or new in (sequence := self.sequences[machine][t]):
            return True
        opening, later = self._around(machine, t)
        path = [opening, *sequence, *(self.sequences[machine][later][:1] if later else ())]

        def detour(table: list[list[float]], at: int) -> float:
            before, *after = path[at : at + 2]
            return table[before][new] + sum(table[new][one] - table[before][one] for one in after)

        time, cost = self.times[machine][machine], self.costs[machine]
        places = sorted((detour(time, at), detour(cost, at), at) for at in range(len(sequence) + 1))
        spare = self.free[machine][t] - amount * self.routes.unit_time[machine, route]
        roomy = sorted((place for place in places if place[0] <= spare), key=lambda place: place[1])
        options = [[*sequence[:at], new, *sequence[at:]] for *_, at in (*roomy[:1], *places[:2])]
        options += [[new, opening]] * (not sequence and opening not in (new, NOTHING))  # if the next period has no time
        return any(self._try(machine, t, option) for option in options)

    def _around(self, machine: int, t: int) -> tuple[int, int | None]:
        """The setup with which a period opens, and the next period that has a sequence."""
        sequences, initial = self.sequences[machine], self.routes.changeovers[machine].initial
        opening = next((sequences[u][-1] for u in range(t - 1, -1, -1) if sequences[u]), initial)
        return opening, next((u for u in range(t + 1, len(sequences)) if sequences[u]), None)

    def _try(self, machine: int, t: int, sequence: list[int], most_cost: float = inf) -> bool:
        if len(sequence) > 1 and self.routes.changeovers[machine].one_item_per_period:
            return False
        undo = partial(self._resequence, machine, t, self.sequences[machine][t])
        cost, fits = self._resequence(machine, t, sequence)
        if fits and cost <= most_cost:
            self.log.append(undo)
            return True
        undo()
        return False

    def _resequence(self, machine: int, t: int, sequence: list[int]) -> tuple[float, bool]:
        """Book a period's changeovers anew, and the first after it. Gives the change in cost, and whether they fit."""
        (opening, later), sequences, cost = self._around(machine, t), self.sequences[machine], 0.0
        for sign, own in ((-1, sequences[t]), (1, sequence)):
            path = [opening, *own, *(sequences[later][:1] if later else ())]
            for step in range(1, len(path)):
                cost += sign * self.costs[machine][path[step - 1]][path[step]]
                for k, time in self.times[machine].items():
                    self.free[k][t if step <= len(own) else later or t] -= sign * time[path[step - 1]][path[step]]
        sequences[t] = sequence
        return cost, all(self.free[k][u] >= -NOISE for k in self.times[machine] for u in (t, later or t))
