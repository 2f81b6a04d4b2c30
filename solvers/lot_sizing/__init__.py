"""Dedicated methods for single-item lot sizing."""
