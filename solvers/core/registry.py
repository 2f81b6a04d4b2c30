"""The dedicated methods (recursions, closed forms, heuristics), and each kind's choice among all its methods."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar

from ...data.core.errors import InputError
from ...data.core.kinds import find_family
from ...data.core.plugins import full_name
from ...data.core.problem import Plan, Problem, unmet_need
from ...data.core.solution import Solution, Status
from ...formulations.core.registry import Role, formulations_of
from .deadline import Deadline
from .settings import TOLERANCE, Settings

Route = Literal["formulation", "staged", "any", "own_methods"]
"""What may solve a built model: formulations and a solver alone, those after the family's `stages`, whatever is best,
or a family's own methods first."""

ROUNDED_DEMAND = "no plan keeps the added rules under the rounded demand, which proves nothing for the given one"


@dataclass(frozen=True, kw_only=True)
class Result:
    """What a method claims. `solve` re-costs the plan before it believes any of it."""

    plan: Plan | None = None
    objective: float | None = None
    status: Status = "optimal"
    bound: float | None = None
    """For an optimal result this defaults to the objective."""
    tolerance: float = TOLERANCE
    """How closely, relatively, re-costing must match; looser only for a stated numerical error."""
    problem: Problem | None = None
    """The problem that the plan answers, if the method discretised the one it was given."""
    discretisation: Mapping[str, Any] | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Method:
    name: str
    kind: str
    run: Callable[..., Result | Solution]
    supports: frozenset[str]
    role: Role
    uses_solver: bool
    uses_start: bool = False
    needs: frozenset[str] = frozenset()

    @property
    def summary(self) -> str:
        return (self.run.__doc__ or "").strip().split("\n")[0]

    def refusal(self, problem: Problem) -> str | None:
        """Why this method cannot solve `problem`, if it cannot."""
        used = problem.features() | ({"extensions"} if problem.extensions else set())
        missing = used - self.supports
        if not missing and (need := unmet_need(problem, self.needs)):
            return f"{self.name} is for problems with {need}"
        return f"{self.name} does not support {', '.join(sorted(missing))}" if missing else None


@dataclass(frozen=True)
class Diagnostics:
    """What a cross-check reports beside the comparison of methods. Any failure makes it disagree."""

    details: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()


class Shortcut(NamedTuple):
    """An answer to a model that was found without running its MIP: a `SolverResult` for a `MatrixForm` of its core."""

    route: str
    form: Any
    result: Any
    details: Mapping[str, Any]


class Strategy:
    """How one kind of problem is solved and checked. A family overrides what it needs."""

    falls_back = True
    """Whether a problem that is too large for one method goes on to the next."""

    optimise: Callable[[Any, Settings], Any] | None = None
    """Turns the `MatrixForm` of one of the kind's models into a `SolverResult`, in place of the back end."""

    for_models: ClassVar[Mapping[str, Callable[..., Solution]]] = {}
    """The dedicated methods that take a built model too, each as `run(model, settings, start, *, options)`."""

    def preference(self, problem: Any, /) -> Iterable[str]:
        """Methods and formulations for a problem, best first. `solve` takes the first that accepts it."""
        for methods_of in (dedicated_methods, formulations_of):
            yield from (name for name, method in methods_of(problem.kind).items() if method.role == "exact")

    def shortcut(self, prepared: Any, deadline: Deadline, route: Route, /) -> Shortcut | None:
        """Try a faster way than the MIP for a built model, which is as its edits make it."""
        return None

    def handling_seconds(self, prepared: Any, /) -> float:
        """How long it takes to compile a built model and check a plan, if that is not about its time to build."""
        return 0.0

    def stages(self, model: Any, settings: Settings, /) -> tuple[Any, Any] | None:
        """For a built model as the user holds it: the `heuristic` and the `search` that `solve_model` is to run."""
        return None

    def stand_in(self, problem: Any, /) -> Result | None:
        """A plan or a bound that takes only moments, for when the best method runs out of time without a plan."""
        return None

    def diagnose(self, problem: Any, solution: Solution, /) -> Diagnostics:
        """Further checks, from the problem as given and an optimal solution of its discretised version."""
        return Diagnostics()

    def finish(self, solution: Solution, /) -> Solution:
        """Complete a solution that has a plan, with decisions that follow from it. It must be idempotent.

        Tied plans may differ in what this adds, so `cross_check` leaves out the amount in `details["finishing_cost"]`.
        """
        return solution

    def policy_method(self, problem: Any, /) -> str | None:
        """The method whose policy `simulate` plays, if that is not the one that `solve` would take."""
        return None


Runner = TypeVar("Runner", bound=Callable[..., Result | Solution])

_methods: dict[str, dict[str, Method]] = {}


def register_method(
    name: str,
    *,
    kind: str,
    supports: Iterable[str] = (),
    needs: Iterable[str] = (),
    role: Role = "exact",
    uses_solver: bool = False,
    uses_start: bool = False,
) -> Callable[[Runner], Runner]:
    """Register `run(problem, *, options)`, or `run(problem, settings, *, options)` if it `uses_solver`.

    With `uses_start`, the warm start or None follows those arguments.
    A problem with none of the features that it `needs` is refused.
    It may raise `UnsupportedError` or `SizeLimitError` for data that it cannot take. One that ends in
    `solve_model` returns that `Solution`, which is already verified.
    """
    find_family(kind).import_module("strategy")

    def register(run: Runner) -> Runner:
        known = _methods.setdefault(kind, {})
        if name in known and full_name(known[name].run) != full_name(run):
            raise InputError(f"{kind} already has a method named {name!r}")
        known[name] = Method(name, kind, run, frozenset(supports), role, uses_solver, uses_start, frozenset(needs))
        return run

    return register


def dedicated_methods(kind: str) -> dict[str, Method]:
    find_family(kind).import_module("strategy")
    return dict(_methods.get(kind, {}))


def finished(solution: Solution) -> Solution:
    return solution if solution.plan is None else strategy_of(solution.problem.kind).finish(solution)


def strategy_of(kind: str) -> Strategy:
    strategy: type[Strategy] = find_family(kind).load("strategy") or Strategy
    return strategy()
