import numpy as np
import pandas as pd
import pytest

from lotsmith.data import InputError, LotSizing, SizeLimitError
from tests.lot_sizing_support import EXAMPLE


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"demand": [1, -2]}, "demand: period 2 is negative"),
        ({"demand": [1, float("nan")]}, "demand: period 2 is NaN"),
        ({"demand": [1, float("inf")]}, "demand: period 2 is too large"),
        ({"demand": [1, "2"]}, "period 2 is '2', not a number"),
        ({"demand": [True, 2]}, "period 1 is True"),
        ({"demand": []}, "demand: is empty"),
        ({"demand": np.ones((2, 2))}, "one series"),
        ({"demand": {1: 2}}, "list of numbers"),
        ({"holding_cost": [1, 2]}, "holding_cost has 2 entries but needs 4"),
        ({"setup_cost": -1}, "setup_cost: must not be negative"),
        ({"discount": 0}, "discount"),
        ({"holding_cots": 1}, "did you mean 'holding_cost'"),
        ({"period_labels": ["a"]}, "period_labels has 1 entries"),
        ({"extensions": [{"quantity": 1}]}, "needs a name"),
    ],
)
def test_bad_input_names_its_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        EXAMPLE.replace(**changes)


def test_a_missing_field_is_named():
    with pytest.raises(InputError, match="setup_cost: is required"):
        LotSizing(demand=[1], holding_cost=1)


def test_a_series_past_the_limit_is_refused():
    with pytest.raises(SizeLimitError, match="limit is 5,000,000"):
        EXAMPLE.replace(demand=range(10**9))


@pytest.mark.parametrize("container", [tuple, np.array, pd.Series, lambda values: pd.Series(values, list("dcba"))])
def test_arrays_and_pandas_objects_are_accepted(container):
    assert EXAMPLE.replace(demand=container([90, 120, 80, 70]), setup_cost=np.int64(500)) == EXAMPLE


def test_a_problem_is_immutable():
    demand = np.array([1.0, 2.0])
    problem = EXAMPLE.replace(demand=demand)
    demand[0] = 9
    assert problem.demand == (1, 2)
    with pytest.raises(ValueError, match="frozen"):
        problem.setup_cost = 1


def test_costing_by_hand():
    problem = LotSizing(
        demand=[10, 20, 5],
        setup_cost=100,
        unit_cost=2,
        holding_cost=[1, 3, 5],
        backlog_cost=7,
        initial_inventory=4,
        final_inventory=1,
        discount=0.5,
    )
    evaluation = problem.evaluate(problem.plan([0, 32, 0]))
    assert evaluation.feasible
    assert evaluation.breakdown == {"setup": 50, "unit": 32, "holding": 6 * 3 / 2 + 5 / 4, "backlog": 42}


@pytest.mark.parametrize(
    ("changes", "production", "setup", "violation"),
    [
        ({}, [90, 100, 170, 0], None, "period 2 is short by 20"),
        ({}, [360, 0, 0, 0], [0, 0, 0, 0], "period 1 makes 360 without a setup"),
        ({"capacity": 300}, [360, 0, 0, 0], None, "period 1 is over capacity by 60"),
        ({"backlog_cost": 1}, [0, 0, 0, 350], None, "period 4 is short by 10"),
        ({"demand": [1e9, 0, 0, 1]}, [1e9, 0, 0, 0], None, "period 4 is short by 1"),
    ],
)
def test_a_broken_rule_is_named(changes, production, setup, violation):
    problem = EXAMPLE.replace(**changes)
    assert problem.evaluate(problem.plan(production, setup)).violations == (violation,)
