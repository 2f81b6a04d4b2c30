"""A plan whose table says on which machine, and in which order, its lots are made."""

from collections.abc import Iterator, Sequence
from math import inf, isclose

import numpy as np

from ..core.errors import InputError, unknown_name
from ..multi_item import MultiItem, MultiItemPlan
from ..multi_item.costing import plan_of_schedule
from ..multi_item.routes import Routes
from ..multi_item.runs import JOINT, schedule_of_runs
from .columns import Columns, columns_of
from .list_sheet import meaning_of, spellings, spelt
from .notes import Notes, listed
from .options import TableOptions
from .schedules import saved_schedule
from .tables.dates import place_periods
from .tables.left_out import number_in
from .tables.words import names_item, rank_as, unit_of_time
from .tables.workbook import is_workbook, saved_sheets

_DERIVED = ("changeover_time", "changeover_cost", "start", "end")


def read_runs(problem: MultiItem, content: bytes, options: TableOptions, notes: Notes) -> MultiItemPlan | None:
    """From a saved plan, or a row for each lot. None if the table has no column for the machine or the position."""
    try:
        columns = columns_of(content, options, "production")
    except InputError:  # it has another layout, whose reader will say what is wrong
        return None
    headers = {
        "item": next(filter(names_item, columns.names), None),
        "period": columns.find("period") or next(filter(unit_of_time, columns.names), None),
        "quantity": max(columns.names, key=lambda name: rank_as("production", name), default=None),
        "machine": next((name for name in columns.names if meaning_of(name)[0] == "resource"), None),
        "position": columns.find("position", "sequence", "seq"),
        **{name: columns.find(name) for name in ("split", "due")},
    }
    found = {role: header for role, header in headers.items() if header}
    if not {"item", "period"} <= found.keys() or found.keys().isdisjoint({"machine", "position"}):
        return None
    if not rank_as("production", found["quantity"]):
        return None
    routes = Routes.of(problem)
    runs = sorted(_runs(problem, routes, columns, found), key=lambda run: run[0])
    flows = []
    if isinstance(saved := None if options.given() else saved_schedule(problem, content), MultiItemPlan):
        flows = [{"supplies": own.supplies, "demands": own.demands} for own in saved.items.values()]
    plan = plan_of_schedule(problem, routes, schedule_of_runs(routes, (run[1:] for run in runs)), flows)
    if saved is None:
        unused = [name for name in columns.names if name not in (*found.values(), *_DERIVED)]
        notes += [*columns.notes, *[f"columns not used: {listed(unused)}"] * bool(unused)]
    elif is_workbook(content) and (rows := saved_sheets(content, ("sequence",)).get("sequence")):
        keys, own = ("machine", "position", "item", "quantity"), plan.sequence_table(problem)
        if any(_shown([row.get(key) for row in rows]) != _shown(own[key]) for key in keys):
            notes.append("the sheet 'plan' was read, and not the sheet 'sequence', which differs from it")
    return plan


def _shown(cells: Sequence[object]) -> list[str]:
    return [f"{cell:.9g}" if isinstance(cell, int | float) else str(cell) for cell in cells]


def _readings(pieces: list[str], spelling: dict[str, str], before: list[str]) -> Iterator[list[str]]:
    """Each way to join the pieces of a cell into machines, since a machine's name may hold the joint itself."""
    if not pieces:
        yield before
    for end in range(1, len(pieces) + 1):
        text = JOINT.join(pieces[:end])
        if (machine := spelt(text, spelling)) is not None and machine not in before:
            yield from _readings(pieces[end:], spelling, [*before, machine])


def _runs(
    problem: MultiItem, routes: Routes, columns: Columns, headers: dict[str, str]
) -> Iterator[tuple[float, int, int, float]]:
    """Each one's position, route, period of release and quantity. A period is that of arrival, unless `due` is."""
    cells = {role: columns.text(header) for role, header in headers.items()}
    rows, labels = {name: row for row, name in enumerate(problem.names)}, list(map(str, range(1, problem.periods + 1)))
    known, spelling = list(problem.period_labels or labels), spellings(rows)
    periods = place_periods(known, cells["period"])
    if min(periods) < 0 and {*cells["period"]} <= {*labels}:
        periods = place_periods(labels, cells["period"])
    for at, quantity in enumerate(columns.numbers(headers["quantity"], 0).tolist()):
        own, place = {role: texts[at] for role, texts in cells.items()}, f"row {columns.rows[at]}"
        if (name := spelt(own["item"], spelling)) is None:
            raise InputError(f"{place}: {unknown_name('item', own['item'], rows)}")
        if periods[at] < 0:
            raise InputError(f"{place}: the problem has no period {own['period']!r}; its periods are {listed(known)}")
        choices = np.flatnonzero(routes.item == rows[name]).tolist()
        names = problem.items[rows[name]].machines or [
            one.name for one in problem.all_resources if not problem.resources
        ]
        route_on = dict(zip(names, choices, strict=False)) | {"": choices[0]}
        pieces = own.get("machine", "").split(JOINT)
        if not (readings := list(_readings(pieces, spellings(route_on), []))):
            unknown = next((one for one in pieces if not any(_readings([one], spellings(route_on), []))), pieces[0])
            raise InputError(f"{place}: {unknown_name(f'machine of {name}', unknown, names)}")
        fitting = [one for one in readings if len(one) == own.get("split", "").count(JOINT) + 1]
        if len(fitting) > 1:
            raise InputError(f"{place}: {own['machine']!r} can be split into machines in several ways; use JSON")
        machines = (fitting or readings)[0]
        positions = [number_in(text) if text else inf for text in own.get("position", "").split(JOINT)]
        parts = [number_in(text) for text in own["split"].split(JOINT)] if own.get("split") else [quantity]
        positions = positions * len(machines) if positions == [inf] else positions
        if None in (*positions, *parts) or not len(machines) == len(positions) == len(parts):
            raise InputError(f"{place}: each machine needs one position and one quantity, as in '2{JOINT}1'")
        if min(amounts := [part or 0.0 for part in parts]) < 0 or not isclose(sum(amounts), quantity):
            raise InputError(f"{place}: production is {'negative' if min(amounts) < 0 else 'not the sum of its split'}")
        lead = int(routes.lead[choices[0]])
        release = periods[at] - lead * ("due" not in own)
        if quantity and release + lead >= problem.periods:
            raise InputError(f"{place}: this lot would arrive after the last period")
        if quantity or positions[0] != inf:
            for one, position, amount in zip(machines, positions, amounts, strict=True):
                yield position or 0.0, route_on[one], release, amount
