"""Recursions and forecast horizons for stochastic production planning."""

from .given_forecast import SolutionHorizon, solution_horizon
from .horizon import DecisionBounds, ForecastHorizon, forecast_horizon
from .rolling_run import RollingHorizon, RollingPeriod, rolling_horizon

__all__ = [
    "DecisionBounds",
    "ForecastHorizon",
    "RollingHorizon",
    "RollingPeriod",
    "SolutionHorizon",
    "forecast_horizon",
    "rolling_horizon",
    "solution_horizon",
]
