"""The cost of backlog: a rate, or a piecewise-linear curve."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PlainSerializer, PlainValidator, TypeAdapter, ValidationError, model_validator

from ..errors import InputError
from ..fields import Floats, NonNegative, Positive
from ..record import Record, explain

MAX_BREAKPOINTS = 20


class BacklogCurve(Record):
    """`slopes` has the cost of a unit up to each breakpoint, and then beyond the last. They may rise or fall."""

    breakpoints: Annotated[tuple[Positive, ...], Field(max_length=MAX_BREAKPOINTS)] = ()
    slopes: tuple[NonNegative, ...]

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        if len(self.slopes) != len(self.breakpoints) + 1:
            raise ValueError(f"slopes needs one entry more than breakpoints, so {len(self.breakpoints) + 1}")
        if any(low >= high for low, high in pairwise(self.breakpoints)):
            raise ValueError("breakpoints must be increasing")
        return self

    @property
    def convex(self) -> bool:
        return all(low <= high for low, high in pairwise(self.slopes))

    def total(self, backlog: ArrayLike) -> Floats:
        """The cost of each backlog; a negative one is stock, and costs nothing."""
        owed = np.asarray(backlog, dtype=float)
        cost = np.zeros(owed.shape)
        for slope, (low, high) in zip(self.slopes, pairwise((0, *self.breakpoints, np.inf)), strict=True):
            cost += slope * (np.clip(owed, low, high) - low)
        return cost


_RATE: TypeAdapter[float] = TypeAdapter(NonNegative, config={"defer_build": True})


def _one(value: Any) -> float | BacklogCurve:
    if isinstance(value, BacklogCurve):
        return value
    if isinstance(value, Mapping):
        return BacklogCurve(**{str(name): item for name, item in value.items()})
    try:
        return _RATE.validate_python(value)
    except ValidationError as error:
        raise explain(error) from None


def _one_or_by_period(value: Any) -> Any:
    if not (isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0):
        return _one(value)
    costs = []
    for period, item in enumerate(value, 1):
        try:
            costs.append(_one(item))
        except InputError as error:
            raise ValueError(f"period {period}: {error}") from None
    return tuple(costs)


def _stored(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_stored(item) for item in value]
    return value.model_dump(mode="json") if isinstance(value, BacklogCurve) else value


_Form = NonNegative | BacklogCurve
BacklogCost = Annotated[
    Any, PlainValidator(_one_or_by_period, json_schema_input_type=_Form | tuple[_Form, ...]), PlainSerializer(_stored)
]
"""A cost per unit or a `BacklogCurve`, or a tuple with one of them for each period."""
