import pytest
from matplotlib import pyplot

from lotsmith.data import MultiItem, load
from lotsmith.reports import plot
from lotsmith.solvers import solve
from tests.multi_item_support import PAIR, class_g


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_the_stack_is_the_load_and_names_stay_text():
    items = [item.replace(name=name) for item, name in zip(PAIR.items, ["$\\a$", "_b"], strict=True)]
    ax = plot(solve(PAIR.replace(items=items)))
    ax.figure.canvas.draw()
    assert [bar.get_y() + bar.get_height() for bar in ax.containers[-1]] == pytest.approx([14, 5])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["capacity", "setups", "_b", "\\$\\a\\$"]


def test_many_items_are_grouped():
    solution = solve(class_g(10, 120, 0, slack=5))
    assert "3 more" in [text.get_text() for text in plot(solution).get_legend().get_texts()]
    assert plot(solution, view="lots").images[0].get_array().count() == sum(
        solution.plan.table(solution.problem)["setup"]
    )


def test_a_factory_has_a_lane_for_each_machine_and_its_lots_written_out():
    solution = solve(load("factory"), "mrp")
    ax = plot(solution)
    assert ax.get_yticklabels()[0].get_text() == f"assembly\n{364 / 480:.0%} used"
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["capacity", "overtime", "setups", "running"]
    assert [text.get_text() for text in plot(solution, view="lots").texts][:3] == ["20", "25", "40"]


def test_a_gantt_chart_places_lots_and_changeovers_and_names_stay_text():
    items = [{"name": name, "demand": [10], "setup_cost": 1, "holding_cost": 1} for name in ("$\\a$", "_b")]
    problem = MultiItem(items=items, capacity=40, initial_setup="_b", changeover_time={"_b": {"$\\a$": 4}})
    solution = solve(problem, "big_m")
    ax = plot(solution)
    ax.figure.canvas.draw()
    lots, changeovers = (
        [tuple(40 * (path.get_extents().intervalx - 0.5)) for path in bars.get_paths()] for bars in ax.collections[:2]
    )
    assert (lots, changeovers) == ([pytest.approx((0, 10)), pytest.approx((14, 24))], [pytest.approx((10, 14))])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["\\$\\a\\$", "_b", "changeover"]
    assert plot(solution, view="load").get_yticklabels()[0].get_text() == "machine\n60% used"
