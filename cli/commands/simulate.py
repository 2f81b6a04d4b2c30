from typing import Annotated, Any

import typer

from ..output import JsonFlag, print_json, print_notes
from ..source import Source, SourceOptions


def simulate(
    source: Source,
    reading: SourceOptions,
    reorder_point: Annotated[float | None, typer.Option(help="s of your own policy; the best by default.")] = None,
    order_up_to: Annotated[float | None, typer.Option(help="S of your own policy.")] = None,
    runs: Annotated[int, typer.Option(help="Independent runs.")] = 200,
    periods: Annotated[int | None, typer.Option(help="The length of a run.")] = None,
    seed: Annotated[int, typer.Option(help="The seed of the random demands.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Play an (s,S) policy against random demand, beside its computed cost and service."""
    from dataclasses import asdict

    from ...data.errors import InputError
    from ...data.reorder_policy import ReorderPolicy
    from ...reports.text import columns_table, plain_console, show
    from ...solvers.reorder_policy import simulate_policy
    from ...solvers.solving import solve

    problem = reading.load_problem(source)
    if not isinstance(problem, ReorderPolicy):
        raise InputError(f"simulate takes a reorder_policy problem, and {source} is {problem.kind}")
    if (reorder_point is None) != (order_up_to is None):
        raise InputError("give both --reorder-point and --order-up-to, or neither")
    notes = problem.demand.notes
    if reorder_point is None:
        solution = solve(problem)
        if solution.plan is None:
            print_notes([f"there is no policy to simulate: the status is {solution.status}", *solution.notes])
            raise typer.Exit(1)
        problem, plan, notes = solution.problem, solution.plan, solution.notes
        assert isinstance(problem, ReorderPolicy)
    else:
        plan = problem.plan(reorder_point, order_up_to)
    evaluation, played = problem.evaluate(plan), simulate_policy(problem, plan, runs=runs, periods=periods, seed=seed)
    computed: dict[str, Any] = {"cost": evaluation.total} | problem.service(plan)
    if as_json:
        policy = {"reorder_point": plan.reorder_point, "order_up_to": plan.order_up_to}
        print_json(policy | {"computed": computed, "simulated": asdict(played)})
    else:
        console = plain_console()
        console.print(f"s = {show(plan.reorder_point)}, S = {show(plan.order_up_to)}", style="bold")
        console.print(
            f"{played.runs:,} runs; the simulated cost has a standard error of {show(played.standard_error)}\n"
        )
        simulated = [getattr(played, name) for name in computed]
        console.print(columns_table({"": list(computed), "computed": list(computed.values()), "simulated": simulated}))
    print_notes([*notes, *evaluation.violations])
