"""Solving a model until its answer holds for the core equations: no big-M cuts off a better plan, no rule is dodged."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...data.core.fields import Floats
from ...formulations.core.matrix_form import MatrixForm, SolverResult
from ...formulations.editing.big_ms import GENEROUS_FACTOR, BigMs
from ...formulations.editing.lazy_constraints import (
    add_tangents,
    forbid_overlap,
    may_overlap,
    netted,
    overlaps,
    underpriced,
    understates,
)
from ...formulations.editing.prepared_model import PreparedModel
from ..backend.callbacks import whole_problem
from ..backend.highs import run_highs
from ..backend.optimiser import optimise
from ..core.deadline import Deadline, overtime
from ..core.progress import is_watched, report_progress, withdraw_figures
from ..core.settings import TOLERANCE, Settings, same_cost

Runner = Callable[[MatrixForm, Settings, Floats | None], SolverResult]

_MAX_RUNS = 100
_ROUNDS_ONE_BY_ONE = 3
_UNFINISHED = "no bound is given, because the run ended before larger quantities were ruled out"
_DECLARE = "; if you know the most that an optimal plan makes beyond demand, declare it with allow_surplus"


def as_whole_problem(
    prepared: PreparedModel, run: Runner, form: MatrixForm, settings: Settings, start: Floats | None
) -> SolverResult:
    """A run whose figures are told as progress. Its bound says nothing of the plans that a big-M cuts off."""
    unproven = is_watched() and not prepared.relaxed and not prepared.big_ms_suffice(form)
    deadline = Deadline(settings)
    ceiling = _least_beyond(BigMs.of(form, prepared.guards), deadline.share(0.2)) if unproven else np.inf
    with whole_problem(form, bound_at_most=ceiling):
        return run(form, deadline.remaining() if unproven else settings, start)


def _least_beyond(big_ms: BigMs, deadline: Deadline) -> float:
    """A bound on the cost of every plan that the big-Ms cut off."""
    if not big_ms.rows.size:
        return np.inf
    if big_ms.form.hessian is not None:
        return -np.inf
    amount, constant = big_ms.measure()
    beyond = big_ms.relaxation().with_row(-amount, constant - big_ms.limit)
    found = run_highs(beyond, Settings(time_limit=deadline.remaining().time_limit))
    return np.inf if found.termination == "infeasible" else -np.inf if found.bound is None else found.bound


class BigMValidation:
    """Runs the solver again after each round of lazy constraints, and after each widening of the big-Ms."""

    def __init__(self, prepared: PreparedModel, form: MatrixForm, run: Runner, deadline: Deadline) -> None:
        self._prepared, self._run, self._deadline = prepared, run, deadline
        self.form, self._big_ms = form, BigMs.of(form, prepared.guards)
        self._runs, self._on_trust, self._priced_in_full, self._wide_enough = 0, False, False, False

    def validated_from(self, first: SolverResult, start: Floats | None) -> SolverResult:
        """The same from a heuristic's plan and bound. The big-Ms are first widened for all plans that are cheaper,
        so that the solver's bound holds even if its run ends early."""
        result, gap = first, max(self._deadline.remaining().gap, TOLERANCE)
        if self._within(first, gap):
            return replace(first, termination="optimal")
        if first.values is None or not self._deadline.expired:
            if first.values is not None and self._big_ms.rows.size and not self._prepared.big_ms_suffice(self.form):
                self._widen_for(first)
            result = self._run(self.form, self._deadline.remaining(), start if first.values is None else first.values)
            if result.values is None and result.termination in ("limit", "failed"):  # too late even to load the start
                result = replace(result, values=first.values)
        result = self.validated(result)
        if first.bound is None or result.termination in ("infeasible", "unbounded"):
            return result
        bound = first.bound if result.bound is None else max(first.bound, result.bound)
        notes = tuple(note for note in result.notes if not note.startswith(_UNFINISHED))
        return replace(result, bound=bound, notes=notes)

    def _within(self, result: SolverResult, gap: float) -> bool:
        if result.values is None or result.bound is None:
            return False
        return same_cost(self.form.objective(result.values), result.bound, gap) and self._is_true(result.values)

    def _is_true(self, values: Floats) -> bool:
        self.form.write_values(values)
        return not self._breaks_lazy_constraints()

    def _widen_for(self, result: SolverResult) -> None:
        assert result.values is not None
        if self._is_true(result.values) and np.isfinite(needed := self._largest_useful(result)):
            self._big_ms.widen(_tidy(needed))
            self.form, self._big_ms = self._prepared.compiled()
            self._wide_enough = True

    def validated(self, result: SolverResult) -> SolverResult:
        """From the first run's result, one for `self.form` that needs no further run."""
        while self._runs < _MAX_RUNS:
            if result.values is not None and not self._prepared.relaxed:
                result = replace(result, values=self._written(result.values))
                if self._add_lazy_constraints():
                    result = self._run_again(None)
                    continue
            if result.termination == "unbounded":
                step = self._after_unbounded(result)
            elif (
                self._wide_enough
                or not self._big_ms.rows.size
                or (self._prepared.relaxed and result.termination != "infeasible")
            ):
                return result
            elif result.termination not in ("optimal", "infeasible"):
                return self._unfinished(result)
            else:
                step = self._after_widening(result)
            result, final = step
            if final:
                if result.bound is not None:
                    report_progress(bound=self.form.sign * result.bound, sign=self.form.sign)
                return result
        return SolverResult("failed", notes=(f"the model's answer had not settled after {_MAX_RUNS} runs",))

    def _unfinished(self, result: SolverResult) -> SolverResult:
        if self._prepared.big_ms_suffice(self.form):
            return result
        note = _UNFINISHED + _DECLARE * self._prepared.surplus_would_do
        return replace(result, bound=None, notes=(*result.notes, note))

    def _written(self, values: Floats) -> Floats:
        self.form.write_values(values)
        if any(map(overlaps, self._prepared.blocks)):
            self.form.write_values(values := netted(self.form, self._prepared.blocks, values))
        return values

    def _breaks_lazy_constraints(self) -> bool:
        return any(overlaps(block) or underpriced(block) or understates(block) for block in self._prepared.blocks)

    def _add_lazy_constraints(self) -> bool:
        added = False
        for block in self._prepared.blocks:
            steps, curves = list(overlaps(block)), underpriced(block)
            if curves:
                add_tangents(block, [(curve, [curve.amount()]) for curve in curves], self._prepared.undo)
            if steps:
                forbid_overlap(
                    block, steps if self._runs < _ROUNDS_ONE_BY_ONE else may_overlap(block), self._prepared.undo
                )
            added |= bool(steps or curves)
        return added

    def _run_again(self, earlier: SolverResult | None) -> SolverResult:
        """With `earlier`, only limits have changed since, so its plan is a start; and its answer, if none mattered."""
        before, self._runs = self.form, self._runs + 1
        if (compiled := self._deadline.needing(self._prepared.compiled)) is None:
            note = "the time limit came before the model's answer had settled"
            return SolverResult("limit", earlier.values if earlier else None, notes=(note,))
        self.form, self._big_ms = compiled
        withdraw_figures()
        if earlier is None:
            return self._run(self.form, self._deadline.remaining(), None)
        if (before.matrix != self.form.matrix).nnz == 0:
            return earlier
        result = self._run(self.form, self._deadline.remaining(), earlier.values)
        if result.termination == "unbounded":
            return replace(result, values=None)
        return result if self._improves(result.values, earlier.values) else replace(result, values=earlier.values)

    def _improves(self, values: Floats | None, earlier: Floats | None) -> bool:
        if values is None or earlier is None:
            return earlier is None
        cost, before = self.form.objective(values), self.form.objective(earlier)
        return cost < before and not same_cost(cost, before, 1e-9, self.form.noise)

    def _after_unbounded(self, result: SolverResult) -> tuple[SolverResult, bool]:
        """The model may be unbounded only for want of a lazy constraint."""
        prepared = self._prepared
        overlapping = [(block, steps) for block in prepared.blocks if (steps := may_overlap(block))]
        if overlapping and not prepared.relaxed:
            for block, steps in overlapping:
                forbid_overlap(block, steps, prepared.undo)
            return self._run_again(None), False
        if self._price_in_full():
            return self._run_again(None), False
        if not prepared.steep_columns(self.form) or self._has_ray():
            return result, True
        return SolverResult("failed", notes=("the model may be unbounded, or may reward a cost that is curved",)), True

    def _price_in_full(self) -> bool:
        """Whether that changed the model, which it does only once."""
        first, self._priced_in_full = not self._priced_in_full, True
        return first and self._prepared.price_in_full()

    def _after_widening(self, result: SolverResult) -> tuple[SolverResult, bool]:
        big_ms = self._big_ms
        needed = self._largest_useful(result)
        if needed <= big_ms.limit * (1 + 1e-6) + 1e-7:
            return result, True
        if np.isinf(needed) and self._on_trust:
            return self._trusted(result)
        if np.isinf(needed):
            needed, self._on_trust = big_ms.generous_limit(), True
        big_ms.widen(_tidy(needed))
        return self._run_again(result), False

    def _largest_useful(self, result: SolverResult) -> float:
        """Every plan that is cheaper than the result's lies in the relaxation, which so bounds its quantities."""
        form, (amount, constant) = self.form, self._big_ms.measure()
        relaxation = self._big_ms.relaxation()
        # Plans that tie need no room. But where that leaves the LP feasible only within tolerances, they are let in.
        for margin in (-TOLERANCE / 10, 10 * TOLERANCE):
            search = relaxation
            if result.values is not None and form.hessian is None:
                cutoff = form.cost @ result.values + margin * abs(form.objective(result.values))
                search = search.with_row(form.cost, float(cutoff))
            found = optimise(replace(search, cost=-amount, offset=0.0, hessian=None), overtime())
            if found.termination != "failed":
                break
        if found.termination == "infeasible":
            return 0.0
        return constant - found.bound if found.termination == "optimal" and found.bound is not None else np.inf

    def _trusted(self, result: SolverResult) -> tuple[SolverResult, bool]:
        """The relaxation bounds nothing, so the answer rests on a generous limit, unless a better plan shows beyond."""
        form, big_ms = self.form, self._big_ms
        note = f"no limit on lots and stock could be proven, so none beyond {big_ms.limit:.6g} was considered"
        if result.values is None:
            return replace(result, notes=(*result.notes, note)), True
        least = optimise(big_ms.relaxation(), overtime())
        if least.termination == "unbounded" and self._price_in_full():
            return self._run_again(None), False
        if least.termination == "unbounded" and self._has_ray():
            return SolverResult("unbounded", notes=("ever larger quantities lower the cost without end",)), True
        cost = form.objective(result.values)
        free = optimise(big_ms.opened(result.values), overtime()).values
        if self._deadline.expired:
            return self._unfinished(replace(result, termination="limit")), True
        if free is not None and not form.violations(free):
            # A solver may fill a big-M with what costs nothing. Without the big-M it has no reason to.
            self._written(free)
            result = result if self._breaks_lazy_constraints() else replace(result, values=form.read_values())
        elif free is not None and self._improves(free, result.values):
            big_ms.widen(GENEROUS_FACTOR * max(big_ms.limit, float(np.abs(free[big_ms.amounts]).max())))
            return self._run_again(result), False
        proven = least.bound is not None and same_cost(least.bound, cost, noise=form.noise)
        return (result if proven else replace(result, notes=(*result.notes, note))), True

    def _has_ray(self) -> bool:
        """Whether from some plan a direction lowers the cost for ever, along big-Ms that its binaries leave open."""
        form, big_ms, columns = self.form, self._big_ms, len(self.form.cost)
        if form.hessian is not None:
            return False
        cone = form.without_rows(big_ms.rows)
        lower, upper = -1.0 * np.isinf(form.lower), 1.0 * np.isinf(form.upper)
        still = [*big_ms.switches, *self._prepared.steep_columns(form)]
        lower[still] = upper[still] = 0
        links, sides = np.arange(len(big_ms.rows)), 1 - 2.0 * big_ms.opens_at
        entries = np.append(sides, np.ones(len(links)))
        places = (np.tile(links, 2), np.append(big_ms.switches, columns + big_ms.amounts))
        opened = sparse.csr_array((entries, places), shape=(len(links), 2 * columns))
        both = replace(
            form,
            variables=form.variables * 2,
            constraints=[*form.constraints * 2, *(form.constraints[row] for row in big_ms.rows)],
            matrix=sparse.vstack([sparse.block_diag([form.matrix, cone.matrix]), opened], format="csr"),
            row_lower=np.concatenate([form.row_lower, _sides(cone.row_lower), np.full(len(links), -np.inf)]),
            row_upper=np.concatenate([form.row_upper, _sides(cone.row_upper), 1.0 - big_ms.opens_at]),
            lower=np.append(form.lower, lower),
            upper=np.append(form.upper, upper),
            integer=np.append(form.integer, np.zeros(columns, dtype=bool)),
            cost=np.append(np.zeros(columns), form.cost),
            offset=0.0,
        )
        found = optimise(both, overtime()).values
        return found is not None and both.objective(found) < -1e3 * form.noise


def _tidy(limit: float) -> float:
    """Rounded up."""
    return float(f"{1.1 * limit:.2g}")


def _sides(sides: Floats) -> Floats:
    return np.where(np.isfinite(sides), 0.0, sides)
