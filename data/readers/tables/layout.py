"""Whether the periods run down or across."""

from ...errors import InputError
from .across import read_across
from .dates import is_period
from .down import read_down
from .entries import Entries
from .numbers import is_number, mostly_numbers
from .period_column import counter_column, dated_share
from .roles import Request
from .table import Table
from .words import field_of, is_total, names_item, plain, rank_as, unit_of_time

_ALSO_ITEM_CODES = ("p", "m", "t", "d", "y")  # P1 may be a period or a product


def read_entries(table: Table, request: Request) -> Entries:
    options = request.options
    layout = options.layout or ("down" if options.period_column else _layout(table, request))
    return (read_down if layout == "down" else read_across)(table, request)


def _layout(table: Table, request: Request) -> str:
    used = [column for column, cells in enumerate(table.columns) if any(cells) or table.names[column]]
    corner, first = table.names[used[0]], table.columns[used[0]]
    header = [name for name in table.names if name and not is_total(name) and is_period(name)]
    labels = [cell for cell in first[:200] if cell and not is_number(cell)]
    timed = [
        column
        for column in used
        if unit_of_time(table.names[column]) and 2 * sum(map(is_period, table.columns[column][:20])) > len(first[:20])
    ]
    if len(header) > 1:
        if timed:
            by_year = [unit_of_time(table.names[column]) for column in timed] == ["year"]
            return "across" if by_year and not _may_be_codes(header) else "down"
        if names_item(corner) or request.options.item_column:
            return "across"
        if dated_share(first) > 0.5:
            if _may_be_codes(header) != _may_be_codes(labels):
                return "down" if _may_be_codes(header) else "across"
            if not all(map(is_number, header)):
                raise InputError("the header and the first column both look like periods; give --layout down or across")
            return "down"
        return "down" if _may_be_codes(header) and not labels and len(first) > 1 else "across"
    if any(rank_as("demand", label) or rank_as("production", label) or field_of(label) for label in labels):
        if not timed and not any(rank_as(request.target, name) for name in table.names):
            return "across"
    if timed or dated_share(first) > 0.5 or any(rank_as(request.target, name) for name in table.names):
        return "down"
    numeric = [column for column in used if mostly_numbers(table.columns[column]) and not field_of(table.names[column])]
    if len(first) == 1 and len(numeric) > 1 and not request.options.column:
        return "across"
    if len(numeric) > 1 + (used[0] in numeric) and not request.options.column and not request.several:
        if (labels or names_item(corner) or not any(table.names)) and counter_column(table, used) is None:
            if not any(dated_share(table.columns[column]) > 0.5 for column in used):
                raise InputError(
                    "neither the header nor a column names periods; give --layout across if each row is an item, "
                    f"or --layout down --column {numeric[0] + 1} if each row is a period and that column its {request.target}"
                )
    return "down"


def _may_be_codes(labels: list[str]) -> bool:
    return all(plain(label).rstrip("0123456789 ") in _ALSO_ITEM_CODES for label in labels)
