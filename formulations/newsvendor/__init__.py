"""Scenario formulations of the single-period problem."""

from ..registry import Conventions, register_conventions
from . import big_m, incremental  # noqa: F401 - importing registers them
from .components import read_plan

register_conventions("newsvendor", Conventions(lambda problem: "incremental", read_plan))
