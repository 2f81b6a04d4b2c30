import pytest
from matplotlib.figure import Figure

from lotsmith.data import InputError
from lotsmith.reports.life_cycle import plot_policy
from lotsmith.reports.plots import plot
from lotsmith.solvers import solve
from tests.support import case_problem


def test_tree_marks_every_lot():
    solution = solve(case_problem("life_cycle-tree-2"))
    ax = plot(solution, Figure().subplots())
    branches, lots, _ = ax.collections
    assert (len(branches.get_segments()), len(lots.get_offsets())) == (62, sum(solution.plan.node_setup))
    with pytest.raises(InputError, match="decisions by node"):
        plot_policy(solution)


def test_a_large_tree_says_that_it_is_cut():
    ax = plot(solve(case_problem("life_cycle-tree-8-step-25")), Figure().subplots())
    assert "first 3 of 5 periods" in ax.get_title("left")


def test_curves_are_the_policy():
    solution = solve(case_problem("life_cycle-lognormal"))
    upper, lower = plot_policy(solution, Figure().subplots(), periods=[3]).lines[:2]
    forecast, level, point = upper.get_xdata()[150], upper.get_ydata()[150], lower.get_ydata()[150]
    assert solution.plan.production_at(3, forecast, 0) == pytest.approx(level)
    assert solution.plan.production_at(3, forecast, point + 1) == 0
