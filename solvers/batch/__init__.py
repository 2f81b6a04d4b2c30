"""Planning every item of a catalogue."""

from .planning import solve_catalogue
from .result import CatalogueSolution

__all__ = ["CatalogueSolution", "solve_catalogue"]
