"""Many items under uncertain demand: the default method beside the textbook model, with one thread each.

Usage: bench_uncertain_demand.py [cases] [G30] [G53] [G57] [large] [tight] [others] [worth]
"""

import json
import sys

import numpy as np
from bench_multi_item import Run, trigeiro_files
from measure import CASES, isolated, report, timed
from scipy.special import ndtri

from lotsmith import MultiItem, MultiItemPlan, Solution, generate, load, simulate, solve

MOST_COST = {"G30": 66_186, "G53": 116_450, "G57": 248_017}
RUNS, MEMORY = 100_000, 2_000
OTHERS_SECONDS, TUNING_ROUNDS = 10, 6


def instance(name: str) -> MultiItem:
    """Demand has a standard deviation of 0.3 of its mean, and backlog costs 9 times holding.

    Trigeiro's capacity is raised by 15%. `large` has the generator's; `tight` has 72% of it, and a fill rate instead.
    """
    if name.startswith("uncertain-"):
        return MultiItem(**json.loads((CASES / f"{name}.json").read_text())["problem"])
    if name in ("large", "tight"):
        problem = generate("multi_item", items=200, periods=26, resources=5, seed=25)
    else:
        problem = load(next(path for path in trigeiro_files() if path.stem == name), format="trigeiro")
        problem = problem.replace(capacity=1.15 * np.array(problem.capacity))
    items = [item.replace(demand_sd=0.3 * np.array(item.demand)) for item in problem.items]
    if name != "tight":
        return problem.replace(items=[item.replace(backlog_cost=9 * np.array(item.holding_cost)) for item in items])
    return problem.replace(
        items=items,
        resources=[one.replace(capacity=0.72 * np.array(one.capacity)) for one in problem.resources],
        strategy="static_dynamic",
        extensions=[{"name": "fill_rate", "item": "*", "rate": 0.95}],
    )


def run(name: str, method: str | None, limit: float) -> Run:
    """The time includes building the model and checking the plan, but no import."""
    problem = instance(name)
    solve(instance("uncertain-static-risk"), method)
    seconds, solution = timed(lambda: solve(problem, method, time_limit=limit, threads=1))
    gap = 1.0 if solution.gap is None else solution.gap
    return Run(seconds, solution.status == "optimal", solution.objective or np.inf, gap)


def beside_textbook(name: str, limit: float, gap: float, cost: float = np.inf) -> None:
    (memory, ours), (their_memory, theirs) = (isolated(run, name, method, limit) for method in (None, "big_m"))
    target = f"{gap:.1%} in {limit} s" + (f", at most {cost:,}" if cost < np.inf else "")
    met = ours.gap <= gap and ours.cost <= cost and memory < MEMORY
    report(name, f"{ours}, {memory:.0f} MB; textbook {theirs}, {their_memory:.0f} MB", target, met)


def cases() -> None:
    for path in sorted(CASES.glob("uncertain-[rs]*.json")):
        case, problem = json.loads(path.read_text()), instance(path.stem)
        ours, theirs = (run(path.stem, method, 60) for method in (None, "big_m"))
        low, high = simulate(problem, runs=RUNS).interval
        met = ours.proved and abs(ours.cost / case["expect"]["objective"] - 1) <= case["rel_tol"]
        met &= problem.strategy != "static" or low <= ours.cost <= high
        report(path.stem, f"{ours}; textbook {theirs}; simulated {low:,.1f} to {high:,.1f}", str(case["expect"]), met)


def others() -> None:
    for name in (path.stem for path in trigeiro_files() if path.stem not in MOST_COST):
        report(name, str(run(name, None, OTHERS_SECONDS)))


def with_safety_stocks(problem: MultiItem, safety: np.ndarray) -> MultiItemPlan:
    """The plan for the mean demand that aims at this safety stock, by item and period."""
    items = [
        item.replace(demand=np.diff(np.maximum.accumulate((np.cumsum(item.demand) + extra).clip(0)), prepend=0))
        for item, extra in zip(problem.items, safety, strict=True)
    ]
    certain = problem.replace(items=[item.replace(demand_sd=None) for item in items], allow_final_backlog=True)
    plan = solve(certain, time_limit=2, gap=0.002, threads=1).plan
    return problem.plan([one.production for one in plan.items.values()])


def fill_rates(plan: MultiItemPlan) -> np.ndarray:
    return np.array([service.fill_rate for service in plan.service.values()])


def tuned(best: Solution, spread: np.ndarray) -> MultiItemPlan:
    """Each item's safety stock is a multiple of its `spread`, tuned to the fill rate that the best plan gives it."""
    wanted, plans = fill_rates(best.plan), []
    factors = np.full(len(wanted), 0.7)
    for turn in range(TUNING_ROUNDS):
        plans.append(with_safety_stocks(best.problem, factors[:, None] * spread))
        factors += (ndtri(wanted) - ndtri(fill_rates(plans[-1]))) / (1 + turn / 3)
    return min(plans, key=lambda plan: np.abs(fill_rates(plan) - wanted).mean())


def worth() -> None:
    for strategy in ("static", "static_dynamic"):
        problem = instance("G53").replace(strategy=strategy)
        best, variance = solve(problem, time_limit=10), np.array([item.demand_sd for item in problem.items]) ** 2
        so_far, flat = np.sqrt(variance.cumsum(axis=1)), np.ones_like(variance)
        spreads = {"fixed safety stocks": flat * np.sqrt(3 * variance.mean(axis=1, keepdims=True))}
        if strategy == "static":
            spreads = {"fixed safety stocks": flat * so_far.mean(axis=1, keepdims=True), "growing ones": so_far}
        plans = {"the model": best.plan} | {name: tuned(best, spread) for name, spread in spreads.items()}
        for name, plan in plans.items():
            played = simulate(problem, plan, runs=RUNS)
            service = f"mean fill rate {np.mean(list(played.fill_rate.values())):.2%}"
            overload = f"overload in {np.mean(played.overload['machine']):.1%} of periods"
            margin = played.interval[1] - played.cost
            report(f"G53, {strategy}, {name}", f"{played.cost:,.0f} ± {margin:.0f}, {service}, {overload}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["cases", *MOST_COST, "large", "tight", "others", "worth"]:
        if part in MOST_COST:
            beside_textbook(part, 60, 0.003, MOST_COST[part])
        elif part in ("large", "tight"):
            beside_textbook(part, 120, 0.02)
        else:
            {"cases": cases, "others": others, "worth": worth}[part]()
