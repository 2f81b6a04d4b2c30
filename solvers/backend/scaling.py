"""Rescaling a program by powers of two, which changes no digit. Solvers' tolerances are absolute."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...data.fields import Floats
from .program import Program

_SAFE_RANGE = (1e-4, 1e6)
_PASSES = 6


def badly_scaled(program: Program) -> bool:
    """Whether an integer variable has a coefficient so large or small that tolerances could hide a unit."""
    sizes = np.abs(program.matrix.data[program.integer[program.matrix.indices]])
    return bool(sizes.size and (sizes.min() < _SAFE_RANGE[0] or sizes.max() > _SAFE_RANGE[1]))


def objective_scale(cost: Floats) -> float:
    """A factor that lifts small costs above the dual tolerance and keeps large ones finite."""
    sizes = np.abs(cost[cost != 0])
    if not sizes.size:
        return 1.0
    wanted = min(max(1 / float(np.median(sizes)), 1.0), 1e12 / sizes.max())
    return float(2.0 ** np.floor(np.log2(wanted)))


def equilibrated(program: Program) -> tuple[Program, Floats]:
    """A linear program with coefficients near 1, and the factors that take its values back. Integers keep theirs."""
    entries = program.matrix.tocoo()
    rows, columns = entries.shape
    sizes = np.log2(np.abs(entries.data))
    row_shift, column_shift = np.zeros(rows), np.zeros(columns)
    for _ in range(_PASSES):
        row_shift = -_mean_by(entries.row, sizes + column_shift[entries.col], rows)
        column_shift = np.where(program.integer, 0, -_mean_by(entries.col, sizes + row_shift[entries.row], columns))
    by_row, by_column = 2.0 ** np.rint(row_shift), 2.0 ** np.rint(column_shift)
    scaled = replace(
        program,
        matrix=(sparse.diags_array(by_row) @ program.matrix @ sparse.diags_array(by_column)).tocsr(),
        row_lower=program.row_lower * by_row,
        row_upper=program.row_upper * by_row,
        lower=program.lower / by_column,
        upper=program.upper / by_column,
        cost=program.cost * by_column,
    )
    return scaled, by_column


def _mean_by(groups: Floats, values: Floats, count: int) -> Floats:
    labels = groups.astype(int)
    return np.bincount(labels, values, count) / np.maximum(np.bincount(labels, minlength=count), 1)
