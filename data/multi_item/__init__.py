"""Lot sizing for many items that share resources (Trigeiro, Thomas and McClain 1989) and go into each other."""

from .parts import Alternative, Item, Resource, ResourceUse, Usage
from .plan import ItemService, MultiItemPlan
from .problem import MultiItem

__all__ = ["Alternative", "Item", "ItemService", "MultiItem", "MultiItemPlan", "Resource", "ResourceUse", "Usage"]
