from typing import Annotated

import typer

from ..options import MethodOptions, SolverOptions, parse_assignments
from ..output import JsonFlag, finish, print_json, print_notes
from ..source import Source, SourceOptions


def solve(
    source: Source,
    reading: SourceOptions,
    solving: SolverOptions,
    method: Annotated[str | None, typer.Option(help="One of `lotsmith methods`; the best by default.")] = None,
    option: MethodOptions = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the optimal plan or policy."""
    from ...reports.text import print_solution
    from ...solvers import solving as library

    problem = reading.load_problem(source)
    solution = library.solve(problem, method, **solving.arguments(), **parse_assignments("--option", option))
    if as_json:
        print_json(solution.to_dict())
    else:
        print_solution(solution)
    print_notes(solution.notes)
    finish(solution.solved)
