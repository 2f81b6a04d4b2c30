"""Lot sizing under uncertain demand by cycles: shortest paths for a bound, then a search among the promising cycles.

Each stage runs only while there is a gap and there is time. None needs Pyomo.
"""

import math
from typing import NamedTuple

import numpy as np

from ....data.core.fields import Floats
from ....data.multi_item import MultiItemPlan
from ....data.multi_item.plant import Integers
from ...algorithms.neighbourhood_search import SEARCH_ONLY, tuned
from ...backend.optimiser import optimise
from ...core.deadline import Deadline, uninterrupted
from ...core.progress import report_progress
from .. import time_budget
from ..lagrangian import NO_MIXTURE_FITS, ScheduleMaster, best_multipliers
from ..primal_heuristics import Incumbent
from .costs import Cycles
from .diving import dive
from .mip import CycleMip
from .paths import Tangents
from .relaxation import EXACT, ROUGH, CycleRelaxation, PricedCycles

_COARSE, _FINE = 0.3, 0.1  # the share of a reduced cost by which the tangents may fall short there
_SEARCHED_CYCLES = 3  # for each item and period
_MOST_CYCLES, _MOST_ROUNDS = 6_000, 8  # of branch and bound
_STALL_FACTOR = 20  # a proof takes so many times as long as under certain demand


class Draft(NamedTuple):
    """The cycles of all items and their levels, which may not fit the capacity."""

    path: Integers
    level: Floats
    cost: float = math.inf
    """By the tangents, with the penalty on overload."""


def search_cycles(incumbent: Incumbent, start: MultiItemPlan | None, deadline: Deadline) -> None:
    """Give the incumbent plans and bounds, for its problem and the service rules of that."""
    cycles = Cycles(incumbent.problem)
    first = [] if start is None else [cycles.read(start)]
    for setups in (cycles.plant.firm > 0, cycles.plant.firm + cycles.plant.demand > 0):  # nothing, or lot for lot
        if not incumbent.plan and cycles.usable[path := cycles.between(setups)].all():
            incumbent.offer(cycles.plan(path, cycles.least[path]))
    report_progress(stage="prices")
    relaxation, pricing = CycleRelaxation(cycles), deadline.share(time_budget.MULTIPLIER_SHARE)
    free = relaxation.settle(0 * relaxation.coupling.limit, ROUGH, pricing).bound
    master = ScheduleMaster(relaxation, free) if free < math.inf else None
    dual = best_multipliers(relaxation, pricing, tolerance=5 * ROUGH, master=master)
    if math.isinf(dual.bound):
        incumbent.raise_bound(dual.bound)
        incumbent.notes += [incumbent.problem.infeasibility() or NO_MIXTURE_FITS] * incumbent.bound_holds
        return
    multipliers = dual.response.multipliers
    incumbent.relaxation, incumbent.subproblems = relaxation, dual.response
    priced = relaxation.settle(multipliers, ROUGH / 10 if multipliers.any() else EXACT, deadline.share(0.1))
    incumbent.raise_bound(max(priced.bound, dual.bound))
    incumbent.details["lagrangian_bound"] = incumbent.bound
    if (priced.excess <= 0).all():
        incumbent.offer(cycles.plan(priced.path, priced.level))
    if not (incumbent.settled or deadline.expired):
        dived = dive(relaxation, master, multipliers, deadline.share(0.4)) if master and master.schedules else None
        drafts = [Draft(*one) for one in (*first, dived or (priced.path, priced.level)) if cycles.usable[one[0]].all()]
        _Search(incumbent, relaxation, priced).run(drafts, deadline)


class _Search:
    def __init__(self, incumbent: Incumbent, relaxation: CycleRelaxation, priced: PricedCycles) -> None:
        self._incumbent, self._cycles, self._priced = incumbent, relaxation.cycles, priced
        self._reduced = (priced.paths.through - priced.paths.bound[:, None]).ravel()
        """A plan with a cycle costs at least this much more than the priced bound."""
        self._cycle_cost = (priced.bound if priced.bound > 0 else float(priced.costs.sum())) / len(priced.path)
        """The cost of a typical cycle. A rough bound can be negative."""
        self._penalty = 1e3 * (float((priced.multipliers + relaxation.coupling.typical_multiplier).max()) or 1.0)
        self._tangents = Tangents(self._cycles)
        """Those of branch and bound, which last from round to round."""

    def run(self, drafts: list[Draft], deadline: Deadline) -> None:
        incumbent, size = self._incumbent, self._cycles.plant.demand.size
        draft = min((self._best_levels(one, deadline, exactly=False) for one in drafts), key=lambda one: one.cost)
        if size > time_budget.SMALL:
            share = time_budget.heuristic_share(deadline, size * 2)
            draft = self._improved(draft, deadline.share(min(share, 0.9)))
        self._best_levels(draft, deadline)
        for turn in range(_MOST_ROUNDS):
            if incumbent.settled or deadline.expired:
                return
            draft = Draft(*self._cycles.read(incumbent.plan)) if incumbent.plan else draft
            allowance = max(incumbent.cost * (1 - incumbent.gap) - self._priced.bound, 0) + 1e-9 * incumbent.bound
            if incumbent.plan and (self._reduced < allowance).sum() > _MOST_CYCLES:
                searching = Deadline(deadline.share(0.9).remaining().replace(seed=turn + 1))
                self._best_levels(self._improved(draft, searching), deadline)
            elif not self._branch_and_bound(draft, allowance, _FINE / 3**turn, deadline):
                return

    def _best_levels(self, draft: Draft, deadline: Deadline, *, exactly: bool = True) -> Draft:
        """The best levels for a draft's setups, by LPs whose tangents gather around them."""
        cycles, tangents, error = self._cycles, Tangents(self._cycles), self._cycle_cost * (1e-9 if exactly else 1e-4)
        for _ in range(_MOST_ROUNDS if exactly else 1):
            if deadline.expired:
                break
            tangents.add_around(draft.path, draft.level, error, _FINE)
            mip = CycleMip.of(cycles, tangents, draft.path, None)
            if (found := optimise(mip.form.relaxed(), deadline.remaining())).termination == "infeasible":
                mip, exactly = CycleMip.of(cycles, tangents, draft.path, self._penalty), False
                found = optimise(mip.form.relaxed(), deadline.remaining())
            if found.values is None:
                break
            path, level, _ = draft = self._taken(mip, found.values)
            if not exactly or np.mean(cycles.cost(path, level)[0] - tangents.below(path, level)) <= 10 * error:
                break
        return draft

    @uninterrupted()
    def _taken(self, mip: CycleMip, values: Floats) -> Draft:
        path, level = mip.read(values)
        self._incumbent.offer(self._cycles.plan(path, level), from_solver=True)
        return Draft(path, level, mip.form.objective(values))

    def _model(
        self, tangents: Tangents, draft: Draft, allowance: float, share: float, penalty: float | None
    ) -> CycleMip:
        """Over the draft's cycles and those within the allowance, with fewer tangents where reduced costs are high."""
        is_short = (self._cycles.end - self._cycles.first <= 2) & (self._reduced < math.inf)
        kept = np.flatnonzero((self._reduced < allowance) | (is_short & bool(penalty)))  # short cycles need least time
        error = share * (2e-4 * self._cycle_cost + self._reduced[kept] / 2)
        tangents.add_around(kept, self._priced.paths.level.ravel()[kept], error, share)
        return CycleMip.of(self._cycles, tangents, np.union1d(kept, draft.path), penalty)

    def _improved(self, draft: Draft, deadline: Deadline) -> Draft:
        """Fix-and-optimise, among the cycles of least reduced cost."""
        report_progress(stage="fix and optimise")
        incumbent, cycles, tangents = self._incumbent, self._cycles, Tangents(self._cycles)
        fits = incumbent.problem.evaluate(cycles.plan(draft.path, draft.level)).feasible
        most = np.sort(self._reduced)[: _SEARCHED_CYCLES * cycles.plant.demand.size][-1]
        tangents.add_around(draft.path, draft.level, 1e-2 * self._cycle_cost, _COARSE)
        allowance = min(most, incumbent.cost - self._priced.bound)
        mip = self._model(tangents, draft, allowance, _COARSE, None if fits else self._penalty)
        fixed = mip.form.with_integers_fixed(mip.start(draft.path))
        if (values := optimise(fixed, deadline.remaining()).values) is None:
            return draft

        def enough(cost: float) -> bool:
            stalled = deadline.elapsed > _STALL_FACTOR * incumbent.stall_limit(cost)
            return stalled or (incumbent.gap > 0 and incumbent.settled_by(cost))

        return self._taken(mip, mip.improved(values, deadline, enough))

    def _branch_and_bound(self, draft: Draft, allowance: float, share: float, deadline: Deadline) -> bool:
        """Say whether it ran to its end. Tangents at the best plan make the model exact for that plan's setups."""
        report_progress(stage="branch and bound")
        incumbent, ceiling = self._incumbent, self._priced.bound + allowance
        is_close = share < _FINE or self._cycles.plant.demand.size <= time_budget.SMALL
        self._tangents.add_around(draft.path, draft.level, self._cycle_cost * (1e-9 if is_close else 1e-4), _FINE)
        mip = self._model(self._tangents, draft, allowance, share, None)
        settings, start = deadline.share(0.98).remaining(), mip.start(draft.path) if incumbent.plan else None
        found = optimise(mip.form, settings if start is None else tuned(settings, SEARCH_ONLY), start=start)
        if found.termination == "infeasible" and not incumbent.plan:
            incumbent.raise_bound(math.inf)
        if found.bound is not None:
            incumbent.raise_bound(min(found.bound, ceiling))
        if found.values is not None:
            self._best_levels(self._taken(mip, found.values), deadline)
        return found.termination == "optimal"
