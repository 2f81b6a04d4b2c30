"""The fields of a random problem of each kind, from a function that has the kind's name."""

from collections import defaultdict
from statistics import NormalDist
from typing import Annotated, Any

import numpy as np
from numpy.random import RandomState
from pydantic import Field

from ..core.errors import InputError, check_size
from ..core.fields import Count, Floats

Size = Annotated[int, Field(ge=1)]

Cycle = Annotated[float, Field(gt=0, le=1e6)]
Utilisation = Annotated[float, Field(ge=0.01, le=1)]

_MEAN_DEMAND = 100


def between(random: RandomState, low: float, high: float) -> float:
    return round(random.uniform(low, high), 2)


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
    random: RandomState,
    *,
    items: Size = 6,
    periods: Size = 12,
    cycle: Cycle = 3,
    utilisation: Utilisation = 0.9,
    levels: Size = 1,
    resources: Size = 1,
    lead_time: Count = 0,
    carry_over: bool = False,
    changeovers: bool = False,
    families: Count = 0,
) -> dict[str, Any]:
    """At a `utilisation` of 1 the capacity just allows every item a setup in every period.

    With `levels`, each component goes into up to three items above it, and has a lead time of up to `lead_time`.
    With `changeovers`, or setup `families`, the resources are parallel lines.
    """
    if max(levels, resources) > items:
        raise InputError(f"{items} items cannot fill {levels} levels and {resources} resources")
    if changeovers or families:
        if levels > 1 or lead_time or not (families == 0 or resources <= families <= items):
            raise InputError("changeovers need one level, no lead time, and families between resources and items")
        check_size("changeovers", resources * (families or items) ** 2, 1_000_000, "ask for fewer items or families")
        return _lines(random, items, periods, cycle, utilisation, resources, families)
    if levels > 1 or resources > 1:
        return _factory(random, items, periods, cycle, utilisation, levels, resources, lead_time) | {
            "carry_over": carry_over
        }
    drawn: list[dict[str, Any]] = []
    for _ in range(items):
        holding = int(random.randint(1, 6))
        setup = np.ceil(holding * _setup_cost(cycle) * random.uniform(0.5, 1.5))
        demand, setup_time = _demand(random, periods), int(random.randint(10, 51))
        drawn.append(
            {
                "demand": demand,
                "setup_cost": setup,
                "holding_cost": holding,
                "setup_time": setup_time,
                "lead_time": lead_time,
            }
        )
    load = _steady_rate(np.sum([item["demand"] for item in drawn], axis=0))
    load += sum(item["setup_time"] for item in drawn)
    return {"items": drawn, "capacity": np.ceil(load / utilisation), "carry_over": carry_over}


def _lines(
    random: RandomState, count: int, periods: int, cycle: float, utilisation: float, lines: int, families: int
) -> dict[str, Any]:
    """Demand takes `utilisation` of a line's capacity, unless lot for lot on the items' own lines needs more."""
    groups = families or count
    group, labels = (
        np.arange(count) * groups // count,
        [f"{'family' if families else 'item'} {g + 1}" for g in range(groups)],
    )
    demand, own = random.randint(40, 61, (count, periods)), np.arange(groups) % lines
    can = (random.random_sample((lines, groups)) < 0.6) | (own == np.arange(lines)[:, None])
    time = random.randint(15, 31, (groups, groups)) if families else random.randint(5, 11, (groups, groups))
    np.fill_diagonal(time, random.randint(2, 5, groups) if families else 0)
    items = [
        {
            "name": f"item {item + 1}",
            "demand": demand[item],
            "holding_cost": int(random.randint(2, 11)),
            "setup_cost": 0,
        }
        | {"resource": f"line {own[g] + 1}", "setup_family": labels[g] if families else None}
        | {"alternatives": [{"resource": f"line {k + 1}"} for k in np.flatnonzero(can[:, g]) if k != own[g]]}
        for item, g in enumerate(group)
    ]
    resources = []
    for line in range(lines):
        mine, made = np.flatnonzero(own[group] == line), np.flatnonzero(can[line]).tolist()
        work, tour = demand[mine].sum(axis=0), time[group[mine], np.roll(group[mine], -1)].sum()
        resources.append(
            {"name": f"line {line + 1}", "initial_setup": f"item {mine[0] + 1}"}
            | {"capacity": np.maximum(np.ceil(work / utilisation), work + tour)}
            | {
                field: {labels[a]: {labels[b]: round(rate * int(time[a, b]), 2) for b in made} for a in made}
                for field, rate in (("changeover_time", 1), ("changeover_cost", 100 * (cycle / 3) ** 2))
            }
        )
    return {"items": items, "resources": resources}


def _factory(
    random: RandomState,
    count: int,
    periods: int,
    cycle: float,
    utilisation: float,
    levels: int,
    machines: int,
    longest: int,
) -> dict[str, Any]:
    """Each level adds value, and the capacity fits the lots of lot-for-lot MRP, so that there is a plan."""
    level = np.arange(count) * levels // count
    first, lines = np.searchsorted(level, np.arange(levels + 1)), []
    for item in range(first[1], count):
        nearest = random.randint(first[level[item] - 1], first[level[item]])
        others = random.randint(0, first[level[item]], random.choice(3, p=[0.6, 0.3, 0.1]))
        lines += [(int(parent), item, int(random.choice([1, 1, 1, 2]))) for parent in np.unique([nearest, *others])]
    lead = random.randint(0, longest + 1, count) * (level > 0)
    need, initial = np.zeros((count, periods)), np.zeros(count)
    need[: first[1]] = [_demand(random, periods) for _ in range(first[1])]
    released, users = np.zeros_like(need), defaultdict(list)
    for parent, item, quantity in lines:
        users[item].append((parent, quantity))
    for item in range(count):
        gross = need[item] + sum(quantity * released[parent] for parent, quantity in users[item])
        initial[item], later = gross[: lead[item]].sum(), gross[lead[item] :]
        released[item, : len(later)] = later
    added = random.randint(1, 6, count).astype(float)
    holding = added.copy()
    for parent, item, quantity in reversed(lines):
        holding[parent] += quantity * holding[item]
    volume = np.maximum(released.mean(axis=1) / _MEAN_DEMAND, 1)
    setup_cost = np.ceil(added * volume * _setup_cost(cycle) * random.uniform(0.5, 1.5, count))
    setup_time = np.ceil(volume * random.randint(10, 51, count))
    machine = np.arange(count) * machines // count
    load = np.zeros((machines, periods))
    np.add.at(load, machine, released + setup_time[:, None])
    columns = {"demand": need, "setup_cost": setup_cost, "holding_cost": holding, "setup_time": setup_time}
    columns |= {"lead_time": lead, "initial_inventory": initial}
    return {
        "items": [
            {"resource": f"M{machine[item] + 1}"} | {name: values[item].tolist() for name, values in columns.items()}
            for item in range(count)
        ],
        "bill_of_materials": [(parent + 1, item + 1, quantity) for parent, item, quantity in lines],
        "resources": [
            {"name": f"M{number}", "capacity": np.ceil(peak / utilisation)}
            for number, peak in enumerate(load.max(axis=1), 1)
        ],
    }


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
