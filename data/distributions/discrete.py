"""A distribution as a table of values and probabilities."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..fields import Floats
from .base import Distribution

_SUM_TOLERANCE = 1e-5  # admits thirds and sevenths typed to six decimals
_ROUNDING = 1e-12
_MAX_DECIMALS = 6


class DiscreteDistribution(Distribution):
    """`values` rise strictly, and `probabilities` are positive and sum to 1. Both are read-only arrays."""

    values: Floats
    probabilities: Floats

    def __init__(
        self,
        values: ArrayLike,
        probabilities: ArrayLike,
        *,
        description: Mapping[str, Any] | None = None,
        endless: bool = False,
        notes: tuple[str, ...] = (),
    ) -> None:
        """`endless` says that the table stands for a distribution with no largest value, less a negligible tail."""
        given, weights = np.asarray(values, dtype=float), np.asarray(probabilities, dtype=float)
        _check_table(given, weights)
        self._description = description or {"values": given.tolist(), "probabilities": weights.tolist()}
        self.values, places = np.unique(given[weights > 0], return_inverse=True)
        self.probabilities = np.bincount(places, weights[weights > 0]) / math.fsum(weights)
        self.values.flags.writeable = self.probabilities.flags.writeable = False
        self.mean = float(self.values @ self.probabilities)
        self.low, self.high = float(self.values[0]), math.inf if endless else float(self.values[-1])
        self.notes = notes
        # Entry i of each sums the table from one end to just below, or from the other down to, values[i].
        self._below = np.concatenate([[0.0], np.minimum(np.cumsum(self.probabilities[:-1]), 1), [1.0]])
        self._from = np.concatenate([[1.0], np.minimum(np.cumsum(self.probabilities[:0:-1])[::-1], 1), [0.0]])
        gaps = np.diff(self.values)
        self._shortfalls = np.append(np.cumsum((gaps * self._from[1:-1])[::-1])[::-1], 0.0)
        self._leftovers = np.append(0.0, np.cumsum(gaps * self._below[1:-1]))

    @cached_property
    def sd(self) -> float:
        return math.sqrt((self.values - self.mean) ** 2 @ self.probabilities)

    @property
    def is_whole(self) -> bool:
        return bool((self.values == np.rint(self.values)).all())

    @cached_property
    def spacing(self) -> float | None:
        """The largest step of which every value is a multiple, if the values have at most six decimals."""
        for decimals in range(_MAX_DECIMALS + 1):
            scaled = self.values * 10**decimals
            if scaled[-1] < 2**53 and (np.abs(scaled - np.rint(scaled)) <= 1e-15 * scaled).all():
                return float(np.gcd.reduce(np.rint(scaled).astype(np.int64)) / 10**decimals) or 1.0
        return None

    def cdf(self, level: ArrayLike) -> Any:
        return self._below[self._count_up_to(level)]

    def sf(self, level: ArrayLike) -> Any:
        return self._from[self._count_up_to(level)]

    def quantile(self, probability: ArrayLike) -> Any:
        return self.values[np.searchsorted(self._below[1:-1], np.multiply(probability, 1 - _ROUNDING))]

    def upper_quantile(self, tail: ArrayLike) -> Any:
        return self.values[np.searchsorted(-self._from[1:-1], np.multiply(tail, -1 - _ROUNDING))]

    def shortfall(self, level: ArrayLike) -> Any:
        count = self._count_up_to(level)
        following = np.minimum(count, len(self.values) - 1)
        return self._shortfalls[following] + (self.values[following] - np.asarray(level)) * self._from[count]

    def leftover(self, level: ArrayLike) -> Any:
        count = self._count_up_to(level)
        previous = np.maximum(count - 1, 0)
        return self._leftovers[previous] + (np.asarray(level) - self.values[previous]) * self._below[count]

    def discretise(self, points: int) -> "DiscreteDistribution":
        return self if len(self.values) <= points else super().discretise(points)

    def _shared_between_multiples(self, step: float, last: int) -> Floats:
        places = np.minimum(self.values / step, last)
        places = np.where(np.abs(places - np.rint(places)) < 1e-9, np.rint(places), places)
        lower = places.astype(int)
        raised = self.probabilities * (places - lower)
        shared = np.bincount(lower, self.probabilities - raised, last + 2) + np.bincount(lower + 1, raised, last + 2)
        return shared[:-1].astype(float)

    def _count_up_to(self, level: ArrayLike) -> Any:
        return np.searchsorted(self.values, np.asarray(level, dtype=float), side="right")


def _check_table(values: Floats, probabilities: Floats) -> None:
    if values.ndim != 1 or not values.size:
        raise InputError("values must be a list of at least one number")
    if values.shape != probabilities.shape:
        raise InputError(f"there are {values.size} values but {probabilities.size} probabilities")
    for name, numbers in (("values", values), ("probabilities", probabilities)):
        if (bad := np.flatnonzero(~(np.isfinite(numbers) & (numbers >= 0)))).size:
            raise InputError(f"{name} must be finite and not negative, but entry {bad[0] + 1} is {numbers[bad[0]]:g}")
    if abs(probabilities.sum() - 1) > _SUM_TOLERANCE:
        raise InputError(f"probabilities must sum to 1, but sum to {probabilities.sum():.9g}")
