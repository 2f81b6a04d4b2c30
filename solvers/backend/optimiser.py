"""Solving with a solver's known failures in mind: integers that are not quite whole, presolve, and bad scaling."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...data.core.fields import Floats
from ...formulations.core.matrix_form import MatrixForm, SolverResult
from ..core.branch_and_bound import BranchAndBound
from ..core.deadline import Deadline, overtime, uninterrupted
from ..core.settings import TOLERANCE, Settings, same_cost
from .callbacks import in_place_of, report_run, running
from .conditioning import Conditioning
from .highs import run_highs
from .huge_figures import without_barred
from .interfaces import find_solver
from .options import is_objective_level
from .standard_form import SolverInterface

_MAX_BRANCHING_RUNS = _MAX_START_NODES = 500
_LEAST_START_SECONDS = 0.5
_CONFIRMING_SECONDS = 1.0
_NEARLY_WHOLE = 1e-6


@uninterrupted()
def optimise(form: MatrixForm, settings: Settings, start: Floats | None = None, *, tight: bool = False) -> SolverResult:
    """The best solution found, with exactly whole integers. With `tight`, the LP is tried before the MIP."""
    if not len(form.cost):  # solvers give no answer to a model without variables
        holds = (form.row_lower <= 0).all() and (form.row_upper >= 0).all()
        return SolverResult("optimal", np.zeros(0), form.offset) if holds else SolverResult("infeasible")
    if (smaller := without_barred(form)) is not form:
        with in_place_of(form, smaller):
            return optimise(smaller, settings, start, tight=tight)
    deadline, ways = Deadline(settings), Conditioning(form)
    incumbent = None if start is None else _completed(form, ways, deadline, start)
    if start is not None:
        settings, start = deadline.remaining(), None if _open_integers(form, start).any() else start
    start = start if incumbent is None else incumbent
    if settings.solver == "highs":
        result = _by_highs(form, ways, deadline, tight, start)
    else:
        result = _by_other_solver(form, ways, deadline.remaining() if deadline.expired else settings, start)
    if incumbent is not None and _cost(form, incumbent) < _cost(form, result.values):
        result = replace(result, values=incumbent)
    with running(form):
        report_run(_cost(form, result.values), result.bound)
    return result


def _by_highs(
    form: MatrixForm, ways: Conditioning, deadline: Deadline, tight: bool, start: Floats | None
) -> SolverResult:
    if tight and not ways.suspect and form.integer.any() and form.hessian is None:
        relaxed = run_highs(form.relaxed(), deadline.remaining())
        if relaxed.values is not None and _fractions(form, relaxed.values).max() < _NEARLY_WHOLE:
            relaxed = replace(relaxed, values=ways.made_whole(form, relaxed.values))
            if _is_proven(form, relaxed, deadline.remaining()):
                return relaxed
    results: list[SolverResult] = []
    for attempt in ways.attempts:
        results.append(_with_whole_integers(form, ways, attempt, deadline, start))
        if deadline.expired or (not ways.suspect and results[-1].termination in ("optimal", "limit")):
            break
    if (
        ways.near_miss
        and not deadline.expired
        and not any(_is_proven(form, one, deadline.remaining()) for one in results)
    ):
        results.append(_with_whole_integers(form, ways, ways.strictly, deadline, start))
    return _reconciled(form, results)


def _by_other_solver(form: MatrixForm, ways: Conditioning, settings: Settings, start: Floats | None) -> SolverResult:
    deadline = Deadline(settings)
    with running(form):
        result = ways.by(find_solver(settings.solver))(form, settings, start)
    if settings.solver == "cbc" and result.termination == "optimal" and _is_refuted(form, ways, result, deadline):
        note = "cbc calls its plan optimal, but there is a cheaper one; use highs"
        result = replace(result, termination="failed", bound=None, notes=(*result.notes, note))
    if result.termination == "infeasible" and _has_plan(form, ways, settings):
        return SolverResult(
            "failed", notes=(f"{settings.solver} calls the model infeasible, but it has a plan; use highs",)
        )
    if result.values is not None and (whole := ways.made_whole(form, result.values)) is not None:
        result = replace(result, values=whole)
    elif result.values is not None:
        note = f"the plan of {settings.solver} misses a limit by less than that solver's tolerance; use highs"
        result = replace(result, termination="failed", values=None, notes=(*result.notes, note))
    if not ways.incurable or (result.termination in ("limit", "failed") and result.bound is None):
        return result
    note = f"the model's numbers are too large or small to trust a proof by {settings.solver}; use highs"
    return replace(result, termination="failed", bound=None, notes=(*result.notes, note))


def _is_refuted(form: MatrixForm, ways: Conditioning, result: SolverResult, deadline: Deadline) -> bool:
    """Whether HiGHS soon finds a plan below the bound. CBC's preprocessing and cuts can each cut off the optimum."""
    if result.bound is None or not form.integer.any() or ways.incurable or deadline.expired:
        return False
    brief = Settings(time_limit=min(deadline.left, _CONFIRMING_SECONDS, max(deadline.elapsed, _CONFIRMING_SECONDS / 4)))
    values = ways.attempts[0](form, brief, result.values).values
    cost = _cost(form, None if values is None else ways.made_whole(form, values))
    return cost < result.bound and not same_cost(cost, result.bound, 10 * TOLERANCE, form.noise)


def _has_plan(form: MatrixForm, ways: Conditioning, settings: Settings) -> bool:
    """Whether HiGHS soon finds one. A user's cutoff makes a solver call a model infeasible by design."""
    if any(map(is_objective_level, settings.solver_options)):
        return False
    brief = Settings(time_limit=min(settings.time_limit or np.inf, _CONFIRMING_SECONDS))
    values = ways.strictly(replace(form, cost=0 * form.cost, hessian=None), brief, None).values
    return values is not None and ways.made_whole(form, values) is not None


def _completed(form: MatrixForm, ways: Conditioning, deadline: Deadline, start: Floats) -> Floats | None:
    """A warm start as a full solution, so that it survives even the shortest time limit.

    Left to complete it, a solver would tell the bound of that restricted MIP as its own, and not count the time.
    """
    if not form.integer.any():
        return None
    whole: Floats | None = start
    if (unknown := _open_integers(form, start)).any():
        whole = _with_all_integers(form, ways, deadline, np.where(unknown, np.nan, start))
    values = None if whole is None else ways.attempts[0](form.with_integers_fixed(whole), overtime(), None).values
    return None if values is None else ways.made_whole(form, values)


def _open_integers(form: MatrixForm, start: Floats) -> NDArray[np.bool_]:
    return ~(_fractions(form, start) < _NEARLY_WHOLE)


def _with_all_integers(form: MatrixForm, ways: Conditioning, deadline: Deadline, start: Floats) -> Floats | None:
    """The start's own plan if the model admits it, or else one with its integers, in at most half the time."""
    restricted, known = replace(form.with_integers_fixed(start), hessian=None), ~np.isnan(start)
    if form.hessian is not None:  # the linear part alone may be unbounded
        restricted = replace(restricted, cost=0 * form.cost)
    pinned = np.clip(start, restricted.lower, restricted.upper)
    lower, upper = np.where(known, pinned, restricted.lower), np.where(known, pinned, restricted.upper)
    seconds = None if np.isinf(deadline.left) else max(deadline.left / 2, _LEAST_START_SECONDS)
    completing = Deadline(Settings(time_limit=seconds, solver_options={"mip_max_nodes": _MAX_START_NODES}))
    for part in (replace(restricted, lower=lower, upper=upper), restricted):
        if (values := ways.attempts[0](part, completing.remaining(), None).values) is not None:
            return values
    return None


def _with_whole_integers(
    form: MatrixForm, ways: Conditioning, attempt: SolverInterface, deadline: Deadline, start: Floats | None
) -> SolverResult:
    """Run, and where a nearly whole integer bought a cheaper answer through a big-M, branch on it."""
    runs: list[SolverResult] = []

    def run(part: MatrixForm) -> SolverResult:
        with running(part):
            runs.append(attempt(part, deadline.remaining(), start))
        return runs[-1]

    tree, stopped = BranchAndBound(form, run, depth_first=True), False
    for part, result in tree.explore(deadline, _MAX_BRANCHING_RUNS):
        stopped |= result.termination != "optimal"
        if result.values is not None:
            whole = ways.made_whole(part, result.values)
            tree.offer(whole, _cost(form, whole))
            if not (
                stopped or _is_proven(form, SolverResult("optimal", tree.best, tree.node_bound), deadline.remaining())
            ):
                tree.branch(_branches(part, result.values))
    first, best, lowest, nodes = runs[0], tree.best, tree.bound, sum(result.nodes or 0 for result in runs)
    if first.values is None:
        return first
    if lowest == np.inf and best is None:
        return SolverResult("infeasible", nodes=nodes)
    found = SolverResult(first.termination, best, lowest if np.isfinite(lowest) else None, nodes, first.notes)
    if first.termination == "optimal" and not _is_proven(form, found, deadline.remaining()):
        note = "the solver's optimum did not hold once its integers were rounded"
        if same_cost(_cost(form, best), form.objective(first.values)) and best is not None:
            note = "the solver stopped with its bound short of the plan's cost"
        return replace(found, termination="limit" if deadline.expired else "failed", notes=(note,))
    return found


def _branches(form: MatrixForm, values: Floats) -> list[MatrixForm]:
    """Split on the integer whose distance from whole moves a constraint most."""
    reach = np.asarray(abs(form.matrix).sum(axis=0)).ravel() + np.abs(form.cost)
    leak = np.where(form.lower < form.upper, _fractions(form, values) * reach, 0)
    column = int(leak.argmax())
    if leak[column] == 0:
        return []
    down, up = form.upper.copy(), form.lower.copy()
    down[column] = np.clip(np.floor(values[column]), form.lower[column], form.upper[column] - 1)
    up[column] = down[column] + 1
    return [replace(form, upper=down), replace(form, lower=up)]


def _reconciled(form: MatrixForm, results: list[SolverResult]) -> SolverResult:
    """The cheapest plan of several attempts, with the weakest of the bounds that this plan does not refute."""
    best = min(results, key=lambda result: (_cost(form, result.values), result.termination != "optimal"))
    if best.values is None:
        settled = [result for result in results if result.termination in ("infeasible", "unbounded")]
        return settled[-1] if settled else results[0]
    cost = form.objective(best.values)
    standing = [
        result
        for result in results
        if result.bound is not None and (result.bound <= cost or same_cost(result.bound, cost, noise=form.noise))
    ]
    if not standing:
        return replace(best, termination="limit" if best.termination == "limit" else "failed", bound=None)
    finished = [result for result in standing if result.termination == "optimal"] or standing
    weakest = min(finished, key=lambda result: result.bound or 0.0)
    return replace(weakest, values=best.values, nodes=sum(result.nodes or 0 for result in results))


def _is_proven(form: MatrixForm, result: SolverResult, settings: Settings) -> bool:
    if result.termination != "optimal" or result.values is None or result.bound is None:
        return False
    cost = form.objective(result.values)
    return cost <= result.bound or same_cost(cost, result.bound, settings.gap + TOLERANCE / 2, form.noise)


def _fractions(form: MatrixForm, values: Floats) -> Floats:
    return np.where(form.integer, np.abs(values - np.rint(values)), 0.0)


def _cost(form: MatrixForm, values: Floats | None) -> float:
    return np.inf if values is None else form.objective(values)
