"""The scenario-tree MIP: one decision for every history of demand."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import NPV_MinExpression

from ...data.errors import UnsupportedError, check_size
from ...data.scenario_tree.stages import count_nodes
from ...data.stochastic_production import StochasticProduction
from ...data.stochastic_production.costs import Amount
from ...data.stochastic_production.reach import UNBOUNDED, is_unbounded
from ..building import check_model_size
from ..expressions import dot, total
from ..registry import Model, register_formulation
from ..surplus import add_surplus_limit, guard_surplus
from .tree_costs import add_costs, count_cost_segments
from .tree_limits import node_limits

MAX_MIP_NODES = 50_000
ADVICE = "use the recursion or state_action, or fewer periods and values of demand"

_FEATURES = ("backlog", "capacity", "setup", "terminal_cost")
_WINDOW = 3


@register_formulation("scenario_tree", kind="stochastic_production", supports=_FEATURES, extensible=True, tight=True)
def scenario_tree(
    problem: StochasticProduction, *, surplus: Amount | None = None, first_production: Amount | None = None
) -> Model:
    """Whole production at every node of the demand tree, with convex costs as exact segments."""
    check_size("tree nodes", count_nodes(len(stage.demand) for stage in problem.stages), MAX_MIP_NODES, ADVICE)
    if is_unbounded(problem):
        raise UnsupportedError(UNBOUNDED)
    tree = problem.tree()
    if surplus is None:
        surplus = max(stage.most_demand for stage in problem.stages)
    priced = node_limits(problem, tree, max(surplus, problem.initial_inventory + (first_production or 0)))
    check_model_size("scenario_tree", 20 * len(tree) + 4 * count_cost_segments(problem, tree, priced), ADVICE)

    model = pyo.ConcreteModel(name="scenario_tree")
    model.tree, model.largest_backlog = tree, priced.backlog
    _add_flows(model, problem)
    _add_setup_link(model, problem, first_production or 0)
    if first_production is not None:
        model.first_decision = pyo.Constraint(expr=model.production[0] == first_production)
    if "setup" in problem.features():
        _add_stock_or_setup(model)
    add_costs(model, problem, priced)
    for name in ("production", "setup", "inventory", "backlog"):
        _add_expectation(model, name)
    return model


def _add_flows(model: Model, problem: StochasticProduction) -> None:
    tree, start = model.tree, problem.initial_inventory
    parent, demand, stage = tree.parent.tolist(), tree.demand.tolist(), tree.stage.tolist()
    model.periods = pyo.RangeSet(problem.periods)
    model.nodes = pyo.RangeSet(0, len(tree) - 1)
    model.decision_nodes = pyo.RangeSet(0, len(tree.inner_nodes) - 1)
    model.production = pyo.Var(model.decision_nodes, domain=pyo.NonNegativeIntegers)
    model.setup = pyo.Var(model.decision_nodes, domain=pyo.Binary)
    model.inventory = pyo.Var(model.nodes, domain=pyo.NonNegativeReals)
    model.backlog = pyo.Var(model.nodes, bounds=lambda m, node: (0, float(m.largest_backlog[node])))
    model.inventory[0].fix(max(start, 0))
    model.backlog[0].fix(max(-start, 0))

    def balance(m: Model, node: int) -> Any:
        before = parent[node]
        flows = [m.inventory[before], m.backlog[before], m.production[before], m.inventory[node], m.backlog[node]]
        return dot([1, -1, 1, -1, 1], flows) == demand[node]

    model.balance = pyo.Constraint(range(1, len(tree)), rule=balance)
    if problem.capacity is not None:
        model.capacity_limit = pyo.Constraint(
            model.decision_nodes, rule=lambda m, node: m.production[node] <= problem.stages[stage[node]].capacity
        )


def _add_setup_link(model: Model, problem: StochasticProduction, first_production: int) -> None:
    tree = model.tree
    useful = node_limits(problem, tree).production.tolist()
    useful[0] = max(useful[0], first_production)
    capacity = [problem.stages[stage].capacity for stage in tree.stage[tree.inner_nodes]]
    add_surplus_limit(model)

    def setup_link(m: Model, node: int) -> Any:
        largest = NPV_MinExpression((useful[node] + m.surplus_limit, capacity[node]))
        return dot([1, -largest], [m.production[node], m.setup[node]]) <= 0

    model.setup_link = pyo.Constraint(model.decision_nodes, rule=setup_link)
    if any(lot < limit for lot, limit in zip(useful, capacity, strict=False)):
        # A lot beyond the useful one leaves stock even after the largest demands, which are each last child's.
        ends = tree.leaves[tree.demand[tree.leaves] == problem.stages[-1].most_demand].tolist()
        guard_surplus(model, total(model.inventory[leaf] for leaf in ends), [model.setup_link])


def _add_stock_or_setup(model: Model) -> None:
    tree = model.tree
    parent, asked = tree.parent.tolist(), tree.cumulative_demand.tolist()

    def stock_or_setup(m: Model, node: int, periods: int) -> Any:
        """The demand of the last few periods comes from earlier stock, from a setup in between, or late."""
        path = [node]
        for _ in range(periods):
            path.append(parent[path[-1]])
        remaining = [asked[node] - asked[before] for before in path[1:]]
        setups, late = [m.setup[before] for before in path[1:]], [m.backlog[after] for after in path[:-1]]
        return dot(remaining + [1] * (periods + 1), [*setups, *late, m.inventory[path[-1]]]) >= remaining[-1]

    stretches = [(node, k) for node, stage in enumerate(tree.stage.tolist()) for k in range(1, min(stage, _WINDOW) + 1)]
    model.stock_or_setup = pyo.Constraint(stretches, rule=stock_or_setup)


def _add_expectation(model: Model, name: str) -> None:
    tree, amounts = model.tree, model.component(name)

    def mean(_: Model, period: int) -> Any:
        nodes = tree.stages[period - (name in ("production", "setup"))]
        return dot(tree.probability[nodes].tolist(), [amounts[node] for node in nodes.tolist()])

    model.add_component(f"expected_{name}", pyo.Expression(model.periods, rule=mean))
