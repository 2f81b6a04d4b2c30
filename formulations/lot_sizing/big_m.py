"""The textbook model, alone and with (l,S) inequalities."""

from typing import Annotated, Any

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from ...data.lot_sizing import LotSizing
from ..expressions import dot, total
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
    add_spans(model, [(first, end) for first in model.periods for end in range(first, min(first + window, last + 1))])
    may_backlog = problem.backlog_cost is not None
    if _pays_to_make_early(problem):
        _add_all_subsets(model, window, may_backlog)
    else:
        _add_intervals(model, may_backlog)
    return model


def _pays_to_make_early(problem: LotSizing) -> bool:
    unit, holding = problem.series("unit_cost"), problem.series("holding_cost")
    return bool(np.any(unit[:-1] + holding[:-1] < problem.discount * unit[1:]))


def _add_intervals(model: Model, may_backlog: bool) -> None:
    """The inequalities in which S is an interval that ends at l. Without speculative costs no others bind."""

    def stock_or_setup(m: Model, first: int, end: int) -> Any:
        """Demand of first..end comes from earlier stock, from a setup in between, or late."""
        span = range(first, end + 1)
        remaining = [m.span_demand[t, end] for t in span]
        late = [m.backlog[t] for t in span] if may_backlog else []
        earlier = [m.inventory[first - 1]] if first > 1 else []
        supply = dot(remaining + [1] * len(late + earlier), [m.setup[t] for t in span] + late + earlier)
        return supply >= (remaining[0] + m.carried_stock[first - 1] if first > 1 else remaining[0])

    model.stock_or_setup = pyo.Constraint(model.spans, rule=stock_or_setup)


def _add_all_subsets(model: Model, window: int, may_backlog: bool) -> None:
    """Every S at once: `excess[t, l]` is what t makes beyond the demand of t..l, and it is in stock at l."""

    def lot_excess(m: Model, made: int, end: int) -> Any:
        owed = [m.backlog[made - 1]] if may_backlog and made > 1 else []
        uses = [m.setup[made], m.excess[made, end], *owed]
        return dot([-1, m.span_demand[made, end], *[1] * (len(uses) - 1)], [m.production[made], *uses]) >= 0

    def excess_in_stock(m: Model, end: int) -> Any:
        held = total(m.excess[made, end] for made in range(max(end - window, 0) + 1, end + 1))
        return m.inventory[end] - held >= m.carried_stock[end]

    model.excess = pyo.Var(model.spans, domain=pyo.NonNegativeReals)
    model.lot_excess = pyo.Constraint(model.spans, rule=lot_excess)
    model.excess_in_stock = pyo.Constraint(model.periods, rule=excess_in_stock)
