"""The demand of any run of periods, where each period's is independent and has its own mean and standard deviation.

Normal and Poisson demands add up to their own kind. A gamma of shape k and scale s is one of shape k + N and any
smaller scale r, with N negative binomial of k successes at the chance r / s. So gammas add up to a mixture of gammas
of their least scale, and so do negative binomials, which are Poisson with a gamma mean.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ..errors import InputError, check_size
from ..fields import Floats
from .sums import convolve

MAX_MIXTURE = 20_000

_NEGLIGIBLE = 1e-15
_HALVINGS = 52


class PeriodSums:
    """Every method takes the periods `first`..`last`, counted from 0, as arrays that broadcast with its other argument.

    A run with `last` before `first` has no demand. A normal demand is not cut off at zero.
    """

    def __init__(self, mean: Floats, sd: Floats, name: str = "normal") -> None:
        self.name, self.means, self.sds = name, mean, np.sqrt(mean) if name == "poisson" else sd
        self.is_whole = name in ("poisson", "negative_binomial")
        self._mean, self._variance = _running(mean), _running(self.sds**2)
        if name in ("gamma", "negative_binomial"):
            self._set_shapes(mean, sd**2 - mean * self.is_whole)

    def _set_shapes(self, mean: Floats, spread: Floats) -> None:
        if (bad := np.flatnonzero(np.where(mean > 0, spread <= 0, spread != 0))).size:
            least = "the square root of the demand" if self.is_whole else "0"
            cause = (
                f"exceed {least}" if mean[bad[0]] else "be 0, as that period has no demand; give one for each period"
            )
            raise InputError(f"demand_sd: period {bad[0] + 1}: with {self.name} it must {cause}")
        self._scales = np.divide(spread, mean, out=np.ones_like(mean), where=mean > 0)
        self._shapes, self._scale = mean / self._scales, self._scales[mean > 0].min(initial=np.inf)
        ratio = self._scales / self._scale
        self._odds = np.where((mean > 0) & (ratio > 1 + 1e-12), ratio - 1, 0)
        terms = 16 * math.sqrt(self._shapes @ (self._odds * ratio)) + 40 * self._odds.max()
        advice = "bring demand_sd squared over demand closer together in all periods, or use normal"
        check_size(f"terms in the sum of {self.name} demands", terms, MAX_MIXTURE, advice)
        self._mixtures: dict[tuple[int, int], tuple[Floats, Floats]] = {}

    def mean(self, first: Any, last: Any) -> Floats:
        return _between(self._mean, first, last)

    def sd(self, first: Any, last: Any) -> Floats:
        return np.sqrt(_between(self._variance, first, last))

    def loss(self, first: Any, last: Any, level: Any) -> Floats:
        """The expected demand beyond `level`."""
        return self.tail(first, last, level)[1]

    def tail(self, first: Any, last: Any, level: Any) -> tuple[Floats, Floats]:
        """The chance that the demand exceeds `level`, and its `loss`, which falls at that rate."""
        mean, sd, level = np.broadcast_arrays(self.mean(first, last), self.sd(first, last), level)
        if self.name == "normal":
            score = np.clip((level - mean) / np.where(sd > 0, sd, 1), -40, 40)
            chance = special.ndtr(-score)
            loss = sd * np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi) - (level - mean) * chance
        else:
            reached = np.maximum(np.floor(level) if self.is_whole else level, 0)
            chance, beyond = self._beyond(first, last, mean, reached)
            loss = beyond - level * chance
        is_random = (sd > 0) & ((level >= 0) | (self.name == "normal"))
        loss = np.where(is_random, loss, mean - level)
        return np.where(is_random, np.minimum(chance, 1), level < mean), np.maximum(loss, 0)

    def upper_quantile(self, first: Any, last: Any, risk: Any) -> Floats:
        """The least level that the demand exceeds with a chance of at most `risk`, which is above 0 and below 1."""
        mean, sd, risk = np.broadcast_arrays(self.mean(first, last), self.sd(first, last), risk)
        if self.name == "normal":
            return np.asarray(mean - sd * special.ndtri(risk))
        level = least_level(lambda level: self.tail(first, last, level)[0] <= risk * (1 + 1e-12), mean, sd)
        return np.where(sd > 0, np.rint(level) if self.is_whole else level, mean)

    def sample(self, rng: np.random.Generator, runs: int) -> Floats:
        """The demand of each period, with a row for each run."""
        size = (runs, len(self.means))
        if self.name == "normal":
            return rng.normal(self.means, self.sds, size)
        rate = np.broadcast_to(self.means, size)
        rate = rate if self.name == "poisson" else rng.gamma(self._shapes, self._scales, size)
        return np.asarray(rng.poisson(rate) if self.is_whole else rate, dtype=float)

    def _beyond(self, first: Any, last: Any, mean: Floats, level: Floats) -> tuple[Floats, Floats]:
        """P(D > level) and E[D; D > level]."""
        if self.name == "poisson":
            return special.gammainc(level + 1, mean), mean * np.where(level, special.gammainc(level, mean), 1)
        runs, found = np.broadcast_to(first * len(self.means) + last, level.shape), np.zeros((2, *level.shape))
        for run in np.unique(runs[mean > 0]).tolist():
            here = (runs == run) & (mean > 0)
            (shapes, weights), at = self._mixture(*divmod(run, len(self.means))), level[here]
            means = weights * shapes * self._scale
            beyond = self._mixed_sf(shapes + 1, means, np.maximum(at - self.is_whole, 0))
            found[:, here] = self._mixed_sf(shapes, weights, at), np.where(at, beyond, means.sum())
        return found[0], found[1]

    def _mixed_sf(self, shapes: Floats, weights: Floats, level: Floats) -> Floats:
        """From each shape to the next, the chance grows by a term that is far quicker than an incomplete integral."""
        at, lower, later = level[:, None], shapes[:-1], np.cumsum(weights[::-1])[::-1]
        if self.is_whole:
            first = special.betainc(level + 1, shapes[0], failure := self._scale / (1 + self._scale))
            steps = special.gammaln(at + 1 + lower) - special.gammaln(at + 1)
            steps += (at + 1) * math.log(failure) - lower * math.log1p(self._scale)
        else:
            first = special.gammaincc(shapes[0], level / self._scale)
            steps = lower * np.log(np.maximum(at / self._scale, 1e-300)) - at / self._scale
        return np.asarray(first * later[0] + np.exp(steps - special.gammaln(lower + 1)) @ later[1:])

    def _mixture(self, first: int, last: int) -> tuple[Floats, Floats]:
        """The shapes of a run's demand at the least scale, and their weights."""
        shapes, weights = np.zeros(1), np.ones(1)
        for period in () if (first, last) in self._mixtures else range(first, last + 1):
            if (first, period) not in self._mixtures:
                added, masses = _added_shapes(self._shapes[period], self._odds[period])
                weights = convolve(weights, masses)
                low, high = np.flatnonzero(weights > _NEGLIGIBLE * weights.max())[[0, -1]]
                weights = weights[low : high + 1] / weights[low : high + 1].sum()
                self._mixtures[first, period] = shapes[0] + added + np.arange(low, high + 1), weights
            shapes, weights = self._mixtures[first, period]
        return self._mixtures[first, last]


def _added_shapes(shape: float, odds: float) -> tuple[float, Floats]:
    """The least of k + N that counts, and weights for it and those that follow."""
    if not (shape and odds):
        return shape, np.ones(1)
    reach = 12 * math.sqrt(shape * odds * (1 + odds))
    counts = np.arange(max(math.floor(shape * odds - reach), 0), shape * odds + reach + 40 * (1 + odds))
    logarithms = np.cumsum(np.append(0, np.log((shape + counts[:-1]) / counts[1:] * odds / (1 + odds))))
    return shape + counts[0], np.exp(logarithms - logarithms.max())


def least_level(suffices: Callable[[Floats], Any], guess: Floats, step: Floats, halvings: int = _HALVINGS) -> Floats:
    """For each of many conditions that stay true as a level rises, the least level of at least 0 at which it holds."""
    low, high, step = np.zeros_like(guess), np.maximum(guess, 0), step + 1e-9 * np.abs(guess) + 1e-300
    for doubling in range(_HALVINGS):
        if (enough := suffices(high)).all():
            break
        low, high = np.where(enough, low, high), np.where(enough, high, high + step * 2**doubling)
    high = np.where(suffices(low), low, high)
    for _ in range(halvings):
        enough = suffices(middle := (low + high) / 2)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high


def _running(values: Floats) -> Any:
    """In long numbers, so that a small period does not vanish behind a large one."""
    return np.append(0, np.cumsum(values, dtype=np.longdouble))


def _between(running: Any, first: Any, last: Any) -> Floats:
    return np.asarray(np.maximum(running[np.add(last, 1)] - running[first], 0), dtype=float)
