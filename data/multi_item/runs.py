"""A plan as the runs of its machines, one after another, and the tables that show them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core.fields import Floats
from ..core.rounding import without_noise
from .routes import Routes, Schedule
from .schedules import schedule_of

if TYPE_CHECKING:
    from .plan import MultiItemPlan
    from .problem import MultiItem

JOINT = " + "
"""Between the machines of a split lot, in one cell."""


class Run(NamedTuple):
    """An item on a machine, with the changeover or setup before it. It may make nothing."""

    machine: int
    period: int
    """Of release, from 0."""
    position: int
    item: int
    due: int
    quantity: float
    changeover_time: float
    changeover_cost: float
    start: float
    """The machine's time from the beginning of the period until the changeover is done."""
    end: float

    @property
    def time(self) -> float:
        return self.end - self.start + self.changeover_time


def runs_of(problem: "MultiItem", plan: "MultiItemPlan") -> list[Run]:
    """By machine, period and position."""
    routes = Routes.of(problem)
    schedule, lead, runs = schedule_of(problem, routes, plan), routes.lead.tolist(), list[Run]()
    made, carried = routes.started(schedule.made), np.zeros_like(schedule.made)
    for row, name in enumerate(problem.names):
        carried[row] = plan.carried_over.get(name, 0)
    for machine in range(len(problem.all_resources)):
        keeps_setup = machine in routes.changeovers
        periods = _changed(routes, schedule, machine) if keeps_setup else _set_up(routes, schedule, machine, carried)
        for t, steps in enumerate(periods):
            end = 0.0
            for position, (route, time, cost) in enumerate(steps, 1):
                lot, start = float(made[route, t]), end + time
                end = start + lot * float(routes.unit_time[machine, route])
                runs.append(
                    Run(machine, t, position, int(routes.item[route]), t + lead[route], lot, time, cost, start, end)
                )
    return runs


_Step = tuple[int, float, float]
"""A route, and the time and cost of setting up for it."""


def _changed(routes: Routes, schedule: Schedule, machine: int) -> list[list[_Step]]:
    """A period that returns to its opening item makes that last."""
    own, periods = routes.changeovers[machine], range(routes.plant.periods)
    steps: list[list[_Step]] = [[] for _ in periods]
    for t, before, after in own.steps(schedule.sequences[machine]):
        steps[t].append((own.routes[after], float(own.time[before, after]), own.cost_of(t, before, after)))
    for position, t in np.argwhere(routes.started(schedule.made)[own.routes]).tolist():
        if all(route != own.routes[position] for route, *_ in steps[t]):
            steps[t].insert(0, (own.routes[position], 0.0, 0.0))
    return steps


def _set_up(routes: Routes, schedule: Schedule, machine: int, carried: Floats) -> Iterator[list[_Step]]:
    """In the order of the items, but a setup that is carried in comes first, and one that is carried on last."""
    own = np.flatnonzero(routes.machine == machine)
    tables = (schedule.made, schedule.setup, routes.setup_cost, carried)
    made, setup, cost, carried = (np.pad(routes.started(table)[own], ((0, 0), (0, 1))) for table in tables)
    time, cost = setup * routes.setup_time[machine, own, None], setup * cost
    for t in range(routes.plant.periods):
        busy = np.flatnonzero(made[:, t] + setup[:, t])
        ranked = busy[np.lexsort((routes.item[own[busy]], carried[busy, t + 1], -carried[busy, t]))]
        yield list(zip(own[ranked].tolist(), time[ranked, t].tolist(), cost[ranked, t].tolist(), strict=True))


def schedule_of_runs(routes: Routes, runs: Iterable[tuple[int, int, float]]) -> Schedule:
    """From each run's route, period of release and quantity, in the order in which the machines take them."""
    periods, lead, machines = routes.plant.periods, routes.lead, routes.machine.tolist()
    made, setup = np.zeros((2, len(lead), periods))
    sequences: dict[int, list[list[int]]] = {machine: [[] for _ in range(periods)] for machine in routes.changeovers}
    places = {route: place for own in routes.changeovers.values() for place, route in enumerate(own.routes)}
    for route, period, quantity in runs:
        if route in places and period >= 0:
            sequences[machines[route]][period].append(places[route])
        if (due := period + lead[route]) < periods and (quantity or route not in places):
            made[route, due], setup[route, due] = made[route, due] + quantity, 1
    return Schedule(made, setup, sequences)


def sequence_columns(problem: "MultiItem", runs: Sequence[Run]) -> dict[str, Sequence[Any]]:
    names, machines = problem.names, problem.all_resources
    labels = list(problem.period_labels or range(1, problem.periods + 1))
    columns: dict[str, Sequence[Any]] = {
        "machine": [machines[run.machine].name for run in runs],
        "period": [labels[run.period] for run in runs],
        "position": [run.position for run in runs],
        "item": [names[run.item] for run in runs],
        "quantity": [run.quantity for run in runs],
    }
    if problem.bill_of_materials and any(item.lead_time for item in problem.items):
        columns["due"] = [labels[run.due] if run.due < len(labels) else None for run in runs]
    figures = ("changeover_time", "changeover_cost", "start", "end")
    return columns | {name: without_noise(np.array([getattr(run, name) for run in runs])).tolist() for name in figures}


def lot_columns(problem: "MultiItem", runs: Sequence[Run]) -> dict[str, Sequence[Any]]:
    """For a row for each item and period of arrival: where its lot is made, and in what time."""
    machines, lots = problem.all_resources, defaultdict(list)
    for run in runs:
        lots[run.item, run.due].append(run)
    rows = [(item, lots[row, t]) for row, item in enumerate(problem.items) for t in range(problem.periods)]

    def joined(values: Sequence[Any]) -> Any:
        return JOINT.join(f"{value:.15g}" for value in values) if len(values) > 1 else next(iter(values), None)

    where = [JOINT.join(machines[run.machine].name for run in own) or item.resource or "" for item, own in rows]
    split = [joined([run.quantity for run in own]) if len(own) > 1 else None for _, own in rows]
    time = np.array([sum(run.time for run in own) for _, own in rows], float)
    return {
        **({"resource": where} if problem.resources else {}),
        "position": [joined([run.position for run in own]) for _, own in rows],
        **({"split": split} if any(split) else {}),
        "time": without_noise(time).tolist(),
    }
