"""Proofs from the data alone that the capacity cannot be enough. With setup times, no quick test finds every case."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..core.fields import Floats
from .changeovers import NOTHING
from .plant import Plant
from .requirements import least_made
from .routes import Routes

if TYPE_CHECKING:
    from .problem import MultiItem

_MARGIN = 1 + 1e-12  # rounding alone must never call a problem infeasible


def overload(problem: "MultiItem", plant: Plant, routes: Routes | None = None) -> str | None:
    """The first reason found why no plan exists: one item that cannot be made in time, or all of them together."""
    due = np.maximum.accumulate(plant.started(least_made(plant)), axis=1)
    for row, resource in enumerate(problem.all_resources):
        if cause := _firm_overload(problem, plant, row) or _overload_of(problem, plant, row, due):
            return f"resource {resource.name}: {cause}" if problem.resources else cause
    return _overload_of_machines(problem, routes, due) if routes else None


def _overload_of_machines(problem: "MultiItem", routes: Routes, due: Floats) -> str | None:
    """Of each item's machines together, and of all machines, by the items that can go nowhere else."""
    plant, placed = routes.plant, np.flatnonzero(routes.machine >= 0)
    items, machines = routes.item[placed], routes.machine[placed]
    unit_time, setup_time, first_setup = np.full((3, len(due), len(plant.capacity)), np.inf)
    unit_time[items, machines] = routes.unit_time[machines, placed]
    setup_time[items, machines] = routes.setup_time[machines, placed] * ~plant.starts_set_up[items]
    for machine, own in routes.changeovers.items():
        rows, times = routes.item[own.routes], own.time + np.where(np.eye(*own.time.shape), np.inf, 0)
        setup_time[rows, machine] = times[: -1 if len(rows) > 1 else None].min(axis=0)
        if own.initial == NOTHING:
            first_setup[rows, machine] = times[NOTHING]
        else:
            setup_time[rows[own.initial], machine] = 0
    able, available = np.isfinite(unit_time), plant.capacity + plant.overtime_limit
    for group in np.unique(np.vstack([able, able.any(axis=0)]), axis=0)[::-1]:
        if not (rows := np.flatnonzero(able.any(axis=1) & ~able[:, ~group].any(axis=1))).size:
            continue
        resources, is_due = [problem.all_resources[machine] for machine in np.flatnonzero(group)], due[rows] > 0
        where = f" on {' and '.join(one.name for one in resources)}" * bool(problem.resources)
        work, least = due[rows] * unit_time[rows].min(axis=1)[:, None], setup_time[rows].min(axis=1)
        if all(one.one_item_per_period for one in resources):
            lots = _fewest_setups(due[rows], work, available[group].max(axis=0)).sum(axis=0)
            if (t := _first(lots > len(resources) * np.arange(1, len(lots) + 1))) is not None:
                names = ", ".join(problem.names[row] for row in rows[is_due[:, t]][:5]) + ", ..." * bool(
                    is_due[:, t].sum() > 5
                )
                return (
                    f"period {t + 1} cannot be met{where}: by then {names} need {lots[t]:.0f} lots, "
                    f"but one item a period allows {len(resources) * (t + 1)}"
                )
        # A machine that is set up for nothing may reach one item sooner than by any changeover.
        savings = (least[:, None] - first_setup[rows][:, group]).clip(0)
        spared = sum((saving[:, None] * is_due).max(axis=0) for saving in savings.T)
        units, setups, total = work.sum(axis=0), least @ is_due, available[group].sum(axis=0).cumsum()
        if (t := _first(units + setups > (total + spared) * _MARGIN)) is not None:
            return (
                f"period {t + 1} cannot be met{where}: by then units need {units[t]:.12g} of capacity and "
                f"changeovers at least {max((setups - spared)[t], 0):.12g}, but there is {total[t]:.12g}"
            )
    return None


def _firm_overload(problem: "MultiItem", plant: Plant, resource: int) -> str | None:
    if not plant.firm.any():
        return None
    lots, available = plant.started(plant.firm), plant.capacity[resource] + plant.overtime_limit[resource]
    setups = plant.setup_time[resource, :, None] * (lots > 0)
    if problem.carry_over:  # each machine may spare its longest setup
        setups[:, 0] *= ~plant.starts_set_up
        for machine in range(len(plant.capacity)):
            if (own := np.flatnonzero(plant.machine == machine)).size:
                setups[own[setups[own, 1:].argmax(axis=0)], np.arange(1, plant.periods)] = 0
    needed = plant.unit_time[resource] @ lots + setups.sum(axis=0)
    if (t := _first(needed > available * _MARGIN)) is None:
        return None
    return f"the firm orders need {needed[t]:.12g} of capacity in period {t + 1}, but there is {available[t]:.12g}"


def _overload_of(problem: "MultiItem", plant: Plant, resource: int, started: Floats) -> str | None:
    available = plant.capacity[resource] + plant.overtime_limit[resource]
    work, setups = np.zeros(problem.periods), np.zeros(problem.periods)
    setup_times = plant.setup_time[resource] * ~plant.starts_set_up
    for name, due, unit_time, setup_time in zip(
        problem.names, started, plant.unit_time[resource], setup_times, strict=True
    ):
        if not (unit_time or setup_time):
            continue
        usable = available * _MARGIN >= setup_time
        if (period := _first((due > 0) & (np.cumsum(usable) == 0))) is not None:
            return (
                f"item {name} is due in period {period + 1}, but its setup time of {setup_time:.12g} "
                "exceeds the capacity of every period until then"
            )
        room = np.maximum(available * _MARGIN - (0 if problem.carry_over else setup_time), 0)
        needed = unit_time * due
        if (period := _first(needed > np.cumsum(room))) is not None:
            return (
                f"item {name} cannot be met in period {period + 1}: it needs {needed[period]:.10g} of capacity by "
                f"then, but its setups leave {room[: period + 1].sum():.10g} even with no other item"
            )
        work += needed
        setups += setup_time * (due > 0 if problem.carry_over else _fewest_setups(due, needed, room))
    total = np.cumsum(available)
    if (period := _first(work + setups > total * _MARGIN)) is None:
        return None
    return (
        f"period {period + 1} cannot be met: by then units need {work[period]:.12g} of capacity and setups at least "
        f"{setups[period]:.12g}, but there is {total[period]:.12g}"
    )


def _fewest_setups(due: Floats, needed: Floats, room: Floats) -> Floats:
    """By each period: at least one if anything is due, and no lot is larger than the roomiest period so far."""
    largest = np.maximum.accumulate(room)
    lots = np.divide(needed, largest, out=np.zeros_like(needed), where=largest > 0)
    return np.maximum(np.ceil(lots / _MARGIN), due > 0)


def _first(flags: NDArray[np.bool_]) -> int | None:
    return int(flags.argmax()) if flags.any() else None
