import pytest

from benchmarks.past_limits import PAST_LIMITS
from lotsmith.data import InputError


@pytest.mark.parametrize("name", PAST_LIMITS)
def test_an_input_past_a_limit_is_refused(name):
    with pytest.raises(InputError, match=r"limit is|at most|less than or equal"):
        PAST_LIMITS[name]()
