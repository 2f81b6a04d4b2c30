"""The cycle model over some of the cycles, as matrices, with a column for each corner between a cycle's tangents.

With weights w on corners of level m and height f, setups y, lots x, and overtime o:

    minimise    sum f w + setup_cost y + unit_cost x + overtime_cost o
    leave       the weights of the cycles that begin in t sum to y[t], and to 1 for the opening cycles
    arrive      the weights of the cycles that end in t - 1 sum to y[t]
    lot         x[t] = sum of m w over the cycles that begin in t, less that over those that end in t - 1
    link        x[t] <= y[t] times the largest lot that fits
    capacity    unit_time x + setup_time y - o <= capacity + overload

Whole setups leave one path. The overload, at a penalty, lets a search start from setups that do not fit.
Tangents cost no rows here, which makes the LP much quicker than that of the editable formulation.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from scipy import sparse

from ....data.core.fields import Floats
from ....data.multi_item.plant import Integers
from ....formulations.core.matrix_form import MatrixForm
from ...algorithms.neighbourhood_search import Layout, Neighbourhoods, fix_and_optimise
from ...core.deadline import Deadline
from .costs import Cycles
from .paths import Tangents

_MARGIN = 5  # periods; a cycle that begins so long before a freed setup may still change


@dataclass(frozen=True)
class CycleMip:
    """The columns are setups, lots, overtime, overload and weights, in this order."""

    cycles: Cycles
    form: MatrixForm
    cycle: Integers
    """By weight, as is `level`."""
    level: Floats

    @classmethod
    def of(cls, cycles: Cycles, tangents: Tangents, kept: Integers, penalty: float | None) -> "CycleMip":
        """Without a `penalty` there is no overload."""
        plant, periods, cells = cycles.plant, cycles.periods, cycles.plant.demand.size
        corners = np.flatnonzero(np.isin(tangents.cycle, kept))
        cycle, level = tangents.cycle[corners], tangents.corner[corners]
        distinct = (np.diff(cycle, prepend=-1) > 0) | (np.diff(level, prepend=0) > 0)
        cycle, level, height = cycle[distinct], level[distinct], tangents.height[corners[distinct]]
        item, first, end = cycles.item[cycle], cycles.first[cycle], cycles.end[cycle]

        def in_period(period: Integers, values: Floats | float) -> sparse.csr_array:
            inside = np.flatnonzero((period > 0) & (period <= periods))
            places = ((item * periods + period - 1)[inside], inside)
            return sparse.csr_array((np.broadcast_to(values, cycle.shape)[inside], places), (cells, len(cycle)))

        # Both sums of weights are y[t], so the demand before t can come off both levels. That keeps the numbers small.
        before = np.pad(plant.demand.cumsum(axis=1), ((0, 0), (2, 0)))
        lots = in_period(first, level - before[item, first]) - in_period(end, level - before[item, end])
        opening = sparse.csr_array((1.0 * (first == 0), (item, np.arange(len(cycle)))), (cycles.shape[0], len(cycle)))
        each, times = sparse.eye_array(cells), sparse.eye_array(plant.capacity.size)
        use = [sparse.kron(time, sparse.eye_array(periods)) for time in (plant.setup_time, plant.unit_time)]
        largest = 0 * plant.demand + cycles.highest[:, None] if penalty else cycles.largest_lot
        blocks = [
            [None, None, None, None, opening],
            [-each, None, None, None, in_period(first, 1.0)],
            [-each, None, None, None, in_period(end, 1.0)],
            [None, -each, None, None, lots],
            [sparse.diags_array(-largest.ravel()), each, None, None, None],
            [*use, -times, -times, None],
        ]
        matrix = sparse.block_array(blocks, format="csr")
        matrix.eliminate_zeros()
        row_upper = np.concatenate([np.ones(cycles.shape[0]), np.zeros(4 * cells), plant.capacity.ravel()])
        row_lower = np.where(np.arange(len(row_upper)) < cycles.shape[0] + 3 * cells, row_upper, -np.inf)
        none = 0 * plant.capacity
        cost = np.concatenate(
            [plant.setup_cost, plant.unit_cost, plant.overtime_cost, none + (penalty or 0), height], None
        )
        overload = none + (np.inf if penalty else 0)
        upper = np.concatenate([np.ones(cells), largest, plant.overtime_limit, overload, 0 * level + 1], None)
        rows, columns = ([SimpleNamespace(name="the cycle model")] * size for size in matrix.shape)
        bounds = row_lower, row_upper, 0 * cost, upper, np.arange(len(cost)) < cells
        form = MatrixForm(None, columns, rows, matrix, *bounds, cost, cycles.firm_cost, None, 1)
        return cls(cycles, form, cycle, level)

    def start(self, path: Integers) -> Floats:
        """The setups of some cycles, with the other values left open."""
        setups = self.cycles.schedules(path, self.cycles.least[path])[1]
        return np.append(setups, np.full(len(self.form.cost) - setups.size, np.nan))

    def read(self, values: Floats) -> tuple[Integers, Floats]:
        """The cycles that whole setups leave, and their levels."""
        setups = values[: self.cycles.plant.demand.size].reshape(-1, self.cycles.periods) > 0.5
        path, weights = self.cycles.between(setups), values[-len(self.cycle) :]
        levels, total = (np.bincount(self.cycle, one)[path] for one in (weights * self.level, weights))
        return path, np.clip(levels / total, self.cycles.least[path], self.cycles.most[path])

    def improved(self, values: Floats, deadline: Deadline, enough: Callable[[float], bool]) -> Floats:
        """Fix-and-optimise. A part leaves out the cycles that its fixed setups rule out, which halves its time."""
        cells, cycles, best = self.cycles.plant.demand.size, self.cycles, [values]
        item, first, end = cycles.item[self.cycle], cycles.first[self.cycle], cycles.end[self.cycle]

        def narrowed(parts: Neighbourhoods) -> Neighbourhoods:
            with suppress(StopIteration):
                free, settings = next(parts)
                while True:
                    tables = (one[:cells].reshape(-1, cycles.periods) for one in (free, best[0] > 0.5))
                    is_free, is_set = (np.pad(one, ((0, 0), (1, 1)), constant_values=True) for one in tables)
                    may, must = is_free | is_set, np.cumsum(is_set & ~is_free, axis=1)
                    free[-len(item) :] &= may[item, first] & may[item, end] & (must[item, end - 1] == must[item, first])
                    free, settings = parts.send((yield free, settings))

        def tell(better: Floats) -> None:
            best[0] = better

        fix_and_optimise(self.form, values, narrowed(self._layout().neighbourhoods(deadline)), deadline, enough, tell)
        return best[0]

    def _layout(self) -> Layout:
        plant, cycles = self.cycles.plant, self.cycles
        items, periods = np.indices(plant.demand.shape).reshape(2, -1)
        times = np.tile(np.arange(cycles.periods), 2 * len(plant.capacity))
        item = np.concatenate([items, items, 0 * times - 1, cycles.item[self.cycle]])
        period = np.concatenate([periods, periods, times, np.maximum(cycles.first[self.cycle] - 1, 0)])
        setups, uses = np.arange(items.size).reshape(plant.demand.shape), plant.unit_time + plant.setup_time > 0
        return Layout(setups, item, period, plant.usage, uses, _MARGIN)
