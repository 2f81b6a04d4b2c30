from contextlib import suppress
from typing import Annotated, Any

import typer

from ..help import METHOD
from ..output import JsonFlag, print_json, print_notes
from ..source import Source, SourceOptions

_NEGLIGIBLE = 1e-3


def simulate(
    source: Source,
    reading: SourceOptions,
    reorder_point: Annotated[float | None, typer.Option(help="s of your own (s,S); the best by default.")] = None,
    order_up_to: Annotated[float | None, typer.Option(help="S of your own (s,S).")] = None,
    runs: Annotated[int | None, typer.Option(help="Independent runs; the default depends on the kind.")] = None,
    periods: Annotated[int | None, typer.Option(help="The length of a run of a reorder policy.")] = None,
    seed: Annotated[int, typer.Option(help="The seed of the random demands.")] = 0,
    paths: Annotated[
        str | None, typer.Option(metavar="TABLE", help="Paths of demand to play, for the kinds that have trees.")
    ] = None,
    method: Annotated[str | None, typer.Option(help="The method whose plan is played.", rich_help_panel=METHOD)] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For finding the plan.", rich_help_panel=METHOD)
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Play the best plan or policy against random demand or lead times, beside its computed cost."""
    from dataclasses import asdict, replace

    from ...data.core.errors import InputError
    from ...reports.text import columns_table, plain_console, show
    from ...solvers.analysis import simulation

    problem: Any = reading.load_problem(source)
    sampling = simulation.simulator_options(problem, runs=runs, periods=periods, seed=seed, paths=paths)
    reorders = problem.kind == "reorder_policy"
    if reorder_point is None and order_up_to is None:
        saved = _saved_plan(source, problem) if method is None and time_limit is None else None
        solution = saved or simulation.best_policy(problem, method, time_limit)
        if solution.plan is None:
            print_notes([f"there is no policy to simulate: the status is {solution.status}", *solution.notes])
            raise typer.Exit(1)
        problem, plan, notes = solution.problem, solution.plan, list(solution.notes)
        notes += ["this is the saved plan; with --method or --time-limit its problem is solved anew"] * bool(saved)
    elif not reorders:
        raise InputError("--reorder-point and --order-up-to are for a reorder_policy problem")
    elif method is not None or time_limit is not None:
        raise InputError("--method and --time-limit are for finding a policy, and one is given")
    elif reorder_point is None or order_up_to is None:
        raise InputError("give both --reorder-point and --order-up-to, or neither")
    else:
        solution, plan, notes = None, problem.plan(reorder_point, order_up_to), list(problem.demand.notes)
    evaluation = problem.evaluate(plan)
    played = simulation.simulate(solution or problem, None if solution else plan, **sampling)
    if solution and simulation.added_costs(solution):
        evaluation = replace(evaluation, breakdown=solution.breakdown)
    simulated = {"cost": played.cost} | asdict(played)
    simulated |= simulated.pop("breakdown", {})
    notes += simulated.pop("notes", ())
    figures = problem.service(plan) if reorders else evaluation.breakdown
    computed = {"cost": evaluation.total} | {name: value for name, value in figures.items() if name in simulated}
    if (planned := simulated.pop("planned_fill_rate", None)) is not None:
        computed["fill_rate"] = planned
    if reorders:
        policy = {"reorder_point": plan.reorder_point, "order_up_to": plan.order_up_to}
        levels = f"s = {show(plan.reorder_point)}, S = {show(plan.order_up_to)}"
        title = {"(s,S)": levels, "never order": "never order"}.get(plan.form, f"policy: {plan.form}")
        if periods and problem.discount < 1 and (rest := problem.discount**played.periods) > _NEGLIGIBLE:
            notes.append(f"--periods cuts off {rest:.1%} of the discounted weight, which the computed figures include")
    else:
        policy, title = plan.summary(), f"the policy costs about {show(played.cost)}"
        if played.standard_error and hasattr(played, "interval"):
            title = "the policy costs {} to {}, with 95% confidence".format(*map(show, played.interval))
        title = getattr(played, "headline", title)
    if as_json:
        print_json(policy | {"computed": computed, "simulated": simulated})
    else:
        console, error = plain_console(), show(played.standard_error)
        console.print(title, style="bold")
        spread = f"{played.runs:,} runs; the simulated cost has a standard error of {error}"
        console.print((spread if played.runs > 1 else "one run, since nothing is random") + "\n")
        beside = [simulated[name] for name in computed]
        console.print(columns_table({"": list(computed), "computed": list(computed.values()), "simulated": beside}))
        if hasattr(played, "overload"):
            console.print("", columns_table(played.table()))
    print_notes([*notes, *evaluation.violations])


def _saved_plan(source: str, problem: Any) -> Any:
    """The factory's solution that the source holds, unless an option has changed its problem."""
    from ...data.core.errors import InputError
    from ...data.files.saved import load_solution

    with suppress(InputError):
        if problem.kind == "multi_item" and (saved := load_solution(source)).plan and saved.problem == problem:
            return saved
    return None
