"""A table or a DataFrame as plain columns, with no periods, items or totals looked for."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.fields import Floats
from .atomic import PathLike
from .decoding import naming, read_bytes
from .notes import Notes
from .options import TableOptions, flag
from .tables.field_values import column_figures, unit_of_field
from .tables.grid import Grid, check_table_size
from .tables.measures import Measures
from .tables.relabel import relabelled
from .tables.table import Table, read_table
from .tables.units import Unit
from .tables.words import field_of, find, plain, rank_as


class Columns:
    """A table's columns under their headers, in the order of the file."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self._table, self._decimal = table, decimal
        self.names = tuple(str(table.names[column]) for column in table.used_columns())
        self.rows = tuple(table.rows)
        self.notes = table.notes
        self._measures = Measures(notes=self.notes)

    def find(self, *synonyms: str) -> str | None:
        """The header that is one of `synonyms`, whatever its case, spaces and units."""
        return next((name for synonym in synonyms for name in self.names if plain(name) == plain(synonym)), None)

    def text(self, name: str) -> list[str]:
        return list(map(str, self._table.columns[find("the column", name, self._table.names)]))

    def part(self, rows: Sequence[int], headers: Mapping[str, str]) -> "Columns":
        """Some rows, by position, of the columns that `headers` gives new names. It shares the notes."""
        cells = [[column[row] for row in rows] for column in map(self.text, headers)]
        numbers = [self.rows[row] for row in rows]
        return Columns(replace(self._table, names=list(headers.values()), columns=cells, rows=numbers), self._decimal)

    def numbers(self, name: str, blank: float | None = None) -> Floats:
        """A blank cell is an error, unless `blank` gives its value. `10%` is 0.1, and a scale in the header counts."""
        column = find("the column", name, self._table.names)
        header = self._table.names[column]
        role = field_of(header) or next(
            (one for one in ("demand", "production") if rank_as(one, header) == 2), "number"
        )
        unit = unit_of_field(role, header)
        unit = Unit(unit.scale, unit.percent) if role == "number" else unit
        values = column_figures(self._table, column, role, unit, self._measures, self._decimal)
        if blank is None and (empty := np.flatnonzero(np.isnan(values))).size:
            raise InputError(f"{self._table.place(int(empty[0]), column)} is blank")
        return values if blank is None else np.where(np.isnan(values), blank, values)


def read_columns(path: PathLike, **options: Any) -> Columns:
    with naming(path):
        return columns_of(read_bytes(path), TableOptions(**options))


def columns_of(content: bytes, options: TableOptions, target: str = "demand") -> Columns:
    for name in options.given():
        if name not in ("format", "sheet", "encoding", "delimiter", "decimal", "header_row", "where", "read_as"):
            raise InputError(f"{flag(name)} does not apply to a table that is read column by column")
    return Columns(read_table(content, options, target, with_constants=False), options.decimal)


def frame_columns(frame: Any, read_as: Any = ()) -> Columns:
    """An index counts as a column if it has a name. Rows count from 1."""
    flat = _flat(frame, with_index=any(name is not None for name in frame.index.names))
    cells = [_cells(flat.iloc[:, place]) for place in range(flat.shape[1])]
    notes: Notes = []
    rows = [list(flat.columns), *map(list, zip(*cells, strict=True))]
    relabelled({"": Grid(rows)}, TableOptions(read_as=read_as).read_as, notes)
    table = Table(rows[0], list(map(list, zip(*rows[1:], strict=True))), list(range(1, len(rows))), notes=notes)
    table.drop_ignored()
    return Columns(table, ".")


def frame_text(frame: Any) -> str:
    """As CSV. An index counts as a column unless it only numbers the rows."""
    numbers_rows = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    flat = _flat(frame, with_index=not numbers_rows)
    text = io.StringIO()
    rows = zip(*(_cells(flat.iloc[:, place]) for place in range(flat.shape[1])), strict=True)
    csv.writer(text).writerows(
        [list(flat.columns), *([cell or "n/a" * (len(row) == 1) for cell in row] for row in rows)]
    )
    return text.getvalue()


def _flat(frame: Any, with_index: bool) -> Any:
    check_table_size(len(frame), frame.size)
    if frame.empty:
        raise InputError("the DataFrame is empty")
    if frame.columns.nlevels > 1:
        raise InputError("the DataFrame has several levels of column names; choose one table, as in frame['demand']")
    flat = frame.set_axis(_cells(frame.columns), axis="columns")
    if with_index and not set(frame.index.names) <= set(frame.columns):
        flat = flat.rename_axis(index=[name or "" for name in frame.index.names]).reset_index(allow_duplicates=True)
    return flat


def _cells(values: Any) -> list[str]:
    # One blank makes pandas keep a column of whole numbers, such as the names of nodes, as floats.
    texts = (repr(float(cell)).removesuffix(".0") if isinstance(cell, float) else str(cell) for cell in values.tolist())
    return [
        "" if blank else text.strip().removesuffix(" 00:00:00")
        for text, blank in zip(texts, values.isna(), strict=True)
    ]
