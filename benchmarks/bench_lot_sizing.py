"""Lot sizing: the recursion against stockpyl, its growth, the MIPs against big-M, and the command's start."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from measure import isolated, report, timed

from lotsmith.data import LotSizing
from lotsmith.solvers import solve


def demand(periods: int, seed: int = 0) -> list[int]:
    return np.random.default_rng(seed).integers(0, 200, periods).tolist()


def solve_demand(series: list[int], method: str = "recursion") -> float:
    """From a list to a re-costed plan."""
    solution = solve(LotSizing(demand=series, setup_cost=500, holding_cost=1), method)
    assert solution.status == "optimal"
    return solution.objective


def against_stockpyl() -> None:
    from stockpyl.wagner_whitin import wagner_whitin

    series = demand(365)
    ours, cost = timed(lambda: solve_demand(series), 50)
    theirs, answer = timed(lambda: wagner_whitin(365, 1, 500, series))
    assert cost == answer[1]
    measured = f"{theirs / ours:,.0f} times ({1000 * ours:.2f} ms, {theirs:.1f} s)"
    report("recursion against stockpyl, 365 periods", measured, "1,000 times", theirs / ours >= 1000)


def long_horizon(periods: int) -> float:
    series = demand(periods)
    solve_demand(series[:10])
    return timed(lambda: solve_demand(series), 3)[0]


def growth() -> None:
    _, short = isolated(long_horizon, 100_000)
    memory, long = isolated(long_horizon, 1_000_000)
    report("recursion, 1,000,000 periods", f"{long:.1f} s, {memory:.0f} MB", "5 s, 500 MB", long <= 5 and memory < 500)
    report("time for ten times the periods", f"{long / short:.1f} times", "13 times", long / short <= 13)


def formulations() -> None:
    """Summed over five series, since big-M's time varies several-fold between them."""
    solve_demand(demand(10), "big_m")
    seconds = dict.fromkeys(("big_m", "big_m_ls", "pruned_path"), 0.0)
    for seed in range(5):
        series = demand(1000, seed)
        optimum = solve_demand(series)
        for name in seconds:
            taken, cost = timed(lambda series=series, name=name: solve_demand(series, name))
            assert abs(cost - optimum) <= 1e-7 * optimum
            seconds[name] += taken / 5
    for name, target in (("pruned_path", 10), ("big_m_ls", None)):
        ratio = seconds["big_m"] / seconds[name]
        measured = f"{ratio:.1f} times ({seconds[name]:.2f} s, {seconds['big_m']:.1f} s)"
        verdict = (f"{target} times", ratio >= target) if target else ()
        report(f"`{name}` against `big_m`, 1,000 periods, build included", measured, *verdict)


def start_up() -> None:
    def seconds(*command: str) -> float:
        return timed(lambda: subprocess.run(command, check=True, capture_output=True), 5)[0]

    ours = seconds(str(Path(sys.executable).with_name("lotsmith")), "--help")
    pyomo = seconds(sys.executable, "-c", "import pyomo.environ")
    report("`lotsmith --help` against importing Pyomo", f"{ours:.2f} s, {pyomo:.2f} s", "faster", ours < pyomo)


if __name__ == "__main__":
    against_stockpyl()
    growth()
    formulations()
    start_up()
