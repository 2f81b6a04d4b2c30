"""The public components that both scenario formulations have, and the plan that they hold."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.distributions import DiscreteDistribution
from ...data.errors import check_size
from ...data.newsvendor import Newsvendor, NewsvendorPlan
from ...data.newsvendor.problem import MAX_SCENARIOS
from ..expressions import dot
from ..registry import Model

_NEGLIGIBLE = 1e-18


def table_of(problem: Newsvendor) -> DiscreteDistribution:
    assert isinstance(problem.demand, DiscreteDistribution)
    return problem.demand


def base_model(problem: Newsvendor, name: str) -> Model:
    """Variables and service levels. A formulation ties `stockout` and `shortage` to the stock, and adds the cost."""
    table = table_of(problem)
    check_size(f"scenarios in {name}", len(table.values), MAX_SCENARIOS, "use the method global_search")
    kept = table.probabilities > _NEGLIGIBLE
    values, chances = table.values[kept].tolist(), table.probabilities[kept].tolist()
    model = pyo.ConcreteModel(name=name)
    model.scenarios = pyo.RangeSet(len(values))
    model.demand = pyo.Param(model.scenarios, initialize=dict(enumerate(values, 1)))
    model.probability = pyo.Param(model.scenarios, initialize=dict(enumerate(chances, 1)))
    model.stock_level = pyo.Var(bounds=(0, None if math.isinf(problem.most_stock) else problem.most_stock))
    model.shortage = pyo.Var(model.scenarios, domain=pyo.NonNegativeReals)
    model.stockout = pyo.Var(model.scenarios, domain=pyo.Binary)
    model.stockout_probability = pyo.Expression(expr=dot(chances, model.stockout.values()))
    model.expected_shortage = pyo.Expression(expr=dot(chances, model.shortage.values()))
    model.fill_rate = pyo.Expression(expr=1 - model.expected_shortage / (table.mean or 1))
    if problem.least_stock > 0:
        # Service only improves with stock, so a bound says it exactly, with no tiny probabilities in a row.
        model.service_level = pyo.Constraint(expr=model.stock_level >= problem.least_stock)
    return model


def add_total_cost(model: Model, problem: Newsvendor, purchase: Any) -> None:
    sales = problem.demand.mean - model.expected_shortage
    held = model.stock_level - (sales if problem.holding_basis == "end" else 0)
    penalties = problem.stockout_penalty * model.stockout_probability + problem.shortage_cost * model.expected_shortage
    model.total_cost = pyo.Objective(expr=purchase + problem.holding_cost * held + penalties - problem.revenue * sales)


def read_plan(model: Model, problem: Newsvendor) -> NewsvendorPlan:
    """The loss jumps at each value of demand, so a level within rounding of one is that value."""
    level = min(max(float(model.stock_level.value or 0), 0.0), problem.most_stock)
    marks = np.append(table_of(problem).values, [0.0, problem.least_stock])
    near = marks[(np.abs(marks - level) <= 1e-10 * max(level, problem.demand.mean)) & (marks <= problem.most_stock)]
    level = float(near.max()) if near.size else level
    covered = max((model.demand[k] for k in model.scenarios if (model.stockout[k].value or 0) < 0.5), default=0.0)
    return NewsvendorPlan(stock_level=covered if level < covered <= min(level + 1e-6, problem.most_stock) else level)
