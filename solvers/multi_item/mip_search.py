"""The default method's stages that need a model: fix-and-optimise, and then branch and bound.

A plain problem has a small model for the first and a strong one for the second. One with rules or edits serves both.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import cycle, islice, pairwise

import numpy as np

from ...data.core.errors import SizeLimitError, UnsupportedError
from ...data.core.fields import Floats
from ...data.core.solution import Solution
from ...data.multi_item import MultiItem, MultiItemPlan
from ...data.multi_item.costing import decisions
from ...data.multi_item.plant import Plant
from ...data.multi_item.requirements import exploded
from ...data.rules.traits import LIMITS, rule_of, taken_on_trust
from ...formulations.core.build_record import built_blocks, problem_of, record_of
from ...formulations.core.building import build_unwatched
from ...formulations.core.compiling import compile_model
from ...formulations.core.extending import only_restricts, rules_on
from ...formulations.core.matrix_form import MatrixForm, SolverResult
from ...formulations.core.metadata import metadata_of
from ...formulations.core.registry import Model, formulations_of
from ...formulations.editing.dependents import remake
from ...formulations.lot_sizing.parameters import set_needs
from ...formulations.multi_item import read_plan, write_plan
from ...formulations.multi_item.families import family_relaxation
from ...formulations.multi_item.setup_path import Run, path_model
from ..algorithms import neighbourhood_search
from ..algorithms.neighbourhood_search import SEARCH_ONLY, Columns, Layout, general_integers, tuned
from ..backend.callbacks import report_run, running, whole_problem
from ..backend.optimiser import optimise
from ..core.deadline import GRACE, Deadline, uninterrupted
from ..core.progress import report_progress
from ..core.settings import FIXING_WINDOW, TOLERANCE, Settings, same_cost
from ..solving.big_m_validation import Runner
from ..solving.models import fitted, plan_values, solve_model
from ..solving.window_heuristics import START_UNUSED
from . import time_budget
from .cycles.stages import plan_under_uncertainty
from .mip_heuristics import completed, decided_columns, places_of, setup_columns
from .primal_heuristics import Incumbent, bound_and_plan
from .pruning import runs_within
from .relaxation import SubproblemSolution
from .requirements import Limits, echelon_demand
from .sequencing.mip_bound import family_bounds
from .sequencing.search import Sequencing

_FEW_NODES = {"mip_max_nodes": 500, "mip_pscost_minreliable": 0}
_HOPELESS_GAP = 0.02


def search(
    incumbent: Incumbent, problem: MultiItem, formulation: str | None, start: MultiItemPlan | None, deadline: Deadline
) -> Solution | None:
    """Improve the incumbent; or give the solution of a model with the problem's rules, where that is no worse."""
    try:
        if formulation or problem.extensions or problem.is_uncertain or problem.is_routed:
            return _search_whole_model(incumbent, problem, formulation, start, deadline)
        _search_plain(incumbent, deadline)
    except SizeLimitError as error:
        if formulation or not incumbent.bound_holds:
            raise
        incumbent.notes.append(f"the search stopped at a size limit: {error}")
    return None


def search_routed(
    sequencing: Sequencing, problem: MultiItem, formulation: str | None, start: MultiItemPlan | None, deadline: Deadline
) -> Solution | None:
    """As `search` does: a bound, annealing, and then the whole model if that has a chance or is needed."""
    incumbent, pairs = sequencing.incumbent, sequencing.pairs
    is_needed = bool(formulation) or not incumbent.plan_holds
    if incumbent.bound_holds and pairs > time_budget.FEW_PAIRS:
        _bound_by_families(incumbent, deadline.share(time_budget.ROUTED_BOUND_SHARE))
    may_help = is_needed or incumbent.plan is None or time_budget.model_may_help(pairs, deadline)
    sequencing.anneal(deadline.share(0.3 if is_needed else 0.5 if may_help else 1), until_deadline=not may_help)
    if not may_help or (not is_needed and incumbent.plan and (incumbent.settled or deadline.expired)):
        return None
    return search(incumbent, problem, formulation, start, deadline)


def _bound_by_families(incumbent: Incumbent, deadline: Deadline) -> None:
    report_progress(stage="bound")
    with suppress(SizeLimitError):
        if (form := _compiled(incumbent, partial(family_relaxation, incumbent.problem), deadline)) is not None:
            for bound in family_bounds(form, deadline):
                incumbent.raise_bound(bound)


def _search_plain(incumbent: Incumbent, deadline: Deadline) -> None:
    """For a problem without extensions, whose plans the incumbent can check by itself."""
    problem = incumbent.problem
    if _needs_heuristics(incumbent):
        if (form := _compiled(incumbent, partial(build_unwatched, problem, "big_m", False, {}), deadline)) is None:
            return
        _take(incumbent, form, _improved(incumbent, form, None, deadline))
    incumbent.details["heuristic_cost"] = incumbent.cost if incumbent.plan else None
    if not (incumbent.settled or deadline.expired):
        _branch_and_bound(incumbent, deadline)


def _search_whole_model(
    incumbent: Incumbent, problem: MultiItem, formulation: str | None, start: MultiItemPlan | None, deadline: Deadline
) -> Solution | None:
    has_plan, cost = incumbent.sure_plan is not None, incumbent.sure_cost
    grace = 0.0 if has_plan and start is None else GRACE
    if (model := deadline.attempt(partial(_built, incumbent, problem, formulation), grace)) is None:
        incumbent.notes.append(time_budget.NOT_BUILT)
        return None
    heuristic = partial(_heuristic, incumbent, incumbent.bound_holds or _only_adds_to_its_limits(model, problem))
    solution = solve_model(model, deadline.remaining(), start, heuristic=heuristic, search=_solved_whole)
    if has_plan and not (solution.solved and (solution.objective < cost or same_cost(solution.objective, cost))):
        incumbent.raise_bound(min(solution.bound or 0.0, cost))
        return None
    if solution.status == "no_solution" and solution.bound is None and incumbent.bound_holds:
        return replace(solution, bound=incumbent.bound if incumbent.bound < math.inf else None)
    return solution


def _only_adds_to_its_limits(model: Model, problem: MultiItem) -> bool:
    """The bound counts on the rules' limits, which an extension without traits may have waived."""
    return only_restricts(model) and all(
        sum(rule_of(entry).is_mask for entry in rules_on(model.item[name])) == len(entries)
        for name, entries in problem.item_rules(*LIMITS).items()
    )


def judge_by_model(incumbent: Incumbent, problem: MultiItem) -> None:
    """The smallest model has to be built to confirm the traits of users' rules, and can then judge the first plans."""
    if taken_on_trust(problem):
        return
    form = compile_model(build_unwatched(problem, "big_m", False, {}))

    def admits(plan: MultiItemPlan) -> bool | None:
        values = plan_values(form, plan)
        return False if values is None else None if np.isnan(values).any() else True

    incumbent.model_admits = admits


def stages_for(model: Model) -> tuple[Runner, Runner] | None:
    """The default method's heuristic and exact run for a user's model, if rules or edits restrict it and do no more."""
    blocks = built_blocks(model)
    rules = [{**entry, "item": name} for name, block in model.item.items() for entry in rules_on(block)]
    # For routes, a solver alone may find no plan, whatever the edits.
    is_routed = hasattr(model, "routes") and not record_of(model).relaxed
    is_restricted = rules or any(record_of(block).edits(block).tightened for block in blocks)
    if not (is_routed or (is_restricted and only_restricts(model))):
        return None

    def run(form: MatrixForm, settings: Settings, start: Floats | None) -> SolverResult:
        deadline, incumbent = Deadline(settings), Incumbent(problem_of(model), rules, settings.gap, edited=True)
        if is_routed:
            (sequencing := Sequencing(incumbent)).first_plans(deadline.share(0.3))
            sequencing.anneal(deadline.share(0.3))
        elif incumbent.problem.is_uncertain:
            plan_under_uncertainty(incumbent, rules, None, deadline, alone=False)
        else:
            bound_and_plan(incumbent, deadline)
        return _heuristic(incumbent, only_restricts(model), form, deadline.remaining(), start)

    return run, _solved_whole


def take_with_best_lots(incumbent: Incumbent, plan: MultiItemPlan) -> None:
    """Offer the cheapest plan with the same setups. Like any warm start, it does not wait for the clock."""
    problem = incumbent.problem
    with suppress(SizeLimitError):
        form = compile_model(build_unwatched(problem, "big_m", False, {}))
        if (values := _with_setups_of(plan, problem, form, Deadline(Settings()))) is not None:
            form.write_values(values)
            incumbent.offer(read_plan(form.model, problem))
    if incumbent.plan is None:
        incumbent.notes.append(START_UNUSED)


def _heuristic(
    incumbent: Incumbent, bound_holds: bool, form: MatrixForm, settings: Settings, start: Floats | None
) -> SolverResult:
    bound, deadline = incumbent.bound if bound_holds and incumbent.bound < math.inf else None, Deadline(settings)
    report_progress(bound=bound)
    with suppress(UnsupportedError):  # the setups are not variables
        if incumbent.bound < math.inf:
            return SolverResult("limit", _improved(incumbent, form, start, deadline), bound)
    return SolverResult("limit", bound=bound)


def _solved_whole(form: MatrixForm, settings: Settings, start: Floats | None) -> SolverResult:
    """Branch and bound, after a short one on the relaxation without packs and minimum lots.

    They add little to the LP and mislead HiGHS's cuts, so the relaxation can give a higher bound, and better setups.
    """
    report_progress(stage="branch and bound")
    deadline, floor = Deadline(settings), None
    packs, least_lots = general_integers(form), _variable_lower_bounds(form)
    large = form.integer.sum() > 2 * time_budget.SMALL
    helps = large and settings.solver == "highs" and (packs.any() or least_lots.size)
    if helps and start is not None and not form.violations(start):
        relaxed = replace(form.without_rows(least_lots), integer=form.integer & ~packs)
        first = optimise(relaxed, tuned(deadline.share(0.8).remaining(), _FEW_NODES), start=start)
        with running(form):
            report_run(None, floor := first.bound)
        if first.values is not None:
            start = neighbourhood_search.guided_by(form, first.values, start, deadline)
        if floor is not None and same_cost(form.objective(start), floor, max(settings.gap, TOLERANCE / 2)):
            return SolverResult("optimal", start, floor, first.nodes)
        is_open = floor is not None and not same_cost(form.objective(start), floor, _HOPELESS_GAP)
        if is_open and first.termination == "limit" and deadline.left < math.inf:
            start = _searched_again(form, start, deadline.share(0.85))
    result = optimise(form, deadline.remaining(), start=start)
    if floor is None or result.termination != "limit":
        return result
    return replace(result, bound=floor if result.bound is None else max(floor, result.bound))


def _searched_again(form: MatrixForm, values: Floats, deadline: Deadline) -> Floats:
    """Where even the relaxation stays open, time is better spent on other neighbourhoods than on a proof."""
    report_progress(stage="fix and optimise")
    settings = deadline.remaining()
    deadline = Deadline(settings.replace(seed=(settings.seed or 0) ^ 1))
    with suppress(UnsupportedError), whole_problem(form):  # the setups are not variables
        layout = layout_of(form, Plant.of(problem_of(form.model)))
        values = neighbourhood_search.binaries_first(form, values, layout, deadline, lambda _: False)
    return values


def _variable_lower_bounds(form: MatrixForm) -> Columns:
    """The rows that say only that a continuous variable is at least a multiple of an integer."""
    matrix, rows = form.matrix, np.flatnonzero(np.diff(form.matrix.indptr) == 2)
    entries = matrix.indptr[rows, None] + [0, 1]
    at_least = np.where(form.row_lower[rows] == 0, 1, -1)[:, None] * matrix.data[entries] > 0
    one_sided = np.isinf(form.row_lower[rows]) | np.isinf(form.row_upper[rows])
    whole = form.integer[matrix.indices[entries]]
    found: Columns = rows[one_sided & (whole != at_least).all(axis=1) & (whole.sum(axis=1) == 1)]
    return found


def _needs_heuristics(incumbent: Incumbent) -> bool:
    large = incumbent.relaxation.plant.demand.size > time_budget.SMALL
    return large and incumbent.stall_limit(incumbent.cost) > time_budget.LEAST_STALL_LIMIT


def _improved(incumbent: Incumbent, form: MatrixForm, start: Floats | None, deadline: Deadline) -> Floats | None:
    """The cheapest of the first plans that the model admits, or else that of relax-and-fix; then fix-and-optimise."""
    problem, plant, setups = incumbent.problem, incumbent.relaxation.plant, setup_columns(form)
    if problem.is_routed and len(decided_columns(form).flat) <= time_budget.FEW_PAIRS:
        return None if incumbent.plan is None else _fitted(incumbent.plan, problem, form, deadline)
    if plant.demand.size <= time_budget.SMALL and not problem.is_routed:
        return None
    report_progress(stage="fix and optimise")
    deadline = deadline.share(time_budget.heuristic_share(deadline, plant.demand.size))
    found = [None if start is None else completed(form, start, deadline.share(0.3))]
    draft = incumbent.draft if incumbent.draft and problem.evaluate(incumbent.draft).total < incumbent.cost else None
    if not (incumbent.plan_holds or (incumbent.plan and incumbent.plan is incumbent.sure_plan)):
        # Most rules limit stock, of which lot for lot has least; and other plans can be slow to fail.
        found.append(_fitted(incumbent.sure_plan or incumbent.lot_for_lot(), problem, form, deadline.share(0.2)))
    if incumbent.plan is not None:
        found.append(_fitted(incumbent.plan, problem, form, deadline.share(0.3)))
        draft = draft or (incumbent.plan if found[-1] is None else None)
    plans = [values for values in found if values is not None]
    if draft is not None and problem.is_routed:
        plans += [] if plans or (mended := _mended(draft, form, deadline.share(0.5))) is None else [mended]
    elif draft is not None:
        lots = decisions(problem, draft)[0] > 0
        mended = neighbourhood_search.with_more_setups(form, setups, lots, deadline if plans else deadline.share(0.7))
        plans += [] if mended is None else [mended]
    values = min(plans, key=form.objective, default=None)
    if values is None:
        values = neighbourhood_search.relax_and_fix(form, decided_columns(form), deadline, FIXING_WINDOW).values
    if values is None:
        return None

    def enough(cost: float) -> bool:
        return incumbent.settled_by(cost) or (not problem.is_routed and deadline.elapsed > incumbent.stall_limit(cost))

    return neighbourhood_search.improved(form, values, layout_of(form, plant), deadline, enough)


def layout_of(form: MatrixForm, plant: Plant) -> Layout:
    item, period = places_of(form, {t: t - 1 for t in form.model.periods})
    links, uses = (plant.usage + plant.usage.T).tocsr(), (plant.unit_time + plant.setup_time) > 0
    layout = Layout(setup_columns(form), item, period, links, uses, margin=2 + int(plant.lead.max()))
    return _on_routes(layout, form) if hasattr(form.model, "routes") else layout


def _on_routes(layout: Layout, form: MatrixForm) -> Layout:
    """An item has a setup on each of its machines, and the sequences follow wherever setups are freed."""
    model, column = form.model, form.column_of
    blocks, ordering = list(model.item.values()), np.zeros_like(form.integer)
    width = max(len(getattr(block, "machines", [None])) for block in blocks)
    setups = np.repeat(layout.setups[:, :, None], width, axis=2)
    for row, block in enumerate(blocks):
        for place, machine in enumerate(islice(cycle(getattr(block, "machines", ())), width)):
            setups[row, :, place] = [column[id(model.set_up_for[machine, block.index(), t])] for t in model.periods]
    for name in ("changeover", "commodity", "position"):
        ordering[[column[id(one)] for one in getattr(model, name, {}).values() if id(one) in column]] = True
    return replace(layout, setups=setups, ordering=ordering)


def _mended(plan: MultiItemPlan, form: MatrixForm, deadline: Deadline) -> Floats | None:
    """For a routed plan that the model rejects: any plan with its changeovers, or with the few more that are needed."""
    values, columns = _written(plan, form), decided_columns(form).ravel()
    cost = np.zeros(len(values))
    cost[columns] = values[columns] < 0.5
    nearest = replace(form, cost=cost, hessian=None)
    found = optimise(nearest, tuned(deadline.remaining(), {"mip_max_improving_sols": 1})).values
    return None if found is None else completed(form, found, deadline)


def _written(plan: MultiItemPlan, form: MatrixForm) -> Floats:
    form.clear_values()
    write_plan(form.model, problem_of(form.model), plan)
    values = form.read_values()
    form.clear_values()
    return values


def _branch_and_bound(incumbent: Incumbent, deadline: Deadline) -> None:
    """On setup paths if it can, with only the runs that a cheaper plan may have."""
    problem, plan, subproblems = incumbent.problem, incumbent.plan, incumbent.subproblems
    assert subproblems is not None
    report_progress(stage="branch and bound")
    allowance, build = math.inf, partial(build_unwatched, problem, None, False, {})
    if problem.features() <= formulations_of("multi_item")["setup_path"].supports:
        if plan is not None:
            allowance = max(incumbent.cost * (1 - incumbent.gap) - subproblems.bound, 0.0) + 1e-9 * incumbent.cost
        build = partial(path_model, problem, _runs(incumbent, subproblems, allowance))
    if (form := _compiled(incumbent, build, deadline)) is None:
        return
    start = None if plan is None else _with_setups_of(plan, problem, form, deadline)
    settings = deadline.remaining() if start is None else tuned(deadline.remaining(), SEARCH_ONLY)
    # A plan with a run that was left out costs more than the Lagrangian bound and the allowance together.
    ceiling = subproblems.bound + allowance
    with uninterrupted(), whole_problem(form, bound_at_most=ceiling):
        result = optimise(form, settings, start=start)
        _take(incumbent, form, result.values)
        proven = math.inf if result.termination == "infeasible" and incumbent.plan is None else result.bound
        if proven is not None:
            incumbent.raise_bound(min(proven, ceiling))
    incumbent.details |= {**form.sizes(), "nodes": result.nodes or 0, "termination": result.termination}
    incumbent.notes += result.notes


def _runs(incumbent: Incumbent, subproblems: SubproblemSolution, allowance: float) -> Iterator[list[Run] | None]:
    """For each item, the runs whose reduced cost is within the allowance, and those of the best plan."""
    plan, end = incumbent.plan, incumbent.problem.periods + 1
    for row, name in enumerate(incumbent.problem.names):
        runs = runs_within(subproblems.items.problem(row), allowance)
        if runs is not None and plan is not None:
            runs = sorted({*runs, *pairwise([0, *plan.items[name].order_periods, end])})
        yield runs


def _compiled(incumbent: Incumbent, build: Callable[[], Model], deadline: Deadline) -> MatrixForm | None:
    if (form := deadline.attempt(lambda: compile_model(build()))) is None:
        incumbent.notes.append(time_budget.NOT_BUILT)
    return form


def _built(incumbent: Incumbent, problem: MultiItem, formulation: str | None) -> Model:
    """By default, the echelon inequalities are on the demand that safety stocks, packs and minimum lots have raised."""
    if problem.is_uncertain:
        return build_unwatched(problem, formulation or time_budget.uncertain_formulation(problem), False, {})
    plant, lots = Plant.of(problem), incumbent.relaxation.punctual_lots
    plain, _ = echelon_demand(plant, Limits.of(problem, ()), 0 * lots)
    raised = (lots != plain).any(axis=1) & (exploded(plant, plant.may_backlog.astype(float)) == 0)
    if formulation or not (incumbent.bound_holds and raised.any()):
        return build_unwatched(problem, formulation, False, {})
    model = build_unwatched(problem, "echelon", False, {})
    for row in np.flatnonzero(raised):
        block = model.item[problem.names[row]]
        servable = np.array(list(block.servable_demand.extract_values().values()))
        with record_of(block).absorbing(block, new_data=True):
            set_needs(block, lots[row], servable, block.most_stock.value)
            derived = metadata_of(block).derived
            remake(block, [one for one in derived if one.strengthening and not one.follows_parameters])
    return model


def _fitted(plan: MultiItemPlan, problem: MultiItem, form: MatrixForm, deadline: Deadline) -> Floats | None:
    """The best lots for its setups or, if there is no time for that LP, the plan as it is."""
    if (as_it_is := fitted(form, plan)) is not None and deadline.expired:
        return as_it_is
    return as_it_is if (values := _with_setups_of(plan, problem, form, deadline)) is None else values


def _with_setups_of(plan: MultiItemPlan, problem: MultiItem, form: MatrixForm, deadline: Deadline) -> Floats | None:
    if problem.is_routed:
        return completed(form, _written(plan, form), deadline)
    made, setup, carried = decisions(problem, plan)
    values = np.full(len(form.cost), np.nan)
    values[setup_columns(form)] = setup + carried
    if problem.carry_over:
        values[setup_columns(form, "carried_over")] = carried
    with suppress(UnsupportedError):  # where the lots are variables, they lead to any integers that rules have added
        values[setup_columns(form, "production")] = made
    return completed(form, values, deadline)


@uninterrupted()
def _take(incumbent: Incumbent, form: MatrixForm, values: Floats | None) -> None:
    if values is not None:
        form.write_values(values)
        incumbent.offer(read_plan(form.model, incumbent.problem), from_solver=True)
