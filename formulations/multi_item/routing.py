"""Lots on routes. A route is an item i on a machine m, where it has a choice of machines or m has changeovers.

Such an item's `setup` only marks a lot, and is free. A machine counts the periods of release, u = t - lead[i].

    needs_machine  setup[i, t] <= sum_m set_up_for[m, i, u]
    split          production[i, t] = sum_m made_on[i, m, t]
    route_link     made_on[i, m, t] <= M[i, m, t] set_up_for[m, i, u]
    time_used      sum_i unit_time[m, i] made_on[i, m, t] + setup_time[m, i] set_up_for[m, i, u]

On a machine with changeovers, `time_changing` and `cost_changing` take the place of the setups' times and costs, and
any other resource gives its setup time for each `start_up`. `changeovers.py` says how these follow from a sequence.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ...data.multi_item import MultiItem
from ...data.multi_item.changeovers import Changeovers
from ...data.multi_item.routes import Routes
from ..components.stock import set_parameter
from ..core.expressions import add_rows, smaller, total
from ..core.metadata import add_links
from ..core.registry import Model


class Machine(NamedTuple):
    """One with changeovers. `items` are in the order of its matrices."""

    name: str
    items: list[str]
    changeovers: Changeovers


Sequencer = Callable[[Model, Sequence[Machine]], None]
"""Ties `set_up_for` and `start_up` to sequences, and gives `time_changing` and `cost_changing` their values."""


def route_keys(problem: MultiItem, routes: Routes) -> dict[int, tuple[str, str]]:
    """The machine and the item of each route that has variables. For the others, the item's `setup` serves."""
    names, machines = problem.names, [resource.name for resource in problem.all_resources]
    chosen = routes.sequenced | (np.bincount(routes.item)[routes.item] > 1)
    return {r: (machines[routes.machine[r]], names[routes.item[r]]) for r in np.flatnonzero(chosen).tolist()}


def machines_of(problem: MultiItem, routes: Routes) -> list[Machine]:
    names, resources = problem.names, problem.all_resources
    return [
        Machine(resources[machine].name, [names[row] for row in routes.item[own.routes]], own)
        for machine, own in routes.changeovers.items()
    ]


def add_routes(model: Model, problem: MultiItem, routes: Routes, sequencer: Sequencer) -> Callable[..., Any]:
    """To a model of filled blocks. Returns the rule for `time_used`."""
    keys, machines = route_keys(problem, routes), machines_of(problem, routes)
    kept = [(machine.name, item) for machine in machines for item in machine.items]
    model.routes = pyo.Set(initialize=list(keys.values()), dimen=2, doc="A machine, and an item that it can make")
    model.sequenced_routes = pyo.Set(initialize=kept, dimen=2, doc="Those on machines with changeovers")
    model.sequenced_machines = pyo.Set(initialize=[one.name for one in machines], doc="Those with changeovers")
    doc = "Whether a machine is set up for an item at some time in a period"
    model.set_up_for = pyo.Var(model.routes, model.periods, domain=pyo.Binary, doc=doc)
    doc = "Whether it changes over to the item in that period"
    model.start_up = pyo.Var(model.sequenced_routes, model.periods, domain=pyo.Binary, doc=doc)
    slots = model.sequenced_machines, model.periods
    model.time_changing = pyo.Expression(*slots, initialize=0, doc="The time of a machine's changeovers")
    model.cost_changing = pyo.Expression(*slots, initialize=0, doc="Their discounted cost")
    for machine, name in keys.values():
        if (block := model.item[name]).component("machines") is None:
            block.machines = pyo.Set(doc="Those that can make it, its own first")
        block.machines.add(machine)
    set_route_parameters(model, problem, routes)
    for name, lead in zip(problem.names, routes.plant.lead.tolist(), strict=True):
        if hasattr(model.item[name], "machines"):
            _add_item(model, model.item[name], lead, problem.discount)
    sequencer(model, machines)
    times: dict[tuple[Any, ...], list[Any]] = {}
    for resource, period, time in _times(model, problem, routes):
        times.setdefault((resource, period), []).append(time)
    return lambda _, *at: sum(times.get(at if problem.capacity is None else (machines[0].name, *at), ()))


def set_route_parameters(model: Model, problem: MultiItem, routes: Routes) -> None:
    """Create the parameters of items with alternatives, or give them new values."""
    limits = routes.largest_lots()
    for row, (name, item) in enumerate(zip(problem.names, problem.items, strict=True)):
        if not item.alternatives:
            continue
        block, own = model.item[name], np.flatnonzero(routes.item == row)
        others, weight = item.machines[1:], problem.discount ** np.arange(problem.periods)
        for field in ("unit_time", "setup_time"):
            times = [other.given(field, item) for other in item.alternatives]
            set_parameter(block, f"alternative_{field}", list(others), times, "On another machine")
        for field in ("unit_cost", "setup_cost"):
            costs = np.ravel([other.given(field, item) * np.ones_like(weight) for other in item.alternatives])
            slots = [(machine, t) for machine in others for t in model.periods]
            set_parameter(block, f"alternative_{field}", slots, costs, "On another machine")
        if block.component("capacity") is not None:  # only then do edits know that a big-M rests on capacity
            slots = [(machine, t) for machine in item.machines for t in model.periods]
            set_parameter(block, "capacity_on", slots, limits[own].ravel(), "The most that a machine can make")


def _add_item(model: Model, block: Model, lead: int, discount: float) -> None:
    name, machines, last = block.index(), list(block.machines), len(block.periods)
    periods = range(lead + 1, last + 1)
    ready = {(machine, t): model.set_up_for[machine, name, t - lead] for machine in machines for t in periods}
    marked = {t: block.setup[t] <= total(ready[machine, t] for machine in machines) for t in periods}
    add_rows(block, "needs_machine", marked, "A lot needs a machine that is set up for it")
    if len(machines) > 1:
        _add_split(block, ready)
    costs = [(t, block.holding_cost[t], block.inventory[t]) for t in block.periods]
    costs += [(t, block.backlog_cost[t], block.backlog[t]) for t in block.periods]
    for machine in machines:
        costs += [(t, _on(block, machine, "unit_cost", t), lot_on(block, machine, t)) for t in block.periods]
        if machine not in model.sequenced_machines:
            costs += [(t, _on(block, machine, "setup_cost", t), ready[machine, t]) for t in periods]
            for too_late in range(last - lead + 1, last + 1):
                model.set_up_for[machine, name, too_late].setub(0)
    block.total_cost.set_value(pyo.quicksum(discount ** (t - 1) * cost * amount for t, cost, amount in costs))


def _add_split(block: Model, ready: Mapping[tuple[str, int], Any]) -> None:
    def route_link(machine: str, t: int) -> Any:
        most = block.servable_demand[t] + block.surplus_limit
        most = smaller(most, block.capacity_on[machine, t]) if hasattr(block, "capacity_on") else most
        return block.made_on[machine, t] - (most + block.headroom) * ready[machine, t] <= 0

    block.made_on = pyo.Var(block.machines, block.periods, domain=pyo.NonNegativeReals, doc="A machine's part of a lot")
    parts = {t: block.production[t] == total(block.made_on[one, t] for one in block.machines) for t in block.periods}
    add_rows(block, "split", parts, "The machines' parts make up the lot")
    add_rows(block, "route_link", {at: route_link(*at) for at in ready}, "A machine makes what it is set up for")
    add_links(block, block.route_link, block.made_on.__getitem__, ready)


def lot_on(block: Model, machine: str, period: int) -> Any:
    """What a machine makes of an item, by period of arrival."""
    return block.made_on[machine, period] if hasattr(block, "made_on") else block.production[period]


def _on(block: Model, machine: str, field: str, *period: int) -> Any:
    """The parameter of a route: a cost in a period, or a time."""
    if machine != block.machines.first():
        return getattr(block, f"alternative_{field}")[(machine, *period)]
    return getattr(block, field)[period] if period else getattr(block.parent_block(), field)[block.index()]


def setups_of(model: Model, name: str, period: int, lead: int) -> list[Any]:
    """The variables that count an item's new setups in a period of release."""
    block = model.item[name]
    if not hasattr(block, "machines"):
        return [block.setup[period + lead]] if period + lead in block.periods else []
    kinds = ((model.start_up if one in model.sequenced_machines else model.set_up_for, one) for one in block.machines)
    return [variable[machine, name, period] for variable, machine in kinds]


def _times(model: Model, problem: MultiItem, routes: Routes) -> Iterator[tuple[str, int, Any]]:
    """Each term of `time_used`, with its resource and period."""
    yield from ((*at, time) for at, time in model.time_changing.items())
    for name, item, lead in zip(problem.names, problem.items, routes.plant.lead.tolist(), strict=True):
        block = model.item[name]
        for u in model.periods:
            arrives, setups = u + lead in block.periods, setups_of(model, name, u, lead)
            for use in item.other_resources:
                made = model.other_unit_time[name, use.resource] * block.production[u + lead] if arrives else 0
                yield use.resource, u, made + model.other_setup_time[name, use.resource] * sum(setups)
            if arrives and hasattr(block, "machines"):
                for machine, setup in zip(block.machines, setups, strict=True):
                    yield machine, u, _on(block, machine, "unit_time") * lot_on(block, machine, u + lead)
                    if machine not in model.sequenced_machines:
                        yield machine, u, _on(block, machine, "setup_time") * setup
            elif arrives and item.resource:
                made = model.unit_time[name] * block.production[u + lead]
                yield item.resource, u, made + model.setup_time[name] * setups[0]
