"""A tree from a CSV, Excel or pandas table of nodes, or of paths across or down."""

import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.errors import InputError
from ...core.fields import Floats, is_frame
from .discretising import Branching
from .paths import Paths, reduced
from .tree import DEMAND_OF, NODE_COSTS, ScenarioTree, tree_from_nodes

if TYPE_CHECKING:
    from ...files.columns import Columns

_PROBABILITY = ("probability", "prob", "chance", "weight", "weights")
_SCENARIO = ("scenario", "path", "name")
_PERIOD = ("period", "stage", "week", "month", "quarter", "year")
_NODE = ("node", "name", "id")
_ITEM = ("item", "product", "sku", "part", "article", "material")
_LAYOUTS = (
    "give the columns node, parent, probability and demand; or scenario, period and demand; or a row for each path, "
    "with scenario, probability and a numbered column for each period"
)


def read_tree(path: str | os.PathLike[str] | Any, *, branching: Branching = None, **options: Any) -> ScenarioTree:
    """A tree from a file or a DataFrame.

    It has the columns node, parent, probability and demand; or scenario, period and demand; or one for each period.
    Paths are equally likely unless they have a `probability` or `weight` column. Columns such as `unit_cost` give costs
    by node. `branching` reduces the scenarios, as in `tree_from_paths`, and `options` are those of the table reader.
    A joint tree has a column `item` as well, or a column for each item in place of `demand`.
    """
    found = read_scenarios(path, **options)
    return found.tree(branching) if isinstance(found, Paths) else reduced(found, branching)


def read_scenarios(path: str | os.PathLike[str] | Any, **options: Any) -> ScenarioTree | Paths:
    """A table of nodes as a tree, and any other as its paths."""
    # The table reader is large, and most trees come from no table.
    from ...files.columns import frame_columns, read_columns
    from ...files.notes import recorded, routine

    if is_frame(path):
        read_as = options.pop("read_as", ())
        if options:
            raise InputError(f"{', '.join(options)}: options are for a file, and this is a DataFrame")
        columns, source = frame_columns(path, read_as), ""
    elif isinstance(path, str | os.PathLike):
        columns, source = read_columns(path, **options), f"{path}: "
        if not any(columns.names) and "header_row" not in options:  # periods headed 1, 2, 3 look like a row of data
            headed = read_columns(path, **options, header_row=columns.rows[0])
            columns = headed if headed.find(*_SCENARIO, *_PROBABILITY) else columns
    else:
        raise InputError(f"expected the name of a file or a DataFrame, not {type(path).__name__}")
    try:
        return _of_columns(columns)
    except InputError as error:
        if str(error).startswith(source[:-2]):
            raise
        raise type(error)(f"{source}{error}") from None
    finally:
        read = routine("", ("", ", ".join(filter(None, columns.names[:8])) or "the table", "scenarios"))
        recorded(path, [read, *columns.notes], stacklevel=2)


def _of_columns(columns: "Columns") -> ScenarioTree | Paths:
    if items := _items_down(columns) or _items_across(columns):
        return _joined(items, columns)
    return tree_from_nodes(**_of_nodes(columns)) if columns.find("parent") else _as_paths(columns)


def _as_paths(columns: "Columns") -> Paths:
    return _of_entries(columns) if columns.find("demand") else _of_paths(columns)


def _items_down(columns: "Columns") -> dict[str, "Columns"]:
    """Each item's rows, in the same order of nodes or scenarios."""
    if (header := columns.find(*_ITEM)) is None or len(set(items := columns.text(header))) < 2:
        return {}
    if "" in items:
        raise InputError(f"row {columns.rows[items.index('')]} needs an item")
    if columns.find("parent"):
        keys = [columns.find(*_NODE), columns.find("parent")]
    else:
        keys = [columns.find(*_SCENARIO), columns.find("demand") and columns.find(*_PERIOD)]
    texts = {name: columns.text(name) for name in keys if name}
    labels = [", ".join(f"{name} {own[row]!r}" for name, own in texts.items()) for row in range(len(items))]
    order = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    rows: dict[str, list[int]] = {name: [] for name in items}
    for row in sorted(range(len(items)), key=lambda row: order[labels[row]]):
        rows[items[row]].append(row)
    for name, own in rows.items():
        if missing := order.keys() - {labels[row] for row in own}:
            raise InputError(f"the items must share one tree, but {name!r} has no row with {min(missing)}")
    return {name: columns.part(own, {one: one for one in columns.names if one != header}) for name, own in rows.items()}


def _items_across(columns: "Columns") -> dict[str, "Columns"]:
    """Each item's column as `demand`, beside those that the items share."""
    if columns.find("demand") or not (columns.find("parent") or (columns.find(*_SCENARIO) and columns.find(*_PERIOD))):
        return {}
    label = _NODE if columns.find("parent") else _SCENARIO
    known = {columns.find(*synonyms) for synonyms in (label, ["parent"], _PROBABILITY, _PERIOD)}
    shared = {name: name for name in columns.names if name in known or "cost" in name.lower().replace("_", " ").split()}
    shared |= {name: name for name in columns.names if all(cell[:1].isalpha() for cell in columns.text(name) if cell)}
    others = [name for name in columns.names if name not in shared]
    if len(others) < 2 and not any(name.startswith(DEMAND_OF) for name in others):
        return {}
    if len(names := {name.removeprefix(DEMAND_OF): name for name in others}) < len(others):
        raise InputError("two columns have the demand of the same item")
    return {item: columns.part(range(len(columns.rows)), shared | {name: "demand"}) for item, name in names.items()}


def _joined(items: dict[str, "Columns"], whole: "Columns") -> ScenarioTree | Paths:
    found: dict[str, dict[str, Any]] = {}
    own: dict[str, Any]
    for name, columns in items.items():
        try:
            own = _of_nodes(columns) if whole.find("parent") else vars(paths := _as_paths(columns)) | dict(paths.costs)
        except InputError as error:
            if len(columns.rows) < len(whole.rows):
                raise type(error)(f"item {name!r}: {error}") from None
            header = name if name in whole.names else DEMAND_OF + name  # the other columns are those of all items
            cause = str(error).replace("column 'demand'", f"column {header!r}")
            raise type(error)(f"item {name!r}: " * ("demand" in cause) + cause) from None
        first = next(iter(found), name)
        found[name], chances = own, found.get(first, own)["probability"]
        if len(own["probability"]) != len(chances) or not np.allclose(own["probability"], chances, 1e-9, 0):
            raise InputError(f"the items must share one tree, but {name!r} has other probabilities than {first!r}")
    whole.notes[:] = {str(note): note for note in whole.notes}.values()
    demand, costs = {name: one["demand"] for name, one in found.items()}, {c: own[c] for c in NODE_COSTS if c in own}
    if whole.find("parent"):
        return tree_from_nodes(own["node"], own["parent"], chances, demand, **costs)
    return Paths.of(demand, chances, None, **costs)


def _of_nodes(columns: "Columns") -> dict[str, Any]:
    """The arguments of `tree_from_nodes`."""
    wanted = (_NODE, ("parent",), _PROBABILITY, ("demand",))
    names = []
    for synonyms in wanted:
        if (name := columns.find(*synonyms)) is None:
            raise InputError(f"a table of nodes needs a column {synonyms[0]}, but has {', '.join(columns.names)}")
        names.append(name)
    node, parent, probability, demand = names
    listed = set(columns.text(node))  # beside the root's blank, pandas writes numbered parents as 1.0
    above = [
        name[:-2] if name not in listed and re.fullmatch(r"\d+\.0", name) else name for name in columns.text(parent)
    ]
    is_root = np.array([not name for name in above])
    chances, demands = (columns.numbers(name, blank=np.nan) for name in (probability, demand))
    costs = {cost: columns.numbers(name, blank=np.nan) for cost, name in _cost_headers(columns, names).items()}
    if is_root.sum() == 1:
        chances[is_root & np.isnan(chances)], demands[is_root & np.isnan(demands)] = 1, 0
        if not demands[is_root] and any(values[is_root] > 0 for values in costs.values()):
            columns.notes.append("the node without a parent has costs, so it is period 1, with a demand of 0")
        elif not demands[is_root]:
            for values in costs.values():
                values[is_root & np.isnan(values)] = 0
    if (blank := np.flatnonzero(np.isnan(chances + demands))).size:
        raise InputError(f"row {columns.rows[blank[0]]} needs both a probability and a demand")
    for cost, values in costs.items():
        if (blank := np.flatnonzero(np.isnan(values))).size:
            raise InputError(f"row {columns.rows[blank[0]]} needs a {cost}")
    return {"node": columns.text(node), "parent": above, "probability": chances, "demand": demands, **costs}


def _cost_headers(columns: "Columns", used: Sequence[str | None]) -> dict[str, str]:
    """The header of each cost that the table gives. Any other cost is an error, and any other column gets a note."""
    from ...files.tables.relabel import read_as_flag

    headers = {cost: header for cost in NODE_COSTS if (header := columns.find(cost))}
    unused = list(columns.names)
    for header in (*used, *headers.values(), columns.find(*_PERIOD)):
        if header in unused:
            unused.remove(header)
    for header in unused:
        if "cost" in header.lower():
            raise InputError(
                f"cannot use the column {header!r}; a tree takes each of {', '.join(NODE_COSTS)} once, "
                f"so name it as one of them, or give {read_as_flag(header)}"
            )
    if unused:
        columns.notes.append(f"columns not used: {', '.join(map(repr, unused))}")
    return headers


def _of_entries(columns: "Columns") -> Paths:
    """A row for each scenario and period, in any order."""
    label, period, probability = (columns.find(*synonyms) for synonyms in (_SCENARIO, _PERIOD, _PROBABILITY))
    if label is None or period is None:
        raise InputError(f"a column of demand needs {'period' if label else 'scenario'} beside it; {_LAYOUTS}")
    names, first, path = np.unique(columns.text(label), return_index=True, return_inverse=True)
    periods, stage = np.unique(columns.numbers(period), return_inverse=True)
    if len(names) > 2 and (lone := np.flatnonzero(np.bincount(path) == 1)).size == 1 and np.bincount(stage).min() == 1:
        row = columns.rows[first[lone[0]]]
        raise InputError(f"row {row} is the only one of scenario {str(names[lone[0]])!r}; if it is a total, delete it")
    if (uneven := names[np.bincount(path) != len(periods)]).size:
        raise InputError(f"scenario {str(uneven[0])!r} needs one row for each of the {len(periods)} periods")
    headers = {"demand": columns.find("demand") or ""}
    headers |= _cost_headers(columns, [label, probability, headers["demand"]])
    tables = {name: np.full((len(names), len(periods)), np.nan) for name in headers}
    for name, header in headers.items():
        tables[name][path, stage] = columns.numbers(header)
    if np.isnan(demand := tables.pop("demand")).any():
        number, missing = np.argwhere(np.isnan(demand))[0]
        raise InputError(f"scenario {str(names[number])!r} has no row for period {periods[missing]:g}")
    if probability is None:
        return Paths.of(demand, **tables)
    chances = columns.numbers(probability)
    if (differs := np.flatnonzero(chances != chances[first][path])).size:
        raise InputError(f"row {columns.rows[differs[0]]} gives its scenario another probability than an earlier row")
    return _weighted(columns, demand, chances[first], tables)


def _of_paths(columns: "Columns") -> Paths:
    from ...files.tables.dates import is_period

    label, probability = columns.find(*_SCENARIO), columns.find(*_PROBABILITY)
    periods = [name for name in columns.names if name not in (label, probability)]
    # Any other column, such as an unnamed index or a total, would be taken for a period.
    odd = [name for name in periods if "cost" in name.lower() or not (re.search(r"\d", name) or is_period(name))]
    if odd or not periods:
        cause = f"cannot place the column {odd[0]!r}" if any(odd[:1]) else "a period's column or header is missing"
        raise InputError(f"{cause}; {_LAYOUTS}")
    paths = np.column_stack([columns.numbers(name) for name in periods])
    return Paths.of(paths) if probability is None else _weighted(columns, paths, columns.numbers(probability), {})


def _weighted(columns: "Columns", demand: Floats, chances: Floats, costs: dict[str, Floats]) -> Paths:
    if columns.find(*_PROBABILITY) == columns.find("weight", "weights"):
        return Paths.of(demand, None, chances, **costs)
    return Paths.of(demand, chances, **costs)
