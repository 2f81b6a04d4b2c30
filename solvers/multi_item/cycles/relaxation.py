"""The Lagrangian relaxation under uncertain demand: with capacity priced, each item is a shortest path over cycles."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....data.core.errors import UnsupportedError
from ....data.core.fields import Floats
from ....data.core.solution import Status
from ....data.multi_item import MultiItem
from ....data.multi_item.plant import Integers
from ....data.rules import rule_of
from ...core.deadline import Deadline, current_deadline
from ...core.registry import Result
from ...core.settings import same_cost
from ..relaxation import Coupling, Relaxation, Schedules, SubproblemSolution, capacity_rows
from .costs import FEATURES, Cycles
from .paths import Paths, Tangents, shortest_paths

ROUGH, EXACT = 1e-5, 1e-11
"""The share of an item's cost by which its tangents may fall short."""


@dataclass(frozen=True)
class PricedCycles(SubproblemSolution):
    paths: Paths
    path: Integers
    """The chosen cycles, with a `level` for each that is in order."""
    level: Floats
    settled: bool
    """Whether further tangents would not raise the bound."""


class CycleRelaxation(Relaxation):
    """It takes the place of the single-item recursion in `best_multipliers`."""

    def __init__(self, cycles: Cycles) -> None:
        super().__init__(cycles.problem.model_copy(update={"extensions": ()}))
        self.cycles, self.plant, self._tangents = cycles, cycles.plant, Tangents(cycles)
        self._most_made = cycles.highest
        self.coupling = Coupling.stacked([capacity_rows(self.plant, self._most_made)])
        self.fixed_cost = cycles.firm_cost
        self._transposed = self.coupling.matrix.T.tocsr()
        self._priced[:], self.relaxes_stock = False, False

    def solve(self, multipliers: Floats, error: float = ROUGH, barred: Any = False) -> PricedCycles:
        """The bound is that of the tangents so far. Then each cycle that may beat its item's path gets another."""
        cycles, rows, plant = self.cycles, self.coupling, self.plant
        paid = Schedules(*(self._transposed @ multipliers).reshape(-1, *plant.demand.shape))
        setup_cost = plant.setup_cost + paid.setup
        fixed, price = cycles.charges(setup_cost, plant.unit_cost + paid.production)
        paths = shortest_paths(cycles, self._tangents, np.where(barred, np.inf, fixed), price, exactly=error < ROUGH)
        path, level = np.flatnonzero(paths.chosen), paths.in_order()[paths.chosen]
        costs: Any = np.bincount(cycles.item[path], cycles.cost(path, level)[0] + fixed[path] + price[path] * level)
        rivals = np.flatnonzero(paths.through < costs[:, None] * (1 - error))
        allowed = error * paths.bound[cycles.item[rivals]] / cycles.periods
        settled = not self._tangents.add(rivals, paths.level.ravel()[rivals], np.abs(allowed))

        made, setups = cycles.schedules(path, level)
        schedules = Schedules(made, 0 * made, setups, 0 * made)
        relief = rows.relief_limit * (multipliers > rows.relief_cost)
        credit = multipliers @ rows.limit + (multipliers - rows.relief_cost) @ relief
        rounding = 1e-14 * (multipliers @ (np.abs(rows.limit) + relief) + np.abs(price[path]) @ level)
        bound = float(paths.bound.sum() + self.fixed_cost - credit - rounding)
        excess = rows.matrix @ np.ravel(schedules) - rows.limit - relief
        shared = multipliers, self.items, setup_cost, schedules, costs, excess, bound
        return PricedCycles(*shared, paths, path, level, settled)

    def settle(self, multipliers: Floats, error: float, deadline: Deadline) -> PricedCycles:
        while not ((found := self.solve(multipliers, error)).settled or deadline.expired):
            pass
        return found

    def dearest_plan(self) -> float:
        spread = self._most_made + np.array([stock.demand.sds.sum() for stock in self.cycles.stocks])
        per_unit = (self.plant.holding_cost + self.plant.backlog_cost).sum(axis=1)
        return super().dearest_plan() + float(spread @ per_unit) + self.fixed_cost


def by_cycle_recursion(problem: MultiItem) -> Result:
    rules = {entry["name"] for entry in problem.extensions if not rule_of(entry).service_level}
    if unknown := (problem.features() - FEATURES) | rules:
        raise UnsupportedError(f"cycle_recursion does not support {', '.join(sorted(unknown))}")
    relaxation = CycleRelaxation(Cycles(problem))
    found = relaxation.settle(0 * relaxation.coupling.limit, EXACT, current_deadline())
    if found.bound == np.inf:
        return Result(status="infeasible")
    if (found.excess > 0).any():
        raise UnsupportedError("cycle_recursion ignores the capacity, which its plan exceeds; use the default method")
    cost, bound = float(found.costs.sum()) + relaxation.fixed_cost, max(found.bound, 0.0)
    status: Status = "optimal" if same_cost(cost, bound) else "feasible"
    plan = relaxation.cycles.plan(found.path, found.level)
    return Result(status=status, plan=plan, objective=cost, bound=bound)
