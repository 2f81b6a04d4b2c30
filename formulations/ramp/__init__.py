"""The ramps on a time grid: QPs for a quadratic change cost, and LPs for an absolute one."""

from . import entry, production  # noqa: F401 - importing registers them
from .extensions import deadline, rate_cap

__all__ = ["deadline", "rate_cap"]
