"""The unshifted ratio and the joint law, against integrals and lives that are written out here."""

import numpy as np
import pytest
from scipy import optimize, stats

import lotsmith
from lotsmith import InputError, LifeCycle, UnsupportedError, advise, solve
from tests.support import run_json

SHARES = [0.2, 0.6, 0.85, 1]
LAWS = [{"unshifted": True}, {"ratio_sigma": 0.4, "correlation": [0.7, -0.3, 1, 0], "ratio_mu": 0.05}]


def life(**changes):
    fields = {"cumulative_share": SHARES, "initial_forecast": 100, "sigma": 0.3, "backlog_cost": 3, "salvage": 2}
    return LifeCycle(**fields | {"setup_cost": 40, "unit_cost": [10, 10, 11, 12, 15]} | changes)


def two_periods(**changes):
    costs = {"setup_cost": 0, "unit_cost": [1, 1.3, 4], "backlog_cost": 0.5, "salvage": 0}
    return life(cumulative_share=[0.7, 1], **costs | changes)


def least_cost(first_demand, forecast, chance, mean, shift=0.0):
    """Of two periods. The second is a newsvendor for the demand forecast * (lognormal - shift)."""
    last = stats.lognorm(0.3, scale=mean * np.exp(-0.045))

    def cost(made):
        stock = made - first_demand
        level = np.maximum(stock, forecast * max(last.isf(1.3 / 4) - shift, 0))
        score = np.log((level / forecast + shift) / mean) / 0.3 + 0.15
        short = forecast * (mean * stats.norm.sf(score - 0.3) - (level / forecast + shift) * stats.norm.sf(score))
        return made + (chance * (0.5 * np.maximum(-stock, 0) + 1.3 * (level - stock) + 4 * short)).sum() / chance.sum()

    return optimize.minimize_scalar(cost, bounds=(0, 300)).fun


@pytest.mark.parametrize("rho", [-0.8, 0, 0.6, 1])
def test_the_joint_law_matches_an_integral(rho):
    first, news = np.meshgrid(*[np.linspace(-6, 6, 241)] * 2)
    ratio = np.exp(0.5 * (rho * first + np.sqrt(1 - rho**2) * news) - 0.125)
    expected = least_cost(70 * np.exp(0.3 * first - 0.045), 100 * ratio, np.exp(-(first**2 + news**2) / 2), 0.3)
    problem = two_periods(ratio_sigma=0.5, correlation=rho)
    found = solve(problem)
    assert (found.status, found.objective) == ("optimal", pytest.approx(expected, rel=2e-4))
    assert solve(problem.replace(branching=[12, 40])).objective == pytest.approx(expected, rel=0.01)


def test_the_unshifted_ratio_matches_an_integral():
    first = np.linspace(-6, 6, 2001)
    ratio = np.exp(0.3 * first - 0.045)
    expected = least_cost(70 * ratio, 100 * ratio, np.exp(-(first**2) / 2), 1, shift=0.7)
    found = solve(two_periods(unshifted=True))
    assert (found.status, found.objective) == ("optimal", pytest.approx(expected, rel=2e-4))
    assert f"period 2 with probability {stats.norm.cdf(np.log(0.7) / 0.3 + 0.15):.3g}" in found.notes[-1]
    assert solve(two_periods(unshifted=True, branching=60)).objective == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("law", LAWS)
def test_the_policy_costs_what_lives_of_the_stated_law_say(law):
    problem, runs, generator = life(**law), 400_000, np.random.default_rng(0)
    found = solve(problem, accuracy=1e-3)
    forecast, stock, cost = np.full(runs, 100.0), np.zeros(runs), 0
    for j, (before, share) in enumerate(zip([0, *SHARES], SHARES, strict=False)):
        made = found.plan.policy[j].production(forecast, stock)
        cost += 3 * np.maximum(-stock, 0) + 40 * (made > 0) + problem.unit_cost[j] * made
        if problem.unshifted:
            later = forecast * np.maximum(generator.lognormal(-0.045, 0.3, runs), before / share)
            demand = np.maximum(later * share - forecast * before, 0).round(9)
        else:
            tie = 0.3 * 0.4 * law["correlation"][j]
            shock, ratio = np.exp(generator.multivariate_normal([-0.045, 0.05], [[0.09, tie], [tie, 0.16]], runs).T)
            later, demand = forecast * ratio, (share - before) * forecast * shock
        forecast, stock = later, stock + made - demand
    cost += np.where(stock < -1e-9, 40 - 15 * stock, -2 * stock)
    assert found.objective == pytest.approx(cost.mean(), abs=3.5 * stats.sem(cost))
    simulated = lotsmith.simulate(found, runs=20_000)
    assert simulated.cost == pytest.approx(found.objective, abs=4 * simulated.standard_error)


@pytest.mark.parametrize("law", LAWS)
def test_the_methods_agree_on_its_tree_and_it_is_saved(law, tmp_path):
    problem = life(**law, branching=2, demand_step=5)
    found = solve(problem)
    assert solve(problem, "level_flow").objective == pytest.approx(found.objective)
    assert lotsmith.simulate(problem, found.plan, runs=20_000).cost == pytest.approx(found.objective, rel=0.1)
    (tmp_path / "life.json").write_text(problem.model_dump_json())
    assert run_json("solve", tmp_path / "life.json")["objective"] == pytest.approx(found.objective)


def test_advice_takes_the_forecast_that_sales_do_not_tell(tmp_path):
    problem = two_periods(ratio_sigma=0.5, correlation=0.6)
    level = 200 * 0.3 * stats.lognorm(0.3, scale=np.exp(-0.045)).isf(1.3 / 4)
    (tmp_path / "life.json").write_text(problem.model_dump_json())
    advice = run_json("advise", tmp_path / "life.json", "--seen", 50, "--stock", 10, "--forecast", 200)
    assert advice["production"] == pytest.approx(level - 10, rel=2e-3)
    assert advise(problem.replace(branching=40), [50], 10, forecast=200).production == pytest.approx(
        level - 10, rel=0.02
    )
    with pytest.raises(InputError, match="--forecast"):
        advise(problem, [50], 10)
    with pytest.raises(InputError, match="forecast is for a problem with ratio_sigma"):
        advise(two_periods(), [50], 10, forecast=200)
    with pytest.raises(UnsupportedError, match="ratio_sigma"):
        lotsmith.simulate(problem.replace(branching=2), paths=[[70, 30], [60, 20]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ratio_sigma": 0.2}, "ratio_sigma: needs correlation"),
        ({"ratio_mu": 0.2}, "ratio_mu: needs ratio_sigma and correlation"),
        ({"ratio_sigma": 0.2, "correlation": 1.5}, "is a correlation"),
        ({"ratio_sigma": [0.2], "correlation": 0}, "ratio_sigma has 1"),
        ({"ratio_sigma": 0.2, "correlation": 0, "unshifted": True}, "unshifted and ratio_sigma each say"),
        ({"unshifted": True, "prior_weight": 1}, "prior_weight and unshifted each say"),
        ({"unshifted": True, "sigma": None, "shocks": [1] * 4}, "unshifted: belongs with sigma"),
    ],
)
def test_what_does_not_fit_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        life(**changes)


@pytest.mark.parametrize("law", [{"unshifted": True}, {"ratio_sigma": 0.3, "correlation": 0.5}])
def test_certain_and_idle_periods(law):
    problem = life(cumulative_share=[0, 0.5, 0.5, 1], sigma=[0.3, 0, 0.3, 0.3], **law)
    found = solve(problem, accuracy=1e-2)
    assert found.verified
    assert solve(problem.replace(branching=6)).objective == pytest.approx(found.objective, rel=0.04)
