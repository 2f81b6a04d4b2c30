"""A root loop: solve the LP, add the inequalities that its solution breaks, and solve it again from the same basis."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.block import BlockData
from pyomo.core.expr import identify_variables
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...data.core.display import Tabular
from ...data.core.errors import InputError, UnsupportedError
from ...data.core.fields import Floats
from ...formulations.core.compiling import compile_model, compile_rows
from ...formulations.core.expressions import dot
from ...formulations.core.matrix_form import MatrixForm
from ...formulations.core.registry import Model
from ...formulations.library.reformulation import Reformulation
from ..backend.highs import configured_highs, pass_model, run_highs, solve_again
from ..backend.huge_figures import capped_lp
from ..core.deadline import Deadline, current_deadline
from ..core.progress import report_progress
from ..core.settings import Settings

Stop = Literal["converged", "round_limit", "time_limit", "infeasible", "unbounded", "failed"]

_VIOLATION, _NOISE = 1e-6, 1e-9
_STOPS: dict[Any, Stop] = {
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
    highspy.HighsModelStatus.kTimeLimit: "time_limit",
    highspy.HighsModelStatus.kInterrupt: "time_limit",
}


@dataclass(frozen=True)
class CutRounds(Tabular):
    """What `add_cuts` did. Round 0 is the LP as it was."""

    status: Stop
    bounds: tuple[float, ...]
    """The LP bound after each round."""
    cuts: tuple[int, ...]
    """The inequalities that each round added."""
    seconds: tuple[float, ...]
    kept: int
    """The inequalities that stay in the model: those that bind in the end, and all of your own."""

    @property
    def bound(self) -> float | None:
        return self.bounds[-1] if self.bounds else None

    def table(self) -> dict[str, Any]:
        return {"round": range(len(self.bounds)), "bound": self.bounds, "cuts": self.cuts, "seconds": self.seconds}


def add_cuts(
    model: Model,
    separate: Callable[[Model], Iterable[Any] | None] | None = None,
    *,
    rounds: int = 200,
    time_limit: float | None = None,
) -> CutRounds:
    """Tighten a linear model by cutting planes, for each item of `reformulate(..., cuts=True)`, and by your own.

    `separate(model)` finds the LP's solution in the variables' values, and returns or yields inequalities. Those that
    the solution breaks go into the list `user_cuts`, on your word that they are valid. The values are put back after.
    """
    if not isinstance(model, BlockData) or not (separate is None or callable(separate)):
        raise InputError("add_cuts takes a Pyomo model, and perhaps a function that finds inequalities")
    if not isinstance(rounds, int | np.integer) or rounds < 0:
        raise InputError(f"rounds takes a whole number of at least 0, not {rounds!r}")
    outer = current_deadline()
    deadline = outer.share(1) if time_limit is None else Deadline(Settings(time_limit=time_limit))
    blocks = [one for one in model.block_data_objects(active=True) if isinstance(one, Reformulation) and one.as_cuts]
    if not blocks and separate is None:
        raise InputError("there is nothing to separate; call reformulate with cuts=True, or give a function")
    if (form := deadline.needing(lambda: compile_model(model))) is None:
        return CutRounds("time_limit", (), (), (), 0)
    if form.hessian is not None:
        raise UnsupportedError("add_cuts needs a linear objective")
    relaxed, scale = capped_lp(run_highs, form, deadline.remaining())
    master = configured_highs(Settings(), {})
    pass_model(master, relaxed, scale)
    projection: _Projection | None = None
    history: list[tuple[float, int, float]] = []
    found: list[tuple[int, Any, float, int]] = []  # each cut's block, coefficients, side and row
    own: list[Any] = []
    added, activity = 0, np.zeros(0)
    while (stop := _run(master, deadline)) is None:
        solution = master.getSolution()
        values, activity = np.array(solution.col_value), np.array(solution.row_value)
        history.append((form.sign * master.getInfo().objective_function_value / scale, added, deadline.elapsed))
        report_progress(stage="cuts", bound=history[-1][0] if form.sign > 0 else None)
        if len(history) > rounds:
            stop = "round_limit"
            break
        if blocks and projection is None:
            projection = deadline.attempt(lambda: _Projection(form, blocks))
        before = master.getNumRow()
        for owner, row, side in projection.cuts(values, deadline) if projection else ():
            found.append((owner, row, side, master.getNumRow()))
            master.addRow(side, np.inf, len(row[0]), *row)
        if separate is not None and not deadline.expired:
            own += _add_users_cuts(master, form, separate, values)
        if not (added := master.getNumRow() - before):
            stop = "time_limit" if deadline.expired else "converged"
            break
    # Cuts that no LP has seen stay too: they may be what made it infeasible.
    binding = [cut for cut in found if cut[3] >= len(activity) or activity[cut[3]] <= cut[2] + _tolerance(cut[2])]
    kept = found if stop == "infeasible" else binding
    for owner, (columns, weights), side, _ in kept:
        blocks[owner].cuts.add(dot(weights.tolist(), [form.variables[column] for column in columns]) >= side)
    if own:
        model.add_component(unique_component_name(model, "user_cuts"), listed := pyo.ConstraintList())
        for inequality in own:
            listed.add(inequality)
    bounds, counts, seconds = zip(*history, strict=True) if history else ((), (), ())
    return CutRounds(stop, bounds, counts, seconds, len(kept) + len(own))


def _tolerance(side: Any) -> Any:
    return _VIOLATION + _NOISE * np.abs(np.nan_to_num(side, posinf=0, neginf=0))


def _run(highs: Any, deadline: Deadline) -> Stop | None:
    """None if the LP was solved."""
    return None if solve_again(highs, deadline) else _STOPS.get(highs.getModelStatus(), "failed")


def _add_users_cuts(master: Any, form: MatrixForm, separate: Callable[[Model], Any], values: Floats) -> list[Any]:
    earlier = [variable.value for variable in form.variables]
    form.write_values(values)
    try:
        given = separate(form.model)
        proposed = [] if given is None else [given] if hasattr(given, "is_expression_type") else list(given)
    finally:
        for variable, value in zip(form.variables, earlier, strict=True):
            variable.set_value(value, skip_validation=True)
    scratch = pyo.ConcreteModel()
    scratch.cut = pyo.ConstraintList()
    try:
        rows = [scratch.cut.add(inequality) for inequality in proposed]
        matrix, lower, upper = compile_rows(rows, form.column_of)
    except (KeyError, ValueError, AttributeError) as error:
        raise InputError(f"separate must give linear inequalities in the model's variables: {error}") from None
    activity = matrix @ values
    broken = np.flatnonzero((activity < lower - _tolerance(lower)) | (activity > upper + _tolerance(upper)))
    cuts = matrix[broken]
    master.addRows(len(broken), lower[broken], upper[broken], cuts.nnz, cuts.indptr[:-1], cuts.indices, cuts.data)
    return [proposed[row] for row in broken]


class _Projection:
    """Separation for any extended formulation: with the model's variables fixed, an LP breaks its rows least.

    Its duals combine the rows into an inequality without the formulation's own variables. Rows that share none of
    those give separate ones: an (l,S) inequality for each l, and a mixing inequality for each first period.
    """

    def __init__(self, form: MatrixForm, blocks: list[Reformulation]) -> None:
        with PauseGC():
            parts = [pyo.ConcreteModel() for _ in blocks]
            for block, part in zip(blocks, parts, strict=True):
                block.fill(part)
            extra = [variable for part in parts for variable in part.component_data_objects(pyo.Var)]
            rows = [list(part.component_data_objects(pyo.Constraint)) for part in parts]
            width = len(form.variables)
            columns = form.column_of | {id(variable): column for column, variable in enumerate(extra, width)}
            matrix, self._lower, self._upper = compile_rows([row for some in rows for row in some], columns)
        self._owner = np.repeat(np.arange(len(blocks)), [len(some) for some in rows])
        self._given, self._own = matrix[:, :width], matrix[:, width:]
        self._most = np.array([np.inf if variable.ub is None else variable.ub for variable in extra], dtype=float)
        graph = sparse.block_array([[None, self._own], [self._own.T, None]])
        self._group = connected_components(graph, directed=False)[1][: len(self._owner)]

        # A row on setups alone is in shares, and breaking it must cost as much as the demand at stake.
        is_quantity = np.zeros(width)
        for item in (block.single_item for block in blocks):
            for amount in [*item.production, *item.held, *(item.owed or ())]:
                is_quantity[[form.column_of[id(variable)] for variable in identify_variables(amount)]] = 1
        at_stake = np.array([max(sum(block.single_item.demand), 1) for block in blocks])[self._owner]
        penalty = np.where(abs(self._given) @ is_quantity > 0, 1.0, at_stake)
        slack = sparse.eye_array(len(penalty))
        elastic = sparse.hstack([self._own, slack, -slack], format="csr")
        most = np.concatenate([self._most, *(np.where(np.isfinite(s), np.inf, 0) for s in (self._lower, self._upper))])
        cost = np.concatenate([np.zeros(len(extra)), penalty, penalty])
        self._highs = configured_highs(Settings(), {})
        self._highs.addCols(len(cost), cost, np.zeros(len(cost)), most, 0, [], [], [])
        entries = elastic.nnz, elastic.indptr[:-1], elastic.indices, elastic.data
        self._highs.addRows(len(penalty), self._lower, self._upper, *entries)

    def cuts(self, values: Floats, deadline: Deadline) -> Iterable[tuple[int, tuple[Any, Floats], float]]:
        """The block, the columns with their coefficients, and the least value, of each inequality that is broken."""
        taken, count = self._given @ values, len(self._owner)
        self._highs.changeRowsBounds(count, np.arange(count, dtype=np.int32), self._lower - taken, self._upper - taken)
        if not count or (stop := _run(self._highs, deadline)) == "time_limit":
            return
        if stop is not None:
            raise UnsupportedError("the LP that finds cuts failed; use larger units, or reformulate without cuts")
        duals = np.array(self._highs.getSolution().row_dual)
        side = np.where(duals > 0, self._lower, self._upper)
        used = np.flatnonzero((np.abs(duals) > _NOISE) & np.isfinite(side))
        _, first, group = np.unique(self._group[used], return_index=True, return_inverse=True)
        weights = sparse.csr_array((duals[used], (group, used)), shape=(len(first), count))
        cuts, left = weights @ self._given, weights @ self._own
        # What is left of the formulation's own variables counts at their upper bounds, and may void the cut.
        left.data *= left.data > _NOISE
        left.eliminate_zeros()
        least = weights @ np.where(np.isfinite(side), side, 0) - left @ self._most
        for cut in np.flatnonzero(cuts @ values < least - _tolerance(least)):
            entries = slice(cuts.indptr[cut], cuts.indptr[cut + 1])
            real = np.abs(cuts.data[entries]) > _NOISE
            row = cuts.indices[entries][real], cuts.data[entries][real]
            yield self._owner[used[first[cut]]], row, float(least[cut])
