"""The state-action LP without its pairs: at one cost for every unit, a lot can climb from level to level."""

import pyomo.environ as pyo

from ...data.errors import UnsupportedError
from ...data.stochastic_production import StochasticProduction
from ...data.stochastic_production.costs import Quantity
from ..expressions import dot, total
from ..registry import Model, register_formulation
from .state_costs import Decisions, add_costs_and_expectations
from .state_model import RUNS, add_balances, state_model
from .state_ranges import choose_ranges

_FEATURES = ("backlog", "setup", "demand_seen_first", "terminal_cost", "nonconvex_costs")


@register_formulation("level_flow", kind="stochastic_production", supports=_FEATURES, extensible=True)
def level_flow(
    problem: StochasticProduction, *, min_stock: Quantity | None = None, max_stock: Quantity | None = None
) -> Model:
    """A much smaller state-action LP, for a linear production cost and no capacity."""
    if any(stage.production.quadratic or len(stage.production.pieces()[0]) > 1 for stage in problem.stages):
        raise UnsupportedError("level_flow needs a linear production cost")
    ranges = choose_ranges(problem, min_stock, max_stock)
    by_period = list(zip(problem.stages, ranges.spans, strict=True))
    size = sum((span.top - span.lowest + 1) * (len(stage.demand.values) + 30) for stage, span in by_period)
    model = state_model("level_flow", problem, ranges, size)
    steps = {
        t: range(span.lowest + 1, int(min(span.top, ranges.max_stock + stage.unseen.least)) + 1)
        for t, (stage, span) in enumerate(by_period, 1)
    }
    rungs = [(t, level) for t in steps for level in steps[t]]
    model.idle = pyo.Var(model.stocks & model.levels, domain=pyo.NonNegativeReals)
    model.start = pyo.Var([(t, s) for t, s in model.stocks if s + 1 in steps[t]], domain=pyo.NonNegativeReals)
    model.climb = pyo.Var(rungs, domain=pyo.NonNegativeReals)  # on from this level to the next
    model.stop = pyo.Var([rung for rung in rungs if rung in model.levels], domain=pyo.NonNegativeReals)

    def flows(t: int, level: int, *parts: Model) -> Model:
        return total(part[t, level] for part in parts if (t, level) in part)

    for t in (t for t in steps if steps[t]):
        model.climb[t, steps[t][-1]].fix(0)
    model.climb_balance = pyo.Constraint(
        rungs, rule=lambda m, t, y: flows(t, y - 1, m.start, m.climb) == flows(t, y, m.stop, m.climb)
    )
    add_balances(
        model,
        problem,
        lambda t, s: flows(t, s, model.idle, model.start),
        lambda t, y: flows(t, y, model.idle, model.stop),
    )

    def decisions(t: int) -> Decisions:
        stage = problem.stages[t - 1]
        starts = [model.start[t, level - 1] for level in steps[t] if (t, level - 1) in model.start]
        units = starts + [model.climb[t, level] for level in steps[t]]
        made, setups = dot([1 / RUNS] * len(units), units), dot([1 / RUNS] * len(starts), starts)
        return Decisions(made, setups, float(stage.production.marginal(1)) * made + stage.setup * setups)

    add_costs_and_expectations(model, problem, decisions)
    return model
