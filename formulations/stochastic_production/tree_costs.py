"""The cost of every node of the tree."""

from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.scenario_tree import ScenarioTree
from ...data.stochastic_production import StochasticProduction
from ...data.stochastic_production.nodes import period_nodes
from ...data.stochastic_production.stages import Integers
from ..expressions import dot
from ..registry import Model
from .segments import Segments, add_segments, count_segments, curve_segments, terminal_segments
from .tree_limits import Limits

_CURVES = {"production": "production", "inventory": "holding", "backlog": "backlog"}


def amount_nodes(problem: StochasticProduction, tree: ScenarioTree, name: str) -> list[Integers]:
    """For each period, the nodes that have its share of the variable `name`."""
    return period_nodes(problem, tree) if name in ("production", "setup") else list(tree.stages[1:])


def count_cost_segments(problem: StochasticProduction, tree: ScenarioTree, limits: Limits) -> float:
    count = len(tree.leaves) * len(problem.terminal_cost.stock) if problem.terminal_cost else 0.0
    for name, field in _CURVES.items():
        for stage, nodes in zip(problem.stages, amount_nodes(problem, tree, name), strict=True):
            if (curve := getattr(stage, field)) is not None:
                count += count_segments(curve, getattr(limits, name)[nodes])
    return count


def add_costs(model: Model, problem: StochasticProduction, limits: Limits) -> None:
    """`node_cost` is discounted: the node's stock, and the production that it decides."""
    tree: ScenarioTree = model.tree
    terms: list[list[Any]] = [[] for _ in range(len(tree))]
    for name, field in _CURVES.items():
        segments: dict[int, Segments] = {}
        most, weight = getattr(limits, name).astype(int).tolist(), np.zeros(len(tree))
        for period, (stage, nodes) in enumerate(zip(problem.stages, amount_nodes(problem, tree, name), strict=True)):
            weight[nodes] = problem.discount**period
            if (curve := getattr(stage, field)) is not None:
                # What a unit beyond capacity would cost need not be convex, so it gets no segment.
                last = max(stage.capacity - 1, 0) if name == "production" else np.inf
                shared = {top: curve_segments(curve, int(min(top, last))) for top in {most[node] for node in nodes}}
                segments |= {node: shared[most[node]] for node in nodes.tolist()}
        for node, cost in add_segments(model, name, model.component(name), segments).items():
            terms[node].append(float(weight[node]) * cost)
    for period, (stage, nodes) in enumerate(zip(problem.stages, model.period_nodes, strict=True)):
        for node in nodes.tolist() if stage.setup else ():
            terms[node].append(problem.discount**period * stage.setup * model.setup[node])
    for node, cost in _terminal_costs(model, problem, limits).items():
        terms[node].append(problem.discount**problem.periods * cost)
    model.node_cost = pyo.Expression(model.nodes, rule=lambda _, node: sum(terms[node]))
    weighted = zip(tree.probability.tolist(), model.node_cost.values(), strict=True)
    model.total_cost = pyo.Objective(expr=sum(chance * cost for chance, cost in weighted))


def _terminal_costs(model: Model, problem: StochasticProduction, limits: Limits) -> dict[int, Any]:
    if (terminal := problem.terminal_cost) is None:
        return {}
    owed = {leaf: int(limits.backlog[leaf]) for leaf in model.tree.leaves.tolist()}
    shared = cache(lambda held, short: terminal_segments(terminal, held, short))
    at_deepest = cache(lambda short: float(terminal.total(-short)))
    segments = {leaf: shared(int(limits.inventory[leaf]), short) for leaf, short in owed.items()}
    above = {leaf: dot([1, -1], [model.inventory[leaf], model.backlog[leaf]]) + short for leaf, short in owed.items()}
    costs = add_segments(model, "terminal", above, segments)
    return {leaf: at_deepest(owed[leaf]) + cost for leaf, cost in costs.items()}
