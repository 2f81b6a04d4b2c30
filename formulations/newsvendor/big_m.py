"""The textbook scenario model."""

import numpy as np
import pyomo.environ as pyo

from ...data.newsvendor import Newsvendor
from ..expressions import dot
from ..registry import Model, register_formulation
from .components import add_total_cost, base_model


@register_formulation("big_m", kind="newsvendor", extensible=True, tight=True)
def big_m(problem: Newsvendor) -> Model:
    """A shortage and a stockout flag for each scenario, with its demand as big-M, and one mixing inequality."""
    model = base_model(problem, "big_m")
    model.shortfall = pyo.Constraint(model.scenarios, rule=lambda m, k: m.shortage[k] + m.stock_level >= m.demand[k])
    model.stockout_link = pyo.Constraint(
        model.scenarios, rule=lambda m, k: m.shortage[k] <= m.demand[k] * m.stockout[k]
    )
    model.stockout_order = pyo.Constraint(
        range(1, len(model.scenarios)), rule=lambda m, k: m.stockout[k] <= m.stockout[k + 1]
    )
    steps = np.diff([0.0, *(model.demand[k] for k in model.scenarios)]).tolist()
    model.covering = pyo.Constraint(expr=model.stock_level + dot(steps, model.stockout.values()) >= sum(steps))
    add_total_cost(model, problem, problem.unit_cost * model.stock_level)
    return model
