import subprocess
import sys

import pytest

from tests.support import ROOT, case, run, run_json


def test_solve_prints_the_plan_and_its_costs():
    lines = [line.split() for line in run("solve", "wagner-whitin").stdout.splitlines()]
    assert lines[0] == ["optimal:", "cost", "864", "(recursion)"]
    assert ["1", "69", "1", "98", "29"] in lines
    assert [line for line in lines if line[:1] in (["setup"], ["holding"])] == [["setup", "579"], ["holding", "285"]]


def test_piped_output_has_no_trailing_spaces():
    assert not [line for line in run("check", "wagner-whitin").stdout.splitlines() if line != line.rstrip()]


def test_check_lists_each_method():
    answer = run_json("check", "wagner-whitin")
    assert answer["agree"]
    results = {(result["method"], result["status"], round(result["objective"], 6)) for result in answer["results"]}
    assert {(name, "optimal", 864) for name in ("recursion", "graph", "big_m", "shortest_path")} <= results


@pytest.mark.parametrize("command", ["solve", "check"])
def test_an_infeasible_problem_exits_with_1(command):
    assert run_json(command, "wagner-whitin", "--set", "capacity=10", exit_code=1)["status"] == "infeasible"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "wagner-whitin", "--method", "recursoin"], "did you mean 'recursion'"),
        (["solve", "wagner-whitin", "--option", "window"], "--option takes NAME=VALUE"),
        (["solve", "wagner-whitin", "--option", "window=3"], "unknown option 'window'"),
        (["solve", "wagner-whitin", "--time-limit", "0"], "time_limit"),
        (["solve", "wagner-whitin", "--solver", "hihgs"], "highs"),
        (["solve", "wagner-whitten"], "wagner-whitin"),
        (["export", "wagner-whitin", "--out", "model.lp", "--method", "recursion"], "formulation 'recursion'"),
        (["export", "wagner-whitin", "--out", "missing/model.lp"], "missing"),
        (["methods", "lotsizing"], "did you mean 'lot_sizing'"),
        (["--plugin", "absent.py", "methods"], "absent.py failed to load"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_an_example_is_written_to_edit_and_never_over_a_file(tmp_path):
    path = tmp_path / "mine.toml"
    assert run("examples", "wagner-whitin", "--out", path).exit_code == 0
    assert run_json("solve", path)["objective"] == 864
    path.write_text("my edits")
    assert run("examples", "wagner-whitin", "--out", path).exit_code == 2
    assert path.read_text() == "my edits"


def test_methods_lists_features_and_extensions():
    answer = run_json("methods", "lot_sizing")
    by_name = {row["method"]: row for row in answer["methods"]}
    assert (by_name["big_m_ls"]["extensible"], by_name["big_m_ls"]["options"]) == (True, ["window"])
    assert (by_name["pruned_path"]["extensible"], by_name["pruned_path"]["supports"]) == (False, [])
    assert {row["extension"]: row["options"] for row in answer["extensions"]}["minimum_lot"] == ["quantity"]


def test_a_plugin_formulation_takes_part_in_check():
    plugin = ROOT / "examples" / "own_formulation.py"
    command = [sys.executable, "-m", "lotsmith.cli", "--plugin", plugin, "check", "wagner-whitin"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert ["cumulative", "optimal", "864"] in [line.split()[:3] for line in lines]


@pytest.mark.parametrize("demand", ['{"name": "poisson", "mean": 40}', '{name = "poisson", mean = 40}'])
def test_set_takes_json_or_toml(demand):
    answer = run_json("solve", "reorder-policy", "--set", f"demand={demand}")
    assert answer["objective"] == pytest.approx(case("reorder_policy-poisson-40")["expect"]["objective"], rel=1e-4)
