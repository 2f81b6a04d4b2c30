"""On any small factory with uncertain demand, the methods agree, and the bound that needs no model is true."""

from contextlib import suppress
from unittest.mock import patch

import numpy as np
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import lotsmith
from lotsmith import InputError, MultiItem, UnsupportedError
from lotsmith.solvers.multi_item import mip_search, time_budget

PERIODS = 3
SERVICE = [{"name": "fill_rate", "rate": 0.9}, {"name": "chance_constraint", "risk": 0.1}]
LIMITS = [
    {"name": "minimum_lot", "quantity": 40},
    {"name": "lot_multiple", "size": 25},
    {"name": "safety_stock", "level": 15},
    {"name": "max_setups", "count": 1},
]
ELSEWHERE = [{"unit_cost": 0}, {"setup_cost": 1}]


def draw(rng, *, for_cycles):
    """With only what the search over cycles knows, or else with what sends it on to a formulation."""

    def pick(*options):
        return options[rng.integers(len(options))]

    def some(**fields):
        return {name: value for name, value in fields.items() if rng.random() < 0.3}

    def item(name):
        demand = rng.choice([0, 3, 20, 60], PERIODS)
        normal = {"demand_sd": demand * rng.choice([0, 0.1, 0.5], PERIODS)}
        others = {"demand_distribution": "gamma", "demand_sd": 0.4 * demand}, {"demand_distribution": "poisson"}
        return {
            "name": name,
            "demand": demand,
            **pick(normal, normal, *others, normal if name == "a" else {}),
            "setup_cost": rng.integers(0, 60, PERIODS),
            "unit_cost": rng.integers(0, 6, PERIODS),
            "holding_cost": rng.integers(1, 4, PERIODS),
            "backlog_cost": pick(None, 4, rng.integers(5, 15, PERIODS)),
            "resource": "old",
            "setup_time": pick(0, 5, 30),
            **some(initial_inventory=30, initial_backlog=8, final_inventory=12, receipts=rng.choice([0, 15], PERIODS)),
            **(some(firm_orders=[0, 12, 0]) if strategy == "static" else {}),
        }

    strategy = pick("static", "static_dynamic") if for_cycles else "static"
    items, rules = [item("a"), item("b")], list(SERVICE)
    old = {"name": "old", "capacity": pick(60, 120, 1e4), **some(overtime_cost=3)}
    fields = {"resources": [old, {"name": "new", "capacity": 70}], "strategy": strategy, **some(discount=0.8)}
    if not for_cycles:
        rules.append(pick(*LIMITS))
        fields |= some(carry_over=True, bill_of_materials=[("a", "b", 0.5)])
        items = [own | some(alternatives=[{"resource": "new", **pick(*ELSEWHERE)}]) for own in items]
    rules = [rule | {"item": pick("a", "b", "*")} for rule in rules if rng.random() < 0.4]
    with suppress(InputError):
        return MultiItem(items=items, extensions=rules, **fields)
    reject()


RANDOM = st.integers(0, 2**32).map(np.random.default_rng)
few = settings(max_examples=max(settings.default.max_examples // 3, 1))


@few
@given(RANDOM, st.sampled_from([0, time_budget.SMALL]))
def test_the_search_over_cycles_agrees_with_both_formulations(rng, small):
    with patch.object(time_budget, "SMALL", small):
        check = lotsmith.cross_check(draw(rng, for_cycles=True), ["hybrid", "cycle_recursion", "big_m", "cycles"])
    assert check.agree, check.failures
    assert check.results[0].status in ("optimal", "infeasible")


@few
@given(RANDOM)
def test_the_bound_before_any_model_is_true(rng):
    problem = draw(rng, for_cycles=False)
    try:
        best = lotsmith.solve(problem, "big_m")
    except UnsupportedError:
        reject()
    with patch.object(mip_search, "_search_whole_model", return_value=None):
        early = lotsmith.solve(problem)
    if best.status == "infeasible":
        assert not early.solved
    else:
        assert best.status == "optimal"
        assert early.bound is not None
        assert early.bound <= best.objective * (1 + 1e-6) + 1e-9
