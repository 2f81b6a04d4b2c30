"""The multi-item problem."""

from collections.abc import Container, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationInfo, field_validator, model_validator

from ..core.errors import InputError
from ..core.fields import Coerced, Discount, Floats, PerPeriod, check_lengths
from ..core.problem import Evaluation, Problem
from ..lot_sizing import LotSizing
from ..rules import figure, only_restricted, rule_of
from ..rules.items import named_items
from ..uncertainty.scenario_tree import ScenarioTree
from ..uncertainty.scenario_tree.discretising import Branching
from ..uncertainty.scenario_tree.paths import reduced
from ..uncertainty.scenario_tree.reading import JointTreeField
from .carry_over import best_carry_overs
from .changeovers import Matrix
from .costing import cost_plan, decisions, fixed_flows, plan_of, plan_of_schedule
from .joint_tree import TreePlant, check_scenarios, cost_on_tree, plan_fields
from .overload import overload
from .parts import MATRICES, Bill, Item, Name, Resource
from .plan import MultiItemPlan
from .plant import Plant, check_by_period
from .requirements import check_magnitudes, lead_time_remedy, lead_time_shortage, with_safety_stock
from .routes import Routes
from .routing_checks import check_routings, refuse_repeats
from .runs import runs_of
from .schedules import given_schedule

if TYPE_CHECKING:
    import networkx as nx

OPENING_STATE = ("initial_backlog", "initial_setup", "allow_final_backlog", "firm_orders")
"""The features of a factory that is already running."""

UncertaintyStrategy = Literal["static", "static_dynamic"]
ROUTING = ("changeovers", "one_item_per_period", "alternatives")
"""The features under which a plan also says where, or in which order, its lots are made."""

_TIME_FIELDS = ("capacity", "overtime_cost", "overtime_limit")
_SETUP_FIELDS = ("initial_setup", *MATRICES, "one_item_per_period")


class MultiItem(Problem):
    """Meet the demand of several items, which may go into each other, from the time of shared resources."""

    kind: Literal["multi_item"] = "multi_item"
    bill_of_materials: Bill = ()
    """Lines of `parent`, `component` and `quantity`, or a networkx graph with an edge for each."""
    scenarios: JointTreeField | None = None
    """One tree with a demand for each item that has none of its own. Lots are then decided at its nodes."""
    branching: Branching | None = None
    """Reduces `scenarios`, such as sampled paths, to a tree with so many branches at each node."""
    items: Coerced[tuple[Item, ...]]
    capacity: PerPeriod | None = None
    """The time of one machine that all items share. For several, give `resources` instead."""
    overtime_cost: PerPeriod | None = None
    """Per unit of time beyond the capacity. Without it no overtime is allowed."""
    overtime_limit: PerPeriod | None = None
    initial_setup: Name | None = None
    """The item that the one machine is set up for before period 1."""
    changeover_time: Matrix | None = None
    """Of the one machine, as are the next two; see `Resource`."""
    changeover_cost: Matrix | None = None
    one_item_per_period: bool = False
    resources: Coerced[tuple[Resource, ...]] = ()
    carry_over: bool = False
    """Whether a machine keeps one setup across the end of a period."""
    allow_final_backlog: bool = False
    """Whether an item with a backlog cost, and no final inventory, may still owe after the last period."""
    strategy: UncertaintyStrategy = "static"
    """What is fixed at the start for items with uncertain demand: setups and lots, or setups and order-up-to levels."""
    discount: Discount = 1.0
    period_labels: Coerced[tuple[str, ...]] | None = None

    @field_validator("items")
    @classmethod
    def _components_need_no_demand(cls, items: tuple[Item, ...], info: ValidationInfo) -> tuple[Item, ...]:
        if {"bill_of_materials", "scenarios"} - info.data.keys():  # its own error is the one to report
            return items
        if not items:
            raise ValueError("is empty; give at least one item")
        names, bill = _names(items), info.data["bill_of_materials"]
        refuse_repeats(names)
        if info.data["scenarios"]:
            return items
        none = (0.0,) * max(len(item.demand) for item in items)
        filled = []
        for name, item in zip(names, items, strict=True):
            if not (item.demand or (bill and none)):
                raise ValueError(f"{name!r}: demand is required, with at least one period")
            try:
                filled.append(item if item.demand else item.replace(demand=none))
            except InputError as error:
                raise ValueError(f"{name!r}: {error}") from None
        return tuple(filled)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = self.names
        if self.scenarios:
            vars(self)["scenarios"] = self.scenarios.respelled(names)
            check_scenarios(self)
        elif self.branching is not None:
            raise ValueError("branching: reduces scenarios, and has no effect without them")
        for name, item in zip(names, self.items, strict=True):
            if item.demand and len(item.demand) != self.periods:
                raise ValueError(f"items: {name!r} has {len(item.demand)} periods, but {names[0]!r} has {self.periods}")
        if self.period_labels is not None and len(self.period_labels) != self.periods:
            raise ValueError(f"period_labels has {len(self.period_labels)} entries but needs {self.periods}")
        self._check_resources()
        check_routings(self)
        self._check_firm_orders()
        if self.is_uncertain:
            from .uncertain import check_uncertainty  # it loads scipy.special

            check_uncertainty(self)
        if self.bill_of_materials:
            check_magnitudes(plant := Plant.of(self), names)
            if only_restricted(self.extensions) and (shortage := lead_time_shortage(plant, names)):
                remedy = lead_time_remedy(plant, names, [item.lead_time for item in self.items])
                raise ValueError(f"{shortage}; {remedy}")
        return self

    def _check_resources(self) -> None:
        given = [field for field in _TIME_FIELDS if getattr(self, field) is not None]
        if self.resources and given:
            raise ValueError(f"{given[0]} is for a single machine; with resources, give it to each of them")
        if self.capacity is None and not self.resources and (given or self.carry_over or not self.bill_of_materials):
            raise ValueError("capacity: is required, or else resources")
        for field in _SETUP_FIELDS if self.capacity is None else ():
            if getattr(self, field) not in (None, False):
                raise ValueError(f"{field} is for a single machine; with resources, give it to each of them")
        if self.overtime_limit is not None and self.overtime_cost is None:
            raise ValueError("overtime_limit needs an overtime_cost, which may be 0")
        check_lengths(self.periods, **{field: getattr(self, field) for field in given})
        refuse_repeats((resource.name for resource in self.resources), "resources: ")
        for resource in self.resources:
            own = {f"resources: {resource.name!r}: {field}": getattr(resource, field) for field in _TIME_FIELDS}
            check_lengths(self.periods, **own)

    def _check_firm_orders(self) -> None:
        for name, item in zip(self.names, self.items, strict=True) if self.bill_of_materials else ():
            if item.firm_orders and (early := np.flatnonzero(item.firm_orders_by_period()[: item.lead_time])).size:
                raise ValueError(
                    f"items: {name!r}: the firm order of period {early[0] + 1} would have been released before "
                    "period 1; give what is already under way as receipts"
                )

    @property
    def periods(self) -> int:
        return self.scenarios.periods if self.scenarios else len(self.items[0].demand)

    def tree(self) -> ScenarioTree:
        """The tree of `scenarios`, after any `branching`. A plan by node is indexed by it."""
        return self._tree

    @cached_property
    def _tree(self) -> ScenarioTree:
        if not self.scenarios:
            raise InputError("the problem has no scenarios, and so no tree")
        return reduced(self.scenarios, self.branching)

    def discretised(self) -> Self:
        return self if self.branching is None else self.replace(scenarios=self.tree(), branching=None)

    def discretisation(self) -> dict[str, Any] | None:
        return self.tree().discretisation() if self.scenarios else None

    @property
    def names(self) -> tuple[str, ...]:
        return _names(self.items)

    @property
    def is_uncertain(self) -> bool:
        """Whether any item's `demand` is only a mean."""
        return any(item.is_uncertain for item in self.items)

    @property
    def all_resources(self) -> tuple[Resource, ...]:
        """`resources`, or the one machine that `capacity` stands for."""
        if self.capacity is None:
            return self.resources
        own = {field: getattr(self, field) for field in (*_TIME_FIELDS, *_SETUP_FIELDS)}
        return (Resource.model_construct(name="machine", **own),)

    @property
    def is_routed(self) -> bool:
        """Whether it has any of the `ROUTING` features."""
        return any(one.has_changeovers for one in self.all_resources) or any(item.alternatives for item in self.items)

    @property
    def sequenced_resources(self) -> tuple[Resource, ...]:
        """The machines for which a plan has sequences. In a routed problem, `carry_over` makes that all of them."""
        if not (self.carry_over and self.is_routed):
            return tuple(resource for resource in self.all_resources if resource.has_changeovers)
        machines = {machine for item in self.items for machine in item.machines}
        return tuple(resource for resource in self.all_resources if resource.name in machines or not self.resources)

    def features(self) -> frozenset[str]:
        used = {
            "backlog": any(item.backlog_cost is not None or item.is_uncertain for item in self.items),
            "scenarios": self.scenarios,
            "demand_sd": self.is_uncertain,
            "static_dynamic": self.strategy == "static_dynamic" and self.is_uncertain,
            "overtime": any(holder.overtime_cost is not None for holder in (self, *self.resources)),
            "receipts": any(np.any(item.receipts) for item in self.items if item.receipts),
            "bill_of_materials": self.bill_of_materials,
            "resources": self.resources,
            "carry_over": self.carry_over,
            "changeovers": any(not one.one_item_per_period for one in self.sequenced_resources),
            "one_item_per_period": any(one.one_item_per_period for one in self.all_resources),
            "alternatives": any(item.alternatives for item in self.items),
            "initial_backlog": any(item.initial_backlog for item in self.items),
            "initial_setup": any(holder.initial_setup is not None for holder in (self, *self.resources)),
            "firm_orders": any(np.any(item.firm_orders) for item in self.items if item.firm_orders),
        }
        used["allow_final_backlog"] = self.allow_final_backlog and used["backlog"]
        return frozenset(name for name, in_use in used.items() if in_use)

    def series(self, field: str) -> Floats:
        """`capacity`, `overtime_cost` or `overtime_limit` by period. Without overtime, its cost and limit are 0."""
        if self.capacity is None:
            raise InputError(f"the problem has no single {field}; see its resources")
        return self.all_resources[0].series(field, self.periods)

    @classmethod
    def from_graph(cls, graph: "nx.DiGraph[Any]", **fields: Any) -> Self:
        """From a bill of materials whose nodes have the fields of their items, or an `Item` as `item`."""
        nodes = ((name, dict(data)) for name, data in graph.nodes(data=True))
        items = [dict(data.pop("item", ())) | data | {"name": str(name)} for name, data in nodes]
        return cls(items=items, bill_of_materials=graph, **fields)

    def graph(self) -> "nx.DiGraph[str]":
        """The bill of materials: a node for each item, and an edge with a `quantity` from parent to component."""
        import networkx as nx

        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from((name, {"item": item}) for name, item in zip(self.names, self.items, strict=True))
        lines = ((line.parent, line.component, line.quantity) for line in self.bill_of_materials)
        graph.add_weighted_edges_from(lines, weight="quantity")
        return graph

    def single_items(self) -> dict[str, LotSizing]:
        """Each item by name, as a problem of its own: with no capacity, orders, parents or components.

        Its initial backlog is part of its first demand, and an uncertain demand is its mean.
        """
        check_by_period(self)
        shared: dict[str, Any] = {"discount": self.discount, "period_labels": self.period_labels}
        own = ("name", "demand")
        free = [item.is_uncertain and item.backlog_cost is None for item in self.items]
        items = (item.replace(backlog_cost=0) if owes else item for item, owes in zip(self.items, free, strict=True))
        fields = [field for field in Item.model_fields if field in LotSizing.model_fields and field not in own]
        return {
            name: LotSizing(name=name, demand=item.due(), **{field: getattr(item, field) for field in fields}, **shared)
            for name, item in zip(self.names, items, strict=True)
        }

    def item_extensions(self, wanted: Container[str]) -> dict[str, list[dict[str, Any]]]:
        """By item, those of the `wanted` single-item extensions that name it."""
        found: dict[str, list[dict[str, Any]]] = {name: [] for name in self.names}
        for extension in self.extensions:
            for name in named_items(extension.get("item"), found) if extension["name"] in wanted else ():
                found[name].append({key: value for key, value in extension.items() if key != "item"})
        return found

    def item_rules(self, *traits: str) -> dict[str, list[dict[str, Any]]]:
        """By item, the extensions that state any of these limits or a supply; by default, any at all."""
        rules = map(rule_of, self.extensions)
        return self.item_extensions({rule.name for rule in rules if rule.stated.keys() & (traits or rule.stated)})

    def figure(self, trait: str) -> Floats:
        """By item and period, a limit or the supply that the extensions state, such as `least_stock`."""
        return np.array([figure(entries, trait, self.periods) for entries in self.item_rules(trait).values()])

    def plan(
        self,
        production: ArrayLike,
        setup: ArrayLike | None = None,
        carried_over: ArrayLike | None = None,
        *,
        sequences: Mapping[str, Sequence[Sequence[str]]] | None = None,
        by_machine: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> MultiItemPlan:
        """The plan that makes `production`, a row for each item, by default with a setup wherever something is made.

        With `carry_over` and no setups given, those that save most are carried over instead. `sequences` has a
        machine's items in each period, by default with the cheapest changeover next. `by_machine` splits an item's
        production between its machines; by default its own makes all. With `scenarios`, rows are by node.
        """
        if self.scenarios:
            if carried_over is not None or sequences or by_machine:
                raise InputError("a plan for scenarios has only production and setups")
            made = self._by_item_and_period("production", production)
            setups = np.sign(made) if setup is None else self._by_item_and_period("setup", setup)
            return MultiItemPlan(**plan_fields(self, made, setups))
        plant, made = Plant.of(self), self._by_item_and_period("production", production)
        if carried_over is not None:
            carried = self._by_item_and_period("carried_over", carried_over)
        elif self.carry_over and setup is None and not self.is_routed:
            carried = best_carry_overs(plant, (made > 0).astype(float))
        else:
            carried = np.zeros_like(made)
        setups = (made > 0) * (1 - carried) if setup is None else self._by_item_and_period("setup", setup)
        if not (self.is_routed or sequences or by_machine):
            return plan_of(self, plant, made, setups, carried, fixed_flows(self))
        routes, setups = Routes.of(self, plant), np.maximum(setups, carried)
        schedule = given_schedule(self, routes, made, setups, sequences or {}, by_machine or {})
        return plan_of_schedule(self, routes, schedule, setup=setups)

    def time_used(self, plan: MultiItemPlan) -> Floats:
        """The time that a plan takes of each item's machines, by item and period."""
        plant, (made, setup, _) = Plant.of(self), decisions(self, plan)
        if self.is_routed:
            times = np.zeros_like(made)
            for run in runs_of(self, plan):
                times[run.item, run.period] += run.time
            return times
        return plant.started(plant.lot_time(made, setup))

    def evaluate(self, plan: MultiItemPlan) -> Evaluation:
        return cost_on_tree(self, plan) if self.scenarios else cost_plan(self, plan)

    def infeasibility(self) -> str | None:
        if self.scenarios:
            return TreePlant.of(self).shortage([resource.name for resource in self.resources] or ["the capacity"])
        routes = Routes.of(self) if self.is_routed else None
        plant = routes.least_times() if routes else Plant.of(self)
        cause = lead_time_shortage(plant, self.names) or overload(self, plant, routes)
        if cause or not (levels := self.figure("least_stock")).any():
            return cause
        plant = with_safety_stock(plant, levels)
        cause = lead_time_shortage(plant, self.names) or overload(self, plant, routes)
        return cause and f"with the safety stocks, {cause}"

    def _by_item_and_period(self, what: str, values: ArrayLike) -> Floats:
        shape = (len(self.items), len(self.tree()) if self.scenarios else self.periods)
        with suppress(TypeError, ValueError):
            if (table := np.asarray(values, dtype=float)).shape == shape:
                return table
        raise InputError(f"{what} needs {shape[0]} rows of {shape[1]} numbers, a row for each item")


def _names(items: Iterable[Item]) -> tuple[str, ...]:
    return tuple(str(number) if item.name is None else item.name for number, item in enumerate(items, 1))
