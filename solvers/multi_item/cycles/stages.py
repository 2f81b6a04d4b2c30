"""The default method's stages for uncertain demand that need no model of the problem.

Cycles solve items that share machines, with rules on their service. With anything more, they give a bound and a guide,
and a first plan comes from the mean demand with safety stocks. The search then goes on in a formulation.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ....data.core.errors import InputError, SizeLimitError
from ....data.core.fields import per_period
from ....data.multi_item import MultiItem, MultiItemPlan
from ....data.multi_item.costing import decisions, plan_of_schedule
from ....data.multi_item.routes import Routes
from ....data.multi_item.schedules import schedule_of
from ....data.multi_item.uncertain import UncertainItem, service_levels
from ....data.rules import Entry, rule_of
from ...core.deadline import Deadline
from ...solving.problems import solve
from ..primal_heuristics import Incumbent
from .costs import FEATURES
from .search import search_cycles

_GUIDE_GAP, _GUIDE_SHARE = 0.01, 0.2
_STOCK = {"name", "demand", "demand_sd", "demand_distribution", "initial_inventory", "initial_backlog", "receipts"}
_SOLD = {"setup_cost", "holding_cost", "backlog_cost", "final_inventory"}


def plan_under_uncertainty(
    incumbent: Incumbent, rules: Sequence[Entry], start: MultiItemPlan | None, deadline: Deadline, *, alone: bool
) -> bool:
    """Say whether that was the whole search, which it may be only if cycles are to work `alone`."""
    problem = incumbent.problem
    is_known = problem.features() <= FEATURES
    if start is not None and incumbent.plan_holds:
        incumbent.offer(_restated(problem, start), from_solver=True)
    with suppress(SizeLimitError):
        if alone and is_known and not incumbent.has_rules:
            search_cycles(incumbent, start, deadline)
            return True
        guide = Incumbent(problem if is_known else _sold_items(problem), problem.extensions, _GUIDE_GAP, edited=True)
        search_cycles(guide, None, _brief(problem, deadline))
        incumbent.raise_bound(guide.bound)
        if is_known and guide.plan and not incumbent.offer(guide.plan):
            incumbent.draft = guide.plan
    if not (deadline.expired or incumbent.bound == np.inf or (is_known and incumbent.sure_plan and incumbent.settled)):
        with suppress(InputError):  # as for lead times that are too long for the safety stocks
            settings = dict(_brief(problem, deadline).remaining().replace(gap=_GUIDE_GAP))
            if plan := solve(_with_safety_stocks(problem, rules), "hybrid", **settings).plan:
                incumbent.offer(_restated(problem, plan), from_solver=True)
    return False


def _restated(problem: MultiItem, plan: MultiItemPlan) -> MultiItemPlan:
    """A plan for other demand, with the stock and service that its decisions give here."""
    made, setup, carried = decisions(problem, plan)
    if not problem.is_routed:
        return problem.plan(made, setup, carried)
    routes = Routes.of(problem)
    return plan_of_schedule(problem, routes, schedule_of(problem, routes, plan), setup=setup)


def _brief(problem: MultiItem, deadline: Deadline) -> Deadline:
    seconds = min(_GUIDE_SHARE * deadline.left, 1 + len(problem.items) * problem.periods / 200)
    return Deadline(deadline.remaining().replace(time_limit=seconds))


def _sold_items(problem: MultiItem) -> MultiItem:
    """A relaxation without machines or bill, in which a unit costs what it does on its cheapest machine.

    Components cost nothing, and nor do setups that a machine may keep.
    """
    components, items = {line.component for line in problem.bill_of_materials}, []
    sold = _SOLD - ({"setup_cost"} if problem.carry_over or problem.is_routed else set())
    for name, item in zip(problem.names, problem.items, strict=True):
        fields = {field: getattr(item, field) for field in _STOCK}
        if name not in components:
            costs = [item.unit_cost, *(other.given("unit_cost", item) for other in item.alternatives)]
            fields["unit_cost"] = np.min([per_period(cost, problem.periods) for cost in costs], axis=0)
            fields |= {field: getattr(item, field) for field in sold}
        items.append({"setup_cost": 0, "holding_cost": 0, "unit_time": 0} | fields)
    shared = {field: getattr(problem, field) for field in ("strategy", "discount", "allow_final_backlog", "extensions")}
    return MultiItem(items=items, capacity=0, **shared)


def _with_safety_stocks(problem: MultiItem, rules: Sequence[Entry]) -> MultiItem:
    """A problem of certain demand, whose plans give the service that is asked for whatever their cycles."""
    items, wanted = [], service_levels(problem)
    for name, item in zip(problem.names, problem.items, strict=True):
        stock, changes = replace(UncertainItem.of(problem, item), reviews=False), dict[str, Any]()
        if item.is_uncertain:
            holding, backlog = float(np.mean(item.holding_cost)), float(np.mean(item.backlog_cost or 0))
            risk = np.clip(2 * holding / (holding + backlog or 1), 0.01, 0.5)  # at the end of a cycle of two periods
            safety = stock.net_for_risk(0, stock.periods, risk)
            if name in wanted:
                safety = stock.least_made(wanted[name]).diagonal() + stock.unmade
            demand = np.diff(np.maximum.accumulate((stock.demand.means.cumsum() + safety).clip(0)), prepend=0)
            changes = {"demand": demand, "demand_sd": None, "demand_distribution": "normal"}
            changes["backlog_cost"] = None if name in wanted else item.backlog_cost or 0
        items.append(item.replace(**changes))
    must_clear = any(item.backlog_cost is not None and not item.is_uncertain for item in problem.items)
    kept = [entry for entry in rules if rule_of(entry).restricts and not rule_of(entry).service_level]
    return problem.replace(
        items=items, extensions=kept, allow_final_backlog=problem.allow_final_backlog or not must_clear
    )
