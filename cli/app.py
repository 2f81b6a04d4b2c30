"""Assembling the commands."""

import pkgutil
from importlib import import_module
from typing import Annotated

import typer

from . import commands
from .wiring import as_command

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"lotsmith {version('lotsmith')}")
        raise typer.Exit


@app.callback()
@as_command
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
    plugin: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE|MODULE", help="Python code that registers formulations or extensions."),
    ] = None,
) -> None:
    """Production and inventory planning as mathematical programs, cross-checked by dedicated recursions.

    Exit status: 0 solved; 1 no solution, or methods disagree; 2 bad input.
    """
    for spec in plugin or []:
        from ..formulations.plugins import load_plugin

        load_plugin(spec)


for _module in pkgutil.iter_modules(commands.__path__):
    app.command()(as_command(getattr(import_module(f"{commands.__name__}.{_module.name}"), _module.name)))


def main() -> None:
    app(prog_name="lotsmith")
