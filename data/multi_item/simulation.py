"""A plan played against fresh demand. It uses no loss function, and so checks the computed costs and service."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv

from ..core.errors import InputError
from ..core.fields import Floats
from ..uncertainty.simulation import Draws, Estimate, Interval, fill_rate_of
from .costing import decisions, stocks_of
from .plan import MultiItemPlan
from .plant import Plant
from .problem import MultiItem
from .schedules import work_of
from .tree_simulation import simulate_on_tree
from .uncertain import UncertainItem

_ROUNDING = 1e-9
_REVIEWS = (
    "the computed figures ignore that stock can be above a level, where nothing is ordered; "
    "in the runs, an order that overloads a machine is made all the same"
)


@dataclass(frozen=True, kw_only=True)
class FactoryEstimate(Estimate):
    """Figures by the name of each uncertain item or of each machine, with 95% confidence intervals."""

    fill_rate: dict[str, float]
    """The share of all demand that is met in its own period."""
    fill_rate_interval: dict[str, Interval]
    shortage_risk: dict[str, tuple[float, ...]]
    """By period, the share of runs that end it short."""
    shortage_risk_interval: dict[str, tuple[Interval, ...]]
    overload: dict[str, tuple[float, ...]]
    """By period, the share of runs that need more than the capacity and any overtime."""
    overload_interval: dict[str, tuple[Interval, ...]]

    def table(self) -> dict[str, Sequence[Any]]:
        """Risks are those of the worst period."""
        rows: list[tuple[Any, ...]] = [("cost", "", None, self.cost, *self.interval)]
        rows += [
            ("fill_rate", name, None, rate, *self.fill_rate_interval[name]) for name, rate in self.fill_rate.items()
        ]
        for figure in ("shortage_risk", "overload"):
            for name, risks in getattr(self, figure).items():
                t = int(np.argmax(risks))
                rows.append((figure, name, t + 1, risks[t], *getattr(self, f"{figure}_interval")[name][t]))
        return dict(zip(("figure", "of", "period", "mean", "low_95", "high_95"), zip(*rows, strict=True), strict=True))


def simulate_policy(
    problem: MultiItem, plan: MultiItemPlan, *, runs: int | None = None, seed: int = 0, paths: Any = None
) -> Estimate:
    """Under `static` lots are made as planned. Under `static_dynamic` a setup orders up to its level, or nothing."""
    if problem.scenarios:
        return simulate_on_tree(problem, plan, paths=paths, runs=runs, seed=seed)
    if paths is not None:
        raise InputError("paths does not apply to a multi_item problem without scenarios")
    plant, (made, setup, carried) = Plant.of(problem), decisions(problem, plan)
    costs: dict[str, Any] = dict(problem.evaluate(plan).breakdown)
    rows, reviews = np.flatnonzero(plant.uncertain).tolist(), "static_dynamic" in problem.features()
    runs, generator = Draws(runs=runs, seed=seed).start((len(rows) + reviews * len(plant.capacity)) * plant.periods)
    runs = runs if rows else 1
    moved = np.array([plan.items[name].net_flow(plant.periods) for name in problem.names])
    held, owed, _ = stocks_of(plant, made, moved)
    for part, rate, stock in (("holding", plant.holding_cost, held), ("backlog", plant.backlog_cost, owed)):
        costs |= {part: (rate * stock)[~plant.uncertain].sum()} if part in costs else {}
    planned = work_of(problem, plant, plan, made, setup)[0].load[..., None]
    load, filled, short = planned.repeat(runs if reviews else 1, axis=2), {}, {}

    for row in rows:
        demand = UncertainItem.of(problem, problem.items[row]).demand
        drawn, net, asked = demand.sample(generator, runs), held[row] - owed[row], plant.demand[row].cumsum()
        # What a parent's later lot needs is kept from the customers.
        kept = net + asked - np.minimum.accumulate((net + asked)[::-1])[::-1]
        kept *= plant.usage[:, [row]].sum() > 0
        # `ahead` is each run's net stock less the expected one.
        (ahead, late), count, noise = np.zeros((2, runs)), np.zeros(plant.periods), _ROUNDING * asked[-1]
        for t in range(plant.periods):
            if reviews and setup[row, t] + carried[row, t] + made[row, t] > 0:
                more = np.maximum(made[row, t] - ahead, 0) - made[row, t]  # than the expected order
                ahead, costs["unit"] = ahead + more, costs["unit"] + plant.unit_cost[row, t] * more
                load[:, t] += plant.unit_time[:, [row]] * more
            ahead = ahead + demand.means[t] - drawn[:, t]
            waiting = np.maximum(kept[t] - net[t] - ahead, 0)
            late += waiting - np.maximum(kept[t] - net[t] - ahead - drawn[:, t], 0)
            costs["holding"] = costs["holding"] + plant.holding_cost[row, t] * (net[t] + ahead + waiting)
            costs["backlog"] = costs["backlog"] + plant.backlog_cost[row, t] * waiting
            count[t] = np.count_nonzero(waiting > noise)
        late *= demand.means.any()  # without a mean demand, the fill rate is 1 by definition
        filled[problem.names[row]], short[problem.names[row]] = fill_rate_of(late, drawn.sum(axis=1)), count

    capacity = plant.capacity[..., None]
    if reviews and "overtime" in costs:
        overtime = np.maximum(load, capacity) - np.maximum(planned, capacity)
        costs["overtime"] += np.tensordot(plant.overtime_cost, overtime)
    beyond = load - capacity - plant.overtime_limit[..., None] > 1e-6 + _ROUNDING * capacity
    overloads = dict(zip((one.name for one in problem.all_resources), beyond.mean(axis=2) * runs, strict=True))
    total = Estimate.of(costs)
    return FactoryEstimate(
        breakdown=total.breakdown,
        standard_error=total.standard_error,
        runs=runs,
        notes=(_REVIEWS,) * reviews,
        fill_rate={name: rate for name, (rate, _) in filled.items()},
        fill_rate_interval={name: interval for name, (_, interval) in filled.items()},
        shortage_risk={name: tuple((count / runs).tolist()) for name, count in short.items()},
        shortage_risk_interval={name: _intervals(count, runs) for name, count in short.items()},
        overload={name: tuple((count / runs).tolist()) for name, count in overloads.items()},
        overload_interval={name: _intervals(count, runs, is_random=reviews) for name, count in overloads.items()},
    )


def _intervals(counts: Floats, runs: int, *, is_random: bool = True) -> tuple[Interval, ...]:
    """Clopper and Pearson's, for the chances of events that came so many times."""
    low = high = counts / runs
    if is_random:
        low = np.where(counts > 0, betaincinv(np.maximum(counts, 1), runs - counts + 1, 0.025), 0)
        high = np.where(counts < runs, betaincinv(counts + 1, np.maximum(runs - counts, 1), 0.975), 1)
    return tuple(zip(low.tolist(), high.tolist(), strict=True))
