"""The economic order quantity (Arrow, Harris and Marschak 1951, section 2)."""

from .plan import EOQPlan
from .problem import EOQ

__all__ = ["EOQ", "EOQPlan"]
