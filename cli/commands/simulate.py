from collections.abc import Mapping
from typing import Annotated, Any

import typer

from ..output import JsonFlag, print_json, print_notes
from ..source import Source, SourceOptions

_NEGLIGIBLE = 1e-3


def simulate(
    source: Source,
    reading: SourceOptions,
    reorder_point: Annotated[float | None, typer.Option(help="s of your own (s,S); the best by default.")] = None,
    order_up_to: Annotated[float | None, typer.Option(help="S of your own (s,S).")] = None,
    runs: Annotated[int | None, typer.Option(help="Independent runs: 200, or 160,000 life cycles.")] = None,
    periods: Annotated[int | None, typer.Option(help="The length of a run of a reorder policy.")] = None,
    seed: Annotated[int, typer.Option(help="The seed of the random demands.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Play a reorder policy or a life cycle's policy against random demand, beside its computed cost."""
    from ...data.errors import InputError

    problem = reading.load_problem(source)
    if problem.kind == "reorder_policy":
        if (reorder_point is None) != (order_up_to is None):
            raise InputError("give both --reorder-point and --order-up-to, or neither")
        effort = {"periods": periods, "seed": seed} | ({} if runs is None else {"runs": runs})
        _reorder_policy(problem, reorder_point, order_up_to, effort, as_json)
    elif problem.kind == "life_cycle":
        if (reorder_point, order_up_to, periods) != (None, None, None):
            raise InputError("--reorder-point, --order-up-to and --periods are for a reorder_policy problem")
        _life_cycle(problem, {"seed": seed} | ({} if runs is None else {"runs": runs}), as_json)
    else:
        raise InputError(f"simulate takes a reorder_policy or life_cycle problem, and {source} is {problem.kind}")


def _reorder_policy(
    problem: Any, reorder_point: float | None, order_up_to: float | None, effort: dict[str, Any], as_json: bool
) -> None:
    from dataclasses import asdict

    from ...reports.text import show
    from ...solvers.reorder_policy import simulate_policy
    from ...solvers.solving import solve

    if reorder_point is None:
        solution = solve(problem)
        if solution.plan is None:
            print_notes([f"there is no policy to simulate: the status is {solution.status}", *solution.notes])
            raise typer.Exit(1)
        problem, plan, notes = solution.problem, solution.plan, solution.notes
    else:
        plan, notes = problem.plan(reorder_point, order_up_to), problem.demand.notes
    evaluation, simulated = problem.evaluate(plan), asdict(simulate_policy(problem, plan, **effort))
    computed = {"cost": evaluation.total} | problem.service(plan)
    if as_json:
        policy = {"reorder_point": plan.reorder_point, "order_up_to": plan.order_up_to}
        print_json(policy | {"computed": computed, "simulated": simulated})
    else:
        levels = f"s = {show(plan.reorder_point)}, S = {show(plan.order_up_to)}"
        _print_beside("never order" if plan.reorder_point is None else levels, computed, simulated)
    print_notes([*notes, *evaluation.violations])
    if problem.discount < 1 and (rest := problem.discount ** simulated["periods"]) > _NEGLIGIBLE:
        print_notes([f"--periods cuts off {rest:.1%} of the discounted weight, which the computed figures include"])


def _life_cycle(problem: Any, effort: dict[str, Any], as_json: bool) -> None:
    from ...data.errors import InputError
    from ...data.life_cycle import simulate_policy
    from ...reports.text import show
    from ...solvers.solving import solve

    if problem.sigma is None:
        raise InputError("simulate needs a life cycle with sigma; on a tree, the cost that solve gives is exact")
    if problem.extensions:
        raise InputError("simulate takes no extensions: they are rules on a tree, where solve gives the exact cost")
    solution = solve(problem, "continuous")
    played = simulate_policy(problem, solution.plan, **effort)
    computed = {"cost": solution.objective, **solution.breakdown}
    simulated = {"cost": played.cost, **played.breakdown, "standard_error": played.standard_error, "runs": played.runs}
    if as_json:
        print_json(solution.plan.summary() | {"computed": computed, "simulated": simulated})
    else:
        low, high = map(show, played.interval)
        _print_beside(f"the policy costs {low} to {high}, with 95% confidence", computed, simulated)
    print_notes(solution.notes)


def _print_beside(title: str, computed: Mapping[str, Any], simulated: Mapping[str, Any]) -> None:
    from ...reports.text import columns_table, plain_console, show

    console, error = plain_console(), show(simulated["standard_error"])
    console.print(title, style="bold")
    console.print(f"{simulated['runs']:,} runs; the simulated cost has a standard error of {error}\n")
    played = [simulated[name] for name in computed]
    console.print(columns_table({"": list(computed), "computed": list(computed.values()), "simulated": played}))
