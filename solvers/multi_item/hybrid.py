"""The default method: a Lagrangian bound and first plans, then fix-and-optimise and branch and bound.

Each stage runs only while there is a gap and there is time. Pyomo is loaded for the first that needs it.
"""

from dataclasses import replace

from ...data.core.errors import UnsupportedError
from ...data.core.solution import Solution
from ...data.multi_item import MultiItem, MultiItemPlan
from ...data.multi_item.costing import decisions
from ...data.rules import confirm_traits, rule_of
from ..core.deadline import Deadline, uninterrupted
from ..core.registry import Result
from ..core.settings import Settings
from ..solving.problems import recosted
from . import time_budget
from .primal_heuristics import Incumbent, bound_and_plan
from .sequencing.search import Sequencing


def by_hybrid(
    problem: MultiItem,
    settings: Settings,
    deadline: Deadline,
    start: MultiItemPlan | None,
    formulation: str | None,
    prices: bool = False,
) -> Solution:
    if prices and problem.is_routed:
        raise UnsupportedError("prices are not given for a problem with changeovers or alternative machines")
    incumbent = Incumbent(problem, problem.extensions, settings.gap)
    solution = replace(_by_stages(incumbent, problem, deadline, start, formulation), solver=settings.solver)
    if prices and incumbent.subproblems:
        named = incumbent.relaxation.named(incumbent.subproblems.multipliers, problem)
        solution = replace(solution, details={**solution.details, "prices": named})
    return noting_default_limit(solution, settings, deadline)


def noting_default_limit(solution: Solution, settings: Settings, deadline: Deadline) -> Solution:
    unfinished = solution.status == "no_solution" or (solution.gap or 0) > settings.gap or solution.bound is None
    default = time_budget.DEFAULT_TIME_LIMIT
    timed_out = settings.time_limit is None and deadline.elapsed > default / 2
    if solution.status in ("feasible", "no_solution") and unfinished and timed_out:
        note = f"stopped at the default time limit of {default:g} s; give a longer one to search on"
        return replace(solution, notes=(*solution.notes, note))
    return solution


def _by_stages(
    incumbent: Incumbent, problem: MultiItem, deadline: Deadline, start: MultiItemPlan | None, formulation: str | None
) -> Solution:
    if incumbent.bound_holds and any(rule.confirm and not rule.is_mask for rule in map(rule_of, problem.extensions)):
        from .mip_search import judge_by_model

        judge_by_model(incumbent, problem)
    else:
        confirm_traits(problem)
    plain = not (formulation or problem.extensions or problem.is_uncertain)
    if plain and (cause := problem.infeasibility()):
        return recosted(problem, Result(status="infeasible", notes=(cause,)))
    if problem.is_routed and not problem.is_uncertain:
        return _by_sequencing(incumbent, problem, deadline, start, formulation)
    if start is not None and incumbent.plan_holds and not problem.is_uncertain:
        # It may be the plan for other data. Then its stock is out of date, and other lots may suit its setups better.
        plan = incumbent.problem.plan(*decisions(problem, start))
        if (not incumbent.offer(plan) or plan != start) and plain:
            from .mip_search import take_with_best_lots

            take_with_best_lots(incumbent, plan)
    if problem.is_uncertain:
        from .cycles.stages import plan_under_uncertainty

        if plan_under_uncertainty(incumbent, problem.extensions, start, deadline, alone=not formulation):
            with uninterrupted():
                return recosted(problem, incumbent.result())
    else:
        bound_and_plan(incumbent, deadline)
    done = deadline.expired or (incumbent.settled if plain else incumbent.settled_by(incumbent.sure_cost))
    # A model has the last word on what cannot be done, and on small problems, where its variables come free.
    checked = incumbent.sure_plan and len(problem.items) * problem.periods > time_budget.SMALL
    if not (done and (plain or (checked and not formulation and (start is None or incumbent.plan_holds)))):
        from .mip_search import search

        if solution := search(incumbent, problem, formulation, start, deadline):
            return solution
    with uninterrupted():
        return recosted(problem, incumbent.result())


def _by_sequencing(
    incumbent: Incumbent, problem: MultiItem, deadline: Deadline, start: MultiItemPlan | None, formulation: str | None
) -> Solution:
    """For changeovers and alternative machines."""
    sequencing = Sequencing(incumbent)
    sequencing.first_plans(deadline, start)
    is_answered = incumbent.sure_plan is not None and not formulation
    if not (is_answered and (deadline.expired or incumbent.settled_by(incumbent.sure_cost))):
        from .mip_search import search_routed

        if solution := search_routed(sequencing, problem, formulation, start, deadline):
            return solution
    with uninterrupted():
        return recosted(problem, incumbent.result())
