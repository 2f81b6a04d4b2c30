"""Find the rules that make a model infeasible, drop one, and price what is left."""

import pyomo.environ as pyo

from lotsmith.data import LotSizing
from lotsmith.formulations import build
from lotsmith.formulations.extensions import storage_limit
from lotsmith.solvers import find_conflict, marginal_costs

model = build(LotSizing(demand=[90, 120, 180, 70], setup_cost=500, holding_cost=2, capacity=200))
storage_limit(model, limit=100)
model.holiday = pyo.Constraint(expr=model.setup[3] == 0)
print(find_conflict(model))

model.holiday.deactivate()
prices = marginal_costs(model)
print("one more unit of demand costs", prices.fields["demand"])
print("one more unit of capacity costs", prices.fields["capacity"])
