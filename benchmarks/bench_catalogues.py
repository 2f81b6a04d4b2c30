"""Catalogues: the car parts against a loop over stockpyl, and 100,000 items."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import PUBLIC_DATA, isolated, report, timed

from lotsmith.data import Catalogue, generate_catalogue, load
from lotsmith.solvers import solve, solve_catalogue


def against_stockpyl(every: int = 1) -> None:
    from stockpyl.wagner_whitin import wagner_whitin

    path = PUBLIC_DATA / "demand" / "carparts.csv"
    if not path.exists():
        report("car parts against stockpyl", "skipped: carparts.csv is absent")
        return
    table = np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1:]
    demand = table[~np.isnan(table).any(axis=1)][::every]
    catalogue = Catalogue(tuple(map(str, range(len(demand)))), demand, {"setup_cost": 20, "holding_cost": 1})
    ours, result = timed(lambda: solve_catalogue(catalogue), 5)
    theirs, costs = timed(lambda: np.array([wagner_whitin(len(row), 1, 20, row)[1] for row in demand.tolist()]))
    # stockpyl always orders in period 1, even if nothing is needed until later.
    starts_at_once = demand[:, 0] > 0
    assert (result.objectives == costs)[starts_at_once].all()
    assert (result.objectives <= costs).all()
    measured = f"{theirs / ours:,.0f} times ({1000 * ours:.0f} ms, {theirs:.1f} s)"
    report(f"{len(demand):,} car parts against a loop over stockpyl", measured, "500 times", theirs / ours >= 500)


def in_memory(items: int) -> float:
    catalogue = generate_catalogue(items, 52)
    seconds, result = timed(lambda: solve_catalogue(catalogue))
    assert result.status == "optimal"
    for at in range(0, items, items // 100):
        assert np.isclose(result.objectives[at], solve(catalogue.problem(at)).objective, rtol=1e-9)
    return seconds


def from_file(path: Path) -> float:
    seconds, result = timed(lambda: solve_catalogue(load(path, setup_cost=500, holding_cost=1)))
    assert result.status == "optimal"
    return seconds


def large(items: int = 100_000) -> None:
    def row(what: str, memory: float, seconds: float) -> None:
        measured, met = f"{seconds:.1f} s, {memory:.0f} MB", seconds <= 10 and memory < 1000
        report(f"{items:,} items by 52 periods, {what}", measured, "10 s, 1 GB", met)

    row("from arrays", *isolated(in_memory, items))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "items.csv")
        table = np.column_stack([np.arange(items), generate_catalogue(items, 52).demand])
        header = ",".join(["item", *(f"week {week}" for week in range(1, 53))])
        np.savetxt(path, table, fmt="SKU%d" + ",%d" * 52, header=header, comments="")
        row("from CSV", *isolated(from_file, path))
        command = [Path(sys.executable).with_name("lotsmith"), "solve", path, "--setup-cost=500", "--holding-cost=1"]
        seconds, _ = timed(lambda: subprocess.run([*command, "--json"], check=True, stdout=subprocess.DEVNULL))
        report("the same by `lotsmith solve --json`", f"{seconds:.1f} s")


if __name__ == "__main__":
    against_stockpyl()
    large()
