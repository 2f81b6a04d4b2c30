"""Trigeiro's six G instances: the default method beside plain big-M, with the same limit and one thread each.

Usage: bench_multi_item.py [SECONDS [INSTANCE ...]]
"""

import sys

from measure import PUBLIC_DATA, report, timed

from lotsmith.data import Solution, load
from lotsmith.solvers import solve

# G53-G72: Belvaux and Wolsey (2000). G30's is computed; their tr6-15 has other unit times.
OPTIMA = {"G30": 37809, "G53": 74634, "G57": 136509, "G62": 61746, "G69": 130596, "G72": 287929}
METHODS = {"default": None, "big_m": "big_m"}


def run(name: str, method: str | None, limit: float) -> tuple[float, Solution]:
    problem = load(PUBLIC_DATA / "trigeiro" / f"{name}.DAT", format="trigeiro")
    return timed(lambda: solve(problem, method, time_limit=limit, threads=1))


def describe(seconds: float, solution: Solution) -> str:
    if solution.objective is None:
        return f"no plan, {seconds:.1f} s"
    proof = (
        "proved" if solution.status == "optimal" else "no bound" if solution.gap is None else f"gap {solution.gap:.3%}"
    )
    return f"{solution.objective:.0f}, {proof}, {seconds:.1f} s"


def main(limit: float, names: list[str]) -> None:
    if not (PUBLIC_DATA / "trigeiro").is_dir():
        print("skipped: Trigeiro's files are not beside the project")
        return
    reached, proved = dict.fromkeys(METHODS, 0), dict.fromkeys(METHODS, 0)
    for name in names:
        runs = {label: run(name, method, limit) for label, method in METHODS.items()}
        for label, (_, solution) in runs.items():
            at_optimum = solution.objective is not None and abs(solution.objective - OPTIMA[name]) < 0.5
            reached[label] += at_optimum
            proved[label] += at_optimum and solution.status == "optimal"
            if solution.bound is not None and solution.bound > OPTIMA[name] + 0.5:
                raise SystemExit(f"{label} claims a bound of {solution.bound} on {name}, above the known optimum")
        report(f"{name}, optimum {OPTIMA[name]}", "; ".join(f"{label} {describe(*runs[label])}" for label in runs))
    for what, counts, target in (("reached", reached, 6), ("proved", proved, 4)):
        measured = f"default {counts['default']}, big_m {counts['big_m']}, of {len(names)}"
        met = counts["default"] >= target if len(names) == len(OPTIMA) else None
        report(f"optima {what} in {limit:g} s", measured, f"at least {target} of 6", met)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 60.0, sys.argv[2:] or list(OPTIMA))
