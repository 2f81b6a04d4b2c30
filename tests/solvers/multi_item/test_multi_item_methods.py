import subprocess
import sys

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings

from lotsmith import Study, generate
from lotsmith.data import InputError, MultiItem
from lotsmith.formulations import build
from lotsmith.solvers import cross_check, solve
from lotsmith.solvers.multi_item import fix_and_optimise, relax_and_fix, time_budget
from lotsmith.solvers.workflows.comparison.runs import runs_of
from tests.multi_item_support import PAIR, PAIR_OPTIMUM, brute_force, class_g, problems, trigeiro
from tests.support import run_json


@settings(max_examples=25)
@given(problems())
def test_every_method_equals_brute_force(problem):
    best, check = brute_force(problem), cross_check(problem)
    assert check.agree, check.failures
    for result in check.results:
        assert result.status == ("infeasible" if best is None else "optimal")
        assert result.objective == pytest.approx(best)


@settings(max_examples=25)
@given(problems(most_periods=8, most_items=3, unit_times=(0.5, 1, 1.3)))
def test_pruning_keeps_the_optimum(problem):
    pruned, plain = solve(problem), solve(problem, "big_m")
    assert pruned.status == plain.status
    assert pruned.objective == pytest.approx(plain.objective)


def test_a_public_instance():
    solution = solve(trigeiro("G30.DAT"), time_limit=600)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(37809))


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_of_an_item_does_not_matter(unit):
    scaled = PAIR.items[0].replace(demand=[4 * unit] * 2, holding_cost=1 / unit, unit_time=1 / unit)
    solution = solve(PAIR.replace(items=[scaled, PAIR.items[1]]))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(PAIR_OPTIMUM))


def test_infeasibility_that_only_whole_setups_show():
    """Three setups of 6 do not pack into two periods of 10."""
    item = {"demand": [0, 1], "setup_cost": 1, "holding_cost": 1, "setup_time": 6, "unit_time": 0}
    problem = MultiItem(items=[item] * 3, capacity=10)
    assert solve(problem, "lagrangian").status == "optimal"
    assert {solve(problem, method).status for method in ("hybrid", "relax_and_fix")} == {"infeasible"}


def test_relax_and_fix_takes_back_what_leaves_no_plan():
    """Periods 2 and 3 hold all three setups only in part, which the first window cannot see."""
    item = {"demand": [0, 0, 1], "setup_cost": [50, 1, 1], "holding_cost": 0, "setup_time": 6, "unit_time": 0}
    solution = solve(MultiItem(items=[item] * 3, capacity=10), "relax_and_fix", window=1)
    assert (solution.status, solution.objective) == ("optimal", 52)


def test_fix_and_optimise_improves_its_start():
    start = PAIR.plan([[4, 4], [4, 4]])
    assert solve(PAIR, "fix_and_optimise", warm_start=start, window=1).objective == pytest.approx(PAIR_OPTIMUM)


def test_heuristics_keep_to_added_constraints():
    model = build(PAIR)
    model.rule = pyo.Constraint(expr=model.item["a"].inventory[1] == 0)
    assert relax_and_fix(model, window=1).objective == pytest.approx(60 + 9)
    improved = fix_and_optimise(model, PAIR.plan([[8, 0], [4, 4]]))
    assert improved.objective == pytest.approx(60 + 9)
    assert "warm start breaks a constraint" in improved.notes[0]
    with pytest.raises(InputError, match="window"):
        relax_and_fix(model, window=0)


def test_the_warm_start_survives_the_shortest_limit():
    start = PAIR.plan([[4, 4], [4, 4]])
    solution = solve(PAIR, warm_start=start, time_limit=1e-6)
    assert (solution.status, solution.plan, solution.bound) == ("feasible", start, pytest.approx(34 + 9))


def test_the_default_limit_is_announced(monkeypatch):
    monkeypatch.setattr(time_budget, "DEFAULT_TIME_LIMIT", 0.2)
    solution = solve(class_g(12, 30, 0))
    assert solution.status != "optimal"
    assert "default time limit of 0.2 s" in solution.notes[-1]


def test_a_wide_gap_ends_the_search():
    solution = solve(class_g(24, 30, 0), gap=0.05)
    assert (solution.status, solution.notes) == ("feasible", ())
    assert solution.gap <= 0.05
    assert "nodes" not in solution.details


def test_a_bad_solver_is_refused_even_if_none_is_needed():
    with pytest.raises(InputError, match="HiGHS option"):
        solve(PAIR.replace(capacity=99), solver_options={"nonsense": 1})


def test_another_solver():
    pytest.importorskip("pyscipopt")
    solution = solve(PAIR, solver="scip")
    assert (solution.status, solution.solver, solution.objective) == ("optimal", "scip", pytest.approx(PAIR_OPTIMUM))


def test_ample_capacity_needs_no_pyomo():
    code = (
        "import sys; from lotsmith.data import load; from lotsmith.solvers import solve;"
        "print(solve(load('shared-capacity', capacity=1e9)).status, 'pyomo' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "optimal False\n"


def test_the_command():
    answer = run_json("solve", "shared-capacity")
    assert [item["name"] for item in answer["items"]] == ["frame", "fork", "rack"]
    assert run_json("solve", "shared-capacity", "--method", "big_m")["objective"] == pytest.approx(answer["objective"])


@pytest.mark.parametrize("method", ["hybrid", "fix_and_optimise", "echelon"])
@pytest.mark.parametrize("rules", [[], [{"name": "minimum_lot", "item": "*", "quantity": 1}]])
@pytest.mark.parametrize("later", [3, 5])
def test_a_start_for_other_demand_keeps_its_setups_and_gets_new_lots(method, rules, later):
    def factory(demand):
        items = [{"name": "table", "demand": demand, "holding_cost": 3}, {"name": "leg", "holding_cost": 1}]
        items = [item | {"setup_cost": 50} for item in items]
        return MultiItem(items=items, bill_of_materials=[("table", "leg", 4)], extensions=rules)

    start = factory([4, 4]).plan([[8, 0], [32, 0]])
    solution = solve(factory([4, later]), method, warm_start=start, time_limit=1e-6)
    assert solution.objective == pytest.approx(2 * 50 + 3 * later)
    assert solution.plan.items["table"].inventory == pytest.approx((later, 0))
    assert not any("not used" in note for note in solution.notes)


def test_a_start_brings_no_supplies_that_the_problem_lacks():
    bought = solve(PAIR.replace(extensions=[{"name": "outsourcing", "item": "*", "cost": 0}]))
    solution = solve(PAIR, warm_start=bought)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(PAIR_OPTIMUM))
    assert "whatever its lots" in solution.notes[0]


def test_methods_for_other_features_join_a_study_only_by_name():
    plain, special = generate("multi_item", items=2, periods=2), {"sequence_recursion", "scenario_tree"}

    def methods(**chosen):
        return {run.entrant.method.name for run in runs_of(Study(instances=[plain], **chosen))}

    assert "echelon" in methods()
    assert not special & methods()
    assert methods(methods=sorted(special)) == special


@pytest.mark.parametrize("hour", [1e-8, 1e-10])
def test_the_unit_of_time_changes_no_optimum(hour):
    def factory(unit):
        lots = [([3, 12, 0, 12], 58, 1), ([2, 7, 9, 4], 12, 2)]
        items = [{"demand": d, "setup_cost": k, "holding_cost": h, "unit_time": unit} for d, k, h in lots]
        return MultiItem(items=items, capacity=16 * unit)

    solution = solve(factory(hour), "big_m")
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(brute_force(factory(1))))
