"""Plans without a model for changeovers and alternative machines: finite loading by route, and then annealing."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from math import inf
from random import Random

import numpy as np

from ....data.multi_item import MultiItemPlan
from ....data.multi_item.costing import plan_of_schedule
from ....data.multi_item.routes import Routes, Schedule
from ....data.multi_item.schedules import schedule_of
from ...core.deadline import Deadline, uninterrupted
from ...core.progress import report_progress
from .. import time_budget
from ..discrete_lots.search import search_discrete_lots
from ..loading import loaded
from ..primal_heuristics import Incumbent
from .annealing import COLD, HOT, annealed

_COVERS = (2, 1, 4)
_MOVES_TO_FIT = 30  # for each route and period, as is the next
_MOST_MOVES = 600


class Sequencing:
    """It offers its plans to the incumbent, and goes on from the best; or from the least overloaded, if none fits."""

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.routes = incumbent, Routes.of(incumbent.problem)
        self._limits, self._size = incumbent.relaxation.limits, self.routes.unit_cost.size
        self.pairs = self.routes.pairs + self._size
        """About how many binary variables a model would have."""
        self._rank, self._runs = (inf, inf), 0
        self.best: Schedule | None = None

    def first_plans(self, deadline: Deadline, start: MultiItemPlan | None = None) -> None:
        """A warm start, lot for lot and finite loading, with as much annealing as it takes for one to fit."""
        incumbent = self.incumbent
        if start is not None:
            incumbent.problem.evaluate(start)  # refuses a plan of another size
            self._offer(schedule_of(incumbent.problem, self.routes, start))
        search_discrete_lots(incumbent, deadline)
        if incumbent.plan is not None:
            self._offer(schedule_of(incumbent.problem, self.routes, incumbent.plan))
        if incumbent.settled:
            return
        report_progress(stage="finite loading")
        self._offer(schedule_of(incumbent.problem, self.routes, incumbent.lot_for_lot()))
        for schedule in self._loadings(deadline):
            self._offer(schedule)
        if incumbent.plan is None:
            self._run(_MOVES_TO_FIT * self._size, COLD, deadline.share(0.3), to_fit=True)

    def anneal(self, deadline: Deadline, *, until_deadline: bool = False) -> None:
        """Small problems get few moves, as a model will soon do better. Several runs beat one that is as long."""
        report_progress(stage="annealing")
        moves = min(self._size**3 / 25, _MOST_MOVES * self._size)
        self._run(moves, HOT, deadline)
        while until_deadline and self.best and not (deadline.expired or self.incumbent.settled):
            self._run(moves := 1.2 * moves, HOT, deadline)

    def _run(self, moves: float, heat: float, deadline: Deadline, *, to_fit: bool = False) -> None:
        if self.best is None or deadline.expired or self.incumbent.settled:
            return
        random, self._runs = Random(f"{deadline.remaining().seed} {self._runs}"), self._runs + 1
        for schedule in annealed(self.routes, self._limits, self.best, moves, heat, random, deadline):
            self._offer(schedule)
            if self.incumbent.settled or (to_fit and self.incumbent.plan):
                break

    @uninterrupted()
    def _offer(self, schedule: Schedule) -> None:
        problem, plant = self.incumbent.problem, self.routes.plant
        plan = plan_of_schedule(problem, self.routes, schedule)
        fits, evaluation = self.incumbent.offer(plan), problem.evaluate(plan)
        only_overloads = all("over capacity" in violation for violation in evaluation.violations)
        if not (fits or (only_overloads and self._limits.kept_by(plan, problem.names))):  # annealing mends no other
            return
        overload = np.maximum(self.routes.work(schedule).load - plant.capacity - plant.overtime_limit, 0).sum()
        if (rank := (0.0 if fits else 1 + overload, evaluation.total)) < self._rank:
            self.best, self._rank, self.incumbent.draft = schedule, rank, None if fits else plan

    def _loadings(self, deadline: Deadline) -> Iterator[Schedule]:
        """Each lot is allowed a long, a typical or a short changeover. The last resort ignores capacity."""
        share, plant = deadline.share(time_budget.LOADING_SHARE), self.routes.plant
        priorities = [False, True] if plant.may_backlog.any() else [False]
        for quantile, cover, dearest_first in [*product((1, 0.3, 0), _COVERS, priorities), (None, 1, False)]:
            if self.best and (share.expired or quantile is None):
                return
            routes = self._with_setup_times(quantile)
            made = loaded(routes.plant, self._limits, cover, deadline, dearest_first=dearest_first, routes=routes)
            if made is not None:
                yield self.routes.schedule(made)

    def _with_setup_times(self, quantile: float | None) -> Routes:
        """A machine that makes one item a period gets a further resource, of which each lot takes all."""
        routes, plant = self.routes, self.incumbent.relaxation.plant  # whose demand takes in safety stocks
        setup_time, setup_cost = routes.setup_time.copy(), routes.mean_setups().setup_cost
        for machine, own in routes.changeovers.items():
            setup_time[machine, own.routes] = np.quantile(own.time, quantile, axis=0) if quantile else 0
        single = [routes.machine == machine for machine, own in routes.changeovers.items() if own.one_item_per_period]
        ones = np.ones((len(single), plant.periods))
        setup_time = np.vstack([setup_time, *single])
        unit_time = np.pad(routes.unit_time, ((0, len(single)), (0, 0)))
        plant = replace(
            plant,
            setup_cost=setup_cost,
            unit_time=unit_time[:, : len(setup_cost)],
            setup_time=setup_time[:, : len(setup_cost)],
            capacity=np.vstack([plant.capacity, ones]),
            overtime_limit=np.vstack([plant.overtime_limit + (inf if quantile is None else 0), 0 * ones]),
        )
        return replace(routes, plant=plant, unit_time=unit_time, setup_time=setup_time)
