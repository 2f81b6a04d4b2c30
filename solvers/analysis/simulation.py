"""`simulate`: a policy played against random demand, by its family's simulator."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...data.core.display import show
from ...data.core.errors import InputError, UnsupportedError
from ...data.core.kinds import KINDS, TREE_KINDS, find_family, plan_class
from ...data.core.options import option_names
from ...data.core.problem import Plan, Problem
from ...data.core.solution import Solution
from ...data.rules import rule_of
from ..core.registry import strategy_of
from ..core.settings import same_cost
from ..solving.problems import solve

_ON_DECISIONS = {"overtime", "outsourcing", "all_units_discount", "incremental_discount"}
"""The ready-made rules whose cost, under their own name, depends on nothing but what is made and bought."""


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
    What rules and `add_cost` add is charged as planned if the plan is by period, and otherwise left out with a note.

    On paths, the result also has the mean `breakdown`, and Student's 95% `interval` for the cost (`cost_interval` in
    JSON). `fill_rate`, with its `fill_rate_interval`, is the share of all demand met in its own period, and
    `planned_fill_rate` the same on the plan's tree. `rule_broken` is the share of paths that broke a limit on stock or
    backlog. The intervals assume many independent paths that played no part in making the tree.
    """
    problem = target.problem if isinstance(target, Solution) else target
    options = simulator_options(problem, runs=runs, periods=periods, seed=seed, paths=paths)
    solution = None
    if plan is None:
        solution = target if isinstance(target, Solution) else best_policy(problem)
        problem, plan = solution.problem, solution.plan
        if plan is None:
            raise InputError(f"there is no policy to simulate: the status is {solution.status}")
    if not isinstance(plan, expected := plan_class(problem.kind)):
        raise InputError(f"expected a {expected.__name__}, not {type(plan).__name__}")
    return _with_added_costs(
        find_family(problem.kind).load("simulator")(problem, plan, **options), problem, plan, solution
    )


def _with_added_costs(played: Any, problem: Problem, plan: Plan, solution: Solution | None) -> Any:
    """A simulator knows only the problem's own costs. The rest of the objective is in the model alone."""
    features, notes = problem.features(), list[str]()
    is_by_period = problem.kind == "multi_item" and "scenarios" not in features
    priced = [rule.name for rule in map(rule_of, problem.extensions) if not (rule.restricts or rule.supply)]
    added = added_costs(solution) if solution else {}
    if priced and is_by_period and not solution:
        from .plan_evaluation import evaluated

        added = _beyond((evaluation := evaluated(problem, plan, notes)).breakdown, problem, plan)
        if not evaluation.feasible:
            notes.append(f"the cost of {', '.join(priced)} is left out, as {evaluation.violations[0]}")
    for part, cost in added.items():
        named = f"the added cost {part} ({show(cost)} as planned) cannot be replayed"
        if not is_by_period:
            notes.append(f"{named}, and is left out")
        elif "static_dynamic" in features:
            notes.append(f"{named} on random orders and stock, so each run pays that")
        elif "demand_sd" in features and part not in _ON_DECISIONS.intersection(priced):
            notes.append(f"{named} if it depends on stock; each run pays that")
    if is_by_period:
        charged = {part: played.breakdown.get(part, 0.0) + cost for part, cost in added.items()}
        played = replace(played, breakdown=played.breakdown | charged)
    return replace(played, notes=(*played.notes, *notes)) if notes else played


def added_costs(solution: Solution) -> dict[str, float]:
    """By part, what rules and edits of the model added to the cost of its plan."""
    may_add = solution.solver or solution.problem.extensions
    return _beyond(solution.breakdown, solution.problem, solution.plan) if may_add else {}


def _beyond(breakdown: Mapping[str, float], problem: Problem, plan: Plan) -> dict[str, float]:
    own = defaultdict(float, problem.evaluate(plan).breakdown)
    return {part: cost - own[part] for part, cost in breakdown.items() if not same_cost(cost, own[part])}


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
