"""A machine's sequence in each period, as a flow of its setup from item to item and from period to period.

For one machine with n items, whose index is left out. `first_setup` comes from being set up for nothing.

    one_first_setup  sum_i begins_with[i, 1] + sum_{i,t} first_setup[i, t] <= 1
    entered          start_up[j, t] = first_setup[j, t] + sum_i changeover[i, j, t]
    setup_flow       begins_with[i, t] + start_up[i, t] = sum_j changeover[i, j, t] + begins_with[i, t+1]
    ready_if_begun, ready_if_entered, ready_only_so
                     begins_with[i, t], start_up[i, t] <= set_up_for[i, t] <= begins_with[i, t] + start_up[i, t]

A period may return to the item that it began with. Any other cycle is a subtour. The textbook model rules it out with

    in_order         position[j, t] >= position[i, t] + 1 - n (1 - changeover[i, j, t]) - n begins_with[i, t]

and the strong one with a commodity, of which each item that is set up takes a unit:

    reached          n (begins_with[i, t] + first_setup[i, t]) + sum_j (commodity[j, i, t] - commodity[i, j, t])
                     >= set_up_for[i, t]
    along_sequence   commodity[i, j, t] <= (n - 1) changeover[i, j, t]
"""

from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import Any

import pyomo.environ as pyo

from ..components.stock import set_parameter
from ..core.expressions import add_rows, dot, total
from ..core.registry import Model
from .one_item import add_one_item_per_period
from .routing import Machine

CHANGEOVER_SIZE = 10
"""The variables and terms of a pair of items in a period."""


def add_ordered_sequences(model: Model, machines: Sequence[Machine]) -> None:
    free = _add_flow_of_setups(model, machines)
    nodes = [(one.name, item, t) for one in free for item in one.items for t in model.periods]
    count = {one.name: len(one.items) for one in free}
    doc = "An item's place in a period's sequence"
    model.position = pyo.Var(nodes, bounds=lambda _, machine, *__: (0, count[machine] - 1), doc=doc)

    def in_order(m: str, i: str, j: str, t: int) -> Any:
        terms = model.position[m, i, t], model.position[m, j, t], model.changeover[m, i, j, t]
        return dot((1, -1, count[m], -count[m]), (*terms, model.begins_with[m, i, t])) <= count[m] - 1

    rows = {arc: in_order(*arc) for arc in _arcs(model, free)}
    add_rows(model, "in_order", rows, "A changeover leads to a later place in the sequence")


def add_connected_sequences(model: Model, machines: Sequence[Machine]) -> None:
    free = _add_flow_of_setups(model, machines)
    arcs, count = list(_arcs(model, free)), {one.name: len(one.items) for one in free}
    model.commodity = pyo.Var(arcs, domain=pyo.NonNegativeReals, doc="The items still to come after a changeover")

    def reached(one: Machine, i: str, t: int) -> Any:
        m, n, others = one.name, len(one.items), [j for j in one.items if j != i]
        flows = [*(model.commodity[m, j, i, t] for j in others), *(model.commodity[m, i, j, t] for j in others)]
        own = model.begins_with[m, i, t], model.first_setup[m, i, t], model.set_up_for[m, i, t]
        return dot([1] * (n - 1) + [-1] * (n - 1) + [n, n, -1], [*flows, *own]) >= 0

    rows: dict[Any, Any] = {
        (one.name, i, t): reached(one, i, t) for one in free for i in one.items for t in model.periods
    }
    add_rows(model, "reached", rows, "Each item that is set up is reached from the period's first")
    rows = {arc: dot((1, 1 - count[arc[0]]), (model.commodity[arc], model.changeover[arc])) <= 0 for arc in arcs}
    add_rows(model, "along_sequence", rows, "The commodity follows the changeovers")


def _arcs(model: Model, machines: Sequence[Machine]) -> Iterator[tuple[str, str, str, int]]:
    periods = list(model.periods)
    return ((one.name, i, j, t) for one in machines for i, j in permutations(one.items, 2) for t in periods)


def _add_flow_of_setups(model: Model, machines: Sequence[Machine]) -> list[Machine]:
    """Returns the machines that may make several items in a period, and so could have subtours."""
    routes, periods = model.sequenced_routes, model.periods
    doc = "Whether a machine changes over from one item to another in a period"
    model.changeover = pyo.Var(list(_arcs(model, machines)), domain=pyo.Binary, doc=doc)
    model.first_setup = pyo.Var(routes, periods, domain=pyo.Binary, doc="Likewise, from being set up for nothing")
    doc = "Whether a machine is set up for an item as a period begins"
    model.begins_with = pyo.Var(routes, range(1, len(periods) + 2), domain=pyo.Binary, doc=doc)
    set_changeover_data(model, machines)
    firsts, entered, left = {}, {}, {}
    for m, items, _ in machines:
        firsts[m] = [model.begins_with[m, i, 1] for i in items]
        for i in items:
            model.begins_with[m, i, 1].bounds = model.starts_with[m, i], model.starts_with[m, i]
            for t in periods:
                firsts[m].append(first := model.first_setup[m, i, t])
                entered[m, i, t] = [first, *(model.changeover[m, j, i, t] for j in items if j != i)]
                left[m, i, t] = total(model.changeover[m, i, j, t] for j in items if j != i)
    begins, start_up, ready = model.begins_with, model.start_up, model.set_up_for
    rows: dict[Any, Any] = {m: total(terms) <= 1 for m, terms in firsts.items()}
    add_rows(model, "one_first_setup", rows, "A machine holds one setup")
    rows = {at: start_up[at] == total(arcs) for at, arcs in entered.items()}
    add_rows(model, "entered", rows, "A period changes over to an item at most once")
    rows = {
        (m, i, t): begins[m, i, t] + start_up[m, i, t] == out + begins[m, i, t + 1] for (m, i, t), out in left.items()
    }
    add_rows(model, "setup_flow", rows, "A setup is changed, or lasts into the next period")

    add_one_item_per_period(model, [one for one in machines if one.changeovers.one_item_per_period])
    free = [one for one in machines if not one.changeovers.one_item_per_period]
    nodes = [(one.name, item, t) for one in free for item in one.items for t in periods]
    doc = "A machine is set up for the item that it begins with, and for those that it changes over to"
    add_rows(model, "ready_if_begun", {at: ready[at] >= begins[at] for at in nodes}, doc)
    add_rows(model, "ready_if_entered", {at: ready[at] >= start_up[at] for at in nodes}, doc)
    add_rows(model, "ready_only_so", {at: ready[at] <= begins[at] + start_up[at] for at in nodes}, doc)
    return free


def set_changeover_data(model: Model, machines: Sequence[Machine]) -> None:
    """The matrices are numbers in two expressions, since a parameter for each entry would double the build time."""
    initial = [place == one.changeovers.initial for one in machines for place in range(len(one.items))]
    set_parameter(model, "starts_with", model.sequenced_routes, initial, "1 for a machine's initial setup")
    for m, items, own in machines:
        pairs = [*permutations(range(len(items)), 2), *((len(items), j) for j in range(len(items)))]
        cells = tuple(zip(*pairs, strict=True))
        for t in model.periods:
            arcs = [model.changeover[m, i, j, t] for i, j in permutations(items, 2)]
            arcs += [model.first_setup[m, j, t] for j in items]
            model.time_changing[m, t].set_value(dot(own.time[cells].tolist(), arcs))
            model.cost_changing[m, t].set_value(dot(own.cost(t - 1)[cells].tolist(), arcs))
