"""Each way to make an item, and what a schedule on those routes takes of the machines and costs."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..core.fields import Floats, per_period
from ..core.rounding import HUGE, REACH
from .changeovers import NOTHING, Changeovers, by_name, by_position
from .plant import Integers, Plant

if TYPE_CHECKING:
    from .problem import MultiItem


_SURE_BAR = 1e15  # where no ordinary figure gives a measure


def _without_bars(matrix: Floats, others: Floats) -> Floats:
    """An entry that is huge beside all ordinary ones bars a changeover, and counts as the largest of those."""
    largest = max(table[table < HUGE].max(initial=0) for table in (matrix, others))
    return np.where(matrix >= (max(HUGE, REACH * largest) if largest else _SURE_BAR), largest, matrix)


class Schedule(NamedTuple):
    made: Floats
    """By route and period of arrival, as is `setup`."""
    setup: Floats
    """On a machine with changeovers it only marks the lots, and the sequences alone decide."""
    sequences: Mapping[int, Sequence[Sequence[int]]]
    """By machine with changeovers and period of release, the positions among its routes."""

    @classmethod
    def of(cls, made: Floats, sequences: Mapping[int, Sequence[Sequence[int]]]) -> "Schedule":
        """With a setup for each lot."""
        return cls(made, (made > 0).astype(float), sequences)


class Work(NamedTuple):
    """What lots and setups take and cost."""

    running: Floats
    """Time by resource and period of release, as is `setups`, which includes changeovers."""
    setups: Floats
    costs: dict[str, Floats]
    added: Mapping[str, Floats] = MappingProxyType({})
    """Likewise a plan's `added_time`, by its name."""

    @property
    def load(self) -> Floats:
        return sum(self.added.values(), self.running + self.setups)


@dataclass(frozen=True)
class Routes:
    """A route is an item on a machine. The first are the items on their own machines, in order; alternatives follow."""

    plant: Plant
    item: Integers
    machine: Integers
    """-1 for an item that has none."""
    unit_time: Floats
    """By resource and route, as is `setup_time`. An item's other resources serve on each of its routes."""
    setup_time: Floats
    unit_cost: Floats
    """By route and period of arrival, and discounted, as is `setup_cost`."""
    setup_cost: Floats
    changeovers: dict[int, Changeovers]
    """By machine that keeps its setup."""

    @classmethod
    def of(cls, problem: "MultiItem", plant: Plant | None = None) -> Self:
        plant = plant or Plant.of(problem)
        place = {resource.name: position for position, resource in enumerate(problem.all_resources)}
        others = [(row, other) for row, item in enumerate(problem.items) for other in item.alternatives]
        item = np.array([*range(len(problem.items)), *(row for row, _ in others)])
        machine = np.array([*plant.machine, *(place[other.resource] for _, other in others)])
        times = {field: getattr(plant, field)[:, item] for field in ("unit_time", "setup_time")}
        costs = {field: getattr(plant, field)[item] for field in ("unit_cost", "setup_cost")}
        weight: Floats = np.power(problem.discount, np.arange(plant.periods, dtype=float))
        for route, (row, other) in enumerate(others, len(problem.items)):
            for field, table in times.items():
                table[machine[row], route] = 0
                table[machine[route], route] = other.given(field, problem.items[row])
            for field, table in costs.items():
                table[route] = weight * per_period(other.given(field, problem.items[row]), plant.periods)
        routes = cls(plant, item, machine, changeovers={}, **times, **costs)
        keeping = [place[resource.name] for resource in problem.sequenced_resources]
        return replace(routes, changeovers={one: routes._changeovers_of(problem, one, weight) for one in keeping})

    def _changeovers_of(self, problem: "MultiItem", machine: int, weight: Floats) -> Changeovers:
        resource, names = problem.all_resources[machine], problem.names
        routes = self.on(machine)
        own = [names[row] for row in self.item[routes]]
        families = [problem.items[row].setup_family for row in self.item[routes]]
        matrices = resource.changeover_time, resource.changeover_cost
        time, cost = (by_position(by_name(matrix, own, names), own, families) for matrix in matrices)
        arrival = np.minimum(np.arange(len(weight)) + self.lead[routes, None], len(weight) - 1)
        return Changeovers(
            routes=routes,
            initial=NOTHING if resource.initial_setup is None else own.index(resource.initial_setup),
            one_item_per_period=resource.one_item_per_period,
            time=np.where(np.isnan(time), self.setup_time[machine, routes], time),
            given_cost=cost,
            own_cost=np.take_along_axis(self.setup_cost[routes], arrival, axis=1),
            weight=weight,
        )

    @property
    def lead(self) -> Integers:
        return self.plant.lead[self.item]

    @property
    def sequenced(self) -> NDArray[np.bool_]:
        """Whether each route is on a machine with changeovers."""
        return np.isin(self.machine, list(self.changeovers))

    @property
    def pairs(self) -> int:
        """Of items on one machine with changeovers, times the periods."""
        return self.plant.periods * sum(len(own.routes) ** 2 for own in self.changeovers.values())

    def on(self, machine: int) -> list[int]:
        """A machine's routes, in the order of their items."""
        return sorted(np.flatnonzero(self.machine == machine).tolist(), key=self.item.__getitem__)

    def started(self, arriving: Floats) -> Floats:
        """A table by route and period of arrival, moved to the periods of release."""
        return replace(self.plant, lead=self.lead).started(arriving)

    def by_item(self, table: Floats) -> Floats:
        """The sums over each item's routes."""
        totals = np.zeros_like(self.plant.demand)
        np.add.at(totals, self.item, table)
        return totals

    def schedule(self, made: Floats) -> Schedule:
        """The lots in the order of the cheapest next changeover."""
        lots = self.started(made) > 0
        sequences = {machine: own.nearest_first(lots[own.routes]) for machine, own in self.changeovers.items()}
        return Schedule.of(made, sequences)

    def work(self, schedule: Schedule) -> Work:
        plain = schedule.setup * ~self.sequenced[:, None]
        setups, cost = self.setup_time @ self.started(plain), np.zeros(self.plant.periods)
        for machine, own in self.changeovers.items():
            for period, before, after in own.steps(schedule.sequences[machine]):
                times = self.setup_time[:, own.routes[after]].copy()  # a crew's time is that of any setup
                times[machine] = own.time[before, after]
                setups[:, period] += times
                cost[period] += own.cost_of(period, before, after)
        parts = {"setup": self.setup_cost * plain, **({"changeover": cost} if self.changeovers else {})}
        return Work(
            self.unit_time @ self.started(schedule.made), setups, parts | {"unit": self.unit_cost * schedule.made}
        )

    def without_idle_changeovers(self, problem: "MultiItem", schedule: Schedule) -> Schedule:
        """A solver may pass through any item where that is free. Passes that save cost, or time that is short, stay."""
        work, lots = self.work(schedule), self.started(schedule.made) > 0
        for machine, own in self.changeovers.items():
            opening = [sequence[:1] for sequence in own.completed(schedule.sequences[machine])]
            for period, _, item in reversed(list(own.steps(schedule.sequences[machine]))):
                if lots[own.routes[item], period] and (own.one_item_per_period or [item] != opening[period]):
                    continue
                sequences = list(schedule.sequences[machine])
                sequences[period] = [other for other in sequences[period] if other != item]
                shorter = schedule._replace(sequences={**schedule.sequences, machine: sequences})
                new = self.work(shorter)
                fits = (new.load <= np.maximum(work.load, self.plant.capacity)).all()
                if (
                    fits
                    and new.costs["changeover"].sum() <= work.costs["changeover"].sum()
                    and not any(self.breaches(problem, shorter))
                ):
                    schedule, work = shorter, new
        return schedule

    def breaches(self, problem: "MultiItem", schedule: Schedule) -> Iterator[str]:
        """Lots on a machine that is not set up for them, and sequences that no machine may run."""
        names, machines = problem.names, [resource.name for resource in problem.all_resources]
        ready = self.started(schedule.setup) * ~self.sequenced[:, None]
        for machine, own in self.changeovers.items():
            where, sequences = f"resource {machines[machine]}: period", own.completed(schedule.sequences[machine])
            for period, sequence in enumerate(sequences):
                ready[[own.routes[position] for position in sequence], period] = 1
                if own.one_item_per_period and len(sequence) > 1:
                    yield f"{where} {period + 1} has {len(sequence)} items, but may have one"
            for (period, after), count in Counter(step[::2] for step in own.steps(sequences)).items():
                if count > 1:
                    yield f"{where} {period + 1} changes over to {names[self.item[own.routes[after]]]} more than once"
        unready = self.started(schedule.made) * (ready == 0) * (self.machine >= 0)[:, None]
        for route in np.flatnonzero(unready.any(axis=1)):
            period = int(unready[route].nonzero()[0][0])
            yield (
                f"item {names[self.item[route]]}: period {period + 1} makes {unready[route, period]:.6g} "
                f"on {machines[self.machine[route]]}, which is not set up for it"
            )

    def largest_lots(self) -> Floats:
        """`Plant.largest_lots` by route. A machine with changeovers may be set up already."""
        return self.without_changeovers().largest_lots()

    def without_changeovers(self) -> Plant:
        """The plant with the times and lead times of routes in place of the items', and no time for changeovers."""
        return replace(
            self.plant, lead=self.lead, unit_time=self.unit_time, setup_time=self.setup_time * ~self.sequenced
        )

    def changeover_times(self, machine: int) -> dict[int, list[list[float]]]:
        """What a machine's changeovers take of itself and of each crew, from row to column."""
        own = self.changeovers[machine]
        setups, changes = self.setup_time[:, own.routes], 1 - np.eye(*own.time.shape)
        crews = {k: (setups[k] * changes).tolist() for k in np.flatnonzero(setups.any(axis=1)).tolist()}
        return crews | {machine: own.time.tolist()}

    def least_unit_costs(self) -> Plant:
        """The plant with each item's cheapest route, which decides whether it can pay to make a surplus."""
        unit_cost = self.plant.unit_cost.copy()
        np.minimum.at(unit_cost, self.item, self.unit_cost)
        return replace(self.plant, unit_cost=unit_cost)

    def mean_setups(self) -> Plant:
        """The plant as a guide: an item's setup on its own machine is the mean of the changeovers to it."""
        time, cost = self.plant.setup_time.copy(), self.plant.setup_cost.copy()
        for machine, own in self.changeovers.items():
            others, first = max(len(own.routes) - 1, 1), np.less(own.routes, len(cost))
            rows, given = np.compress(first, own.routes), _without_bars(own.given_cost[:-1], own.own_cost)[:, first]
            time[machine, rows] = _without_bars(own.time[:-1], own.time[-1])[:, first].sum(axis=0) / others
            spared = cost[rows] * np.isnan(given).sum(axis=0)[:, None]
            cost[rows] = (np.outer(np.nansum(given, axis=0), own.weight) + spared) / others
        return replace(self.plant, setup_time=time, setup_cost=cost)

    def least_times(self) -> Plant:
        """The plant with only the times that an item takes whatever its route and its place in the sequence."""
        unit_time, setup_time = self.plant.unit_time.copy(), self.plant.setup_time.copy()
        np.minimum.at(unit_time.T, self.item, self.unit_time.T)
        np.minimum.at(setup_time.T, self.item, (self.setup_time * ~self.sequenced).T)
        return replace(self.plant, unit_time=unit_time, setup_time=setup_time)
