"""Formulations of lot sizing on a demand curve, on a grid of equal periods."""

from ..registry import Conventions, register_conventions
from . import shortest_path  # noqa: F401 - importing registers it
from .graph import plan_from_path, shortest_path_graph
from .plans import read_plan, write_plan

__all__ = ["plan_from_path", "shortest_path_graph"]

register_conventions("demand_curve", Conventions(lambda problem: "shortest_path", read_plan, write_plan))
