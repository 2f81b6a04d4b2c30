"""Scenario trees of demand."""

from .discretising import tree_from_distributions
from .stages import tree_from_outcomes
from .table_files import read_tree
from .tables import tree_from_nodes, tree_from_paths
from .tree import ScenarioTree

__all__ = [
    "ScenarioTree",
    "read_tree",
    "tree_from_distributions",
    "tree_from_nodes",
    "tree_from_outcomes",
    "tree_from_paths",
]
