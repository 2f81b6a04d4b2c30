"""A table of demand or past sales, and perhaps of costs and stock, as a problem, a catalogue or items to fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import InputError, unknown_name
from ..core.fields import Floats, NonNegative
from ..core.kinds import problem_class
from ..core.options import checked_value
from ..core.problem import Problem
from ..core.record import Record
from ..forecasting.items import SALES_KINDS, SalesItem, in_own_names
from ..lot_sizing import LotSizing
from ..lot_sizing.catalogue import Catalogue
from ..multi_item import Item, MultiItem
from ..multi_item.problem import UncertaintyStrategy
from ..rules.items import with_rules_as_extensions
from ..rules.traits import columns
from .forecast_error import service_rules, settle_uncertainty
from .notes import Notes, routine
from .options import STANDS_FOR, TableOptions, flag
from .planning import Details
from .tables.panel import Panel, read_panel
from .tables.roles import Request
from .tables.words import FIELDS, UNCERTAINTY

_OF_SHARED_CAPACITY = ("setup_time", "unit_time")
_UNCERTAIN = ("demand_sd", "service_level", "fill_rate")
_TAKEN_AS = {
    "on_hand": "the opening stock",
    "initial_inventory": "the opening stock",
    "opening_backlog": "owed at the start: it is served from the opening stock, or else in the first period",
    "lead_time": "the lead time, in whole periods rounded up",
    "on_order": "already on order",
}


def read_demand_table(
    content: bytes, options: TableOptions, given: Mapping[str, Any], notes: Notes, details: Details | None
) -> Problem | Catalogue:
    kind = given.get("kind", "lot_sizing")
    if kind not in ("lot_sizing", "multi_item"):
        kinds = ", ".join(("lot_sizing", "multi_item", *SALES_KINDS))
        raise InputError(f"a table gives one of {kinds}, and not {kind!r}; write a problem file")
    request, given = request_for(options, given)
    if details is not None and kind != "multi_item":
        details.strategy = checked_value("strategy", UncertaintyStrategy, given.pop("strategy", "static"))
    panel, chosen = read_panel(
        content, replace(request, with_lines=details is not None, reach=details.reach if details else ())
    )
    catalogue = catalogue_of(panel, chosen, given, options, notes, details)
    if kind == "multi_item":
        return MultiItem(**multi_item_fields(catalogue))
    if details is not None and "demand_sd" in catalogue.fields:  # single items have no place for it
        details.uncertainty = replace(catalogue, fields={name: catalogue.fields[name] for name in _UNCERTAIN})
        catalogue = replace(catalogue, fields={k: v for k, v in catalogue.fields.items() if k not in _UNCERTAIN})
    if len(catalogue) == 1:
        name = catalogue.names[0] if panel.itemised else None
        own = {"name": name, "period_labels": catalogue.period_labels, "demand": catalogue.demand[0]}
        return LotSizing(**with_rules_as_extensions(own | catalogue.fields_of(0), catalogue.periods))
    _check_shared_fields(catalogue, given)
    if "capacity" in catalogue.fields:
        notes.append("each item has the capacity to itself; to share it among them, give --set kind=multi_item")
    return catalogue


def catalogue_of(
    panel: Panel,
    chosen: list[int],
    given: Mapping[str, Any],
    options: TableOptions,
    notes: Notes,
    details: Details | None,
    *,
    factory: bool = False,
) -> Catalogue:
    """The chosen items with their fields. A `factory` has its capacity elsewhere, and its lead times bind."""
    given = dict(given)
    kind = given.pop("kind", "lot_sizing")
    _Opening(**{name: given[name] for name in _Opening.model_fields if name in given})
    if details is not None:
        if details.panel:
            panel.carry_on(details.panel)
        details.panel = replace(panel, fields=dict(panel.fields))
    speaks_of_service = not {*panel.fields, *given}.isdisjoint(UNCERTAINTY)
    settle_uncertainty(panel, given, usable=kind == "multi_item" or details is not None)
    if speaks_of_service and kind == "multi_item" and not factory and "capacity" not in {*given, *panel.fields}:
        given |= {"capacity": 0.0, "unit_time": 0.0}
        panel.notes.append("there is no capacity, so each item is planned on its own")
    _settle_fields(panel, given, kind, factory)
    kept = _periods_to_plan(panel, chosen, options)
    errors = {rank: error for rank, item in enumerate(chosen) if (error := _item_error(panel, item, kept, chosen))}
    if errors and (len(errors) == len(chosen) or kind == "multi_item"):
        rank, error = next(iter(errors.items()))
        raise InputError(f"item {panel.names[chosen[rank]]!r}: {error}" if panel.itemised else error)
    notes += panel.notes
    labels = panel.labels and tuple(label for label, keep in zip(panel.labels, kept.tolist(), strict=True) if keep)
    if labels and labels[0] == "1" and all(label == str(number) for number, label in enumerate(labels, 1)):
        labels = None
    fields = {name: _select(values, chosen, kept) for name, values in panel.fields.items()} | given
    labels = fields.pop("period_labels", labels)
    names = tuple(panel.names[item] for item in chosen)
    demand = panel.values[chosen][:, kept]
    if details is not None:
        rank, wanted = np.cumsum(kept) - 1, set(names)
        own = (line for line in panel.lines if kept[line.period] and line.item in wanted)
        details.lines = [line._replace(period=int(rank[line.period])) for line in own]
        details.descriptions = panel.descriptions
    return Catalogue(names, demand, _net_of_backlog(demand, fields, notes, factory), labels, errors)


def request_for(options: TableOptions, given: Mapping[str, Any]) -> tuple[Request, dict[str, Any]]:
    """Also those of `given` that are values, and not the header of a column or row."""
    named = {name: value for name, value in given.items() if name in FIELDS and isinstance(value, str)}
    values = {name: value for name, value in given.items() if name not in named}
    settled = frozenset(values) | {word for word, name in STANDS_FOR.items() if name in given}
    shared = given.get("kind") == "multi_item"
    idle = set() if shared else set(_OF_SHARED_CAPACITY)
    if is_history := (kind := given.get("kind")) in SALES_KINDS:
        known = problem_class(str(kind)).model_fields
        idle = {
            name for name in FIELDS if not in_own_names(kind, {STANDS_FOR.get(name, name): 0}).keys() <= known.keys()
        }
        idle |= set(UNCERTAINTY)
        settled |= {
            name for name in FIELDS if in_own_names(kind, {STANDS_FOR.get(name, name): 0}).keys() <= values.keys()
        }
    request = Request(options, named_fields=tuple(named.items()), given_fields=settled, idle_fields=frozenset(idle))
    return replace(request, shared_capacity=shared, is_history=is_history), values


def _settle_fields(panel: Panel, given: Mapping[str, Any], kind: str, factory: bool) -> None:
    for name in list(panel.fields):
        if STANDS_FOR.get(name, name) in given:
            panel.read_as(name, "replaced by the value given", f"the table's {name} was replaced by the one given")
        elif name in _OF_SHARED_CAPACITY and kind != "multi_item":
            panel.notes.append(f"the table's {name} was not used; it belongs to --set kind=multi_item")
        else:
            continue
        del panel.fields[name], panel.field_errors[name]
    _settle_stock(panel, factory)
    if panel.fields:
        panel.notes.append(routine(f"read from the table: {', '.join(panel.fields)}"))
    needed = ("setup_cost", "holding_cost", *(["capacity"] if kind == "multi_item" and not factory else []))
    if absent := [name for name in needed if name not in given and name not in panel.fields]:
        raise InputError(
            f"the table has no {' or '.join(name.replace('_', ' ') for name in absent)}; "
            f"give {' and '.join(map(flag, absent))}, with a number or the header of a column"
        )


def _periods_to_plan(panel: Panel, chosen: list[int], options: TableOptions) -> Any:
    empty: Any = np.isnan(panel.values[chosen]).all(axis=0)
    if options.missing != "skip" or not empty.any() or empty.all():
        return ~np.isin(np.arange(len(empty)), panel.dropped)
    panel.notes.append(f"{int(empty.sum()):,} blank periods were skipped")
    return ~empty


def _item_error(panel: Panel, item: int, kept: Any, chosen: list[int]) -> str | None:
    if item in panel.errors:
        return panel.errors[item]
    values = panel.values[item]
    if (unusable := np.flatnonzero(~(values >= 0) & kept)).size:
        period = int(unusable[0])
        if values[period] < 0:
            return f"{panel.place(item, period)}: demand is negative ({values[period]:g})"
        blank = np.isnan(values)
        can_skip = not blank.all() and all(np.isnan(panel.values[other, blank]).all() for other in chosen)
        return panel.blank_message(item, period, can_skip=can_skip)
    for name, table in panel.fields.items():
        if error := panel.field_errors[name].get(item):
            return error
        own = table[item if len(table) > 1 else 0]
        absent = np.isnan(own) & (kept if len(own) > 1 else True)
        if absent.any() and not (np.isnan(own).all() and name not in ("setup_cost", "holding_cost")):
            where = "" if absent.all() or not panel.labels else f" in period {panel.labels[int(absent.argmax())]!r}"
            return f"there is no {name}{where}; fill it in, or give {flag(name)}"
    return None


def _select(values: Any, chosen: list[int], kept: Any) -> Any:
    """A field in the form that `Catalogue` takes."""
    values = values[:, kept] if values.shape[1] > 1 else values
    if len(values) > 1:
        return values[chosen]
    return values[0] if values.shape[1] > 1 else float(values[0, 0])


def _check_shared_fields(catalogue: Catalogue, given: Mapping[str, Any]) -> None:
    """A bad flag is one error, and not one for each item."""
    for name in given.keys() & {"name", "demand"}:
        raise InputError(f"{name} cannot be set for a table of several items")
    shared = {name: value for name, value in given.items() if name not in ("opening_backlog", "kind", *UNCERTAINTY)}
    fields = {"setup_cost": 0, "holding_cost": 0, "demand": np.zeros(catalogue.periods)} | shared
    LotSizing(**with_rules_as_extensions(fields, catalogue.periods))


def multi_item_fields(catalogue: Catalogue, *, receipts_as_field: bool = False) -> dict[str, Any]:
    known = {*Item.model_fields, *MultiItem.model_fields, *columns(), *_UNCERTAIN}
    for name in catalogue.fields.keys() - known:
        raise InputError(unknown_name("field", name, known))
    capacity = catalogue.fields.get("capacity", 0)
    if np.ndim(capacity) == 2 and (capacity != capacity[0]).any():
        raise InputError("the items share one capacity, but the table gives them different ones; give --capacity")
    shared = {name: value for name, value in catalogue.fields_of(0).items() if name in MultiItem.model_fields}
    items, extensions = [], list(shared.get("extensions", ()))
    for position, name in enumerate(catalogue.names):
        own = {field: value for field, value in catalogue.fields_of(position).items() if field not in shared}
        kept = {"receipts": own.pop("receipts")} if receipts_as_field and "receipts" in own else {}
        own = with_rules_as_extensions(own, catalogue.periods, item=name) | kept
        extensions += [*own.pop("extensions", ()), *service_rules(own, name)]
        items.append(own | {"name": name, "demand": catalogue.demand[position]})
    return shared | {"items": items, "period_labels": catalogue.period_labels, "extensions": extensions}


class _Opening(Record):
    """A table's stock may be negative, as a way to write a backlog; a flag's may not."""

    initial_inventory: NonNegative = 0.0
    opening_backlog: NonNegative = 0.0


def _settle_stock(panel: Panel, lead_times_bind: bool = False) -> None:
    """Say how each figure is used, and give the fields their names in a problem."""
    taken_as = _TAKEN_AS | {field: column.meaning for field, (_, column) in columns().items()}
    for name, title in panel.field_titles.items():
        if name not in panel.fields:
            continue
        if name in UNCERTAINTY:
            continue
        if name not in taken_as:
            panel.read_as(name)
            continue
        if STANDS_FOR.get(name) in panel.fields:
            panel.notes.append(
                f"{title!r} was not used, since {panel.field_titles[STANDS_FOR[name]]!r} takes its place"
            )
            del panel.fields[name]
            continue
        values, when = panel.fields[name], ""
        if name == "lead_time" and not lead_times_bind:
            when = ": it moves the release dates, and not the cost"
        if STANDS_FOR.get(name, name) == "receipts":
            when = ", arriving in the periods given" if values.shape[1] > 1 else ", arriving in the first period"
            panel.fields[name] = np.pad(values, ((0, 0), (0, panel.values.shape[1] - values.shape[1])))
        panel.read_as(name, taken_as[name] + when, f"{title!r} was taken as {taken_as[name]}{when}")
    for name in STANDS_FOR.keys() & panel.fields.keys():
        panel.fields[STANDS_FOR[name]] = panel.fields.pop(name)
        panel.field_errors[STANDS_FOR[name]] = panel.field_errors.pop(name)


def _net_of_backlog(demand: Floats, fields: Mapping[str, Any], notes: Notes, factory: bool) -> dict[str, Any]:
    """The fields with the opening stock less what is owed.

    What that does not cover is a `factory`'s initial backlog, and is otherwise added to `demand`, in place.
    """
    rest = {name: value for name, value in fields.items() if name != "opening_backlog"}
    net = np.asarray(fields.get("initial_inventory", 0.0) - fields.get("opening_backlog", 0.0), dtype=float)
    if "opening_backlog" not in fields and not (net < 0).any():
        return rest
    if (net < 0).any() and factory:
        rest["initial_backlog"] = np.maximum(-net, 0) if net.ndim else float(-net)
        notes.append("what is owed beyond the opening stock, or a negative stock, is the initial backlog")
    elif (net < 0).any():
        demand[:, :1] += np.maximum(-net, 0)
        notes.append("what is owed beyond the opening stock was added to the demand of the first period")
    return rest | {"initial_inventory": np.maximum(net, 0) if net.ndim else max(float(net), 0.0)}


def read_sales_table(content: bytes, options: TableOptions, given: Mapping[str, Any], notes: Notes) -> list[SalesItem]:
    """`given` has the `kind`. A blank is a period that is not known, unless the options make it 0."""
    request, given = request_for(options, given)
    panel, chosen = read_panel(content, request)
    kind = given.pop("kind")
    columns = _usable_fields(panel, given, kind)
    if "holding_cost" not in {*given, *columns} and kind != "newsvendor":
        raise InputError("the table has no holding cost; give --holding-cost, with a number or the header of a column")
    notes += panel.notes
    if blank := int(np.isnan(np.delete(panel.values[chosen], panel.dropped, axis=1)).any(axis=1).sum()):
        whose = f" of {blank:,} item{'s' * (blank > 1)}" * (len(chosen) > 1)
        notes.append(f"the blank periods{whose} were left out of the fit; --missing zero reads them as no sales")
    return [_item(panel, item, kind, columns, given) for item in chosen]


def _usable_fields(panel: Panel, given: Mapping[str, Any], kind: str) -> dict[str, str]:
    """The panel's name for each field that the table gives and the problem takes."""
    usable: dict[str, str] = {}
    for column in panel.fields:
        name, title = STANDS_FOR.get(column, column), panel.field_titles[column]
        own = next(iter(in_own_names(kind, {name: 0})))
        if name in UNCERTAINTY:  # in a history, these are what was reached
            panel.notes.append(f"{title!r} was not used")
        elif own not in problem_class(kind).model_fields:
            panel.notes.append(f"{title!r} was not used, since a {kind} has no {name}")
        elif name in usable or own in in_own_names(kind, given):
            panel.notes.append(f"{title!r} was not used, since another {name} takes its place")
        else:
            usable[name] = column
            panel.read_as(column)
    if usable:
        panel.notes.append(routine(f"read from the table: {', '.join(usable)}"))
    return usable


def _item(panel: Panel, item: int, kind: str, columns: Mapping[str, str], given: Mapping[str, Any]) -> SalesItem:
    sales, fields, errors = panel.values[item], dict(given), [panel.errors.get(item)]
    sales = np.delete(sales, panel.dropped)
    for name, column in columns.items():
        table = panel.fields[column]
        values = np.unique(table[item if len(table) > 1 else 0])
        values = values[~np.isnan(values)]
        errors.append(panel.field_errors[column].get(item))
        if len(values) == 1:
            fields[name] = float(values[0])
        elif len(values) or name.endswith("_cost"):
            errors.append(f"{name} {'differs by period' if len(values) else 'is blank'}; give {flag(name)} a number")
    return SalesItem(
        panel.names[item] if panel.itemised else None, kind, sales, fields, next(filter(None, errors), None)
    )
