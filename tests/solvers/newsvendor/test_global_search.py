import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from lotsmith.data import Newsvendor
from lotsmith.solvers import cross_check, solve


@pytest.mark.parametrize(
    "law", [stats.norm(100, 10), stats.weibull_min(0.7, scale=1e6), stats.pareto(1.5, scale=1e-3), stats.poisson(12)]
)
def test_the_critical_fractile(law):
    solution = solve(Newsvendor(demand=law, unit_cost=2, holding_cost=1, holding_basis="end", revenue=9))
    assert solution.status == "optimal"
    assert solution.plan.stock_level == pytest.approx(law.ppf(7 / 10), rel=1e-7)


@pytest.mark.parametrize(("penalty", "level"), [(10, 0), (100, 20), (400, 100)])
def test_the_best_of_several_local_minima(penalty, level):
    """Half of demand is near 20 and half near 100, so the choices cost the penalty, 20 and half of it, or 100."""
    humps = stats.rv_histogram(([1, 0, 1], [19, 20, 99, 100]), density=False)
    solution = solve(Newsvendor(demand=humps, unit_cost=1, stockout_penalty=penalty))
    assert solution.plan.stock_level == pytest.approx(level, abs=1e-4)
    assert solution.objective == pytest.approx(min(penalty, 20 + penalty / 2, 100))


def test_a_price_slope_with_uniform_demand():
    """The loss is 4 S - 0.01 S^2 + 10 (100 - S)^2 / 200, which is least at 75."""
    demand = {"name": "uniform", "low": 0, "high": 100}
    problem = Newsvendor(demand=demand, unit_cost=4, price_slope=0.01, shortage_cost=10, scenarios=50)
    solution = solve(problem)
    assert (solution.plan.stock_level, solution.objective) == pytest.approx((75, 275))
    assert cross_check(problem).agree
    assert solve(problem.replace(price_slope=0.03)).status == "unbounded"


@given(
    samples=st.lists(st.integers(0, 30), min_size=1, max_size=8),
    fixed=st.sampled_from([0, 15, 200]),
    per_unit=st.sampled_from([0, 1, 8]),
    revenue=st.sampled_from([0, 5]),
    slope=st.sampled_from([0, 0.04]),
    basis=st.sampled_from(["start", "end"]),
    scale=st.sampled_from([1, 1e-3, 1e6]),
)
def test_all_methods_match_brute_force(samples, fixed, per_unit, revenue, slope, basis, scale):
    demand, stock = np.array(samples), np.arange(26)[:, None]
    sold = np.minimum(demand, stock)
    losses = stock * (2 - slope * stock) + 0.5 * (stock - sold * (basis == "end")) - revenue * sold
    losses += fixed * (demand > stock) + per_unit * (demand - sold)
    costs = {"unit_cost": 2, "holding_cost": 0.5, "shortage_cost": per_unit, "revenue": revenue, "holding_basis": basis}
    scaled = {"stockout_penalty": fixed * scale, "price_slope": slope / scale, "max_stock": 25 * scale}
    check = cross_check(Newsvendor(demand={"samples": scale * demand}, **costs, **scaled))
    assert check.agree, check.failures
    assert check.solution.objective == pytest.approx(scale * losses.mean(axis=1).min())


def test_a_service_level_sets_the_stock_and_shows_its_penalties():
    problem = Newsvendor(demand={"name": "exponential", "mean": 10}, unit_cost=2, min_fill_rate=0.95, scenarios=50)
    plan = solve(problem).plan
    assert plan.stock_level == pytest.approx(10 * np.log(20))
    assert (plan.implied_stockout_penalty, plan.implied_shortage_cost) == pytest.approx((400, 40))
    assert cross_check(problem).agree
    blocked = solve(problem.replace(max_stock=20))
    assert blocked.status == "infeasible"
    assert "needs a stock of 29.957" in blocked.notes[0]


def test_truncation_reaches_the_solution():
    solution = solve(Newsvendor(demand={"name": "normal", "mean": 10, "sd": 8}, unit_cost=1, revenue=2))
    assert solution.plan.stock_level == pytest.approx(stats.truncnorm(-1.25, np.inf, 10, 8).median())
    assert "truncated at zero" in solution.notes[0]
