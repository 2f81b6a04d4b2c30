"""How demand revises the forecast: D = R X Z', and the next forecast is cumulative demand over R."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..distributions import DiscreteDistribution, Distribution
from ..errors import InputError
from ..fields import MAX_MAGNITUDE, Floats, per_period
from ..scenario_tree import ScenarioTree, tree_from_outcomes


@dataclass(frozen=True)
class Revision:
    """Arrays by period. The forecast is multiplied by `carried` + Z'; without demand, Z' is 0 and `carried` is 1."""

    share: Floats
    carried: Floats

    @classmethod
    def of(cls, cumulative_share: Sequence[float]) -> Self:
        share = np.array(cumulative_share)
        return cls(share, np.divide(np.append(0, share[:-1]), share, out=np.ones(len(share)), where=share > 0))

    @property
    def has_demand(self) -> list[bool]:
        return [bool(carried < 1) for carried in self.carried]

    def tree(self, shocks: Sequence[DiscreteDistribution], forecast: float, first: int = 1) -> ScenarioTree:
        """Demand from period `first` on, which opens with `forecast`."""
        shape = tree_from_outcomes([(shock.values, shock.probabilities) for shock in shocks[first - 1 :]])
        forecasts, demand = np.full(len(shape), forecast), np.zeros(len(shape))
        for period, nodes in enumerate(shape.stages[1:], first - 1):
            before, shock = forecasts[shape.parent[nodes]], shape.demand[nodes]
            demand[nodes] = self.share[period] * before * shock
            forecasts[nodes] = before * (self.carried[period] + shock)
            if forecasts[nodes].max() > MAX_MAGNITUDE:
                raise InputError(f"the shocks drive the forecast above {MAX_MAGNITUDE:g} by period {period + 1}")
        return ScenarioTree(shape.parent, shape.probability, demand)


@dataclass(frozen=True)
class LognormalShocks:
    """Z' by period, as its mean and the standard deviation of its logarithm."""

    revision: Revision
    mean: Floats
    sigma: Floats

    @classmethod
    def of(cls, revision: Revision, sigma: float | tuple[float, ...], mu: float | tuple[float, ...] | None) -> Self:
        periods = len(revision.share)
        spread = per_period(sigma, periods) * revision.has_demand
        mean = 1 - revision.carried if mu is None else np.exp(per_period(mu, periods) + spread**2 / 2)
        return cls(revision, mean * revision.has_demand, spread)

    def at(self, index: int, score: Floats) -> Floats:
        """The shock of period `index` + 1 at standard normal scores."""
        shock: Floats = self.mean[index] * np.exp(self.sigma[index] * (score - self.sigma[index] / 2))
        return shock

    def distributions(self) -> list[Distribution]:
        return [
            Distribution.of({"name": "lognormal", "mean": mean, "sd": mean * math.sqrt(math.expm1(sigma**2))})
            if sigma
            else Distribution.of(mean)
            for mean, sigma in zip(self.mean.tolist(), self.sigma.tolist(), strict=True)
        ]

    def growth(self, first: int = 1) -> tuple[Floats, Floats]:
        """From the start of period `first` to each later start: the forecast's mean factor, and its log-variance.

        The variance is that of a lognormal with the same first two moments.
        """
        mean, sigma = self.mean[first - 1 :], self.sigma[first - 1 :]
        factor = self.revision.carried[first - 1 :] + mean
        variance = np.log1p((mean / factor) ** 2 * np.expm1(sigma**2))
        return np.append(1, np.cumprod(factor)), np.append(0, np.cumsum(variance))

    def expected_demand(self, forecast: float) -> Floats:
        demand: Floats = self.revision.share * self.mean * forecast * self.growth()[0][:-1]
        return demand

    def likely_forecasts(self, forecast: float, period: int) -> tuple[float, float]:
        """Roughly the middle 99% of the forecasts that open `period`."""
        factor, variance = (values[period - 1] for values in self.growth())
        median, reach = forecast * factor * math.exp(-variance / 2), math.exp(2.6 * math.sqrt(variance))
        return median / reach, median * reach


def rounded(tree: ScenarioTree, step: float, sold: float = 0.0) -> ScenarioTree:
    """The tree with cumulative demand, counted from `sold`, at the nearest multiples of `step`."""
    with np.errstate(over="ignore"):
        multiples = np.rint((sold + tree.cumulative_demand) / step)
    if not np.isfinite(multiples).all():
        raise InputError(f"demand_step: {step:g} is too small for this demand")
    demand = step * (multiples - multiples[np.maximum(tree.parent, 0)])
    return ScenarioTree(tree.parent, tree.probability, demand, tree.labels)
