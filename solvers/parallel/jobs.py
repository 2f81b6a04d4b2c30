"""A piece of work for another process, and how it ended."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import cloudpickle

from ...data.errors import InputError

Failure = Literal["error", "crashed", "timeout", "out_of_memory"]


@dataclass(frozen=True)
class Job:
    """A generator function and its arguments. What it has yielded survives whatever happens to it next."""

    function: Callable[..., Iterator[Any]]
    arguments: tuple[Any, ...]
    """Plain values. Anything that may hold users' code is `packed`, so that only the job's process loads it."""
    seconds: float | None = None
    """The hard limit on the time to each yield."""
    megabytes: float | None = None
    preload: tuple[str, ...] = ()
    timed: bool = False
    """Run it again if it had to import libraries, which would count towards the times that it reports."""


@dataclass(frozen=True)
class Ending:
    values: tuple[Any, ...] = ()
    failure: Failure | None = None
    message: str = ""
    peak_megabytes: float | None = None
    """Resident memory up to the first yield, with that of any programs that the job started."""


def packed(value: Any, what: str) -> bytes:
    """Functions that no other process could import, such as a script's own, are packed with their code."""
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(f"{what} cannot be sent to another process: {error}") from None
