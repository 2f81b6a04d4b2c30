"""Playing a stock against random demand. It uses no expected values."""

from collections import defaultdict
from typing import Any

import numpy as np

from ..uncertainty.simulation import Draws, Estimate
from .plan import NewsvendorPlan
from .problem import Newsvendor


def simulate_policy(problem: Newsvendor, plan: NewsvendorPlan, *, runs: int | None = None, seed: int = 0) -> Estimate:
    problem.evaluate(plan)  # refuses a plan that does not fit the problem
    runs, generator = Draws(runs=runs, seed=seed).start(problem.periods)
    costs: dict[str, Any] = defaultdict(float)
    unmet, kept = np.zeros((2, runs))
    for period in range(problem.periods):
        stock = plan.stock_after_buying(period + 1, unmet, kept)
        if problem.lost_custom:
            demand = generator.poisson(np.maximum(problem.demand.mean - problem.lost_custom * unmet, 0)).astype(float)
        else:
            demand = problem.demand.sample(runs, generator)
        sold = np.minimum(demand, stock)
        parts = problem.priced(stock, demand > stock, demand - sold, sold=sold, left=stock - sold, kept=kept)
        for part, cost in parts.items():
            costs[part] += problem.discount**period * cost
        unmet, kept = unmet + demand - sold, (stock - sold) * problem.keep_stock
    return Estimate.of(costs)
