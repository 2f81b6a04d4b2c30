"""What the workbook library does not tell about a file: a sheet's extent, errors, uncalculated formulas and merges."""

import html
import io
import re
import struct
import zipfile
from collections.abc import Iterator
from itertools import product
from xml.etree import ElementTree

from ...core.errors import InputError, check_size
from .grid import check_table_size
from .merged import Area
from .units import Unit, parse_unit

MAX_UNPACKED_BYTES = 150_000_000

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')
_ERROR_OR_FORMULA = re.compile(
    rb"<(?:\w+:)?c\b([^>]*)(?<!/)>\s*(?:<(?:\w+:)?f\b[^>]*?(?:/>|>([^<]*)</[^>]*>))?\s*(?:<(?:\w+:)?v\b[^>]*(?<!/)>([^<]*))?"
)
_LAST_OF_RANGE = re.compile(rb'\bref="\w+:([A-Z]{1,3})(\d{1,9})"')
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_TABLE, _OFFICE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office"))

Cells = Iterator[tuple[int, int, str]]


def check_extent(content: bytes) -> None:
    """The library allocates a sheet's whole rectangle, so one stray cell far from the rest could end the process."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".bin", ".rels"))]
        check_size("bytes unpacked", sum(part.file_size for part in parts), MAX_UNPACKED_BYTES, "save the sheet as CSV")
        for part in parts:
            if "worksheets/" in part.filename:
                rows, letters = 0, set()
                for cell in _FILLED_CELL.finditer(archive.read(part)):
                    rows = max(rows, int(cell[2]))
                    letters.add(cell[1])
                last = max(letters, key=_column_number, default=b"A")
                try:
                    check_table_size(rows, rows * _column_number(last))
                except InputError as error:
                    raise type(error)(f"a sheet reaches to cell {last.decode()}{rows}: {error}") from None


def cells_without_value(content: bytes, sheet: int) -> list[tuple[int, int, str]]:
    """The row and column, from 0, and the text of each error such as #REF!, and of each formula never calculated.

    A program that writes formulas stores no result or 0, and asks the spreadsheet to calculate them on opening.
    """
    if not content.startswith(b"PK"):
        return list(_of_xls(content, sheet))
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for part, read in (("content.xml", _of_ods), ("xl/workbook.bin", _of_xlsb), ("xl/workbook.xml", _of_xlsx)):
            if part in archive.namelist():
                return list(read(archive, archive.read(part), sheet))
    return []


def merged_areas(content: bytes, sheet: int) -> Iterator[Area]:
    """Of an OpenDocument workbook. The library gives those of the others."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if b"-spanned=" in (text := archive.read("content.xml")):
            for top, left, cell in _ods_cells(text, sheet):
                rows, columns = (int(cell.get(f"{_TABLE}number-{way}-spanned", 1)) for way in ("rows", "columns"))
                if rows * columns > 1:
                    yield (top, left), (top + rows - 1, left + columns - 1)


def _linked(archive: zipfile.ZipFile, book: str, link: str) -> bytes:
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{book}.rels"))
    target = next((each.get("Target", "") for each in links if each.get("Id") == link), "").removeprefix("/")
    return archive.read(target if target.startswith("xl/") else f"xl/{target}")


def _xlsx_sheet(archive: zipfile.ZipFile, book: bytes, sheet: int) -> bytes:
    entry = ElementTree.fromstring(book).findall(".//{*}sheet")[sheet]
    return _linked(archive, "workbook.xml", next(value for key, value in entry.items() if key.endswith("}id")))


def units_in_formats(content: bytes, sheet: int) -> Cells:
    """The cells of an .xlsx sheet whose number format shows a percentage, a time or a count, each with that unit."""
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if not {"xl/styles.xml", "xl/workbook.xml"} <= set(archive.namelist()):
            return
        styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
        codes = {one.get("numFmtId"): one.get("formatCode", "") for one in styles.iterfind("{*}numFmts/*")}
        codes = {"9": "0%", "10": "0.00%"} | codes
        shown = (_unit_shown(codes.get(one.get("numFmtId"), "")) for one in styles.iterfind("{*}cellXfs/*"))
        if units := {str(style).encode(): unit for style, unit in enumerate(shown) if unit}:
            for cell in _FILLED_CELL.finditer(_xlsx_sheet(archive, archive.read("xl/workbook.xml"), sheet)):
                if (style := re.search(rb'\bs="(\d+)"', cell[0])) and style[1] in units:
                    yield int(cell[2]) - 1, _column_number(cell[1]) - 1, units[style[1]]


def _unit_shown(code: str) -> str:
    first, literal = code.partition(";")[0], re.compile(r'"([^"]*)"|\\(.)')
    if "%" in literal.sub("", first):
        return "%"
    text = "".join(map("".join, literal.findall(first))).strip()
    unit = parse_unit(text)
    # A comma after the digits shows thousands or millions, and the text is then their name.
    return (
        text
        if (unit.time or unit.amount)
        and unit == Unit(amount=unit.amount, time=unit.time)
        and not re.search(r",[^#0]", first)
        else ""
    )


def _of_xlsx(archive: zipfile.ZipFile, book: bytes, sheet: int) -> Cells:
    text = _xlsx_sheet(archive, book, sheet)
    pending = any(re.search(rb'fullCalcOnLoad="(1|true)"|calcCompleted="(0|false)"', part) for part in (book, text))
    pending |= b'calcMode="manual"' in book and _has_no_chain(archive)
    for cell in _ERROR_OR_FORMULA.finditer(text) if re.search(rb'<(\w+:)?f\b|t="e"', text) else ():
        attributes, formula, value = cell.groups(b"")
        if b't="e"' in attributes:
            shown = value or b"#VALUE!"
        elif not re.search(rb"<(\w+:)?f\b", cell[0]):
            continue
        elif (pending and re.fullmatch(rb"-?0(\.0*)?", value)) or (
            not value and (pending or b't="str"' not in attributes)
        ):
            shown = b"=" + formula
        else:
            continue
        if not (place := re.search(rb'\br="([A-Z]{1,3})(\d{1,9})"', attributes)):
            raise InputError(f"a cell holds {shown.decode(errors='replace')!r} and no value; mend it and save again")
        # An array formula is written in its first cell alone.
        last = (shown[:1] == b"=" and b't="array"' in cell[0] and _LAST_OF_RANGE.search(cell[0])) or place
        rows, columns = (
            range(int(place[2]) - 1, int(last[2])),
            range(_column_number(place[1]) - 1, _column_number(last[1])),
        )
        check_table_size(rows.stop, rows.stop * columns.stop)
        for row, column in product(rows, columns):
            yield row, column, html.unescape(shown.decode(errors="replace"))


def _has_no_chain(archive: zipfile.ZipFile) -> bool:
    """Excel saves the order in which it has calculated the formulas."""
    return not any(name.startswith("xl/calcChain.") for name in archive.namelist())


def _of_ods(archive: zipfile.ZipFile, content: bytes, sheet: int) -> Cells:
    if b":formula=" not in content and b'value-type="error"' not in content:
        return
    for top, left, cell in _ods_cells(content, sheet):
        text, formula = "".join("".join(line.itertext()) for line in cell.findall("{*}p")), cell.get(_TABLE + "formula")
        typed = any(key.endswith("}value-type") and value == "error" for key, value in cell.items())
        if typed or (formula and re.fullmatch(r"#\S+|Err:\d+", text)):
            yield top, left, text or "#VALUE!"
        elif formula and not text and cell.get(_OFFICE + "value", "0") == "0" and cell.find("{*}p") is None:
            yield top, left, "=" + formula.partition("=")[2]


def _ods_cells(content: bytes, sheet: int) -> Iterator[tuple[int, int, ElementTree.Element]]:
    top = 0
    for row in list(ElementTree.fromstring(content).iter(_TABLE + "table"))[sheet].iter(_TABLE + "table-row"):
        left = 0
        for cell in row:
            yield top, left, cell
            left += int(cell.get(_TABLE + "number-columns-repeated", 1))
        top += int(row.get(_TABLE + "number-rows-repeated", 1))


def _xlsb_sheet(archive: zipfile.ZipFile, book: bytes, sheet: int) -> Iterator[tuple[int, bytes]]:
    """The records are those of [MS-XLSB]."""
    entry = [body for kind, body in _xlsb_records(book) if kind == 156][sheet]  # BrtBundleSh
    link = entry[12 : 12 + 2 * int.from_bytes(entry[8:12], "little")].decode("utf-16-le", "replace")
    return _xlsb_records(_linked(archive, "workbook.bin", link))


def _of_xlsb(archive: zipfile.ZipFile, book: bytes, sheet: int) -> Cells:
    pending = any(  # BrtCalcProp asks for a full calculation, or for none but by hand
        kind == 157 and (int.from_bytes(body[24:25]) & 1 or (not any(body[4:8]) and _has_no_chain(archive)))
        for kind, body in _xlsb_records(book)
    )
    row = 0
    for kind, body in _xlsb_sheet(archive, book, sheet):
        if kind == 0:  # BrtRowHdr
            (row,) = struct.unpack_from("<I", body)
        elif kind in (3, 11):  # BrtCellError, BrtFmlaError
            column, code = struct.unpack_from("<I4xB", body)
            yield row, column, _ERRORS.get(code, "#VALUE!")
        elif kind == 9 and pending and not any(body[8:16]):  # BrtFmlaNum
            yield row, struct.unpack_from("<I", body)[0], "="


def _xlsb_records(data: bytes) -> Iterator[tuple[int, bytes]]:
    stream = io.BytesIO(data)

    def number() -> int:
        """Seven bits to a byte, whose eighth says that another follows."""
        low = stream.read(1) or b"\0"
        return low[0] if low[0] < 128 else low[0] - 128 + 128 * number()

    while stream.tell() < len(data):
        yield number(), stream.read(min(number(), len(data)))


def _of_xls(content: bytes, sheet: int) -> Cells:
    """The records are those of [MS-XLS]."""
    from olefile import OleFileIO

    with OleFileIO(io.BytesIO(content)) as file:
        data = file.openstream("Workbook" if file.exists("Workbook") else "Book").read()
    book = list(_xls_records(data, 0))
    (start,) = struct.unpack_from("<I", [body for kind, body in book if kind == 0x85][sheet])  # BoundSheet8
    records = list(_xls_records(data, start))
    # A spreadsheet that has calculated leaves a RecalcId, unless it marks the sheet as Uncalced.
    pending = all(kind != 0x1C1 for kind, _ in book) or any(kind == 0x5E for kind, _ in records)
    for kind, body in records:
        if kind == 0x205:  # BoolErr
            row, column, code, is_error = struct.unpack_from("<HH2xBB", body)
            if is_error:
                yield row, column, _ERRORS.get(code, "#VALUE!")
        elif kind == 0x06:  # Formula
            row, column, result, flags = struct.unpack_from("<HH2x8sH", body)
            special = result[0] if result.endswith(b"\xff\xff") else None
            if special == 2:
                yield row, column, _ERRORS.get(result[2], "#VALUE!")
            elif pending and (special == 3 or (flags & 2 and not any(result))):
                yield row, column, "="


def _xls_records(data: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    while at + 4 <= len(data):
        kind, size = struct.unpack_from("<HH", data, at)
        if kind == 0x0A:  # EOF
            return
        yield kind, data[at + 4 : at + 4 + size]
        at += 4 + size


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * int(26**power) for power, letter in enumerate(reversed(letters)))
