"""Studies as TOML files."""

import tomllib
from pathlib import Path
from typing import Any

from ...data.errors import InputError
from ...data.examples import example_names
from ...data.files import PathLike
from .study import Study

STUDY_FORMAT_VERSION = 1


def read_study(path: PathLike, **changes: Any) -> Study:
    """The study in a file, whose sources are relative to it. `changes` replace its fields."""
    try:
        fields = _content(path)
        if (version := fields.pop("format_version", 1)) != STUDY_FORMAT_VERSION:
            raise InputError(f"format_version is {version!r}, and this release reads version {STUDY_FORMAT_VERSION}")
        if "instances" in fields:
            fields["instances"] = _located(fields["instances"], Path(path).parent)
        return Study(**({"name": Path(path).stem} | fields | changes))
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def is_study_file(path: PathLike) -> bool:
    """A study and a problem may both be TOML; only a problem has a `kind`."""
    if Path(path).suffix.lower() != ".toml" or not Path(path).is_file():
        return False
    try:
        keys = _content(path).keys()
    except InputError:
        return False  # reading it as a problem says what is wrong
    return not keys & {"kind", "problem"} and bool(keys & {"instances", "instance", "solvers", "methods"})


def _content(path: PathLike) -> dict[str, Any]:
    try:
        return tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(getattr(error, "strerror", None) or str(error)) from None


def _located(entry: Any, folder: Path) -> Any:
    if isinstance(entry, str):
        return entry if entry in example_names() and not (folder / entry).exists() else str(folder / entry)
    if isinstance(entry, list):
        return [_located(part, folder) for part in entry]
    if not isinstance(entry, dict) or entry.keys() & {"kind", "problem", "generate"}:
        return entry
    return {
        key: _located(part, folder) if key == "source" or "source" not in entry else part for key, part in entry.items()
    }
