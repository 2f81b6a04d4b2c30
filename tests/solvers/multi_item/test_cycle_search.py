"""Uncertain demand by cycles: the recursion against brute force, and the default method against the formulations."""

import numpy as np
import pyomo.environ as pyo
import pytest

import lotsmith
from lotsmith import MultiItem, UnsupportedError, generate, solve
from lotsmith.solvers.multi_item import time_budget
from lotsmith.solvers.multi_item.cycles import costs, paths
from tests.uncertain_support import brute_force

RISK, RATE = {"name": "chance_constraint", "item": "*", "risk": 0.1}, {"name": "fill_rate", "item": "*", "rate": 0.9}
ONE = {"demand": [20, 30, 10], "demand_sd": [6, 9, 3], "setup_cost": 40, "holding_cost": 1, "backlog_cost": 9}
LINE = {"name": "line", "capacity": 110, "changeover_cost": {"1": {"2": 5}, "2": {"1": 70}}}
MACHINES = [{"name": "old", "capacity": 99}, {"name": "new", "capacity": 99}]
CHEAPER_ELSEWHERE = {"resource": "old", "unit_cost": 8, "alternatives": [{"resource": "new", "unit_cost": 1}]}


def uncertain(problem, **fields):
    items = [
        item.replace(demand_sd=0.3 * np.array(item.demand), backlog_cost=9 * item.holding_cost)
        if any(item.demand)
        else item
        for item in problem.items
    ]
    return problem.replace(items=items, **fields)


def lumpy(seed, periods=3):
    """One item whose demand and unit costs jump, so that the best levels of neighbouring cycles often fall."""
    random = np.random.default_rng(seed)
    demand = random.choice([0, 3, 20, 60], periods)
    item = {
        "demand": demand,
        "demand_sd": demand * random.choice([0.1, 0.5], periods),
        "setup_cost": random.integers(0, 40, periods),
        "unit_cost": random.integers(0, 5, periods),
        "holding_cost": random.integers(1, 3),
        "backlog_cost": random.integers(3, 15),
        "initial_inventory": random.choice([0, 30]),
        "receipts": random.choice([0, 0, 0, 15], periods),
    }
    strategy = str(random.choice(["static", "static_dynamic"]))
    return MultiItem(items=[item], capacity=1e4, strategy=strategy, discount=0.95)


@pytest.mark.parametrize("seed", range(8))
def test_the_recursion_finds_the_optimum_of_brute_force(seed):
    solution = solve(problem := lumpy(seed), "cycle_recursion")
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(brute_force(problem), abs=0.02)


def test_a_review_that_orders_nothing_shares_the_level_before_it():
    item = {"demand": [100, 2, 2], "demand_sd": [40, 1, 1], "setup_cost": 1}
    problem = MultiItem(items=[ONE | item], capacity=1e4, strategy="static_dynamic")
    solution = solve(problem, "cycle_recursion")
    assert (solution.status, solution.plan.items["1"].setup[:2]) == ("optimal", (1, 1))
    assert solution.plan.items["1"].production[1:] == (0, 0)
    assert solution.objective == pytest.approx(brute_force(problem), abs=0.02)


@pytest.mark.parametrize("rough_gap", [paths._ROUGH_GAP, np.inf])
def test_rising_unit_costs_give_a_close_bound_and_one_below_zero_does_no_harm(rough_gap, monkeypatch):
    monkeypatch.setattr(paths, "_ROUGH_GAP", rough_gap)
    item = {"demand": [20, 60, 60], "demand_sd": [10, 6, 90], "unit_cost": [3, 2, 9], "backlog_cost": None}
    problem = MultiItem(items=[ONE | item | {"initial_inventory": 30, "setup_cost": 5}], capacity=90, overtime_cost=3)
    solution = solve(problem)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(brute_force(problem)))
    assert (solution.details["lagrangian_bound"] > 0.9 * solution.objective) == (rough_gap < np.inf)


def test_firm_orders_and_certain_items_are_kept():
    certain = {"demand": [10, 0, 25], "setup_cost": 15, "holding_cost": 2, "final_inventory": 5, "unit_cost": 1}
    problem = MultiItem(items=[ONE | {"firm_orders": [0, 12, 0], "unit_cost": 2}, certain], capacity=48)
    assert lotsmith.cross_check(problem, ["hybrid", "big_m"]).agree


def test_the_search_proves_a_larger_problem_from_any_start(monkeypatch):
    problem = uncertain(generate("multi_item", items=3, periods=5, seed=2))
    expected = solve(problem, "big_m").objective
    monkeypatch.setattr(time_budget, "SMALL", 0)
    for start in (None, problem.plan(np.full((3, 5), 500))):
        solution = solve(problem, warm_start=start, prices=True)
        assert (solution.status, solution.objective) == ("optimal", pytest.approx(expected))
        assert solution.details["lagrangian_bound"] < expected
        assert max(solution.details["prices"]["capacity of machine"]) > 0


@pytest.mark.parametrize(
    "changes",
    [
        {"extensions": [{"name": "minimum_lot", "item": "*", "quantity": 45}, RISK]},
        {"extensions": [{"name": "max_setups", "item": "*", "count": 1}]},
        {"carry_over": True},
        {"capacity": None, "resources": [LINE], "items": [ONE | {"resource": "line"}] * 2, "extensions": [RATE]},
        {"capacity": None, "resources": MACHINES, "items": [ONE | CHEAPER_ELSEWHERE]},
        {"bill_of_materials": [("1", "2", 0.5)]},
    ],
    ids=["lots", "setups", "carry_over", "changeovers", "alternatives", "bill"],
)
def test_what_cycles_lack_goes_to_a_formulation(changes, monkeypatch):
    problem = MultiItem(**{"items": [ONE, ONE | {"setup_cost": 15}], "capacity": 110} | changes)
    expected = solve(problem, "big_m").objective
    monkeypatch.setattr(time_budget, "SMALL", 0)
    solution = solve(problem)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(expected))
    with pytest.raises(UnsupportedError, match="cycle_recursion does not support"):
        solve(problem, "cycle_recursion")


def test_without_a_model_there_is_still_a_plan_and_a_true_bound(monkeypatch):
    problem = MultiItem(items=[ONE, ONE], capacity=200, bill_of_materials=[("1", "2", 1)], extensions=[RATE])
    best = solve(problem, "big_m").objective
    monkeypatch.setattr("lotsmith.solvers.multi_item.mip_search._search_whole_model", lambda *_: None)
    solution = solve(problem)
    assert 0 < solution.bound < best <= solution.objective < 1.5 * best


def test_an_edited_model_keeps_its_constraint(monkeypatch):
    monkeypatch.setattr(time_budget, "SMALL", 0)
    model = lotsmith.build(MultiItem(items=[ONE], capacity=100, extensions=[RISK]))
    model.small = pyo.Constraint(expr=model.item["1"].production[1] <= 30)
    solution = solve(model, time_limit=60)
    assert solution.plan.items["1"].production[0] <= 30 + 1e-6
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(solve(model, solver="highs").objective))


def test_refusals(monkeypatch):
    with pytest.raises(UnsupportedError, match="ignores the capacity"):
        solve(MultiItem(items=[ONE, ONE], capacity=50), "cycle_recursion")
    with pytest.raises(UnsupportedError, match="demand_sd"):
        solve(MultiItem(items=[ONE | {"demand_sd": None}], capacity=99), "cycle_recursion")
    monkeypatch.setattr(costs, "MAX_CYCLES", 5)
    with pytest.raises(lotsmith.SizeLimitError, match="cycles"):
        solve(MultiItem(items=[ONE], capacity=99), "cycle_recursion")
    assert solve(MultiItem(items=[ONE], capacity=99)).status == "optimal"
