"""One period's data, in the form that methods work with."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..fields import Floats
from .costs import CostCurve

Integers = NDArray[np.int64]

_SPARSE_RATIO = 8


@dataclass(frozen=True, eq=False)
class Stage:
    demand: Integers
    """The whole demands that can occur, in increasing order."""
    probability: Floats
    capacity: float
    """A whole number, or infinite."""
    setup: float
    production: CostCurve
    holding: CostCurve
    backlog: CostCurve | None

    @property
    def least_demand(self) -> int:
        return int(self.demand[0])

    @property
    def most_demand(self) -> int:
        return int(self.demand[-1])

    @property
    def work(self) -> int:
        """The multiplications that an expectation takes for each stock."""
        return min(self.most_demand - self.least_demand + 1, _SPARSE_RATIO * len(self.demand))

    def expectation(self, by_stock: Floats) -> Floats:
        """From a function of closing stock, its mean at each level before demand that has all outcomes in range."""
        width = self.most_demand - self.least_demand
        if self.work > width:
            weights = np.bincount(self.demand - self.least_demand, self.probability)
            return np.convolve(by_stock, weights, "valid")
        mean = np.zeros(len(by_stock) - width)
        for start, chance in zip((self.most_demand - self.demand).tolist(), self.probability.tolist(), strict=True):
            mean += chance * by_stock[start : start + len(mean)]
        return mean

    def concave_costs(self) -> list[str]:
        """Which of the costs are not convex, and where."""
        kinks = {
            "production cost": self.production.concave_kinks(self.capacity),
            "holding_cost": self.holding.concave_kinks(),
            "backlog_cost": self.backlog.concave_kinks() if self.backlog else [],
        }
        return [f"{name} rises more slowly after {found[0]} units" for name, found in kinks.items() if found]
