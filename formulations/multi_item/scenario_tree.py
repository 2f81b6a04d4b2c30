"""The extensive form of items on one scenario tree.

Each item i is a block with the model `scenario_tree` of stochastic production, in lots that may be fractions. A node n
that is no leaf has the probability p, and decides the lots of the period t after its own:

    total_cost       minimise sum_i total_cost[i] + sum_{r,n} p[n] discount^(t-1) overtime_cost[r, t] overtime[r, n]
    time_used        sum_i unit_time[r, i] production[i, n] + setup_time[r, i] setup[i, n]
    shared_capacity  time_used[r, n] - overtime[r, n] <= capacity[r, t]
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.core.errors import InputError
from ...data.core.fields import Count
from ...data.multi_item import MultiItem, MultiItemPlan
from ...data.multi_item.joint_tree import TREE_FEATURES, TreePlant, node_decisions, node_demand, plan_fields
from ...data.multi_item.tree_items import tree_items
from ..components.stock import read_flows, read_lots, set_parameter, write_values
from ..core.build_record import problem_of, record_of
from ..core.building import building_copies
from ..core.registry import Model, conventions_of, formulations_of, register_formulation
from . import parameters
from .lifting import fill_block


@register_formulation("scenario_tree", kind="multi_item", supports=TREE_FEATURES, needs=["scenarios"], extensible=True)
def scenario_tree(problem: MultiItem, *, window: Count = 3) -> Model:
    """Lots for each item at every node of a joint tree, with the (l,S) inequalities along paths of `window` periods.

    With a `window` of 0 it is the textbook model.
    """
    model, tree = parameters.model_of_blocks(problem, "scenario_tree"), problem.tree()
    with building_copies(len(problem.items), "reduce the scenarios with a smaller branching"):
        for name, alone in tree_items(problem).items():
            fill_block(model.item[name], alone, formulations_of(alone.kind)["scenario_tree"], {"window": window})
    model.tree, model.period_nodes = tree, list(tree.stages[:-1])
    model.nodes = pyo.RangeSet(0, len(tree) - 1, doc="The nodes; 0 is the root, before any demand")
    model.decision_nodes = pyo.Set(initialize=tree.inner_nodes.tolist(), doc="The nodes that decide production")
    _set_probability(model)

    named: list[tuple[str, ...]] = [(resource.name,) for resource in problem.resources] or [()]
    period: dict[Any, Any] = {
        (*name, n): (*name, int(tree.stage[n]) + 1) for name in named for n in model.decision_nodes
    }
    slots = list(period) if problem.resources else model.decision_nodes
    users: dict[tuple[str, ...], list[tuple[Model, Any, Any]]] = {name: [] for name in named}
    for name, item in zip(problem.names, problem.items, strict=True):
        if item.resource or not problem.resources:
            own = (item.resource,) if item.resource else ()
            users[own].append((model.item[name], model.unit_time[name], model.setup_time[name]))
        for use in item.other_resources:
            times = model.other_unit_time[name, use.resource], model.other_setup_time[name, use.resource]
            users[use.resource,].append((model.item[name], *times))

    def time_used(_: Model, *at: Any) -> Any:
        n = at[-1]
        return sum(unit * block.production[n] + setup * block.setup[n] for block, unit, setup in users[at[:-1]])

    model.del_component(model.overtime)  # it is by period
    model.overtime = pyo.Var(slots, bounds=lambda m, *at: (0, m.overtime_limit[period[at]]), doc="Time beyond capacity")
    model.time_used = pyo.Expression(slots, rule=time_used, doc="The time that a node's lots and setups take")
    model.shared_capacity = pyo.Constraint(
        slots,
        rule=lambda m, *at: m.time_used[at] - m.overtime[at] <= m.capacity[period[at]],
        doc="The items fit the capacity and the overtime at every node",
    )
    overtime = sum(
        model.probability[at[-1]] * problem.discount ** (t[-1] - 1) * model.overtime_cost[t] * model.overtime[at]
        for at, t in period.items()
    )
    items = sum(block.total_cost for block in model.item.values())
    model.total_cost = pyo.Objective(expr=items + overtime, doc="The expected discounted cost")
    return model


def read_plan(model: Model, problem: MultiItem) -> MultiItemPlan:
    nodes, flows = problem.tree().inner_nodes.tolist(), []
    made, setup = np.zeros((2, len(problem.items), len(problem.tree())))
    for row, block in enumerate(model.item.values()):
        made[row, nodes], setup[row, nodes] = read_lots(block, nodes)
        flows.append(read_flows(block, dict(enumerate(made[row]))))
    return MultiItemPlan(**plan_fields(problem, made, setup, flows))


def write_plan(model: Model, problem: MultiItem, plan: MultiItemPlan) -> None:
    plant, (made, setup, moved) = TreePlant.of(problem), node_decisions(problem, plan)
    for block, lots, setups, stock in zip(model.item.values(), made, setup, plant.stock(made, moved), strict=True):
        nodes = list(block.production)
        write_values(
            block, production=lots[nodes], setup=setups[nodes], inventory=stock.clip(0), backlog=(-stock).clip(0)
        )
    write_values(model, overtime=plant.overtime(plant.load(made, setup))[:, plant.tree.inner_nodes].ravel())


def by_hand(values: dict[str, Any]) -> dict[str, Any]:
    """A block's `initial_inventory` is net of the initial backlog."""
    if (stock := values.get("initial_inventory")) is None:
        return values
    return values | {"initial_inventory": max(stock, 0), "initial_backlog": max(-stock, 0)}


def revised(problem: MultiItem, changes: Mapping[str, Any], name: str | None) -> MultiItem:
    """An item's `demand` has an entry for each node."""
    rest = dict(changes)
    if name is not None and "demand" in rest:
        demand = dict(zip(problem.names, node_demand(problem), strict=True)) | {name: rest.pop("demand")}
        items = [item.replace(demand=()) for item in problem.items]
        problem = problem.replace(scenarios=problem.tree().with_demand(demand), items=items)
    return parameters.revised(problem, rest, name).discretised()


def set_data(model: Model, new: MultiItem) -> None:
    parameters.check_structure(problem_of(model), new)
    if not np.array_equal(new.tree().parent, model.tree.parent):
        raise InputError("the shape of the tree is fixed when a model is built; build it again")
    items = tree_items(new)
    for name, item in items.items():
        if changed := item.features() ^ problem_of(model.item[name]).features():
            raise InputError(
                f"item {name}: adding or removing {min(changed)} changes the model's structure; build it again"
            )
    for name, item in items.items():
        conventions_of(item.kind).set_data(model.item[name], item)
        record_of(model.item[name]).problem = item
    parameters.set_parameters(model, new)
    model.tree = new.tree()
    _set_probability(model)


def _set_probability(model: Model) -> None:
    set_parameter(model, "probability", model.nodes, model.tree.probability, "The chance of reaching a node")
