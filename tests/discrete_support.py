"""Small problems on one machine that makes one item a period, and their optima by trying every sequence."""

from functools import cache
from itertools import pairwise, product

import numpy as np
from scipy.optimize import linprog

from lotsmith import MultiItem


def random_discrete(seed, count=3, periods=6, *, late=False):
    """Part lots, several lots, holidays, opening stock, receipts, and costs that break the triangle inequality."""
    rng = np.random.default_rng(seed)

    def sometimes(value, otherwise=0):
        return value if rng.random() < 0.3 else otherwise

    sizes = [[10], [10, 20], [0.1, 3.3, 6.7, 10, 14]][seed % 3]
    due = rng.random((count, periods)) < np.linspace(0, 1.1 / count, periods)
    items = [
        {
            "name": str(number),
            "demand": row * rng.choice(sizes, periods),
            "holding_cost": sometimes(rng.integers(0, 4, periods), rng.integers(0, 4)),
            "setup_cost": sometimes(rng.integers(0, 40, periods)),
            "unit_cost": sometimes(2),
            "unit_time": sometimes(0.5, 1),
            "initial_inventory": sometimes(4),
            "final_inventory": sometimes(3),
            "receipts": sometimes(12 * (np.arange(periods) == 3)),
            "backlog_cost": sometimes(2, None) if late else None,
        }
        for number, row in enumerate(due)
    ]
    return MultiItem(
        items=items,
        capacity=sometimes(rng.choice([0, 7, 10, 10, 13], periods), 10),
        one_item_per_period=True,
        changeover_cost=rng.choice([0, 3, 20, 45, 90], (count, count)) * (1 - np.eye(count)),
        initial_setup=sometimes("1", None),
        discount=sometimes(0.9, 1),
    )


def by_every_sequence(problem):
    """Each item's lots come from an LP. Infinite if no sequence has a plan."""
    periods, weight = problem.periods, problem.discount ** np.arange(problem.periods)
    same = np.eye(periods)
    change = same - np.eye(periods, k=-1)

    @cache
    def lots_cost(number, ready):
        item = problem.items[number]
        due = np.array(item.demand) - item.receipts_by_period() - item.initial_inventory * same[0]
        bounds = [(0, time / item.unit_time) for time in problem.series("capacity") * ready]
        bounds += [(0, None)] * (periods - 1) + [(item.final_inventory, None)]
        bounds += [(0, None if item.backlog_cost else 0)] * (periods - 1) + [(0, 0)]
        costs = [weight * cost for cost in (item.unit_cost, item.holding_cost, item.backlog_cost or 0)]
        found = linprog(np.ravel(costs), A_eq=np.hstack([same, -change, change]), b_eq=due, bounds=bounds)
        return found.fun if found.success else np.inf

    def changeover(t, before, after):
        if before is None:
            return 0 if after is None else (weight * problem.items[after].setup_cost)[t]
        return np.inf if after is None else weight[t] * problem.changeover_cost[before][after]

    numbers, best = range(len(problem.items)), np.inf
    first = problem.initial_setup and problem.names.index(problem.initial_setup)
    for sequence in product([*numbers, None], repeat=periods):
        cost = sum(changeover(t, *pair) for t, pair in enumerate(pairwise([first, *sequence])))
        for number in numbers:
            cost += lots_cost(number, tuple(item == number for item in sequence)) if cost < best else 0
        best = min(best, cost)
    return best
