"""Solving with a solver's known failures in mind: integers that are not quite whole, presolve, and bad scaling."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data.fields import Floats
from ..settings import TOLERANCE, Clock, Settings, same_cost
from .engines import find_engine
from .highs import run_highs
from .program import Outcome, Program
from .scaling import badly_scaled, equilibrated

_MAX_REPAIR_RUNS = 500
_CAREFUL = {"presolve": "off", "mip_feasibility_tolerance": 1e-9}

Run = Callable[[Program], Outcome]


def optimise(program: Program, settings: Settings, *, tight: bool = False, start: Floats | None = None) -> Outcome:
    """The best solution found, with exactly whole integers. With `tight`, the LP is tried before the MIP."""
    if settings.solver != "highs":
        outcome = find_engine(settings.solver)(program, settings, start)
        whole = None if outcome.values is None else _made_whole(program, outcome.values)
        return outcome if whole is None else replace(outcome, values=whole)

    clock = Clock(settings)
    suspect = badly_scaled(program)
    incumbent = None if start is None else _completed(program, start, settings)
    start = start if incumbent is None else incumbent
    if tight and not suspect and program.integer.any() and program.hessian is None:
        relaxed = run_highs(program.relaxed(), clock.remaining())
        if relaxed.values is not None and _fractions(program, relaxed.values).max() < 1e-6:
            relaxed = replace(relaxed, values=_made_whole(program, relaxed.values))
            if _is_proven(program, relaxed, settings):
                return relaxed
    outcome = _repaired(program, lambda part: run_highs(part, clock.remaining(), start), clock)
    surprising = outcome.termination in ("infeasible", "unbounded", "failed")
    if (suspect or surprising) and not clock.expired:
        second = _repaired(program, lambda part: _run_carefully(part, clock.remaining()), clock)
        outcome = _reconciled(program, outcome, second)
    if incumbent is not None and _cost(program, incumbent) < _cost(program, outcome.values):
        return replace(outcome, values=incumbent)
    return outcome


def _run_carefully(program: Program, settings: Settings) -> Outcome:
    if program.hessian is not None:
        return run_highs(program, settings, overrides=_CAREFUL)
    scaled, factors = equilibrated(program)
    outcome = run_highs(scaled, settings, overrides=_CAREFUL)
    return outcome if outcome.values is None else replace(outcome, values=outcome.values * factors)


def _repaired(program: Program, run: Run, clock: Clock) -> Outcome:
    """Run, and where a nearly whole integer bought a cheaper answer through a big-M, branch on it."""
    best: Floats | None = None
    bounds: list[float] = []
    pending: list[tuple[Program, float]] = [(program, -np.inf)]
    first: Outcome | None = None
    nodes, runs, stopped = 0, 0, False
    while pending and not (first and (clock.expired or runs >= _MAX_REPAIR_RUNS)):
        part, inherited = pending.pop()
        outcome = run(part)
        first, nodes, runs = first or outcome, nodes + (outcome.nodes or 0), runs + 1
        if outcome.termination == "infeasible":
            continue
        bound = max(inherited, -np.inf if outcome.bound is None else outcome.bound)
        stopped |= outcome.termination != "optimal"
        if outcome.values is not None:
            whole = _made_whole(part, outcome.values)
            best = whole if _cost(program, whole) < _cost(program, best) else best
            proven = _is_proven(program, Outcome("optimal", best, bound), clock.remaining())
            if not proven and not stopped and (branches := _branches(part, outcome.values)):
                pending += [(branch, bound) for branch in branches]
                continue
        bounds.append(bound)
    assert first is not None
    lowest = min([*bounds, *(bound for _, bound in pending)], default=np.inf)
    if first.values is None:
        return first
    if lowest == np.inf and best is None:
        return Outcome("infeasible", nodes=nodes)
    result = Outcome(first.termination, best, lowest if np.isfinite(lowest) else None, nodes, first.notes)
    if first.termination == "optimal" and not _is_proven(program, result, clock.remaining()):
        note = "the solver's optimum did not hold once its integers were rounded"
        return replace(result, termination="limit" if clock.expired else "failed", notes=(note,))
    return result


def _branches(program: Program, values: Floats) -> list[Program]:
    """Split on the integer whose distance from whole moves a constraint most."""
    reach = np.asarray(abs(program.matrix).sum(axis=0)).ravel() + np.abs(program.cost)
    leak = np.where(program.lower < program.upper, _fractions(program, values) * reach, 0)
    column = int(leak.argmax())
    if leak[column] == 0:
        return []
    down, up = program.upper.copy(), program.lower.copy()
    down[column] = np.clip(np.floor(values[column]), program.lower[column], program.upper[column] - 1)
    up[column] = down[column] + 1
    return [replace(program, upper=down), replace(program, lower=up)]


def _reconciled(program: Program, first: Outcome, second: Outcome) -> Outcome:
    """The cheaper plan of two runs, with the weaker of the bounds that this plan does not refute."""
    better = min(first, second, key=lambda outcome: (_cost(program, outcome.values), outcome.termination != "optimal"))
    if better.values is None:
        return first if second.termination in ("failed", "limit") else second
    cost = program.objective(better.values)
    standing = [
        outcome
        for outcome in (first, second)
        if outcome.bound is not None and (outcome.bound <= cost or same_cost(outcome.bound, cost, noise=program.noise))
    ]
    if not standing:
        return replace(better, termination="failed", bound=None)
    finished = [outcome for outcome in standing if outcome.termination == "optimal"] or standing
    weakest = min(finished, key=lambda outcome: outcome.bound or 0.0)
    return replace(weakest, values=better.values, nodes=(first.nodes or 0) + (second.nodes or 0))


def _made_whole(program: Program, values: Floats) -> Floats | None:
    """Round the integers, and solve for the other variables again unless they are already exact."""
    rounded: Floats = np.clip(np.where(program.integer, np.rint(values), values), program.lower, program.upper)
    if not program.integer.any() or (np.abs(rounded - values).max() < 1e-12 and _is_exact(program, rounded)):
        return rounded
    fixed = program.with_integers_fixed(values)
    for run in (run_highs, _run_carefully):
        if (again := run(fixed, Settings()).values) is not None:
            again = np.clip(again, fixed.lower, fixed.upper)
            if not program.violations(again):
                return again
    return None if program.violations(rounded) else rounded


def _is_exact(program: Program, values: Floats) -> bool:
    return not badly_scaled(program) and not program.violations(values, slack=1e-10)


def _completed(program: Program, start: Floats, settings: Settings) -> Floats | None:
    """A warm start as a full solution, so that it survives even the shortest time limit."""
    if np.isnan(start[program.integer]).any() or not program.integer.any():
        return None
    values = run_highs(program.with_integers_fixed(start), Settings(threads=settings.threads)).values
    return None if values is None else _made_whole(program, values)


def _is_proven(program: Program, outcome: Outcome, settings: Settings) -> bool:
    if outcome.termination != "optimal" or outcome.values is None or outcome.bound is None:
        return False
    cost = program.objective(outcome.values)
    return cost <= outcome.bound or same_cost(cost, outcome.bound, settings.gap + TOLERANCE / 2, program.noise)


def _fractions(program: Program, values: Floats) -> Floats:
    return np.where(program.integer, np.abs(values - np.rint(values)), 0.0)


def _cost(program: Program, values: Floats | None) -> float:
    return np.inf if values is None else program.objective(values)
