"""Close the plant for a period and limit how fast output may change, in any extensible formulation."""

import pyomo.environ as pyo

from lotsmith.data import load
from lotsmith.formulations import build
from lotsmith.reports import print_solution
from lotsmith.solvers import solve

problem = load("wagner-whitin")
for formulation in ("big_m", "facility_location"):
    model = build(problem, formulation)
    model.shutdown = pyo.Constraint(expr=model.production[5] == 0)
    model.smooth = pyo.Constraint(
        range(2, problem.periods + 1), rule=lambda m, t: m.production[t] - m.production[t - 1] <= 100
    )
    solution = solve(model)
    print(formulation, solution.objective)
print_solution(solution)
