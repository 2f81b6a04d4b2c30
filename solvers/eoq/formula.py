"""The best order quantity: equation (2.8), and section 2:E where only some cycle times are allowed."""

import math
from bisect import bisect

from ...data.eoq import EOQ


def best_quantity(problem: EOQ) -> tuple[float, float]:
    """The least cost per unit of time and the order quantity, of a problem that has an optimum."""
    rate, net = problem.demand_rate, problem.net_holding_cost
    ordering = problem.setup_cost * rate
    ideal = math.sqrt(ordering / net) if net > 0 else 0.0 if net == ordering == 0 else math.inf
    # The cost falls until the ideal quantity and rises after it, so the best allowed one is a neighbour.
    if problem.cycle_times:
        allowed = sorted(rate * cycle for cycle in problem.cycle_times)
        place = bisect(allowed, ideal)
        neighbours = allowed[max(place - 1, 0) : place + 1]
    elif problem.order_interval:
        smallest = rate * problem.order_interval
        below = max(math.floor(ideal / smallest), 1)
        neighbours = [below * smallest, (below + 1) * smallest]
    else:
        return problem.unit_cost * rate + 2 * math.sqrt(ordering * net), ideal
    cost, quantity = min((ordering / quantity + net * quantity, quantity) for quantity in neighbours)
    return problem.unit_cost * rate + cost, quantity
