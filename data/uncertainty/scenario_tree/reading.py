"""A scenario tree as a field of a problem."""

import os
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import ConfigDict, PlainSerializer, PlainValidator, WrapValidator

from ...core.errors import InputError
from ...core.fields import NonNegative, is_frame, is_sequence
from ...core.record import Record
from .discretising import Branching
from .paths import Paths, reduced
from .table_files import read_scenarios
from .tree import NODE_COSTS, ScenarioTree, check_tree_size, tree_from_nodes

_FORMS = "a table or its file name, {table, ...}, {paths, probabilities}, {nodes} or {parent, probability, demand}"

_List = tuple[NonNegative, ...]
_Table = tuple[_List, ...]
_Tables = _Table | dict[str, _Table]


def _one_or_by_item(given: Any, check: Callable[[Any], float]) -> Any:
    return {str(name): check(amount) for name, amount in given.items()} if isinstance(given, Mapping) else check(given)


_ByItem = WrapValidator(_one_or_by_item, json_schema_input_type=NonNegative | dict[str, NonNegative])


class TreeNode(Record):
    """A node by name. The root, or each node of period 1, has no parent."""

    node: str | int
    parent: str | int | None = None
    probability: NonNegative = 1.0
    demand: Annotated[NonNegative, _ByItem] = 0.0
    setup_cost: NonNegative | None = None
    unit_cost: NonNegative | None = None
    holding_cost: NonNegative | None = None
    backlog_cost: NonNegative | None = None


class _Form(Record):
    branching: Branching | None = None


class NodesForm(_Form):
    nodes: tuple[TreeNode, ...]


class PathsForm(_Form):
    """Demand by period for each scenario. They are equally likely unless probabilities are given."""

    paths: _Tables
    probabilities: _List | None = None
    weights: _List | None = None
    setup_cost: _Table | None = None
    unit_cost: _Table | None = None
    holding_cost: _Table | None = None
    backlog_cost: _Table | None = None


class ArraysForm(_Form):
    """Lists by node number, from the root, whose parent is -1."""

    parent: tuple[int, ...]
    probability: _List
    demand: _List | dict[str, _List]
    labels: tuple[str, ...] | None = None
    setup_cost: _List | None = None
    unit_cost: _List | None = None
    holding_cost: _List | None = None
    backlog_cost: _List | None = None


class TableFileForm(_Form):
    """A file of nodes or paths, with options of the table reader such as `sheet`."""

    model_config = ConfigDict(extra="allow")
    table: str


def tree_of(given: Any) -> ScenarioTree:
    """The tree that one of the forms in a problem file describes."""
    branching = None
    if isinstance(given, Mapping):
        given = dict(given)
        branching = given.pop("branching", None)
    found = _scenarios_of(given)
    return found.tree(branching) if isinstance(found, Paths) else reduced(found, branching)


def _of_one_item(given: Any) -> ScenarioTree:
    check_one_item(tree := tree_of(given))
    return tree


def check_one_item(found: ScenarioTree | Paths) -> None:
    if names := list(found.item_demand):
        shown = ", ".join(map(repr, names[:3])) + ", ..." * (len(names) > 3)
        raise InputError(f"this has a demand by item ({shown}), which is for the kind multi_item; give one demand")


def paths_of(given: Any) -> Paths:
    """The paths of any such form, each as often as it is listed."""
    found = _scenarios_of(given)
    return found if isinstance(found, Paths) else Paths.of_tree(found)


def _scenarios_of(given: Any) -> ScenarioTree | Paths:
    if isinstance(given, ScenarioTree):
        return given
    if isinstance(given, str | os.PathLike) or is_frame(given):
        return read_scenarios(given)
    if is_sequence(given):
        return Paths.of(given)
    keys = set(given) if isinstance(given, Mapping) else set()
    if "table" in keys and (isinstance(given["table"], str | os.PathLike) or is_frame(given["table"])):
        return read_scenarios(given["table"], **{key: given[key] for key in keys - {"table"}})
    if keys - {"probabilities", "weights", *NODE_COSTS} == {"paths"}:
        return Paths.of(**given)
    if keys - {"labels", *NODE_COSTS} == {"parent", "probability", "demand"}:
        return ScenarioTree(**given)
    if keys == {"nodes"}:
        check_tree_size(len(given["nodes"]) if isinstance(given["nodes"], list | tuple) else 1)
        return _of_nodes(NodesForm(**given).nodes)
    found = f"has {', '.join(map(str, given))}" if keys else f"is {repr(given)[:60]}"
    raise InputError(f"a tree must be one of {_FORMS}, but this {found}")


def _of_nodes(nodes: tuple[TreeNode, ...]) -> ScenarioTree:
    columns: dict[str, Any] = {name: [getattr(node, name) for node in nodes] for name in TreeNode.model_fields}
    tops = [node for node in nodes if node.parent in (None, "")]
    is_root = len(tops) == 1 and not any(getattr(tops[0], name) for name in ("demand", *NODE_COSTS))
    by_item = [demand if isinstance(demand, dict) else {} for demand in columns["demand"]]
    if items := dict.fromkeys(name for demand in by_item for name in demand):
        for node, demand in zip(nodes, by_item, strict=True):
            if (missing := items.keys() - demand) and not (is_root and node is tops[0]):
                raise InputError(f"node {node.node!r} needs a demand of {min(missing)!r}, as others have one")
        columns["demand"] = {name: [demand.get(name, 0.0) for demand in by_item] for name in items}
    for cost in NODE_COSTS:
        given = columns.pop(cost)
        if any(value is not None for value in given):
            for node in nodes:
                if getattr(node, cost) is None and not (is_root and node is tops[0]):
                    raise InputError(f"node {node.node!r} needs a {cost}, as others have one")
            columns[cost] = [value or 0.0 for value in given]
    return tree_from_nodes(**columns)


_Given = str | _Table | TableFileForm | PathsForm | NodesForm | ArraysForm
_STORED = PlainSerializer(lambda tree: None if tree is None else tree.to_dict(), when_used="json")

TreeField = Annotated[Any, PlainValidator(_of_one_item, json_schema_input_type=_Given), _STORED]
"""A `ScenarioTree`."""
JointTreeField = Annotated[Any, PlainValidator(tree_of, json_schema_input_type=_Given), _STORED]
"""One that may have a demand for each item."""
