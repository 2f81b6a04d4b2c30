"""The public components that every ramp model has. The rate is straight within each step, so costs are exact."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.errors import check_size
from ...data.fields import Floats
from ...data.ramp.ramp import Ramp
from ..expressions import dot
from ..registry import Model


def default_formulation(problem: Ramp) -> str:
    return "qp" if problem.is_quadratic else "lp"


def check_steps(problem: Ramp, limit: int) -> None:
    name = f"grid steps in {default_formulation(problem)}"
    check_size(name, problem.grid or 0, limit, "use a coarser grid, or the method closed_form")


def base_model(problem: Ramp, typical_rate: float, typical_time: float) -> Model:
    """Rates, slopes and output from a standing start. The typical sizes are the units that solvers work in."""
    times = problem.grid_times().tolist()
    step, limit = times[1], problem.max_ramp
    model = pyo.ConcreteModel(name=f"{problem.kind}_{default_formulation(problem)}")
    model.points = pyo.RangeSet(0, len(times) - 1)
    model.steps = pyo.RangeSet(len(times) - 1)
    model.time = pyo.Param(model.points, initialize=dict(enumerate(times)))

    model.rate = pyo.Var(model.points, bounds=(0, problem.max_rate))
    model.ramp = pyo.Var(model.steps, bounds=(None, None) if limit is None else (-limit, limit))
    model.output = pyo.Var(model.points)
    model.start_up = pyo.Constraint(expr=model.rate[0] == 0)
    model.rate_change = pyo.Constraint(
        model.steps, rule=lambda m, i: dot([1, -1, -step], [m.rate[i], m.rate[i - 1], m.ramp[i]]) == 0
    )

    def accumulation(m: Model, i: int) -> Any:
        if i == 0:
            return m.output[0] == 0
        return dot([1, -1, -step / 2, -step / 2], [m.output[i], m.output[i - 1], m.rate[i], m.rate[i - 1]]) == 0

    model.accumulation = pyo.Constraint(model.points, rule=accumulation)

    typical_rate = typical_rate or 1.0
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    model.scaling_factor.set_value(model.rate, 1 / typical_rate)
    model.scaling_factor.set_value(model.ramp, typical_time / typical_rate)
    model.scaling_factor.set_value(model.output, 1 / (typical_rate * typical_time))
    return model


def change_cost(model: Model, problem: Ramp) -> Any:
    """The cost of all changes of rate. An absolute penalty adds the variables that measure them."""
    weight = problem.change_cost * model.time[1]
    if problem.is_quadratic:
        return pyo.quicksum(weight * slope**2 for slope in model.ramp.values())
    model.rise = pyo.Var(model.steps, domain=pyo.NonNegativeReals)
    model.fall = pyo.Var(model.steps, domain=pyo.NonNegativeReals)
    model.ramp_parts = pyo.Constraint(
        model.steps, rule=lambda m, i: dot([1, -1, 1], [m.ramp[i], m.rise[i], m.fall[i]]) == 0
    )
    parts = [*model.rise.values(), *model.fall.values()]
    for part in parts:
        model.scaling_factor[part] = model.scaling_factor[model.ramp[1]]
    return dot([weight] * len(parts), parts)


def read_rates(model: Model) -> Floats:
    return np.maximum([pyo.value(rate) for rate in model.rate.values()], 0.0)
