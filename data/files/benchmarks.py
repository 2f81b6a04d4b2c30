"""Published benchmark files, which are lines of numbers."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from .decoding import decode, naming, read_bytes

Lines = Iterator[tuple[int, list[str]]]
_LINES = ("periods", "demand", "unit_cost", "setup_cost", "holding_cost")
_ITEM_FIELDS = ("unit_time", "holding_cost", "setup_time", "setup_cost")
_BLOCK_WIDTH = 15
_SIZES = re.compile(r"\s*Problem instance:\s*(\w{8})\s+Periods\s+(\d+)\s+Products\s+(\d+)\s+Resources\s+(\d+)")


def _numbered_lines(text: str) -> Lines:
    """The words of each line that has any."""
    return ((number, line.split()) for number, line in enumerate(text.splitlines(), 1) if line.strip())


def _next_numbers(lines: Lines, what: str, *counts: int) -> list[float]:
    """The next line, which must have one of these counts of numbers."""
    number, words = next(lines, (0, []))
    if not words:
        raise InputError(f"the file ends before {what}")
    if bad := [word for word in words if not _is_number(word)]:
        raise InputError(f"line {number} ({what}): {bad[0][:40]!r} is not a number")
    if len(words) not in counts:
        nearest = min(counts, key=lambda count: abs(count - len(words)))
        raise InputError(f"line {number} ({what}) has {len(words)} numbers but needs {nearest}")
    return [float(word) for word in words]


def _is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word))
    except ValueError:
        return False


def parse_uls(text: str) -> dict[str, Any]:
    """Single-item benchmark files: periods, demands, unit costs, setup costs and one holding cost, a line each."""
    lines = list(_numbered_lines(text))
    if len(lines) != len(_LINES):
        raise InputError(f"a uls file has {len(_LINES)} lines ({', '.join(_LINES)}), but this has {len(lines)}")
    rows: dict[str, list[float]] = {}
    for name, (number, words) in zip(_LINES, lines, strict=True):
        try:
            rows[name] = [float(word) for word in words]
        except ValueError as error:
            raise InputError(f"line {number} ({name}): {error}") from None
        expected = 1 if name in ("periods", "holding_cost") else rows["periods"][0]
        if len(words) != expected:
            raise InputError(f"line {number} ({name}) has {len(words)} numbers but needs {expected:g}")
    del rows["periods"]
    return {"kind": "lot_sizing", **rows, "holding_cost": rows["holding_cost"][0]}


def parse_trigeiro(text: str) -> dict[str, Any]:
    """The multi-item benchmark files of Trigeiro, Thomas and McClain (1989).

    Items and periods; a line that is not used; the capacity; a line for each item; demand with a row for each period,
    in blocks of up to 15 items; and a legend in words.
    """
    lines = _numbered_lines(text)
    sizes = _next_numbers(lines, "the numbers of items and periods", 2)
    if not all(size >= 1 and size.is_integer() for size in sizes):
        raise InputError(f"the numbers of items and periods must be whole and positive, not {sizes[0]:g} {sizes[1]:g}")
    count, periods = map(int, sizes)
    _next_numbers(lines, "the lone number before the capacity", 1)
    (capacity,) = _next_numbers(lines, "the capacity", 1)
    items: list[dict[str, Any]] = []
    for item in range(1, count + 1):
        values = _next_numbers(lines, f"{', '.join(_ITEM_FIELDS)} of item {item}", len(_ITEM_FIELDS))
        items.append({**dict(zip(_ITEM_FIELDS, values, strict=True)), "demand": []})
    for first in range(0, count, _BLOCK_WIDTH):
        block = items[first : first + _BLOCK_WIDTH]
        for period in range(1, periods + 1):
            what = f"the demand of items {first + 1}-{first + len(block)} in period {period}"
            for fields, demand in zip(block, _next_numbers(lines, what, len(block)), strict=True):
                fields["demand"].append(demand)
    for number, words in lines:
        if _is_number(words[0]):
            raise InputError(f"line {number} has more numbers after the {periods} periods that the first line states")
    return {"kind": "multi_item", "capacity": capacity, "items": items}


def parse_psp(text: str) -> dict[str, Any]:
    """Discrete lot sizing, CSPLib's problem 58. One machine makes a unit a period, and its first setup is free.

    Periods and items, a line each. Then a row of demands for each item, one holding cost, and the changeover costs from
    row to column; or else the number of orders, the changeover costs, each item's holding cost, and the demands. The
    optimum, or two bounds on it, may follow.
    """
    every = list(_numbered_lines(text))
    lines = iter(every)

    def amounts(what: str, *counts: int) -> list[float]:
        if (least := min(row := _next_numbers(lines, what, *counts))) < 0:
            raise InputError(f"{what}: {least:g}, in column {row.index(least) + 1}, is negative")
        return row

    def size(what: str) -> int:
        (found,) = _next_numbers(lines, what, 1)
        if found < 1 or not found.is_integer():
            raise InputError(f"{what} must be whole and positive, not {found:g}")
        return int(found)

    def rows(what: str, width: int) -> list[list[float]]:
        return [amounts(f"{what} item {item} of {count}", width) for item in range(1, count + 1)]

    periods, count = size("the number of periods"), size("the number of items")
    if periods > 1 and len(every) > 2 and len(every[2][1]) == 1:
        (orders,) = amounts("the number of orders", 1)
        changeovers, holding = rows("the changeover costs from", count), amounts("the holding costs", count)
        demands = rows("the demand of", periods)
        if (total := sum(map(sum, demands))) != orders:
            raise InputError(f"line {every[2][0]} states {orders:g} orders, but the demands add up to {total:g}")
    else:
        demands, holding = rows("the demand of", periods), amounts("the holding cost", 1) * count
        changeovers = rows("the changeover costs from", count)
    if odd := [item for item, row in enumerate(changeovers, 1) if row[item - 1]]:
        raise InputError(f"the changeover cost from item {odd[0]} to itself must be 0")
    lines = iter(rest := list(lines))
    if rest:
        amounts("the optimum or its two bounds, after the last row", 1, 2)
    _refuse_more(lines)
    items = [{"demand": row, "holding_cost": held, "setup_cost": 0} for row, held in zip(demands, holding, strict=True)]
    machine = {"capacity": 1, "one_item_per_period": True, "changeover_cost": changeovers}
    return {"kind": "multi_item", "items": items, **machine}


def is_derstroff(text: str) -> bool:
    return _SIZES.match(text) is not None


def parse_derstroff(text: str, folder: Path) -> dict[str, Any]:
    """The multi-level benchmark of Tempelmeier and Derstroff (1996): three files for each instance.

    For G0041111, G0041111.TMP has costs and capacities, G0______.DAT the items and the bill of materials, and
    G_041___.DT1 the demand. `text` is the first file's, and the others are in `folder`.
    """
    if (head := _SIZES.match(text)) is None:
        raise InputError(
            "it does not begin with the instance's name, Periods, Products and Resources; give the .TMP file"
        )
    name, (periods, count, machines) = head[1].upper(), map(int, head.groups()[1:])
    lines: Lines = (line for line in _numbered_lines(text) if not line[1][0][0].isalpha())
    setups = [_next_numbers(lines, f"the setup costs of item {item + 1}", machines) for item in range(count)]
    holding = [_next_numbers(lines, f"the holding cost of item {item + 1}", 1) for item in range(count)]
    resources = [
        {"name": str(number), "capacity": _next_numbers(lines, f"the capacity of resource {number}", periods)}
        for number in range(1, machines + 1)
    ]
    _refuse_more(lines)
    items = [{"setup_cost": sum(costs), "holding_cost": held} for costs, (held,) in zip(setups, holding, strict=True)]
    with _beside(folder, f"{name[:2]}______.DAT") as lines:
        bill = _read_structure(lines, items)
    with _beside(folder, f"{name[0]}_{name[2:5]}___.DT{name[7]}") as lines:
        _read_demand(lines, items, periods)
    return {"kind": "multi_item", "name": name, "items": items, "resources": resources, "bill_of_materials": bill}


@contextmanager
def _beside(folder: Path, name: str) -> Iterator[Lines]:
    path = next((path for path in (folder / name, folder / name.lower()) if path.is_file()), None)
    if path is None:
        raise InputError(f"the file {name} must be beside it")
    with naming(path.name):
        lines = _numbered_lines(decode(read_bytes(path), None, []))
        yield lines
        _refuse_more(lines)


def _read_structure(lines: Lines, items: list[dict[str, Any]]) -> list[dict[str, Any]]:
    if _next_numbers(lines, "the number of items", 1) != [len(items)]:
        raise InputError(f"it must begin with the number of items, {len(items)}")
    for number, item in enumerate(items, 1):
        found, setup_time, _, _, _, resource, _, unit_time, *_ = _next_numbers(lines, f"item {number}", 8, 9)
        if found != number:
            raise InputError(f"item {found:g} stands where item {number} should")
        item |= {"setup_time": setup_time, "unit_time": unit_time, "resource": f"{resource:g}"}
    bill = []
    while (line := _next_numbers(lines, "an arc, or the closing 0", 4, 1)) != [0]:
        if line[3:] != [0]:
            raise InputError(f"the arc {' '.join(f'{part:g}' for part in line)} must end in a lead time of 0")
        bill.append({"parent": f"{line[0]:g}", "component": f"{line[1]:g}", "quantity": line[2]})
    return bill


def _read_demand(lines: Lines, items: list[dict[str, Any]], periods: int) -> None:
    products = len(_next_numbers(lines, "the mean demands", *range(1, len(items) + 1)))
    rows = [_next_numbers(lines, f"the demand of period {period + 1}", 1 + products) for period in range(periods)]
    if [row[0] for row in rows] != list(range(1, periods + 1)):
        raise InputError(f"the periods must be numbered from 1 to {periods}")
    for column, item in enumerate(items[:products], 1):
        item["demand"] = [row[column] for row in rows]


def _refuse_more(lines: Lines) -> None:
    for number, _ in lines:
        raise InputError(f"line {number} is beyond the sizes that the instance states")
