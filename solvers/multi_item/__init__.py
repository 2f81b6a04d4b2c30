"""Solving many items on one capacity: a Lagrangian bound, two MIP heuristics, and an exact method that joins them."""

import lazy_loader

# The public names are listed in __init__.pyi, and each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
