"""From a grid to continuous time, without settling on a local optimum or a neighbouring number of orders.

Every node is priced by the best whole path through it. Those within the grid's error of the optimum may lie on the
true one, so their cells are divided and the rest are dropped, until the error is negligible. Newton's method ends it.
"""

from dataclasses import dataclass

import numpy as np

from ...data.demand_curve.problem import MAX_FIXED_ORDERS
from ...data.demand_curve.spacing import likely_orders
from ...data.errors import check_size
from ...data.fields import Floats
from .grids import SPLIT, first_grid, split
from .integrals import Integrals
from .network import Schedule
from .polishing import curvature, polish, with_other_counts
from .rounds import SweepRound, TableRound

MAX_ORDERS_WITH_QUANTITY_COST = 150

_TARGET = 1e-8
_MAX_ROUNDS = 16
_CELLS_PER_ORDER = 64
_NODES = 40_000
_NODES_WITH_QUANTITY_COST = 1_200
_TABLE_ENTRIES = 1_000_000
_TABLE_ARCS = 30_000_000


@dataclass(frozen=True)
class Refinement:
    schedule: Schedule
    rounds: int
    most_nodes: int
    resolution: float
    """How much cheaper, relatively, a quite different plan could be without the search noticing: an estimate."""


def refine_by_sweep(integrals: Integrals, counts: range) -> Refinement:
    """The best plan with any number of orders; `counts` only limits the last step."""
    orders = _checked_orders(integrals)
    return _zoom(integrals, SweepRound(integrals.network(first_grid(integrals, _cells(integrals, orders)))), counts)


def refine_by_table(integrals: Integrals, counts: range) -> Refinement:
    orders = _checked_orders(integrals)
    check_size("orders in the table", orders, MAX_FIXED_ORDERS, "leave their number free, and use the sweep")
    rows = min(2 * orders + 2, counts.stop)
    first = TableRound(integrals.network(table_grid(integrals, orders, rows)), counts)
    cells = _cells(integrals, orders)
    if 2 * len(first.network.times) < cells and first.schedule.orders:
        # The whole table had to be coarse, so it only says where each order is, give or take a few intervals.
        rough = with_other_counts(integrals, polish(integrals, first.schedule), counts).order_times
        ends = np.concatenate([[0], rough, [integrals.problem.horizon]])
        places = np.arange(min(len(rough) + 4, counts.stop))[:, None] + np.array([-3, 5])
        times = np.union1d(first_grid(integrals, cells), rough)
        first = TableRound(integrals.network(times), counts, ends[places.clip(0, len(ends) - 1)])
    return _zoom(integrals, first, counts)


def table_grid(integrals: Integrals, orders: float, rows: float) -> Floats:
    """The finest first grid on which a whole table of so many rows is quick."""
    affordable = _TABLE_ENTRIES / rows if integrals.price else np.sqrt(_TABLE_ARCS / rows)
    return first_grid(integrals, int(max(min(_cells(integrals, orders), affordable), 3 * orders)))


def _checked_orders(integrals: Integrals) -> float:
    orders = likely_orders(integrals.problem)
    if integrals.price is None:
        advice = "shorten the horizon, or give a grid"
        check_size("orders or so with a nonlinear quantity_cost", orders, MAX_ORDERS_WITH_QUANTITY_COST, advice)
    return orders


def _cells(integrals: Integrals, orders: float) -> int:
    if integrals.price is None:
        return int(max(_NODES_WITH_QUANTITY_COST, 16 * orders))
    return int(max(min(_CELLS_PER_ORDER * (orders + 2), _NODES), 16 * orders))


def _zoom(integrals: Integrals, current: SweepRound, counts: range) -> Refinement:
    first_times, best = current.network.times, current.schedule
    budget, most_nodes, unresolved, gain = _cells(integrals, 2 * best.orders + 30), 0, 0.0, np.inf
    for rounds in range(1, _MAX_ROUNDS + 1):
        times, cost = current.network.times, current.schedule.cost
        most_nodes = max(most_nodes, len(times))
        noise = (best.orders + 1) * (integrals.rounding + 1e-15 * cost)
        error = _grid_error(integrals, current.schedule, first_times, SPLIT ** (rounds - 1))
        if max(error, gain) <= _TARGET * cost + noise or rounds == _MAX_ROUNDS:
            break
        through, ceiling = current.widened_through(), cost + error + noise
        if np.count_nonzero(through <= ceiling) > budget // SPLIT:  # too many to follow: keep the most promising
            ceiling = max(np.partition(through, budget // SPLIT)[budget // SPLIT], cost + noise)
            unresolved = max(unresolved, error)
        kept = through <= ceiling
        if np.count_nonzero(kept) > budget // 2:  # a wide tie, as when holding is free: any one plan will do
            on_path = np.isin(times, [current.schedule.order_times, current.schedule.runouts])
            kept &= np.convolve(on_path, np.ones(5), "same") > 0
        current = current.next(integrals.network(split(integrals, times, kept)), ceiling)
        gain = cost - current.schedule.cost
        best = min(best, current.schedule, key=lambda schedule: schedule.cost)
    best = with_other_counts(integrals, polish(integrals, best), counts)
    return Refinement(best, rounds, most_nodes, max(unresolved, error) / best.cost if best.cost > 0 else 0.0)


def _grid_error(integrals: Integrals, schedule: Schedule, first_times: Floats, finer: float) -> float:
    """A generous estimate of what moving a best plan's times to the nearest nodes would add to its cost."""
    problem = integrals.problem
    if not schedule.orders:
        return schedule.cost / (len(first_times) * finer) ** 2
    cells = np.lib.stride_tricks.sliding_window_view(np.pad(np.diff(first_times), 2), 4).max(axis=1) / finer
    times, runouts = schedule.order_times, schedule.runouts
    width, runout_width = cells[np.searchsorted(first_times, times)], cells[np.searchsorted(first_times, runouts)]
    steepness = problem.weight(runouts) * problem.demand(runouts)
    steepness *= problem.holding_cost(runouts) + (problem.backlog_cost or 0.0)
    error = np.abs(curvature(integrals, times)[1]) @ width**2 / 2 + steepness @ runout_width**2 / 2
    if integrals.price is None and problem.quantity_cost.piecewise(problem.total_demand or 1.0).breaks.size:
        # An order that rests on a price break loses in proportion to the cell, and not to its square.
        error += steepness @ (runout_width * (runouts - times))
    return float(error)
