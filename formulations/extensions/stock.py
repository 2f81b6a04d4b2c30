"""Rules on end-of-period stock."""

import pyomo.environ as pyo

from ...data.fields import PerPeriod
from ..extending import register_extension
from ..registry import Model
from ..surplus import add_surplus
from .periods import by_period, periods


@register_extension(kinds=["lot_sizing", "demand_curve"])
def storage_limit(model: Model, block: Model, *, limit: PerPeriod) -> None:
    """At most `limit` is in stock at the end of a period."""
    room = by_period(model, "limit", limit)
    block.rule = pyo.Constraint(periods(model), rule=lambda _, t: model.inventory[t] <= room[t])


@register_extension(kinds=["lot_sizing", "demand_curve"])
def safety_stock(model: Model, block: Model, *, level: PerPeriod) -> None:
    """At least `level` is in stock at the end of a period; where it is 0, backlog stays allowed."""
    floor = by_period(model, "level", level)
    # Net stock, since the model could otherwise hold stock and owe the same units.
    block.rule = pyo.Constraint(
        [t for t in floor if floor[t]], rule=lambda _, t: model.inventory[t] - model.backlog[t] >= floor[t]
    )
    add_surplus(model, max(floor.values()))
