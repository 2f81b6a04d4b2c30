"""`plan` with forecast errors."""

import numpy as np
import pytest
from scipy import stats

import lotsmith
from lotsmith import InputError, MultiItem, UnsupportedError, plan
from lotsmith.reports import plot_stock
from tests.support import run, run_json

DEMAND = np.array([[100, 120, 80, 100, 140, 90], [40, 40, 0, 60, 40, 50]])


def factory(rule, capacity=600, pump=(), **fields):
    items = [
        {"name": name, "demand": demand, "demand_sd": 0.25 * demand, "setup_cost": 150, "holding_cost": 1}
        for name, demand in zip(("pump", "valve"), DEMAND, strict=True)
    ]
    items[0] |= dict(pump)
    return MultiItem(items=items, capacity=capacity, extensions=[rule | {"item": "*"}] if rule else [], **fields)


def simulated(week, name="pump", row=0):
    """The fill rate, the least share of periods without backlog, and the mean stock, with the lots as they are."""
    demand = np.random.default_rng(0).normal(DEMAND[row], 0.25 * DEMAND[row], (200_000, 6))
    net = week.problem.items[row].initial_inventory + np.cumsum(week.plan.items[name].production - demand, axis=1)
    late = (-net).clip(0) - (-net - demand).clip(0)
    return 1 - late.sum() / demand.sum(), (net >= 0).mean(axis=0).min(), net.clip(0).sum(axis=1).mean()


def test_a_service_level_gives_the_textbook_safety_stocks():
    week = plan(factory({"name": "chance_constraint", "risk": 0.05}))
    wanted = np.ceil(stats.norm.ppf(0.95) * 0.25 * np.sqrt(np.cumsum(DEMAND[0] ** 2)))
    assert (week.service[0]["safety_stock"], week.service[0]["highest_safety_stock"]) == (wanted[0], wanted[-1])
    assert (week.status, week.bound, week.shortages) == ("feasible", None, [])
    assert all(row["meets_target"] for row in week.service)
    stock = simulated(week)[2] + simulated(week, "valve", 1)[2]
    assert week.objective == pytest.approx(week.breakdown["setup"] + stock, rel=2e-3)


@pytest.mark.parametrize("capacity", [600, 230, 130])
def test_the_service_is_what_the_lots_give_also_when_overloaded(capacity):
    problem = factory({"name": "fill_rate", "rate": 0.97}, capacity)
    week = plan(problem, time_limit=10)
    made = np.array([own.production for own in week.plan.items.values()])
    assert made.sum(axis=0).max() <= capacity
    for row, own in enumerate(week.service):
        assert (own["fill_rate"], own["service_level"]) == pytest.approx(
            simulated(week, own["item"], row)[:2], abs=4e-3
        )
    is_met = all(own["meets_target"] for own in week.service)
    assert is_met == (capacity > 130) == problem.evaluate(problem.plan(made)).feasible
    assert is_met != any("targets are missed" in note for note in week.notes)


@pytest.mark.parametrize("strategy", ["static", "static_dynamic"])
def test_a_backlog_cost_gives_nearly_the_optimum_of_the_uncertain_model(strategy):
    problem = factory(None, strategy=strategy)
    problem = problem.replace(items=[item.replace(backlog_cost=9) for item in problem.items])
    week, best = plan(problem), lotsmith.solve(problem).objective
    assert week.objective == pytest.approx(problem.evaluate(week.plan).total)
    assert best * (1 - 1e-4) <= week.objective <= 1.03 * best


def test_frozen_weeks_and_lead_times_come_before_the_target():
    rule, bill = {"name": "fill_rate", "rate": 0.97}, [("pump", "valve", 0.5)]
    problem = factory(rule, pump={"lead_time": 1, "initial_inventory": 100}, bill_of_materials=bill)
    certain = problem.replace(items=[item.replace(demand_sd=None) for item in problem.items], extensions=[])
    old = plan(certain)
    week = plan(problem, previous=old, frozen=2)
    assert week.plan.items["valve"].production[:2] == old.plan.items["valve"].production[:2]
    assert (week.service[0]["meets_target"], week.service[0]["service_level"] <= 0.5) == (False, True)
    assert week.service[0]["fill_rate"] == pytest.approx(simulated(week)[0], abs=4e-3)
    with pytest.raises(UnsupportedError, match="demand_sd"):
        lotsmith.roll_factory(problem)


def test_the_command_on_a_catalogue(tmp_path):
    (path := tmp_path / "items.csv").write_text("Item,Forecast error,1,2,3\na,20%,90,80,70\nb,,8,8,8\n")
    flags = ("plan", path, "--setup-cost", 50, "--holding-cost", 1, "--fill-rate", 0.98)
    week = run_json(*flags, "--out", tmp_path / "week.xlsx", "--plot", tmp_path / "a.png", "--view", "stock=a")
    assert [(row["item"], row["fill_rate"] >= 0.98) for row in week["service"]] == [("a", True)]
    assert "Expected service" in run(*flags, "--previous", tmp_path / "week.xlsx").stdout


def test_the_picture_has_the_quantiles_of_stock():
    week = plan(factory({"name": "chance_constraint", "risk": 0.05}))
    ax = plot_stock(week, item="valve")
    band = ax.collections[0].get_paths()[0].vertices
    left, sd = sum(week.plan.items["valve"].production) - DEMAND[1].sum(), 0.25 * np.linalg.norm(DEMAND[1])
    assert np.unique(band[band[:, 0] == 6.5, 1]) == pytest.approx(stats.norm.ppf([0.05, 0.95], left, sd))
    with pytest.raises(InputError, match="item with uncertain demand"):
        plot_stock(week, item="pumps")


@pytest.mark.parametrize(("strategy", "capacity"), [("static", 600), ("static", 130), ("static_dynamic", 600)])
def test_the_result_keeps_the_errors_and_can_be_simulated(tmp_path, strategy, capacity):
    problem = factory({"name": "fill_rate", "rate": 0.97}, capacity, {"backlog_cost": 2}, strategy=strategy)
    lotsmith.save(week := plan(problem, time_limit=10), path := tmp_path / "week.json")
    saved, evaluation = lotsmith.load_solution(path), week.problem.evaluate(week.plan)
    assert (evaluation.feasible, evaluation.total) == (True, pytest.approx(week.objective))
    assert (saved.problem, saved.objective, saved.verified) == (week.problem, week.objective, True)
    played = run_json("simulate", path, "--runs", 50_000)["simulated"]
    assert played["cost"] == pytest.approx(week.objective, rel=0.01)
    assert played["fill_rate"] == pytest.approx({row["item"]: row["fill_rate"] for row in week.service}, abs=5e-3)


def test_a_table_takes_a_strategy_and_a_shelf_life(tmp_path):
    (path := tmp_path / "items.csv").write_text("Item,Forecast error,Service level,1,2,3\na,10,95%,90,80,70\n")
    costs = {"setup_cost": 0, "holding_cost": 1}
    with pytest.warns(lotsmith.data.ReadingNote):
        reviewed, fresh = plan(path, strategy="static_dynamic", **costs), plan(path, shelf_life=2, **costs)
    assert [week.service[0]["highest_safety_stock"] for week in (reviewed, fresh)] == [17, 29]  # 1.645 sd
    assert fresh.problem.is_uncertain
    with pytest.raises(InputError, match="lead_time cannot be combined with static_dynamic"):
        plan(path, strategy="static_dynamic", lead_time=1, **costs)


def test_an_error_without_demand_counts_against_the_fill_rate():
    item = {"demand": [0, 10], "demand_sd": [9, 0], "setup_cost": 1, "holding_cost": 1}
    week = plan(MultiItem(items=[item], capacity=99, extensions=[{"name": "fill_rate", "item": "1", "rate": 0.9}]))
    assert (week.service[0]["fill_rate"] < 0.9, week.service[0]["meets_target"]) == (True, False)
