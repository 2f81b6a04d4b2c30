"""Solving a Pyomo model: a built one, one that holds built ones, or a user's own."""

from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.core.errors import InputError, UnsupportedError
from ...data.core.fields import Floats
from ...data.core.kinds import plan_class
from ...data.core.problem import CompositionPlan, ModelPlan, Plan
from ...data.core.solution import Solution, Status
from ...formulations.core.build_record import is_built, record_of
from ...formulations.core.compiling import compile_model
from ...formulations.core.matrix_form import MatrixForm, SolverResult
from ...formulations.core.metadata import metadata_of
from ...formulations.core.registry import Model, conventions_of
from ...formulations.editing.linked_trees import linked_tree_notes
from ...formulations.editing.prepared_model import PreparedModel, preparing
from ..backend.interfaces import find_solver
from ..backend.optimiser import optimise
from ..core.deadline import GRACE, Deadline, overtime, uninterrupted
from ..core.progress import report_progress
from ..core.registry import ROUNDED_DEMAND, Route, Strategy, finished, strategy_of
from ..core.settings import Settings
from .big_m_validation import BigMValidation, Runner, as_whole_problem
from .conflicts import conflict_in
from .duals import fill_suffixes
from .loose_big_ms import with_sound_big_ms
from .outer_approximation import OuterApproximation
from .verification import checked_against, graded, problem_stated, verified

_CONFLICT_SECONDS = 3.0
_CHECKING_SHARE = 0.5
"""Reading a plan back and checking it takes about this share of the time that it took to build the model."""
_LEAST_MIP_SECONDS = 0.5
_BUILDS_FOR_A_ROOT = 15
"""A MIP's first LP takes at least so many times as long as building the model, and until then it improves nothing."""
_ROUTES = {
    "recursion": "the route was the recursion, which keeps the added rules by itself",
    "decomposition": "the route was decomposition: the rules that couple nodes were priced for the recursion",
    "lattice_flow": "the route was the LP of lattice_flow, as every rule is on a single node",
}


def solve_model(
    model: Model,
    settings: Settings,
    start: Plan | None = None,
    *,
    explain: bool = True,
    search: Runner | None = None,
    heuristic: Runner | None = None,
    route: Route = "formulation",
) -> Solution:
    """The model is left as it was, but for its values. A `search` takes the place of the back end's `optimise`.

    A `heuristic` runs before it, for a plan to start from and a bound that holds whatever the big-Ms.
    With `explain`, an infeasible model's notes say why, where that takes only moments.
    """
    deadline = Deadline(settings)
    if route in ("any", "staged") and is_built(model) and not record_of(model).is_part:
        heuristic, search = strategy_of(record_of(model).problem.kind).stages(model, settings) or (heuristic, search)
    with uninterrupted(), deadline.as_current(), preparing(model) as prepared:
        find_solver(settings.solver)
        caveats = linked_tree_notes(model, prepared.wholes)
        strategy = Strategy() if prepared.plain else strategy_of(record_of(prepared.wholes[0]).problem.kind)
        checking = _CHECKING_SHARE * (strategy.handling_seconds(prepared) or prepared.build_time)
        searching = deadline.share(1, less=max(checking - GRACE / 2, 0))
        if (first := None if search else _by_shortcut(prepared, strategy, searching, route)) is None:
            solution = _solve(prepared, searching, start, search or _runner(prepared), heuristic=heuristic)
        else:
            solution = replace(_continued(prepared, first, searching, start), solve_time=deadline.elapsed)
    solution = replace(solution, notes=(*caveats, *solution.notes))
    if solution.status == "infeasible" and explain:
        return _explained(solution, prepared, min(deadline.left, _CONFLICT_SECONDS))
    return solution if prepared.composed or prepared.plain else finished(solution)


def _out_of_time(prepared: PreparedModel, note: str) -> Solution:
    return Solution(
        problem=problem_stated(prepared),
        status="no_solution",
        method=_method_of(prepared),
        notes=(note,),
        build_time=prepared.build_time,
    )


def _method_of(prepared: PreparedModel) -> str:
    return ", ".join(dict.fromkeys(record_of(block).formulation.name for block in prepared.wholes)) or "model"


def _by_shortcut(prepared: PreparedModel, strategy: Strategy, deadline: Deadline, route: Route) -> Solution | None:
    with prepared.scope():
        if (found := strategy.shortcut(prepared, deadline, route)) is None:
            return None
        unchecked = _unchecked(prepared, deadline.remaining(), found.form, found.result, 0.0, deadline.elapsed)
        details = {**unchecked.details, **found.details, "route": found.route}
        named = replace(unchecked, details=details, notes=(_ROUTES[found.route], *unchecked.notes))
        return _checked(prepared, found.form, found.result, named)


def _continued(prepared: PreparedModel, first: Solution, deadline: Deadline, start: Plan | None) -> Solution:
    """The MIP from the shortcut's plan, while time remains: the better plan of the two, and the better bound."""
    settled = first.status in ("optimal", "infeasible") or (
        first.gap is not None and first.gap <= deadline.remaining().gap
    )
    if settled or deadline.left < _LEAST_MIP_SECONDS + first.solved * _BUILDS_FOR_A_ROOT * first.build_time:
        return first
    values = [(variable, variable.value) for variable in prepared.model.component_data_objects(pyo.Var)]
    if first.solved:
        prepared.make_room_for_the_values()
    report_progress(stage="MIP")
    then = _solve(prepared, deadline, None if first.solved else start, optimise, from_values=first.solved)
    if "termination" not in then.details:  # no solver ran
        return first
    sign = int(next(prepared.model.component_data_objects(pyo.Objective, active=True)).sense)
    improved = then.solved and (not first.solved or sign * then.objective < sign * first.objective)
    if not (first.solved or then.solved) and then.status != "no_solution":
        return then
    for variable, value in () if improved else values:
        variable.set_value(value, skip_validation=True)
    bounds = [sign * bound for bound in (first.bound, then.bound) if bound is not None]
    best = replace(
        then if improved else first,
        bound=sign * max(bounds) if bounds else None,
        details={**first.details, **then.details, "route": f"{first.details['route']}, then the MIP"},
        notes=(*first.notes, "the MIP then ran from that plan" if first.solved else "the MIP then ran"),
    )
    return graded(best, sign) if best.solved else best


def _runner(prepared: PreparedModel) -> Runner:
    if prepared.plain:
        return optimise
    records = [record_of(block) for block in prepared.wholes]
    if not prepared.composed and (own := strategy_of(records[0].problem.kind).optimise):
        late = SolverResult("limit", notes=("the time limit came before the search had a plan",))
        return lambda form, settings, start: Deadline(settings).attempt(partial(own, form, settings), GRACE) or late
    tight = all(record.formulation.tight for record in records)
    return partial(optimise, tight=tight)


def _solve(
    prepared: PreparedModel,
    deadline: Deadline,
    start: Plan | None,
    run: Runner,
    *,
    from_values: bool = False,
    heuristic: Runner | None = None,
) -> Solution:
    started = perf_counter()
    if prepared.relaxed and prepared.loosened:  # no proof can follow, as the relaxation has no plan
        prepared.generous()
    if not prepared.relaxed and any(metadata_of(block).tangents for block in prepared.blocks):
        refined = OuterApproximation(prepared).solve
        run, heuristic = partial(refined, run), heuristic and partial(refined, heuristic, rounds=1)
    run = partial(as_whole_problem, prepared, partial(with_sound_big_ms, run) if prepared.plain else run)
    is_small = prepared.build_time < GRACE
    if (form := (deadline.needing if is_small else deadline.attempt)(partial(compile_model, prepared.model))) is None:
        return _out_of_time(prepared, "the time limit came before the solver had the model")
    transfer_time = perf_counter() - started
    values = form.read_values() if from_values else _start_values(prepared, form, start)
    result = (heuristic or run)(form, settings := deadline.handed_on(), values)
    if heuristic or prepared.edited or prepared.extended:
        validation = BigMValidation(prepared, form, run, deadline)
        result = validation.validated_from(result, values) if heuristic else validation.validated(result)
        form = validation.form
    result = replace(result, notes=(*result.notes, *fill_suffixes(prepared, form, result.values)))
    seconds = perf_counter() - started - transfer_time
    return _checked(prepared, form, result, _unchecked(prepared, settings, form, result, transfer_time, seconds))


def _unchecked(
    prepared: PreparedModel,
    settings: Settings,
    form: MatrixForm,
    result: SolverResult,
    transfer_time: float,
    solve_time: float,
) -> Solution:
    records = [record_of(block) for block in prepared.wholes]
    details: dict[str, Any] = {**form.sizes(), "nodes": result.nodes, "termination": result.termination}
    for block in prepared.wholes:
        details |= checked_against(block)
    return Solution(
        problem=problem_stated(prepared),
        status=_status_without_plan(result),
        method=_method_of(prepared),
        solver=settings.solver,
        bound=None if result.bound is None else form.sign * result.bound,
        discretisation=None if prepared.composed or prepared.plain else records[0].discretisation,
        details=details,
        notes=result.notes,
        build_time=prepared.build_time,
        transfer_time=transfer_time,
        solve_time=solve_time,
    )


def _checked(prepared: PreparedModel, form: MatrixForm, result: SolverResult, unchecked: Solution) -> Solution:
    if result.values is None:
        return unchecked
    return verified(prepared, form, result.values, replace(unchecked, notes=(*prepared.notes, *unchecked.notes)))


def _explained(solution: Solution, prepared: PreparedModel, seconds: float) -> Solution:
    """The problem's own reason holds only if no edit or flow could have removed it."""
    cause = None if prepared.loosened or prepared.has_flows else solution.problem.infeasibility()
    if cause is None and "demand_step" in (solution.discretisation or {}):
        return replace(solution, status="no_solution", notes=(*solution.notes, ROUNDED_DEMAND))
    if cause is None and (prepared.edited or prepared.extended or prepared.plain) and seconds > solution.transfer_time:
        conflict = conflict_in(prepared.model, Deadline(Settings(time_limit=seconds)), with_own=False)
        cause = str(conflict) if conflict.minimal and conflict.added else None
    return replace(solution, notes=(*solution.notes, cause)) if cause else solution


def _status_without_plan(result: SolverResult) -> Status:
    if result.termination == "infeasible":
        return "infeasible"
    return "unbounded" if result.termination == "unbounded" else "no_solution"


def plan_values(form: MatrixForm, plan: Plan) -> Floats | None:
    """A plan as a built model's values, with NaN for those that it does not give. None if it is seen not to fit."""
    problem = record_of(form.model).problem
    write_plan = conventions_of(problem.kind).write_plan
    assert write_plan is not None
    form.clear_values()
    write_plan(form.model, problem, plan)
    unknown = np.isnan(values := form.read_values())
    form.clear_values()
    rows = np.flatnonzero(abs(form.matrix) @ unknown.astype(float) == 0).tolist()
    return None if form.violations(np.where(unknown, np.clip(0, form.lower, form.upper), values), rows) else values


def fitted(form: MatrixForm, plan: Plan) -> Floats | None:
    """A plan as it is, with values for the model's further variables. None if it does not fit."""
    values = plan_values(form, plan)
    if values is None or not (unknown := np.isnan(values)).any():
        return values
    rows = np.flatnonzero(abs(form.matrix) @ unknown.astype(float))
    if (rest := optimise(form.restricted(rows, unknown, np.nan_to_num(values)), overtime()).values) is None:
        return None
    values[unknown] = rest
    return values


def _start_values(prepared: PreparedModel, form: MatrixForm, start: Plan | None) -> Floats | None:
    if start is None:
        return None
    if prepared.plain:
        given = start.values if isinstance(start, ModelPlan) else {}
        values = np.array([given.get(variable.name, np.nan) for variable in form.variables])
        if np.isnan(values).all():
            raise InputError("a warm start for a plain model must be the solution of a model with its variables' names")
        return values
    plans = start.blocks if isinstance(start, CompositionPlan) else {}
    form.clear_values()
    for block in prepared.wholes:
        problem, plan = record_of(block).problem, plans.get(block.name) if prepared.composed else start
        write_plan = conventions_of(problem.kind).write_plan
        if write_plan is None:
            raise UnsupportedError(f"{problem.kind} models take no warm start")
        if not isinstance(plan, plan_class(problem.kind)):
            wanted = (
                f"solution of a model with the block {block.name}"
                if prepared.composed
                else f"{problem.kind} solution or plan"
            )
            raise InputError(f"a warm start must be a {wanted}, not {type(start).__name__}")
        problem.evaluate(plan)  # refuses a plan of another size
        write_plan(block, problem, plan)
    return form.read_values()
