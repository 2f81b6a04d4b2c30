"""The solvers by name."""

from collections.abc import Callable

from ...data.errors import InputError, unknown_name
from ...data.fields import Floats
from ..settings import Settings
from .highs import run_highs
from .program import Outcome, Program

Engine = Callable[[Program, Settings, Floats | None], Outcome]
"""Solves `program.model` as it stands, from optional start values with NaN for the unknown."""


def find_engine(name: str) -> Engine:
    if name != "highs":
        raise InputError(unknown_name("solver", name, ["highs"]))
    return run_highs
