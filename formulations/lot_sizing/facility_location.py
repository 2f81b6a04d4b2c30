"""Each period's demand is assigned to the periods that make it."""

from typing import Any

import pyomo.environ as pyo

from ...data.lot_sizing import LotSizing
from ..expressions import dot, total
from ..registry import Model, register_formulation
from .components import add_late_demand, base_model


@register_formulation(
    "facility_location", kind="lot_sizing", supports=("backlog", "capacity"), extensible=True, tight=True
)
def facility_location(problem: LotSizing) -> Model:
    """A share for each pair of periods; no gap without capacity."""
    last, may_backlog = problem.periods, problem.backlog_cost is not None
    model = base_model(problem, "facility_location", 2 * (last * last if may_backlog else last * (last + 1) // 2))

    def served_by(made: int) -> range:
        return range(1 if may_backlog else made, last + 1)

    def sources_of(due: int) -> range:
        return range(1, (last if may_backlog else due) + 1)

    def production_shares(m: Model, made: int) -> Any:
        """What a period makes beyond its shares is surplus."""
        dues = served_by(made)
        assigned = dot((m.net_demand[due] for due in dues), (m.share[made, due] for due in dues))
        return assigned - m.production[made] <= 0

    model.pairs = pyo.Set(initialize=[(made, due) for made in model.periods for due in served_by(made)], dimen=2)
    model.share = pyo.Var(model.pairs, domain=pyo.NonNegativeReals)
    model.demand_met = pyo.Constraint(
        model.periods, rule=lambda m, due: total(m.share[made, due] for made in sources_of(due)) == m.has_demand[due]
    )
    model.share_needs_setup = pyo.Constraint(
        model.pairs, rule=lambda m, made, due: dot([1, -1], [m.share[made, due], m.setup[made]]) <= 0
    )
    model.production_shares = pyo.Constraint(model.periods, rule=production_shares)

    def newly_late(t: int) -> Any:
        postponed = total(model.share[made, t] for made in range(t + 1, last + 1))
        cleared = dot((model.net_demand[due] for due in range(1, t)), (model.share[t, due] for due in range(1, t)))
        return model.net_demand[t] * postponed - cleared

    if may_backlog:
        add_late_demand(model, newly_late)
    return model
