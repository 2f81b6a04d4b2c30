"""A scenario tree as a field of a problem."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from ..errors import InputError
from ..fields import NonNegative
from ..record import Record
from .tables import tree_from_nodes, tree_from_paths
from .tree import ScenarioTree, check_tree_size

_FORMS = "{paths, probabilities}, {nodes} or {parent, probability, demand}"


class TreeNode(Record):
    """A node by name. The root, or each node of period 1, has no parent."""

    node: str | int
    parent: str | int | None = None
    probability: NonNegative = 1.0
    demand: NonNegative = 0.0


class NodesForm(Record):
    nodes: tuple[TreeNode, ...]


class PathsForm(Record):
    """Demand by period for each scenario. They are equally likely unless probabilities are given."""

    paths: tuple[tuple[NonNegative, ...], ...]
    probabilities: tuple[NonNegative, ...] | None = None


class ArraysForm(Record):
    """Lists by node number, from the root, whose parent is -1."""

    parent: tuple[int, ...]
    probability: tuple[NonNegative, ...]
    demand: tuple[NonNegative, ...]
    labels: tuple[str, ...] | None = None


def tree_of(given: Any) -> ScenarioTree:
    """The tree that one of the forms in a problem file describes."""
    if isinstance(given, ScenarioTree):
        return given
    keys = set(given) if isinstance(given, Mapping) else set()
    if keys - {"probabilities"} == {"paths"}:
        return tree_from_paths(**given)
    if keys - {"labels"} == {"parent", "probability", "demand"}:
        return ScenarioTree(**given)
    if keys == {"nodes"}:
        check_tree_size(len(given["nodes"]) if isinstance(given["nodes"], list | tuple) else 1)
        nodes = NodesForm(**given).nodes
        return tree_from_nodes(**{name: [getattr(node, name) for node in nodes] for name in TreeNode.model_fields})
    found = f"has {', '.join(map(str, given))}" if keys else f"is {repr(given)[:60]}"
    raise InputError(f"a tree must be one of {_FORMS}, but this {found}")


TreeField = Annotated[
    Any,
    PlainValidator(tree_of, json_schema_input_type=PathsForm | NodesForm | ArraysForm),
    PlainSerializer(lambda tree: None if tree is None else tree.to_dict(), when_used="json"),
]
"""A `ScenarioTree`."""
