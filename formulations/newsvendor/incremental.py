"""Stock built up segment by segment, from one value of demand to the next. Its relaxation is integral."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.errors import check_size
from ...data.fields import Series
from ...data.newsvendor import Newsvendor
from ...data.newsvendor.problem import MAX_SCENARIOS
from ..expressions import dot
from ..registry import Model, register_formulation
from .components import add_total_cost, base_model


@register_formulation("incremental", kind="newsvendor", supports=("price_slope",), extensible=True, tight=True)
def incremental(problem: Newsvendor, *, breakpoints: Series = ()) -> Model:
    """Segments between the scenarios' demands fill in order. A price slope is exact at their ends."""
    check_size("breakpoints", len(breakpoints), MAX_SCENARIOS, "give fewer")
    model = base_model(problem, "incremental")
    demand = [model.demand[k] for k in model.scenarios]
    limits = [0.0, problem.least_stock, *([] if math.isinf(problem.most_stock) else [problem.most_stock])]
    ends = np.unique([*demand, *limits, *breakpoints])
    widths, last_segment = np.diff(ends).tolist(), np.searchsorted(ends, demand).tolist()
    model.segments = pyo.RangeSet(len(widths))
    model.filled = pyo.Var(model.segments, bounds=(0, 1))
    model.full = pyo.Var(model.segments, domain=pyo.Binary)
    model.surplus = pyo.Var(bounds=(0, None if math.isinf(problem.most_stock) else 0))
    for segment in model.segments:
        if ends[segment] > problem.most_stock:  # a bound on each keeps the relaxation integral
            model.filled[segment].setub(0)
        elif ends[segment] <= problem.least_stock:
            model.full[segment].setlb(1)

    def shortfall(m: Model, k: int) -> Any:
        """Each scenario is short of what the one below is, and of the gaps in between."""
        segments = range(last_segment[k - 2] + 1 if k > 1 else 1, last_segment[k - 1] + 1)
        gaps = sum(widths[segment - 1] * (1 - m.filled[segment]) for segment in segments)
        return m.shortage[k] == (m.shortage[k - 1] if k > 1 else 0) + gaps

    model.stock_sum = pyo.Constraint(expr=model.stock_level == dot(widths, model.filled.values()) + model.surplus)
    model.full_if_filled = pyo.Constraint(model.segments, rule=lambda m, j: m.full[j] <= m.filled[j])
    model.fill_in_order = pyo.Constraint(range(1, len(widths)), rule=lambda m, j: m.filled[j + 1] <= m.full[j])
    model.shortfall = pyo.Constraint(model.scenarios, rule=shortfall)
    model.stockout_link = pyo.Constraint(
        model.scenarios,
        rule=lambda m, k: m.stockout[k] == (1 - m.full[last_segment[k - 1]] if last_segment[k - 1] else 0),
    )
    purchase = problem.unit_cost * model.stock_level
    if problem.price_slope:
        purchase -= dot((problem.price_slope * np.diff(ends**2)).tolist(), model.filled.values())
    add_total_cost(model, problem, purchase)
    return model
