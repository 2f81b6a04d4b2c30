import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

from lotsmith import MultiItem, load, solve
from lotsmith.data.multi_item.routes import Routes
from lotsmith.solvers.core.deadline import Deadline
from lotsmith.solvers.core.settings import Settings
from lotsmith.solvers.multi_item.discrete_lots import levels
from lotsmith.solvers.multi_item.discrete_lots.recursion import best_sequence
from lotsmith.solvers.multi_item.discrete_lots.relaxation import DiscreteRelaxation
from lotsmith.solvers.multi_item.discrete_lots.search import search_discrete_lots
from lotsmith.solvers.multi_item.primal_heuristics import Incumbent
from tests.discrete_support import by_every_sequence, random_discrete
from tests.support import shared_data


def searched(problem, time_limit=None):
    incumbent = Incumbent(problem, problem.extensions, 0)
    search_discrete_lots(incumbent, Deadline(Settings(time_limit=time_limit)))
    return incumbent


def states_of(problem):
    routes = Routes.of(problem)
    return levels.discrete_lots(problem, routes, routes.plant)


def line(demands, changeover_cost, **fields):
    items = [{"name": name, "demand": row, "holding_cost": 1, "setup_cost": 0} for name, row in demands.items()]
    return MultiItem(items=items, changeover_cost=changeover_cost, one_item_per_period=True, **{"capacity": 1} | fields)


@given(st.integers(0, 10**6))
def test_plans_and_bounds_enclose_the_best_of_all_sequences(seed):
    problem, unlimited = random_discrete(seed, periods=5), Deadline(Settings())
    if (states := states_of(problem)) is None:
        assert not np.any(problem.capacity)
        return
    optimum, found = by_every_sequence(problem), searched(problem)
    assert (found.cost, found.bound) == pytest.approx((optimum, optimum if optimum < np.inf else 0))
    relaxation = DiscreteRelaxation(states)
    relaxation.multipliers = np.random.default_rng(seed).normal(0, 30, relaxation.multipliers.shape) * [0, 1, 1, 1]
    for smoothing in (10, 1):
        for width in (1, 4):
            narrow = best_sequence(states, relaxation, width, np.inf, unlimited)
            assert narrow.bound - 1e-7 <= optimum <= narrow.cost + 1e-7
            assert narrow.setups or optimum == np.inf or np.ptp(problem.capacity)
        assert best_sequence(states, relaxation, 10**6, optimum + 1e-3, unlimited).cost == pytest.approx(optimum)
        relaxation.improve(smoothing, 10, unlimited)


def test_the_smoothed_bound_has_the_gradient_that_it_states():
    relaxation = DiscreteRelaxation(states_of(line({"a": [0, 1, 0, 1], "b": [0, 0, 0.5, 0]}, [[0, 5], [3, 0]])))
    point = (np.random.default_rng(0).normal(size=relaxation.multipliers.shape) * [0, 1, 1, 1]).ravel()
    slopes = approx_fprime(point, lambda at: relaxation._loss(at, 2.0)[0]).reshape(-1, 4) * [0, 1, 1, 1]
    assert relaxation._loss(point, 2.0)[1] == pytest.approx(slopes.ravel(), abs=1e-5)


def test_an_idle_period_changes_over_only_where_an_empty_pass_pays():
    demands = {"a": [1, 0, 0, 0], "b": [0, 0, 0, 0], "c": [0, 0, 0, 1]}
    direct, detour = (searched(line(demands, [[0, 2, cost], [9, 0, 3], [9, 9, 0]])) for cost in (5, 50))
    assert (direct.cost, direct.plan.sequences["machine"]) == (5, (("a",), ("a",), ("a",), ("c",)))
    assert (detour.cost, {items[0] for items in detour.plan.sequences["machine"]}) == (5, {"a", "b", "c"})


def test_rounding_calls_for_no_further_period():
    found = searched(line({"a": [0, 0, 0.1 + 0.1 + 0.1, 0], "b": [0, 0, 0, 0.1]}, [[0, 5], [5, 0]], capacity=0.1))
    assert found.cost == pytest.approx(5 + 0.1 + 0.2)


def test_safety_stock_is_kept():
    problem = line({"a": [0, 0, 1, 0, 1], "b": [0, 0, 0, 1, 0]}, [[0, 5], [3, 0]])
    problem = problem.replace(extensions=[{"name": "safety_stock", "item": "a", "level": 0.5}])
    found = searched(problem)
    assert (found.sure_cost, found.bound) == pytest.approx((solve(problem, "big_m").objective,) * 2)


@pytest.mark.parametrize("fields", [{"setup_time": 0.5}, {"firm_orders": [1, 0, 0]}])
def test_what_only_restricts_gets_the_bound_without_it_and_no_plan_that_breaks_it(fields):
    problem = line({"a": [0, 0, 1], "b": [0, 1, 0]}, [[0, 5], [3, 0]])
    found = searched(problem := problem.replace(items=[problem.items[0].replace(**fields), problem.items[1]]))
    assert (found.plan, found.bound) == (None, 3)
    assert solve(problem, "big_m").objective > 3


def test_a_limit_that_has_passed_leaves_a_plan_and_a_true_bound():
    found = searched(load(shared_data("changeovers/PSP_100_1.psp")), time_limit=1e-6)
    assert found.bound <= 10088 <= found.cost < np.inf


@pytest.mark.parametrize(
    ("of_item", "of_machine"),
    [
        ({"backlog_cost": 1}, {}),
        ({"unit_cost": [0, 9, 9]}, {}),
        ({"unit_time": 0}, {}),
        ({"demand": [0, 1e-10, 1]}, {}),
        ({}, {"overtime_cost": 1}),
        ({}, {"one_item_per_period": False}),
        ({}, {"bill_of_materials": [("a", "b")]}),
    ],
)
def test_other_problems_are_left_to_the_general_search(of_item, of_machine):
    problem = line({"a": [0, 0, 1], "b": [0, 1, 0]}, [[0, 5], [3, 0]])
    assert states_of(problem)
    assert not states_of(problem.replace(items=[problem.items[0].replace(**of_item), problem.items[1]], **of_machine))


def test_so_is_one_with_too_many_levels(monkeypatch):
    monkeypatch.setattr(levels, "MAX_LEVELS", 12)
    assert not states_of(line({"a": [0, 0, 1], "b": [0, 1, 0]}, [[0, 5], [3, 0]]))


@pytest.mark.parametrize(
    ("name", "optimum"), [("15a", 1195), ("15d", 1486), ("20b", 2101), ("30a", 1119), ("30b", 1320)]
)
def test_published_optima_of_csplib(name, optimum):
    solution = solve(load(shared_data(f"changeovers/pigment{name}.psp")))
    assert (solution.status, solution.objective, solution.bound) == ("optimal", optimum, optimum)
    assert "variables" not in solution.details  # no model was built
