"""The stages of `plan`: a first plan without a model, each shortfall in turn on the goal model, and then the cost.

The cost is left to `solve` wherever no old plan is to be kept calm.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from ....data.core.errors import InputError, SizeLimitError
from ....data.core.fields import Floats
from ....data.core.solution import Solution
from ....data.multi_item import MultiItem, MultiItemPlan
from ....data.multi_item.costing import decisions
from ....data.rules import only_restricted
from ...core.deadline import GRACE, Deadline
from ...core.progress import report_progress, working_on
from ...core.settings import TOLERANCE, same_cost
from ...multi_item.lagrangian import best_multipliers, subgradient
from ...multi_item.loading import loaded
from ...multi_item.relaxation import Relaxation
from ...multi_item.requirements import Limits
from ...multi_item.time_budget import SMALL
from ...solving.problems import solve
from .construction import netted
from .goals import DUST, Candidate, Goals, Incumbent
from .resizing import resized
from .routed_construction import constructed

if TYPE_CHECKING:
    from .goal_model import GoalModel

_LARGE = 2_000  # items times periods
_FIRST_PLAN_SECONDS = 5 * GRACE
_WARM_STEPS, _WARM_STEP = 100, 0.005  # of the subgradient, from the old prices
_COVERS = (2, 3, 1, 5)
_DEAR = 10  # from what an early unit costs to what a late one does, and from one rank of lateness to the next
_SHARE_FOR_CURES = 0.12


def solved(problem: MultiItem, deadline: Deadline, start: MultiItemPlan | None = None) -> Solution:
    options = deadline.remaining().model_dump(exclude_unset=True)
    options |= {} if problem.is_routed else {"prices": True}
    return solve(problem, warm_start=start, **options)


class Search(Incumbent):
    def __init__(self, goals: Goals, deadline: Deadline) -> None:
        super().__init__(goals)
        self.deadline, self.gap, self.size = deadline, deadline.remaining().gap, goals.floor.size
        self.bound: float | None = None
        """On the cost of the plans that fall no further short than the best."""
        self._least: dict[int, float] = {}
        """Bounds on the shortfalls, by rank."""
        self.prices: dict[str, list[float]] = {}
        self.impossible = False
        self.notes: list[str] = []
        self._drafts: list[MultiItemPlan] = []
        self._model: GoalModel | None = None

    def run(self) -> None:
        goals, calm = self.goals, bool(self.goals.frozen.any() or self.goals.change_cost.any())
        with working_on(goals.problem, "plan"):
            for guide in (resized(goals), goals.old) if calm else ():
                self._construct([guide])
            self._construct(() if calm else self._fresh_guides())
            if self.best and self.best.is_short and not calm:
                for guide in (self.best.tables[0], 0 * goals.old):  # plain MRP often fits where promising got stuck
                    self.offer(goals.problem.plan(netted(goals, goals.floor, 0 * guide, guide)[0]))
            is_routed = goals.problem.is_routed
            is_large = self.size > (SMALL if is_routed else _LARGE)
            if is_large and not calm and (self.best is None or self.best.is_short):
                self._try_punctual(self.deadline.share(0.25))
            if is_routed and self.size > SMALL and self.best and max(self.best.rank[2:-2], default=0) > DUST:
                self._try_pricing_lateness(self.best, self.deadline.share(0.4))
            self._reduce_shortfalls()
            if calm and not all(map(self._is_met, range(2, 2 + len(goals.lateness)))):
                self._construct(self._fresh_guides())  # only customers are worth giving up the old plan for
        if (best := self.best) is None:
            return
        deadline = self.deadline.share(1 - _SHARE_FOR_CURES * best.is_short)
        if not (calm or best.is_short):
            self._solve_for_cost(best, deadline)  # on its own, so that its progress is shown
        with working_on(goals.problem, "plan"):
            report_progress(stage="cost", cost=best.cost)
            if calm and not best.is_short and self.size > SMALL:
                self._bound_by_multipliers(best, deadline.share(0.3))
            elif not calm and best.is_short and self.size > SMALL:
                self._solve_for_cost(best, deadline.share(0.5))
            if not self.settled() and (model := self._goal_model(deadline)):
                bound = model.minimise(len(best.rank) - 1, deadline, self.settled)
                if goals.change_cost.any():
                    bound = None if bound is None else model.cost_bound(deadline.share(0.2))
                self._raise_bound(bound)

    def settled(self) -> bool:
        if self.best is None or self.bound is None:
            return False
        return self.bound >= self.best.cost or same_cost(self.best.cost, self.bound, max(self.gap, TOLERANCE))

    def _raise_bound(self, bound: float | None) -> None:
        if bound is not None and np.isfinite(bound):
            self.bound = max(bound, self.bound or bound)
            report_progress(bound=self.bound)

    def _construct(self, guides: Iterable[Floats]) -> None:
        """From one guide after another, while the plan is short. The first is given some time even past the limit."""
        report_progress(stage="first plan")
        share, deadline = self.deadline.share(0.15), self._soon(_FIRST_PLAN_SECONDS)
        for guide in guides:
            self._construct_within_rules(guide, np.ones(len(guide)), share if self.best else deadline)
            if share.expired or (self.best and not self.best.is_short):
                return

    def _soon(self, least: float) -> Deadline:
        return Deadline(self.deadline.remaining().replace(time_limit=max(self.deadline.left / 2, least)))

    def _fresh_guides(self) -> Iterator[Floats]:
        """None, and then the lots of finite loading, each for so many periods' demand."""
        yield np.zeros_like(self.goals.old)
        plant = replace(self.goals.plant, backlog_cost=(self.goals.lateness or [self.goals.plant.backlog_cost])[0])
        for dearest_first, cover in product((False, True), _COVERS):
            if (
                lots := loaded(plant, self.goals.limits, cover, self.deadline, dearest_first=dearest_first)
            ) is not None:
                yield lots

    def _construct_within_rules(self, guide: Floats, eagerness: Floats, deadline: Deadline) -> None:
        """An item that breaks a rule is made just in time, and failing that not at all."""
        goals = self.goals
        while True:
            self._drafts.append(plan := constructed(goals, eagerness, deadline, guide * (eagerness[:, None] > 0)))
            if self.offer(plan):
                return
            broken = goals.breaches(plan)
            rows = np.array([name in broken for name in goals.problem.names]) & (eagerness >= 0)
            if not rows.any():
                return
            eagerness = np.where(rows, np.where(eagerness > 0, 0, -1), eagerness)

    def _try_punctual(self, deadline: Deadline) -> None:
        """On a large factory, `solve` finds a plan without shortages sooner than the goal model does."""
        goals = self.goals
        with suppress(InputError):  # the lead times allow none
            problem = goals.promising(goals.kept, goals.floor, np.zeros_like(goals.floor))
            if not (deadline.expired or problem.infeasibility()):
                self._take(solved(problem, deadline))

    def _try_pricing_lateness(self, best: Candidate, deadline: Deadline) -> None:
        """On sequences, the local search of `solve` saves changeovers far sooner than the goal model does."""
        goals, plant = self.goals, self.goals.plant
        report_progress(stage="shortages")
        lot = plant.demand.sum() / max(np.count_nonzero(plant.demand), 1) or 1.0
        price = _DEAR * (plant.setup_cost.max() / lot + plant.holding_cost.max() + plant.unit_cost.max()) or 1.0
        weights = sum((_DEAR**at * own for at, own in enumerate(reversed(goals.lateness))), 0 * goals.floor)
        costs = [price * row if late else None for row, late in zip(weights, plant.may_backlog, strict=True)]
        made, held, owed = best.tables
        levels = np.minimum(goals.floor, held) * ~owed.any()
        with suppress(InputError):
            problem = goals.restated(
                levels, {"backlog_cost": costs, "firm_orders": np.minimum(goals.kept, made)}, discount=1.0
            )
            self._take(solved(problem, deadline, best.plan), mend=True)

    def adopt(self, plan: MultiItemPlan | None) -> bool:
        """Take the plan of a cure if it needs no cure itself and is less short, and then lower its cost."""
        before = self.best
        if plan is not None and not self.goals.change_cost.any():  # it pays no heed to the old plan
            self.offer(plan)
        if (best := self.best) is None or best is before:
            return False
        if not self.goals.frozen.any():
            self._solve_for_cost(best, self.deadline.share(0.5 if best.is_short else 1.0))
        return True

    @property
    def needs_time(self) -> bool:
        """Whether a longer search could lessen the shortages, or prove them least."""
        return self.size > SMALL or self._model is None or self._model.proves

    def _reduce_shortfalls(self) -> None:
        if self.best is None and (model := self._goal_model(self.deadline)):
            for plan in (*self._drafts, self.goals.problem.plan(np.zeros_like(self.goals.old))):
                model.admit(plan)
            if self.best is None:
                self.impossible = model.minimise(2, self.deadline.share(0.5)) == np.inf
        for rank in range(len(self.best.rank) - 1 if self.best else 0):
            if not self._is_met(rank):
                report_progress(stage="shortages")
                if model := self._goal_model(self.deadline.share(0.5)):
                    bound = model.minimise(rank, self.deadline.share(0.5), partial(self._is_met, rank))
                    self._least[rank] = bound or 0.0

    def _is_met(self, rank: int) -> bool:
        return self.best is not None and self.best.rank[rank] <= self._least.get(rank, 0.0) * (1 + TOLERANCE) + DUST

    @property
    def least_short(self) -> bool:
        """Whether it is proved that no plan falls less short."""
        return self.best is not None and all(map(self._is_met, range(len(self.best.rank) - 1)))

    def _solve_for_cost(self, best: Candidate, deadline: Deadline) -> None:
        """With shortages, its bound holds only for the same deliveries, and so is not the plan's."""
        if deadline.expired:
            return
        with suppress(SizeLimitError):
            solution = solved(self.goals.promising(*best.tables), deadline, best.plan)
            self._take(solution)
            self._raise_bound(None if best.is_short else solution.bound)

    def _take(self, solution: Solution, mend: bool = False) -> None:
        """A routed plan guides a construction if its machines' parts do not fit once rounded, or to `mend` it."""
        if solution.solved:
            self.prices = solution.details.get("prices", {})
            own = solution.problem.evaluate(solution.plan).breakdown
            fits = self.offer(
                solution.plan, {part: cost for part, cost in solution.breakdown.items() if part not in own}
            )
            if self.goals.problem.is_routed and (mend or not fits):
                guide = decisions(self.goals.problem, solution.plan)[0]
                self.offer(constructed(self.goals, np.ones(len(guide)), self._soon(GRACE), guide, solution.plan))

    def _bound_by_multipliers(self, best: Candidate, deadline: Deadline) -> None:
        goals = self.goals
        if only_restricted(goals.problem.extensions) and not (goals.needs_model or goals.problem.is_routed):
            problem = goals.promising(*best.tables)
            bare, limits = problem.model_copy(update={"extensions": ()}), Limits.of(problem, problem.extensions)
            relaxation = Relaxation(bare, limits)
            self.prices = relaxation.named(np.zeros_like(relaxation.coupling.limit), problem)
            old = np.ravel([self.goals.old_prices.get(name, row) for name, row in self.prices.items()])
            found = relaxation.solve(old)
            for step in subgradient(relaxation, old, _WARM_STEPS * bool(old.any()), deadline.share(0.3), _WARM_STEP):
                self._raise_bound((found := max(found, step, key=lambda one: one.bound)).bound)
                if self.settled():
                    break
            if not self.settled():
                anew = best_multipliers(relaxation, deadline, roughly=True).response
                self._raise_bound((found := max(found, anew, key=lambda one: one.bound)).bound)
            self.prices = relaxation.named(found.multipliers, problem)

    def _goal_model(self, deadline: Deadline) -> "GoalModel | None":
        if self._model is None and not self.notes and (self.best is None or deadline.left > self.size / 2_000):
            from .goal_model import GoalModel

            try:
                self._model = deadline.attempt(lambda: GoalModel(self), 0.0 if self.best else GRACE)
            except SizeLimitError as error:
                self.notes.append(f"the search stopped at a size limit: {error}")
        return None if self.best and deadline.expired else self._model
