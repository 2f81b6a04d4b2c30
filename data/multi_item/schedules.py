"""Between a plan's named machines and sequences, and a `Schedule` by route."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import InputError, unknown_name
from ..core.fields import Floats, Series, is_sequence
from ..core.options import checked_value
from .plant import Plant
from .routes import Routes, Schedule, Work

if TYPE_CHECKING:
    from .plan import MultiItemPlan
    from .problem import MultiItem


def given_schedule(
    problem: "MultiItem",
    routes: Routes,
    made: Floats,
    setup: Floats,
    sequences: Mapping[str, Sequence[Sequence[str]]],
    by_machine: Mapping[str, Mapping[str, Any]],
) -> Schedule:
    """`made` and `setup` are by item. What is not given takes the item's own machine, and the cheapest changeover."""
    lots, setups = np.zeros((2, len(routes.item), problem.periods))
    lots[: len(made)], setups[: len(made)] = made, setup
    choices = _choices(problem, routes)
    for name, split in by_machine.items():
        if name not in choices:
            raise InputError(f"by_machine: {unknown_name('item with alternatives', name, choices)}")
        row, *_ = own = list(choices[name].values())
        lots[row] = setups[row] = 0
        for machine, given in split.items():
            where = f"by_machine: {name!r}"
            if (route := choices[name].get(machine)) is None:
                raise InputError(f"{where}: {unknown_name('machine', machine, choices[name])}")
            lots[route] = _by_period(where, getattr(given, "production", given), problem.periods)
            setups[route] = _by_period(where, getattr(given, "setup", (lots[route] > 0) * 1), problem.periods)
        if (odd := np.flatnonzero(~np.isclose(total := lots[own].sum(axis=0), made[row], rtol=1e-9))).size:
            raise InputError(
                f"by_machine: {name!r}: its machines make {total[odd[0]]:.12g} in period {odd[0] + 1}, "
                f"but its production is {made[row, odd[0]]:.12g}"
            )
    named = _positions(problem, routes, sequences)
    rest = routes.schedule(lots).sequences if len(named) < len(routes.changeovers) else {}
    return Schedule(lots, setups, {**rest, **named})


def schedule_of(problem: "MultiItem", routes: Routes, plan: "MultiItemPlan") -> Schedule:
    plans = [plan.items[name] for name in problem.names]
    made, setup = np.array([(own.production, own.setup) for own in plans]).swapaxes(0, 1)
    return given_schedule(problem, routes, made, setup, plan.sequences, plan.by_machine)


def named_schedule(problem: "MultiItem", routes: Routes, schedule: Schedule) -> dict[str, Any]:
    """A plan's `sequences` and `by_machine`."""
    names, resources, setup = problem.names, problem.all_resources, np.rint(schedule.setup).astype(int).tolist()
    sequences = {
        resources[machine].name: [
            [names[routes.item[own.routes[position]]] for position in sequence]
            for sequence in own.completed(schedule.sequences[machine])
        ]
        for machine, own in routes.changeovers.items()
    }
    by_machine = {
        name: {machine: {"production": schedule.made[route], "setup": setup[route]} for machine, route in own.items()}
        for name, own in _choices(problem, routes).items()
    }
    return {"sequences": sequences, "by_machine": by_machine}


def work_of(
    problem: "MultiItem", plant: Plant, plan: "MultiItemPlan", made: Floats, setup: Floats
) -> tuple[Work, list[str]]:
    """What a plan's lots and setups take and cost, and where its machines are not set up for them."""
    added = _added_time(problem, plan)
    if not (problem.is_routed or plan.sequences or plan.by_machine):
        costs = {"setup": plant.setup_cost * setup, "unit": plant.unit_cost * made}
        return Work(plant.unit_time @ plant.started(made), plant.setup_time @ plant.started(setup), costs, added), []
    routes = Routes.of(problem, plant)
    schedule = given_schedule(problem, routes, made, setup, plan.sequences, plan.by_machine)
    return routes.work(schedule)._replace(added=added), list(routes.breaches(problem, schedule))


def _added_time(problem: "MultiItem", plan: "MultiItemPlan") -> dict[str, Floats]:
    place = {resource.name: row for row, resource in enumerate(problem.all_resources)}
    added = {name: np.zeros((len(place), problem.periods)) for name in plan.added_time}
    for name, by_resource in plan.added_time.items():
        for resource, times in by_resource.items():
            if resource not in place:
                raise InputError(f"added_time: {name!r}: {unknown_name('resource', resource, place)}")
            if len(times) != problem.periods:
                raise InputError(
                    f"added_time: {name!r} has {len(times)} periods, but the problem has {problem.periods}"
                )
            added[name][place[resource]] = times
    return added


def _choices(problem: "MultiItem", routes: Routes) -> dict[str, dict[str, int]]:
    """By item with alternatives, its route on each machine; its own comes first."""
    return {
        name: dict(zip(item.machines, np.flatnonzero(routes.item == row).tolist(), strict=True))
        for row, (name, item) in enumerate(zip(problem.names, problem.items, strict=True))
        if item.alternatives
    }


def _by_period(where: str, values: Any, periods: int) -> tuple[float, ...]:
    series: tuple[float, ...] = checked_value(where, Series, values)
    if len(series) != periods:
        raise InputError(f"{where} has {len(series)} periods, but the problem has {periods}")
    return series


def _positions(
    problem: "MultiItem", routes: Routes, sequences: Mapping[str, Sequence[Sequence[str]]]
) -> dict[int, list[list[int]]]:
    machines, names = {problem.all_resources[machine].name: machine for machine in routes.changeovers}, problem.names
    found = {}
    for name, periods in sequences.items():
        if name not in machines:
            raise InputError(f"sequences: {unknown_name('machine with changeovers', name, machines)}")
        if not (is_sequence(periods) and len(periods) == problem.periods and all(map(is_sequence, periods))):
            raise InputError(f"sequences: {name!r} needs {problem.periods} lists of items, one for each period")
        own = routes.changeovers[machines[name]].routes
        place = {names[row]: position for position, row in enumerate(routes.item[own])}
        if unknown := [item for items in periods for item in items if str(item) not in place]:
            raise InputError(f"sequences: {name!r}: {unknown_name('item of this machine', unknown[0], place)}")
        found[machines[name]] = [[place[str(item)] for item in items] for items in periods]
    return found
