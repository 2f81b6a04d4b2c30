"""The default method on changeovers and alternative machines."""

import math
from random import Random

import numpy as np
import pytest

import lotsmith
from lotsmith import MultiItem
from lotsmith.data.multi_item.costing import plan_of_schedule
from lotsmith.formulations.core.compiling import compile_model
from lotsmith.formulations.multi_item import families
from lotsmith.solvers.core.deadline import Deadline
from lotsmith.solvers.core.settings import Settings
from lotsmith.solvers.multi_item.primal_heuristics import Incumbent
from lotsmith.solvers.multi_item.requirements import Limits
from lotsmith.solvers.multi_item.sequencing import mip_bound
from lotsmith.solvers.multi_item.sequencing.annealing import HOT, annealed
from lotsmith.solvers.multi_item.sequencing.best_lots import BestLots
from lotsmith.solvers.multi_item.sequencing.mip_bound import family_bounds
from lotsmith.solvers.multi_item.sequencing.moves import Moves
from lotsmith.solvers.multi_item.sequencing.search import Sequencing
from lotsmith.solvers.multi_item.sequencing.working_schedule import WorkingSchedule
from tests.routed_support import routed_fields

UNLIMITED = Deadline(Settings())


def optimum(problem):
    return lotsmith.solve(problem, "sequence_recursion").objective


@pytest.mark.parametrize("seed", range(30))
def test_each_move_is_priced_as_the_problem_costs_it(seed):
    fields = routed_fields(seed, 5, 6)
    fields["items"][-1].pop("backlog_cost", None)  # a component's backlog is only estimated
    problem, random = MultiItem(**fields), Random(seed)
    sequencing = Sequencing(Incumbent(problem, problem.extensions, 0))
    routes, limits, plain = sequencing.routes, Limits.of(problem, problem.extensions), sequencing.incumbent.problem
    sequencing.first_plans(UNLIMITED)
    if (start := sequencing.best) is None:
        assert lotsmith.solve(problem).status == "infeasible"
        return
    schedule = WorkingSchedule(routes, limits, start)
    moves, lots, offsets = Moves(schedule, random), BestLots(routes, schedule), []
    for step in range(200):
        is_change = lots.propose(UNLIMITED) if step % 50 == 49 else moves.propose()
        schedule.keep() if is_change and schedule.price()[0] < math.inf else schedule.undo()
        if step % 50 in (0, 49):
            now = schedule.schedule(*schedule.snapshot())
            plan = plan_of_schedule(plain, routes, now)
            evaluation, excess = plain.evaluate(plan), routes.work(now).load - routes.plant.capacity
            assert all("over capacity" in violation for violation in evaluation.violations)
            assert limits.kept_by(plan, problem.names)
            assert schedule.excess == pytest.approx(excess.ravel(), abs=1e-7)
            unpaid = routes.plant.overtime_cost * np.maximum(excess - routes.plant.overtime_limit, 0)
            offsets.append(evaluation.total - unpaid.sum() - schedule.cost)
    assert np.ptp(offsets) < 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_no_grouping_gives_a_bound_above_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(families, "_MOST_PAIRS", [1, 20, 1000][seed % 3])
    problem = MultiItem(**routed_fields(seed, 4, 2) | {"extensions": []})
    bounds = list(family_bounds(compile_model(families.family_relaxation(problem)), UNLIMITED))
    if (least := optimum(problem)) is not None:
        assert 0 < bounds[0] <= bounds[-1] + 1e-7 <= least + 1e-6


def test_each_strengthening_raises_the_bound_of_parallel_lines_and_keeps_it_true(monkeypatch):
    problems = [
        lotsmith.generate("multi_item", items=4, periods=4, resources=2, changeovers=True, seed=seed)
        for seed in range(4)
    ]

    def bounds():
        return np.array([max(family_bounds(compile_model(families.family_relaxation(p)), UNLIMITED)) for p in problems])

    strongest = bounds()
    assert (strongest <= np.array([optimum(problem) for problem in problems]) + 1e-6).all()
    for module, name in ((mip_bound, "ls_cuts"), (families, "_add_carried_through")):
        with monkeypatch.context() as without:
            without.setattr(module, name, lambda *_: ())
            assert bounds().sum() < strongest.sum() - 1


def test_the_bound_pays_for_each_family_and_for_leaving_the_first():
    """The path from a through b to c and d costs 1 + 50 + 1. The subtour of c and d would cost 2."""
    kinds = zip("abcd", ["dark", "dark", "light", "light"], strict=True)
    items = [{"name": a, "setup_family": b, "demand": [1], "setup_cost": 0, "holding_cost": 1} for a, b in kinds]
    costs = {"dark": {"dark": 1, "light": 50}, "light": {"dark": 70, "light": 1}}
    problem = MultiItem(items=items, capacity=9, changeover_cost=costs, initial_setup="a")
    first, *_, last = family_bounds(compile_model(families.family_relaxation(problem)), UNLIMITED)
    assert first < 5
    assert last == pytest.approx(52)


@pytest.mark.parametrize("seed", range(3))
def test_annealing_alone_comes_close_on_small_lines(seed):
    problem = lotsmith.generate("multi_item", items=4, periods=3, resources=2, changeovers=True, seed=seed)
    (sequencing := Sequencing(Incumbent(problem, (), 0))).first_plans(UNLIMITED)
    routes, limits = sequencing.routes, Limits.of(problem, ())
    *_, last = annealed(routes, limits, sequencing.best, 4000, 2 * HOT, Random(0), UNLIMITED)
    evaluation = problem.evaluate(plan_of_schedule(problem, routes, last))
    assert evaluation.feasible
    assert evaluation.total == pytest.approx(optimum(problem), rel=0.03)


@pytest.mark.parametrize("count", [0, 4])
def test_full_lines_get_a_first_plan(count):
    sizes = {"items": 12, "periods": 6, "resources": 3, "families": count}
    problem = lotsmith.generate("multi_item", changeovers=True, utilisation=0.85, **sizes)
    Sequencing(incumbent := Incumbent(problem, (), 0)).first_plans(UNLIMITED)
    assert problem.evaluate(incumbent.plan).feasible


def test_a_warm_start_stands_without_time():
    problem = lotsmith.generate("multi_item", items=4, periods=3, resources=2, changeovers=True)
    best = lotsmith.solve(problem, "sequence_recursion")
    assert lotsmith.solve(problem, warm_start=best, time_limit=1e-3).objective == pytest.approx(best.objective)


def test_an_edit_that_the_first_plans_break_is_kept():
    problem, costs = lotsmith.generate("multi_item", items=3, periods=3, changeovers=True), []
    for settings in ({}, {"time_limit": 600}):  # a small model gets the stages only under a time limit
        model = lotsmith.build(problem)
        model.item["item 2"].production[1].setlb(problem.items[1].demand[0] + 3)
        solution = lotsmith.solve(model, **settings)
        assert solution.status == "optimal"
        assert solution.plan.items["item 2"].production[0] >= problem.items[1].demand[0] + 3 - 1e-6
        costs.append(solution.objective)
    assert costs[0] == pytest.approx(costs[1])


@pytest.mark.parametrize(("money", "amount"), [(1e-9, 1), (1e-4, 1e7), (1e9, 1e-5)])
def test_the_bound_and_the_recursion_hold_in_any_units(money, amount):
    def lines(money, amount):
        items = [
            {"name": name, "demand": amount * np.array(demand), "setup_cost": 30 * money}
            | {"holding_cost": 2 * money / amount, "unit_time": 1 / amount}
            for name, demand in {"a": [4, 0, 9], "b": [3, 8, 2], "c": [0, 5, 7]}.items()
        ]
        return MultiItem(
            items=items, capacity=20, changeover_cost=money * np.array([[0, 5, 40], [25, 0, 9], [7, 50, 0]])
        )

    def bound(problem):
        return max(family_bounds(compile_model(families.family_relaxation(problem)), UNLIMITED))

    plain, problem = lines(1, 1), lines(money, amount)
    assert optimum(problem) / money == pytest.approx(lotsmith.solve(plain, "big_m").objective)
    assert bound(problem) / money == pytest.approx(bound(plain))
