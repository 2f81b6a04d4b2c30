"""A table's forecast errors and service targets, as items' `demand_sd` and their rules."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.fields import NonNegative, PerPeriod, check_lengths
from ..core.options import checked_value
from ..core.rounding import without_noise
from ..multi_item import MultiItem
from ..rules import rule_of
from ..rules.items import named_items
from .notes import listed
from .tables.panel import Panel
from .tables.words import UNCERTAINTY

_MOST_CV = 5
_SMALL, _SMALL_BELOW_A_UNIT = 0.01, 0.1
"""Shares of the demand, below which an error in units may be a percentage that has lost its sign."""
_TAKEN_AS = {
    "demand_sd": "the standard deviation of a period's demand, in its units",
    "demand_cv": "the standard deviation of a period's demand, as a share of it",
    "service_level": "the least chance that a period ends without a shortage",
    "fill_rate": "the least share of each cycle's demand to be met from stock",
}
_OF_ITEM_ALONE = "demand setup_cost holding_cost backlog_cost initial_inventory initial_backlog receipts"


def settle_uncertainty(panel: Panel, given: dict[str, Any], *, usable: bool) -> None:
    """Leave `demand_sd` by item and period, and the targets as shares, for just the items that they bear on."""
    if not (named := [name for name in UNCERTAINTY if name in panel.fields or name in given]):
        return
    if not usable:
        for name in given.keys() & UNCERTAINTY:
            raise InputError(f"{name} is for uncertain demand; give --set kind=multi_item, or use plan")
        titles = listed(dict.fromkeys(panel.field_titles[name] for name in named))
        panel.notes.append(f"{titles} was not used, so demand is certain; plan uses it, as does --set kind=multi_item")
        for name in named:
            del panel.fields[name], panel.field_errors[name]
        return
    named.sort(key=lambda name: name not in given)  # a value that is given takes its columns out of the panel
    tables = {name: _taken(panel, given, name) for name in named if name in given or name in panel.fields}
    none, demand = np.full((len(panel.values), 1), np.nan), np.nan_to_num(panel.values)
    sd, cv, level, rate = (tables.get(name, none) for name in UNCERTAINTY)
    has_sd, has_cv = (~np.isnan(table).all(axis=1) for table in (sd, cv))
    level, rate = (np.nan_to_num(np.where(table > 1, without_noise(table / 100, 0), table)) for table in (level, rate))
    is_unrated = rate.any(axis=1) & ~demand.any(axis=1)  # a share of nothing would always be met
    rate = rate * demand.any(axis=1, keepdims=True)
    has_error, has_target = has_sd | has_cv, (level + rate).any(axis=1)
    costs = np.atleast_2d(panel.fields.get("backlog_cost", 0.0))
    is_priced = (np.nan_to_num(costs) > 0).any(axis=1) | bool(np.any(given.get("backlog_cost") or 0))
    is_priced = is_priced | any(rule_of(entry).service_level for entry in given.get("extensions", ()))

    def whose(rows: Any) -> str:
        return listed(name for name, is_one in zip(panel.names, rows, strict=True) if is_one)

    if (rows := has_sd & has_cv).any():
        raise InputError(f"{whose(rows)} has a forecast error both in units and as a share; give one")
    if (rows := (cv > _MOST_CV).any(axis=1)).any():
        raise InputError(f"the forecast error of {whose(rows)} is above {_MOST_CV} times its demand; write 20% as 0.2")
    if (rows := (np.maximum(level, rate) >= 1).any(axis=1) & has_error).any():
        raise InputError(f"no stock serves {whose(rows)} for sure; give a service level or fill rate below 100%")
    # Without a price on shortage, the cheapest plan for an uncertain demand would make nothing.
    if (rows := has_error & ~has_target & ~is_priced & ~is_unrated).any():
        panel.notes.append(
            f"the forecast error of {whose(rows)} was not used: it needs a service level, a fill rate or a backlog cost"
        )
    if (rows := has_target & ~has_error & demand.any(axis=1)).any():
        panel.notes.append(f"the service target of {whose(rows)} was not used: it needs a forecast error")
    varies = (sd != sd[:, :1]).any(axis=1, keepdims=True)  # one figure holds only for the periods with demand
    sd = np.where((demand > 0) | (~np.isnan(sd) & varies), sd, 0)
    forecast = (demand - _booked(panel)).clip(0)
    sd = np.where(has_sd[:, None], sd, without_noise(np.where(forecast > 0, cv * forecast, 0), 0))
    is_used = (has_error & (has_target | is_priced) & (demand.any(axis=1) | (sd > 0).any(axis=1)))[:, None]
    most, usual = sd.max(axis=1), demand.sum(axis=1) / (demand > 0).sum(axis=1).clip(1)
    is_small = (most > 0) & (most < usual * np.where(most < 1, _SMALL_BELOW_A_UNIT, _SMALL))
    if (rows := is_used[:, 0] & has_sd & is_small).any():
        panel.notes.append(
            f"the forecast error of {whose(rows)} is very small: it was read in units, as {most[rows][0]:g} beside "
            f"a demand of {usual[rows][0]:g}; if it is a share, write it with % or as Demand CV"
        )
    if (rows := is_used[:, 0] & has_cv & ~forecast.any(axis=1)).any():
        panel.notes.append(
            f"the forecast error of {whose(rows)} is 0, as all demand was read as customers' orders; "
            "give it in units, or list a forecast"
        )
    if (rows := is_used[:, 0] & has_cv & (forecast < demand).any(axis=1) & forecast.any(axis=1)).any():
        panel.notes.append(f"the forecast error of {whose(rows)} is a share of the demand that is not yet booked")
    if (rows := is_unrated & (sd > 0).any(axis=1)).any():
        panel.notes.append(f"the fill rate of {whose(rows)} was not used: there is a forecast error, but no demand")
    for name, table in (("demand_sd", sd), ("service_level", level), ("fill_rate", rate)) if is_used.any() else ():
        panel.fields[name], panel.field_errors[name] = np.where(is_used, table, np.nan), {}


def _booked(panel: Panel) -> Any:
    """Customers' orders by item and period."""
    booked, rows = np.zeros(panel.values.shape), {name: row for row, name in enumerate(panel.names)}
    for line in panel.lines:
        booked[rows[line.item], line.period] += line.quantity * (line.kind == "order")
    return booked


def _taken(panel: Panel, given: dict[str, Any], name: str) -> Any:
    """A row for each item, which leaves the panel and `given`."""
    if name in given:
        by_period = name.startswith("demand")
        value = checked_value(name, PerPeriod if by_period else NonNegative, given.pop(name))
        check_lengths(panel.values.shape[1], **{name: value})
        table = np.atleast_2d(value)
        for other in [other for other in panel.fields if other == name or (by_period and other.startswith("demand_"))]:
            panel.read_as(other, "replaced by the value given", f"the table's {other} was replaced by the one given")
            del panel.fields[other]
    else:
        table, errors = panel.fields.pop(name), panel.field_errors.pop(name)
        panel.errors = errors | panel.errors
        if is_filled := not np.isnan(table).all():  # a column of errors is read both in units and as shares
            panel.read_as(name, _TAKEN_AS[name])
        # Such a column could be anything, and changes the whole plan.
        if name.startswith("demand") and is_filled:
            panel.notes.append(f"{panel.field_titles[name]!r} was taken as {_TAKEN_AS[name]}")
    return np.broadcast_to(table, (len(panel.values), table.shape[1]))


def service_rules(own: dict[str, Any], item: str) -> list[dict[str, Any]]:
    """The targets among an item's fields, which leave them."""
    level, rate = (float(own.pop(name, 0)) for name in ("service_level", "fill_rate"))
    rules = [{"name": "chance_constraint", "item": item, "risk": round(1 - level, 12)}] * (level > 0)
    return rules + [{"name": "fill_rate", "item": item, "rate": rate}] * (rate > 0)


def service_columns(problem: MultiItem) -> tuple[dict[str, list[Any]], list[Mapping[str, Any]]]:
    """The targets as columns of the sheet of items, and the rules that those do not hold."""
    targets: dict[str, dict[str, float]] = {"Service level": {}, "Fill rate": {}}
    others = []
    for entry in problem.extensions:
        value = {"fill_rate": entry.get("rate"), "chance_constraint": entry.get("risk")}.get(entry["name"])
        if not (problem.is_uncertain and isinstance(value, float) and 0 < value < 1):
            others.append(entry)
            continue
        title, target = ("Fill rate", value) if "rate" in entry else ("Service level", round(1 - value, 12))
        for name in named_items(entry.get("item"), problem.names):
            targets[title][name] = max(targets[title].get(name, 0), target)
    return {title: [column.get(name) for name in problem.names] for title, column in targets.items()}, others


def split_off_uncertainty(fields: Mapping[str, Any]) -> tuple[dict[str, Any], MultiItem | None]:
    """A factory's fields for its mean demand; and its uncertain items with their targets, each with no limits."""
    items = [dict(item) for item in fields["items"]]
    names = [str(number if item.get("name") is None else item["name"]) for number, item in enumerate(items, 1)]
    alone = {}
    for name, item in zip(names, items, strict=True):
        law = {key: item.pop(key) for key in ("demand_sd", "demand_distribution") if key in item}
        if law.get("demand_sd") is not None or law.get("demand_distribution", "normal") != "normal":
            alone[name] = {key: item[key] for key in _OF_ITEM_ALONE.split() if key in item} | law
    if not alone:
        return dict(fields), None
    if fields.get("strategy") == "static_dynamic":
        MultiItem(**fields)  # it refuses by name what random orders cannot keep
    rules, targets = [], []
    for entry in fields.get("extensions", ()):
        if not rule_of(entry).service_level:
            rules.append(entry)
        elif named := [name for name in named_items(entry.get("item"), names) if name in alone]:
            targets.append({**entry, "item": named})
    shared = {key: fields[key] for key in ("strategy", "discount", "period_labels") if key in fields}
    own = [item | {"name": name, "unit_time": 0} for name, item in alone.items()]
    certain = {key: value for key, value in fields.items() if key != "strategy"} | {"items": items, "extensions": rules}
    return certain, MultiItem(items=own, capacity=0, extensions=targets, **shared)
