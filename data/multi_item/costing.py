"""What the items' schedules cost together, and whether they fit each other and the capacity."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core import rounding
from ..core.errors import InputError
from ..core.fields import Floats
from ..core.problem import Evaluation, FlowPlan
from ..lot_sizing import LotSizingPlan
from ..lot_sizing.problem import rounding_noise
from ..rules import breaches
from ..rules.items import fixed_supplies
from .carry_over import broken_carry_overs
from .plan import ItemService, MultiItemPlan
from .plant import Plant
from .routes import Routes, Schedule
from .schedules import named_schedule, work_of

if TYPE_CHECKING:
    from .problem import MultiItem


def plan_of(
    problem: "MultiItem",
    plant: Plant,
    made: Floats,
    setup: Floats,
    carried: Floats,
    flows: Sequence[Mapping[str, Any]],
    load: Floats | None = None,
    **routed: Any,
) -> MultiItemPlan:
    """The plan with these decisions, and the stock and overtime that follow. `flows` are each item's own."""
    moved = np.array([FlowPlan(**own).net_flow(plant.periods) for own in flows])
    held, owed, _ = stocks_of(plant, made, moved)
    service, _ = _under_uncertainty(problem, plant, held, owed, np.rint(setup) + np.rint(carried) + made > 0)
    items = {
        name: LotSizingPlan(
            production=made[row],
            setup=np.rint(setup[row]).astype(int).tolist(),
            inventory=held[row],
            backlog=owed[row],
            lead_time=item.lead_time,
            **flows[row],
        )
        for row, (name, item) in enumerate(zip(problem.names, problem.items, strict=True))
    }
    load = plant.load(made, np.rint(setup)) if load is None else load
    kept = zip(problem.names, np.rint(carried).astype(int).tolist(), strict=True)
    return MultiItemPlan(
        items=items,
        **_loading(problem, plant, load),
        carried_over=dict(kept) if (problem.carry_over and not routed) or carried.any() else {},
        service=service,
        **routed,
    )


def with_added_time(problem: "MultiItem", plan: MultiItemPlan, added: Mapping[str, Any]) -> MultiItemPlan:
    """The plan with this as its `added_time`, and the load and overtime that follow."""
    plant, plan = Plant.of(problem), plan.replace(added_time=added)
    work, _ = work_of(problem, plant, plan, *decisions(problem, plan)[:2])
    return plan.replace(**_loading(problem, plant, np.maximum(work.load, 0)))


def _loading(problem: "MultiItem", plant: Plant, load: Floats) -> dict[str, Any]:
    overtime = _overtime(problem, plant, load)
    return {
        "overtime": overtime.sum(axis=0),
        "resource_overtime": {resource.name: overtime[row] for row, resource in enumerate(problem.resources)},
        "load": {resource.name: load[row] for row, resource in enumerate(problem.resources)},
    }


def plan_of_schedule(
    problem: "MultiItem",
    routes: Routes,
    schedule: Schedule,
    flows: Sequence[Mapping[str, Any]] = (),
    setup: Floats | None = None,
) -> MultiItemPlan:
    """Likewise for a routed problem. An item's `setup` only marks its lots; by default, those of any of its routes."""
    made, load = routes.by_item(schedule.made), routes.work(schedule).load
    setup = np.minimum(routes.by_item(schedule.setup), 1) if setup is None else setup
    flows, named = flows or fixed_flows(problem), named_schedule(problem, routes, schedule)
    return plan_of(problem, routes.plant, made, setup, 0 * made, flows, load, **named)


def fixed_flows(problem: "MultiItem") -> list[Mapping[str, Any]]:
    """By item, the supplies that its rules give to every plan."""
    return [fixed_supplies(rules, problem.periods) for rules in problem.item_rules("supply").values()]


def decisions(problem: "MultiItem", plan: MultiItemPlan) -> tuple[Floats, Floats, Floats]:
    """Production, setups and carried setups, each with a row for each item."""
    names, periods = problem.names, problem.periods
    if odd := (set(plan.items) ^ set(names)) | (set(plan.carried_over) - set(names)):
        raise InputError(f"the plan and the problem have different items: only one of them has {min(odd)!r}")
    rows = [plan.items[name].production for name in names], [plan.items[name].setup for name in names]
    carried = [plan.carried_over.get(name, (0,) * periods) for name in names]
    if lengths := {len(row) for row in (*rows[0], *carried)} - {periods}:
        raise InputError(f"the plan has {min(lengths)} periods, but the problem has {periods}")
    return np.array(rows[0], dtype=float), np.array(rows[1], dtype=float), np.array(carried, dtype=float)


def cost_plan(problem: "MultiItem", plan: MultiItemPlan, *, exactly: bool = False) -> Evaluation:
    """With `exactly`, a limit may be missed by rounding alone, and not by a solver's tolerance."""
    plant, (made, setup, carried) = Plant.of(problem), decisions(problem, plan)
    moved = np.array([plan.items[name].net_flow(plant.periods) for name in problem.names])
    held, owed, short = stocks_of(plant, made, moved, exactly)
    _, poor_service = _under_uncertainty(problem, plant, held, owed, setup + carried + made > 0)
    work, broken = work_of(problem, plant, plan, made, setup)
    load, costs = work.load, work.costs | {"holding": plant.holding_cost * held}
    if "backlog" in (features := problem.features()):
        costs["backlog"] = plant.backlog_cost * owed
    if "overtime" in features:
        costs["overtime"] = plant.overtime_cost * _overtime(problem, plant, load)
    early = np.arange(plant.periods) < plant.lead[:, None]
    unmade, noise = plant.firm - made, 1e-12 * plant.firm + (0 if exactly else 1e-6 * np.minimum(plant.firm, 1))
    excesses = {
        "makes {:.6g} without a setup": made * (setup + carried == 0),
        "is short by {:.6g}": short,
        "makes {:.6g} less than its firm order": unmade * (unmade > noise),
        "gets a lot of {:.6g}, which its lead time does not allow so early": np.where(early, made, 0),
        "has a setup, which its lead time does not allow so early": setup * (early & (made == 0)),
    }
    violations = [
        f"item {problem.names[row]}: period {period + 1} {message.format(excess[row, period])}"
        for row in np.flatnonzero(np.any(list(excesses.values()), axis=(0, 2)))
        for message, excess in excesses.items()
        for period in np.flatnonzero(excess[row])[:1]
    ]
    violations += poor_service
    if carried.any() and (problem.is_routed or not problem.carry_over):
        violations.append("it carries a setup over, which the problem does not allow")
    violations += broken + broken_carry_overs(plant, problem.names, setup, carried)
    violations += _overruns(problem, plant, load, exactly)
    return Evaluation({part: float(cost.sum()) for part, cost in costs.items()}, tuple(violations))


def item_breaches(problem: "MultiItem", plan: MultiItemPlan, rules: Mapping[str, Sequence[Any]]) -> Iterator[str]:
    """Where a plan breaks the testable `rules` of each item."""
    plant = Plant.of(problem)
    gross = plant.demand + plant.dependent_demand(decisions(problem, plan)[0])
    for asked, (name, item) in zip(gross.tolist(), problem.single_items().items(), strict=True):
        for breach in breaches(rules[name], item.model_copy(update={"demand": tuple(asked)}), plan.items[name]):
            yield f"item {name}: {breach}"


def stocks_of(plant: Plant, made: Floats, moved: Floats, exactly: bool = False) -> tuple[Floats, Floats, Floats]:
    """What is held, what is owed, and what is missing beyond any that may be owed, at the end of each period."""
    taken = plant.dependent_demand(made)
    demanded = np.cumsum(plant.demand, axis=1)
    net = plant.initial[:, None] + np.cumsum(made + moved + plant.receipts - plant.demand - taken, axis=1)
    # A parent's rounding comes on top of a component's own.
    noise = rounding_noise(demanded + 100 * np.cumsum(taken, axis=1))
    net[np.abs(net) <= noise] = 0
    owed = np.maximum(-net, 0)
    floor = np.where(plant.may_backlog[:, None], -np.inf, np.zeros_like(net))
    if (waits := plant.may_backlog & (plant.usage.sum(axis=0) > 0)).any():
        # Only customers wait, and what they were given cannot be taken back for a parent.
        most_delivered = np.minimum.accumulate((net + demanded)[waits, ::-1], axis=1)[:, ::-1]
        owed[waits] = np.maximum(owed[waits], demanded[waits] - np.maximum(most_delivered, 0))
        owed[owed <= noise] = 0
        floor[waits] = -demanded[waits]
    floor[:, -1] = np.where(plant.may_end_owing, floor[:, -1], plant.final)
    # Relative to the smallest demand, so that no unit goes missing beside a demand of a billion.
    slack = 1e-6 * np.min(plant.demand, axis=1, where=plant.demand > 0, initial=1.0, keepdims=True)
    slack = rounding.slack(demanded + taken.cumsum(axis=1)) if exactly else slack
    slack = slack + noise + rounding_noise(plant.final[:, None])
    return np.maximum(net + owed, 0), owed, np.where(floor - net > slack, floor - net, 0)


def _under_uncertainty(
    problem: "MultiItem", plant: Plant, held: Floats, owed: Floats, begins: Any
) -> tuple[dict[str, ItemService], list[str]]:
    """Turn what is held and owed at mean demand into expected values. Returns the service, and where it breaks rules.

    `begins` has the periods in which a cycle begins.
    """
    if not plant.uncertain.any():
        return {}, []
    from .uncertain import UncertainItem, customers_stock, cycle_starts, service_levels

    service, broken, wanted, starts = {}, [], service_levels(problem), cycle_starts(begins)
    net, is_component = held - owed, plant.usage.sum(axis=0) > 0
    for row, (name, item) in enumerate(zip(problem.names, problem.items, strict=True)):
        if not (item.is_uncertain or name in wanted):
            continue
        stock = UncertainItem.of(problem, item)
        own = customers_stock(net[row], plant.demand[row]) if is_component[row] else net[row]
        if item.is_uncertain:
            owed[row] = stock.backlog(starts[row], stock.periods, own)
            held[row], service[name] = np.maximum(net[row] + owed[row], 0), stock.service(starts[row], own)
        if name in wanted:
            broken += [f"item {name}: {breach}" for breach in stock.breaches(starts[row], own, wanted[name])]
    return service, broken


def _overtime(problem: "MultiItem", plant: Plant, load: Floats) -> Floats:
    """The time beyond capacity, on the resources that allow overtime at all."""
    allowed = np.array([resource.overtime_cost is not None for resource in problem.all_resources], dtype=bool)
    excess = load - plant.capacity
    return np.where((excess > _time_noise(load)) & allowed[:, None], excess, 0.0)


def _overruns(problem: "MultiItem", plant: Plant, load: Floats, exactly: bool) -> list[str]:
    found, smallest = [], np.min(plant.demand, axis=1, where=plant.demand > 0, initial=1e100)
    for row, resource in enumerate(problem.all_resources):
        excess = load[row] - plant.capacity[row] - plant.overtime_limit[row]
        # Relative to the shortest job, so that no setup goes missing beside a capacity of a billion.
        jobs = np.append(plant.setup_time[row], plant.unit_time[row] * smallest)
        slack = (
            rounding.slack(load[row]) if exactly else 1e-6 * jobs[jobs > 0].min(initial=1.0) + _time_noise(load[row])
        )
        whose = f"resource {resource.name}: " if problem.resources else ""
        found += [
            f"{whose}period {t + 1} is over capacity by {excess[t]:.6g}" for t in np.flatnonzero(excess > slack)[:1]
        ]
    return found


def _time_noise(load: Floats) -> Floats:
    return 1e-13 * np.abs(load)
