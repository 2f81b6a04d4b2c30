import pytest
from hypothesis import given
from hypothesis import strategies as st

from lotsmith.data import LotSizing
from lotsmith.solvers import solve

RULES = ("lot_for_lot", "silver_meal", "periodic_order_quantity")


@pytest.mark.parametrize(
    ("rule", "production", "cost"),
    [
        ("lot_for_lot", [90, 120, 80, 70], 2000),
        # The cost per period of the first lot goes 500, 370, 353.3, 370.
        ("silver_meal", [290, 0, 0, 70], 1560),
        # sqrt(2 * 500 / (2 * 90)) = 2.36 periods.
        ("periodic_order_quantity", [210, 0, 150, 0], 1380),
    ],
)
def test_worked_example(rule, production, cost):
    solution = solve(LotSizing(demand=[90, 120, 80, 70], setup_cost=500, holding_cost=2), rule)
    assert (solution.status, list(solution.plan.production), solution.objective) == ("feasible", production, cost)


def test_silver_meal_counts_periods_without_demand():
    # 100, 50, 33.3, then (100 + 3 * 20) / 4 = 40.
    problem = LotSizing(demand=[0, 10, 0, 0, 20], setup_cost=100, holding_cost=1)
    assert solve(problem, "silver_meal").plan.production == (0, 10, 0, 0, 20)


def test_lots_move_to_fit_the_capacity():
    problem = LotSizing(demand=[10, 10, 50], setup_cost=1, holding_cost=1, capacity=30)
    assert solve(problem, "lot_for_lot").plan.production == (10, 30, 30)


@given(
    demand=st.lists(st.sampled_from([0, 0.1, 1, 7, 20.3]), min_size=1, max_size=8),
    setup_cost=st.sampled_from([0, 30]),
    holding_cost=st.sampled_from([0, 1]),
    backlog_cost=st.sampled_from([None, 2]),
    capacity=st.sampled_from([None, 7, 14.1]),
    initial_inventory=st.sampled_from([0, 7.5]),
    final_inventory=st.sampled_from([0, 2]),
)
def test_a_rule_has_a_plan_whenever_there_is_one_and_never_beats_it(**fields):
    problem = LotSizing(**fields)
    best = solve(problem)
    for rule in RULES:
        solution = solve(problem, rule)
        assert solution.status == ("feasible" if best.solved else "infeasible")
        assert not best.solved or solution.objective >= best.objective - 1e-9
