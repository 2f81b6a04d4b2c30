"""A factory's sets, and its data as mutable parameters, so that a model can take new data without a rebuild."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.core.errors import InputError, check_size, unknown_name
from ...data.core.fields import MAX_MAGNITUDE, Floats
from ...data.lot_sizing import LotSizing
from ...data.multi_item import MultiItem, Resource
from ...data.multi_item.parts import MATRICES
from ...data.multi_item.plant import Plant
from ...data.multi_item.requirements import least_made, least_made_or_owed, most_made
from ...data.multi_item.routes import Routes
from ...data.multi_item.uncertain import UncertainItem, useful_safety_stock
from ..components.stock import set_parameter
from ..core.build_record import problem_of, record_of
from ..core.metadata import metadata_of
from ..core.registry import Formulation, Model
from ..editing.ports import add_own_supply
from ..lot_sizing import parameters as single_item
from .changeovers import set_changeover_data
from .routing import machines_of, set_route_parameters

MAX_MODEL_ITEMS = 5_000
RECEIPTS = "open_receipts"

_BY_PERIOD = {
    "capacity": "The time in a period",
    "overtime_limit": "The most overtime in a period",
    "overtime_cost": "The cost of a unit of overtime",
}
_BY_RESOURCE = (*_BY_PERIOD, "initial_setup", *MATRICES)
_BY_ITEM = {"unit_time": "The time that a unit takes", "setup_time": "The time that a setup takes"}
_FIXED = ("bill_of_materials", "carry_over", "discount", "extensions", "strategy")


def model_of_blocks(problem: MultiItem, name: str) -> Model:
    """The shared parameters, overtime, and an empty block for each item."""
    check_size("item blocks", len(problem.items), MAX_MODEL_ITEMS, "group the items into families")
    model = pyo.ConcreteModel(name=name)
    model.periods = pyo.RangeSet(problem.periods, doc="The periods, from 1")
    model.item_names = pyo.Set(initialize=problem.names, doc="The items")
    if problem.capacity is None:
        model.resource_names = pyo.Set(
            initialize=[resource.name for resource in problem.resources], doc="The resources"
        )
        model.resource_periods = pyo.Set(initialize=model.resource_names * model.periods, dimen=2, doc="Their periods")
        others = [
            (name, use.resource)
            for name, item in zip(problem.names, problem.items, strict=True)
            for use in item.other_resources
        ]
        model.other_uses = pyo.Set(initialize=others, dimen=2, doc="An item, and a resource beside its machine")
    model.item = pyo.Block(model.item_names, doc="Each item's own lot-sizing model")
    set_parameters(model, problem)
    model.overtime = pyo.Var(
        slots_of(model), bounds=lambda m, *at: (0, m.overtime_limit[at]), doc="Time beyond capacity"
    )
    metadata_of(model).editable = True
    return model


def slots_of(model: Model) -> Any:
    """The index of capacity: the periods of the one machine, or each resource's."""
    return getattr(model, "resource_periods", model.periods)


def set_parameters(model: Model, problem: MultiItem) -> None:
    """Create the parameters, or give them new values."""
    for name, doc in _BY_PERIOD.items():
        values = [resource.series(name, problem.periods) for resource in problem.all_resources]
        set_parameter(model, name, slots_of(model), np.ravel(values), doc)
    for name, doc in _BY_ITEM.items():
        set_parameter(model, name, model.item_names, [getattr(item, name) for item in problem.items], doc)
        if times := [getattr(use, name) for item in problem.items for use in item.other_resources]:
            set_parameter(model, f"other_{name}", model.other_uses, times, f"{doc} of another resource")


def item_problems(problem: MultiItem, single: Formulation) -> dict[str, LotSizing]:
    """Each item's problem. A formulation that leans on its big-M gets a limit on lots; a tight one gains little."""
    return with_lot_limits(problem) if "capacity" in single.supports and not single.tight else problem.single_items()


def with_lot_limits(problem: MultiItem) -> dict[str, LotSizing]:
    """Each item's problem, with the lot that fills a period as its capacity."""
    alone, plant = problem.single_items(), Plant.of(problem)
    if problem.is_routed:
        routes = Routes.of(problem, plant)
        limits = routes.by_item(routes.largest_lots())
    else:
        limits = replace(plant, setup_time=plant.setup_time * (not problem.carry_over)).largest_lots()
    for name, limit in zip(problem.names, limits, strict=True):
        if np.isfinite(limit).all():
            alone[name] = alone[name].replace(capacity=np.minimum(limit, MAX_MAGNITUDE / 2))
    return alone


def cheapest_plant(problem: MultiItem) -> Plant:
    """The plant from which big-Ms follow."""
    return Routes.of(problem).least_unit_costs() if problem.is_routed else Plant.of(problem)


def set_item_parameters(model: Model, problem: MultiItem, plant: Plant, items: Mapping[str, LotSizing]) -> None:
    """Those of blocks whose needs follow from the whole plant: `net_demand` is the echelon demand."""
    need = np.diff(least_made_or_owed(plant), axis=1, prepend=0)
    least, most = least_made(plant), most_made(plant, useful_safety_stock(problem, plant))
    servable = np.maximum(most[:, None] - np.pad(least[:, :-1], ((0, 0), (1, 0))), 0)
    reach = np.maximum(most + plant.initial + plant.receipts.sum(axis=1), plant.demand.sum(axis=1))
    may_owe = np.where(plant.may_end_owing, np.inf, 0)
    for row, (name, item) in enumerate(items.items()):
        block = model.item[name]
        single_item.set_fields(block, item)
        single_item.set_needs(block, need[row], servable[row], reach[row])
        set_parameter(block, RECEIPTS, block.periods, plant.receipts[row], "What is already on order")
        set_parameter(block, "firm_orders", block.periods, plant.firm[row], "The lots that are decided")
        set_parameter(block, "starts_set_up", None, plant.starts_set_up[row], "1 if it is its machine's initial setup")
        set_parameter(block, "final_backlog_limit", None, may_owe[row], "The most that is owed after the last period")
        set_parameter(block, "least_total", None, least[row, -1], "What every plan makes in all")
        if plant.uncertain.any():
            block._uncertain_item = UncertainItem.of(problem, problem.items[row])


def revised(problem: MultiItem, changes: Mapping[str, Any], name: str | None) -> MultiItem:
    """The problem with changes to one item, or to the whole, where a time has an entry for each item."""
    items, changes = list(problem.items), dict(changes)
    if name is not None:
        if shared := sorted(changes.keys() & MultiItem.model_fields.keys() - {"name"}):
            way = "change the problem and build it again" if shared[0] in _FIXED else "update the whole model"
            raise InputError(f"{shared[0]} belongs to all items; {way}")
        row = problem.names.index(name)
        items[row], changes = items[row].replace(**changes), {}
    for field in changes.keys() & _BY_ITEM.keys():
        times = changes.pop(field)
        if not isinstance(times, list | tuple) or len(times) != len(items):
            raise InputError(f"{field} needs a list with an entry for each item; or update one item's block")
        items = [item.replace(**{field: time}) for item, time in zip(items, times, strict=True)]
    if problem.resources and (times := {field: changes.pop(field) for field in _BY_RESOURCE if field in changes}):
        problem = problem.replace(resources=_with_times(problem, times))
    return problem.replace(**{"items": items} | changes)


def _with_times(problem: MultiItem, times: Mapping[str, Any]) -> list[Resource]:
    """Each field comes by the resources' names, or as all the values of its parameter, if that was set by hand."""
    own: dict[str, dict[str, Any]] = {resource.name: {} for resource in problem.resources}
    for field, values in times.items():
        if field in _BY_PERIOD and isinstance(values, list) and len(values) == len(own) * problem.periods:
            rows = zip(problem.resources, np.reshape(values, (len(own), -1)), strict=True)
            values = {one.name: row for one, row in rows if np.any(row != one.series(field, problem.periods))}
        if not isinstance(values, Mapping):
            entry = {problem.names[0]: {problem.names[-1]: 8}} if field in MATRICES else problem.names[0]
            example = {next(iter(own)): 40 if field in _BY_PERIOD else entry}
            raise InputError(f"{field} needs the resources' names, as in {field}={example}")
        for name, value in values.items():
            if str(name) not in own:
                raise InputError(f"{field}: {unknown_name('resource', name, own)}")
            own[str(name)][field] = value
    return [resource.replace(**own[resource.name]) for resource in problem.resources]


def check_structure(old: MultiItem, new: MultiItem) -> None:
    fixed = _fixed(old)
    for what, value in _fixed(new).items():
        if value != fixed[what]:
            raise InputError(f"{what} are fixed when a model is built; build it again")


def set_data(model: Model, new: MultiItem) -> None:
    check_structure(problem_of(model), new)
    records = {name: record_of(block) for name, block in model.item.items()}
    linked = bool(metadata_of(model.item[new.names[0]]).beside)
    formulation = record_of(model).formulation
    if added := new.features() - formulation.supports - {"receipts"}:
        raise InputError(f"{formulation.name} cannot take {min(added)}; build it again, with echelon")
    items = with_lot_limits(new) if linked else item_problems(new, records[new.names[0]].formulation)
    # Everything is checked first, so that a refusal leaves the model as it was.
    for name, item in items.items():
        if changed := item.features() ^ records[name].problem.features():
            what = "backlog" if "backlog" in changed else "a limit on its lots, as by a unit_time of 0,"
            raise InputError(f"item {name}: adding or removing {what} changes the model's structure; build it again")
    if by_hand := {"time_changing", "cost_changing"}.intersection(
        record_of(model).edits(model).names if new.is_routed else ()
    ):
        raise InputError(f"{min(by_hand)} was edited, and new data would overwrite it; use add_time or add_cost")
    if linked:
        set_item_parameters(model, new, cheapest_plant(new), items)
    for (name, item), own in zip(items.items(), new.items, strict=True):
        if not linked:
            single_item.set_parameters(model.item[name], item)
            _supply_receipts(model.item[name], own.receipts_by_period())
        records[name].problem = item
    set_parameters(model, new)
    if new.is_routed:
        set_route_parameters(model, new, routes := Routes.of(new))
        set_changeover_data(model, machines_of(new, routes))


def _supply_receipts(block: Model, receipts: Floats) -> None:
    """A single item's balance has no receipts, so the first come in through a port."""
    if (connected := RECEIPTS in metadata_of(block).supplies) or receipts.any():
        set_parameter(block, RECEIPTS, block.periods, receipts, "What is already on order")
        if not connected:
            add_own_supply(block, RECEIPTS, block.open_receipts)


def _fixed(problem: MultiItem) -> dict[str, object]:
    routings = [(item.machines, *(use.resource for use in item.other_resources)) for item in problem.items]
    return {
        "the items' names and order": problem.names,
        "the resources' names and order": (problem.capacity is None, [resource.name for resource in problem.resources]),
        "the resources that each item uses": routings,
        "the machines with changeovers": [(one.name, one.one_item_per_period) for one in problem.sequenced_resources],
        "the lines of the bill of materials": {
            (line.parent, line.component): line.quantity for line in problem.bill_of_materials
        },
        "the items with uncertain demand": [item.is_uncertain for item in problem.items],
        "lead times": [item.lead_time for item in problem.items if problem.bill_of_materials],
    }
