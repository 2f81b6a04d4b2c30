"""The Lagrangian relaxation in which each item, and each period of the machine, chooses by itself.

An item pays a multiplier for each period in which it is stopped, started or kept on the machine, and takes its cheapest
path through its levels. A period takes its cheapest changeover, less what the items pay for it:

    bound = sum_i shortest path of i
            + sum_t min(min_{i != j} cost[t, i, j] - stopped[t, i] - started[t, j], min_i -kept[t, i])

With each minimum softened to -smoothing log sum exp(-. / smoothing), the bound has a gradient, and L-BFGS raises it far
sooner than subgradient steps do. That only proposes multipliers: every bound that is used takes true minima.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ....data.core.fields import Floats
from ...algorithms.quasi_newton import minimise
from ...core.deadline import Deadline
from .levels import DiscreteLots

UNREACHED = 1e200
"""Finite, so that the difference of two such costs is a number."""

_OFF, _STOPPED, _STARTED, _KEPT = range(4)


class DiscreteRelaxation:
    """A node is twice a level, plus 1 if the machine is set up for its item. Two arcs lead to it: from off, from on."""

    def __init__(self, problem: DiscreteLots) -> None:
        self._problem, (periods, count, _) = problem, problem.changeover_cost.shape
        self.multipliers = np.zeros((periods, count, 4))
        opening, was_on, self._arcs = problem.levels[0], np.array([[0], [1]]), []
        states = (opening.item == problem.initial)[:, None] == [False, True]
        self._opening = np.where(states & (opening.made == 0)[:, None], 0, UNREACHED).ravel()
        for levels in problem.levels[1:]:
            tails = 2 * np.column_stack([levels.if_off, levels.if_on]).ravel() + was_on
            kinds = (4 * levels.item[:, None] + [_OFF, _STARTED]).ravel() + was_on
            self._arcs.append((tails, kinds, levels.cost.repeat(2)))

    def costs_to_reach(self) -> tuple[list[Floats], Floats]:
        """By period from 0: the items' shortest paths to each level, off and on; and the machine's part so far."""
        paths = [self._opening, *(-nodes for _, _, nodes in self._forward(self.multipliers, 1.0, np.maximum))]
        machine = self._changeovers(self.multipliers, 1.0).min(axis=(1, 2))
        return [nodes.reshape(-1, 2).T.copy() for nodes in paths], np.append(0, np.cumsum(machine))

    def improve(self, smoothing: float, evaluations: int, deadline: Deadline) -> None:
        start = self.multipliers.ravel() / smoothing
        best = minimise(lambda point: self._loss(point, smoothing), start, evaluations, 1e-3, deadline)
        self.multipliers = smoothing * best.reshape(self.multipliers.shape)

    def _loss(self, point: Floats, smoothing: float) -> tuple[float, Floats]:
        """Minus the smoothed bound, in units of `smoothing`. Its gradient is the machine's use less the items'."""
        multipliers = point.reshape(self.multipliers.shape)
        changeovers = self._changeovers(multipliers, smoothing)
        least = changeovers.min(axis=(1, 2), keepdims=True)
        shares = np.exp(np.maximum(least - changeovers, -50))
        totals = shares.sum(axis=(1, 2), keepdims=True)
        shares /= totals
        kept = shares.diagonal(axis1=1, axis2=2)
        use = np.stack([0 * kept, shares.sum(axis=2) - kept, shares.sum(axis=1) - kept, kept], axis=2)

        steps = list(self._forward(multipliers, smoothing, np.logaddexp))
        ends = steps[-1][2].reshape(-1, 2)
        paths = np.logaddexp(*ends.T)
        flow = np.exp(ends - paths[:, None]).ravel()
        for (arcs, entering, _), (tails, kinds, _), row in zip(steps[::-1], self._arcs[::-1], use[::-1], strict=True):
            along = (flow * np.exp(arcs - entering)).ravel()
            row -= np.bincount(kinds.ravel(), along).reshape(-1, 4)
            flow = np.bincount(tails.ravel(), along)
        use[:, :, _OFF] = 0
        return float(paths.sum() + (np.log(totals) - least).sum()), use.ravel()

    def _forward(self, multipliers: Floats, unit: float, best: Callable[..., Any]) -> Iterator[tuple[Floats, ...]]:
        """For each period, minus the costs along its arcs, into its nodes, and with the nodes' own."""
        nodes = -self._opening
        for prices, (tails, kinds, cost) in zip(multipliers.reshape(len(self._arcs), -1), self._arcs, strict=True):
            arcs = nodes[tails] - prices[kinds]
            entering = best(arcs[0], arcs[1])
            nodes = entering - cost / unit
            yield arcs, entering, nodes

    def _changeovers(self, multipliers: Floats, unit: float) -> Floats:
        paid = multipliers[:, :, None, _STOPPED] + multipliers[:, None, :, _STARTED]
        costs: Floats = self._problem.changeover_cost / unit - paid
        same = np.arange(costs.shape[1])
        costs[:, same, same] = -multipliers[:, :, _KEPT]
        return costs
