"""A tree from a CSV or Excel table of nodes or of paths."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..files import PathLike
from .tables import tree_from_nodes, tree_from_paths
from .tree import ScenarioTree

if TYPE_CHECKING:
    from ..readers.series import Columns

_PROBABILITY = ("probability", "prob", "chance", "weight")


def read_tree(path: PathLike, **options: Any) -> ScenarioTree:
    """Either columns node, parent, probability and demand; or a row for each path, with a column for each period.

    Paths may have a `scenario` and a `probability` column. `options` are those of the table reader.
    """
    from ..readers.series import read_columns

    columns = read_columns(path, **options)
    try:
        return _of_nodes(columns) if columns.find("parent") else _of_paths(columns)
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise type(error)(f"{path}: {error}") from None


def _of_nodes(columns: "Columns") -> ScenarioTree:
    wanted = (("node", "name", "id"), ("parent",), _PROBABILITY, ("demand",))
    names = []
    for synonyms in wanted:
        if (name := columns.find(*synonyms)) is None:
            raise InputError(f"a table of nodes needs a column {synonyms[0]}, but has {', '.join(columns.names)}")
        names.append(name)
    node, parent, probability, demand = names
    above = columns.text(parent)
    is_root = np.array([not name for name in above])
    chances, demands = (columns.numbers(name, blank=np.nan) for name in (probability, demand))
    if is_root.sum() == 1:
        chances[is_root & np.isnan(chances)], demands[is_root & np.isnan(demands)] = 1, 0
    if (blank := np.flatnonzero(np.isnan(chances + demands))).size:
        raise InputError(f"row {columns.rows[blank[0]]} needs both a probability and a demand")
    return tree_from_nodes(columns.text(node), above, chances, demands)


def _of_paths(columns: "Columns") -> ScenarioTree:
    label, probability = columns.find("scenario", "path", "name"), columns.find(*_PROBABILITY)
    periods = [name for name in columns.names if name not in (label, probability)]
    # Any other column, such as an unnamed index or a total, would be taken for a period.
    if odd := [name for name in periods if not re.search(r"\d", name)] or ([] if periods else ["demand"]):
        raise InputError(
            f"cannot place the column {odd[0]!r}; give the columns node, parent, probability and demand, or else a row "
            "for each path, with scenario, probability and a numbered column for each period"
        )
    paths = np.column_stack([columns.numbers(name) for name in periods])
    return tree_from_paths(paths, None if probability is None else columns.numbers(probability))
