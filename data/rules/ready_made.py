"""The traits of the ready-made rules. They are stated apart from their algebra, so that each checks the other."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ..core.errors import InputError
from ..core.fields import Count, Floats, NonNegative, PerPeriod, Share, check_lengths, per_period
from ..core.rounding import slack
from .traits import Column, Rule, ServiceLevel, declare


def _fill_rate(tree: Any, *, rate: Share) -> Callable[[Floats], bool]:
    chance, demand = tree.probability, tree.demand
    allowed = (1 - rate) * (chance @ demand)
    return lambda backlog: bool(chance @ np.minimum(backlog, demand) <= allowed + slack(allowed))


def _chance_constraint(tree: Any, *, risk: PerPeriod, joint: bool = False) -> Callable[[Floats], bool]:
    check_lengths(tree.periods, risk=risk)
    allowed = per_period(risk, tree.periods)
    if allowed.max() > 1 or (joint and isinstance(risk, tuple)):
        raise InputError("risk is a probability, at most 1, and a single one if joint")

    def is_kept(backlog: Floats) -> bool:
        short = (backlog > 0) & (tree.stage > 0)
        short = tree.along_paths(short.astype(float)) > 0 if joint else short
        return bool((np.bincount(tree.stage, tree.probability * short)[1:] <= allowed + slack(allowed)).all())

    return is_kept


def _least_fill_rate(periods: int, *, rate: Share) -> ServiceLevel:
    return ServiceLevel(np.ones(periods), rate)


def _most_risk(periods: int, *, risk: PerPeriod, joint: bool = False) -> ServiceLevel:
    check_lengths(periods, risk=risk)
    if joint:
        raise InputError("chance_constraint: joint needs a scenario tree, and cannot be combined with demand_sd")
    if np.max(risk) > 1:
        raise InputError("chance_constraint: risk is a probability, at most 1")
    return ServiceLevel(per_period(risk, periods))


def _shelf_life(item: Any, plan: Any, *, periods: Count) -> Any:
    """At the end of a period, what had arrived `periods` earlier must have left."""
    asked = item.series("demand").cumsum()
    left = asked - plan.backlog
    arrived = left + plan.inventory
    old = np.concatenate([np.full(min(periods, item.periods), -np.inf), arrived])[: item.periods]
    return old > left + slack(asked)


def _max_setups(item: Any, plan: Any, *, count: Count) -> Any:
    return np.cumsum(plan.setup) > count


def _setup_spacing(item: Any, plan: Any, *, interval: Annotated[Count, Field(ge=1)]) -> Any:
    setups = np.flatnonzero(plan.setup)
    return np.isin(np.arange(item.periods), setups[1:][np.diff(setups) < interval])


def _budget(item: Any, plan: Any, *, per_period: PerPeriod | None = None, total: NonNegative | None = None) -> Any:
    if per_period is None and total is None:
        raise InputError("give per_period, total or both")
    spent = item.series("setup_cost") * plan.setup + item.series("unit_cost") * plan.production
    (each,) = _by_period(item, per_period=np.inf if per_period is None else per_period)
    return _exceeds(spent, each) | _exceeds(spent.cumsum(), np.inf if total is None else total)


def _emission_cap(
    item: Any,
    plan: Any,
    *,
    cap: NonNegative,
    per_setup: PerPeriod = 0.0,
    per_unit: PerPeriod = 0.0,
    per_held: PerPeriod = 0.0,
) -> Any:
    rates = _by_period(item, per_setup=per_setup, per_unit=per_unit, per_held=per_held)
    if not rates.any():
        raise InputError("nothing emits; give per_setup, per_unit or per_held")
    return _exceeds((rates * [plan.setup, plan.production, plan.inventory]).sum(axis=0).cumsum(), cap)


def _by_period(item: Any, **arguments: Any) -> Floats:
    check_lengths(item.periods, **arguments)
    return np.array([per_period(value, item.periods) for value in arguments.values()])


def _exceeds(amounts: Floats, most: Any) -> Any:
    return amounts > most + slack(most)


_RULES = (
    Rule(
        "safety_stock",
        least_stock="level",
        column=Column(
            "level",
            """safety stock, safety stocks, safetystock, safety inventory, safety, ss, buffer stock, min stock,
            minimum stock, min inventory, minimum inventory, reserve stock, sicherheitsbestand, mindestbestand,
            stock de securite, stock de seguridad, estoque de seguranca, scorta di sicurezza,
            veiligheidsvoorraad""",
            "the least stock at the end of each period",
        ),
    ),
    Rule(
        "minimum_lot",
        least_lot="quantity",
        column=Column(
            "quantity",
            """minimum lot, min lot, minimum lot size, min lot size, moq, minimum order, min order,
            minimum order size, min order size, minimum batch, min batch, minimum batch size, min batch size,
            mindestbestellmenge, mindestlosgrosse, mindestmenge, lot minimum, lote minimo, pedido minimo""",
            "the least size of an order",
        ),
    ),
    Rule(
        "lot_multiple",
        multiple="size",
        column=Column(
            "size",
            """pack size, packsize, pack, case pack, case size, carton size, box size, package size, per pack,
            per case, per carton, per box, order multiple, lot multiple, batch multiple, lot size multiple,
            multiple, rounding value, standard pack, spq, verpackungseinheit, vpe, rundungswert, colisage""",
            "the size of a pack: orders are whole multiples of it",
            field="pack_size",
            by_period=False,
        ),
    ),
    Rule(
        "receipts",
        supply="quantity",
        column=Column(
            "quantity",
            """scheduled receipts, scheduled receipt, sched receipts, open receipts, open receipt, firm receipts,
            expected receipts, confirmed receipts, po receipts, receipts due, scheduled deliveries,
            open deliveries""",
            "already on order",
        ),
    ),
    Rule(
        "shelf_life",
        broken_in=_shelf_life,
        needs_certain_demand=True,
        surplus=0,
        caps_stock=True,
        column=Column(
            "periods",
            """shelf life, shelflife, total shelf life, storage life, max age, maximum age, haltbarkeit,
            gesamthaltbarkeit, duree de conservation, vida util, houdbaarheid""",
            "the shelf life, in whole periods rounded down; 0 means that the item keeps",
            by_period=False,
            in_periods=True,
        ),
    ),
    Rule("storage_limit", most_stock="limit"),
    Rule("capacity", most_lot="limit"),
    Rule("frozen_periods", frozen="periods"),
    Rule("fill_rate", service=_fill_rate, service_level=_least_fill_rate),
    Rule("chance_constraint", service=_chance_constraint, service_level=_most_risk),
    Rule("lost_sales", needs_certain_demand=True),
    Rule("max_setups", broken_in=_max_setups, surplus=0),
    Rule("setup_spacing", broken_in=_setup_spacing, surplus=0),
    Rule("budget", broken_in=_budget, surplus=0),
    Rule("emission_cap", broken_in=_emission_cap, surplus=0, caps_stock=True),
    Rule("expectation_limit", restricts=True, on_expectations=True),
    Rule("rate_cap", restricts=True),
    Rule("deadline", restricts=True),
)
READY_MADE = {rule.name: declare(rule) for rule in _RULES}
"""Those that are not here add a cost, and have no trait."""
