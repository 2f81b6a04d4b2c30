"""Studies: instances by methods by solvers by option sets by seeds."""

from .comparing import compare
from .result import Comparison
from .rows import Row
from .study import Study
from .study_file import read_study

__all__ = ["Comparison", "Row", "Study", "compare", "read_study"]
