"""Stock for a single period of random demand: section 3 of Arrow, Harris and Marschak."""

from .penalties import ImpliedPenalties, implied_penalties
from .plan import NewsvendorPlan
from .problem import Newsvendor

__all__ = ["ImpliedPenalties", "Newsvendor", "NewsvendorPlan", "implied_penalties"]
