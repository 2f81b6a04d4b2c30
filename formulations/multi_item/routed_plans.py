"""Between a routed model's values and a plan's lots by machine and sequences."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...data.core.fields import Floats
from ...data.multi_item import MultiItem, MultiItemPlan
from ...data.multi_item.changeovers import NOTHING
from ...data.multi_item.costing import plan_of_schedule
from ...data.multi_item.routes import Routes, Schedule
from ...data.multi_item.schedules import schedule_of
from ..components.stock import values_of
from ..core.build_record import record_of
from ..core.metadata import metadata_of
from ..core.registry import Model
from .idle_setups import not_forced, users_parts
from .routing import Machine, lot_on, machines_of, route_keys

_NOISE = 1e-5


def read_routed_plan(
    model: Model, problem: MultiItem, made: Floats, setup: Floats, flows: Sequence[Mapping[str, Any]]
) -> MultiItemPlan:
    """From the items' lots, setups and flows."""
    routes, last = Routes.of(problem), problem.periods
    lots, setups, marks = made[routes.item], setup[routes.item], setup.copy()
    for route, (machine, name) in route_keys(problem, routes).items():
        block, lead = model.item[name], int(routes.lead[route])
        ready = np.rint(values_of(model.set_up_for, ((machine, name, u) for u in range(1, last + 1 - lead))))
        setups[route] = np.append(np.zeros(lead), ready)
        if hasattr(block, "made_on"):
            part = values_of(block.made_on, ((machine, t) for t in model.periods))
            is_made = (setups[route] > 0) | ((part > _NOISE) & metadata_of(block).loosened)
            lots[route] = np.maximum(part, 0) * (is_made & (lots[route] > 0))
        if routes.sequenced[route]:
            setups[route] = lots[route] > 0
    idle = np.argwhere((marks > 0) & (routes.by_item(lots) == 0)).tolist()
    blocks = list(model.item.values())
    free = {(row, t): blocks[row].setup[t + 1] for row, t in idle if hasattr(blocks[row], "machines")}
    added = list(users_parts(model, edited := record_of(model).edits(model).names))
    for cell in not_forced(free, added):
        marks[cell] = 0
    sequences = dict(zip(routes.changeovers, _sequences(model, machines_of(problem, routes)), strict=True))
    schedule = Schedule(lots, setups, sequences)
    if not (added or edited or metadata_of(model).times or marks[routes.by_item(lots) == 0].any()):
        schedule = routes.without_idle_changeovers(problem, schedule)
    return plan_of_schedule(problem, routes, schedule, flows, marks)


def _sequences(model: Model, machines: Sequence[Machine]) -> Iterator[list[list[int]]]:
    following: dict[tuple[str, str | None, int], list[str]] = defaultdict(list)
    arcs = [*model.changeover.items(), *(((m, None, j, t), arc) for (m, j, t), arc in model.first_setup.items())]
    for (m, before, after, t), arc in arcs:
        if (arc.value or 0) > 0.5:
            following[m, before, t].append(after)
    for m, items, own in machines:
        state, sequences = None if own.initial == NOTHING else items[own.initial], []
        for t in model.periods:
            # Hierholzer's walk: the opening item may be left twice, and then the way back to it comes first.
            pending, walk = [state], []
            while pending:
                if onward := following[m, pending[-1], t]:
                    pending.append(onward.pop())
                else:
                    walk.append(pending.pop())
            state = walk[0]
            sequences.append([items.index(item) for item in reversed(walk[:-1]) if item is not None])
        yield sequences


def write_schedule(model: Model, problem: MultiItem, plan: MultiItemPlan) -> None:
    """Give values to the variables of routes and sequences, but not to those that only rule out subtours."""
    routes, values = Routes.of(problem), defaultdict[str, dict[Any, float]](dict)
    schedule = schedule_of(problem, routes, plan)
    released = routes.started(schedule.setup) * ~routes.sequenced[:, None]
    for route, (machine, name) in route_keys(problem, routes).items():
        for t in model.periods:
            values["set_up_for"][machine, name, t] = released[route, t - 1]
            _set(lot_on(model.item[name], machine, t), schedule.made[route, t - 1])
    for place, (m, items, own) in zip(routes.changeovers, machines_of(problem, routes), strict=True):
        if own.initial != NOTHING:
            values["begins_with"][m, items[own.initial], 1] = 1
        for t, sequence in enumerate(own.completed(schedule.sequences[place]), 1):
            values["set_up_for"] |= {(m, items[position], t): 1 for position in sequence}
            values["begins_with"] |= {(m, items[position], t + 1): 1 for position in sequence[-1:]}
        for period, before, after in own.steps(schedule.sequences[place]):
            name, first = ("first_setup", ()) if before == NOTHING else ("changeover", (items[before],))
            values[name][m, *first, items[after], period + 1] = values["start_up"][m, items[after], period + 1] = 1
    for name in ("set_up_for", "start_up", "begins_with", "first_setup", "changeover"):
        for index, variable in getattr(model, name, {}).items():
            _set(variable, values[name].get(index, 0))


def _set(variable: Any, value: float) -> None:
    if not variable.fixed:
        variable.set_value(float(value), skip_validation=True)
