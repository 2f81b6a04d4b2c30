"""The default method on a joint tree: a Lagrangian bound and a dive, then fix-and-optimise and branch and bound.

Pyomo is loaded only for the last two.
"""

from dataclasses import replace

from ....data.core.errors import SizeLimitError
from ....data.core.solution import Solution
from ....data.multi_item import MultiItem, MultiItemPlan
from ....data.multi_item.joint_tree import TreePlant, node_decisions
from ....data.rules import only_restricted, rule_of
from ...core.deadline import GRACE, Deadline, offer, uninterrupted
from ...core.registry import Result
from ...core.settings import TOLERANCE, Settings, same_cost
from ...solving.problems import recosted
from ..hybrid import noting_default_limit
from ..time_budget import NOT_BUILT
from .relaxation import TreeRelaxation


def by_decomposition(
    problem: MultiItem, settings: Settings, deadline: Deadline, start: MultiItemPlan | None
) -> Solution:
    solution = replace(_by_stages(problem, deadline, start), solver=settings.solver)
    return noting_default_limit(solution, settings, deadline)


def _by_stages(given: MultiItem, deadline: Deadline, start: MultiItemPlan | None) -> Solution:
    problem, gap = given.discretised(), max(deadline.remaining().gap, TOLERANCE / 2)
    best = Result(status="no_solution", problem=problem, discretisation=given.discretisation())
    if (restricted := only_restricted(problem.extensions)) and (cause := problem.infeasibility()):
        return recosted(given, replace(best, status="infeasible", notes=(cause,)))

    def take(plan: MultiItemPlan) -> None:
        nonlocal best
        cost = problem.evaluate(plan)
        if cost.feasible and not problem.extensions and (best.objective is None or cost.total < best.objective):
            offer(best := replace(best, status="feasible", plan=plan, objective=cost.total))

    def settled() -> bool:
        return best.objective is not None and best.bound is not None and same_cost(best.objective, best.bound, gap)

    if start is not None:
        take(problem.plan(*node_decisions(problem, start)[:2]))
    # A user's rule may waive a safety stock, and only a model can show that it restricts.
    ready_made = restricted and all(rule_of(entry).function is None for entry in problem.extensions)
    relaxation = TreeRelaxation(TreePlant.of(problem), problem.figure("least_stock") if ready_made else 0.0)
    mean = relaxation.ascent(deadline)
    bound = mean.best.bound
    if ready_made:
        offer(best := replace(best, bound=bound, details={"lagrangian_bound": bound}))
    take(problem.plan(relaxation.fitted(mean.best.made, mean.best.setup)))
    if not settled():
        mean = relaxation.dive(mean, deadline)
        take(problem.plan(relaxation.fitted(mean.made, mean.last.setup | relaxation.opened)))

    if not (settled() or deadline.expired):
        from .mip_search import built, search

        model, note = None, NOT_BUILT
        try:
            model = deadline.attempt(lambda: built(given), 0.0 if best.plan else GRACE)
        except SizeLimitError as error:
            if best.plan is None:
                raise
            note = f"the search stopped at a size limit: {error}"
        if model is None:
            best = replace(best, notes=(note,))
        else:
            found = search(model, relaxation.opened | mean.last.setup, bound, best.plan or start, deadline)
            bounds = [one for one in (found.bound, best.bound) if one is not None and found.verified is not False]
            if found.status == "no_solution" and bounds:
                found = replace(found, bound=max(bounds))
            if best.objective is None or (found.solved and found.objective <= best.objective * (1 + TOLERANCE)):
                return replace(found, details={**best.details, **found.details})
            best = replace(best, bound=max([bound, *bounds]))
    with uninterrupted():
        solution = recosted(given, best)
    is_proven = solution.gap is not None and same_cost(solution.objective, solution.bound)
    return replace(solution, status="optimal") if is_proven else solution
