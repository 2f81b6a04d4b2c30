"""A schedule for each item."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

from ..core.fields import Coerced, Number, Series
from ..core.problem import Plan
from ..core.record import Record
from ..core.rounding import without_noise
from ..lot_sizing import LotSizingPlan
from ..lot_sizing.plan import release_column
from .joint_tree import NodeLots, node_load_table, node_table
from .plant import Plant
from .runs import lot_columns, runs_of, sequence_columns
from .schedules import work_of

if TYPE_CHECKING:
    from .problem import MultiItem


class MachineLots(Plan):
    """What one machine makes of an item with alternatives, by period of arrival."""

    production: Series
    setup: Coerced[tuple[Literal[0, 1], ...]]


class ItemService(Record):
    """What a plan gives the customers of an item with uncertain demand, by period."""

    level: Coerced[tuple[Number, ...]]
    """Net stock is this less the demand since period 1; under `static_dynamic`, since the cycle began."""
    safety_stock: Coerced[tuple[Number, ...]]
    """The expected net stock at the end of the period's cycle."""
    no_shortage: Series
    """The chance that the period ends without backlog."""
    cycle_fill_rate: Series
    """The share of the expected demand of the period's cycle that is met in its own period."""
    fill_rate: Number
    """The same share of the whole horizon."""


class MultiItemPlan(Plan):
    """The items' schedules by name, and the overtime of each period. `MultiItem.plan` makes one from production."""

    items: dict[str, LotSizingPlan]
    overtime: Series
    """Of all resources together."""
    resource_overtime: dict[str, Series] = Field(default_factory=dict)
    load: dict[str, Series] = Field(default_factory=dict)
    """The time taken of each of the problem's `resources`."""
    carried_over: dict[str, Coerced[tuple[Literal[0, 1], ...]]] = Field(default_factory=dict)
    """By item, 1 where the machine is still set up from the period before."""
    sequences: dict[str, Coerced[tuple[tuple[str, ...], ...]]] = Field(default_factory=dict)
    """By machine with changeovers and period of release, the items that it is set up for, in order."""
    by_machine: dict[str, dict[str, MachineLots]] = Field(default_factory=dict)
    """By item with alternatives, its lots on each machine."""
    added_time: dict[str, dict[str, Coerced[tuple[Number, ...]]]] = Field(default_factory=dict)
    """What `add_time` takes, by its name and resource. It is part of the load."""
    service: dict[str, ItemService] = Field(default_factory=dict)
    """For each item with uncertain demand. Its stock and backlog, and under `static_dynamic` its lots, are means."""
    by_node: dict[str, NodeLots] = Field(default_factory=dict)
    """With `scenarios`, each item's decisions, in place of `items`. Loads and overtime are then means."""

    def summary(self) -> dict[str, Any]:
        items = [{"name": name, **plan.summary()} for name, plan in self.items.items()]
        items += [{"name": name, "first_production": lots.production[0]} for name, lots in self.by_node.items()]
        items = [item | dict(self.service.get(item["name"], ())) for item in items]
        for item in items if self.carried_over else ():
            item["carried_over_periods"] = [
                t for t, kept in enumerate(self.carried_over.get(item["name"], ()), 1) if kept
            ]
        for item in items:
            if lots := self.by_machine.get(item["name"]):
                item["by_machine"] = {machine: own.production for machine, own in lots.items()}
        further = {name: value for name in ("load", "sequences", "added_time") if (value := getattr(self, name))}
        return {"items": items, "overtime": self.overtime} | further

    def table(self, problem: "MultiItem") -> dict[str, Sequence[Any]]:
        """A row for each item and period. `time` is what its lot takes of its machine; `overtime` is the period's."""
        if problem.scenarios:
            return node_table(problem, self)
        plans, features = [self.items[name] for name in problem.names], problem.features()
        plant, none = Plant.of(problem), (0,) * problem.periods

        def joined(rows: Any) -> list[Any]:
            return [value for row in rows for value in row]

        columns: dict[str, Sequence[Any]] = {
            "item": [name for name in problem.names for _ in range(problem.periods)],
            "period": list(problem.period_labels or range(1, problem.periods + 1)) * len(plans),
            "demand": joined(item.demand for item in problem.items),
        }
        made, setup = np.array([(plan.production, plan.setup) for plan in plans]).swapaxes(0, 1)
        if problem.bill_of_materials:
            columns["dependent_demand"] = without_noise(plant.dependent_demand(made)).ravel().tolist()
        columns["setup"] = joined(plan.setup for plan in plans)
        if self.carried_over:
            columns["carried_over"] = joined(self.carried_over.get(name, none) for name in problem.names)
        columns["production"] = joined(plan.production for plan in plans)
        if "firm_orders" in features:
            columns["firm_orders"] = plant.firm.ravel().tolist()
        if "initial_backlog" in features:
            columns["initial_backlog"] = joined([item.initial_backlog, *map(float, none[1:])] for item in problem.items)
        if "receipts" in features:
            columns["open_receipts"] = plant.receipts.ravel().tolist()
        for flow in dict.fromkeys(flow for plan in plans for flow in plan.flows):
            columns[flow] = joined(plan.flows.get(flow, map(float, none)) for plan in plans)
        columns["inventory"] = joined(plan.inventory for plan in plans)
        if "backlog" in features or any(any(plan.backlog) for plan in plans):
            columns["backlog"] = joined(plan.backlog for plan in plans)
        for column in ("level", "safety_stock", "no_shortage", "cycle_fill_rate") if self.service else ():
            blank = (None,) * problem.periods
            columns[column] = joined(getattr(self.service.get(name), column, blank) for name in problem.names)
        if problem.is_routed:
            columns |= lot_columns(problem, runs_of(problem, self))
        elif problem.all_resources:
            if problem.resources:
                columns["resource"] = joined([item.resource or ""] * problem.periods for item in problem.items)
            columns["time"] = without_noise(plant.lot_time(made, setup)).ravel().tolist()
        if any(item.lead_time for item in problem.items):
            columns["release"] = joined(
                release_column(np.add(plan.setup, plan.production) > 0, item.lead_time, columns["period"])
                for plan, item in zip(plans, problem.items, strict=True)
            )
        return columns if problem.overtime_cost is None else columns | {"overtime": self.overtime * len(plans)}

    def further_tables(self, problem: "MultiItem") -> dict[str, dict[str, Sequence[Any]]]:
        sequence = {"sequence": self.sequence_table(problem)} if problem.is_routed else {}
        return sequence | (
            {"load": self.load_table(problem)} if problem.resources or problem.scenarios or self.added_time else {}
        )

    def sequence_table(self, problem: "MultiItem") -> dict[str, Sequence[Any]]:
        """A row for each lot on each machine, and each changeover without a lot, in the order of the machine's work.

        `period` is that of release. `start` and `end` are the machine's time in it, and the changeover ends at `start`.
        """
        return sequence_columns(problem, runs_of(problem, self))

    def load_table(self, problem: "MultiItem") -> dict[str, Sequence[Any]]:
        """A row for each resource and period. A lot counts in the period of its release."""
        if problem.scenarios:
            return node_load_table(problem, self)
        plant, plans = Plant.of(problem), [self.items[name] for name in problem.names]
        made, setup = np.array([(plan.production, plan.setup) for plan in plans]).swapaxes(0, 1)
        work, resources = work_of(problem, plant, self, made, setup)[0], problem.all_resources
        times = {"running": work.running, "setups": work.setups, **work.added, "load": (load := work.load)}
        times["capacity"] = plant.capacity
        if "overtime" in problem.features():
            overtime = [self.resource_overtime.get(resource.name, self.overtime) for resource in resources]
            times["overtime"] = np.array(overtime)
        share = np.divide(load, plant.capacity, out=np.full_like(load, np.nan), where=plant.capacity > 0)
        return {
            "resource": [resource.name for resource in resources for _ in range(problem.periods)],
            "period": list(problem.period_labels or range(1, problem.periods + 1)) * len(resources),
            **{name: without_noise(values).ravel().tolist() for name, values in times.items()},
            "utilisation": [None if np.isnan(value) else round(value, 3) for value in share.ravel().tolist()],
        }
