"""Forecast errors and service targets in tables and workbooks."""

import warnings

import numpy as np
import openpyxl
import pytest

import lotsmith
from lotsmith import InputError, MultiItem, load
from lotsmith.data.files.factory_template import write_factory_workbook
from tests.support import run, run_json

pytestmark = pytest.mark.filterwarnings("ignore::lotsmith.data.ReadingNote")

COSTS = {"setup_cost": 50, "holding_cost": 1}
DEMAND = "Item,2027-01-04,2027-01-11,2027-01-18\npump,100,0,200\nvalve,40,40,40\n"


def factory(tmp_path, columns, pump, valve, **sheets):
    items = f"Item,Setup cost,Holding cost,{columns}\npump,50,1,{pump}\nvalve,50,1,{valve}\n"
    for title, text in {
        "demand": DEMAND,
        "items": items,
        "resources": "Resource,Capacity\nline,900\n",
        **sheets,
    }.items():
        (tmp_path / f"{title.replace('_', ' ')}.csv").write_text(text)
    return tmp_path


def errors(problem):
    return [item.demand_sd and list(item.demand_sd) for item in problem.items]


def noted(source, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return load(source, **settings), " ".join(str(one.message) for one in caught)


@pytest.mark.parametrize(
    ("columns", "pump", "valve"),
    [
        ("Forecast error,Service level,Fill rate", "20%,95%,", "8,,0.98"),
        ("Forecast error (%),Service level (%),Fill rate %", "20,95,", "20,,98"),
        ("Demand CV,Service level,Target fill rate", "0.2,95,", "0.2,,98%"),
        ("Forecast error %,Demand SD,Service level,Fill rate", "20%,,0.95,", ",8,,98"),
    ],
)
def test_each_way_to_write_them(tmp_path, columns, pump, valve):
    problem, notes = noted(factory(tmp_path, columns, pump, valve))
    assert errors(problem) == [[20, 0, 40], [8, 8, 8]]
    assert [dict(rule) for rule in problem.extensions] == [
        {"name": "chance_constraint", "item": "pump", "risk": 0.05},
        {"name": "fill_rate", "item": "valve", "rate": 0.98},
    ]
    assert "was taken as the standard deviation" in notes


def test_a_sheet_by_period_is_no_forecast_and_is_cut_with_the_horizon(tmp_path):
    sheet = "Item,2027-01-04,2027-01-11,2027-01-18\npump,5,6,7\n"
    orders = "Item,Due,Quantity\npump,2027-01-12,30\n"
    folder = factory(tmp_path, "Backlog cost", "9", "", forecast_error=sheet, customer_orders=orders)
    (folder / "demand.csv").rename(folder / "forecast.csv")
    assert (errors(load(folder)), load(folder).items[0].demand) == ([[5, 6, 7], None], (100, 30, 200))
    assert errors(load(folder, today="2027-01-11")) == [[6, 7], None]


def test_variances_add_where_periods_are_summed(tmp_path):
    rows = [f"a,2027-01-{day:02},10,{2 if day < 11 else 3}\n" for day in range(4, 18)]
    (path := tmp_path / "days.csv").write_text("Item,Date,Demand,Demand sd\n" + "".join(rows))
    problem = load(path, kind="multi_item", every="week", fill_rate=0.9, **COSTS)
    assert problem.items[0].demand == (70, 70)
    assert problem.items[0].demand_sd == pytest.approx([2 * 7**0.5, 3 * 7**0.5])


def test_one_error_is_for_the_periods_with_demand_and_may_have_a_decimal_comma(tmp_path):
    text = "Item;Week;Demand;Demand sd;Fill rate\na;1;90;7;97,5%\nb;1;9;1;90%\nb;2;0;2;90%\n"
    (path := tmp_path / "weeks.csv").write_text(text)
    problem = load(path, kind="multi_item", **COSTS)
    assert (errors(problem), problem.extensions[0]["rate"]) == ([[7, 0], [1, 2]], 0.975)


def test_what_cannot_be_used_leaves_demand_certain_and_is_named(tmp_path):
    problem, notes = noted(factory(tmp_path, "Forecast error,Service level", "20%,", ",95%"))
    assert (problem.is_uncertain, problem.extensions) == (False, ())
    assert "error of 'pump' was not used" in notes
    assert "target of 'valve' was not used" in notes
    (path := tmp_path / "list.txt").write_text("Item,Forecast error,Fill rate,1,2,3\na,5,90%,9,9,9\nb,5,90%,8,8,8\n")
    assert "so demand is certain" in noted(path, **COSTS)[1]
    assert load(path, kind="newsvendor", item="a", backlog_cost=3, holding_cost=1).min_fill_rate is None
    with pytest.raises(InputError, match="kind=multi_item"):
        load(path, demand_cv=0.2, **COSTS)


@pytest.mark.parametrize(
    ("columns", "pump", "message"),
    [
        ("Forecast error,Fill rate", "5,100%", "below 100%"),
        ("Forecast error,Fill rate", "-5,0.9", "negative"),
        ("Forecast error,Fill rate", "high,0.9", "'high'"),
        ("Forecast error,Fill rate", "5,most", "'most'"),
        ("Forecast error (%),Fill rate", "0.2,0.9", "stores 60% as 0.6"),
        ("Demand CV,Fill rate", "20,0.9", "write 20% as 0.2"),
        ("Demand CV,Demand SD", "0.2,4", "both in units and as a share"),
    ],
)
def test_bad_cells_are_named(tmp_path, columns, pump, message):
    with pytest.raises(InputError, match=message):
        load(factory(tmp_path, columns, pump, ",0.9" * ("Fill" in columns) or ","))


def test_the_template_holds_them_and_takes_formatted_percentages(tmp_path):
    problem = load(factory(tmp_path, "Forecast error,Service level,Fill rate", "20%,95%,", ",,"))
    write_factory_workbook(problem, path := tmp_path / "factory.xlsx")
    assert load(path) == problem
    book = openpyxl.load_workbook(path)
    del book["forecast error"]
    cell = book["items"].cell(2, [one.value for one in book["items"][1]].index("Forecast error") + 1)
    cell.value, cell.number_format = 0.2, "0%"
    book.save(path)
    assert load(path) == problem


@pytest.mark.parametrize("ending", ["json", "csv", "xlsx"])
@pytest.mark.parametrize("strategy", ["static", "static_dynamic"])
def test_a_plan_is_saved_read_back_and_evaluated(tmp_path, ending, strategy):
    items = [
        {"name": "a", "demand": [50, 60, 0, 70], "demand_sd": 12, "backlog_cost": 9, **COSTS},
        {"name": "b", "demand": [5, 6, 7, 8], "demand_sd": 2, "initial_inventory": 9, **COSTS},
        {"name": "c", "demand": [1, 2, 3, 4], **COSTS},
    ]
    problem = MultiItem(items=items, capacity=200, strategy=strategy)
    plan = problem.plan([[130.5, 0, 0, 75], [0, 20, 0, 0], [10, 0, 0, 0]], [[1, 0, 1, 1], [0, 1, 0, 0], [1, 0, 0, 0]])
    cost = problem.evaluate(plan).total
    solution = lotsmith.Solution(problem=problem, plan=plan, objective=cost, status="feasible", method="given")
    lotsmith.save(solution, path := tmp_path / f"plan.{ending}")
    assert lotsmith.load_plan(path, problem) == plan
    (source := tmp_path / "problem.json").write_text(problem.model_dump_json())
    assert run_json("evaluate", source, "--plan", path)["cost"] == pytest.approx(cost)


def test_a_forecast_supplies_them(tmp_path):
    generator = np.random.default_rng(3)
    series = (300 + generator.normal(0, 10, (36, 30)) + generator.normal(0, 5, (36, 30)).cumsum(axis=0)).round()
    rows = [["Period", *(f"item {n}" for n in range(30))], *([t, *row] for t, row in enumerate(series[:30], 1))]
    (sales := tmp_path / "sales.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    found = lotsmith.plans_from_sales(sales, column="all", periods=6, season=1)
    problem = MultiItem(items=found.items(backlog_cost=9, **COSTS), capacity=900)
    missed = series[30:].sum(axis=0) - [sum(item.demand) for item in problem.items]
    claimed = [np.linalg.norm(item.demand_sd) for item in problem.items]
    assert np.linalg.norm(claimed) == pytest.approx(np.linalg.norm(missed), rel=0.3)
    flags = ("forecast", sales, "--column", "all", "--periods", 6, "--season", 1, "--with-error")
    assert run_json(*flags, "--demand-out", tmp_path / "demand.csv")["demand_sd"] == found.demand_sd
    assert errors(load(tmp_path / "demand.csv", kind="multi_item", backlog_cost=9, **COSTS)) == errors(problem)
    assert "needs --demand-out" in run(*flags).stderr


@pytest.mark.parametrize(("error", "is_named"), [("0.2", True), ("1", True), ("20%", False), ("5", False)])
def test_an_error_that_may_have_lost_its_percent_sign_is_named(tmp_path, error, is_named):
    notes = noted(factory(tmp_path, "Forecast error,Fill rate", f"{error},0.9", "8,0.9"))[1]
    assert ("error of 'pump' is very small" in notes, "'valve'" in notes) == (is_named, False)


def test_a_share_is_of_the_demand_that_is_not_booked(tmp_path):
    orders = "Item,Due,Quantity\npump,2027-01-05,500\npump,2027-01-19,150\nvalve,2027-01-05,30\n"
    folder = factory(tmp_path, "Forecast error,Fill rate", "20%,0.9", "8,0.9", customer_orders=orders)
    (folder / "demand.csv").rename(folder / "forecast.csv")
    problem, notes = noted(folder)
    assert errors(problem) == errors(lotsmith.load_planning(folder).uncertain) == [[0, 0, 10], [8, 8, 8]]
    assert "error of 'pump' is a share of the demand that is not yet booked" in notes


def test_a_share_of_nothing_but_orders_is_said_to_be_0(tmp_path):
    folder = factory(tmp_path, "Forecast error,Fill rate", "20%,0.9", "8,0.9")
    (folder / "demand.csv").unlink()
    (folder / "customer_orders.csv").write_text("Item,Due,Quantity\npump,2027-01-05,500\nvalve,2027-01-12,30\n")
    assert "error of 'pump' is 0, as all demand was read as customers' orders" in noted(folder)[1]


def test_a_column_of_shares_is_not_also_said_to_be_in_units(tmp_path):
    shown = run("plan", factory(tmp_path, "Forecast error,Fill rate", "20%,0.9", "9%,0.9")).stderr
    assert ("as a share" in shown, "in its units" in shown) == (True, False)


def test_a_rare_item_keeps_its_mean_and_none_has_a_fill_rate_without_one(tmp_path):
    (sales := tmp_path / "sales.csv").write_text("Item,1,2,3,4,5,6,7,8,9,10\nrare,0,0,1,0,0,0,0,0,0,0\n")
    run("forecast", sales, "--periods", 2, "--with-error", "--demand-out", path := tmp_path / "demand.csv")
    (item,) = load(path, kind="multi_item", fill_rate=0.9, **COSTS).items
    assert all(0 < mean < 0.5 for mean in item.demand)
    assert lotsmith.plan(path, fill_rate=0.9, **COSTS).orders
    path.write_text("Item,Period,Demand,Demand sd\nrare,1,0,1\nrare,2,0,2\n")
    assert "fill rate of 'rare' was not used" in noted(path, kind="multi_item", fill_rate=0.9, **COSTS)[1]
    with pytest.raises(InputError, match="no mean demand"):
        MultiItem(
            items=[item.replace(demand=[0, 0])],
            capacity=9,
            extensions=[{"name": "fill_rate", "item": "*", "rate": 0.9}],
        )
