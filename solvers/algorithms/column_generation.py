"""The restricted master LP of column generation (Dantzig and Wolfe 1960).

    minimise    cost . weights + side_cost . side + penalties . violation
    subject to  lower <= use weights + side_use side +- violation <= upper      (the coupling rows)
                the weights of each block's columns sum to 1

Its duals are only a proposal for multipliers. A bound comes from the subproblems, and so does not rest on this LP.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...data.core.fields import Floats
from ..backend.highs import configured_highs, solve_again
from ..core.deadline import Deadline
from ..core.settings import Settings


class MasterSolution(NamedTuple):
    cost: float
    weights: Floats
    """Of the columns, in the order in which they were added."""
    duals: Floats
    """Of the coupling rows."""
    feasible: bool
    """Whether it breaks no coupling row."""


class SideColumns(NamedTuple):
    """Variables of the coupling rows that belong to no block, such as overtime."""

    use: Any
    cost: Floats
    lower: Floats
    upper: Floats


class RestrictedMaster:
    """A row may be broken at a penalty, so the LP is feasible from the first column on, with moderate duals."""

    def __init__(self, lower: Floats, upper: Floats, blocks: int, side: SideColumns, options: dict[str, Any]) -> None:
        self._lower, self._upper, self._blocks = lower, upper, blocks
        self._highs = configured_highs(Settings(), options)
        ones, rows = np.ones(blocks), sparse.eye_array(len(lower), format="csc")
        self._highs.addRows(len(lower) + blocks, np.append(lower, ones), np.append(upper, ones), 0, [], [], [])
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        self._penalised = np.append(below, above)
        self._add(sparse.hstack([rows[:, below], -rows[:, above]]), np.zeros(len(self._penalised)))
        self._add(*side)
        self._first = self._highs.getNumCol()

    def set_penalties(self, by_row: ArrayLike) -> None:
        costs = np.broadcast_to(by_row, self._lower.shape)[self._penalised]
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def add_columns(self, blocks: list[int], use: Any, costs: Floats) -> None:
        """Subproblem solutions, each of one of `blocks`. `use` has a row for each coupling row."""
        owners = sparse.eye_array(self._blocks, format="csc")[:, blocks]
        self._add(sparse.vstack([sparse.csc_array(use), owners]), costs)

    def solve(self, deadline: Deadline, allowed: list[bool] | None = None) -> MasterSolution | None:
        """With only the `allowed` columns. None if that has no optimum, or none in time."""
        highs = self._highs
        if allowed is not None:
            columns = np.arange(self._first, highs.getNumCol(), dtype=np.int32)
            highs.changeColsBounds(len(columns), columns, np.zeros(len(columns)), np.where(allowed, np.inf, 0.0))
        if not solve_again(highs, deadline):
            return None
        solution = highs.getSolution()
        values, duals = np.array(solution.col_value), np.array(solution.row_dual[: len(self._lower)])
        least, most = np.where(np.isfinite(self._upper), -np.inf, 0), np.where(np.isfinite(self._lower), np.inf, 0)
        feasible = bool(values[: len(self._penalised)].max(initial=0) <= 1e-7)
        cost = highs.getInfo().objective_function_value
        return MasterSolution(cost, values[self._first :], np.clip(duals, least, most), feasible)

    def _add(self, use: Any, cost: Floats, lower: Floats | float = 0.0, upper: Floats | float = np.inf) -> None:
        part, bounds = sparse.csc_array(use), (np.zeros(len(cost)) + side for side in (lower, upper))
        self._highs.addCols(len(cost), cost, *bounds, part.nnz, part.indptr[:-1], part.indices, part.data)
