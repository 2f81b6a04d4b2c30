"""What every distribution can do, and how it serves as a field of a problem."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from ..errors import InputError, check_size
from ..fields import Floats

if TYPE_CHECKING:
    from .discrete import DiscreteDistribution

MAX_POINTS = 2_000_000
TAIL = 1e-12
"""The probability that a finite version of a distribution may move in from its upper tail."""


class Distribution(ABC):
    """A random quantity that is never negative. Functions of a level take a number or an array.

    As a field of a problem it accepts whatever `Distribution.of` does.
    """

    mean: float
    low: float
    high: float
    """The ends of the support; `high` may be infinite."""
    notes: tuple[str, ...] = ()
    """What was changed to make it usable. Methods pass these on to their solutions."""
    _description: Mapping[str, Any] | None = None

    @staticmethod
    def of(given: Any) -> "Distribution":
        """From a table, a name with parameters, samples, a plain number or a scipy distribution."""
        from .reading import read_distribution

        return read_distribution(given)

    @property
    @abstractmethod
    def sd(self) -> float: ...

    @abstractmethod
    def cdf(self, level: ArrayLike) -> Any:
        """P(D <= level)."""

    @abstractmethod
    def sf(self, level: ArrayLike) -> Any:
        """P(D > level), accurate far into the tail."""

    @abstractmethod
    def quantile(self, probability: ArrayLike) -> Any:
        """The smallest level with P(D <= level) >= probability."""

    @abstractmethod
    def upper_quantile(self, tail: ArrayLike) -> Any:
        """The smallest level with P(D > level) <= tail."""

    @abstractmethod
    def shortfall(self, level: ArrayLike) -> Any:
        """E max(D - level, 0)."""

    def leftover(self, level: ArrayLike) -> Any:
        """E max(level - D, 0)."""
        at = np.asarray(level, dtype=float)
        return np.where(at <= self.low, 0.0, np.maximum(at - self.mean + self.shortfall(at), 0))[()]

    def sample(self, size: int | tuple[int, ...], seed: int | np.random.Generator = 0) -> Floats:
        """Independent draws; the same seed gives the same ones."""
        return np.asarray(self.quantile(np.random.default_rng(seed).random(size)), dtype=float)

    def discretise(self, points: int) -> "DiscreteDistribution":
        """A table with the same mean: the conditional means of `points` equally likely slices."""
        if points < 1:
            raise InputError(f"a discretisation needs at least 1 point, not {points}")
        check_size("points", points, MAX_POINTS, "use fewer")
        return self._slice_means(1 - np.arange(1, points) / points, np.full(points, 1 / points))

    def slice_means(self, tails: Floats) -> "DiscreteDistribution":
        """As `discretise`, for slices cut where the probability of more is each of the falling `tails`."""
        return self._slice_means(tails, -np.diff(tails, prepend=1.0, append=0.0))

    def _slice_means(self, tails: Floats, masses: Floats) -> "DiscreteDistribution":
        from .discrete import DiscreteDistribution

        cuts = self.upper_quantile(tails)
        upper_parts = np.concatenate([[self.mean], self.shortfall(cuts) + cuts * tails, [0.0]])
        means = np.clip(-np.diff(upper_parts) / masses, np.append(self.low, cuts), np.append(cuts, self.high))
        return DiscreteDistribution(means, masses, notes=self.notes)

    def pmf(self, step: float = 1.0, tail: float = TAIL) -> Floats:
        """The probabilities of 0, `step`, 2 `step`, ...: by default, of whole units.

        A value between two multiples is shared between them, which keeps the mean. The last entry also takes what
        lies above it, which has a probability of at most `tail`.
        """
        if not (step > 0 and 0 < tail < 1):
            raise InputError(f"step must be above 0 and tail between 0 and 1, not {step:g} and {tail:g}")
        last = np.ceil(self.upper_quantile(tail) / step - 1e-9)
        check_size("levels of demand", last + 1, MAX_POINTS, "count in larger units")
        return self._shared_between_multiples(step, int(last))

    @abstractmethod
    def _shared_between_multiples(self, step: float, last: int) -> Floats: ...

    @property
    def is_whole(self) -> bool:
        """Whether it takes whole values only."""
        return False

    def to_dict(self) -> dict[str, Any]:
        """The form that problem files use."""
        if self._description is None:
            raise InputError("this distribution is a Python object with no name in scipy.stats, and cannot be saved")
        return dict(self._description)

    def _identity(self) -> str | int:
        return id(self) if self._description is None else json.dumps(self._description, sort_keys=True)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and (self is other or self._identity() == other._identity())

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        text = repr(self._description)
        brief = self._description is not None and len(text) < 200
        return f"Distribution.of({text})" if brief else f"<{type(self).__name__} with mean {self.mean:g}>"

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        from .reading import FILE_FORMS

        def validate(given: Any) -> Distribution:
            found = cls.of(given)
            if not isinstance(found, cls):
                raise InputError(f"must be {'discrete' if cls.__name__.startswith('Discrete') else 'continuous'}")
            return found

        return core_schema.no_info_plain_validator_function(
            validate,
            json_schema_input_schema=handler.generate_schema(FILE_FORMS),
            serialization=core_schema.plain_serializer_function_ser_schema(
                Distribution.to_dict, when_used="json", return_schema=core_schema.dict_schema()
            ),
        )
