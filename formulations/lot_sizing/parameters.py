"""A problem's data as mutable parameters, so that a model can take new data without a rebuild."""

from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo

from ...data.errors import InputError, UnsupportedError
from ...data.fields import Floats
from ...data.lot_sizing import LotSizing
from ..registry import Model

Span = tuple[int, int]


def set_parameters(model: Model, problem: LotSizing) -> None:
    """Create the parameters, or give them new values."""
    for name, series in _values(problem).items():
        values = dict(enumerate(series.tolist(), 1))
        if (parameter := model.component(name)) is None:
            model.add_component(name, pyo.Param(model.periods, initialize=values, mutable=True))
        else:
            parameter.store_values(values)
    if model.component("span_demand") is not None:
        model.span_demand.store_values(_span_demand(model, model.spans))


def set_data(model: Model, old: LotSizing, new: LotSizing) -> None:
    if model.component("servable_demand") is None:
        raise UnsupportedError("this formulation keeps no mutable parameters; build it again")
    if (new.periods, new.discount) != (old.periods, old.discount):
        raise InputError("the number of periods and the discount are fixed when a model is built; build it again")
    set_parameters(model, new)


def add_spans(model: Model, spans: list[Span]) -> None:
    """Add `span_demand[i, j]`, the net demand of periods i..j. Each span follows the one that is a period shorter."""
    model.spans = pyo.Set(initialize=spans, dimen=2)
    model.span_demand = pyo.Param(model.spans, initialize=_span_demand(model, spans), mutable=True)


def carried_stock(problem: LotSizing) -> Floats:
    """Stock that every plan carries: what is left of the initial stock, and the final stock."""
    carried: Floats = np.maximum(problem.initial_inventory - np.cumsum(problem.demand), 0)
    carried[-1] = max(carried[-1], problem.final_inventory)
    return carried


def _span_demand(model: Model, spans: Iterable[Span]) -> dict[Span, float]:
    need = model.net_demand.extract_values()
    sums: dict[Span, float] = {}
    for first, end in spans:
        sums[first, end] = sums.get((first, end - 1), 0.0) + need[end]
    return sums


def _values(problem: LotSizing) -> dict[str, Floats]:
    weight = problem.discount ** np.arange(problem.periods)
    need = problem.net_demand()
    servable = np.cumsum(need[::-1])[::-1]
    if problem.backlog_cost is not None:
        servable = np.full(problem.periods, servable[0])
    values = {f"{part}_cost": weight * problem.series(f"{part}_cost") for part in ("setup", "unit", "holding")}
    values |= {
        "backlog_cost": weight * problem.series("backlog_cost"),
        "net_demand": need,
        "has_demand": (need > 0).astype(float),
        "carried_stock": carried_stock(problem),
        "servable_demand": servable,
    }
    return values if problem.capacity is None else values | {"capacity": problem.series("capacity")}
