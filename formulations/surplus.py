"""Making more than demand needs.

Remaining demand is a valid big-M only until an added rule makes surplus worth having. A formulation that relies on
it adds the parameter `surplus_limit` to such bounds, and `solve` widens the limit until it provably cuts nothing off.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from ..data.errors import InputError
from .registry import Model

GENEROUS_FACTOR = 100
"""Where nothing bounds the surplus, the limit is this many times the largest number in the model."""


@dataclass
class SurplusGuard:
    block: Model
    amount: Any
    """A linear expression that is at least the surplus of any plan."""
    rows: list[Any]
    """The constraints that contain `surplus_limit`. Without them the model must admit any surplus."""
    declared: bool = False


def add_surplus_limit(model: Model) -> None:
    model.surplus_limit = pyo.Param(initialize=0.0, mutable=True)


def guard_surplus(model: Model, amount: Any, rows: Iterable[Any]) -> None:
    """Record, in a builder, how to measure surplus and which constraints contain `surplus_limit`."""
    # Kept on the parameter's block, so that it moves with the components into a larger model.
    model.surplus_guard = SurplusGuard(model, amount, list(rows))


def surplus_guards(model: Model) -> list[SurplusGuard]:
    blocks = model.block_data_objects(active=True)
    return [block.surplus_guard for block in blocks if hasattr(block, "surplus_guard")]


def widen_surplus(model: Model, quantity: float) -> None:
    """Let plans make at least `quantity` beyond demand."""
    for guard in surplus_guards(model):
        guard.block.surplus_limit.set_value(max(guard.block.surplus_limit.value, float(quantity)))


def add_surplus(model: Model, quantity: float) -> None:
    """Let plans make `quantity` more beyond demand than they may already: the needs of several rules add up."""
    for guard in surplus_guards(model):
        guard.block.surplus_limit.set_value(guard.block.surplus_limit.value + float(quantity))


@contextmanager
def generous_surplus(model: Model, size: float, factor: float = GENEROUS_FACTOR) -> Iterator[None]:
    """Widen the limit to `factor` times `size` for a while."""
    limits = [(guard.block.surplus_limit, guard.block.surplus_limit.value) for guard in surplus_guards(model)]
    widen_surplus(model, factor * size)
    try:
        yield
    finally:
        for parameter, value in limits:
            parameter.set_value(value)


def allow_surplus(model: Model, quantity: float) -> None:
    """Declare that some optimal plan makes at most `quantity` beyond demand. `solve` then takes that on trust."""
    if not (math.isfinite(quantity) and quantity >= 0):
        raise InputError(f"the surplus must be a finite number of at least 0, not {quantity}")
    widen_surplus(model, quantity)
    for guard in surplus_guards(model):
        guard.declared = True
