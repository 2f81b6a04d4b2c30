"""CSPLib's problem 58: the default method beside the textbook model in HiGHS, with the same limit and one thread each.

Usage: bench_discrete_lots.py [NAME...], as in PSP_100_1; by default every file of the public data.
"""

import sys
from pathlib import Path

import numpy as np
from bench_multi_item import Run
from measure import PUBLIC_DATA, isolated, report, timed

from lotsmith import load, solve

FOLDER = PUBLIC_DATA / "changeovers"


def published(path: Path) -> list[float]:
    """The optimum, or two bounds on it."""
    return [float(word) for word in path.read_text().strip().splitlines()[-1].split()]


def run(path: Path, method: str | None, limit: float) -> Run:
    seconds, solution = timed(lambda: solve(load(path, format="psp"), method, time_limit=limit, threads=1))
    cost, bounds = solution.objective if solution.verified else np.inf, published(path)
    if (solution.bound or 0) > bounds[-1] + 0.1 or cost < bounds[0] - 0.1:
        raise SystemExit(f"{path.stem}: a plan of {cost} and a bound of {solution.bound} contradict {bounds}")
    return Run(seconds, solution.status == "optimal", cost, 1.0 if solution.gap is None else solution.gap)


def side_by_side(path: Path) -> None:
    periods = int(path.read_text().split()[0])
    limit, excess, gap = (10, 0, 0) if periods <= 30 else (60, 0.01, 0.03) if periods <= 100 else (60, 0.03, 0.06)
    (memory, ours), (_, theirs) = (isolated(run, path, method, limit) for method in (None, "big_m"))
    met = ours.cost <= published(path)[-1] * (1 + excess) + 0.1 and (ours.proved or ours.gap <= gap) and memory <= 2000
    target = f"in {limit} s and 2 GB, within {excess:.0%} of {published(path)[-1]:,g}, gap {gap:.0%}"
    report(path.stem, f"default {ours}, {memory:.0f} MB; big_m {theirs}", target, met)


if __name__ == "__main__":
    if not FOLDER.is_dir():
        print("skipped: the public data are not beside the project")
    for file in [FOLDER / f"{name}.psp" for name in sys.argv[1:]] or sorted(FOLDER.glob("*.psp")):
        side_by_side(file)
