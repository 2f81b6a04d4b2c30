"""Seeded random instances of every kind."""

from .generating import generate, generate_catalogue, generated_numbers

__all__ = ["generate", "generate_catalogue", "generated_numbers"]
