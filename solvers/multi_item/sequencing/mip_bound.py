"""A bound for changeovers: the LP of the relaxation by family, with the subtours that it runs cut off."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from ....data.core.fields import Floats
from ....formulations.core.matrix_form import MatrixForm
from ...backend.conditioning import Conditioning, Scaling
from ...backend.highs import configured_highs, pass_model, run_highs, solve_again
from ...backend.huge_figures import capped_lp
from ...core.deadline import Deadline
from ...core.settings import Settings

_MOST_ROWS_FOR_SIMPLEX = 10_000
_INTERIOR_POINT = {"solver": "ipx", "run_crossover": "off"}
_UNIT = 1e6  # maximum_flow takes whole numbers
_LEAST_VIOLATION = 0.02


def family_bounds(form: MatrixForm, deadline: Deadline) -> Iterator[float]:
    """One for each round of cuts. A large LP is solved once, as an interior-point method cannot go on from there."""
    scaled, units = form, np.ones(len(form.cost))
    if Conditioning(form).suspect:
        scaled, units = (scaling := Scaling.of(form)).apply(form), scaling.by_column
    options = _INTERIOR_POINT if (is_large := form.matrix.shape[0] > _MOST_ROWS_FOR_SIMPLEX) else {}
    relaxed, scale = capped_lp(partial(run_highs, overrides=options), scaled, deadline.remaining())
    highs = configured_highs(Settings(), options)
    if not pass_model(highs, relaxed, scale):
        return
    while not deadline.expired and solve_again(highs, deadline):
        yield highs.getInfo().objective_function_value / scale * (1 - 1e-7 * is_large)
        if is_large or not (cuts := list(_subtour_cuts(form, units * highs.getSolution().col_value))):
            return
        for cut in cuts:
            highs.addRow(0, np.inf, len(cut), list(cut), units[list(cut)] * list(cut.values()))


def _subtour_cuts(form: MatrixForm, values: Floats) -> Iterator[dict[int, int]]:
    """A machine that is set up for an item has come to each set of groups with that item from outside, or began there.

    sum_{g in S} visits[g, t] - sum_{g, h in S} between[g, h, t] >= set_up_for[i, t]
    """
    model, column = form.model, form.column_of
    for machine, block in model.sequences.items():
        count = len(block.members)
        apart = ~np.eye(count, dtype=bool)
        for t in model.periods:
            visits = np.array([column[id(block.visits[g, t])] for g in range(count)])
            between = np.zeros((count, count), dtype=int)
            between[apart] = [column[id(block.between[g, h, t])] for g, h in np.argwhere(apart).tolist()]
            flow = values[between] * apart
            arcs = np.pad(np.vstack([flow, values[visits] - flow.sum(axis=0)]), ((0, 0), (0, 1))).clip(0)
            network = sparse.csr_array((_UNIT * arcs).astype(np.int32))
            for g, names in enumerate(block.members):
                ready = max((column[id(model.set_up_for[machine, name, t])] for name in names), key=values.__getitem__)
                if (needed := _UNIT * (values[ready] - _LEAST_VIOLATION)) <= 0:
                    continue
                if (most := maximum_flow(network, count, g)).flow_value < needed:
                    inside = breadth_first_order(((network - most.flow) > 0).T, g, return_predecessors=False)
                    within = between[np.ix_(inside, inside)][apart[np.ix_(inside, inside)]]
                    yield dict.fromkeys(visits[inside].tolist(), 1) | dict.fromkeys([*within.tolist(), ready], -1)
