"""Register a formulation. It also works as `lotsmith --plugin examples/own_formulation.py check wagner-whitin`."""

import pyomo.environ as pyo

from lotsmith.data import LotSizing, load
from lotsmith.formulations import register_formulation
from lotsmith.reports import print_check
from lotsmith.solvers import cross_check


@register_formulation("cumulative", kind="lot_sizing")
def cumulative(problem: LotSizing) -> pyo.ConcreteModel:
    """Stock as cumulative production less cumulative demand."""
    model = pyo.ConcreteModel()
    model.periods = pyo.RangeSet(problem.periods)
    model.production = pyo.Var(model.periods, domain=pyo.NonNegativeReals)
    model.setup = pyo.Var(model.periods, domain=pyo.Binary)
    model.inventory = pyo.Expression(
        model.periods,
        rule=lambda m, t: problem.initial_inventory + sum(m.production[u + 1] - problem.demand[u] for u in range(t)),
    )
    model.no_shortage = pyo.Constraint(
        model.periods, rule=lambda m, t: m.inventory[t] >= (problem.final_inventory if t == problem.periods else 0)
    )
    largest = sum(problem.demand) + problem.final_inventory
    model.setup_link = pyo.Constraint(model.periods, rule=lambda m, t: m.production[t] <= largest * m.setup[t])
    priced = {"setup_cost": model.setup, "unit_cost": model.production, "holding_cost": model.inventory}
    model.total_cost = pyo.Objective(
        expr=sum(
            problem.discount ** (t - 1) * cost * amounts[t]
            for field, amounts in priced.items()
            for t, cost in enumerate(problem.series(field).tolist(), 1)
        )
    )
    return model


if __name__ == "__main__":
    print_check(cross_check(load("wagner-whitin")))
