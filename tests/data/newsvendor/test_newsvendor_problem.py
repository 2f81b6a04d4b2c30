import pytest
from scipy import stats

from lotsmith.data import InputError, Newsvendor, implied_penalties
from lotsmith.solvers import solve

STANDARD = {"name": "normal", "mean": 100, "sd": 1}
TWO_VALUES = {"values": [2, 6], "probabilities": [0.75, 0.25]}


@pytest.mark.parametrize(("basis", "held"), [("start", 4), ("end", 1.5)])
def test_each_part_of_the_loss(basis, held):
    costs = {"unit_cost": 3, "price_slope": 0.1, "stockout_penalty": 20, "shortage_cost": 5, "revenue": 7}
    problem = Newsvendor(demand=TWO_VALUES, holding_cost=1, holding_basis=basis, **costs)
    plan = problem.plan(4)
    expected = {"unit": 10.4, "holding": held, "stockout": 5, "shortage": 2.5, "revenue": -17.5}
    assert problem.evaluate(plan).breakdown == pytest.approx(expected)
    assert (plan.stockout_probability, plan.fill_rate) == pytest.approx((0.25, 2.5 / 3))


def test_broken_limits_are_named():
    problem = Newsvendor(demand=TWO_VALUES, unit_cost=1, max_stock=3, max_stockout_probability=0.1, min_fill_rate=0.9)
    stockout, fill_rate, stock = problem.evaluate(problem.plan(4)).violations
    assert "stockout probability is 0.25" in stockout
    assert "fill rate is 0.83" in fill_rate
    assert "above max_stock" in stock


@pytest.mark.parametrize(("penalty", "percent", "digits"), [(100, 0.3, 1), (10, 5, 0)])
def test_section_3f(penalty, percent, digits):
    """The mean is small, so that stocking nothing does not beat the paper's local minimum."""
    problem = Newsvendor(demand=STANDARD | {"mean": 7}, unit_cost=1, stockout_penalty=penalty)
    assert round(100 * solve(problem).plan.stockout_probability, digits) == percent


@pytest.mark.parametrize(("deviations", "fixed", "per_unit"), [(2, 18.5, 44), (3, 225.6, 740)])
def test_section_3g_as_corrected(deviations, fixed, per_unit):
    line = implied_penalties(STANDARD, stats.norm.sf(deviations))
    assert line.stock_level == pytest.approx(100 + deviations)
    assert round(line.stockout_penalty, 1) == fixed
    assert line.shortage_cost == pytest.approx(per_unit, rel=2e-3)


@pytest.mark.parametrize("share", [0, 0.4, 1])
def test_every_implied_pair_leads_back_to_the_risk(share):
    demand = {"name": "gamma", "mean": 10, "sd": 5}
    line = implied_penalties(demand, 0.02, marginal_cost=3)
    fixed = share * line.stockout_penalty
    problem = Newsvendor(
        demand=demand, unit_cost=3, stockout_penalty=fixed, shortage_cost=line.shortage_cost_with(fixed)
    )
    assert solve(problem).plan.stockout_probability == pytest.approx(0.02)


def test_implied_penalties_of_a_table_make_the_last_step_a_tie():
    line = implied_penalties(TWO_VALUES, 0.1)
    assert (line.stock_level, line.stockout_penalty, line.shortage_cost) == (6, 16, 4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"unit_cost": 0, "revenue": 1}, "stock costs nothing"),
        ({"unit_cost": 0, "price_slope": 1}, "needs a unit_cost"),
        ({"price_slope": 0.1, "max_stock": 11}, "negative above 10"),
        ({"min_fill_rate": 1}, "no largest value"),
        ({"max_stockout_probability": 5}, "max_stockout_probability"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        Newsvendor(**{"demand": STANDARD, "unit_cost": 1} | changes)


@pytest.mark.parametrize("risk", [0, 1, -0.1, "low"])
def test_a_risk_must_be_a_probability(risk):
    with pytest.raises(InputError, match="stockout_probability"):
        implied_penalties(STANDARD, risk)
