"""A planner's own plan: a table of quantities, a saved solution, or a plan's fields in TOML or JSON."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..fields import Floats, Series
from ..files import PathLike
from ..lot_sizing import LotSizing
from ..multi_item import MultiItem
from ..problem import Plan, Problem
from ..record import Record
from ..versions import SOLUTION_FORMAT_VERSION, check_version
from .decoding import decode, naming, read_bytes
from .problem_file import parse_document
from .saved import plan_from_dict
from .source import ReadingNote, locate, settle_format
from .tables.dates import STYLES, stamp
from .tables.panel import Panel, read_panel
from .tables.roles import Request
from .tables.words import listed, plain


class _Quantities(Record):
    production: Series
    setup: Series | None = None


def load_plan(path: PathLike, problem: Problem, **options: Any) -> Plan:
    """Read a plan for `problem`, which `problem.evaluate` can then cost. `options` are those of a table."""
    plan, notes = read_plan(path, problem, options)
    for note in notes:
        warnings.warn(f"{path}: {note}", ReadingNote, stacklevel=2)
    return plan


def read_plan(
    source: PathLike, problem: Problem, options: Mapping[str, Any], *, beside_demand: bool = False
) -> tuple[Plan, list[str]]:
    path, notes = locate(source), list[str]()
    with naming(source):
        content = read_bytes(path)
        format, reading = settle_format(path, content, options)
        if format != "table":
            return plan_from_fields(problem, parse_document(decode(content, reading.encoding, notes), format)), notes
        if not isinstance(problem, LotSizing | MultiItem):
            raise InputError(f"a {problem.kind} plan is read from JSON or TOML, as in the `plan` of a saved solution")
        panel, chosen = read_panel(
            path, Request(reading, "production", with_fields=False, sparse=True, marked_only=beside_demand), content
        )
        return _plan_from_panel(problem, panel, chosen), panel.notes


def plan_from_fields(problem: Problem, content: Mapping[str, Any]) -> Plan:
    """From a saved solution, or from the plan's own fields; a schedule needs only `production`."""
    check_version(content, SOLUTION_FORMAT_VERSION)
    if content.get("kind") == "catalogue":
        items = [item for item in content.get("items") or () if isinstance(item, dict)]
        own = next((item for item in items if item.get("name") == problem.name and item.get("production")), None)
        if own is None:
            raise InputError(f"it has no plan for an item named {problem.name!r}")
        content = {"production": own["production"]}
    if content.get("kind", problem.kind) != problem.kind:
        raise InputError(f"it is a {content['kind']} plan, and the problem is {problem.kind}")
    fields = content["plan"] if "plan" in content else dict(content)
    if not isinstance(fields, Mapping):
        raise InputError("it holds no plan")
    fields = {name: value for name, value in fields.items() if name not in ("format_version", "kind")}
    if isinstance(problem, LotSizing) and "inventory" not in fields:
        quantities = _Quantities(**fields)
        return problem.plan(quantities.production, quantities.setup)
    if isinstance(problem, MultiItem) and fields.keys() == {"production"}:
        return problem.plan(fields["production"])
    return plan_from_dict(problem.kind, fields)


def _plan_from_panel(problem: LotSizing | MultiItem, panel: Panel, chosen: list[int]) -> Plan:
    if isinstance(problem, LotSizing):
        if len(chosen) > 1 or (panel.itemised and problem.name in panel.names):
            if problem.name not in panel.names:
                raise InputError(f"it has plans for {listed(panel.names)}, and none for {problem.name or 'one item'!r}")
            chosen = [panel.names.index(problem.name)]
        return problem.plan(_production(problem, panel, chosen)[0])
    names = [panel.names[item] for item in chosen]
    if unknown := [name for name in names if name not in problem.names]:
        raise InputError(f"the problem has no item {listed(unknown)}; its items are {listed(problem.names)}")
    if absent := [name for name in problem.names if name not in names]:
        panel.notes.append(f"the plan makes nothing of {listed(absent)}")
    made = np.zeros((len(problem.names), problem.periods))
    made[[problem.names.index(name) for name in names]] = _production(problem, panel, chosen)
    return problem.plan(made)


def _production(problem: LotSizing | MultiItem, panel: Panel, chosen: list[int]) -> Floats:
    for item in chosen:
        if item in panel.errors:
            raise InputError(panel.errors[item])
        if (negative := np.flatnonzero(panel.values[item] < 0)).size:
            raise InputError(f"{panel.place(item, int(negative[0]))}: production is negative")
    made = np.zeros((len(chosen), problem.periods))
    np.add.at(made.T, _match_periods(problem, panel), panel.values[chosen].T)
    return made


def _match_periods(problem: LotSizing | MultiItem, panel: Panel) -> list[int]:
    """The problem's period for each of the plan's: by label, by date, by number, or else by order."""
    numbers = [str(period) for period in range(1, problem.periods + 1)]
    count, labels = panel.values.shape[1], panel.labels
    if labels is not None and labels != problem.period_labels:
        spellings: list[Callable[[str], Any]] = [str, plain, *(partial(stamp, style=style) for style in STYLES)]
        for known in (problem.period_labels or numbers, numbers):
            for spell in spellings:
                period_of = {spell(label): period for period, label in enumerate(known)}
                if len(period_of) == len(known) and all(spell(label) and spell(label) in period_of for label in labels):
                    return [period_of[spell(label)] for label in labels]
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
