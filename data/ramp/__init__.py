"""Continuous production with a cost on changing the rate (Foote 1967, chapter IV)."""

from .entry import EntryRamp
from .plan import EntryRampPlan, ProductionRampPlan
from .production import ProductionRamp

__all__ = ["EntryRamp", "EntryRampPlan", "ProductionRamp", "ProductionRampPlan"]
