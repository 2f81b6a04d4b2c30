"""Deterministic single-item lot sizing (Wagner and Whitin 1958)."""

from .plan import LotSizingPlan
from .problem import LotSizing

__all__ = ["LotSizing", "LotSizingPlan"]
