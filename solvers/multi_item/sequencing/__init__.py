"""Changeovers and alternative machines: first plans and annealing, a bound, and an exact method for small problems."""
