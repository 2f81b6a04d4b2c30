"""The state-action LP: the chance of each stock and production in each period."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.errors import UnsupportedError
from ...data.stochastic_production import StochasticProduction
from ...data.stochastic_production.costs import Quantity
from ...data.stochastic_production.reach import Span
from ...data.stochastic_production.stages import Stage
from ..building import check_model_size
from ..expressions import dot, total
from ..registry import Model, register_formulation
from .state_costs import add_costs_and_expectations
from .state_ranges import choose_ranges, count_terms, productions

ADVICE = "use the recursion, count in larger units, or narrow the stocks with min_stock and max_stock"

_FEATURES = ("backlog", "capacity", "setup", "terminal_cost", "nonconvex_costs")


@register_formulation("state_action", kind="stochastic_production", supports=_FEATURES, extensible=True)
def state_action(
    problem: StochasticProduction, *, min_stock: Quantity | None = None, max_stock: Quantity | None = None
) -> Model:
    """An LP in the frequencies of stock and production, which takes constraints on expectations."""
    if others := [entry["name"] for entry in problem.extensions if entry["name"] != "expectation_limit"]:
        raise UnsupportedError(f"state_action takes only expectation_limit from a problem's extensions, not {others[0]}")
    ranges = choose_ranges(problem, min_stock, max_stock)
    check_model_size("state_action", count_terms(problem, ranges.spans), ADVICE)
    model = pyo.ConcreteModel(name="state_action")
    model.periods = pyo.RangeSet(problem.periods)
    model._ranges = ranges
    periods = dict(enumerate(zip(problem.stages, ranges.spans, strict=True), 1))
    choices = {
        (t, stock): productions(stage, span, stock, ranges.max_stock)
        for t, (stage, span) in periods.items()
        for stock in range(span.lowest, span.highest + 1)
    }
    levels = [(t, level) for t, (_, span) in periods.items() for level in range(span.floor, span.top + 1)]
    pairs = [(t, stock, made) for (t, stock), own in choices.items() for made in own]
    model.frequency = pyo.Var(pairs, domain=pyo.NonNegativeReals)
    model.level_frequency = pyo.Var(levels, domain=pyo.NonNegativeReals)

    leaving: dict[tuple[int, int], list[Any]] = {state: [] for state in choices}
    arriving: dict[tuple[int, int], list[Any]] = {level: [] for level in levels}
    for (t, stock, made), chance in model.frequency.items():
        leaving[t, stock].append(chance)
        arriving[t, stock + made].append(chance)

    def stock_balance(m: Model, t: int, stock: int) -> Any:
        return total(leaving[t, stock]) == (1 if t == 1 else _after_demand(m, t - 1, *periods[t - 1], stock))

    model.stock_balance = pyo.Constraint(list(choices), rule=stock_balance)
    model.level_balance = pyo.Constraint(
        levels, rule=lambda m, t, level: total(arriving[t, level]) == m.level_frequency[t, level]
    )
    add_costs_and_expectations(model, problem, ranges)
    return model


def _after_demand(model: Model, period: int, stage: Stage, span: Span, stock: int) -> Any:
    first, last = np.searchsorted(stage.demand, [span.floor - stock, span.top - stock + 1])
    levels = (stock + stage.demand[first:last]).tolist()
    return dot(stage.probability[first:last].tolist(), [model.level_frequency[period, level] for level in levels])
