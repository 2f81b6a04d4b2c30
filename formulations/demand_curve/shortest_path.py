"""The grid as a MIP: lot sizing's variables and balance, made tight by one unit of flow through the lots."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.demand_curve import DemandCurve
from ...data.errors import check_size
from ..expressions import dot, total
from ..registry import Model, register_formulation
from ..surplus import add_surplus_limit, guard_surplus
from .periods import Periods

MAX_MODEL_ARCS = 150_000

_FEATURES = ("shortage", "market_entry", "quantity_cost", "orders", "max_orders")


@register_formulation("shortest_path", kind="demand_curve", supports=_FEATURES, extensible=True, tight=True)
def shortest_path(problem: DemandCurve) -> Model:
    """A flow for each run of periods that one order can serve, or that can be short."""
    last = problem.periods
    arcs = last * (last + 1) // (1 if problem.allows_shortage else 2)
    check_size("arcs in the model", arcs, MAX_MODEL_ARCS, "use a coarser grid")
    data, model = Periods(problem), pyo.ConcreteModel(name="shortest_path")
    model.periods = pyo.RangeSet(last)
    model.time = pyo.Param(model.periods, initialize=dict(enumerate(data.times[:-1].tolist(), 1)))
    model.demand = pyo.Param(model.periods, initialize=dict(enumerate(data.demand.tolist(), 1)))
    _add_stock(model, data)
    arc_costs = _add_flow(model, data)
    if problem.orders is not None:
        model.order_count = pyo.Constraint(expr=total(model.setup.values()) == problem.orders)
    if problem.max_orders is not None:
        model.order_count = pyo.Constraint(expr=total(model.setup.values()) <= problem.max_orders)
    priced = [(data.setup, model.setup), (data.holding, model.inventory), (data.stocked, model.stocked)]
    if problem.quantity_cost is not None and (price := problem.linear_price()):
        priced += [(price[0] * data.weight, model.setup), (price[1] * data.weight, model.production)]
    if problem.allows_shortage:  # `backlog` is as at the end of a period, whose own demand waited only for part of it
        priced += [(data.waiting, model.backlog), (data.short - data.waiting * data.demand, model.short)]
    model.total_cost = pyo.Objective(expr=arc_costs + sum(dot(cost.tolist(), of.values()) for cost, of in priced))
    return model


def _add_stock(model: Model, data: Periods) -> None:
    """Each period is wholly `lost` (before the first order), `stocked` or `short`."""
    problem, last = data.problem, len(data.demand)
    # The big-M: remaining demand, but not so little in a curve's tail that it would spoil the model's scaling.
    remaining = np.cumsum(data.demand[::-1])[::-1].clip(1e-3 * data.demand.sum()).tolist()
    add_surplus_limit(model)
    model.production = pyo.Var(model.periods, domain=pyo.NonNegativeReals)
    model.setup = pyo.Var(model.periods, domain=pyo.Binary)
    model.inventory = pyo.Var(model.periods, domain=pyo.NonNegativeReals)
    model.backlog = pyo.Var(model.periods, bounds=(0, None if problem.allows_shortage else 0))
    # Setups settle which periods are lost, and without shortage which are stocked.
    model.stocked = pyo.Var(model.periods, domain=pyo.Binary if problem.allows_shortage else pyo.UnitInterval)
    model.short = pyo.Var(model.periods, bounds=(0, int(problem.allows_shortage)))
    model.lost = pyo.Var(model.periods, bounds=lambda _, t: (0, int(data.entry[t] < np.inf)))

    def balance(m: Model, t: int) -> Any:
        opening = m.inventory[t - 1] - m.backlog[t - 1] if t > 1 else 0
        return m.inventory[t] - m.backlog[t] == opening + m.production[t] - m.demand[t] * (1 - m.lost[t])

    def setup_link(m: Model, t: int) -> Any:
        return m.production[t] <= (remaining[0 if problem.allows_shortage else t - 1] + m.surplus_limit) * m.setup[t]

    model.balance = pyo.Constraint(model.periods, rule=balance)
    model.setup_link = pyo.Constraint(model.periods, rule=setup_link)
    model.state = pyo.Constraint(model.periods, rule=lambda m, t: m.lost[t] + m.stocked[t] + m.short[t] == 1)
    model.order_stocks = pyo.Constraint(model.periods, rule=lambda m, t: m.setup[t] <= m.stocked[t])
    limited = [model.setup_link]
    if problem.allows_shortage:
        model.stock_only_if_stocked = pyo.Constraint(
            model.periods, rule=lambda m, t: m.inventory[t] <= (remaining[t - 1] + m.surplus_limit) * m.stocked[t]
        )
        limited.append(model.stock_only_if_stocked)
    guard_surplus(model, model.inventory[last], limited)


def _add_flow(model: Model, data: Periods) -> Any:
    """`lot[i, j]` stocks periods i..j from an order in i; `wait[i, j]` is short in them. Returns their own costs."""
    problem, last = data.problem, len(data.demand)
    spans = [(first, end) for first in range(1, last + 1) for end in range(first, last + 1)]
    model.lot = pyo.Var(spans, domain=pyo.NonNegativeReals)
    model.wait = pyo.Var(spans[last:] if problem.allows_shortage else [], domain=pyo.NonNegativeReals)
    volumes = [data.quantities(first).tolist() for first in range(last)]

    def leaving(flows: Any, t: int) -> list[Any]:
        return [flows[t, end] for end in range(t, last + 1)] if (t, t) in flows else []

    def ending(flows: Any, t: int) -> list[Any]:
        return [flows[first, t] for first in range(1, t + 1) if (first, t) in flows]

    def volume(flows: list[Any]) -> Any:
        return dot((volumes[first - 1][end - first] for first, end in (flow.index() for flow in flows)), flows)

    def entering(m: Model, t: int) -> Any:
        return (m.lost[t - 1] if t > 1 else 1) - m.lost[t]

    def flow(m: Model, t: int) -> Any:
        arriving = total(ending(m.lot, t - 1) + ending(m.wait, t - 1))
        return total(leaving(m.lot, t) + leaving(m.wait, t)) == arriving + entering(m, t)

    # A nonlinear charge is exact only for the lots themselves. Otherwise an order may hold more than its lots.
    by_lot = problem.linear_price() is None

    def at_most(first: Any, second: Any) -> Any:
        return first == second if by_lot else first <= second

    model.flow = pyo.Constraint(model.periods, rule=flow)
    model.enter_once = pyo.Constraint(model.periods, rule=lambda m, t: entering(m, t) >= 0)
    model.lot_needs_setup = pyo.Constraint(
        model.periods, rule=lambda m, t: at_most(total(leaving(m.lot, t)), m.setup[t])
    )
    model.production_lots = pyo.Constraint(
        model.periods, rule=lambda m, t: at_most(volume(leaving(m.lot, t) + ending(m.wait, t - 1)), m.production[t])
    )
    possible = int(np.count_nonzero(data.entry < np.inf))
    costs = dot(np.diff(data.entry[:possible]).tolist(), (model.lost[t] for t in range(1, possible)))
    if by_lot:
        costs += dot(np.concatenate([data.quantity_costs(t) for t in range(last)]).tolist(), model.lot.values())
    if not problem.allows_shortage:
        return costs

    def short_flow(m: Model, t: int) -> Any:
        return m.short[t] == (m.short[t - 1] if t > 1 else 0) + total(leaving(m.wait, t)) - total(ending(m.wait, t - 1))

    def backlog_flow(m: Model, t: int) -> Any:
        return m.backlog[t] == (m.backlog[t - 1] if t > 1 else 0) + m.demand[t] * m.short[t] - volume(
            ending(m.wait, t - 1)
        )

    model.short_flow = pyo.Constraint(model.periods, rule=short_flow)
    model.backlog_flow = pyo.Constraint(model.periods, rule=backlog_flow)
    model.wait_needs_lot = pyo.Constraint(
        model.periods, rule=lambda m, t: total(ending(m.wait, t - 1)) + entering(m, t) <= total(leaving(m.lot, t))
    )
    return costs
