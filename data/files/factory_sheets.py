"""A factory's bill of materials, resources and routings, each from its sheet."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.fields import Floats
from ..core.rounding import without_noise
from .list_sheet import Sheet
from .notes import Notes, listed, routine
from .tables.dates import BEFORE, UNKNOWN, find_periods, is_period, stamp, styles_of
from .tables.header import with_unit
from .tables.left_out import UNIT_OF_MEASURE, columns_named
from .tables.measures import Measures
from .tables.numbers import is_blank, is_number, mostly_numbers
from .tables.relabel import read_as_flag
from .tables.table import Table
from .tables.units import (
    BRACKETED,
    PIECES,
    SECONDS_IN,
    Unit,
    is_rate,
    parse_unit,
    spelled,
    unit_in_brackets,
)
from .tables.words import field_of

_DASH = re.compile(r"[-\u2013\u2014]+")
POSITION = re.compile(r"(bom )?(position|pos|posnr|seq|sequence|find|operation|op)( (no|nr|number))?|line (no|number)")
_WHICH_BILL = re.compile(r"(bom|bill|recipe)( (id|no|nr|number|code|name))?|stlnr|stlal")


def read_bill(sheet: Sheet, items: Sequence[str], measures: Measures, notes: Notes) -> list[tuple[str, str, float]]:
    parents = sheet.names("parent", "item", items, filled_down=True)
    components = sheet.names("component", "item", items)
    sheet.require("component", components)
    if not components:
        notes.append(
            f"{sheet.origin} has no lines, so no item goes into another, and lead times only date the releases"
        )
    quantities = sheet.figures("quantity", measures, components)
    if sheet.column("quantity") is None:
        for column in sheet.unused():
            if any(map(is_number, sheet.table.columns[column])):
                raise InputError(
                    f"{sheet.origin} has no column Quantity; is it {sheet.table.title(column)!r}? If so, give "
                    f"{sheet.table.read_as_flag(column, 'Quantity')}, with any unit, as in 'Quantity (%)'; "
                    f"if not, {sheet.table.read_as_flag(column)}"
                )
        quantities[:] = 1
        notes.append(f"{sheet.origin} has no quantities, so each is 1")
    sheet.require("quantity", quantities > 0, "a quantity above 0 is needed")
    quantities = quantities / sheet.bases(measures) * sheet.scrap(measures)
    _check_units_of_lines(sheet, parents, components, measures)
    lines: dict[tuple[str, str], list[int]] = {}
    for row, line in enumerate(zip(parents, components, strict=True)):
        lines.setdefault(line, []).append(row)
    _check_repeats(sheet, parents, lines, notes)
    sheet.name_the_rest("the bill of materials")
    return [(*line, float(without_noise(quantities[rows].sum(), 0))) for line, rows in lines.items()]


def _check_repeats(
    sheet: Sheet, parents: Sequence[str], lines: Mapping[tuple[str, str], list[int]], notes: Notes
) -> None:
    """Lines of one component add up, unless they belong to rival bills. Only a position shows that they are meant."""
    table = sheet.table
    for column in columns_named(table, _WHICH_BILL):
        cells, first = table.columns[column], dict[str, str]()
        rivals = [row for row, cell in enumerate(cells) if cell and first.setdefault(parents[row], cell) != cell]
        if rivals and column not in table.filtered and len(set(cells)) < len(cells):  # else it numbers the lines
            choice = f"give {table.where_flag(column, cells[rivals[0]])} for each bill that counts"
            raise sheet.error(rivals[0], column, f"{parents[rivals[0]]!r} has several bills; {choice}")
    positions = columns_named(table, POSITION)
    for column in positions:
        sheet.use(column)
    if repeats := {line: rows for line, rows in lines.items() if len(rows) > 1}:
        which = listed(f"{component} in {parent}" for parent, component in repeats)
        are_meant = all(
            len({tuple(table.columns[c][row] for c in positions) for row in rows}) == len(rows)
            for rows in repeats.values()
        )
        note = f"{sheet.origin} has several lines for {which}, which were added up"
        notes.append(routine(note, (table.sheet, which, "several lines, added up"), when=are_meant))


def _check_units_of_lines(sheet: Sheet, parents: Sequence[str], components: Sequence[str], measures: Measures) -> None:
    """A line in grams of a part that is stocked in kilograms would order a thousand times too much."""
    table, quantity = sheet.table, sheet.unit("quantity")
    stated = [(column, components, table.columns[column], "ignore") for column in columns_named(table, UNIT_OF_MEASURE)]
    for role, items, unit in (
        ("quantity", components, quantity.amount),
        ("quantity", parents, quantity.per_amount),
        ("base_quantity", parents, sheet.unit("base_quantity").amount),
    ):
        if (column := sheet.column(role)) is not None and unit != "units":
            own = sheet.unit(role)
            meaning = with_unit(role.replace("_", " ").capitalize(), spelled(Unit(own.scale, own.percent)))
            stated.append((column, items, [unit] * len(items), meaning))
    for column, items, units, meaning in stated:
        sheet.use(column)
        for row, (item, unit) in enumerate(zip(items, units, strict=True)):
            usual = measures.stated.get("stock", (PIECES, "the items, which name no unit"))
            if not is_blank(unit) and (cause := measures.other_unit(item, unit, repr(table.names[column]), usual)):
                flag = table.read_as_flag(column, meaning)
                raise sheet.error(row, column, f"{cause}; once all its figures are in one unit, give {flag}")


def read_resources(sheet: Sheet, items: Sequence[str], measures: Measures) -> list[dict[str, Any]]:
    """A row for each resource, perhaps with a column of capacity for each period; or a row for each of its periods."""
    names, when, labels = sheet.text("resource", filled_down=True), sheet.text("period"), measures.labels
    if any(when) and (column := sheet.column("capacity")) is not None:
        _close_at_dashes(sheet, column, [bool(period) for period in when])
    fields = {
        field: sheet.figures(field, measures)[:, None].repeat(len(labels), 1)
        for field in ("capacity", "overtime_cost", "overtime_limit")
    }
    closed = [day for day, capacity in zip(when, fields["capacity"], strict=True) if capacity[0] == 0]
    _check_single_days(sheet, when, closed, measures)
    _add_capacity_by_period(sheet, fields["capacity"], labels, measures)
    rows: dict[str, dict[int | None, int]] = {}
    for row, (name, period) in enumerate(zip(names, measures.place(when), strict=True)):
        if when[row] and period == BEFORE and sheet.starts_today:
            continue
        if when[row] and period < 0:
            raise sheet.error(row, "period", f"the demand has no period {when[row]!r}; it has {listed(labels)}")
        if rows.setdefault(name, {}).setdefault(period if when[row] else None, row) != row:
            raise sheet.error(row, "resource", f"{name!r} has another row" + " for that period" * bool(when[row]))
    set_up: dict[str, str] = {}
    for row, (name, item) in enumerate(zip(names, sheet.names("initial_setup", "item", items), strict=True)):
        if item and set_up.setdefault(name, item) != item:
            raise sheet.error(row, "initial_setup", f"another row has {name!r} set up for {set_up[name]!r}")
    single: dict[str, bool] = {}
    marks = zip(names, sheet.text("one_item_per_period"), sheet.ticked("one_item_per_period"), strict=True)
    agree = [not cell or single.setdefault(name, is_single) == is_single for name, cell, is_single in marks]
    sheet.require("one_item_per_period", agree, "another row of that resource says otherwise")
    sheet.name_the_rest("the resources and their capacity")
    return [
        _resource(sheet, name, own, fields, labels)
        | {"initial_setup": set_up.get(name), "one_item_per_period": single.get(name, False)}
        for name, own in rows.items()
    ]


def _add_capacity_by_period(sheet: Sheet, capacity: Floats, labels: Sequence[str], measures: Measures) -> None:
    table, taken = sheet.table, dict[int, str]()
    free = [column for column in sheet.unused() if table.names[column]]
    dates = [re.sub(r"(?i)^capacity\W*", "", table.names[column]) for column in free]
    closed = []
    for column, day, period in zip(free, dates, measures.place(dates), strict=True):
        header = table.names[column]
        if period == UNKNOWN and is_period(day):
            raise InputError(
                f"{sheet.origin}: {header!r} is none of the demand's periods, {listed(labels, 3)}; name the one "
                f"that it is, as in {table.read_as_flag(column, labels[0])}, or give {table.read_as_flag(column)}"
            )
        if period < 0:
            continue
        if taken.setdefault(period, header) != header:
            flag = table.read_as_flag(column)
            raise InputError(
                f"{sheet.origin}: {taken[period]!r} and {header!r} are the same period; add them up, and give {flag}"
            )
        _close_at_dashes(sheet, column, [True] * len(sheet))
        time = parse_unit(" ".join(BRACKETED.findall(header))).time
        unit = unit_in_brackets(header)._replace(time=time if time in SECONDS_IN else "")
        if unit == Unit():  # as the usual capacity is
            unit = Unit(sheet.unit("capacity").scale)
        own = sheet.figures_in(column, "capacity", unit, measures)
        capacity[:, period] = np.where(np.isnan(own), capacity[:, period], own)
        closed += [day] * (0 in own)
    _check_single_days(sheet, dates, closed, measures)


def _check_single_days(sheet: Sheet, dates: Sequence[str], closed: Sequence[str], measures: Measures) -> None:
    """A day stands for its period. One that is `closed` is more likely a day off, unless it begins its period or
    every period has a date."""
    places, order = measures.place(dates), measures.line.order
    is_calendar = set(places) >= set(range(len(measures.labels)))
    for day, exact, period in dict.fromkeys(
        zip(dates, find_periods(measures.labels, dates, order), places, strict=True)
    ):
        days = [one.ordinal for style in styles_of(order) if (one := stamp(day, style)) and one.unit == "day"]
        if exact == period or period < 0 or not days:
            continue
        label, remedy = measures.labels[period], "for a day off, write what is left of that period's capacity"
        eves = measures.place([date.fromordinal(ordinal - 1).isoformat() for ordinal in days])
        if day in closed and period in eves and not is_calendar:
            header = next((name for name in sheet.table.names if name.endswith(day)), day)
            raise InputError(
                f"{sheet.origin}: no capacity on the day {day!r} would close all of the period {label!r}; if it "
                f"does, give {read_as_flag(header, label, sheet.table.sheet)}; {remedy} under {label!r}"
            )
        sheet.table.notes.append(
            f"{sheet.origin}: the figures for the day {day!r} were taken for all of the period {label!r}; {remedy}"
        )


def _close_at_dashes(sheet: Sheet, column: int, is_dated: Sequence[bool]) -> None:
    """In a period's capacity a blank is the usual one, and a dash is none at all."""
    cells = sheet.table.columns[column]
    dashes = [row for row, cell in enumerate(cells) if is_dated[row] and _DASH.fullmatch(cell)]
    for row in dashes:
        cells[row] = "0"
    if dashes:
        sheet.table.notes.append(
            f"{sheet.origin}: a dash under {sheet.table.title(column)!r} was taken as no capacity; "
            "a blank is the usual one"
        )
    is_clear = (not dated or not cell or not is_blank(cell) for cell, dated in zip(cells, is_dated, strict=True))
    sheet.require(column, is_clear, "write 0 for no capacity, or leave it blank for the usual one")


def _resource(
    sheet: Sheet, name: str, rows: Mapping[int | None, int], fields: Mapping[str, Floats], labels: Sequence[str]
) -> dict[str, Any]:
    """A row without a period holds wherever no other says otherwise."""
    resource: dict[str, Any] = {"name": name}
    for field, table in fields.items():
        values = table[rows[None]].copy() if None in rows else np.full(len(labels), np.nan)
        for period, row in rows.items():
            if period is not None and not np.isnan(table[row, period]):
                values[period] = table[row, period]
        if (blank := np.isnan(values)).any() and (field == "capacity" or not blank.all()):
            when = "" if blank.all() else f" in period {labels[int(blank.argmax())]!r}"
            raise InputError(f"{sheet.origin} has no {field.replace('_', ' ')} for {name!r}{when}")
        if not blank.all():
            resource[field] = float(values[0]) if (values == values[0]).all() else values
    return resource


def _time_unit(measures: Measures) -> str:
    unit = measures.unit_of("capacity")
    return unit * (unit in (*SECONDS_IN, "shift", "day", "working day"))


def note_time_unit(table: Table, header: str, field: str, own: Unit, measures: Measures, notes: Notes) -> None:
    """Say how the times under a header, which are in their `own` unit, became the capacity's."""
    unit, meaning, note = _time_unit(measures), field.replace("_", " "), ""
    if own not in (Unit(), Unit(time=unit)):
        named = own.time or own.per_time
        taken = (
            f"turned from {named or 'its scale'}{'s' * bool(named)} into {unit}s"
            if unit
            else f"taken as it is, so the capacity counts as {named or 'time'}s"
        )
        taken += " for one unit" * bool(own.scale != 1 or is_rate(own))
        meaning, note = f"{meaning}, {taken}", f"the {meaning} was {taken}"
        notes += [f"{note}; if it does not, name its unit, as in 'Capacity (h)'"] * bool(named and not unit)
    table.read_as(header, meaning, note)


def read_times(
    sheet: Sheet, resources: Sequence[str], measures: Measures, notes: Notes, optional: Sequence[bool] = ()
) -> list[dict[str, Any]]:
    """For each row, its resource and its times, in the unit of the capacity. The `optional` rows need no time."""
    names = sheet.names("resource", "resource", resources)
    uses: list[dict[str, Any]] = [{"resource": name} if name else {} for name in names]
    optional, unit = optional or [False] * len(sheet), _time_unit(measures)
    for field in ("unit_time", "setup_time"):
        times = sheet.figures(field, measures)
        if (column := sheet.column(field)) is not None:
            times /= sheet.bases(measures) if field == "unit_time" else 1
            note_time_unit(sheet.table, sheet.table.title(column), field, sheet.unit(field), measures, notes)
        for use, time in zip(uses, times.tolist(), strict=True):
            use |= {} if np.isnan(time) else {field: time}
    lacking = [{*use} & {"resource", "unit_time"} == {"resource"} and not optional[at] for at, use in enumerate(uses)]
    if sheet.column("unit_time") is not None:
        sheet.require("unit_time", (not lacks for lacks in lacking), "it is blank; it may be 0")
    elif any(lacking) and unit:
        table = sheet.table
        numeric = [column for column in sheet.unused() if mostly_numbers(table.columns[column])]
        free = [table.names[column] for column in numeric if not field_of(table.names[column])]
        flags = " or ".join(read_as_flag(name, f"Unit time ({unit}s)", table.sheet) for name in free[:3])
        raise InputError(
            f"{sheet.origin} needs a column Unit time, since the capacity is in {unit}s"
            + f"; name it with its unit, as in {flags}" * bool(flags)
        )
    elif any(lacking):
        notes.append(f"{sheet.origin} has no unit time, so each unit takes 1 of the capacity")
    return [{"unit_time": 1.0} | use if lacks else use for use, lacks in zip(uses, lacking, strict=True)]
