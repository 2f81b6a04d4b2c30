"""A factory written as a workbook to fill in."""

from collections.abc import Mapping, Sequence
from itertools import product
from statistics import mode
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.fields import per_period
from ..multi_item import Item, MultiItem
from ..multi_item.changeovers import by_name
from ..multi_item.parts import MATRICES, Alternative
from ..multi_item.plant import check_by_period
from ..rules.traits import columns
from .atomic import PathLike
from .forecast_error import service_columns
from .writers import Columns, write_sheets

_OF_ITEMS = (
    "setup_cost",
    "holding_cost",
    "unit_cost",
    "backlog_cost",
    "initial_inventory",
    "initial_backlog",
    "final_inventory",
    "lead_time",
)
_TIMES = ("unit_time", "setup_time")
_OVERTIME = ("overtime_cost", "overtime_limit")


def write_factory_workbook(problem: MultiItem, path: PathLike) -> None:
    """Refuses a problem that has more than its sheets can hold."""
    check_by_period(problem, "a workbook")
    items, resources, names = problem.items, problem.all_resources, problem.names
    figures, overtime = _columns(items, _OF_ITEMS), _columns(resources, _OVERTIME)
    others = [(name, other) for name, item in zip(names, items, strict=True) for other in item.alternatives]
    alternatives = _columns([other for _, other in others], tuple(Alternative.model_fields))
    tables = (figures, overtime, alternatives)
    varying = any(isinstance(value, tuple) for table in tables for column in table.values() for value in column)
    crews = any(item.other_resources for item in items)
    keeps_setups = any(one.initial_setup and not one.has_changeovers for one in resources)  # as the workbook says so
    targets, rules = service_columns(problem)
    errors = {
        name: per_period(item.demand_sd, problem.periods)
        for name, item in zip(names, items, strict=True)
        if item.demand_sd is not None
    }
    other_law = problem.strategy != "static" or any(item.demand_distribution != "normal" for item in items)
    # One error for all periods is read as none where there is no demand.
    other_law |= any(0 in items[names.index(name)].demand and 0 < sd.min() == sd.max() for name, sd in errors.items())
    has_more = rules or other_law or problem.allow_final_backlog or problem.discount != 1
    if varying or crews or has_more or problem.carry_over != keeps_setups:
        raise InputError("this problem has more than the workbook holds; write it as TOML")
    labels = problem.period_labels or [str(period + 1) for period in range(problem.periods)]

    def by_period(rows: Mapping[str, Any]) -> dict[str, list[Any]]:
        return {label: [row[period] for row in rows.values()] for period, label in enumerate(labels)}

    machines = [item.resource if problem.capacity is None else resources[0].name for item in items]
    times = {
        title: [time if machine else None for time, machine in zip(column, machines, strict=True)]
        for title, column in _columns(items, _TIMES).items()
    }
    demand = {name: item.demand for name, item in zip(names, items, strict=True) if any(item.demand)}
    orders = {
        title: {name: row for name, item in zip(names, items, strict=True) if (row := arriving(item)).any()}
        for title, arriving in (("receipts", Item.receipts_by_period), ("firm orders", Item.firm_orders_by_period))
    }
    capacity = {resource.name: resource.series("capacity", problem.periods) for resource in resources}
    unusual = {name: np.where(row == mode(row), np.nan, row) for name, row in capacity.items()}
    sheets: dict[str, Columns] = {
        "demand": {"Item": list(demand)} | by_period(demand),
        "items": {
            "Item": names,
            **figures,
            "Resource": machines,
            **times,
            **(_columns(items, ("setup_family",)) if problem.is_routed else {}),
            **{column.title: [None] * len(names) for rule, column in columns().values() if not rule.supply},
            "Forecast error": [None] * len(names),
            **targets,
        },
        "bill of materials": _columns(problem.bill_of_materials, ("parent", "component", "quantity")),
        "resources": {
            "Resource": list(capacity),
            "Capacity": list(map(mode, capacity.values())),
            **overtime,
            **_columns(resources, ("initial_setup", *["one_item_per_period"] * problem.is_routed)),
            **by_period(unusual),
        },
    }
    sheets |= {"alternatives": {"Item": [name for name, _ in others]} | alternatives} if others else {}
    sheets |= {"forecast error": {"Item": list(errors)} | by_period(errors)} if errors else {}
    sheets |= {"changeovers": changeovers} if (changeovers := _changeovers(problem)) else {}
    write_sheets(
        path, sheets | {title: {"Item": list(rows)} | by_period(rows) for title, rows in orders.items() if rows}
    )


def _changeovers(problem: MultiItem) -> Columns:
    """A from-to list. A matrix without entries stands as a 0 from an item to itself."""
    rows: dict[tuple[str, str, str], dict[str, float]] = {}
    for resource, field in product(problem.all_resources, MATRICES):
        if (matrix := getattr(resource, field)) is not None:
            made = zip(problem.names, problem.items, strict=True)
            own = [name for name, item in made if resource.name in item.machines or not problem.resources]
            named = by_name(matrix, own, problem.names)
            for first, row in (named if any(named.values()) else {own[0]: {own[0]: 0.0}}).items():
                for second, value in row.items():
                    rows.setdefault((resource.name, first, second), {})[field] = value
    figures = {field.replace("_", " ").capitalize(): [row.get(field) for row in rows.values()] for field in MATRICES}
    return dict(zip(("Resource", "From", "To"), zip(*rows, strict=True), strict=True)) | figures if rows else {}


def _columns(records: Sequence[Any], fields: Sequence[str]) -> dict[str, list[Any]]:
    return {field.replace("_", " ").capitalize(): [getattr(record, field) for record in records] for field in fields}
