"""The forecast as a field, and each period's demand as a finite table of whole units."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..distributions import DiscreteDistribution, Distribution
from ..errors import InputError, check_size
from ..fields import is_sequence
from .stages import WholeDemand

MAX_PERIODS = 10_000
MAX_DEMAND_VALUES = 5_000_000
MAX_DEMAND = 10**11  # keeps the total over all periods exact in a float

_NO_TAIL = 1e-300


def check_periods(periods: int) -> None:
    check_size("periods", periods, MAX_PERIODS, "use longer periods")


def read_forecast(given: Any) -> tuple[Distribution, ...]:
    if not is_sequence(given):
        raise ValueError("must be a list with one distribution for each period, or one distribution with `periods`")
    if getattr(given, "ndim", 1) > 1:
        raise ValueError(f"is a table of shape {given.shape}; give each period's observations as {{samples: [...]}}")
    if not len(given):
        raise ValueError("is empty; give at least one period")
    check_periods(len(given))
    entries, values = list(given), 0
    read: dict[int, Distribution] = {}
    for period, entry in enumerate(entries, 1):
        if id(entry) not in read:
            try:
                found = read[id(entry)] = Distribution.of(entry)
            except InputError as error:
                raise type(error)(f"period {period}: {error}") from None
            values += len(found.values) if isinstance(found, DiscreteDistribution) else 0
            _check_values(values)
    return tuple(read[id(entry)] for entry in entries)


def whole_tables(forecast: Sequence[Distribution], tail: float) -> list[WholeDemand]:
    """Each period's possible demands and their probabilities. Only an endless distribution loses its `tail`."""
    distinct = {id(demand): demand for demand in forecast}
    tops = {key: _top(demand, tail) for key, demand in distinct.items()}
    check_size("units of demand in a period", max(tops.values()), MAX_DEMAND, "count in larger units")
    _check_values(sum(tops[key] for key, demand in distinct.items() if not demand.is_whole))
    tables = {key: _whole_table(demand, tail) for key, demand in distinct.items()}
    return [tables[id(demand)] for demand in forecast]


def _check_values(count: float) -> None:
    check_size("values of demand", count, MAX_DEMAND_VALUES, "count in larger units")


def _top(demand: Distribution, tail: float) -> float:
    return demand.high if math.isfinite(demand.high) else float(demand.upper_quantile(tail))


def _whole_table(demand: Distribution, tail: float) -> WholeDemand:
    if isinstance(demand, DiscreteDistribution) and demand.is_whole:
        values, places = np.unique(np.minimum(demand.values, _top(demand, tail)), return_inverse=True)
        return WholeDemand(values.astype(np.int64), np.bincount(places, demand.probabilities).astype(float))
    masses = demand.pmf(tail=_NO_TAIL if math.isfinite(demand.high) else tail)
    return WholeDemand(np.flatnonzero(masses), masses[masses > 0])
