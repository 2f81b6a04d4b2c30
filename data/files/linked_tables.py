"""A database's tables as sheets: lines joined to their headers, and ids turned into the names that they stand for."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from ..core.errors import InputError
from .list_sheet import ENDS, Sheet, meaning_of, roles_of
from .notes import Notes, routine
from .tables.grid import Grid
from .tables.table import filled_rows
from .tables.words import names_item, plain

_NOISE = re.compile(
    r"\b(\d+|tbl|tab|dim|fact|dbo|mrp|erp|export|sample|list|table)\b|^production (?=bill|product|work)"
)
_OF_FAMILIES = re.compile("family|group|class")
_KEY = re.compile(r"(.+ )?(id|no|nr|number|code)")


def bare_title(title: str) -> str:
    """`02_tbl_Items` is `items`."""
    return " ".join(_NOISE.sub("", plain(title)).split())


def with_lines_joined(grids: Mapping[str, Grid], notes: Notes) -> dict[str, Grid]:
    """`order_lines` gets the columns of its row in `orders`, and takes that table's place."""
    joined = dict(grids)
    heads = {re.sub(r"( headers?|s)$", "", bare_title(name)): name for name in grids}
    for name, grid in grids.items():
        found = re.fullmatch(r"(.+?)s? (lines?|items|details?|components)", bare_title(name))
        head = found and heads.get(found[1])
        if found and head and head in joined and (rows := _joined(grid, grids[head], found[1])):
            joined[head] = replace(grid, rows=rows)
            del joined[name]
            notes.append(routine("", (grids[head].sheet, "all", f"joined to its lines in {grid.sheet!r}")))
    return joined


def _joined(lines: Grid, heads: Grid, subject: str) -> list[list[str]]:
    if not (own := filled_rows(lines)) or not (above := filled_rows(heads)):
        return []
    (start, header), theirs = own[0], list(map(plain, above[0][1]))
    keys = [
        (column, theirs.index(name if name in theirs else "id"))
        for column, name in enumerate(map(plain, header))
        if _KEY.fullmatch(name) and {*name.split()} & {*subject.split()} and (name in theirs or "id" in theirs)
        if not {*name.split()} & {"line", "detail", "item"}
    ]
    if not keys:
        return []
    (key, their_key), is_bill = keys[0], bool(re.search(r"\b(bom|bill|recipe)", subject))
    row_of = {cells[their_key]: cells for _, cells in above[1:] if their_key < len(cells)}
    titles = list(above[0][1])
    if is_bill:  # both tables call their item a product, and its quantity a quantity
        header = [_called(name, "Component") for name in header]
        titles = ["Base quantity" if meaning_of(name)[0] == "quantity" else _called(name, "Parent") for name in titles]
    added = [at for at, name in enumerate(titles) if at != their_key and plain(name) not in map(plain, header)]
    rows = [*lines.rows[: start - 1], [*header, *(titles[at] for at in added)]]
    for number, cells in enumerate(lines.rows[start:], start + 1):
        cells = cells + [""] * (len(header) - len(cells))
        if any(cells) and (len(cells) > len(header) or cells[key] not in row_of):
            raise InputError(f"the sheet {lines.sheet!r}, row {number}: no row of {heads.sheet!r} fits {cells[key]!r}")
        rows.append([*cells, *((row_of[cells[key]][at : at + 1] or [""])[0] for at in added)] if any(cells) else [])
    return rows


def with_items_stacked(grids: dict[str, Grid], titles: Sequence[str], notes: Notes) -> dict[str, Grid]:
    """Products and materials may be listed apart. Tables that share an item stay as they are."""
    records: list[dict[str, str]] = []
    for title in titles if len(titles) > 1 else ():
        header, *body = [cells for _, cells in filled_rows(grids[title])] or [[]]
        if "item" not in (roles := roles_of(header, ["item"])) or len({*header}) < len(header):
            return grids
        header = ["Item" if role == "item" else name for role, name in zip(roles, header, strict=True)]
        records += [dict(zip(header, cells, strict=False)) for cells in body]
    if not records or len({record.get("Item") for record in records}) < len(records):
        return grids
    header = list(dict.fromkeys(name for record in records for name in record))
    rows = [header, *([record.get(name, "") for name in header] for record in records)]
    notes += [routine("", (grids[title].sheet, "all", f"more rows of {titles[0]!r}")) for title in titles[1:]]
    return {name: grid for name, grid in grids.items() if name not in titles} | {
        titles[0]: replace(grids[titles[0]], rows=rows)
    }


def _called(header: str, role: str) -> str:
    return role + " ID" * plain(header).endswith("id") if names_item(header) else header


def use_own_names(sheet: Sheet, role: str, grids: Iterable[Grid], notes: Notes) -> None:
    """Where the `grids` call the items or resources of `sheet` by another of its columns, such as `id`, mend them."""
    table, names = sheet.table, sheet.text(role)
    aliases = {
        title: dict(zip(cells, names, strict=True))
        for title, cells in zip(table.names, table.columns, strict=True)
        if names_item(title) or _KEY.fullmatch(plain(title)) or plain(title).endswith("name")
        if cells != names and len(set(cells)) == len(cells)
    }
    aliases |= {f"[{role}] {title}": {f"[{n}] {c}": n for c, n in own.items()} for title, own in aliases.items()}
    if not aliases:
        return

    def is_key(cell: str) -> bool:
        if role == "resource":
            return meaning_of(cell)[0] in ("resource", "alternative_resource")
        is_end = any(end.fullmatch(plain(cell)) for end in ENDS.values()) and not _OF_FAMILIES.search(plain(cell))
        return meaning_of(cell)[0] in ("parent", "component") or names_item(cell) or is_end

    own_is_id = plain(table.names[sheet.column(role) or 0]).endswith("id")
    for grid in grids:
        for at, column in _headers(grid.rows, is_key):
            header, rows = (
                grid.rows[at][column],
                [cells for cells in grid.rows[at + 1 :] if any(cells[column : column + 1])],
            )
            values = {cells[column] for cells in rows}
            # An id may happen to equal another item's number.
            by_id = plain(header).endswith("id") and not own_is_id
            fits = [title for title, alias in aliases.items() if values and values <= alias.keys()]
            if fits := [title for title in fits if not values <= {*names} or (by_id and plain(title).endswith("id"))]:
                title = max(
                    fits, key=lambda title: (plain(title) == plain(header), plain(title).endswith("id") == by_id)
                )
                for cells in rows:
                    cells[column] = aliases[title][cells[column]]
                notes.append(routine("", (grid.sheet, header, f"the {role}s, by {title!r} on {table.sheet!r}")))


def _headers(rows: Sequence[list[str]], is_key: Callable[[str], bool]) -> list[tuple[int, int]]:
    found = (
        [(at, column) for column, cell in enumerate(cells[:60]) if is_key(cell)]
        for at, cells in enumerate(rows[:10])
        if sum(map(bool, cells)) > 1
    )
    return next(filter(None, found), [])
