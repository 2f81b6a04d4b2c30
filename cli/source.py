"""SOURCE and the options that say how to read it."""

import json
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .help import PROBLEM, TABLE
from .options import parse_assignments

if TYPE_CHECKING:
    from ..data.core.problem import Problem
    from ..data.forecasting.items import SalesItem
    from ..data.lot_sizing.catalogue import Catalogue

Source = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE", help="A problem file, a table or a folder of them, a benchmark file or a bundled example."
    ),
]
TableSource = Annotated[str, typer.Argument(metavar="TABLE", help="A CSV, TSV or Excel file.")]


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


@dataclass
class TableFlags:
    heading = TABLE

    format: Annotated[str | None, _option("NAME", "csv, tsv, excel, toml, json, uls, trigeiro, derstroff, psp.")] = None
    sheet: Annotated[str | None, _option("NAME", "The workbook's sheet.")] = None
    column: Annotated[list[str] | None, _option("NAME", "The demand's column or row; repeatable, or `all`.")] = None
    item: Annotated[list[str] | None, _option("NAME", "Only this item of a table; repeatable.")] = None
    where: Annotated[list[str] | None, _option("COLUMN=VALUE", "Only such rows of a table; repeatable.")] = None
    read_as: Annotated[
        list[str] | None,
        _option("NAME=MEANING", "What a column or sheet is, with its unit; or NAME=ignore. Repeatable."),
    ] = None
    period_column: Annotated[str | None, _option("NAME", "The column that names the periods.")] = None
    item_column: Annotated[str | None, _option("NAME", "The column that names the items.")] = None
    layout: Annotated[str | None, _option("down|across", "How the periods run.")] = None
    header_row: Annotated[int | None, _option("ROW", "The header's row; 0 if there is none.")] = None
    missing: Annotated[str | None, _option("zero|skip", "What blank cells and absent periods mean.")] = None
    every: Annotated[str | None, _option("day|week|month|quarter", "Sum dated rows into such periods.")] = None
    today: Annotated[str | None, _option("DATE", "The day that the plan starts; what is overdue is owed then.")] = None
    partial: Annotated[str | None, _option("keep|drop", "A first or last period of --every that is cut short.")] = None
    repeats: Annotated[str | None, _option("sum", "Add up rows of the same item and period.")] = None
    totals: Annotated[str | None, _option("drop|keep", "A total that does not add up: leave it out, or plan it.")] = (
        None
    )
    dates: Annotated[str | None, _option("dmy|mdy|ymd|text", "The order in dates; text keeps the file's.")] = None
    decimal: Annotated[str | None, _option("point|comma", "The decimal mark.")] = None
    delimiter: Annotated[str | None, _option("CHARACTER", "What separates the cells; or tab or space.")] = None
    encoding: Annotated[str | None, _option("NAME", "The text's encoding, such as cp1250.")] = None

    def arguments(self) -> dict[str, Any]:
        """The flags that were given, as keyword arguments of the readers."""
        given = {flag.name: getattr(self, flag.name) for flag in fields(TableFlags)}
        return {name: value for name, value in given.items() if value is not None}


@dataclass
class SourceOptions(TableFlags):
    heading = PROBLEM

    kind: Annotated[str | None, _option("NAME", "What a table is for, such as reorder_policy or newsvendor.")] = None
    setup_cost: Annotated[str | None, _option("VALUE", "A number, a list by period, or a column's header.")] = None
    holding_cost: Annotated[str | None, _option("VALUE", "Per unit and period.")] = None
    unit_cost: Annotated[str | None, _option("VALUE", "Per unit made.")] = None
    backlog_cost: Annotated[str | None, _option("VALUE", "Per unit and period late; allows backlog.")] = None
    fill_rate: Annotated[str | None, _option("SHARE", "Of random demand, the least to meet from stock.")] = None
    capacity: Annotated[str | None, _option("VALUE", "The most that a period can make.")] = None
    initial_inventory: Annotated[str | None, _option("VALUE", "The stock at the start.")] = None
    final_inventory: Annotated[str | None, _option("VALUE", "The least stock at the end.")] = None
    opening_backlog: Annotated[str | None, _option("VALUE", "What is owed at the start.")] = None
    receipts: Annotated[str | None, _option("VALUE", "What is on order; one number comes in period 1.")] = None
    safety_stock: Annotated[str | None, _option("VALUE", "The least stock at the end of each period.")] = None
    minimum_lot: Annotated[str | None, _option("VALUE", "The least that an order makes.")] = None
    pack_size: Annotated[str | None, _option("VALUE", "Orders are whole multiples of this.")] = None
    lead_time: Annotated[str | None, _option("VALUE", "The periods from releasing an order to having it.")] = None
    discount: Annotated[str | None, _option("FACTOR", "The discount factor for one period.")] = None
    set: Annotated[list[str] | None, _option("FIELD=VALUE", "Set any field of the problem; repeatable.")] = None

    def problem_fields(self) -> dict[str, Any]:
        from ..data.core.errors import InputError

        given = parse_assignments("--set", self.set)
        for name in SourceOptions.__annotations__:
            if name != "set" and (text := getattr(self, name)) is not None:
                flag = "--" + name.replace("_", "-")
                if name in given:
                    raise InputError(f"{flag} and --set both give {name}")
                given[name] = parse_value(flag, text)
        return given

    def read(self, source: str) -> "tuple[Problem | Catalogue, list[str]]":
        """What the source holds, and the notes on how it was read."""
        from ..data.files.source import read_source

        return read_source(source, self.arguments(), self.problem_fields())

    def read_sales(self, source: str, kind: str | None = None) -> "tuple[list[SalesItem], list[str]] | None":
        """The items and the notes, if the source is a table and its kind, by default `kind`, has random demand."""
        from ..data.files.source import is_table, is_tree_table, read_sales
        from ..data.forecasting.items import SALES_KINDS

        given = {"kind": kind} | self.problem_fields()
        if given["kind"] not in SALES_KINDS or not is_table(source) or is_tree_table(source, self.arguments(), given):
            return None
        return read_sales(source, self.arguments(), given)

    def load(self, source: str) -> "Problem | Catalogue":
        return self.read(source)[0]

    def load_problem(self, source: str) -> "Problem":
        import shlex

        from ..data.core.errors import InputError
        from ..data.lot_sizing.catalogue import Catalogue

        loaded = self.load(source)
        if isinstance(loaded, Catalogue):
            usable = next(name for position, name in enumerate(loaded.names) if position not in loaded.errors)
            raise InputError(
                f"{source} holds {len(loaded):,} items, and this command takes one; "
                f"choose it, as in --item {shlex.quote(usable)}"
            )
        return loaded


def parse_value(flag: str, text: str) -> Any:
    """A number, a list of numbers with or without brackets, or else the text itself."""
    from ..data.core.errors import InputError

    parts = text.strip().removeprefix("[").removesuffix("]").split(",")
    try:
        numbers = [float(part) for part in parts]
    except ValueError:
        try:
            return json.loads(text)
        except ValueError:
            return text
    if text.lstrip().startswith("["):
        return numbers
    if len(parts) == 2 or (len(parts) > 2 and "000" in parts):
        raise InputError(
            f"{flag} {text} is ambiguous; write one number with a decimal point and no commas, or a list in brackets"
        )
    return numbers if len(parts) > 1 else numbers[0]
