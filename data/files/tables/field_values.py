"""The cells of a field, such as a cost or the stock on hand, as numbers by item and period."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.fields import Floats
from ...core.rounding import without_noise
from ..options import flag
from .entries import FieldCells
from .measures import Measures, objection, refusal, unit_key
from .merged import count_merged_once
from .numbers import Formatted, decimal_mark, not_a_number, read_numbers, split_unit
from .relabel import read_as_flag
from .table import Table
from .units import ANY_UNIT, PIECES, Unit, is_rate, parse_unit, unit_after_any_name
from .words import BY_ITEM, DUE, DURATIONS, STOCKS, field_mentioned

_TIMED = (*DURATIONS, "setup_time", "unit_time", "capacity", "overtime_limit")
_SHARES = ("quantity", "number", "scrap", "demand_cv", "service_level", "fill_rate")


class UnusableFieldError(InputError):
    """The series is not what its header suggests, and is left out with a note."""


def unit_of_field(name: str, header: str) -> Unit:
    """A header that the user tied to a field may have any name."""
    found = field_mentioned(header)
    return found[2] if found and found[0] == name else unit_after_any_name(header)


def figures(
    role: str, block: FieldCells, mark: str, measures: Measures, owners: Sequence[str] = ()
) -> tuple[Floats, list[int]]:
    """A column's numbers in the plan's units, and the positions of the cells that are none.

    `owners` are the names of the block's items.
    """
    units = [(block.title, unit_of_field(role, block.title))] if block.units is None else block.units
    sheet = block.found_at[0] if block.found_at else ""
    texts, cells_in = _units_in_cells(role, block.cells)
    numbers, bad = read_numbers(texts, mark)
    if not units:  # the field has no use
        return numbers, bad
    if block.less:
        received, unread = read_numbers(block.less, mark)
        for cell in unread[:1]:
            raise InputError(f"{block.place(cell)}: what was received, {not_a_number(block.less[cell], mark)}")
        numbers = np.where(numbers < 0, numbers, without_noise(np.maximum(numbers - np.nan_to_num(received), 0)))
    (header, unit), is_bare = units[0], ~np.isnan(numbers)
    for cells in cells_in.values():
        is_bare[cells] = False
    factor = 1.0 if role in DURATIONS and cells_in and not is_bare.any() else measures.factor_of_all(role, units, sheet)
    factors = np.full(len(numbers), factor)
    if unit.percent and role in _SHARES and numbers[is_bare].any():
        factors[is_bare] /= _per_cent(role, header, numbers[is_bare], sheet)
    if role in ("setup_time", "unit_time") and numbers[is_bare].any():
        measures.check_time(role, header, unit, sheet)
    for header, stated in units:
        if stated.amount not in ("", ANY_UNIT) and role not in (*_TIMED, *_SHARES, "pack_size"):
            for item in _owners_of(block, np.flatnonzero(numbers > 0), owners):
                if cause := measures.other_unit(item, stated.amount, repr(header)):
                    raise refusal(role, header, cause, sheet)
    for text, cells in cells_in.items():
        own = parse_unit(text)
        try:
            if (own.time or own.per_time) and role in _TIMED and not is_rate(unit):
                timed = unit._replace(time=own.time or own.per_time)
                factors[cells] = unit.scale * measures.ratio(role, block.title, timed)
            elif own.percent and role in _SHARES:
                factors[cells] /= [1 if isinstance(block.cells[cell], Formatted) else 100 for cell in cells]
            elif not (own.percent and measures.takes_shares):
                _check_unit_in_cell(role, text, units, _owners_of(block, cells, owners), measures)
        except InputError as error:
            name = f"{block.cells[cells[0]]!r}" + f", shown in {text}," * isinstance(block.cells[cells[0]], Formatted)
            remedy = "a number of periods" if role in DURATIONS else "a plain number, in the unit of the others"
            raise type(error)(
                f"{block.place(cells[0])}: {name} cannot be used: {error}; write it as {remedy}"
            ) from None
    if (factors != 1).any():
        numbers = without_noise(numbers * factors, 0)
    if role == "unit_time" and any(is_rate(unit) for _, unit in units):
        for cell in np.flatnonzero(numbers == 0)[:1].tolist():
            raise InputError(f"{block.place(cell)}: a rate of 0 makes nothing")
        return 1 / numbers, bad
    return np.ceil(numbers - 1e-9) + 0.0 if role == "lead_time" else numbers, bad


def column_figures(
    table: Table, column: int, role: str, unit: Unit, measures: Measures, mark: str | None, owners: Sequence[str] = ()
) -> Floats:
    """`figures` for a whole column, with NaN for a blank. `owners` has the item that each row counts."""
    place = partial(table.place, column=column)
    return cell_figures(table, table.columns[column], table.names[column], place, role, unit, measures, mark, owners)


def cell_figures(
    table: Table,
    cells: Sequence[str],
    header: str,
    place: Callable[[int], str],
    role: str,
    unit: Unit,
    measures: Measures,
    mark: str | None,
    owners: Sequence[str] = (),
) -> Floats:
    """Likewise for any cells of a table. Their `header` may be a title."""
    try:
        mark = mark or decimal_mark([[split_unit(cell)[0] for cell in cells]], table.delimiter)
    except InputError:
        mark = decimal_mark(table.columns, table.delimiter)  # another column may prove the mark
    found_at = (table.sheet * (header != table.sheet), header)
    own = FieldCells(cells, np.arange(len(cells)), None, place, header, found_at=found_at, units=[(header, unit)])
    values, bad = figures(role, own, mark, measures, owners)
    if bad:
        raise InputError(f"{place(bad[0])}: {not_a_number(cells[bad[0]], mark)}")
    return values


def _units_in_cells(role: str, cells: Sequence[str]) -> tuple[Sequence[str], dict[str, list[int]]]:
    """The cells as numbers are spelt, and the positions of those in each unit."""
    if not re.search(r"[^-0-9., ]", "".join(cells)) and Formatted not in set(map(type, cells)):
        return cells, {}
    texts, cells_in, split = list(cells), defaultdict(list), lru_cache(2**16, typed=True)(split_unit)
    for at, cell in enumerate(cells):
        number, unit = split_unit(cell) if isinstance(cell, Formatted) else split(cell)
        if unit and (number == cell or role in (_SHARES if unit == "%" else _TIMED)):
            texts[at] = number
            cells_in[unit].append(at)
    return texts, cells_in


def _per_cent(role: str, header: str, numbers: Floats, sheet: str) -> float:
    """What stands for the whole. A wrong reading shows in the sum of probabilities, and not in a bill."""
    if numbers.max() <= 1 and role not in ("number", "service_level", "fill_rate"):
        as_shares, as_percent = (read_as_flag(header, f"{role.capitalize()}{per}", sheet) for per in ("", " per 100"))
        raise InputError(
            f"no number under {header!r} is above 1, and a spreadsheet stores 60% as 0.6; give {as_shares} if they "
            f"are such shares, or {as_percent} if 0.6 is 0.6%"
        )
    return 100 if numbers.max() > 1 else 1


def _owners_of(block: FieldCells, cells: Any, owners: Sequence[str]) -> Sequence[str]:
    if block.items is None or not owners:
        return owners if len(cells) else ()
    return [owners[item] for item in np.unique(block.items[cells]).tolist()]


def _check_unit_in_cell(
    role: str, text: str, units: Sequence[tuple[str, Unit]], items: Sequence[str], measures: Measures
) -> None:
    own, is_cost = parse_unit(text), role.endswith("_cost")
    if own.currency and (is_cost or role in ("demand", "production")):
        measures.agree("currency" if is_cost else "amount", own.currency, text, sets=True)
    elif own.currency and own.currency == measures.unit_of("amount"):
        return  # the demand is in money too
    elif cause := objection(role, own) * (not is_cost or unit_key(text) != PIECES):
        raise InputError(cause)
    elif not is_cost:
        for header, unit in units:
            if (said := unit.amount or unit.currency or unit.time) and unit_key(said) != unit_key(text):
                raise InputError(f"its unit is not that of {header!r}")
        if role in _TIMED and (role != "capacity" or measures.has_unit_times):
            items = ["the capacity"]
        for item in items or ["the item"] * (role not in _SHARES):
            if cause := measures.other_unit(item, text, repr(units[0][0])):
                raise InputError(cause)


def with_shares_apart(fields: dict[str, FieldCells]) -> dict[str, FieldCells]:
    """Forecast errors whose cells are percentages are a field of their own."""
    if (block := fields.get("demand_sd")) is None or not any(
        shares := [split_unit(cell)[1] == "%" for cell in block.cells]
    ):
        return fields
    if "demand_cv" in fields:
        raise InputError(f"{block.title!r} and {fields['demand_cv'].title!r} both have percentages; keep one")
    return fields | {
        name: replace(
            block, cells=[cell if share == wanted else "" for cell, share in zip(block.cells, shares, strict=True)]
        )
        for name, wanted in (("demand_sd", False), ("demand_cv", True))
    }


def field_values(
    name: str, block: FieldCells, names: Sequence[str], mark: str, errors: dict[int, str], measures: Measures
) -> Floats:
    """One row or one for each item, and one column or one for each period. `errors` gets those of each item."""
    items, line, (numbers, bad) = len(names), measures.line, figures(name, block, mark, measures, names)
    if name in (*STOCKS, *DUE):
        by_period = name == "receipts" or (name in DUE and block.additive)
        count_merged_once([block], [numbers], by_period=by_period, repeat=np.nan)
    owners = np.zeros(len(numbers), np.intp) if block.items is None else block.items
    times = np.zeros(len(numbers), np.intp) if block.periods is None else block.periods
    found: Floats = np.full((1 if block.items is None else items, 1 if block.periods is None else line.periods), np.nan)
    given = ~np.isnan(numbers)

    def fail(cell: int, cause: str) -> None:
        for item in range(items) if block.items is None else [int(owners[cell])]:
            errors.setdefault(item, f"{block.place(cell)}: {cause}")

    for cell in bad:
        fail(cell, not_a_number(block.cells[cell], mark))
    for cell in np.flatnonzero(numbers < 0).tolist() if name != "on_hand" else ():
        fail(cell, f"{name} is negative ({numbers[cell]:g})")
    if name == "demand_sd" and block.periods is not None:  # of the rows that make up one period, the variances add
        variances = np.zeros(found.shape)
        np.add.at(variances, (owners[given], times[given]), numbers[given] ** 2)
        numbers = np.sqrt(variances[owners, times])
    found[owners[given], times[given]] = 0 if block.additive else numbers[given]
    if block.additive:
        np.add.at(found, (owners[given], times[given]), numbers[given])
    else:
        for cell in np.flatnonzero(given & (found[owners, times] != numbers)).tolist():
            if name in ("on_hand", "opening_backlog", "lead_time"):
                raise UnusableFieldError("it differs between the rows of one item")
            fail(cell, f"{name} differs from another row for the same item and period")
    known = ~np.isnan(found)
    if name in ("initial_inventory", "final_inventory"):
        order = slice(None, None, 1 if name == "initial_inventory" else -1)
        edge: Floats = found[:, order][np.arange(len(found)), known[:, order].argmax(axis=1)]
        return np.nan_to_num(edge)[:, None]
    low, high = np.fmin.reduce(found, axis=1), np.fmax.reduce(found, axis=1)
    first_row = np.full(len(found), found.shape[1] - 1)
    np.minimum.at(first_row, owners, times)
    if name in (*BY_ITEM, *DUE):
        found = np.nan_to_num(found)
        first: Floats = found[np.arange(len(found)), first_row]
        single = ((found == first[:, None]) | (found == 0)).all() and (
            (low == high) | (np.count_nonzero(found, axis=1) <= 1)
        ).all()
        if single and name != "receipts" and not (name in DUE and block.additive):
            return first[:, None]
        if name not in DUE:
            raise UnusableFieldError("it changes from period to period")
        return found
    blank = np.zeros(found.shape, bool)
    blank[owners[~given], times[~given]] = True
    blank &= ~known
    once = (known.sum(axis=1) == 1) & (known.argmax(axis=1) == first_row)
    constant = (low == high) & (once | ~blank.any(axis=1))
    found[constant] = low[constant, None]
    for cell in np.flatnonzero(np.isnan(found[owners, times])).tolist():
        if known[owners[cell]].any():
            fail(cell, f"{name} is blank; fill it in, or give {flag(name)} for all periods")
    return found[:, :1] if (constant | ~known.any(axis=1)).all() else found
