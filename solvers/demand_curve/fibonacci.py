"""Foote's Fibonacci search, which is right only for a cost that falls and then rises."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from math import inf

import numpy as np

from .network import Network, Schedule
from .table import Table


def fibonacci_search(cost: Callable[[int], float], points: Sequence[int]) -> tuple[int, dict[int, float]]:
    """The best of `points` that the search meets, and each cost that it worked out, in that order."""
    seen: dict[int, float] = {}

    def at(place: int) -> float:
        """Places count from 1, and those past the end are the padding that makes up a Fibonacci number."""
        if place > len(points):
            return inf
        if (point := points[place - 1]) not in seen:
            seen[point] = cost(point)
        return seen[point]

    skipped, near, far = 0, 1, 1
    while near + far - 1 < len(points):
        near, far = far, near + far
    while far > 1:
        if at(skipped + near) > at(skipped + far):
            skipped += near
        near, far = far - near, near
    at(skipped + 1)
    return min(seen, key=seen.__getitem__), seen


def search_table(network: Network, counts: range, *, over_entry: bool) -> tuple[Schedule | None, int]:
    """Search over the number of orders, for each entry time that a search over those meets; and count the trials."""
    trials = 0

    @cache
    def best_from(entry: int | None) -> Schedule | None:
        nonlocal trials
        only = np.where(np.arange(len(network.times)) == entry, network.entry, inf)
        table = Table(network if entry is None else replace(network, entry=only))
        table.check_size(counts[-1])
        orders, seen = fibonacci_search(table.cost, counts)
        trials += len(seen)
        return table.schedule(orders) if seen[orders] < inf else None

    if not over_entry:
        return best_from(None), trials
    entries = range(len(network.times) - counts.start)
    entry, _ = fibonacci_search(lambda node: found.cost if (found := best_from(node)) else inf, entries)
    return best_from(entry), trials
