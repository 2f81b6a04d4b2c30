import pytest

from lotsmith.data import InputError, load

# The example in CSPLib's statement of problem 58.
DEMANDS_FIRST = "5\n2\n0 1 0 0 1\n1 0 0 0 1\n2\n0 5\n3 0\n"
COSTS_FIRST = "5\n2\n4\n\n0 5\n3 0\n\n2 2\n\n0 1 0 0 1\n1 0 0 0 1\n"


def written(folder, text, name="example.psp"):
    (folder / name).write_bytes(text.encode())
    return folder / name


@pytest.mark.parametrize("layout", [DEMANDS_FIRST, COSTS_FIRST, DEMANDS_FIRST.replace("\n", " \r\n\r\n")])
@pytest.mark.parametrize("ending", ["", "  \n10", "\n9 11\n"])
@pytest.mark.parametrize(("name", "settings"), [("a.psp", {}), ("a", {}), ("a.txt", {"format": "psp"})])
def test_plans_cost_what_csplib_says(tmp_path, layout, ending, name, settings):
    problem = load(written(tmp_path, layout + ending, name), **settings)
    plans = [[0, 1, 0, 0, 1], [1, 0, 1, 0, 0]], [[0, 1, 0, 1, 0], [1, 0, 0, 0, 1]]
    evaluations = [problem.evaluate(problem.plan(made)) for made in plans]
    assert [(one.feasible, one.total) for one in evaluations] == [(True, 15), (True, 10)]


def test_each_item_may_have_its_own_holding_cost(tmp_path):
    problem = load(written(tmp_path, COSTS_FIRST.replace("2 2", "2 7")))
    assert [item.holding_cost for item in problem.items] == [2, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("5\n", "ends before the number of items"),
        ("5\n0\n", "number of items must be whole and positive, not 0"),
        ("5.5\n2\n", "number of periods must be whole and positive"),
        ("5\n1000000000000\n0 1 0 0 1\n", "ends before the demand of item 2"),
        (DEMANDS_FIRST.removesuffix("3 0\n"), "ends before the changeover costs from item 2"),
        (DEMANDS_FIRST.replace("1 0 0 0 1", "1 0 0 1"), r"line 4 \(the demand of item 2 of 2\) has 4 numbers"),
        (DEMANDS_FIRST.replace("0 5", "0 5 6"), r"from item 1 of 2\) has 3 numbers but needs 2"),
        (DEMANDS_FIRST.replace("0 5", "0 -5"), "costs from item 1 of 2: -5, in column 2, is negative"),
        (DEMANDS_FIRST.replace("0 1 0 0", "0 -1 0 0"), "demand of item 1 of 2: -1, in column 2, is negative"),
        (DEMANDS_FIRST.replace("3 0", "3 4"), "from item 2 to itself must be 0"),
        (DEMANDS_FIRST.replace("0 5", "0 x"), "'x' is not a number"),
        (DEMANDS_FIRST + "1 2 3\n", "the optimum or its two bounds"),
        (DEMANDS_FIRST + "10\n10\n", "line 9 is beyond"),
        (COSTS_FIRST.replace("4", "5"), "states 5 orders, but the demands add up to 4"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(written(tmp_path, text))
