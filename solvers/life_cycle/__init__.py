"""Recursions for the life-cycle model, and its use from period to period."""
