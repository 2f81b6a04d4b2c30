"""Fields of random problems with uncertain demand."""

from statistics import NormalDist
from typing import Annotated, Any

import numpy as np
from numpy.random import RandomState
from pydantic import Field

from .drawing import Size, between


def life_cycle(
    random: RandomState,
    *,
    periods: Annotated[int, Field(ge=1, le=100)] = 4,
    branches: Annotated[int, Field(ge=1, le=1000)] = 3,
    demand_step: Annotated[float, Field(gt=0)] | None = None,
) -> dict[str, Any]:
    """A tree of equally likely shocks that leave the forecast unbiased."""
    sales = np.sin(np.pi * (np.arange(periods) + 0.5) / periods) * random.uniform(0.7, 1.3, periods)
    share = np.append((np.cumsum(sales) / sales.sum()).round(6)[:-1], 1.0)
    quantiles = np.array([NormalDist().inv_cdf((branch + 0.5) / branches) for branch in range(branches)])
    shocks = []
    for mean in 1 - np.append(0, share[:-1]) / share:
        values = np.exp(random.uniform(0.25, 0.4) * quantiles)
        shocks.append({"values": (mean * values / values.mean()).round(12), "probabilities": [1 / branches] * branches})
    fields = {
        "cumulative_share": share,
        "initial_forecast": 1000,
        "setup_cost": [*random.randint(300, 601, periods), 800],
        "unit_cost": [*np.sort(random.uniform(10, 12, periods)).round(2), 13],
        "backlog_cost": 3,
        "salvage": 2,
        "discount": 0.95 ** min(1, 5 / periods),
        "shocks": shocks,
    }
    return fields if demand_step is None else fields | {"demand_step": demand_step}


def stochastic_production(
    random: RandomState, *, periods: Size = 4, max_demand: Size = 3, setup: bool = False, capacity: bool = True
) -> dict[str, Any]:
    """Convex production costs, or with `setup` a setup cost in place of the quadratic one."""
    weights = random.randint(1, 10, (periods, max_demand + 1))
    fields = {
        "demand": [{"values": list(range(max_demand + 1)), "probabilities": row / row.sum()} for row in weights],
        "max_demand": max_demand,
        "capacity": max_demand + 2 if capacity else None,
        "discount": 0.9,
        "unit_cost": 1,
        "holding_cost": between(random, 0.3, 1.5),
        "backlog_cost": between(random, 4, 9),
    }
    curvature = between(random, 0.2, 0.8)
    return fields | ({"setup_cost": round(4 * curvature * max_demand, 2)} if setup else {"quadratic_cost": curvature})


def newsvendor(random: RandomState) -> dict[str, Any]:
    mean = between(random, 50, 200)
    return {
        "demand": {"name": "gamma", "mean": mean, "sd": between(random, 0.1 * mean, 0.4 * mean)},
        "unit_cost": between(random, 1, 3),
        "holding_cost": between(random, 0.2, 1),
        "shortage_cost": between(random, 4, 10),
        "stockout_penalty": between(random, 0, 1000),
    }


def reorder_policy(random: RandomState, *, mean: Annotated[float, Field(gt=0, le=1e6)] = 10) -> dict[str, Any]:
    """Poisson demand of about `mean`, with backlog."""
    return {
        "demand": {"name": "poisson", "mean": mean * between(random, 0.8, 1.2)},
        "shortage": "backlog",
        "holding_basis": "end",
        "setup_cost": between(random, 30, 100),
        "holding_cost": 1,
        "shortage_cost": between(random, 4, 19),
    }
