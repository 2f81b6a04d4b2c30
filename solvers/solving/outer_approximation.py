"""Solving a model whose convex functions are bounded by tangents, until its bound meets the exact cost of its plan.

Each round solves the MIP, whose bound is true. Then LPs with its integers fixed add tangents until the plan is the best
for those integers, and the tangents that bind stay for the next round. So no integers come back as too cheap.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...data.core.fields import Floats
from ...formulations.core.matrix_form import MatrixForm, SolverResult
from ...formulations.core.metadata import Tangent
from ...formulations.editing.lazy_constraints import tangents_at
from ...formulations.editing.prepared_model import PreparedModel
from ..backend.callbacks import report_run, running
from ..backend.optimiser import optimise
from ..core.deadline import GRACE, Deadline, overtime
from ..core.settings import TOLERANCE, Settings, same_cost
from .big_m_validation import Runner

_MAX_ROUNDS, _MAX_LPS = 200, 60
_FIRST_GAP = 2e-3
"""Proving more is of no use before the first tangents are refined."""
_EXACT, _BINDING = 1e-9, 1e-6
_ROW_UNITS = 1e3
"""A tangent's row counts in these parts of its unit, so that a solver's tolerance hides no cost."""
_REFINING_SHARE, _REFINING_SECONDS = 0.1, 3.0
_OVERSTATED = (
    "the model gains by overstating expected stock and backlog, so its bound may not be reached; "
    "state a rule that asks for stock on inventory minus backlog"
)


class OuterApproximation:
    """The tangents are rows of the matrix form alone, and last through all runs on one prepared model."""

    def __init__(self, prepared: PreparedModel) -> None:
        self._prepared = prepared
        self._kept: list[Tangent] = []

    def solve(
        self, run: Runner, form: MatrixForm, settings: Settings, start: Floats | None, rounds: int = _MAX_ROUNDS
    ) -> SolverResult:
        """As `run`, but with exact values. It is `optimal` only if the bound meets their cost."""
        deadline, best, bound, nodes = Deadline(settings), None, -np.inf, 0
        gap = max(settings.gap, _FIRST_GAP if rounds > 1 else 0)
        for _ in range(rounds):
            search = deadline.share(1, less=min(_REFINING_SHARE * deadline.left, _REFINING_SECONDS)).remaining()
            result = run(_with_rows(form, self._kept), search.replace(gap=gap), start if best is None else best)
            if result.values is None and best is None:
                return result if result.termination != "limit" else _with_bound(result, bound)
            bound, nodes = max(bound, -np.inf if result.bound is None else result.bound), nodes + (result.nodes or 0)
            found, refined = None, False
            if result.values is not None and (best is None or _improves(form, result.values, best)):
                found, refined = self._refined_at(form, result.values, deadline)
            best = min((one for one in (best, found) if one is not None), key=form.objective, default=None)
            cost = None if best is None else form.objective(best)
            with running(form):
                report_run(cost, bound if np.isfinite(bound) else None)
            if cost is not None and np.isfinite(bound) and _meets(form, cost, bound, settings.gap + TOLERANCE / 2):
                return SolverResult("optimal", best, bound, nodes)
            if result.termination != "optimal" or result.bound is None or deadline.expired:
                break
            if gap == settings.gap and not refined:
                overstated = result.values is not None and self._overstates(form, result.values)
                result = replace(result, notes=(*result.notes, *[_OVERSTATED] * overstated))
                break
            left = 1.0 if cost is None else (cost - bound) / max(abs(cost), form.noise)
            gap = max(settings.gap, min(gap, left) / 8 if min(gap, left) > 1e-4 else 0)
        late = deadline.expired or result.termination == "limit"
        notes = result.notes or ("the time limit came before the tangents were refined",) * deadline.expired
        return _with_bound(SolverResult("limit" if late else "failed", best, None, nodes, notes), bound)

    def _refined_at(self, form: MatrixForm, values: Floats, deadline: Deadline) -> tuple[Floats | None, bool]:
        """The best exact values with these integers, if any; and whether a tangent was kept that cuts these off."""
        fixed, everything = form.with_integers_fixed(values), np.ones(len(values), dtype=bool)
        rows = np.setdiff1d(np.arange(len(form.constraints)), self._prepared.strengthening_rows(form))
        core = fixed.restricted(rows, everything, values)
        kept = [tangent for tangent in self._kept if tangent.rises_with is not None]
        added, is_first, given = self._broken(form, values), True, values
        new = added
        for _ in range(_MAX_LPS):
            if not (new or is_first) or (deadline.expired and not is_first):
                break
            lp = optimise(_with_rows(core, kept + added), overtime())
            if lp.termination == "infeasible":
                self._kept += added
                return None, bool(added)
            if lp.termination != "optimal" or lp.values is None or np.array_equal(lp.values, values):
                break
            values, is_first = lp.values, False
            added = added + (new := self._broken(form, values))
        binding = [one for one, short in zip(added, _shortfalls(form, added, values), strict=True) if short > -_BINDING]
        exact = self._exact(fixed, values)
        strengthening = [one for one in self._tangents(form, values) if one.rises_with is None]
        refined = bool(np.any(_shortfalls(form, binding, given) > _EXACT))
        self._kept += binding + strengthening
        return exact, refined

    def _tangents(self, form: MatrixForm, values: Floats) -> list[Tangent]:
        column = form.column_of
        return tangents_at(self._prepared.blocks, lambda part: values[[column[id(one)] for one in part.values()]])

    def _defining(self, form: MatrixForm, values: Floats) -> list[Tangent]:
        return [tangent for tangent in self._tangents(form, values) if tangent.rises_with is not None]

    def _broken(self, form: MatrixForm, values: Floats) -> list[Tangent]:
        tangents = self._defining(form, values)
        shortfalls = zip(tangents, _shortfalls(form, tangents, values), strict=True)
        return [tangent for tangent, short in shortfalls if short > _EXACT / np.clip(tangent.unit / 50, 1, 1e3)]

    def _overstates(self, form: MatrixForm, values: Floats) -> bool:
        return bool(np.any(_shortfalls(form, self._defining(form, values), values) < -_BINDING))

    def _exact(self, fixed: MatrixForm, values: Floats) -> Floats | None:
        """Each function's variable at its true value, and all else that depends on those solved for again."""
        tangents, exact = self._defining(fixed, values), values.copy()
        columns = [[fixed.column_of[id(part)] for part in (one.bounded, one.rises_with)] for one in tangents]
        pinned = np.array(columns, dtype=np.intp).reshape(-1, 2)
        exact[pinned] += (_shortfalls(fixed, tangents, values) * [tangent.unit for tangent in tangents])[:, None]
        if not fixed.violations(exact):
            return exact
        free = np.ones(len(exact), dtype=bool)
        free[pinned] = False
        free[[fixed.column_of[id(variable)] for tangent in tangents for variable in tangent.variables]] = False
        rest = fixed.restricted(np.flatnonzero(abs(fixed.matrix) @ free.astype(float)), free, exact)
        seconds = overtime().time_limit  # without this LP there is no plan
        if (found := optimise(rest, Settings(time_limit=seconds and seconds + GRACE)).values) is None:
            return None
        exact[free] = found
        return None if fixed.violations(exact) else exact


def _meets(form: MatrixForm, cost: float, bound: float, gap: float) -> bool:
    return cost <= bound or same_cost(cost, bound, gap, form.noise)


def _improves(form: MatrixForm, values: Floats, best: Floats) -> bool:
    return not _meets(form, form.objective(best), form.objective(values), TOLERANCE / 100)


def _with_bound(result: SolverResult, bound: float) -> SolverResult:
    bound = max(bound, -np.inf if result.bound is None else result.bound)
    return replace(result, bound=bound if np.isfinite(bound) else None)


def _rows(form: MatrixForm, tangents: list[Tangent]) -> tuple[sparse.csr_array, Floats]:
    """Each tangent less its variable, in its unit: the coefficients and the constants."""
    columns = [form.column_of[id(variable)] for one in tangents for variable in (one.bounded, *one.variables)]
    weights = [weight / one.unit for one in tangents for weight in (-1.0, *one.coefficients)]
    starts = np.cumsum([0, *(len(one.variables) + 1 for one in tangents)])
    matrix = sparse.csr_array((weights, columns, starts), shape=(len(tangents), len(form.cost)), dtype=float)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix, np.array([one.constant / one.unit for one in tangents])


def _shortfalls(form: MatrixForm, tangents: list[Tangent], values: Floats) -> Floats:
    """By how many of its units each variable is below its tangent."""
    matrix, constants = _rows(form, tangents)
    return np.asarray(matrix @ values + constants)


def _with_rows(form: MatrixForm, tangents: list[Tangent]) -> MatrixForm:
    """Always a copy, whose costs are too low to be told as progress. A tangent's variable names its row."""
    matrix, constants = _rows(form, tangents)
    return replace(
        form,
        constraints=[*form.constraints, *(tangent.bounded for tangent in tangents)],
        matrix=sparse.vstack([form.matrix, _ROW_UNITS * matrix], format="csr"),
        row_lower=np.append(form.row_lower, np.full(len(tangents), -np.inf)),
        row_upper=np.append(form.row_upper, -_ROW_UNITS * constants),
    )
