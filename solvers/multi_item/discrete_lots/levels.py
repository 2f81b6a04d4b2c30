"""What each item can have made by each period, if it is made as late as its periods on the machine allow.

Unless it pays to make early, that is optimal for any sequence (Wagner and Whitin's costs). With need[t] the least that
must have been made by t, and lot[t] what a period can make, going back from made[T] = need[T]:

    made[t-1] = max(need[t-1], made[t] - lot[t])    if the machine is set up for the item in t
    made[t-1] = made[t]                             otherwise

So an item has few levels, and no more than it has lots where demand is in whole lots.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....data.core.fields import Floats
from ....data.core.rounding import ROUNDING, whole_packs
from ....data.multi_item import MultiItem
from ....data.multi_item.plant import Integers, Plant
from ....data.multi_item.problem import OPENING_STATE
from ....data.multi_item.routes import Routes
from ..requirements import own_shortfall

MAX_LEVELS = 1_000_000
MAX_ARCS = 4_000_000
"""Periods times pairs of items."""

_FEATURES = {"one_item_per_period", "resources", "carry_over", "receipts", *OPENING_STATE}


class Levels(NamedTuple):
    """All items' levels at the end of one period, in the order of the items."""

    item: Integers
    made: Floats
    cost: Floats
    """Of holding and making, in this period."""
    lots: Integers
    """The fewest periods that can make it."""
    lots_saved: Integers
    """How many fewer are left for the periods before, if the machine is set up for the item in this one."""
    if_off: Integers
    """The level of the period before, if the machine is not set up for the item in this one."""
    if_on: Integers


@dataclass(frozen=True)
class DiscreteLots:
    """The last item has no demand, and stands for being set up for nothing. Period 0 is the opening state."""

    levels: list[Levels]
    changeover_cost: Floats
    """By period from 1, and from row to column."""
    initial: int
    working: Integers
    """By each period, how many have had any capacity."""


def discrete_lots(problem: MultiItem, routes: Routes, plant: Plant) -> DiscreteLots | None:
    """None for a problem of another shape, or with too many levels. `plant` may count stock from a safety stock.

    Changeover times and firm orders are left out. They only restrict, so a bound holds with them, but a plan may not.
    """
    count, periods = plant.demand.shape
    if not _FEATURES >= problem.features() >= {"one_item_per_period"} or periods * (count + 1) ** 2 > MAX_ARCS:
        return None
    if len(plant.capacity) > 1 or plant.machine.any() or not plant.unit_time.all():
        return None
    need = np.maximum.accumulate(own_shortfall(plant).clip(0), axis=1)
    need[need <= ROUNDING * plant.demand.sum(axis=1, keepdims=True)] = 0
    lot, steps = plant.capacity / plant.unit_time.T, np.diff(need, axis=1, prepend=0)
    delaying = -np.diff(plant.unit_cost, axis=1, append=0)
    pays_to_make_early = (plant.holding_cost + delaying < 0).any()
    lost_in_rounding = any(((size > 0) & (size < 1e3 * ROUNDING * need[:, -1:])).any() for size in (steps, lot))
    if pays_to_make_early or lost_in_rounding or not lot.any():
        return None
    unmade = plant.initial[:, None] + np.cumsum(plant.receipts - plant.demand, axis=1)
    tables = need, lot, plant.holding_cost + delaying, plant.holding_cost * unmade
    if (levels := _levels(*(np.pad(table, ((0, 1), (1, 0))) for table in tables))) is None:
        return None
    machine, cost = routes.changeovers[0], np.full((periods, count + 1, count + 1), np.inf)
    cost[:, :, :-1], cost[:, -1, -1] = [machine.cost(period) for period in range(periods)], 0
    return DiscreteLots(levels, cost, machine.initial % (count + 1), np.append(0, np.cumsum(plant.capacity[0] > 0)))


def _levels(need: Floats, lot: Floats, slope: Floats, constant: Floats) -> list[Levels] | None:
    """The tables are by item and period. A period costs `constant`, and `slope` for each unit made so far."""
    item, made, found, size = np.arange(len(need)), need[:, -1], [], 0
    noise, largest = (np.where(amount > 0, amount, 1) for amount in (ROUNDING * made, lot.max(axis=1)))
    for t in reversed(range(need.shape[1])):
        if (size := size + len(made)) > MAX_LEVELS:
            return None
        least, less = need[item, max(t - 1, 0)], made - lot[item, t]
        items, before = np.tile(item, 2), np.append(made, np.where(less < least + noise[item], least, less))
        keys = (items << 41) + np.rint(before / noise[items]).astype(np.int64)  # 1 / ROUNDING has 40 bits
        _, distinct, places = np.unique(keys, return_index=True, return_inverse=True)
        lots, left = whole_packs(before / largest[items], 1).astype(np.intp).reshape(2, -1)
        cost = slope[item, t] * made + constant[item, t]
        found.append(Levels(item, made, cost, lots, lots - left, *places.reshape(2, -1)))
        item, made = items[distinct], before[distinct]
    return found[::-1]
