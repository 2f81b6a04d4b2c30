"""Tables with a column for each period. A row is an item, a field such as demand, or a field of an item."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...errors import InputError
from ..options import flag
from .dates import is_period, stamp
from .entries import Block, Entries, drop_totals, find_item_column, number_items
from .numbers import is_number, mostly_numbers
from .roles import Request, assign_roles, field_series
from .table import Table
from .timeline import Indices, Timeline, period_by_period, runs_over_years, subtotals, timeline, unit_named
from .words import ON_HAND, field_of, find, is_known, listed, names_detail, names_item, plain, rank_as, unit_of_time


def read_across(table: Table, request: Request) -> Entries:
    options = request.options
    if options.period_column:
        raise InputError("--period-column does not apply to periods that run across; give --layout down if they do not")
    periods, side = _split_columns(table, request)
    measure = next((column for column in side if _holds_measures(table, column, request)), None)
    item = _item_column(table, [column for column in side if column != measure], periods[0], measure, request)
    keys = [column for column in (item, measure) if column is not None]
    drop_totals(table, keys, set())
    _drop_period_rows(table, keys)
    if item is not None and measure is None and unit_of_time(table.names[item]) == "year" and not options.item_column:
        return _year_by_year(table, item, periods, request)
    line = _header_timeline(table, periods, keys, request)
    series = list(zip(*(table.columns[column] for column in periods), strict=True))
    rows = range(len(series))
    labels = table.columns[keys[-1]] if keys else [""] * len(series)

    def block(chosen: Sequence[int], owners: Indices | None) -> Block:
        def place(cell: int) -> str:
            return table.place(chosen[cell // len(periods)], periods[cell % len(periods)])

        cells = [cell for row in chosen for cell in series[row]]
        spread = None if owners is None else np.repeat(owners, len(periods))
        return Block(cells, spread, np.tile(line.positions, len(chosen)), place)

    free = [column for column in side if column not in keys]
    in_columns = tuple(pair for pair in request.named_fields if plain(pair[1]) in map(plain, table.names))
    in_rows = tuple(pair for pair in request.named_fields if pair not in in_columns)
    attributes = field_series(
        table.names, table.columns, free, Request(options, request.target, named_fields=in_columns)
    )
    if on_hand := [column for column in free if plain(table.names[column]) in ON_HAND and any(table.columns[column])]:
        attributes.setdefault("initial_inventory", on_hand[0])
    if unused := [column for column in free if column not in attributes.values() and any(table.columns[column])]:
        table.notes.append(f"columns not used: {listed(map(table.title, unused))}")
    request = Request(options, request.target, request.several, in_rows)

    if measure is None:  # each row is an item, or else a cost that all items share
        shared = field_series(labels, series, rows, request)
        chosen = [row for row in rows if row not in shared.values() and not field_of(labels[row])]
        if options.column and options.column != ("all",):
            chosen = [find("--column", name, labels) for name in options.column]
        field_rows = {field: [row] for field, row in shared.items()}
    else:
        kinds = list(dict.fromkeys(labels)) if item is not None else labels
        rows_of = (
            [[row for row in rows if labels[row] == kind] for kind in kinds]
            if item is not None
            else [[r] for r in rows]
        )
        merged = [[cell for row in own for cell in series[row]] for own in rows_of]
        roles = assign_roles("row", kinds, merged, range(len(kinds)), request, table.notes)
        if item is not None and len(roles.values) > 1:
            raise InputError(f"a table with a column of items takes one --column of {listed(kinds)}")
        if roles.unused:
            table.notes.append(f"rows not used: {listed(kinds[index] for index in roles.unused)}")
        chosen = [row for index in roles.values for row in rows_of[index]]
        field_rows = {field: rows_of[index] for field, index in roles.fields.items()}
    if not chosen:
        raise InputError(f"no row holds {request.target}")

    owner_of = np.full(len(series), -1)
    advice = None
    if item is None:
        names = [str(labels[row]) or f"row {table.rows[row]}" for row in chosen]
        owner_of[chosen] = range(len(chosen))
    else:
        if measure is None and (blank := [row for row in chosen if not labels[row]]) and not unused:
            raise InputError(f"{table.place(blank[0], item)} names no item")
        everyone, owners = number_items(table, item)
        planned = list(dict.fromkeys(owners[chosen].tolist()))
        names = [everyone[owner] for owner in planned]
        rank_of = {owner: rank for rank, owner in enumerate(planned)}
        owner_of = np.array([rank_of.get(owner, -1) for owner in owners.tolist()])
        if not unused or not all(names_detail(table.names[column]) for column in unused):
            advice = "give --repeats sum to add them up"
    fields = {}
    for field, own in field_rows.items():
        by_item = item is not None and measure is not None and (owner_of[own] >= 0).all()
        fields[field] = block(own, owner_of[own] if by_item else None)
    for field, column in attributes.items():
        if field in fields:
            raise InputError(f"a row and a column both give {field}; remove one, or name one with {flag(field)}")
        own = [row for row in rows if owner_of[row] >= 0]
        place = partial(lambda own, column, cell: table.place(own[cell], column), own, column)
        fields[field] = Block([table.columns[column][row] for row in own], owner_of[own], None, place)
    return Entries(names, line, [block(chosen, owner_of[chosen])], fields, item is not None or len(names) > 1, advice)


def _split_columns(table: Table, request: Request) -> tuple[list[int], list[int]]:
    """The columns of periods, and the others."""
    names = table.names
    used = [column for column, name in enumerate(names) if name or any(table.columns[column])]
    given = [find("--item-column", request.options.item_column, names)] if request.options.item_column else []
    totals = subtotals([name for name in names if name])
    if totals:
        table.notes.append(f"not read, as totals: column {listed(name for name in names if name in totals)}")
    used = [column for column in used if names[column] not in totals]
    dated = [column for column in used if column not in given and is_period(names[column])]
    if len(dated) > 1 or (dated and len(used) == 2):
        periods = [column for column in used if dated[0] <= column <= dated[-1]]
    else:
        periods = [
            column
            for column in used
            if column not in given and not (is_known(names[column]) or plain(names[column]) in ON_HAND)
            if mostly_numbers(table.columns[column]) or (column != used[0] and not any(table.columns[column]))
        ]
        if periods and not any(names):
            periods = list(range(periods[0], periods[-1] + 1))
    if not periods:
        raise InputError("no columns hold periods; give --layout down if the periods are rows")
    return periods, [column for column in used if column not in periods]


def _holds_measures(table: Table, column: int, request: Request) -> bool:
    """Whether a column says what each row is: demand, production and so on."""
    name, options = table.names[column], request.options
    if names_item(name) or (options.item_column and find("--item-column", options.item_column, table.names) == column):
        return False
    labels = [label for label in dict.fromkeys(table.columns[column][:200]) if label and not is_number(label)]
    marked = any(rank_as(target, label) for label in labels for target in ("demand", "production"))
    return marked and not any(word in plain(name) for word in ("descr", "note", "comment", "uom", "unit"))


def _item_column(table: Table, side: list[int], first: int, measure: int | None, request: Request) -> int | None:
    if request.options.item_column:
        return find("--item-column", request.options.item_column, table.names)
    if (named := find_item_column(table, side)) is not None:
        return named
    left = [
        column
        for column in side
        if column < (first if measure is None else measure) and any(table.columns[column])
        if not field_of(table.names[column]) and plain(table.names[column]) not in ON_HAND
    ]
    return max(left, key=lambda c: (not mostly_numbers(table.columns[c]), len(set(table.columns[c]))), default=None)


def _drop_period_rows(table: Table, keys: list[int]) -> None:
    """A second header, such as the dates under week numbers."""
    if keys and (
        rows := {row for row, cell in enumerate(table.columns[keys[-1]][:3]) if unit_of_time(cell) and len(cell) > 2}
    ):
        table.notes.append(f"rows not used: {listed(table.columns[keys[-1]][row] for row in sorted(rows))}")
        table.drop_rows(rows)


def _header_timeline(table: Table, periods: list[int], keys: list[int], request: Request) -> Timeline:
    labels, options = [str(table.names[column]) for column in periods], request.options
    if not any(labels):
        if options.dates not in (None, "text"):
            raise InputError("--dates does not apply: no row holds periods")
        return Timeline(np.arange(len(periods)), None)
    if not all(labels):
        raise InputError(f"column {periods[labels.index('')] + 1} has values but no period in the header")
    hint = unit_named(table.names[keys[-1]] if keys else "", labels[0])
    if not options.repeats and (options.dates == "text" or runs_over_years(labels, hint)):
        return period_by_period(labels, np.zeros(len(labels), np.intp))
    line = timeline(labels, hint, options, table.notes)
    if len(set(line.positions.tolist())) < len(labels) and not options.repeats:
        twice = labels[int(np.flatnonzero(np.bincount(line.positions)[line.positions] > 1)[0])]
        raise InputError(
            f"the period {twice!r} comes twice; give --repeats sum to add them up, "
            "or --dates text to take each as a period of its own"
        )
    return line


def _year_by_year(table: Table, year: int, periods: list[int], request: Request) -> Entries:
    """A row for each year and a column for each month: one series, which may start and end within a year."""
    if request.options.column:
        raise InputError("--column does not apply: the years form one series; --item-column 1 takes them as items")
    spots = [(row, column) for row in range(len(table.rows)) for column in periods]
    filled = [index for index, (row, column) in enumerate(spots) if table.columns[column][row]]
    if not filled:
        raise InputError("the table has no rows of numbers")
    spots = spots[filled[0] : filled[-1] + 1]
    labels = [f"{table.columns[year][row]} {table.names[column]}" for row, column in spots]
    first = stamp(table.names[periods[0]], "ymd")
    hint = {12: "month", 4: "quarter"}.get(len(periods), "week") if first and first.unit == "number" else None
    line = timeline(labels, hint, request.options, table.notes)
    cells = [table.columns[column][row] for row, column in spots]
    values = Block(cells, np.zeros(len(cells), np.intp), line.positions, lambda cell: table.place(*spots[cell]))
    return Entries([request.target], line, [values], repeat_advice="give --repeats sum to add them up")
