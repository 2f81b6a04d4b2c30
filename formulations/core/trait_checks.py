"""Holding the traits that a user declares for an extension against what it does to a model."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from ...data.core.errors import InputError
from ...data.rules.traits import Entry, Rule, rule_of
from .build_record import problem_of, record_of, whole_of
from .metadata import metadata_of
from .registry import Model
from .timeline import timeline_of

_PUBLIC = ("inventory", "backlog", "production", "setup")
_NO_LIMIT = {"least_stock": 0.0, "most_stock": math.inf, "least_lot": 0.0, "most_lot": math.inf, "multiple": 0.0}

Row = tuple[list[tuple[Any, float]], float | None, float | None]
"""Variables with their weights, and the least and the most that they may add up to."""


@contextmanager
def holding_to_traits(rule: Rule, entry: Entry, model: Model, block: Model) -> Iterator[None]:
    """Refuse a rule that, meanwhile, does other than it declares. Its surplus needs no check: `solve` proves that."""
    if not (rule.restricts or rule.supply):
        yield
        return
    metadata, components, before = metadata_of(model), set(model.component_map()), _loosening(model)
    public = _public_variables(model) if rule.is_mask else []
    ranges = [_range(item) for item in public]
    yield
    if rule.restricts and (changes := _loosening(model) - before):
        raise InputError(f"it declares that it only restricts, but it changes {min(name for name, _ in changes)}")
    if rule.supply:
        declared, flow = rule.figures(entry, len(model.demand))["supply"], metadata.supplies.get(block.local_name, {})
        if [flow.get(t, 0.0) for t in model.demand] != declared.tolist() if _is_data(flow) else True:
            raise InputError("its supply is not what it gives to add_supply, under the name of its block")
    if public:
        holders = [block, *(model.component(name) for name in set(model.component_map()) - components)]
        rows: list[Row] = [
            ([(item, 1)], *_range(item)) for item, old in zip(public, ranges, strict=True) if _range(item) != old
        ]
        _compare(rule, entry, model, rows + _rows(holders, public))


def states_its_limits(entry: Entry, model: Model, block: Model | None) -> bool:
    """Whether a block's constraints are still its rule's limits, whatever has been edited or updated since."""
    if block is None or not block.active or not (public := _public_variables(model)):
        return False
    try:
        _compare(rule_of(entry), entry, model, _rows([block], public))
    except InputError:
        return False
    return True


def _public_variables(model: Model) -> list[Any]:
    """Those from which limits can be read: none, in a model without a stock balance."""
    public = [item for name in _PUBLIC for item in getattr(model, name, {}).values()]
    return public if metadata_of(model).stock and all(item.is_variable_type() for item in public) else []


def _rows(holders: list[Any], public: list[Any]) -> list[Row]:
    with ExitStack() as undo:
        for item in (item for item in public if item.fixed):  # or it would be read as a number
            item.unfix()
            undo.callback(item.fix)
        return [_row(row) for holder in holders for row in _constraints(holder)]


def _loosening(model: Model) -> set[tuple[str, int]]:
    """Equal before and after whatever only restricts."""
    whole, metadata = whole_of(model), metadata_of(model)
    found = {("the cost", id(whole._added_cost.expr)), ("the stock balance", len(metadata.supplies | metadata.demands))}
    found.add(("the load", sum(map(len, metadata_of(whole).times.values()))))
    objectives = whole.component_data_objects(pyo.Objective, active=True, descend_into=False)
    edits = record_of(model).edits(model)
    # Another rule's limits are part of a bound, so they must stay too.
    waived = [name for name in metadata.rules if name in edits.tightened]
    waived += [
        name
        for name, entry in metadata.users_limits.items()
        if not states_its_limits(entry, model, model.component(name))
    ]
    found |= {("the objective", id(objective.expr)) for objective in objectives}
    return found | {(name, 0) for name in (*edits.loosened, *edits.parameters, *waived)}


def _is_data(flow: Mapping[int, Any]) -> bool:
    return all(isinstance(amount, float) for amount in flow.values())


def _range(variable: Any) -> tuple[float | None, float | None]:
    return (variable.value,) * 2 if variable.fixed else variable.bounds


def _constraints(component: Any) -> Iterable[Any]:
    if component.ctype is pyo.Block:
        return [row for block in component.values() for row in block.component_data_objects(pyo.Constraint, True)]
    return component.values() if component.ctype is pyo.Constraint else ()


def _row(row: Any) -> Row:
    body = generate_standard_repn(row.body, quadratic=False)
    if not body.is_linear():
        raise InputError(f"it declares limits, but {row.name} is not linear")
    least, most = (None if side is None else side - body.constant for side in (row.lb, row.ub))
    return list(zip(body.linear_vars, body.linear_coefs, strict=True)), least, most


def _compare(rule: Rule, entry: Entry, model: Model, rows: list[Row]) -> None:
    """Read the limits off the rows, and hold them against the declared ones."""
    line = timeline_of(model)
    figures, found = rule.figures(entry, len(line.deciding)), {trait: dict[int, float]() for trait in _NO_LIMIT}
    for row in rows:
        for trait, step, limit in _limits(model, *row):
            old = found[trait].setdefault(step, limit)
            if trait == "multiple" and old != limit:
                raise InputError("it declares one multiple, but its constraints give several")
            found[trait][step] = min(old, limit) if trait.startswith("most") else max(old, limit)
    for trait, none in _NO_LIMIT.items():
        periods = line.stock_periods if trait.endswith("stock") else line.lot_periods
        if trait.endswith("stock") and (at_root := found[trait].get(0)) is not None:
            initial = problem_of(model).initial_inventory
            if initial <= at_root if trait == "most_stock" else at_root <= max(initial, 0):
                del found[trait][0]  # the stock at the root is given, and keeps it
        for step in sorted(periods.keys() | found[trait].keys()):
            declared = figures[trait][periods[step] - 1] if trait in figures and step in periods else none
            if not np.isclose(limit := found[trait].get(step, none), declared, rtol=1e-9, atol=0):
                where = f"{'node' if line.branches else 'period'} {step}"
                if trait in figures and step not in periods:
                    raise InputError(f"its {trait} must leave out {where}, which is the root or has a make-up run")
                raise InputError(
                    f"its {trait} is declared as {declared:g}, but its constraints give {limit:g} in {where}"
                )


def _limits(
    model: Model, terms: list[tuple[Any, float]], least: float | None, most: float | None
) -> Iterator[tuple[str, int, float]]:
    """The trait, the step and the figure of each limit that a row is."""
    public = [(item, weight) for item, weight in terms if item.parent_block() is model]
    weights = {item.parent_component().local_name: weight for item, weight in public}
    own = [(item, weight) for item, weight in terms if item.parent_block() is not model]
    steps = {item.index() for item, _ in public}
    other = InputError(
        f"it declares limits, but its constraint on {', '.join(item.name for item, _ in terms[:3])} is none"
    )
    if len(steps) != 1 or not (weights.keys() <= set(_PUBLIC[:2]) or weights.keys() <= set(_PUBLIC[2:])):
        raise other
    (step,) = steps
    if own:
        (batches, size), *more = own
        counts = batches.is_integer() and batches.ub is None and (batches.lb or 0) <= 0
        if more or not counts or weights.keys() != {"production"} or not least == most == 0:
            raise other
        yield "multiple", step, -size / weights["production"]
        return
    for sign, side in ((-1, least), (1, most)):
        if side is None:
            continue
        held, owed, made, setup = (sign * weights.get(name, 0) for name in _PUBLIC)
        room = sign * side
        if made and room >= 0:  # making nothing stays allowed
            limit = (room - setup) / made
            yield ("most_lot", step, limit) if made > 0 else ("least_lot", step, max(limit, 0))
        elif held > 0 and owed <= 0 <= room:
            yield "most_stock", step, room / held
        elif held < 0 and owed >= 0 and (room < 0 or not owed or model.backlog[step].ub == 0):
            if room < 0 and owed != -held and step in metadata_of(model).exclusive and model.backlog[step].ub != 0:
                raise InputError("a component may hold and owe at once, so state least_stock on inventory - backlog")
            yield "least_stock", step, max(room / held, 0)
        elif max(held, owed, made, setup) > 0 or room < 0:
            raise other
