"""A plan from a sales history, in a terminal."""

from rich.console import Console

from ..solvers.demand_curve import HistoryPlan, RollingPlan
from .text import columns_table, plain_console, print_facts, show


def print_history_plan(result: HistoryPlan | RollingPlan, console: Console | None = None) -> None:
    """Print the replay, if there was one, and then the forecast and its orders."""
    console = console or plain_console()
    if isinstance(result, RollingPlan):
        console.print(
            f"replay: cost {show(result.cost)}, {result.fill_rate:.1%} of sales met from stock\n", style="bold"
        )
        console.print(columns_table(result.table()))
        console.print()
        result = result.next
    forecast = result.forecast
    span = f"{forecast.horizon} period{'s' * (forecast.horizon != 1)} after period {len(result.history)}"
    console.print(f"plan for the {span}: cost {show(result.cost)}", style="bold")
    facts = {
        "curve": f"{forecast.curve.shape}, fitted to the last {forecast.window} periods",
        "demand rate": forecast.curve.expression,
        "fit errors": forecast.curve.errors,
        "usable length": forecast.usable_length,
        "largest error": forecast.largest_error,
        "buffer stock": forecast.buffer_stock,
        "initial inventory": result.initial_inventory,
    }
    print_facts(console, facts)
    console.print()
    console.print(columns_table(result.table()) if result.orders.orders else "no order is needed")
