"""Published optima, closed forms, and the shape of policies."""

import numpy as np
import pytest
from scipy import stats

from lotsmith.data import InputError, SizeLimitError, StochasticProduction, load
from lotsmith.solvers import solve
from tests.stochastic_production_support import table
from tests.support import case_problem


@pytest.mark.parametrize("method", ["recursion", "enumeration", "scenario_tree"])
def test_the_air_conditioners_of_birge_and_louveaux(method):
    solution = solve(load("air-conditioners"), method)
    assert (solution.status, solution.objective, solution.plan.first_production) == ("optimal", 62_500, 200)


def test_the_air_conditioners_by_the_lp_in_hundreds():
    month = table(0, 0.5, 0, 0.5)
    cost = {"breakpoints": [2], "slopes": [10_000, 30_000]}
    problem = StochasticProduction(demand=[1, month, month], unit_cost=cost, holding_cost=5000, demand_seen_first=True)
    assert solve(problem, "state_action").objective == pytest.approx(62_500)


def test_the_tree_lists_the_air_conditioners_decisions():
    columns = solve(load("air-conditioners"), "scenario_tree").table()
    assert list(columns["period"]) == [1, 2, 2, 3, 3, 3, 3]
    assert list(columns["stock"]) == [-100, 0, -200, 0, -200, -100, -300]
    assert list(columns["production"]) == [200, 100, 200, 0, 200, 100, 300]


def test_certain_demand_gives_wagner_and_whitins_optimum():
    lots = load("wagner-whitin")
    problem = StochasticProduction(demand=lots.demand, setup_cost=lots.setup_cost, holding_cost=lots.holding_cost)
    assert solve(problem).objective == 864


def test_without_a_setup_the_base_stock_is_the_critical_fractile():
    demand = stats.poisson(30)
    solution = solve(StochasticProduction(demand=demand, periods=5, holding_cost=1, backlog_cost=9))
    level, amounts = demand.ppf(0.9), np.arange(200)
    assert {(rule.reorder_point, rule.order_up_to) for rule in solution.plan.policy} == {(level - 1, level)}
    one_period = demand.pmf(amounts) @ np.maximum(level - amounts, 9 * (amounts - level))
    assert solution.objective == pytest.approx(5 * one_period, rel=1e-10)


def test_the_levels_of_a_setup_policy_cost_the_optimum_in_simulation():
    solution, rng = solve(case_problem("stochastic_production-setup")), np.random.default_rng(0)
    stock, cost = np.zeros(200_000), np.zeros(200_000)
    for rule, mean in zip(solution.plan.policy, (20, 40, 60, 40), strict=True):
        ordering = stock <= rule.reorder_point
        stock = np.where(ordering, rule.order_up_to, stock) - rng.poisson(mean, len(stock))
        cost += 100 * ordering + np.maximum(stock, -10 * stock)
    assert cost.mean() == pytest.approx(solution.objective, abs=4 * stats.sem(cost))


@pytest.mark.parametrize("seen", [False, True])
@pytest.mark.parametrize("backlog_cost", [6, {"quadratic": 2}])
@pytest.mark.parametrize("tail", [0.1, 1e-4])
def test_the_truncation_bound_covers_the_error(tail, backlog_cost, seen):
    fields = {"holding_cost": {"quadratic": 0.2}, "backlog_cost": backlog_cost, "capacity": 4, "periods": 3}
    problem = StochasticProduction(demand=stats.nbinom(1, 0.3), demand_seen_first=seen, **fields)
    cut = solve(problem.replace(tail_probability=tail))
    error = abs(cut.objective - solve(problem).objective)
    assert 0 < error <= cut.discretisation["truncation_error_bound"] < 100 * error


def test_the_table_of_bands_is_the_whole_policy():
    solution = solve(case_problem("stochastic_production-convex"))
    listed = {
        (period, stock): level - stock if made is None else made
        for period, first, last, made, level in zip(*solution.table().values(), strict=True)
        for stock in range(first, last + 1)
    }
    rules = enumerate(solution.plan.policy, 1)
    states = [(period, stock) for period, rule in rules for stock in range(rule.stock[0], rule.stock[-1] + 1)]
    assert listed == {state: solution.plan.production_at(*state) for state in states}
    with pytest.raises(InputError, match="covers whole stocks"):
        solution.plan.production_at(1, 10**6)


def test_a_random_demand_seen_first_leaves_the_first_production_open():
    plan = solve(StochasticProduction(demand=[table(0.5, 0, 0.5)], holding_cost=1, demand_seen_first=True)).plan
    assert (plan.first_production, plan.production_at(1, 0), plan.production_at(1, -2)) == (None, 0, 2)


def test_a_credit_above_cost_is_unbounded_and_too_little_capacity_infeasible():
    problem = StochasticProduction(demand=[2, table(0.5, 0, 0, 0.5)], holding_cost=1, unit_cost=1)
    assert solve(problem.replace(terminal_cost={"stock": [0, 1], "cost": [0, -3]})).status == "unbounded"
    assert "period 2 is short by 1" in solve(problem.replace(capacity=2)).notes[0]


def test_demand_too_large_for_the_recursion_goes_to_the_tree():
    demand = {"values": [10**7, 3 * 10**7], "probabilities": [0.5, 0.5]}
    problem = StochasticProduction(demand=[demand] * 2, holding_cost=1, backlog_cost=4)
    with pytest.raises(SizeLimitError, match="stock levels"):
        solve(problem, "recursion")
    with pytest.raises(SizeLimitError, match="stock levels"):
        solve(problem.replace(demand=[demand] * 30))
    assert (solve(problem).method, solve(problem).objective) == ("scenario_tree", 2 * 10**7)
