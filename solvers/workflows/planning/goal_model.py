"""The factory's model, with a row for each goal. One goal at a time is minimised, and those above it keep their values.

To each item's block, in the periods that have such a goal, this adds:

    cut        production[t] + cut[t] >= kept[t]
    added      sum_{frozen t} (production[t] - kept[t]) <= added
    missing    inventory[t] + missing[t] >= the safety stock
    changed    old[t] (1 - changed[t]) <= production[t] <= old[t] + M changed[t]; a new lot is charged by its setup

With changeovers or alternatives, a lot has changed too if it leaves its machine m, and `added` has two more terms:

    moved      made_on[m, t] + moved[m, t] >= the frozen lot on m
    reordered  place[b] >= place[a] + 1 - n reordered[a, b], for frozen lots a and b that followed each other, where
               place[j] >= place[i] + 1 - n (1 - changeover[i, j]) - n again[i], and again <= begins_with, start_up
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise, permutations
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from ....data.core.fields import Floats
from ....data.core.rounding import whole_packs
from ....data.multi_item import MultiItemPlan
from ....data.multi_item.requirements import exploded, most_made, pays_to_use_up
from ....data.rules import only_restricted, rule_of
from ....data.rules.traits import has_known_surplus
from ....formulations.core.building import build_unwatched
from ....formulations.core.compiling import compile_model
from ....formulations.core.matrix_form import MatrixForm
from ....formulations.multi_item import read_plan
from ....formulations.multi_item.routing import machines_of, route_keys
from ...algorithms import neighbourhood_search as search
from ...backend.optimiser import optimise
from ...core.deadline import GRACE, Deadline
from ...multi_item.mip_heuristics import setup_columns
from ...multi_item.mip_search import layout_of
from ...multi_item.requirements import useful_surplus
from ...multi_item.time_budget import SMALL
from ...solving.models import fitted
from .goals import DUST, Goals, Incumbent
from .old_runs import OldRuns
from .routed_construction import completed, constructed

MEDIUM = 2_000
"""Items times periods, up to which branch and bound is tried on the whole model."""

_OFTEN_EASY = 200  # at this size a short branch and bound comes first
_STEP = 30  # from the weight of one goal to that of the next, where they are searched together
_GAP_OF_ROUNDING = 0.005


class GoalModel:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, goals = incumbent, incumbent.goals
        self.goals, self.size, rules = goals, goals.floor.size, goals.problem.extensions
        strong = SMALL < self.size <= MEDIUM and only_restricted(rules)
        model = build_unwatched(goals.problem, "echelon" if strong else "big_m", False, {})
        limiting = {entry["name"] for entry in rules if not rule_of(entry).supply}
        self.proves = not goals.needs_model and all(
            map(has_known_surplus, goals.problem.item_extensions(limiting).values())
        )
        """Whether the big-Ms are known to cut off no best plan."""
        _add_goals(model, goals)
        form = compile_model(model)
        self.rows = [form.rows_of([goal]) for goal in model.goal.values()]
        self.lots, integer = setup_columns(form, "production"), form.integer.copy()
        integer[self.lots[goals.whole]] = True
        for block in (block for block, whole in zip(model.item.values(), goals.whole, strict=True) if whole):
            integer[[form.column_of[id(part)] for part in getattr(block, "made_on", {}).values()]] = True
        form.upper[self.lots[goals.too_early]] = 0
        self.form = replace(form, integer=integer).without_rows(row for rows in self.rows for row in rows)
        self.costs = [form.matrix[rows].toarray().sum(axis=0) for rows in self.rows]
        self.costs[-1] = self.costs[-1] + form.cost
        # The last goal is never held, and in the matrix a huge charge for a change would spoil the scaling.
        held = sparse.diags_array(1.0 - np.isin(np.arange(len(form.row_upper)), self.rows[-1]))
        self.form = replace(self.form, matrix=(held @ form.matrix).tocsr())
        self.layout = layout_of(self.form, goals.plant)

    def admit(self, plan: MultiItemPlan) -> None:
        if (values := self._values_of(plan)) is not None:
            self._offer(values)

    def minimise(self, rank: int, deadline: Deadline, enough: Callable[[], bool] = lambda: False) -> float | None:
        """Improve one goal, and give a bound on it: infinite if there is no plan."""
        form, bounds = self._form_for(rank, self.costs[rank]), list[float | None]()
        if self.size <= SMALL or (best := self.incumbent.best) is None:
            return self._branch_and_bound(form, deadline)
        if self.size <= _OFTEN_EASY and rank < len(self.rows) - 1:
            bounds.append(self._branch_and_bound(form, deadline.share(0.1)))
            if (best := self.incumbent.best or best).rank[rank] <= (bounds[0] or 0.0) + DUST:
                return bounds[0]
        if (start := self._values_of(best.plan)) is not None:
            share = 1.0 if self.size > MEDIUM else 0.8
            self._search_nearby(replace(form, cost=self._blend(rank)), start, deadline.share(share), enough)
        if self.size <= MEDIUM and not enough():
            bounds.append(self._branch_and_bound(form, deadline))
        return max((bound for bound in bounds if bound is not None), default=None)

    def cost_bound(self, deadline: Deadline) -> float | None:
        """On the cost alone, of plans that fall no further short than the best."""
        return self._branch_and_bound(self._form_for(len(self.rows) - 1, self.form.cost), deadline)

    def _form_for(self, rank: int, cost: Floats) -> MatrixForm:
        upper, best = self.form.row_upper.copy(), self.incumbent.best
        for rows, reached in zip(self.rows[:rank], best.rank if best else (), strict=False):
            upper[rows] = reached * (1 + 1e-12)
        return replace(self.form, row_upper=upper, cost=cost, offset=self.form.offset * (rank == len(self.rows) - 1))

    def _branch_and_bound(self, form: MatrixForm, deadline: Deadline) -> float | None:
        if deadline.expired:
            return None
        best, settings = self.incumbent.best, deadline.remaining()
        is_cost = form.cost is self.form.cost or form.cost is self.costs[-1]
        result = optimise(
            form, settings if is_cost else settings.replace(gap=0), self._values_of(best.plan) if best else None
        )
        if result.values is not None:
            self._offer(result.values)
        if not is_cost and (found := self.incumbent.best) and found is not best:
            # One shortfall alone gives no reason to make anything else, and the next goal's search may have no time.
            soon = Deadline(settings.replace(time_limit=max(min(deadline.left / 2, 5 * GRACE), GRACE)))
            for like in filter(None, (best, found)):
                self.incumbent.offer(completed(self.goals, found, like, soon))
        if result.termination == "infeasible" and best is None:
            return np.inf
        return result.bound if self.proves else None

    def _search_nearby(self, form: MatrixForm, start: Floats, deadline: Deadline, enough: Callable[[], bool]) -> None:
        """Fix-and-optimise in fractions of units and packs, which is far quicker. Now and then lots are made whole."""
        general, searching, due, improved = search.general_integers(form), deadline.share(0.85), 0.0, 0.0
        relaxed, binaries = replace(form, integer=form.integer & ~general), np.flatnonzero(form.integer & ~general)

        def make_whole(values: Floats, share: float = 0.1) -> None:
            nonlocal due, improved
            if (improved := deadline.elapsed) < due:
                return
            if np.allclose(values[general], np.rint(values[general]), rtol=0, atol=DUST):
                self._offer(values)
            else:
                like, lots = self._plan_of(values) if self.goals.problem.is_routed else None, self._in_packs(values)
                self.incumbent.offer(constructed(self.goals, np.ones(len(lots)), deadline, lots, like))
                if self.size <= MEDIUM and not enough():
                    settings = deadline.share(share).remaining().replace(gap=_GAP_OF_ROUNDING)
                    guide = np.full_like(values, np.nan)
                    guide[binaries] = values[binaries]
                    if (whole := optimise(form.with_integers_fixed(guide), settings).values) is not None:
                        self._offer(whole)
            due = improved + 4 * (deadline.elapsed - improved)

        def is_done(_: float) -> bool:
            return enough() or deadline.elapsed > 1.5 * improved + (self.size / 100) ** 2

        neighbourhoods = self.layout.neighbourhoods(searching)
        last = search.fix_and_optimise(relaxed, start, neighbourhoods, searching, is_done, make_whole).values
        if last is not None and last is not start and not enough():
            due = 0.0
            make_whole(last, 1.0)

    def _in_packs(self, values: Floats) -> Floats:
        """The lots, with their running totals rounded up."""
        totals = np.round(values[self.lots].clip(0).cumsum(axis=1), 6)
        return np.diff(list(map(whole_packs, totals, self.goals.pack)), axis=1, prepend=0)

    def _blend(self, rank: int) -> Floats:
        """A shortfall alone leaves a search on a plateau; the lower goals lead it to save setups and stock."""
        plant = self.goals.plant
        cost: Floats = self.costs[-1]
        weight = float(plant.setup_cost.mean() / 10 + 3 * plant.holding_cost.max() + plant.unit_cost.max()) or 1.0
        for goal in reversed(self.costs[rank:-1]):
            if goal[np.flatnonzero(self.form.upper)].any():
                cost, weight = cost + weight * goal / goal[goal > 0].min(), _STEP * weight
        return cost

    def _values_of(self, plan: MultiItemPlan) -> Floats | None:
        return fitted(replace(self.form, cost=np.sum(self.costs, axis=0)), plan)

    def _plan_of(self, values: Floats) -> MultiItemPlan:
        self.form.write_values(values)
        return read_plan(self.form.model, self.goals.problem)

    def _offer(self, values: Floats) -> None:
        plan, problem = self._plan_of(values), self.goals.problem
        added = self.form.objective(values) - problem.evaluate(plan).total if self.goals.needs_model else 0.0
        self.incumbent.offer(plan, {"rules": added} if abs(added) > DUST else {})


def _add_goals(model: Any, goals: Goals) -> None:
    """`model.goal` has the shortfalls in the order of `Goals.shortfalls`, and last the cost of the changes."""
    terms: list[list[Any]] = [[] for _ in range(len(goals.lateness) + 4)]
    cuts, additions, *lateness, missing, changes = terms
    spare, most = _spare(goals), most_made(goals.plant)
    for row, (block, kept) in enumerate(zip(model.item.values(), goals.kept, strict=True)):
        block.headroom.set_value(float(spare[row]))
        own, lots, old, floor = pyo.Block(), block.production, goals.old[row], goals.floor[row]
        block.planning, charge = own, goals.change_cost[row]
        own.rows = pyo.ConstraintList()
        own.cut, own.missing = (pyo.Var(_periods(table), bounds=(0, None)) for table in (kept, floor))
        own.moved = pyo.Var(pyo.Any, dense=False)
        own.changed = pyo.Var(_periods(old * charge), domain=pyo.Binary)
        for t, cut in own.cut.items():
            own.rows.add(lots[t] + cut >= kept[t - 1])
            cuts.append(cut / kept[t - 1])
        if frozen := _periods(goals.frozen[row]):
            own.added = pyo.Var(bounds=(0, None))
            own.rows.add(sum(lots[t] - kept[t - 1] for t in frozen) <= own.added)
            additions.append(own.added)
        for late, weights in zip(lateness, goals.lateness, strict=True):
            late += [weights[row, t - 1] * block.backlog[t] for t in _periods(weights[row])]
        for t, short in own.missing.items():
            own.rows.add(block.inventory[t] + short >= floor[t - 1])
            missing.append(short)
        for t, changed in own.changed.items():
            own.rows.add(lots[t] >= old[t - 1] * (1 - changed))
            own.rows.add(lots[t] <= old[t - 1] + (most[row] + spare[row]) * changed)
            changes.append(charge[t - 1] * changed)
        ready = getattr(block, "ready", block.setup)
        changes += [charge[t - 1] * ready[t] for t in _periods(charge * (old == 0))]
    if goals.old_runs:
        additions += [*_moved(model, goals, goals.old_runs), *_reordered(model, goals, goals.old_runs)]
    model.nothing = pyo.Var(bounds=(0, 0))  # so that a goal without terms has a row too
    model.goal = pyo.Constraint(range(len(terms)), rule=lambda m, rank: m.nothing + pyo.quicksum(terms[rank]) <= 0)


def _moved(model: Any, goals: Goals, old: OldRuns) -> Iterator[Any]:
    for route, (machine, name) in route_keys(goals.problem, old.routes).items():
        block, lots = model.item[name], old.schedule.made[route]
        for t in _periods(lots * old.has_choice[route]):
            own, part = block.planning, block.made_on[machine, t]
            if t in own.changed:
                own.rows.add(part >= lots[t - 1] * (1 - own.changed[t]))
            if old.kept[route, t - 1]:
                own.moved[machine, t].setlb(0)
                own.rows.add(part + own.moved[machine, t] >= lots[t - 1])
                yield own.moved[machine, t] / lots[t - 1]


def _reordered(model: Any, goals: Goals, old: OldRuns) -> Iterator[Any]:
    own = model.planning = pyo.Block()
    own.rows, own.reordered = pyo.ConstraintList(), pyo.Var(pyo.Any, dense=False, domain=pyo.Binary)
    own.place, own.again = (pyo.Var(pyo.Any, dense=False, bounds=(0, None)) for _ in range(2))
    machines = dict(zip(old.routes.changeovers, machines_of(goals.problem, old.routes), strict=True))
    for (machine, period), lots in old.order.items():
        (m, items, _), t = machines[machine], period + 1
        place, n = {i: own.place[m, i, t] for i in items}, len(items)
        for i in items:
            place[i].setub(n - 1)
            own.rows.add(own.again[m, i, t] <= model.begins_with[m, i, t])
            own.rows.add(own.again[m, i, t] <= model.start_up[m, i, t])
        for i, j in permutations(items, 2):
            own.rows.add(place[j] >= place[i] + 1 - n * (1 - model.changeover[m, i, j, t] + own.again[m, i, t]))
        for i, j in pairwise(items[lot] for lot in lots):
            own.rows.add(place[j] >= place[i] + 1 - n * own.reordered[m, j, t])
            yield own.reordered[m, j, t]


def _periods(row: Any) -> list[int]:
    return [t + 1 for t in np.flatnonzero(row).tolist()]


def _spare(goals: Goals) -> Floats:
    """What a lot may need to exceed the demand by: for stocks, lot rules and old lots, and to use up components."""
    plant, rules = goals.plant, goals.problem.extensions
    own = goals.floor.max(axis=1) + goals.limits.least_lot.max(axis=1) + goals.pack
    spare = exploded(plant, own + np.maximum(goals.kept, goals.old).sum(axis=1))
    if pays_to_use_up(plant).any() or any(rule_of(entry).caps_stock for entry in rules):
        return spare + useful_surplus(plant, spare + goals.supply.sum(axis=1))
    return spare
