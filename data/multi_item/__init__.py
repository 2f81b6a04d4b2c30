"""Lot sizing for many items that share one capacity, with setup times (Trigeiro, Thomas and McClain 1989)."""

from .item import Item
from .plan import MultiItemPlan
from .problem import MultiItem

__all__ = ["Item", "MultiItem", "MultiItemPlan"]
