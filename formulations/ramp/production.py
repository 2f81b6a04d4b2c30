"""Build-up and phase-out."""

import pyomo.environ as pyo

from ...data.ramp import ProductionRamp, ProductionRampPlan
from ..registry import Conventions, Model, register_conventions, register_formulation
from .components import base_model, change_cost, check_steps, default_formulation, read_rates

MAX_QP_STEPS = 1_000
MAX_LP_STEPS = 5_000


@register_formulation("qp", kind="production_ramp", supports=["quadratic_change"], extensible=True)
def qp(problem: ProductionRamp) -> Model:
    """A convex QP in the rate at each point of the grid."""
    check_steps(problem, MAX_QP_STEPS)
    return _model(problem)


@register_formulation("lp", kind="production_ramp", supports=["absolute_change"], extensible=True)
def lp(problem: ProductionRamp) -> Model:
    """An LP in the rate at each point of the grid, with each change split into a rise and a fall."""
    check_steps(problem, MAX_LP_STEPS)
    return _model(problem)


def _model(problem: ProductionRamp) -> Model:
    model = base_model(problem, problem.total / problem.horizon, problem.horizon)
    last = model.points.last()
    model.phase_out = pyo.Constraint(expr=model.rate[last] == 0)
    model.total_output = pyo.Constraint(expr=model.output[last] == problem.total)
    # As a constant, a large unit cost cannot drown the change cost in the solver's tolerances.
    model.total_cost = pyo.Objective(expr=problem.unit_cost * problem.total + change_cost(model, problem))
    return model


def _read_plan(model: Model, problem: ProductionRamp) -> ProductionRampPlan:
    return ProductionRampPlan(times=problem.grid_times(), rates=read_rates(model))


register_conventions("production_ramp", Conventions(default_formulation, _read_plan))
