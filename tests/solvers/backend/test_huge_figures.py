"""A huge figure that the optimum avoids changes nothing. Expected costs are by brute force, with a modest bar."""

from functools import cache

import pytest

from lotsmith import MultiItem, build, solve
from lotsmith.data.multi_item.routes import Routes
from lotsmith.formulations.core.compiling import compile_model
from lotsmith.formulations.multi_item.families import family_relaxation
from lotsmith.solvers.core.deadline import Deadline
from lotsmith.solvers.core.progress import watch
from lotsmith.solvers.core.settings import Settings
from lotsmith.solvers.multi_item.sequencing.mip_bound import family_bounds
from tests.backend_support import EVERY
from tests.routed_support import brute_force

METHODS = ["big_m", "echelon", "sequence_recursion"]


def barred(where, figure, unit=1):
    own = {"demand": [4, 3], "setup_cost": 5 * unit, "holding_cost": 2 * unit, "unit_cost": 0, "resource": "m"}
    items = [
        own | {"name": name, "unit_time": 1, "setup_time": 0, "initial_inventory": 0, "setup_family": "all"}
        for name in "abc"
    ]
    costs = {"a": {"b": 1, "c": 2}, "b": {"a": 9, "c": 2}, "c": {"a": 30, "b": 7}}
    costs = {first: {second: unit * cost for second, cost in row.items()} for first, row in costs.items()}
    line = {"name": "m", "capacity": 20, "changeover_cost": costs, "changeover_time": {"a": {"b": 0}}}
    if where in line:
        line[where]["a"]["b"] = figure
    else:
        items[0][where] = [figure, unit] if where == "setup_cost" else [unit, figure]
    return {"items": items, "resources": [line], "extensions": [], "discount": 1.0, "allow_final_backlog": False}


@cache
def optimum(where):
    return brute_force(barred(where, 1000))


def proven(solution):
    assert solution.status == "optimal"
    return solution.objective


@pytest.mark.parametrize("figure", [1e8, 1e20, 1e99])
@pytest.mark.parametrize("where", ["changeover_cost", "changeover_time", "setup_cost", "unit_cost"])
def test_a_barred_choice(where, figure):
    problem = MultiItem(**barred(where, figure))
    costs = [proven(solve(problem, method)) for method in METHODS] + [proven(solve(build(problem)))]
    assert costs == pytest.approx([optimum(where)] * 4)


@pytest.mark.parametrize("solver", EVERY)
def test_with_another_solver(solver):
    solution = solve(MultiItem(**barred("changeover_cost", 1e20)), "big_m", solver=solver)
    assert proven(solution) == pytest.approx(optimum("changeover_cost"))


@pytest.mark.parametrize("method", METHODS)
def test_a_bar_that_is_huge_only_beside_the_other_costs(method):
    problem = MultiItem(**barred("changeover_cost", 1e6, unit=1e-14))
    assert proven(solve(problem, method)) * 1e14 == pytest.approx(optimum("changeover_cost"))


@pytest.mark.parametrize("method", METHODS)
def test_a_huge_cost_that_must_be_paid(method):
    items = [{"name": name, "demand": [1], "setup_cost": 5, "holding_cost": 1} for name in "abc"]
    costs = {"a": {"b": 3e12, "c": 2e12}, "b": {"a": 1, "c": 1e40}, "c": {"a": 1, "b": 7e11}}
    problem = MultiItem(items=items, capacity=9, initial_setup="a", changeover_cost=costs)
    assert proven(solve(problem, method)) == pytest.approx(2e12 + 7e11)


def test_the_family_bound_is_as_with_a_modest_bar():
    forms = (compile_model(family_relaxation(MultiItem(**barred("changeover_cost", bar)))) for bar in (1000, 1e30))
    modest, huge = (max(family_bounds(form, Deadline(Settings()))) for form in forms)
    assert 0 < huge == pytest.approx(modest)


def test_a_barred_time_leaves_a_family_bound_and_live_progress():
    problem, costs = MultiItem(**barred("changeover_time", 1e30)), []
    least = optimum("changeover_time")
    assert least / 2 < max(family_bounds(compile_model(family_relaxation(problem)), Deadline(Settings()))) <= least
    with watch(lambda progress: costs.append(progress.cost)):
        solve(problem, "big_m")
    assert pytest.approx(least) in costs


@pytest.mark.parametrize("setup_cost", [0, 50])
def test_a_lone_bar_is_no_part_of_a_mean_setup(setup_cost):
    items = [{"name": name, "demand": [1], "setup_cost": setup_cost, "holding_cost": 1} for name in "abc"]
    problem = MultiItem(items=items, capacity=9, changeover_cost={"a": {"b": 1e20}})
    assert Routes.of(problem).mean_setups().setup_cost.ravel().tolist() == [setup_cost] * 3


def test_a_barred_changeover_that_is_needed_leaves_no_plan():
    items = [{"name": name, "demand": [1], "setup_cost": 5, "holding_cost": 1} for name in "ab"]
    times = {"a": {"b": 1e30}, "b": {"a": 1e30}}
    assert solve(MultiItem(items=items, capacity=9, changeover_time=times), "big_m").status == "infeasible"
