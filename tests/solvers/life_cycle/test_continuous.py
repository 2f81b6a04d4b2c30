"""The recursion on forecast and stock, and advice from it."""

import numpy as np
import pytest
from scipy import optimize, stats

from lotsmith.data import InputError, LifeCycle, SizeLimitError
from lotsmith.data.life_cycle import simulate_policy
from lotsmith.solvers import cross_check, solve
from lotsmith.solvers.life_cycle import advise, diagnostics
from tests.support import case_problem


@pytest.fixture(scope="module")
def lognormal():
    return solve(case_problem("life_cycle-lognormal"))


def one_period(**changes):
    fields = {"cumulative_share": [1], "initial_forecast": 100, "sigma": 0.5, "backlog_cost": 0, "salvage": 1}
    return LifeCycle(**fields | {"setup_cost": [40, 200], "unit_cost": [3, 9], "holding_cost": 0.25} | changes)


def test_one_period_is_a_newsvendor():
    demand = stats.lognorm(0.5, scale=100 * np.exp(-0.125))

    def cost(level):
        short = 100 * stats.norm.sf(np.log(level / 100) / 0.5 - 0.25) - level * demand.sf(level)
        return 3 * level + 200 * demand.sf(level) + 9 * short - 0.75 * (level - 100 + short)

    best = optimize.minimize_scalar(cost, bounds=(1, 500), method="bounded")
    reorder_point = optimize.brentq(lambda level: cost(level) - best.fun - 40, 1, best.x)
    solution = solve(one_period())
    assert abs(solution.objective - 40 - best.fun) <= solution.discretisation["error_estimate"] < 0.3
    assert solution.plan.rule(1).levels(100) == pytest.approx((reorder_point, best.x), rel=2e-3)


def test_without_setups_the_policy_is_a_quantile_at_any_forecast():
    plan = solve(one_period(setup_cost=0)).plan
    ratio = stats.lognorm(0.5, scale=np.exp(-0.125)).ppf(6 / 8.25)
    for forecast in (1e-3, 37, 1e9):
        assert plan.production_at(1, forecast, -5) == pytest.approx(5 + ratio * forecast, rel=2e-3)
        assert plan.production_at(1, forecast, 2 * forecast) == 0


def test_a_cost_that_is_all_in_rare_shortages():
    # The stock runs out once in 1,500 lives, and only the make-up run's setup is ever paid.
    rare = one_period(initial_inventory=440, setup_cost=1e4, unit_cost=0, salvage=0, holding_cost=0)
    assert solve(rare).objective == pytest.approx(1e4 * stats.norm.sf(np.log(4.4) / 0.5 + 0.25), rel=3e-3)
    never = solve(rare.replace(sigma=0.02))
    assert (never.status, never.objective) == ("optimal", pytest.approx(0))


def test_simulation_confirms_the_value(lognormal):
    simulated = simulate_policy(lognormal.problem, lognormal.plan, seed=7)
    assert abs(simulated.cost - 11092.62) < 4 * simulated.standard_error < 10
    assert simulated == simulate_policy(lognormal.problem, lognormal.plan, seed=7)
    assert not lognormal.details["not_s_S"]


def test_the_policy_from_another_problem_costs_more(lognormal):
    dearer = lognormal.problem.replace(backlog_cost=30)
    assert dearer.evaluate(lognormal.plan).total > solve(dearer, accuracy=1e-3).objective + 100


@pytest.mark.parametrize(
    "changes",
    [
        {"initial_inventory": -30, "backlog_cost": {"breakpoints": [15], "slopes": [1, 5]}, "mu": [-0.2, -0.4]},
        {"initial_inventory": 55, "unit_cost": [6, 3, 2], "discount": 0.8},
        {"cumulative_share": [0, 0.4, 0.4, 1], "setup_cost": 30, "unit_cost": [3, 3, 4, 4, 9]},
    ],
)
def test_a_wide_tree_approaches_it(changes):
    fields = {"cumulative_share": [0.4, 1], "setup_cost": [30, 20, 60], "unit_cost": [3, 4, 9], "backlog_cost": 2}
    problem = one_period(**fields | changes)
    solution = solve(problem)
    assert (solution.status, solution.method) == ("optimal", "continuous")
    assert solution.objective == pytest.approx(solve(problem.replace(branching=250)).objective, rel=1.5e-3)


def test_says_where_the_policy_is_not_s_S():
    # A run pays only if it lifts the stock past the narrow range of demand, and only if few units are needed.
    solution = solve(one_period(sigma=0.03, setup_cost=[20, 150], unit_cost=[5, 2], salvage=0, holding_cost=0))
    assert [solution.plan.production_at(1, 100, stock) > 0 for stock in (0, 85, 120)] == [False, True, False]
    assert solution.details["not_s_S"][0]["period"] == 1
    assert "not of the (s,S) form" in solution.notes[0]


def test_too_many_periods():
    with pytest.raises(SizeLimitError, match="limit is 260"):
        solve(one_period(cumulative_share=np.arange(1, 262) / 261, setup_cost=1, unit_cost=2))


def test_check_shows_the_published_tree_values(lognormal, monkeypatch):
    monkeypatch.setattr(diagnostics, "_BRANCHINGS", (2, 3, 4, 6))
    check = cross_check(lognormal.problem.replace(branching=2), ["recursion", "level_flow"])
    assert check.agree
    assert [round(row["objective"]) for row in check.details["trees"]] == [10927, 11011, 11031, 11065]
    assert "understates" in solve(lognormal.problem.replace(branching=2)).notes[0]


def test_check_fails_if_the_simulation_disagrees(monkeypatch):
    def dearer(problem, plan, seed):
        return simulate_policy(problem.replace(holding_cost=0.5), plan, seed=seed)

    monkeypatch.setattr(diagnostics, "simulate_policy", dearer)
    assert "simulates at" in cross_check(one_period(), ["recursion", "level_flow"]).failures[0]


def test_advice_revises_the_forecast(lognormal):
    advice = advise(lognormal.problem, [120, 240], stock=-20)
    assert (advice.period, advice.forecast) == (3, pytest.approx(360 / 0.3))
    assert advice.production == pytest.approx(advice.order_up_to + 20)
    assert advice.production == pytest.approx(lognormal.plan.production_at(3, 1200, -20))
    assert advise(lognormal.problem, [1, 1, 1, 1, 1], stock=-3).production == 3
    assert "nothing has sold" in advise(lognormal.problem, [0], stock=0).notes[0]


def test_advice_on_a_tree_follows_its_plan():
    shocks = case_problem("life_cycle-tree-2")
    own = shocks.replace(scenarios=shocks.tree(), shocks=None, cumulative_share=None, initial_forecast=None)
    tree, table = shocks.tree(), solve(shocks).plan.table(shocks)
    for node in (0, 2, 3, 6, 13, 30, 62):
        for problem in (shocks, own):
            advice = advise(problem, tree.demand[tree.path(node)[1:]], table["opening_stock"][node])
            assert advice.production == pytest.approx(table["production"][node], abs=1e-6)
    with pytest.raises(InputError, match="no branch"):
        advise(own, [5], 0)


@pytest.mark.parametrize(
    ("seen", "stock", "message"), [([1], None, "today's stock"), ([1, 2], 0, "only 1"), ([-1], 0, "negative")]
)
def test_bad_state(seen, stock, message):
    with pytest.raises(InputError, match=message):
        advise(one_period(), seen, stock)
