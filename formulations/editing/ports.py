"""Ports: putting a quantity of the user's own into a stock balance or a load, in a way that the model knows of."""

import math
from collections.abc import Collection, Mapping
from dataclasses import fields
from inspect import isfunction
from numbers import Real
from typing import Any

from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from ...data.core.errors import InputError, UnsupportedError, unknown_name
from ...data.core.fields import is_sequence
from ...data.core.solution import Solution
from ..components.stock import EDITED_BALANCE, restate_withdrawals, strengthen_by_stock_or_setup
from ..core.build_record import record_of, whole_of
from ..core.metadata import BALANCE, STOCK, UNSUPPLIED, Derived, metadata_of, with_components
from ..core.registry import Model, conventions_of
from ..core.timeline import tree_of
from .dependents import check_removable, remake, remove

_PERIOD_WINDOW, _TREE_WINDOW = 8, 3
# A flow is a column of the plan's table, and a key of the solution's JSON.
_TAKEN_NAMES = (
    *("backlog", "block", "demand", "demand_seen", "inventory", "item", "last_demand", "node", "opening_stock"),
    *("overtime", "parent", "period", "probability", "production", "release", "setup", "stock", "time"),
    *("carried_over", "carried_over_periods", "dependent_demand", "open_receipts", "resource"),
    *("firm_orders", "initial_backlog"),
    *("format_version", "gap", "kind", "name", "order_periods", "release_periods", EDITED_BALANCE),
    *(field.name for field in fields(Solution)),
)
_LOAD_COLUMNS = ("resource", "period", "running", "setups", "load", "capacity", "overtime", "utilisation")


def add_supply(model: Model, name: str, quantity: Any) -> None:
    """Add `quantity` to stock beside production, as a purchase or a transfer does. The plan shows it under `name`.

    `quantity` is a Pyomo variable or expression, a mapping, a list or a function: by period, by node on a tree, and
    by item and period for a whole multi-item model. Price it with `add_cost`.

    A function takes the index, or the model and the index. A missing entry is 0. On a tree the quantity moves with its
    node's demand, and node 0, which has no balance, takes none. For one item of many, pass `model.item[name]`.
    """
    _add_flow(model, name, quantity, 1)


def add_demand(model: Model, name: str, quantity: Any) -> None:
    """Take `quantity` from stock beside demand, as a further sale or use does. The arguments are `add_supply`'s."""
    _add_flow(model, name, quantity, -1)


def add_time(model: Model, name: str, time: Any, *, resource: str | None = None) -> None:
    """Take `time` of a factory's resources beside lots and setups, as cleaning or maintenance does.

    It is given as `add_supply`'s quantity is: by period for the one machine or the named `resource`, and otherwise by
    resource and period. The plan has it in `added_time`, and its load and overtime include it.
    """
    record = record_of(model := whole_of(model))
    if record.problem.kind != "multi_item":
        raise UnsupportedError(f"add_time is for the resources of multi_item, and {record.problem.kind} has none")
    if record.problem.scenarios:
        raise UnsupportedError("add_time is by period, and the problem has scenarios; lower the capacity instead")
    if not record.formulation.extensible or model.component("time_used") is None:
        raise UnsupportedError(f"{record.formulation.name} has no ports; build the default formulation")
    if not isinstance(name, str) or not name.strip() or name in _LOAD_COLUMNS:
        raise InputError(f"added time needs a name that is no column of the load table, not {name!r}")
    known, times = [one.name for one in record.problem.all_resources], metadata_of(model).times
    if resource is None and not (len(known) == 1 and _has_keys(time, pairs=False)):
        shares = _by_name(name, time, "resource", known, "give its name as resource")
    elif resource is None or resource in known:
        shares = {resource or known[0]: time}
    else:
        raise InputError(f"{name}: {unknown_name('resource', resource, known)}")
    if again := shares.keys() & times.get(name, {}).keys():
        raise InputError(f"the resource {min(again)!r} already has time named {name!r}")
    shares = {one: _entries(model, name, own, list(model.periods), model.periods) for one, own in shares.items()}
    with record.absorbing(model):
        for one, amounts in shares.items():
            times.setdefault(name, {})[one] = amounts
            for t, amount in amounts.items():
                used = model.time_used[(one, t) if record.problem.resources else t]
                used.set_value(used.expr + amount)


def may_give_time(model: Model) -> bool:
    """Whether added time may be negative, which voids all that was derived from the capacity."""
    added = (own for by_resource in metadata_of(model).times.values() for own in by_resource.values())
    return not all(_never_negative(amount) for own in added for amount in own.values())


def may_be_negative(model: Model) -> list[str]:
    """The names of the flows whose variables' bounds let them run backwards, which voids the strengthenings."""
    metadata = metadata_of(model)
    flows = metadata.supplies | metadata.demands
    return [name for name, flow in flows.items() if not all(map(_never_negative, flow.values()))]


def check_directions(model: Model) -> None:
    """A rule on the `withdrawals` from stock must know which way each variable flow runs."""
    metadata = metadata_of(model)
    for name, flow in (metadata.supplies | metadata.demands).items() if hasattr(model, "_withdrawals") else ():
        if not all(isinstance(amount, float) or _never_negative(amount) for amount in flow.values()):
            raise UnsupportedError(
                f"the flow {name} may be negative, and a rule on the age of stock must know what leaves it; "
                "give a supply and a demand, each at least 0"
            )


def _never_negative(amount: Any) -> bool:
    if isinstance(amount, Real):
        return not amount < 0
    if amount.is_variable_type():
        least = amount.value if amount.fixed else amount.lb
    else:
        least = compute_bounds_on_expr(amount)[0]
    return least is not None and least >= 0


def _add_flow(model: Model, name: str, quantity: Any, sign: int) -> None:
    record = record_of(model)
    if not isinstance(name, str) or not name.strip() or name in _TAKEN_NAMES:
        raise InputError(f"a flow needs a name that is no column of a plan or field of a solution, not {name!r}")
    if conventions_of(record.problem.kind).parts is None:
        shares = [(model, quantity)]
    else:
        by_item = _by_name(name, quantity, "item", model.item, "pass model.item[name]")
        shares = [(model.item[item], own) for item, own in by_item.items()]
    flows = [(block, _checked(block, name, own)) for block, own in shares]
    for block, flow in flows:
        with record_of(block).absorbing(block):
            _connect(block, name, flow, sign)
        if metadata_of(block).beside and (sign > 0 or may_be_negative(block)):
            _pass_down(block, sum(flow.values()) if sign > 0 else 0)


def add_own_supply(model: Model, name: str, quantity: Any) -> None:
    """`add_supply` for a problem's own data, under a name that users cannot take."""
    _connect(model, name, _checked(model, name, quantity), 1)


def _pass_down(model: Model, supplied: Any) -> None:
    """A supply stands in for lots of the item, and so for lots of all that goes into it."""
    for block, units in with_components([model]):
        metadata = metadata_of(block)
        metadata.surplus = metadata.surplus + units * supplied
        if void := _unsupplied(block):
            with record_of(block).absorbing(block):
                _discard(block, void)


def _unsupplied(model: Model) -> list[Derived]:
    return [item for item in metadata_of(model).derived if UNSUPPLIED in item.rests_on]


def _discard(model: Model, void: list[Derived]) -> None:
    metadata = metadata_of(model)
    remove(model, void)
    metadata.derived = [item for item in metadata.derived if not any(item is gone for gone in void)]


def _has_keys(quantity: Any, *, pairs: bool) -> bool:
    """Whether all of its keys are pairs, or all are not."""
    keys = quantity.keys() if hasattr(quantity, "keys") else [None]
    return all((isinstance(key, tuple) and len(key) == 2) == pairs for key in keys)


def _by_name(name: str, quantity: Any, what: str, known: Collection[str], way: str) -> dict[str, dict[int, Any]]:
    if not _has_keys(quantity, pairs=True):
        raise InputError(f"{name} must be indexed by {what} and period; for one {what}, {way}")
    found: dict[str, dict[int, Any]] = {}
    for (one, period), amount in quantity.items():
        if one not in known:
            raise InputError(f"{name}: {unknown_name(what, one, known)}")
        found.setdefault(one, {})[period] = amount
    return found


def stock_steps(model: Model) -> range:
    """The periods or nodes that have a balance, and so can take a flow."""
    stock, formulation = metadata_of(model).stock, record_of(whole_of(model)).formulation
    if stock is None or not formulation.extensible:
        raise UnsupportedError(
            f"{formulation.name} has no ports; they are on the extensible formulations of lot_sizing, multi_item and "
            "life_cycle, and on scenario_tree of stochastic_production"
        )
    return stock.steps


def _checked(model: Model, name: str, quantity: Any) -> dict[int, Any]:
    steps, metadata = stock_steps(model), metadata_of(model)
    if name in metadata.supplies | metadata.demands:
        raise InputError(f"the model already has a flow named {name!r}")
    if any(BALANCE in item.rests_on and not item.strengthening for item in metadata.derived):
        raise UnsupportedError(f"a fill rate by cycle cannot be combined with the flow {name}")
    index, unit = list(model.inventory), "period" if tree_of(model) is None else "node"
    flow = _entries(model, name, quantity, index, steps, unit)
    balance = model.component("balance")
    if missing := [n for n in flow if balance is None or n not in balance]:
        raise InputError(f"the balance of {unit} {missing[0]} was deleted, so {name} has no place")
    check_removable(model, [item for item in metadata.derived if STOCK in item.rests_on], f"the flow {name}")
    for block, _ in with_components([model])[1:]:
        check_removable(block, _unsupplied(block), f"the flow {name}")
    return flow


def _entries(
    model: Model, name: str, quantity: Any, index: list[int], steps: Any, unit: str = "period"
) -> dict[int, Any]:
    if getattr(quantity, "is_indexed", bool)() or isinstance(quantity, Mapping) or _is_labelled(quantity, index):
        flow = dict(quantity.items())
    elif hasattr(quantity, "is_expression_type") or not (callable(quantity) or is_sequence(quantity)):
        raise InputError(f"{name} must have an entry for each {unit}, and is a single {type(quantity).__name__}")
    elif callable(quantity):
        flow = {n: quantity(model, n) if _is_rule(quantity) else quantity(n) for n in steps}
    elif len(quantity) != len(index):
        raise InputError(f"{name} has {len(quantity)} entries, but the model has {len(index)} {unit}s")
    else:
        flow = dict(zip(index, quantity, strict=True))
    known = set(index)
    for n, amount in flow.items():
        if n not in known:
            raise InputError(f"{name} has an entry for {n!r}, but the {unit}s are {index[0]} to {index[-1]}")
        if not (hasattr(amount, "is_expression_type") or (isinstance(amount, Real) and math.isfinite(amount))):
            raise InputError(f"{name} must be a number or a Pyomo expression in {unit} {n}, not {amount!r}")
    return {n: float(amount) if isinstance(amount, Real) else amount for n, amount in flow.items() if n}


def _is_rule(function: Any) -> bool:
    """Whether it takes the model first, as Pyomo's rules do."""
    return isfunction(function) and function.__code__.co_argcount - len(function.__defaults__ or ()) == 2


def _is_labelled(quantity: Any, index: list[int]) -> bool:
    """Whether it is a pandas series by period or node. One with other labels, or with none, is taken in order."""
    labels = list(quantity.keys()) if hasattr(quantity, "iloc") else []
    return labels != list(range(len(labels))) and set(labels) <= set(index)


def _connect(model: Model, name: str, flow: dict[int, Any], sign: int) -> None:
    metadata = metadata_of(model)
    (metadata.supplies if sign > 0 else metadata.demands)[name] = flow
    for n, amount in flow.items():
        row = model.balance[n]
        lower, body, upper = row.to_bounded_expression()
        row.set_value(body + sign * amount == upper if row.equality else (lower, body + sign * amount, upper))
    restate_withdrawals(model)
    backwards = bool(may_be_negative(model))
    if metadata.beside:  # an item with echelon demand; see _pass_down
        return
    on_stock = [item for item in metadata.derived if STOCK in item.rests_on]
    void = [item for item in on_stock if backwards or BALANCE in item.rests_on]
    _discard(model, void)
    if void and not backwards and record_of(model).formulation.tight and model.component("stock_or_setup") is None:
        strengthen_by_stock_or_setup(model, _PERIOD_WINDOW if tree_of(model) is None else _TREE_WINDOW)
    elif not backwards:
        remake(model, [item for item in on_stock if BALANCE not in item.rests_on])
