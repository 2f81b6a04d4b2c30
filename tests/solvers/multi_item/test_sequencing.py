"""The default method on changeovers and alternative machines."""

import math

import pytest

import lotsmith
from lotsmith import MultiItem
from tests.routed_support import routed_fields


@pytest.mark.parametrize("seed", range(8))
def test_the_default_method_proves_what_the_recursion_finds(seed):
    problem = MultiItem(**routed_fields(seed, 3, 2))
    exact, solution = lotsmith.solve(problem, "sequence_recursion"), lotsmith.solve(problem)
    assert solution.status == exact.status
    assert (solution.objective or math.inf) == pytest.approx(exact.objective or math.inf)
