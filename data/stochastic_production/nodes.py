"""Where on the scenario tree production is decided, and the stock that it leads to."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..scenario_tree import ScenarioTree
from .stages import Integers

if TYPE_CHECKING:
    from .problem import StochasticProduction


def period_nodes(problem: "StochasticProduction", tree: ScenarioTree) -> list[Integers]:
    """For each period, the nodes that decide its production."""
    return list(tree.stages[1:] if problem.demand_seen_first else tree.stages[:-1])


def suppliers(problem: "StochasticProduction", tree: ScenarioTree) -> Integers:
    """For each node after the root, the node whose production arrives with its demand."""
    return np.arange(len(tree)) if problem.demand_seen_first else tree.parent


def by_node(problem: "StochasticProduction", tree: ScenarioTree, decisions: ArrayLike) -> Integers:
    """One value for each deciding node, as one for every node."""
    deciding, given = np.concatenate(period_nodes(problem, tree)), np.asarray(decisions)
    if len(given) != len(deciding):
        raise InputError(f"the plan has {len(given)} decisions, but the problem's tree has {len(deciding)}")
    values = np.zeros(len(tree), dtype=np.int64)
    values[deciding] = given
    return values


def node_stock(problem: "StochasticProduction", tree: ScenarioTree, made: Integers) -> Integers:
    """Net stock at the end of each node's period, from the production `by_node`."""
    stock, supplier = np.full(len(tree), problem.initial_inventory), suppliers(problem, tree)
    for nodes in tree.stages[1:]:
        stock[nodes] = stock[tree.parent[nodes]] + made[supplier[nodes]] - tree.demand[nodes]
    return stock
