"""A planner's week in a terminal: what to release and buy now, what is late, and what has changed."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..solvers.workflows.planning.result import OrderPlan
from .text import columns_table, plain_console, show

_MOST_ROWS = 40


def print_week(week: OrderPlan) -> None:
    console = plain_console()
    console.print(week.headline, style="bold")
    if week.status != "optimal" and week.bound is not None:
        console.print(f"bound: {show(week.bound)} (gap {week.gap:.2%})")
    if week.plan is None:
        return

    def section(title: str, rows: Sequence[Mapping[str, Any]], keys: str, limit: int = _MOST_ROWS) -> None:
        console.print(f"\n{title}{'' if rows else ': nothing'}", style="bold")
        columns = {key.replace("_", " "): [row.get(key) for row in rows] for key in keys.split()}
        if rows:
            console.print(columns_table({key: cells for key, cells in columns.items() if any(cells)}, limit))

    now = [order for order in week.orders if order["release_period"] == 1]
    today = f"{'period ' * isinstance(week.periods[0], int)}{show(week.periods[0])}"
    for title, action in (("Release", "make"), ("Buy", "buy")):
        own = [order for order in now if order["action"] == action]
        section(f"{title} now ({today})", own, "item description quantity due resource position", len(own))
    late = [row for row in week.shortages if row["due"] is not None]
    section("Late", late, "item quantity kind reference customer due until cure")
    if low := [row for row in week.shortages if row["due"] is None]:
        section("Below safety stock", low, "item description quantity from until cure")
    if week.service:
        worst_first = sorted(week.service, key=lambda row: row["meets_target"])
        rows = [{**row, "target": "met" if row["meets_target"] else "missed"} for row in worst_first]
        section("Expected service", rows, "item safety_stock highest_safety_stock fill_rate service_level target")
    if week.cures:
        section("What would cure it all", week.cures, "cure for")
    if week.changes:
        section("Changes", week.changes, "item change old_release release old_quantity quantity")
    if later := len(week.orders) - len(now):
        console.print(f"\nLater orders: {later:,}. A workbook, from --out, has them all.")
