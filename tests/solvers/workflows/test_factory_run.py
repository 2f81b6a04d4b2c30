import json

import numpy as np
import pytest

from lotsmith import InputError, MultiItem, UnsupportedError, load, solve
from lotsmith.solvers import roll_factory
from tests.solvers.multi_item.test_opening_state import drawn, item, plain_optimum

STEADY = MultiItem(items=[item("a", [4] * 6, setup_cost=30, backlog_cost=50)], capacity=100)
CHAIN = MultiItem(
    items=[item("a", [5] * 6, initial_inventory=5, lead_time=1), item("b", [0] * 6, initial_inventory=10, lead_time=1)],
    bill_of_materials=[("a", "b", 2)],
)


@pytest.mark.parametrize(("seed", "frozen"), [(10, 1), (19, 1), (15, 2), (27, 3), (29, 1)])
def test_perfect_forecasts_with_full_look_ahead_cost_the_optimum(seed, frozen):
    fields = drawn(seed, rules=True)
    run = roll_factory(MultiItem(**fields), "big_m", frozen=frozen)
    assert run.cost == pytest.approx(plain_optimum(fields))
    assert not run.notes


def test_a_short_look_ahead_makes_small_lots():
    run = roll_factory(STEADY, look_ahead=2, frozen=2)
    assert run.production["a"] == pytest.approx([8, 0] * 3)
    assert (run.cost, run.fill_rate, run.nervousness) == pytest.approx((3 * 34, 1, 0))


def test_a_rule_for_as_many_items_as_there_are_periods_holds_for_them_all():
    rule = {"name": "safety_stock", "item": ["a", "b"], "level": 3}
    problem = MultiItem(items=[item(name, [4, 4]) for name in "ab"], capacity=100, extensions=[rule])
    assert roll_factory(problem, look_ahead=1).production == {"a": [7, 4], "b": [7, 4]}


def test_overtime_and_the_discount_are_charged():
    problem = STEADY.replace(capacity=3, overtime_cost=2, discount=0.5)
    assert roll_factory(problem, "mrp").cost == pytest.approx(32 * (2 - 0.5**5))


def test_a_surprise_is_owed_and_changes_the_next_plan():
    run = roll_factory(STEADY, "mrp", demand={"a": [4, 7, 4, 4, 4, 4]})
    assert run.production["a"] == [4, 4, 7, 4, 4, 4]
    # The five later plans have 5 + 4 + 3 + 2 + 1 lots of 4, and one of them grows by 3.
    assert (run.cost, run.fill_rate, run.nervousness) == pytest.approx((6 * 30 + 3 * 50, 24 / 27, 3 / 63))
    assert json.loads(json.dumps(run.to_dict()))["steps"][1]["backlog"] == 3


@pytest.mark.parametrize("method", ["mrp", "big_m"])
def test_what_the_lead_times_cannot_meet_waits_for_them(method):
    dear = CHAIN.replace(items=[one.replace(holding_cost=20) for one in CHAIN.items])
    run = roll_factory(dear, method, demand={"a": [8, 5, 5, 5, 5, 5]})
    assert [step.backlog for step in run.steps] == pytest.approx([3, 3, 3, 0, 0, 0])
    assert "2 of 6 plans had to let customers wait" in run.notes[0]


def test_a_safety_stock_absorbs_a_surprise():
    items = [CHAIN.items[0].replace(initial_inventory=9), CHAIN.items[1]]
    problem = CHAIN.replace(items=items, extensions=[{"name": "safety_stock", "item": "a", "level": [4] * 6}])
    run = roll_factory(problem, "mrp", demand={"a": [8, 5, 5, 5, 5, 5]}, look_ahead=4)
    assert (run.fill_rate, run.production["a"]) == (1, [0, 5, 5, 8, 5, 5])


def test_drawn_demand_follows_its_seed_and_is_all_accounted_for():
    first, again, other = (roll_factory(STEADY, "mrp", forecast_error=0.3, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.demand != other.demand
    net = np.cumsum(np.subtract(first.production["a"], first.demand["a"]))
    setups = np.count_nonzero(first.production["a"])
    assert first.cost == pytest.approx(30 * setups + net.clip(0).sum() + 50 * (-net).clip(0).sum())


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (CHAIN, {"look_ahead": 1}, "look_ahead: must be at least 2"),
        (CHAIN, {"frozen": 0}, "frozen"),
        (CHAIN, {"demand": {"z": [1] * 6}}, "demand: .*'z'"),
        (CHAIN, {"demand": {"a": [1, 2]}}, "demand of 'a' has 2"),
        (STEADY.replace(capacity=3), {"method": "mrp"}, "mrp has no plan from period 1 on.* over capacity"),
        (STEADY.replace(extensions=[{"name": "max_setups", "item": "a", "count": 2}]), {}, "cannot carry max_setups"),
    ],
)
def test_what_cannot_be_run_is_refused(problem, options, message):
    with pytest.raises((InputError, UnsupportedError), match=message):
        roll_factory(problem, **options)


def test_the_last_setup_begins_the_next_plan():
    """With the true demand and the whole horizon in view, each plan is the rest of the first."""
    problem = load("changeovers")
    blue = problem.items[2].replace(alternatives=[{"resource": "line 2", "unit_time": 1, "unit_cost": [3, 2, 1, 1]}])
    problem = problem.replace(items=[*problem.items[:2], blue, problem.items[3]], discount=0.9)
    assert roll_factory(problem, "echelon").cost == pytest.approx(solve(problem, "echelon").objective)
