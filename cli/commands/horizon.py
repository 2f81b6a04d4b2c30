from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..help import METHOD, OUTPUT
from ..output import JsonFlag, print_json, print_notes
from ..saving import SavingOptions, refuse_overwriting, write_plot, write_result
from ..source import Source, SourceOptions

if TYPE_CHECKING:
    from ...data.stochastic_production import StochasticProduction
    from ...solvers.stochastic_production import ForecastHorizon, RollingHorizon, SolutionHorizon


def horizon(
    source: Source,
    reading: SourceOptions,
    method: Annotated[
        str | None, typer.Option(help="recursion, or scenario_tree for short horizons.", rich_help_panel=METHOD)
    ] = None,
    solver: Annotated[
        str | None, typer.Option(help="The MIP solver; naming one picks scenario_tree.", rich_help_panel=METHOD)
    ] = None,
    uncertain_costs: Annotated[
        bool, typer.Option("--uncertain-costs", help="Let later costs be anything within the range of those given.")
    ] = False,
    solution: Annotated[
        bool, typer.Option("--solution", help="Find the solution horizon: for this forecast alone.")
    ] = False,
    then: Annotated[
        str | None, typer.Option(help="The demand that follows it: nothing (the default), last or repeat.")
    ] = None,
    rolling: Annotated[
        bool, typer.Option("--rolling", help="Also run through the periods, and certify again in each.")
    ] = False,
    realised: Annotated[
        str | None, typer.Option(metavar="D1,D2,...", help="The demands of a rolling run; drawn at random by default.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The seed of a rolling run's random demands.")] = None,
    against: Annotated[
        str | None, typer.Option(metavar="SOURCE", help="Say in which periods demand dominates this problem's.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the result as .csv, .tsv, .xlsx or .json.", rich_help_panel=OUTPUT),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Draw the bounds, or the rolling run, as .png, .svg or .pdf.", rich_help_panel=OUTPUT
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find how far ahead demand must be forecast to be sure of the first production."""
    from ...data.core.errors import InputError
    from ...data.files.source import only_item
    from ...solvers.stochastic_production import forecast_horizon, rolling_horizon, solution_horizon

    solution, rolling = solution or then is not None, rolling or realised is not None or seed is not None
    if solution and (uncertain_costs or rolling):
        raise InputError("a solution horizon is for one known future, so it takes no --uncertain-costs or rolling run")
    SavingOptions(out, plot).check(source, "stochastic_production")
    refuse_overwriting("--out", out, against)
    demand = None if realised is None else _numbers(realised)
    sales = reading.read_sales(source, "stochastic_production")
    problem: Any
    problem, fit = only_item(sales[0]).fitted() if sales else (reading.load_problem(source), None)
    how: dict[str, Any] = {"method": method, "solver": solver, "uncertain_costs": uncertain_costs}
    found: ForecastHorizon | SolutionHorizon
    if solution:
        found = solution_horizon(problem, method, then="nothing" if then is None else then, solver=solver)
    else:
        found = forecast_horizon(problem, **how)
    dominance = None if against is None else _dominance(problem, against)
    run = rolling_horizon(problem, demand, seed=seed, **how) if rolling else None
    content = found.to_dict() | ({"rolling": run.to_dict()} if run else {})
    content |= {"dominance": dominance} if dominance else {}
    content |= {"fitted_demand": fit.summary()} if fit else {}
    if out:
        write_result(out, lambda: content, (run or found).table)
    if plot:
        from ...reports.stochastic_production import plot_horizon

        write_plot(plot, lambda: plot_horizon(run or found))
    if as_json:
        print_json(content)
    else:
        _print(fit.headline if fit else None, found, run, dominance)
    print_notes(dict.fromkeys([*found.notes, *(run.notes if run else ())]))


def _numbers(text: str) -> list[float]:
    from ...data.core.errors import InputError

    try:
        return [float(word) for word in text.removeprefix("[").removesuffix("]").split(",")]
    except ValueError:
        raise InputError(f"--realised takes numbers with commas between them, not {text!r}") from None


def _dominance(problem: "StochasticProduction", source: str) -> list[str]:
    """For each period, how its demand stands to that of the problem in `source`."""
    from ...data.core.errors import InputError
    from ...data.stochastic_production import StochasticProduction, stochastically_dominates

    other = SourceOptions().load_problem(source)
    if not isinstance(other, StochasticProduction) or len(other.demand) != problem.periods:
        raise InputError(f"--against needs a stochastic_production problem of {problem.periods} periods of demand")
    words = {(True, True): "equal", (True, False): "larger", (False, True): "smaller", (False, False): "neither"}
    pairs = zip(problem.demand, other.demand, strict=True)
    return [words[stochastically_dominates(own, its), stochastically_dominates(its, own)] for own, its in pairs]


def _print(
    fitted: str | None,
    found: "ForecastHorizon | SolutionHorizon",
    run: "RollingHorizon | None",
    dominance: list[str] | None,
) -> None:
    from ...reports.text import columns_table, plain_console

    sections = [(result.headline, result.table()) for result in (found, run) if result]
    if dominance:
        sections.append(("stochastic dominance", {"period": found.problem.labels, "demand": dominance}))
    console = plain_console()
    if fitted:
        console.print(fitted)
    for number, (headline, columns) in enumerate(sections):
        console.print("\n" * bool(number) + headline + "\n", style="bold")
        console.print(columns_table(columns))
