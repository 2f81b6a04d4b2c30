"""The objective of the LPs over stock, and the expectations that constraints can be put on."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ...data.fields import Floats
from ...data.stochastic_production import StochasticProduction
from ...data.stochastic_production.reach import Span
from ..expressions import dot
from ..registry import Model
from .state_model import RUNS

EXPECTATIONS = ("production", "setup", "inventory", "backlog", "stockout")


class Decisions(NamedTuple):
    """A period's expected production, chance of a setup, and expected cost of both."""

    production: Any
    setup: Any
    cost: Any


def add_costs_and_expectations(
    model: Model, problem: StochasticProduction, decisions: Callable[[int], Decisions]
) -> None:
    """Each of `EXPECTATIONS` by period, under its own name and as `expected_<name>`."""
    means: dict[tuple[str, int], Any] = {}
    for t, span in enumerate(model._ranges.spans, 1):
        levels = [model.level_frequency[t, level] for level in range(span.floor, span.top + 1)]
        means |= {(name, t): dot((mean / RUNS).tolist(), levels) for name, mean in _by_level(problem, t, span).items()}
        means["production", t], means["setup", t], cost = decisions(t)
        means["cost", t] += cost
    if model._ranges.pruned:
        _add_overflow(model, problem, means)
    for name in EXPECTATIONS:
        by_period = {t: means[name, t] for t in model.periods}
        model.add_component(name, pyo.Expression(model.periods, initialize=by_period))
        model.add_component(f"expected_{name}", pyo.Expression(model.periods, initialize=by_period))
    model.total_cost = pyo.Objective(expr=sum(problem.discount ** (t - 1) * means["cost", t] for t in model.periods))


def _by_level(problem: StochasticProduction, period: int, span: Span) -> dict[str, Floats]:
    stage = problem.stages[period - 1]
    means = {name: np.zeros(span.top - span.floor + 1) for name in ("inventory", "backlog", "stockout", "cost")}
    for demand, chance in zip(stage.unseen.values, stage.unseen.probability, strict=True):
        stock = np.arange(span.floor, span.top + 1) - demand
        held, owed = np.maximum(stock, 0), np.maximum(-stock, 0)
        cost = stage.holding.total(held) + (stage.backlog.total(owed) if stage.backlog else 0)
        if period == problem.periods and problem.terminal_cost is not None:
            cost += problem.discount * problem.terminal_cost.total(stock)
        for name, amount in (("inventory", held), ("backlog", owed), ("stockout", owed > 0), ("cost", cost)):
            means[name] += chance * amount
    return means


def _add_overflow(model: Model, problem: StochasticProduction, means: dict[tuple[str, int], Any]) -> None:
    """Units beyond the listed levels, at the least that they could cost. An optimum without any is thereby proven."""
    model.overflow = pyo.Var(model.periods, domain=pyo.NonNegativeReals)
    model.overflow_setup = pyo.Var(model.periods, bounds=(0, 1))
    model.overflow_stock = pyo.Var(model.periods, domain=pyo.NonNegativeReals)
    model.overflow_link = pyo.Constraint(model.periods, rule=lambda m, t: m.overflow_setup[t] <= m.overflow[t])
    model.overflow_balance = pyo.Constraint(
        model.periods,
        rule=lambda m, t: m.overflow_stock[t] == m.overflow[t] + (m.overflow_stock[t - 1] if t > 1 else 0),
    )
    for t, stage in enumerate(problem.stages, 1):
        extra = [model.overflow[t], model.overflow_setup[t], model.overflow_stock[t]]
        for name, amount in zip(("production", "setup", "inventory"), extra, strict=True):
            means[name, t] = means[name, t] + amount
        prices = [stage.production.least_marginal(0), stage.setup, stage.holding.least_marginal(0)]
        if t == problem.periods and problem.terminal_cost is not None:
            slopes = problem.terminal_cost.slopes
            prices[2] += problem.discount * float(slopes[-1] if slopes.min() < 0 else slopes.min())
        means["cost", t] += dot(prices, extra)
