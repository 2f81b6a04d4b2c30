"""Ten items on a joint tree of about 1,000 nodes: the default method beside the textbook extensive form.

Arguments: the seconds for each run (120), and then any of the instances' names.
"""

import sys
from typing import Any

import numpy as np
from bench_changeovers import cases
from measure import isolated, report, timed

import lotsmith

INSTANCES: dict[str, dict[str, Any]] = {
    "binary": {"branching": [2] * 9, "load": 0.95},
    "ternary": {"branching": [3] * 6, "load": 1.0, "cycles": (1.5, 6)},
    "long": {"branching": [4, 3, 2, 2, 2, *[1] * 9], "load": 0.9},
    "wide": {"branching": [10] * 3, "load": 0.9, "machines": 2, "overtime": True},
    "no-backlog": {"branching": [4] * 5, "load": 0.75, "backlog": None},
}


def instance(
    branching: list[int],
    load: float,
    cycles: tuple[float, float] = (2, 4),
    machines: int = 1,
    backlog: float | None = 8,
    overtime: bool = False,
    seed: int = 1,
) -> lotsmith.MultiItem:
    """Fractional demands that share a market factor. `load` is the mean demand and its setups over the capacity."""
    random, items = np.random.default_rng(seed), 10
    shape = lotsmith.tree_from_outcomes([(np.arange(count), np.full(count, 1 / count)) for count in branching])
    mean, holding, cycle = random.uniform(50, 150, items), random.uniform(1, 3, items), random.uniform(*cycles, items)
    setup_time, machine = random.uniform(10, 50, items), np.arange(items) % machines
    demand = mean[:, None] * random.gamma(11, 1 / 11, (items, len(shape))) * random.gamma(50, 1 / 50, len(shape))
    capacity = np.bincount(machine, mean + setup_time / cycle) / load
    extra = {"overtime_cost": 6, "overtime_limit": 100} if overtime else {}
    return lotsmith.MultiItem(
        scenarios=shape.with_demand({str(i): row * (shape.stage > 0) for i, row in enumerate(demand)}),
        resources=[{"name": f"m{k}", "capacity": time, **extra} for k, time in enumerate(capacity)],
        items=[
            {
                "name": str(i),
                "setup_cost": holding[i] * mean[i] * cycle[i] ** 2 / 2,
                "holding_cost": holding[i],
                "backlog_cost": backlog and backlog * holding[i],
                "setup_time": setup_time[i],
                "initial_inventory": mean[i] * (random.uniform(0, 2) if backlog else random.uniform(1, 3)),
                "resource": f"m{machine[i]}",
            }
            for i in range(items)
        ],
    )


def run(name: str, seconds: float, textbook: bool) -> tuple[str, float]:
    problem = instance(**INSTANCES[name])
    how: dict[str, Any] = {"method": "scenario_tree", "window": 0} if textbook else {}
    took, found = timed(lambda: lotsmith.solve(problem, time_limit=seconds, threads=1, **how))
    if found.gap is None:
        return f"{found.status} after {took:.0f} s", np.inf
    return f"plan {found.objective:,.0f}, bound {found.bound:,.0f}, gap {found.gap:.2%} in {took:.0f} s", found.gap


if __name__ == "__main__":
    seconds = float(sys.argv[1]) if sys.argv[1:] else 120.0
    cases("uncertain-joint-*.json", ("decomposition", "scenario_tree", "scenario_paths"))
    for name in sys.argv[2:] or INSTANCES:
        what = f"{name}, {len(instance(**INSTANCES[name]).tree()):,} nodes"
        memory, (text, gap) = isolated(run, name, seconds, False)
        report(f"{what}: default", f"{text}, {memory:.0f} MB", "2%, 2 GB", gap <= 0.02 and memory <= 2048)
        memory, (text, _) = isolated(run, name, seconds, True)
        report(f"{what}: textbook", f"{text}, {memory:.0f} MB")
