"""One period's data, in the form that methods work with."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..fields import Floats
from .costs import CostCurve

Integers = NDArray[np.int64]

_SPARSE_RATIO = 8


@dataclass(frozen=True, eq=False)
class WholeDemand:
    values: Integers
    """Those that can occur, in increasing order."""
    probability: Floats

    @classmethod
    def certain(cls, amount: int) -> Self:
        return cls(np.array([amount]), np.ones(1))

    @property
    def least(self) -> int:
        return int(self.values[0])

    @property
    def most(self) -> int:
        return int(self.values[-1])

    @property
    def width(self) -> int:
        return self.most - self.least

    @property
    def work(self) -> int:
        """The multiplications that an expectation takes for each stock."""
        return min(self.width + 1, _SPARSE_RATIO * len(self.values))

    def leaves(self, lowest: int, highest: int) -> tuple[int, int]:
        """The range of stock after this demand, from the range before it."""
        return lowest - self.most, highest - self.least

    def expectation(self, by_stock: Floats) -> Floats:
        """From a function of the stock left, its mean at each level before demand that has all outcomes in range."""
        if not self.width:
            return by_stock
        if self.work > self.width:
            return np.convolve(by_stock, np.bincount(self.values - self.least, self.probability), "valid")
        mean = np.zeros(len(by_stock) - self.width)
        for start, chance in zip((self.most - self.values).tolist(), self.probability.tolist(), strict=True):
            mean += chance * by_stock[start : start + len(mean)]
        return mean


NO_DEMAND = WholeDemand.certain(0)


@dataclass(frozen=True, eq=False)
class Stage:
    """Stock falls by the `seen` demand, rises by production, falls by the `unseen` demand, and is then charged for."""

    demand: WholeDemand
    seen_first: bool
    capacity: float
    """A whole number, or infinite."""
    setup: float
    production: CostCurve
    holding: CostCurve
    backlog: CostCurve | None

    @property
    def seen(self) -> WholeDemand:
        return self.demand if self.seen_first else NO_DEMAND

    @property
    def unseen(self) -> WholeDemand:
        return NO_DEMAND if self.seen_first else self.demand

    def concave_costs(self) -> list[str]:
        """Which of the costs are not convex, and where."""
        kinks = {
            "production cost": self.production.concave_kinks(self.capacity),
            "holding_cost": self.holding.concave_kinks(),
            "backlog_cost": self.backlog.concave_kinks() if self.backlog else [],
        }
        return [f"{name} rises more slowly after {found[0]} units" for name, found in kinks.items() if found]
