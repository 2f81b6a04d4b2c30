"""A machine that makes one item a period. Its changeovers are a flow between the setups of neighbouring periods.

To the flow of `changeovers.py` this adds, for each such machine:

    one_item       set_up_for[i, t] = begins_with[i, t+1]
    changes_first  start_up[i, t] <= set_up_for[i, t]

With the flow, the second says that only the item that a period begins with can be left. So there are no subtours, and
whole setups make all else whole.
"""

from collections.abc import Sequence

import pyomo.environ as pyo

from ..core.registry import Model
from .routing import Machine, add_rows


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
