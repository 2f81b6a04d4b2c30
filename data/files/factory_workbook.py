"""A factory as a workbook, with sheets for demand, items, the bill of materials and resources."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.rounding import without_noise
from ..lot_sizing.catalogue import Catalogue
from ..multi_item import MultiItem
from ..multi_item.parts import MATRICES
from ..multi_item.plant import Plant
from ..multi_item.requirements import periods_out_of_reach, with_safety_stock
from ..rules import rule_of
from .changeover_sheets import ChangeoverReader, holds_changeovers
from .demand_table import catalogue_of, multi_item_fields, request_for
from .factory_sheets import read_bill, read_resources
from .indented_bill import LEVEL, with_parents
from .linked_tables import bare_title, use_own_names, with_items_stacked, with_lines_joined
from .list_sheet import Sheet, has_header, meaning_of, spellings
from .notes import Notes, listed, routine
from .options import TableOptions, flag
from .planning import Details
from .routing_sheets import add_routings
from .tables.grid import Grid
from .tables.left_out import columns_named
from .tables.measures import Measures
from .tables.numbers import is_blank
from .tables.panel import panel_of
from .tables.parts import field_titled, holds_only_fields
from .tables.relabel import read_as_flag
from .tables.table import filled_rows, table_in
from .tables.timeline import period_starts
from .tables.words import CUSTOMER_ORDERS, FORECAST, find, plain, rank_as
from .tables.workbook import Folder, is_workbook, read_sheets, sheet_tops

_TITLES = {
    "items": "items, item, item master, item data, parts, products, materials, material master, artikel, articles, "
    "product, material, part master, product master, product template, product product, released products, mara",
    "bill": "bill of materials, bills of materials, bill of material, bom, boms, product structure, stuckliste, "
    "stpo, operationmaterial, operation material, operation materials",
    "resources": "resources, resource, machines, work centres, work centers, workcenters, ressourcen, maschinen, "
    "work centre, work center, workcenter, workstation, workstations",
    "routings": "routings, routing, operations, arbeitsplan, gammes",
    "alternatives": "alternatives, alternates, alternative routings, alternate routings, alternative machines, "
    "alternate machines, alternative resources, alternate resources",
}
_WORK_ORDERS = re.compile(
    r"((open|firm|firmed|released) )?((work|production|manufacturing|shop|job|firm|firm planned) ?orders?|wos|jobs)"
)
_SCHEDULE = re.compile("mps|master (production )?schedule")
_ORDERS = re.compile(
    rf"{CUSTOMER_ORDERS.pattern}|(open )?orders?( lines| items| details| headers?)?"
    r"|(sales )?sales order headers?|sales lines?|vbap"
)
_PART_OF = {title: part for part, titles in _TITLES.items() for title in titles.split(", ")}
_BILL = re.compile(r"\b(boms?|bills? of|recipes?|structure)\b")
_SUPPLY = re.compile(
    r"\b(pos?|purchas\w+|receipts?|supply|deliveries|(work|production) orders?|wip|stocks?|inventory)\b"
)
_OF_PLANT = re.compile(r"\b(scrap|yields?|efficiency|calendar|holidays?|downtime|maintenance|capacity|shifts)\b")
_KEYS = {
    "items": ["item"],
    "bill": ["parent", "component"],
    "resources": ["resource"],
    "routings": ["item", "resource"],
    "alternatives": ["item", "resource"],
}
_FAMILY = re.compile(r"((item|product) )?(family|group)")
_OF_ROUTINGS = ("resource", "unit_time", "setup_time", "scrap", "setup_family", "alternative_resource")
"""The columns of `items` that are read here, and not as those of any table."""


def is_factory_workbook(content: bytes, options: TableOptions, given: Mapping[str, Any]) -> bool:
    """--sheet, or another kind, asks for one table of it."""
    if not is_workbook(content) or given.get("kind", "lot_sizing" if options.sheet else "multi_item") != "multi_item":
        return False
    tops = (
        {name: grid.rows for name, grid in read_sheets(content, options, []).items()}
        if options.read_as or isinstance(content, Folder)
        else sheet_tops(content)
    )
    parts = {_part_of(name, rows) for name, rows in tops.items()}
    return "bill" in parts or {"items", "resources"} <= parts or ("kind" in given and {"items", "changeovers"} <= parts)


def _part_of(title: str, rows: Sequence[list[str]]) -> str | None:
    """By its title, or else by a header that only such a sheet has."""
    part, top = _PART_OF.get(bare_title(title)), rows[:10]
    if part and (part != "alternatives" or has_header(top, _KEYS[part])):  # or else they may be parts
        return part
    if holds_changeovers(title, rows):
        return "changeovers"
    if has_header(top, _KEYS["bill"]) and has_header(top, ["quantity"]) and not has_header(top, ["period"]):
        named = {meaning_of(cell)[0] for cells in top for cell in cells[:60]}
        if {"parent", "component"} <= named or _BILL.search(plain(title)):
            return "bill"
    is_indented = any(LEVEL.fullmatch(plain(cell)) for cells in top for cell in cells[:60]) and not field_titled(title)
    key = "parent" if has_header(top, ["parent"]) and not is_indented else "component"
    if (is_indented or _BILL.search(plain(title))) and has_header(top, [key, "quantity"]):
        return "bill"
    if has_header(top, ["item", "resource", "unit_time"]) and not has_header(top, ["holding_cost"]):
        return "routings"
    return "resources" if has_header(top, ["resource", "capacity"]) and not has_header(top, ["item"]) else None


def read_factory(
    grids: Mapping[str, Grid], options: TableOptions, given: Mapping[str, Any], notes: Notes, details: Details | None
) -> MultiItem | dict[str, Any]:
    """`grids` are its sheets by title, wherever they came from. With `details` to fill, it is left as its fields."""
    is_text = any(grid.delimiter for grid in grids.values())
    for name in ("item",) if is_text else ("item", "encoding", "delimiter"):
        if name in options.given():
            raise InputError(f"{flag(name)} does not apply to a factory's workbook; for its demand alone, give --sheet")
    grids = with_lines_joined(grids, notes)
    grids = with_items_stacked(grids, [name for name in grids if _PART_OF.get(bare_title(name)) == "items"], notes)
    changeovers = {name: grid for name, grid in grids.items() if _part_of(name, grid.rows) == "changeovers"}
    rest = {name: grid for name, grid in grids.items() if name not in changeovers}
    titles, sheets = _titles(rest), dict[str, Sheet]()
    for part in [part for part in ("resources", "items", "bill", "routings", "alternatives") if part in titles]:
        grid = grids[titles[part]]
        grid = with_parents(grid, sheets["items"].text("item"), notes) if part == "bill" else grid
        if part == "items" or any(map(any, grid.rows)):
            sheets[part] = Sheet(grid, _KEYS[part], options, notes)
        if part in ("resources", "items") and part in sheets:
            use_own_names(sheets[part], _KEYS[part][0], (one for one in grids.values() if one is not grid), notes)
    names = _item_names(sheets["items"])
    families = _families(sheets["items"], bool(changeovers), notes)
    demand = _demand_with_fields(rest, titles, sheets["items"], options, notes)
    request, values = request_for(options, {**given, "kind": "multi_item"})
    table = table_in(demand, options, notes=[], others=[grids[title] for title in (*titles.values(), *changeovers)])
    request = replace(request, reach=details.reach if details else ())
    own = details.panel.values.shape[1] if details and details.panel else None
    panel, _ = panel_of(table, replace(request, items=spellings(names), with_lines=details is not None))
    place = {name: position for position, name in enumerate(panel.names)}
    if changeovers and "setup_cost" not in (*values, *panel.fields):
        values["setup_cost"] = 0.0
        notes.append(routine("", (sheets["items"].table.sheet, "no setup cost", "0, so only changeovers cost")))
    catalogue = catalogue_of(panel, [place[name] for name in names], values, options, notes, details, factory=True)
    fields = multi_item_fields(_with_work_orders(catalogue), receipts_as_field=True)
    line = replace(panel.measures.line, positions=np.arange(catalogue.periods), labels=catalogue.period_labels)
    timed = any(sheet.column("unit_time") is not None for sheet in sheets.values())
    measures = replace(panel.measures, line=line, notes=notes, has_unit_times=timed)
    for sheet in sheets.values():
        sheet.refuse_units_elsewhere(measures)
    if has_resources := "resources" in sheets and "resources" not in fields:
        added = panel.values.shape[1] - own if own else 0
        fields["resources"] = _resources_carried_on(sheets["resources"], names, measures, added)
    if "bill" in sheets and "bill_of_materials" not in fields:
        fields["bill_of_materials"] = read_bill(sheets["bill"], names, measures, notes)
    add_routings(fields, sheets, names, measures, notes)
    for item, family in zip(fields["items"], families, strict=True):
        item |= {"setup_family": family} | item if family else {}
    if changeovers:
        _add_changeovers(fields, changeovers.values(), options, measures, notes)
    machines = fields["resources"] if has_resources and "carry_over" not in fields else ()
    if any(one["initial_setup"] and _keeps_no_setup(one) for one in machines):
        fields["carry_over"] = True
        notes.append("a machine has an initial setup, so every machine keeps a setup from one period to the next")
    if (scrap := sheets["items"].scrap(measures)).max() > 1:
        if "bill_of_materials" in given:
            raise InputError("the items' scrap cannot be added to a bill that --set gives; put the bill on a sheet")
        _add_scrap(fields, dict(zip(names, scrap.tolist(), strict=True)))
    if "bill_of_materials" not in given and "firm_orders" not in panel.fields and (early := _made_for_nothing(fields)):
        notes.append(
            f"the receipts of {listed(early)} take no components and no time, though due after the lead time; "
            "work orders that have not started belong on a sheet 'work orders'"
        )
    if details is not None:
        unit = measures.stated.get("capacity", ("hour",))[0] or "hour"
        details.time_unit = unit.removesuffix("s") + "s"
        details.descriptions |= sheets["items"].table.descriptions(names)
        return fields
    try:
        return _with_safety_stock_in_reach(MultiItem(**fields), len(values.get("extensions", ())), notes)
    except InputError as error:
        if options.today or not period_starts(catalogue.period_labels) or "with its lead time" not in str(error):
            raise
        raise InputError(f"{error}; or, if the plan may start before the earliest date, give --today DATE") from None


def _resources_carried_on(sheet: Sheet, names: Sequence[str], measures: Measures, added: int) -> list[dict[str, Any]]:
    """Where the sheet has no figures for the last `added` periods, those of the period before them hold."""
    try:
        return read_resources(sheet, names, measures)
    except InputError:
        if not added:
            raise
    line = replace(measures.line, positions=measures.line.positions[:-added], labels=tuple(measures.labels[:-added]))
    return [
        {key: np.pad(value, (0, added), "edge").tolist() if np.ndim(value) else value for key, value in one.items()}
        for one in read_resources(sheet, names, replace(measures, line=line))
    ]


def _with_work_orders(catalogue: Catalogue) -> Catalogue:
    """A work order that was released before the first period has had its parts and its time, and is a receipt."""
    fields = dict(catalogue.fields)
    if "firm_orders" not in fields or "started_orders" not in fields:
        return catalogue
    firm, started = (np.zeros(catalogue.demand.shape) + fields.pop(name) for name in ("firm_orders", "started_orders"))
    is_started = np.arange(catalogue.periods) < np.nan_to_num(fields.get("lead_time", 0))
    given = np.atleast_2d(np.nan_to_num(fields.get("receipts", 0)))
    started[:, : given.shape[1]] += given
    return replace(
        catalogue, fields=fields | {"firm_orders": firm * ~is_started, "receipts": started + firm * is_started}
    )


def _made_for_nothing(fields: Mapping[str, Any]) -> list[str]:
    made = {parent for parent, *_ in fields.get("bill_of_materials", ())}
    return [
        item["name"]
        for item in fields["items"]
        if item["name"] in made and np.ravel(item.get("receipts", 0))[int(item.get("lead_time", 0)) + 1 :].any()
    ]


def _add_scrap(fields: dict[str, Any], factors: Mapping[str, float]) -> None:
    """An item takes that much more of its parts and its time. If it takes neither, its parents take more of it."""
    bill = fields.get("bill_of_materials", [])
    made = {parent for parent, *_ in bill}
    for item in fields["items"]:
        uses = (item, *item["other_resources"], *item.get("alternatives", ()))
        for use in (use for use in uses if use.get("unit_time")):
            use["unit_time"] = float(without_noise(use["unit_time"] * factors[item["name"]], 0))
            made.add(item["name"])
    fields["bill_of_materials"] = [
        (parent, part, float(without_noise(quantity * factors[parent] * (1 if part in made else factors[part]), 0)))
        for parent, part, quantity in bill
    ]


def _with_safety_stock_in_reach(problem: MultiItem, given: int, notes: Notes) -> MultiItem:
    """A planner whose stock is below its safety level expects a plan that restores it.

    The first `given` extensions are not the workbook's, and stay as they are.
    """
    rules, eased = list(problem.extensions), []
    if not (levels := problem.replace(extensions=rules[given:]).figure("least_stock")).any():
        return problem
    waits = periods_out_of_reach(with_safety_stock(Plant.of(problem), levels))
    row_of = {name: row for row, name in enumerate(problem.names)}
    for at, rule in enumerate(rules[given:], given):
        floor, column = rule_of(rule).least_stock, rule_of(rule).column
        if column and column.by_period and floor == column.argument and (wait := waits[row_of[rule["item"]]]):
            rules[at] = rule | {
                column.argument: (rule[column.argument] * (np.arange(problem.periods) >= wait)).tolist()
            }
            eased.append(rule["item"])
    if eased:
        notes.append(
            f"the safety stock of {listed(eased)} cannot be kept at first, and holds once the lead times allow"
        )
    return problem.replace(extensions=rules)


def _titles(grids: Mapping[str, Grid]) -> dict[str, str]:
    titles: dict[str, str] = {}
    for name in sorted(grids, key=lambda name: bare_title(name) not in _PART_OF):
        if (part := _part_of(name, grids[name].rows)) and titles.setdefault(part, name) != name:
            raise InputError(
                f"the sheets {titles[part]!r} and {name!r} are for the same thing; "
                f"join them, or leave one out, as in {read_as_flag(grids[name].sheet)}"
            )
    if "items" not in titles:
        likely = [name for name in grids if name not in titles.values() and holds_only_fields("", grids[name].rows)]
        likely = likely or [name for name in grids if name not in titles.values() and not rank_as("demand", name)]
        remedy = f"name it, as in {read_as_flag(grids[likely[0]].sheet, 'items')}" if likely else "add one"
        raise InputError(f"a factory's workbook needs a sheet 'items'; {remedy}, or for the demand alone give --sheet")
    return titles


def _item_names(sheet: Sheet) -> list[str]:
    if not (names := sheet.text("item")):
        raise InputError(f"{sheet.origin} lists no items")
    sheet.require("item", names)
    first: dict[str, int] = {}
    is_new = (first.setdefault(name, row) == row for row, name in enumerate(names))
    sheet.require("item", is_new, "it is listed twice; an item's further resources go on a sheet 'routings'")
    return names


def _demand_with_fields(
    grids: Mapping[str, Grid], titles: Mapping[str, str], items: Sheet, options: TableOptions, notes: Notes
) -> Grid:
    """The demand's sheet, and beside it those with costs and stock, which are read as for any table."""
    rest = [name for name in grids if name not in titles.values()]
    holds = {name: "firm_orders" for name in rest if _are_work_orders(name, grids[name]) and name != options.sheet}
    orders = [name for name in rest if _ORDERS.fullmatch(bare_title(name)) and name not in holds]
    forecasts = [name for name in rest if FORECAST.search(plain(name))]
    if len(orders) == len(forecasts) == 1 and not options.sheet:
        holds[orders[0]] = "customer_orders"
    beside = [
        name for name in rest if name in holds or (name not in orders and holds_only_fields(name, grids[name].rows))
    ]
    others = [name for name in rest if name not in beside]
    likely = (
        [name for name in others if rank_as("demand", name) == 2]
        or [name for name in others if rank_as("demand", name) or name in orders or _SCHEDULE.fullmatch(plain(name))]
        or others
    )
    if options.sheet:
        likely = [list(grids)[find("--sheet", options.sheet, list(grids))]]
    if len(likely) != 1:
        choice = f"; give --set kind=multi_item and --sheet with one of {listed(likely)}" * bool(likely)
        raise InputError(f"a factory's workbook needs one sheet 'demand'{choice}")
    unread = [name for name in others if name != likely[0]]
    for name in unread:
        if _SUPPLY.search(plain(name)) and has_header(grids[name].rows[:10], ["item"]):
            receipts, stock = (read_as_flag(grids[name].sheet, meaning) for meaning in ("Receipts", "Stock"))
            raise InputError(
                f"the sheet {name!r} may hold supply; give {receipts} if it is on order, {stock} if it is on hand, "
                f"or {read_as_flag(grids[name].sheet)}"
            )
        if _OF_PLANT.search(plain(name)) and any(
            has_header(grids[name].rows[:10], [key]) for key in ("item", "resource")
        ):
            raise InputError(
                f"the sheet {name!r} would change the plan, and is not read; work it into the other sheets if it "
                f"matters, and then give {read_as_flag(grids[name].sheet)}"
            )
    if unread:
        remedy = f"; if its orders consume the demand, give {read_as_flag(grids[likely[0]].sheet, 'Forecast')}"
        notes.append(f"not read: the sheet {listed(unread)}" + remedy * (unread == orders and not options.sheet))
    side_sheets = {titles["items"]: items.without(*_OF_ROUTINGS)}
    filled = [name for name in beside if name != likely[0] and (name not in holds or len(filled_rows(grids[name])) > 1)]
    notes += [f"the sheet {name!r} has no lines" for name in holds if name not in filled]
    side_sheets |= {name: replace(grids[name], holds=holds.get(name, "")) for name in filled}
    return replace(grids[likely[0]], side_sheets=side_sheets)


def _are_work_orders(title: str, grid: Grid) -> bool:
    """`Firm orders` may also be the customers'."""
    headers = (plain(cell) for cells in grid.rows[:10] for cell in cells[:60])
    is_sold = bare_title(title).endswith(("firm orders", "firm order")) and any(
        name.startswith("customer") for name in headers
    )
    return bool(_WORK_ORDERS.fullmatch(bare_title(title)) or plain(title) == "mrp production") and not is_sold


def _families(items: Sheet, has_changeovers: bool, notes: Notes) -> list[str]:
    """A column Family merely describes, unless there are changeovers and no column Setup family."""
    if items.column("setup_family") is None and has_changeovers:
        for column in columns_named(items.table, _FAMILY)[:1]:
            items.take_as(column, "setup_family")
    cells = ["" if is_blank(cell) else cell for cell in items.text("setup_family")]
    if any(cells):
        items.table.read_as(items.table.title(items.column("setup_family") or 0), "the setup family")
        notes += ["the setup families change nothing, as there is no sheet 'changeovers'"] * (not has_changeovers)
    spelling: dict[str, str] = {}
    return [spelling.setdefault(cell.casefold(), cell) for cell in cells]


def _add_changeovers(
    fields: dict[str, Any], grids: Iterable[Grid], options: TableOptions, measures: Measures, notes: Notes
) -> None:
    """Matrices that --set gives stay."""
    fields |= {"resources": list(map(dict, fields["resources"]))} if "resources" in fields else {}
    holders = {str(one.get("name")): one for one in fields.get("resources", ())}
    holders = holders or ({"": fields} if "capacity" in fields else {})
    reader = ChangeoverReader(fields["items"], list(holders), measures, notes)
    for grid in grids:
        reader.read(grid, options)
    for machine, matrices in reader.matrices().items():
        for field, matrix in matrices.items():
            if holders[machine].get(field) is None:
                holders[machine][field] = matrix
            else:
                notes.append(f"the sheets' {field} was replaced by the one given")


def _keeps_no_setup(resource: Mapping[str, Any]) -> bool:
    return not resource["one_item_per_period"] and resource.keys().isdisjoint(MATRICES)
