"""Solutions and cross-checks in a terminal, as tables that never break a number. Users' text is never read as markup.

A table that is too wide wraps its headers and long texts between words. If that is not enough, its last columns
continue in a block below, which repeats the columns that name the rows.
"""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderResult
from rich.table import Table
from rich.text import Text

from ..data.core.display import show as show
from ..data.core.solution import Solution

if TYPE_CHECKING:
    from ..solvers.analysis.checking import CrossCheck

MAX_PRINTED_ROWS = 120
_ROOMY_GAP, _TIGHT_GAP = 3, 2
_NARROWEST_PROSE = 24
_WRAPPER = Console()
_MIDNIGHT = " 00:00:00"
_FIGURE = re.compile(r"[-+\d.,]+%?")


class _PipedConsole(Console):
    """Drops the spaces that pad each line of a table."""

    def print(self, *objects: Any, **options: Any) -> None:
        with self.capture() as captured:
            super().print(*objects, **options)
        self.file.write("\n".join(line.rstrip() for line in captured.get().split("\n")))


def plain_console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if console.is_terminal:
        return console
    # A file or pipe gets one line for each row, unless COLUMNS asks for a width.
    width = console.width if os.environ.get("COLUMNS", "").isdigit() and console.width else 10_000
    return _PipedConsole(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def print_facts(console: Console, facts: Mapping[str, Any]) -> None:
    """Named values, one to a line; a list of records becomes a table."""
    for name, value in facts.items():
        label = name.replace("_", " ")
        if isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
            console.print(f"{label}:")
            console.print(records_table(value))
        else:
            console.print(f"{label}: {show(value)}")


def print_solution(solution: Solution, console: Console | None = None) -> None:
    """Print the status, the plan and the cost breakdown."""
    console = console or plain_console()
    console.print(solution.headline, style="bold")
    if solution.status != "optimal" and solution.bound is not None:
        console.print(f"bound: {show(solution.bound)}" + (f" (gap {solution.gap:.2%})" if solution.gap else ""))
    if solution.discretisation:
        print_facts(console, {"discretisation": solution.discretisation})
    if solution.plan is None:
        return
    columns = solution.plan.table(solution.problem)
    headline = solution.plan.summary().items()
    further = solution.plan.further_tables(solution.problem)
    shown = {*columns, *further, *(f"{name}s" for name in further)}
    print_facts(console, {k: v for k, v in headline if k not in shown and not isinstance(v, list | tuple)})
    for table in (columns, *further.values()):
        console.print()
        console.print(columns_table(table))
    if solution.problem.kind != "model":
        console.print()
        parts = {**solution.breakdown, "total": solution.objective}
        console.print(columns_table({"cost": list(parts), "amount": list(parts.values())}))
    for rank, other in enumerate(solution.alternatives, 2):
        console.print(f"\nplan {rank}, {other.headline}", style="bold")
        console.print(records_table(_changed_lots(solution, other)))


def _changed_lots(best: Solution, other: Solution) -> list[dict[str, Any]]:
    """The rows of a plan's table whose lots are not those of the best plan."""
    columns, before = other.table(), best.table()["production"]
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    names = [name for name in ("block", "item", "period", "production") if name in columns]
    return [
        {name: row[name] for name in names} | {"in plan 1": lot}
        for row, lot in zip(rows, before, strict=True)
        if row["production"] != lot
    ]


def print_check(check: "CrossCheck", console: Console | None = None) -> None:
    """Print each method's answer and the verdict."""
    console = console or plain_console()
    rows, columns = (*check.results, *check.others), check.table()
    columns["method"] = [row.method + ("" if row.role == "exact" else f" ({row.role})") for row in rows]
    columns["seconds"] = [f"{row.seconds:.3f}" for row in rows]
    hidden = ("role", "verified") if any(columns["note"]) else ("role", "verified", "note")
    console.print(columns_table({name: values for name, values in columns.items() if name not in hidden}))
    console.print()
    print_facts(
        console, {**({"discretisation": check.discretisation} if check.discretisation else {}), **check.details}
    )
    for failure in check.failures:
        console.print(failure, style="red")
    console.print(check.headline, style="bold green" if check.agree else "bold red")


@dataclass(frozen=True)
class _Column:
    header: str
    cells: list[str]
    is_text: bool
    width: int

    def wrapped(self, text: str) -> Text:
        if cell_len(text) <= self.width:
            return Text(text)
        return Text("\n".join(line.plain.rstrip() for line in Text(text).wrap(_WRAPPER, self.width, overflow="fold")))

    def squeezed(self, longest_word: int) -> "_Column":
        header = self.header.replace("_", " ")
        words = min(_widest(" ".join([header, *self.cells]).split()), longest_word)
        cells = _widest(self.cells)
        return replace(self, header=header, width=max(words, min(cells, _NARROWEST_PROSE) if self.is_text else cells))


@dataclass(frozen=True)
class TextTable:
    columns: list[_Column]
    caption: str = ""

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        room = options.max_width
        if _span(self.columns, _ROOMY_GAP) <= room:
            yield _drawn(self.columns, range(self._rows), _ROOMY_GAP)
        else:
            names, others = self._names_and_others(room)
            for number, block in enumerate(_blocks(names, others, room)):
                rows = [row for row in range(self._rows) if not number or any(one.cells[row] for one in block)]
                yield from [Text()] * bool(number)
                yield _drawn(_widened([*names, *block], room), rows, _TIGHT_GAP)
        if self.caption:
            yield Text(self.caption, "italic")

    @property
    def _rows(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    def _names_and_others(self, room: int) -> tuple[list[_Column], list[_Column]]:
        """It takes two columns to name a row if the first repeats, as with items and periods."""
        columns = [column.squeezed(room * 2 // 5) for column in self.columns]
        count = 1 + (len(set(columns[0].cells)) < self._rows and _span(columns[:2], _TIGHT_GAP) < room * 2 // 3)
        return columns[:count], columns[count:]


def columns_table(
    columns: Mapping[str, Sequence[Any]], limit: int = MAX_PRINTED_ROWS, *, text_columns: int | None = None
) -> TextTable:
    """Columns of equal length; past `limit` rows, a caption says how many are left out.

    Texts stand to the left and figures to the right. `text_columns` says how many columns are texts, from the first.
    """
    shown = []
    for place, (name, values) in enumerate(columns.items()):
        words = (value for value in values[:limit] if isinstance(value, str | list | tuple | Mapping))
        is_text = any(not (place and _FIGURE.fullmatch(show(value))) for value in words)
        is_text = is_text if text_columns is None else place < text_columns
        header, cells = show(name), [show(value).removesuffix(_MIDNIGHT) for value in values[:limit]]
        shown.append(_Column(header, cells, is_text, _widest([header, *cells])))
    more = len(next(iter(columns.values()), ())) - limit
    return TextTable(shown, f"{more:,} more rows; --json or --out gives them all" if more > 0 else "")


def records_table(rows: Sequence[Mapping[str, Any]], names: Sequence[str] | None = None) -> TextTable:
    """Records as rows, with the named columns or else those of the first."""
    return columns_table({name: [row.get(name) for row in rows] for name in names or rows[0]})


def _blocks(names: list[_Column], others: list[_Column], room: int) -> Iterator[list[_Column]]:
    block: list[_Column] = []
    for column in others:
        if block and _span([*names, *block, column], _TIGHT_GAP) > room:
            yield block
            block = []
        block.append(column)
    yield block


def _widened(columns: list[_Column], room: int) -> list[_Column]:
    """Spare room goes to wrapped cells, evenly, and then to wrapped headers."""
    widths, spare = [column.width for column in columns], room - _span(columns, _TIGHT_GAP)
    for wanted in ([_widest(column.cells) for column in columns], [cell_len(column.header) for column in columns]):
        while spare > 0 and (short := [at for at, width in enumerate(widths) if width < wanted[at]]):
            widths[min(short, key=widths.__getitem__)] += 1
            spare -= 1
    return [replace(column, width=width) for column, width in zip(columns, widths, strict=True)]


def _drawn(columns: list[_Column], rows: Sequence[int], gap: int) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, gap - 2, 0, 1))
    for column in columns:
        table.add_column(column.wrapped(column.header), justify="left" if column.is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*(column.wrapped(column.cells[row]) for column in columns))
    return table


def _span(columns: Sequence[_Column], gap: int) -> int:
    return sum(column.width + gap for column in columns) - gap


def _widest(texts: Sequence[str]) -> int:
    return max(map(cell_len, texts), default=0)
