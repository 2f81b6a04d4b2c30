"""Solving the Markov models: through the LP where that suffices, and with no proof claimed at the edge of the levels."""

from dataclasses import replace

import numpy as np

from ...formulations.origin import problem_of
from ..backend.guarded import optimise
from ..backend.program import Outcome, Program
from ..settings import Clock, Settings, same_cost

_USED = 1e-5


def optimise_frequencies(program: Program, settings: Settings) -> Outcome:
    outcome = _through_the_lp(program, settings)
    model = program.model
    floor, top, step = model.levels.first(), model.levels.last(), model.step.value
    problem = problem_of(model)
    if outcome.termination == "infeasible":
        options = "highest" if problem.lost else "lowest and highest"
        note = f"the model has stock from {floor * step:g} to {top * step:g} only; `build` takes {options} for more"
        return replace(outcome, notes=(*outcome.notes, note))
    if outcome.values is None or problem.demand.mean == 0:
        return outcome
    edges = {id(model.arrive[top]): f"the model's highest stock, {top * step:g}; raise the option highest"}
    if not problem.lost and (problem.waiting_rate > 0 or problem.has_service_level):
        edges[id(model.wait[floor + 1])] = f"the model's lowest stock, {floor * step:g}; lower the option lowest"
    used = zip(program.variables, outcome.values, strict=True)
    notes = [f"the policy reaches {edges[id(item)]}" for item, value in used if value > _USED and id(item) in edges]
    return replace(outcome, bound=None, notes=(*outcome.notes, *notes)) if notes else outcome


def _through_the_lp(program: Program, settings: Settings) -> Outcome:
    """Keep the LP's frequencies and look only for integers to match. Branch and bound is the fallback.

    The LP's policy is usually (s,S) already, but its binary variables are fractional, and solvers round them slowly.
    """
    clock, precise = Clock(settings), settings
    if program.hessian is not None:
        return optimise(program, settings)
    if settings.solver == "highs":  # a rare level can cost so much that the usual tolerance shows in the total
        precise = settings.replace(solver_options={"primal_feasibility_tolerance": 1e-9} | settings.solver_options)
    relaxed = optimise(program.relaxed(), precise)
    if relaxed.termination == "optimal" and relaxed.values is not None and relaxed.bound is not None:
        if not program.integer.any():
            return relaxed
        lower, upper = (np.where(program.integer, ends, relaxed.values) for ends in (program.lower, program.upper))
        values = optimise(replace(program, lower=lower, upper=upper), clock.remaining()).values
        if values is not None and same_cost(program.objective(values), relaxed.bound, 1e-9, program.noise):
            return replace(relaxed, values=values)
    return optimise(program, clock.remaining())
