"""Setups from the master LP, by diving.

The items' own cheapest paths crowd into the same periods. The master mixes paths so that they fit. An item with a
mixture of setups is held to the heaviest, and the others make room, until no item has a choice left.
"""

from itertools import count

import numpy as np

from ....data.core.fields import Floats
from ....data.multi_item.plant import Integers
from ...core.deadline import Deadline
from ..lagrangian import ScheduleMaster
from .relaxation import CycleRelaxation

_FIXED_AT_ONCE = 0.15  # of the items with a mixture
_PRICINGS = 2  # after each step


def dive(
    relaxation: CycleRelaxation, master: ScheduleMaster, multipliers: Floats, deadline: Deadline
) -> tuple[Integers, Floats] | None:
    """Cycles and levels that nearly fit. If time runs out, all items take their heaviest setups at once."""
    cycles, found = relaxation.cycles, None
    is_fixed, chosen = np.zeros(cycles.shape[0], dtype=bool), np.zeros(cycles.plant.demand.shape)
    for turn in count():
        owner = np.array([item for item, _ in master.schedules])
        made, setups = np.hsplit(np.array(list(master.schedules.values())), 2)
        allowed = ~is_fixed[owner] | (setups == chosen[owner]).all(axis=1)
        if (mixture := master.solve(deadline, allowed.tolist())) is None:
            break
        used = np.flatnonzero(mixture.weights > 1e-9)
        alike = np.unique(np.column_stack([owner[used], setups[used]]), axis=0, return_inverse=True)[1].ravel()
        share = np.bincount(alike, mixture.weights[used])[alike]
        order = np.lexsort((-mixture.weights[used], -share, owner[used]))
        heaviest = order[np.unique(owner[used][order], return_index=True)[1]]
        chosen, share = setups[used[heaviest]], share[heaviest]
        found = cycles.path_of(made[used[heaviest]], chosen)
        if not (mixed := np.flatnonzero(share < 1 - 1e-6)).size or deadline.expired:
            break
        if turn % (_PRICINGS + 1) == 0:
            is_fixed[mixed[np.argsort(-share[mixed])[: 1 + int(_FIXED_AT_ONCE * mixed.size)]]] = True
        else:
            barred = is_fixed[cycles.item]
            barred[found[0]] = False
            # Where the mixture no longer fits, its duals are penalties, and would give only extreme paths.
            most = 2 * (multipliers + relaxation.coupling.typical_multiplier)
            multipliers = (multipliers + np.minimum(np.abs(mixture.duals), most)) / 2
            master.add(relaxation.solve(multipliers, barred=barred))
    return found
