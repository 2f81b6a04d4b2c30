"""One unit of flow through the lots of the shortest-path network."""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from ...data.lot_sizing import LotSizing
from ..expressions import dot, total
from ..registry import Model, register_formulation
from .components import add_late_demand, base_model
from .parameters import Span, add_spans


@register_formulation("shortest_path", kind="lot_sizing", supports=("backlog", "capacity"), extensible=True, tight=True)
def shortest_path(problem: LotSizing) -> Model:
    """A flow for each run of periods that one lot can serve; no gap without capacity."""
    last, may_backlog = problem.periods, problem.backlog_cost is not None
    model = base_model(problem, "shortest_path", last * (last + 1) * (2 if may_backlog else 1))
    _add_network(model, [(made, end) for made in range(1, last + 1) for end in range(made, last + 1)], may_backlog)
    return model


def _add_network(model: Model, lots: list[Span], may_backlog: bool) -> None:
    """`lot[i, j]` makes the demand of i..j in i; `wait[i, j]` leaves that of i..j to the lot of j+1."""
    add_spans(model, lots)
    waits = [span for span in lots if span[1] < len(model.periods)] if may_backlog else []
    model.lot = pyo.Var(model.spans, domain=pyo.NonNegativeReals)
    model.wait = pyo.Var(waits, domain=pyo.NonNegativeReals)
    model.idle = pyo.Var(model.periods, bounds=lambda m, t: (0, 1 - m.has_demand[t]))
    lots_from, lots_to = _by_ends(model.lot)
    waits_from, waits_to = _by_ends(model.wait)

    def volume(flows: list[Any]) -> Any:
        return dot((model.span_demand[flow.index()] for flow in flows), flows)

    def flow(m: Model, t: int) -> Any:
        leaving = [*lots_from[t], *waits_from[t], m.idle[t]]
        arriving = [*lots_to[t - 1], *waits_to[t - 1], m.idle[t - 1]] if t > 1 else []
        return dot([1] * len(leaving) + [-1] * len(arriving), leaving + arriving) == int(t == 1)

    model.flow = pyo.Constraint(model.periods, rule=flow)
    model.lot_needs_setup = pyo.Constraint(model.periods, rule=lambda m, t: total(lots_from[t]) - m.setup[t] <= 0)
    # What a period makes beyond its lots is surplus.
    model.production_lots = pyo.Constraint(
        model.periods, rule=lambda m, t: volume(lots_from[t] + waits_to[t - 1]) - m.production[t] <= 0
    )
    if not may_backlog:
        return

    def waiting_flow(m: Model, t: int) -> Any:
        return m.waiting[t] == (m.waiting[t - 1] if t > 1 else 0) + total(waits_from[t]) - total(waits_to[t - 1])

    model.waiting = pyo.Var(model.periods, domain=pyo.NonNegativeReals)
    model.waiting_flow = pyo.Constraint(model.periods, rule=waiting_flow)
    model.wait_needs_lot = pyo.Constraint(
        model.periods, rule=lambda m, t: total(waits_to[t - 1]) <= total(lots_from[t])
    )
    add_late_demand(model, lambda t: model.net_demand[t] * model.waiting[t] - volume(waits_to[t - 1]))


def _by_ends(flows: Any) -> tuple[dict[int, list[Any]], dict[int, list[Any]]]:
    by_start, by_end = defaultdict(list), defaultdict(list)
    for (start, end), variable in flows.items():
        by_start[start].append(variable)
        by_end[end].append(variable)
    return by_start, by_end
