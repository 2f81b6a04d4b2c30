"""Scenario trees of demand."""

from .stages import tree_from_outcomes
from .tree import ScenarioTree

__all__ = ["ScenarioTree", "tree_from_outcomes"]
