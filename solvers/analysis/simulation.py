"""`simulate`: a policy played against random demand, by its family's simulator."""

from dataclasses import replace
from typing import Any

from ...data.core.errors import InputError, UnsupportedError
from ...data.core.kinds import KINDS, TREE_KINDS, find_family, plan_class
from ...data.core.options import option_names
from ...data.core.problem import Plan, Problem
from ...data.core.solution import Solution
from ..core.registry import strategy_of
from ..solving.problems import solve


def simulate(
    target: Problem | Solution,
    plan: Plan | None = None,
    *,
    runs: int | None = None,
    periods: int | None = None,
    seed: int = 0,
    paths: Any = None,
) -> Any:
    """Estimate the cost of a solution's policy, of `plan`, or else of the problem's best policy.

    The result has `cost`, `standard_error`, `runs` and the family's own figures. The same seed gives the same result.
    `periods` is the length of a run, for a policy that has no horizon. The two tree families also take `paths` of
    demand, in any form that `scenarios` has, and then play each of them once.

    For `multi_item` it has each uncertain item's `fill_rate` and `shortage_risk`, and each machine's `overload`.

    On paths, the result also has the mean `breakdown`, and Student's 95% `interval` for the cost (`cost_interval` in
    JSON). `fill_rate`, with its `fill_rate_interval`, is the share of all demand met in its own period, and
    `planned_fill_rate` the same on the plan's tree. `rule_broken` is the share of paths that broke a limit on stock or
    backlog. The intervals assume many independent paths that played no part in making the tree.
    """
    problem = target.problem if isinstance(target, Solution) else target
    options = simulator_options(problem, runs=runs, periods=periods, seed=seed, paths=paths)
    if plan is None:
        solution = target if isinstance(target, Solution) else best_policy(problem)
        problem, plan = solution.problem, solution.plan
        if plan is None:
            raise InputError(f"there is no policy to simulate: the status is {solution.status}")
    if not isinstance(plan, expected := plan_class(problem.kind)):
        raise InputError(f"expected a {expected.__name__}, not {type(plan).__name__}")
    return find_family(problem.kind).load("simulator")(problem, plan, **options)


def simulator_options(problem: Problem, **options: Any) -> dict[str, Any]:
    """The options that are given, once it is clear that the problem has a simulator which takes them."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem or a solution, not {type(problem).__name__}")
    if (simulator := find_family(problem.kind).load("simulator")) is None:
        able = ", ".join(kind for kind, family in KINDS.items() if family.simulator)
        raise UnsupportedError(f"simulate takes the kinds {able}, and this is {problem.kind}")
    given = {name: value for name, value in options.items() if value is not None}
    if idle := given.keys() - option_names(simulator):
        raise InputError(f"{min(idle)} does not apply to a {problem.kind} problem")
    return given


def best_policy(problem: Problem, method: str | None = None, time_limit: float | None = None) -> Solution:
    solution = solve(problem, method or strategy_of(problem.kind).policy_method(problem), time_limit=time_limit)
    # A tree's decisions are tried on the demand that the tree stands for.
    return (
        replace(solution, problem=problem)
        if problem.kind in TREE_KINDS or "scenarios" in problem.features()
        else solution
    )
