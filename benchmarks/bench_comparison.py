"""Studies: two workers against one, and what a process for each run costs."""

from functools import partial
from operator import itemgetter

from measure import report, timed

from lotsmith.solvers import Study, compare


def two_workers(count: int = 100, rounds: int = 3) -> None:
    """The two alternate, and the best time of each counts, so that a slow spell of the machine favours neither."""
    instances = {"generate": "lot_sizing", "parameters": {"periods": 24, "utilisation": 0.5}, "count": count}
    study = Study(instances=instances, methods=["big_m", "facility_location"], reference=False)
    runs = [[timed(partial(compare, study, workers=workers)) for workers in (1, 2)] for _ in range(rounds)]
    (one, alone), (two, shared) = (min(some, key=itemgetter(0)) for some in zip(*runs, strict=True))
    assert {row.status for row in alone.rows} == {"optimal"}
    assert [(row.objective, row.nodes) for row in alone.rows] == [(row.objective, row.nodes) for row in shared.rows]
    measured = f"{one / two:.2f} times ({two:.1f} s, {one:.1f} s)"
    report(f"two workers against one, {len(alone.rows)} MIPs", measured, "1.7 times", one / two >= 1.7)


def overhead(count: int = 200) -> None:
    study = Study(instances={"generate": "lot_sizing", "count": count}, methods="recursion")
    seconds, result = timed(lambda: compare(study, workers=1))
    extra = (seconds - sum(row.total_time for row in result.rows)) / count
    report("the cost of giving a run its own process", f"{1000 * extra:.0f} ms")


if __name__ == "__main__":
    two_workers()
    overhead()
