"""The rules of thumb of material requirements planning, as yardsticks for the optimum.

Each looks at setup and holding costs alone. Where there is a capacity, its lots are then moved to fit.
"""

import math

import numpy as np

from ...data.fields import Floats
from ...data.lot_sizing import LotSizing
from ..registry import Result


def lot_for_lot(problem: LotSizing) -> Result:
    """A rule of thumb: make each period's need in that period."""
    return _result(problem, np.flatnonzero(problem.net_demand()).tolist())


def silver_meal(problem: LotSizing) -> Result:
    """A rule of thumb: extend a lot until its cost per period rises."""
    setups, holdings = (problem.series(name).tolist() for name in ("setup_cost", "holding_cost"))
    starts: list[int] = []
    cost = carrying = 0.0
    for period, need in enumerate(problem.net_demand().tolist()):
        if starts and need * carrying * (period - starts[-1]) <= cost:  # the average does not rise
            cost += need * carrying
        elif need:
            starts.append(period)
            cost, carrying = setups[period], 0.0
        carrying += holdings[period]
    return _result(problem, starts)


def periodic_order_quantity(problem: LotSizing) -> Result:
    """A rule of thumb: each lot covers the economic order interval of the average demand and costs."""
    need = problem.net_demand()
    holding = float(problem.series("holding_cost").mean() * need.mean())
    ideal = math.sqrt(2 * float(problem.series("setup_cost").mean()) / holding) if holding else math.inf
    interval = max(1, math.floor(min(ideal, problem.periods) + 0.5))
    starts: list[int] = []
    for period in np.flatnonzero(need).tolist():
        if not starts or period >= starts[-1] + interval:
            starts.append(period)
    return _result(problem, starts)


RULES = (lot_for_lot, silver_meal, periodic_order_quantity)


def _result(problem: LotSizing, starts: list[int]) -> Result:
    if cause := problem.infeasibility():
        return Result(status="infeasible", notes=(cause,))
    need, production = problem.net_demand(), np.zeros(problem.periods)
    if starts:
        production[starts] = np.add.reduceat(need, starts)
    capacity = problem.series("capacity")
    if moved := bool((production > capacity).any()):
        production = _within_capacity(production, need, capacity)
    plan = problem.plan(production)
    notes = ("the rule's lots were moved to fit the capacity",) if moved else ()
    return Result(status="feasible", plan=plan, objective=problem.evaluate(plan).total, notes=notes)


def _within_capacity(lots: Floats, need: Floats, capacity: Floats) -> Floats:
    """Put off what does not fit, and make early only what later periods could not make in time."""
    ahead = [0.0] * len(need)  # the stock that each period must leave
    for period in range(len(need) - 1, 0, -1):
        ahead[period - 1] = max(0.0, ahead[period] + need[period] - capacity[period])
    made, stock, planned_stock = np.zeros(len(need)), 0.0, 0.0
    for period, (lot, needed, most) in enumerate(zip(lots.tolist(), need.tolist(), capacity.tolist(), strict=True)):
        planned_stock += lot - needed
        wanted = max(planned_stock, ahead[period]) + needed - stock
        made[period] = min(most, wanted) if wanted > 1e-13 * (abs(stock) + needed + lot) else 0.0
        stock += made[period] - needed
    return made
