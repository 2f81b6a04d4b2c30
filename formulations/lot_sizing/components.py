"""The public components that every lot-sizing formulation has, and plans in and out of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import NPV_MinExpression

from ...data.lot_sizing import LotSizing, LotSizingPlan
from ..building import check_model_size
from ..expressions import dot
from ..registry import Model
from ..surplus import add_surplus_limit, guard_surplus
from .parameters import set_parameters

ADVICE = "use the recursion, or a formulation that grows linearly such as big_m_ls"


def base_model(problem: LotSizing, name: str, extra_size: int = 0) -> Model:
    """Variables, stock balance, setup link and cost: a complete model, to which a formulation adds strength."""
    check_model_size(name, 12 * problem.periods + extra_size, ADVICE)
    model = pyo.ConcreteModel(name=name)
    model.periods = pyo.RangeSet(problem.periods)
    set_parameters(model, problem)
    add_surplus_limit(model)
    last, may_backlog = problem.periods, problem.backlog_cost is not None

    model.production = pyo.Var(model.periods, domain=pyo.NonNegativeReals)
    model.setup = pyo.Var(model.periods, domain=pyo.Binary)
    model.inventory = pyo.Var(model.periods, bounds=lambda m, t: (m.carried_stock[t], None))
    model.backlog = pyo.Var(model.periods, bounds=lambda m, t: (0, None if may_backlog and t < last else 0))

    def balance(m: Model, t: int) -> Any:
        signs, flows = [1, -1, 1], [m.production[t], m.inventory[t], m.backlog[t]]
        if t == 1:
            return dot(signs, flows) == m.net_demand[t] - m.carried_stock[t]
        change = dot([*signs, 1, -1], [*flows, m.inventory[t - 1], m.backlog[t - 1]])
        return change == m.net_demand[t] - (m.carried_stock[t] - m.carried_stock[t - 1])

    model.balance = pyo.Constraint(model.periods, rule=balance)
    model.setup_link = pyo.Constraint(
        model.periods, rule=lambda m, t: dot([1, -largest_lot(m, t)], [m.production[t], m.setup[t]]) <= 0
    )
    if problem.capacity is not None:
        model.capacity_limit = pyo.Constraint(model.periods, rule=lambda m, t: m.production[t] <= m.capacity[t])
    priced = {"setup": model.setup, "unit": model.production, "holding": model.inventory, "backlog": model.backlog}
    model.total_cost = pyo.Objective(
        expr=dot(
            (cost for part in priced for cost in model.component(f"{part}_cost").values()),
            (variable for amounts in priced.values() for variable in amounts.values()),
        )
    )
    guard_surplus(model, model.inventory[last] - model.carried_stock[last], [model.setup_link])
    return model


def largest_lot(model: Model, period: int) -> Any:
    """The big-M of a period: the demand that it can serve plus the allowed surplus, or else its capacity."""
    bound = model.servable_demand[period] + model.surplus_limit
    return bound if model.component("capacity") is None else NPV_MinExpression((bound, model.capacity[period]))


def add_late_demand(model: Model, change: Callable[[int], Any]) -> None:
    """Make late deliveries pay backlog even where early ones cross them, which net stock alone would hide."""
    model.late = pyo.Var(model.periods, domain=pyo.NonNegativeReals)
    model.late_balance = pyo.Constraint(
        model.periods, rule=lambda m, t: m.late[t] == (m.late[t - 1] if t > 1 else 0) + change(t)
    )
    model.late_is_backlog = pyo.Constraint(model.periods, rule=lambda m, t: m.late[t] <= m.backlog[t])


def read_plan(model: Model, problem: LotSizing) -> LotSizingPlan:
    periods = range(1, problem.periods + 1)
    setup = np.rint([pyo.value(model.setup[t]) for t in periods])
    production = np.array([pyo.value(model.production[t]) for t in periods], dtype=float)
    return problem.plan(np.maximum(production, 0) * setup, setup)


def write_plan(model: Model, problem: LotSizing, plan: LotSizingPlan) -> None:
    for name in ("production", "setup", "inventory", "backlog"):
        component = model.component(name)
        if component is not None and component.ctype is pyo.Var:
            for period, value in enumerate(getattr(plan, name), 1):
                if not component[period].fixed:
                    component[period].set_value(value, skip_validation=True)
