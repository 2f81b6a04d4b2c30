"""Bundled examples: each TOML file here is one, and its first line says what it shows."""

from pathlib import Path

from ..errors import InputError, unknown_name

__all__ = ["example_names", "example_path"]

_FOLDER = Path(__file__).parent


def example_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def example_path(name: str) -> Path:
    if name not in example_names():
        raise InputError(unknown_name("example", name, example_names()))
    return _FOLDER / f"{name}.toml"
