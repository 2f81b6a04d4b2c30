"""Uncertain demand by replenishment cycles: shortest paths for a bound, and a search among the promising cycles."""
