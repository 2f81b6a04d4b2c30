"""The recursion over sequences and both formulations, against brute force and each other."""

import math

import pytest

from lotsmith import MultiItem, SizeLimitError, UnsupportedError, solve
from tests.routed_support import brute_force, routed_fields
from tests.support import case

METHODS = ("sequence_recursion", "big_m", "echelon")


def optimum(problem, method):
    solution = solve(problem, method)
    assert solution.status in ("optimal", "infeasible"), solution.notes
    return solution.objective if solution.solved else math.inf


def line(demand, costs, **fields):
    items = [{"name": name, "demand": due, "setup_cost": 100, "holding_cost": 1000} for name, due in demand.items()]
    return MultiItem(items=items, changeover_cost=costs, **{"capacity": 50, "initial_setup": "a"} | fields)


@pytest.mark.parametrize("name", ["none-two-machines", "one-line", "two-lines"])
def test_the_recursion_finds_each_case(name):
    content = case(f"changeovers-{name}")
    assert optimum(MultiItem(**content["problem"]), METHODS[0]) == pytest.approx(content["expect"]["objective"])


@pytest.mark.parametrize("seed", range(10))
def test_every_method_equals_brute_force(seed):
    fields = routed_fields(seed)
    assert [optimum(MultiItem(**fields), method) for method in METHODS] == pytest.approx([brute_force(fields)] * 3)


@pytest.mark.parametrize("seed", range(100, 106))
def test_the_methods_agree_over_more_periods(seed):
    problem = MultiItem(**routed_fields(seed, periods=4))
    assert optimum(problem, "echelon") == pytest.approx(optimum(problem, "sequence_recursion"))


@pytest.mark.parametrize("method", METHODS)
def test_a_period_may_pass_through_the_item_that_it_began_with(method):
    costs = {"a": {"b": 1, "c": 2}, "b": {"a": 4}}
    solution = solve(line({"a": [0], "b": [5], "c": [5]}, costs), method)
    assert (solution.objective, solution.plan.sequences["machine"]) == (1 + 4 + 2, (("a", "b", "a", "c"),))
    assert solution.plan.items["a"].setup == (0,)


@pytest.mark.parametrize("method", METHODS)
def test_a_cheap_cycle_must_be_reached(method):
    assert optimum(line({"a": [0], "b": [5], "c": [5]}, {"b": {"c": 1}, "c": {"b": 1}}), method) == 101


@pytest.mark.parametrize("method", METHODS)
def test_free_changeovers_that_serve_nothing_are_left_out(method):
    free = dict.fromkeys("abcd", dict.fromkeys("abcd", 0))
    solution = solve(line({"a": [5, 5, 5], "b": [0] * 3, "c": [0] * 3, "d": [0] * 3}, free), method)
    assert solution.plan.sequences["machine"] == (("a",),) * 3


@pytest.mark.parametrize("method", METHODS)
def test_a_surplus_can_pay_on_the_cheaper_machine_alone(method):
    """Ten spare parts cost 50 to hold, and 10 + 1 as products from the second machine."""
    product = {"name": "p", "demand": [0], "setup_cost": 1, "unit_cost": 9, "holding_cost": 1, "resource": "a"}
    problem = MultiItem(
        items=[
            product | {"alternatives": [{"resource": "b", "unit_cost": 0}]},
            {"name": "part", "setup_cost": 1, "holding_cost": 5, "initial_inventory": 10},
        ],
        resources=[{"name": name, "capacity": 20} for name in "ab"],
        bill_of_materials=[("p", "part")],
    )
    assert optimum(problem, method) == pytest.approx(11)


def test_the_recursion_refuses_what_it_cannot_prove():
    with pytest.raises(SizeLimitError, match="items on a machine"):
        solve(line({name: [1] for name in "abcdefg"}, {}), "sequence_recursion")
    with pytest.raises(SizeLimitError, match="routes times periods"):
        solve(line({name: [1] * 51 for name in "ab"}, {}), "sequence_recursion")
    with pytest.raises(UnsupportedError, match="not max_setups"):
        solve(line({"a": [1]}, {}, extensions=[{"name": "max_setups", "count": 1, "item": "a"}]), "sequence_recursion")
