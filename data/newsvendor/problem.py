"""The single-period problem, and what a level of stock costs."""

import math
from functools import cached_property
from statistics import NormalDist
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from ..core.distributions import DiscreteDistribution, Distribution
from ..core.distributions.named import is_poisson
from ..core.distributions.service import check_service, service_violations
from ..core.errors import InputError
from ..core.fields import Coerced, Count, Discount, NonNegative, Share
from ..core.problem import Evaluation, Problem
from ..core.rounding import first_true
from .lost_goodwill import LostGoodwill
from .plan import NewsvendorPlan

MAX_SCENARIOS = 50_000
MAX_PERIODS = 1_000


class Newsvendor(Problem):
    """Buy stock once, before demand is known. Revenue counts as a negative cost."""

    kind: Literal["newsvendor"] = "newsvendor"
    demand: Coerced[Distribution]
    unit_cost: NonNegative = 0.0
    price_slope: NonNegative = 0.0
    """The price of each unit falls by this for every unit bought."""
    holding_cost: NonNegative = 0.0
    holding_basis: Literal["start", "end"] = "start"
    """Whether holding is paid on all stock, or only on what is left over."""
    stockout_penalty: NonNegative = 0.0
    """Paid once if demand exceeds stock."""
    shortage_cost: NonNegative = 0.0
    revenue: NonNegative = 0.0
    max_stock: NonNegative | None = None
    max_stockout_probability: Share | None = None
    min_fill_rate: Share | None = None
    scenarios: Annotated[Count, Field(ge=2, le=MAX_SCENARIOS)] = 400
    """How many values stand for continuous demand in the formulations."""
    periods: Annotated[Count, Field(ge=1, le=MAX_PERIODS)] = 1
    keep_stock: bool = False
    """Whether what a period leaves over opens the next. Otherwise each buys all of its own."""
    lost_custom: NonNegative = 0.0
    """Mean demand falls by this for every unit that goes unmet."""
    discount: Discount = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("lost_custom", "discount", "keep_stock") if self.periods == 1 else ():
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"{name} needs periods above 1")
        if self.periods > 1 and not is_poisson(self.demand):
            raise ValueError("periods above 1 need a poisson demand with a mean above 0")
        for name in ("price_slope", "max_stockout_probability", "min_fill_rate") if self.periods > 1 else ():
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"periods cannot be combined with {name}")
        if self.price_slope > 0 and self.unit_cost == 0:
            raise ValueError("price_slope needs a unit_cost to fall from")
        if self.max_stock is not None and self.price_slope * self.max_stock > self.unit_cost * (1 + 1e-12):
            free = self.unit_cost / self.price_slope
            raise ValueError(f"max_stock is {self.max_stock:g}, but the price is negative above {free:g}")
        wanted = self.stockout_penalty + self.shortage_cost + self.revenue > 0
        if wanted and self.unit_cost + self.holding_cost == 0 and math.isinf(min(self.demand.high, self.most_stock)):
            raise ValueError("stock costs nothing, so more is always better; give unit_cost, holding_cost or max_stock")
        check_service(self.demand, self.max_stockout_probability, self.min_fill_rate)
        if self.max_stock is None and self.least_stock > self.most_stock:
            raise ValueError(
                f"the service level needs a stock of {self.least_stock:g}, but price_slope makes sense only up to "
                f"{self.most_stock:g}; give max_stock"
            )
        return self

    @property
    def most_stock(self) -> float:
        """`max_stock`, or else where a price slope makes the price, or the cost of one more unit, fall to zero."""
        if self.max_stock is not None:
            return self.max_stock
        if self.price_slope == 0:
            return math.inf
        return min((self.unit_cost + self.holding_cost) / 2, self.unit_cost) / self.price_slope

    @cached_property
    def least_stock(self) -> float:
        """The least that meets the service levels."""
        demand, risk, level = self.demand, self.max_stockout_probability, 0.0
        if risk is not None and demand.sf(0) > risk:
            level = float(demand.upper_quantile(risk))
        allowed = (1 - (self.min_fill_rate or 0)) * demand.mean
        if self.min_fill_rate and demand.shortfall(level) > allowed:
            high = demand.high if allowed == 0 else max(level, demand.mean)
            while demand.shortfall(high) > allowed:
                high *= 2
            level = first_true(lambda stock: demand.shortfall(stock) <= allowed, level, high) if allowed else high
        return level

    def features(self) -> frozenset[str]:
        used = {name: getattr(self, name) for name in ("price_slope", "lost_custom", "keep_stock")}
        used["horizon"] = self.periods > 1
        return frozenset(name for name, in_use in used.items() if in_use)

    def loss(self, stock_level: ArrayLike) -> Any:
        """The expected cost of a level of stock, or of an array of them, in one period."""
        return sum(self._parts(np.asarray(stock_level, dtype=float)).values())

    def plan(self, stock_level: float) -> NewsvendorPlan:
        """A given level, with the service that it gives. Over several periods, each brings its stock up to it."""
        return self.measured(NewsvendorPlan(stock_level=stock_level))

    def measured(self, plan: NewsvendorPlan) -> NewsvendorPlan:
        """`plan` with its service figures filled in."""
        if self.periods > 1:
            path = {name: sum(values) for name, values in LostGoodwill(self).play(plan)[1].items()}
            filled = max(1 - path["unmet"] / path["demand"], 0.0)
            return plan.replace(stockout_probability=path["stockout_probability"] / self.periods, fill_rate=filled)
        level = plan.stock_level
        filled = max(1 - float(self.demand.shortfall(level)) / (self.demand.mean or 1), 0.0)
        return NewsvendorPlan(stock_level=level, stockout_probability=float(self.demand.sf(level)), fill_rate=filled)

    def evaluate(self, plan: NewsvendorPlan) -> Evaluation:
        if not isinstance(plan, NewsvendorPlan):
            raise InputError(f"expected a NewsvendorPlan, such as problem.plan(level), not {type(plan).__name__}")
        if plan.later and self.periods == 1:
            raise InputError("the plan has stock for later periods, but the problem has one")
        if plan.top_ups and not self.keep_stock:
            raise InputError("the plan has top_ups of the stock that is left over, which need keep_stock")
        level, service = plan.highest, self.measured(plan)
        broken = service_violations(
            service.stockout_probability or 0, self.max_stockout_probability, service.fill_rate or 0, self.min_fill_rate
        )
        if self.max_stock is not None and level > self.max_stock * (1 + 1e-12):
            broken += (f"the stock of {level:g} is above max_stock at {self.max_stock:g}",)
        elif level > self.most_stock * (1 + 1e-12):
            broken += (f"price_slope makes sense only up to a stock of {self.most_stock:g}, unless max_stock is given",)
        parts = LostGoodwill(self).play(plan)[0] if self.periods > 1 else self._parts(level)
        return Evaluation({name: float(cost) + 0.0 for name, cost in parts.items()}, broken)

    def infeasibility(self) -> str | None:
        if self.least_stock > self.most_stock * (1 + 1e-12):
            return f"the service level needs a stock of {self.least_stock:g}, above max_stock at {self.most_stock:g}"
        return None

    def discretised(self) -> Self:
        if isinstance(self.demand, DiscreteDistribution):
            return self
        # Evenly spaced normal scores give narrow slices in the upper tail, where large penalties put the optimum.
        tails = np.array([NormalDist().cdf(-score) for score in np.linspace(-3.5, 5.5, self.scenarios + 1)[1:-1]])
        return self.replace(demand=self.demand.slice_means(tails))

    def discretisation(self) -> dict[str, Any] | None:
        return None if isinstance(self.demand, DiscreteDistribution) else {"scenarios": self.scenarios}

    def _parts(self, level: Any) -> dict[str, Any]:
        demand, short = self.demand, self.demand.shortfall(level)
        sold = np.where(level <= demand.low, level, demand.mean - short)
        return self.priced(level, demand.sf(level), short, sold=sold, left=demand.leftover(level))

    def priced(self, level: Any, risk: Any, short: Any, *, sold: Any, left: Any, kept: Any = 0) -> dict[str, Any]:
        """The parts of a period's loss, from its stockout probability and its units; those `kept` are not bought."""
        return {
            "unit": (level - kept) * (self.unit_cost - self.price_slope * level),
            "holding": self.holding_cost * (level if self.holding_basis == "start" else left),
            "stockout": self.stockout_penalty * risk,
            "shortage": self.shortage_cost * short,
            "revenue": -self.revenue * sold,
        }
