"""Plans out of solved models, and into them."""

import numpy as np
import pyomo.environ as pyo

from ...data.errors import UnsupportedError
from ...data.stochastic_production import StochasticProduction, StochasticProductionPlan
from ...data.stochastic_production.costing import node_stock
from ..registry import Model
from .policies import read_policy


def read_plan(model: Model, problem: StochasticProduction) -> StochasticProductionPlan:
    if not hasattr(model, "tree"):
        return read_policy(model, problem)
    made, setup = ([round(pyo.value(item)) for item in part.values()] for part in (model.production, model.setup))
    if "setup" not in problem.features():  # a free setup that is idle means nothing
        setup = [int(amount > 0) for amount in made]
    return StochasticProductionPlan(initial_inventory=problem.initial_inventory, node_production=made, node_setup=setup)


def write_plan(model: Model, problem: StochasticProduction, plan: StochasticProductionPlan) -> None:
    """Only the tree has anything to write: an LP takes no start, and its frequencies cannot misstate stock."""
    if not hasattr(model, "tree"):
        return
    if plan.policy:
        plan = on_tree(problem, plan)
    stock = node_stock(problem, plan)
    columns = {"production": plan.node_production, "inventory": np.maximum(stock, 0), "backlog": np.maximum(-stock, 0)}
    for name, values in (columns | {"setup": plan.node_setup}).items():
        for variable, value in zip(model.component(name).values(), values, strict=True):
            kept = name == "setup" and variable.value is not None and "setup" not in problem.features()
            if not (variable.fixed or kept):
                variable.set_value(float(value), skip_validation=True)


def on_tree(problem: StochasticProduction, plan: StochasticProductionPlan) -> StochasticProductionPlan:
    """A policy's decisions at the nodes of the tree."""
    if any(rule.lotteries for rule in plan.policy):
        raise UnsupportedError("a randomised policy has no single decision at each node")
    tree = problem.tree()
    stock, made = np.full(len(tree), problem.initial_inventory), np.zeros(len(tree.inner_nodes), dtype=int)
    for rule, nodes, children in zip(plan.policy, tree.stages, tree.stages[1:], strict=False):
        made[nodes] = rule.at(stock[nodes])
        stock[children] = stock[tree.parent[children]] + made[tree.parent[children]] - tree.demand[children]
    return plan.replace(policy=(), node_production=made.tolist(), node_setup=np.sign(made).tolist())
