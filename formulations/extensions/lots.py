"""Rules on lot sizes and setups."""

from typing import Annotated

import pyomo.environ as pyo
from pydantic import Field

from ...data.fields import Count, PerPeriod, Positive
from ..extending import register_extension
from ..registry import Model
from ..surplus import add_surplus
from .periods import by_period, periods


@register_extension(kinds=["lot_sizing", "demand_curve"])
def minimum_lot(model: Model, block: Model, *, quantity: PerPeriod) -> None:
    """A period with a setup makes at least `quantity`."""
    least = by_period(model, "quantity", quantity)
    block.rule = pyo.Constraint(periods(model), rule=lambda _, t: model.production[t] >= least[t] * model.setup[t])
    add_surplus(model, max(least.values()))


@register_extension(kinds=["lot_sizing", "demand_curve"])
def lot_multiple(model: Model, block: Model, *, size: Positive) -> None:
    """Production comes in whole batches of `size`."""
    block.batches = pyo.Var(periods(model), domain=pyo.NonNegativeIntegers)
    block.rule = pyo.Constraint(periods(model), rule=lambda b, t: model.production[t] == size * b.batches[t])
    add_surplus(model, size)


@register_extension(kinds=["lot_sizing", "demand_curve"])
def max_setups(model: Model, block: Model, *, count: Count) -> None:
    """At most `count` periods have a setup."""
    block.rule = pyo.Constraint(expr=sum(model.setup[t] for t in periods(model)) <= count)


@register_extension(kinds=["lot_sizing", "demand_curve"])
def setup_spacing(model: Model, block: Model, *, interval: Annotated[Count, Field(ge=1)]) -> None:
    """After a setup in period t, the next is in t + `interval` or later."""
    every = periods(model)
    starts = every[: max(len(every) - interval + 1, 1)]
    block.rule = pyo.Constraint(starts, rule=lambda _, t: sum(model.setup[u] for u in every[t - 1 :][:interval]) <= 1)
