"""Changeovers and alternative machines in a factory's workbook."""

import pytest

from lotsmith import InputError, MultiItem, load, record_reading
from lotsmith.data.files.factory_template import write_factory_workbook
from lotsmith.data.multi_item.routes import Routes

pytestmark = pytest.mark.filterwarnings("ignore::lotsmith.data.ReadingNote")

ITEMS = "Item,Holding cost,Machine,Run time (min),Setup time (min)"
SHEETS = {
    "demand": "Item,Jan,Feb / red,5,5 / blue,5,5 / white,5,5 / lid,1,1",
    "items": f"{ITEMS} / red,1,Line 1,6,30 / blue,1,Line 1,6,30 / white,1,Line 1,6,30 / lid,1,Line 2,6,30",
    "resources": "Machine,Capacity (h) / Line 1,40 / Line 2,40",
}
BODY = "red,0,60,120 / blue,180,0,240 / white,300,360,0"
MATRIX = f",red,blue,white / {BODY}"
PAIRS = "red,blue,60 / red,white,120 / blue,red,180 / blue,white,240 / white,red,300 / white,blue,360"
HOURS = {"red": {"blue": 1, "white": 2}, "blue": {"red": 3, "white": 4}, "white": {"red": 5, "blue": 6}}
TIME = "Changeover time (min)"
ROUTINGS = "Item,Machine,Run time (min),Alternative"
BARE = "Item,Holding cost,Setup cost / red,1,9 / blue,1,9 / white,1,9 / lid,1,9"


@pytest.fixture(params=["workbook", "folder"])
def read(request, table, tmp_path):
    def read(sheets, **settings):
        if request.param == "workbook":
            return load(table(**SHEETS | sheets), **settings)
        (folder := tmp_path / "tables").mkdir()
        for name, text in (SHEETS | sheets).items():
            (folder / f"{name}.csv").write_text(text.replace(" / ", "\n"))
        return load(folder, **settings)

    return read


@pytest.mark.parametrize(
    "sheets",
    [
        {TIME: MATRIX},
        {"Changeovers (min)": "From\\To,Red,Blue,White / red,-,60,120 / blue,180,x,240 / white,300,360,"},
        {"Setup matrix": f"Changeover times in minutes /  / Item{MATRIX}"},
        {"Changeovers Line 1 (min)": MATRIX},
        {"Changeover times (h)": ",white,red,blue / red,2,,1 / blue,4,3, / white,,5,6"},
        {TIME: "To\\From,red,blue,white / red,,180,300 / blue,60,,360 / white,120,240,"},
        {TIME: "Machine,From,red,blue,white / " + " / ".join(f"line 1,{row}" for row in BODY.split(" / "))},
        {"changeovers": f"From,To,{TIME} / {PAIRS}"},
        {"Sheet5": f"From item,To item,Setup time (min) / {PAIRS}"},
        {"Changeovers (min)": f"From,To,Time / {PAIRS}"},
        {"changeovers": f"from_product,to_product,Minutes / {PAIRS}"},
        {"changeovers": f"From,To,Duration / ,,min / {PAIRS}"},
    ],
)
def test_every_layout_gives_the_same_hours(read, sheets):
    with record_reading() as reading:
        first, second = read(sheets).resources
    assert (first.changeover_time, first.changeover_cost, second.has_changeovers) == (HOURS, None, False)
    assert not reading.warnings


def test_matrices_of_times_and_costs_on_one_sheet(read):
    problem = read({"Changeovers": f"Time (min) / {MATRIX} /  / Cost (k$) / ,red,blue / red,0,2 / blue,3,0"})
    assert problem.resources[0].changeover_time == HOURS
    assert problem.resources[0].changeover_cost == {"red": {"blue": 2000}, "blue": {"red": 3000}}


def test_items_with_numbers_for_names(read):
    items = f"{ITEMS} / 1,1,Line 1,6,30 / 2,1,Line 1,6,30"
    problem = read(
        {"demand": "Item,Jan,Feb / 1,5,5 / 2,5,5", "items": items, "Changeover cost": ",1,2 / 1,0,2 / 2,1,0"}
    )
    assert problem.resources[0].changeover_cost == {"1": {"2": 2}, "2": {"1": 1}}


@pytest.mark.parametrize("header", ["Setup family", "Family"])
def test_families_and_a_machine_of_its_own(read, header):
    rows = "red,1,Line 1,6,30,dark / blue,1,Line 1,6,30,Dark / white,1,Line 1,6,30,light / lid,1,Line 2,6,30,"
    changeovers = "Machine,From,To,Time (h),Cost / ,dark,dark,1,10 / ,dark,light,2,20 / Line 1,dark,light,3,"
    resources = "Machine,Capacity (h),Initial setup,One item per period / Line 1,40,blue,no / Line 2,40,lid,yes"
    problem = read({"items": f"{ITEMS},{header} / {rows}", "changeovers": changeovers, "resources": resources})
    first, second = Routes.of(problem).changeovers.values()
    assert first.time[:3].tolist() == [[0, 1, 3], [1, 0, 3], [0.5, 0.5, 0]]
    assert first.cost(0)[0].tolist() == [0, 10, 20]
    assert (first.initial, first.one_item_per_period, second.one_item_per_period) == (1, False, True)
    assert not problem.carry_over


def test_linked_tables_name_the_items_by_id(read):
    items = f"id,{ITEMS} / 7,red,1,Line 1,6,30 / 8,blue,1,Line 1,6,30 / 9,white,1,Line 1,6,30 / 3,lid,1,Line 2,6,30"
    problem = read({"items": items, "changeovers": "from_item_id,to_item_id,cost / 7,8,25"})
    assert problem.resources[0].changeover_cost == {"red": {"blue": 25}}


def test_a_sheet_of_each_items_changeover_cost_is_its_setup_cost(read):
    problem = read({"Changeover cost": "Item,Jan,Feb / red,1,2 / blue,1,2 / white,1,2 / lid,1,2"})
    assert (problem.is_routed, problem.items[0].setup_cost) == (False, (1, 2))


@pytest.mark.parametrize(
    ("sheets", "warning"),
    [
        ({TIME: ",red,blue / red,0,60 / blue,,0"}, "no figure from 'blue' to 'red'"),
        ({"changeovers": "Machine,From,To,Cost / Line 1,red,lid,5"}, "does not make both: the changeover on .*row 2"),
        ({"changeovers": "From,To,Cost,Solvent (l) / red,blue,5,2"}, "Solvent"),
        ({"changeovers": "From,To,Cost / red,blue,5 / red,lid,5"}, "no machine makes both: the changeover on .*row 3"),
        ({"changeovers": "From,To,Cost / red,blue,5 / blue,red,"}, "no figure from 'blue' to 'red'"),
        ({"changeovers": "From,To,Cost", TIME: MATRIX}, "'changeovers' has no rows"),
        ({"changeovers": "Machine,From,To,Cost / Line 1,red,blue,5 / Total,,,5"}, "not read on .*Total"),
        ({TIME: f"To{MATRIX}"}, "read from row to column"),
        (
            {
                "items": SHEETS["items"].replace(
                    " / red,1,Line 1,6,30", ",Alternative machine 1 / red,1,Line 1,6,30,Line 2"
                ),
                TIME: MATRIX,
            },
            "add a sheet 'alternatives'",
        ),
    ],
)
def test_what_is_missing_or_unused_is_named(read, sheets, warning):
    with pytest.warns(UserWarning, match=warning):
        read(sheets)


@pytest.mark.parametrize(
    ("sheets", "cause"),
    [
        ({TIME: MATRIX.replace("blue,180", "bleu,180")}, r"\(min\)', row 3.*unknown item 'bleu'"),
        ({TIME: MATRIX.replace(",red,", ",rot,")}, r"\(min\)', row 1: unknown item 'rot'"),
        ({TIME: MATRIX.replace("240", "-240")}, "row 3, column 'white': from 'blue' to 'white' is negative"),
        ({TIME: MATRIX.replace("240", "long")}, "row 3, column 'white'"),
        ({TIME: MATRIX.replace("240", "n/a")}, "row 3, column 'white': write 0"),
        ({TIME: MATRIX.replace("red,0", "red,5")}, "row 2, column 'red': from 'red' to 'red' is not 0"),
        ({TIME: MATRIX.rpartition(" / ")[0]}, "row 1: the matrix has a column for 'white', but no row"),
        ({TIME: ",red,blue / red,0,1 / blue,1,0 / white,1,1"}, "row 4.*no column for this row"),
        ({TIME: MATRIX + ",7"}, "row 4, column 5: the matrix has no such column"),
        ({"Changeovers": MATRIX}, "does not say whether it has times or costs"),
        ({"Changeover cost Line 3": MATRIX}, "'line 3' in its title is none of the machines"),
        ({"Changeover time": MATRIX}, "'Changeover time' names no unit"),
        ({"changeovers": "From,To,Cost / red,blue,1 / Red,blue,2"}, "row 3.*'blue' is given twice; see .*row 2"),
        ({"changeovers": "From,To,Cost / red,green,1"}, "row 2, column 'To': unknown item 'green'"),
        ({"changeovers": "From,To,Changeover time,Unit / red,blue,60,min / blue,red,2,h"}, "times in several units"),
        (
            {
                "items": SHEETS["items"].replace(
                    " / red,1,Line 1,6,30", ",Alternative machine / red,1,Line 1,6,30,Line 2; Line 3"
                ),
                TIME: MATRIX,
            },
            "row 2.*add a sheet 'alternatives'",
        ),
        ({"changeovers": "From,To,Hassle / red,blue,1"}, "needs one column Changeover time"),
        ({"changeovers": "Line,From,To,Cost / Line 9,red,blue,1"}, "row 2, column 'Line': unknown resource"),
        ({"changeovers": "Line,From,To,Cost / Line 1,red,blue,1 / ,blue,red,1"}, "row 3.*or write All"),
        (
            {"items": SHEETS["items"].replace("white,1,Line 1,6,30", "white,1,,,"), TIME: MATRIX},
            "'white' has no machine",
        ),
        (
            {"items": BARE, "routings": f"{ROUTINGS} / red,Line 1,6,yes"},
            "row 2.*'red' has an alternative, but no machine",
        ),
        ({"items": BARE, "routings": f"{ROUTINGS} / red,Line 1,6, / red,Line 1,6,x"}, "row 3.*already has 'Line 1'"),
        ({"items": BARE, "routings": f"{ROUTINGS} / red,Line 1,6,maybe"}, "row 2.*write yes or no"),
        ({"items": BARE, "routings": f"{ROUTINGS} / red,Line 1,6,1 / red,Line 2,6,2 / red,Line 1,6,2"}, "one machine"),
        (
            {
                "items": BARE,
                "routings": f"{ROUTINGS},Operation / red,Line 1,6,,10 / red,Line 1,6,,20 / red,Line 2,6,x,20",
            },
            "row 4.*first operation",
        ),
    ],
)
def test_refusals_name_the_sheet_and_row(read, sheets, cause):
    with pytest.raises(InputError, match=cause):
        read(sheets)


@pytest.mark.parametrize(
    "sheets",
    [
        {"routings": f"{ROUTINGS},Unit cost / red,Line 1,6,, / red,Line 2,12,yes,3 / red,crew,3,no,"},
        {"routings": f"{ROUTINGS},Unit cost / red,Line 2,12,2,3 / red,Line 1,6,1, / red,crew,3,1,"},
        {
            "routings": "Item,Machine,Run time (min) / red,Line 1,6 / red,crew,3",
            "Alternative machines": "Item,Machine,Run time (pcs/h),Unit cost / red,Line 2,5,3",
        },
    ],
)
def test_an_alternative_is_marked_and_a_crew_is_not(read, sheets):
    red = read({"items": BARE, "resources": SHEETS["resources"] + " / crew,40"} | sheets).items[0]
    assert (red.resource, red.unit_time, [one.resource for one in red.other_resources]) == ("Line 1", 0.1, ["crew"])
    assert [dict(one) for one in red.alternatives] == [
        {"resource": "Line 2", "unit_time": 0.2, "setup_time": None, "unit_cost": 3, "setup_cost": None}
    ]


def test_an_alternative_machine_beside_the_item_has_its_times(read):
    items = SHEETS["items"].replace(" / red,1,Line 1,6,30", ",Alternative machine / red,1,Line 1,6,30,line 2")
    assert Routes.of(read({"items": items}, setup_cost=1)).unit_time[:, -1].tolist() == [0, 0.1]


def test_the_template_holds_a_routed_problem(tmp_path):
    own = {"demand": [3, 4], "setup_cost": 5, "holding_cost": 1, "resource": "a"}
    problem = MultiItem(
        items=[
            own | {"name": "red", "setup_family": "dark", "alternatives": [{"resource": "b", "unit_cost": 2}]},
            own | {"name": "white"},
        ],
        resources=[
            {"name": "a", "capacity": 20, "initial_setup": "red", "changeover_time": {"dark": {"white": 2}}}
            | {"changeover_cost": {"white": {"red": 7}}},
            {"name": "b", "capacity": 20, "one_item_per_period": True, "changeover_time": {}},
        ],
    )
    write_factory_workbook(problem, tmp_path / "factory.xlsx")
    with record_reading() as reading:
        read = load(tmp_path / "factory.xlsx")
    assert (read.items, read.resources, read.carry_over) == (problem.items, problem.resources, False)
    assert not [warning for warning in reading.warnings if "has no lines" not in str(warning)]
