"""Simulated annealing on lots, machines and sequences.

Each resource has a penalty on its overload in each period, which rises while it is overloaded and falls otherwise.
"""

from collections.abc import Iterator
from math import inf, log
from random import Random

from ...data.multi_item.routes import Routes, Schedule
from ..core.deadline import Deadline
from .moves import Moves
from .requirements import Limits
from .working_schedule import WorkingSchedule

HOT = 0.35
COLD = 0.08
"""Temperatures, as shares of a setup's cost."""
_RISE, _FALL = 1.1, 0.97
_FLOOR = 1
_BLUR = 1
_SETTLING = 0.95  # from here on penalties only rise, and the temperature falls to nothing
_MOVES_IN_A_ROUND = 100
_SECONDS_BETWEEN_PLANS = 1.0


def annealed(
    routes: Routes, limits: Limits, start: Schedule, moves: float, heat: float, random: Random, deadline: Deadline
) -> Iterator[Schedule]:
    """Ever cheaper schedules that fit, now and then. It cools over so many `moves`, or by the deadline if sooner.

    The last is the schedule that it ends with, if none fitted.
    """
    schedule = WorkingSchedule(routes, limits, start)
    changes, scale = Moves(schedule, random), _setup_cost(routes, schedule)
    least, best, told, done = inf, None, -inf, 0
    span = deadline.left
    while (progress := max(done / moves, 1 - deadline.left / span if span < inf else 0)) < 1 and not deadline.expired:
        settling = progress > _SETTLING
        temperature = scale * heat * min(COLD / heat, 1) ** progress * (0.1 if settling else 1)
        changes.blur = _BLUR * temperature
        for _ in range(_MOVES_IN_A_ROUND):
            if changes.propose():
                allowed = -temperature * log(1 - random.random())
                cost, penalty = schedule.price()
                if cost < allowed < cost + penalty and changes.relieve():
                    cost, penalty = schedule.price()
                if cost + penalty <= allowed:
                    schedule.keep()
                    if schedule.cost < least - 1e-9 * scale and not any(schedule.overloads()):
                        least, best = schedule.cost, schedule.snapshot()
                    continue
            schedule.undo()
        done += _MOVES_IN_A_ROUND
        _adapt_penalties(schedule, settling)
        if best and deadline.elapsed > told + _SECONDS_BETWEEN_PLANS:
            yield schedule.schedule(*best)
            best, told = None, deadline.elapsed
    if best or least == inf:
        yield schedule.schedule(*(best or schedule.snapshot()))


def _adapt_penalties(schedule: WorkingSchedule, settling: bool) -> None:
    rise, fall, least = (2.0, 1.0, schedule.time_cost) if settling else (_RISE, _FALL, _FLOOR * schedule.time_cost)
    schedule.penalty = [
        min(penalty * rise, 1e9 * least) if is_over else max(penalty * fall, least)
        for penalty, is_over in zip(schedule.penalty, schedule.overloads(), strict=True)
    ]


def _setup_cost(routes: Routes, schedule: WorkingSchedule) -> float:
    """That of an average lot; or, where setups cost little, a part of what it costs to hold a period's demand."""
    machines, plant = schedule.machines.values(), routes.plant
    lots = sum(len(sequence) for machine in machines for sequence in machine.sequences)
    paid = sum(sum(machine.paid) for machine in machines) / max(lots, 1)
    return max(paid, 0.3 * float((plant.holding_cost * plant.demand).mean())) or 1.0
