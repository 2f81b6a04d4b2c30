"""The Markov decision LP over all policies, and the MIP that restricts it to (s,S)."""

from typing import Any

import pyomo.environ as pyo

from ...data.fields import Number
from ...data.reorder_policy import ReorderPolicy
from ..registry import Model, register_formulation
from .components import PERIODS, base_model
from .policies import read_thresholds

_FEATURES = ("lost_sales", "stockout_penalty", "service_level")


@register_formulation(
    "markov_mip", kind="reorder_policy", supports=_FEATURES, extensible=True, read_plan=read_thresholds
)
def markov_mip(problem: ReorderPolicy, *, lowest: Number | None = None, highest: Number | None = None) -> Model:
    """The Markov decision LP with binary variables that force an (s,S) policy."""
    model = base_model(problem, "markov_mip", lowest, highest)
    floor, top = model.levels.first(), model.levels.last()
    model.reorders = pyo.Var(model.levels, domain=pyo.Binary)
    model.below_target = pyo.Var(model.levels, domain=pyo.Binary)
    model.below_target[top].setub(0)
    if model.wait[floor].ub == 0:
        model.reorders[floor].setlb(1)

    # Limits on running totals are far tighter than a limit on each level's own frequency.
    for name in ("waits_up_to", "arrivals_up_to", "orders_from"):
        model.add_component(name, pyo.Var(model.levels, domain=pyo.NonNegativeReals))

    def running_total(totals: Any, terms: Any, direction: int) -> Any:
        return pyo.Constraint(
            model.levels,
            rule=lambda m, y: totals[y] == terms[y] + (totals[y + direction] if y + direction in m.levels else 0),
        )

    def falling(flags: Any) -> Any:
        return pyo.Constraint(range(floor, top), rule=lambda m, y: flags[y + 1] <= flags[y])

    def only_if(amounts: Any, allowed: Any) -> Any:
        return pyo.Constraint(model.levels, rule=lambda m, y: amounts[y] <= PERIODS * allowed(y))

    model.count_waits = running_total(model.waits_up_to, model.wait, -1)
    model.count_arrivals = running_total(model.arrivals_up_to, model.arrive, -1)
    model.count_orders = running_total(model.orders_from, model.order, 1)
    model.one_reorder_point = falling(model.reorders)
    model.one_target = falling(model.below_target)
    model.reorder_below_target = pyo.Constraint(model.levels, rule=lambda m, y: m.reorders[y] <= m.below_target[y])
    model.order_if_low = only_if(model.waits_up_to, lambda y: 1 - model.reorders[y])
    model.wait_if_high = only_if(model.orders_from, lambda y: model.reorders[y])
    model.reach_target = only_if(model.arrivals_up_to, lambda y: 1 - model.below_target[y])
    model.stop_at_target = only_if(model.lift, lambda y: model.below_target[y])
    model.reorder_point = pyo.Expression(expr=model.step * (floor - 1 + sum(model.reorders.values())))
    model.order_up_to = pyo.Expression(expr=model.step * (floor + sum(model.below_target.values())))
    return model


@register_formulation("markov_lp", kind="reorder_policy", supports=_FEATURES, extensible=True, role="relaxation")
def markov_lp(problem: ReorderPolicy, *, lowest: Number | None = None, highest: Number | None = None) -> Model:
    """The Markov decision LP over all policies, randomised ones included. It can beat the best (s,S)."""
    return base_model(problem, "markov_lp", lowest, highest)
