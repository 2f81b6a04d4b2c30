"""Safety stocks from the model of uncertain demand, and the service that a planner's plan then gives.

The uncertain items are first solved without limits. Their cycles give the safety stocks, with which the plan is made
as any other. Where its own cycles differ so that a target is missed, those stocks are raised.
"""

from collections.abc import Container, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ....data.core.distributions.period_sums import least_level
from ....data.core.errors import SizeLimitError
from ....data.core.fields import Floats
from ....data.files.planning import Planning
from ....data.multi_item import MultiItem, MultiItemPlan
from ....data.multi_item.plant import Integers, Plant
from ....data.multi_item.uncertain import (
    UncertainItem,
    begins_cycle,
    customers_stock,
    cycle_starts,
    service_level,
    service_levels,
)
from ....data.rules import rule_of
from ....data.rules.items import named_items
from ...core.deadline import Deadline
from ...core.progress import working_on
from ...solving.problems import solve
from .goals import DUST, Candidate, Goals
from .previous import listed
from .result import OrderPlan
from .search import Search

_MOST_RAISES = 6
_GAP_OF_CYCLES = 0.002


class _Resumed(Search):
    """From lots that may only need a check; if they fall shorter than those before, from the beginning."""

    def __init__(self, goals: Goals, deadline: Deadline, guide: Floats, before: Candidate) -> None:
        super().__init__(goals, deadline)
        self._guide, self._before = guide, before

    def run(self) -> None:
        with working_on(self.goals.problem, "plan"):
            self._construct([self._guide])
        if self.best is None or np.any(np.subtract(self.best.rank, self._before.rank)[:-1] > DUST):
            super().run()


class Service:
    """Tables have a row for each uncertain item. `floors` are the safety stocks."""

    def __init__(self, problem: MultiItem, deadline: Deadline) -> None:
        self.problem, self.plant, wanted = problem, Plant.of(problem), service_levels(problem)
        self.items = [UncertainItem.of(problem, item) for item in problem.items]
        self.wanted = [wanted.get(name) or service_level((), problem.periods) for name in problem.names]
        plan = problem.plan(self.plant.demand)  # where time is too short for the model, a cycle is a period
        if self.plant.backlog_cost.any() or any(one.fill_rate for one in self.wanted) or self.items[0].reviews:
            with working_on(problem, "plan"), suppress(SizeLimitError):
                settings = deadline.remaining().replace(gap=_GAP_OF_CYCLES).model_dump(exclude_unset=True)
                plan = solve(problem, **settings).plan or plan
        cycles = enumerate(self._cycles(plan))
        self.floors = np.array([self._needed(row, *cycle, for_cost=True) for row, cycle in cycles])
        self._raises = 0
        self._resume: tuple[Floats, Candidate] | None = None

    def stocked(self, planning: Planning) -> Planning:
        levels = zip(self.problem.names, self.floors.tolist(), strict=True)
        rules = [{"name": "safety_stock", "item": name, "level": level} for name, level in levels if any(level)]
        given = planning.problem
        return replace(planning, problem=given.model_copy(update={"extensions": (*given.extensions, *rules)}))

    def search(self, goals: Goals, deadline: Deadline) -> Search:
        """It leaves some time for raising the stocks."""
        deadline = deadline.share(0.75)
        return _Resumed(goals, deadline, *self._resume) if self._resume else Search(goals, deadline)

    def raise_for(self, search: Search) -> bool:
        """Whether a cycle that has its safety stock still misses a target, and so has been given more."""
        if (best := search.best) is None or self._raises == _MOST_RAISES:
            return False
        guide, before = best.tables[0].copy(), self.floors.copy()
        for row, (start, net) in enumerate(self._cycles(best.plan)):
            needed, least = self._needed(row, start, net), _least_in_cycle(start, net - self.floors[row])
            missing = np.where(least >= -DUST, -_least_in_cycle(start, net - needed), 0)
            if (missing > DUST).any():
                self.floors[row] = np.where(missing > DUST, np.maximum(self.floors[row], needed), self.floors[row])
                added = np.diff(np.maximum.accumulate(missing.clip(0)), prepend=0)
                guide[search.goals.problem.names.index(self.problem.names[row])] += added
        self._raises, self._resume = self._raises + 1, (guide, best)
        return bool((self.floors > before).any())

    def reported(self, week: OrderPlan) -> OrderPlan:
        """With each item's service, and with the forecast errors in its problem and its cost."""
        if week.plan is None:
            return week
        service, rows, missed = {}, [], {}
        for row, (start, net) in enumerate(self._cycles(week.plan)):
            name, item, wanted = self.problem.names[row], self.items[row], self.wanted[row]
            service[name] = own = item.service(start, net)
            misses = list(item.breaches(start, net, wanted))
            if own.fill_rate < wanted.fill_rate - 1e-6:  # a cycle without mean demand can owe, but has no rate
                misses.append(f"the horizon has a fill rate of {own.fill_rate:.6g}, below {wanted.fill_rate:g}")
            if misses:
                missed[name] = f"{name}: {misses[0]}"
            rows.append(
                {"item": name, "description": week.descriptions.get(name, "")}
                | {"safety_stock": float(self.floors[row, 0]), "highest_safety_stock": float(self.floors[row].max())}
                | {"fill_rate": own.fill_rate, "service_level": min(own.no_shortage), "meets_target": not misses}
            )
        problem = self._with_errors(week.problem, missed)
        expected = problem.evaluate(week.plan).breakdown
        breakdown = {**week.breakdown, **{part: expected[part] for part in ("holding", "backlog")}}
        notes = ["safety stocks come from the forecast errors; the cost is expected, and is not proved the least"]
        notes += [f"service targets are missed: {listed(list(missed.values()))}"] * bool(missed)
        return replace(
            week,
            problem=problem,
            plan=week.plan.replace(service=service),
            status="feasible",
            objective=sum(breakdown.values()),
            bound=None,
            breakdown=breakdown,
            details={**week.details, "cost_at_mean_demand": week.objective},
            notes=(*week.notes, *notes),
            service=rows,
        )

    def _with_errors(self, planned: MultiItem, missed: Container[str]) -> MultiItem:
        """The plan's problem with the errors and the targets that it meets, less the rules that need certain demand."""
        laws = {item.name: item.model_dump(include={"demand_sd", "demand_distribution"}) for item in self.problem.items}
        reviews, rules = self.items[0].reviews, list[dict[str, Any]]()
        frozen = {"firm_orders": 0.0} if reviews else {}  # nor can a random order be frozen or whole
        named = zip(planned.names, planned.items, strict=True)
        items = [item.replace(**laws[name], **frozen) if name in laws else item for name, item in named]
        for entry in (*planned.extensions, *self.problem.extensions):
            is_unfit = (rule := rule_of(entry)).needs_certain_demand or (reviews and rule.multiple)
            if spared := laws if is_unfit else missed if rule.service_level else ():
                rest = [name for name in named_items(entry["item"], planned.names) if name not in spared]
                rules += [entry | {"item": rest}] * bool(rest)
            else:
                rules.append(entry)
        return planned.replace(items=items, extensions=rules, strategy=self.problem.strategy)

    def _cycles(self, plan: MultiItemPlan) -> Iterator[tuple[Integers, Floats]]:
        """For each item by period, its cycle's start and the customers' expected net stock."""
        for name, demand in zip(self.problem.names, self.plant.demand, strict=True):
            net = np.subtract(plan.items[name].inventory, plan.items[name].backlog)
            yield cycle_starts(begins_cycle(plan, name)), customers_stock(net, demand)

    def _needed(self, row: int, start: Integers, net: Floats, *, for_cost: bool = False) -> Floats:
        """By period, the safety stock that gives these cycles their service, and `for_cost` their least cost too."""
        item, wanted, periods = self.items[row], self.wanted[row], self.items[row].periods
        above: Any = net - _least_in_cycle(start, net)
        holding, backlog = self.plant.holding_cost[row], self.plant.backlog_cost[row] * for_cost
        holding = np.maximum(holding, 1e-4 * backlog)  # if stock were free, no level would be enough

        def suffices(floor: Floats) -> Any:
            stock = floor + above
            late = item.late(start, periods, stock) - (1 - wanted.fill_rate) * item.demand.means
            saving = (holding + backlog) * item.shortage(start, periods, stock)[0] - holding
            is_filled = (np.bincount(start, late) <= 0) | (np.bincount(start, item.demand.means) == 0)
            return ((is_filled | (wanted.fill_rate == 0)) & (np.bincount(start, saving) <= 0))[start]

        spread = np.full(len(net), item.demand.sds.max())
        by_cycle = least_level(suffices, 0 * spread, spread) if wanted.fill_rate or backlog.any() else 0
        floors = np.maximum(by_cycle, item.net_for_risk(start, periods, wanted.risk)).clip(0)
        scale = 1e4 if (item.demand.means % 1).any() else 1
        return np.asarray(np.ceil(floors * scale - 1e-7) / scale + 0.0)


def _least_in_cycle(start: Integers, values: Floats) -> Floats:
    firsts, cycle = np.unique(start, return_inverse=True)
    return np.asarray(np.minimum.reduceat(values, firsts)[cycle])
