from functools import cache

import pytest
from scipy import stats

import lotsmith
from lotsmith import InputError, Newsvendor, UnsupportedError, solve
from tests.support import run_json

SHOP = {"unit_cost": 2, "revenue": 4, "holding_cost": 0.3, "lost_custom": 0.7, "discount": 0.9}
PENALTY = {"unit_cost": 2, "stockout_penalty": 13, "holding_cost": 0.1, "lost_custom": 0.05}


def shop(**fields):
    return Newsvendor(**{"demand": {"name": "poisson", "mean": 5}, "periods": 3, "keep_stock": True} | fields)


def brute_force(problem, levels=range(16)):
    masses = cache(lambda unmet: stats.poisson.pmf(range(30), max(5 - problem.lost_custom * unmet, 0)).tolist())

    @cache
    def held(period, unmet, stock):
        total = 0
        for demand, chance in enumerate(masses(unmet)):
            sold = min(stock, demand)
            cost = problem.holding_cost * (stock - sold * (problem.holding_basis == "end")) - problem.revenue * sold
            cost += problem.stockout_penalty * (demand > stock) + problem.shortage_cost * (demand - sold)
            total += chance * (cost + problem.discount * value(period + 1, unmet + demand - sold, stock - sold))
        return total

    @cache
    def value(period, unmet, kept):
        if period == problem.periods:
            return 0
        return min(problem.unit_cost * (s - kept) + held(period, unmet, s) for s in levels if s >= kept)

    return value(0, 0, 0)


@pytest.mark.parametrize(
    "fields", [SHOP, PENALTY, SHOP | {"holding_basis": "end", "shortage_cost": 1, "max_stock": 6, "lost_custom": 0}]
)
def test_the_optimum_is_that_of_brute_force_and_of_a_simulation(fields):
    found = solve(shop(**fields))
    assert (found.status, found.verified) == ("optimal", True)
    assert found.objective == pytest.approx(brute_force(found.problem, range(fields.get("max_stock", 15) + 1)))
    simulated = lotsmith.simulate(found, runs=100_000)
    assert simulated.cost == pytest.approx(found.objective, abs=4 * simulated.standard_error)


def test_one_level_is_not_enough_and_the_whole_plan_is_saved(tmp_path):
    problem = shop(**PENALTY)
    found = solve(problem)
    assert found.plan.stock_after_buying(3, 0, 0) == 0 < 3 < found.plan.stock_after_buying(3, 0, 3)
    assert problem.evaluate(found.plan.replace(top_ups=())).total > found.objective + 0.01
    (source := tmp_path / "shop.json").write_text(problem.model_dump_json())
    run_json("solve", source, "--out", tmp_path / "plan.json", "--plot", tmp_path / "plan.png")
    assert run_json("evaluate", source, "--plan", tmp_path / "plan.json")["objective"] == pytest.approx(found.objective)
    assert len(found.to_pandas().dropna()) == len(found.plan.top_ups)


@pytest.mark.parametrize("level", [6, 60])
def test_a_given_level_is_restored_in_each_period(level):
    problem = shop(**SHOP)
    assert problem.evaluate(problem.plan(level)).total == pytest.approx(brute_force(problem, [level]))


def test_refusals():
    with pytest.raises(UnsupportedError, match="keep_stock"):
        solve(shop(**SHOP), "custom_lp")
    with pytest.raises(InputError, match="keep_stock needs periods"):
        shop(periods=1, unit_cost=1)
    with pytest.raises(InputError, match="top_ups"):
        shop(**PENALTY, keep_stock=False).evaluate(solve(shop(**PENALTY)).plan)
