"""Every exact method agrees on factories with changeovers and alternative machines."""

from hypothesis import given, settings
from hypothesis import strategies as st

from lotsmith import MultiItem, cross_check
from tests.routed_support import routed_fields


@settings(max_examples=max(settings.default.max_examples // 2, 1))
@given(st.integers(0, 2**32), st.integers(2, 3))
def test_the_default_method_the_formulations_and_the_recursion_agree(seed, periods):
    check = cross_check(
        MultiItem(**routed_fields(seed, 3, periods)), ["sequence_recursion", "hybrid", "big_m", "echelon"]
    )
    assert check.agree, check.failures
    assert {result.status for result in check.results} in ({"optimal"}, {"infeasible"})
