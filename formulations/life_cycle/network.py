"""One unit of flow at each node, over the levels of cumulative production."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..expressions import dot, total
from ..registry import Model
from .levels import Levels


class Network:
    """Adds the flow to a model that has `setup` for its inner nodes. Flow above a node's window has no more to decide.

    `rest` is the flow at a level after the node's production, `lift` what moves from a level to the next, and `arrive`
    what comes to rest there anew. Only slots marked in `stops` may gain flow.
    """

    def __init__(self, model: Model, levels: Levels, stops: Any) -> None:
        self._quantity, self._sold = levels.quantity, levels.tree.cumulative_demand
        self._parent, self._low, self._top = levels.tree.parent.tolist(), levels.low.tolist(), levels.top.tolist()
        self._first = levels.first_slot.tolist()
        inner = levels.tree.inner_nodes
        place, level = levels.spread(inner)
        slots = list(zip(inner[place].tolist(), level.tolist(), strict=True))
        model.slots = pyo.Set(initialize=slots, dimen=2)
        model.rest = pyo.Var(model.slots, domain=pyo.UnitInterval)
        model.lift = pyo.Var([(n, k) for n, k in slots if k < self._top[n]], domain=pyo.UnitInterval)
        model.arrive = pyo.Var([slots[slot] for slot in np.flatnonzero(stops)], domain=pyo.UnitInterval)
        self.rest, self._lift = list(model.rest.values()), dict(model.lift.items())
        arrive = dict(model.arrive.items())

        def level_balance(_: Model, n: int, k: int) -> Any:
            entering = [self._lift[n, k - 1]] if k > self._low[n] else self.short(n)
            entering = [*entering, self._at(self._parent[n], k)] if n else entering
            leaving = [self._at(n, k), self._lift[n, k]] if k < self._top[n] else [self._at(n, k)]
            signs = [1] * len(leaving) + [-1] * len(entering)
            return dot(signs, leaving + entering) == int(n == 0 and k == self._low[0])

        def arrival(_: Model, n: int, k: int) -> Any:
            sources = [self._at(self._parent[n], k)] if n else []
            sources += [arrive[n, k]] if (n, k) in arrive else []
            return dot([1] + [-1] * len(sources), [self._at(n, k), *sources]) <= int(n == k == 0)

        def arrival_needs_setup(m: Model, n: int) -> Any:
            arrivals = [arrive[n, k] for k in range(self._low[n], self._top[n] + 1) if (n, k) in arrive]
            return dot([1] * len(arrivals) + [-1], [*arrivals, m.setup[n]]) <= 0

        model.level_balance = pyo.Constraint(model.slots, rule=level_balance)
        model.arrival = pyo.Constraint(model.slots, rule=arrival)
        model.arrival_needs_setup = pyo.Constraint(inner.tolist(), rule=arrival_needs_setup)

    def short(self, node: int) -> list[Any]:
        """The parent's flow at levels that do not meet the node's demand."""
        above = self._parent[node]
        start = self._first[above]
        return self.rest[start : start + self._low[node] - self._low[above]] if node else []

    def shortfalls(self, node: int) -> Any:
        """The backlog at each level of `short`."""
        return self._sold[node] - self._quantity[self._low[self._parent[node]] : self._low[node]]

    def short_share(self, node: int) -> Any:
        return total(self.short(node))

    def backlog(self, node: int) -> Any:
        return dot(self.shortfalls(node).tolist(), self.short(node)) if node else max(-float(self._quantity[0]), 0.0)

    def lifted(self, node: int) -> Any:
        """What an inner node produces beyond its backlog."""
        low, top = self._low[node], self._top[node]
        return dot(np.diff(self._quantity[low : top + 1]).tolist(), (self._lift[node, k] for k in range(low, top)))

    def _at(self, node: int, level: int) -> Any:
        return self.rest[self._first[node] + level - self._low[node]]
