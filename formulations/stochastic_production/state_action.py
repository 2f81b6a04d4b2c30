"""The state-action LP: how often each stock and production occur in each period."""

from typing import Any

import pyomo.environ as pyo

from ...data.stochastic_production import StochasticProduction
from ...data.stochastic_production.costs import Quantity
from ..expressions import dot, total
from ..registry import Model, register_formulation
from .state_costs import Decisions, add_costs_and_expectations
from .state_model import RUNS, add_balances, state_model
from .state_ranges import choose_ranges, count_terms, productions

_FEATURES = ("backlog", "capacity", "setup", "demand_seen_first", "terminal_cost", "nonconvex_costs")


@register_formulation("state_action", kind="stochastic_production", supports=_FEATURES, extensible=True)
def state_action(
    problem: StochasticProduction, *, min_stock: Quantity | None = None, max_stock: Quantity | None = None
) -> Model:
    """An LP in the frequencies of stock and production, which takes constraints on expectations."""
    ranges = choose_ranges(problem, min_stock, max_stock)
    model = state_model("state_action", problem, ranges, count_terms(problem, ranges.spans))
    pairs = [
        (t, stock, made)
        for t, stock in model.stocks
        for made in productions(problem.stages[t - 1], ranges.spans[t - 1], stock, ranges.max_stock)
    ]
    model.frequency = pyo.Var(pairs, domain=pyo.NonNegativeReals)
    leaving: dict[tuple[int, int], list[Any]] = {state: [] for state in model.stocks}
    arriving: dict[tuple[int, int], list[Any]] = {level: [] for level in model.levels}
    lots: dict[int, tuple[list[int], list[Any]]] = {t: ([], []) for t in model.periods}
    for (t, stock, made), count in model.frequency.items():
        leaving[t, stock].append(count)
        arriving[t, stock + made].append(count)
        if made:
            lots[t][0].append(made)
            lots[t][1].append(count)
    add_balances(model, problem, lambda *state: total(leaving[state]), lambda *level: total(arriving[level]))

    def decisions(t: int) -> Decisions:
        (amounts, counts), stage = lots[t], problem.stages[t - 1]
        costs = (stage.setup + stage.production.total(amounts)) / RUNS
        made, setups = dot([amount / RUNS for amount in amounts], counts), dot([1 / RUNS] * len(counts), counts)
        return Decisions(made, setups, dot(costs.tolist(), counts))

    add_costs_and_expectations(model, problem, decisions)
    return model
