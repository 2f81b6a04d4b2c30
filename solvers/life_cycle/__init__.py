"""Recursions for the life-cycle model, and its use from period to period."""

from .advice import Advice, advise
from .information import InformationValues, information_values

__all__ = ["Advice", "InformationValues", "advise", "information_values"]
