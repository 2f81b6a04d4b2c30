"""What would end the shortages: parts that come sooner than their lead times allow, more time on machines, and
where those cannot do it, fewer rules or frozen periods.

Together the cures are enough, since they come from a plan that has no shortage. They need not be the least.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ....data.core.errors import InputError
from ....data.core.fields import Floats
from ....data.multi_item import MultiItem, MultiItemPlan, Resource
from ....data.multi_item.costing import decisions, plan_of_schedule
from ....data.multi_item.schedules import schedule_of
from ...core.deadline import Deadline
from .construction import netted
from .goals import DUST, Candidate, Goals
from .search import solved

_GAP = 0.02


class Cure(NamedTuple):
    parts: Floats
    """Further receipts, by item and period."""
    time: Floats
    """By resource and period."""
    thaws: int | None = None
    """The first frozen period in which its plan releases more."""
    lifted: tuple[str, ...] = ()
    """The rules that its plan is not known to keep."""
    plan: MultiItemPlan | None = None


def cures_for(goals: Goals, best: Candidate, deadline: Deadline) -> tuple[Cure, Cure]:
    """What customers and kept lots need, and what safety stocks need on top of that."""
    none = customers = Cure(np.zeros_like(goals.floor), np.zeros_like(goals.plant.capacity))
    made = best.tables[0]
    if max(best.rank[0], *best.rank[2:-2], 0) > DUST:
        customers = _cure(goals, none.parts, none, made, deadline.share(0.6))
    made = made if customers.plan is None else decisions(goals.problem, customers.plan)[0]
    return customers, _cure(goals, goals.floor, customers, made, deadline) if best.rank[-2] > DUST else none


def _cure(goals: Goals, floor: Floats, granted: Cure, guide: Floats, deadline: Deadline) -> Cure:
    """What is needed beyond what was `granted`. The search starts from the `guide`."""
    plant = goals.plant
    available = plant.capacity + plant.overtime_limit + granted.time

    def cure_by(lots: Floats, found: MultiItemPlan | None = None, lifted: tuple[str, ...] = ()) -> Cure:
        plan = goals.problem.plan(lots)
        if old := goals.old_runs:
            schedule = old.imposed_on(schedule_of(goals.problem, old.routes, found or plan))
            plan, load = plan_of_schedule(goals.problem, old.routes, schedule), old.routes.work(schedule).load
            lifted += tuple(
                f"one_item_per_period of {one.name}"
                for one in goals.problem.all_resources
                if one.one_item_per_period and max(map(len, plan.sequences[one.name])) > 1
            )
        else:
            load = plant.load(lots, decisions(goals.problem, found)[1] if found else np.sign(lots))
        time = np.ceil(100 * (load - available - DUST / 100).clip(0)) / 100
        rows, arrivals = np.nonzero((lots > goals.kept + DUST) & goals.frozen)
        return Cure(parts, time, min((arrivals - goals.lead[rows]).tolist(), default=None), lifted, plan)

    def size(cure: Cure) -> tuple[int, float]:
        return len(cure.lifted), round(cure.time.sum(), 6)

    made, parts = netted(goals, floor, granted.parts, 0 * guide)
    ahead, further = netted(goals, floor, granted.parts + parts, guide)
    cures = [
        cure_by(lots, None, _unkept_rules(goals, lots, granted.parts + parts))
        for lots in [made, ahead][: 1 if further.any() else 2]
    ]
    if any(min(map(size, cures))) and not deadline.expired:
        with suppress(InputError):
            problem = _with_overtime(goals, floor, granted.parts + parts, available)
            solution = solved(problem, Deadline(deadline.remaining().replace(gap=_GAP)), problem.plan(ahead))
            if solution.solved and not (lots := decisions(problem, solution.plan)[0])[goals.too_early].any():
                cures.insert(0, cure_by(lots, solution.plan))
    return min(cures, key=size)


def _unkept_rules(goals: Goals, lots: Floats, parts: Floats) -> tuple[str, ...]:
    """Those that the lots break, and those that only a model could check."""
    problem = goals.problem
    if parts.any():
        receipts = zip(problem.items, goals.plant.receipts + parts, strict=True)
        problem = problem.model_copy(update={"items": tuple(item.replace(receipts=row) for item, row in receipts)})
    broken = goals.breaches(problem.plan(lots), problem)
    names = [f"{rule['name']} of {name}" for name, own in broken.items() for rule in own]
    return tuple(dict.fromkeys([*names, *goals.model_rules]))


def _with_overtime(goals: Goals, floor: Floats, parts: Floats, available: Floats) -> MultiItem:
    """The factory in which nothing may be late, and nothing costs but overtime: a little less, the later it is."""
    plant, count = goals.plant, len(floor)
    price = 1 + 0.1 * np.linspace(1, 0, plant.periods)
    resources = [
        Resource(
            **dict(one)
            | {"capacity": np.where(endless, 0, own), "overtime_cost": price * ~endless, "overtime_limit": None}
            | {"changeover_cost": one.changeover_cost and {}}
        )
        for one, own, endless in zip(goals.problem.all_resources, available, np.isinf(available), strict=True)
    ]
    shared = {"resources": resources} if goals.problem.resources else resources[0].model_dump(exclude={"name"})
    fields = dict.fromkeys(("setup_cost", "holding_cost", "unit_cost"), np.zeros(count))
    others = {"backlog_cost": [None] * count, "receipts": plant.receipts + parts, "firm_orders": goals.kept}
    free = {"setup_cost": None, "unit_cost": None}
    others |= {"alternatives": [[one.replace(**free) for one in item.alternatives] for item in goals.problem.items]}
    return goals.restated(floor, fields | others, discount=1.0, allow_final_backlog=False, **shared)
