"""Paths of demand, and the tree that they make: as they are, or reduced to a branching by k-means."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...core.errors import InputError, check_size
from ...core.fields import MAX_MAGNITUDE, Floats
from .discretising import Branching, branches_by_period, checked_branching
from .joint_clusters import joint_clusters
from .tree import (
    PROBABILITY_TOLERANCE,
    Nodes,
    Reduction,
    ScenarioTree,
    as_arguments,
    as_columns,
    check_tree_size,
    number_list,
)

MAX_PATH_DEMANDS = 20_000_000

_LEAST_SAMPLE, _LEAST_PATHS_IN_SCENARIO = 10, 3

_NO_PERIOD = re.compile(
    r"^[\W_]*(scen|path|node|parent|prob|chance|weight|period|stage|week|month|quarter|year|total|index|name)\D*$"
    r"|^\W*(demand|sales|quantity|qty|value|time|date|id|t)\W*$|^unnamed|cost",
    re.IGNORECASE,
)
"""Headers of a table that has more in it than a column for each period. A number, as in `week 3`, marks a period."""
MAX_CLUSTERED = 10_000_000

_Score = Callable[[Nodes, Nodes], Floats]


def check_path_count(paths: int, periods: int) -> None:
    check_tree_size(paths, periods)
    check_size("demands on paths", paths * periods, MAX_PATH_DEMANDS, "use fewer paths")


@dataclass(frozen=True)
class Paths:
    """Demand, and any costs, with a row for each path and a column for each period."""

    demand: Floats
    probability: Floats
    costs: Mapping[str, Floats]
    item_demand: Mapping[str, Floats] = field(default_factory=dict)
    """Of joint paths, whose `demand` is the total."""

    @classmethod
    def of(
        cls, paths: Any, probabilities: ArrayLike | None = None, weights: ArrayLike | None = None, **costs: Any
    ) -> Self:
        tables = {name: _table(name, table) for name, table in as_columns(paths, costs).items()}
        first, demand = next(iter(tables.items()))
        for name, table in tables.items():
            if table.shape != demand.shape:
                raise InputError(f"{name} needs an entry for each path and period, as the {first} has")
        return cls._of_tables(tables, _probabilities(len(demand), probabilities, weights))

    @classmethod
    def of_tree(cls, tree: ScenarioTree) -> Self:
        check_path_count(len(tree.leaves), tree.periods)
        nodes = tree.histories(tree.leaves)
        tables = {name: values[nodes] for name, values in tree.columns.items()}
        return cls._of_tables(tables, tree.probability[tree.leaves])

    @classmethod
    def _of_tables(cls, tables: Mapping[str, Floats], probability: Floats) -> Self:
        costs = as_arguments(tables)
        if not isinstance(demand := costs.pop("demand"), dict):
            return cls(demand, probability, costs)
        total = np.sum(list(demand.values()), axis=0)
        check_size("demands on paths", total.size * len(demand), MAX_PATH_DEMANDS, "use fewer paths")
        return cls(total, probability, costs, demand)

    def tree(self, branching: Branching = None) -> ScenarioTree:
        """Period by period, the paths of each node are split among its children, which hold their means."""
        count, periods = self.demand.shape
        counts = None if branching is None else branches_by_period(checked_branching(branching), [True] * periods)
        tables = as_columns(self.item_demand or self.demand, self.costs)
        demands = {name: table for name, table in tables.items() if name not in self.costs}
        variance = np.array(
            [self.probability @ ((one - self.probability @ one) ** 2).sum(axis=1) for one in demands.values()]
        )
        varies = np.array([np.ptp(table, axis=0).any() for table in demands.values()])
        scale = np.sqrt(np.where(varies & (variance > 0), variance, 1))[:, None]
        parents, reach, columns = [np.array([-1])], [np.ones(1)], {name: [np.zeros(1)] for name in tables}
        at, nodes, squares = np.zeros(count, dtype=np.intp), 1, np.zeros(len(demands))
        for period in range(periods):
            shown = np.array([table[:, period] for table in demands.values()])
            if counts is None:
                child = _alike(at, [table[:, period] for table in tables.values()])
            elif varies.sum() <= 1:
                child = clusters(at, shown[varies.argmax()], self.probability, counts[period])
            else:  # in its own standard deviations, no item counts for more because of its units
                work = count * min(counts[period], count)
                check_size("paths times branches in a period", work, MAX_CLUSTERED, "use fewer of either")
                child = joint_clusters(at, shown / scale, self.probability, counts[period])
            member = np.unique(child, return_index=True)[1]
            parents.append(at[member])
            reach.append(np.bincount(child, self.probability).astype(float))
            for name, table in tables.items():
                # Measured from one member, the mean of equal values is exactly that value.
                own = table[member, period]
                shift = np.bincount(child, self.probability * (table[:, period] - own[child])) / reach[-1]
                columns[name].append(np.maximum(own + shift, 0))
            squares += (shown - [columns[name][-1][child] for name in demands]) ** 2 @ self.probability
            at, nodes = nodes + child, nodes + len(member)
            check_tree_size(
                nodes,
                advice="reduce the paths as they are read: scenarios = {table = ..., branching = ...}"
                if counts is None
                else None,
            )
        by_node = as_arguments({name: np.concatenate(parts) for name, parts in columns.items()})
        tree = ScenarioTree(np.concatenate(parents), np.concatenate(reach), **by_node)
        if counts is not None:
            lost = float((squares / scale[:, 0] ** 2).sum() / max(varies.sum(), 1))
            tree.reduction = Reduction(count, counts, float(np.sqrt(squares.sum())), max(1 - lost, 0.0))
        return tree


def tree_from_paths(
    paths: Any,
    probabilities: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    branching: Branching = None,
    **costs: ArrayLike,
) -> ScenarioTree:
    """One row of demand by period for each scenario, by default equally likely. Equal beginnings share their nodes.

    With `branching`, similar ones do too, and the tree's `reduction` says how far that moved them. `weights` are
    probabilities that need not add up to 1. A cost, such as `unit_cost`, is a table of the same shape as `paths`.
    For a joint tree, `paths` maps each item to its table, and the same row of each is one scenario.
    """
    return Paths.of(paths, probabilities, weights, **costs).tree(branching)


def reduced(tree: ScenarioTree, branching: Branching) -> ScenarioTree:
    return tree if branching is None else Paths.of_tree(tree).tree(branching)


def foresight_notes(tree: ScenarioTree) -> list[str]:
    """Say so if a tree from sampled paths lets its decisions count on more than they can know."""
    scenarios = len(tree.leaves)
    if (reduction := tree.reduction) and reduction.distance:
        if reduction.paths < _LEAST_PATHS_IN_SCENARIO * scenarios:
            sizes = f"{scenarios:,} scenarios rest on only {reduction.paths:,} paths"
            return [f"{sizes}, which understates the cost; use more paths or fewer branches"]
        kept = f"the tree keeps {reduction.variance_kept:.0%} of the variance of the paths"
        return [f"{kept}, so its optimum is likely too low; simulate it on fresh paths"]
    if tree.periods > 1 and scenarios >= _LEAST_SAMPLE and len(tree.stages[1]) > scenarios / 2:
        return ["most scenarios know their whole future after period 1, which understates the cost; give a branching"]
    return []


def _alike(group: Nodes, columns: list[Floats]) -> Nodes:
    for column in columns:
        group = np.unique(group + 1j * column, return_inverse=True)[1]
    return group


def _probabilities(count: int, probabilities: ArrayLike | None, weights: ArrayLike | None) -> Floats:
    if probabilities is not None and weights is not None:
        raise InputError("give probabilities or weights, but not both")
    if probabilities is None and weights is None:
        return np.full(count, 1 / count)
    one, many = ("probability", "probabilities") if weights is None else ("weight", "weights")
    chances = number_list(many, probabilities if weights is None else weights)
    if len(chances) != count:
        raise InputError(f"there are {count} paths, but {len(chances)} {many}")
    if (bad := np.flatnonzero(~((chances > 0) & (chances <= MAX_MAGNITUDE)))).size:
        raise InputError(f"path {bad[0] + 1} has {one} {chances[bad[0]]:g}; each must be finite and above 0")
    if weights is None and abs(chances.sum() - 1) > PROBABILITY_TOLERANCE:
        raise InputError(f"the probabilities of the paths add up to {chances.sum():g}, not 1; weights need not")
    scaled: Floats = chances / chances.sum()
    return scaled


def _table(name: str, paths: Any) -> Floats:
    if odd := [header for header in map(str, getattr(paths, "columns", ())) if _NO_PERIOD.search(header)]:
        raise InputError(f"the column {odd[0]!r} is not one period's {name}; `read_tree` reads such a table")
    try:
        table = np.asarray(paths)
    except ValueError:
        raise InputError("every path needs the same number of periods") from None
    if table.ndim != 2 or not table.size or table.dtype.kind not in "iuf":
        what = "paths" if name == "demand" else name
        raise InputError(
            f"{what} must be a table of numbers, with a row for each scenario and a column for each period"
        )
    check_path_count(*table.shape)
    if (bad := np.argwhere(~((table >= 0) & (table <= MAX_MAGNITUDE)))).size:
        path, period = bad[0]
        raise InputError(f"path {path + 1} has a {name} of {table[path, period]:g} in period {period + 1}")
    return table.astype(float)


def clusters(group: Nodes, values: Floats, weights: Floats, count: int) -> Nodes:
    """Split each group into `count` clusters with the least weighted sum of squares, or into its values if fewer.

    Clusters are numbered by group, and then from the lowest values up.
    """
    points, place = np.unique(group + 1j * values, return_inverse=True)
    owner = points.real.astype(np.intp)
    crowded = np.bincount(owner)[owner] > count
    check_size("paths times branches in a period", count * int(crowded.sum()), MAX_CLUSTERED, "use fewer of either")
    begins = ~crowded
    if crowded.any():
        mass = np.bincount(place, weights)[crowded].astype(float)
        owner = np.unique(owner[crowded], return_inverse=True)[1]
        begins[np.flatnonzero(crowded)[_beginnings(owner, points.imag[crowded], mass, count)]] = True
    return np.cumsum(begins)[place] - 1


def _beginnings(owner: Nodes, values: Floats, weights: Floats, count: int) -> Nodes:
    """The first point of every cluster. A best cluster is a run of sorted points, so a recursion finds them."""
    first = np.flatnonzero(np.diff(owner, prepend=-1))
    last = np.append(first[1:], len(owner)) - 1
    # All groups share the running sums, so each is brought to one scale.
    weights = weights / np.bincount(owner, weights)[owner]
    values = (values - np.bincount(owner, weights * values)[owner]) / (values[last] - values[first])[owner]
    mass, moment = (np.append(0, np.cumsum(terms)) for terms in (weights, weights * values))

    def explained(start: Nodes, end: Nodes) -> Floats:
        """What the mean of a run takes off its sum of squares."""
        gain: Floats = (moment[end + 1] - moment[start]) ** 2 / np.maximum(mass[end + 1] - mass[start], 1e-14)
        return gain

    best, starts = explained(first[owner], np.arange(len(owner))), []
    for earlier in range(1, count):
        ends = last if earlier == count - 1 else first + earlier
        best, start = _one_more_cluster(best, explained, ends, last, first + earlier)
        starts.append(start)
    found = [first]
    for start in reversed(starts):
        found.append(start[last])
        last = found[-1] - 1
    return np.concatenate(found)


def _one_more_cluster(before: Floats, explained: _Score, low: Nodes, high: Nodes, left: Nodes) -> tuple[Floats, Nodes]:
    """For each end from `low` to `high`, the best score, and the start of its last cluster, which is `left` or later.

    That start never falls as the end rises, so the middle end of a range halves the search for the others.
    """
    best, start, right = np.zeros(len(before)), np.zeros(len(before), dtype=np.intp), high
    while low.size:
        middle = (low + high) // 2
        width = np.minimum(right, middle) - left + 1
        offset = np.cumsum(width) - width
        tried = np.arange(width.sum()) + np.repeat(left - offset, width)
        scores = before[tried - 1] + explained(tried, np.repeat(middle, width))
        best[middle] = np.maximum.reduceat(scores, offset)
        is_best = scores == np.repeat(best[middle], width)
        start[middle] = np.minimum.reduceat(np.where(is_best, tried, len(before)), offset)
        halves = np.hstack([[low, middle - 1, left, start[middle]], [middle + 1, high, start[middle], right]])
        low, high, left, right = halves[:, halves[0] <= halves[1]]
    return best, start
