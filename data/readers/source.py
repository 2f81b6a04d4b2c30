"""One way in for everything that a command takes as SOURCE."""

from pathlib import Path
from typing import Any

from ..catalogue import Catalogue
from ..errors import InputError, unknown_name
from ..examples import example_names, example_path
from ..files import PathLike
from ..problem import Problem
from .problem_file import problem_from_dict, read_problem_fields
from .uls import parse_uls


def load(source: PathLike, *, format: str | None = None, **fields: Any) -> Problem | Catalogue:
    """Read a file or a bundled example. `fields` add to or replace the problem's own."""
    path = Path(source)
    if not path.exists():
        if str(source) not in example_names():
            raise InputError(f"{source}: no such file, and an {unknown_name('example', str(source), example_names())}")
        path = example_path(str(source))
    try:
        found = parse_uls(path.read_text()) if format == "uls" else read_problem_fields(path)
        return problem_from_dict(found | fields)
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None
