import pyomo.environ as pyo
import pytest

from lotsmith.data import EOQ, UnsupportedError
from lotsmith.formulations import build
from lotsmith.solvers import solve

PLAIN = EOQ(demand_rate=400, setup_cost=50, holding_cost=1)


@pytest.mark.parametrize(
    ("rule", "quantity"), [(lambda m: m.order_quantity <= 125, 125), (lambda m: m.order_frequency <= 1, 400)]
)
def test_an_added_limit_is_met_exactly(rule, quantity):
    model = build(PLAIN)
    model.limit = pyo.Constraint(rule=rule)
    solution = solve(model)
    assert (solution.status, solution.plan.order_quantity) == ("optimal", quantity)
    assert solution.objective == pytest.approx(50 * 400 / quantity + quantity / 2)


def test_there_is_no_model_without_an_optimum():
    with pytest.raises(UnsupportedError, match="give cycle_times"):
        build(PLAIN.replace(holding_cost=0))
