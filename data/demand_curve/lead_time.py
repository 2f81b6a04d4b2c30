"""Lead times: one number, one discrete distribution, or a list of them that each apply from a `start` time."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from ..distributions import DiscreteDistribution, Distribution
from ..errors import InputError, check_size
from ..fields import Floats, NonNegative
from ..record import Record

MAX_LEAD_TIME = 10_000
MAX_LEAD_TIME_OUTCOMES = 2_000_000


class Stretch(Record):
    """The lead time of the orders that are due from `start` until the next stretch."""

    start: NonNegative
    lead_time: Distribution


def _read(given: Any) -> float | Distribution | tuple[Stretch, ...]:
    if isinstance(given, int | float) and given < 0:
        raise InputError(f"must not be negative, but is {given:g}")
    if not isinstance(given, list | tuple):
        found = _discrete(given)
        return float(found.values[0]) if len(found.values) == 1 else found
    stretches = tuple(_stretch(number, entry) for number, entry in enumerate(given, 1))
    if not stretches or stretches[0].start != 0:
        raise InputError("the first entry must have start = 0")
    if any(later.start <= earlier.start for earlier, later in pairwise(stretches)):
        raise InputError("the entries' start times must rise")
    return stretches


def _stretch(number: int, entry: Any) -> Stretch:
    if isinstance(entry, Stretch):
        return entry
    try:
        if not isinstance(entry, Mapping) or "start" not in entry:
            raise InputError("needs a start, as in {start = 0, values = [1, 2], probabilities = [0.5, 0.5]}")
        return Stretch(start=entry["start"], lead_time=_discrete({k: v for k, v in entry.items() if k != "start"}))
    except InputError as error:
        raise type(error)(f"entry {number}: {error}") from None


def _discrete(given: Any) -> DiscreteDistribution:
    found = Distribution.of(given)
    if not isinstance(found, DiscreteDistribution):
        raise InputError("must be a number or a discrete distribution, such as {values, probabilities}")
    if len(found.values) > 1:
        check_size("units of lead time", found.values[-1], MAX_LEAD_TIME, "count time in larger units")
    return found


def _store(value: float | Distribution | tuple[Stretch, ...]) -> Any:
    if isinstance(value, tuple):
        return [{"start": stretch.start} | stretch.lead_time.to_dict() for stretch in value]
    return value.to_dict() if isinstance(value, Distribution) else value


LeadTime = Annotated[
    Any,
    PlainValidator(_read, json_schema_input_type=Distribution | tuple[dict[str, Any], ...]),
    PlainSerializer(_store, when_used="json-unless-none"),
]


def distributions_of(lead_time: LeadTime) -> list[Any]:
    if isinstance(lead_time, tuple):
        return [stretch.lead_time for stretch in lead_time]
    return [lead_time] if isinstance(lead_time, Distribution) else []


def lead_time_table(lead_time: LeadTime, order_times: Floats) -> tuple[Floats, Floats]:
    """The possible lead times, and for each order (row) the chance of each."""
    if lead_time is None or isinstance(lead_time, float):
        return np.array([lead_time or 0.0]), np.ones((len(order_times), 1))
    laws = distributions_of(lead_time)
    starts = [stretch.start for stretch in lead_time] if isinstance(lead_time, tuple) else [0.0]
    values = np.unique(np.concatenate([law.values for law in laws]))
    outcomes = len(values) * len(order_times)
    check_size("pairs of order and lead time", outcomes, MAX_LEAD_TIME_OUTCOMES, "group the lead times")
    # An order that rounding put just before a start belongs to it.
    applying = np.searchsorted(starts, order_times * (1 + 1e-9), side="right") - 1
    chances = np.zeros((len(order_times), len(values)))
    for index in np.unique(applying):
        chances[np.ix_(applying == index, np.searchsorted(values, laws[index].values))] = laws[index].probabilities
    return values, chances
