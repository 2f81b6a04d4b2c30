"""The ways of putting one matrix form to a solver: as it is, rescaled, and for HiGHS rescaled without presolve.

Solvers' tolerances are absolute. Rescaling is by powers of two, which changes no digit.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ...data.core.fields import Floats
from ...formulations.core.matrix_form import MatrixForm, SolverResult
from ..core.deadline import overtime
from ..core.settings import Settings
from .highs import run_highs
from .standard_form import SolverInterface

_SAFE_RANGE = (1e-4, 1e6)
_TINY = 1e-5

_CAREFUL = {"presolve": "off", "mip_feasibility_tolerance": 1e-9}
_SAFE_AFTER_SCALING = 1e3
_FEASIBILITY_TOLERANCE = 1e-7
_LEAST_TOLERANCE = 1e-10


def _badly_scaled(form: MatrixForm) -> bool:
    """Whether an integer variable has a coefficient so large or small that tolerances could hide a unit.

    They could too where a tiny limit meets tiny coefficients, as does a capacity in a very long unit of time.
    """
    in_tight_rows = np.abs(form.matrix[(form.row_upper > 0) & (form.row_upper < _TINY)].data)
    if ((in_tight_rows > 0) & (in_tight_rows < _TINY)).any():
        return True
    sizes = np.abs(form.matrix.data[form.integer[form.matrix.indices]])
    return bool(sizes.size and (sizes.min() < _SAFE_RANGE[0] or sizes.max() > _SAFE_RANGE[1]))


@dataclass(frozen=True)
class Scaling:
    by_row: Floats
    by_column: Floats
    """Multiplies the scaled form's values to give the original's."""

    @classmethod
    def of(cls, form: MatrixForm) -> "Scaling":
        """Bring coefficients and right-hand sides near 1, by least squares on their logarithms (Curtis and Reid)."""
        rows, columns = form.matrix.shape
        sides = np.where(np.isfinite(form.row_upper), form.row_upper, form.row_lower)
        sides = np.where(np.isfinite(sides), sides, 0)
        entries = sparse.hstack([form.matrix, sparse.csr_array(sides[:, None])]).tocoo()
        scalable = np.append(~form.integer, False)[entries.col]  # integers and the right-hand side set the unit
        count = np.arange(entries.nnz)
        places = (np.append(count, count[scalable]), np.append(entries.row, rows + entries.col[scalable]))
        design = sparse.csr_array((np.ones(len(places[0])), places), shape=(entries.nnz, rows + columns))
        factors = 2.0 ** np.rint(lsqr(design, -np.log2(np.abs(entries.data)), iter_lim=200)[0])
        return cls(factors[:rows], factors[rows:])

    def apply(self, form: MatrixForm) -> MatrixForm:
        by_row, by_column = sparse.diags_array(self.by_row), sparse.diags_array(self.by_column)
        return replace(
            form,
            matrix=(by_row @ form.matrix @ by_column).tocsr(),
            row_lower=form.row_lower * self.by_row,
            row_upper=form.row_upper * self.by_row,
            lower=form.lower / self.by_column,
            upper=form.upper / self.by_column,
            cost=form.cost * self.by_column,
            hessian=None if form.hessian is None else by_column @ form.hessian @ by_column,
        )


def _far_from_one(numbers: Floats) -> bool:
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    return bool(((sizes > _SAFE_AFTER_SCALING) | (sizes < 1 / _SAFE_AFTER_SCALING)).any())


class Conditioning:
    """Each attempt takes this form, or a copy with other bounds, and answers in its units."""

    def __init__(self, form: MatrixForm) -> None:
        self._form = form
        self.suspect = _badly_scaled(form)
        self.near_miss = False
        """Whether a solution was turned down that kept the rows only to the solver's tolerance."""

    @cached_property
    def incurable(self) -> bool:
        """Rescaling cures a poor unit, but not data that span many powers of ten."""
        if not self.suspect:
            return False
        scaled = self._scaling.apply(self._form)
        return any(map(_far_from_one, (scaled.matrix.data, scaled.row_lower, scaled.row_upper)))

    @cached_property
    def attempts(self) -> list[SolverInterface]:
        """HiGHS's attempts, the most trusted first."""
        careful = partial(self._rescaled, partial(run_highs, overrides=_CAREFUL))
        rescaling_failed = self.suspect and _far_from_one(self._scaling.apply(self._form).matrix.data)
        return [self.by(run_highs), careful, *([run_highs] if rescaling_failed else []), *self._lenient()]

    def _lenient(self) -> list[SolverInterface]:
        """Rounding in a very large right-hand side can pass the tolerance, and make a model look infeasible."""
        if self.suspect or (rounding := self._rounding) <= _FEASIBILITY_TOLERANCE:
            return []
        options = {"primal_feasibility_tolerance": rounding, "mip_feasibility_tolerance": min(rounding, 1e-2)}
        return [partial(run_highs, overrides=options)]

    @cached_property
    def _rounding(self) -> float:
        sides = np.abs(np.append(self._form.row_lower, self._form.row_upper))
        return 64 * float(np.spacing(sides[np.isfinite(sides)].max(initial=0)))

    def strictly(self, part: MatrixForm, settings: Settings, start: Floats | None) -> SolverResult:
        """The attempt with the least tolerance, for which three lots of 33.3333333 do not make 100."""
        tolerance = max(_LEAST_TOLERANCE, 0.0 if self.suspect else self._rounding)
        options = _CAREFUL | dict.fromkeys(("primal_feasibility_tolerance", "mip_feasibility_tolerance"), tolerance)
        return self.by(partial(run_highs, overrides=options))(part, settings, start)

    def by(self, interface: SolverInterface) -> SolverInterface:
        """A solver's first attempt, which is rescaled if the form needs it."""
        return partial(self._rescaled, interface) if self.suspect else interface

    def made_whole(self, part: MatrixForm, values: Floats) -> Floats | None:
        """Round the integers, and solve for the other variables again unless they are already exact."""
        rounded: Floats = np.clip(np.where(part.integer, np.rint(values), values), part.lower, part.upper)
        if not part.integer.any():
            return rounded
        if (
            not self.suspect
            and np.abs(rounded - values).max() < 1e-12
            and not part.violations(rounded, slack=_LEAST_TOLERANCE)
        ):
            return rounded
        fixed = part.with_integers_fixed(values)
        for attempt in self.attempts:
            result = attempt(fixed, overtime(), None)
            if result.values is not None and self._holds(part, again := result.values.clip(fixed.lower, fixed.upper)):
                return self._exact(fixed, again)
            if result.termination == "limit":
                return rounded if self._holds(part, rounded) else None
        return self._exact(fixed, rounded) if self._holds(part, rounded) else None

    def _exact(self, fixed: MatrixForm, values: Floats) -> Floats | None:
        """None if these integers leave no plan for the data as given."""
        if fixed.hessian is not None or not fixed.violations(values, slack=_LEAST_TOLERANCE):
            return values
        strict = self.strictly(fixed, overtime(), None)
        if strict.termination == "infeasible":
            self.near_miss = True
            return None
        exact = values if strict.values is None else np.clip(strict.values, fixed.lower, fixed.upper)
        return exact if self._holds(fixed, exact) else values

    def _holds(self, part: MatrixForm, values: Floats) -> bool:
        if part.violations(values):
            return False
        return not (self.suspect and self._scaling.apply(part).violations(values / self._scaling.by_column))

    @cached_property
    def _scaling(self) -> Scaling:
        return Scaling.of(self._form)

    def _rescaled(
        self, interface: SolverInterface, part: MatrixForm, settings: Settings, start: Floats | None
    ) -> SolverResult:
        factors = self._scaling.by_column
        result = interface(self._scaling.apply(part), settings, None if start is None else start / factors)
        return result if result.values is None else replace(result, values=result.values * factors, duals=None)
