"""Changeovers and alternative machines in a problem, and what a plan with them costs. Figures are worked by hand."""

import numpy as np
import pandas as pd
import pytest

from lotsmith import InputError, MultiItem, MultiItemPlan, solve
from tests.routed_support import routed_fields


def line(times=None, **fields):
    items = [
        {"name": name, "demand": [10, 10], "setup_cost": 100, "setup_time": 20, "holding_cost": 1, "setup_family": kin}
        for name, kin in (("red", "dark"), ("blue", "dark"), ("white", "light"))
    ]
    return MultiItem(items=items, capacity=100, changeover_time=times, **fields)


def two_lines(**fields):
    other = {"resource": "b", "unit_time": 2, "unit_cost": 3}
    item = {"name": "red", "demand": [10, 10], "setup_cost": 7, "setup_time": 4, "holding_cost": 1, "resource": "a"}
    return MultiItem(
        items=[item | {"alternatives": [other], "other_resources": [{"resource": "crew", "setup_time": 1}]} | fields],
        resources=[{"name": name, "capacity": 20} for name in ("a", "b", "crew")],
    )


LOTS = np.full((3, 2), 10)


def test_a_sequence_pays_its_changeovers_and_keeps_its_last_setup():
    costs = {"red": {"blue": 5}, "blue": {"white": 7, "red": 11}, "white": {"blue": 13}}
    problem = line({"red": {"blue": 1}}, changeover_cost=costs, discount=0.5)
    plan = problem.plan(LOTS, sequences={"machine": [["red", "blue", "white"], ["blue", "red"]]})
    assert plan.sequences["machine"] == (("red", "blue", "white"), ("white", "blue", "red"))
    evaluation = problem.evaluate(MultiItemPlan.model_validate_json(plan.model_dump_json()))
    assert evaluation.feasible
    assert evaluation.breakdown["changeover"] == evaluation.total == 100 + 5 + 7 + (13 + 11) / 2
    assert plan.load_table(problem)["load"] == [30 + 20 + 1 + 20, 30 + 20 + 20]


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ({"dark": {"dark": 1, "light": 2}}, 1 + 2),
        ({"red": {"dark": 3}, "dark": {"blue": 5, "white": 7, "light": 2}}, 3 + 7),
        ({"red": {"blue": 4, "dark": 3}}, 4 + 20),
        ([[0, 6, 9], [9, 0, 8], [9, 9, 0]], 6 + 8),
        (pd.DataFrame({"blue": [6, None], "white": [None, 8]}, index=["red", "blue"]), 6 + 8),
    ],
)
def test_an_entry_for_an_item_beats_one_for_its_family(times, expected):
    problem = line(times, initial_setup="red")
    plan = problem.plan(LOTS, sequences={"machine": [["blue", "white"], []]})
    assert plan.load_table(problem)["setups"] == [expected, 0]


@pytest.mark.parametrize(
    ("fields", "first", "violation"),
    [
        ({}, ["red", "blue"], "item white: period 1 makes 10 on machine, which is not set up for it"),
        ({}, ["red", "blue", "red", "white"], "period 1 changes over to red more than once"),
        ({"one_item_per_period": True}, ["red", "blue", "white"], "period 1 has 3 items, but may have one"),
    ],
)
def test_a_sequence_that_no_machine_may_run_is_a_violation(fields, first, violation):
    problem = line({}, **fields)
    plan = problem.plan(LOTS, sequences={"machine": [first, ["white", "red", "blue"]]})
    assert any(violation in found for found in problem.evaluate(plan).violations)


def test_a_split_lot_has_a_setup_on_each_machine():
    problem = two_lines()
    plan = problem.plan([[20, 0]], by_machine={"red": {"a": [15, 0], "b": [5, 0]}})
    assert problem.evaluate(plan).breakdown == {"setup": 14, "unit": 15, "holding": 10}
    assert plan.load == {"a": (19, 0), "b": (14, 0), "crew": (2, 0)}
    with pytest.raises(InputError, match="make 19 in period 1, but its production is 20"):
        problem.plan([[20, 0]], by_machine={"red": {"a": [15, 0], "b": [4, 0]}})


def test_an_overload_is_not_claimed_where_another_machine_can_help():
    assert two_lines(demand=[24, 0]).infeasibility() is None


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ({"red": {"bleu": 1}}, "changeover_time: .*'bleu'"),
        ({"red": {"blue": -1}}, "from 'red' to 'blue' is negative"),
        ({"red": {"blue": "x"}}, "from 'red' to 'blue' is 'x'"),
        ({"red": {"red": 1}}, "from 'red' to itself"),
        ([[0, 1], [1, 0]], "2 rows and columns, but the machine makes 3 items"),
        ([[0, 1, 1], [1, 0], [1, 1, 0]], "row 2 has 2 entries"),
        ({1: {}, "1": {}}, "names an item twice"),
        (5, "table of tables"),
    ],
)
def test_a_bad_matrix_is_refused_by_name(times, cause):
    with pytest.raises(InputError, match=cause):
        line(times)


def test_an_item_with_no_machine_is_refused_by_name():
    with pytest.raises(InputError, match="'red' has alternatives, but no machine"):
        two_lines(resource=None)
    items = [{"name": "red", "resource": "a"}, {"name": "blue"}]
    with pytest.raises(InputError, match="'blue' has no machine"):
        MultiItem(
            items=[item | {"demand": [1], "setup_cost": 1, "holding_cost": 1} for item in items],
            resources=[{"name": "a", "capacity": 9, "changeover_cost": {"red": {"blue": 1}}}],
        )


def test_the_cause_of_no_plan_is_given_in_words():
    assert (
        "red, blue, white need 3 lots, but one item a period allows 1" in solve(line(one_item_per_period=True)).notes[0]
    )
    assert "on a and b: by then units need 37 of capacity and changeovers at least 4" in (
        two_lines(demand=[37, 0]).infeasibility()
    )
    times = {"dark": {"dark": 25, "light": 25}, "light": {"dark": 25}}  # and 20 for the first setup
    assert line(times).infeasibility() is None
    assert "changeovers at least 70, but there is 99" in line(times).replace(capacity=99).infeasibility()
    assert line(times, initial_setup="red").replace(capacity=80).infeasibility() is None


def test_a_cause_is_given_only_where_the_model_has_no_plan():
    causes = []
    for seed in range(60):
        problem = MultiItem(**routed_fields(seed) | {"extensions": []})
        # The most capacity for which there is a cause is where a false one would show.
        for share in np.linspace(1, 0.1, 19):
            resources = [one.replace(capacity=share * np.array(one.capacity)) for one in problem.resources]
            if cause := (tight := problem.replace(resources=resources)).infeasibility():
                causes.append(cause)
                assert solve(tight, "big_m").status == "infeasible", (seed, cause)
                break
    assert sum(" cannot be met on " in cause for cause in causes) > 10
