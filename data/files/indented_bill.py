"""A bill of materials whose lines hang under their parents by level, as one with a column Parent."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ..core.errors import InputError
from .list_sheet import roles_of, spellings, spelt
from .notes import Notes, routine
from .tables.grid import Grid
from .tables.header import is_title
from .tables.left_out import number_in
from .tables.numbers import is_blank
from .tables.words import is_total, plain

LEVEL = re.compile(r"(bom ?|explosion |indent(ure)? )?(level|lvl|lev|depth|indent|stufe|niveau|nivel)( no| \d+)?")
_LEADER = re.compile(r"[.>|\u00b7\u2022\u2500-\u257f][.>|\u00b7\u2022\u2500-\u257f -]*|-[- ]+")


def with_parents(grid: Grid, items: Sequence[str], notes: Notes) -> Grid:
    """Rows keep their numbers. Those of the products, and of a subassembly that was listed before, become empty."""
    found = ((at, roles_of(cells, ["component"])) for at, cells in enumerate(grid.rows[:20]) if not is_title(cells))
    at, roles = next(((at, roles) for at, roles in found if {"component", "quantity"} & {*roles}), (0, []))
    if not roles:
        return grid
    header, both = grid.rows[at], roles_of(grid.rows[at], ["parent", "component"])
    above = both.index("parent") if {"parent", "component"} <= {*both} else None
    roles = roles if above is None else both
    levels = [column for column, name in enumerate(header) if LEVEL.fullmatch(plain(name))]
    named = [roles.index("component")] if "component" in roles else levels
    width = max(map(len, grid.rows))
    rows = [cells + [""] * (width - len(cells)) for cells in grid.rows]
    name_in = {row: next(filter(None, (rows[row][c] for c in named)), "") for row in range(at + 1, len(rows))}
    body = [
        row
        for row, name in name_in.items()
        if name
        and not (is_title(rows[row]) and levels != named and levels)
        and not is_total(name)
        and rows[row] != rows[at]
    ]
    depths = _depths([[rows[row][c] for c in levels] for row in body], [name_in[row] for row in body])
    if None in depths and above is None:
        row = body[depths.index(None)]
        raise InputError(f"the sheet {grid.sheet!r}, row {row + 1}: its level is not a number, dots, or as in 1.2")
    if None in depths or not (levels or (above is None and any(depths))):
        return grid
    names = {row: _LEADER.sub("", name, 1) if _LEADER.match(name) else str(name) for row, name in name_in.items()}
    spelling = spellings(items)
    names = {row: spelt(name, spelling) or name for row, name in names.items()}
    given = {row: "" if above is None else rows[row][above] for row in body}
    given = {row: spelt(name, spelling) or name for row, name in given.items()}
    level_of = {row: depth or 0 for row, depth in zip(body, depths, strict=True)}
    amount = {row: rows[row][roles.index("quantity")] if "quantity" in roles else "" for row in body}
    lists = _lists_of_parts(level_of, names, given)
    parent_of = {row: parent for parent, own in lists for row in own}
    names_only_products = {*given.values()}.isdisjoint(names[row] for row in body if given[row] not in ("", names[row]))
    if not names_only_products and any(given[row] not in ("", parent_of.get(row)) for row in body):
        # The levels merely describe, and a product's own row has no parent.
        return replace(
            grid, rows=[[] if level_of.get(row) == 0 and not given[row] else one for row, one in enumerate(rows)]
        )
    for row in (row for row in body if row not in parent_of and above is None):
        is_childless = not any(parent == names[row] for parent in parent_of.values())
        if not (is_blank(amount[row]) or number_in(amount[row]) == 1) or (level_of[row] and is_childless):
            raise InputError(
                f"the sheet {grid.sheet!r}, row {row + 1}: {names[row]!r} stands under no parent; put its product "
                "above it, at level 0 and with a quantity of 1"
            )
    kept = _first_lists(lists, {row: (names[row], amount[row]) for row in body}, grid.sheet)
    for row in [at, *body]:
        cells = ["" if column in (*levels, *named, above) else cell for column, cell in enumerate(rows[row])]
        own = ["Parent", "Component"] if row == at else [parent_of.get(row, ""), names[row]]
        rows[row] = [*own, *cells] if row == at or row in kept else []
    rows = [cells if row == at or row in given or not cells else ["", "", *cells] for row, cells in enumerate(rows)]
    what = ", ".join(header[column] for column in levels) or "the indentation"
    notes.append(routine("", (grid.sheet, what, "each line's parent; a subassembly's lines count once")))
    return replace(grid, rows=rows)


def _depths(levels: Sequence[Sequence[str]], names: Sequence[str]) -> list[int | None]:
    """From which of several columns is filled; from one with 2, ..2, .. or 1.3; or from the indentation."""
    if not levels or not levels[0]:
        return [getattr(name, "depth", 0) + len(found[0] if (found := _LEADER.match(name)) else "") for name in names]
    if len(levels[0]) > 1:
        return [max((at for at, cell in enumerate(cells) if cell), default=None) for cells in levels]
    texts = [cells[0] for cells in levels]
    if any(re.fullmatch(r"[1-9]\d*(\.[1-9]\d*)+", text) for text in texts):
        return [text.count(".") + (text != "0") if re.fullmatch(r"[\d.]+", text) else None for text in texts]
    if not any(map(str.isdecimal, "".join(texts))):
        return [len(text) if re.fullmatch(r"\W*", text) else None for text in texts]
    numbers = [re.fullmatch(r"(?:(?:level|l)?\W*|0\.)(\d+)(?:\.0)?\W*", text, re.IGNORECASE) for text in texts]
    return [int(number[1]) if number else None for number in numbers]


def _lists_of_parts(
    levels: dict[int, int], names: dict[int, str], given: dict[int, str]
) -> list[tuple[str, list[int]]]:
    """Each time that an item is listed, its name and the rows right under it. A top row may be `given` its parent."""
    lists: list[tuple[str, list[int]]] = []
    path: list[tuple[int, list[int]]] = []
    of_products: dict[str, list[int]] = {}
    for row, level in levels.items():
        path = [step for step in path if step[0] < level]
        if path:
            path[-1][1].append(row)
        elif given[row] not in ("", names[row]):
            of_products.setdefault(given[row], []).append(row)
        lists.append((names[row], []))
        path.append((level, lists[-1][1]))
    return [(name, rows) for name, rows in (*of_products.items(), *lists) if rows]


def _first_lists(lists: list[tuple[str, list[int]]], lines: dict[int, tuple[str, str]], sheet: str) -> set[int]:
    first: dict[str, list[int]] = {}
    for name, rows in lists:
        if sorted(lines[row] for row in first.setdefault(name, rows)) != sorted(lines[row] for row in rows):
            raise InputError(
                f"the sheet {sheet!r}: {name!r} has other parts or quantities from row {rows[0] + 1} than from row "
                f"{first[name][0] + 1}; each quantity must be for one of the item right above it, not for the product"
            )
    return {row for rows in first.values() for row in rows}
