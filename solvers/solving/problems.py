"""`solve`: one entry for problems and for Pyomo models."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from math import inf
from typing import Any, NoReturn

from ...data.core.errors import InputError, SizeLimitError, UnboundedError, UnsupportedError, unknown_name
from ...data.core.options import call_with_options, option_names
from ...data.core.plugins import load_installed_families
from ...data.core.problem import Answerable, Plan, PlanT, Problem, ProblemT, unmet_need
from ...data.core.rounding import cleaned
from ...data.core.solution import Solution
from ...data.lot_sizing.catalogue import Catalogue
from ...data.rules.traits import rule_of, taken_on_trust
from ...formulations.core.registry import BuiltModel, Formulation, formulations_of
from ..core.deadline import GRACE, Deadline, current_deadline, offer
from ..core.progress import NO_PLAN_YET, holding, interrupted, working_on
from ..core.registry import Method, Result, Route, dedicated_methods, finished, strategy_of
from ..core.settings import Settings, same_cost

__all__ = ["Solution", "find_method", "methods_of", "solve", "solve_by"]

_KEYWORDS = (*Settings.model_fields, "method", "tee", "warm_start", "k_best")
_OTHER_SPELLINGS = {
    **dict.fromkeys(("max_time", "timeout", "seconds", "tmlim"), "time_limit"),
    **dict.fromkeys(("mipgap", "mip_gap", "rel_gap", "mip_rel_gap"), "gap"),
    **dict.fromkeys(("verbose", "stream_solver", "msg"), "log"),
    **dict.fromkeys(("solver_name", "opt"), "solver"),
    "options": "solver_options",
    "random_seed": "seed",
}

_LEAST_CHECKING_SECONDS = 0.8

_in_method_for: ContextVar[Problem | None] = ContextVar("in_method_for", default=None)


class _CutShort(BaseException):
    """Ends a method whose own call of `solve` met its deadline. It set no limit, and would trust the answer."""


def solve(
    target: Answerable[PlanT, ProblemT] | BuiltModel[PlanT, ProblemT] | Catalogue,
    method: str | None = None,
    *,
    solver: str | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    threads: int | None = None,
    seed: int | None = None,
    log: bool = False,
    tee: bool = False,
    solver_options: Mapping[str, Any] | None = None,
    warm_start: Solution | Plan | None = None,
    k_best: int | None = None,
    **options: Any,
) -> Solution[PlanT, ProblemT]:
    """Solve a problem, by default with the best method for it, or a Pyomo model, from `build` or your own.

    `method` names a dedicated method or a formulation; naming only a `solver` picks the best formulation.
    `log`, or `tee` as Pyomo calls it, shows the solver's output. Other options go to the method.
    `k_best` asks for so many plans that differ in which lots they make; all but the best are its `alternatives`.
    Infeasibility and time limits are statuses of the solution, not exceptions.
    """
    given: dict[str, Any] = {"solver": solver, "time_limit": time_limit, "gap": gap, "threads": threads, "seed": seed}
    given |= {"log": log or tee or None, "solver_options": solver_options or None}
    settings = Settings(**{name: value for name, value in given.items() if value is not None})
    start = warm_start.plan if isinstance(warm_start, Solution) else warm_start
    inherits = time_limit is None and _in_method_for.get() is not None
    if inherits and (left := current_deadline().left) < inf:
        settings = settings.replace(time_limit=left)
    with working_on(target, method or ""):
        solution = _solve(target, method, settings, start, options, k_best)
        if inherits and _ran_out(solution, current_deadline()):
            _cut_short(solution)
        return noting_interrupt(solution)


def _cut_short(inner: Solution) -> NoReturn:
    """A plan for the method's own problem is kept, if the problem alone can cost it."""
    if inner.plan is not None and inner.problem == _in_method_for.get() and not inner.problem.extensions:
        offer(Result(plan=inner.plan, objective=inner.problem.evaluate(inner.plan).total))
    raise _CutShort


def _is_unfinished(solution: Solution[Any, Any]) -> bool:
    return solution.status in ("feasible", "no_solution")


def noting_interrupt(solution: Solution[PlanT, ProblemT]) -> Solution[PlanT, ProblemT]:
    if not (interrupted() and _is_unfinished(solution)):
        return solution
    note = "interrupted: this is the best plan so far" if solution.solved else NO_PLAN_YET
    others = [other for other in solution.notes if "time limit" not in other and "stopped early" not in other]
    return replace(solution, details={**solution.details, "interrupted": True}, notes=(*others, note))


def _solve(
    target: object,
    method: str | None,
    settings: Settings,
    start: Plan | None,
    options: Mapping[str, Any],
    k_best: int | None,
) -> Solution[Any, Any]:
    deadline = Deadline(settings)
    if isinstance(target, Problem) and k_best is None:
        if method is None:
            return _solve_by_best(target, settings, start, options)
        return solve_by(target, find_method(target.kind, method), deadline.handed_on(), start, options)
    if isinstance(target, Catalogue):
        raise InputError("this is a catalogue of many items; plan it with `solve_catalogue`")
    _refuse_near_misses(options)
    route: Route = "formulation" if _wants_solver(settings) or method else "any"
    if k_best is not None:
        from .best_plans import best_plans

        if (method is not None or options) and not isinstance(target, Problem):
            raise InputError(f"{method or min(options)}: with k_best, a model takes only the solver's settings")
        return best_plans(target, k_best, method, deadline.handed_on(), start, options, route)
    if method is not None or options:
        return _solve_model_by(target, method, settings, start, options)
    from .models import solve_model

    return solve_model(target, deadline.handed_on(), start, route=route)


def _solve_model_by(
    model: Any, name: str | None, settings: Settings, start: Plan | None, options: Mapping[str, Any]
) -> Solution:
    """A few dedicated methods take a built model. For any other name or option, say where it belongs."""
    from ...formulations.core.build_record import built_blocks, is_plain, record_of

    if is_plain(model):
        raise InputError(
            f"{name or min(options)}: a plain Pyomo model goes to a solver as it is, so `solve` takes only "
            f"{', '.join(Settings.model_fields)} and warm_start"
        )
    record = record_of(first := built_blocks(model)[0])
    kind, takes = record.problem.kind, f"{', '.join(Settings.model_fields)} and warm_start"
    if name is not None and isinstance(find_method(kind, name), Method):
        able = strategy_of(kind).for_models if first is model else {}
        if name in able:
            return call_with_options(name, able[name], model, settings, start, options=options)
        raise InputError(
            f"{name!r} solves a problem, and this model is already built; leave the method out"
            + (f", use {' or '.join(able)}" if able else "")
            + f", or solve(problem, {name!r}), which knows nothing of what was added to the model"
        )
    if name is None and (unknown := options.keys() - {"relax", *option_names(record.formulation.builder)}):
        raise InputError(f"{min(unknown)}: this model is already built, so `solve` takes only {takes}")
    given = ", ".join([repr(name)] * (name is not None) + list(options))
    raise InputError(
        f"{given}: this model is already built, so `solve` takes only {takes}; "
        "a formulation and its options belong to `build`"
    )


def _refuse_near_misses(unknown: Iterable[str]) -> None:
    """Answer a keyword that is misspelt, or is another library's, with ours."""
    for name in unknown:
        close = get_close_matches(_OTHER_SPELLINGS.get(name.lower(), name.lower()), _KEYWORDS, n=1, cutoff=0.8)
        if close and close[0] != name:
            raise InputError(f"unknown option {name!r}; did you mean {close[0]!r}?")


def methods_of(kind: str) -> dict[str, Method | Formulation]:
    """Every way to solve a kind of problem, by name: the dedicated methods, then the formulations."""
    load_installed_families()
    methods, formulations = dedicated_methods(kind), formulations_of(kind)
    if clashes := methods.keys() & formulations.keys():
        raise InputError(f"the formulation {min(clashes)!r} has the name of a dedicated {kind} method; rename it")
    return {**methods, **formulations}


def methods_for(problem: Problem) -> dict[str, Method | Formulation]:
    """Those of its kind, but for any that `needs` a feature which the problem does not have."""
    return {name: one for name, one in methods_of(problem.kind).items() if not unmet_need(problem, one.needs)}


def find_method(kind: str, name: str) -> Method | Formulation:
    # The dedicated methods come first, so that a recursion does not load Pyomo.
    if name not in dedicated_methods(kind):
        load_installed_families()
    found = dedicated_methods(kind).get(name) or methods_of(kind).get(name)
    if found is None:
        raise InputError(unknown_name(f"{kind} method", name, methods_of(kind)))
    return found


def solve_by(
    problem: Problem,
    method: Method | Formulation,
    settings: Settings,
    start: Plan | None,
    options: Mapping[str, Any],
    route: Route = "formulation",
) -> Solution:
    if options:
        known = option_names(method.builder if isinstance(method, Formulation) else method.run)
        _refuse_near_misses(options.keys() - known)
    try:
        if isinstance(method, Formulation):
            return _by_formulation(problem, method, settings, start, dict(options), route)
        return _by_method(problem, method, settings, start, options)
    except UnboundedError as error:
        return Solution(problem=problem, status="unbounded", method=method.name, notes=(str(error),))


def _by_formulation(
    problem: Problem,
    formulation: Formulation,
    settings: Settings,
    start: Plan | None,
    options: dict[str, Any],
    route: Route,
) -> Solution:
    deadline, relax = Deadline(settings), options.pop("relax", False)
    from ...formulations.core.building import build_unwatched

    model = deadline.needing(lambda: build_unwatched(problem, formulation.name, relax, options))
    if model is None or (deadline.expired and deadline.elapsed > 2 * GRACE):
        note = "the time limit came before the model was built"
        return Solution(
            problem=problem, status="no_solution", method=formulation.name, notes=(note,), build_time=deadline.elapsed
        )
    from .models import solve_model  # only now, so that a refusal does not wait for the back end to load

    return solve_model(model, deadline.handed_on(), start, route=route)


def _by_method(
    problem: Problem, method: Method, settings: Settings, start: Plan | None, options: Mapping[str, Any]
) -> Solution:
    if refusal := method.refusal(problem):
        raise UnsupportedError(refusal)
    unused = [] if method.uses_solver else sorted(settings.model_fields_set - {"time_limit"})
    if "solver" in unused:
        from ..backend.interfaces import find_solver

        find_solver(settings.solver)
    deadline = Deadline(settings)
    arguments = [problem, *([settings] if method.uses_solver else []), *([start] if method.uses_start else [])]
    result, run = None, partial(call_with_options, method.name, method.run, *arguments, options=options)
    with deadline.as_current(), holding(_in_method_for, problem), suppress(_CutShort):
        if (result := deadline.attempt(run, GRACE)) is None and not deadline.expired:
            raise InputError(f"the method {method.name} returned nothing, where a Result was expected")
    result = _abandoned(deadline.best) if result is None else result
    solution = result if isinstance(result, Solution) else _checked_in_time(problem, result, deadline)
    unused += ["warm_start"] if start is not None and not method.uses_start else []
    notes = [f"{', '.join(unused)}: not used by the method {method.name}"] if unused else []
    if not solution.build_time and solution.bound is not None and (trusted := taken_on_trust(solution.problem)):
        notes.append(f"the bound rests on the declared traits of {', '.join(trusted)}, which no model has confirmed")
    seconds = deadline.elapsed - solution.build_time - solution.transfer_time
    return replace(solution, method=method.name, solve_time=seconds, notes=(*solution.notes, *notes))


def _checked_in_time(problem: Problem, result: Result, deadline: Deadline) -> Solution:
    """Costing a long policy can take as long as finding it."""
    allowed = max(1.8 * GRACE, 0.1 * deadline.elapsed) - max(deadline.overdue, 0)
    solution = deadline.attempt(lambda: finished(recosted(problem, result)), max(allowed, _LEAST_CHECKING_SECONDS))
    note = "the time limit came before the method's plan was checked"
    return solution or Solution(problem=problem, status="no_solution", method="", notes=(note,))


def _abandoned(best: Result | None) -> Result:
    if best is None or best.plan is None:
        note = "the time limit came before the method had a plan"
        return replace(best or Result(), status="no_solution", objective=None, notes=(note,))
    return replace(best, notes=(*best.notes, "the time limit was reached: this is the best plan so far"))


def _wants_solver(settings: Settings) -> bool:
    return "solver" in settings.model_fields_set or bool(settings.solver_options)


def _solve_by_best(problem: Problem, settings: Settings, start: Plan | None, options: Mapping[str, Any]) -> Solution:
    refusals: list[InputError] = []
    deadline, strategy = Deadline(settings), strategy_of(problem.kind)
    route: Route = "formulation" if options or _wants_solver(settings) else "staged"
    for name in strategy.preference(problem):
        method = find_method(problem.kind, name)
        if _wants_solver(settings) and isinstance(method, Method) and not method.uses_solver:
            continue
        try:
            with working_on(problem, name):
                solution = solve_by(problem, method, deadline.handed_on(), start, options, route)
            is_late = not solution.solved and _ran_out(solution, deadline)
            return _standing_in(problem, solution, deadline) if is_late and not options else solution
        except (UnsupportedError, SizeLimitError) as error:
            refusals.append(error)
            if isinstance(error, SizeLimitError) and not strategy.falls_back:
                break
    too_large = [error for error in refusals if isinstance(error, SizeLimitError)]
    raise (too_large or refusals or [UnsupportedError(f"no {problem.kind} method uses a solver")])[-1]


def _ran_out(solution: Solution, deadline: Deadline) -> bool:
    """A solver stops a little before the deadline, and each has its own words for that."""
    said_so = re.search("time.?limit|time ran out|on time", " ".join(solution.notes).lower())
    return _is_unfinished(solution) and (deadline.expired or (deadline.left < inf and said_so is not None))


def _standing_in(problem: Problem, late: Solution, deadline: Deadline) -> Solution:
    """The family's quick plan, if it has one, for a method that ran out of time without any."""
    quick = deadline.attempt(partial(strategy_of(problem.kind).stand_in, problem), 0.7 * GRACE)
    if quick is None:
        return late
    solution = finished(recosted(problem, quick))
    bound = max((one for one in (solution.bound, late.bound) if one is not None), default=None)
    if own := ", ".join(dict.fromkeys(rule.name for rule in map(rule_of, problem.extensions) if rule.confirm)):
        late = replace(late, notes=(*late.notes, f"the traits of {own} were taken on trust"))
    if not solution.solved:
        return replace(late, bound=bound)
    return replace(solution, method=late.method, bound=bound, notes=(*late.notes, *solution.notes))


def recosted(given: Problem, result: Result) -> Solution:
    problem = result.problem or given
    claimed = Solution(
        problem=problem,
        status=result.status,
        method="",
        objective=result.objective,
        bound=result.bound,
        discretisation=result.discretisation,
        details=result.details,
        notes=result.notes,
    )
    if result.plan is None:
        return replace(claimed, status="no_solution") if claimed.solved else claimed
    plan, evaluation = cleaned(problem, result.plan)
    if not evaluation.feasible:
        rejection = f"the plan was rejected: {'; '.join(evaluation.violations)}"
        return replace(claimed, status="no_solution", objective=None, verified=False, notes=(*result.notes, rejection))
    cost = evaluation.total
    solution = replace(claimed, plan=plan, objective=cost, breakdown=evaluation.breakdown, verified=True)
    if result.objective is None or not same_cost(cost, result.objective, result.tolerance):
        mismatch = f"the method claimed a cost of {result.objective}, but the plan costs {cost}"
        return replace(solution, status="feasible", bound=None, verified=False, notes=(*result.notes, mismatch))
    if result.bound is None:
        return replace(solution, bound=cost) if result.status == "optimal" else solution
    return replace(solution, bound=min(result.bound, cost))
