"""Excel and OpenDocument workbooks."""

import io
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from ...core.errors import InputError, check_size
from ..decoding import MAX_FILE_BYTES, decode, naming, read_bytes
from ..notes import Notes, listed, routine
from ..options import TableOptions
from .delimited import read_delimited
from .grid import Grid, check_table_size, tidy
from .header import SEARCHED_ROWS
from .merged import mark_merged
from .numbers import Formatted, Stored, is_number
from .parts import holds_only_fields
from .relabel import relabelled
from .sheet_records import cells_without_value, check_extent, merged_areas, units_in_formats
from .words import as_argument, find, rank_as

_DAMAGE = (zipfile.BadZipFile, zlib.error, struct.error, ParseError, EOFError, OSError, LookupError, RuntimeError)
TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

Top = list[list[str]]
"""The first rows of a sheet."""


class Folder(bytes):
    """Stands for a workbook's content. Each of its `files` is a sheet, under its name without the ending."""

    files: dict[str, bytes]
    others: list[str]


def read_folder(path: Path) -> Folder:
    folder = Folder()
    try:
        paths = sorted(one for one in path.iterdir() if one.is_file() and not one.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    tables = [one for one in paths if one.suffix.lower() in TABLE_ENDINGS]
    if not tables:
        raise InputError("the folder has no CSV or Excel file")
    check_size("bytes", sum(one.stat().st_size for one in tables), MAX_FILE_BYTES, "keep only the tables to plan from")
    folder.files, folder.others = {}, [one.name for one in paths if one not in tables]
    for one in tables:
        with naming(one.name):
            if one.stem in folder.files:
                raise InputError("another file has the same name but for its ending; remove one")
            folder.files[one.stem] = read_bytes(one) if one.stat().st_size else b""
    return folder


def _sheets_in(folder: Folder, options: TableOptions, notes: Notes) -> dict[str, Grid]:
    """A workbook of several sheets, such as a saved plan, is no table."""
    grids, unread = {}, list(folder.others)
    for name, content in folder.files.items():
        with naming(name):
            if not is_workbook(content):
                text = content and decode(content, options.encoding, notes)
                grids[name] = read_delimited(text, options.delimiter) if text else Grid([])
            elif len(own := read_sheets(content, options.model_copy(update={"read_as": ()}), notes)) == 1:
                (grids[name],) = own.values()
            else:
                unread.append(name)
    notes += [f"not read, as no single table: the file {listed(unread)}"] * bool(unread)
    if not grids:
        raise InputError("the folder has no file of one table; give the workbook itself")
    return {name: replace(grid, sheet=name) for name, grid in grids.items()}


def is_workbook(content: bytes) -> bool:
    return isinstance(content, Folder) or content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


@contextmanager
def _opened(content: bytes) -> Iterator[Any]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            check_extent(content)
        yield CalamineWorkbook.from_filelike(io.BytesIO(content))
    except (CalamineError, *_DAMAGE) as error:
        raise InputError(f"cannot be opened as a workbook ({error}); is it damaged, or locked by a password?") from None


def read_workbook(content: bytes, options: TableOptions, target: str, notes: Notes) -> Grid:
    sheet = options.sheet
    with nullcontext() if isinstance(content, Folder) else _opened(content) as book:
        grids = {} if book else read_sheets(content, options, notes)
        names, shown = (book.sheet_names, _shown(book)) if book else (list(grids), list(grids))
        if not names:
            raise InputError("the workbook has no sheets")
        if book and options.read_as:
            wanted = [name for name in names if name in shown or name == sheet]
            grids = relabelled({name: _grid(book, content, name, options) for name in wanted}, options.read_as, notes)
            names = shown = list(grids)
        chosen = None if sheet is None else names[find("--sheet", sheet, names)]
        tops = {
            name: grids[name].rows[:SEARCHED_ROWS] if grids else _top(book, name)
            for name in shown
            if name != chosen and (chosen or len(shown) > 1)
        }
        chosen = chosen or (_choose(tops, names, target) if tops else shown[0])
        beside = [name for name, top in tops.items() if name != chosen and holds_only_fields(name, top)]
        grid, *others = (grids.get(name) or _grid(book, content, name, options) for name in (chosen, *beside))
        grid.side_sheets = dict(zip(beside, others, strict=True))
    unread = listed(name for name in names if name != chosen and name not in beside)
    if unread or (sheet is None and beside):
        rows = [(name, "all", "not used") for name in names if name != chosen and name not in beside]
        note = f"read the sheet {chosen!r}" + (f", and not {unread}" if unread else "")
        notes.append(routine(note, *rows, when=sheet or not unread))
    return grid


def sheet_tops(content: bytes) -> dict[str, Top]:
    """The first rows of each sheet that is shown. A lone sheet's are not fetched."""
    with _opened(content) as book:
        shown = _shown(book)
        return {name: _top(book, name) if len(shown) > 1 else [] for name in shown}


def read_sheets(content: bytes, options: TableOptions, notes: Notes) -> dict[str, Grid]:
    if isinstance(content, Folder):
        return relabelled(_sheets_in(content, options, notes), options.read_as, notes)
    with _opened(content) as book:
        grids = {name: _grid(book, content, name, options) for name in _shown(book)}
        if hidden := listed(name for name in book.sheet_names if name not in grids):
            notes.append(f"not read, as hidden or a chart: the sheet {hidden}")
    return relabelled(grids, options.read_as, notes)


def _shown(book: Any) -> list[str]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    worksheets = (about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet)
    return [about.name for about in worksheets if about.visible == SheetVisibleEnum.Visible] or list(book.sheet_names)


def saved_sheet(content: bytes) -> list[list[str]]:
    """The cells of the sheet `plan` in a workbook as `save` writes it; else none."""
    if b"xl/worksheets/sheet2.xml" not in content:
        return []
    with _opened(content) as book:
        if book.sheet_names[:1] != ["plan"] or cells_without_value(content, 0):
            return []
        rows = _values(book, "plan")
        return [[value if isinstance(value, str) else _text(value) for value in row] for row in rows]


def saved_sheets(content: bytes, names: tuple[str, ...]) -> dict[str, list[dict[str, Any]]]:
    """The rows, by header, of those of these sheets that a saved workbook has. Dates become text."""

    def cell(value: Any) -> Any:
        if isinstance(value, float):
            return int(value) if value.is_integer() else value
        return value if isinstance(value, str | int) else _text(value)

    with _opened(content) as book:
        sheets = {name: _values(book, name) for name in names if name in book.sheet_names}
    return {
        name: [dict(zip(rows[0], map(cell, row), strict=True)) for row in rows[1:] if any(row)]
        for name, rows in sheets.items()
    }


def _values(book: Any, name: str, rows: int | None = None) -> Any:
    return book.get_sheet_by_name(name, load_merged_cells=False).to_python(nrows=rows)


def _top(book: Any, name: str) -> Top:
    return [list(map(_text, row)) for row in _values(book, name, SEARCHED_ROWS)]


def _choose(tops: dict[str, Top], names: list[str], target: str) -> str:
    if target == "production" and list(tops)[:2] == ["plan", "summary"]:  # a saved plan, which may have no orders
        return "plan"
    cells = {name: [cell for row in top for cell in row] for name, top in tops.items()}
    counts = {name: sum(map(is_number, cells[name])) for name in tops}
    tables = [name for name in tops if counts[name] > 1 or (cells[name] and rank_as(target, name) == 2)] or [
        max(tops, key=counts.__getitem__)
    ]
    untitled = [name for name in tables if not holds_only_fields("", tops[name])]
    tables = [name for name in untitled if not holds_only_fields(name, tops[name])] or untitled or tables
    named = [name for name in tables if rank_as(target, name) == 2]
    headed = [name for name in tables if rank_as(target, name) or any(rank_as(target, cell) for cell in cells[name])]
    for likely in (tables, named, headed):
        if len(likely) == 1:
            return likely[0]
    example = as_argument(names, names.index((named or headed or tables)[0]))
    raise InputError(f"the sheets {listed(tables)} all hold numbers; choose one, as in --sheet {example}")


def _grid(book: Any, content: bytes, name: str, options: TableOptions) -> Grid:
    from python_calamine import MergedCellsNotSupported

    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
        areas = sheet.merged_cell_ranges
    except MergedCellsNotSupported:
        sheet = book.get_sheet_by_name(name, load_merged_cells=False)
        areas = merged_areas(content, book.sheet_names.index(name))
    if sheet.end is not None:
        check_table_size(sheet.end[0] + 1, (sheet.end[0] + 1) * (sheet.end[1] + 1))
    grid = Grid(
        [[_text(value) for value in row] for row in sheet.to_python(skip_empty_area=False)] if sheet.end else [],
        sheet=name,
    )
    for row, column, text in cells_without_value(content, book.sheet_names.index(name)):
        grid.mark_broken(row, column, text)
        if text == "#N/A" and options.missing:
            grid.rows[row][column] = text
    for row, column, unit in units_in_formats(content, book.sheet_names.index(name)):
        if row < len(grid.rows) and column < len(cells := grid.rows[row]) and type(cells[column]) is Stored:
            cells[column] = Formatted.of(cells[column], unit)
    mark_merged(grid, areas)
    return grid


def _text(value: Any) -> str:
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(int(value) if abs(value) < 1e16 and value == int(value) else value)
    if isinstance(value, timedelta):
        return Formatted.of(_text(value.total_seconds() / 3600), "hours")
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return str(value) if isinstance(value, date) else str(value).upper()
