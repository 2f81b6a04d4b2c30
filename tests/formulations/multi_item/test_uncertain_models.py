"""The formulations under uncertain demand, against cases, closed forms and brute force."""

import math

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize, stats

import lotsmith
from lotsmith import InputError, MultiItem, UnsupportedError, build, extensions, solve, update
from tests.support import case
from tests.uncertain_support import ONE, brute_force, drawn, loss, one_item

BOTH = ["big_m", "cycles"]
RISK, FILL = {"name": "chance_constraint", "risk": 0.1}, {"name": "fill_rate", "rate": 0.9}


def optimum(target, *method, **options):
    solution = solve(target, *method, **options)
    assert (solution.status, solution.verified) == ("optimal", True), solution.notes
    return solution.objective


@pytest.mark.parametrize("formulation", BOTH)
@pytest.mark.parametrize("name", ["static-backlog", "static-risk", "review-backlog", "review-risk"])
def test_cases(name, formulation):
    content = case(f"uncertain-{name}")
    assert optimum(MultiItem(**content["problem"]), formulation) == pytest.approx(content["expect"]["objective"], 1e-7)


@pytest.mark.parametrize(
    ("seed", "rule", "strategy"), [(2, RISK, "static_dynamic"), (3, FILL, "static"), (3, FILL, "static_dynamic")]
)
def test_against_brute_force(seed, rule, strategy):
    problem = drawn(seed, strategy, rule)
    assert [optimum(problem, name) for name in BOTH] == pytest.approx([brute_force(problem)] * 2, rel=1e-6)


@pytest.mark.parametrize(
    ("fields", "law"),
    [
        ({"demand_sd": 12}, stats.norm(40, 12)),
        ({"demand_sd": 20, "demand_distribution": "gamma"}, stats.gamma(4, scale=10)),
        ({"demand_sd": None, "demand_distribution": "poisson"}, stats.poisson(40)),
        ({"demand_sd": 10, "demand_distribution": "negative_binomial"}, stats.nbinom(80 / 3, 0.4)),
    ],
)
def test_one_period_is_the_newsvendor(fields, law):
    level = law.ppf(0.9)
    solution = solve(one_item({"demand": [40], **fields}), "cycles")
    assert solution.objective == pytest.approx(40 + law.expect(lambda d: np.maximum(level - d, 9 * (d - level))), 1e-6)
    assert solution.plan.items["a"].production[0] == pytest.approx(level, rel=1e-3)


@pytest.mark.parametrize(("unit", "price"), [(1e-3, 1), (1e7, 1), (1e3, 1e-10)])
def test_the_units_do_not_matter(unit, price):
    scaled = {field: np.multiply(ONE[field], unit) for field in ("demand", "demand_sd")}
    scaled |= {"setup_cost": 40 * unit * price, "holding_cost": price, "backlog_cost": 9 * price}
    found = optimum(one_item(scaled | {"initial_inventory": 25 * unit}, capacity=1000 * unit), "cycles")
    assert found / unit / price == pytest.approx(brute_force(one_item({"initial_inventory": 25})), 1e-6)


def test_big_ms_allow_the_stock_that_pays():
    """Without a holding cost more is always better, and all that is left to pay is the setup."""
    assert optimum(one_item({"holding_cost": 0}), "big_m") == pytest.approx(40)
    wild = one_item({"demand": [1], "demand_sd": 100, "backlog_cost": 999})
    assert optimum(wild, "big_m") == pytest.approx(40 + 1000 * 100 * stats.norm.pdf(stats.norm.ppf(0.999)))


def factory(sd, **fields):
    """Tables take legs, of which some are sold too."""
    late = {"demand_sd": sd, "backlog_cost": 12}
    items = [
        {"name": "table", "demand": [0, 4, 9, 6], "setup_cost": 30, "holding_cost": 3, "resource": "bench", **late},
        {"name": "leg", "demand": [3, 5, 0, 2], "setup_cost": 25, "holding_cost": 0.5, "resource": "lathe", **late},
        {"name": "wood", "setup_cost": 9, "holding_cost": 0.1, "initial_inventory": 30, "lead_time": 1},
    ]
    items[0] |= {"lead_time": 1, "setup_time": 1}
    items[1] |= {"initial_inventory": 10, "initial_backlog": 2, "final_inventory": 3}
    resources = [{"name": "bench", "capacity": 12, "overtime_cost": 2}, {"name": "lathe", "capacity": 40}]
    bill = [("table", "leg", 4), ("leg", "wood", 1)]
    return MultiItem(**{"items": items, "resources": resources, "bill_of_materials": bill} | fields)


PACKS = [{"name": "lot_multiple", "item": "leg", "size": 7}, {"name": "minimum_lot", "item": "table", "quantity": 8}]


@pytest.mark.parametrize("fields", [{}, {"carry_over": True}, {"extensions": PACKS}])
def test_a_factory_with_vanishing_errors_is_the_certain_one(fields):
    certain = optimum(factory(None, allow_final_backlog=True, **fields), "big_m")
    assert optimum(factory(1e-7, **fields), "cycles") == pytest.approx(certain, rel=1e-6)


def test_a_component_follows_its_parents_safety_stock():
    part = {"name": "part", "setup_cost": 7, "holding_cost": 0.2, "unit_cost": 1}
    product = ONE | {"demand": [40], "demand_sd": 12, "backlog_cost": 9}
    solution = solve(MultiItem(items=[product, part], bill_of_materials=[("a", "part", 2)]), "cycles")
    level = stats.norm(40, 12).ppf((9 - 2) / 10)
    assert solution.objective == pytest.approx(47 + 2 * level + level - 40 + 10 * loss(level, 40, 144))


def test_a_fill_rate_for_a_sold_component():
    rules = [FILL | {"item": "leg", "rate": 0.99}]
    solutions = [solve(factory(1.5, extensions=rules), name) for name in BOTH]
    assert solutions[0].objective == pytest.approx(solutions[1].objective)
    assert min(solutions[1].plan.service["leg"].cycle_fill_rate) == pytest.approx(0.99)


def test_changeovers_and_alternatives():
    def line(sd):
        late = {"demand_sd": sd, "backlog_cost": 9, "resource": "m"}
        items = [ONE | late | {"alternatives": [{"resource": "n", "unit_cost": 1}]}, ONE | late | {"name": "b"}]
        resources = [{"name": "m", "capacity": 45, "changeover_cost": [[0, 5], [8, 0]]}, {"name": "n", "capacity": 20}]
        return MultiItem(items=items, resources=resources, allow_final_backlog=True)

    assert optimum(line(1e-7), "cycles") == pytest.approx(optimum(line(None), "big_m"), rel=1e-6)
    assert optimum(line(4), "cycles") == pytest.approx(optimum(line(4), "big_m"))


def test_a_certain_item_keeps_its_meaning_and_its_rules():
    sure = ONE | {"name": "b", "demand_sd": None}
    assert optimum(one_item(items=[ONE, sure]), "cycles") == pytest.approx(40 + 40 + 10 + sum_of_idle_stock(), 1e-6)
    lazy = sure | {"backlog_cost": 0.1}
    problem = one_item(items=[ONE, lazy], allow_final_backlog=True, extensions=[RISK | {"item": "b"}])
    assert optimum(problem, "cycles") == pytest.approx(90 + sum_of_idle_stock(), rel=1e-6)


def sum_of_idle_stock():
    """A normal demand may be negative, so even an item that is never made has a little stock."""
    means, variances = np.cumsum(ONE["demand"]), np.cumsum(np.square(ONE["demand_sd"]))
    return sum(loss(0, mean, variance) - mean for mean, variance in zip(means, variances, strict=True))


@pytest.mark.parametrize("formulation", BOTH)
def test_a_limit_on_expected_backlog_holds_exactly(formulation):
    model = build(one_item({"demand": [40], "demand_sd": 12}), formulation)
    model.careful = pyo.Constraint(expr=model.item["a"].backlog[1] <= 0.01)
    level = optimize.brentq(lambda level: loss(level, 40, 144) - 0.01, 40, 100)
    assert optimum(model) == pytest.approx(40 + level - 40 + 10 * 0.01, rel=1e-6)


def test_overstated_stock_is_never_a_plan():
    model = build(one_item({"demand": [40], "demand_sd": 12, "backlog_cost": 0, "setup_cost": 1000}))
    model.full = pyo.Constraint(expr=model.item["a"].inventory[1] >= 5)
    solution = solve(model)
    assert solution.status == "no_solution"
    assert "inventory minus backlog" in solution.notes[0]


@pytest.mark.parametrize("rule", [RISK, FILL])
@pytest.mark.parametrize("strategy", ["static", "static_dynamic"])
def test_rules_on_a_model_follow_new_data(rule, strategy):
    model, changes = build(one_item(strategy=strategy)), {"demand": [50, 5, 60], "demand_sd": 40, "backlog_cost": 1}
    getattr(extensions, rule["name"])(model, item="a", **dict(list(rule.items())[1:]))
    update(model.item["a"], **changes)
    stated = one_item(changes, strategy=strategy, extensions=[rule | {"item": "a"}])
    assert optimum(model.clone()) == pytest.approx(optimum(stated, "big_m"))
    with pytest.raises(InputError, match="build it again"):
        update(model.item["a"], demand_sd=None)


def test_a_rule_that_is_switched_off_binds_no_more():
    model = build(one_item(extensions=[FILL | {"item": "a", "rate": 0.99}]))
    model.item["a"].fill_rate.deactivate()
    assert optimum(model) == pytest.approx(optimum(one_item(), "cycles"))


def test_ports():
    model = build(one_item())
    lotsmith.add_supply(model.item["a"], "gift", [0, 25, 0])
    assert optimum(model) == pytest.approx(optimum(one_item({"receipts": [0, 25, 0]}), "big_m"))
    model = build(one_item())
    lotsmith.add_demand(model.item["a"], "samples", [0, 200, 0])
    assert optimum(model) == pytest.approx(optimum(one_item({"demand": [20, 230, 10]}), "big_m"))


def test_what_a_model_cannot_take_is_refused():
    model = build(one_item(extensions=[FILL | {"item": "a"}]))
    with pytest.raises(UnsupportedError, match="fill rate by cycle cannot be combined with the flow gift"):
        lotsmith.add_supply(model.item["a"], "gift", [0, 25, 0])
    with pytest.raises(InputError, match="shelf_life cannot be combined"):
        extensions.shelf_life(model, item="a", periods=1)
    with pytest.raises(UnsupportedError, match="marginal_costs does not support demand_sd"):
        lotsmith.marginal_costs(model)
    with pytest.raises(UnsupportedError, match="multi_item with demand_sd"):
        build(one_item({"demand_sd": None}, extensions=[FILL | {"item": "a"}]))
    for method in ("mrp", "lagrangian", "big_m_ls", "setup_path"):
        with pytest.raises(UnsupportedError, match="demand_sd"):
            solve(one_item(), method)


def test_relaxations_and_files_are_bounds(tmp_path):
    problem = one_item(items=[ONE | {"backlog_cost": 9}, ONE | {"name": "b", "backlog_cost": 4}], capacity=90)
    best = solve(problem, "cycles")
    weak, strong = (solve(problem, name, relax=True).objective for name in BOTH)
    with pytest.warns(UserWarning, match="tangents"):
        lotsmith.export(build(problem), tmp_path / "model.mps")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.mps"))
    highs.run()
    assert weak < strong <= highs.getObjectiveValue() <= best.objective < 1.01 * highs.getObjectiveValue()
    assert solve(problem, "big_m", warm_start=best, time_limit=1e-3).objective == pytest.approx(best.objective, 1e-2)
    assert math.isclose(solve(problem, "fix_and_optimise").objective, best.objective, rel_tol=1e-2)
    assert lotsmith.cross_check(one_item()).agree
