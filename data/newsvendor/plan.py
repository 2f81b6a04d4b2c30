"""The stock to hold for one period."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ..core.fields import Count, NonNegative
from ..core.problem import Plan
from ..core.record import Record


class TopUp(Record):
    """In this period, after so many units went unmet, a stock from `from_stock` on is raised to `stock_level`."""

    period: Annotated[Count, Field(ge=2)]
    unmet: Count
    from_stock: Count
    stock_level: Count


class NewsvendorPlan(Plan):
    """The level of stock. The fields after `top_ups` are figures for the reader, and costing never uses them."""

    stock_level: NonNegative
    later: tuple[Annotated[tuple[NonNegative, ...], Field(min_length=1)], ...] = ()
    """From period 2 on, the stock after 0, 1, 2, ... units have gone unmet so far; the last holds for more too."""
    top_ups: tuple[TopUp, ...] = ()
    """With `keep_stock`, where it pays to buy although more is left over than `later` asks for."""
    stockout_probability: NonNegative | None = None
    fill_rate: NonNegative | None = None
    implied_stockout_penalty: NonNegative | None = None
    implied_shortage_cost: NonNegative | None = None
    """Where a service level sets the stock: the value of either field that would justify it, the other being zero."""

    @model_validator(mode="after")
    def _within_its_periods(self) -> Self:
        if any(top.period > len(self.later) + 1 or top.from_stock >= top.stock_level for top in self.top_ups):
            raise ValueError("top_ups: each needs a period of later, and a stock_level above its from_stock")
        return self

    @property
    def highest(self) -> float:
        return max([self.stock_level, *map(max, self.later), *(top.stock_level for top in self.top_ups)])

    def stock_after_buying(self, period: int, unmet: Any, kept: Any = 0) -> Any:
        """In `period`, counted from 1, after `unmet` units went unmet and with `kept` left over; or for arrays."""
        rule = np.array(self.later[period - 2] if period > 1 and self.later else [self.stock_level])
        stock = np.maximum(rule[np.minimum(unmet, len(rule) - 1).astype(int)], kept)
        for top in self.top_ups:
            if top.period == period:
                stock = np.where(
                    (unmet == top.unmet) & (kept >= top.from_stock), np.maximum(stock, top.stock_level), stock
                )
        return stock

    def summary(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True, exclude={"later", "top_ups"})

    def table(self, problem: Any) -> dict[str, Sequence[Any]]:
        """Over several periods, a row for each stretch of demand unmet over which the stock stays the same."""
        if not self.later:
            return super().table(problem)
        rows = [
            (period, unmet, stock)
            for period, stocks in enumerate([(self.stock_level,), *self.later], 1)
            for unmet, stock in enumerate(stocks)
            if not unmet or stock != stocks[unmet - 1]
        ]
        columns = dict(zip(("period", "unmet_from", "stock_level"), map(list, zip(*rows, strict=True)), strict=True))
        if self.top_ups:  # each has a row of its own, for that count of unmet units alone
            for values, name in zip(columns.values(), ("period", "unmet", "stock_level"), strict=True):
                values += [getattr(top, name) for top in self.top_ups]
            columns["from_stock"] = [None] * len(rows) + [top.from_stock for top in self.top_ups]
        return dict(columns)
