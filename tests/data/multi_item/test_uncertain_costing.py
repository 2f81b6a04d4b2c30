"""Sums of demands, and what a plan costs and gives under them, against scipy and simulation."""

import json

import numpy as np
import pytest
from scipy import integrate, stats

from lotsmith import InputError, MultiItem, MultiItemPlan, SizeLimitError
from lotsmith.data.core.distributions.period_sums import PeriodSums
from tests.uncertain_support import ONE, one_item


def test_gammas_of_different_scales_add_up():
    sums = PeriodSums(np.array([10.0, 0, 40]), np.array([4.0, 0, 20]), "gamma")
    first, second = stats.gamma(6.25, scale=1.6), stats.gamma(4, scale=10)

    def beyond(x):
        return 40 * stats.gamma(5, scale=10).sf(70 - x) - (70 - x) * second.sf(70 - x)

    exact = [
        integrate.quad(lambda x, f=f: first.pdf(x) * f(x), 0, 70)[0] for f in (lambda x: second.sf(70 - x), beyond)
    ]
    assert sums.tail(0, 2, 70) == pytest.approx(exact, rel=1e-8)
    assert sums.upper_quantile(0, 2, exact[0]) == pytest.approx(70)
    assert sums.loss(1, 1, [-2, 3]).tolist() == [2, 0]


def test_a_period_without_demand_adds_no_terms_in_any_unit():
    sums = PeriodSums(np.array([0, 1e-4]), np.array([0, 1e-5]), "gamma")
    assert sums.upper_quantile(0, 1, 0.1) == pytest.approx(stats.gamma(100, scale=1e-6).isf(0.1))


def test_negative_binomials_of_different_odds_add_up():
    sums, counts = PeriodSums(np.array([2.0, 9]), np.array([2.0, 6]), "negative_binomial"), np.arange(300)
    masses = np.convolve(stats.nbinom(2, 0.5).pmf(counts), stats.nbinom(3, 0.25).pmf(counts))[:300]
    for level in (-1, 0, 0.5, 7, 20.25):
        exact = masses[counts > level].sum(), masses @ np.maximum(counts - level, 0)
        assert sums.tail(0, 1, level) == pytest.approx(exact)
    assert sums.upper_quantile(0, 1, 0.05) == np.argmax(masses.cumsum() >= 0.95)


@pytest.mark.parametrize("name", ["normal", "gamma", "poisson", "negative_binomial"])
def test_a_static_plan_costs_what_its_runs_do(name):
    sd = None if name == "poisson" else [6, 9, 4]
    opening = {"initial_inventory": 25, "initial_backlog": 3, "receipts": [0, 0, 4]}
    problem = one_item({"demand_sd": sd, "demand_distribution": name, **opening}, discount=0.9)
    plan, runs = problem.plan([[0, 38, 0]]), 200_000
    demand = PeriodSums(np.array([20.0, 30, 10]), np.array(sd or 0.0), name).sample(np.random.default_rng(0), runs)
    net = 22 + np.cumsum([0, 38, 4] - demand, axis=1)
    costs = 36 + np.maximum(net, -9 * net) @ [1, 0.9, 0.81]
    assert problem.evaluate(plan).total == pytest.approx(costs.mean(), abs=4 * costs.std() / runs**0.5)
    late, service = (np.maximum(-net, 0) - np.maximum(-net - demand, 0)).mean(axis=0), plan.service["a"]
    assert service.no_shortage == pytest.approx((net >= 0).mean(axis=0), abs=0.005)
    assert service.cycle_fill_rate == pytest.approx([1 - late[0] / 20, *[1 - late[1:].sum() / 40] * 2], abs=0.003)
    assert service.fill_rate == pytest.approx(1 - late.sum() / 60, abs=0.003)
    assert (service.level, service.safety_stock) == ((22, 60, 64), (2, 4, 4))


def test_a_review_forgets_earlier_demand_even_without_a_lot():
    problem = one_item(strategy="static_dynamic")
    plan = problem.plan([[63, 0, 0]], [[1, 0, 1]])
    assert plan.service["a"].level == (63, 63, 13)
    assert plan.service["a"].no_shortage[2] == pytest.approx(stats.norm.cdf(1))
    assert plan.table(problem)["safety_stock"] == [13, 13, 3]
    assert MultiItemPlan(**json.loads(plan.model_dump_json())) == plan


def test_customers_do_not_get_what_a_parent_needs():
    parent = {"name": "p", "demand": [0, 0, 50], "setup_cost": 0, "holding_cost": 0}
    problem = MultiItem(items=[ONE, parent], bill_of_materials=[("p", "a")])
    plan = problem.plan([[70, 0, 0], [0, 0, 50]])
    assert plan.service["a"].no_shortage[0] == pytest.approx(0.5)
    assert plan.table(problem)["level"] == [20, 20, 20, None, None, None]
    assert not problem.evaluate(problem.plan([[40, 0, 0], [0, 0, 50]])).feasible


@pytest.mark.parametrize(
    ("rule", "breach"),
    [
        ({"name": "chance_constraint", "risk": 0.05}, "period 3 ends short with a chance of 0.5, above 0.05"),
        ({"name": "fill_rate", "rate": 0.95}, "the cycle from period 1 has a fill rate of 0.925"),
    ],
)
def test_poor_service_is_a_violation(rule, breach):
    problem = one_item({"demand": [20, 10, 30]}, extensions=[rule | {"item": "*"}])
    assert breach in problem.evaluate(problem.plan([[60, 0, 0]])).violations[0]
    assert problem.evaluate(problem.plan([[80, 0, 0]])).feasible


REVIEWS = {"strategy": "static_dynamic"}


@pytest.mark.parametrize(
    ("item", "fields", "message"),
    [
        ({"demand_sd": [1, 2]}, {}, "demand_sd has 2 entries"),
        ({"demand_distribution": "lognormal"}, {}, "demand_distribution: should be 'normal', .* not 'lognormal'"),
        ({"demand_distribution": "poisson"}, {}, "leave it out"),
        ({"demand_distribution": "gamma", "demand_sd": None}, {}, "gamma needs a demand_sd"),
        ({"demand_distribution": "negative_binomial"}, {}, "'a': demand_sd: period 3: .* square root"),
        ({"lead_time": 1}, REVIEWS, "lead_time cannot be combined with static_dynamic"),
        ({"firm_orders": 5}, REVIEWS, "firm_orders cannot be combined with static_dynamic"),
        ({}, REVIEWS | {"items": [ONE, ONE | {"name": "b"}], "bill_of_materials": [("a", "b")]}, "bill_of_materials"),
        ({}, REVIEWS | {"extensions": [{"name": "minimum_lot", "item": "a", "quantity": 5}]}, "minimum_lot cannot"),
        ({}, {"extensions": [{"name": "lost_sales", "item": "a", "cost": 5}]}, "lost_sales cannot"),
        ({}, {"extensions": [{"name": "fill_rate", "item": "a", "rate": 1}]}, "rate below 1"),
        ({}, {"extensions": [{"name": "chance_constraint", "item": "a", "risk": 0.1, "joint": True}]}, "joint needs"),
    ],
)
def test_refusals(item, fields, message):
    with pytest.raises(InputError, match=message):
        one_item(item, **fields)


def test_a_mixture_has_a_limit():
    with pytest.raises(SizeLimitError, match="sum of gamma demands"):
        one_item({"demand_distribution": "gamma", "demand_sd": [0.01, 30, 3]})
