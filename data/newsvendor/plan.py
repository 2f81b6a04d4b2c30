"""The stock to hold for one period."""

from typing import Any

from ..fields import NonNegative
from ..problem import Plan


class NewsvendorPlan(Plan):
    """The level of stock. The other fields are figures for the reader, and costing never uses them."""

    stock_level: NonNegative
    stockout_probability: NonNegative | None = None
    fill_rate: NonNegative | None = None
    implied_stockout_penalty: NonNegative | None = None
    implied_shortage_cost: NonNegative | None = None
    """Where a service level sets the stock: the value of either field that would justify it, the other being zero."""

    def summary(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)
