"""`plan`: from a source or a problem, and perhaps last week's plan, to lists of orders, shortages and changes."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from ....data.core.errors import InputError
from ....data.core.fields import Count, NonNegative
from ....data.core.options import checked_value
from ....data.core.problem import Problem
from ....data.core.solution import Solution
from ....data.files.planning import Details, Planning
from ....data.files.previous_plan import read_previous
from ....data.files.source import read_planning
from ....data.lot_sizing.catalogue import Catalogue
from ...core.deadline import Deadline
from ...core.progress import working_on
from ...core.registry import Result
from ...core.settings import Settings, same_cost
from ...multi_item.time_budget import DEFAULT_TIME_LIMIT
from ...solving.problems import noting_interrupt, recosted
from .cures import cures_for
from .goals import Candidate, Goals
from .lists import Lists
from .previous import Previous, listed, named_periods
from .result import OrderPlan
from .search import Search

_SHARE_FOR_LISTS, _SHARE_FOR_SERVICE = 0.05, 0.2


def plan(
    source: Any,
    *,
    today: date | str | None = None,
    previous: Any = None,
    frozen: int = 0,
    change_cost: float | None = None,
    **options: Any,
) -> OrderPlan:
    """A plan within the capacity that serves customers as early as it can, then safety stocks, and then saves cost.

    `source` is what `load` reads, or a factory, a single item or a catalogue. `previous` is an earlier plan or its
    file, whose lots stay in the first `frozen` periods; any later change is charged `change_cost`, by default a
    quarter of the item's setup cost. `options` are the settings of `solve`, with a `time_limit` of 60 s by default,
    and those of `load`.
    """
    given = {name: value for name in Settings.model_fields if (value := options.pop(name, None)) not in (None, {})}
    deadline = Deadline(settings := Settings(**{"time_limit": DEFAULT_TIME_LIMIT} | given))
    if settings.solver != "highs" or settings.solver_options:
        from ...backend.interfaces import check_settings

        check_settings(settings)
    frozen = checked_value("frozen", Count, frozen)
    change_cost = None if change_cost is None else checked_value("change_cost", NonNegative, change_cost)
    if previous is None and (frozen or change_cost is not None):
        raise InputError("frozen periods and a cost for changes need a previous plan")
    saved = None if previous is None else read_previous(previous)
    details = Details(old_lots=saved.releases() if saved else (), frozen=frozen)
    planning, notes = _planning(source, today, options, details), list[str]()
    service = None
    if planning.uncertain is not None:
        from .service import Service  # it loads scipy.special

        service = Service(planning.uncertain, deadline.share(_SHARE_FOR_SERVICE))
    while True:
        goals = Goals(service.stocked(planning) if service else planning)
        old = saved and Previous(saved, goals, frozen, change_cost)
        with (searching := deadline.share(1 - _SHARE_FOR_LISTS)).as_current():
            (search := service.search(goals, searching) if service else Search(goals, searching)).run()
        if service and service.raise_for(search):
            continue
        if not (search.impossible and (broken := goals.breaches(goals.problem.plan(0 * goals.old)))):
            break
        planning = replace(planning, problem=goals.without(broken))
        rules = [f"{rule['name']} of {name}" for name, own in broken.items() for rule in own]
        notes.append(
            "no plan keeps all rules, so those that the stock and open orders break are waived, "
            f"in all periods and for new lots too: {listed(rules)}"
        )
        if any(rule["name"] == "shelf_life" for own in broken.values() for rule in own):
            notes.append(
                "stock that would expire is counted as good, and may serve orders after its shelf life; "
                "to keep the shelf life, take what cannot be used in time out of the stock and open orders"
            )
    notes += [*(old.notes if old else ()), *search.notes]
    if (best := search.best) is None:
        cause = "no plan keeps the rules" if search.impossible else "the time limit came before a plan kept the rules"
        status: Any = "infeasible" if search.impossible else "no_solution"
        result = OrderPlan(problem=planning.problem, status=status, method="plan", notes=(*notes, cause))
    else:
        with working_on(goals.problem, "plan"):
            cures = cures_for(goals, best, searching)
            if any(search.adopt(cure.plan) for cure in reversed(cures)):
                cures = cures_for(goals, best := search.best or best, searching)
            lists = Lists(goals, best, cures)
            solution = _checked(search, best)
        fields: dict[str, Any] = vars(solution) | {
            "solver": settings.solver,
            "notes": (*notes, *lists.notes(), *solution.notes),
        }
        result = OrderPlan(
            **fields,
            orders=lists.orders(),
            shortages=lists.shortages(),
            cures=lists.cures(),
            changes=lists.changes(old) if old else [],
            periods=list(named_periods(goals)),
            descriptions=planning.descriptions,
        )
    result = service.reported(result) if service else result
    noted: Any = noting_interrupt(replace(result, solve_time=deadline.elapsed))
    return noted  # type: ignore[no-any-return]


def _planning(source: Any, today: date | str | None, options: Mapping[str, Any], details: Details) -> Planning:
    if not isinstance(source, Problem | Catalogue | Planning):
        return read_planning(source, today, options, details)
    if unused := [*options, *["today"] * (today is not None)]:
        raise InputError(f"{unused[0]}: this problem is already read, so `plan` takes no option of `load`")
    return source if isinstance(source, Planning) else Planning.of(source)


def _checked(search: Search, best: Candidate) -> Solution:
    """`optimal` says that no plan falls less short, and that none that falls as short is cheaper."""
    problem = search.goals.as_planned(*best.tables)
    solution = recosted(problem, Result(plan=best.plan, objective=problem.evaluate(best.plan).total))
    assert solution.verified, solution.notes
    breakdown = {part: cost for part, cost in best.breakdown.items() if cost or part in solution.breakdown}
    bound = None if search.bound is None else min(search.bound, best.cost)
    is_optimal = search.least_short and bound is not None and same_cost(best.cost, bound)
    lateness = float(best.tables[2].sum())
    unproved = "the shortages are not proved to be the least" + "; a longer time limit may help" * search.needs_time
    return replace(
        solution,
        method="plan",
        status="optimal" if is_optimal else "feasible",
        objective=best.cost,
        bound=bound,
        breakdown=breakdown,
        details={"lateness": lateness, "shortages_proved_least": search.least_short, "prices": search.prices},
        notes=() if search.least_short else (unproved,),
    )
