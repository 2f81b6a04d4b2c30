"""What uncertain demand adds to the core of `big_m.py`, where `inventory` and `backlog` become expected values.

Expected backlog is convex in the customers' expected net stock, and falls with it at the chance p of a shortage. With
c[a, t, p] the height at net stock 0 of the tangent of that slope, for the demand of periods a..t:

    net_stock           inventory[t] - backlog[t] - reserved[t]
    expected_backlog    backlog[t] >= c[1, t, p] - p net_stock[t], for some p; `solve` adds others as it needs them
    final_stock         inventory[T] - backlog[T] >= final_inventory, if there is one
    only_customers_wait net_stock[t] - net_stock[t-1] >= -demand[t], for a component; `reserved` is for its parents

Under `static_dynamic`, sum_a c[a, t, p] in_cycle[a, t] takes the place of c[1, t, p]. Period t's cycle began in a if

    one_cycle           sum_a in_cycle[a, t] = 1
    cycle_begins        in_cycle[t, t] = setup[t], for t > 1
    cycle_goes_on       in_cycle[a, t] <= in_cycle[a, t-1]
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import special

from ...data.core.fields import Floats
from ...data.multi_item import MultiItem
from ...data.multi_item.plant import Integers
from ...data.multi_item.uncertain import UncertainItem, cycle_starts
from ..core.expressions import add_rows, dot, total
from ..core.metadata import Tangent, Values, derive, metadata_of
from ..core.registry import Model

_RISKS = special.ndtr(-np.arange(-2.5, 3.6, 0.5))
"""The slopes of the first tangents: of a normal demand, they touch every half of a standard deviation."""


def expected_backlog_size(problem: MultiItem) -> float:
    """The variables and terms that it adds."""
    terms = 3 + (problem.periods if problem.strategy == "static_dynamic" else 0) / 2
    return sum(item.is_uncertain for item in problem.items) * problem.periods * len(_RISKS) * terms


def uncertain_item(block: Model) -> UncertainItem:
    item: UncertainItem = block._uncertain_item
    return item


def ready_of(block: Model) -> Any:
    """The binaries that begin a cycle."""
    return getattr(block, "ready", block.setup)


def add_expected_backlog(block: Model, *, is_component: bool) -> None:
    periods = block.periods
    block.backlog[len(periods)].setub(None)
    metadata_of(block).exclusive.update(periods)  # on average, a period both holds and owes
    if is_component:
        block.reserved = pyo.Var(periods, bounds=(0, None), doc="Stock that is kept from customers, for a parent")
    block.net_stock = pyo.Expression(
        periods, rule=lambda b, t: dot(*zip(*_net_stock(b, t), strict=True)), doc="The customers' expected net stock"
    )
    if is_component:
        block.only_customers_wait = pyo.Constraint(
            periods,
            rule=lambda b, t: b.net_stock[t] - (b.net_stock[t - 1] if t > 1 else 0) >= -b.demand[t],
            doc="A parent cannot be made of what customers may have taken",
        )
    if uncertain_item(block).reviews:
        add_in_cycle(block, ready_of(block))
    derive(block, None, _add_first_tangents)
    metadata_of(block).tangents.append(_tangents_at)


def add_in_cycle(holder: Model, ready: Any) -> None:
    periods = range(1, len(ready) + 1)
    pairs = [(a, t) for t in periods for a in range(1, t + 1)]
    holder.in_cycle = share = pyo.Var(pairs, bounds=(0, 1), doc="Whether a period's cycle began in an earlier one")
    rows = {t: total(share[a, t] for a in range(1, t + 1)) == 1 for t in periods}
    add_rows(holder, "one_cycle", rows, "A period lies in one cycle")
    add_rows(holder, "cycle_begins", {t: share[t, t] == ready[t] for t in periods[1:]}, "A setup begins a cycle")
    later = {(a, t): share[a, t] <= share[a, t - 1] for a, t in pairs if a < t}
    add_rows(holder, "cycle_goes_on", later, "A cycle has no gap")


def _net_stock(block: Model, t: int) -> list[tuple[float, Any]]:
    reserved = [(-1.0, block.reserved[t])] if hasattr(block, "reserved") else []
    return [(1.0, block.inventory[t]), (-1.0, block.backlog[t]), *reserved]


def _row(block: Model, t: int, risk: float, heights: list[float]) -> tuple[list[float], list[Any], float]:
    """The coefficients, variables and constant of a tangent, from its `heights` by the first period of the cycle."""
    terms = [(-risk * sign, variable) for sign, variable in _net_stock(block, t)]
    if reviews := uncertain_item(block).reviews:
        terms += [(heights[a - 1], block.in_cycle[a, t]) for a in range(1, t + 1)]
    return [weight for weight, _ in terms], [variable for _, variable in terms], 0.0 if reviews else heights[0]


def _heights(item: UncertainItem, risk: Floats) -> Floats:
    """By slope, period and first period of the cycle, for slopes by period: the least of backlog + risk * net."""
    start, period, risk = item.periods if item.reviews else np.zeros(1, int), item.periods[:, None], risk[..., None]
    net = item.net_for_risk(start, period, np.where(risk < 1, risk, 0.5))
    return np.where(risk < 1, item.backlog(start, period, net) + risk * net, 0)


def _add_first_tangents(block: Model, _: object) -> None:
    heights, rows = _heights(uncertain_item(block), _RISKS[:, None]).tolist(), {}
    for t in block.periods:
        for k, risk in enumerate(_RISKS.tolist()):
            weights, variables, constant = _row(block, t, risk, heights[k][t - 1])
            rows[t, k + 1] = dot([-1.0, *weights], [block.backlog[t], *variables]) <= -constant
    add_rows(block, "expected_backlog", rows, "Expected backlog is at least each of some tangents to it")
    if block.final_inventory.value:
        last, doc = len(block.periods), "The last period's expected net stock is at least the final stock"
        block.final_stock = pyo.Constraint(
            expr=block.inventory[last] - block.backlog[last] >= block.final_inventory, doc=doc
        )


def starts_and_net_stock(block: Model, values: Values) -> tuple[Integers, Floats]:
    net = values(block.inventory) - values(block.backlog)
    net = net - values(block.reserved) if hasattr(block, "reserved") else net
    return cycle_starts(values(ready_of(block)) > 0.5), net


def _tangents_at(block: Model, values: Values) -> Iterator[Tangent]:
    if (rows := block.component("expected_backlog")) is None:
        return
    item, (start, net) = uncertain_item(block), starts_and_net_stock(block, values)
    since, (risk, owed) = item.since(start), item.shortage(start, item.periods, net)
    heights = _heights(item, risk) if item.reviews else np.zeros((len(net), 1))
    heights[item.periods, since] = owed + risk * net
    for t, unit in enumerate(item.demand.sd(since, item.periods).tolist(), 1):
        if (t, 1) in rows and rows[t, 1].active:  # or the user has taken the period's equation out
            row = _row(block, t, float(risk[t - 1]), heights[t - 1].tolist())
            yield Tangent(block.backlog[t], *row, unit or 1.0, rises_with=block.inventory[t])
