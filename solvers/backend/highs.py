"""One run of HiGHS."""

import os
from collections.abc import Mapping
from functools import partial
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ...data.core.errors import UnsupportedError
from ...data.core.fields import Floats
from ...formulations.core.matrix_form import MatrixForm, SolverResult, Termination
from ..core.deadline import Deadline
from ..core.settings import Settings
from .callbacks import highs_callbacks, inside_highs
from .hard_timeout import with_hard_timeout
from .huge_figures import run_scaled
from .options import CostUnits, set_options

_OK = highspy.HighsStatus.kOk
_UNSOUND = ["solve_relaxation"]
_Status = highspy.HighsModelStatus
_TERMINATIONS: dict[Any, Termination] = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kTimeLimit: "limit",
    _Status.kIterationLimit: "limit",
    _Status.kSolutionLimit: "limit",
    _Status.kMemoryLimit: "limit",
    _Status.kInterrupt: "limit",
    _Status.kObjectiveBound: "limit",
    _Status.kObjectiveTarget: "limit",
}


def run_highs(
    form: MatrixForm, settings: Settings, start: Floats | None = None, overrides: Mapping[str, Any] | None = None
) -> SolverResult:
    """`overrides` are HiGHS options."""
    options = {**(settings.solver_options if settings.solver == "highs" else {}), **(overrides or {})}
    deaf = form.hessian is not None or "pdlp" in str(options.get("solver"))

    def run(part: MatrixForm, scale: float, settings: Settings) -> SolverResult:
        return with_hard_timeout(partial(_run, part, scale, start, overrides or {}), part, settings, deaf=deaf)

    return run_scaled(run, form, settings)


def _run(
    form: MatrixForm, scale: float, start: Floats | None, overrides: Mapping[str, Any], settings: Settings
) -> SolverResult:
    is_mip = bool(form.integer.any())
    if is_mip and form.hessian is not None:
        raise UnsupportedError("HiGHS solves no quadratic objective with integer variables; linearise it or use scip")
    highs = configured_highs(settings, overrides, scale, form.sign)
    if (form.lower > form.upper).any() or (form.row_lower > form.row_upper).any():
        return SolverResult("infeasible")
    if not pass_model(highs, form, scale):
        return SolverResult("failed", notes=("HiGHS refused the model, whose numbers are too large; use larger units",))
    if start is not None and is_mip:
        known = np.flatnonzero(~np.isnan(start)).astype(np.int32)
        highs.setSolution(len(known), known, start[known])
    # While HiGHS completes a start, it tells the bound of that restricted MIP.
    whole = start is None or np.allclose(start[form.integer], np.rint(start[form.integer]), rtol=0, atol=1e-6)
    with highs_callbacks(highs, scale, bounds_hold=whole):
        highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    termination = _TERMINATIONS.get(status, "failed")
    if status == _Status.kUnboundedOrInfeasible and form.cost.any():
        highs.changeColsCost(len(form.cost), np.arange(len(form.cost), dtype=np.int32), 0 * form.cost)
        highs.run()
        by_feasibility: dict[Any, Termination] = {_Status.kOptimal: "unbounded", _Status.kInfeasible: "infeasible"}
        return SolverResult(by_feasibility.get(highs.getModelStatus(), "failed"))
    if termination in ("infeasible", "unbounded"):
        return SolverResult(termination)
    has_values = termination == "optimal" or info.primal_solution_status == highspy.kSolutionStatusFeasible
    solution = highs.getSolution()
    values = np.array(solution.col_value) if has_values else None
    duals = np.array(solution.row_dual) / scale if termination == "optimal" and not is_mip else None
    bound = info.mip_dual_bound if is_mip else info.objective_function_value if termination == "optimal" else np.nan
    trusted = termination != "failed" and np.isfinite(bound)
    notes = () if termination == "optimal" else (f"HiGHS stopped early: {highs.modelStatusToString(status).lower()}",)
    return SolverResult(
        termination, values, bound / scale if trusted else None, max(info.mip_node_count, 0), notes, duals
    )


def configured_highs(settings: Settings, overrides: Mapping[str, Any], scale: float = 1.0, sign: int = 1) -> Any:
    """For costs that are `scale * sign` times the objective's."""
    # A scheduler left by a run with another thread count would make this one fail.
    highspy.Highs.resetGlobalScheduler(True)
    highs, units = highspy.Highs(), CostUnits("highs", scale, sign)
    common = {
        "output_flag": settings.log,
        "log_to_console": False,
        "mip_rel_gap": settings.gap,
        "mip_abs_gap": 0.0,
        "small_matrix_value": 1e-12,
        "time_limit": settings.time_limit,
        "threads": settings.threads,
        "random_seed": settings.seed,
    }
    users = units.of_options(settings).solver_options if settings.solver == "highs" else {}
    known = [name for name in dir(highspy.HighsOptions) if not name.startswith("_")]
    known += [name for name in users if highs.getOptionType(name)[0] == _OK]  # that class lacks the newest
    set_options("HiGHS", partial(_set_option, highs), known, common, users, _UNSOUND)
    for name, value in overrides.items():
        _set_option(highs, name, value)
    if settings.log:
        log = units.log()
        highs.cbLogging.subscribe(lambda event: log.write(event.message))
    return highs


def pass_model(highs: Any, form: MatrixForm, scale: float = 1.0) -> bool:
    matrix = form.matrix
    status = highs.passModel(
        *(matrix.shape[1], matrix.shape[0], matrix.nnz),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), scale * form.offset),
        *(scale * form.cost, form.lower, form.upper, form.row_lower, form.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, form.integer.astype(np.int32)),
    )
    if form.hessian is not None and status != highspy.HighsStatus.kError:
        triangle = sparse.tril(form.hessian, format="csc")
        shape = (triangle.shape[0], triangle.nnz, int(highspy.HessianFormat.kTriangular))
        status = highs.passHessian(*shape, triangle.indptr, triangle.indices, triangle.data)
    return bool(status != highspy.HighsStatus.kError)


def solve_again(highs: Any, deadline: Deadline) -> bool:
    """An LP that is kept between changes, from its last basis. Says whether it reached an optimum."""
    highs.setOptionValue("time_limit", highs.getRunTime() + deadline.left)  # it counts all its runs together
    with highs_callbacks(highs):
        highs.run()
    return bool(highs.getModelStatus() == _Status.kOptimal)


def _set_option(highs: Any, name: str, value: Any) -> None:
    text = str(value).lower() if isinstance(value, bool) else str(value)
    if highs.setOptionValue(name, text) != _OK:
        raise ValueError(name)


def _end_threads() -> None:
    """A forked process has none of HiGHS's threads, and would fail when it came to end them."""
    if not inside_highs():
        highspy.Highs.resetGlobalScheduler(True)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_end_threads)
