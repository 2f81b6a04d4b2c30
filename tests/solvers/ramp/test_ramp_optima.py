from math import sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lotsmith.data import EntryRamp, ProductionRamp
from lotsmith.solvers import cross_check, solve

RUN = ProductionRamp(horizon=12, total=1200, unit_cost=3, change_cost=5)
ENTRY = EntryRamp(market=100, unit_cost=2, change_cost=8)
PENALTIES = st.sampled_from(["quadratic", "absolute"])


def test_the_run_is_footes_parabola():
    times = np.linspace(0, 12, 9)
    assert solve(RUN).plan.rate_at(times) == pytest.approx(6 * 1200 * times * (12 - times) / 12**3)


def test_the_absolute_infimum_is_reported_as_not_attained():
    solution = solve(RUN.replace(change_penalty="absolute"))
    assert solution.breakdown["change"] == pytest.approx(5 * 2 * 1200 / 12)
    assert "infimum" in solution.notes[0]


@pytest.mark.parametrize("market", [100, "100"])
@pytest.mark.parametrize("deadline", [45, 400])
def test_a_level_market_is_entered_at_the_earliest_of_the_tied_times(market, deadline):
    solution = solve(ENTRY.replace(market=market, deadline=deadline))
    assert solution.plan.entry_time == pytest.approx(2 * sqrt(8 * 100 / 2))
    assert solution.objective == pytest.approx(4 / 3 * sqrt(2 * 8 * 100**3))


@pytest.mark.parametrize("market", [{"polynomial": [100, 4]}, "100 + 4*t"])
def test_a_rising_market_meets_footes_equations(market):
    plan = solve(ENTRY.replace(market=market, deadline=60)).plan
    time, rate = plan.entry_time, 100 + 4 * plan.entry_time
    first_slope = (rate - 2 / 32 * time**2) / time  # (4.11)
    assert first_slope + 2 / 16 * time == pytest.approx(4 + sqrt(16 + 2 / 8 * rate), rel=1e-6)  # (4.10)


@pytest.mark.parametrize(("growth", "time"), [(0, 5), (4, 6.25)])
def test_an_absolute_cost_enters_as_fast_as_allowed(growth, time):
    solution = solve(ENTRY.replace(market={"polynomial": [100, growth]}, change_penalty="absolute", max_ramp=20))
    assert solution.plan.entry_time == pytest.approx(time)
    assert solution.objective == pytest.approx(2 * 20 * time**2 / 2 + 8 * 20 * time)


def test_a_late_dip_in_the_market_is_found():
    problem = ENTRY.replace(market={"points": [[0, 100], [70, 100], [70.1, 25], [70.2, 100], [99, 100]]}, deadline=99)
    solution = solve(problem)
    assert solution.plan.entry_time == pytest.approx(70.1)
    assert solution.objective == pytest.approx(4 / 3 * sqrt(2 * 8 * 25**3))


@pytest.mark.parametrize(
    "problem",
    [
        RUN,
        RUN.replace(max_rate=125),
        RUN.replace(max_ramp=40),
        RUN.replace(max_rate=135, max_ramp=55),
        RUN.replace(change_penalty="absolute", max_ramp=100),
        ENTRY.replace(deadline=50),
        ENTRY.replace(market={"polynomial": [100, 4]}, deadline=22),
        ENTRY.replace(market={"polynomial": [100, 1]}, max_ramp=4.5, deadline=40),
        ENTRY.replace(change_penalty="absolute", max_ramp=21, deadline=11),
    ],
)
def test_the_models_converge_to_the_closed_forms(problem):
    exact = solve(problem).objective
    coarse, fine = (solve(problem.replace(grid=steps), solver="highs") for steps in (6, 48))
    assert (coarse.status, fine.status, fine.solver) == ("optimal", "optimal", "highs")
    assert 0 <= fine.objective - exact <= (coarse.objective - exact) / 8
    assert solve(problem.replace(grid=20_000)).objective == pytest.approx(exact, rel=1e-5)


@settings(max_examples=20)
@given(PENALTIES, st.sampled_from([None, 30, 36, 45]), st.sampled_from([None, 100, 115, 140]), st.integers(2, 15))
def test_production_methods_agree(penalty, max_ramp, max_rate, grid):
    check = cross_check(RUN.replace(change_penalty=penalty, max_ramp=max_ramp, max_rate=max_rate, grid=grid))
    assert check.agree, check.failures


@settings(max_examples=20)
@given(
    PENALTIES,
    st.sampled_from([100, {"polynomial": [100, 4]}, {"polynomial": [50, 0, 0.2]}, "90 + 50*cos(t/4)"]),
    st.sampled_from([None, 3, 12]),
    st.sampled_from([None, 110]),
    st.integers(2, 12),
)
def test_entry_methods_agree(penalty, market, max_ramp, max_rate, grid):
    limits = {"max_ramp": max_ramp, "max_rate": max_rate, "deadline": 48, "grid": grid}
    check = cross_check(ENTRY.replace(change_penalty=penalty, market=market, **limits))
    assert check.agree, check.failures


@pytest.mark.parametrize(("time", "rate"), [(1e-3, 1e5), (1e4, 1e-5)])
def test_the_units_do_not_matter_to_the_model(time, rate):
    problem = ProductionRamp(horizon=12 * time, total=1200 * time * rate, change_cost=5 * time / rate**2, grid=24)
    expected = solve(RUN.replace(unit_cost=0, grid=24)).objective
    assert solve(problem, "qp").objective == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (RUN.replace(max_ramp=30), "at most 1080 can be made"),
        (RUN.replace(max_rate=100), "allows no jump"),
        (ENTRY.replace(market={"polynomial": [100, 4]}, max_ramp=4), "cannot meet the market"),
    ],
)
def test_an_infeasible_ramp_says_why(problem, cause):
    solution = solve(problem)
    assert solution.status == "infeasible"
    assert cause in solution.notes[0]
