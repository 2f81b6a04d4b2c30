"""Solutions and cross-checks as tables in a terminal. Users' text is never read as markup."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..data.solution import Solution

if TYPE_CHECKING:
    from ..solvers.checking import CrossCheck

MAX_PRINTED_ROWS = 120


def plain_console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 10_000  # a file or pipe has no width to squeeze numbers into
    return console


def show(value: Any) -> str:
    """A value as people read it: thousands separated, and no floating-point dust."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real):
        number = float(value) + 0.0
        return f"{number:,.4f}".rstrip("0").rstrip(".") if 1 <= abs(number) < 1e15 else f"{number:.5g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {show(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(show, value[:20])) + (", ..." if len(value) > 20 else "")
    return "".join(character if character.isprintable() else " " for character in str(value))


def columns_table(columns: Mapping[str, Sequence[Any]], limit: int = MAX_PRINTED_ROWS) -> Table:
    """Columns of equal length; past `limit` rows, a caption says how many are left out."""
    rows = len(next(iter(columns.values()), ()))
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, caption_justify="left")
    for name, values in columns.items():
        is_text = any(isinstance(value, str) for value in values[:limit])
        table.add_column(Text(show(name)), justify="left" if is_text else "right", overflow="fold")
    for row in range(min(rows, limit)):
        table.add_row(*(Text(show(values[row])) for values in columns.values()))
    if rows > limit:
        table.caption = f"{rows - limit:,} more rows; --json or --out gives them all"
    return table


def print_facts(console: Console, facts: Mapping[str, Any]) -> None:
    """Named values, one to a line; a list of records becomes a table."""
    for name, value in facts.items():
        label = name.replace("_", " ")
        if isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
            console.print(f"{label}:")
            console.print(columns_table({key: [row.get(key) for row in value] for key in value[0]}))
        else:
            console.print(f"{label}: {show(value)}")


def print_solution(solution: Solution, console: Console | None = None) -> None:
    """Print the status, the plan and the cost breakdown."""
    console = console or plain_console()
    how = solution.method + (f" with {solution.solver}" if solution.solver else "")
    cost = "" if solution.objective is None else f": cost {show(solution.objective)}"
    console.print(f"{solution.status}{cost} ({how})", style="bold")
    if solution.status != "optimal" and solution.bound is not None:
        console.print(f"bound: {show(solution.bound)}" + (f" (gap {solution.gap:.2%})" if solution.gap else ""))
    if solution.discretisation:
        print_facts(console, {"discretisation": solution.discretisation})
    if solution.plan is None:
        return
    columns = solution.plan.table(solution.problem)
    headline = solution.plan.summary().items()
    print_facts(console, {k: v for k, v in headline if k not in columns and not isinstance(v, list | tuple)})
    console.print()
    console.print(columns_table(columns))
    console.print()
    parts = {**solution.breakdown, "total": solution.objective}
    console.print(columns_table({"cost": list(parts), "amount": list(parts.values())}))


def print_check(check: "CrossCheck", console: Console | None = None) -> None:
    """Print each method's answer and the verdict."""
    console = console or plain_console()
    rows = (*check.results, *check.others)
    columns: dict[str, Sequence[Any]] = {
        "method": [row.method + ("" if row.role == "exact" else f" ({row.role})") for row in rows],
        **{name: [getattr(row, name) for row in rows] for name in ("status", "objective", "bound")},
        "seconds": [f"{row.seconds:.3f}" for row in rows],
    }
    if any(row.note for row in rows):
        columns["note"] = [row.note for row in rows]
    console.print(columns_table(columns))
    console.print()
    print_facts(
        console, {**({"discretisation": check.discretisation} if check.discretisation else {}), **check.details}
    )
    for failure in check.failures:
        console.print(failure, style="red")
    if check.agree and check.solution:
        proven = sum(row.status == check.solution.status for row in check.results)
        answer = check.solution.status if check.solution.objective is None else show(check.solution.objective)
        console.print(f"{proven} methods agree: {answer}", style="bold green")
    else:
        console.print("NOT CONFIRMED", style="bold red")
