"""Small problems with normal demand, and a brute force that shares nothing with the library."""

import functools
import itertools
import math

import numpy as np
from scipy import optimize, stats

from lotsmith import MultiItem

ONE = {"name": "a", "demand": [20, 30, 10], "demand_sd": [6, 9, 3], "setup_cost": 40, "holding_cost": 1}


def one_item(item=(), **fields):
    return MultiItem(**{"items": [ONE | {"backlog_cost": 9} | dict(item)], "capacity": 1000} | fields)


def drawn(seed, strategy="static", rule=None):
    """Two items over three periods, with opening stock, backlog and receipts, on a tight machine."""
    random = np.random.default_rng(seed)
    items = [
        {
            "name": name,
            "demand": random.integers(5, 40, 3),
            "demand_sd": random.integers(1, 12, 3),
            "setup_cost": random.integers(10, 90, 3),
            "holding_cost": random.integers(1, 4, 3),
            "unit_cost": random.integers(0, 3, 3),
            "backlog_cost": None if rule and name == "a" else random.integers(4, 20, 3),
            "initial_inventory": random.choice([0, 35]),
            "initial_backlog": random.choice([0, 6]),
            "receipts": [0, random.choice([0, 15]), 0],
            "setup_time": 5,
        }
        for name in "ab"
    ]
    rules = [rule | {"item": "*"}] if rule else []
    return MultiItem(items=items, capacity=75, overtime_cost=6, discount=0.95, strategy=strategy, extensions=rules)


def loss(level, mean, variance):
    if not variance:
        return max(mean - level, 0)
    score = (level - mean) / math.sqrt(variance)
    density = math.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)
    return math.sqrt(variance) * (density - score * math.erfc(score / math.sqrt(2)) / 2)


def _cost_and_slacks(problem, item, setups, lots, score, rate):
    net, variance, cost = item.initial_inventory - item.initial_backlog, 0.0, 0.0
    slacks, late = [], []
    rates = (item.setup_cost, item.unit_cost, item.holding_cost, item.backlog_cost or 0)
    setup_cost, unit_cost, holding_cost, backlog_cost = (one if isinstance(one, tuple) else (one,) * 3 for one in rates)
    for t in range(problem.periods):
        if setups[t] or not t:
            late.append(0.0)
            variance *= problem.strategy == "static"
        net += lots[t] + (item.receipts[t] if item.receipts else 0)
        before = loss(net, 0, variance)
        net, variance = net - item.demand[t], variance + item.demand_sd[t] ** 2
        owed = loss(net, 0, variance)
        spent = setup_cost[t] * setups[t] + unit_cost[t] * lots[t]
        cost += problem.discount**t * (spent + holding_cost[t] * (net + owed) + backlog_cost[t] * owed)
        late[-1] += owed - before - (1 - rate) * item.demand[t]
        slacks += [] if score is None else [net - score * math.sqrt(variance)]
    return cost, slacks + ([-excess for excess in late] if rate else [])


def brute_force(problem):
    """Of three periods: every choice of setups, with the lots and overtime that scipy finds best."""
    rule = dict(*problem.extensions)
    score, rate = stats.norm.isf(rule["risk"]) if "risk" in rule else None, rule.get("rate", 0)
    weights, best = problem.discount ** np.arange(3), math.inf
    setup_times, lots = [item.setup_time for item in problem.items], 3 * len(problem.items)
    for pattern in itertools.product((0, 1), repeat=lots):
        setups = np.reshape(pattern, (-1, 3))

        @functools.cache
        def parts(*values, setups=setups):
            x = np.array(values)
            rows = zip(problem.items, setups.tolist(), x[:-3].reshape(-1, 3).tolist(), strict=True)
            costs, slacks = zip(*(_cost_and_slacks(problem, *row, score, rate) for row in rows), strict=True)
            room = problem.capacity + x[-3:] - x[:-3].reshape(-1, 3).sum(axis=0) - setup_times @ setups
            return sum(costs) + (problem.overtime_cost or 0) * weights @ x[-3:], [*itertools.chain(*slacks), *room]

        ample = np.append(200.0 * np.array(pattern), [500.0 * bool(problem.overtime_cost)] * 3)
        fixed = sum(weights @ (own * item.setup_cost) for own, item in zip(setups, problem.items, strict=True))
        if min(parts(*ample)[1]) < 0 or fixed > best:
            continue
        found = optimize.minimize(
            lambda x, parts=parts: parts(*x)[0] / 100,
            ample / 4,
            method="SLSQP",
            bounds=[(0, most) for most in ample],
            constraints={"type": "ineq", "fun": lambda x, parts=parts: parts(*x)[1]},
            options={"ftol": 1e-9, "maxiter": 300},
        )
        best = min(best, parts(*found.x)[0] if min(parts(*found.x)[1]) > -1e-6 else math.inf)
    return best
