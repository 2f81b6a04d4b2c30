"""Many piecewise-linear functions at once, in flat arrays."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data.fields import Floats
from ...data.scenario_tree.tree import Nodes

FAR_LEFT = -1e200


class Pieces(NamedTuple):
    """Function `owner` is `intercept + slope * x` from `start` to its next piece. Sorted by owner, then start."""

    owner: Nodes
    start: Floats
    intercept: Floats
    slope: Floats

    def take(self, chosen: Any) -> "Pieces":
        return Pieces(self.owner[chosen], self.start[chosen], self.intercept[chosen], self.slope[chosen])

    def first(self) -> Any:
        """Which pieces begin a function."""
        return np.append(True, self.owner[1:] != self.owner[:-1])

    def changes(self) -> "Pieces":
        """Each piece less the one before it. Functions in this form are added by putting their pieces together."""
        later = ~self.first()
        intercept, slope = (values - np.roll(values, 1) * later for values in (self.intercept, self.slope))
        return Pieces(self.owner, self.start, intercept, slope)


def change(owner: Nodes, start: Any, intercept: Any, slope: Any) -> Pieces:
    """For each owner, the function that is 0 before `start`, and a line from there on."""
    return Pieces(owner, *(np.broadcast_to(values, owner.shape) for values in (start, intercept, slope)))


def joined(parts: Sequence[Pieces]) -> Pieces:
    return Pieces(*map(np.concatenate, zip(*parts, strict=True)))


def added(changes: Pieces) -> Pieces:
    """The sum of each owner's changes."""
    ordered = changes.take(np.lexsort((changes.start, changes.owner)))
    begins = np.flatnonzero(ordered.first() | (ordered.start != np.roll(ordered.start, 1)))
    owner = ordered.owner[begins]
    intercept, slope = (running(np.add, np.add.reduceat(values, begins), owner) for values in ordered[2:])
    return Pieces(owner, ordered.start[begins], intercept, slope)


def running(combine: Callable[[Floats, Floats], Floats], values: Floats, owner: Nodes) -> Floats:
    """A running sum or minimum within each owner, by doubling: one long cumulative sum would lose digits."""
    values, reach = values.copy(), 1
    while (same := owner[reach:] == owner[:-reach]).any():
        values[reach:] = np.where(same, combine(values[reach:], values[:-reach]), values[reach:])
        reach *= 2
    return values


def keys(owner: Nodes, start: Floats) -> Any:
    """Pairs that numpy can search in order: it compares complex numbers by real part first."""
    return owner + 1j * start
