import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lotsmith.data import EOQ, InputError, SizeLimitError
from lotsmith.solvers import cross_check, solve

PLAIN = EOQ(demand_rate=400, setup_cost=50, holding_cost=1, unit_cost=10)
SCALES = st.floats(-4, 6).map(lambda power: 10**power)


def test_the_square_root_formula_balances_setup_and_holding():
    solution = solve(PLAIN)
    assert (solution.plan.order_quantity, solution.plan.cycle_time) == (200, 0.5)
    assert solution.breakdown == {"setup": 100, "holding": 100, "unit": 4000}


@pytest.mark.parametrize(("lead_time", "outstanding", "on_hand"), [(0.1, 0, 40), (0.5, 1, 0), (1.2, 2, 80)])
def test_pipeline_time_moves_only_the_reorder_point(lead_time, outstanding, on_hand):
    solution = solve(PLAIN.replace(lead_time=lead_time))
    assert solution.objective == 4200
    assert solution.plan.reorder_point == pytest.approx(400 * lead_time)
    assert (solution.plan.outstanding_orders, solution.plan.reorder_stock) == pytest.approx((outstanding, on_hand))


@pytest.mark.parametrize("interval", [0.003, 0.34, 0.36, 2])
def test_a_schedule_gives_the_cheapest_multiple(interval):
    """At 0.34 the nearest multiple is not the cheapest."""
    cycles = interval * np.arange(1, 1000)
    assert solve(PLAIN.replace(order_interval=interval)).objective == pytest.approx(
        (4000 + 50 / cycles + 200 * cycles).min(), rel=1e-12
    )


@given(SCALES, SCALES, SCALES, st.sampled_from([0, 0.3, 0.499]), st.none() | SCALES)
def test_the_model_agrees_with_the_formula_at_any_scale(rate, setup, holding, slope, interval):
    fields = {"demand_rate": rate, "setup_cost": setup, "holding_cost": holding, "order_interval": interval}
    check = cross_check(EOQ(**fields, price_slope=slope * holding / rate))
    assert check.agree, check.failures


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"price_slope": 0.002}, "outweighs"), ({"price_slope": 0.00125}, "cancels"), ({"holding_cost": 0}, "is free")],
)
def test_no_finite_optimum_is_explained(changes, cause):
    solution = solve(PLAIN.replace(**changes))
    assert (solution.status, solution.plan) == ("unbounded", None)
    assert cause in solution.notes[0]
    assert solve(PLAIN.replace(**changes, cycle_times=[1, 3, 2])).plan.cycle_time == 3


def test_without_a_setup_cost_orders_flow():
    solution = solve(PLAIN.replace(setup_cost=0))
    assert (solution.objective, solution.plan.order_quantity) == (4000, 0)
    assert solve(PLAIN.replace(setup_cost=0, order_interval=0.25)).plan.order_quantity == 100


def test_a_negative_price_is_pointed_out():
    assert "the price is -" in solve(PLAIN.replace(unit_cost=0, price_slope=0.001)).notes[0]


def test_a_given_quantity_is_costed_and_checked():
    assert PLAIN.evaluate(PLAIN.plan(400)).total == 4250
    assert "multiple of order_interval" in PLAIN.replace(order_interval=0.3).evaluate(PLAIN.plan(400)).violations[0]
    with pytest.raises(InputError, match="expected an EOQPlan"):
        PLAIN.evaluate(400)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand_rate": 0}, "demand_rate"),
        ({"holding_cost": math.nan}, "holding_cost"),
        ({"setup_cost": 1e30}, "change the units"),
        ({"cycle_times": []}, "at least one"),
        ({"cycle_times": [0.3], "order_interval": 0.25}, "not a multiple"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        PLAIN.replace(**changes)


def test_too_many_candidates_are_refused():
    with pytest.raises(SizeLimitError):
        PLAIN.replace(cycle_times=range(1, 20_002))
