"""What the LPs over stock have in common: the frequencies of levels, and how demand carries them to the next period."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.errors import UnsupportedError
from ...data.stochastic_production import StochasticProduction
from ..building import check_model_size
from ..expressions import dot
from ..registry import Model
from .state_ranges import Ranges

RUNS = 10_000
"""Frequencies are out of this many runs. Out of 1, a solver's tolerance would lose rare stocks and their cost."""

ADVICE = "use the recursion, count in larger units, or narrow the stocks with min_stock and max_stock"

Flow = Callable[[int, int], Any]


def state_model(name: str, problem: StochasticProduction, ranges: Ranges, size: float) -> Model:
    if others := [entry["name"] for entry in problem.extensions if entry["name"] != "expectation_limit"]:
        raise UnsupportedError(f"of a problem's extensions {name} takes only expectation_limit, not {others[0]}")
    check_model_size(name, size, ADVICE)
    model = pyo.ConcreteModel(name=name)
    model.runs, model._ranges = RUNS, ranges
    model.periods = pyo.RangeSet(problem.periods)
    spans = list(enumerate(ranges.spans, 1))
    model.stocks = pyo.Set(initialize=[(t, s) for t, span in spans for s in range(span.lowest, span.highest + 1)])
    model.levels = pyo.Set(initialize=[(t, y) for t, span in spans for y in range(span.floor, span.top + 1)])
    model.level_frequency = pyo.Var(model.levels, domain=pyo.NonNegativeReals)
    return model


def add_balances(model: Model, problem: StochasticProduction, leaving: Flow, arriving: Flow) -> None:
    """`leaving` counts the decisions taken at a stock in a period, and `arriving` those that end at a level."""

    def reaching(period: int, stock: int) -> Any:
        """Between two decisions comes one demand: the earlier period's, or the later one's if that is seen first."""
        if period == 1:
            seen, first = problem.stages[0].seen, model._ranges.spans[0]
            if stock == first.lowest and stock + problem.stages[0].capacity < first.floor:
                return RUNS  # there is no plan, however rare this stock is, and a solver must not overlook it
            return RUNS * float(seen.probability[seen.values == problem.initial_inventory - stock].sum())
        demand = problem.stages[period - (1 if problem.demand_seen_first else 2)].demand
        span = model._ranges.spans[period - 2]
        first, last = np.searchsorted(demand.values, [span.floor - stock, span.top - stock + 1])
        counts = [model.level_frequency[period - 1, level] for level in (stock + demand.values[first:last]).tolist()]
        return dot(demand.probability[first:last].tolist(), counts)

    model.stock_balance = pyo.Constraint(model.stocks, rule=lambda _, t, s: leaving(t, s) == reaching(t, s))
    model.level_balance = pyo.Constraint(
        model.levels, rule=lambda m, t, level: arriving(t, level) == m.level_frequency[t, level]
    )
