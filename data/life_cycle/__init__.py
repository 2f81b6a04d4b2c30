"""Production over a product's life, with a forecast that is revised each period (Hausman 1971)."""

from .fitting import LifeCycleFit, fit_life_cycle
from .plan import LifeCyclePlan
from .problem import LifeCycle
from .simulation import simulate_demand, simulate_policy

__all__ = ["LifeCycle", "LifeCycleFit", "LifeCyclePlan", "fit_life_cycle", "simulate_demand", "simulate_policy"]
