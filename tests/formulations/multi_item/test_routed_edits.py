"""Edits, ports and analyses on models with changeovers and alternative machines."""

import highspy
import pyomo.environ as pyo
import pytest

import lotsmith
from lotsmith import InputError, MultiItem, MultiItemPlan, UnsupportedError, add_time, build, solve, update
from lotsmith.formulations.core.compiling import compile_model
from lotsmith.solvers.solving.models import fitted
from tests.routed_support import routed_fields


def line(**fields):
    """The best plan runs a, b in period 1 and b, a in period 2, for 10 + 20. One lot of a costs 10 + 50."""
    items = [{"name": name, "demand": [10, 10], "setup_cost": 0, "holding_cost": 5} for name in "ab"]
    changeovers = {"changeover_cost": [[0, 10], [20, 0]], "changeover_time": [[0, 2], [3, 0]]}
    return MultiItem(items=items, **{"capacity": 40, "initial_setup": "a"} | changeovers | fields)


def two_machines():
    """Machine m makes 10 at no cost, and n the other 5 for 7 + 5 * 2."""
    other = {"resource": "n", "unit_cost": 2, "setup_cost": 7}
    item = {"name": "a", "demand": [15], "setup_cost": 0, "holding_cost": 1, "resource": "m", "alternatives": [other]}
    return MultiItem(items=[item], resources=[{"name": name, "capacity": 10} for name in "mn"])


def cost(model, **settings):
    solution = solve(model, **settings)
    assert solution.status == "optimal", solution.notes
    return pytest.approx(solution.objective)


@pytest.mark.parametrize("formulation", ["big_m", "echelon"])
def test_a_constraint_on_changeovers(formulation):
    model = build(line(), formulation)
    assert cost(model) == 30
    model.never_back = pyo.Constraint(expr=sum(model.changeover["machine", "b", "a", :]) == 0)
    assert cost(model) == 60
    model.item["a"].production[2].setlb(1)
    model.item["b"].production[1].setlb(1)
    assert "never_back" in str(lotsmith.find_conflict(model))


def test_an_idle_setup_shows_only_if_an_edit_forces_it():
    model = build(line())
    update(model.item["a"], demand=[10, 0])
    model.other = pyo.Constraint(expr=model.item["a"].setup[2] + model.item["b"].setup[2] >= 1)
    assert solve(model).plan.items["a"].setup == (1, 0)
    model.forced = pyo.Constraint(expr=model.item["a"].setup[2] >= 1)
    solution = solve(model)
    assert (solution.objective, solution.plan.items["a"].setup) == (30, (1, 1))


@pytest.mark.parametrize("seed", range(4))
def test_new_data_give_the_optimum_of_the_new_problem(seed):
    fields = routed_fields(seed, periods=3)
    model, changed = build(MultiItem(**fields)), {"capacity": 45, "initial_setup": "b"}
    changed |= {"changeover_cost": [[0, 3, 50], [7, 0, 2], [1, 40, 0]], "changeover_time": {"a": {"b": 11}}}
    update(model, **{field: {"line": value} for field, value in changed.items()})
    update(model.item["c"], **(own := {"demand": [30, 0, 9], "setup_cost": 3, "unit_time": 0.5}))
    fields["resources"][0] |= changed
    fields["items"][2] |= own
    assert cost(model) == solve(MultiItem(**fields), "sequence_recursion").objective


def test_new_data_for_an_alternative_and_a_refusal_of_new_structure():
    model = build(two_machines())
    update(model.item["a"], alternatives=[{"resource": "n", "unit_cost": 1, "unit_time": 0.1}], demand=[100])
    assert cost(model) == 90
    with pytest.raises(InputError, match="build it again"):
        update(model.item["a"], alternatives=[])
    with pytest.raises(InputError, match="build it again"):
        update(build(line()), one_item_per_period=True)


def test_supplies_and_demands():
    model = build(line())
    lotsmith.add_supply(model.item["a"], "bought", [0, 10])
    assert cost(model) == 10
    model = build(two_machines())
    lotsmith.add_demand(model.item["a"], "samples", [4])
    assert cost(model) == 7 + 9 * 2


def test_capacity_switched_off():
    model = build(two_machines())
    model.shared_capacity.deactivate()
    assert cost(model) == 0


def test_inequalities_go_when_the_flow_that_they_rest_on_does():
    model = build(line())
    model.ready_only_so.deactivate()
    model.reached.deactivate()
    model.item["b"].production[2].setlb(10)
    assert cost(model) == 0


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_an_exported_model_has_the_same_optimum(suffix, tmp_path):
    lotsmith.export(build(line()), path := tmp_path / f"line.{suffix}")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(30)


def test_the_best_plans_differ_in_their_lots():
    """Two lots of each item; one of a; one of b, after which the line goes back to a; and one of each."""
    best = solve(line(capacity=50), k_best=4)
    assert [one.objective for one in (best, *best.alternatives)] == pytest.approx([30, 60, 80, 110])


def test_marginal_costs():
    fields = lotsmith.marginal_costs(two_machines()).fields
    assert fields == {"capacity of m": (-2,), "capacity of n": (0,), "demand of a": (2,)}


@pytest.mark.parametrize("method", ["relax_and_fix", "fix_and_optimise"])
def test_window_heuristics_keep_an_edit(method):
    model = build(line())
    model.changeover["machine", "b", "a", 2].fix(0)
    assert solve(model, method, window=1).objective == pytest.approx(10 + 20 + 10)


@pytest.mark.parametrize("seed", [0, 2, 4, 5, 7, 8])
def test_a_plan_is_a_start_at_its_own_cost(seed):
    problem = MultiItem(**routed_fields(seed, periods=3))
    best, form = solve(problem, "sequence_recursion"), compile_model(build(problem))
    assert form.objective(fitted(form, best.plan)) == pytest.approx(best.objective)


def test_a_given_plan_is_held_to_the_rules_with_its_own_sequence():
    problem = line(extensions=[{"name": "minimum_lot", "quantity": 5, "item": "a"}])
    plan = problem.plan([[10, 10]] * 2, sequences={"machine": [["b", "a"], ["b", "a"]]})
    assert lotsmith.appraise(problem, plan, "echelon").given.cost == pytest.approx(60)
    assert problem.time_used(plan).tolist() == [[13, 13], [12, 12]]


@pytest.mark.parametrize("formulation", ["big_m", "echelon"])
def test_added_time_is_part_of_the_load_and_the_overtime(formulation):
    problem = line(capacity=[22, 23], overtime_cost=1)
    model = build(problem, formulation)
    add_time(model, "cleaning", lambda t: 4 * model.changeover["machine", "b", "a", t])
    add_time(model, "maintenance", [1, 0])
    solution = solve(model)
    plan = MultiItemPlan.model_validate_json(solution.plan.model_dump_json())
    assert plan.added_time == {"cleaning": {"machine": (0, 4)}, "maintenance": {"machine": (1, 0)}}
    assert (plan.overtime, solution.breakdown["overtime"], problem.evaluate(plan).total) == ((1, 4), 5, 35)
    table = plan.load_table(problem)
    assert (table["cleaning"], table["load"]) == ([0, 4], [23, 27])
    assert not line(capacity=[22, 23]).evaluate(plan).feasible
    assert "the added time cleaning" in lotsmith.appraise(problem, plan, "sequence_recursion").given.violations[0]


@pytest.mark.parametrize("formulation", ["big_m", "big_m_ls", "facility_location", "echelon"])
def test_a_plain_factory_chooses_when_to_stop(formulation):
    item = {"name": "a", "demand": [10, 10], "setup_cost": 1, "holding_cost": 1, "resource": "m"}
    model = build(MultiItem(items=[item], resources=[{"name": name, "capacity": 20} for name in "mn"]), formulation)
    model.stop = pyo.Var(model.periods, domain=pyo.Binary)
    model.once = pyo.Constraint(expr=sum(model.stop.values()) == 1)
    add_time(model, "service", {("m", t): 15 * model.stop[t] for t in model.periods})
    solution = solve(model)
    assert (solution.objective, solution.plan.load["m"]) == (7, (15, 20))


def test_time_that_is_given_lifts_the_limit_on_lots():
    model = build(two_machines())
    add_time(model, "second shift", [-5], resource="m")
    assert cost(model) == 0


def test_added_time_is_refused_by_name():
    model = build(two_machines())
    add_time(model, "service", [1], resource="m")
    for arguments, resource, message in (
        (("service", [1]), "m", "already has time named"),
        (("load", [1]), "m", "no column"),
        (("x", [1]), None, "indexed by resource and period"),
        (("x", [1]), "o", "unknown resource"),
        (("x", {("n", 1): 1, ("m", 2): 1}), None, "periods are 1 to 1"),
    ):
        with pytest.raises(InputError, match=message):
            add_time(model, *arguments, resource=resource)
    assert solve(model).plan.added_time == {"service": {"m": (1,)}}
    with pytest.raises(UnsupportedError, match="lot_sizing has none"):
        add_time(build(lotsmith.LotSizing(demand=[1], setup_cost=1, holding_cost=1)), "x", [1])
