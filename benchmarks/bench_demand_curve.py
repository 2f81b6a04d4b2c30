"""Demand curves: refinement against Foote's table alone, a long seasonal plan, and the sweep's memory."""

import json
import tracemalloc

from measure import CASES, report, timed

from lotsmith.data import DemandCurve
from lotsmith.solvers import solve


def cost_of(fields: dict, method: str | None = None, **options: bool) -> float:
    """From the fields to a re-costed plan."""
    solution = solve(DemandCurve(**fields), method, **options)
    assert solution.status == "optimal"
    return solution.objective


def linear_case() -> None:
    case = json.loads((CASES / "demand_curve-linear.json").read_text())
    fields, optimum = case["problem"], case["expect"]["objective"]
    seconds, cost = timed(lambda: cost_of(fields), 20)
    error = abs(cost / optimum - 1)
    measured = f"{1000 * seconds:.0f} ms, relative error {error:.0e}"
    report("linear demand, refined", measured, "50 ms, 1e-9", seconds <= 0.05 and error <= 1e-9)

    by_equations, cost = timed(lambda: cost_of(fields, "mennell"), 20)
    assert abs(cost / optimum - 1) <= 1e-9
    for digits in (6, 8):
        grid, table = table_alone(fields, optimum * (1 + 10**-digits))
        verdict = ("100 times", table / seconds >= 100) if digits == 6 else ()
        measured = f"{table / seconds:.1f} times ({table:.2f} s on a grid of {grid:,})"
        report(f"refinement against Foote's table alone to 1e-{digits}", measured, *verdict)
        report("`mennell` against the same", f"{table / by_equations:,.0f} times ({1000 * by_equations:.1f} ms)")


def table_alone(fields: dict, wanted: float) -> tuple[int, float]:
    """The grid, doubled until it is fine enough, and the time of that one table with every arc tried."""
    grid = 100
    while cost_of(fields | {"grid": grid}) > wanted:
        grid *= 2
    return grid, timed(lambda: cost_of(fields | {"grid": grid}, "recursion", exhaustive=True), 2)[0]


SEASONAL = {"demand": "100 + 80*sin(2*pi*t/12)", "horizon": 120, "setup_cost": 2.63, "holding_cost": 1}


def seasonal_case() -> None:
    seconds, solution = timed(lambda: solve(DemandCurve(**SEASONAL)), 3)
    assert solution.verified
    measured = f"{seconds:.2f} s, {solution.status} with a gap of {solution.gap:.0e}"
    report(f"seasonal demand, {solution.plan.orders} orders, refined", measured, "2 s", seconds <= 2)


def sweep_memory(grid: int) -> float:
    tracemalloc.start()
    cost_of(SEASONAL | {"grid": grid})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def memory_growth() -> None:
    small, large = sweep_memory(20_000), sweep_memory(200_000)
    measured = f"{large / small:.1f} times ({small:.0f} MB, {large:.0f} MB for 200,000 periods)"
    report("the sweep's memory for ten times the grid", measured, "linear", large / small <= 11)


if __name__ == "__main__":
    linear_case()
    seasonal_case()
    memory_growth()
