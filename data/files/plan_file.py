"""A planner's own plan: a table, a saved solution, or a plan's fields in TOML or JSON."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, overload

import numpy as np

from ..core.errors import InputError
from ..core.fields import Floats, NonNegative, Number, Series
from ..core.problem import Plan, Problem
from ..core.record import Record
from ..core.schema import SOLUTION_FORMAT_VERSION, check_version
from ..core.solution import Solution
from ..lot_sizing.catalogue import Catalogue
from ..multi_item import MultiItem
from ..multi_item.runs import runs_of
from .atomic import PathLike
from .columns import Columns, columns_of
from .decoding import decode, naming
from .notes import Notes, Values, listed, recorded, routine
from .problem_file import parse_document
from .run_table import read_runs
from .saved import plan_from_dict
from .schedules import Scheduled, production_of, saved_schedule
from .source import opened
from .tables.panel import read_panel
from .tables.roles import Request
from .tables.table import NoRowsError
from .tables.units import PIECES

_SINGLE_DECISIONS = {
    "eoq": ("order_quantity",),
    "newsvendor": ("stock_level",),
    "reorder_policy": ("reorder_point", "order_up_to"),
}
_SERIES_DECISIONS = {"lot_sizing": "production", "life_cycle": "production", "demand_curve": "order_times"}
_ON_TREES = ("life_cycle", "stochastic_production")


class _Decisions(Record):
    """The arguments of the problems' `plan` methods, which work out the rest of a plan."""

    production: Series = ()
    setup: Series | None = None
    supplies: dict[str, tuple[Number, ...]] | None = None
    demands: dict[str, tuple[Number, ...]] | None = None
    order_times: Series = ()
    order_quantity: NonNegative = 0
    stock_level: NonNegative = 0
    reorder_point: Number | None = None
    order_up_to: Number | None = None


class _ItemDecisions(Record):
    production: tuple[Series, ...]
    sequences: dict[str, Any] | None = None
    by_machine: dict[str, dict[str, Any]] | None = None


@overload
def load_plan(path: Any, problem: Problem, **options: Any) -> Plan: ...
@overload
def load_plan(path: Any, problem: Catalogue, **options: Any) -> list[Plan]: ...
def load_plan(path: Any, problem: Problem | Catalogue, **options: Any) -> Plan | list[Plan]:
    """Read a `Plan` for `problem`, or for a catalogue a list with each item's. `options` are those of a table."""
    plan, notes = read_plan(path, problem, options)
    recorded(path, notes, stacklevel=2)
    return plan


def read_plan(
    source: PathLike,
    problem: Problem | Catalogue,
    options: Mapping[str, Any],
    *,
    beside_demand: bool = False,
    unit: tuple[str, str] | None = None,
) -> tuple[Plan | list[Plan], Notes]:
    """`unit` is the demand's, with the header that named it."""
    notes: Notes = []
    with opened(source, options) as (_, content, format, reading):
        given: Any
        if format != "table":
            given = parse_document(decode(content, reading.encoding, notes), format)
        elif isinstance(problem, MultiItem) and problem.scenarios:
            given = _lots_by_item_and_node(columns_of(content, reading, "production"), problem)
        elif isinstance(problem, Scheduled):
            if isinstance(problem, MultiItem) and problem.is_routed:
                if not beside_demand and (plan := read_runs(problem, content, reading, notes)):
                    return plan, notes
                notes.append(
                    "the plan names no machine or position, so items take their own, cheapest changeover first"
                )
            if not reading.given() and (saved := saved_schedule(problem, content)) is not None:
                return saved, notes
            request = Request(
                reading, "production", with_fields=False, sparse=True, marked_only=beside_demand, counted=unit
            )
            panel, chosen = read_panel(content, request)
            if beside_demand:  # of a table's second reading, only the plan's column is news
                values = next(note for note in panel.notes if isinstance(note, Values))
                panel.notes = [values, routine("", *(("", title, "production") for title in values.titles))]
            if not unit and (own := panel.measures.stated.get("amount")) and own[0] != PIECES:
                panel.notes.append(f"{own[1]!r} was taken to be in the demand's unit")
            given, notes = production_of(problem, panel, chosen), notes + panel.notes
        elif problem.kind in (*_SINGLE_DECISIONS, "demand_curve"):
            try:
                columns = columns_of(content, reading, "production")
                given, notes = _decisions_in(columns, problem.kind), columns.notes
            except NoRowsError as error:
                if problem.kind != "demand_curve" or "time" not in error.header:
                    raise
                given = {"order_times": ()}  # as `--out` writes a plan without orders
        elif problem.kind in _ON_TREES and (columns := columns_of(content, reading, "production")).find("node"):
            given = _decisions_by_node(columns, problem)
        else:
            raise InputError(
                f"a table shows only a part of a {problem.kind} plan; give the JSON that --out plan.json saves"
            )
        return item_plans(problem, given) if isinstance(problem, Catalogue) else as_plan(problem, given), notes


def table_holds(solution: Solution) -> bool:
    """Whether `read_plan` gets the whole plan back from its table."""
    if any(lots.flows for lots in getattr(solution.plan, "by_node", {}).values()):
        return False
    if solution.problem.kind in _ON_TREES:
        return not solution.plan.policy and not solution.plan.flows
    if isinstance(problem := solution.problem, MultiItem) and problem.is_routed:
        return all(run.due < problem.periods for run in runs_of(problem, solution.plan))
    return solution.problem.kind in ("multi_item", *_SINGLE_DECISIONS, *_SERIES_DECISIONS)


def as_plan(problem: Problem, given: Any) -> Plan:
    """From a saved solution, a plan's fields, or just its decisions, with or without their names."""
    fields = _plan_fields(problem, given) if isinstance(given, Mapping) else _named(problem.kind, given)
    maker: Any = problem
    if problem.kind == "multi_item" and "production" in fields and fields.keys() <= {*_ItemDecisions.model_fields}:
        if len(set(map(len, (own := _ItemDecisions(**fields)).production))) > 1:
            raise InputError("production needs the same number of periods for each item")
        plan: Plan = maker.plan(**dict(own))
    elif fields.keys() - {"setup", "supplies", "demands"} == set(
        _SINGLE_DECISIONS.get(problem.kind, [_SERIES_DECISIONS.get(problem.kind)])
    ):
        for name in fields.keys() & {"setup", "supplies", "demands"} if "production" not in fields else ():
            raise InputError(f"a {problem.kind} plan has no {name}")
        plan = maker.plan(
            **_Decisions(**fields).model_dump(
                exclude_unset=True, exclude={name for name in ("supplies", "demands") if not fields.get(name)}
            )
        )
    else:
        plan = plan_from_dict(problem.kind, fields)
    return plan


def item_plans(catalogue: Catalogue, given: Any) -> list[Plan]:
    """From a saved solution, or from each item's plan or quantities, by name or in order."""
    if isinstance(given, Mapping) and given.get("kind") == "catalogue":
        given = _saved_items(given)
    if isinstance(given, Mapping):
        if odd := sorted(map(str, given.keys() ^ set(catalogue.names))):
            raise InputError(f"the plan and the table of demand do not both have the item {listed(odd)}")
        given = [given[name] for name in catalogue.names]
    if not hasattr(given, "__len__") or len(given) != len(catalogue):
        raise InputError(f"the plan needs a row of quantities for each of the {len(catalogue):,} items")
    plans = []
    for position, own in enumerate(given.to_numpy() if hasattr(given, "to_numpy") else given):
        with naming(f"item {catalogue.names[position]!r}"):
            plans.append(own if isinstance(own, Plan) else as_plan(catalogue.problem(position), own))
    return plans


def _saved_items(content: Mapping[str, Any]) -> dict[str, Any]:
    check_version(content, SOLUTION_FORMAT_VERSION)
    items = content["items"] if isinstance(content.get("items"), list) else []
    planned = [item for item in items if isinstance(item, dict) and item.get("production")]
    decisions = ("production", "supplies", "demands")
    return {str(item.get("name")): {name: item[name] for name in decisions if name in item} for item in planned}


def _plan_fields(problem: Problem, content: Mapping[str, Any]) -> dict[str, Any]:
    check_version(content, SOLUTION_FORMAT_VERSION)
    if content.get("kind") == "catalogue":
        if (own := _saved_items(content).get(problem.name or "")) is None:
            raise InputError(f"it has no plan for an item named {problem.name!r}")
        return dict(own)
    if content.get("kind", problem.kind) != problem.kind:
        raise InputError(f"it is a {content['kind']} plan, and the problem is {problem.kind}")
    fields = content.get("plan", content)
    if not isinstance(fields, Mapping):
        raise InputError("it holds no plan")
    return {str(name): value for name, value in fields.items() if name not in ("format_version", "kind")}


def _named(kind: str, values: Any) -> dict[str, Any]:
    if names := _SINGLE_DECISIONS.get(kind):
        values = list(values) if getattr(values, "ndim", isinstance(values, list | tuple)) else [values]
        if len(values) != len(names):
            raise InputError(f"the plan needs one number for {' and one for '.join(names)}, but has {len(values)}")
        return dict(zip(names, values, strict=True))
    if kind not in (*_SERIES_DECISIONS, "multi_item"):
        raise InputError(f"a {kind} plan needs its named fields, as in the `plan` of a saved solution")
    return {_SERIES_DECISIONS.get(kind, "production"): values.tolist() if hasattr(values, "tolist") else values}


def _whole_if_nearly(differences: Floats) -> Floats:
    return np.where(np.abs(differences - differences.round()) < 1e-9, differences.round(), differences)


def _decisions_by_node(columns: Columns, problem: Any) -> dict[str, Any]:
    """A table as `--out` writes it. Any flows stand between a node's demand and its stock."""
    given = {name: columns.numbers(name) for name in ("production", "setup") if columns.find(name)}
    headers, is_life = columns.names, problem.kind == "life_cycle"
    flows = headers[4:-4] if is_life else headers[5 : headers.index("stock") if "stock" in headers else 0]
    if flows:
        raise InputError(f"a plan with the flows {listed(flows)} is read from JSON, as --out plan.json saves it")
    if is_life:
        return given
    tree, names = problem.tree(), columns.text("node")
    deciding = {tree.name(node): node for node in np.concatenate(problem.stochastic_lot_sizing().deciding).tolist()}
    if odd := [name for name, count in Counter(names).items() if count > 1] or sorted(deciding.keys() ^ set(names)):
        raise InputError(f"the plan needs one row for each node that decides a lot, and no other; see {listed(odd)}")
    lots = np.zeros((2, len(tree)))
    production = columns.numbers("production")
    lots[:, [deciding[name] for name in names]] = production, given.get("setup", production > 0)
    return dict(problem.plan(*lots))


def _lots_by_item_and_node(columns: Columns, problem: MultiItem) -> dict[str, Any]:
    """A table as `--out` writes it. An item makes nothing at a node for which it has no row."""
    tree, headers = problem.tree(), columns.names
    if {"demand", "inventory"} <= set(headers) and (
        flows := headers[headers.index("demand") + 1 : headers.index("inventory")]
    ):
        raise InputError(f"a plan with the flows {listed(flows)} is read from JSON, as --out plan.json saves it")
    places = []
    for what, names in (("item", problem.names), ("node", map(tree.name, range(len(tree))))):
        known, given = {name: place for place, name in enumerate(names)}, columns.text(what)
        if odd := sorted(set(given) - known.keys()):
            raise InputError(f"the problem has no {what} {listed(odd)}")
        places.append([known[name] for name in given])
    if len(set(zip(*places, strict=True))) < len(columns.rows):
        raise InputError("the plan has two rows for one item and node")
    lots, production = np.zeros((2, len(problem.items), len(tree))), columns.numbers("production")
    lots[:, places[0], places[1]] = production, columns.numbers("setup") if columns.find("setup") else production > 0
    return dict(problem.plan(lots[0], lots[1]))


def _decisions_in(columns: Columns, kind: str) -> dict[str, Any]:
    """A table as `--out` writes it: a row for each order on a demand curve, and else one row."""
    needed = _SINGLE_DECISIONS.get(kind, ("time",))
    reactions = [name for name in columns.names if name.startswith("placed_after_")]
    optional = ("quantity", "placed", *reactions) if kind == "demand_curve" else ()
    headers = {name: header for name in (*needed, *optional) if (header := columns.find(name))}
    if absent := [name for name in needed if name not in headers]:
        raise InputError(f"the plan needs a column {listed(absent)}, but has {listed(columns.names) or 'no header'}")
    if unused := [header for header in columns.names if header not in headers.values()]:
        columns.notes.append(f"columns not used: {listed(unused)}")
    values = {name: columns.numbers(header) for name, header in headers.items()}
    if kind != "demand_curve":
        if len(columns.rows) > 1:
            raise InputError(f"the plan needs one row, but has {len(columns.rows):,}")
        return {name: float(numbers[0]) for name, numbers in values.items()}
    fields: dict[str, Any] = {"order_times": values["time"], "order_quantities": values.get("quantity")}
    if "placed" in values:
        advances = [_whole_if_nearly(values["time"] - values[name]) for name in ("placed", *reactions)]
        fields |= {"order_advances": advances[0], "advances_after": list(zip(*advances[1:], strict=True)) or None}
    return {name: numbers for name, numbers in fields.items() if numbers is not None}
