"""Many items on shared resources. Each item is a block, `model.item[name]`, with a single item's components."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...data.core.fields import Floats
from ...data.core.rounding import whole_packs
from ...data.multi_item import MultiItem, MultiItemPlan
from ...data.multi_item.costing import decisions, plan_of, with_added_time
from ...data.multi_item.plant import Plant
from ...data.multi_item.problem import OPENING_STATE
from ...data.multi_item.requirements import exploded, pays_to_use_up
from ...data.multi_item.uncertain import check_rule
from ...data.rules import Entry
from ...data.rules.items import named_items
from ...data.rules.traits import figure, has_known_surplus, rule_of
from .. import lot_sizing as single_item
from ..components.stock import read_flows, read_lots, values_of, write_values
from ..core.build_record import problem_of
from ..core.building import MAX_MODEL_SIZE
from ..core.metadata import metadata_of
from ..core.registry import Conventions, Model
from . import big_m, cycles, echelon, scenario_paths, scenario_tree, setup_path  # noqa: F401 - importing registers them
from .lifting import SHARED_FEATURES, lifted_formulations
from .parameters import RECEIPTS, cheapest_plant, revised, set_data
from .routed_plans import read_routed_plan, write_schedule

__all__: list[str] = []


def read_plan(model: Model, problem: MultiItem) -> MultiItemPlan:
    if problem.scenarios:
        return scenario_tree.read_plan(model, problem)
    periods, flows = range(1, problem.periods + 1), []
    made, setup, carried = np.zeros((3, len(problem.items), problem.periods))
    for row, block in enumerate(model.item.values()):
        if hasattr(block, "carried_over"):
            carried[row] = np.rint(values_of(block.carried_over, periods))
        made[row], setup[row] = read_lots(block, periods, carried[row])
        flows.append(read_flows(block, dict(zip(periods, made[row], strict=True))))
        flows[-1].get("supplies", {}).pop(RECEIPTS, None)  # the problem has them
    if problem.is_routed:
        plan = read_routed_plan(model, problem, made, setup, flows)
    else:
        plan = plan_of(problem, Plant.of(problem), made, setup, carried, flows)
    added = {
        name: {resource: values_of(dict.fromkeys(periods, 0) | times, periods) for resource, times in own.items()}
        for name, own in metadata_of(model).times.items()
    }
    return with_added_time(problem, plan, added) if added else plan


def write_plan(model: Model, problem: MultiItem, plan: MultiItemPlan) -> None:
    if problem.scenarios:
        scenario_tree.write_plan(model, problem, plan)
        return
    _, setup, carried = decisions(problem, plan)
    for row, (name, block) in enumerate(model.item.items()):
        single_item.write_plan(block, problem_of(block), plan.items[name])
        if problem.carry_over:
            write_values(block, carried_over=carried[row], ready=setup[row] + carried[row])
    if problem.is_routed:
        write_schedule(model, problem, plan)
    by_resource = (time for resource in problem.resources for time in plan.resource_overtime.get(resource.name, ()))
    write_values(model, overtime=by_resource if problem.capacity is None else plan.overtime)


def _rounds_up(entry: Entry, lots: Floats) -> bool:
    least, pack = (figure([entry], trait, len(lots)) for trait in ("least_lot", "multiple"))
    return bool(np.any((whole_packs(np.maximum(lots, least), pack[0]) > lots * (1 + 1e-12))[lots > 0]))


class _Items:
    kind = "lot_sizing"
    formulations = staticmethod(lifted_formulations)

    def select(self, model: Model, wanted: Any) -> list[Model]:
        return [model.item[name] for name in named_items(wanted, problem_of(model).names)]

    def admit(self, model: Model, block: Model, entry: Entry) -> None:
        if (problem := problem_of(model)).is_uncertain:
            check_rule(problem, block.index(), entry)


class MultiItemConventions(Conventions):
    read_plan = staticmethod(read_plan)
    write_plan = staticmethod(write_plan)
    parts = _Items()
    further_data = frozenset(["unit_time", "setup_time"])
    data_features = frozenset(["receipts", *OPENING_STATE])

    def set_data(self, model: Model, problem: MultiItem) -> None:
        (scenario_tree.set_data if problem.scenarios else set_data)(model, problem)

    def revised(self, problem: MultiItem, changes: Mapping[str, Any], part: str | None) -> MultiItem:
        return (scenario_tree.revised if problem.scenarios else revised)(problem, changes, part)

    def by_hand(self, problem: MultiItem, parameters: dict[str, Any], part: str | None) -> dict[str, Any]:
        """A block's first `demand` includes the initial backlog."""
        if problem.scenarios:
            return scenario_tree.by_hand(parameters)
        if part is None or "demand" not in parameters:
            return parameters
        first, *rest = parameters["demand"]
        if not (owed := problem.items[problem.names.index(part)].initial_backlog):
            return parameters
        return parameters | {"demand": [max(first - owed, 0), *rest], "initial_backlog": min(owed, first)}

    def explicit(self, problem: MultiItem) -> MultiItem:
        if all(item.name is not None for item in problem.items):
            return problem
        named = (
            item.model_copy(update={"name": name}) for name, item in zip(problem.names, problem.items, strict=True)
        )
        return problem.model_copy(update={"items": tuple(named)})

    def surplus_suffices(self, model: Model) -> bool:
        """Take the optimal plan that makes least. If an item had more left over than its rules call for, its last lot
        could be cut or dropped. That leaves more of its components in stock, and costs nothing unless the item pays as
        a way to use them up. Then its parts must be cut too, which only a constant floor on stock is sure to allow."""
        if problem_of(model).scenarios:
            return False
        plant, rigid = cheapest_plant(problem_of(model)), []
        for block, is_component, firm in zip(model.item.values(), plant.usage.sum(axis=0) > 0, plant.firm, strict=True):
            entries = list(metadata_of(block).rules.values())
            rules = list(map(rule_of, entries))
            if not has_known_surplus(entries) or (is_component and any(rule.caps_stock for rule in rules)):
                return False
            if firm.any() and any(_rounds_up(entry, firm) for entry in entries):
                return False  # each such order leaves a surplus of its own
            only_floors = all(rule.stated.keys() == {"least_stock"} for rule in rules)
            rigid.append(not only_floors or bool(np.ptp(figure(entries, "least_stock", plant.periods))))
        return not np.any(exploded(plant, pays_to_use_up(plant).astype(float))[rigid])

    def default(self, problem: MultiItem) -> str:
        if problem.scenarios:
            return "scenario_tree"
        if problem.is_uncertain:
            return "cycles" if cycles.cycles_size(problem) <= MAX_MODEL_SIZE else "big_m"
        return "echelon" if problem.features() - SHARED_FEATURES - {"backlog"} else "big_m_ls"
