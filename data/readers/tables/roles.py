"""Which of a table's series hold the values that are wanted, and which hold costs."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import InputError
from ..options import TableOptions, flag
from .numbers import is_blank, mostly_numbers
from .words import as_argument, field_of, find, listed, plain, rank_as

_NOT_DEMAND = {"price", "cost", "costs", "cumulative", "inventory", "stock", "growth", "capacity"}


@dataclass(frozen=True)
class Request:
    """What to take from a table."""

    options: TableOptions
    target: str = "demand"
    """`demand` or `production`."""
    several: bool = False
    """Take every series where none is marked as the target."""
    named_fields: tuple[tuple[str, str], ...] = ()
    """Fields that the user tied to a header."""
    with_fields: bool = True


@dataclass(frozen=True)
class Roles:
    values: list[int]
    fields: dict[str, int]
    unused: list[int]


def field_series(
    names: Sequence[str], series: Sequence[Sequence[str]], free: Sequence[int], request: Request
) -> dict[str, int]:
    """The series among `free` that give a field of the problem."""
    named = {field: find(flag(field), name, names, by_position=False) for field, name in request.named_fields}
    found: dict[str, int] = {}
    for index in free:
        field = field_of(names[index])
        if not field or field in named or index in named.values() or all(map(is_blank, series[index])):
            continue
        if plain(names[index]) in ("setup", "set up") and set(series[index]) <= {"0", "1", ""}:
            continue  # a plan's marks, and not their cost
        if field in found and request.target == "demand":
            raise InputError(
                f"{names[found[field]]!r} and {names[index]!r} both give {field}; "
                f"choose one, as in {flag(field)} {as_argument(names, index)}"
            )
        found[field] = index
    return found | named


def assign_roles(
    noun: str,
    names: Sequence[str],
    series: Sequence[Sequence[str]],
    free: Sequence[int],
    request: Request,
    notes: list[str],
) -> Roles:
    """Share out the `free` series, each of which is a `noun`: a column or a row."""
    wanted = request.options.column
    everything = wanted == ("all",) and "all" not in names
    values = [] if everything else list(dict.fromkeys(find("--column", name, names) for name in wanted))
    fields = field_series(names, series, [index for index in free if index not in values], request)
    rest = [index for index in free if index not in fields.values()]
    numeric = [index for index in rest if mostly_numbers(series[index])]
    if everything:
        values = numeric
    elif not values:
        values = _choose(noun, names, rest, numeric, request, notes)
    for index in values:
        if not any(series[index]):
            raise InputError(f"the {request.target} {noun} {names[index] or index + 1!r} is empty")
    if not values:
        raise InputError(
            f"no {noun} holds numbers for {request.target}; the {noun}s are {listed(filter(None, names)) or 'unnamed'}"
        )
    return Roles(values, fields, [index for index in rest if index not in values and any(series[index])])


def _choose(
    noun: str, names: Sequence[str], rest: list[int], numeric: list[int], request: Request, notes: list[str]
) -> list[int]:
    ranks = {
        index: rank_as(request.target, names[index])
        for index in rest
        if index in numeric or len(plain(names[index]).split()) == 1 or not numeric
    }
    top = max(ranks.values(), default=0)
    candidates = [index for index, rank in ranks.items() if rank == top] if top else numeric
    titles = [names[index] or f"{noun} {index + 1}" for index in candidates]
    if len(candidates) > 1 and not request.several:
        raise InputError(
            f"the {noun}s {listed(titles)} could each be the {request.target}; choose one, as in "
            f"--column {as_argument(names, candidates[0])}, or give --column all to take each as an item"
        )
    if len(candidates) == 1 and not top and not request.several:
        name = names[candidates[0]]
        others = rank_as("demand", name) or _NOT_DEMAND.intersection(plain(name).split()) or "%" in name
        if others:
            raise InputError(
                f"the only {noun} of numbers is {name!r}, which does not look like {request.target} by period; "
                f"if it is, give --column {as_argument(names, candidates[0])}"
            )
        if name:
            notes.append(f"read the {noun} {name!r} as {request.target}")
    return candidates
