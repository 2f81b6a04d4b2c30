"""Closed forms for the ramps, and the guarded solving of their models."""
