"""Items on one scenario tree: their figures by node, and what a plan by node holds, owes, loads and costs.

A node of stage t has seen the demand of period t, and decides the lots of period t + 1.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ..core.errors import InputError, check_size, unknown_name
from ..core.fields import Coerced, Floats, Series
from ..core.problem import Evaluation, FlowPlan
from ..core.rounding import slack, without_noise
from ..uncertainty.scenario_tree import ScenarioTree
from ..uncertainty.scenario_tree.discretising import branches_by_period
from .plant import Plant

if TYPE_CHECKING:
    from .plan import MultiItemPlan
    from .problem import MultiItem

TREE_FEATURES = ("scenarios", "backlog", "overtime", "resources", "initial_backlog", "allow_final_backlog")
MAX_ITEM_NODES = 2_000_000


class NodeLots(FlowPlan):
    """One item's decisions, with an entry for each node of `MultiItem.tree()`. A leaf makes nothing."""

    production: Annotated[Series, Field(min_length=1)]
    setup: Coerced[tuple[Literal[0, 1], ...]]


def check_scenarios(problem: "MultiItem") -> None:
    """Each item has its demand from the tree or its own, and the problem has nothing that a tree does not take."""
    tree, names = problem.scenarios, problem.names
    assert tree is not None
    if tree.costs:
        raise ValueError(f"scenarios: has a {min(tree.costs)} by node; give the costs to the items")
    if not tree.item_demand and len(names) > 1:
        raise ValueError("scenarios: needs a demand for each item, as in {paths = {NAME = ...}} or a column item")
    on_tree = tree.item_demand or names
    for name in (name for name in on_tree if name not in names):
        raise ValueError(f"scenarios: {unknown_name('item', name, names)}")
    unfit = ["demand_distribution" for item in problem.items if item.demand_distribution == "poisson"]
    unfit += sorted(problem.features() - set(TREE_FEATURES))
    unfit += ["a strategy, as its nodes decide the lots"] * (problem.strategy != "static")
    for name, item in zip(names, problem.items, strict=True):
        unfit += [field for field in ("final_inventory", "lead_time") if getattr(item, field)]
        if unfit:
            raise ValueError(f"scenarios: cannot be combined with {unfit[0]}")
        if bool(item.demand) == (name in on_tree):
            cause = "is given twice, as a field and" if item.demand else "is required, as a field or"
            raise ValueError(f"items: {name!r}: demand {cause} in scenarios")
        if item.demand and len(item.demand) != tree.periods:
            raise ValueError(f"items: {name!r} has {len(item.demand)} periods, but scenarios has {tree.periods}")
        try:
            item.replace(demand=(0.0,) * tree.periods)
        except InputError as error:
            raise ValueError(f"items: {name!r}: {error}") from None
    if problem.branching is not None:
        branches_by_period(problem.branching, [True] * tree.periods)


def node_demand(problem: "MultiItem") -> Floats:
    """By item and node. An item with a `demand` of its own has that in every scenario."""
    tree = problem.tree()
    rows = max(len(problem.items), len(problem.resources))
    check_size("items or resources times nodes", rows * len(tree), MAX_ITEM_NODES, "reduce the tree with a branching")
    return np.array(
        [
            np.append(0, item.demand)[tree.stage] if item.demand else tree.item_demand.get(name, tree.demand)
            for name, item in zip(problem.names, problem.items, strict=True)
        ]
    )


def on_mean_demand(problem: "MultiItem") -> "MultiItem":
    """The deterministic problem with the same costs and times."""
    tree = problem.tree()
    means = (tuple(np.bincount(tree.stage, tree.probability * row)[1:].tolist()) for row in node_demand(problem))
    items = tuple(item.model_copy(update={"demand": mean}) for item, mean in zip(problem.items, means, strict=True))
    return problem.model_copy(update={"items": items, "scenarios": None, "branching": None})


@dataclass(frozen=True)
class TreePlant:
    """As `Plant`, with a column for each node. Costs are discounted, and not weighted by probability."""

    tree: ScenarioTree
    by_period: Plant
    demand: Floats
    opening: Floats
    """By item, its net stock at the root."""
    setup_cost: Floats
    unit_cost: Floats
    holding_cost: Floats
    backlog_cost: Floats
    capacity: Floats
    overtime_limit: Floats
    overtime_cost: Floats

    @classmethod
    def of(cls, problem: "MultiItem") -> Self:
        tree, plant = problem.tree(), Plant.of(on_mean_demand(problem))
        ahead = ("setup_cost", "unit_cost", "capacity", "overtime_limit", "overtime_cost")
        tables = {name: np.pad(getattr(plant, name), ((0, 0), (0, 1))) for name in ahead}
        tables |= {name: np.pad(getattr(plant, name), ((0, 0), (1, 0))) for name in ("holding_cost", "backlog_cost")}
        opening = np.array([item.initial_inventory - item.initial_backlog for item in problem.items])
        return cls(
            tree, plant, node_demand(problem), opening, **{name: one[:, tree.stage] for name, one in tables.items()}
        )

    @property
    def unmet(self) -> Floats:
        """By item and node, the production so far that would leave no stock and no backlog."""
        return self.tree.along_paths(self.demand.T).T - self.opening[:, None]

    def least_levels(self, floors: Floats | float = 0.0) -> Floats:
        """What a node must have made so far, if the stock has these floors by item and period; 0 is no floor."""
        tree, plant = self.tree, self.by_period
        floor = np.broadcast_to(floors, plant.demand.shape)[:, tree.stage[1:] - 1]
        needed = np.where((floor > 0) | ~plant.may_backlog[:, None], self.unmet[:, 1:] + floor, 0)
        least = 0 * self.demand
        np.maximum.at(least.T, tree.parent[1:], needed.T)
        return least

    def load(self, made: Floats, setup: Floats | NDArray[np.bool_]) -> Floats:
        return self.by_period.unit_time @ made + self.by_period.setup_time @ setup

    def overtime(self, load: Floats) -> Floats:
        return np.where((load > self.capacity + 1e-13 * load) & (self.overtime_limit > 0), load - self.capacity, 0.0)

    def stock(self, made: Floats, moved: Floats | float = 0.0) -> Floats:
        """Net of backlog, after each node's demand. `moved` is what flows add to it."""
        arriving = np.pad(made[:, self.tree.parent[1:]], ((0, 0), (1, 0))) + moved
        stock = self.tree.along_paths(arriving.T).T - (unmet := self.unmet)
        return np.where(np.abs(stock) <= slack(unmet, np.abs(self.opening[:, None])), 0.0, stock)

    def costs(self, made: Floats, setup: Floats, stock: Floats) -> dict[str, Floats]:
        """Each part by item and node."""
        costs = {"setup": self.setup_cost * setup, "unit": self.unit_cost * made}
        return costs | {"holding": self.holding_cost * stock.clip(0), "backlog": self.backlog_cost * (-stock).clip(0)}

    def shortage(self, resources: Sequence[str]) -> str | None:
        """Where the items that may not be late need more time than a scenario has had."""
        tree = self.tree
        needed = self.load(least := self.least_levels(), least > 0)
        there = tree.along_paths((self.capacity + self.overtime_limit).T).T
        for row, node in np.argwhere(needed > there + 1e-9 * needed)[:1]:
            return (
                f"by period {tree.stage[node] + 1} after node {tree.name(node)}, the items without a backlog_cost need "
                f"{needed[row, node]:.6g} of {resources[row]}, which has only {there[row, node]:.6g}"
            )
        return None


def plan_fields(problem: "MultiItem", made: Floats, setup: Floats, flows: Sequence[Any] = ()) -> dict[str, Any]:
    """Those of the `MultiItemPlan` with these decisions. Its loads and overtime are each period's means."""
    plant, tree, named = TreePlant.of(problem), problem.tree(), [resource.name for resource in problem.resources]
    load = plant.load(made, setup := np.rint(setup))
    mean_load, overtime = (
        [np.bincount(tree.stage, tree.probability * row)[:-1] for row in times]
        for times in (load, plant.overtime(load))
    )
    lots = zip(problem.names, made, setup.astype(int).tolist(), flows or [{}] * len(made), strict=True)
    return {
        "items": {},
        "by_node": {name: NodeLots(production=lot, setup=setups, **own) for name, lot, setups, own in lots},
        "overtime": np.sum(overtime, axis=0),
        "resource_overtime": dict(zip(named, overtime, strict=False)),
        "load": dict(zip(named, mean_load, strict=False)),
    }


def node_decisions(problem: "MultiItem", plan: "MultiItemPlan") -> tuple[Floats, Floats, Floats]:
    """Production, setups and the net flow, each by item and node."""
    if not plan.by_node or plan.items:
        raise InputError("a problem with scenarios needs a plan by node, and this one is by period")
    if odd := set(plan.by_node) ^ set(problem.names):
        raise InputError(f"the plan and the problem have different items: only one of them has {min(odd)!r}")
    plans, nodes = [plan.by_node[name] for name in problem.names], len(problem.tree())
    if lengths := {len(row) for own in plans for row in (own.production, own.setup)} - {nodes}:
        raise InputError(f"the plan has {min(lengths)} nodes, but the tree has {nodes}")
    made, setup, moved = np.array([(own.production, own.setup, own.net_flow(nodes)) for own in plans]).swapaxes(0, 1)
    return made, setup, moved


def cost_on_tree(problem: "MultiItem", plan: "MultiItemPlan") -> Evaluation:
    plant, tree, (made, setup, moved) = TreePlant.of(problem), problem.tree(), node_decisions(problem, plan)
    stock, load, times = plant.stock(made, moved), plant.load(made, setup), plant.by_period
    costs = plant.costs(made, setup, stock) | {"overtime": plant.overtime_cost * plant.overtime(load)}
    # A solver's tolerance, relative to the smallest demand and the shortest job, so that neither goes missing.
    smallest = np.min(plant.demand, axis=1, where=plant.demand > 0, initial=1e100)
    jobs = np.hstack([times.setup_time, times.unit_time * smallest])
    allowed = 1e-6 * np.min(jobs, axis=1, where=jobs > 0, initial=1.0, keepdims=True) + 1e-13 * load
    short = (stock < -1e-6 * np.minimum(smallest, 1)[:, None]) & ~times.may_backlog[:, None] & (tree.stage > 0)
    over, is_leaf = load - plant.capacity - plant.overtime_limit, tree.stage == tree.periods
    items = [f"item {name}: " for name in problem.names]
    resources = [f"resource {resource.name}: " for resource in problem.resources] or [""]
    excesses = {
        "makes {:.6g} without a setup": (items, made * (setup == 0)),
        "is short by {:.6g}": (items, -stock * short),
        "has a lot, but no period follows it": (items, (made + setup) * is_leaf),
        "is over capacity by {:.6g}": (resources, np.where((over > allowed) & ~is_leaf, over, 0)),
    }
    violations = (
        f"{whose}node {tree.name(node)} {message.format(row[node])}"
        for message, (owners, excess) in excesses.items()
        for whose, row in zip(owners, excess, strict=True)
        for node in np.flatnonzero(row)[:1]
    )
    unused = {"backlog", "overtime"} - problem.features()
    expected = {part: float(cost.sum(axis=0) @ tree.probability) for part, cost in costs.items() if part not in unused}
    return Evaluation(expected, tuple(violations))


def node_table(problem: "MultiItem", plan: "MultiItemPlan") -> dict[str, Sequence[Any]]:
    """A row for each item and node: the demand just seen, the stock that it left, the next lot, and their cost."""
    plant, (made, setup, moved) = TreePlant.of(problem), node_decisions(problem, plan)
    stock, plans = plant.stock(made, moved), [plan.by_node[name] for name in problem.names]
    figures: dict[str, Any] = {"demand": plant.demand}
    for flow in dict.fromkeys(flow for own in plans for flow in own.flows):
        figures[flow] = [own.flows.get(flow, np.zeros(len(plant.tree))) for own in plans]
    figures |= {"inventory": stock.clip(0), "backlog": (-stock).clip(0) + 0.0, "setup": setup, "production": made}
    figures["cost"] = sum(plant.costs(made, setup, stock).values())
    columns = _rows(plant.tree, np.arange(len(plant.tree)), "item", problem.names, figures)
    return columns | {"setup": setup.astype(int).ravel().tolist()}


def node_load_table(problem: "MultiItem", plan: "MultiItemPlan") -> dict[str, Sequence[Any]]:
    """A row for each resource and each node that decides lots."""
    plant, (made, setup, _) = TreePlant.of(problem), node_decisions(problem, plan)
    times = {"running": plant.load(made, 0 * setup), "setups": plant.load(0 * made, setup)}
    times |= {"load": (load := plant.load(made, setup)), "capacity": plant.capacity}
    if "overtime" in problem.features():
        times["overtime"] = plant.overtime(load)
    names = [resource.name for resource in problem.all_resources]
    columns = _rows(plant.tree, plant.tree.inner_nodes, "resource", names, times)
    shares = zip(columns["load"], columns["capacity"], strict=True)
    return columns | {"utilisation": [round(used / there, 3) if there else None for used, there in shares]}


def _rows(
    tree: ScenarioTree, nodes: NDArray[np.intp], key: str, names: Sequence[str], figures: Mapping[str, Any]
) -> dict[str, Sequence[Any]]:
    shape = tree.table()
    return {
        key: [name for name in names for _ in nodes],
        **{one: [shape[one][n] for n in nodes] * len(names) for one in ("node", "parent", "stage", "probability")},
        **{one: without_noise(np.asarray(table)[:, nodes]).ravel().tolist() for one, table in figures.items()},
    }
