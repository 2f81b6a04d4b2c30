import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from lotsmith.data import LotSizing, SizeLimitError, UnsupportedError, load
from lotsmith.solvers import cross_check, methods_of, solve
from tests.lot_sizing_support import EXAMPLE, brute_force, problems
from tests.support import CASES, case, case_problem, shared_data

EXACT = [name for name, method in methods_of("lot_sizing").items() if method.role == "exact"]


def assert_all_reach(problem, optimum):
    check = cross_check(problem)
    assert check.agree, check.failures
    assert check.complete
    ran = [result for result in check.results if result.status != "skipped"]
    assert len(ran) >= 5
    for result in ran:
        assert result.status == ("infeasible" if optimum is None else "optimal"), result
        assert result.objective == (None if optimum is None else pytest.approx(optimum, rel=1e-7, abs=1e-12)), result


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("lot_sizing-*")))
def test_every_method_solves_each_case(name):
    assert_all_reach(case_problem(name), case(name)["expect"]["objective"])


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("Toy_Instance", 1788),
        ("Instance21.1", 13068),
        ("Instance60.1", 29739),
        ("Instance90.1", 50943),
        ("Instance120.1", 75417),
    ],
)
def test_published_uls_optima(name, optimum):
    assert_all_reach(load(shared_data(f"uls/{name}.txt"), format="uls"), optimum)


@settings(max_examples=40)
@given(problems(most_periods=4))
@example(EXAMPLE.replace(demand=[1, 4, 0, 0], capacity=2))
def test_every_method_equals_brute_force(problem):
    assert_all_reach(problem, brute_force(problem))


@given(problems(10, st.integers(0, 4000).map(lambda n: n / 7), st.integers(0, 900).map(lambda n: n / 11)))
def test_methods_agree_on_fractional_data(problem):
    check = cross_check(problem)
    assert check.agree, check.failures
    assert check.complete


@given(problems(8, st.sampled_from([0, 1, 3, 1e3, 1e6, 7e7, 1e9]), st.sampled_from([0, 1, 2, 500, 1e5])))
def test_demands_that_span_nine_powers_of_ten(problem):
    check = cross_check(problem)
    assert check.agree, check.failures


@pytest.mark.parametrize("unit", [1e-7, 1e7, 1e11])
@settings(max_examples=8)
@given(problem=problems(most_periods=4))
def test_the_unit_of_quantity_changes_no_optimum(problem, unit):
    quantities = ("demand", "capacity", "initial_inventory", "final_inventory")
    factors = dict.fromkeys(quantities, unit) | dict.fromkeys(("unit_cost", "holding_cost", "backlog_cost"), 1 / unit)
    given_fields = {name: getattr(problem, name) for name in factors if getattr(problem, name) is not None}
    rescaled = problem.replace(**{name: np.multiply(value, factors[name]) for name, value in given_fields.items()})
    assert_all_reach(rescaled, brute_force(problem))


@pytest.mark.parametrize("backlog_cost", [None, 3])
def test_constant_demand_has_the_closed_form_on_a_long_horizon(backlog_cost):
    def lot_cost(length):
        waits = range(length if backlog_cost else 1)
        return 500 + 10 * min(3 * math.comb(wait + 1, 2) + math.comb(length - wait, 2) for wait in waits)

    periods = 27_720  # divisible by every length up to 12
    problem = LotSizing(demand=[10] * periods, setup_cost=500, holding_cost=1, backlog_cost=backlog_cost)
    assert solve(problem).objective == min(lot_cost(length) * periods / length for length in range(1, 13))


@pytest.mark.parametrize("method", EXACT)
def test_no_demand_needs_no_setup(method):
    solution = solve(EXAMPLE.replace(demand=[0, 0, 0, 0]), method)
    assert (solution.status, solution.objective, solution.plan.order_periods) == ("optimal", 0, [])


@pytest.mark.parametrize("method", ["recursion", "big_m", "facility_location"])
def test_infeasible_capacity_names_the_first_period_that_cannot_be_met(method):
    solution = solve(EXAMPLE.replace(capacity=100), method)
    assert solution.status == "infeasible"
    assert "period 2 cannot be met: 210 units must be made by then, but capacity allows 200" in solution.notes


def test_an_unsupported_feature_is_refused():
    with pytest.raises(UnsupportedError, match="graph does not support capacity"):
        solve(EXAMPLE.replace(capacity=500), "graph")


def test_capacities_too_irregular_for_the_recursion_go_to_a_mip():
    random = np.random.default_rng(0)
    problem = EXAMPLE.replace(demand=random.uniform(0, 100, 30), capacity=random.uniform(150, 250, 30), setup_cost=50)
    with pytest.raises(SizeLimitError, match="states in the capacity recursion"):
        solve(problem, "recursion")
    solution = solve(problem)
    assert (solution.status, solution.method) == ("optimal", "big_m_ls")
