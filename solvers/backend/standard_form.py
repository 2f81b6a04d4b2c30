"""What every solver but HiGHS is given: no constant, no free row, whole bounds on integers, and costs near 1."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from ...data.core.errors import InputError
from ...data.core.fields import Floats
from ...formulations.core.matrix_form import MatrixForm, SolverResult, Termination
from ...formulations.files.mps import matrix_lines, mps_lines
from ..core.deadline import Deadline, current_deadline
from ..core.settings import Settings
from .callbacks import running
from .highs import run_highs
from .huge_figures import run_scaled
from .options import CostUnits, in_units

SolverInterface = Callable[[MatrixForm, Settings, Floats | None], SolverResult]
"""Solves a matrix form, from optional start values with NaN for unknown continuous ones."""

_TINY_ENTRY = 1e-7


def run_in_standard_form(
    vendor: str, run: SolverInterface, form: MatrixForm, settings: Settings, start: Floats | None
) -> SolverResult:
    return run_scaled(partial(_run_standard, vendor, run, start), form, settings)


def _run_standard(
    vendor: str, run: SolverInterface, start: Floats | None, form: MatrixForm, scale: float, settings: Settings
) -> SolverResult:
    standard, units = _standard(form, scale), CostUnits(vendor, scale, form.sign)
    deadline = Deadline(settings := units.of_options(settings))
    if (standard.lower > standard.upper).any() or (standard.row_lower > standard.row_upper).any():
        return SolverResult("infeasible")
    with in_units(units):
        result = _caught(run, standard, settings, None if start is None else np.append(start, 1.0))
    if result.termination == "unbounded" or (result.termination == "infeasible" and _may_be_unbounded(standard)):
        with running(standard):  # which silences it
            result = _told_apart(run, standard, result.termination, deadline)
    if result.termination == "infeasible" and deadline.expired:  # CBC says so when time runs out in preprocessing
        return SolverResult("limit", notes=(f"{settings.solver} stopped early: time limit reached",))
    values = None if result.values is None else result.values[:-1]
    return replace(result, values=values, bound=None if result.bound is None else result.bound / scale)


def result_from_status(
    form: MatrixForm, termination: Termination, values: Floats | None, bound: float | None, nodes: float, stop: str
) -> SolverResult:
    """From a solver's own status. Without a `bound` from a search, only its optimum of a continuous program is one."""
    if termination in ("infeasible", "unbounded"):
        return SolverResult(termination)
    if bound is None and termination == "optimal" and values is not None and not form.integer.any():
        bound = form.objective(values)
    trusted = bound is not None and termination != "failed" and abs(bound) < 1e20
    notes = () if termination == "optimal" else (stop,)
    return SolverResult(termination, values, bound if trusted else None, max(int(nodes), 0), notes)


def _may_be_unbounded(form: MatrixForm) -> bool:
    cheapest = np.where(form.cost > 0, form.lower, form.upper)
    return bool(np.isinf(cheapest[form.cost != 0]).any())


def _told_apart(run: SolverInterface, form: MatrixForm, claim: Termination, deadline: Deadline) -> SolverResult:
    """Solvers say unbounded for "unbounded or infeasible", and CBC says infeasible of some unbounded programs."""
    costless = _caught(run, replace(form, cost=0 * form.cost, hessian=None), deadline.remaining(), None)
    if costless.termination in ("infeasible", "unbounded"):
        return SolverResult("infeasible")
    if costless.values is None:
        return replace(costless, bound=None)
    if claim == "unbounded" or run_highs(form.relaxed(), deadline.remaining()).termination == "unbounded":
        return SolverResult("unbounded")
    return SolverResult("failed", costless.values, notes=("the solver called the model infeasible, yet it has a plan",))


def _caught(run: SolverInterface, form: MatrixForm, settings: Settings, start: Floats | None) -> SolverResult:
    try:
        return run(form, settings, start)
    except (InputError, MemoryError):
        raise
    except TimeoutError:
        return SolverResult("limit", notes=(f"the time limit came before {settings.solver} had the model",))
    except Exception as error:  # each solver has its own, as for a model that is too large for its licence
        reason = " ".join(str(error).split())[:300]
        return SolverResult("failed", notes=(f"{settings.solver} ended without an answer: {reason}",))


def _standard(form: MatrixForm, scale: float) -> MatrixForm:
    """The constant becomes the cost of a last variable, which a last row holds at 1, so that gaps include it."""
    binding = np.isfinite(form.row_lower) | np.isfinite(form.row_upper)
    hessian = form.hessian
    return replace(
        form,
        matrix=sparse.csr_array(sparse.block_diag([form.matrix[binding], [[1.0]]])),
        row_lower=np.append(form.row_lower[binding], 1.0),
        row_upper=np.append(form.row_upper[binding], 1.0),
        lower=np.append(np.where(form.integer, np.ceil(form.lower - 1e-9), form.lower), 0.0),
        upper=np.append(np.where(form.integer, np.floor(form.upper + 1e-9), form.upper), 1.0),
        integer=np.append(form.integer, False),
        cost=scale * np.append(form.cost, form.offset),
        offset=0.0,
        hessian=None if hessian is None else sparse.csc_array(sparse.block_diag([hessian, [[0.0]]])),
    )


def has_tiny_entries(form: MatrixForm) -> bool:
    """Such as tail probabilities. Geometric scaling lifts them at the expense of the entries that matter."""
    sizes = np.abs(form.matrix.data)
    return bool(((sizes > 0) & (sizes < _TINY_ENTRY)).any())


@contextmanager
def mps_file(form: MatrixForm) -> Iterator[Path]:
    """A standard form as MPS, in a temporary folder of its own. Column j is named xj."""
    rows, columns = (
        [f"{letter}{n}" for n in range(count)] for letter, count in zip("rx", form.matrix.shape, strict=True)
    )
    curvature = {} if form.hessian is None else dict(form.hessian.todok().items())
    with tempfile.TemporaryDirectory(prefix="lotsmith-") as folder:
        path = Path(folder, "model.mps")
        with path.open("w", encoding="ascii") as file:
            lines = mps_lines(form, "lotsmith", "cost", columns, rows)
            if current_deadline().needing(lambda: sum(map(file.write, lines))) is None:
                raise TimeoutError
            entries = {(columns[first], columns[second]): float(value) for (first, second), value in curvature.items()}
            file.writelines([*matrix_lines("QMATRIX", entries), "ENDATA\n"])
        yield path
