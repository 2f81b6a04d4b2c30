from typing import Annotated, Any

import typer

from ..output import JsonFlag, print_json, print_notes
from ..source import Source, SourceOptions, parse_value


def advise(
    source: Source,
    reading: SourceOptions,
    seen: Annotated[
        str | None, typer.Option(metavar="LIST|TABLE", help="Demand by period so far, as [120,250] or in a file.")
    ] = None,
    stock: Annotated[float | None, typer.Option(help="Today's stock; negative for backlog.")] = None,
    forecast: Annotated[float | None, typer.Option(help="Today's forecast, for a problem with ratio_sigma.")] = None,
    period_length: Annotated[
        int, typer.Option(min=1, help="The periods of --seen that make up one of the model's, as in fit.")
    ] = 1,
    as_json: JsonFlag = False,
) -> None:
    """Revise a life cycle's forecast, and say what to make now and what to expect."""
    from dataclasses import asdict, replace

    from ...data.core.errors import InputError
    from ...data.files.options import TableOptions
    from ...data.files.series import read_series
    from ...data.files.tables.calendars import later_labels
    from ...reports.text import columns_table, plain_console, print_facts, show
    from ...solvers import life_cycle

    demand, labels, flags = [] if seen is None else parse_value("--seen", seen), None, reading.arguments()
    if demand == "":
        raise InputError("--seen takes a list such as [120,250], or a CSV or Excel table, not ''")
    if isinstance(demand, str):  # a life cycle is never a table, so the flags for tables are meant for this one
        series = read_series(demand, **flags)
        demand = _since_launch(series.values, among_others=bool(reading.column or reading.item))
        labels, reading = series.labels, replace(reading, **dict.fromkeys(flags))
    demand = [demand] if isinstance(demand, float) else demand
    demand = _summed(demand, period_length) if period_length > 1 else demand
    problem: Any = reading.load_problem(source)
    left = problem.periods + 1 - len(demand) if labels and problem.kind == "life_cycle" else 0
    dates = later_labels(labels, left * period_length, TableOptions(**flags))
    advice = life_cycle.advise(problem, demand, stock, dates=dates and dates[::period_length], forecast=forecast)
    if as_json:
        print_json(asdict(advice))
    else:
        console, last = plain_console(), advice.period > problem.periods
        when = "the make-up run" if last else f"period {advice.period}"
        when += f" ({advice.date})" if advice.date and advice.date != str(advice.period) else ""
        facts = {name: value for name, value in asdict(advice).items() if not isinstance(value, tuple | None)}
        print_facts(console, facts)
        console.print(f"\nMake {show(advice.production) if advice.production else 'nothing'} at the start of {when}.\n")
        columns = {name: [row[name] for row in advice.outlook] for name in advice.outlook[0]}
        columns["period"][-1] = "make-up"
        console.print(columns_table({name.removeprefix("expected_"): values for name, values in columns.items()}))
    print_notes(advice.notes)


def _since_launch(sales: Any, among_others: bool) -> Any:
    """A table of several products begins before the youngest does."""
    if sales[0]:
        return sales
    if among_others and sales.any():
        first = int(sales.nonzero()[0][0])
        print_notes([f"the life was taken to begin with the first sale, in the table's period {first + 1}"])
        return sales[first:]
    print_notes(["the table starts with periods without sales, and they count as part of the life"])
    return sales


def _summed(sales: Any, length: int) -> Any:
    import numpy as np

    from ...data.core.errors import InputError

    if not isinstance(sales, np.ndarray):
        raise InputError("--period-length is for a table in --seen; give a list by the model's periods")
    if part := len(sales) % length:
        raise InputError(f"--seen ends {part} into a period of {length}, and advice is for the start of a period")
    return sales.reshape(-1, length).sum(axis=1)
