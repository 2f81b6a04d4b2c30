"""Forecasts and orders for every item in a table of sales."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....data.core.display import Tabular, show
from ....data.core.errors import InputError
from ....data.core.schema import header
from ....data.files.options import TableOptions, flag
from ....data.files.series import History, read_histories
from .sales_plan import SalesPlan, forecast_alone, plan_from_sales

_COSTS = ("setup_cost", "holding_cost")
_LEAST_TO_ROUND = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class SalesPlans(Tabular):
    """`to_dict` has `items`, each with its `name` and the keys of a `SalesPlan`; and the other fields by name."""

    demand: Mapping[str, Mapping[str, float]]
    """By item and period. Where an item's sales are whole, so is its demand, with the running total rounded."""
    mean_demand: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """The same, but not rounded for an item that sells so little that rounding would change its service."""
    demand_sd: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """Its standard deviation, which grows with the distance, as an error in the level adds up in running totals."""
    plans: Mapping[str, SalesPlan]
    """Empty if no costs were given."""
    errors: Mapping[str, str]
    """Why an item has no forecast."""

    @property
    def cost(self) -> float | None:
        return sum(plan.cost for plan in self.plans.values()) if self.plans else None

    @property
    def headline(self) -> str:
        items = f"{len(self.demand):,} item{'s' * (len(self.demand) != 1)}"
        return (
            f"plans for {items}: expected cost {show(float(f'{self.cost:.5g}'))}"
            if self.plans
            else f"demand of {items}"
        )

    @property
    def notes(self) -> tuple[str, ...]:
        failed = (f"{name!r} has no forecast: {error}" for name, error in self.errors.items())
        return (*failed, *(f"{name!r}: {note}" for name, plan in self.plans.items() for note in plan.notes))

    def items(self, **fields: Any) -> list[dict[str, Any]]:
        """For a `MultiItem`: each item's `name`, `demand` and `demand_sd`, with these further fields."""
        return [
            {"name": name, "demand": list(own.values()), "demand_sd": list(self.demand_sd[name].values()), **fields}
            for name, own in self.mean_demand.items()
        ]

    def demand_table(self, *, with_error: bool = False) -> dict[str, Sequence[Any]]:
        """As `load` reads it: a row for each item and a column for each period, or `with_error` a row for each pair."""
        if with_error:
            rows = [
                (name, *pair, self.demand_sd[name][pair[0]])
                for name, own in self.mean_demand.items()
                for pair in own.items()
            ]
            return dict(zip(("Item", "Period", "Demand", "Demand sd"), zip(*rows, strict=True), strict=True))
        labels = next(iter(self.demand.values()))
        return {"Item": list(self.demand), **{label: [own[label] for own in self.demand.values()] for label in labels}}

    def table(self) -> dict[str, Sequence[Any]]:
        """One row for each order; without costs, the demand."""
        tables = {name: {"item": [name] * len(plan.orders), **plan.table()} for name, plan in self.plans.items()}
        for own in tables.values():
            own.setdefault("release", own.get("date", own["period"]))
        titles = [
            title
            for title in ("item", "release", "period", "date", "quantity")
            if tables and all(title in own for own in tables.values())
        ]
        return {
            title: [cell for own in tables.values() for cell in own[title]] for title in titles
        } or self.demand_table()

    def to_dict(self) -> dict[str, Any]:
        items = [{"name": name} | plan.to_dict() for name, plan in self.plans.items()]
        head = {"method": "adaptive", "status": "partial" if self.errors else "feasible", "objective": self.cost}
        return (
            header("forecasts")
            | head
            | {"items": items, "demand": self.demand, "mean_demand": self.mean_demand, "demand_sd": self.demand_sd}
            | {"errors": self.errors, "notes": list(self.notes)}
        )


def plans_from_sales(source: Any, **settings: Any) -> SalesPlans:
    """`plan_from_sales` for each item of a table. Without costs, only the demand is forecast.

    `settings` are that function's and the table's flags. Columns may give costs, the stock and the lead time.
    """
    options = {name: settings.pop(name) for name in TableOptions.model_fields if name in settings}
    return plan_histories(read_histories(source, options, settings)[0], settings | {"dates": options.get("dates")})


def plan_histories(histories: Sequence[History], settings: Mapping[str, Any]) -> SalesPlans:
    """A bad item does not stop the rest."""
    demand, means, spreads, plans, errors = {}, {}, {}, {}, {}
    of_forecast = {name: settings[name] for name in ("periods", "season", "dates") if name in settings}
    has_costs = any(name in own for name in _COSTS for own in (settings, *(one.fields for one in histories)))
    if not has_costs and (idle := [name for name in settings if name not in of_forecast and settings[name]]):
        raise InputError(f"{flag(idle[0])} is for orders, which need --setup-cost and --holding-cost")
    for name, sales, labels, fields, error in histories:
        try:
            if error:
                raise InputError(error)
            if not has_costs:
                forecast, later = forecast_alone(sales, labels or (), **of_forecast)
                expected = forecast.sales(len(later)).tolist()
            elif absent := [cost for cost in _COSTS if cost not in {*fields, *settings}]:
                raise InputError(f"there is no {absent[0].replace('_', ' ')}; give {flag(absent[0])}")
            else:
                plans[name] = plan = plan_from_sales(sales, period_labels=labels, **{**fields, **settings})
                forecast, expected = plan.forecast, plan.expected_demand
                periods = plan.period_table()["period"] if plan.period_labels else range(1, len(expected) + 1)
                later = list(map(str, periods))
        except InputError as refusal:
            errors[name] = str(refusal)
            continue
        totals = np.round(np.cumsum(expected), 4 if (sales % 1).any() else 0)
        demand[name] = dict(zip(later, np.diff(totals, prepend=0).round(4).tolist(), strict=True))
        exact = dict(zip(later, np.round(expected, 4).tolist(), strict=True))
        means[name] = exact if any(0 < mean < _LEAST_TO_ROUND for mean in expected) else demand[name]
        spreads[name] = dict(zip(later, forecast.demand_sd(len(later)).round(4).tolist(), strict=True))
    if not demand:
        raise InputError(next(iter(errors.values())))
    return SalesPlans(demand=demand, mean_demand=means, demand_sd=spreads, plans=plans, errors=errors)
