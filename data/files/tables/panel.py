"""A table as numbers: items by periods, for the values and for each cost."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from ...core.errors import InputError, check_size, unknown_name
from ...core.fields import Floats
from ...rules.traits import columns
from ..notes import Notes, Values, routine
from ..options import STANDS_FOR, flag
from .across import read_across
from .dates import DAYS_IN, is_period
from .down import counter_column, dated_share, read_down
from .entries import Entries, FieldCells, constant_cells
from .field_values import UnusableFieldError, field_values, figures, unit_of_field, with_shares_apart
from .left_out import STILL_OPEN, agree_on_units, refuse_bearing, settle_status
from .measures import Measures, UnknownPeriodError, begins_with_number_word, units_of_series
from .merged import count_merged_once
from .numbers import decimal_mark, is_blank, is_number, mostly_numbers, not_a_number, split_unit
from .open_orders import DemandLine, days_to_reach, demand_lines, in_weeks_if_scattered, last_days, settle_open_orders
from .relabel import read_as_flag
from .roles import Request, is_other_measure
from .side_tables import add_side_tables, keep_what_is_open
from .table import Table, read_table
from .units import Unit, spelled, unit_after_any_name, unit_in_title
from .words import DUE, UNCERTAINTY, field_of, find, is_total, names_item, plain, rank_as, unit_of_time

MAX_PANEL_ENTRIES = 20_000_000
_ALSO_ITEM_CODES = ("p", "m", "t", "d", "y", "demand", "sales", "forecast", "qty", "plan")  # P1: period or product


@dataclass
class Panel:
    names: list[str]
    labels: tuple[str, ...] | None
    values: Floats
    """Items by periods; NaN is a blank."""
    itemised: bool
    notes: Notes
    fields: dict[str, Floats] = field(default_factory=dict)
    """Each has one row or one for each item, and one column or one for each period."""
    errors: dict[int, str] = field(default_factory=dict)
    """By item: the first cell of its values that is not a number."""
    field_errors: dict[str, dict[int, str]] = field(default_factory=dict)
    field_titles: dict[str, str] = field(default_factory=dict)
    found_at: dict[str, tuple[str, str]] = field(default_factory=dict)
    """Each field's sheet and column."""
    blocks: list[FieldCells] = field(default_factory=list)
    dropped: tuple[int, ...] = ()
    """Periods that were made blank on request."""
    measures: Measures = field(default_factory=Measures)
    lines: list[DemandLine] = field(default_factory=list)
    descriptions: dict[str, str] = field(default_factory=dict)
    firm_until: tuple[date, ...] = ()
    """The last day of each list of work orders."""
    period_days: int | None = None
    """The length of the periods that dates were summed into."""

    def carry_on(self, shorter: "Panel") -> None:
        """Take the fields of a reading with fewer periods, whose last figures hold in the others."""
        added = self.values.shape[1] - shorter.values.shape[1]
        for name, values in shorter.fields.items():
            if name not in DUE:
                self.fields[name] = np.pad(values, ((0, 0), (0, added * (values.shape[1] > 1))), "edge")
            if name == "demand_sd" and values.shape[1] > 1:  # there is no forecast for them
                self.fields[name][:, values.shape[1] :] *= 0
        self.field_titles, self.found_at = shorter.field_titles | self.field_titles, shorter.found_at | self.found_at

    def place(self, item: int, period: int) -> str:
        block = self.blocks[item if len(self.blocks) > 1 else 0]
        cells = np.flatnonzero((block.items == item) & (block.periods == period)).tolist()
        return block.place(next((cell for cell in cells if is_blank(block.cells[cell])), cells[0]))

    def read_as(self, name: str, meaning: str = "", sentence: str = "") -> None:
        """Add the field `name` to what was read."""
        self.notes.append(routine(sentence, (*self.found_at[name], meaning or name.replace("_", " "))))

    def blank_message(self, item: int, period: int, *, can_skip: bool) -> str:
        skip = ", or --missing skip to leave those periods out" if can_skip else ""
        return f"{self.place(item, period)} is blank or not available; give --missing zero to read blanks as 0{skip}"


def read_panel(content: bytes, request: Request) -> tuple[Panel, list[int]]:
    """The panel, and the positions of the items that were asked for."""
    return panel_of(read_table(content, request.options, request.target), request)


def panel_of(table: Table, request: Request) -> tuple[Panel, list[int]]:
    request, table.names_orders = in_weeks_if_scattered(table, request), request.with_lines
    options = request.options
    if options.partial and not options.every:
        raise InputError("--partial needs --every")
    if options.every:
        request = request.with_options(repeats="sum")
    settle_status(table, of_demand=True, is_history=request.is_history or not request.with_fields)
    if request.items is not None and not (options.column or options.period_column):
        keep_what_is_open(table, options.decimal)
    request = replace(request, reach=(*request.reach, *days_to_reach(table, request)))
    entries = _entries(table, request)
    if options.every and entries.timeline.unit != options.every:
        raise InputError("--every needs dates, and the table has none; --period-column names their column")
    listed_items = len(entries.names)
    if request.items is not None:
        entries.names = _among(entries, request.items)
    shape = (len(entries.names), entries.timeline.periods)
    check_size("item-periods", shape[0] * shape[1], MAX_PANEL_ENTRIES, "split the table")
    for name, constant in table.constants.items():
        if name in entries.fields and name in STANDS_FOR:
            table.notes.append(f"{entries.fields[name].title!r} was not used, since row {constant.row} takes its place")
        elif name in entries.fields and request.with_fields and name not in request.given_fields:
            raise InputError(f"{name} is given both in row {constant.row} and in the table; remove one")
        entries.fields[name] = constant_cells(constant)
    measures = Measures(entries.timeline, table.notes, {"amount": request.counted} if request.counted else {})
    measures.takes_shares = not request.with_fields and not request.sparse
    owners = None if entries.item_column is None else table.columns[entries.item_column]
    if entries.item_column is not None or not entries.itemised:
        agree_on_units(table, owners, measures)
    if request.with_fields:
        others = add_side_tables(table, entries, request, measures)
        settled = {*entries.fields, *request.given_fields, *request.idle_fields}
        title = entries.values[0].title
        is_gross = not (request.is_history or rank_as("demand", title) == 2 or STILL_OPEN.search(plain(title)))
        refuse_bearing(table, settled, is_gross=is_gross)
        for other, has_gross_orders in others:
            refuse_bearing(other, settled, is_gross=has_gross_orders)
        for name, header in request.named_fields:
            if name not in entries.fields:
                raise InputError(f"{flag(name)} {header!r} does not fit the items and periods of the demand")
    else:
        idle = [repr(block.title) for block in entries.fields.values()] + [part.origin for part in table.parts]
        table.notes += [f"not used: {', '.join(idle)}"] if idle and not request.sparse else []
        entries.fields.clear()
    mark = options.decimal or _decimal_mark(table, entries)
    panel = Panel(
        entries.names, entries.timeline.labels, np.zeros((listed_items, shape[1])), entries.itemised, table.notes
    )
    panel.blocks, panel.measures = entries.values, measures
    if request.with_lines:
        panel.firm_until = tuple(last_days(table, request, "firm_orders"))
        panel.period_days = DAYS_IN[options.every] if options.every else None
    _add_values(panel, entries, mark, request, table)
    table.notes.append(Values(table.sheet, [block.title for block in entries.values], measures.stated.get("amount")))
    if unlisted := shape[0] - listed_items:
        panel.values = np.pad(panel.values, ((0, unlisted), (0, 0)))
        panel.values[:, list(panel.dropped)] = np.nan
    if 0 in panel.errors and panel.errors[0].startswith(f"row {table.rows[0]},"):
        panel.errors[0] += table.header_advice()
    orders = {
        name: entries.fields.pop(name) for name in [*entries.fields] if name in ("customer_orders", "firm_orders")
    }
    _add_fields(panel, entries, mark, request, table.sheet)
    settle_open_orders(panel, entries, orders, request, mark, table.sheet)
    panel.descriptions = table.descriptions(owners) if owners and request.with_lines else {}
    chosen = [find("--item", name, panel.names, by_position=False) for name in options.item]
    return panel, list(dict.fromkeys(chosen)) or list(range(shape[0]))


def _add_fields(panel: Panel, entries: Entries, mark: str, request: Request, sheet: str) -> None:
    panel.measures.has_unit_times = "unit_time" in entries.fields and request.shared_capacity
    # Times are turned into the capacity's unit, so that comes first.
    for name, block in sorted(with_shares_apart(entries.fields).items(), key=lambda pair: pair[0] != "capacity"):
        if is_idle := name in request.given_fields | request.idle_fields:
            block = replace(block, units=())
        elif name == "capacity" and not request.shared_capacity and name not in dict(request.named_fields):
            _refuse_time(block.title)
        try:
            errors = panel.field_errors.setdefault(name, {})
            panel.fields[name] = field_values(name, block, entries.owners, mark, errors, panel.measures)
            panel.field_titles[name], panel.found_at[name] = block.title, block.found_at or (sheet, block.title)
        except (UnusableFieldError, UnknownPeriodError) as error:
            if is_idle:
                continue
            # Without a bill or random demand, a lead time only dates the releases.
            binds = name == "lead_time" and (request.items is not None or request.is_history)
            if isinstance(error, UnknownPeriodError):
                if binds or name != "lead_time":
                    raise InputError(str(error)) from None
                panel.notes.append(f"no release dates are given: {error}")
            elif name in columns() or (binds and request.items is not None):
                remedy = f"give one number of periods for each item, or {flag(name)} for all"
                raise InputError(f"{block.title!r} cannot be used, since {error}; {remedy}") from None
            else:
                panel.notes.append(f"{block.title!r} was not used, since {error}; {flag(name)} takes a number")


def _refuse_time(header: str) -> None:
    if unit_of_field("capacity", header).time:
        raise InputError(
            f"{header!r} is a time, and one item's capacity is in units; give --capacity with a number of units, "
            f"or {read_as_flag(header, 'Capacity')} if each unit takes one of them"
        )


def _unit_in_title(table: Table, request: Request) -> list[tuple[str, Unit]]:
    """As in `Demand (000s)` over the table or on its sheet."""
    for title in table.titles:
        scale, said = unit_after_any_name(title).scale, unit_in_title(title)
        if scale > 1 and begins_with_number_word(title):
            table.notes.append(f"the title {title!r} was not taken to scale any numbers")
        scale = 1 if begins_with_number_word(title) or re.search(r"\d (thousand|[mb]illion)", title) else max(scale, 1)
        if (unit := Unit(scale, amount=said.amount, per_time=said.per_time)) != Unit() and rank_as(
            request.target, title
        ):
            return [(title, unit)]
        if scale > 1:
            raise InputError(
                f"the title {title!r} does not say which numbers it scales; give "
                f"{read_as_flag(title, f'{request.target.capitalize()} ({spelled(Unit(scale))})')} "
                f"if it is the {request.target}, or {read_as_flag(title, 'Table')} if none"
            )
    return []


def _with_units(entries: Entries, request: Request, table: Table, takes_shares: bool) -> Iterator[FieldCells]:
    """The values, with the units that their headers and the title give them."""
    title, headers = _unit_in_title(table, request), [block.title for block in entries.values]
    own = [Unit()] * len(headers)
    if entries.values[0].units is None:
        own = units_of_series(headers, request, table.notes, may_be_items=entries.item_column is None)
    for block, unit in zip(entries.values, own, strict=True):
        units = list(block.units or [(block.title, unit)])
        is_scaled = any(unit.scale != 1 for _, unit in units)
        units += [(text, unit._replace(scale=1.0) if is_scaled else unit) for text, unit in title]
        units = [(text, unit._replace(percent=unit.percent and not takes_shares)) for text, unit in units]
        yield replace(block, units=units, found_at=(table.sheet, block.title))


def _among(entries: Entries, items: Mapping[str, str]) -> list[str]:
    """The table's items as `items` spells them, and then the others."""
    if not entries.itemised and entries.names[0] not in items:
        raise InputError(
            "the demand names no items; give it a column Item, or --column all if each column is one, "
            "or --item-column NAME if one names them"
        )
    entries.itemised, names = True, dict[str, str]()
    for name in entries.names:
        if (known := items.get(" ".join(name.split())) or items.get(name.casefold())) is None:
            raise InputError(f"the demand is for an {unknown_name('item', name, set(items.values()))}")
        if names.setdefault(known, name) != name:
            raise InputError(f"the demand has both {names[known]!r} and {name!r}; spell them alike")
    return list(dict.fromkeys([*names, *items.values()]))


def _entries(table: Table, request: Request) -> Entries:
    """Those of the demand's own table, without the names that the user gave for the file's other tables."""
    if table.is_chosen_block:
        request = request.with_options(column=())
    if table.parts and request.named_fields:
        here = {plain(cell) for cells in (table.names, *table.columns[:3]) for cell in cells}
        there = {plain(cell) for part in table.parts for _, cells in part.rows[:20] for cell in (part.title, *cells)}
        own = tuple(pair for pair in request.named_fields if plain(pair[1]) not in there - here)
        request = replace(request, named_fields=own)
    try:
        return (read_down if _layout(table, request) == "down" else read_across)(table, request)
    except InputError as error:
        if not table.broken or "in cell" in str(error):
            raise
        raise type(error)(f"{error}; also, {table.broken[0].cause}") from None


def _decimal_mark(table: Table, entries: Entries) -> str:
    used = [block.cells for block in (*entries.values, *entries.fields.values())]
    for name in entries.fields.keys() & UNCERTAINTY:  # 97,5% shows the mark too
        used.append([split_unit(cell)[0] for cell in entries.fields[name].cells])
    try:
        return decimal_mark(used, table.delimiter)
    except InputError:  # a column of prices may prove the mark, as a column of codes or dates cannot
        amounts = [cells for name, cells in zip(table.names, table.columns, strict=True) if is_other_measure(name)]
        return decimal_mark(used + amounts, table.delimiter)


def _add_values(panel: Panel, entries: Entries, mark: str, request: Request, table: Table) -> None:
    counts, measures = np.zeros(panel.values.shape, np.int32), panel.measures
    read = [
        figures(request.target, block, mark, measures, entries.owners)
        for block in _with_units(entries, request, table, measures.takes_shares)
    ]
    count_merged_once(entries.values, [numbers for numbers, _ in read])
    for block, (numbers, bad) in zip(entries.values, read, strict=True):
        assert block.items is not None
        assert block.periods is not None
        for cell in bad:
            if (item := int(block.items[cell])) not in panel.errors:
                panel.errors[item] = f"{block.place(cell)}: {not_a_number(block.cells[cell], mark)}"
        if request.sparse:
            numbers[np.isnan(numbers)] = 0
        elif request.options.missing == "zero" and (blank := np.isnan(numbers)).any():
            numbers[blank] = 0
            cells = f"{int(blank.sum()):,} blank cells"
            panel.notes.append(routine(f"{cells} were read as 0", ("", cells, "0")))
        if request.with_lines or request.shared_capacity or request.items is not None:
            panel.lines += demand_lines(panel, block, numbers, request, table.titles[-1] if table.titles else "")
        np.add.at(panel.values, (block.items, block.periods), numbers)
        np.add.at(counts, (block.items, block.periods), 1)
    if request.options.every:  # sums and empty periods are what was asked for
        panel.values[:, list(entries.timeline.dropped)] = np.nan
        panel.dropped = entries.timeline.dropped
        return
    if (repeats := np.argwhere(counts > 1)).size:
        item, period = repeats[0].tolist()
        label = repr(panel.labels[period]) if panel.labels else period + 1
        what = f"item {panel.names[item]!r} in period {label}" if panel.itemised else f"period {label}"
        if entries.repeat_advice and not request.options.repeats:
            raise InputError(f"several rows give {what}; {entries.repeat_advice}")
        pairs = "item-period pairs" if panel.itemised else "periods"
        note = f"{len(repeats):,} {pairs} repeat and were summed, the first being {what}"
        row = ("", f"{len(repeats):,} {pairs} that repeat", "summed")
        panel.notes.append(routine(note, row, when=request.options.repeats))
    if absent := int(np.count_nonzero(counts[:, counts.any(axis=0)] == 0)):
        if request.several and request.options.missing != "zero":  # a series need not span the whole table
            listed = counts > 0
            outside = ~np.logical_or.accumulate(listed, 1) | ~np.logical_or.accumulate(listed[:, ::-1], 1)[:, ::-1]
            panel.values[outside] = np.nan
            absent = int(np.count_nonzero((~listed & ~outside)[:, listed.any(axis=0)]))
        if absent and not request.sparse:
            panel.notes.append(f"{absent:,} item-period pairs have no row and were read as 0")


def _layout(table: Table, request: Request) -> str:
    if request.options.layout or request.options.period_column:
        return request.options.layout or "down"
    used = table.used_columns()
    corner, first = table.names[used[0]], table.columns[used[0]]
    labels = [cell for cell in first[:200] if cell and not is_number(cell)]
    timed = [unit for column in used if (unit := _unit_of_column(table, column))]
    header = [name for name in table.names if name and not is_total(name) and is_period(name)]
    if len(header) > 1 or (header and len(used) == 2 and names_item(corner)):
        if timed:
            return "across" if timed == ["year"] and not _may_be_codes(header) else "down"
        if names_item(corner) or request.options.item_column:
            return "across"
        if dated_share(first) > 0.5:
            return _of_two_calendars(header, labels)
        return "down" if _may_be_codes(header) and not labels and len(first) > 1 else "across"
    if timed or any(rank_as("demand", name) or rank_as(request.target, name) for name in table.names):
        return "down"
    if any(rank_as("demand", label) or rank_as("production", label) or field_of(label) for label in labels):
        return "across"
    if request.options.column or any(dated_share(table.columns[column]) > 0.5 for column in used):
        return "down"
    numeric = [column for column in used if mostly_numbers(table.columns[column]) and not field_of(table.names[column])]
    if len(first) == 1 and len(numeric) > 1:
        return "across"
    rows_may_be_items = (labels or names_item(corner) or not any(table.names)) and counter_column(table, used) is None
    if len(numeric) > 1 + (used[0] in numeric) and rows_may_be_items and not request.several:
        down = f"--period-column {used[0] + 1} " * names_item(corner) + f"--column {numeric[used[0] in numeric] + 1}"
        raise InputError(
            "neither the header nor a column names periods; give --layout across if each row is an item, or "
            f"{down} if each row is a period and that column holds its {request.target}"
        )
    return "down"


def _unit_of_column(table: Table, column: int) -> str | None:
    """`Week` heads a column of periods only if there are periods under it; else it labels the header row."""
    top = [cell for cell in table.columns[column][:40] if cell]
    return unit_of_time(table.names[column]) if 2 * sum(map(is_period, top)) > len(top) else None


def _of_two_calendars(header: list[str], labels: list[str]) -> str:
    if _may_be_codes(header) != _may_be_codes(labels):
        return "down" if _may_be_codes(header) else "across"
    if all(map(is_number, header)):
        return "down"
    raise InputError("the header and the first column both look like periods; give --layout down or --layout across")


def _may_be_codes(labels: list[str]) -> bool:
    return all(plain(label).rstrip("0123456789 ") in _ALSO_ITEM_CODES for label in labels)
