"""The textbook scenario model."""

import pyomo.environ as pyo

from ...data.newsvendor import Newsvendor
from ..registry import Model, register_formulation
from .components import add_total_cost, base_model


@register_formulation("big_m", kind="newsvendor", extensible=True)
def big_m(problem: Newsvendor) -> Model:
    """A shortage and a stockout flag for each scenario, whose own demand is its big-M."""
    model = base_model(problem, "big_m")
    model.shortfall = pyo.Constraint(model.scenarios, rule=lambda m, k: m.shortage[k] + m.stock_level >= m.demand[k])
    model.stockout_link = pyo.Constraint(
        model.scenarios, rule=lambda m, k: m.shortage[k] <= m.demand[k] * m.stockout[k]
    )
    model.stockout_order = pyo.Constraint(
        range(1, len(model.scenarios)), rule=lambda m, k: m.stockout[k] <= m.stockout[k + 1]
    )
    add_total_cost(model, problem, problem.unit_cost * model.stock_level)
    return model
