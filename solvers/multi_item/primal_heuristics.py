"""The default method's stages that need no model: the bound and the first plans. Each runs while there is a gap."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ...data.core.fields import Floats
from ...data.multi_item import MultiItem, MultiItemPlan
from ...data.multi_item.costing import cost_plan, item_breaches
from ...data.multi_item.overload import overload
from ...data.multi_item.problem import OPENING_STATE
from ...data.multi_item.requirements import lead_time_shortage
from ...data.rules import Entry, only_restricted, rule_of
from ..core.deadline import Deadline, offer
from ..core.progress import report_progress
from ..core.registry import Result
from ..core.settings import TOLERANCE, same_cost
from . import time_budget
from .beam import Beam
from .lagrangian import NO_MIXTURE_FITS, best_multipliers
from .loading import loaded
from .relaxation import Relaxation, SubproblemSolution
from .requirements import Limits
from .smoothing import smoothed

_COVERS = (2, 4, 1, 8)  # the periods of demand in a lot
_MOST_CAPACITY_PENALTY = 8  # a beam that fails even so starts again with little
_FRUITLESS_BEAMS = 12  # searches in a row without a cheaper plan, after which the beam is given up


class Incumbent:
    """The best plan and bound so far, for a problem with those of its `rules` whose traits state limits.

    Under other rules, or in a model that a user has `edited`, that plan is only a guide, and so is the bound unless
    they only restrict. What is offered is the `sure_plan`: the best that is known to keep every rule.
    """

    def __init__(self, problem: MultiItem, rules: Iterable[Entry], gap: float, *, edited: bool = False) -> None:
        rules = list(rules)
        service = tuple(entry for entry in rules if problem.is_uncertain and rule_of(entry).service_level)
        rules = [entry for entry in rules if entry not in service]  # the problem's costing holds plans to those
        self.problem, self.gap = problem.model_copy(update={"extensions": service}), gap
        self.relaxation = Relaxation(self.problem, Limits.of(problem, rules))
        self.has_rules = bool(rules)
        self.bound_holds = only_restricted(rules) and not edited
        self.plan_holds = self.relaxation.limits.complete and not edited
        self.bound, self.cost = 0.0, math.inf
        self.plan: MultiItemPlan | None = None
        self.sure_plan: MultiItemPlan | None = None
        self.sure_cost = math.inf
        self.model_admits: Callable[[MultiItemPlan], bool | None] = lambda plan: None
        """A model's verdict on a plan, or None where it has none."""
        tested = {entry["name"] for entry in rules if rule_of(entry).is_testable}
        is_testable = not edited and all(entry["name"] in tested and "item" in entry for entry in rules)
        self._tested_rules = problem.item_extensions(tested) if is_testable and not self.plan_holds else None
        self.draft: MultiItemPlan | None = None
        """The last plan of the beam that did not fit."""
        self.subproblems: SubproblemSolution | None = None
        """At the best multipliers."""
        self.details: dict[str, Any] = {}
        self.notes: list[str] = []

    def offer(self, plan: MultiItemPlan, *, from_solver: bool = False) -> bool:
        """Keep a plan if it is the cheapest yet, by the problem's own costing. Say whether it is feasible.

        The back end has already held a plan `from_solver` to the limits as closely as its noise allows.
        """
        evaluation = cost_plan(self.problem, plan, exactly=not from_solver)
        if not evaluation.feasible or (self.has_rules and not self.relaxation.limits.kept_by(plan, self.problem.names)):
            return False
        if evaluation.total < self.cost:
            self.plan, self.cost = plan, evaluation.total
        if evaluation.total < self.sure_cost and (self.plan_holds or self._keeps_other_rules(plan)):
            self.sure_plan, self.sure_cost = plan, evaluation.total
            offer(Result(plan=plan, objective=self.sure_cost))
        return True

    def _keeps_other_rules(self, plan: MultiItemPlan) -> bool:
        if (verdict := self.model_admits(plan)) is not None:
            return verdict
        return self._tested_rules is not None and not any(item_breaches(self.problem, plan, self._tested_rules))

    def plan_from(self, production: Floats) -> MultiItemPlan:
        return self.problem.plan(self.relaxation.limits.rounded_up(self.relaxation.plant, production))

    def lot_for_lot(self) -> MultiItemPlan:
        limits = self.relaxation.limits
        rounds = limits.least_lot.any() or limits.multiple.any()  # and rounding up makes what is needed
        return self.plan_from(self.relaxation.punctual_lots * (not rounds))

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        if self.bound_holds and self.bound < math.inf:
            offer(Result(bound=self.bound))

    @property
    def settled(self) -> bool:
        return self.bound == math.inf if self.plan is None else self.settled_by(self.cost)

    def settled_by(self, cost: float) -> bool:
        return self.bound >= cost or same_cost(cost, self.bound, max(self.gap, TOLERANCE), noise=0)

    def stall_limit(self, cost: float) -> float:
        return time_budget.stall_limit(self.relaxation.plant, cost - self.bound)

    def result(self) -> Result:
        common: dict[str, Any] = {"details": self.details, "notes": tuple(self.notes)}
        if self.sure_plan is None:
            if self.bound_holds and self.bound == math.inf:
                return Result(status="infeasible", **common)
            return Result(status="no_solution", bound=self.bound if self.bound_holds else None, **common)
        common |= {"plan": self.sure_plan, "objective": (cost := self.sure_cost)}
        if math.isfinite(self.bound) and same_cost(cost, self.bound, noise=0):
            return Result(bound=None if same_cost(cost, self.bound, 1e-11) else self.bound, **common)
        if self.bound > cost:
            common["notes"] += (f"the bound of {self.bound:.12g} is wrong: this plan beats it",)
            return Result(status="feasible", **common)
        return Result(status="feasible", bound=self.bound, **common)


def bound_and_plan(incumbent: Incumbent, deadline: Deadline) -> None:
    """Lot for lot, finite loading, the multipliers, smoothing, and beam searches."""
    relaxation = incumbent.relaxation
    if (relaxation.relaxes_stock or incumbent.has_rules) and not deadline.expired:
        incumbent.offer(incumbent.lot_for_lot())
    if is_running := not incumbent.problem.features().isdisjoint(OPENING_STATE):
        _load(incumbent, deadline)
    report_progress(stage="prices")
    is_behind = incumbent.plan is not None and _must_be_late(incumbent)
    dual = best_multipliers(relaxation, deadline.share(time_budget.MULTIPLIER_SHARE), roughly=True)
    incumbent.subproblems = dual.response
    incumbent.raise_bound(dual.bound)
    if incumbent.bound_holds:
        incumbent.details["lagrangian_bound"] = dual.bound
    if math.isinf(dual.bound):
        incumbent.notes += [NO_MIXTURE_FITS] * (incumbent.bound_holds and incumbent.plan is None)
        return
    if (production := smoothed(relaxation, dual.response, deadline)) is not None:
        incumbent.offer(incumbent.plan_from(production))
    if not (incumbent.settled or deadline.expired or is_behind):
        report_progress(stage="beam search")
        _search_beams(incumbent, dual.response, deadline)
    if not (incumbent.plan or is_running) and relaxation.plant.may_backlog.any():
        _load(incumbent, deadline)


def _must_be_late(incumbent: Incumbent) -> bool:
    """Whether the data show that no plan is without backlog, as all of the beam's are."""
    problem, plant = incumbent.problem, incumbent.relaxation.plant
    punctual = replace(plant, may_backlog=np.zeros_like(plant.may_backlog))
    return bool(
        plant.may_backlog.any() and (lead_time_shortage(punctual, problem.names) or overload(problem, punctual))
    )


def _load(incumbent: Incumbent, deadline: Deadline) -> None:
    """Finite loading, with several sizes of lot and orders of service."""
    plant, limits = incumbent.relaxation.plant, incumbent.relaxation.limits
    share, priorities = deadline.share(time_budget.LOADING_SHARE), [False, True] if plant.may_backlog.any() else [False]
    for cover, dearest_first in product(_COVERS, priorities):
        if (production := loaded(plant, limits, cover, deadline, dearest_first=dearest_first)) is not None:
            incumbent.offer(incumbent.problem.plan(production))
        if share.expired:
            return


def _search_beams(incumbent: Incumbent, best: SubproblemSolution, deadline: Deadline) -> None:
    """Wider beams while they help, and a higher penalty on capacity while their plans do not fit."""
    relaxation, random = incumbent.relaxation, np.random.default_rng(deadline.remaining().seed or 0)
    width, widest = time_budget.beam_widths(relaxation.plant.demand.size)
    penalty, fruitless = 0.0, 0
    # Time is saved where it is dearer: in proportion to its multiplier, or by the same amount in every period.
    of_capacity, typical = (
        relaxation.by_place(one)[0] for one in (best.multipliers, relaxation.coupling.typical_multiplier)
    )
    markups = [of_capacity.ravel() / 5, np.minimum(of_capacity.mean(axis=1, keepdims=True), typical / 3).ravel()]
    # A search that is cut short gives nothing, so one that has begun may overrun the stage's share.
    overrun, deadline = deadline.share(0.8), deadline.share(time_budget.BEAM_SHARE)
    while fruitless < _FRUITLESS_BEAMS and not (incumbent.settled or deadline.expired):
        started, cost, multipliers = deadline.elapsed, incumbent.cost, best.multipliers.copy()
        multipliers[: of_capacity.size] += penalty * (random.random(2) @ markups)
        beam = Beam(relaxation, relaxation.solve(multipliers), penalty)
        if (production := beam.search(width, random, overrun)) is None:
            break
        if fits := incumbent.offer(plan := incumbent.plan_from(production)):
            penalty *= 0.6
        else:
            penalty, incumbent.draft = (1.5 * penalty + 0.5) % _MOST_CAPACITY_PENALTY, plan
        fruitless, seconds = 0 if incumbent.cost < cost else fruitless + 1, deadline.elapsed - started
        if fits and 2 * width <= widest and deadline.left >= 2.5 * seconds:
            width *= 2
        if deadline.elapsed > time_budget.BEAM_SHARE * incumbent.stall_limit(incumbent.cost) or deadline.left < seconds:
            break
