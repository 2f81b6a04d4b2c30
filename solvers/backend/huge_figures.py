"""Costs and times that are huge only to bar a choice. Beside them, a solver cannot tell the other figures from 0."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from ...data.core.fields import Floats
from ...data.core.rounding import HUGE, REACH
from ...formulations.core.matrix_form import MatrixForm, SolverResult
from ..core.deadline import Deadline
from ..core.settings import Settings
from .callbacks import running
from .options import objective_scale

Solve = Callable[[MatrixForm, Settings], SolverResult]

_LEAST_SEEN, _WELL_SEEN = 0.1, 100  # the largest cost that a solution pays, once it is scaled
_LONG = 1e6
_NOISE = 1e-9
_ROUNDS = 5


def run_scaled(
    run: Callable[[MatrixForm, float, Settings], SolverResult], form: MatrixForm, settings: Settings
) -> SolverResult:
    """`run` solves a form at a scale of its costs."""
    if form.hessian is not None:
        return run(form, 1.0, settings)
    deadline, paid = Deadline(settings), _likely_paid(form.cost)
    if paid and form.integer.any():
        paid, settings = _paid_by_lp(partial(run_scaled, run), form, settings), deadline.remaining()
    return with_capped_costs(
        lambda cost, *rest: run(replace(form, cost=cost), *rest), form.cost, form.lower, settings, paid
    )


def capped_lp(solve: Solve, form: MatrixForm, settings: Settings) -> tuple[MatrixForm, float]:
    """The form's LP with its huge costs capped, for bounds, and the scale of those costs."""
    form = without_barred(form)
    cost, scale = _capped(form.cost, form.lower, _likely_paid(form.cost) and _paid_by_lp(solve, form, settings))
    return replace(form.relaxed(), cost=cost), scale


def with_capped_costs(
    run: Callable[[Floats, float, Settings], SolverResult],
    cost: Floats,
    lower: Floats,
    settings: Settings,
    paid: float = 0.0,
) -> SolverResult:
    """`run` takes costs and their scale. It runs again if its solution pays a capped cost, or only ones too small."""
    deadline, (shown, scale) = Deadline(settings), _capped(cost, lower, paid or _likely_paid(cost))
    found, bounds = list[Floats](), list[float]()
    for _ in range(_ROUNDS):
        result, is_capped = run(shown, scale, settings), shown < cost
        if result.termination == "unbounded" and is_capped.any():
            shown, scale = cost, objective_scale(cost)
            continue
        if result.values is None:
            if not found:
                return result
            break
        found.append(values := np.where(is_capped & (np.abs(result.values) <= _NOISE), 0.0, result.values))
        paid = _largest_paid(cost, values)
        is_blurred = np.abs(shown).max() > REACH * paid > 0 and (
            scale * paid < _LEAST_SEEN or scale * shown[lower >= 0].max(initial=0) > max(HUGE, REACH * scale * paid)
        )
        if not (is_blurred or values[is_capped].any()):
            return replace(result, values=values)
        bounds += [] if is_blurred or result.bound is None else [result.bound]
        if result.termination != "optimal" or deadline.expired:
            break
        (shown, scale), settings = _capped(cost, lower, paid), deadline.remaining()
    best, bound = min(found, key=cost.dot, default=None), max(bounds, default=None)
    if result.termination == "limit":
        return replace(result, values=best, bound=bound)
    notes = ("the costs differ too much in size for the solver to prove a plan the best",)
    return SolverResult("limit" if deadline.expired else "failed", best, bound, result.nodes, notes)


def _capped(cost: Floats, lower: Floats, paid: float) -> tuple[Floats, float]:
    """No solution is dearer under these costs, so their bounds hold."""
    if not np.abs(cost).max(initial=0) > REACH * paid > 0:
        return cost, objective_scale(cost)
    cost = np.where(lower >= 0, np.minimum(cost, REACH * paid), cost)
    return cost, float(2.0 ** np.floor(np.log2(min(_WELL_SEEN / paid, 1e12 / np.abs(cost).max()))))


def _likely_paid(cost: Floats) -> float:
    """The largest cost that is not huge, if a huge one is out of its reach; or else 0."""
    ordinary = float(np.abs(cost[np.abs(cost) < HUGE]).max(initial=0))
    return ordinary if cost.max(initial=0) >= max(HUGE, REACH * ordinary) else 0.0


def _paid_by_lp(solve: Solve, form: MatrixForm, settings: Settings) -> float:
    """A huge cost may be meant, and then a search under its cap would waste the time."""
    with running(relaxed := form.relaxed()):  # which silences it
        values = solve(relaxed, settings).values
    return max(_likely_paid(form.cost), 0.0 if values is None else _largest_paid(form.cost, values))


def _largest_paid(cost: Floats, values: Floats) -> float:
    return float(np.abs(cost[np.abs(values) > _NOISE]).max(initial=0))


def without_barred(form: MatrixForm) -> MatrixForm:
    """An integer of which one unit would far overfill a row is held at 0, and its coefficients go."""
    if not (np.abs(form.matrix.data[form.integer[form.matrix.indices]]) > _LONG).any():
        return form
    entries, barred = form.matrix.tocoo(), np.zeros_like(form.integer)
    for sizes, sides in ((entries.data, form.row_upper), (-entries.data, -form.row_lower)):
        ends = np.where(sizes > 0, form.lower[entries.col], form.upper[entries.col])
        room = np.abs(sides) + np.bincount(entries.row, np.abs(sizes * np.where(sizes, ends, 0)), len(sides))
        barred[entries.col[sizes > 2 * room[entries.row] + 1]] = True
    if not (barred := barred & form.integer & (form.lower == 0) & (form.upper >= 0)).any():
        return form
    matrix = (form.matrix @ sparse.diags_array(1.0 * ~barred)).tocsr()
    return replace(form, matrix=matrix, upper=np.where(barred, 0.0, form.upper))
