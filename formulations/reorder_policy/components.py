"""The frequencies of stock levels and orders, which both formulations share.

Levels are whole steps of demand. An order is a flow up the levels, so variables grow with the levels, not their pairs.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.errors import InputError, check_size
from ...data.reorder_policy import ReorderPolicy
from ...data.reorder_policy.chain import MAX_CHAIN_LEVELS
from ...data.reorder_policy.ranges import roomy_range
from ..expressions import dot, total
from ..registry import Model
from .expectations import Expectations

MAX_TRANSITIONS = 400_000

PERIODS = 1000.0
"""Frequencies are per this many periods, which lifts rare levels above solvers' absolute tolerances."""

_NEGLIGIBLE = 1e-13


def base_model(problem: ReorderPolicy, name: str, lowest: float | None, highest: float | None) -> Model:
    lattice, discount = problem.lattice, problem.discount
    assert lattice is not None
    floor, top = _level_range(problem, lowest, highest)
    likely = np.flatnonzero(lattice.masses > _NEGLIGIBLE).tolist()
    advice = "set a larger demand_step"
    check_size(f"levels of stock in {name}", top - floor + 1, MAX_CHAIN_LEVELS, advice)
    check_size(f"transitions in {name}", sum(max(top - floor - jump, 0) for jump in likely), MAX_TRANSITIONS, advice)

    model = pyo.ConcreteModel(name=name)
    model.levels = pyo.RangeSet(floor, top)
    model.step = pyo.Param(initialize=lattice.step)
    model.per_periods = pyo.Param(initialize=PERIODS)
    for variable in ("wait", "order", "arrive", "lift", "position"):
        model.add_component(variable, pyo.Var(model.levels, domain=pyo.NonNegativeReals))
    model.lift[top].setub(0)
    if not problem.lost and problem.demand.mean > 0:
        model.wait[floor].setub(0)  # it stands for all deeper backlog
    masses = np.where(lattice.masses > _NEGLIGIBLE, lattice.masses, 0)
    masses /= masses.sum()
    chances = masses.tolist()

    def stock_balance(m: Model, stock: int) -> Any:
        """Reviews that find `stock` come from higher positions, or are the first."""
        jumps = [jump for jump in likely if stock + jump <= top]
        shares = [-discount * chances[jump] for jump in jumps]
        found = dot([1, 1, *shares], [m.wait[stock], m.order[stock], *(m.position[stock + jump] for jump in jumps)])
        return found == (PERIODS * (1 - discount) if stock == lattice.initial else 0)

    def order_flow(m: Model, level: int) -> Any:
        return m.lift[level] == (m.lift[level - 1] if level > floor else 0) + m.order[level] - m.arrive[level]

    model.stock_balance = pyo.Constraint(range(floor + 1, top + 1), rule=stock_balance)
    # This replaces the balance at the lowest level, which follows from it and is badly conditioned near discount 1.
    model.all_periods = pyo.Constraint(expr=total(model.position.values()) == PERIODS)
    model.order_flow = pyo.Constraint(model.levels, rule=order_flow)
    model.orders_raise_stock = pyo.Constraint(model.levels, rule=lambda m, y: m.order[y] <= m.lift[y])
    model.after_ordering = pyo.Constraint(model.levels, rule=lambda m, y: m.position[y] == m.wait[y] + m.arrive[y])
    _add_figures(model, problem, Expectations(problem, floor, top))
    return model


def _add_figures(model: Model, problem: ReorderPolicy, expected: Expectations) -> None:
    def average(values: Any) -> Any:
        return dot((np.where(np.abs(values) > 1e-15, values, 0) / PERIODS).tolist(), model.position.values())

    model.order_frequency = pyo.Expression(expr=total(model.order.values()) / PERIODS)
    model.stockout_probability = pyo.Expression(expr=average(expected.stockout))
    model.fill_rate = pyo.Expression(expr=1 - average(expected.unfilled))
    model.mean_inventory = pyo.Expression(expr=average(expected.held))
    if (most := problem.max_stockout_probability) is not None:
        model.stockout_limit = pyo.Constraint(expr=PERIODS * model.stockout_probability <= PERIODS * most)
    if (least := problem.min_fill_rate) is not None:
        model.fill_rate_floor = pyo.Constraint(expr=PERIODS * model.fill_rate >= PERIODS * least)

    bought = model.step * total(model.lift.values()) / PERIODS + problem.discount * average(expected.below_floor)
    stock_cost = problem.discount**problem.lead_time * average(expected.stock_cost)
    rate = problem.setup_cost * model.order_frequency + problem.unit_cost * bought + stock_cost
    cost = rate if problem.discount == 1 else rate / (1 - problem.discount) + expected.before_first_delivery
    model.total_cost = pyo.Objective(expr=cost)


def _level_range(problem: ReorderPolicy, lowest: float | None, highest: float | None) -> tuple[int, int]:
    lattice = problem.lattice
    assert lattice is not None
    if problem.demand.mean == 0:
        bottom, top = problem.initial_stock, max(problem.initial_stock, 0) + lattice.step
    else:
        bottom, top = roomy_range(problem)
        bottom = min(bottom, problem.initial_stock) if problem.discount < 1 else bottom
    if lowest is not None and (problem.lost or problem.demand.mean == 0):
        raise InputError("lowest is for problems in which backlog can build up")
    bottom, top = bottom if lowest is None else min(bottom, lowest), top if highest is None else max(top, highest)
    margin = 0 if problem.lost or problem.demand.mean == 0 else 1  # so that no ordinary optimum touches the end
    return math.floor(lattice.steps(bottom)) - margin, math.ceil(lattice.steps(top)) + 1
