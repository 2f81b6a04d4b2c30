"""A bound for changeovers: the LP of the relaxation by family, with rounds of cuts."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ....formulations.core.matrix_form import MatrixForm
from ...backend.conditioning import Conditioning, Scaling
from ...backend.highs import configured_highs, pass_model, run_highs, solve_again
from ...backend.huge_figures import capped_lp
from ...core.deadline import Deadline
from ...core.settings import Settings
from .cuts import ls_cuts, subtour_cuts

_MOST_ROWS_FOR_SIMPLEX = 12_000
_LEAST_GAIN = 3e-4  # of the bound, in three rounds


def family_bounds(form: MatrixForm, deadline: Deadline) -> Iterator[float]:
    """One for each round of cuts. The first LP is quickest by interior points, and a large one gets no cuts."""
    scaled, units = form, np.ones(len(form.cost))
    if Conditioning(form).suspect:
        scaled, units = (scaling := Scaling.of(form)).apply(form), scaling.by_column
    is_large = form.matrix.shape[0] > _MOST_ROWS_FOR_SIMPLEX
    options = {"solver": "ipx", "run_crossover": "off" if is_large else "on"}
    relaxed, scale = capped_lp(partial(run_highs, overrides=options), scaled, deadline.remaining())
    highs = configured_highs(Settings(), options)
    if not pass_model(highs, relaxed, scale):
        return
    bounds = [-np.inf] * 3
    while not deadline.expired and solve_again(highs, deadline):
        bounds.append(highs.getInfo().objective_function_value / scale * (1 - 1e-7 * is_large))
        yield bounds[-1]
        if is_large or bounds[-1] - bounds[-4] <= _LEAST_GAIN * bounds[-1]:
            return
        values = units * highs.getSolution().col_value
        if not (cuts := [*subtour_cuts(form, values), *ls_cuts(form, values)]):
            return
        highs.setOptionValue("solver", "simplex")
        for terms, least in cuts:
            columns, factors = map(list, zip(*terms, strict=True))
            largest = np.abs(row := units[columns] * factors).max()
            highs.addRow(least / largest, np.inf, len(columns), columns, row / largest)
