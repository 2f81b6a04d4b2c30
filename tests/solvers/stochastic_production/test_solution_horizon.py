import pytest

from lotsmith import InputError, StochasticProduction, UnsupportedError, forecast_horizon, solution_horizon, solve
from lotsmith.solvers.stochastic_production import given_forecast
from tests.stochastic_production_support import certain, followed_by, optimal_firsts, random_forecast
from tests.support import run, run_json

PEAK = {"unit_cost": 1, "holding_cost": 0.1, "backlog_cost": 9, "capacity": 3, "discount": 0.9}


@pytest.mark.parametrize("then", ["nothing", "last", "repeat"])
@pytest.mark.parametrize("seed", range(12))
def test_it_meets_the_definition_by_brute_force(seed, then):
    fields = random_forecast(seed, periods=3) | {"discount": 0.5}
    demand = fields["demand"]
    endless = demand + {"nothing": [certain(0)] * 45, "last": demand[-1:] * 45, "repeat": demand * 15}[then]

    def optima(periods):
        known = followed_by(fields, 0, [*endless[:periods], certain(0)])
        return optimal_firsts(known[: max(periods + 1, 3)], 0.5, fields["initial_inventory"])

    found = solution_horizon(StochasticProduction(**fields | {"max_demand": None}), then=then)
    best, horizon = min(optima(48)), found.solution_horizon
    assert (found.status, found.first_production) == ("optimal", best)
    assert all(best in optima(periods) for periods in (horizon, horizon + 1))
    assert horizon == 1 or best not in optima(horizon - 1)


@pytest.mark.parametrize("method", ["recursion", "scenario_tree"])
def test_it_ends_at_the_last_peak_that_period_1_must_help_with(method):
    problem = StochasticProduction(demand=[1, 3, 4, 0, 0, 0, 0], max_demand=5, **PEAK)
    found = solution_horizon(problem, method)
    assert (found.solution_horizon, found.first_production, found.table()["least"]) == (3, 2, (1, 1, 2))
    assert forecast_horizon(problem).forecast_horizon is None  # a demand of 5 for ever would overload it


def test_a_horizon_beyond_the_forecast(monkeypatch):
    problem = StochasticProduction(demand=[0, 4], **PEAK)  # each period of 4 needs one more unit from period 1
    found = solution_horizon(problem, then="last")
    assert (found.solution_horizon, found.first_production) == (4, 3)
    assert "could raise the first production to 3" in solution_horizon(problem).notes[0]
    monkeypatch.setattr(given_forecast, "MAX_CONTINUED_PERIODS", 3)
    assert (
        solution_horizon(problem, then="last").headline == "no solution horizon within 3 periods: make at least 2 first"
    )


def test_the_remark_of_section_4_is_wrong():
    coin = {"values": [0, 2], "probabilities": [0.5, 0.5]}
    fields = {"holding_cost": 1, "backlog_cost": 1.5, "unit_cost": 0.1, "discount": 0.9}
    firsts = [
        solve(StochasticProduction(demand=[coin, *[0] * more], **fields)).plan.first_production for more in (0, 1)
    ]
    assert firsts == [2, 0]


def test_the_command(tmp_path):
    path = tmp_path / "peak.json"
    path.write_text(StochasticProduction(demand=[0, 4], **PEAK).model_dump_json())
    found = run_json("horizon", path, "--then", "last", "--plot", tmp_path / "optima.png", "--out", tmp_path / "t.csv")
    assert (found["solution_horizon"], found["least"]) == (4, [0, 1, 2, 3])
    assert "solution horizon 2: make 1 first" in run("horizon", path, "--solution").stdout
    assert "rolling" in run("horizon", path, "--solution", "--rolling").stderr


def test_refusals():
    with pytest.raises(InputError, match="continuation"):
        solution_horizon(StochasticProduction(demand=[1], **PEAK), then="more")
    with pytest.raises(UnsupportedError, match="setup_cost"):
        solution_horizon(StochasticProduction(demand=[1], setup_cost=1, **PEAK))
