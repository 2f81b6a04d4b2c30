"""(s,S) policies: the renewal search against stockpyl, large demand, and the MIP under a service level."""

from measure import report, timed

from lotsmith.data import ReorderPolicy
from lotsmith.solvers import Solution, solve

# The Poisson means of Zheng and Federgruen (1991).
MEANS = (10, 15, 20, 21, 22, 23, 24, 30, 35, 40, 45, 50, 51, 52, 59, 60, 61, 63, 64, 65, 70, 75)


def solve_poisson(mean: float, method: str | None = None, **changes: float) -> Solution:
    """From numbers to a re-costed policy with its service figures."""
    costs = {"setup_cost": 64, "holding_cost": 1, "shortage_cost": 9} | changes
    solution = solve(ReorderPolicy(demand={"name": "poisson", "mean": mean}, shortage="backlog", **costs), method)
    assert solution.status == "optimal"
    return solution


def against_stockpyl() -> None:
    from stockpyl.ss import s_s_discrete_exact

    theirs, expected = timed(lambda: [s_s_discrete_exact(1, 9, 64, True, mean)[2] for mean in MEANS])
    for method, target in (("renewal", 100), ("zheng_federgruen", None)):
        ours, costs = timed(lambda method=method: [solve_poisson(mean, method).objective for mean in MEANS], 5)
        assert all(abs(cost - other) <= 1e-7 * cost for cost, other in zip(costs, expected, strict=True))
        measured = f"{theirs / ours:,.0f} times ({1000 * ours:.0f} ms, {theirs:.1f} s)"
        verdict = (f"{target} times", theirs / ours >= target) if target else ()
        report(f"`{method}` against stockpyl, {len(MEANS)} Poisson demands", measured, *verdict)


def large_demand() -> None:
    """With the larger setup cost an order lasts many periods, so that S - s is large too."""
    for setup_cost in (64, 640_000):
        seconds, solution = timed(lambda cost=setup_cost: solve_poisson(10_000, setup_cost=cost), 3)
        measured = f"{seconds:.3f} s (s = {solution.plan.reorder_point:,.0f}, S = {solution.plan.order_up_to:,.0f})"
        report(f"`renewal`, Poisson mean 10,000, setup {setup_cost:,}", measured, "1 s", seconds <= 1)


def service_level() -> None:
    solve_poisson(2, "markov_mip")
    runs = [
        timed(lambda method=method: solve_poisson(40, method, max_stockout_probability=0.02))
        for method in ("markov_mip", "enumeration")
    ]
    (model, first), (search, second) = runs
    assert abs(first.objective - second.objective) <= 1e-7 * first.objective
    report("`markov_mip` and `enumeration`, Poisson mean 40 with a service level", f"{model:.2f} s, {search:.3f} s")


if __name__ == "__main__":
    against_stockpyl()
    large_demand()
    service_level()
