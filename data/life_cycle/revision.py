"""How demand revises the forecast: D = R X Z', and the next forecast is (w X_1 + demand so far) / (w + R)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from ..core.display import show
from ..core.distributions import DiscreteDistribution, Distribution
from ..core.errors import InputError
from ..core.fields import MAX_MAGNITUDE, Floats, per_period
from ..uncertainty.scenario_tree import ScenarioTree, tree_from_outcomes
from ..uncertainty.scenario_tree.discretising import Branching, TreeMethod, branches_by_period, discretise_stages

Forecaster = Callable[[tuple[float, ...]], float]
"""From the demand of each period so far to a forecast of total demand."""


@dataclass(frozen=True)
class Revision:
    """Arrays by period. `prior_weight` is w, and a `forecaster` takes the place of the formula."""

    share: Floats
    unbiased: Floats
    """The mean of Z' under which the forecast is expected to stay as it is."""
    prior_weight: float = 0.0
    forecaster: Forecaster | None = None

    @classmethod
    def of(cls, shares: Sequence[float], prior_weight: float = 0.0, forecaster: Forecaster | None = None) -> Self:
        share = np.array(shares)
        before = np.divide(np.append(0, share[:-1]), share, out=np.ones(len(share)), where=share > 0)
        return cls(share, 1 - before, prior_weight, forecaster)

    @property
    def has_demand(self) -> list[bool]:
        return [bool(mean > 0) for mean in self.unbiased]

    @property
    def gain(self) -> Floats:
        """The weight of the sales so far in the forecast that follows each period."""
        return self.share / (self.share + self.prior_weight) if self.prior_weight else np.ones(len(self.share))

    def factor(self, index: int | slice, shock: Floats) -> Floats:
        """What the shock of period `index` + 1 multiplies the forecast by."""
        gain = self.gain[index]
        factor: Floats = 1 - gain * self.unbiased[index] + gain * shock
        return factor

    def forecast(self, initial: float, seen: Sequence[float]) -> float:
        """The forecast that follows the demand of the first periods."""
        if not seen or not self.share[len(seen) - 1]:
            return initial
        if self.forecaster is None:
            weight = self.prior_weight
            return float((weight * initial + math.fsum(seen)) / (weight + self.share[len(seen) - 1]))
        found: object = self.forecaster(tuple(seen))
        if not isinstance(found, Real) or isinstance(found, bool) or not 0 <= float(found) <= MAX_MAGNITUDE:
            raise InputError(
                f"forecaster: must return one number from 0 to {MAX_MAGNITUDE:g}, but gave {found!r:.60} after the "
                f"demand {show(list(seen))}"
            )
        return float(found)

    def tree(self, shocks: Sequence[DiscreteDistribution], initial: float, seen: Sequence[float] = ()) -> ScenarioTree:
        """Demand in the periods after those `seen`."""
        shape = tree_from_outcomes([(shock.values, shock.probabilities) for shock in shocks[len(seen) :]])
        forecasts, demand = np.full(len(shape), self.forecast(initial, seen)), np.zeros(len(shape))
        histories = {0: tuple(seen)}
        for period, nodes in enumerate(shape.stages[1:], len(seen)):
            before, shock = forecasts[shape.parent[nodes]], shape.demand[nodes]
            demand[nodes] = self.share[period] * before * shock
            if self.forecaster is None:
                forecasts[nodes] = before * self.factor(period, shock)
            elif period + 1 < len(shocks):
                histories = {n: (*histories[shape.parent[n]], float(demand[n])) for n in nodes.tolist()}
                forecasts[nodes] = [self.forecast(initial, history) for history in histories.values()]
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
    def of(cls, revision: Revision, sigma: Any, mu: Any) -> "LognormalShocks":
        periods = len(revision.share)
        spread = per_period(sigma, periods) * revision.has_demand
        mean = revision.unbiased if mu is None else np.exp(per_period(mu, periods) + spread**2 / 2)
        return cls(revision, mean * revision.has_demand, spread)

    @property
    def spread(self) -> Floats:
        """The `sigma` of a lognormal with the same first two moments as Z'."""
        return self.sigma

    @property
    def lowest_score(self) -> Floats:
        """At and below it there is no demand."""
        return np.full(len(self.mean), -np.inf)

    @property
    def news(self) -> Floats:
        """The standard deviation of what the logarithm of the forecast gains apart from the period's demand."""
        return np.zeros(len(self.mean))

    @property
    def uncertain(self) -> bool:
        return bool(self.sigma.any() or self.news.any())

    @property
    def mean_factor(self) -> Floats:
        return self.revision.factor(slice(None), self.mean)

    @property
    def log_variance(self) -> Floats:
        """Of a lognormal with the same first two moments as the forecast's factor."""
        relative = self.revision.gain * self.mean / np.maximum(self.mean_factor, 1e-300)
        return np.asarray(np.log1p(relative**2 * np.expm1(self.spread**2)))

    def at(self, index: int, score: Floats) -> Floats:
        """The shock of period `index` + 1 at standard normal scores."""
        return lognormal_at(self.mean[index], self.sigma[index], score)

    def score(self, index: int, shock: Floats) -> Floats:
        """The inverse of `at`."""
        return np.asarray(np.log(shock / self.mean[index]) / self.sigma[index] + self.sigma[index] / 2)

    def factor(self, index: int, score: Floats) -> Floats:
        """What the forecast is multiplied by at these scores, before any `news`."""
        return self.revision.factor(index, self.at(index, score))

    def distributions(self) -> list[Distribution]:
        return lognormals(self.mean, self.sigma)

    def tables(self, branching: Branching, method: TreeMethod, seed: int) -> list[DiscreteDistribution]:
        """Z' by period, for a tree."""
        return discretise_stages(self.distributions(), branching, method, seed)

    def branches(self, branching: Branching) -> list[int]:
        """At a node of each period, on demand and on the news together."""
        demand, news = (branches_by_period(branching, (part > 0).tolist()) for part in (self.sigma, self.news))
        return [first * second for first, second in zip(demand, news, strict=True)]

    def notes(self) -> list[str]:
        return []

    def growth(self, first: int = 1) -> tuple[Floats, Floats]:
        """From the start of period `first` to each later start: the forecast's mean factor, and its log-variance."""
        factor, variance = self.mean_factor[first - 1 :], self.log_variance[first - 1 :]
        return np.append(1, np.cumprod(factor)), np.append(0, np.cumsum(variance))

    def cumulative_sd(self, first: int) -> Floats:
        """Of demand from period `first` to each later one, for a forecast of 1."""
        factor, variance = self.growth(first)
        share = self.revision.share[first - 1 :] + self.revision.prior_weight
        return np.asarray(share * factor[1:] * np.sqrt(np.expm1(variance[1:])))

    def exposure(self, first: int) -> Floats:
        """For each score that a life needs from period `first` on, roughly how much it raises total demand."""
        return np.sqrt(np.diff(self.growth(first)[1]))

    def expected_demand(self, forecast: float, first: int = 1) -> Floats:
        """From period `first` on, which opens with `forecast`."""
        demand: Floats = (self.revision.share * self.mean)[first - 1 :] * forecast * self.growth(first)[0][:-1]
        return demand

    def likely_forecasts(self, forecast: float, period: int) -> tuple[float, float]:
        """Roughly the middle 99% of the forecasts that open `period`."""
        factor, variance = (values[period - 1] for values in self.growth())
        median, reach = forecast * factor * math.exp(-variance / 2), math.exp(2.6 * math.sqrt(variance))
        return median / reach, median * reach


def lognormal_at(mean: float, sigma: float, score: Floats) -> Floats:
    return np.asarray(mean * np.exp(sigma * (score - sigma / 2)))


def lognormals(means: Floats, sigmas: Floats) -> list[Distribution]:
    return [
        Distribution.of({"name": "lognormal", "mean": mean, "sd": mean * math.sqrt(math.expm1(sigma**2))})
        if sigma
        else Distribution.of(mean)
        for mean, sigma in zip(means.tolist(), sigmas.tolist(), strict=True)
    ]


def rounded(tree: ScenarioTree, step: float, sold: float = 0.0) -> ScenarioTree:
    """The tree with cumulative demand, counted from `sold`, at the nearest multiples of `step`."""
    with np.errstate(over="ignore"):
        multiples = np.rint((sold + tree.cumulative_demand) / step)
    if not np.isfinite(multiples).all():
        raise InputError(f"demand_step: {step:g} is too small for this demand")
    demand = step * (multiples - multiples[np.maximum(tree.parent, 0)])
    return ScenarioTree(tree.parent, tree.probability, demand, tree.labels)
