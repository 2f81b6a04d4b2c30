"""Tables as series of numbers or as plain columns, for commands that take no problem."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..fields import Floats
from ..files import PathLike
from .decoding import naming, read_bytes
from .options import TableOptions, flag
from .source import locate, settle_format
from .tables.numbers import decimal_mark, not_a_number, read_numbers
from .tables.panel import Panel, read_panel
from .tables.roles import Request
from .tables.table import Table, read_table
from .tables.words import as_argument, find, listed, plain

__all__ = ["Columns", "NamedSeries", "read_all_series", "read_columns", "read_series"]


@dataclass(frozen=True, eq=False)
class NamedSeries:
    name: str
    values: Floats
    labels: tuple[str, ...] | None
    start: int = 0
    """How many periods of the table come before the first value."""
    notes: tuple[str, ...] = ()


def read_series(path: PathLike, **options: Any) -> NamedSeries:
    """The one series in a table. `options` are the command's flags, such as `column` and `sheet`."""
    file = locate(path)
    with naming(path):
        request = Request(TableOptions(**options), with_fields=False)
        panel, chosen = _table_panel(file, request)
        if len(chosen) > 1:
            example = as_argument(panel.names, chosen[0])
            names = listed(panel.names[item] for item in chosen)
            raise InputError(f"it holds the series {names}; choose one, as in --item {example}")
        return _series(panel, chosen[0], request.options)


def read_all_series(path: PathLike, **options: Any) -> list[NamedSeries]:
    """Every series in a table, each without the blanks before its first value and after its last."""
    file = locate(path)
    with naming(path):
        request = Request(TableOptions(**options), several=True, with_fields=False)
        panel, chosen = _table_panel(file, request)
        return [_series(panel, item, request.options) for item in chosen]


def _table_panel(path: Path, request: Request) -> tuple[Panel, list[int]]:
    """A problem file's commas would pass for a table's, so its format is settled first."""
    content = read_bytes(path)
    if settle_format(path, content, {"format": request.options.format})[0] != "table":
        raise InputError("it is not a table; sales or demand by period are read from CSV or Excel")
    return read_panel(path, request, content)


def _series(panel: Panel, item: int, options: TableOptions) -> NamedSeries:
    if item in panel.errors:
        raise InputError(panel.errors[item])
    values, notes = panel.values[item], list(panel.notes)
    filled = np.flatnonzero(~np.isnan(values))
    if not filled.size:
        raise InputError(f"the series {panel.names[item]!r} is empty")
    if (inside := np.flatnonzero(np.diff(filled) > 1)).size:
        if options.missing != "skip":
            raise InputError(panel.blank_message(item, int(filled[inside[0]]) + 1, can_skip=True))
        notes.append(f"blank periods inside {panel.names[item]!r} were skipped")
    if filled[-1] - filled[0] + 1 < len(values) and len(panel.names) == 1:
        notes.append("blank periods at the start or end were left out")
    labels = panel.labels and tuple(panel.labels[period] for period in filled.tolist())
    return NamedSeries(panel.names[item], values[filled], labels, int(filled[0]), tuple(notes))


class Columns:
    """A table's columns under their headers, in the order of the file."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self._table, self._decimal = table, decimal
        self.names = tuple(
            str(name) for name, cells in zip(table.names, table.columns, strict=True) if name or any(cells)
        )
        self.rows = tuple(table.rows)
        self.notes = table.notes

    def find(self, *synonyms: str) -> str | None:
        """The header that is one of `synonyms`, whatever its case, spaces and units."""
        return next((name for synonym in synonyms for name in self.names if plain(name) == plain(synonym)), None)

    def text(self, name: str) -> list[str]:
        return list(map(str, self._table.columns[find("the column", name, self._table.names)]))

    def numbers(self, name: str, blank: float | None = None) -> Floats:
        """A blank cell is an error, unless `blank` gives its value. `10%` is 0.1."""
        table, column = self._table, find("the column", name, self._table.names)
        cells = table.columns[column]
        percent = [cell.endswith("%") for cell in cells]
        if any(percent):
            cells = [cell[:-1].strip() if marked else cell for cell, marked in zip(cells, percent, strict=True)]
        try:
            mark = self._decimal or decimal_mark([cells], table.delimiter)
        except InputError:
            mark = decimal_mark(table.columns, table.delimiter)  # another column may prove the mark
        values, bad = read_numbers(cells, mark)
        values[percent] /= 100
        if bad:
            raise InputError(f"{table.place(bad[0], column)}: {not_a_number(cells[bad[0]], mark)}")
        if (empty := np.flatnonzero(np.isnan(values))).size:
            if blank is None:
                raise InputError(f"{table.place(int(empty[0]), column)} is blank")
            values[empty] = blank
        return values


def read_columns(path: PathLike, **options: Any) -> Columns:
    """A table's columns, with no periods, items or totals looked for."""
    with naming(path):
        return columns_of(path, TableOptions(**options))


def columns_of(path: PathLike, options: TableOptions, content: bytes | None = None, target: str = "demand") -> Columns:
    for name in options.given():
        if name not in ("format", "sheet", "encoding", "delimiter", "decimal", "header_row", "where"):
            raise InputError(f"{flag(name)} does not apply to a table that is read column by column")
    return Columns(read_table(path, options, content, target=target, with_constants=False), options.decimal)
