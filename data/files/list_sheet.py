"""A sheet that is a plain list, such as a bill of materials: what its columns mean, and their names and figures."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from ..core.errors import InputError, unknown_name
from ..core.fields import Floats
from .notes import Notes, listed, routine
from .options import TableOptions
from .tables.entries import fill_down
from .tables.field_values import column_figures
from .tables.grid import Grid
from .tables.header import is_title, with_unit
from .tables.left_out import BASE_QUANTITY, UNIT_OF_MEASURE, columns_named, refuse_bearing, settle_status
from .tables.measures import Measures
from .tables.merged import spread_merged
from .tables.numbers import is_blank, is_number, mostly_numbers, refuse_broken
from .tables.relabel import is_ignored, read_as_flag
from .tables.table import Table, filled_rows, keep_rows
from .tables.units import (
    SECONDS_IN,
    Unit,
    is_rate,
    parse_unit,
    spelled,
    unit_after_any_name,
    unit_alone,
    unit_in_title,
)
from .tables.words import FIELDS, field_mentioned, field_of, is_total, names_item, plain, unit_of_time

_CODE = r"( (id|no|nr|number|code|name|item|part|sku|product|material|tmpl|template|assembly))*"
_NAMES = {
    "parent": rf"(parent|assembly|product|finished( goods?)?|baugruppe|compose){_CODE}|production bom no",
    "component": rf"(component|child|ingredient|input|raw material|komponente|composant|componente){_CODE}|idnrk",
    "resource": r"(resource|machine|work ?cent(er|re)|work ?station|line|maschine|arbpl|arbeitsplatz|ressource)"
    + _CODE,
    "base_quantity": BASE_QUANTITY.pattern + "|bmeng",
    "initial_setup": r"(initial|current|opening) set ?up|(currently )?set ?up for",
    "one_item_per_period": r"(one|single|1) (item|product|sku)( only| (per|a) (period|week|day|shift|month))?",
    "setup_family": r"(set ?up|change ?over) (family|group|class|key)" + _CODE,
    "alternative": r"(is )?(alternat(iv)?e|alt)( (routing|route))?( (no|nr|number|flag))?",
    "alternative_resource": r"(alternat(iv)?e|alt|backup) (resource|machine|line|work ?cent(er|re))" + _CODE,
}
_OF_AN_END = rf"( (set ?up|change ?over))?( (family|group|class))?{_CODE}"
ENDS = {
    "from": re.compile(rf"(from|previous|prev|predecessor|preceding){_OF_AN_END}|\w+ from"),
    "to": re.compile(rf"(to|next|successor|following){_OF_AN_END}|(?!from)\w+ to"),
}
"""The headers of a changeover's items. On other sheets they may be dates, so they count only as keys."""
_BARE_KEYS = {"item": ("code", "no", "name", "id"), "resource": ("name", "code", "no", "id")}
"""What a key's column may be headed, where no header says what it names."""
_OF_A_LINE = re.compile(r"bom.?lines?(?:_ids)? ?/ ?(.+)|(.+) \(items\)", re.IGNORECASE)
"""How an export marks the columns of a bill's lines, beside those of its head."""
_FIGURES = {
    "quantity": r"(component |product |per assembly |required |bom )?(quantity|qty|units|usage|amount|menge|quantite"
    r"|cantidad)( needed| used)?",
    "scrap": r"(component |assembly )?(scrap|waste|wastage|ausschuss)( rate| factor| allowance)?",
    "unit_time": r"(unit|run|cycle|processing)( time)?|time|((run|production) )?rate|output|speed|throughput",
    "setup_time": r"(set ?up|changeover)( time)?",
    "capacity": r"(available|capacity|regular)( time| capacity)?",
    "overtime_cost": r"overtime (cost|rate|price)",
    "overtime_limit": r"(max(imum)? )?overtime( limit| max(imum)?| capacity)?",
}


def _figure_named(name: str) -> str | None:
    return next((role for role, pattern in _FIGURES.items() if re.fullmatch(pattern, name)), None)


def meaning_of(header: str) -> tuple[str | None, Unit]:
    """What a column holds, and in what unit. `Setup hours` is a time, and a bare `Setup` a cost."""
    if line := _OF_A_LINE.fullmatch(header):
        role, unit = meaning_of(inner := line[1] or line[2])
        return "component" if role == "parent" or names_item(inner) else role, unit
    for role, pattern in _NAMES.items():
        if re.fullmatch(pattern, plain(header)):
            return role, unit_after_any_name(header)
    if not (alone := unit_alone(header)).unknown and is_rate(alone) and alone.amount:
        return "unit_time", alone
    if found := field_mentioned(header, _figure_named):
        return None if found[0] == "scrap" and re.search("qty|quantity", plain(header)) else found[0], found[2]
    if not alone.unknown and alone.time in SECONDS_IN:
        return "unit_time" if alone.per_amount else "setup_time" if alone.event else "capacity", alone
    if alone == Unit(percent=True):
        return "quantity", alone
    found = field_mentioned(header)
    return "period" if unit_of_time(header) else field_of(header), found[2] if found else Unit()


def has_header(rows: Iterable[list[str]], keys: Sequence[str]) -> bool:
    return any(set(keys) <= set(roles_of(cells[:60], keys)) for cells in rows if not any(map(is_number, cells[:3])))


class Sheet:
    """A list under a header that has the `keys`. The key `item` is whichever column names items."""

    def __init__(self, grid: Grid, keys: Sequence[str], options: TableOptions, notes: Notes) -> None:
        name = grid.sheet
        self.origin = f"the sheet {name!r}"
        width = max(map(len, grid.rows), default=0)
        rows = [(number, cells + [""] * (width - len(cells))) for number, cells in filled_rows(grid)]
        found = ((at, roles) for at, (_, cells) in enumerate(rows) if set(keys) <= set(roles := roles_of(cells, keys)))
        start, self._roles = next(
            ((at, roles) for at, roles in found if len(keys) > 1 or not is_title(rows[at][1])), (-1, [])
        )
        if start < 0:
            raise InputError(
                f"{self.origin} needs a header with a column for the {' and one for the '.join(keys)}"
                + _advice_on_keys(rows, keys, name)
            )
        (self._header_row, header), body = rows[start], rows[start + 1 :]
        if body and _is_units(body[0][1], self._roles, keys):
            header = [with_unit(title, unit) for title, unit in zip(header, body.pop(0)[1], strict=True)]
            self._roles = roles_of(header, keys)
        key, remarks = self._roles.index(keys[0]), [cells for _, cells in rows[:start]]
        while len(body) > 1 and (is_total(body[-1][1][key] or body[-1][1][0]) or _is_footnote(body)):
            remarks.append(body.pop()[1])
        cells = [[row[column] for _, row in body] for column in range(len(header))]
        numbers = [number for number, _ in body]
        self.table = Table(header, cells, numbers, grid.delimiter, notes, sheet=name, origin=self.origin)
        self._read_remarks(remarks)
        self._title, self._decimal = grid.title or name, options.decimal
        self.starts_today = options.today is not None
        spread_merged(self.table)
        self.table.drop_ignored(may_be_all=True)
        self._used = set[int]()
        if "parent" in keys and (base := self.column("base_quantity")) is not None:
            parents, bases = self.text("parent"), self.table.columns[base]
            for row in range(1, len(self)):  # a bill's head stands on its first line alone
                bases[row] = bases[row] or ("" if parents[row] else bases[row - 1])
        if keys != ["item"]:
            self.text(keys[0], filled_down=True)  # before any row is left out
            keep_rows(self.table, options.where)
            settle_status(self.table)
        else:
            keep_rows(self.table, options.where, lacking="skip")
        self._used |= self.table.filtered

    def _read_remarks(self, remarks: list[list[str]]) -> None:
        table = self.table
        table.titles = [text for row in remarks if is_title(row) and not is_ignored(text := max(row))]
        table.add_remarks(remarks)
        refuse_bearing(table, FIELDS)  # not as the list's own columns: `Version: 2` may be the file's
        if remarks:
            shown = listed((" ".join(filter(None, cells)) for cells in remarks), 3)
            row, is_plain = (table.sheet, shown, "a title or remark, not used"), all(map(is_title, remarks))
            table.notes.append(
                routine(f"not read on {self.origin}: {shown}", row, when=is_plain and not table.left_out)
            )
        table.left_out.clear()

    def __len__(self) -> int:
        return len(self.table.rows)

    def column(self, role: str) -> int | None:
        found = [column for column, own in enumerate(self._roles) if own == role]
        if len(found) > 1:
            both = listed(self.table.names[column] for column in found)
            flag = self.table.read_as_flag(found[-1])
            raise InputError(
                f"{self.origin}: {both} could each be the {role.replace('_', ' ')}; leave one out, as in {flag}"
            )
        self._used.update(found)
        return found[0] if found else None

    def text(self, role: str, *, filled_down: bool = False) -> list[str]:
        """Empty where the sheet has no such column."""
        if (column := self.column(role)) is None:
            return [""] * len(self)
        refuse_broken(self.table.columns[column], f"{self.origin}: ")
        if filled_down and not all(self.table.columns[column]):
            fill_down(self.table, column)
        return [" ".join(cell.split()) for cell in self.table.columns[column]]

    def names(self, role: str, what: str, known: Iterable[str], *, filled_down: bool = False) -> list[str]:
        """A column of names, spelt as they are in `known`. A blank stays blank."""
        spelling = spellings(known)
        names = self.text(role, filled_down=filled_down)
        for row, name in enumerate(names):
            if name and spelt(name, spelling) is None:
                raise self.error(row, role, unknown_name(what, name, set(spelling.values())))
        return [spelt(name, spelling) or "" for name in names]

    def ticked(self, role: str, yes: str = "y", no: str = "n") -> list[bool]:
        """A column of yes or no, for which there may be further words. A blank is no."""
        cells = [cell.casefold() for cell in self.text(role)]
        off = [is_blank(cell) or bool(re.fullmatch(f"{no}|no?|false|0+|nein|non", cell)) for cell in cells]
        on = [bool(re.fullmatch(f"{yes}|y|yes|true|x|1|ja|oui", cell)) for cell in cells]
        self.require(role, map(max, on, off), "write yes or no")
        return [not is_off for is_off in off]

    @property
    def header_place(self) -> str:
        return f"{self.origin}, row {self._header_row}"

    def require(self, role: str | int, present: Iterable[Any], cause: str = "it is blank") -> None:
        for row, filled in enumerate(present):
            if not filled:
                raise self.error(row, role, cause)

    def unit(self, role: str) -> Unit:
        return Unit() if (column := self.column(role)) is None else meaning_of(self.table.names[column])[1]

    def figures(self, role: str, measures: Measures, owners: Sequence[str] = ()) -> Floats:
        """A column's numbers in the plan's units; NaN where a cell is blank, or the sheet has no such column."""
        if (column := self.column(role)) is None:
            return np.full(len(self), np.nan)
        return self.figures_in(column, role.removeprefix("base_"), self.unit(role), measures, owners)

    def figures_in(self, column: int, role: str, unit: Unit, measures: Measures, owners: Sequence[str] = ()) -> Floats:
        self._used.add(column)
        values = column_figures(self.table, column, role, unit, measures, self._decimal, owners)
        for row in np.flatnonzero(values < 0)[:1]:
            raise self.error(row, column, f"{self.table.columns[column][row]} is negative")
        return values

    def refuse_units_elsewhere(self, measures: Measures) -> None:
        """A title or a column of units may be for any of the figures, so their headers must say the same."""
        table = self.table
        said = [(title, unit_in_title(title), "Table") for title in table.titles]
        said += [(self._title, unit_in_title(self._title), plain(re.split(r" (?:in|per) ", self._title)[0]))]
        for column in columns_named(table, UNIT_OF_MEASURE) if {"item", "parent"}.isdisjoint(self._roles) else ():
            said += [(table.names[column], parse_unit(cell), "ignore") for cell in set(table.columns[column])]
        for label, unit, plainly in said:
            with suppress(InputError):
                measures.require_per_period(label, unit.per_time)
                unit = unit._replace(per_time="")
            roles = ["quantity", "unit_time"] if unit.per_amount else ["quantity", "capacity"]
            unit = Unit(unit.scale, unit.percent, time=unit.time * (unit.time in SECONDS_IN), per_time=unit.per_time)
            roles = ["capacity"] if unit.per_time else ["capacity", "unit_time", "setup_time"] if unit.time else roles
            # How many days or shifts make a period is not known, so the advice has an example.
            advised = unit._replace(scale=5 * unit.scale, per_time="") if unit.per_time else unit
            flags = [
                read_as_flag(name, with_unit(name, spelled(advised)), table.sheet)
                for name, role in zip(table.names, self._roles, strict=True)
                if role in roles and not _says(self.unit(role), unit)
            ]
            if flags or (unit.scale != 1 and not {*roles} & {*self._roles}):
                done = read_as_flag(label, plainly, table.sheet * (label != self._title))
                raise InputError(
                    f"{self.origin}: {label!r} gives a unit that its headers do not; add it to those that it is for, "
                    f"as in {' '.join(flags) or repr(f'Setup cost ({spelled(unit)})')}"
                    f"{f' for 5 {unit.per_time}s in a period' * bool(unit.per_time)}, and give {done}"
                )

    def bases(self, measures: Measures) -> Floats:
        """For how many of the item each row's figure is. A blank is 1, unless its item has a base on another row."""
        values = self.figures("base_quantity", measures)
        self.require("base_quantity", values != 0, "a base quantity above 0 is needed")
        owners = self.text("parent" if "parent" in self._roles else "item")
        based = {owner for owner, value in zip(owners, values.tolist(), strict=True) if value > 0 and value != 1}
        known = (value > 0 or owner not in based for owner, value in zip(owners, values.tolist(), strict=True))
        self.require("base_quantity", known, "it is blank, and another row of that item has one")
        return np.nan_to_num(values, nan=1.0)

    def scrap(self, measures: Measures) -> Floats:
        """For each row, 1 and its share of scrap."""
        shares = np.nan_to_num(self.figures("scrap", measures))
        if (column := self.column("scrap")) is not None:
            flag = self.table.read_as_flag(column, "Scrap per 100")
            self.require(column, shares < 1, f"a share of scrap is below 1; if these are percentages, give {flag}")
            self.table.read_as(self.table.title(column), "scrap: that share more is needed")
        return 1 + shares

    def take_as(self, column: int, role: str) -> None:
        self._roles[column] = role

    def use(self, column: int) -> None:
        self._used.add(column)

    def error(self, row: int, role: str | int, cause: str) -> InputError:
        column = role if isinstance(role, int) else self._roles.index(role)
        return InputError(f"{self.table.place(row, column)}: {cause}")

    def without(self, *roles: str) -> Grid:
        """The header and the rows in their places, with these columns empty."""
        table, gone = self.table, {self.column(role) for role in roles}
        rows: list[list[str]] = [[] for _ in range(max(table.rows))]
        header = ["Item" if role == "item" else name for role, name in zip(self._roles, table.names, strict=True)]
        for number, cells in zip(
            [self._header_row, *table.rows], [header, *zip(*table.columns, strict=True)], strict=True
        ):
            rows[number - 1] = ["" if column in gone else cell for column, cell in enumerate(cells)]
        return Grid(rows, table.delimiter, sheet=table.sheet)

    def unused(self) -> list[int]:
        return [column for column, cells in enumerate(self.table.columns) if column not in self._used and any(cells)]

    def name_the_rest(self, used_as: str = "") -> None:
        if used_as:
            self.table.read_as(self.table.titles_of(sorted(self._used)), used_as)
        self.table.not_used(self.unused(), f"not used from {self.origin}: column")
        refuse_bearing(self.table, None)


def roles_of(header: list[str], keys: Sequence[str]) -> list[str | None]:
    header = ["" if is_ignored(cell) else cell for cell in header]
    roles = [meaning_of(cell)[0] for cell in header]
    if any(role == "quantity" and _OF_A_LINE.fullmatch(cell) for role, cell in zip(roles, header, strict=True)):
        of_head = (
            role == "quantity" and not _OF_A_LINE.fullmatch(cell) for role, cell in zip(roles, header, strict=True)
        )
        roles = ["base_quantity" if is_base else role for role, is_base in zip(roles, of_head, strict=True)]
    for column, cell in enumerate(header):  # a name gives way to a number
        if roles[column] in keys and plain(cell).endswith(" name") and roles.count(roles[column]) > 1:
            roles[column] = None
    for key in ENDS.keys() & keys:
        for column in [column for column, cell in enumerate(header) if ENDS[key].fullmatch(plain(cell))][:1]:
            roles[column] = key
    # `Item` beside `Component` is the parent, and beside `Parent` the component.
    for key in [key for key in keys if key not in roles and key in ("item", "parent", "component", "resource")]:
        free = {column: cell for column, cell in enumerate(header) if roles[column] not in keys}
        found = [column for column, cell in free.items() if key != "resource" and names_item(cell)]
        for word in _BARE_KEYS.get(key, ()):
            found += [
                column for column, cell in free.items() if plain(cell) == word and (len(keys) == 1 or word == "name")
            ]
        if key == "component" and "production bom no" in map(plain, header):
            found += [column for column, cell in free.items() if plain(cell) == "no"]
        if found:
            roles[found[0]] = key
    return roles


def _says(header: Unit, title: Unit) -> bool:
    """A header's own unit of time holds, whatever the title's."""
    return (
        title.scale in (1, header.scale)
        and title.percent <= header.percent
        and title.per_time in ("", header.per_time)
        and bool(not title.time or header.time or header.per_time in SECONDS_IN)
    )


def _advice_on_keys(rows: list[tuple[int, list[str]]], keys: Sequence[str], sheet: str) -> str:
    header, *body = [cells for _, cells in rows if not is_title(cells)] or [[]]
    roles = roles_of(header, keys)
    free = [
        name
        for at, name in enumerate(header)
        if name and not roles[at] and not mostly_numbers([row[at] for row in body])
    ]
    absent = [key for key in keys if key not in roles]
    flags = [read_as_flag(name, key.capitalize(), sheet) for name, key in zip(free, absent, strict=False)]
    if "parent" in keys and "operation" in map(plain, header):
        return "; a bill by operation is not read, so write it as Parent, Component and Quantity"
    levels = "; an indented bill needs a column Level instead of the parent" * ("parent" in keys and len(absent) == 1)
    return (f"; name them, as in {' '.join(flags)}" if len(flags) == len(absent) else "") + levels


def _is_units(cells: list[str], roles: Sequence[str | None], keys: Sequence[str]) -> bool:
    return not any(map(is_number, cells)) and all(is_blank(cells[roles.index(key)]) for key in keys)


def _is_footnote(body: list[tuple[int, list[str]]]) -> bool:
    """A last row of one text, in a run of such rows that an empty row or a long text sets apart."""
    for (before, _), (number, cells) in reversed(list(pairwise(body[-20:]))):
        if not is_title(cells):
            break
        if number > before + 1 or len(max(cells).split()) > 4:
            return True
    return False


def spelt(name: str, spelling: Mapping[str, str]) -> str | None:
    """The name as some `spellings` have it, if they do."""
    return spelling.get(name, spelling.get(name.casefold()))


def spellings(names: Iterable[str]) -> dict[str, str]:
    """Each name by itself, and by its lower case if that is no other's."""
    exact, folded = {name: name for name in names}, dict[str, list[str]]()
    for name in exact:
        folded.setdefault(name.casefold(), []).append(name)
    return {key: found[0] for key, found in folded.items() if len(found) == 1} | exact
