"""The recursion over sequences, from the last period back. A state is the machine's setup and each item's level.

A state's cost so far, plus the relaxation's cost of reaching it, is a bound on every plan through it. States whose
bound reaches the best plan's cost are dropped, and of the rest the lowest `width` go on. If that is all, it is a proof.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....data.core.fields import Floats
from ....data.multi_item.plant import Integers
from ...core.deadline import Deadline
from .levels import DiscreteLots
from .relaxation import UNREACHED, DiscreteRelaxation


class BestSequence(NamedTuple):
    cost: float
    bound: float
    setups: list[int]
    """By period from 0. It is empty if no plan was found."""


def best_sequence(
    problem: DiscreteLots, relaxation: DiscreteRelaxation, width: int, ceiling: float, deadline: Deadline
) -> BestSequence:
    """A plan that is cheaper than `ceiling`, and a bound. Past the deadline it goes on with a single state."""
    (paths, machine), count = relaxation.costs_to_reach(), problem.changeover_cost.shape[1]
    setup, cost, bound, history = np.arange(count), np.zeros(count), ceiling, []
    states = np.tile(setup, (count, 1))
    for t in reversed(range(len(problem.changeover_cost))):
        levels, rows = problem.levels[t + 1], np.arange(len(setup))
        cost, on_machine = cost + levels.cost[states].sum(axis=1), levels.if_on[states[rows, setup]]
        states = levels.if_off[states]
        states[rows, setup] = on_machine
        costs = cost[:, None] + problem.changeover_cost[t].T[setup]
        bounds = costs + machine[t] + _cost_to_reach(paths[t], states)
        bounds[_dead_ends(problem, t, states)] = inf
        chosen, left_out = _lowest(bounds.ravel(), 1 if deadline.expired else width, ceiling * (1 - 1e-11))
        bound, (rows, before) = min(bound, left_out), np.divmod(chosen, count)
        if not len(rows):
            return BestSequence(inf, bound, [])
        cheapest = np.unique(_alike(states)[rows] * count + before, return_index=True)[1]
        rows, before = rows[cheapest], before[cheapest]
        history.append((rows.astype(np.int32), setup.astype(np.int16)))
        states, setup, cost = states[rows], before, costs[rows, before]
    row, setups = 0, [problem.initial]  # all paths have met in the opening state
    for rows_after, setups_after in reversed(history):
        row = rows_after[row]
        setups.append(int(setups_after[row]))
    return BestSequence(float(cost[0]), min(bound, float(cost[0])), setups)


def _cost_to_reach(paths: Floats, states: Integers) -> Floats:
    """By state and setup. An item that can only have reached its level on the machine rules out every other setup."""
    off, on = paths[0][states], paths[1][states]
    must_be_on = off >= UNREACHED
    off[must_be_on] = 0
    ruled_out = (must_be_on.sum(axis=1, keepdims=True) > must_be_on) | (on >= UNREACHED)
    return np.where(ruled_out, inf, off.sum(axis=1, keepdims=True) - off + on)


def _dead_ends(problem: DiscreteLots, t: int, states: Integers) -> NDArray[np.bool_]:
    """By state and setup in period t, whether the lots that are left cannot all be made before."""
    lots = problem.levels[t].lots[states].sum(axis=1)
    dead: NDArray[np.bool_] = problem.levels[t].lots_saved[states] < (lots - problem.working[max(t - 1, 0)])[:, None]
    dead[:, -1] |= (lots > 0) | (problem.initial < states.shape[1] - 1)  # no machine goes back to having no setup
    return dead


def _lowest(bounds: Floats, most: int, ceiling: float) -> tuple[Integers, float]:
    """Where the lowest below `ceiling` are, in order, and the lowest that is left out for want of room."""
    chosen, left_out = np.flatnonzero(bounds < ceiling), inf
    if len(chosen) > most:
        chosen = chosen[np.argpartition(bounds[chosen], most)]
        chosen, left_out = chosen[:most], float(bounds[chosen[most]])
    return chosen[np.argsort(bounds[chosen], kind="stable")], left_out


def _alike(states: Integers) -> Integers:
    """A number for each row, which only equal rows share. A hash brings them together, but does not decide."""
    order = np.argsort(states @ np.random.default_rng(0).integers(2**62, size=states.shape[1]))
    ordered, numbers = states[order], np.zeros_like(order)
    numbers[order[1:]] = np.cumsum((ordered[1:] != ordered[:-1]).any(axis=1))
    return numbers
