"""Simulated annealing on lots, machines and sequences.

Each resource has a penalty on its overload in each period, which rises while it is overloaded and falls otherwise.
"""

from collections.abc import Iterator
from math import inf, log
from random import Random

from ....data.multi_item.routes import Routes, Schedule
from ...core.deadline import Deadline
from ..requirements import Limits
from .best_lots import BestLots
from .moves import Moves
from .working_schedule import WorkingSchedule

HOT = 0.3
COLD = 0.08
"""Temperatures, as shares of a setup's cost."""
_FULLY_HEATED = 400  # routes times periods; more would not have the time to cool
_RISE_IN_A_RUN, _LEAST_RISE, _MOST_RISE = 20, 0.01, 0.15
"""Of a penalty; the last two in a round. Penalties that swing fast keep the search hot at any temperature."""
_FALL = 0.3  # of the rise
_POLISH = 0.7  # of a setup's cost: a move that fails by less gets its sequences polished
_SETTLING = 0.95  # from here on penalties only rise, and it is colder still
_MOVES_IN_A_ROUND = 100
_SECONDS_BETWEEN_PLANS = 1.0


def annealed(
    routes: Routes, limits: Limits, start: Schedule, moves: float, heat: float, random: Random, deadline: Deadline
) -> Iterator[Schedule]:
    """Ever cheaper schedules that fit, now and then. It cools over so many `moves`, or by the deadline if sooner.

    The last is the schedule that it ends with, if none fitted.
    """
    schedule = WorkingSchedule(routes, limits, start)
    changes, lots, scale = Moves(schedule, random), BestLots(routes, schedule), _setup_cost(routes, schedule)
    least, best, last_offer, done, span = inf, None, -inf, 0, deadline.left
    size = len(schedule.routes) * schedule.periods
    rounds_between_lps = 1 + 2 * size // _MOVES_IN_A_ROUND
    hottest = min(_FULLY_HEATED / size, 1) ** 0.4 * scale * heat

    def decide(is_change: bool, allowed: float) -> None:
        nonlocal least, best
        cost, penalty = schedule.price() if is_change else (inf, 0.0)
        if cost + penalty < allowed + _POLISH * scale and changes.polish():
            cost, penalty = schedule.price()
        if cost < allowed < cost + penalty and changes.relieve():
            cost, penalty = schedule.price()
        if not cost + penalty <= allowed:
            return schedule.undo()
        schedule.keep()
        if schedule.cost < least - 1e-9 * scale and not any(schedule.overloads()):
            least, best = schedule.cost, schedule.snapshot()

    while (progress := max(done / moves, 1 - deadline.left / span if span < inf else 0)) < 1 and not deadline.expired:
        settling = progress > _SETTLING
        changes.insertion_noise = temperature = hottest * min(COLD / heat, 1) ** progress * (0.2 if settling else 1)
        if done // _MOVES_IN_A_ROUND % rounds_between_lps == 0:
            decide(lots.propose(deadline), 0.0)
        for _ in range(_MOVES_IN_A_ROUND):
            decide(changes.propose(), -temperature * log(1 - random.random()))
        done += _MOVES_IN_A_ROUND
        _adapt_penalties(schedule, progress * _MOVES_IN_A_ROUND / done, settling)
        if best and deadline.elapsed > last_offer + _SECONDS_BETWEEN_PLANS:
            yield schedule.schedule(*best)
            best, last_offer = None, deadline.elapsed
    if best or least == inf:
        yield schedule.schedule(*(best or schedule.snapshot()))


def _adapt_penalties(schedule: WorkingSchedule, pace: float, settling: bool) -> None:
    """`pace` is the share of the run that a round takes."""
    step = 1 + min(max(_RISE_IN_A_RUN * pace, _LEAST_RISE), _MOST_RISE)
    (rise, fall), least = (1.5, 1.0) if settling else (step, step**-_FALL), schedule.time_cost
    schedule.penalty = [
        min(penalty * rise, 1e6 * least) if is_over else max(penalty * fall, least)
        for penalty, is_over in zip(schedule.penalty, schedule.overloads(), strict=True)
    ]


def _setup_cost(routes: Routes, schedule: WorkingSchedule) -> float:
    """That of an average lot; or, where setups cost little, a part of what it costs to hold a period's demand."""
    machines, plant = schedule.machines.values(), routes.plant
    lots = sum(len(sequence) for machine in machines for sequence in machine.sequences)
    paid = sum(sum(machine.paid) for machine in machines) / max(lots, 1)
    return max(paid, 0.3 * float((plant.holding_cost * plant.demand).mean())) or 1.0
