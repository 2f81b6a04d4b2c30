"""A problem's quantities and times as arrays, with a row for each item or resource and a column for each period."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from ..core.errors import UnsupportedError, check_size
from ..core.fields import MAX_MAGNITUDE, Floats, per_period
from .parts import parents_first

if TYPE_CHECKING:
    from .problem import MultiItem

MAX_ROUTING_SIZE = 10_000_000

Integers = NDArray[np.intp]


def check_by_period(problem: "MultiItem", what: str = "this") -> None:
    """Nothing that works by period may take a tree for its mean."""
    if problem.scenarios:
        raise UnsupportedError(f"{what} needs one demand for each period, and the problem has scenarios")


@dataclass(frozen=True)
class Plant:
    """A lot is indexed by the period in which it arrives. It takes components and time `lead` periods earlier."""

    demand: Floats
    """With the initial backlog in period 1."""
    receipts: Floats
    firm: Floats
    initial: Floats
    final: Floats
    may_backlog: NDArray[np.bool_]
    uncertain: NDArray[np.bool_]
    """Whether `demand` is only a mean. Such an item may always owe."""
    allow_final_backlog: bool
    starts_set_up: NDArray[np.bool_]
    """Whether an item is its machine's initial setup."""
    setup_cost: Floats
    """Discounted to period 1, as are the other costs."""
    unit_cost: Floats
    holding_cost: Floats
    backlog_cost: Floats
    lead: Integers
    """At most the number of periods. Without a bill of materials a lead time binds nothing, and this is 0."""
    usage: Any
    """A sparse matrix of quantities, by parent and component."""
    order: Integers
    """Parents come before their components."""
    machine: Integers
    """The resource that holds each item's setup, or -1."""
    unit_time: Floats
    """By resource and item, as is `setup_time`."""
    setup_time: Floats
    capacity: Floats
    overtime_limit: Floats
    overtime_cost: Floats

    @classmethod
    def of(cls, problem: "MultiItem") -> Self:
        from scipy import sparse

        check_by_period(problem)
        items, resources, periods, bill = (
            problem.items,
            problem.all_resources,
            problem.periods,
            problem.bill_of_materials,
        )
        check_size("items times resources", len(items) * len(resources), MAX_ROUTING_SIZE, "split the problem")
        row = {name: position for position, name in enumerate(problem.names)}
        place = {resource.name: position for position, resource in enumerate(resources)}
        order = np.array([row[name] for name in parents_first(problem.names, bill)])
        weight = problem.discount ** np.arange(periods)

        def table(values: list[Any]) -> Floats:
            return np.array([per_period(value or 0.0, periods) for value in values]).reshape(-1, periods)

        unit_time, setup_time = np.zeros((2, len(resources), len(items)))
        machine = np.array(
            [place.get(item.resource or "", -1) if problem.resources else len(place) - 1 for item in items]
        )
        for i, item in enumerate(items):
            if machine[i] >= 0:
                unit_time[machine[i], i], setup_time[machine[i], i] = item.unit_time, item.setup_time
            for use in item.other_resources:
                unit_time[place[use.resource], i], setup_time[place[use.resource], i] = use.unit_time, use.setup_time
        arcs = ([row[line.parent] for line in bill], [row[line.component] for line in bill])
        set_up_for = {resource.initial_setup for resource in resources}
        return cls(
            demand=table([item.due() for item in items]),
            receipts=np.array([item.receipts_by_period() for item in items]),
            firm=np.array([item.firm_orders_by_period() for item in items]),
            initial=np.array([item.initial_inventory for item in items]),
            final=np.array([item.final_inventory for item in items]),
            may_backlog=np.array([item.backlog_cost is not None or item.is_uncertain for item in items]),
            uncertain=np.array([item.is_uncertain for item in items]),
            allow_final_backlog=problem.allow_final_backlog,
            starts_set_up=np.array([name in set_up_for for name in row]),
            setup_cost=weight * table([item.setup_cost for item in items]),
            unit_cost=weight * table([item.unit_cost for item in items]),
            holding_cost=weight * table([item.holding_cost for item in items]),
            backlog_cost=weight * table([item.backlog_cost for item in items]),
            lead=np.array([min(item.lead_time, periods) if bill else 0 for item in items]),
            usage=sparse.csr_array(([line.quantity for line in bill], arcs), shape=(len(items),) * 2, dtype=float),
            order=order,
            machine=machine,
            unit_time=unit_time,
            setup_time=setup_time,
            capacity=table([resource.capacity for resource in resources]),
            overtime_limit=np.reshape([one.series("overtime_limit", periods) for one in resources], (-1, periods)),
            overtime_cost=weight * table([resource.overtime_cost for resource in resources]),
        )

    @property
    def periods(self) -> int:
        return int(self.demand.shape[1])

    @property
    def may_end_owing(self) -> NDArray[np.bool_]:
        """An item that must end with stock cannot also owe."""
        return self.may_backlog & (self.uncertain | self.allow_final_backlog) & np.equal(self.final, 0)

    def parts_by_item(self) -> list[list[tuple[int, float]]]:
        """Each item's components with their quantities, as lists, which are quicker cell by cell."""
        rows = map(self.components, range(len(self.lead)))
        return [list(zip(parts.tolist(), quantities.tolist(), strict=True)) for parts, quantities in rows]

    def uses_by_item(self) -> list[list[tuple[int, float, float]]]:
        """Likewise each item's resources, with its unit time and setup time on each."""
        return [
            [(k, float(unit[k]), float(setup[k])) for k in np.flatnonzero(unit + setup).tolist()]
            for unit, setup in zip(self.unit_time.T, self.setup_time.T, strict=True)
        ]

    def components(self, parent: int) -> tuple[Integers, Floats]:
        """The items that go into one, and their quantities."""
        span = slice(*self.usage.indptr[parent : parent + 2])
        return self.usage.indices[span], self.usage.data[span]

    def started(self, arriving: Floats) -> Floats:
        """A table by period of arrival, moved to the periods of release. What would precede period 1 is left out."""
        due = np.arange(self.periods) + self.lead[:, None]
        return np.take_along_axis(arriving, np.minimum(due, self.periods - 1), axis=1) * (due < self.periods)

    def dependent_demand(self, production: Floats) -> Floats:
        """What the parents' lots take of each item."""
        taken: Floats = self.usage.T @ self.started(production)
        return taken

    def lot_time(self, production: Floats, setup: Floats) -> Floats:
        """The time that each lot takes of its item's own machine, by period of arrival."""
        own = np.arange(len(self.capacity))[:, None] == self.machine
        unit, fixed = ((times * own).sum(axis=0)[:, None] for times in (self.unit_time, self.setup_time))
        time: Floats = unit * production + fixed * setup
        return time

    def largest_lots(self) -> Floats:
        """By item and period of arrival, the lot that fills a period after its setup. Infinite if there is none."""
        available, lots = self.capacity + self.overtime_limit, np.full((len(self.lead), self.periods), np.inf)
        limited = np.isfinite(available).all(axis=1)
        for row, lead in enumerate(self.lead):
            if (used := limited & (self.unit_time[:, row] > 0)).any():
                unit_time, setup_time = self.unit_time[used, row, None], self.setup_time[used, row, None]
                room = np.clip(available[used] - setup_time, 0, unit_time * MAX_MAGNITUDE / 2)
                lots[row] = np.append(np.zeros(lead), (room / unit_time).min(axis=0))[: self.periods]
        return lots

    def load(self, production: Floats, setup: Floats) -> Floats:
        """The time that lots and setups take of each resource."""
        return self.unit_time @ self.started(production) + self.setup_time @ self.started(setup)
