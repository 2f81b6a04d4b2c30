"""`lotsmith plan` on planners' own workbooks."""

import re
import zipfile
from datetime import date

from python_calamine import CalamineWorkbook

import lotsmith
from tests.support import ROOT, run, run_json

WEEKS = ROOT / "tests" / "data" / "files" / "samples" / "exports"


def late(week):
    return [(row["item"], row["quantity"], row["from_period"]) for row in week["shortages"] if row["due"]]


def test_an_overdue_sale_is_owed_from_today():
    week = run_json("plan", WEEKS / "overdue-sale.xlsx", "--every", "week", "--today", "2027-01-04")
    assert min(order["release"] for order in week["orders"]) == "2027-01-04"
    assert "S0" in {peg["reference"] for peg in week["orders"][0]["serves"]}


def test_today_leaves_room_for_the_lead_times():
    week = run_json("plan", WEEKS / "dated-orders.xlsx", "--every", "week", "--today", "2027-02-15")
    first = week["orders"][0]
    assert (week["shortages"], first["item"], first["action"], first["release"]) == ([], "board", "buy", "2027-02-15")


def test_order_lines_need_no_flag_and_their_references_are_said_to_be_read():
    result = run("plan", WEEKS / "overdue-sale.xlsx", "--today", "2027-01-04")
    assert (result.exit_code, "whose order each line is" in result.output) == (0, True)


def test_one_late_part_leaves_a_plan():
    assert late(run_json("plan", WEEKS / "negative-stock.xlsx")) == [("slat", 3, 1)]
    assert late(run_json("plan", WEEKS / "late-release.xlsx")) == [("kettle", 10 - 6, 2)]
    assert "expedite 4 of lid to period W2" in run("plan", WEEKS / "late-release.xlsx").stdout


def test_the_safety_stock_is_used_before_a_customer_waits():
    week = run_json("plan", WEEKS / "safety-stock-and-backlog.xlsx")
    item = week["plan"]["items"]["007"]
    assert any(item["backlog"])
    assert not any(held and owed for held, owed in zip(item["inventory"], item["backlog"], strict=True))


def test_the_workbook_has_whole_units_dates_and_filters_and_is_read_back(tmp_path):
    source, out = ROOT / "benchmarks" / "workbooks" / "trolleys.xlsx", tmp_path / "plan.xlsx"
    assert run("plan", source, "--time-limit", 1, "--out", out).exit_code == 0
    book = CalamineWorkbook.from_path(out)
    header, *rows = book.get_sheet_by_name("orders", load_merged_cells=False).to_python()
    orders = [dict(zip(header, row, strict=True)) for row in rows]
    assert all(order["quantity"] % 1 == 0 for order in orders if order["action"] == "make")
    assert all(isinstance(order["release"], date) and order["description"] for order in orders)
    assert {"007", "1E5", "0815"} <= {order["item"] for order in orders}
    assert b"<autoFilter" in zipfile.ZipFile(out).read("xl/worksheets/sheet1.xml")
    assert run_json("plan", source, "--previous", out, "--frozen", 12, "--time-limit", 1)["changes"] == []


def test_a_single_item_keeps_its_lead_time_and_has_its_capacity_in_units():
    week = lotsmith.plan(lotsmith.LotSizing(demand=[2, 9], setup_cost=1, holding_cost=1, lead_time=1, capacity=7))
    assert [(order["quantity"], order["release"], order["due"]) for order in week.orders] == [(7, 1, 2)]
    assert [one["cure"] for one in week.cures] == ["expedite 2 of item to period 1", "2 more units on item in period 2"]


def test_text_stays_text(tmp_path):
    problem = lotsmith.LotSizing(name="=1+1", demand=[1], setup_cost=1, holding_cost=1)
    lotsmith.save(lotsmith.plan(problem), out := tmp_path / "plan.xlsx")
    with zipfile.ZipFile(out) as book:
        assert not any(re.search(b"<f[ >]", book.read(name)) for name in book.namelist())
    assert lotsmith.plan(problem, previous=out).changes == []


def test_a_problem_without_periods_is_refused():
    result = run("plan", "newsvendor")
    assert (result.exit_code, "use solve" in result.stderr) == (2, True)
