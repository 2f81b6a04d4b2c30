"""Which resources a factory's items take, and which other machines can make them."""

import re
from collections.abc import Mapping, Sequence
from math import isnan
from typing import Any

import numpy as np

from ..core.errors import InputError
from .factory_sheets import POSITION, read_times
from .list_sheet import Sheet, spellings, spelt
from .notes import Notes, routine
from .tables.left_out import columns_named
from .tables.measures import Measures
from .tables.words import plain

_COSTS = ("unit_cost", "setup_cost")

Use = dict[str, Any]


def add_routings(
    fields: dict[str, Any], sheets: Mapping[str, Sheet], names: Sequence[str], measures: Measures, notes: Notes
) -> None:
    """An item's first resource is its machine. Times that were given as flags stay."""
    resources = [str(dict(resource).get("name")) for resource in fields.get("resources", ())]
    items, listing = dict(zip(names, fields["items"], strict=True)), sheets["items"]
    own_times = read_times(listing, resources, measures, notes)
    uses = {name: [use] if use else [] for name, use in zip(names, own_times, strict=True)}
    advice = "for several alternatives, add a sheet 'alternatives' with a row for each Item and Resource"
    single, cells = spellings(resources), listing.text("alternative_resource")
    is_one = (spelt(cell, single) or not re.search("[;,]", cell) for cell in cells)
    listing.require("alternative_resource", is_one, f"it takes one machine; {advice}")
    if any(re.fullmatch(r"alt\w* \D+ ?\d+", plain(listing.table.names[column])) for column in listing.unused()):
        notes.append(advice)
    further = enumerate(listing.names("alternative_resource", "resource", resources))
    others = [(listing, row, "alternative_resource", names[row], {"resource": one}) for row, one in further if one]
    for part in ("routings", "alternatives"):
        if sheet := sheets.get(part):
            users = sheet.names("item", "item", names, filled_down=True)
            sheet.require("resource", sheet.text("resource"))
            marked = _marked_alternatives(sheet, users) if part == "routings" else [True] * len(sheet)
            times = read_times(sheet, resources, measures, notes, marked)
            _add_steps(sheet, uses, [(users[row], times[row]) for row, mark in enumerate(marked) if not mark])
            if any(marked):
                _add_costs(sheet, [items[name] for name in users], times, marked, uses, measures)
            others += [(sheet, row, "resource", users[row], times[row]) for row in np.flatnonzero(marked).tolist()]
            sheet.name_the_rest()
    if len(resources) == 1 and not any("resource" in use for own in uses.values() for use in own):
        uses = {name: [{"resource": resources[0]} | (own[0] if own else {})] for name, own in uses.items()}
        row = (listing.table.sheet, "every item", f"uses {resources[0]!r}")
        notes.append(routine(f"every item was taken to use {resources[0]!r}", row))
    for name, item in items.items():
        machine, *crews = uses[name] or [{}]
        if resources and "resource" not in machine and any(machine.values()):
            raise InputError(f"{listing.origin}: {name!r} has a unit time or a setup time, but no resource")
        item |= machine | {"other_resources": crews} | item
    for sheet, at, role, name, use in others:
        item = items[name]
        if "resource" not in item:
            raise sheet.error(at, role, f"{name!r} has an alternative, but no machine of its own")
        if use["resource"] in (
            one["resource"] for one in (item, *item["other_resources"], *item.get("alternatives", ()))
        ):
            raise sheet.error(at, role, f"{name!r} already has {use['resource']!r}")
        item.setdefault("alternatives", []).append(use)
        sheet.table.read_as(f"{name} on {use['resource']}", f"an alternative to {item['resource']!r}")


def _add_steps(sheet: Sheet, uses: Mapping[str, list[Use]], rows: Sequence[tuple[str, Use]]) -> None:
    steps: dict[tuple[str, str], Use] = {}
    for name, use in rows:
        if (first := steps.setdefault((name, use["resource"]), use)) is use:
            uses[name].append(use)
            continue
        first |= {time: first.get(time, 0) + use[time] for time in ("unit_time", "setup_time") if time in use}
        sheet.table.read_as(f"{name} on {use['resource']}", "several operations, whose times are added up")


def _marked_alternatives(sheet: Sheet, users: Sequence[str]) -> list[bool]:
    """By yes or no; or, where every row numbers its routing from 1, by any number above its item's lowest."""
    cells, lowest = sheet.text("alternative"), dict[str, int]()
    if all(cell.isdecimal() and int(cell) for cell in cells):
        for name, cell in zip(users, cells, strict=True):
            lowest[name] = min(lowest.get(name, int(cell)), int(cell))
        marked = [int(cell) > lowest[name] for name, cell in zip(users, cells, strict=True)]
        if not any(marked):
            sheet.table.notes.append(f"{sheet.origin} has one routing for each item, so none is an alternative")
    else:
        marked = sheet.ticked("alternative", yes=r"alt\w*|secondary|backup|\d+", no="primary|main|standard|preferred")
    first: dict[tuple[str, str], int] = {}
    if any(cell.isdecimal() and int(cell) > 1 for cell in cells):
        single = (first.setdefault(key, row) == row for row, key in enumerate(zip(users, cells, strict=True)))
        is_one = (alone or not mark for alone, mark in zip(single, marked, strict=True))
        sheet.require("alternative", is_one, "an alternative is one machine, and this one has another row")
    for column in columns_named(sheet.table, POSITION) if any(marked) else ():
        sheet.use(column)
        rows = list(zip(users, sheet.table.columns[column], marked, strict=True))
        opening = {name: step for name, step, mark in reversed(rows) if not mark}
        later = {(name, step) for name, step, mark in rows if not mark and step != opening[name]}
        fits = (not mark or (name, step) not in later for name, step, mark in rows)
        sheet.require(column, fits, "an alternative is for an item's first operation; put this one first")
    return marked


def _add_costs(
    sheet: Sheet,
    items: Sequence[dict[str, Any]],
    times: Sequence[Use],
    marked: Sequence[bool],
    uses: Mapping[str, list[Use]],
    measures: Measures,
) -> None:
    """An alternative's costs take the place of its item's, which the row of its own machine may give too."""
    for field in _COSTS:
        for row, cost in enumerate(sheet.figures(field, measures).tolist()):
            item = items[row]
            if marked[row]:
                times[row] |= {} if isnan(cost) else {field: cost}
            elif cost > 0:
                is_machine = times[row] is uses[item["name"]][0]
                if not is_machine or np.any(np.not_equal(own := item.get(field, 0), 0) & np.not_equal(own, cost)):
                    raise sheet.error(
                        row, field, f"{item['name']!r} has one such cost on its own machine; give it once"
                    )
                item[field] = cost
