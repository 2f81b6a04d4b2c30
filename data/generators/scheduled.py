"""Fields of random problems with known demand by period."""

from typing import Annotated, Any

import numpy as np
from numpy.random import RandomState
from pydantic import Field

from ..fields import Floats
from .drawing import Size

Cycle = Annotated[float, Field(gt=0, le=1e6)]
Utilisation = Annotated[float, Field(ge=0.01, le=1)]

_MEAN_DEMAND = 100


def lot_sizing(
    random: RandomState,
    *,
    periods: Size = 24,
    cycle: Cycle = 4,
    utilisation: Utilisation | None = None,
    backlog: bool = False,
) -> dict[str, Any]:
    """`cycle` is the economic number of periods between lots. `utilisation` adds a capacity that is that busy."""
    demand = _demand(random, periods)
    fields = {
        "demand": demand,
        "setup_cost": np.ceil(_setup_cost(cycle) * random.uniform(0.7, 1.3, periods)),
        "holding_cost": 1,
        "unit_cost": random.randint(3, 6, periods),
    }
    if utilisation is not None:
        fields["capacity"] = np.ceil(_steady_rate(demand) / utilisation)
    return fields | ({"backlog_cost": 3} if backlog else {})


def multi_item(
    random: RandomState, *, items: Size = 6, periods: Size = 12, cycle: Cycle = 3, utilisation: Utilisation = 0.9
) -> dict[str, Any]:
    """At a `utilisation` of 1 the capacity just allows every item a setup in every period."""
    drawn: list[dict[str, Any]] = []
    for _ in range(items):
        holding = int(random.randint(1, 6))
        setup = np.ceil(holding * _setup_cost(cycle) * random.uniform(0.5, 1.5))
        demand, setup_time = _demand(random, periods), int(random.randint(10, 51))
        drawn.append({"demand": demand, "setup_cost": setup, "holding_cost": holding, "setup_time": setup_time})
    load = _steady_rate(np.sum([item["demand"] for item in drawn], axis=0))
    load += sum(item["setup_time"] for item in drawn)
    return {"items": drawn, "capacity": np.ceil(load / utilisation)}


def _demand(random: RandomState, periods: int) -> Floats:
    """It starts low, or the first periods alone would set the capacity."""
    demand: Floats = random.randint(20, 2 * _MEAN_DEMAND - 19, periods).astype(float)
    demand[:2] = np.ceil(demand[:2] / 2)
    return demand


def _setup_cost(cycle: float) -> float:
    return _MEAN_DEMAND * cycle**2 / 2


def _steady_rate(demand: Floats) -> float:
    """The least constant production that is never late."""
    return float((np.cumsum(demand) / np.arange(1, len(demand) + 1)).max())
