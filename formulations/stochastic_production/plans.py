"""Plans out of solved models, and into them."""

from collections import defaultdict

import numpy as np
import pyomo.environ as pyo

from ...data.errors import InputError, UnsupportedError
from ...data.stochastic_production import DecisionRule, Lottery, StochasticProduction, StochasticProductionPlan
from ...data.stochastic_production.costing import node_stock
from ...data.stochastic_production.reach import Span
from ...data.stochastic_production.stages import Stage
from ..registry import Model

_NEGLIGIBLE = 1e-12
_OVERFLOW = "the constraints may call for more stock than demand can use; build with the option max_stock"


def read_plan(model: Model, problem: StochasticProduction) -> StochasticProductionPlan:
    if not hasattr(model, "tree"):
        return _read_policy(model, problem)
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


def _read_policy(model: Model, problem: StochasticProduction) -> StochasticProductionPlan:
    if model._ranges.pruned and model.overflow_stock[problem.periods].value > 1e-9:
        raise InputError(_OVERFLOW)
    used: dict[int, dict[int, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
    for (period, stock, made), chance in model.frequency.items():
        if chance.value > _NEGLIGIBLE:
            used[period][stock][made] = chance.value
    periods = enumerate(zip(problem.stages, model._ranges.spans, strict=True), 1)
    policy = [_rule(stage, span, used[period]) for period, (stage, span) in periods]
    return StochasticProductionPlan(initial_inventory=problem.initial_inventory, policy=policy)


def _rule(stage: Stage, span: Span, used: dict[int, dict[int, float]]) -> DecisionRule:
    """A stock that the LP never visits aims for the level of the visited ones around it."""
    visited = sorted(used)
    levels = [stock + max(used[stock], key=used[stock].__getitem__) for stock in visited]
    stocks = np.arange(span.lowest, span.highest + 1)
    aim = np.rint(np.interp(stocks, visited, levels))
    made = np.clip(aim, np.maximum(stocks, span.floor), stocks + stage.capacity).astype(np.int64) - stocks
    lotteries = [
        Lottery(stock=stock, production=list(own), probability=[share / sum(own.values()) for share in own.values()])
        for stock, own in used.items()
        if len(own) > 1
    ]
    return DecisionRule.from_table(span.lowest, made, stage.capacity, lotteries)
