"""Reports of comparison studies. matplotlib is loaded only to draw."""

from .profiles import plot_profile
from .saving import save_comparison
from .text import print_comparison

__all__ = ["plot_profile", "print_comparison", "save_comparison"]
