"""`cross_check`: every method against the others, on one discretisation."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from ...data.core.display import Tabular, columns_of, facts_html, show
from ...data.core.errors import InputError, SizeLimitError, UnsupportedError
from ...data.core.problem import Problem
from ...data.core.solution import Solution, json_form
from ...formulations.core.registry import Formulation, Role
from ..core.progress import all_or_nothing, counted, interrupted, until_interrupted, working_on
from ..core.registry import Diagnostics, Method, strategy_of
from ..core.settings import Settings, same_cost
from ..solving.problems import find_method, methods_for, noting_interrupt, solve_by

DEFAULT_TIME_LIMIT = 30.0

_PROVEN = ("optimal", "infeasible", "unbounded")


@dataclass(frozen=True)
class MethodResult:
    """One method's answer. Its status is a solution's, or `skipped`."""

    method: str
    status: str
    role: Role = "exact"
    objective: float | None = None
    bound: float | None = None
    verified: bool | None = None
    seconds: float = 0.0
    note: str = ""


@dataclass(frozen=True, kw_only=True)
class CrossCheck(Tabular):
    agree: bool
    """At least two exact methods proved the same answer, and nothing contradicts it."""
    results: tuple[MethodResult, ...]
    """The exact methods."""
    others: tuple[MethodResult, ...]
    """Heuristics and relaxations, which only have to stay on their side of the optimum."""
    solution: Solution | None = field(repr=False)
    """The first proven answer, which the rest are compared with."""
    failures: tuple[str, ...]
    discretisation: Mapping[str, Any] | None
    details: Mapping[str, Any] = field(repr=False)
    notes: tuple[str, ...]

    @property
    def complete(self) -> bool:
        """Whether every exact method that applies ran to a proof."""
        return all(result.status in (*_PROVEN, "skipped") for result in self.results)

    @property
    def headline(self) -> str:
        """The verdict."""
        if not (self.agree and (best := self.solution)):
            return "NOT CONFIRMED"
        proven = sum(result.status == best.status for result in self.results)
        return f"{proven} methods agree: {best.status if best.objective is None else show(best.objective)}"

    def table(self) -> dict[str, list[Any]]:
        """A row for each method."""
        return columns_of((*self.results, *self.others), MethodResult)

    def _body_html(self) -> str:
        return super()._body_html() + "".join(facts_html({"failure:": failure}) for failure in self.failures)

    def to_dict(self) -> dict[str, Any]:
        best = self.solution
        answer = {"status": "no_solution", "objective": None, "bound": None}
        if best:
            answer = json_form(best, *answer, best.plan.summary() if best.plan else {})
        findings = ("results", "others", "failures", "discretisation", "details", "notes")
        return json_form(self, "agree", "complete", answer, *findings)


def cross_check(
    problem: Problem,
    methods: Iterable[str] | None = None,
    *,
    solver: str = "highs",
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    progress: Callable[[str], None] | None = None,
) -> CrossCheck:
    """Solve by every method, or the named ones, at gap 0 and with `time_limit` seconds each, and compare.

    `progress` is called with each method's name as it starts.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem such as LotSizing, not {type(problem).__name__}")
    settings = Settings(solver=solver, time_limit=time_limit)
    finite = problem.discretised()
    names = dict.fromkeys([methods] if isinstance(methods, str) else methods or methods_for(problem))
    results, finishing, reference = [], {}, None
    chosen, extra = [find_method(problem.kind, name) for name in names], Diagnostics()
    with until_interrupted():
        for method in takewhile(lambda _: not interrupted(), counted(chosen, "methods")):
            if progress:
                progress(method.name)
            result, solution = _run(finite, method, settings)
            finishing[method.name] = _finishing_cost(solution)
            results.append(result)
            if reference is None and method.role == "exact" and result.status in _PROVEN:
                reference = solution
        if reference and reference.solved and not interrupted():
            with all_or_nothing(silent=True):
                extra = strategy_of(problem.kind).diagnose(problem, reference)
    for method in chosen[len(results) :]:
        finishing[method.name] = 0.0
        results.append(MethodResult(method.name, "no_solution", method.role, note="interrupted"))

    exact = tuple(result for result in results if result.role == "exact")
    failures = [found for item in results if (found := _contradiction(item, finishing[item.method], reference))]
    if sum(result.status in _PROVEN for result in exact) < 2:
        failures.append("fewer than two exact methods reached a proof, so nothing is confirmed")
    if interrupted():
        failures.append("the check was interrupted, so nothing is confirmed")
    unproven = [result.method for result in exact if result.status in ("feasible", "no_solution") and not interrupted()]
    return CrossCheck(
        agree=not failures and not extra.failures,
        results=exact,
        others=tuple(result for result in results if result.role != "exact"),
        solution=reference,
        failures=(*failures, *extra.failures),
        discretisation=problem.discretisation(),
        details=extra.details,
        notes=(*(f"{name} reached no proof, and does not count as agreeing" for name in unproven), *extra.notes),
    )


def _run(problem: Problem, method: Method | Formulation, settings: Settings) -> tuple[MethodResult, Solution | None]:
    if isinstance(method, Method) and not method.uses_solver:
        settings = Settings(time_limit=settings.time_limit)
    try:
        with working_on(problem, method.name):
            solution = noting_interrupt(solve_by(problem, method, settings, None, {}))
    except (UnsupportedError, SizeLimitError) as error:
        return MethodResult(method.name, "skipped", method.role, note=str(error)), None
    seconds = solution.build_time + solution.transfer_time + solution.solve_time
    figures = (solution.objective, solution.bound, solution.verified, seconds, "; ".join(solution.notes))
    return MethodResult(method.name, solution.status, method.role, *figures), solution


def _finishing_cost(solution: Solution | None) -> float:
    return float(solution.details.get("finishing_cost", 0.0)) if solution else 0.0


def _contradiction(result: MethodResult, finishing_cost: float, reference: Solution | None) -> str | None:
    if result.verified is False:
        return f"{result.method} failed re-costing: {result.note}"
    if reference is None or result.status == "skipped":
        return None
    optimum, claim = reference.objective, f"{reference.method} found"
    if optimum is None:
        has_plan = result.objective is not None and result.role != "relaxation" and reference.status == "infeasible"
        differs = result.role == "exact" and result.status in _PROVEN and result.status != reference.status
        return f"{result.method} is {result.status}, but {claim} {reference.status}" if has_plan or differs else None
    if result.status == {"relaxation": "infeasible", "heuristic": "unbounded"}.get(result.role) or (
        result.role == "exact" and result.status in ("infeasible", "unbounded")
    ):
        return f"{result.method} is {result.status}, but {claim} {optimum:.12g}"
    optimum += finishing_cost - _finishing_cost(reference)
    upper = None if result.role == "relaxation" else result.objective
    lower = None if result.role == "heuristic" else result.bound
    if upper is not None and upper < optimum and not same_cost(upper, optimum):
        return f"{result.method} has a plan that costs {upper:.12g}, but {claim} an optimum of {optimum:.12g}"
    if lower is not None and lower > optimum and not same_cost(lower, optimum):
        return f"{result.method} claims that no plan costs less than {lower:.12g}, but {claim} {optimum:.12g}"
    return None
