"""Period labels put in order, with repeats and gaps found."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, check_size
from ..options import TableOptions
from .calendars import Calendar, calendar_of
from .dates import STYLES, WEEKDAYS, Stamp, is_period, stamp
from .grid import MAX_TABLE_ROWS
from .numbers import is_number
from .roles import Request
from .words import listed, mentions_total, plain, unit_of_time

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Timeline:
    positions: Indices
    """The period, from 0, of each label that was given."""
    labels: tuple[str, ...] | None
    is_dated: bool = False
    """Whether the labels themselves give the order."""

    @property
    def periods(self) -> int:
        return int(self.positions.max()) + 1


def timeline(labels: Sequence[str], hint: str | None, request: Request, notes: list[str]) -> Timeline:
    """Equal labels share a period. Labels that are not dates or numbers keep the order of the file."""
    options, distinct = request.options, list(dict.fromkeys(labels))
    if request.sparse:  # absent periods are usual, and need no remark
        options, notes = options.model_copy(update={"missing": "skip"}), []
    counted = distinct[0] == "1" and all(label == str(number) for number, label in enumerate(distinct, 1))
    calendar = None if counted or options.dates == "text" else _calendar(distinct, hint, options)
    positions, names = (
        (range(len(distinct)), distinct) if calendar is None else _fit(distinct, calendar, options, notes)
    )
    position_of = dict(zip(distinct, positions, strict=True))
    return Timeline(np.array([position_of[label] for label in labels]), tuple(names), counted or calendar is not None)


def period_by_period(labels: Sequence[str], items: Indices) -> Timeline:
    """In the order of the file; an item's second `Jan` is a later period than its first."""
    seen: Counter[tuple[int, str]] = Counter()
    position_of: dict[tuple[str, int], int] = {}
    positions = []
    for pair in zip(items.tolist(), labels, strict=True):
        seen[pair] += 1
        positions.append(position_of.setdefault((pair[1], seen[pair]), len(position_of)))
    return Timeline(np.array(positions), tuple(label for label, _ in position_of))


def runs_over_years(labels: Sequence[str], hint: str | None) -> bool:
    """Whether the labels repeat because they name no year or week: Jan to Dec and Jan again."""
    cycle = len(set(labels))
    if cycle == len(labels) or any(a != b for a, b in zip(labels, labels[cycle:], strict=False)):
        return False
    if plain(labels[0]) in WEEKDAYS:
        return cycle >= 5
    first = stamp(labels[0], "ymd")
    unit = hint if first and first.unit == "number" else first and first.unit.removesuffix(" of year")
    undated = first is not None and (first.unit == "number" or first.unit.endswith(" of year"))
    return undated and (unit, cycle) in (("month", 12), ("quarter", 4), ("week", 52))


def subtotals(labels: Sequence[str]) -> set[str]:
    """The labels that stand for several periods: `Total`, or `Q1` and `2027` among months."""
    distinct = dict.fromkeys(labels)
    found = {label for label in distinct if not label[:1].isdigit() or label[-1:].isalpha() if mentions_total(label)}
    if len(distinct) <= 1000:
        units = {label: read.unit.split()[0] for label in distinct if (read := stamp(label, "my"))}
        if 2 * Counter(units.values())["month"] > len(units):
            years = {label for label, unit in units.items() if unit == "number" and (len(label) == 4 or "FY" in label)}
            found |= years | {label for label, unit in units.items() if unit == "quarter"}
    return found


def unit_named(header: str, label: str) -> str | None:
    """The unit of time in the header, or else in a label such as `Week 5`."""
    word = plain(label).rstrip("0123456789 ")
    named = {"w": "week", "m": "month", "q": "quarter"}.get(word) or unit_of_time(word)
    return named if named not in (None, "period") else unit_of_time(header)


def _calendar(labels: list[str], hint: str | None, options: TableOptions) -> Calendar | None:
    fill = options.missing == "zero"
    if all(map(str.isdecimal, labels)) and (sizes := set(map(len, labels))) not in ({6}, {8}) and max(sizes) < 16:
        return calendar_of([Stamp("number", int(label)) for label in labels], hint, fill=fill)
    styles = [style for style in STYLES if not options.dates or style == options.dates or style not in STYLES[:3]]
    readings: dict[str, Calendar] = {}
    for style in styles:
        if stamps := _stamps(labels, style, hint):
            readings[style] = calendar_of(stamps, hint, fill=fill)
            if stamps[0].unit == "number" or (stamps[0].unit == "day" and labels[0][:4].isdecimal()):
                break  # every style reads these alike
    if not readings and (counts := _counts_after_one_word(labels)):
        return calendar_of([Stamp("number", count) for count in counts], hint, fill=fill)
    if not readings:
        _refuse_mixture(labels, styles, hint)
        return None
    if any(not style.startswith("week") for style in readings) and hint != "week":
        weekly = {style: readings.pop(style) for style in ("week", "week52") if style in readings}
        readings |= {style: calendar for style, calendar in weekly.items() if not calendar.gaps()}
    likely = {style: calendar for style, calendar in readings.items() if not calendar.gaps() and not calendar.note}
    likely = likely or {style: calendar for style, calendar in readings.items() if not calendar.gaps()}
    if not likely:  # a reading that leaves far more gaps than another is no rival to it
        fewest = min(calendar.gaps() for calendar in readings.values())
        far = 5 * fewest + len(labels) if 2 * fewest <= len(labels) else np.inf
        likely = {style: calendar for style, calendar in readings.items() if calendar.gaps() <= far}
    rivals = {style: calendar.positions() for style, calendar in likely.items() if style in STYLES[:3]}
    style, calendar = next(iter(likely.items()))
    if differing := [other for other, positions in rivals.items() if positions != calendar.positions()]:
        flags = " or ".join(f"--dates {order}" for order in (style, *differing))
        raise InputError(f"dates such as {listed(labels[:3])} can be read in more than one order; give {flags}")
    return calendar


def _counts_after_one_word(labels: list[str]) -> list[int]:
    """The numbers in `Sprint 1`, `Sprint 2` and so on."""
    lead = labels[0].rstrip("0123456789")
    counts = [label[len(lead) :] if label.startswith(lead) else "" for label in labels]
    regular = lead[:1].isalpha() and all(count.isdecimal() and len(count) < 5 for count in counts)
    return list(map(int, counts)) if regular else []


def _stamps(labels: list[str], style: str, hint: str | None) -> list[Stamp] | None:
    stamps: list[Stamp] = []
    for label in labels:
        found = stamp(label, style, hint)
        if found is None or (stamps and found.unit != stamps[0].unit):
            return None
        stamps.append(found)
    return stamps


def _refuse_mixture(labels: list[str], styles: list[str], hint: str | None) -> None:
    """Where most labels are periods, one that is not may be a typing error, a subtotal or another table."""
    if 2 * sum(map(is_period, labels[:200])) <= len(labels[:200]) or all(map(is_number, labels[:200])):
        return
    readings = [[getattr(stamp(label, style, hint), "unit", None) for label in labels] for style in styles]
    units = min(readings, key=lambda reading: reading.count(None))
    usual = Counter(filter(None, units)).most_common(1)
    odd = next((label for label, unit in zip(labels, units, strict=True) if not usual or unit != usual[0][0]), "")
    raise InputError(
        f"the period {odd!r} is not a date or number like the others; correct or remove it, "
        "or give --dates text to take the periods as they come"
    )


def _fit(labels: list[str], calendar: Calendar, options: TableOptions, notes: list[str]) -> tuple[list[int], list[str]]:
    positions, gaps = calendar.positions(), calendar.gaps()
    label_at = dict(zip(reversed(positions), reversed(labels), strict=True))
    ordered = sorted(label_at)
    if calendar.note:
        notes.append(calendar.note)
    if positions != sorted(positions):
        notes.append(f"the periods were put in order, from {label_at[0]!r} to {label_at[ordered[-1]]!r}")
    if gaps and options.missing == "zero":
        check_size("periods", ordered[-1] + 1, MAX_TABLE_ROWS, "give --missing skip")
        notes.append(f"{gaps:,} absent periods were added with a value of 0")
        first = min(calendar.ticks)
        return positions, [
            label_at.get(at) or calendar.name(first + at * calendar.step) for at in range(ordered[-1] + 1)
        ]
    if gaps and options.missing is None:
        after = next(rank for rank, position in enumerate(ordered) if position != rank)
        zero = "--missing zero to add them with a value of 0, or " if ordered[-1] < MAX_TABLE_ROWS else ""
        raise InputError(
            f"periods are absent between {label_at[after - 1]!r} and {label_at[ordered[after]]!r} ({gaps:,} in all); "
            f"give {zero}--missing skip to plan only those listed"
        )
    if gaps:
        notes.append(f"{gaps:,} absent periods were skipped")
    rank_of = {position: rank for rank, position in enumerate(ordered)}
    return [rank_of[position] for position in positions], [label_at[position] for position in ordered]
