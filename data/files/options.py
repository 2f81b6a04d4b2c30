"""What a user can say about a table where the file does not say it."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ..core.record import Record
from ..rules.traits import columns

STANDS_FOR = {"on_hand": "initial_inventory", "on_order": "receipts"}
"""Looser words for a field, which give way to its own."""

_RULES_WITH_FLAGS = ("receipts", "safety_stock", "minimum_lot", "pack_size")
_MARKS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": ".", "dot": "."}


def _mark(value: Any) -> Any:
    return _MARKS.get(value.lower(), value) if isinstance(value, str) else value


def _day(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.date()
    try:
        return value if value is None or isinstance(value, date) else date.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f"{value!r} is not a date; write it as 2027-01-31") from None


def _names(value: Any) -> Any:
    if isinstance(value, Mapping):
        value = [f"{name}={meaning}" for name, meaning in value.items()]
    return tuple(map(str, value)) if isinstance(value, list | tuple) else () if value is None else (str(value),)


Name = Annotated[str | None, BeforeValidator(lambda value: value if value is None else str(value))]
Names = Annotated[tuple[str, ...], BeforeValidator(_names)]


class TableOptions(Record):
    """Each is the command's flag of the same name. Sheets and columns go by name, or by position from 1."""

    format: Literal["csv", "tsv", "excel"] | None = None
    sheet: Name = None
    encoding: str | None = None
    delimiter: Annotated[Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None, BeforeValidator(_mark)] = None
    decimal: Annotated[Literal[".", ","] | None, BeforeValidator(_mark)] = None
    header_row: Annotated[int, Field(ge=0)] | None = None
    """0 says that there is no header."""
    column: Names = ()
    period_column: Name = None
    item_column: Name = None
    item: Names = ()
    where: Names = ()
    """Conditions of the form COLUMN=VALUE. Of those on one column, a row must meet one."""
    read_as: Names = ()
    """NAME=MEANING: the header or title that a column, row or sheet is to be read under, or `ignore`."""
    layout: Literal["down", "across"] | None = None
    dates: Literal["dmy", "mdy", "ymd", "text"] | None = None
    missing: Literal["zero", "skip"] | None = None
    every: Literal["day", "week", "month", "quarter"] | None = None
    """Sums dated rows into such periods."""
    today: Annotated[date | None, BeforeValidator(_day)] = None
    """The first period is the one that holds this day."""
    partial: Literal["keep", "drop"] | None = None
    """What becomes of a first or last such period that the dates do not span."""
    repeats: Literal["sum"] | None = None
    totals: Literal["drop", "keep"] | None = None

    def given(self) -> list[str]:
        return [name for name, value in self if value not in (None, ())]


def flag(name: str) -> str:
    if (name in columns() and name not in _RULES_WITH_FLAGS) or name in ("demand_sd", "demand_cv", "service_level"):
        return f"--set {name}=VALUE"
    return "--" + STANDS_FOR.get(name, name).replace("_", "-")
