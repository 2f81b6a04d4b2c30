"""Formulations of the life-cycle model on a scenario tree."""

from ..registry import Conventions, register_conventions
from . import level_flow  # noqa: F401 - importing registers it
from .big_m import default_formulation
from .components import read_plan, write_plan

register_conventions("life_cycle", Conventions(default_formulation, read_plan, write_plan))
