"""How much each node of the tree can usefully make, hold and owe."""

from typing import NamedTuple

import numpy as np

from ...data.fields import Floats
from ...data.scenario_tree import ScenarioTree
from ...data.stochastic_production import StochasticProduction
from ...data.stochastic_production.reach import speculation, useful_levels


class Limits(NamedTuple):
    """By node. The backlog holds for every plan; the others hold for some optimal plan of the plain problem."""

    production: Floats
    inventory: Floats
    backlog: Floats


def node_limits(problem: StochasticProduction, tree: ScenarioTree, surplus: int = 0) -> Limits:
    """The limits, if stock may go `surplus` beyond what demand can use."""
    lowest = problem.initial_inventory - tree.cumulative_demand
    if problem.backlog_cost is None:
        lowest[1:] = np.maximum(lowest[1:], 0)
    highest = np.full(len(tree), float(problem.initial_inventory))
    top, made = np.zeros(len(tree)), np.zeros(len(tree))
    by_period = zip(problem.stages, useful_levels(problem), speculation(problem), strict=True)
    for period, (stage, useful, spare) in enumerate(by_period):
        nodes, children = tree.stages[period], tree.stages[period + 1]
        made[nodes] = np.minimum(np.maximum(useful + surplus - lowest[nodes], 0) + spare, stage.capacity)
        wanted = np.maximum(highest[nodes], useful + surplus) + spare
        top[nodes] = np.minimum(highest[nodes] + stage.capacity, wanted)
        highest[children] = top[tree.parent[children]] - tree.demand[children]
    return Limits(made, np.maximum(highest, 0), np.maximum(-lowest, 0))
