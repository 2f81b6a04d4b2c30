"""Entry into a market. Binaries choose the entry time; for each choice, what remains is a QP or an LP."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.ramp import EntryRamp, EntryRampPlan
from ..expressions import dot
from ..registry import Conventions, Model, register_conventions, register_formulation
from .components import base_model, change_cost, check_steps, default_formulation, read_rates

MAX_ENTRY_STEPS = 300


@register_formulation("qp", kind="entry_ramp", supports=["quadratic_change"], extensible=True)
def qp(problem: EntryRamp) -> Model:
    """A convex QP in the rates, with binaries for the entry time."""
    return _model(problem)


@register_formulation("lp", kind="entry_ramp", supports=["absolute_change"], extensible=True)
def lp(problem: EntryRamp) -> Model:
    """An LP in the rates, with binaries for the entry time."""
    return _model(problem)


def _model(problem: EntryRamp) -> Model:
    """After entry the rate is held, free of charge, so that a rule on every rate is a rule on the build-up."""
    check_steps(problem, MAX_ENTRY_STEPS)
    times = problem.grid_times()
    market, last = np.maximum(problem.market(times), 0), len(times) - 1
    typical = 1 + problem.cheapest_straight_ramp(times[1:], market[1:])
    model = base_model(problem, float(market[typical] or market.max()), float(times[typical]))
    model.market = pyo.Param(model.points, initialize=dict(enumerate(market.tolist())))
    model.enters = pyo.Var(model.points, domain=pyo.Binary)
    model.enters[0].setub(int(market[0] == 0))
    model.entered = pyo.Var(model.points, bounds=(0, 1))

    def at_entry(values: Any) -> Any:
        return dot(values.tolist(), model.enters.values())

    model.entry_time = pyo.Expression(expr=at_entry(times))
    model.stay_entered = pyo.Constraint(
        model.points, rule=lambda m, i: m.entered[i] == m.enters[i] + (m.entered[i - 1] if i else 0)
    )
    model.enter_once = pyo.Constraint(expr=model.entered[last] == 1)
    model.meet_market = pyo.Constraint(expr=model.rate[last] == at_entry(market))

    highest = min(float(market.max()), problem.max_rate or np.inf)
    steepest = min(highest / model.time[1], problem.max_ramp or np.inf)
    model.rate.setub(highest)
    model.hold = pyo.Constraint(
        model.steps, (-1, 1), rule=lambda m, i, sign: dot([sign, steepest], [m.ramp[i], m.entered[i - 1]]) <= steepest
    )
    model.build_up_output = pyo.Expression(expr=model.output[last] - at_entry(market * (times[-1] - times)))
    model.total_cost = pyo.Objective(expr=problem.unit_cost * model.build_up_output + change_cost(model, problem))
    return model


def _read_plan(model: Model, problem: EntryRamp) -> EntryRampPlan:
    points = 1 + max(model.points, key=lambda i: pyo.value(model.enters[i]))
    return EntryRampPlan(times=problem.grid_times()[:points], rates=read_rates(model)[:points])


register_conventions("entry_ramp", Conventions(default_formulation, _read_plan))
