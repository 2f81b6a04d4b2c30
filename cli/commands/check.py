from typing import Annotated

import typer

from ..output import JsonFlag, finish, print_json, print_notes
from ..source import Source, SourceOptions


def check(
    source: Source,
    reading: SourceOptions,
    method: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Check only these methods; repeatable.")
    ] = None,
    solver: Annotated[str, typer.Option(help="The MIP solver.")] = "highs",
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="The limit for each solver run.")] = 30.0,
    as_json: JsonFlag = False,
) -> None:
    """Solve by every method and compare the answers."""
    from ...reports.text import plain_console, print_check
    from ...solvers.checking import cross_check

    problem = reading.load_problem(source)
    with plain_console(stderr=True).status("checking") as status:
        result = cross_check(problem, method, solver=solver, time_limit=time_limit, progress=status.update)
    if as_json:
        print_json(result.to_dict())
    else:
        print_check(result)
    print_notes(result.notes)
    finish(result.agree and result.solution is not None and result.solution.solved)
