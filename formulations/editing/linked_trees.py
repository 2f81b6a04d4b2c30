"""Models on separate scenario trees, linked node by node. That takes node n to be the same event in all of them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from ...data.core.errors import UnsupportedError
from ...data.uncertainty.stochastic_lot_sizing import PUBLIC
from ..core.build_record import is_own, whole_of
from ..core.registry import Model
from ..core.timeline import tree_of

_REMEDY = "state the items as one multi_item problem, whose scenarios have a demand for each"


def linked_tree_notes(model: Model, wholes: Sequence[Model]) -> tuple[str, ...]:
    """Refuse links between equal node numbers of unlike trees, and warn of all others that single out nodes.

    A link of all nodes of a stage, such as an expectation or the first decision, means the same on any trees.
    """
    trees = {id(block): block for block in wholes if tree_of(block) is not None}
    linked: dict[int, Model] = {}
    for row in model.component_data_objects(pyo.Constraint, active=True) if len(trees) > 1 else ():
        if is_own(row):
            continue
        nodes, owners = defaultdict(set), set()
        for variable in identify_variables(row.expr):
            owners.add(owner := id(whole_of(variable.parent_block())))
            if owner in trees and variable.parent_component().local_name in PUBLIC:
                nodes[owner].add(variable.index())
        singled = [trees[key] for key, own in nodes.items() if len(owners) > 1 and _singles_out(trees[key], own)]
        for block in singled[1:]:
            if nodes[id(block)] == nodes[id(first := singled[0])] and not _are_alike(block, first):
                raise UnsupportedError(
                    f"{row.name} links nodes of {first.name} and {block.name}, whose scenario trees do not line up: "
                    f"they differ in shape or probabilities; {_REMEDY}"
                )
        linked |= {id(block): block for block in singled}
    if len(linked) < 2:
        return ()
    names = " and ".join(block.name for block in linked.values())
    return (
        f"{names} are linked node by node, so the answer holds only if the linked nodes are the same event. Scenario "
        f"trees that were made item by item do not line up, even if they have one shape; {_REMEDY}",
    )


def _singles_out(block: Model, nodes: set[int]) -> bool:
    stage = block.tree.stage
    return bool(np.isin(stage, stage[list(nodes)]).sum() > len(nodes))


def _are_alike(first: Model, second: Model) -> bool:
    same_shape = np.array_equal(first.tree.parent, second.tree.parent)
    return same_shape and np.allclose(first.tree.probability, second.tree.probability, rtol=1e-6, atol=0)
