"""What a factory is made of: items, resources, and the bill of materials."""

import math
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from ..core.errors import InputError, unknown_name
from ..core.fields import (
    Coerced,
    Count,
    Floats,
    NonNegative,
    PerPeriod,
    Positive,
    Series,
    check_lengths,
    is_frame,
    per_period,
)
from ..core.record import Record
from .changeovers import Matrix

MATRICES = ("changeover_time", "changeover_cost")


def _number_as_text(name: Any) -> Any:
    return str(name) if type(name) is int else name


Name = Annotated[str, BeforeValidator(_number_as_text, json_schema_input_type=str | int)]
"""People leave the quotation marks off a part number."""


class Resource(Record):
    """The time that a machine or a crew has in each period."""

    name: Name
    capacity: PerPeriod
    overtime_cost: PerPeriod | None = None
    """Per unit of time beyond the capacity. Without it no overtime is allowed."""
    overtime_limit: PerPeriod | None = None
    initial_setup: Name | None = None
    """The item that it is set up for before period 1."""
    changeover_time: Matrix | None = None
    """From item to item, in place of the second's setup time. With either matrix, the machine keeps its setup."""
    changeover_cost: Matrix | None = None
    one_item_per_period: bool = False
    """Whether it changes over only as a period begins. It keeps its setup too."""

    @model_validator(mode="after")
    def _overtime_has_a_cost(self) -> Self:
        if self.overtime_limit is not None and self.overtime_cost is None:
            raise ValueError("overtime_limit needs an overtime_cost, which may be 0")
        return self

    @property
    def has_changeovers(self) -> bool:
        return self.one_item_per_period or self.changeover_time is not None or self.changeover_cost is not None

    def series(self, field: str, periods: int) -> Floats:
        """`capacity`, `overtime_cost` or `overtime_limit` by period. Without overtime, its cost and limit are 0."""
        value = getattr(self, field)
        if value is None:
            value = 0.0 if self.overtime_cost is None else math.inf
        return per_period(value, periods)


class ResourceUse(Record):
    """The time that an item takes of one resource."""

    resource: Name
    unit_time: NonNegative = 0.0
    setup_time: NonNegative = 0.0


class Alternative(Record):
    """A further machine that can make an item. What is left out is as on the item's own."""

    resource: Name
    unit_time: NonNegative | None = None
    setup_time: NonNegative | None = None
    unit_cost: PerPeriod | None = None
    setup_cost: PerPeriod | None = None

    def given(self, field: str, item: "Item") -> Any:
        return getattr(item if getattr(self, field) is None else self, field)


class Item(Record):
    """The fields of `LotSizing`, and the capacity that a unit and a setup use."""

    name: str | None = None
    """By default the item's position, counted from 1."""
    demand: Series = ()
    """From outside the factory. A component needs none."""
    demand_sd: PerPeriod | None = None
    """With it, `demand` is the mean of a demand that is independent by period and item, and may always be late."""
    demand_distribution: Literal["normal", "gamma", "poisson", "negative_binomial"] = "normal"
    """These are the ones whose sums can be computed. Poisson demand takes no `demand_sd`."""
    setup_cost: PerPeriod
    holding_cost: PerPeriod
    unit_cost: PerPeriod = 0.0
    backlog_cost: PerPeriod | None = None
    """Per unit and period. Without it the item may not be late."""
    initial_inventory: NonNegative = 0.0
    initial_backlog: NonNegative = 0.0
    """What customers are owed before period 1. It is due in that period, with its demand."""
    final_inventory: NonNegative = 0.0
    unit_time: NonNegative = 1.0
    setup_time: NonNegative = 0.0
    lead_time: Count = 0
    """With a bill of materials, a lot takes its components and its time this many periods before it arrives."""
    receipts: PerPeriod = 0.0
    """What is already on order, by the period in which it arrives. One number arrives in the first."""
    firm_orders: PerPeriod = 0.0
    """Lots that are decided but not yet released, given as `receipts` are. Production is at least this."""
    resource: Name | None = None
    """The machine of which `unit_time` and `setup_time` are taken, if the problem has `resources`."""
    other_resources: Coerced[tuple[ResourceUse, ...]] = ()
    """What else a lot takes time of, such as a crew."""
    alternatives: Coerced[tuple[Alternative, ...]] = ()
    """Further machines. A lot may be split between them, with a setup on each."""
    setup_family: Name | None = None
    """A name by which changeovers can be given for several items at once."""

    @model_validator(mode="before")
    @classmethod
    def _point_to_extensions(cls, fields: Any) -> Any:
        if isinstance(fields, Mapping) and "extensions" in fields:
            raise ValueError('extensions: put them in the problem\'s extensions, with item = "NAME" in each')
        return fields

    @model_validator(mode="after")
    def _lengths_match(self) -> Self:
        if self.demand:
            varying = ("setup_cost", "holding_cost", "unit_cost", "backlog_cost", "receipts", "firm_orders")
            check_lengths(len(self.demand), **{name: getattr(self, name) for name in (*varying, "demand_sd")})
        return self

    @model_validator(mode="after")
    def _distribution_has_its_sd(self) -> Self:
        if self.demand_distribution == "poisson" and self.demand_sd is not None:
            raise ValueError("demand_sd: that of poisson is the square root of the demand; leave it out")
        if self.demand_distribution not in ("normal", "poisson") and self.demand_sd is None:
            raise ValueError(f"demand_distribution: {self.demand_distribution} needs a demand_sd")
        return self

    @property
    def is_uncertain(self) -> bool:
        return self.demand_sd is not None or self.demand_distribution == "poisson"

    @property
    def machines(self) -> tuple[str, ...]:
        """Its `resource`, and then its alternatives."""
        return (*filter(None, [self.resource]), *(other.resource for other in self.alternatives))

    def receipts_by_period(self) -> Floats:
        return self._arriving(self.receipts)

    def firm_orders_by_period(self) -> Floats:
        return self._arriving(self.firm_orders)

    def due(self) -> tuple[float, ...]:
        """The demand, with the initial backlog in that of period 1."""
        return (self.demand[0] + self.initial_backlog, *self.demand[1:]) if self.initial_backlog else self.demand

    def _arriving(self, quantities: Any) -> Floats:
        arriving = np.zeros(len(self.demand))
        arriving[: np.size(quantities)] = quantities
        return arriving


class Usage(Record):
    """One unit of `parent` takes `quantity` units of `component`."""

    parent: Name
    component: Name
    quantity: Positive = 1.0


def _as_lines(bill: Any) -> Any:
    """From a networkx graph, a DataFrame, or tuples of parent, component and quantity."""
    if hasattr(bill, "is_directed"):
        if not bill.is_directed():
            raise ValueError("the graph must be directed, from each parent to its components")
        return [_edge_as_line(*edge) for edge in bill.edges(data=True)]
    if is_frame(bill):
        return bill.to_dict("records")
    if not isinstance(bill, list | tuple):
        return bill
    return [
        dict(zip(Usage.model_fields, line, strict=False))
        if isinstance(line, list | tuple) and len(line) in (2, 3)
        else line
        for line in bill
    ]


def _edge_as_line(parent: Any, component: Any, data: dict[str, Any]) -> dict[str, Any]:
    if data and "quantity" not in data:
        raise ValueError(f"the edge from {parent!r} to {component!r} has {', '.join(map(str, data))}, but no quantity")
    return {"parent": parent, "component": component, "quantity": data.get("quantity", 1)}


_Line = Usage | tuple[Name, Name] | tuple[Name, Name, Positive]
Bill = Annotated[Coerced[tuple[Usage, ...]], BeforeValidator(_as_lines, json_schema_input_type=list[_Line])]


def parents_first(names: Sequence[str], bill: Sequence[Usage]) -> list[str]:
    """The items, each after all that it goes into. A bill that allows no such order is refused."""
    parents: dict[str, dict[str, None]] = {name: {} for name in names}
    for line in bill:
        for name in (line.parent, line.component):
            if name not in parents:
                where = f"where {line.component!r} goes into {line.parent!r}"
                raise InputError(f"bill_of_materials, {where}: {unknown_name('item', name, names)}")
        if line.parent in parents[line.component]:
            raise InputError(f"bill_of_materials: {line.component!r} goes into {line.parent!r} twice; give the total")
        parents[line.component][line.parent] = None
    try:
        return list(TopologicalSorter(parents).static_order())
    except CycleError as error:
        raise InputError(f"bill_of_materials has a cycle: {' needs '.join(map(repr, error.args[1]))}") from None
