"""What is open today: overdue demand and supply, the orders that consume a forecast, work orders, and returns."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import pairwise
from math import gcd
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.fields import Floats
from ...core.rounding import without_noise
from ..notes import listed, routine
from .dates import BEFORE, is_period
from .down import is_date_of_entry
from .entries import Entries, FieldCells
from .field_values import figures
from .header import SEARCHED_ROWS
from .numbers import not_a_number
from .roles import Request
from .table import About, Table
from .timeline import days_of, period_starts
from .words import CUSTOMER_ORDERS, DUE, FORECAST, plain, unit_of_time

if TYPE_CHECKING:
    from .panel import Panel

_LONGEST_WEEKEND = 5  # days from one working day to the next


class DemandLine(NamedTuple):
    item: str
    period: int
    """From 0. What is overdue, or owed at the start, has 0."""
    due: date | None
    """The line's own date, or else its period's start."""
    quantity: float
    kind: Literal["order", "forecast", "backlog"] = "forecast"
    """A customer's order; a forecast, or plain demand, less the orders that consume it; or the initial backlog."""
    reference: str = ""
    customer: str = ""


def in_weeks_if_scattered(table: Table, request: Request) -> Request:
    """A planner's order lines fall on any day, so their dates do not show how long a period is."""
    options = request.options
    timed = [c for c, name in enumerate(table.names) if unit_of_time(name)]
    timed = [column for column in timed if not is_date_of_entry(table.names[column])] or timed
    if not request.with_lines or options.every or options.missing or options.period_column or len(timed) != 1:
        return request
    days = sorted(set(days_of([cell for cell in table.columns[timed[0]] if is_period(cell)], options).values()))
    steps = {(after - before).days for before, after in pairwise(days)}
    are_months = all(day.day == 1 for day in days) or all((day + timedelta(1)).day == 1 for day in days)
    are_orders = any(column is not None for column in table.about_columns[:2])
    is_uneven = len(steps) > 1 and min(steps) < 28 and max(steps) > _LONGEST_WEEKEND and gcd(*steps) % 7 != 0
    if are_months or not (are_orders or is_uneven):
        return request
    table.notes.append(
        "the due dates were summed by week, so a period's capacity and costs are a week's; --every names another period"
    )
    return request.with_options(every="week")


def days_to_reach(table: Table, request: Request) -> Iterator[date]:
    """The horizon holds today, and the last of the customers' orders."""
    if request.options.today:
        yield request.options.today
    yield from last_days(table, request, "customer_orders")


def last_days(table: Table, request: Request, field: str) -> Iterator[date]:
    """The latest date on each sheet that lists such orders."""
    for part in (part for part in table.parts if part.field == field):
        rows = [cells for _, cells in part.rows]
        for at, header in enumerate(rows[:SEARCHED_ROWS]):
            dated = [c for c, name in enumerate(header) if unit_of_time(name) and not is_date_of_entry(name)]
            labels = [cells[c] for cells in rows[at + 1 :] for c in dated if c < len(cells)]
            if labels := [label for label in dict.fromkeys(labels or header * (at == 0)) if is_period(label)]:
                yield from sorted(days_of(labels, request.options).values())[-1:]
                break


def settle_open_orders(
    panel: "Panel", entries: Entries, orders: dict[str, FieldCells], request: Request, mark: str, sheet: str
) -> None:
    """`orders` are the fields `customer_orders` and `firm_orders`, where the file has them."""
    now = _period_of_today(panel, request)
    is_forecast = all(FORECAST.search(plain(f"{sheet} {block.title}")) for block in panel.blocks)
    if now and (is_forecast or "customer_orders" in orders):  # nobody waits for a forecast that did not come true
        if stale := np.nansum(panel.values[:, :now]):
            panel.notes.append(f"the forecast for the periods before today was left out: {stale:g}")
        panel.values[:, :now] = 0
        panel.lines = [line for line in panel.lines if line.period >= now]
    if "customer_orders" in orders:
        _consume_forecast(panel, entries, orders["customer_orders"], request, mark, now)
    if "firm_orders" in orders:
        _add_work_orders(panel, entries, orders["firm_orders"], request, mark, now)
    if request.is_history or (request.options.every and request.with_fields):
        _net_returns(panel, backwards=request.is_history)
    if not now:
        return
    starts = request.with_lines and period_starts(panel.labels)  # a planner's lists go by dates
    first = f"the period from {starts[now]}" if starts else repr((panel.labels or ())[now])
    supplies = [panel.fields[name] for name in DUE if name in panel.fields and panel.fields[name].shape[1] > 1]
    for values, what in ((panel.values, "is owed"), *((supply, "arrives") for supply in supplies)):
        if (past := np.nansum(values[:, :now], axis=1)).any():
            whose = listed(panel.names[item] for item in np.flatnonzero(past).tolist())
            panel.notes.append(f"what was due before today {what} in {first}: {past.sum():g} of {whose}")
        values[:, now] += past
    panel.values[:, :now] = np.nan
    panel.dropped = (*range(now), *panel.dropped)
    panel.lines = [line._replace(period=max(line.period, now)) for line in panel.lines]


def _period_of_today(panel: "Panel", request: Request) -> int:
    options = request.options
    if options.today is None:
        is_lines = options.every or any(line.kind == "order" for line in panel.lines)
        lies_apart = panel.values.shape[1] > 2 and not panel.values[:, 1].any()
        binds = request.items is not None or request.with_lines or lies_apart
        if (
            is_lines
            and binds
            and request.with_fields
            and not request.is_history
            and (starts := period_starts(panel.labels))
        ):
            panel.notes.append(
                f"the plan starts with the earliest date, in the period from {starts[0]}; if that is past or still "
                "to come, give --today DATE, and what is overdue is then owed in the first period"
            )
        return 0
    if request.is_history or not request.with_fields:
        raise InputError("--today starts a plan's horizon, and does not apply to a series or to past sales")
    if not (starts := period_starts(panel.labels)):
        raise InputError(
            f"--today needs periods with dates and years, and these are {listed(panel.measures.labels, 3)}"
        )
    if len(starts) == 1 and options.today != starts[0] and not options.every:
        raise InputError("one date does not show how long a period is, which --today needs; give --every week or month")
    return max(bisect_right(starts, options.today) - 1, 0)


def demand_lines(
    panel: "Panel", block: FieldCells, numbers: Floats, request: Request, title: str, *, are_orders: bool = False
) -> list[DemandLine]:
    """A line is an order if its `title` says so, or if it has a reference or a customer and is no forecast."""
    cells = np.flatnonzero(numbers > 0).tolist()
    abouts = [block.about(cell) if block.about else About() for cell in cells]
    days = days_of([about.due for about in abouts if about.due], request.options, panel.measures.line.order)
    are_orders = are_orders or any(CUSTOMER_ORDERS.fullmatch(plain(text)) for text in (title, block.title))
    may_be_orders = not FORECAST.search(plain(f"{title} {block.title}"))
    items, periods = _places(block)
    return [
        DemandLine(
            panel.names[items[cell]],
            int(periods[cell]),
            days.get(about.due),
            float(numbers[cell]),
            "order" if are_orders or (may_be_orders and (about.reference or about.customer)) else "forecast",
            about.reference,
            about.customer,
        )
        for cell, about in zip(cells, abouts, strict=True)
    ]


def _places(block: FieldCells) -> tuple[np.ndarray, np.ndarray]:
    first = np.zeros(len(block.cells), np.intp)
    return first if block.items is None else block.items, first if block.periods is None else block.periods


def _quantities(panel: "Panel", entries: Entries, name: str, block: FieldCells, mark: str) -> Floats:
    numbers, bad = figures(name, block, mark, panel.measures, entries.owners)
    for cell in bad[:1]:
        raise InputError(f"{block.place(cell)}: {not_a_number(block.cells[cell], mark)}")
    if block.items is None and len(panel.names) > 1:
        raise InputError(f"{block.title!r} names no items; give it a column Item")
    return np.nan_to_num(numbers)


def _summed(panel: "Panel", block: FieldCells, numbers: Floats) -> Floats:
    table = np.zeros(panel.values.shape)
    np.add.at(table, _places(block), numbers)
    return table


def _is_past(panel: "Panel", block: FieldCells, now: int, which: str = "due") -> np.ndarray:
    """Whether each cell's date of that kind is before the period `now`."""
    labels: Sequence[str] = [
        getattr(block.about(cell), which) if block.about else "" for cell in range(len(block.cells))
    ]
    places = np.array(panel.measures.place(labels))
    return np.asarray((places == BEFORE) | ((places >= 0) & (places < now)) | (_places(block)[1] < now))


def _consume_forecast(
    panel: "Panel", entries: Entries, block: FieldCells, request: Request, mark: str, now: int
) -> None:
    """A period's demand is the larger of its forecast and its orders. Overdue orders come on top."""
    numbers, past = _quantities(panel, entries, "customer_orders", block, mark), _is_past(panel, block, now)
    booked = _summed(panel, block, numbers * ~past)
    forecast = np.where(booked > 0, np.nan_to_num(panel.values), panel.values)
    panel.values = np.where(booked > forecast.clip(0), booked, forecast) + _summed(panel, block, numbers * past)
    if request.with_lines or request.shared_capacity:
        panel.lines = [line._replace(kind="forecast") for line in panel.lines]
        panel.lines += demand_lines(panel, block, numbers, request, "", are_orders=True)
    meaning = "customers' orders, which consume the forecast of their own period"
    panel.notes.append(
        routine(f"{block.title!r} was taken as {meaning}", (*(block.found_at or ("", block.title)), meaning))
    )


def _add_work_orders(
    panel: "Panel", entries: Entries, block: FieldCells, request: Request, mark: str, now: int
) -> None:
    """Those that were due, or were to start, before the first period are `started_orders`."""
    numbers = _quantities(panel, entries, "firm_orders", block, mark)
    for cell in np.flatnonzero(numbers < 0)[:1].tolist():
        raise InputError(f"{block.place(cell)}: {block.cells[cell]} is negative")
    started = _is_past(panel, block, now) | _is_past(panel, block, now, "start")
    for name, chosen in (("firm_orders", ~started), ("started_orders", started)):
        panel.fields[name], panel.field_errors[name] = _summed(panel, block, numbers * chosen), {}
    meaning = "firm orders; those released before the first period are receipts"
    panel.notes.append(routine("", (*(block.found_at or ("", block.title)), meaning)))


def _net_returns(panel: "Panel", *, backwards: bool) -> None:
    """A past return undoes the latest sales before it, and one that is to come serves the next demand."""
    if not (items := np.flatnonzero((panel.values < 0).any(axis=1)).tolist()):
        return
    left = 0.0
    for item in items:
        row, credit = panel.values[item], 0.0
        known = np.flatnonzero(~np.isnan(row)).tolist()
        for period in [*known[::-1], *known] if backwards else known:
            row[period], credit = max(row[period] - credit, 0), max(credit - row[period], 0)
        panel.values[item], left = without_noise(row), left + credit
    against = "the sales before them" if backwards else "the demand after them"
    whose = f" of {listed(panel.names[item] for item in items)}" * panel.itemised
    rest = f", but for {left:g} that nothing is left for" * bool(left)
    panel.notes.append(f"negative quantities{whose} were taken as returns, and netted against {against}{rest}")
