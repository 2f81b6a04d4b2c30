import pytest

from lotsmith.data import EntryRamp, EntryRampPlan, InputError, ProductionRamp, ProductionRampPlan, SizeLimitError
from lotsmith.solvers import solve

RUN = ProductionRamp(horizon=4, total=8, unit_cost=3, change_cost=5)
ENTRY = EntryRamp(market=6, unit_cost=2, change_cost=8)
TRIANGLE = ProductionRampPlan(times=[0, 2, 4], rates=[0, 4, 0])
PARABOLA = ProductionRampPlan(times=[0, 4], rates=[0, 0], curvatures=[-1.5])


@pytest.mark.parametrize(
    ("plan", "penalty", "change"),
    [(TRIANGLE, "quadratic", 16), (TRIANGLE, "absolute", 8), (PARABOLA, "quadratic", 12), (PARABOLA, "absolute", 6)],
)
def test_costs_worked_out_on_paper(plan, penalty, change):
    evaluation = RUN.replace(change_penalty=penalty).evaluate(plan)
    assert evaluation.feasible
    assert evaluation.breakdown == pytest.approx({"unit": 24, "change": 5 * change})


def test_a_plan_gives_rate_and_output_between_its_times():
    assert PARABOLA.rate_at([1, 2]) == pytest.approx([2.25, 3])
    assert PARABOLA.output_at([1, 2]) == pytest.approx([1.25, 4])
    with pytest.raises(InputError, match="from 0 to 4"):
        PARABOLA.rate_at(5)


@pytest.mark.parametrize(
    ("problem", "plan", "message"),
    [
        (RUN.replace(total=9), TRIANGLE, "makes 8, not the total of 9"),
        (RUN.replace(horizon=5), TRIANGLE, "not at the horizon"),
        (RUN.replace(max_rate=2.9), PARABOLA, "reaches 3, above max_rate"),
        (RUN.replace(max_ramp=2.9), PARABOLA, "faster than max_ramp"),
        (RUN.replace(grid=4), TRIANGLE, "each step of the grid"),
        (RUN, ProductionRampPlan(times=[0, 0, 4, 4], rates=[0, 2, 2, 0]), "jumps"),
        (RUN, ProductionRampPlan(times=[0, 4], rates=[0, 4]), "must end at 0"),
        (ENTRY, EntryRampPlan(times=[0, 4], rates=[0, 5]), "the market is at 6"),
        (ENTRY, EntryRampPlan(times=[0, 4], rates=[0, 6], curvatures=[2]), "is negative"),
        (ENTRY.replace(deadline=3), EntryRampPlan(times=[0, 4], rates=[0, 6]), "after the deadline"),
    ],
)
def test_a_broken_rule_is_named(problem, plan, message):
    assert message in "; ".join(problem.evaluate(plan).violations)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"market": "5 + sin(t)"}, "deadline: is required"),
        ({"market": "5 - t", "deadline": 9}, "market: is negative from t = 5"),
        ({"unit_cost": 0}, "a slower build-up is always cheaper"),
        ({"change_cost": 1e30}, "change the units"),
        ({"change_penalty": "cubic"}, "change_penalty"),
    ],
)
def test_bad_input_names_the_cause(fields, message):
    with pytest.raises(InputError, match=message):
        ENTRY.replace(**fields)


@pytest.mark.parametrize(
    ("problem", "fields", "method"),
    [
        (RUN, {"grid": 200_001}, None),
        (RUN, {"grid": 1001}, "qp"),
        (RUN, {"grid": 5001, "change_penalty": "absolute"}, "lp"),
        (ENTRY, {"grid": 301}, "qp"),
    ],
)
def test_size_limits(problem, fields, method):
    with pytest.raises(SizeLimitError):
        solve(problem.replace(**fields), method)
