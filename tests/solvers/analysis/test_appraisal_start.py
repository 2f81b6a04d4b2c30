"""A factory's given plan is where the search for a better one starts."""

import pytest

from lotsmith import MultiItem, appraise, solve
from tests.routed_support import routed_fields
from tests.uncertain_support import drawn


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        *((MultiItem(**routed_fields(1)), method) for method in (None, "big_m", "sequence_recursion")),
        (drawn(0), None),
    ],
)
def test_without_time_the_best_found_is_no_dearer(problem, method):
    given = solve(problem, time_limit=5)
    appraisal = appraise(problem, given, method, time_limit=1e-6)
    assert appraisal.optimum.solved
    assert appraisal.optimum.objective <= given.objective * (1 + 1e-9)
    assert not any("warm_start" in note for note in appraisal.notes)


def test_a_named_heuristic_keeps_its_own_cost():
    problem = MultiItem(items=[{"demand": [10, 10], "setup_cost": 100, "holding_cost": 1}], capacity=50)
    assert appraise(problem, [[20, 0]], "mrp").optimum.objective == 200
