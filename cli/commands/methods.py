from typing import Annotated

import typer

from ..output import JsonFlag, print_json


def methods(
    kind: Annotated[str | None, typer.Argument(help="Only this kind of problem.")] = None, as_json: JsonFlag = False
) -> None:
    """List the methods and formulations of each kind of problem."""
    from ...data.kinds import KINDS
    from ...data.options import option_names
    from ...formulations.registry import Formulation
    from ...reports.text import columns_table, plain_console
    from ...solvers.solving import methods_of

    rows = [
        {
            "kind": method.kind,
            "method": method.name,
            "type": "formulation" if isinstance(method, Formulation) else "dedicated",
            "role": method.role,
            "extensible": isinstance(method, Formulation) and method.extensible,
            "supports": sorted(method.supports),
            "options": option_names(method.builder if isinstance(method, Formulation) else method.run),
            "summary": method.summary,
        }
        for name in ([kind] if kind else KINDS)
        for method in methods_of(name).values()
    ]
    if as_json:
        print_json({"methods": rows})
        return
    shown = (
        ("method", "type", "extensible", "supports", "options", "summary") if kind else ("kind", "method", "summary")
    )
    plain_console().print(columns_table({column: [row[column] for row in rows] for column in shown}))
