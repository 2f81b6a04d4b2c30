"""Orders in continuous time."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import model_validator

from ..fields import Series
from ..problem import Plan
from .stock import follow_stock

if TYPE_CHECKING:
    from .problem import DemandCurve


class DemandCurvePlan(Plan):
    """One entry for each order. `DemandCurve.plan` makes one from the times alone."""

    order_times: Series
    """When each order is due to arrive."""
    order_quantities: Series
    """Each includes the backlog that it fills."""
    order_advances: Series | None = None
    """How long before it is due each order is placed. Without them, orders are costed as arriving on time."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("order_quantities", "order_advances"):
            if (given := getattr(self, name)) is not None and len(given) != self.orders:
                raise ValueError(f"{name} has {len(given)} entries, but there are {self.orders} order_times")
        if any(later < earlier for earlier, later in pairwise(self.order_times)):
            raise ValueError("order_times must not decrease")
        return self

    @property
    def orders(self) -> int:
        return len(self.order_times)

    def summary(self) -> dict[str, Any]:
        return {"orders": self.orders} | self.model_dump(exclude_none=True)

    def table(self, problem: "DemandCurve") -> dict[str, Sequence[Any]]:
        columns: dict[str, Sequence[Any]] = {"order": range(1, self.orders + 1)}
        if self.order_advances is not None:
            columns["placed"] = np.subtract(self.order_times, self.order_advances).tolist()
        columns |= {"time": self.order_times, "quantity": self.order_quantities}
        if problem.allows_shortage:
            stock = follow_stock(problem, self)
            columns |= {"runout": stock.runouts.tolist(), "short": stock.short.tolist()}
        return columns
