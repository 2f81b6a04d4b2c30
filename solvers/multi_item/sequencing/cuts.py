"""Inequalities that an LP solution of the relaxation by family breaks: subtours, and (l,S) inequalities by machine."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from ....data.core.fields import Floats
from ....formulations.core.matrix_form import MatrixForm
from ....formulations.multi_item.routing import lot_on

_UNIT = 1e6  # maximum_flow takes whole numbers
_LEAST_VIOLATION = 0.02  # of a setup

Terms = list[tuple[int, float]]


class Cut(NamedTuple):
    """The terms, each a column and its coefficient, sum to at least `least`."""

    terms: Terms
    least: float = 0.0


def subtour_cuts(form: MatrixForm, values: Floats) -> Iterator[Cut]:
    """A machine that is set up for an item has come to each set of groups with that item from outside, or began there.

    sum_{g in S} visits[g, t] - sum_{g, h in S} between[g, h, t] >= set_up_for[i, t]
    """
    model, column = form.model, form.column_of
    for machine, block in model.sequences.items():
        count = len(block.members)
        apart = ~np.eye(count, dtype=bool)
        for t in model.periods:
            visits = np.array([column[id(block.visits[g, t])] for g in range(count)])
            between = np.zeros((count, count), dtype=int)
            between[apart] = [column[id(block.between[g, h, t])] for g, h in np.argwhere(apart).tolist()]
            flow = values[between] * apart
            arcs = np.pad(np.vstack([flow, values[visits] - flow.sum(axis=0)]), ((0, 0), (0, 1))).clip(0)
            network = sparse.csr_array((_UNIT * arcs).astype(np.int32))
            for g, names in enumerate(block.members):
                ready = max((column[id(model.set_up_for[machine, name, t])] for name in names), key=values.__getitem__)
                if (needed := _UNIT * (values[ready] - _LEAST_VIOLATION)) <= 0:
                    continue
                if (most := maximum_flow(network, count, g)).flow_value < needed:
                    inside = breadth_first_order(((network - most.flow) > 0).T, g, return_predecessors=False)
                    within = between[np.ix_(inside, inside)][apart[np.ix_(inside, inside)]]
                    yield Cut([(one, 1) for one in visits[inside]] + [(one, -1) for one in (*within, ready)])


def ls_cuts(form: MatrixForm, values: Floats) -> Iterator[Cut]:
    """An item's echelon demand D[1, l] is met by its lots, each of which counts as itself or by its setup.

    Each machine has its own set S, so that no machine makes a lot on the strength of another's setup.
    """
    for block in form.model.item.values():
        if not (hasattr(block, "machines") and hasattr(block, "echelon_stock")) or hasattr(block, "echelon_backlog"):
            continue
        demand = np.array(list(block.net_demand.extract_values().values()))
        lead = len(demand) - len(block.needs_machine)  # a row for each period in which a lot can arrive
        for last in np.flatnonzero(demand[lead:]) + 1:
            left = demand[lead:][:last][::-1].cumsum()[::-1].tolist()
            terms = [term for one in block.machines for term in _least_terms(form, values, block, one, lead, left)]
            if _total(terms, values) < left[0] - _LEAST_VIOLATION * left[-1]:
                yield Cut(terms, left[0])


def _least_terms(form: MatrixForm, values: Floats, block: Any, machine: str, lead: int, left: list[float]) -> Terms:
    """A shortest path over one machine's periods of release. `left` is the demand from each of them on.

    A run of periods counts `set_up_for` in its first and `start_up` in the others. What is made on a setup that is
    carried through a period may count apart from the rest of the lot.
    """
    model, name, column = form.model, block.index(), form.column_of
    sequence = model.sequences[machine] if machine in model.sequenced_machines else None
    best, run = (0.0, Terms()), (np.inf, Terms())

    def extended(way: tuple[float, Terms], *terms: tuple[int, float]) -> tuple[float, Terms]:
        return way[0] + _total(list(terms), values), [*way[1], *terms]

    for t, due in enumerate(left, 1):
        lot, ready = column[id(lot_on(block, machine, t + lead))], column[id(model.set_up_for[machine, name, t])]
        started = ready if sequence is None else column[id(model.start_up[machine, name, t])]
        run = min(extended(best, (ready, due)), extended(run, (started, due)))
        ways = [extended(best, (lot, 1)), run]
        if sequence is not None and hasattr(sequence, "carried_through"):
            kept, part = (column[id(one[name, t])] for one in (sequence.carried_through, sequence.made_alone))
            ways.append(extended(best, (lot, 1), (part, -1), (kept, due)))
            ways.append(extended(best, (part, 1), (ready, due), (kept, -due)))
        best = min(ways)
    return best[1]


def _total(terms: Terms, values: Floats) -> float:
    return float(sum(values[column] * factor for column, factor in terms))
