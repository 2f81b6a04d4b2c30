"""The LP for a working schedule's lots, with its sequences as they are. Lots in packs keep their size."""

import numpy as np
from scipy import sparse

from ....data.core.fields import Floats
from ....data.core.rounding import without_noise
from ....data.multi_item.routes import Routes
from ...backend.highs import configured_highs, solve_again
from ...core.deadline import Deadline
from ...core.settings import Settings
from .working_schedule import WorkingSchedule


class BestLots:
    """Its columns are lots, stock held and owed, overtime and overload. Its rows are balances, and then capacities."""

    def __init__(self, routes: Routes, schedule: WorkingSchedule) -> None:
        plant, periods, self._schedule = routes.plant, schedule.periods, schedule
        same, items, cells = sparse.eye_array(periods), sparse.eye_array(len(plant.lead)).tocsc(), len(schedule.excess)
        made = sparse.kron(-plant.usage.T[:, routes.item], same)
        for lead in np.unique(routes.lead).tolist():
            made += sparse.kron(items[:, routes.item] * (routes.lead == lead), sparse.eye_array(periods, k=-lead))
        carried, extra = sparse.kron(items, sparse.eye_array(periods, k=-1) - same), -sparse.eye_array(cells)
        self._work = sparse.kron(routes.unit_time, same, format="csr")
        blocks = [[made, carried, -carried, None, None], [self._work, None, None, extra, extra]]
        matrix = sparse.block_array(blocks, format="csc")
        due = made @ self._lots() + carried @ np.ravel(schedule.stock)
        self._highs = highs = configured_highs(Settings(), {})
        highs.addRows(len(due) + cells, np.append(due, [-np.inf] * cells), np.append(due, [0] * cells), 0, [], [], [])
        owing = self._table("owing_cost", 0).ravel()
        cost = [np.ravel([one.unit_cost for one in schedule.routes]), 0 * due, owing, plant.overtime_cost.ravel()]
        cost.append(np.zeros(cells))
        stocks = self._table("most_stock", np.inf).clip(0), self._table("may_owe", 0)
        upper = np.concatenate([0 * cost[0], *map(np.ravel, stocks), schedule.overtime, [np.inf] * cells])
        columns = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        highs.addCols(len(upper), np.concatenate(cost), np.zeros(len(upper)), upper, *columns)
        self._least = np.maximum(self._table("least_lot", 0), self._table("firm", 0))[routes.item].ravel()
        self._has_least = self._table("least_lot", 0)[routes.item].ravel() > 0
        self._is_fixed = np.repeat([one.item.pack > 0 for one in schedule.routes], periods)

    def _table(self, field: str, none: float) -> Floats:
        return np.array([getattr(item, field) or [none] * self._schedule.periods for item in self._schedule.items])

    def _lots(self) -> Floats:
        return np.ravel([route.lots for route in self._schedule.routes])

    def propose(self, deadline: Deadline) -> bool:
        """As `Moves.propose` does."""
        schedule, highs, lots = self._schedule, self._highs, self._lots()
        is_open = [
            (route.position in sequence if route.machine.keeps_setup else route.lots[t] > 0) and t < route.item.periods
            for route in schedule.routes
            for t, sequence in enumerate(route.machine.sequences)
        ]
        is_fixed = self._is_fixed | np.logical_not(is_open) | (self._has_least & (lots == 0))
        bounds = np.where(is_fixed, lots, np.minimum(lots, self._least)), np.where(is_fixed, lots, np.inf)
        highs.changeColsBounds(len(lots), np.arange(len(lots)), *bounds)
        last = np.arange(-len(schedule.excess), 0)
        highs.changeColsCost(len(last), last + highs.getNumCol(), np.array(schedule.penalty))
        room = self._work @ lots - schedule.excess
        highs.changeRowsBounds(len(last), last + highs.getNumRow(), np.full(len(last), -np.inf), room)
        if not solve_again(highs, deadline):
            return False
        best = without_noise(highs.getSolution().col_value[: len(lots)]).clip(0)
        for column in np.flatnonzero(best != lots).tolist():
            route, period = divmod(column, schedule.periods)
            schedule.make(schedule.routes[route], period, float(best[column] - lots[column]))
        return True
