"""`fit`, `advise` and `simulate`."""

import numpy as np
import pytest

from lotsmith.data import load
from lotsmith.solvers import solve
from tests.support import case, run, run_json, shared_data

COSTS = ("--setup-cost", 400_000, "--unit-cost", 4, "--backlog-cost", 3, "--holding-cost", 0.1)


@pytest.mark.parametrize("name", ["next.toml", "next.json"])
def test_a_fit_is_a_problem_once_it_has_costs(tmp_path, name):
    (tmp_path / "sales.csv").write_text("month,a,b\n1,10,\n2,30,30\n3,,30\n")
    fit = run_json("fit", tmp_path / "sales.csv", "--out", tmp_path / name)
    assert (fit["cumulative_share"], fit["initial_forecast"]) == ([0.4, 1], 50)
    assert run_json("advise", tmp_path / name, *COSTS, "--seen", 30, "--stock", 0)["forecast"] == pytest.approx(75)


def test_earlier_games_plan_a_later_one(tmp_path):
    source, out = shared_data("demand/assassins_creed_weekly.csv"), tmp_path / "game.toml"
    earlier = [word for number in range(1, 6) for word in ("--column", f"ac{number}")]
    fit = run_json("fit", source, *earlier, "--periods", 6, "--period-length", 4, "--out", out)
    later = np.trim_zeros(np.loadtxt(source, delimiter=",", skiprows=1)[:, 5])[:24].reshape(6, 4).sum(axis=1)
    advice = run_json("advise", out, *COSTS, "--seen", later[:3].tolist(), "--stock", 0)
    assert abs(advice["forecast"] - later.sum()) < abs(fit["initial_forecast"] - later.sum()) / 2

    problem = load(out, setup_cost=400_000, unit_cost=4, backlog_cost=3, holding_cost=0.1)
    policy, lots = solve(problem, accuracy=1e-3).plan, []
    for period, forecast in enumerate([fit["initial_forecast"], *(later.cumsum() / fit["cumulative_share"])[:-1]], 1):
        lots.append(policy.production_at(period, forecast, sum(lots) - later[: period - 1].sum()))
    as_it_went = problem.replace(
        scenarios={"paths": [later]}, **dict.fromkeys(("cumulative_share", "initial_forecast", "mu", "sigma"))
    )
    replayed = as_it_went.evaluate(as_it_went.plan([*lots, 0]))
    assert replayed.feasible
    hindsight = solve(as_it_went).objective
    assert hindsight <= replayed.total < 1.2 * hindsight


def test_advice_reads_the_demand_seen_from_a_table(tmp_path):
    (tmp_path / "seen.csv").write_text("month,sales\n1,120\n2,240\n")
    result = run("advise", "spare-part", "--set", "branching=2", "--seen", tmp_path / "seen.csv", "--stock", -20)
    assert result.stdout.startswith("period: 3\nforecast: 1,200\n")


@pytest.mark.parametrize(
    ("labels", "following"),
    [(("2027-11", "2027-12"), "2028-01"), (("2027-03-01", "2027-03-08"), "2027-03-15"), (("1", "2"), "3")],
)
def test_advice_takes_a_column_and_continues_its_dates(tmp_path, labels, following):
    (path := tmp_path / "seen.csv").write_text("date,a,b\n{},120,1\n{},240,2\n".format(*labels))
    advise = ("advise", "spare-part", "--set", "branching=2", "--seen", path, "--stock", -20)
    suggested = run(*advise).stderr.split("as in ")[1].split()[:2]
    advice = run_json(*advise, *suggested)
    assert (advice["forecast"], advice["date"]) == (pytest.approx(1200), following)
    assert [row["expected_demand"] for row in advice["outlook"]] == pytest.approx([360, 300, 180, 0])
    assert "at the start of period 3" in run(*advise, "--column", "a").stdout


def test_advice_reads_a_young_product_as_fit_does(tmp_path):
    weeks = [f"2027-W{week:02},9,{sold}\n" for week, sold in enumerate([0, 0, 0, 50, 70, 100, 140], 1)]
    (path := tmp_path / "seen.csv").write_text("week,old,new\n" + "".join(weeks))
    advise = ("advise", "spare-part", "--set", "branching=2", "--seen", path, "--stock", -20, "--period-length", 2)
    advice = run_json(*advise, "--column", "new")
    assert (advice["period"], advice["forecast"]) == (3, pytest.approx(1200))
    assert [row["date"] for row in advice["outlook"]][:2] == ["2027-W08", "2027-W10"]
    assert "ends 1 into a period of 2" in run(*advise, "--column", "old").stderr


def test_simulating_a_life_cycle():
    simulated = run_json("simulate", "spare-part", "--runs", 16_000, "--seed", 2)["simulated"]
    value = case("life_cycle-lognormal")["expect"]["objective"]
    assert abs(simulated["cost"] - value) < 4 * simulated["standard_error"] < 20
    assert simulated["runs"] == 16_000


def test_simulating_a_reorder_policy():
    own = ("simulate", "reorder-policy", "--reorder-point", 5, "--order-up-to", 30, "--runs", 50)
    found = run_json(*own)
    assert abs(found["simulated"]["cost"] - found["computed"]["cost"]) < 4 * found["simulated"]["standard_error"]
    assert run(*own).stdout.startswith("s = 5, S = 30\n50 runs")


def test_a_policy_that_never_orders_is_named():
    assert run("simulate", "reorder-lost-sales", "--set", "stockout_penalty=0").stdout.startswith("never order\n")


def test_a_discounted_run_that_is_cut_short_says_so():
    halved = ("simulate", "reorder-policy", "--set", "discount=0.5")
    assert "cuts off 12.5%" in run(*halved, "--periods", 3).stderr
    assert "cuts off" not in run(*halved).stderr


def test_a_policy_by_period_is_named_as_such_and_is_not_cut_short():
    finite = run("simulate", "reorder-policy", "--set", "periods=3", "--set", "discount=0.9")
    assert finite.stdout.startswith("policy: (s,S) by period\n")
    assert "cuts off" not in finite.stderr


def test_a_problem_file_is_not_read_as_sales(tmp_path):
    (path := tmp_path / "life.json").write_text('{"kind": "life_cycle", "unit_cost": [2, 2, 3, 5], "sigma": 0.3}')
    advise = ("advise", "spare-part", "--stock", 0, "--seen", path)
    forecast = ("forecast", path, "--setup-cost", 5, "--holding-cost", 1)
    for arguments in [("fit", path), ("fit", "spare-part"), advise, forecast]:
        result = run(*arguments)
        assert (result.exit_code, "CSV or Excel" in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("simulate", "wagner-whitin"), "simulate takes the kinds multi_item, life_cycle, "),
        (("simulate", "reorder-policy", "--reorder-point", 5), "give both"),
        (("simulate", "spare-part", "--periods", 5), "periods does not apply"),
        (("advise", "wagner-whitin"), "for a life_cycle problem"),
        (("advise", "spare-part", "--seen", "120,240"), "ambiguous"),
        (("fit", "sales.csv", "--out", "fit.xlsx"), "must end in .toml or .json"),
    ],
)
def test_bad_input(arguments, message):
    result = run(*arguments)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
