"""Wagner and Whitin's forward recursion, with Zangwill's backlog, for all the items of a block at once.

Costs are only ever added, never subtracted, so floating point stays accurate whatever their sizes.
"""

import numpy as np

from ...data.fields import Floats
from ...data.lot_sizing.costing import rounding_noise
from .block import Block, Positions

_NO_LOT = -1


def uncapacitated_optima(block: Block) -> tuple[Floats, Floats]:
    """Each item's least cost if capacity is ignored, and the production that reaches it."""
    need, idle_stock = _net_demand(block)
    periods, items = need.shape
    setup, unit, holding, backlog = (
        block.discounted(f"{part}_cost") for part in ("setup", "unit", "holding", "backlog")
    )
    best = np.zeros(items)  # the least cost of the periods so far, ending with neither stock nor backlog
    last_lot = np.empty((periods, items), np.intp)  # the period that makes the last lot of that plan
    first_served = np.repeat(np.arange(periods), items).reshape(periods, items)
    # By the period that makes the last lot: the cost so far, and what one more unit from that lot costs now.
    cost, price = np.empty((periods, items)), np.zeros((periods, max(unit.shape[1], holding.shape[1])))
    # By the first period that is still unserved: the cost so far, and the units that wait.
    unserved, waiting = np.empty((periods, items)), np.zeros((periods, items))
    each = np.arange(items)
    for now in range(periods):
        so_far = slice(now + 1)
        start = best
        if "backlog_cost" in block.fields:
            unserved[now] = best
            cleared = unserved[so_far] + unit[now] * waiting[so_far]
            first_served[now] = cleared.argmin(axis=0)
            start = cleared[first_served[now], each]
            waiting[so_far] += need[now]
            unserved[so_far] += backlog[now] * waiting[so_far]
        cost[now], price[now] = start + setup[now], unit[now]
        cost[so_far] += price[so_far] * need[now]
        price[so_far] += holding[now]
        cheapest = cost[so_far].argmin(axis=0)
        with_lot = cost[cheapest, each]
        skip = (need[now] == 0) & (best <= with_lot)
        best, last_lot[now] = np.where(skip, best, with_lot), np.where(skip, _NO_LOT, cheapest)
    return best + (idle_stock * holding).sum(axis=0), _production(need, last_lot, first_served)


def _net_demand(block: Block) -> tuple[Floats, Floats]:
    """What production must cover, and the stock that every plan holds."""
    initial, final = block.get("initial_inventory"), block.get("final_inventory")
    need, idle_stock = block.demand.copy(), np.zeros_like(block.demand)
    need[-1] += final[0]
    if initial.any():
        uncovered = np.cumsum(need, axis=0) - initial
        need = np.where(uncovered <= rounding_noise(initial), 0.0, np.minimum(need, uncovered))
        idle_stock = np.maximum(initial - np.cumsum(block.demand, axis=0), 0)
    idle_stock[-1] = np.maximum(idle_stock[-1], final[0])
    return need, idle_stock


def _production(need: Floats, last_lot: Positions, first_served: Positions) -> Floats:
    """Walk back through the periods, adding each one's need to the lot that serves it."""
    periods, items = need.shape
    production, each = np.zeros_like(need), np.arange(items)
    lot, first = np.full(items, _NO_LOT), np.full(items, periods)
    for now in reversed(range(periods)):
        earlier = now < first
        lot = np.where(earlier, last_lot[now], lot)
        first = np.where(lot == _NO_LOT, now, first_served[lot, each])
        production[lot, each] += need[now]  # without a lot there is no need, so this adds nothing
    return production
