"""Solving `markov_mip` through its LP, whose frequencies are usually those of an (s,S) policy already."""

from dataclasses import replace

import numpy as np

from ..backend.guarded import optimise
from ..backend.program import Outcome, Program
from ..settings import Clock, Settings, same_cost


def optimise_by_completion(program: Program, settings: Settings) -> Outcome:
    """Keep the LP's continuous values and look only for integers to match. Branch and bound is the fallback.

    The LP leaves the binary variables fractional even then, and solvers are slow to round them.
    """
    clock = Clock(settings)
    if program.integer.any() and program.hessian is None:
        relaxed = optimise(program.relaxed(), settings)
        if relaxed.termination == "optimal" and relaxed.values is not None and relaxed.bound is not None:
            lower, upper = (np.where(program.integer, ends, relaxed.values) for ends in (program.lower, program.upper))
            values = optimise(replace(program, lower=lower, upper=upper), clock.remaining()).values
            if values is not None and same_cost(program.objective(values), relaxed.bound, 1e-9, program.noise):
                return replace(relaxed, values=values)
    return optimise(program, clock.remaining())
