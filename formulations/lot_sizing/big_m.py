"""The textbook model, alone and with (l,S) inequalities."""

from typing import Annotated, Any

import pyomo.environ as pyo
from pydantic import Field

from ...data.lot_sizing import LotSizing
from ..expressions import dot
from ..registry import Model, register_formulation
from .components import base_model
from .parameters import add_spans

_FEATURES = ("backlog", "capacity")


@register_formulation("big_m", kind="lot_sizing", supports=_FEATURES, extensible=True)
def big_m(problem: LotSizing) -> Model:
    """The textbook model, with each big-M taken from the data."""
    return base_model(problem, "big_m")


@register_formulation("big_m_ls", kind="lot_sizing", supports=_FEATURES, extensible=True, tight=True)
def big_m_ls(problem: LotSizing, *, window: Annotated[int, Field(ge=1)] = 8) -> Model:
    """Big-M with the (l,S) inequalities of up to `window` consecutive periods."""
    last = problem.periods
    window = min(window, last)
    model = base_model(problem, "big_m_ls", last * window * (window + 1) // 2)

    def stock_or_setup(m: Model, first: int, end: int) -> Any:
        """Demand of first..end comes from earlier stock, from a setup in between, or late."""
        span = range(first, end + 1)
        remaining = [m.span_demand[t, end] for t in span]
        late = [m.backlog[t] for t in span] if problem.backlog_cost is not None else []
        earlier = [m.inventory[first - 1]] if first > 1 else []
        supply = dot(remaining + [1] * len(late + earlier), [m.setup[t] for t in span] + late + earlier)
        return supply >= (remaining[0] + m.carried_stock[first - 1] if first > 1 else remaining[0])

    spans = [(first, end) for first in range(1, last + 1) for end in range(first, min(first + window, last + 1))]
    add_spans(model, spans)
    model.stock_or_setup = pyo.Constraint(model.spans, rule=stock_or_setup)
    return model
