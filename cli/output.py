"""Results go to standard output; notes and progress go to standard error."""

import json
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import typer

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def print_json(content: Mapping[str, Any]) -> None:
    from ..data.solution import to_plain

    print(json.dumps(to_plain(content), allow_nan=False))


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        typer.echo(f"note: {note}", err=True)


def finish(succeeded: bool) -> None:
    if not succeeded:
        raise typer.Exit(1)
