"""The `lotsmith` command. Commands import the library only when they run, so that `--help` is quick."""

from .app import main

__all__ = ["main"]
