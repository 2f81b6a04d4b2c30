"""Hausman's two other laws of the forecast ratio X'/X: lognormal without a shift, and jointly lognormal with demand."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.distributions import DiscreteDistribution, Distribution
from ..core.errors import InputError
from ..core.fields import MAX_MAGNITUDE, Floats
from ..uncertainty.scenario_tree import ScenarioTree, tree_from_outcomes
from ..uncertainty.scenario_tree.discretising import Branching, TreeMethod, branches_by_period, discretise_stages
from .revision import LognormalShocks, lognormal_at, lognormals


@dataclass(frozen=True)
class UnshiftedShocks(LognormalShocks):
    """The ratio Z is lognormal, and Z' = max(Z - a, 0) with a = R_{j-1} / R_j, since nothing is returned."""

    scale: Floats
    """The mean of Z before it is raised to a."""

    @classmethod
    def of_ratio(cls, plain: LognormalShocks, scale: Floats) -> "UnshiftedShocks":
        uncut = cls(plain.revision, scale, plain.sigma, scale)
        return cls(plain.revision, uncut._moment(1) * plain.revision.has_demand, plain.sigma, scale)

    @cached_property
    def shift(self) -> Floats:
        return 1 - self.revision.unbiased

    @cached_property
    def lowest_score(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            score = np.log(self.shift / self.scale) / self.sigma + self.sigma / 2
        return np.where(self.sigma > 0, score, np.where(self.shift < self.scale, -np.inf, np.inf))

    @cached_property
    def spread(self) -> Floats:
        squared = np.divide(self._moment(2), self.mean**2, out=np.ones(len(self.mean)), where=self.mean > 1e-100)
        return np.asarray(np.sqrt(np.log(np.maximum(squared, 1))) * (self.sigma > 0))

    def at(self, index: int, score: Floats) -> Floats:
        ratio = lognormal_at(self.scale[index], self.sigma[index], score)
        return np.asarray(np.maximum(ratio - self.shift[index], 0) * (self.mean[index] > 0))

    def score(self, index: int, shock: Floats) -> Floats:
        return np.asarray(
            np.log((shock + self.shift[index]) / self.scale[index]) / self.sigma[index] + self.sigma[index] / 2
        )

    def tables(self, branching: Branching, method: TreeMethod, seed: int) -> list[DiscreteDistribution]:
        """Those of Z, cut and then scaled to the mean of Z'."""
        ratios, tables = discretise_stages(lognormals(self.scale, self.sigma), branching, method, seed), []
        for ratio, shift, mean in zip(ratios, self.shift, self.mean, strict=True):
            cut = np.maximum(ratio.values - shift, 0)
            values = cut * mean / (cut @ ratio.probabilities) if cut.any() else cut + mean
            tables.append(DiscreteDistribution(values, ratio.probabilities))
        return tables

    def notes(self) -> list[str]:
        from scipy.special import ndtr

        chances = ndtr(self.lowest_score) * self.revision.has_demand
        if chances.max() < 1e-3:
            return []
        raised = np.prod(np.where(self.revision.has_demand, (self.shift + self.mean) / self.scale, 1)) - 1
        return [
            f"the unshifted ratio would make demand negative, in period {chances.argmax() + 1} with probability "
            f"{chances.max():.3g}; it is taken as 0, which raises the expected total by {raised:.2%}"
        ]

    def _moment(self, power: int) -> Floats:
        """E Z' or E Z'^2, from E[Z^k; Z > a]."""
        from scipy.special import ndtr

        sigma, shift = self.sigma, self.shift
        above = [
            self.scale**k * np.exp(k * (k - 1) * sigma**2 / 2) * ndtr(k * sigma - self.lowest_score) for k in range(3)
        ]
        moment = above[1] - shift * above[0] if power == 1 else above[2] - 2 * shift * above[1] + shift**2 * above[0]
        return np.asarray(np.maximum(moment, 0))


@dataclass(frozen=True)
class JointShocks(LognormalShocks):
    """log Z = constant + `tied` e + `untied` e', where e is the score of demand, and e' is independent of all else."""

    ratio_mean: Floats
    tied: Floats
    untied: Floats

    @property
    def news(self) -> Floats:
        return self.untied

    @property
    def mean_factor(self) -> Floats:
        return self.ratio_mean

    @property
    def log_variance(self) -> Floats:
        return self.tied**2 + self.news**2

    def factor(self, index: int, score: Floats) -> Floats:
        return lognormal_at(self.ratio_mean[index], self.tied[index], score)

    def cumulative_sd(self, first: int) -> Floats:
        mean, earlier = self.expected_demand(1.0, first), self.growth(first)[1][:-1]
        sigma, tied = self.sigma[first - 1 :], self.tied[first - 1 :]
        shared = mean * np.expm1(earlier + sigma * tied)  # times a later demand's mean, the covariance with it
        added = mean**2 * np.expm1(earlier + sigma**2) + 2 * mean * (np.cumsum(shared) - shared)
        return np.asarray(np.sqrt(np.maximum(np.cumsum(added), 0)))

    def exposure(self, first: int) -> Floats:
        mean = self.expected_demand(1.0, first)
        later, rest = mean.sum() - np.cumsum(mean), slice(first - 1, None)
        return np.append(mean * self.sigma[rest] + later * self.tied[rest], later * self.news[rest])

    def outcomes(self, branching: Branching, method: TreeMethod, seed: int) -> list[tuple[Floats, Floats, Floats]]:
        """For each period's branches, Z', Z and their probabilities. Each value of Z' branches again on the news."""
        periods = len(self.mean)
        if branching is not None:
            branching = tuple(np.repeat(branches_by_period(branching, [True] * periods), 2).tolist())
        pairs = zip(self.distributions(), lognormals(np.ones(periods), self.news), strict=True)
        laws: list[Distribution] = [law for pair in pairs for law in pair]
        tables, found = discretise_stages(laws, branching, method, seed), []
        for index, (shock, news) in enumerate(zip(tables[::2], tables[1::2], strict=True)):
            power = self.tied[index] / (self.sigma[index] or 1)
            logs = power * np.log(np.maximum(shock.values, 1e-300))
            tied = np.exp(logs - logs.max())
            ratios = np.outer(tied * self.ratio_mean[index] / (tied @ shock.probabilities), news.values)
            chances = np.outer(shock.probabilities, news.probabilities)
            found.append((shock.values.repeat(len(news.values)), ratios.ravel(), chances.ravel()))
        return found

    def tree(self, outcomes: list[tuple[Floats, Floats, Floats]], forecast: float, past: int = 0) -> ScenarioTree:
        """Demand after `past` periods, from that forecast."""
        shape = tree_from_outcomes([(np.arange(len(chances)), chances) for _, _, chances in outcomes[past:]])
        forecasts, demand = np.full(len(shape), forecast), np.zeros(len(shape))
        for period, nodes in enumerate(shape.stages[1:], past):
            before, branch = forecasts[shape.parent[nodes]], shape.demand[nodes].astype(int)
            demand[nodes] = self.revision.share[period] * before * outcomes[period][0][branch]
            forecasts[nodes] = before * outcomes[period][1][branch]
            if forecasts[nodes].max() > MAX_MAGNITUDE:
                raise InputError(f"the ratios drive the forecast above {MAX_MAGNITUDE:g} by period {period + 1}")
        return ScenarioTree(shape.parent, shape.probability, demand)
