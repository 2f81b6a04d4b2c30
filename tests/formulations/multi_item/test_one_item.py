from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lotsmith import MultiItem, add_supply, build, load, solve, update
from lotsmith.formulations.components.discrete_lots import stock_or_start_up
from tests.discrete_support import by_every_sequence, random_discrete
from tests.support import shared_data

SEEDS = st.integers(0, 10**6)
FEWER = settings(max_examples=settings().max_examples // 3)
TWO_ITEMS = MultiItem(
    items=[{"demand": row, "holding_cost": 1, "setup_cost": 0} for row in ([0, 0, 0, 3], [0, 0, 0, 1])],
    capacity=1,
    one_item_per_period=True,
    changeover_cost=[[0, 5], [5, 0]],
)


def cost(source, method=None):
    solution = solve(source, method)
    assert solution.status in ("optimal", "infeasible")
    return np.inf if solution.objective is None else solution.objective


@given(SEEDS, st.sampled_from([(1, 5), (2, 3)]))
def test_the_inequality_holds_for_every_pattern_of_setups(seed, shape):
    rng, periods = np.random.default_rng(seed), shape[1]
    demand, capacity = rng.choice([0, 0, 3.5, 10, 17], periods), rng.choice([0, 6, 10, 10, 100], periods)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), range(periods))
    setups, start_ups, owed = ([model.x[kind, t] for t in range(periods)] for kind in range(3))
    row = stock_or_start_up(0, demand.tolist(), capacity.tolist(), setups, start_ups, owed)
    for pattern in product([0, 1], repeat=np.prod(shape)):
        on = np.reshape(pattern, shape)
        short = np.cumsum(demand - capacity * on.sum(axis=0))
        for held in (0, *short.clip(0)):  # the corners of stock plus backlog
            values = on.sum(axis=0), (np.diff(on, prepend=0) > 0).sum(axis=0), (short - held).clip(0)
            model.x.set_values({at: float(value) for at, value in np.ndenumerate(values)})
            assert held + pyo.value(row.args[1]) >= demand.sum() - 1e-9


@FEWER
@given(SEEDS)
def test_the_strong_model_finds_the_best_of_all_sequences(seed):
    problem = random_discrete(seed, periods=5, late=True)
    assert cost(problem, "echelon") == pytest.approx(by_every_sequence(problem))


@FEWER
@given(SEEDS)
def test_it_cuts_off_no_optimum_of_a_factory(seed):
    rng, plain = np.random.default_rng(seed), random_discrete(seed, late=True)
    times = rng.integers(0, 6, (3, 3)) * (1 - np.eye(3))
    line = {"one_item_per_period": True, "changeover_cost": plain.changeover_cost, "changeover_time": times}
    overtime = [{}, {"overtime_cost": 1}, {"overtime_cost": 1, "overtime_limit": 4}][rng.integers(3)]
    resources = [
        {"name": "line", "capacity": plain.capacity, **line, **overtime},
        {"name": "spare", "capacity": rng.choice([6, 15]), "one_item_per_period": bool(rng.integers(2))},
    ]
    items = [item.replace(resource="line", lead_time=rng.integers(2), backlog_cost=3) for item in plain.items]
    items[1] = items[1].replace(alternatives=[{"resource": "spare", "setup_cost": 8}])
    problem = MultiItem(items=items, resources=resources, bill_of_materials=[("0", "1", 0.5)] * rng.integers(2))
    assert cost(problem, "echelon") == pytest.approx(cost(problem, "big_m"))


def switch_capacity_off(model):
    model.shared_capacity.deactivate()


def buy_in(model):
    model.bought = pyo.Var(model.periods, bounds=(0, 1))
    add_supply(model.item["1"], "bought", model.bought)


def raise_capacity_by_hand(model):
    for t in model.periods:
        model.capacity[t] = 3


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (lambda model: None, 5 + 1 + 2 + 3),
        (switch_capacity_off, 5 + 1),
        (raise_capacity_by_hand, 5 + 1),
        (lambda model: update(model, capacity=3), 5 + 1),
        (lambda model: update(model.item["1"], demand=[0, 0, 1, 0]), 5),
        (buy_in, 3),
    ],
)
def test_edits_void_or_renew_the_inequalities(edit, expected):
    model = build(TWO_ITEMS)
    edit(model)
    assert cost(model) == pytest.approx(expected)


def test_the_inequalities_follow_the_demand_that_a_safety_stock_raises():
    """The safety stock is made in period 1 and stays as the final stock, so the spare machine need not be set up."""
    item = {"demand": [0, 10], "final_inventory": 5, "holding_cost": 1, "setup_cost": 0, "name": "a"}
    problem = MultiItem(
        items=[item | {"resource": "line", "alternatives": [{"resource": "spare", "setup_cost": 2}]}],
        resources=[
            {"name": "line", "capacity": [6, 9], "one_item_per_period": True},
            {"name": "spare", "capacity": [0, 9]},
        ],
        extensions=[{"name": "safety_stock", "level": 5, "item": "a"}],
    )
    assert cost(problem) == 6 + 5


def test_the_relaxation_reaches_a_published_optimum_only_with_them():
    problem = load(shared_data("changeovers/pigment30a.psp"))
    strong, weak = (build(problem, "echelon", relax=True) for _ in range(2))
    for block in weak.item.values():
        block.stock_or_start_up.deactivate()
    assert cost(weak) < 1000 < cost(strong) == pytest.approx(1119)
