"""A table of quantities by period, laid against a problem's items and periods."""

import csv
import io
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.fields import Floats
from ..core.problem import Plan
from ..lot_sizing import LotSizing, LotSizingPlan
from ..lot_sizing.catalogue import Catalogue
from ..multi_item import MultiItem, MultiItemPlan
from ..multi_item.costing import plan_of, plan_of_schedule
from ..multi_item.plant import Plant
from ..multi_item.routes import Routes
from ..multi_item.schedules import given_schedule
from .notes import listed
from .tables.dates import place_periods
from .tables.grid import tidy
from .tables.panel import Panel
from .tables.workbook import is_workbook, saved_sheet
from .writers import as_text

Scheduled = LotSizing | MultiItem | Catalogue
_LEAD = ["period", "demand", "setup", "production"]
_OF_A_PLANT = ("dependent_demand", "carried_over", "open_receipts")
_MOST_FLOWS = 12

Rows = list[list[str]]


def production_of(problem: Scheduled, panel: Panel, chosen: list[int]) -> Floats:
    """By period, or for several items by item and period."""
    if isinstance(problem, LotSizing):
        if len(chosen) > 1 or (panel.itemised and problem.name in panel.names):
            if problem.name not in panel.names:
                raise InputError(f"it has plans for {listed(panel.names)}, and none for {problem.name or 'one item'!r}")
            chosen = [panel.names.index(problem.name)]
        return _production(problem, panel, chosen).ravel()
    names, row_of = [panel.names[item] for item in chosen], {name: row for row, name in enumerate(problem.names)}
    if unknown := [name for name in names if name not in row_of]:
        raise InputError(f"the problem has no item {listed(unknown)}; its items are {listed(problem.names)}")
    if absent := sorted(row_of.keys() - set(names)):
        panel.notes.append(f"the plan makes nothing of {listed(absent)}")
    made = np.zeros((len(problem.names), problem.periods))
    made[[row_of[name] for name in names]] = _production(problem, panel, chosen)
    return made


def _production(problem: Scheduled, panel: Panel, chosen: list[int]) -> Floats:
    for item in chosen:
        if item in panel.errors:
            raise InputError(panel.errors[item])
        if (negative := np.flatnonzero(panel.values[item] < 0)).size:
            raise InputError(f"{panel.place(item, int(negative[0]))}: production is negative")
    made = np.zeros((len(chosen), problem.periods))
    np.add.at(made.T, _match_periods(problem, panel), panel.values[chosen].T)
    return made


def _match_periods(problem: Scheduled, panel: Panel) -> list[int]:
    """The problem's period for each of the plan's: by label, by date, by number, or else by order."""
    numbers = [str(period) for period in range(1, problem.periods + 1)]
    count, labels = panel.values.shape[1], panel.labels
    if labels is not None and labels != problem.period_labels:
        for known in (problem.period_labels or numbers, numbers):
            if min(found := place_periods(known, labels)) >= 0:
                return found
        own = set(problem.period_labels or ())
        if count != problem.periods or own.intersection(labels):
            stray = next((label for label in labels if label not in (own or set(numbers))), labels[0])
            raise InputError(
                f"the problem has no period {stray!r}; its periods are {listed(problem.period_labels or numbers)}"
            )
        panel.notes.append("the plan's periods have other labels than the problem's, and were matched in order")
    if count != problem.periods:
        raise InputError(f"the plan has {count} periods, but the problem has {problem.periods}")
    return list(range(count))


def saved_schedule(problem: Scheduled, content: bytes) -> Plan | list[Plan] | None:
    """None unless the table has the columns that `save` writes, and for each item the problem's periods in order."""
    header, *rows = _rows(content) or [[]]
    start = header[:1] == ["item"]
    lead = [name for name in header[start:] if name not in _OF_A_PLANT][:4]
    if lead != _LEAD or "inventory" not in header or any(len(row) != len(header) for row in rows):
        return None
    labels = [_seen(label) for label in problem.period_labels or range(1, problem.periods + 1)]
    runs = [rows[first : first + len(labels)] for first in range(0, len(rows), len(labels))]
    if not runs or any([_seen(row[start]) for row in run] != labels for run in runs):
        return None
    names = [problem.name or ""] if isinstance(problem, LotSizing) else list(problem.names)
    if not start and not (isinstance(problem, LotSizing) and len(runs) == 1):
        return None
    if start and [_seen(run[0][0]) for run in runs] != list(map(_seen, names)):
        run_of = {run[0][0]: run for run in runs}
        runs = [run_of.get(as_text(name)) or run_of.get(name, []) for name in names]
        if not all(runs) or (len(run_of) > len(names) and not isinstance(problem, LotSizing)):
            return None
    if start and any(len({row[0] for row in run}) > 1 for run in runs):
        return None
    try:
        tables = [_columns(header, run, start) for run in runs]
    except ValueError:  # edited by hand, perhaps with blanks or decimal commas
        return None
    if isinstance(problem, Catalogue):
        return [_plan(problem.problem(position), table) for position, table in enumerate(tables)]
    if isinstance(problem, MultiItem):
        return _plan_of_items(problem, tables)
    return _plan(problem, tables[0])


def _rows(content: bytes) -> Rows:
    if is_workbook(content):
        return saved_sheet(content)
    with suppress(UnicodeError, csv.Error):
        text = content.decode("utf-8-sig")
        if head := re.match(r'"?(?:item|period)"?([,\t])', text):
            return [row for row in csv.reader(io.StringIO(text, newline=""), delimiter=head[1]) if row]
    return []


def _seen(label: Any) -> str:
    """What is left of a label in any of the formats."""
    return "".join(filter(str.isprintable, tidy(as_text(label)))).strip().lstrip("'")


def _columns(header: Sequence[str], run: Rows, start: int) -> dict[str, Floats]:
    last = header.index("inventory")
    wanted = [*range(start + 1, last + 1), *([last + 1] if header[last + 1 : last + 2] == ["backlog"] else [])]
    columns = {header[at]: np.array([float(row[at].lstrip("'")) for row in run]) for at in wanted}
    if not all(np.isfinite(values).all() for values in columns.values()):
        raise ValueError
    return columns


def _plan_of_items(problem: MultiItem, tables: list[dict[str, Floats]]) -> MultiItemPlan:
    none = np.zeros(problem.periods)
    carried = np.array([table.pop("carried_over", none) for table in tables])
    for table in tables:
        table.pop("firm_orders", None)
        taken = table.pop("dependent_demand", none) + table.pop("initial_backlog", none)
        table["demand"] = table["demand"] + taken - table.pop("open_receipts", none)
    plans = list(map(_plan, problem.single_items().values(), tables))
    made, setup = np.array([(plan.production, plan.setup) for plan in plans]).swapaxes(0, 1)
    flows = [{"supplies": plan.supplies, "demands": plan.demands} for plan in plans]
    if problem.is_routed:
        routes = Routes.of(problem)
        return plan_of_schedule(problem, routes, given_schedule(problem, routes, made, setup, {}, {}), flows)
    return plan_of(problem, Plant.of(problem), made, setup * (carried == 0), 1.0 * (carried != 0), flows)


def _plan(problem: LotSizing, columns: dict[str, Floats]) -> LotSizingPlan:
    """A table does not say which of its flows are supplies and which demands, but its stock shows it."""
    demand, setup, production = (columns.pop(name) for name in _LEAD[1:])
    stock = columns.pop("inventory") - columns.pop("backlog", 0)
    inflow = np.diff(stock, prepend=problem.initial_inventory) - production + demand
    flows = {name: flow.tolist() for name, flow in columns.items() if flow.any()}
    noise = 1e-6 * max(demand.sum(), 1)
    if not flows.keys() - {"receipts"}:  # production that was changed by hand leaves the other columns behind
        balanced = np.abs(inflow - columns.get("receipts", 0)).max() <= noise
        return problem.plan(
            production, np.maximum(setup * balanced, production > 0), **({"supplies": flows} if flows else {})
        )
    for signs in product((1, -1), repeat=len(flows)) if len(flows) <= _MOST_FLOWS else ():
        if np.abs(inflow - np.array(signs) @ np.array(list(flows.values()))).max() <= noise:
            supplies, demands = (
                {n: flows[n] for n, sign in zip(flows, signs, strict=True) if sign == s} for s in (1, -1)
            )
            return problem.plan(production, np.maximum(setup, production > 0), supplies=supplies, demands=demands)
    raise InputError(
        f"its stock does not show which of {', '.join(flows)} add to it and which take from it; "
        "correct the column inventory, or use the plan as JSON"
    )
