"""The tables of a plan with sequences and split lots, and reading them back. The figures are worked by hand."""

import openpyxl
import pytest

from lotsmith import InputError, MultiItem, Solution, load, load_plan, load_planning, load_solution, save

COSTS = {"setup_cost": 7, "holding_cost": 1, "setup_time": 3}
PROBLEM = MultiItem(
    items=[
        {"name": "red", "demand": [0, 15, 4], "resource": "a", "lead_time": 1, **COSTS}
        | {"alternatives": [{"resource": "b", "unit_time": 2}]},
        {"name": "=blue", "demand": [6, 0, 0], "resource": "a", **COSTS},
        {"name": "flush", "resource": "a", **COSTS},
        {"name": "can", "setup_cost": 2, "holding_cost": 1},
    ],
    bill_of_materials=[("red", "can")],
    resources=[
        {"name": "a", "capacity": 30, "initial_setup": "red"}
        | {"changeover_time": {"red": {"=blue": 1}}, "changeover_cost": {"=blue": {"flush": 5}}},
        {"name": "b", "capacity": 30},
    ],
    period_labels=["Jan", "Feb", "Mar"],
)
PLAN = PROBLEM.plan(
    [[0, 15, 4], [6, 0, 0], [0, 0, 0], [15, 4, 0]],
    sequences={"a": [["=blue", "flush", "red"], [], []]},
    by_machine={"red": {"a": [0, 10, 4], "b": [0, 5, 0]}},
)
COST = 7 + 5 + 7 + 7 + 2 * 2
SOLUTION = Solution(problem=PROBLEM, plan=PLAN, status="feasible", method="given", objective=COST)
OWN = "Machine,Period,Item,Production / b,Feb,red,5 / a,Jan,=blue,6 / a,Jan,flush,0 / a,Feb,red,10 / a,Mar,red,4"


def test_the_sequence_has_each_run_with_its_changeover():
    assert list(zip(*PLAN.sequence_table(PROBLEM).values(), strict=True)) == [
        ("a", "Jan", 1, "=blue", 6, "Jan", 1, 7, 1, 7),
        ("a", "Jan", 2, "flush", 0, "Jan", 3, 5, 10, 10),
        ("a", "Jan", 3, "red", 10, "Feb", 3, 7, 13, 23),
        ("a", "Feb", 1, "red", 4, "Mar", 0, 0, 0, 4),
        ("b", "Jan", 1, "red", 5, "Feb", 3, 7, 3, 13),
    ]
    table = PLAN.table(PROBLEM)
    assert [table[name][1] for name in ("resource", "position", "split", "time")] == ["a + b", "3 + 1", "10 + 5", 26]
    assert PROBLEM.time_used(PLAN).tolist() == [[26, 4, 0], [7, 0, 0], [3, 0, 0], [0, 0, 0]]


def test_a_carried_setup_comes_last_and_then_first():
    items = [{"name": name, "demand": [1, 1], **COSTS} for name in "xyz"]
    problem = MultiItem(items=items, capacity=20, carry_over=True)
    table = problem.plan([[1, 1]] * 3, carried_over=[[0, 0], [0, 1], [0, 0]]).sequence_table(problem)
    assert ("".join(table["item"]), table["end"]) == ("xzyyxz", [4, 8, 12, 1, 5, 9])


@pytest.mark.filterwarnings("error::lotsmith.data.ReadingNote")
@pytest.mark.parametrize("ending", ["json", "csv", "tsv", "xlsx"])
def test_a_saved_plan_comes_back_whole(tmp_path, ending):
    save(SOLUTION, path := tmp_path / f"plan.{ending}")
    assert load_plan(path, PROBLEM) == PLAN
    assert PROBLEM.evaluate(PLAN).total == COST
    assert ending != "json" or load_solution(path).problem == PROBLEM


def test_a_changed_sequence_sheet_is_not_passed_over_in_silence(tmp_path):
    save(SOLUTION, path := tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(path)
    book["sequence"]["C2"] = 4
    book.save(path)
    with pytest.warns(UserWarning, match="not the sheet 'sequence'"):
        load_plan(path, PROBLEM)


def test_a_planners_own_list_is_run_from_top_to_bottom(table):
    plan = load_plan(table(OWN + " / ,Jan,can,15 / ,Feb,can,4"), PROBLEM)
    assert plan.sequences["a"] == (("red", "=blue", "red"), ("red",), ("red",))
    assert (plan.items, plan.by_machine) == (PLAN.items, PLAN.by_machine)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("a,Jan,=blue", "b,Jan,=blue", "row 3: unknown machine of =blue 'b'"),
        ("flush", "flash", "row 4: unknown item 'flash'"),
        ("Mar", "May", "row 6: the problem has no period 'May'"),
        ("red,4", "red,-4", "row 6: production is negative"),
        ("b,Feb", "a + b,Feb", "row 2: each machine needs one position and one quantity"),
    ],
)
def test_a_bad_row_is_refused(table, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load_plan(table(OWN.replace(old, new)), PROBLEM)


def test_quantities_alone_get_a_warning(table):
    with pytest.warns(UserWarning, match="no machine or position"):
        load_plan(table("Item,Jan,Feb,Mar / red,0,15,4 / =blue,6,0,0 / flush,0,0,0 / can,15,4,0"), PROBLEM)


def test_decisions_in_a_toml_file(tmp_path):
    (path := tmp_path / "plan.toml").write_text(
        "production = [[0, 15, 4], [6, 0, 0], [0, 0, 0], [15, 4, 0]]\n"
        'sequences.a = [["=blue", "flush", "red"], [], []]\nby_machine.red = { a = [0, 10, 4], b = [0, 5, 0] }'
    )
    assert load_plan(path, PROBLEM) == PLAN


@pytest.mark.filterwarnings("ignore::lotsmith.data.ReadingNote")
@pytest.mark.parametrize(("other", "extended"), [("", True), ("b", False)])
def test_a_horizon_is_not_extended_where_another_machine_has_room(table, other, extended):
    path = table(
        demand="Item,2027-01-04,2027-01-11 / red,15,15",
        items=f"Item,Setup cost,Holding cost,Machine,Unit time,Alternative machine / red,1,1,a,1,{other}",
        resources="Machine,Capacity / a,10 / b,10",
    )
    assert (load_planning(path).problem.periods > load(path).periods) == extended


@pytest.mark.parametrize("machines", [("m", "M"), ("L", "L + 1"), ("L + 1", "L", "1")])
def test_machines_with_like_names_read_back(tmp_path, machines):
    others = [{"resource": name} for name in machines[1:]]
    item = {"name": "a", "demand": [5, 1], "resource": machines[0], "alternatives": others, **COSTS}
    problem = MultiItem(items=[item], resources=[{"name": name, "capacity": 9} for name in machines])
    plan = problem.plan([[5, 1]], by_machine={"a": {machines[0]: [2, 1], machines[1]: [3, 0]}})
    save(Solution(problem=problem, plan=plan, status="feasible", method="given", objective=21), tmp_path / "plan.csv")
    assert load_plan(tmp_path / "plan.csv", problem) == plan
