import pyomo.environ as pyo
import pytest

from lotsmith.data import Newsvendor, SizeLimitError
from lotsmith.formulations import build
from lotsmith.solvers import solve

PROBLEM = Newsvendor(demand={"samples": [10, 20, 30, 40]}, unit_cost=1, stockout_penalty=20, shortage_cost=1)


@pytest.mark.parametrize("name", ["big_m", "incremental"])
def test_cases_of_twelve(name):
    model = build(PROBLEM, name)
    model.cases = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.whole_cases = pyo.Constraint(expr=model.stock_level == 12 * model.cases)
    model.risk = pyo.Constraint(expr=model.stockout_probability <= 0.5)
    solution = solve(model)
    assert (solution.status, solution.plan.stock_level) == ("optimal", 24)
    assert solution.objective == pytest.approx(24 + 20 / 2 + (6 + 16) / 4)


def test_the_incremental_relaxation_has_no_gap():
    assert solve(build(PROBLEM, "incremental", relax=True)).objective == pytest.approx(30 + 20 / 4 + 10 / 4)


def test_a_price_slope_is_never_called_optimal_between_breakpoints():
    def fixed_at_25(**options):
        model = build(PROBLEM.replace(price_slope=0.01, max_stock=40), **options)
        model.contract = pyo.Constraint(expr=model.stock_level == 25)
        return solve(model)

    assert fixed_at_25().status == "feasible"
    exact = fixed_at_25(breakpoints=[25])
    assert (exact.status, exact.objective) == ("optimal", pytest.approx(25 * 0.75 + 10 + 5))


def test_too_many_scenarios_are_refused():
    with pytest.raises(SizeLimitError, match="global_search"):
        build(PROBLEM.replace(demand={"name": "discrete_uniform", "low": 0, "high": 50_000}))
