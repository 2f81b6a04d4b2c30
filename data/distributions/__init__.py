"""Distributions of demand, shocks and lead times, shared by all families."""

from .base import Distribution
from .continuous import ContinuousDistribution
from .discrete import DiscreteDistribution

__all__ = ["ContinuousDistribution", "DiscreteDistribution", "Distribution"]
