"""Many piecewise-linear functions at once, in flat arrays."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data.fields import Floats
from ...data.scenario_tree.tree import Nodes

ALWAYS = 1e200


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

    def terms(self) -> "Terms":
        """Each piece less the one after it."""
        inner = ~np.roll(self.first(), -1)
        intercept, slope = (values - np.roll(values, -1) * inner for values in (self.intercept, self.slope))
        return Terms(self.owner, np.where(inner, np.roll(self.start, -1), ALWAYS), intercept, slope)


class Terms(NamedTuple):
    """Lines that count towards function `owner` below `end`. Functions are added by putting their terms together.

    Sums run from the right, so that a prohibitive cost of shortage takes no digits from the levels that avoid it.
    """

    owner: Nodes
    end: Floats
    intercept: Floats
    slope: Floats


def below(owner: Nodes, end: Any, intercept: Any, slope: Any) -> Terms:
    """For each owner, the function that is a line before `end`, and 0 from there on."""
    return Terms(owner, *(np.broadcast_to(values, owner.shape) for values in (end, intercept, slope)))


def joined(parts: Sequence[Terms]) -> Terms:
    return Terms(*map(np.concatenate, zip(*parts, strict=True)))


def added(terms: Terms) -> Pieces:
    """The sum of each owner's terms, of which one must end at `ALWAYS`."""
    order = np.lexsort((terms.end, terms.owner))
    owner, end = terms.owner[order], terms.end[order]
    begins = np.flatnonzero(np.append(True, (owner[1:] != owner[:-1]) | (end[1:] != end[:-1])))
    owner, before = owner[begins], np.roll(end[begins], 1)
    at_ends = (np.add.reduceat(values[order], begins) for values in (terms.intercept, terms.slope))
    intercept, slope = (running(np.add, values[::-1], owner[::-1])[::-1] for values in at_ends)
    return Pieces(owner, np.where(before == ALWAYS, -ALWAYS, before), intercept, slope)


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
