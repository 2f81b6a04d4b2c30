import pytest
from matplotlib import pyplot

from lotsmith.data import LotSizing, SizeLimitError
from lotsmith.reports import plot, plot_path, save_plot
from lotsmith.solvers import solve
from tests.support import run

PROBLEM = LotSizing(demand=[90, 120, 80, 70], setup_cost=500, holding_cost=2)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_orders_and_stock():
    ax = plot(solve(PROBLEM))
    assert [bar.get_height() for bar in ax.containers[0]] == [210, 0, 150, 0]
    assert list(ax.lines[0].get_ydata()) == [120, 0, 70, 0]


def test_a_long_horizon_is_averaged():
    ax = plot(solve(LotSizing(demand=[3] * 1000, setup_cost=1, holding_cost=1)))
    assert set(ax.patches[0].get_data().values) == {3}
    assert "3 periods" in ax.get_ylabel()


def test_the_shortest_path():
    ax = plot_path(PROBLEM)
    assert [text.get_text() for text in ax.texts] == ["make 210\ncost 740", "make 150\ncost 640"]
    assert len(ax.collections[0].get_segments()) == 4 * 5 // 2 - 2
    with pytest.raises(SizeLimitError):
        plot_path(PROBLEM.replace(demand=[1] * 500))


def test_labels_are_not_mathematics(tmp_path):
    problem = PROBLEM.replace(name=r"$\bad{$", period_labels=[r"$\bad{$", "二月", "c\x00", "d"])
    save_plot(plot(solve(problem)), tmp_path / "a.svg")
    assert "<svg" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_the_command_draws(tmp_path):
    (items := tmp_path / "items.csv").write_text("Item,Jan,Feb\nA,1,2\nB,3,4\n")
    picture = tmp_path / "a.png"
    for arguments in [("wagner-whitin", "--view", "path"), (items, "--setup-cost", 5, "--holding-cost", 1)]:
        assert run("solve", *arguments, "--plot", picture).exit_code == 0
        assert picture.read_bytes().startswith(b"\x89PNG")
        picture.unlink()
    assert "did you mean 'path'" in run("solve", "wagner-whitin", "--plot", picture, "--view", "pth").stderr
    assert "--view needs --plot" in run("solve", "wagner-whitin", "--view", "path").stderr
