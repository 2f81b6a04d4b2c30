"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

from ..text import plain_console

_SECONDS_BETWEEN_LINES = 10


@contextmanager
def progress_bar(what: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of the number done and the total. A log file gets an occasional line in place of the bar."""
    console = plain_console(stderr=True)
    if not console.is_terminal:
        printed = monotonic()

        def print_line(done: int, total: int) -> None:
            nonlocal printed
            if monotonic() - printed >= _SECONDS_BETWEEN_LINES:
                printed = monotonic()
                console.print(f"{done:,} of {total:,} {what}")

        yield print_line
        return
    columns = (BarColumn(), MofNCompleteColumn(), what, TimeElapsedColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=False) as bar:
        task = bar.add_task(what, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
