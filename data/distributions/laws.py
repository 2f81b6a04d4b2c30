"""The common continuous laws in closed form: quicker than scipy.stats to load and to call, with exact shortfalls."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Normal:
    mean: float
    sd: float

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def var(self) -> float:
        return self.sd**2

    def pdf(self, x: Any) -> Any:
        return np.exp(-(((x - self.mean) / self.sd) ** 2) / 2) / (self.sd * math.sqrt(2 * math.pi))

    def cdf(self, x: Any) -> Any:
        return special.ndtr((x - self.mean) / self.sd)

    def sf(self, x: Any) -> Any:
        return special.ndtr((self.mean - x) / self.sd)

    def ppf(self, p: Any) -> Any:
        return self.mean + self.sd * special.ndtri(p)

    def isf(self, p: Any) -> Any:
        return self.mean - self.sd * special.ndtri(p)

    def shortfall(self, x: Any) -> Any:
        return self.sd**2 * self.pdf(x) - (x - self.mean) * self.sf(x)


@dataclass(frozen=True)
class Gamma:
    shape: float
    scale: float

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def var(self) -> float:
        return self.shape * self.scale**2

    def pdf(self, x: Any) -> Any:
        logarithm = special.xlogy(self.shape - 1, x / self.scale) - x / self.scale - special.gammaln(self.shape)
        return np.exp(logarithm) / self.scale

    def cdf(self, x: Any) -> Any:
        return special.gammainc(self.shape, x / self.scale)

    def sf(self, x: Any) -> Any:
        return special.gammaincc(self.shape, x / self.scale)

    def ppf(self, p: Any) -> Any:
        return self.scale * special.gammaincinv(self.shape, p)

    def isf(self, p: Any) -> Any:
        return self.scale * special.gammainccinv(self.shape, p)

    def shortfall(self, x: Any) -> Any:
        return self.shape * self.scale * special.gammaincc(self.shape + 1, x / self.scale) - x * self.sf(x)


@dataclass(frozen=True)
class Lognormal:
    mu: float
    sigma: float

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def var(self) -> float:
        return math.expm1(self.sigma**2) * math.exp(2 * self.mu + self.sigma**2)

    def pdf(self, x: Any) -> Any:
        score = self._score(x)
        return np.exp(-(score**2) / 2 - self.mu - self.sigma * score) / (self.sigma * math.sqrt(2 * math.pi))

    def cdf(self, x: Any) -> Any:
        return special.ndtr(self._score(x))

    def sf(self, x: Any) -> Any:
        return special.ndtr(-self._score(x))

    def ppf(self, p: Any) -> Any:
        return np.exp(self.mu + self.sigma * special.ndtri(p))

    def isf(self, p: Any) -> Any:
        return np.exp(self.mu - self.sigma * special.ndtri(p))

    def shortfall(self, x: Any) -> Any:
        return math.exp(self.mu + self.sigma**2 / 2) * special.ndtr(self.sigma - self._score(x)) - x * self.sf(x)

    def _score(self, x: Any) -> Any:
        return (np.log(np.maximum(x, 1e-300)) - self.mu) / self.sigma


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float

    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def var(self) -> float:
        return (self.high - self.low) ** 2 / 12

    def pdf(self, x: Any) -> Any:
        return np.full(np.shape(x), 1 / (self.high - self.low))

    def cdf(self, x: Any) -> Any:
        return (x - self.low) / (self.high - self.low)

    def sf(self, x: Any) -> Any:
        return (self.high - x) / (self.high - self.low)

    def ppf(self, p: Any) -> Any:
        return self.low + p * (self.high - self.low)

    def isf(self, p: Any) -> Any:
        return self.high - p * (self.high - self.low)

    def shortfall(self, x: Any) -> Any:
        return (self.high - x) * self.sf(x) / 2


@dataclass(frozen=True)
class Triangular:
    low: float
    mode: float
    high: float

    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def var(self) -> float:
        rise, fall = self.mode - self.low, self.high - self.mode
        return (rise**2 + rise * fall + fall**2) / 18

    def pdf(self, x: Any) -> Any:
        return 2 * np.where(self._rising(x), (x - self.low) / self._left, (self.high - x) / self._right)

    def cdf(self, x: Any) -> Any:
        return 1 - self.sf(x)

    def sf(self, x: Any) -> Any:
        return np.where(self._rising(x), 1 - (x - self.low) ** 2 / self._left, (self.high - x) ** 2 / self._right)

    def ppf(self, p: Any) -> Any:
        return self.isf(1 - p)

    def isf(self, p: Any) -> Any:
        rising = p * (self.high - self.low) >= self.high - self.mode
        return np.where(rising, self.low + np.sqrt((1 - p) * self._left), self.high - np.sqrt(p * self._right))

    def shortfall(self, x: Any) -> Any:
        before_mode = (self.low + self.mode + self.high) / 3 - x + (x - self.low) ** 3 / (3 * self._left)
        return np.where(self._rising(x), before_mode, (self.high - x) ** 3 / (3 * self._right))

    def _rising(self, x: Any) -> Any:
        return (x < self.mode) | (self.mode == self.high)

    @property
    def _left(self) -> float:
        return (self.high - self.low) * (self.mode - self.low) or 1.0  # a side of no width is never used

    @property
    def _right(self) -> float:
        return (self.high - self.low) * (self.high - self.mode) or 1.0
