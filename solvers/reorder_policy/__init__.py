"""Methods for (s,S) policies, and a simulator to check them."""

from .simulation import Simulation, simulate_policy

__all__ = ["Simulation", "simulate_policy"]
