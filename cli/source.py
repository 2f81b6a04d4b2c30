"""SOURCE and the options that say how to read it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from .options import parse_assignments

if TYPE_CHECKING:
    from ..data.catalogue import Catalogue
    from ..data.problem import Problem

Source = Annotated[
    str, typer.Argument(metavar="SOURCE", help="A problem file, a table, a benchmark file or a bundled example.")
]


@dataclass
class SourceOptions:
    format: Annotated[str | None, typer.Option(help="The file's format, if its ending does not say.")] = None
    set: Annotated[
        list[str] | None, typer.Option(metavar="FIELD=VALUE", help="Set a field of the problem; repeatable.")
    ] = None

    def load(self, source: str) -> "Problem | Catalogue":
        from ..data.readers.source import load

        return load(source, format=self.format, **parse_assignments("--set", self.set))

    def load_problem(self, source: str) -> "Problem":
        from ..data.catalogue import Catalogue
        from ..data.errors import InputError

        loaded = self.load(source)
        if isinstance(loaded, Catalogue):
            raise InputError(f"{source} holds {len(loaded)} items, and this command takes one")
        return loaded
