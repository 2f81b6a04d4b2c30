"""How far a planner's horizon must reach, so that nothing which bears on today's orders lies beyond it."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from ..core.fields import Floats
from ..multi_item import MultiItem
from ..multi_item.plant import Plant
from ..multi_item.routes import Routes
from .planning import Details, Planning

_PORTIONS = 20
_MOST_FOR_LOAD = 52  # periods; an overload that takes longer to clear is no matter of this week's orders


def day_to_reach(planning: Planning, details: Details) -> date | None:
    """The day that the horizon must be extended to hold, if its periods are dated and too few."""
    if not (starts := planning.starts) or details.panel is None:
        return None
    days = (starts[-1] - starts[0]).days / (len(starts) - 1) if len(starts) > 1 else details.panel.period_days
    if not days:
        return None
    problem, wanted = planning.problem, list(details.panel.firm_until)
    lead = {item.name: item.lead_time * bool(problem.bill_of_materials) for item in problem.items}
    slack = 3 * (days >= 28)  # months differ in length
    releases = ((name, round(((day - starts[0]).days - slack) / days - 0.49)) for name, day in details.old_lots)
    dues = [t + lead[name] for name, t in releases if name in lead and 0 <= t < details.frozen]
    if (added := max([_periods_to_serve(problem) - 1, *dues]) + 1 - len(starts)) > 0:
        wanted.append(starts[-1] + timedelta(round(min(added * days, 36_500)) + slack))
    last = max(wanted, default=starts[0])
    return last if (last - starts[-1]).days >= days - slack else None


def _shared_out(routes: Routes, net: Floats) -> Plant:
    """The plant in which each item's `net` quantity is spread over its machines, so as to fill them evenly."""
    plant, flexible = routes.mean_setups(), np.unique(routes.item[len(net) :])
    time, unit_time = (plant.capacity + plant.overtime_limit).sum(axis=1) + 1e-12, plant.unit_time.copy()
    unit_time[:, flexible] = 0
    load = unit_time @ net
    for item in [*flexible] * _PORTIONS:
        options = routes.unit_time[:, routes.item == item].T / _PORTIONS
        best = options[((load + net[item] * options) / time * (options > 0)).max(axis=1).argmin()]
        unit_time[:, item] += best
        load += net[item] * best
    return replace(plant, unit_time=unit_time)


def _periods_to_serve(problem: MultiItem) -> int:
    """The problem's own, unless the lead times or the load prove them too few for its demand."""
    plant = Plant.of(problem)
    gross, net = plant.demand.sum(axis=1), np.zeros(len(problem.items))
    supply = plant.initial + (plant.receipts + problem.figure("supply")).sum(axis=1)
    for item in plant.order:
        net[item] = max(gross[item] - supply[item], 0) * (gross[item] > supply[item] + 1e-9)
        parts, quantities = plant.components(item)
        gross[parts] += quantities * net[item]
    plant = _shared_out(Routes.of(problem, plant), net) if problem.is_routed else plant
    ready = np.zeros(len(net), int)
    for item in plant.order[::-1]:
        chain = ready[plant.components(item)[0]].max(initial=0)
        chain += problem.items[item].lead_time * bool(problem.bill_of_materials)
        on_order = (plant.initial[item] + plant.receipts[item].cumsum() >= gross[item] - 1e-9).argmax()
        ready[item] = chain if net[item] else min(chain, on_order)
    time, load = plant.capacity + plant.overtime_limit, plant.unit_time @ net + plant.setup_time @ (net > 0)
    for machine in (at for at, one in enumerate(problem.all_resources) if one.one_item_per_period):
        periods = np.ceil(plant.unit_time[machine] * net / max(time[machine].max(), 1e-12))
        load[machine] = max(load[machine], periods.sum() * np.nan_to_num(time[machine].max(), posinf=0))
    # A resource works only while what it makes can still go into a product.
    after = np.zeros(len(net), int)
    for item in plant.order:
        after[item] += plant.lead[item]
        parts = plant.components(item)[0]
        after[parts] = np.maximum(after[parts], after[item])
    takes = (plant.unit_time + plant.setup_time) * net > 0
    ends = plant.periods - np.where(takes, after, plant.periods).min(axis=1)
    usable = (time * (np.arange(plant.periods) < ends[:, None])).sum(axis=1)
    if ready.max() < plant.periods and (load <= usable + 1e-9).all():
        return plant.periods
    rate = np.where(time[:, -1] > 0, time[:, -1], np.inf)
    spell = np.ceil((load + plant.setup_time @ (net > 0) * np.floor(load / rate)) / rate).max(initial=1)
    return min(int(ready.max() + spell), max(int(ready.max()), plant.periods) + _MOST_FOR_LOAD)
