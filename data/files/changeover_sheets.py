"""A factory's changeovers, from sheets that hold matrices or from-to lists."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, product
from math import isnan
from typing import Any, NamedTuple

from ..core.errors import InputError, unknown_name
from .factory_sheets import note_time_unit
from .list_sheet import Sheet, has_header, meaning_of, spellings, spelt
from .notes import Notes, listed
from .options import TableOptions
from .tables.dates import is_period
from .tables.field_values import cell_figures
from .tables.grid import Grid
from .tables.header import is_title
from .tables.left_out import UNIT_OF_MEASURE, columns_named, number_in
from .tables.measures import Measures
from .tables.numbers import is_number
from .tables.parts import field_titled, holds_only_fields
from .tables.relabel import is_ignored, read_as_flag
from .tables.units import Unit, fold, parse_unit
from .tables.words import is_descriptive, plain

_SUBJECT = re.compile(r"\b(change ?overs?|set ?ups?|cleaning)\b")
_CORNER = re.compile(r"(from( \w+)? to|to( \w+)? from)\b.*")
_WORDS = re.compile(
    rf"{_SUBJECT.pattern}|\b(times?|durations?|costs?|matri(x|ces)|from|to|by|on|items?|products?|famil(y|ies)|rules?"
    r"|sequence|dependent|value|list|table|tbl|dbo|export|data|sheet ?\d*)\b|^\d+ |[\\/>\u2192](?= *to\b)"
)
"""What a title or a header may say beside a machine and a unit."""
_ALL = ("", "all", "any", "*", "all machines", "all lines")
_ROLES = {"changeover_time": "setup_time", "changeover_cost": "setup_cost"}


class _Measure(NamedTuple):
    field: str
    unit: Unit
    label: str
    """The header or title that says so."""


def holds_changeovers(title: str, rows: Sequence[list[str]]) -> bool:
    """A sheet `Changeover cost` may instead have each item's setup cost, perhaps by period."""
    top = [cells[:60] for cells in rows[:10] if any(cells)]
    texts = [plain(cell) for cells in top for cell in cells]
    if not any(map(_SUBJECT.search, [plain(title), *texts])):
        return False
    if any(map(_CORNER.fullmatch, texts)) or has_header(top, ["from", "to"]):
        return not has_header(top, ["item", "from", "to"])
    if not any(_SUBJECT.search(plain(text)) for text in (title, *(max(cells) for cells in top if is_title(cells)))):
        return False
    if has_header(top, ["from"]):
        return not has_header(top, ["item", "from"])
    header, *body = [cells for cells in top if not is_title(cells)] or [[]]
    own = [(cells, label) for cells in body if (label := next(filter(None, cells))) in header[1:]]
    diagonal = [cell for cells, label in own for cell in cells[header.index(label) :][:1]]
    if own:
        return not (all(is_period(label) for _, label in own) and any(map(number_in, diagonal)))
    is_plain = field_titled(title) or (holds_only_fields("", rows) and not has_header(top, ["to"]))
    return bool(re.search("change ?over|matrix", plain(title)) and not is_plain and any(map(is_number, texts)))


class ChangeoverReader:
    """Gives the `machines` their matrices. The one `capacity` has the name ''."""

    def __init__(
        self, items: Sequence[Mapping[str, Any]], machines: Sequence[str], measures: Measures, notes: Notes
    ) -> None:
        self.machines, self.measures, self.notes = machines, measures, notes
        self.items = {item["name"] for item in items}
        self.made: dict[str, dict[str, set[str]]] = {}
        """By item or family, its items on each machine."""
        for item in items:
            own = [item.get("resource", ""), *(other["resource"] for other in item.get("alternatives", ()))]
            for name in filter(None, (item["name"], item.get("setup_family"))):
                places = self.made.setdefault(name, {})
                for machine in {*own} & {*machines}:
                    places.setdefault(machine, set()).add(item["name"])
        self.spelling = spellings(self.made)
        self.what = "item" if self.made.keys() == self.items else "item or setup family"
        self.entries: dict[tuple[str, str, str, str], tuple[float, str]] = {}
        """By machine or '' for all, field and pair, the figure and where it stands."""
        self.listed: set[str] = set()
        """The places in lists. A matrix for all machines has to hold pairs that none makes; a list does not."""

    def read(self, grid: Grid, options: TableOptions) -> None:
        is_list = has_header(grid.rows[:10], ["from", "to"]) or has_header(grid.rows[:10], ["to", "setup_time"])
        for block, titles, corner in [self._list(grid)] if is_list else self._matrices(grid):
            sheet = Sheet(block, ["from", "to"] if is_list else ["from"], options, self.notes)
            titles = [*titles, grid.title or grid.sheet]
            named = [self._machine_in(title) for title in titles]
            machines = self._machines_of(sheet, next(filter(None, (machine for machine, _ in named)), ""))
            said = [(title, rest) for title, (_, rest) in zip(titles, named, strict=True)]
            if unknown := _measure(*said[-1]).unit.unknown * (len(self.machines) > 1 and not any(machines)):
                raise InputError(
                    f"{sheet.origin}: {unknown!r} in its title is none of the machines {listed(self.machines)}; name "
                    f"one, or if it is for all, give {read_as_flag(grid.sheet, 'Changeover time (min)')} or the like"
                )
            if is_list:
                self._read_list(sheet, machines, said, options)
            else:
                self._read_matrix(sheet, machines, said, corner, options)
            sheet.name_the_rest("the changeovers")

    def matrices(self) -> dict[str, dict[str, dict[str, dict[str, float]]]]:
        """By machine and field. A machine's own entry beats one for all, of which it gets those that it can meet."""
        found: dict[str, dict[str, dict[str, dict[str, float]]]] = {}
        idle, unmet = list[str](), list[str]()
        for (named, field, first, second), (value, place) in sorted(self.entries.items(), key=lambda one: one[0][0]):
            places = self.made[first], self.made[second]
            own = [one for one in places[0].keys() & places[1].keys() if len(places[0][one] | places[1][one]) > 1]
            if named:
                found.setdefault(named, {}).setdefault(field, {})
                idle += [place] * (named not in places[0] or named not in places[1])
            elif places[0].keys().isdisjoint(places[1]) and place in self.listed:
                unmet.append(place)
            for machine in (one for one in own if named in ("", one)):
                found.setdefault(machine, {}).setdefault(field, {}).setdefault(first, {})[second] = value
        for cause, cells in (("its machine does not make", idle), ("no machine makes", unmet * bool(found))):
            more = f", and {len(cells) - 1:,} more" * (len(cells) > 1)
            self.notes += [f"not used, as {cause} both: the changeover on {cell}{more}" for cell in cells[:1]]
        if not found:
            self.notes.append("the changeovers were not used, as no machine makes both items of any pair")
        return found

    def _known(self, label: str) -> str | None:
        label = " ".join(label.split())
        return spelt(label, self.spelling)

    def _list(self, grid: Grid) -> tuple[Grid, list[str], str]:
        start = next(at for at, cells in enumerate(grid.rows) if has_header([cells], ["to"]))
        return *self._titled(grid, 0, start, len(grid.rows)), ""

    def _matrices(self, grid: Grid) -> Iterator[tuple[Grid, list[str], str]]:
        """Each under a row of names, with its titles and what stood in its corner, which is now headed `From`."""

        def corner(cells: list[str]) -> int:
            return next((at for at, cell in enumerate(cells) if self._known(cell)), 0) - 1

        def is_header(cells: list[str]) -> bool:
            labels = list(filter(None, cells[corner(cells) + 1 :]))
            return corner(cells) >= 0 and all(self._known(label) or not is_number(label) for label in labels)

        def is_row(cells: list[str], column: int) -> bool:
            return bool(self._known("".join(cells[column : column + 1])))

        starts: list[tuple[int, int]] = []
        for at, cells in enumerate(grid.rows):
            if is_header(cells) and not (starts and is_row(cells, starts[-1][1])):
                below = next((corner(row) + 1 for row in grid.rows[at + 1 :] if any(map(self._known, row))), len(cells))
                starts.append((at, min(corner(cells), below)))
        if not starts:
            raise InputError(
                f"the sheet {grid.sheet!r} needs the columns From and To, or a matrix with an {self.what} at the head "
                f"of each row and column; if it holds no changeovers, give {read_as_flag(grid.sheet)}"
            )
        tops = [0]
        for (before, column), (at, _) in pairwise(starts):
            rows = (row for row in range(before, at) if is_row(grid.rows[row], column) or not _is_text(grid.rows[row]))
            tops.append(max(rows, default=before) + 1)
        for top, (at, column), end in zip(tops, starts, [*tops[1:], len(grid.rows)], strict=True):
            block, titles = self._titled(grid, top, at, end)
            label, block.rows[at][column] = block.rows[at][column], "From"
            yield block, [label, *titles], label

    def _titled(self, grid: Grid, top: int, header: int, end: int) -> tuple[Grid, list[str]]:
        """Those rows in their places, less the titles that say what the figures are, which come nearest first."""
        rows, titles = [list(cells) * (at >= top) for at, cells in enumerate(grid.rows[:end])], []
        for at in reversed(range(top, header)):
            title = " ".join(filter(None, rows[at]))
            if not is_ignored(title) and (self._machine_in(title)[0] or _measure(title, title).field):
                titles.append(title)
                rows[at] = []
        return replace(grid, rows=rows), titles

    def _machine_in(self, title: str) -> tuple[str, str]:
        """The machine that a title names, and the rest of it."""
        text = fold(title).replace("_", " ")
        for machine in sorted(filter(None, self.machines), key=len, reverse=True):
            name = r"\W*".join(map(re.escape, re.findall(r"\d+|[^\W\d_]+", fold(machine)))) or re.escape(machine)
            kind = r"(\b(machine|resource|line|work ?cent(er|re))\W*)?"
            # A short name in brackets is a unit, and a number in front orders the files.
            start = r"(?<![\w(])(?<!^)" if len(machine) < 3 else r"(?<!\w)"
            rest, count = re.subn(rf"{kind}{start}{name}(?!\w)", " ", text, count=1)
            if count:
                return machine, rest
        return "", text

    def _machines_of(self, sheet: Sheet, titled: str) -> list[str]:
        cells, spelling = sheet.text("resource"), spellings(self.machines)
        machines = [spelt(cell, spelling) or "" for cell in cells]
        for row, (cell, machine) in enumerate(zip(cells, machines, strict=True)):
            if not machine and cell.casefold() not in _ALL:
                raise sheet.error(row, "resource", unknown_name("resource", cell, self.machines))
            if row and not cell and machines[row - 1]:
                raise sheet.error(row, "resource", "it is blank; name the machine, or write All")
        if titled and not any(machines):
            sheet.table.read_as("its title", f"for {titled!r} alone")
        return [machine or titled * (not cell) for cell, machine in zip(cells, machines, strict=True)]

    def _read_list(
        self, sheet: Sheet, machines: list[str], titles: Sequence[tuple[str, str]], options: TableOptions
    ) -> None:
        firsts, seconds = (sheet.names(end, self.what, self.made) for end in ("from", "to"))
        sheet.require("to", seconds)
        for column in columns_named(sheet.table, UNIT_OF_MEASURE):
            if len({parse_unit(cell).time for cell in sheet.table.columns[column]} - {""}) > 1:
                raise InputError(f"{sheet.origin} has times in several units; give them in one, named in the header")
        headers = {column: sheet.table.names[column] for column in sheet.unused()}
        found = {
            column: _settled(sheet, [(header, header), *titles])
            for column, header in headers.items()
            if _WORDS.search(fold(header).replace("_", " ")) or _measure(header, header).field
            if not _measure(header, header).unit.unknown or meaning_of(header)[0] in _ROLES.values()
        }
        if len(sheet) and (not found or len({one.field for one in found.values()}) < len(found)):
            raise InputError(
                f"{sheet.origin} needs one column Changeover time, one Changeover cost, or both, and has "
                f"{listed(headers.values()) or 'none'}; name or ignore them with --read-as"
            )
        blanks = []
        for column, measure in found.items():
            cells = [(row, column, *pair) for row, pair in enumerate(zip(firsts, seconds, strict=True))]
            blanks.append(self._add(sheet, machines, measure, cells, options))
            self.listed.update(sheet.table.place(row, column) for row in range(len(sheet)))
        self._note_blanks(sheet, sorted(set.intersection(*map(set, blanks or [[]]))))
        self.notes += [f"{sheet.origin} has no rows, so it gives no changeovers"] * (not len(sheet))

    def _read_matrix(
        self, sheet: Sheet, machines: list[str], titles: Sequence[tuple[str, str]], corner: str, options: TableOptions
    ) -> None:
        table, firsts = sheet.table, sheet.names("from", self.what, self.made)
        seconds = {}
        for column in range((sheet.column("from") or 0) + 1, len(table.names)):
            if label := table.names[column]:
                if name := self._known(label):
                    seconds[column] = name
                elif not is_descriptive(label):
                    raise InputError(f"{sheet.header_place}: {unknown_name(self.what, label, self.made)}")
            else:
                sheet.require(column, (not cell for cell in table.columns[column]), "the matrix has no such column")
        sheet.require("from", map({*seconds.values()}.__contains__, firsts), "the matrix has no column for this row")
        if absent := [name for name in seconds.values() if name not in firsts]:
            raise InputError(f"{sheet.header_place}: the matrix has a column for {absent[0]!r}, but no row")
        ends = slice(None, None, -1 if re.match(r"to\b.* from\b", plain(corner)) else 1)
        cells = [
            (row, column, *(first, second)[ends])
            for (row, first), (column, second) in product(enumerate(firsts), seconds.items())
        ]
        if plain(corner) == "to":
            self.notes.append(f"{sheet.origin} was read from row to column; for the reverse, head it 'To \\ From'")
        self._note_blanks(sheet, self._add(sheet, machines, _settled(sheet, titles), cells, options))

    def _note_blanks(self, sheet: Sheet, blank: Sequence[tuple[str, str]]) -> None:
        if blank:
            self.notes.append(
                f"{sheet.origin} has no figure from {blank[0][0]!r} to {blank[0][1]!r}"
                f"{f' and for {len(blank) - 1:,} more pairs' * (len(blank) > 1)}, so the second's own setup serves"
            )

    def _add(
        self, sheet: Sheet, machines: list[str], measure: _Measure, cells: Sequence[Any], options: TableOptions
    ) -> list[tuple[str, str]]:
        """`cells` are rows and columns with their pairs. Gives the pairs that are blank and that a machine can meet."""
        table, (field, unit, label), blank = sheet.table, measure, []
        texts = [table.columns[column][row] for row, column, *_ in cells]
        texts = ["" if text in "xX" and cell[2] == cell[3] else text for text, cell in zip(texts, cells, strict=True)]

        def place(at: int) -> str:
            return table.place(*cells[at][:2])

        values = cell_figures(table, texts, label, place, _ROLES[field], unit, self.measures, options.decimal).tolist()
        for at, ((row, column, first, second), value) in enumerate(zip(cells, values, strict=True)):
            sheet.use(column)
            for name in (first, second):
                if not self.made[name]:
                    raise InputError(f"{place(at)}: {name!r} has no machine; give it a resource on the sheet 'items'")
            pair, is_own = f"from {first!r} to {second!r}", first == second and first in self.items
            if isnan(value):
                if texts[at] and first != second:
                    raise InputError(f"{place(at)}: write 0 for a free changeover, or a high figure for a barred one")
                own = (one for one in self.made[first].keys() & self.made[second].keys() if machines[row] in ("", one))
                blank += [(first, second)] * any(len(self.made[first][one] | self.made[second][one]) > 1 for one in own)
            elif value < 0 or (is_own and value):
                raise InputError(f"{place(at)}: {pair} is {'negative' if value < 0 else 'not 0, but no change'}")
            elif (key := (machines[row], field, first, second)) in self.entries:
                raise InputError(f"{place(at)}: {pair} is given twice; see {self.entries[key][1]}")
            else:
                self.entries[key] = (value, place(at))
        if field == "changeover_time":
            note_time_unit(table, label, field, unit, self.measures, self.notes)
        return blank


def _is_text(cells: list[str]) -> bool:
    return not any(map(is_number, cells))


def _measure(label: str, text: str) -> _Measure:
    """What a `text` says of the figures. The field is empty unless it is just one."""
    text = fold(text).replace("_", " ")
    unit = parse_unit(_WORDS.sub(" ", text))
    is_time = bool(unit.time or re.search(r"\b(times?|durations?)\b", text))
    is_cost = bool(unit.currency or re.search(r"\bcosts?\b", text))
    return _Measure("" if is_time == is_cost else "changeover_time" if is_time else "changeover_cost", unit, label)


def _settled(sheet: Sheet, texts: Sequence[tuple[str, str]]) -> _Measure:
    """By the nearest of the `texts` that names the field, and the nearest that names a unit of it."""
    said = [_measure(*text) for text in texts]
    if not (field := next(filter(None, (one.field for one in said)), "")):
        label = said[-1].label
        flags = (read_as_flag(sheet.table.sheet, f"{label} {meaning}") for meaning in ("time (min)", "cost"))
        raise InputError(f"{sheet.origin} does not say whether it has times or costs; give {' or '.join(flags)}")
    said = [one._replace(unit=one.unit._replace(unknown="")) if at else one for at, one in enumerate(said)]
    said = [one for one in said if one.field == field]
    return next((one for one in said if one.unit != Unit()), said[0])
