"""A joint tree in split variables: a plan for each scenario, and constraints that keep it from seeing ahead.

It shares no equation with `scenario_tree`, and so checks it. Scenario s has the probability p, and stands at the node
n(s, t) when it decides period t. Costs are discounted.

    total_cost       minimise sum_s p[s] (setups, units, stock, backlog and overtime of s)
    balance          opening[i] + sum_{k <= t} (production[i, s, k] - demand[i, s, k])
                     = inventory[i, s, t] - backlog[i, s, t]
    setup_link       production[i, s, t] <= M[i] setup[i, s, t]
    shared_capacity  sum_i unit_time[r, i] production[i, s, t] + setup_time[r, i] setup[i, s, t]
                     - overtime[r, s, t] <= capacity[r, t]
    same_history     production and setup are those of the first scenario with the same n(s, t)
"""

from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.multi_item import MultiItem, MultiItemPlan
from ...data.multi_item.joint_tree import TREE_FEATURES, node_demand, on_mean_demand
from ...data.multi_item.plant import Plant
from ..components.stock import values_of
from ..core.building import check_model_size
from ..core.registry import Model, register_formulation


def _read_plan(model: Model, problem: MultiItem) -> MultiItemPlan:
    made, setup = np.zeros((2, len(problem.items), len(problem.tree())))
    for node, (s, t) in model._first_at.items():
        at = [(i, s, t) for i in range(len(made))]
        setup[:, node] = np.rint(values_of(model.setup, at))
        made[:, node] = values_of(model.production, at).clip(0) * setup[:, node]
    return problem.plan(made, setup)


@register_formulation(
    "scenario_paths", kind="multi_item", supports=TREE_FEATURES, needs=["scenarios"], read_plan=_read_plan
)
def scenario_paths(problem: MultiItem) -> Model:
    """A plan for each scenario of a joint tree, alike wherever their histories are; large and weak, for checking."""
    tree, plant = problem.tree(), Plant.of(on_mean_demand(problem))
    size = (len(problem.items) + len(plant.capacity)) * len(tree.leaves) * tree.periods
    check_model_size("scenario_paths", size * (8 + tree.periods), "use scenario_tree")
    nodes = tree.histories(tree.leaves)
    opening = np.array([item.initial_inventory - item.initial_backlog for item in problem.items])
    owed = node_demand(problem)[:, nodes].cumsum(axis=2) - opening[:, None, None]
    largest = np.minimum(owed.max(axis=(1, 2)).clip(0)[:, None], plant.largest_lots())
    items, steps = range(len(opening)), list(product(range(len(nodes)), range(tree.periods)))
    lots, slots = ([(k, *step) for k in range(len(rows)) for step in steps] for rows in (opening, plant.capacity))

    model = pyo.ConcreteModel(name="scenario_paths")
    model._first_at = first_at = {int(tree.parent[nodes[step]]): step for step in reversed(steps)}
    model.production = pyo.Var(lots, bounds=(0, None), doc="By item, scenario and period, all counted from 0")
    model.setup = pyo.Var(lots, domain=pyo.Binary, doc="Whether anything may be made")
    model.inventory = pyo.Var(lots, bounds=(0, None), doc="Stock at the end of a period")
    model.backlog = pyo.Var(
        lots, bounds=lambda _, i, s, t: (0, None if plant.may_backlog[i] else 0), doc="What is owed"
    )
    model.overtime = pyo.Var(
        slots, bounds=lambda _, r, s, t: (0, plant.overtime_limit[r, t]), doc="Time beyond capacity"
    )

    def balance(m: Model, i: int, s: int, t: int) -> Any:
        return (
            sum(m.production[i, s, k] for k in range(t + 1)) - m.inventory[i, s, t] + m.backlog[i, s, t]
            == owed[i, s, t]
        )

    def setup_link(m: Model, i: int, s: int, t: int) -> Any:
        return m.production[i, s, t] <= largest[i, t] * m.setup[i, s, t]

    def shared_capacity(m: Model, r: int, s: int, t: int) -> Any:
        times = (
            plant.unit_time[r, i] * m.production[i, s, t] + plant.setup_time[r, i] * m.setup[i, s, t] for i in items
        )
        return sum(times) - m.overtime[r, s, t] <= plant.capacity[r, t]

    def same_history(m: Model, i: int, s: int, t: int, name: str) -> Any:
        first, decision = first_at[tree.parent[nodes[s, t]]], m.component(name)
        return pyo.Constraint.Skip if first == (s, t) else decision[i, s, t] == decision[i, *first]

    model.balance = pyo.Constraint(lots, rule=balance, doc="What was made less what was asked for is in stock or owed")
    model.setup_link = pyo.Constraint(lots, rule=setup_link, doc="Nothing is made without a setup")
    model.shared_capacity = pyo.Constraint(slots, rule=shared_capacity, doc="The items fit the time")
    model.same_history = pyo.Constraint(lots, ["production", "setup"], rule=same_history, doc="No lot sees ahead")
    rates = {"production": plant.unit_cost, "setup": plant.setup_cost, "overtime": plant.overtime_cost}
    rates |= {"inventory": plant.holding_cost, "backlog": plant.backlog_cost}
    chance = tree.probability[tree.leaves]
    terms = (
        chance[s] * rate[k, t] * amount
        for name, rate in rates.items()
        for (k, s, t), amount in model.component(name).items()
    )
    model.total_cost = pyo.Objective(expr=pyo.quicksum(terms), doc="The expected discounted cost")
    return model
