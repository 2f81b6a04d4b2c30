"""A scenario tree as arrays by node, and from a list of named nodes."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.display import Tabular
from ...core.errors import InputError, check_size, unknown_name
from ...core.fields import MAX_MAGNITUDE, Floats

Nodes = NDArray[np.intp]

MAX_TREE_NODES = 2_000_000
MAX_TREE_PERIODS = 2_000
PROBABILITY_TOLERANCE = 1e-5
"""Typed probabilities such as 0.333333 are accepted, and scaled to add up exactly."""
NODE_COSTS = ("setup_cost", "unit_cost", "holding_cost", "backlog_cost")
DEMAND_OF = "demand of "
"""Before an item's name, it heads that item's column in a joint tree."""

Demand = ArrayLike | Mapping[str, ArrayLike]


def check_tree_size(nodes: float, periods: int = 1, advice: str | None = None) -> None:
    check_size("periods in a scenario tree", periods, MAX_TREE_PERIODS, "use longer periods")
    check_size("tree nodes", nodes, MAX_TREE_NODES, advice or "use fewer branches or periods")


def check_cost_names(names: Iterable[str]) -> None:
    for name in names:
        if name not in NODE_COSTS:
            raise InputError(unknown_name("cost or argument", name, NODE_COSTS))


def as_columns(demand: Any, costs: Mapping[str, Any]) -> dict[str, Any]:
    """A tree's figures by their headers. `demand` is that of one item, or a mapping with each item's."""
    check_cost_names(costs)
    if not isinstance(demand, Mapping):
        return {"demand": demand} | {name: costs[name] for name in NODE_COSTS if name in costs}
    if costs:
        raise InputError(f"{min(costs)}: a tree with a demand for each item has no costs; give them to the items")
    columns = {f"{DEMAND_OF}{name}": values for name, values in demand.items()}
    if not columns or len(columns) < len(demand):
        raise InputError("a demand by item needs at least one item, and each of them once")
    return columns


def as_arguments(columns: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `as_columns`: `demand`, and the costs."""
    if "demand" in columns:
        return dict(columns)
    return {"demand": {header.removeprefix(DEMAND_OF): values for header, values in columns.items()}}


def respelled(by_item: Mapping[str, Floats], items: Collection[str]) -> Mapping[str, Floats]:
    """Under the names of `items`, where a table's headers differ from them in case alone and no two then meet."""
    folded = {name.casefold(): name for name in items}
    renamed = {name if name in items else folded.get(name.casefold(), name): own for name, own in by_item.items()}
    return renamed if len(renamed) == len(by_item) and len(folded) == len(items) else by_item


class Reduction(NamedTuple):
    """How a tree was made from more paths than it has scenarios."""

    paths: int
    branching: list[int]
    distance: float
    """The root of the mean squared Euclidean distance from a path's demands to those of its scenario."""
    variance_kept: float
    """The share of the variance of demand, summed over the periods, that the tree still has; of items, the mean."""


class ScenarioTree(Tabular):
    """Node 0 is the root, before any demand. A node of stage t holds one outcome of period t's demand.

    `parent[0]` is -1, and a parent comes before its children. `probability` may be given as that of each branch or as
    that of reaching each node; the attribute is the latter. `labels` are the user's own names for the nodes.
    `costs`, such as `unit_cost`, are those of each node's own period, and become known with its demand.

    A *joint* tree is given a mapping as its `demand`. It keeps that as `item_demand`, and `demand` is the total.
    """

    reduction: Reduction | None = None

    def __init__(
        self,
        parent: ArrayLike,
        probability: ArrayLike,
        demand: Demand,
        labels: tuple[str, ...] | None = None,
        **costs: ArrayLike,
    ) -> None:
        given = as_columns(demand, costs)
        self.parent = _parents(parent)
        self.labels = None if labels is None else tuple(map(str, labels))
        if self.labels is not None and len(self.labels) != len(self):
            raise InputError(f"labels has {len(self.labels)} entries, but there are {len(self)} nodes")
        self.stage = self._stages()
        self.columns = {name: self._numbers(name, values) for name, values in given.items()}
        self.costs: dict[str, Floats] = as_arguments(self.columns)
        own: Any = self.costs.pop("demand")
        self.item_demand: dict[str, Floats] = own if isinstance(own, dict) else {}
        self.demand: Floats = np.sum(list(own.values()), axis=0) if self.item_demand else own
        for name, values in self.columns.items():
            if values[0]:
                raise InputError(f"the root comes before the first period, so its {name} must be 0")
        self.probability = self._reach(self._numbers("probability", probability))
        for array in (self.parent, self.stage, self.demand, self.probability, *self.columns.values()):
            array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.parent)

    def __repr__(self) -> str:
        return f"ScenarioTree({len(self):,} nodes, {self.periods} periods, {len(self.leaves):,} scenarios)"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ScenarioTree) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.parent.tobytes(), self.demand.tobytes()))

    @property
    def periods(self) -> int:
        return len(self.stages) - 1

    @cached_property
    def stages(self) -> tuple[Nodes, ...]:
        """The nodes of each stage, from the root's to the leaves'."""
        order = np.argsort(self.stage, kind="stable")
        return tuple(np.split(order, np.cumsum(np.bincount(self.stage))[:-1]))

    @property
    def leaves(self) -> Nodes:
        return self.stages[-1]

    @property
    def inner_nodes(self) -> Nodes:
        """The nodes that have children."""
        return np.flatnonzero(self.stage < self.periods)

    @cached_property
    def cumulative_demand(self) -> Floats:
        total = self.along_paths(self.demand)
        total.flags.writeable = False
        return total

    def children(self, node: int) -> Nodes:
        order, starts = self._families
        return order[starts[node] : starts[node + 1]]

    def path(self, node: int) -> list[int]:
        """The nodes from the root to `node`."""
        nodes = [int(node)]
        while nodes[-1]:
            nodes.append(int(self.parent[nodes[-1]]))
        return nodes[::-1]

    def histories(self, leaves: Nodes) -> Nodes:
        """A row for each of `leaves`, with its node in each period."""
        nodes = [leaves]
        for _ in range(self.periods - 1):
            nodes.append(self.parent[nodes[-1]])
        return np.column_stack(nodes[::-1])

    def along_paths(self, values: ArrayLike) -> Floats:
        """For each node, the sum of `values` from the root to that node."""
        total = np.array(values, dtype=float)
        for nodes in self.stages[1:]:
            total[nodes] += total[self.parent[nodes]]
        return total

    def largest_below(self, values: ArrayLike) -> Floats:
        """For each node, the largest of `values` in its subtree, itself included."""
        largest = np.array(values, dtype=float)
        for nodes in self.stages[:0:-1]:
            np.maximum.at(largest, self.parent[nodes], largest[nodes])
        return largest

    def scenarios(self) -> Iterator[tuple[float, Floats]]:
        """Each leaf's probability, and the demand by period on the way to it."""
        for leaf in self.leaves:
            yield float(self.probability[leaf]), self.demand[self.path(leaf)[1:]]

    def with_demand(self, demand: Demand) -> "ScenarioTree":
        """The same nodes and probabilities with other demands, such as one of `item_demand`."""
        return ScenarioTree(self.parent, self.probability, demand, self.labels, **self.costs)

    def respelled(self, items: Collection[str]) -> "ScenarioTree":
        """With the names of `item_demand` as those `items` that differ from them only in case."""
        if (demand := respelled(self.item_demand, items)).keys() == self.item_demand.keys():
            return self
        (tree := self.with_demand(demand)).reduction = self.reduction
        return tree

    def name(self, node: int) -> str:
        return str(node) if self.labels is None else self.labels[node]

    def table(self) -> dict[str, list[Any]]:
        """A row for each node, as `read_tree` reads it. The probability is that of reaching the node."""
        names = self.labels or range(len(self))
        figures = self._lists() | {name: [None, *values[1:].tolist()] for name, values in self.costs.items()}
        return {"node": list(names), "parent": [None, *(names[node] for node in self.parent[1:])], **figures}

    def discretisation(self) -> dict[str, Any] | None:
        """For a tree that was reduced from paths, how."""
        return self.reduction._asdict() | {"nodes": len(self)} if self.reduction else None

    def to_dict(self) -> dict[str, Any]:
        """The constructor's arguments, in JSON's types."""
        arrays = {"parent": self.parent.tolist(), "probability": self.probability.tolist()}
        arrays |= as_arguments({name: values.tolist() for name, values in self.columns.items()})
        return arrays if self.labels is None else arrays | {"labels": list(self.labels)}

    def to_networkx(self) -> Any:
        """A `DiGraph` on the node numbers. An edge's `probability` is that of its branch."""
        import networkx as nx

        graph, columns = nx.DiGraph(), self._lists()
        for node, parent in enumerate(self.parent.tolist()):
            graph.add_node(node, label=self.name(node), **{name: values[node] for name, values in columns.items()})
            if node:
                graph.add_edge(parent, node, probability=columns["probability"][node] / columns["probability"][parent])
        return graph

    def _lists(self) -> dict[str, Any]:
        arrays = {"stage": self.stage, "probability": self.probability, **self.columns}
        return {name: values.tolist() for name, values in arrays.items()}

    @cached_property
    def _families(self) -> tuple[Nodes, Nodes]:
        order = np.argsort(self.parent, kind="stable")
        return order, np.searchsorted(self.parent[order], np.arange(len(self) + 1))

    def _stages(self) -> Nodes:
        # Pointer doubling: each pass doubles the distance to the ancestor that a node has counted up to.
        stage, ancestor = (self.parent >= 0).astype(np.intp), np.maximum(self.parent, 0)
        while ancestor.any():
            stage, ancestor = stage + stage[ancestor], ancestor[ancestor]
        last = int(stage.max())
        check_tree_size(len(self), last)
        childless = np.bincount(self.parent[1:], minlength=len(self)) == 0
        if (early := np.flatnonzero(childless & (stage < last))).size:
            raise InputError(
                f"node {self.name(early[0])} ends its scenario after period {stage[early[0]]}, but others run to "
                f"period {last}; continue it with nodes of zero demand"
            )
        return stage

    def _numbers(self, what: str, values: ArrayLike) -> Floats:
        array = number_list(what, values)
        if len(array) != len(self):
            raise InputError(f"{what} has {len(array)} entries, but there are {len(self)} nodes")
        if (bad := np.flatnonzero(~((array >= 0) & (array <= MAX_MAGNITUDE)))).size:
            raise InputError(f"the {what} of node {self.name(bad[0])} is {array[bad[0]]:g}, not a finite number >= 0")
        return array

    def _reach(self, given: Floats) -> Floats:
        if not given.all():
            raise InputError(f"node {self.name(int(given.argmin()))} has probability 0; leave it out")
        if abs(given[0] - 1) > PROBABILITY_TOLERANCE:
            raise InputError(f"the root's probability must be 1, not {given[0]:g}")
        inner, sums = self.inner_nodes, np.bincount(self.parent[1:], given[1:], len(self))
        if given[0] == 1 and np.abs(sums[inner] / given[inner] - 1).max() < 1e-12:
            return given  # untouched, so that a stored tree reads back the same
        as_branches = np.abs(sums[inner] - 1) > PROBABILITY_TOLERANCE
        as_reach = np.abs(sums[inner] - given[inner]) > PROBABILITY_TOLERANCE * np.sqrt(given[inner])
        if as_branches.any() and as_reach.any():
            node = inner[min(as_branches, as_reach, key=np.count_nonzero).argmax()]
            own = f", or to its own {given[node]:g}" if node else ""
            raise InputError(
                f"the probabilities of the children of node {self.name(node)} add up to {sums[node]:g}; "
                f"they must add up to 1{own}"
            )
        reach = np.ones(len(self))
        for nodes in self.stages[1:]:
            reach[nodes] = reach[self.parent[nodes]] * given[nodes] / sums[self.parent[nodes]]
        if not reach.all():
            raise InputError(f"node {self.name(int(reach.argmin()))} is too unlikely to represent; leave it out")
        return reach


def node_array(tree: ScenarioTree, name: str, values: ArrayLike) -> Floats:
    array = np.array(values, dtype=float)
    if array.shape != (len(tree),):
        raise InputError(f"{name} has {array.size} entries, but the tree has {len(tree)} nodes")
    return array


def number_list(what: str, values: Any) -> Floats:
    try:
        check_tree_size(len(values))
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        array = np.array(None)
    if array.ndim != 1 or array.dtype.kind not in "iuf":
        raise InputError(f"{what} must be a list of numbers, one for each node")
    return array.astype(float)


def _parents(values: ArrayLike) -> Nodes:
    parent = number_list("parent", values)
    if len(parent) < 2 or parent[0] != -1:
        raise InputError("a tree needs a root, node 0, whose parent is -1, and at least one more node")
    valid = (parent >= 0) & (parent < np.arange(len(parent))) & (parent == np.floor(parent))
    if (bad := np.flatnonzero(~valid)[1:]).size:
        raise InputError(
            f"the parent of node {bad[0]} is {parent[bad[0]]:g}, but must be the number of an earlier node"
        )
    return parent.astype(np.intp)


def tree_from_nodes(
    node: Sequence[Any], parent: Sequence[Any], probability: ArrayLike, demand: Demand, **costs: ArrayLike
) -> ScenarioTree:
    """One entry for each named node, in any order. A parent of None or "" marks the root.

    Without a single root of zero demand and costs, the nodes that have no parent are period 1, and a root is added
    above them. `costs` are columns such as `unit_cost`. For a joint tree, `demand` maps each item to its column.
    """
    check_tree_size(len(node))
    chances = number_list("probability", probability)
    columns = {name: number_list(name, values) for name, values in as_columns(demand, costs).items()}
    names, above = [_label(name) for name in node], [_label(name) for name in parent]
    if {len(above), len(chances), *map(len, columns.values())} != {len(names)}:
        raise InputError(f"node, parent, probability and {' and '.join(columns)} must have the same length")
    rows: dict[str, int] = {}
    for row, name in enumerate(names):
        if not name or rows.setdefault(name, row) != row:
            raise InputError(f"there are two nodes named {name!r}" if name else f"node {row + 1} has no name")
    children: dict[str, list[int]] = defaultdict(list)
    for row, name in enumerate(above):
        if name and name not in rows:
            raise InputError(f"the parent of node {names[row]!r} is {name!r}, which is not listed")
        children[name].append(row)
    order = list(children[""])
    for row in order:  # grows as it goes, so that parents come before children
        order += children[names[row]]
    if len(order) < len(names):
        lost = min(set(range(len(names))) - set(order))
        raise InputError(f"the parents of node {names[lost]!r} run in a circle; the root's parent must be empty")
    added = int(len(children[""]) != 1 or any(column[order[0]] != 0 for column in columns.values()))
    number = {"": added - 1} | {names[row]: place + added for place, row in enumerate(order)}
    return ScenarioTree(
        [-1] * added + [number[above[row]] for row in order],
        np.append([1.0] * added, chances[order]),
        labels=("start",) * added + tuple(names[row] for row in order),
        **as_arguments({name: np.append([0.0] * added, column[order]) for name, column in columns.items()}),
    )


def _label(name: Any) -> str:
    """pandas turns a column of whole numbers with one blank into floats and NaN."""
    if name is None or name != name:
        return ""
    return str(int(name) if isinstance(name, float) and name.is_integer() else name).strip()
