"""The dedicated methods (recursions, closed forms, heuristics), and each kind's choice among all its methods."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, TypeVar

from ..data.kinds import family_of
from ..data.problem import Plan, Problem
from ..data.solution import Solution, Status
from ..formulations.registry import Role
from .settings import TOLERANCE, Settings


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

    @property
    def summary(self) -> str:
        return (self.run.__doc__ or "").strip().split("\n")[0]

    def refusal(self, problem: Problem) -> str | None:
        """Why this method cannot solve `problem`, if it cannot."""
        used = problem.features() | ({"extensions"} if problem.extensions else set())
        missing = used - self.supports
        return f"{self.name} does not support {', '.join(sorted(missing))}" if missing else None


@dataclass(frozen=True)
class Diagnostics:
    """What a cross-check reports beside the comparison of methods. Any failure makes it disagree."""

    details: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()


@dataclass(frozen=True)
class Strategy:
    preference: Callable[[Any], Sequence[str]]
    """Methods and formulations for a problem, best first. `solve` takes the first that accepts it."""
    diagnose: Callable[[Any, Solution], Diagnostics] | None = None
    """Further checks, from the problem as given and an optimal solution of its discretised version."""
    finish: Callable[[Solution], Solution] | None = None
    """Completes any solution that has a plan, with decisions that follow from it. It must be idempotent.

    Tied plans may differ in what this adds, so `cross_check` leaves out the amount in `details["finishing_cost"]`.
    """
    optimise: Callable[[Any, Settings], Any] | None = None
    """Solves the kind's compiled models, from a `Program` to an `Outcome`, in place of the back end's `optimise`."""
    falls_back: bool = True
    """Whether a problem that is too large for one method goes on to the next."""


Runner = TypeVar("Runner", bound=Callable[..., Result | Solution])

_methods: dict[str, dict[str, Method]] = {}
_strategies: dict[str, Strategy] = {}


def register_method(
    name: str,
    *,
    kind: str,
    supports: Iterable[str] = (),
    role: Role = "exact",
    uses_solver: bool = False,
    uses_start: bool = False,
) -> Callable[[Runner], Runner]:
    """Register `run(problem, *, options)`, or `run(problem, settings, *, options)` if it `uses_solver`.

    With `uses_start`, the warm start or None follows those arguments.
    It may raise `UnsupportedError` or `SizeLimitError` for data that it cannot take. One that ends in
    `solve_model` returns that `Solution`, which is already verified.
    """

    def register(run: Runner) -> Runner:
        method = Method(name, kind, run, frozenset(supports), role, uses_solver, uses_start)
        _methods.setdefault(kind, {})[name] = method
        return run

    return register


def register_strategy(kind: str, strategy: Strategy) -> None:
    _strategies[kind] = strategy


def dedicated_methods(kind: str) -> dict[str, Method]:
    import_module(f"..{family_of(kind)}.methods", __name__)
    return dict(_methods.get(kind, {}))


def finished(solution: Solution) -> Solution:
    finish = strategy_of(solution.problem.kind).finish
    return finish(solution) if finish and solution.plan is not None else solution


def strategy_of(kind: str) -> Strategy:
    dedicated_methods(kind)
    return _strategies[kind]
