"""Orders from a sales history, and how the same method would have done in the past."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from math import floor
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ....data.core.display import Tabular, records, show
from ....data.core.errors import InputError
from ....data.core.fields import Count, Floats, Number, Series, Whole
from ....data.core.schema import header
from ....data.core.solution import json_form
from ....data.files.options import TableOptions
from ....data.files.tables.calendars import calendar_places, later_labels
from ....data.files.tables.timeline import day_within
from ....data.forecasting.forecast import SalesForecast, rolling_forecasts
from .ordering import (
    LONGEST_LOT,
    Pipeline,
    buffer_for_lead_time,
    buffer_stock,
    lot_size,
    naive_results,
    orders_in_period,
)
from .stock_path import Decision, Orders, ReplayedPeriod, ReplayedPlans, StockPath, Terms, follow_orders, replay_orders

MAX_SEASON, MAX_PERIODS_AHEAD = 366, 120
_FEWEST_PERIODS = 3


class SalesTerms(Terms):
    history: Series
    fill_rate: Annotated[Number, Field(gt=0, lt=1)]
    season: Annotated[Whole, Field(ge=1, le=MAX_SEASON)] | None
    periods: Annotated[Whole, Field(ge=1, le=MAX_PERIODS_AHEAD)]
    lead_time: Count


@dataclass(frozen=True, kw_only=True, eq=False)
class Backtest(ReplayedPlans):
    """The periods after `start`, each planned with nothing but the sales before it."""

    start: int
    periods: tuple[ReplayedPeriod, ...]
    naive: Mapping[str, Mapping[str, float]]
    """The cost and the fill rate of each naive rule in the same periods."""

    def _played(self) -> tuple[int, Sequence[ReplayedPeriod]]:
        return self.start, self.periods

    def summary(self) -> dict[str, Any]:
        return {"start": self.start, "cost": self.cost, "fill_rate": self.fill_rate, "naive": self.naive}


@dataclass(frozen=True, kw_only=True, eq=False)
class SalesPlan(Tabular):
    """The orders of the next periods. Times count periods from the end of `history`.

    A period that is named by a day begins on it. `to_dict` and `forecast --json` have these keys:

    - `order_quantities`, `order_dates` and `order_times` are the orders' arrivals. `release_times` and `release_dates`
      are `lead_time` periods before.
    - `expected_demand`, `period_labels` and `horizon` are the forecast, and `expression` is its formula in `t`.
    - `objective` is setups and holding if that comes true. `status` is `feasible`, as no optimum is claimed.
    - `shape`, `season` and `window`, the moving average that forgets as fast, describe the best curve.
      `fit_errors` has the error of the best of each shape.
    - `buffer_stock` is for `target_fill_rate`. `standard_error` and `largest_error` are for one period ahead.
    - `backtest` has `start`, `cost` and `fill_rate`, and the last two for each rule in `naive`. `replay` has the same,
      and a row for each period in `cycles`.
    - `run_length` and `usable_length` are null, except by Foote's procedure.
    """

    history: Floats
    forecast: SalesForecast
    fill_rate: float
    """The target."""
    buffer_stock: float
    initial_inventory: float
    orders: Orders
    """The time and the quantity of each."""
    expected: StockPath
    """What happens if the forecast comes true."""
    backtest: Backtest
    replayed: bool
    """Whether the plan goes on from the stock that the back-test left."""
    period_labels: tuple[str, ...] | None
    """Of the history and then of the periods planned, if they lie on a calendar."""
    lead_time: int = 0

    @property
    def cost(self) -> float:
        return self.expected.cost

    @property
    def expected_demand(self) -> list[float]:
        return list(self.expected.sales.tolist())

    @property
    def dated(self) -> bool:
        """Whether the periods have dates, and not only names."""
        return bool(self.period_labels and day_within(self.period_labels[-2], self.period_labels[-1], 0))

    @property
    def headline(self) -> str:
        ahead, last = len(self.expected.sales), self._label(-1)
        span = f"{ahead} period{'s' * (ahead != 1)} after {'period ' * str(last).isdecimal()}{last}"
        return f"plan for the {span}: expected cost {show(float(f'{self.cost:.5g}'))}"

    @property
    def notes(self) -> tuple[str, ...]:
        known, filled, notes = len(self.forecast.errors), self.backtest.fill_rate, []
        if not self.history.any():
            notes.append("the history has no sales, so none are expected")
        elif known < 8:
            notes.append(f"the buffer stock rests on only {known} past forecast{'s' * (known != 1)}")
        if self.forecast.passes_over_last:
            notes.append("the last period sold nothing, which was taken for chance; if it is not yet booked, remove it")
        if self.lead_time and (short := -min(self.period_table()["closing_stock"][: self.lead_time])) > 1e-9:
            notes.append(f"about {short:.3g} will be short before a new order can arrive; count open orders as stock")
        if 1 - filled > 2 * (1 - self.fill_rate):
            notes.append(f"the back-test filled only {filled:.1%}; a higher fill rate gives a larger buffer")
        return tuple(notes)

    def table(self) -> dict[str, Sequence[Any]]:
        """One row for each order."""
        times = [time for time, _ in self.orders]
        columns: dict[str, Sequence[Any]] = {"order": range(1, len(times) + 1)}
        columns["period"] = [self._label(int(time)) for time in times]
        if self.dated:
            columns["date"] = [self._day(time) for time in times]
        if self.lead_time:
            released = [time - self.lead_time for time in times]
            columns["release"] = [self._day(time) if self.dated else self._label(floor(time)) for time in released]
        return {**columns, "time": times, "quantity": [quantity for _, quantity in self.orders]}

    def period_table(self) -> dict[str, Sequence[Any]]:
        """One row for each period."""
        demand, (times, quantities) = self.expected.sales, np.reshape(self.orders, (-1, 2)).T
        ordered = np.bincount(times.astype(int), quantities, len(demand))
        return {
            "period": [self._label(period) for period in range(len(demand))],
            "expected_demand": self.expected_demand,
            "ordered": ordered.tolist(),
            "closing_stock": (self.initial_inventory + np.cumsum(ordered - demand)).tolist(),
        }

    def to_dict(self) -> dict[str, Any]:
        forecast, orders, ahead = self.forecast, self.table(), len(self.expected.sales)
        steps = [f"{rate:.10g} if t < {end} else " for end, rate in enumerate(self.expected_demand, 1)]
        head = header("forecast") | {"method": "adaptive", "status": "feasible", "objective": self.cost}
        replay = {"replay": self.backtest.summary() | {"cycles": records(self.backtest.table())}}
        fit = {
            "expression": "".join(steps[:-1]) + f"{self.expected_demand[-1]:.10g}",
            "fit_errors": forecast.shape_errors,
            "largest_error": float(np.abs(forecast.errors).max(initial=0)),
            "run_length": None,
            "usable_length": None,
            "horizon": ahead,
            "target_fill_rate": self.fill_rate,
        }
        plan = {
            "period_labels": self.period_labels and self.period_table()["period"],
            "orders": len(self.orders),
            "order_times": orders["time"],
            "order_dates": orders.get("date"),
            "lead_time": self.lead_time,
            "release_times": [time - self.lead_time for time in orders["time"]],
            "release_dates": orders.get("release", orders["date"]) if self.dated else None,
            "order_quantities": orders["quantity"],
            "backtest": self.backtest.summary(),
        }
        curve = json_form(forecast, "shape", "season", "window", "standard_error")
        stock = ("buffer_stock", "initial_inventory", "expected_demand")
        return json_form(self, head, curve, fit, *stock, "notes", plan, replay if self.replayed else {})

    def _day(self, time: float) -> str | None:
        return day_within(str(self._label(floor(time))), str(self._label(floor(time) + 1)), time % 1)

    def _label(self, ahead: int) -> str | int:
        period = len(self.history) + ahead
        return self.period_labels[period] if self.period_labels else period + 1


def plan_from_sales(
    history: Any,
    *,
    setup_cost: float,
    holding_cost: float,
    fill_rate: float = 0.99,
    initial_inventory: float = 0.0,
    periods: int = 12,
    season: int | None = None,
    replay: bool = False,
    start: int | None = None,
    period_labels: Sequence[str] | None = None,
    dates: str | None = None,
    lead_time: int = 0,
) -> SalesPlan:
    """Forecast, and plan the next `periods` so that the share `fill_rate` of demand is met from stock.

    The season is found unless it is given; 1 is none. The back-test begins after `start` periods, by default half.
    With `replay`, `initial_inventory` is the stock at that time, and otherwise the stock now.
    `period_labels` name the history's periods, and `dates` is their order, such as `dmy`, if they leave it open.

    An order arrives `lead_time` periods after it is placed. The back-test begins with its first orders on their way.

    If the first sale is in the second half, the back-test begins half-way from there.

    Many curves follow the sales, each by a Kalman filter. They are constant, linear or exponential, with a slope that
    fades, have a season or none, and forget fast or slowly. The forecast blends the best, which share one season.
    A season must earn its place, and one of 4, 7, 12 or 52 does so sooner. Periods before the first sale are left out.
    Where most periods sell, one that does not lowers the forecast only as it would the mean, until the next shows more.

    Past errors show whether errors grow with sales, and how fast their size changes; once a season is found, only its
    curves' errors count. The next error is drawn from them, mixed with Student's t to allow for worse. Periods without
    sales count little towards a season, and a run of them does not shrink the error.
    """
    costs = {"setup_cost": setup_cost, "holding_cost": holding_cost, "initial_inventory": initial_inventory}
    ahead = {"periods": periods, "lead_time": lead_time}
    terms = SalesTerms(history=history, fill_rate=fill_rate, season=season, start=start, **ahead, **costs)
    sales = np.array(terms.history)
    _check_history(sales, terms.season)
    if terms.lead_time >= min(terms.periods, len(sales)):
        raise InputError(
            f"lead_time: must be less than the {terms.periods} periods to plan and the {len(sales)} of history"
        )
    if period_labels is not None and len(period_labels) != len(sales):
        raise InputError(f"period_labels has {len(period_labels)} entries, but the history has {len(sales)}")
    known = _half_way(sales) if terms.start is None else terms.start
    if not 2 <= known < len(sales):
        raise InputError(f"start: must be from 2 to {len(sales) - 1} periods, not {known}")

    labels, reading = list(map(str, period_labels if period_labels is not None else ())), TableOptions(dates=dates)
    forecasts = islice(rolling_forecasts(sales, terms.season, calendar_places(labels, reading)), known - 1, None)
    opening, pipeline = terms.initial_inventory if replay else 0.0, Pipeline()

    def plan(_: int, stock: float) -> Decision:
        demand, buffer = _plan(forecast := next(forecasts), stock, terms.lead_time + 1, pipeline, terms)
        record = partial(ReplayedPeriod, shape=forecast.shape, forecast=float(demand[0]), buffer_stock=buffer)
        return Decision(pipeline.advance(), record=record)

    past = replay_orders(plan, sales, known, opening, terms)
    forecast, stock = next(forecasts), past.closing if replay else terms.initial_inventory
    pipeline = pipeline if replay else Pipeline(terms.lead_time)
    (demand, buffer), orders = _plan(forecast, stock, terms.periods, pipeline, terms), pipeline.orders
    naive = naive_results(sales, known, opening, forecast.season, terms, terms.lead_time)
    later = _labels_after(labels, terms.periods + 1, reading)
    return SalesPlan(
        history=sales,
        forecast=forecast,
        fill_rate=terms.fill_rate,
        buffer_stock=buffer,
        initial_inventory=stock,
        orders=orders,
        expected=follow_orders(stock, orders, demand, terms),
        backtest=Backtest(start=known, periods=past.details, naive=naive),
        replayed=replay,
        period_labels=(*labels, *later) if later else None,
        lead_time=terms.lead_time,
    )


def forecast_alone(
    sales: Floats, labels: Sequence[str], periods: int = 12, season: int | None = None, dates: str | None = None
) -> tuple[SalesForecast, list[str]]:
    """The forecast of `plan_from_sales`, which needs no costs, and the periods' labels or their numbers from 1."""
    idle = {"setup_cost": 1, "holding_cost": 0, "initial_inventory": 0, "fill_rate": 0.5, "lead_time": 0}
    terms, reading = SalesTerms(history=sales, season=season, periods=periods, **idle), TableOptions(dates=dates)
    _check_history(sales, terms.season)
    *_, forecast = rolling_forecasts(sales, terms.season, calendar_places(labels, reading))
    later = _labels_after(labels, terms.periods, reading) or map(str, range(1, terms.periods + 1))
    return forecast, list(later)


def _check_history(sales: Floats, season: int | None) -> None:
    if len(sales) < _FEWEST_PERIODS:
        raise InputError(f"the history needs at least {_FEWEST_PERIODS} periods, and has {len(sales)}")
    if season and season >= len(sales):
        raise InputError(f"season: must be shorter than the history of {len(sales)} periods, not {season}")


def _labels_after(labels: Sequence[str], count: int, reading: TableOptions) -> list[str] | None:
    counted_years = labels and re.fullmatch(r"\d\W\d\d?", labels[-1])  # as in 3-12, which says nothing of a date
    return None if counted_years else later_labels(labels, count, reading)


def _half_way(sales: Floats) -> int:
    """Half of the history; or half of the item's life, if it first sold later, since no launch can be forecast."""
    launch, half = int(np.argmax(sales > 0)), len(sales) // 2
    return max(half if launch < half else min((launch + len(sales) + 1) // 2, len(sales) - 1), 2)


def _plan(
    forecast: SalesForecast, stock: float, periods: int, pipeline: Pipeline, terms: SalesTerms
) -> tuple[Floats, float]:
    """The demand expected and the buffer. The `pipeline` gets the orders if that demand comes."""
    demand = forecast.sales(periods + LONGEST_LOT)
    lot = lot_size(demand, terms.lead_time, terms)
    if terms.lead_time:  # the count of the stock is old when a lot comes, so the whole buffer is always kept
        errors, chances = forecast.errors_of_total(terms.lead_time + 1), forecast.outcomes[1]
        kept, growing = buffer_for_lead_time(errors, chances, lot, terms.fill_rate), 0.0
    else:
        kept, growing = 0.0, buffer_stock(forecast.outcomes, float(demand[0]), lot, terms.fill_rate)
    pipeline.extend(periods, stock - kept, demand, partial(orders_in_period, demand, buffer=growing, terms=terms))
    return demand[:periods], kept + growing
