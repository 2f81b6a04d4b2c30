from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..output import JsonFlag, print_json, print_notes
from ..source import Source, SourceOptions

if TYPE_CHECKING:
    from ...solvers.stochastic_production import ForecastHorizon, RollingHorizon


def horizon(
    source: Source,
    reading: SourceOptions,
    method: Annotated[str | None, typer.Option(help="recursion, or scenario_tree for short horizons.")] = None,
    solver: Annotated[str | None, typer.Option(help="The MIP solver; naming one picks scenario_tree.")] = None,
    uncertain_costs: Annotated[
        bool, typer.Option("--uncertain-costs", help="Let later costs be anything within the range of those given.")
    ] = False,
    rolling: Annotated[
        bool, typer.Option("--rolling", help="Also run through the periods, and certify again in each.")
    ] = False,
    realised: Annotated[
        str | None, typer.Option(metavar="D1,D2,...", help="The demands of a rolling run; drawn at random by default.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The seed of a rolling run's random demands.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the bounds, or the rolling run, as CSV, Excel or JSON.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the bounds, or the rolling run, as PNG, SVG or PDF.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find how far ahead demand must be forecast to be sure of the first production."""
    from ...data.writers import check_table_path, write_table
    from ...solvers.stochastic_production import forecast_horizon, rolling_horizon

    if out:
        check_table_path(out)
    if plot:
        from ...reports import plots, stochastic_production

        plots.check_picture_path(plot)
    demand = None if realised is None else _numbers(realised)
    problem: Any = reading.load_problem(source)
    how: dict[str, Any] = {"method": method, "solver": solver, "uncertain_costs": uncertain_costs}
    found, run = forecast_horizon(problem, **how), None
    if rolling or demand is not None or seed is not None:
        run = rolling_horizon(problem, demand, seed=seed, **how)
    if out:
        write_table(out, (run or found).table())
    if plot:
        plots.save_plot(stochastic_production.plot_horizon(run or found), plot)
    if as_json:
        print_json(found.to_dict() | ({"rolling": run.to_dict()} if run else {}))
    else:
        _print(found, run)
    print_notes(dict.fromkeys([*found.notes, *(run.notes if run else ())]))


def _numbers(text: str) -> list[float]:
    from ...data.errors import InputError

    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"--realised takes numbers with commas between them, not {text!r}") from None


def _print(found: "ForecastHorizon", run: "RollingHorizon | None") -> None:
    from ...reports.text import columns_table, plain_console, show

    console, (least, most) = plain_console(), found.production_range
    if found.forecast_horizon is None:
        console.print("no forecast horizon within the forecast", style="bold")
        console.print(f"first production: from {show(least)} to {show(most)}, depending on later demand")
    else:
        ties = f" (as is any up to {show(most)})" if most > least else ""
        console.print(f"forecast horizon: {found.forecast_horizon} ({found.method})", style="bold")
        console.print(f"first production: {show(least)} is optimal{ties}, whatever demand follows the horizon")
    console.print()
    console.print(columns_table(found.table()))
    if run:
        console.print()
        console.print(f"rolling run: cost {show(run.cost)}", style="bold")
        console.print(columns_table(run.table()))
