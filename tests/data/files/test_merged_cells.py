"""A merged cell is read as the same table would be with that cell written out, or is refused."""

import struct

import openpyxl
import pytest

from lotsmith.data import InputError, load
from tests.data.files.test_broken_cells import ods, rewritten, xlsb

pytestmark = pytest.mark.filterwarnings("ignore::lotsmith.data.ReadingNote")
COSTS = {"setup_cost": 50, "holding_cost": 1}
DEMAND = "Item,Jan,Feb,Mar / A,5,6,7 / B,1,2,3"
FACTORY = {"Demand": DEMAND, "Items": "Item,Machine / A,saw / B,saw", "Resources": "Resource,Capacity / saw,99"}


@pytest.fixture
def read(table):
    def read(sheets, merges=""):
        book = openpyxl.load_workbook(path := table(**sheets))
        for merge in merges.split():
            sheet, area = merge.split("!")
            book[sheet].merge_cells(area)
        book.save(path)
        found = load(path, **COSTS)
        return [found.problem(at) for at in range(len(found))] if hasattr(found, "errors") else found

    return read


@pytest.mark.parametrize(
    ("sheet", "merged", "areas", "written"),
    [
        ("Rules", "Item,Lead time / A,1 / B,", "B2:B3", "Item,Lead time / A,1 / B,1"),
        ("Rules", "Item,MOQ,Safety stock / A,9,2 / B,,3", "B2:B3", "Item,MOQ,Safety stock / A,9,2 / B,9,3"),
        ("Stock", "Item,Location,Qty / A,x,30 / ,y,40 / B,x,1", "A2:A3", "Item,Qty / A,70 / B,1"),
        ("Stock", "Item,Location,Qty / A,x,30 / ,y, / B,x,1", "A2:A3 C2:C3", "Item,Qty / A,30 / B,1"),
        ("Receipts", "Item,Period,Qty / A,Feb,4 / B,,5", "B2:B3", "Item,Period,Qty / A,Feb,4 / B,Feb,5"),
        ("Demand", "Item,Jan,Feb,Mar / A,0,,7 / B,1,2,3", "B2:C2", "Item,Jan,Feb,Mar / A,0,0,7 / B,1,2,3"),
        ("Demand", "Plan for spring /  / " + DEMAND, "A1:D2", DEMAND),
        ("Demand", "Item,Jan,Feb,Mar / ,,, / A,5,6,7 / ,,, / B,1,2,3", "A1:A2 B1:B2 A3:A4 B3:B4", DEMAND),
        ("Demand", "Week,Demand,,Note / 1,5,,a / 2,6,,b", "B1:C1 B2:C2 B3:C3", "Week,Demand / 1,5 / 2,6"),
        ("Demand", "Week,Demand,On hand / 1,5,4 / 2,6, / 3,7,", "C2:C4", "Week,Demand,On hand / 1,5,4 / 2,6,4 / 3,7,4"),
        ("Demand", "Week,1,2,3 / Demand,5,6,7 / Capacity,9,,8", "B3:C3", "Week,1,2,3 / Demand,5,6,7 / Capacity,9,9,8"),
    ],
)
def test_as_if_written_out(read, sheet, merged, areas, written):
    merges = " ".join(f"{sheet}!{area}" for area in areas.split())
    book = {"Demand": DEMAND}
    assert read(book | {sheet: merged}, merges) == read(book | {sheet: written})


@pytest.mark.parametrize(
    ("sheet", "merged", "area", "written"),
    [
        ("Items", "Item,Machine,Lead time / A,saw,0 / B,,1", "B2:B3", "Item,Machine,Lead time / A,saw,0 / B,saw,1"),
        ("Items", "Item,Lead time / A,1 / B,", "B2:B3", "Item,Lead time / A,1 / B,1"),
        ("Resources", "Resource,Capacity,Feb,Mar / saw,99,8,", "C2:D2", "Resource,Capacity,Feb,Mar / saw,99,8,8"),
    ],
)
def test_a_factory(read, sheet, merged, area, written):
    assert read(FACTORY | {sheet: merged}, f"{sheet}!{area}") == read(FACTORY | {sheet: written})


@pytest.mark.parametrize(
    ("sheet", "merged", "area", "cause"),
    [
        ("Demand", "Item,Jan,Feb,Mar / A,5,,7 / B,1,2,3", "B2:C2", "each of those periods or their total"),
        ("Demand", "Item,Jan,Feb,Mar / A,5,6,7 / B,,2,3", "B2:B3", "each of those items or their total"),
        ("Demand", "Week,Demand / 1,5 / 2, / 3,7", "B2:B3", "each of those periods or their total"),
        ("Stock", "Item,Qty / A,30 / B,", "B2:B3", "each of those items or their total"),
        ("Receipts", "Item,Jan,Feb,Mar / A,5,,0", "B2:C2", "each of those periods or their total"),
        ("Stock", "Item,On hand, / A,30,40 / B,1,2", "B1:C1", "give each column a header"),
    ],
)
def test_what_can_mean_two_things_is_refused(read, sheet, merged, area, cause):
    with pytest.raises(InputError, match=f"merged over {area}.*{cause}"):
        read({"Demand": DEMAND, sheet: merged}, f"{sheet}!{area}")


def test_other_formats(tmp_path):
    last = '</table:table-row><table:table-row><table:table-cell table:number-columns-repeated="2"/>'.join(
        ["<table:covered-table-cell/>", '<table:table-cell office:value-type="float" office:value="70"/>']
    )
    spanned = b'office:value="80" table:number-rows-spanned="2"'
    path = rewritten(ods(tmp_path, last), "content.xml", lambda text: text.replace(b'office:value="80"', spanned))
    with pytest.raises(InputError, match="80 is merged over C6:C7"):
        load(path, **COSTS)
    # BrtBeginMergeCells, BrtMergeCell and BrtEndMergeCells, which precede the three bytes that end a sheet
    merge = struct.pack("<3BI3B4I3B", 177, 1, 4, 1, 176, 1, 16, 2, 3, 0, 0, 178, 1, 0)
    path = xlsb(tmp_path, 5, struct.pack("<d", 70))
    path = rewritten(path, "xl/worksheets/sheet1.bin", lambda data: data[:-3] + merge + data[-3:])
    with pytest.raises(InputError, match="120 is merged over A3:A4"):
        load(path, **COSTS)
