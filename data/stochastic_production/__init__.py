"""Production planning under independent random demands (Garcia and Smith 1997)."""

from .costs import CostCurve, TerminalCost
from .dominance import stochastically_dominates
from .plan import DecisionRule, Lottery, StochasticProductionPlan
from .problem import StochasticProduction

__all__ = [
    "CostCurve",
    "DecisionRule",
    "Lottery",
    "StochasticProduction",
    "StochasticProductionPlan",
    "TerminalCost",
    "stochastically_dominates",
]
