"""Buy in pallets with a quantity discount and a small store, then price a change of forecast."""

from lotsmith.data import LotSizing
from lotsmith.formulations import build, update
from lotsmith.formulations.extensions import all_units_discount, lot_multiple, storage_limit
from lotsmith.reports import print_solution
from lotsmith.solvers import solve

model = build(LotSizing(demand=[90, 120, 80, 70, 140, 60], setup_cost=300, holding_cost=1, unit_cost=10))
lot_multiple(model, size=40)
all_units_discount(model, quantities=[200, 400], rates=[0.05, 0.12])
storage_limit(model, limit=250)
before = solve(model)
print_solution(before)

update(model, demand=[90, 120, 80, 130, 140, 60])
print(f"60 more units in period 4 cost {solve(model).objective - before.objective:g}")
