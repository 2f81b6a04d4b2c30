"""A machine that makes one item a period. Its changeovers are a flow between the setups of neighbouring periods.

To the flow of `changeovers.py` this adds, for each such machine:

    one_item       set_up_for[i, t] = begins_with[i, t+1]
    changes_first  start_up[i, t] <= set_up_for[i, t]

With the flow, the second says that only the item that a period begins with can be left. So there are no subtours, and
whole setups make all else whole. The strong model adds `stock_or_start_up` of `components/discrete_lots.py` on each
item's echelon stock, for the runs that end in a period with demand, and have at most four such periods.
"""

from collections.abc import Sequence
from math import inf
from typing import Any

import pyomo.environ as pyo

from ..components.discrete_lots import stock_or_start_up
from ..components.single_item import TOLERANCE
from ..core.expressions import add_rows
from ..core.registry import Model
from .routing import Machine

_MOST_DEMANDS, _LONGEST_RUN = 4, 80


def start_up_size(demand: Sequence[float]) -> int:
    """About how many terms an item's inequalities have."""
    return sum(last - first + 1 for first, last in _runs(demand, 1))


def add_one_item_per_period(model: Model, machines: Sequence[Machine]) -> None:
    names, ready = {one.name for one in machines}, model.set_up_for
    nodes = [(one.name, item, t) for one in machines for item in one.items for t in model.periods]
    rows = {(m, i, t): ready[m, i, t] == model.begins_with[m, i, t + 1] for m, i, t in nodes}
    add_rows(model, "one_item", rows, "A period makes only the item that it ends with")
    rows = {at: model.start_up[at] <= ready[at] for at in nodes}
    add_rows(model, "changes_first", rows, "A period has at most one changeover, to its item")
    for component in (model.changeover, model.first_setup, model.begins_with, model.start_up) if names else ():
        for (machine, *_), variable in component.items():
            if machine in names:
                variable.domain = pyo.UnitInterval


def add_start_up_inequalities(block: Model, _: object, lead: int) -> None:
    """With several machines, setups and start-ups are summed over them, and the capacity is the largest."""
    model, machines, periods = block.parent_block(), list(block.machines), list(block.periods)[lead:]
    demand, held = [part.value for part in block.net_demand.values()], [0, *block.echelon_stock.values()]
    owed = list(getattr(block, "echelon_backlog", {}).values())

    def period(t: int) -> tuple[float, float, Any, Any]:
        if len(machines) == 1:
            at, most = (machines[0], block.index(), t - lead), block.component("capacity")
            return demand[t - 1], inf if most is None else most[t].value, model.set_up_for[at], model.start_up[at]
        largest = max(block.capacity_on[one, t].value for one in machines) if hasattr(block, "capacity_on") else inf
        return demand[t - 1], largest, block.machines_ready[t], block.machines_started[t]

    table, rows = list(map(period, periods)), {}
    for first, last in _runs(demand, lead + 1):
        due, capacity, setups, start_ups = zip(*table[first - 1 - lead : last - lead], strict=True)
        rows[first, last] = stock_or_start_up(held[first - 1], due, capacity, setups, start_ups, owed[first - 1 : last])
    doc = "A run's demand comes from stock, from a machine that keeps running, or after a start-up"
    add_rows(block, "stock_or_start_up", rows, doc)


def _runs(demand: Sequence[float], earliest: int) -> list[tuple[int, int]]:
    ends = [t for t, amount in enumerate(demand, 1) if amount > TOLERANCE]
    return [
        (first, last)
        for last, before in zip(ends, [0] * _MOST_DEMANDS + ends, strict=False)
        for first in range(max(earliest, before + 1, last + 1 - _LONGEST_RUN), last + 1)
    ]
