"""The public components of every multi-item model, and plans in and out of them."""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from ...data.errors import check_size
from ...data.multi_item import MultiItem, MultiItemPlan
from ..expressions import dot
from ..lot_sizing import components as single_item
from ..origin import problem_of
from ..registry import Model
from .parameters import set_parameters

MAX_MODEL_ITEMS = 5_000


def model_of_blocks(problem: MultiItem, name: str) -> Model:
    """The shared parameters, overtime, and an empty block for each item."""
    check_size("item blocks", len(problem.items), MAX_MODEL_ITEMS, "group the items into families")
    model = pyo.ConcreteModel(name=name)
    model.periods = pyo.RangeSet(problem.periods)
    model.item_names = pyo.Set(initialize=problem.names)
    model.item = pyo.Block(model.item_names)
    set_parameters(model, problem)
    model.overtime = pyo.Var(model.periods, bounds=lambda m, t: (0, m.overtime_limit[t]))
    return model


def item_time(model: Model, name: str, period: int) -> Any:
    block = model.item[name]
    return model.unit_time[name] * block.production[period] + model.setup_time[name] * block.setup[period]


def join_blocks(model: Model, time_used: Callable[[Model, int], Any]) -> None:
    """Make the filled blocks share the capacity, and add up their costs."""
    model.time_used = pyo.Expression(model.periods, rule=time_used)
    model.shared_capacity = pyo.Constraint(
        model.periods, rule=lambda m, t: m.time_used[t] - m.overtime[t] <= m.capacity[t]
    )
    overtime_cost = dot(model.overtime_cost.values(), model.overtime.values())
    model.total_cost = pyo.Objective(expr=sum(block.total_cost for block in model.item.values()) + overtime_cost)


def read_plan(model: Model, problem: MultiItem) -> MultiItemPlan:
    plans = [single_item.read_plan(block, problem_of(block)) for block in model.item.values()]
    return problem.plan([plan.production for plan in plans], [plan.setup for plan in plans])


def write_plan(model: Model, problem: MultiItem, plan: MultiItemPlan) -> None:
    for name, block in model.item.items():
        single_item.write_plan(block, problem_of(block), plan.items[name])
    for period, time in enumerate(plan.overtime, 1):
        if not model.overtime[period].fixed:
            model.overtime[period].set_value(time, skip_validation=True)
