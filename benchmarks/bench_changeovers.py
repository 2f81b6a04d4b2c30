"""Changeovers on parallel lines: the default method beside the textbook model in HiGHS, with one thread each.

Usage: bench_changeovers.py [PART[:METHOD]...]. A part is cases, lines-1, lines-3, drawn-1, drawn-3 (seeded problems
like those) or families. A method is hybrid, big_m or, for families, lots_first. By default all run.
"""

import json
import sys
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np
from measure import CASES, PUBLIC_DATA, isolated, report, timed

from lotsmith import MultiItem, SizeLimitError, generate, load, solve
from lotsmith.data.multi_item.routes import Routes
from lotsmith.solvers.core.progress import watch

GAPS = {"lines-1": 0.025, "lines-3": 0.06, "drawn-1": 0.025, "drawn-3": 0.06, "families": None}
SHARES_OF_TIME = (1, 1.1, 1.25, 1.5, 2)


class Run(NamedTuple):
    cost: float
    bound: float
    first_plan: float
    seconds: float


def problem_of(part: str) -> MultiItem:
    if part.startswith("lines"):
        return load(PUBLIC_DATA / "changeovers" / f"{part}.json")
    if part == "families":
        return generate("multi_item", items=100, periods=12, resources=5, families=12, utilisation=0.8, seed=1)
    lines = int(part[-1])
    return generate("multi_item", items=15, periods=10, resources=lines, changeovers=True, utilisation=0.8, seed=2)


def run(part: str, method: str) -> Run:
    problem, limit, started, plans = problem_of(part), 120 if part == "families" else 60, perf_counter(), [np.inf]
    if method == "lots_first":
        return Run(lots_first(problem, limit), 0, np.inf, perf_counter() - started)
    with watch(lambda progress: progress.cost is None or plans.append(perf_counter() - started)):
        try:
            solution = solve(problem, method, time_limit=limit, threads=1)
        except SizeLimitError:
            return Run(np.inf, 0, np.inf, perf_counter() - started)
    cost = solution.objective if solution.verified else np.inf
    return Run(cost, solution.bound or 0, min(plans), perf_counter() - started)


def lots_first(problem: MultiItem, limit: float) -> float:
    """Lots are sized on each item's own line, and then sequenced. The best of several estimates of a setup counts.

    An estimate lies between the cheapest changeover to the item and the mean. More time is allowed until the plan fits.
    """
    routes, best, weights = Routes.of(problem), np.inf, (0, 0.1, 0.25, 0.5)
    for weight in weights:
        for share in SHARES_OF_TIME:
            items = []
            for row, item in enumerate(problem.items):
                own = routes.changeovers[routes.machine[row]]
                place = own.routes.index(row)
                time, cost = (np.delete(matrix[:-1, place], place) for matrix in (own.time, own.cost(0)))
                time, cost = (one.min() + weight * (one.mean() - one.min()) for one in (time, cost))
                items.append(item.replace(alternatives=(), setup_family=None, setup_time=share * time, setup_cost=cost))
            lines = [{"name": line.name, "capacity": line.capacity} for line in problem.resources]
            sized = solve(MultiItem(items=items, resources=lines), time_limit=limit / 16, threads=1)
            if not sized.solved:
                break
            lots = np.array([sized.plan.items[name].production for name in problem.names])
            evaluation = problem.evaluate(problem.plan(lots, sequences=sequenced(problem, routes, lots)))
            if evaluation.feasible:
                best = min(best, evaluation.total)
                break
    return best


def sequenced(problem: MultiItem, routes: Routes, lots: np.ndarray) -> dict[str, list[list[str]]]:
    """The cheapest changeover next, and then runs of lots are exchanged within a period while that saves anything."""
    found, made = {}, np.pad(lots, ((0, len(routes.item) - len(lots)), (0, 0)))
    for machine, own in routes.changeovers.items():
        periods, cost, improved = own.nearest_first(made[own.routes]), own.cost(0).tolist(), True
        path, ends = [own.initial, *(item for one in periods for item in one)], np.cumsum([1, *map(len, periods)])
        spans = list(zip(ends[:-1].tolist(), ends[1:].tolist(), strict=True))
        cuts = [(a, b, c) for first, end in spans for c in range(end + 1) for b in range(c) for a in range(first, b)]
        while improved:
            improved = False
            for a, b, c in cuts:
                change = cost[path[a - 1]][path[b]] + cost[path[c - 1]][path[a]]
                change -= cost[path[a - 1]][path[a]] + cost[path[b - 1]][path[b]]
                if c < len(path):
                    change += cost[path[b - 1]][path[c]] - cost[path[c - 1]][path[c]]
                if change < -1e-9:
                    path[a:c], improved = path[b:c] + path[a:b], True
        names = [problem.names[routes.item[own.routes[place]]] for place in path]
        found[problem.resources[machine].name] = [names[first:end] for first, end in spans]
    return found


def cases(pattern: str, methods: tuple[str, ...]) -> None:
    for path in sorted(CASES.glob(pattern)):
        case = json.loads(path.read_text())
        problem, cost = MultiItem(**case["problem"]), case["expect"]["objective"]
        runs = [timed(partial(solve, problem, method, threads=1)) for method in methods]
        met = all(one.status == "optimal" and abs(one.objective / cost - 1) <= case["rel_tol"] for _, one in runs)
        measured = "; ".join(f"{one.method} {one.objective:,.2f}, {seconds:.1f} s" for seconds, one in runs)
        report(path.stem, measured, f"{cost:,}", met)


def main() -> None:
    for part, _, chosen in (argument.partition(":") for argument in sys.argv[1:] or ["cases", *GAPS]):
        if part == "cases":
            cases("changeovers-*.json", ("hybrid", "big_m", "sequence_recursion"))
            continue
        target, costs = GAPS[part], {}
        for method in [chosen] if chosen else ["hybrid", "big_m", *["lots_first"] * (part == "families")]:
            memory, (cost, bound, first_plan, seconds) = isolated(run, part, method)
            gap, costs[method] = 1 - bound / cost, cost
            figures = f"{cost:,.0f}, bound {bound:,.0f}, gap {gap:.2%}" if cost < np.inf else f"no plan, {bound:,.0f}"
            measured = f"{figures}; first plan {first_plan:.1f} s, all {seconds:.0f} s, {memory:.0f} MB"
            if method != "hybrid":
                report(f"{part}, {method}", measured)
            elif target is None:
                report(part, measured, "a plan and a bound, 2 GB", 0 < bound <= cost < np.inf and memory < 2000)
            else:
                met = gap <= target and first_plan <= 2 and memory < 2000
                report(part, measured, f"{target:.1%}, first plan in 2 s, 2 GB", met)
        if {"hybrid", "lots_first"} <= costs.keys():
            report(f"{part}, saving against lots_first", f"{1 - costs['hybrid'] / costs['lots_first']:.1%}")


if __name__ == "__main__":
    main()
