import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ..help import METHOD, OUTPUT, PROBLEM
from ..output import JsonFlag, finish, print_json, print_notes
from ..saving import SavingOptions, refuse_overwriting, write_plot, write_result
from ..source import TableFlags, TableSource


@dataclass
class AdaptiveOptions:
    fill_rate: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="The share of demand to meet from stock; 0.99 by default.", rich_help_panel=PROBLEM
        ),
    ] = None
    periods: Annotated[
        int | None, typer.Option(help="How many periods to plan; 12 by default.", rich_help_panel=PROBLEM)
    ] = None
    lead_time: Annotated[
        int | None, typer.Option(metavar="PERIODS", help="From placing an order to having it.", rich_help_panel=PROBLEM)
    ] = None
    demand_out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the demand as a table for plan and solve.", rich_help_panel=OUTPUT),
    ] = None
    with_error: Annotated[
        bool | None,
        typer.Option("--with-error", help="Add its standard deviation to that table.", rich_help_panel=OUTPUT),
    ] = None


@dataclass
class FooteOptions:
    shape: Annotated[
        str | None,
        typer.Option(help="foote: constant, linear, quadratic, exponential or bell.", rich_help_panel=METHOD),
    ] = None
    window: Annotated[
        int | None, typer.Option(metavar="PERIODS", help="foote: the periods in each fit.", rich_help_panel=METHOD)
    ] = None
    decay: Annotated[
        float | None, typer.Option(help="foote: a period's weight, relative to the next (0.9).", rich_help_panel=METHOD)
    ] = None
    alpha: Annotated[
        float | None, typer.Option(help="foote: how unlikely a run of errors must be (0.05).", rich_help_panel=METHOD)
    ] = None
    buffer_factor: Annotated[
        float | None,
        typer.Option(help="foote: the buffer is this x largest error x horizon (1).", rich_help_panel=METHOD),
    ] = None


def forecast(
    source: TableSource,
    adaptive: AdaptiveOptions,
    foote: FooteOptions,
    table: TableFlags,
    setup_cost: Annotated[float | None, typer.Option(help="Per order.", rich_help_panel=PROBLEM)] = None,
    holding_cost: Annotated[float | None, typer.Option(help="Per unit and period.", rich_help_panel=PROBLEM)] = None,
    method: Annotated[
        str | None,
        typer.Option(help="adaptive, or foote, which any flag of its own also picks.", rich_help_panel=METHOD),
    ] = None,
    season: Annotated[
        int | None,
        typer.Option(
            metavar="PERIODS", help="The length of a season; adaptive finds it, and 1 is none.", rich_help_panel=METHOD
        ),
    ] = None,
    initial_inventory: Annotated[
        float | None, typer.Option(help="The stock at the first plan.", rich_help_panel=PROBLEM)
    ] = None,
    replay: Annotated[
        bool, typer.Option("--replay", help="Roll forward through the history itself first.", rich_help_panel=METHOD)
    ] = False,
    start: Annotated[
        int | None,
        typer.Option(metavar="PERIODS", help="The periods known when --replay begins.", rich_help_panel=METHOD),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write the orders, or the replay, as .csv, .tsv, .xlsx or .json.",
            rich_help_panel=OUTPUT,
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the result as .png, .svg or .pdf.", rich_help_panel=OUTPUT)
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Plan from a sales history: forecast demand, set the buffer stock, and say what to order when."""
    from ...data.core.errors import InputError
    from ...data.files.series import read_histories
    from ...data.files.writers import check_table_path
    from ...reports.forecast_text import print_history_plan
    from ...solvers.demand_curve import plan_from_history, roll_forward
    from ...solvers.workflows.sales.many_items import plan_histories

    if start is not None and not replay:
        raise InputError("--start needs --replay")
    method, arguments = _settle_method(method, {"adaptive": vars(adaptive), "foote": vars(foote)})
    SavingOptions(out, plot).check(source, "demand_curve")
    if (with_error := arguments.pop("with_error", False)) and "demand_out" not in arguments:
        raise InputError("--with-error needs --demand-out")
    if demand_out := arguments.pop("demand_out", None):
        check_table_path(demand_out)
        refuse_overwriting("--demand-out", demand_out, source)
        if demand_out.suffix.lower() == ".json" or (out and out.resolve() == demand_out.resolve()):
            raise InputError("--demand-out needs a .csv, .tsv or .xlsx file of its own")
    given = {"setup_cost": setup_cost, "holding_cost": holding_cost, "initial_inventory": initial_inventory}
    arguments |= {
        name: value for name, value in (given | {"season": season, "start": start}).items() if value is not None
    }
    histories, notes = read_histories(source, table.arguments(), arguments)
    if len(histories) > 1 and (plot or replay or method != "adaptive"):
        flag = "--plot" if plot else "--replay" if replay else f"--method {method}"
        raise InputError(f"{flag} takes one item; choose it, as in --item {shlex.quote(histories[0].name)}")
    result: Any
    if method == "adaptive":
        many = plan_histories(histories, arguments | {"replay": replay, "dates": table.dates})
        result = many.plans.get(histories[0].name, many) if len(histories) == 1 else many
        if plot and result is many:
            raise InputError("--plot draws orders, which need --setup-cost and --holding-cost")
    elif setup_cost is None or holding_cost is None:
        raise InputError(f"--method {method} needs --setup-cost and --holding-cost")
    else:
        result = (roll_forward if replay else plan_from_history)(histories[0].sales, **arguments)
    content = result.to_dict()
    try:
        if as_json:
            print_json(content | {"notes": [*notes, *content["notes"]]})
        else:
            print_history_plan(result)
    finally:
        if demand_out:
            write_result(demand_out, many.to_dict, lambda: many.demand_table(with_error=with_error))
        if out:
            write_result(out, result.to_dict, (result.backtest if replay and method == "adaptive" else result).table)
        if plot:
            from ...reports.forecast_plots import plot_forecast

            write_plot(plot, lambda: plot_forecast(result))
    print_notes(content["notes"])
    finish(content["status"] in ("optimal", "feasible"))


def _settle_method(method: str | None, flags: dict[str, dict[str, Any]]) -> tuple[str, dict[str, Any]]:
    """The method, and those of its flags that were given."""
    from ...data.core.errors import InputError, unknown_name

    given = {owner: {name: value for name, value in own.items() if value is not None} for owner, own in flags.items()}
    method = method or ("foote" if given["foote"] else "adaptive")
    if method not in given:
        raise InputError(unknown_name("method", method, given))
    arguments = given.pop(method)
    for owner, idle in given.items():
        for name in idle:
            raise InputError(f"--{name.replace('_', '-')} belongs to --method {owner}, and this plan is by {method}")
    return method, arguments
