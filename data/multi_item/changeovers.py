"""Machines that keep their setup, and whose changeovers depend on the sequence."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from ..core.errors import InputError, check_size
from ..core.fields import MAX_MAGNITUDE, Floats, NonNegative, is_frame, is_number, is_sequence

MAX_CHANGEOVERS = 4_000_000
NOTHING = -1
"""What a machine without an initial setup is set up for: the last row of its matrices."""


def _as_matrix(given: Any) -> Any:
    if is_frame(given):
        check_size("changeovers", given.size, MAX_CHANGEOVERS, "give them by setup family")
        if given.index.has_duplicates or given.columns.has_duplicates:
            raise ValueError("names an item in more than one row or column")
        given = {first: row.dropna().to_dict() for first, row in given.iterrows()}
    if isinstance(given, Mapping) and all(isinstance(row, Mapping) for row in given.values()):
        if any(len(set(map(str, keys))) < len(keys) for keys in (given, *given.values())):
            raise ValueError("names an item twice, as a number and as text")
        return {
            str(first): {str(second): _entry(value, f"from {first!r} to {second!r}") for second, value in row.items()}
            for first, row in given.items()
        }
    if not (is_sequence(given) and all(map(is_sequence, given))):
        raise ValueError("must be a table of tables, as in {'red': {'blue': 8}}, or a square matrix")
    check_size("changeovers", len(given) ** 2, MAX_CHANGEOVERS, "give them by setup family")
    for number, row in enumerate(given, 1):
        if len(row) != len(given):
            raise ValueError(f"must be square, but it has {len(given)} rows, and row {number} has {len(row)} entries")
    return tuple(
        tuple(_entry(value, f"row {first}, column {second}") for second, value in enumerate(row, 1))
        for first, row in enumerate(given, 1)
    )


def _entry(value: Any, where: str) -> float:
    if not is_number(value) or value != value:
        raise ValueError(f"{where} is {repr(value)[:60]}, not a number")
    if not 0 <= value <= MAX_MAGNITUDE:
        raise ValueError(f"{where} is {f'negative ({value:g})' if value < 0 else f'above {MAX_MAGNITUDE:g}'}")
    return float(value)


_Given = dict[str, dict[str, NonNegative]] | tuple[tuple[NonNegative, ...], ...]
Matrix = Annotated[Any, PlainValidator(_as_matrix, json_schema_input_type=_Given)]
"""From item or setup family to item or setup family; or rows and columns in the order of the machine's items."""


def by_name(matrix: Any, own: Sequence[str], names: Sequence[str]) -> Mapping[str, Mapping[str, float]]:
    """A `Matrix` with named rows and columns. A square one is over the machine's `own` items, or over all `names`."""
    if matrix is None or isinstance(matrix, Mapping):
        return matrix or {}
    if len(matrix) not in (len(own), len(names)):
        raise InputError(f"has {len(matrix)} rows and columns, but the machine makes {len(own)} items")
    order = own if len(matrix) == len(own) else names
    return {first: dict(zip(order, row, strict=True)) for first, row in zip(order, matrix, strict=True)}


def by_position(named: Mapping[str, Mapping[str, float]], own: Sequence[str], families: Sequence[str | None]) -> Floats:
    """With NaN for a pair that is not given, and in a last row for `NOTHING`. An item's entry beats its family's."""
    members: dict[str | None, list[int]] = {}
    for position, family in enumerate(families):
        members.setdefault(family, []).append(position)
    place, table = {name: position for position, name in enumerate(own)}, np.full((len(own) + 1, len(own)), np.nan)
    for first in sorted(named, key=place.__contains__):
        rows = [place[first]] if first in place else members.get(first, [])
        for second in named[first].keys() & members.keys():
            table[np.ix_(rows, members[second])] = named[first][second]
        seconds = [second for second in named[first] if second in place]
        table[np.ix_(rows, [place[second] for second in seconds])] = [named[first][second] for second in seconds]
    np.fill_diagonal(table, 0)
    return table


@dataclass(frozen=True)
class Changeovers:
    """One machine's. Its items are counted by their position in `routes`, and its periods are those of release."""

    routes: list[int]
    initial: int
    one_item_per_period: bool
    time: Floats
    """From row to column, with the second item's own setup time where no other is given."""
    given_cost: Floats
    """Not discounted, and NaN where the second item's own setup cost serves."""
    own_cost: Floats
    """By item and period, discounted."""
    weight: Floats

    def cost(self, period: int) -> Floats:
        """From row to column, discounted."""
        return np.where(np.isnan(self.given_cost), self.own_cost[:, period], self.weight[period] * self.given_cost)

    def cost_of(self, period: int, before: int, after: int) -> float:
        given = self.given_cost[before, after]
        return float(self.own_cost[after, period] if np.isnan(given) else self.weight[period] * given)

    def steps(self, sequences: Iterable[Iterable[int]]) -> Iterator[tuple[int, int, int]]:
        """Each changeover: its period, and the items before and after it."""
        state = self.initial
        for period, sequence in enumerate(sequences):
            for item in sequence:
                if item != state:
                    yield period, state, item
                state = item

    def completed(self, sequences: Iterable[Iterable[int]]) -> list[list[int]]:
        """All that the machine can make in each period. Unless it makes just one item, its opening setup is first."""
        state, whole = self.initial, []
        for sequence in sequences:
            items = [state]
            for item in sequence:
                items += [item] * (item != items[-1])
            state = items[-1]
            whole.append(items[1:] if items[0] == NOTHING or (self.one_item_per_period and items[1:]) else items)
        return whole

    def nearest_first(self, made: Any) -> list[list[int]]:
        """Sequences for the lots in a table by item and period: always the cheapest changeover, then the shortest."""
        state, sequences = self.initial, list[list[int]]()
        for period, lots in enumerate(made.T):
            waiting, cost = np.flatnonzero(lots).tolist(), self.cost(period)
            sequences.append([])
            while waiting:
                state = min((item != state, cost[state, item], self.time[state, item], item) for item in waiting)[-1]
                sequences[-1].append(state)
                waiting.remove(state)
        return sequences
