"""`simulate` on many items: against the computed figures, closed forms, and the dynamic optimum of one item."""

import json

import numpy as np
import pytest
from scipy import stats

from lotsmith import InputError, MultiItem, StochasticProduction, add_cost, build, load_solution, save, simulate, solve
from tests.support import run, run_json

RED = {"name": "red", "demand": [20, 35, 10, 30], "demand_sd": [6, 9, 4, 8], "setup_cost": 60, "holding_cost": 1}
BLUE = {"name": "blue", "demand": [9, 4, 12, 7], "setup_cost": 30, "holding_cost": 2, "backlog_cost": 9, "unit_cost": 1}
LOTS = [[60, 0, 50, 0], [15, 0, 12, 10]]
STATIC = {
    "normal": {"items": [RED | {"backlog_cost": 8, "receipts": [0, 5, 0, 0]}, BLUE | {"demand_sd": 3}]},
    "poisson": {"items": [RED | {"initial_backlog": 3}, BLUE | {"demand_distribution": "poisson"}], "discount": 0.9},
    "gamma beside certain": {"items": [RED | {"demand_distribution": "gamma", "backlog_cost": 4}, BLUE]},
    "sold component": {"items": [RED, BLUE | {"demand_sd": 3}], "bill_of_materials": [("red", "blue", 0.3)]},
}


def holds(interval, value):
    """The interval is widened to 99.99%, since many are tried."""
    return abs(value - np.mean(interval)) <= np.ptp(interval)


@pytest.mark.parametrize("name", STATIC)
def test_computed_figures_of_a_static_plan_lie_within_the_intervals(name):
    problem = MultiItem(**STATIC[name], capacity=70, overtime_cost=2)
    plan = problem.plan(np.add(LOTS, [[0, 0, 0, 0], [25, 0, 0, 0]]) if problem.bill_of_materials else LOTS)
    played = simulate(problem, plan, runs=100_000)
    assert holds(played.interval, problem.evaluate(plan).total)
    assert played.standard_error < 0.005 * played.cost
    assert played.fill_rate.keys() == plan.service.keys()
    for item, service in plan.service.items():
        assert holds(played.fill_rate_interval[item], service.fill_rate)
        assert all(map(holds, played.shortage_risk_interval[item], 1 - np.array(service.no_shortage)))
    assert played.overload == {"machine": (0, 0, 0, 0)}


def test_a_review_orders_nothing_above_its_level_and_may_overload_the_machine():
    item = {"demand": [100, 5], "demand_sd": [20, 0], "setup_cost": 0, "holding_cost": 0, "unit_cost": [0, 1]}
    problem = MultiItem(items=[item], capacity=[100, 30], strategy="static_dynamic")
    played = simulate(problem, problem.plan([[100, 5]]), runs=100_000)
    order = stats.norm(5, 20)
    assert holds(played.interval, order.expect(lambda x: x, lb=0))
    assert holds(played.overload_interval["machine"][1], order.sf(30))
    assert played.overload["machine"][0] == played.shortage_risk["1"][1] == 0

    paid = problem.replace(overtime_cost=3, overtime_limit=10)
    played = simulate(paid, paid.plan([[100, 5]]), runs=100_000)
    assert played.breakdown["overtime"] == pytest.approx(3 * order.expect(lambda x: x - 30, lb=30), rel=0.05)
    assert holds(played.overload_interval["machine"][1], order.sf(40))


@pytest.mark.parametrize("means", [(20, 40, 60, 40), (30, 2, 25, 1, 12)])
def test_more_freedom_costs_no_more(means):
    costs = {"setup_cost": 60, "holding_cost": 1, "backlog_cost": 10}
    dynamic = solve(StochasticProduction(demand=[{"name": "poisson", "mean": mean} for mean in means], **costs))
    problem = MultiItem(items=[{"demand": means, "demand_distribution": "poisson", **costs}], capacity=1000)
    reviewed, static = (simulate(problem.replace(strategy=name), runs=100_000) for name in ("static_dynamic", "static"))
    assert dynamic.objective <= reviewed.interval[1] < static.interval[0]
    assert reviewed.cost < 1.1 * dynamic.objective


def test_seeds_limits_and_certain_demand():
    problem = MultiItem(**STATIC["normal"], capacity=70)
    plan = problem.plan(LOTS)
    played = simulate(problem, plan, runs=100, seed=1)
    assert played == simulate(problem, plan, runs=100, seed=1) != simulate(problem, plan, runs=100, seed=2)
    assert played.overload_interval["machine"] == ((1, 1), (0, 0), (0, 0), (0, 0))
    assert list(played.to_pandas()["figure"]) == ["cost", *["fill_rate"] * 2, *["shortage_risk"] * 2, "overload"]
    with pytest.raises(InputError, match="periods does not apply"):
        simulate(problem, plan, periods=5)
    certain = solve(MultiItem(items=[BLUE], capacity=20))
    assert (simulate(certain).cost, simulate(certain).runs) == (pytest.approx(certain.objective), 1)


def test_the_command(tmp_path):
    (path := tmp_path / "two.json").write_text(json.dumps({"kind": "multi_item", "capacity": 90} | STATIC["normal"]))
    found = run_json("simulate", path)
    assert found["simulated"]["cost"] == pytest.approx(found["computed"]["cost"], rel=0.01)
    assert found["simulated"]["fill_rate"].keys() == {"red", "blue"}
    assert "shortage_risk" in run("simulate", path, "--runs", 100).stdout


RULES = [
    {"name": "outsourcing", "cost": 20},
    {"name": "overtime", "regular": 5, "cost": 50},
    {"name": "all_units_discount", "quantities": [100], "rates": [0.9]},
]
PLAIN = {"name": "a", "demand": [20, 30], "setup_cost": 10, "holding_cost": 2, "unit_cost": 30, "backlog_cost": 200}


@pytest.mark.parametrize("sd", [None, [4, 9]])
@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["name"])
def test_every_run_pays_what_a_rule_adds(tmp_path, rule, sd):
    items, rules = [PLAIN | {"demand_sd": sd}], [rule | {"item": "a"}]
    problem = MultiItem(items=items, capacity=40, overtime_cost=1, extensions=rules)
    save(solution := solve(problem), path := tmp_path / "saved.json")
    assert load_solution(path).objective == solution.objective
    assert solution.objective != pytest.approx(problem.evaluate(solution.plan).total, rel=0.1)
    for played in (simulate(solution, runs=20_000), simulate(problem, solution.plan, runs=20_000)):
        assert played.cost == pytest.approx(solution.objective, abs=4 * played.standard_error + 1e-6)
        assert played.notes == ()


@pytest.mark.parametrize(
    ("item", "fields", "charged", "words"),
    [
        ({"demand_sd": 4}, {}, True, "if it depends on stock"),
        ({"demand_sd": 4}, {"strategy": "static_dynamic"}, True, "on random orders"),
        ({"demand": ()}, {"scenarios": {"paths": {"a": [[20, 30], [10, 5]]}}}, False, "is left out"),
    ],
)
def test_an_added_cost_is_named_also_from_a_saved_solution(tmp_path, item, fields, charged, words):
    model = build(MultiItem(items=[PLAIN | item], capacity=100, **fields))
    add_cost(model, "freight", 7 * sum(model.item["a"].production.values()))
    save(solution := solve(model), path := tmp_path / "saved.json")
    shown = run_json("simulate", path, "--runs", 100)
    assert shown["computed"]["cost"] == pytest.approx(solution.objective)
    assert shown["simulated"].get("freight") == (pytest.approx(solution.breakdown["freight"]) if charged else None)
    assert any("freight" in note and words in note for note in simulate(solution, runs=100).notes)
