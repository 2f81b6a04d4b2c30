"""The units of a file's columns, brought to those of its plan: the demand's own, one currency, and the period."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...core.errors import InputError
from ...rules.traits import columns
from ..notes import Notes, routine
from .dates import DAYS_IN, period_days, place_periods
from .header import with_unit
from .relabel import read_as_flag
from .roles import Request
from .timeline import PeriodAxis
from .units import (
    ANY_UNIT,
    PACKAGES,
    PIECES,
    SECONDS_IN,
    SIGN_OF,
    Unit,
    is_rate,
    parse_unit,
    unit_after_any_name,
    unit_in_brackets,
)
from .words import DURATIONS, rank_as

_DAYS_IN = DAYS_IN | {"year": 365}
_MONTHS_IN = {30: 1, 90: 3, 91: 3, 92: 3, 360: 12, 365: 12}
_TITLES = {"opening_backlog": "Backlog"}
_COST = ("currency", "per_amount", "per_time")
_MAY_HAVE = {
    "demand": ("amount", "currency", "time", "per_time", "event"),
    "production": ("amount", "currency", "time", "per_time", "event"),
    "setup_cost": ("currency", "per_time", "event"),
    "holding_cost": _COST,
    "backlog_cost": _COST,
    "unit_cost": _COST,
    "overtime_cost": _COST,
    "capacity": ("amount", "time", "per_time"),
    "overtime_limit": ("amount", "time", "per_time"),
    "setup_time": ("amount", "time", "event"),
    "unit_time": ("amount", "time", "per_amount", "per_time"),
    "minimum_lot": ("amount", "event"),
    "pack_size": ("amount", "per_amount"),
    "receipts": ("amount", "per_time", "event"),
    **dict.fromkeys(("on_order", "customer_orders", "firm_orders"), ("amount", "event")),
    **dict.fromkeys(("scrap", "demand_cv", "service_level", "fill_rate"), ("per_amount", "percent")),
    "demand_sd": ("amount", "per_time"),
    "quantity": ("amount", "per_amount", "percent"),
    "number": ("percent",),
}
"""What a unit may have besides a scale, by role. Any other role is a quantity, with just an amount."""
_SMALL_COINS = {"p": ("pence", ("£",)), "c": ("cents", ("$", "USD", "€"))}
_EXAMPLES = {
    "holding_cost": "per 100 units and year",
    "unit_time": "min per 100",
    "setup_time": "min",
    "quantity": "per 100",
}


class UnknownPeriodError(InputError):
    """A time cannot be counted in periods."""


def objection(role: str, unit: Unit) -> str:
    """The first part of a unit that a role cannot have, in words."""
    if unit.unknown:
        return f"{unit.unknown!r} is not understood"
    if unit.per_amount == ANY_UNIT and unit.scale == 1 and role in ("demand", "production"):
        unit = unit._replace(per_amount="")  # each item's own
    parts = {
        "percent": "a percentage",
        "currency": f"in {unit.currency}",
        "time": f"in {unit.time}s",
        "per_time": f"by the {unit.per_time}",
        "per_amount": "per a number of units",
        "amount": f"counted in {unit.amount}",
        "event": "per order or batch",
    }
    allowed = ("time", "per_time", "event") if role in DURATIONS else _MAY_HAVE.get(role, ("amount",))
    odd = (words for part, words in parts.items() if getattr(unit, part) and part not in allowed)
    return next((f"it is {words}" for words in odd), "")


def refusal(role: str, header: str, cause: str, sheet: str = "", time: str = "") -> InputError:
    """The advice keeps `time`, the unit of time that is not in question."""
    title = _TITLES.get(role, role.replace("_", " ").capitalize())
    plainly = "plain units" if role in ("demand", "production") else "in the plan's own units"
    plainly, example = ("in periods", "weeks") if role in DURATIONS else (plainly, _EXAMPLES.get(role, "x 12"))
    if role in columns():
        title = columns()[role][1].title
    as_it_is = read_as_flag(header, with_unit(title, time and f"{time}s"), sheet)
    ignore = f"; or leave it out with {read_as_flag(header, sheet=sheet)}" * (role not in ("demand", "production"))
    return InputError(
        f"cannot use {header!r}{f' on the sheet {sheet!r}' * bool(sheet)}: {cause}. If its numbers are {plainly}, give "
        f"{as_it_is}; else add their unit or factor to that, "
        f"as in '{title} ({f'{time}s x 5' if time else example})'{ignore}"
    )


@dataclass
class Measures:
    line: PeriodAxis = field(default_factory=lambda: PeriodAxis(np.zeros(1, np.intp), None))
    notes: Notes = field(default_factory=list)
    stated: dict[str, tuple[str, str]] = field(default_factory=dict)
    """What is counted, the currency, and the units of stock and capacity, each with the first header that named it."""
    of_items: dict[str, tuple[str, str]] = field(default_factory=dict)
    """Each item's unit, by its name in lower case, with the column that gave it."""
    has_unit_times: bool = False
    """Without them, a capacity counts what the demand does."""
    takes_shares: bool = False
    """Whether the values may be percentages, as those that a curve is fitted to."""
    doubts: dict[str, str] = field(default_factory=dict)
    """Refusals that wait for another column to make a header ambiguous: one in that currency, or another `time`."""

    @property
    def labels(self) -> Sequence[str]:
        return self.line.labels or [str(period + 1) for period in range(self.line.periods)]

    def unit_of(self, what: str) -> str:
        return self.stated.get(what, ("",))[0]

    def place(self, labels: Sequence[str]) -> list[int]:
        return place_periods(self.labels, labels, self.line.order)

    def other_unit(self, item: str, unit: str, place: str, usual: tuple[str, str] | None = None) -> str:
        """How `unit` is at odds with the item's, if it is. An item without one takes `usual`, or else this."""
        own, first = self.of_items.setdefault(item.casefold(), usual or (unit, place))
        return f"{item!r} is counted in {unit!r} under {place}, and in {own!r} under {first}" * (
            unit_key(own) != unit_key(unit)
        )

    def factor_of_all(self, role: str, units: Sequence[tuple[str, Unit]], sheet: str = "") -> float:
        """For numbers that have several headers, such as a sheet's title and a column's."""
        factors = {header: self.factor(role, header, unit, sheet) for header, unit in units}
        scaled = [header for header, factor in factors.items() if factor != 1]
        if len(scaled) > 1:
            raise refusal(role, scaled[1], f"{scaled[0]!r} gives those numbers a unit too", sheet)
        return factors[scaled[0]] if scaled else 1.0

    def factor(self, role: str, header: str, unit: Unit, sheet: str = "") -> float:
        """What brings the numbers under a header into the plan's units. A rate's inverse is left to the caller."""
        try:
            factor = unit.scale * self.ratio(role, header, unit)
        except InputError as error:
            time = unit.time * (
                role in ("capacity", "overtime_limit", "setup_time") and bool(unit.per_time or unit.unknown)
            )
            raise type(error)(str(refusal(role, header, str(error), sheet, time))) from None
        if role.endswith("_cost"):
            self._check_symbol(role, header, unit, sheet)
        if factor != 1 and role not in (*DURATIONS, "unit_time", "setup_time"):
            self.notes.append(routine(f"{header!r} was multiplied by {factor:g}", (sheet, header, f"times {factor:g}")))
        return factor

    def _check_symbol(self, role: str, header: str, unit: Unit, sheet: str) -> None:
        """A textbook's letter may be a unit instead."""
        title = role.replace("_", " ").capitalize()
        if role == "setup_cost" and unit.scale == 1 and re.search(r"\b[Kk]\b", header):
            flag = read_as_flag(header, f"{title} (000s)", sheet)
            self.notes.append(f"the letter in {header!r} was taken as its symbol; if it means thousands, give {flag}")
        if letter := re.search(r"[(\[]([pc])[)\]]", header):
            coin, currencies = _SMALL_COINS[letter[1]]
            symbol, small = (read_as_flag(header, meaning, sheet) for meaning in (title, f"{title} ({coin})"))
            advice = f"{header!r} may be in {coin}; give {small} if it is, or {symbol} if not"
            self.doubts |= dict.fromkeys(currencies, advice)
            self.notes += [advice] * (role not in ("unit_cost", "backlog_cost"))  # whose usual letters these are
        if doubt := self.doubts.get(self.unit_of("currency")):
            raise InputError(doubt)

    def check_time(self, role: str, header: str, unit: Unit, sheet: str) -> None:
        """A time without a unit, beside one that is not in the capacity's, may be in either."""
        own, usual = unit.time or unit.per_time, self.unit_of("capacity")
        if not own and usual in SECONDS_IN:
            flags = (read_as_flag(header, f"{header} ({time}s)", sheet) for time in ("minute", "hour"))
            self.doubts["time"] = (
                f"{header!r} names no unit, and the other times are not all in one; give {' or '.join(flags)}"
            )
        elif own and own != usual:
            self.stated["other time"] = (own, header)
        if "other time" in self.stated and "time" in self.doubts:
            raise InputError(self.doubts["time"])

    def ratio(self, role: str, header: str, unit: Unit) -> float:
        """The factor apart from the scale. An error gives only its cause."""
        if cause := objection(role, unit):
            raise InputError(cause)
        if role in DURATIONS:
            if self.line.days_a_week < 7 and "day" in (unit.time, unit.per_time):
                raise UnknownPeriodError("the periods are working days, and its days may include weekends")
            return self._periods_in(unit.time or unit.per_time)
        if role == "capacity" and unit.amount:
            self.stated["capacity"] = (unit.amount, header)
        if role in ("unit_time", "setup_time", "overtime_cost", "overtime_limit") or (
            role == "capacity" and (unit.time or self.has_unit_times)
        ):
            return self._of_capacity(role, header, unit)
        if role in ("quantity", "number", "scrap", "demand_cv", "service_level", "fill_rate"):
            return 1.0
        if role in ("demand", "production"):
            self.agree("amount", unit.amount or unit.currency or unit.time, header, sets=True)
        else:
            self.agree("currency", unit.currency, header)
            if unit.amount and role != "capacity":
                self.stated.setdefault("stock", (unit.amount, header))
            self.agree(
                "amount", unit.amount or unit.per_amount * (role != "pack_size" and unit.per_amount != ANY_UNIT), header
            )
        said = ("", "period", self.line.unit, self.unit_of("span"))
        accrues = role in ("holding_cost", "backlog_cost") and unit.per_time not in said
        are_numbered = all(re.fullmatch(r"\D*\d{1,3}", label) for label in self.labels[:9])
        if accrues and (self._days() or not are_numbered or unit.per_time not in ("day", "week", "month")):
            return 1 / self._periods_in(unit.per_time)
        if role in ("demand", "production") and self.line.row_days:
            if unit.per_time not in ("", "period") and _DAYS_IN.get(unit.per_time, 1) != self.line.row_days:
                raise InputError(f"it is per {unit.per_time}, which is not the time from one row to the next")
        else:
            self.require_per_period(header, unit.per_time, of_demand=role in ("demand", "production"))
        return 1.0

    def _of_capacity(self, role: str, header: str, unit: Unit) -> float:
        time = unit.time
        if role == "overtime_cost":
            self.agree("currency", unit.currency, header)
            time = unit.per_time
        elif role == "unit_time":
            if is_rate(unit):
                time = unit.per_time
            elif unit.per_time or unit.amount:
                raise InputError("it is neither a time for a number of units, nor units in a time")
            self.agree("amount", unit.amount or unit.per_amount * (unit.per_amount != ANY_UNIT), header)
        else:
            self.require_per_period(header, unit.per_time)
        counted = {"overtime_cost": unit.per_amount, "unit_time": ""}.get(role, unit.amount)
        if counted and (time or counted not in (ANY_UNIT, self.stated.get("capacity", (counted,))[0])):
            raise InputError("it is not in the unit of the capacity")
        if not time:
            return 1.0
        own, first = self.stated.get("capacity", (time, ""))
        if own != time and not {own, time} <= SECONDS_IN.keys():
            raise InputError(f"it is in {time}s, and {first!r} is not")
        if role == "capacity":
            self.stated.setdefault("capacity", (time, header))
        elif "capacity" not in self.stated and self.stated.setdefault("time", (time, header))[0] != time:
            raise InputError(f"{self.stated['time'][1]!r} is in another unit, so the capacity needs one: Capacity (h)")
        ratio = 1.0 if own == time else SECONDS_IN[time] / SECONDS_IN[own]
        return 1 / ratio if role == "overtime_cost" or (role == "unit_time" and is_rate(unit)) else ratio

    def agree(self, what: str, unit: str, header: str, *, sets: bool = False) -> None:
        """How many pieces a case holds, or what a dollar is worth, is not known."""
        if not unit:
            return
        unit = PIECES if unit == ANY_UNIT else unit
        if what == "amount" and not sets and what not in self.stated and unit != PIECES:
            if unit in PACKAGES:
                raise InputError(f"it counts by the {unit}, and the demand does not say that it does")
            self.notes.append(f"{header!r} names a unit and the demand none, so all were taken to be in {unit}")
        own, first = self.stated.setdefault(what, (unit, header))
        if SIGN_OF.get(unit) == own:
            self.stated[what] = (unit, header)
        elif unit not in (own, SIGN_OF.get(own)):
            raise InputError(f"its unit is not that of {first!r}")

    def require_per_period(self, header: str, time: str, *, of_demand: bool = False) -> None:
        """How many days or shifts are worked in a period is not known, so nothing is converted."""
        if time in ("", "period", self.line.unit):
            return
        is_usual = time in ("day", "week", "month", "shift")
        if self._days() is None and (is_usual or of_demand or time == self.unit_of("span")):
            span, first = self.stated.setdefault("span", (time, header))
            if span != time:
                raise InputError(f"it is per {time} and {first!r} per {span}, and the length of a period is not known")
            self.notes += [f"{header!r} was taken to be for one period"] * (not of_demand or not is_usual)
        elif time not in _DAYS_IN or self._days() is None or self._periods_in(time) != 1:
            raise InputError(f"it is per {time}, which is not for a period of the demand")

    def _days(self) -> int | None:
        return 365 if self.line.unit == "year" else period_days(self.labels, self.line.unit, self.line.order)

    def _periods_in(self, time: str) -> float:
        if time in ("", "period", self.line.unit) and time != "day":
            return 1.0
        if time not in (*_DAYS_IN, "working day"):
            raise UnknownPeriodError(f"how many {time}s are worked in a period is not known")
        if (length := self._days()) is None:
            raise UnknownPeriodError(f"it is by the {time}, and the length of a period is not known")
        if self.line.days_a_week < 7:
            return 1.0 if time.endswith("day") else _DAYS_IN[time] * self.line.days_a_week / 7
        if length == 1 and time != "day" and len(self.labels) < 7:
            raise UnknownPeriodError("the periods are too few to show whether weekends are among them")
        days = 7 / 5 if time == "working day" else _DAYS_IN[time]
        if days in _MONTHS_IN and length in _MONTHS_IN:
            return _MONTHS_IN[int(days)] / _MONTHS_IN[length]
        return days / length


def unit_key(text: str) -> str:
    """One spelling for each unit of measure."""
    unit = parse_unit(text)
    name = unit.amount if unit == Unit(amount=unit.amount) else ""
    return PIECES if name == ANY_UNIT else name or text.casefold()


def units_of_series(names: Sequence[str], request: Request, notes: Notes, *, may_be_items: bool) -> list[Unit]:
    """In what may be an item's name, such as `Resistor (10k)`, a scale counts only if all the names have it."""
    units, target, are_chosen = [unit_after_any_name(name) for name in names], request.target, request.options.column
    is_shared = len(names) > 1 and len({(unit.scale, unit.percent) for unit in units}) == 1
    for at, (name, unit) in enumerate(zip(names, units, strict=True)):
        is_series = (rank_as(target, name) or rank_as("demand", name)) and not begins_with_number_word(name)
        is_scale = is_shared and not unit.unknown and not unit.percent and not begins_with_number_word(name)
        if may_be_items and not is_series and not is_scale:
            units[at] = Unit(per_time=unit.per_time) if unit.unknown else unit._replace(scale=1.0, percent=False)
            if unit.scale != 1 or (len(names) == 1 and not are_chosen and unit != units[at]):
                flag = read_as_flag(name, f"{name.split()[begins_with_number_word(name)]} {target} (x 1000)")
                notes.append(f"{name!r} was taken as a name, and its numbers as they are; for thousands, give {flag}")
        elif (are_chosen or len(names) > 1) and unit.scale == 1 and "00" not in unit.unknown:
            units[at] = unit._replace(unknown="")  # those words tell it from the other series
        if len(names) > 1:  # each has a unit of its own
            units[at] = units[at]._replace(amount="", currency="", time="", per_amount="")
    return units


def begins_with_number_word(name: str) -> bool:
    """`Thousand Island`, and not `Thousand units`."""
    words = re.match(r"(?i)(hundred|thousand|[mb]illion) (\w+)", name)
    return bool(words and parse_unit(words[2]).unknown)


def unit_of_periods(headers: Sequence[str], beside: Sequence[str] = ()) -> list[tuple[str, Unit]]:
    """What the columns of periods say of their numbers, or else the headers `beside` them, as `Item (000s)` does."""
    units = {header: unit_in_brackets(header) for header in headers}
    if stated := [(header, unit) for header, unit in units.items() if unit != Unit()]:
        if other := next((header for header, unit in units.items() if unit != stated[0][1]), None):
            header = stated[0][0]
            flag = read_as_flag(header, header.replace("[", "(").partition("(")[0].strip())
            raise InputError(f"{header!r} has a unit that {other!r} has not; if it is the same, give {flag}")
        return stated[:1]
    return [(header, unit) for header in beside if (unit := unit_in_brackets(header)) != Unit()][:1]
