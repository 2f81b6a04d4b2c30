"""Problem files: TOML or JSON with a `kind`."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..kinds import KINDS, problem_class
from ..problem import Problem

PROBLEM_FORMAT_VERSION = 1


def problem_from_dict(fields: Mapping[str, Any]) -> Problem:
    """The problem that the content of a problem file describes."""
    fields = dict(fields)
    version = fields.pop("format_version", 1)
    if version != PROBLEM_FORMAT_VERSION:
        raise InputError(f"format_version is {version!r}, and this release reads version {PROBLEM_FORMAT_VERSION}")
    if "kind" not in fields:
        raise InputError(f"kind: is required; choose from {', '.join(KINDS)}")
    return problem_class(fields["kind"])(**fields)


def read_problem_fields(path: Path) -> dict[str, Any]:
    text = path.read_text(encoding="utf-8-sig")
    try:
        content = tomllib.loads(text) if path.suffix.lower() == ".toml" else json.loads(text)
    except ValueError as error:
        raise InputError(str(error)) from None
    if not isinstance(content, dict):
        raise InputError("a problem file holds one object with a kind")
    # Acceptance cases and saved solutions wrap their problem.
    return dict(content["problem"]) if isinstance(content.get("problem"), dict) else content
