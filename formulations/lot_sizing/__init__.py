"""Formulations of single-item lot sizing."""

from ..registry import Conventions, register_conventions
from . import big_m, facility_location, pruned_path, shortest_path  # noqa: F401 - importing registers them
from .components import read_plan, write_plan
from .graph import plan_from_path, shortest_path_graph
from .parameters import set_data

__all__ = ["plan_from_path", "shortest_path_graph"]

register_conventions("lot_sizing", Conventions(lambda problem: "big_m_ls", read_plan, write_plan, set_data))
