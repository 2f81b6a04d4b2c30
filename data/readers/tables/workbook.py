"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
import zlib
from datetime import date, datetime, time
from typing import Any

from ...errors import InputError, check_size
from .grid import Grid, check_table_size
from .numbers import Stored, is_number
from .words import as_argument, find, listed, rank_as

MAX_UNPACKED_BYTES = 150_000_000

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(content: bytes, sheet: str | None, target: str, notes: list[str]) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if content.startswith(b"PK"):
            _check_extent(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if sheet is not None:
            return _grid(book.get_sheet_by_index(find("--sheet", sheet, names)))
        shown = [
            about.name
            for about in book.sheets_metadata
            if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
        ]
        chosen = _choose(book, shown or names, target)
        if len(names) > 1:
            notes.append(f"read the sheet {chosen!r}, and not {listed(name for name in names if name != chosen)}")
        return _grid(book.get_sheet_by_name(chosen))
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(f"cannot be opened as a workbook ({error}); is it damaged, or locked by a password?") from None


def _choose(book: Any, names: list[str], target: str) -> str:
    if not names:
        raise InputError("the workbook has no sheets")
    if len(names) == 1:
        return names[0]
    tops = {name: [_text(v) for row in book.get_sheet_by_name(name).to_python(nrows=60) for v in row] for name in names}
    counts = {name: sum(map(is_number, cells)) for name, cells in tops.items()}
    tables = [name for name in names if counts[name] > 1] or [max(names, key=counts.__getitem__)]
    named = [name for name in tables if rank_as(target, name) == 2]
    headed = [name for name in tables if rank_as(target, name) or any(rank_as(target, cell) for cell in tops[name])]
    for likely in (tables, named, headed):
        if len(likely) == 1:
            return likely[0]
    example = as_argument(names, names.index((named or headed or tables)[0]))
    raise InputError(f"the sheets {listed(tables)} all hold numbers; choose one, as in --sheet {example}")


def _grid(sheet: Any) -> Grid:
    if sheet.end is None:
        return Grid([])
    check_table_size(sheet.end[0] + 1, (sheet.end[0] + 1) * (sheet.end[1] + 1))
    return Grid([[_text(value) for value in row] for row in sheet.to_python(skip_empty_area=False)])


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(int(value) if abs(value) < 1e16 and value == int(value) else value)
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return str(value) if isinstance(value, date) else str(value).upper()


def _check_extent(content: bytes) -> None:
    """The library allocates a sheet's whole rectangle, so one stray cell far from the rest could end the process."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".bin"))]
        check_size("bytes unpacked", sum(part.file_size for part in parts), MAX_UNPACKED_BYTES, "save the sheet as CSV")
        for part in parts:
            if "worksheets/" in part.filename:
                rows, letters = 0, set()
                for cell in _FILLED_CELL.finditer(archive.read(part)):
                    rows = max(rows, int(cell[2]))
                    letters.add(cell[1])
                last = max(letters, key=lambda column: (len(column), column), default=b"A")
                width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(last)))
                try:
                    check_table_size(rows, rows * width)
                except InputError as error:
                    raise type(error)(f"a sheet reaches to cell {last.decode()}{rows}: {error}") from None
