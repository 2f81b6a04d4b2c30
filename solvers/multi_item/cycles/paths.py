"""Each item's cheapest sequence of cycles, with levels that never fall, since no order is negative.

A cycle's cost is convex in its level, and tangents bound it from below. They are added only where a path may need
them, until the path's exact cost meets the bound. The shortest path is found in up to three steps, each a true bound:

1. Every cycle takes its own best level. If the path's levels are in order, it is the optimum.
2. Levels are sorted into bands, and the bands must be in order.
3. Levels are the corners between tangents, and must be in order. This is exact, also where cycles share a level.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ....data.core.fields import Floats
from ....data.multi_item.plant import Integers
from .costs import Cycles

_AT_ONCE, _MOST_STATES = 1_000_000, 10_000_000  # cycles times levels
_ROUGH_GAP = 0.02  # of an item's cost, up to which bands will do


class Tangents:
    """Sorted by cycle and level. Each is the highest up to its `corner`, where the bound is its `height`."""

    def __init__(self, cycles: Cycles) -> None:
        self._cycles, self._span = cycles, 2 * cycles.highest[cycles.item] + 1e-300
        every = np.arange(cycles.most.size)
        low, high = ((level, *cycles.cost(every, level)) for level in (cycles.least, cycles.most))
        # The first tangent stands twice, which makes the least level a corner.
        self._keep(np.repeat(every, 3), *np.stack([low, low, high], axis=2).reshape(3, -1))

    def _keep(self, cycle: Integers, level: Floats, value: Floats, slope: Floats) -> None:
        self.cycle, self._level, self._value, self._slope = cycle, level, value, slope
        width, turn = np.diff(level) * (np.diff(cycle) == 0), np.diff(slope)
        run = np.divide(slope[1:] * width - np.diff(value), turn, out=width.copy(), where=turn > 0)
        run = np.append(np.clip(run, 0, np.maximum(width, 0)), 0)
        self.corner, self.height = level + run, value + slope * run
        self._starts, self._keys = np.flatnonzero(np.diff(cycle, prepend=-1)), self._key(cycle, self.corner)

    def _key(self, cycle: Integers, level: Floats) -> Floats:
        return np.asarray(cycle + level / self._span[cycle])

    def _at(self, cycle: Integers, level: Floats) -> Integers:
        """The tangent that is highest at each level, which must be in its cycle's range."""
        found = np.searchsorted(self._keys, self._key(cycle, level))
        found = np.minimum(found, len(self.cycle) - 1)
        return found - (self.cycle[found] > cycle)

    def below(self, cycle: Integers, level: Floats) -> Floats:
        at = self._at(cycle, level)
        return self._value[at] + self._slope[at] * (level - self._level[at])

    def lowest(self, price: Floats) -> tuple[Floats, Floats]:
        """For each cycle, the level at which the bound plus a price for each unit is least, and that least sum."""
        falling = np.add.reduceat(self._slope + price[self.cycle] < 0, self._starts, dtype=np.intp)
        at = self._starts + np.maximum(falling - 1, 0)
        return self.corner[at], self.height[at] + price * self.corner[at]

    def add(self, cycle: Integers, level: Floats, error: Floats | float) -> bool:
        """Add those of these tangents, given in order, that raise the bound by more than `error`. Say if any did."""
        value, slope = self._cycles.cost(cycle, level)
        new = value - self.below(cycle, level) > error + 1e-13 * np.abs(value) + self._cycles.noise[cycle]
        # Rounding can hide a tangent from `below`. If it were added again, refining would never end.
        known, keys = self._key(self.cycle, self._level), self._key(cycle, level)
        new &= known[np.minimum(np.searchsorted(known, keys), len(known) - 1)] != keys
        if new.any():
            at = self._at(cycle[new], level[new])
            at += level[new] >= self._level[at]
            old = self.cycle, self._level, self._value, self._slope
            self._keep(
                *(np.insert(one, at, more[new]) for one, more in zip(old, (cycle, level, value, slope), strict=True))
            )
        return bool(new.any())

    def add_around(self, cycle: Integers, level: Floats, error: Floats | float, growth: float) -> None:
        """Until a cycle's bound is within `error`, plus `growth` times the cost's rise above its tangent at `level`."""
        self.add(cycle, level, 0.0)
        value, slope = self._cycles.cost(cycle, level)
        while True:
            corners = np.flatnonzero(np.isin(self.cycle, cycle))
            own, x = np.searchsorted(cycle, self.cycle[corners]), self.corner[corners]
            rise = self.height[corners] - value[own] - slope[own] * (x - level[own])
            if not self.add(cycle[own], x, np.broadcast_to(error, cycle.shape)[own] + growth * np.maximum(rise, 0)):
                return


@dataclass(frozen=True)
class Paths:
    """By item and cycle."""

    chosen: NDArray[np.bool_]
    level: Floats
    """On the cheapest path that has the cycle."""
    through: Floats
    """No path that has the cycle costs less."""

    @property
    def bound(self) -> Floats:
        least: Floats = self.through.min(axis=1)
        return least

    def in_order(self) -> Floats:
        """The chosen cycles' levels, each raised to those before it."""
        return np.maximum.accumulate(self.level * self.chosen, axis=1) * self.chosen

    def out_of_order(self) -> Integers:
        return np.flatnonzero((self.chosen & (self.in_order() > self.level)).any(axis=1) & (self.bound < np.inf))


def shortest_paths(cycles: Cycles, tangents: Tangents, fixed: Floats, price: Floats, *, exactly: bool) -> Paths:
    """With a further `fixed` cost for each cycle, and a `price` for each unit of its level."""
    shape, periods = cycles.shape, cycles.periods
    best, cost = tangents.lowest(price)
    paths = _shortest((cost + fixed).reshape(*shape, 1), best.reshape(*shape, 1), periods)

    def again(items: Integers, lows: Floats, highs: Floats) -> None:
        cycle = (items[:, None] * shape[1] + np.arange(shape[1]))[..., None]
        wanted = np.clip(best[cycle], lows[:, None], highs[:, None])
        level = np.clip(wanted, cycles.least[cycle], cycles.most[cycle])
        costs = np.where(level == wanted, tangents.below(cycle, level) + price[cycle] * level + fixed[cycle], np.inf)
        found = _shortest(costs, level, periods)
        paths.chosen[items], paths.level[items], paths.through[items] = found.chosen, found.level, found.through

    if (items := paths.out_of_order()).size:
        edges = np.linspace(0, cycles.highest, periods + 2, axis=1)
        for some in np.array_split(items, min(1 + items.size * shape[1] * periods // _AT_ONCE, items.size)):
            again(some, edges[some, :-1], edges[some, 1:])
    # Within a band a level may fall, as if stock were sold back. With speculative costs that pays too well.
    for item in (item for item in paths.out_of_order() if exactly or cycles.is_speculative[item]):
        path, own = np.flatnonzero(paths.chosen[item]), item * shape[1]
        level, path = paths.in_order()[item, path], own + path
        ceiling = (tangents.below(path, level) + price[path] * level + fixed[path]).sum()
        others = paths.through[item].copy()
        if not exactly and ceiling - others.min() <= _ROUGH_GAP * abs(ceiling):
            continue
        useful = np.union1d(path, own + np.flatnonzero(others <= ceiling))
        corners = np.unique(tangents.corner[np.isin(tangents.cycle, useful)])[None]
        if corners.size * shape[1] <= _MOST_STATES:
            again(np.array([item]), corners, corners)
            # Dearer cycles lack their own corners here, so only the earlier bound holds above the ceiling.
            paths.through[item] = np.maximum(others, np.minimum(paths.through[item], ceiling))
    return paths


def _shortest(costs: Floats, levels: Floats, periods: int) -> Paths:
    """From costs by item, cycle and band. A cycle is an arc from its first period to the one after its last."""
    count, arcs, bands = costs.shape
    leaving = [slice(*ends) for ends in pairwise(np.cumsum([0, *range(periods + 1, 0, -1)]))]
    after, through = np.zeros((count, periods + 2, bands)), np.empty_like(costs)
    for node, span in reversed(list(enumerate(leaving))):
        through[:, span] = costs[:, span] + after[:, node + 1 :]
        after[:, node] = np.minimum.accumulate(through[:, span].min(axis=1)[:, ::-1], axis=1)[:, ::-1]
    before, taken = np.full_like(after, np.inf), np.full((count, arcs), -1)
    before[:, 0], (at, band) = 0, np.zeros((2, count), dtype=np.intp)
    for node, span in enumerate(leaving):
        if (here := np.flatnonzero(at == node)).size:
            onward = np.where(np.arange(bands) >= band[here, None, None], through[here, span], np.inf)
            length, band[here] = np.divmod(onward.reshape(here.size, -1).argmin(axis=1), bands)
            taken[here, span.start + length], at[here] = band[here], node + length + 1
        reached = np.minimum.accumulate(before[:, node], axis=1)[:, None]
        np.minimum(before[:, node + 1 :], reached + costs[:, span], out=before[:, node + 1 :])
        through[:, span] += reached
    best = np.where(taken < 0, through.argmin(axis=2), taken)[..., None]
    return Paths(taken >= 0, np.take_along_axis(levels, best, axis=2)[..., 0], through.min(axis=2))
