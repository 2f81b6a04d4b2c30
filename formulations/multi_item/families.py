"""A relaxation for machines with many items, in which changeovers lead from one group of items to another.

A changeover from i to j costs at least minor[j] + major[g, h]. The first is the cheapest way into j, and the second
the least that it costs beyond that to go from i's group g to j's group h. Times are split likewise. For one machine:

    visits[g, t] = sum_{i in g} (begins_with[i, t] + first_setup[i, t]) + sum_h between[h, g, t]
                 = sum_{i in g} begins_with[i, t+1] + sum_h between[g, h, t]
    sum_h between[h, g, t] <= sum_{i in g} changed_to[i, t]
    start_up[i, t] = first_setup[i, t] + changed_to[i, t]
    begins_with[i, t+1], start_up[i, t] <= set_up_for[i, t] <= visits[g, t], begins_with[i, t] + start_up[i, t]

Subtours are allowed. Any grouping gives a true bound. A setup that is carried through a period fills it, so where each
item is its own group, with `made_alone` the part of a lot that is made on such a setup and C the most time:

    begins_with[i, t+1] - start_up[i, t] <= carried_through[i, t] <= begins_with[i, t]
    carried_through[i, t] + start_up[i, t] <= set_up_for[i, t]
    unit_time[i] made_alone[i, t] <= C carried_through[i, t]
    time_used[t] - sum_i unit_time[i] made_alone[i, t] <= C (1 - sum_i carried_through[i, t])
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.cluster.hierarchy import fcluster, linkage

from ...data.core.fields import Floats
from ...data.core.rounding import REACH
from ...data.multi_item import MultiItem
from ...data.multi_item.changeovers import NOTHING
from ...data.multi_item.routes import Routes
from ..core.expressions import dot, total
from ..core.registry import Model
from .echelon import echelon_model
from .routing import Machine, lot_on, machines_of

_MOST_PAIRS = 20_000  # of groups, over all machines and periods
_WINDOW = 4  # of the (l,S) inequalities; twice that unless the items are many


def family_relaxation(problem: MultiItem) -> Model:
    """Only its LP is of use: no plan can be read from it."""
    routes, window = Routes.of(problem), _WINDOW if len(problem.items) > 50 else 2 * _WINDOW
    longest = REACH * (routes.plant.capacity + routes.plant.overtime_limit).max()
    model = echelon_model(problem, window, partial(_add_sequences_of_groups, longest=longest))
    for number, one in zip(routes.changeovers, machines_of(problem, routes), strict=True):
        if len(model.sequences[one.name].members) == len(one.items) and not one.changeovers.one_item_per_period:
            _add_carried_through(model, model.sequences[one.name], one, routes, number)
    return model


def _add_sequences_of_groups(model: Model, machines: Sequence[Machine], longest: float) -> None:
    """A time that bars a changeover counts as `longest`, which an LP can still take."""
    model.sequences = pyo.Block([one.name for one in machines])
    for given in machines:
        one = given._replace(changeovers=replace(given.changeovers, time=given.changeovers.time.clip(max=longest)))
        most = int((_MOST_PAIRS / len(machines) / len(model.periods)) ** 0.5)
        _add_machine(model, model.sequences[one.name], one, _groups(one, max(most, 1)))


def _groups(machine: Machine, most: int) -> list[list[int]]:
    """Each item by itself, or else the clusters that short changeovers join: the families, if there are any."""
    own, count = machine.changeovers, len(machine.items)
    if count <= most:
        return [[item] for item in range(count)]
    apart = sum(matrix / (matrix.max() or 1) for matrix in (own.cost(0)[:-1], own.time[:-1] / 2))
    tree = linkage(np.add(apart, np.transpose(apart))[np.triu_indices(count, 1)], "average")
    heights = tree[-most:, 2]
    label = fcluster(tree, heights[np.diff(heights, append=heights[-1]).argmax()], "distance")
    return [np.flatnonzero(label == one).tolist() for one in np.unique(label)]


def _split(matrix: Floats, groups: list[list[int]]) -> list[float]:
    """The coefficients of `first_setup`, `changed_to` and `between`."""
    changes = matrix[:-1] + np.diag(np.full(len(matrix) - 1, np.inf if len(matrix) > 2 else 0))
    minor = changes.min(axis=0)
    starts, order = np.cumsum([0, *map(len, groups[:-1])]), np.concatenate(groups)
    major = np.minimum.reduceat(np.minimum.reduceat((changes - minor)[np.ix_(order, order)], starts), starts, axis=1)
    return [*matrix[-1].tolist(), *minor.tolist(), *major[~np.eye(len(groups), dtype=bool)].tolist()]


def _add_machine(model: Model, block: Model, machine: Machine, groups: list[list[int]]) -> None:
    (m, names, own), periods = machine, list(model.periods)
    items, numbers = range(len(names)), range(len(groups))
    pairs = list(permutations(numbers, 2))
    block.begins_with = begins = pyo.Var(items, range(1, len(periods) + 2), bounds=(0, 1))
    block.first_setup = first = pyo.Var(items, periods, bounds=(0, int(own.initial == NOTHING)))
    block.changed_to = changed = pyo.Var(items, periods, bounds=(0, 1))
    block.between = pyo.Var(pairs, periods, bounds=(0, None))
    block.visits = visits = pyo.Var(numbers, periods, bounds=(0, None))
    block.members = [[names[i] for i in group] for group in groups]
    block.rows = pyo.ConstraintList()
    for i in items:
        begins[i, 1].bounds = (int(i == own.initial),) * 2
    rows: list[Any] = [total(first.values()) <= 1]
    times = _split(own.time, groups)
    for t in periods:
        terms = [*(first[i, t] for i in items), *(changed[i, t] for i in items)]
        terms += [block.between[g, h, t] for g, h in pairs]
        model.time_changing[m, t].set_value(dot(times, terms))
        model.cost_changing[m, t].set_value(dot(_split(own.cost(t - 1), groups), terms))
        for g, group in enumerate(groups):
            into = [block.between[h, g, t] for h in numbers if h != g]
            onward = [*(block.between[g, h, t] for h in numbers if h != g), *(begins[i, t + 1] for i in group)]
            rows += [visits[g, t] == total([*into, *(one[i, t] for one in (begins, first) for i in group)])]
            rows += [visits[g, t] == total(onward), total(into) <= total(changed[i, t] for i in group)]
            for i in group:
                ready, start_up = model.set_up_for[m, names[i], t], model.start_up[m, names[i], t]
                rows += [start_up == first[i, t] + changed[i, t], ready <= visits[g, t]]
                rows += [begins[i, t + 1] <= ready, ready <= begins[i, t] + start_up, start_up <= ready]
        if own.one_item_per_period:
            rows.append(total(model.set_up_for[m, name, t] for name in names) <= 1)
    for row in rows:
        block.rows.add(row)


def _add_carried_through(model: Model, block: Model, machine: Machine, routes: Routes, number: int) -> None:
    """Without it, the LP lends the time of a setup that it carries through a period to the other items."""
    (m, names, own), last = machine, len(model.periods)
    if not np.isfinite(most := routes.plant.capacity[number] + routes.plant.overtime_limit[number]).all():
        return
    block.carried_through = kept = pyo.Var(names, model.periods, bounds=(0, 1))
    block.made_alone = alone = pyo.Var(names, model.periods, bounds=(0, None))
    unit_time, begins = routes.unit_time[number, own.routes].tolist(), block.begins_with
    for t, time in enumerate(most.tolist(), 1):
        freed = []
        for i, (name, lead) in enumerate(zip(names, routes.lead[own.routes].tolist(), strict=True)):
            at, start_up = (name, t), model.start_up[m, name, t]
            for row in (
                kept[at] >= begins[i, t + 1] - start_up,
                kept[at] <= begins[i, t],
                kept[at] <= model.set_up_for[m, name, t] - start_up,
                alone[at] <= (lot_on(model.item[name], m, t + lead) if t + lead <= last else 0),
                unit_time[i] * alone[at] <= time * kept[at],
            ):
                block.rows.add(row)
            freed.append(time * kept[at] - unit_time[i] * alone[at])
        block.rows.add(model.time_used[(m, t) if model.time_used.dim() > 1 else t] + sum(freed) <= time)
