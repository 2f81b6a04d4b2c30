"""Start-up inequalities for lots that a capacity limits (van Eijl and van Hoesel), and for lots of one size.

Take a run of periods t..l, with D[u, l] the demand of u..l. A machine that runs at full speed from t on has rest[u] of
D[t, l] still to make as u begins, and makes a[u] = min(capacity[u], rest[u]). Then, for lots of any size,

    stock_or_start_up  held[t-1] + sum_{u=t..l} (a[u] setup[u] + owed[u])
                       + sum_{u=t+1..l} max(0, D[u, l] - rest[u]) start_up[u] >= D[t, l]

For if every period with a setup has a[u] at its capacity, this says that demand is met. If not, take the first unbroken
stretch of setups that gets past those periods: it counts for all that is due from its start, and the rest for all that
was made before. Without a capacity it is the (l,S) inequality with start-ups.

Where every setup makes a lot of one size, without backlog or opening stock, demand is first rounded up to whole lots
and moved earlier, until at most one is due in a period. Stock is counted in lots beyond those, and

    lots_due           sum_{u<=l} setup[u] >= D[1, l]
"""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Any

import pyomo.environ as pyo

from ...data.core.rounding import ROUNDING
from ..core.expressions import dot, total
from ..core.registry import Model
from .mixing import lots_for
from .single_item import SingleItem


def stock_or_start_up(
    held: Any,
    demand: Sequence[float],
    capacity: Sequence[float],
    setups: Sequence[Any],
    start_ups: Sequence[Any],
    owed: Iterable[Any] = (),
) -> Any:
    """Each sequence is over the run. The first start-up is not used."""
    remaining = list(accumulate(reversed(demand)))[::-1]
    terms, unmade = [], remaining[0]
    for later, (due, most, setup, start_up) in enumerate(zip(remaining, capacity, setups, start_ups, strict=True)):
        terms += [(min(most, unmade), setup), (due - unmade if later else 0, start_up)]
        unmade = max(unmade - most, 0)
    weights, switches = zip(*(term for term in terms if term[0] > ROUNDING * remaining[0]), (0, setups[0]), strict=True)
    return sum(owed, dot(weights, switches)) + held >= remaining[0]


def add_discrete_lots(block: Model, item: SingleItem, most_lots: int) -> None:
    """`most_lots` limits a run's demand. The lots' size is the item's capacity."""
    periods, size = range(1, item.last + 1), item.capacity[1]
    sold = [0.0, *accumulate(item.demand[t] for t in periods)]
    due = [lots_for(amount, size) for amount in sold]
    for t in reversed(periods[:-1]):
        due[t] = max(due[t], due[t + 1] - 1)
    ends = [t for t in periods if due[t] > due[t - 1]]

    def lots_due(_: Model, last: int) -> Any:
        return total(item.setup[t] for t in periods[:last]) >= due[last]

    def rule(_: Model, first: int, last: int) -> Any:
        run, stock = range(first, last + 1), (item.held[first - 1] + sold[first - 1]) / size - due[first - 1]
        switches = ([series[t] for t in run] for series in (item.setup, item.start_up))
        return stock_or_start_up(stock, [due[t] - due[t - 1] for t in run], [1] * len(run), *switches)

    block.lots_due = pyo.Constraint(ends, rule=lots_due, doc="Whole lots cover the demand so far")
    if item.start_up is not None and due[1] <= 1:  # or else no plan meets `lots_due`
        runs = [(t, last) for last in ends for t in periods[:last] if due[last] - due[t - 1] <= most_lots]
        doc = "A run's lots come from stock, from a machine that keeps running, or after a start-up"
        block.stock_or_start_up = pyo.Constraint(runs, rule=rule, doc=doc)
