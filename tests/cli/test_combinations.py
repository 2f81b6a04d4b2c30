"""Commands crossed with kinds, options and each other's files."""

import json

import pytest

from tests.support import run, run_json

ONE_ITEM = {"kind": "lot_sizing", "demand": [90, 120, 80, 70], "setup_cost": 500, "holding_cost": 2}
CURVE = {"kind": "demand_curve", "demand": 100, "horizon": 1, "setup_cost": 50, "holding_cost": 2}


@pytest.fixture
def write(tmp_path):
    def written(problem):
        (path := tmp_path / "problem.json").write_text(json.dumps(problem))
        return path

    return written


def two_items(periods):
    """Stock costs more than a setup, so each item pays 10 in each period."""
    costs = {"setup_cost": 10, "holding_cost": 9}
    items = [{"name": name, "demand": [first, 6, 9][:periods], **costs} for name, first in [("a", 4), ("b", 5)]]
    return {"kind": "multi_item", "capacity": 99, "items": items}


@pytest.mark.parametrize(
    ("command", "names"),
    [
        (["solve"], ["method", "target", "catalogue", "time_limit", "workers"]),
        (["evaluate"], ["method", "target", "problem", "plan", "time_limit", "warm_start", "progress"]),
        (["export", "--out", "model.lp"], ["problem", "formulation", "relax"]),
    ],
)
def test_an_option_cannot_stand_in_for_a_flag(command, names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in names:
        result = run(*command, "wagner-whitin", "--option", f"{name}=1")
        assert result.exit_code == 2
        assert f"--option {name} is no option of a method" in result.stderr


def test_text_is_not_taken_as_a_wish_to_relax(write):
    command = ("solve", write(ONE_ITEM), "--method", "big_m", "--option")
    assert "takes true or false" in run(*command, "relax=False").stderr
    assert run_json(*command, "relax=false")["objective"] == pytest.approx(1380)


def test_a_plan_is_not_called_optimal_beside_a_mere_bound(write):
    options = ("--method", "facility_location", "--option", "relax=true")
    result = run("evaluate", write(ONE_ITEM), "--plan", "90,120,80,70", *options)
    assert result.stdout.splitlines()[0] == "your plan costs 2,000; no plan costs less than 1,380"


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
@pytest.mark.parametrize("labels", [["1"], ["spring", "summer", "autumn"], ["10", "20", "30"], ["1", "2", "5"]])
def test_a_saved_multi_item_plan_is_read_by_period_and_not_by_time_used(write, tmp_path, labels, ending):
    source, plan = write(two_items(len(labels)) | {"period_labels": labels}), tmp_path / f"plan.{ending}"
    run("solve", source, "--out", plan)
    assert run_json("evaluate", source, plan)["cost"] == pytest.approx(20 * len(labels))


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_a_saved_plan_without_orders_is_read_back(write, tmp_path, ending):
    source, plan = write(CURVE | {"lost_sale_cost": 0.01}), tmp_path / f"plan.{ending}"
    run("solve", source, "--out", plan)
    assert run_json("evaluate", source, plan)["cost"] == pytest.approx(100 * 0.01)


def test_explain_keeps_labels_and_takes_a_formulation(write):
    source = write(ONE_ITEM | {"period_labels": ["Jan", "Feb", "Mar", "Apr"]})
    rows = [line.split() for line in run("explain", source, "--method", "big_m").stdout.splitlines()[-4:]]
    assert rows == [["Jan", "0"], ["Feb", "2"], ["Mar", "0"], ["Apr", "2"]]
    assert run("explain", source, "--method", "pruned_path").exit_code == 2


def test_explain_says_that_its_optimum_is_a_grids(write):
    source = write(CURVE | {"grid": 4, "lead_time": 0.5})
    assert "discretisation: grid 4, step 0.25" in run("explain", source).stdout
    answer = run_json("explain", source)
    assert answer["discretisation"]["grid"] == 4
    assert "ordering must begin at time -0.5" in answer["notes"][0]


def test_a_market_out_of_reach_is_not_blamed_on_a_deadline_that_nobody_gave(write):
    source = write({"kind": "entry_ramp", "market": 100, "unit_cost": 2, "change_cost": 8, "max_rate": 10, "grid": 10})
    assert run_json("solve", source, exit_code=1)["notes"] == ["within max_rate, the rate cannot meet the market"]


def test_the_path_picture_says_what_to_draw_instead(write, tmp_path):
    result = run("solve", write(ONE_ITEM), "--capacity", 200, "--plot", tmp_path / "a.png", "--view", "path")
    assert result.exit_code == 2
    assert "draw orders and stock instead" in result.stderr


@pytest.mark.parametrize(("plan", "feasible"), [("[[4,6],[5,6]]", False), ("[[10,0],[5,6]]", True)])
def test_a_multi_item_plan_is_held_to_the_extensions(write, plan, feasible):
    path = write(two_items(2) | {"extensions": [{"name": "minimum_lot", "item": "*", "quantity": 5}]})
    answer = run_json("evaluate", path, "--plan", plan, exit_code=0 if feasible else 1)
    assert (answer["feasible"], answer["cost"]) == (feasible, pytest.approx(30 + 6 * 9 if feasible else 40))
