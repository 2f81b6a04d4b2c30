"""One backward step for convex costs, on the slopes of the value function, where ties stay sharp."""

from dataclasses import dataclass

import numpy as np

from ...data.fields import Floats
from ...data.stochastic_production.reach import Span
from ...data.stochastic_production.stages import Integers, Stage

TIE = 1e-11
"""A unit whose cost and benefit are this close, relative to their terms, may be made or not."""


@dataclass(frozen=True, eq=False)
class Value:
    """A convex function V of stock: `slopes[i]` is V(lowest + i + 1) - V(lowest + i), and V(anchor) is `height`."""

    lowest: int
    slopes: Floats
    anchor: int = 0
    height: float = 0.0

    def slopes_between(self, first: int, last: int) -> Floats:
        assert self.lowest <= first <= last <= self.lowest + len(self.slopes)
        return self.slopes[first - self.lowest : last - self.lowest]

    def between(self, first: int, last: int) -> Floats:
        """V at the stocks `first..last`, summed outward from the anchor to keep rounding small."""
        start = min(first, self.anchor)
        down = -np.cumsum(self.slopes_between(start, self.anchor)[::-1])[::-1]
        up = np.cumsum(self.slopes_between(self.anchor, max(last, self.anchor)))
        values: Floats = self.height + np.concatenate([down, [0.0], up])
        return values[first - start : last - start + 1]


def stock_slopes(stage: Stage, stock: Integers) -> Floats:
    """What one more unit of closing stock adds to holding and backlog."""
    assert stage.backlog is not None
    return np.concatenate([-stage.backlog.marginal(-stock[stock < 0]), stage.holding.marginal(stock[stock >= 0] + 1)])


class Step:
    """A period on a span of stocks, ready to be solved against any value of what comes later."""

    def __init__(self, stage: Stage, discount: float, span: Span) -> None:
        self.stage, self.discount, self.span = stage, discount, span
        self.closing = stage.demand.leaves(span.floor, span.top)
        self._stock_slopes = stock_slopes(stage, np.arange(*self.closing))
        self._unit_costs = stage.production.marginal(np.arange(min(stage.capacity, span.top - span.lowest)) + 1)

    def value(self, later: Value) -> Value:
        """The value at the start of the period, up to a constant: its slopes are those of its two parts, merged."""
        lowest, highest, floor, _ = self.span
        level_slopes = self._mean(self._stock_slopes + self.discount * later.slopes_between(*self.closing))
        merged = np.sort(np.concatenate([-self._unit_costs[::-1], level_slopes]), kind="stable")
        skipped = lowest - floor + len(self._unit_costs)
        return Value(lowest, merged[skipped : skipped + highest - lowest], min(max(lowest, 0), highest))

    def full_value(self, later: Value) -> Value:
        """`value` with its constant, given that of `later`."""
        value = self.value(later)
        return Value(value.lowest, value.slopes, value.anchor, self.least_cost(later, value.anchor))

    def least_cost(self, later: Value, stock: int) -> float:
        stage, (first, last) = self.stage, self.closing
        assert stage.backlog is not None
        closing = np.arange(first, last + 1)
        owed = stage.holding.total(np.maximum(closing, 0)) + stage.backlog.total(np.maximum(-closing, 0))
        level_costs = stage.demand.expectation(owed + self.discount * later.between(first, last))
        levels = np.arange(max(self.span.floor, stock), int(min(self.span.top, stock + stage.capacity)) + 1)
        return float((stage.production.total(levels - stock) + level_costs[levels - self.span.floor]).min())

    def optimal_productions(self, later: Value) -> tuple[int, int]:
        """The smallest and the largest optimal production at the lowest stock of the span."""
        future = self.discount * later.slopes_between(*self.closing)
        forced = self.span.floor - self.span.lowest
        costs = self._unit_costs[forced:]
        net = costs + self._mean(self._stock_slopes + future)[: len(costs)]
        noise = TIE * (costs + self._mean(np.abs(self._stock_slopes) + np.abs(future))[: len(costs)])
        return forced + int(np.count_nonzero(net < -noise)), forced + int(np.count_nonzero(net <= noise))

    def _mean(self, by_stock: Floats) -> Floats:
        return self.stage.demand.expectation(by_stock) if self.span.top > self.span.floor else np.empty(0)
