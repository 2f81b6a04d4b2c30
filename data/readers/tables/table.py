"""A grid as named columns, without its title, units, footnotes and empty rows."""

from dataclasses import dataclass, field
from itertools import zip_longest

from ...errors import InputError, check_size
from ...files import PathLike
from ..decoding import decode, read_bytes
from ..options import TableOptions, flag
from .dates import is_period
from .delimited import read_delimited
from .grid import MAX_TABLE_CELLS, Grid
from .header import Row, find_header, is_units_row
from .numbers import is_blank, is_number
from .words import field_of, is_known, is_total, listed, plain
from .workbook import is_workbook, read_workbook


@dataclass
class Table:
    names: list[str]
    """The header's cells; empty where a column has none."""
    columns: list[list[str]]
    rows: list[int]
    """Each row's number in the file."""
    delimiter: str | None = None
    constants: dict[str, tuple[str, int]] = field(default_factory=dict)
    """Cells such as `Setup cost | 500` around the table: by field, the value and its row."""
    notes: list[str] = field(default_factory=list)

    def title(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def place(self, row: int, column: int) -> str:
        return f"row {self.rows[row]}, column {repr(self.names[column]) if self.names[column] else column + 1}"

    def drop_rows(self, dropped: set[int]) -> None:
        if dropped:
            kept = [row for row in range(len(self.rows)) if row not in dropped]
            self.rows = [self.rows[row] for row in kept]
            self.columns = [[column[row] for row in kept] for column in self.columns]
        if not self.rows:
            raise InputError("the table has a header but no rows of data")


def read_table(
    path: PathLike, options: TableOptions, content: bytes | None = None, *, with_constants: bool = True
) -> Table:
    notes: list[str] = []
    grid = _read_grid(content or read_bytes(path), options, notes)
    rows = [(number, cells) for number, cells in enumerate(grid.rows, 1) if any(cells)]
    constants = _take_constants(rows, options) if with_constants else {}
    if not rows:
        raise InputError("there is no table in it")
    at = find_header(rows) if options.header_row is None else _given_header(rows, options.header_row)
    header = [] if at is None else rows[at][1]
    body = rows[0 if at is None else at + 1 :]
    start = _first_data_row(body, header)
    above = rows[: at or 0] + body[:start]
    body = [row for row in body[start:] if row[1] != header]
    end = _end_of_data(body, header)
    if passed := above + body[end:]:
        shown = listed((" ".join(filter(None, cells)) for _, cells in passed), 3)
        doubt = "; --header-row says where the table starts" if any(any(map(is_number, r[1])) for r in above) else ""
        notes.append(f"not read, as titles or remarks: {shown}{doubt}")
    body = body[:end]
    if not body:
        raise InputError("the table has no rows of numbers")
    if grid.delimiter == ",":
        _refuse_split_numbers(body, header)
    body = _with_blank_values(body, header)
    width = max(len(header), max(len(cells) for _, cells in body))
    check_size("cells", width * len(body), MAX_TABLE_CELLS, "split the table")
    columns = [list(column) for column in zip_longest(*(cells for _, cells in body), fillvalue="")]
    columns += [[""] * len(body) for _ in range(width - len(columns))]
    names = header + [""] * (width - len(header))
    return Table(names, columns, [number for number, _ in body], grid.delimiter, constants, notes)


def _read_grid(content: bytes, options: TableOptions, notes: list[str]) -> Grid:
    workbook = options.format == "excel" or (options.format is None and is_workbook(content))
    for name in ("encoding", "delimiter") if workbook else ("sheet",):
        if name in options.given():
            raise InputError(f"{flag(name)} does not apply to {'a workbook' if workbook else 'a text file'}")
    if workbook:
        return read_workbook(content, options.sheet, notes)
    delimiter = options.delimiter or ("\t" if options.format == "tsv" else None)
    return read_delimited(decode(content, options.encoding, notes), delimiter)


def _take_constants(rows: list[Row], options: TableOptions) -> dict[str, tuple[str, int]]:
    """Cut out each field name that has one number after it, above, below or beside the table."""
    constants: dict[str, tuple[str, int]] = {}
    for number, cells in rows if len(rows) <= 120 else rows[:60] + rows[-60:]:
        filled = [column for column, cell in enumerate(cells) if cell][-3:]
        for name, value in zip(filled, filled[1:], strict=False):
            alone = name == 0 or not cells[name - 1]
            found = field_of(cells[name]) if alone and number != options.header_row else None
            rest = [cell for cell in cells[value + 1 :] if cell]
            first_period = found and any(cells[:name]) and value > name + 1
            if found and is_number(cells[value]) and not first_period and (not rest or is_units_row(rest)):
                if found in constants:
                    raise InputError(f"rows {constants[found][1]} and {number} both give {found}")
                if found != "setup_cost" or plain(cells[name]) != "setup" or cells[value] not in ("0", "1"):
                    constants[found] = (cells[value], number)
                    cells[name:] = [""] * (len(cells) - name)
                break
    if constants:
        rows[:] = [row for row in rows if any(row[1])]
    return constants


def _given_header(rows: list[Row], header_row: int) -> int | None:
    at = next((index for index, (number, _) in enumerate(rows) if number == header_row), None)
    if at is None and header_row:
        raise InputError(f"--header-row {header_row} is an empty row")
    return at


def _is_remark(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return not any(is_number(cell) or is_blank(cell) or is_period(cell) for cell in filled)


def _first_data_row(body: list[Row], header: list[str]) -> int:
    if header:
        return int(len(body) > 1 and is_units_row(body[0][1]) and _is_remark([c for c in body[0][1] if c != "-"]))
    return next((index for index, (_, cells) in enumerate(body) if not _is_remark(cells)), 0)


def _end_of_data(body: list[Row], header: list[str]) -> int:
    """Remarks end a table if they stand alone in their row or after an empty one; a bad value does neither."""
    end = last = len(body)
    while last > 1 and (_is_remark(body[last - 1][1]) or _is_export_detail(body[last - 1][1])):
        last -= 1
        (before, previous), (number, cells) = body[last - 1 : last + 1]
        filled = [cell for cell in cells if cell]
        alone = len(filled) == 1 < max(sum(map(bool, header)), sum(map(bool, previous)), 2 * _is_remark(previous))
        is_series = len(filled) == 1 and len(plain(filled[0]).split()) < 3 and is_known(filled[0])
        if not is_series and (number > before + 1 or ((alone or _is_export_detail(cells)) and end == last + 1)):
            end = last
    return end


def _is_export_detail(cells: list[str]) -> bool:
    first = plain(next(cell for cell in cells if cell)).split()[:1]
    return bool(first) and first[0] in ("source", "exported", "generated", "printed", "prepared", "created", "updated")


def _refuse_split_numbers(body: list[Row], header: list[str]) -> None:
    """An unquoted 1,200 or 12,5 between commas falls into two cells and shifts the rest of its row."""
    if not header:
        return
    named = max(column for column, name in enumerate(header) if name) + 1
    even = 2 * sum(len(cells) == len(header) for _, cells in body) >= len(body)
    for number, cells in body:
        spills = len(cells) > named and cells[named][:1].isdigit() and cells[named - 1][-1:].isdigit()
        shifted = (
            even
            and len(cells) > len(header)
            and any(len(cell) == 3 and cell.isdecimal() for cell in cells[named - 1 :])
        )
        if (spills or (shifted and is_number(cells[named - 2]))) and not is_total(cells[0]):
            raise InputError(
                f"row {number} has more cells than the header ({','.join(cells)[:80]}); "
                "put a number that has a comma in quotation marks, or give every column a name"
            )


def _with_blank_values(body: list[Row], header: list[str]) -> list[Row]:
    """In a table of one column an empty row may be an empty cell, so it is kept as one."""
    used = {column for _, cells in body[:1000] for column, cell in enumerate(cells) if cell}
    if len(used) > 1 or len(body) == body[-1][0] - body[0][0] + 1:
        return body
    cells_of = dict(body)
    return [(number, cells_of.get(number, [""])) for number in range(body[0][0], body[-1][0] + 1)]
