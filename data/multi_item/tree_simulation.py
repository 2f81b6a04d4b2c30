"""Following the decisions of a joint tree along paths of all items' demand."""

from collections import defaultdict
from typing import Any

import numpy as np

from ..core.fields import Floats
from ..rules import rule_of
from ..uncertainty.replay import NodePolicy, PathEstimate, Sample, estimate, follow_paths
from ..uncertainty.scenario_tree import ScenarioTree
from ..uncertainty.scenario_tree.tree import Nodes
from ..uncertainty.simulation import Draws
from ..uncertainty.stochastic_lot_sizing import Flags
from .joint_tree import TreePlant, node_decisions, node_demand
from .plan import MultiItemPlan
from .problem import MultiItem
from .tree_items import tree_items


class _JointPolicy:
    """Each item aims at its node's stock. What goes beyond the node's lots is cut back until it fits the time."""

    def __init__(self, problem: MultiItem, plan: MultiItemPlan, routes: Nodes) -> None:
        self.plant, self.routes, (self.made, setup, _) = TreePlant.of(problem), routes, node_decisions(problem, plan)
        self.room = np.maximum(self.plant.capacity, self.plant.load(self.made, setup))
        rules = problem.item_extensions({rule_of(entry).name for entry in problem.extensions})
        self.items = [
            NodePolicy(item.replace(extensions=rules[name]), plan.by_node[name], made, routes)
            for (name, item), made in zip(tree_items(problem).items(), self.made, strict=True)
        ]
        self.notes = list(dict.fromkeys(note for policy in self.items for note in policy.notes))

    def lots(self, index: int, stock: Floats) -> Floats:
        plant, nodes = self.plant, self.plant.tree.parent[self.routes[index]]
        wish = np.array([policy.lot(index, own) for policy, own in zip(self.items, stock, strict=True)])
        planned, room = self.made[:, nodes], self.room[:, nodes] * (1 + 1e-12)
        fits = (plant.load(wish, wish > 0) <= room).all(axis=0)
        sure = np.minimum(wish, planned)
        more = (wish - sure) * (planned > 0)
        time, spare = plant.load(more, 0 * more), (room - plant.load(sure, sure > 0)).clip(0)
        more *= np.divide(spare, time, out=np.ones_like(time), where=time > spare).min(axis=0)
        batch = np.array([policy.lots.rules.batch[nodes] for policy in self.items])
        more = np.where(batch > 0, batch * np.floor(more / np.where(batch > 0, batch, 1) + 1e-9), more)
        return np.where(fits, wish, sure + more)

    def breaks_a_rule(self, closing: Floats, demand: Floats) -> Flags:
        own = zip(self.items, *(np.split(table, len(self.items)) for table in (closing, demand)), strict=True)
        broken: Flags = np.any([policy.breaks_a_rule(*tables) for policy, *tables in own], axis=0)
        return broken

    def planned_fill_rate(self) -> float:
        asked = self.plant.demand @ self.plant.tree.probability
        return float(1 - asked @ [1 - policy.planned_fill_rate() for policy in self.items] / (asked.sum() or 1))


def simulate_on_tree(
    problem: MultiItem, plan: MultiItemPlan, *, paths: Any = None, runs: int | None = None, seed: int = 0
) -> PathEstimate:
    """On joint `paths`, or else on `runs` draws from the problem's own scenarios."""
    tree = problem.tree()
    count, generator = Draws(runs=runs, seed=seed).start(len(problem.items) * tree.periods)
    if paths is None:
        assert problem.scenarios is not None
        sample = Sample.of_tree(problem.scenarios, tree, count, generator)
    else:
        sample = Sample.given(paths, tree.periods, runs, {}, tree.item_demand)
    demand = np.array(
        [
            np.broadcast_to(np.array(item.demand)[:, None], sample.demand.shape)
            if item.demand
            else sample.item_demand.get(name, sample.demand)
            for name, item in zip(problem.names, problem.items, strict=True)
        ]
    )
    routes = _routes(tree, node_demand(problem), demand) if sample.nodes is None else sample.nodes
    policy = _JointPolicy(problem, plan, routes)
    plant, times = policy.plant, policy.plant.by_period
    costs: dict[str, Any] = defaultdict(float)
    closing, unused = np.empty(demand.shape), {"backlog", "overtime"} - problem.features()
    periods = follow_paths(policy.lots, plant.opening[:, None], demand.swapaxes(0, 1), sample.noise)
    for t, (made, stock) in enumerate(periods):
        closing[:, t], overtime = stock, (plant.load(made, made > 0) - times.capacity[:, t, None]).clip(0)
        amounts = {"setup": made > 0, "unit": made, "holding": stock.clip(0), "backlog": (-stock).clip(0)}
        for part, amount in (amounts | {"overtime": overtime}).items():
            if part not in unused:
                costs[part] += getattr(times, f"{part}_cost")[:, t] @ amount
    together = Sample(np.vstack(list(demand)), sample.probability, notes=sample.notes)
    unpriced = (closing[~times.may_backlog] < 0).any()
    return estimate(together, costs, np.vstack(list(closing)), policy, not unpriced)


def _routes(tree: ScenarioTree, by_node: Floats, demand: Floats) -> Nodes:
    """Each period, a path moves on to the nearest child, with each item in its standard deviations on the tree."""
    chance = tree.probability
    deviation = by_node - np.array([np.bincount(tree.stage, chance * row)[tree.stage] for row in by_node])
    variance = deviation**2 @ chance
    weight = np.divide(1, variance, out=np.zeros_like(variance), where=variance > 1e-20 * (by_node**2 @ chance))
    order = np.argsort(tree.parent, kind="stable")
    at, routes = np.zeros(demand.shape[2], dtype=np.intp), np.empty(demand.shape[1:], dtype=np.intp)
    for period, shown in enumerate(demand.swapaxes(0, 1)):
        first, end = (np.searchsorted(tree.parent[order], at, side) for side in ("left", "right"))
        least = np.full(len(at), np.inf)
        for offset in range((end - first).max()):
            child = order[np.minimum(first + offset, end - 1)]
            distance = weight @ (shown - by_node[:, child]) ** 2
            at, least = np.where(distance < least, child, at), np.minimum(distance, least)
        routes[period] = at
    return routes
