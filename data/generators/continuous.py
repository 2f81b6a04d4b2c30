"""Fields of random problems in continuous time."""

from typing import Annotated, Any

from numpy.random import RandomState
from pydantic import Field

from .drawing import between


def demand_curve(
    random: RandomState, *, orders: Annotated[int, Field(ge=1, le=10_000)] = 8, shortage: bool = False
) -> dict[str, Any]:
    """Demand that rises and falls, with a setup cost that calls for about `orders` orders."""
    horizon, start, slope = 10, between(random, 5, 50), between(random, 40, 160)
    bend = between(random, 0.3, 0.95) * slope / horizon
    mean_rate = start + slope * horizon / 2 - bend * horizon**2 / 3
    fields = {
        "demand": {"polynomial": [start, slope, -bend]},
        "horizon": horizon,
        "setup_cost": mean_rate * (horizon / orders) ** 2 / 2,
        "holding_cost": 1,
    }
    return fields | ({"shortage_cost": between(random, 0.7, 1) * horizon / orders} if shortage else {})


def production_ramp(random: RandomState, *, absolute: bool = False) -> dict[str, Any]:
    horizon, total = between(random, 6, 24), between(random, 500, 5000)
    fields = {"horizon": horizon, "total": total, **_ramp_costs(random)}
    # The total needs a ramp of at least 4 total / horizon².
    steepest = between(random, 6, 16) * total / horizon**2
    return fields | ({"change_penalty": "absolute", "max_ramp": steepest} if absolute else {})


def entry_ramp(random: RandomState) -> dict[str, Any]:
    return {"market": {"polynomial": [between(random, 50, 200), between(random, 0, 4)]}, **_ramp_costs(random)}


def eoq(random: RandomState) -> dict[str, Any]:
    rate, holding = between(random, 100, 1000), between(random, 0.5, 3)
    return {
        "demand_rate": rate,
        "setup_cost": between(random, 20, 200),
        "holding_cost": holding,
        "unit_cost": between(random, 10, 20),
        "price_slope": between(random, 0, 0.2) * holding / rate,
    }


def _ramp_costs(random: RandomState) -> dict[str, Any]:
    return {"unit_cost": between(random, 1, 4), "change_cost": between(random, 4, 10), "change_penalty": "quadratic"}
