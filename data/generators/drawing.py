"""What the generators share."""

from typing import Annotated

from numpy.random import RandomState
from pydantic import Field

Size = Annotated[int, Field(ge=1)]


def between(random: RandomState, low: float, high: float) -> float:
    return round(random.uniform(low, high), 2)
