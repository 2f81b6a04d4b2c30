"""The machines and the order of an earlier plan's lots, which frozen periods keep where they can."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ....data.multi_item.routes import Routes, Schedule

_NOISE = 1e-6


def lot_order(sequence: Sequence[int]) -> list[int]:
    """Each item once. A period that returns to its opening item makes that last."""
    return list(dict.fromkeys(reversed(sequence)))[::-1]


class OldRuns:
    """`schedule` may lack the places of some lots. `frozen` is by item and period of arrival."""

    def __init__(self, routes: Routes, schedule: Schedule, frozen: NDArray[np.bool_]) -> None:
        self.routes, self.schedule, self.frozen = routes, schedule, frozen
        self.kept = schedule.made * frozen[routes.item]
        released = routes.started(self.kept)
        self.order = {
            (machine, t): lots
            for machine, own in routes.changeovers.items()
            for t, sequence in enumerate(schedule.sequences[machine])
            if len(lots := [place for place in lot_order(sequence) if released[own.routes[place], t]]) > 1
        }
        """By machine and period, the positions of the frozen lots."""
        self.has_choice = np.bincount(routes.item)[routes.item, None] > 1

    def departures(self, new: Schedule) -> float:
        """The shares of frozen lots that have left their machines, and the places at which their order is broken."""
        moved = (self.kept - new.made).clip(0) * self.has_choice / np.where(self.kept, self.kept, 1)
        return float(moved.sum()) + len(list(self.reordered(new)))

    def rerouted(self, new: Schedule) -> NDArray[np.bool_]:
        """By item and period, whether some machine makes less than it was to."""
        return self.routes.by_item((self.schedule.made - new.made).clip(0)) > _NOISE

    def reordered(self, new: Schedule) -> Iterator[tuple[int, int]]:
        """The machine and the period, for each frozen lot that now precedes the one before it."""
        completed = {machine: own.completed(new.sequences[machine]) for machine, own in self.routes.changeovers.items()}
        for (machine, t), lots in self.order.items():
            rank = {place: at for at, place in enumerate(completed[machine][t])}
            ranks = [rank[place] for place in lots if place in rank]
            yield from ((machine, t) for first, second in pairwise(ranks) if second < first)

    def imposed_on(self, new: Schedule) -> Schedule:
        """Those lots, with the frozen ones on their old machines and in their old order, whether or not they fit."""
        routes, count = self.routes, len(self.frozen)
        kept, total = routes.by_item(self.kept), routes.by_item(new.made)
        if not (is_old := (kept > 0) & (total >= kept - _NOISE)).any():
            return new
        made = np.where(is_old[routes.item], self.kept, new.made)
        made[:count] += (total - kept).round(9) * is_old
        released, touched = routes.started(made), routes.started(is_old[routes.item].astype(float))
        sequences = {machine: list(periods) for machine, periods in new.sequences.items()}
        for machine, own in routes.changeovers.items():
            for t in np.flatnonzero(touched[own.routes].any(axis=0)).tolist():
                lots = np.flatnonzero(released[own.routes, t]).tolist()
                old = lot_order(self.schedule.sequences[machine][t])
                rest = [place for place in dict.fromkeys([*sequences[machine][t], *lots]) if place not in old]
                sequences[machine][t] = old + [place for place in rest if place in lots]
        return Schedule.of(made, sequences)
