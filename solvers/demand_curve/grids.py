"""Grids that are fine where they need to be."""

import numpy as np
from numpy.typing import NDArray

from ...data.curves.piecewise import first_reaching
from ...data.demand_curve.spacing import expected_orders, thinned
from ...data.fields import Floats
from .integrals import Integrals

SPLIT = 4


def first_grid(integrals: Integrals, cells: int) -> Floats:
    """About `cells` cells, most where orders are likely, and up to as many nodes again that outline the curves."""
    problem = integrals.problem
    times, expected = expected_orders(problem)
    if not 0 < expected[-1] < 1e20:  # where orders are free, only their number limits them
        expected = np.append(0, np.cumsum(np.sqrt(np.diff(integrals.demanded(times)).clip(0) * np.diff(times))))
    share = 0.9 * expected / (expected[-1] or 1) + 0.1 * times / problem.horizon
    nodes = np.interp(np.linspace(0, share[-1], cells + 1), share, times)
    total = problem.total_demand
    if (load := load_size(integrals)) is not None and 2 * total < load * cells:
        # Whole loads must fit between nodes exactly, counted from the start of demand or back from its end.
        levels = np.arange(0, total, load / np.ceil(cells / 2 * load / total))
        nodes = np.append(nodes[::4], _times_of(integrals, np.concatenate([levels, total - levels])))
    # Edges crowd towards each kink, and one of them is enough.
    edges = integrals.edges[np.diff(integrals.edges, prepend=-np.inf) > 1e-6 * problem.horizon]
    outline = [thinned(edges, cells // 4), thinned(integrals.corners, cells)]
    ends = np.array([0, integrals.demand_start, problem.horizon])
    return _without_twins(integrals, np.concatenate([nodes, *outline, ends]))


def load_size(integrals: Integrals) -> float | None:
    """The first order size at which `quantity_cost` jumps or turns upwards, if there is one."""
    curve, total = integrals.problem.quantity_cost, integrals.problem.total_demand
    if curve is None or not total:
        return None
    step = 1e-6 * total
    sizes = curve.piecewise(total).breaks
    sizes = sizes[(sizes > 3 * step) & (sizes < total - 3 * step)]
    before, below, above, after = (curve(sizes + shift * step) for shift in (-3, -1, 1, 3))
    noise = 1e-9 * np.abs(after)
    concave = (below - before >= above - below - noise) & (above - below >= after - above - noise)
    return None if concave.all() else float(sizes[~concave][0])


def split(integrals: Integrals, times: Floats, kept: NDArray[np.bool_]) -> Floats:
    """The `kept` nodes and both ends, with each cell between two kept neighbours divided."""
    problem = integrals.problem
    divided = kept[:-1] & kept[1:] & (np.diff(times) > 1e-11 * problem.horizon)
    demanded = integrals.demanded(times)
    if problem.discount_rate is None and len(problem.setup_cost.coefficients or (0, 0)) == 1:
        divided &= np.diff(demanded) > 0  # without demand, only a changing setup cost can matter
    by_demand = divided & (np.diff(demanded) > 0) & (load_size(integrals) is not None)
    corners = integrals.corners[:-1]
    parts = [
        times[[0, -1]],
        times[kept],
        thinned(corners[divided[np.searchsorted(times, corners, "right") - 1]], int(kept.sum()) + 1),
        _inside(times, divided & ~by_demand),
        _times_of(integrals, _inside(demanded, by_demand)),
    ]
    return _without_twins(integrals, np.concatenate(parts))


def _inside(scale: Floats, cells: NDArray[np.bool_]) -> Floats:
    return np.ravel(scale[:-1][cells, None] + np.diff(scale)[cells, None] * np.arange(1, SPLIT) / SPLIT)


def _times_of(integrals: Integrals, levels: Floats) -> Floats:
    whole = np.full(levels.shape, integrals.problem.horizon)
    return first_reaching(integrals.demanded, levels, 0 * whole, whole) if levels.size else levels


def _without_twins(integrals: Integrals, times: Floats) -> Floats:
    """Sorted, and without nodes that differ from a neighbour by rounding alone, unless they are corners."""
    times = np.unique(times.clip(0, integrals.problem.horizon))
    corner, close = np.isin(times, integrals.corners), np.diff(times) <= 1e-13 * integrals.problem.horizon
    return times[corner | ~(np.append(False, close) | np.append(close & corner[1:], False))]
