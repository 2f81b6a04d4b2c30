import numpy as np
import pytest
from hypothesis import given

from lotsmith.data import InputError, MultiItem, MultiItemPlan, problem_from_dict
from tests.multi_item_support import PAIR, brute_force, problems

ITEM = {"demand": [1, 2], "setup_cost": 1, "holding_cost": 1}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"items": []}, "at least one item"),
        ({"items": [ITEM, ITEM | {"name": "1"}]}, "more than one is named '1'"),
        ({"items": [ITEM, ITEM | {"demand": [1]}]}, "'2' has 1 periods, but '1' has 2"),
        ({"items": [ITEM, ITEM | {"demand": [1, -1]}]}, "entry 2.*period 2 is negative"),
        ({"items": [ITEM | {"setup_tim": 1}]}, "did you mean 'setup_time'"),
        ({"items": [ITEM | {"extensions": []}]}, "problem's extensions, with item"),
        ({"capacity": [1, 2, 3]}, "capacity has 3 entries but needs 2"),
        ({"overtime_limit": 3}, "needs an overtime_cost"),
    ],
)
def test_bad_input_is_named(fields, message):
    with pytest.raises(InputError, match=message):
        MultiItem(**{"items": [ITEM], "capacity": 5} | fields)


def test_a_plan_is_costed_with_its_overtime():
    problem = PAIR.replace(overtime_cost=[2, 9], discount=0.5)
    plan = problem.plan([[8, 0], [8, 0]])
    assert plan.overtime == (3, 0)
    assert problem.evaluate(plan).breakdown == {"setup": 35, "unit": 0, "holding": 8, "overtime": 6}


def test_overload_and_shortage_are_violations():
    assert PAIR.evaluate(PAIR.plan([[8, 0], [8, 0]])).violations == ("period 1 is over capacity by 3",)
    assert PAIR.evaluate(PAIR.plan([[8, 0], [3, 5]])).violations == ("item b: period 1 is short by 1",)
    limited = PAIR.replace(overtime_cost=1, overtime_limit=2)
    assert limited.evaluate(limited.plan([[8, 0], [8, 0]])).violations == ("period 1 is over capacity by 1",)


def test_a_plan_of_another_shape_is_refused():
    with pytest.raises(InputError, match="2 rows of 2 numbers"):
        PAIR.plan([[8, 0], [8]])
    with pytest.raises(InputError, match="different items"):
        MultiItem(items=[ITEM, ITEM], capacity=9).evaluate(PAIR.plan([[8, 0], [4, 4]]))


def test_problem_and_plan_survive_json():
    plan = PAIR.plan(np.array([[8, 0], [4, 4]]))
    assert problem_from_dict(PAIR.model_dump(mode="json")) == PAIR
    assert MultiItemPlan(**plan.model_dump(mode="json")) == plan
    assert plan.table(PAIR)["time"] == [9, 0, 5, 5]


@pytest.mark.parametrize(
    ("capacity", "message"),
    [
        (0.5, "item a is due in period 1, but its setup time"),
        (4, "item a cannot be met"),
        (9, "period 1 cannot be met"),
    ],
)
def test_too_little_capacity_is_explained(capacity, message):
    assert message in PAIR.replace(capacity=capacity).infeasibility()


@given(problems())
def test_a_feasible_problem_is_never_called_infeasible(problem):
    assert problem.infeasibility() is None or brute_force(problem) is None
