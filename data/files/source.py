"""One way in for everything that a command takes as SOURCE."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from ..core.errors import InputError, unknown_name
from ..core.fields import is_frame
from ..core.problem import Problem
from ..examples import example_names, find_example
from ..forecasting.items import SALES_KINDS, SalesItem, in_own_names
from ..lot_sizing import LotSizing
from ..lot_sizing.catalogue import Catalogue
from ..rules.items import with_rules_as_extensions
from ..rules.traits import columns
from .atomic import PathLike
from .benchmarks import is_derstroff, parse_derstroff, parse_psp, parse_trigeiro, parse_uls
from .columns import columns_of, frame_text
from .decoding import decode, naming, read_bytes
from .demand_table import read_demand_table, read_sales_table
from .factory_workbook import is_factory_workbook, read_factory
from .horizon import day_to_reach
from .notes import Notes, name_of, recorded, routine
from .options import TableOptions, flag
from .planning import Details, Planning
from .problem_file import doubtful_commas, own_fields, parse_document, problem_fields, problem_from_dict
from .tables.words import as_argument
from .tables.workbook import TABLE_ENDINGS, Folder, read_folder, read_sheets

TABLE_FORMATS = ("csv", "tsv", "excel")
FORMATS = ("toml", "json", *TABLE_FORMATS, "uls", "trigeiro", "derstroff", "psp")

_BENCHMARKS = {"uls": parse_uls, "trigeiro": parse_trigeiro, "psp": parse_psp}


def load(source: Any, **settings: Any) -> Any:
    """Read a problem file, a table, a folder of tables, a DataFrame, a benchmark file or a bundled example.

    The result is the `Problem` of the kind that the source holds, or for a table of several items a `Catalogue`.

    `settings` are the command's flags, such as `format`, `sheet` and `column`, and fields of the problem, which add
    to or replace the file's. What was left out of a table, or needs a look, is issued as a `ReadingNote` warning;
    `record_reading` collects that, and what was read.
    """
    options = {name: settings.pop(name) for name in TableOptions.model_fields if name in settings}
    return read_source(source, options, settings, stacklevel=3)[0]


@contextmanager
def opened(source: Any, options: Mapping[str, Any]) -> Iterator[tuple[Path, bytes, str, TableOptions]]:
    """The path, content, format and options of a file, an example or a DataFrame, which any error then names."""
    frame = is_frame(source)
    path = Path("frame.csv") if frame else locate(source)
    with naming(name_of(source)):
        content = frame_text(source).encode(errors="replace") if frame else _content_of(path)
        yield (
            path,
            content,
            *_settle_format(path, content, {"decimal": ".", "delimiter": ",", **options} if frame else options),
        )


def _content_of(path: Path) -> bytes:
    return read_folder(path) if path.is_dir() else read_bytes(path)


def read_source(
    source: PathLike, options: Mapping[str, Any], fields: Mapping[str, Any], stacklevel: int = 0
) -> tuple[Problem | Catalogue, list[str]]:
    """What `load` gives, and the notes."""
    notes: Notes = []
    return _read(source, options, fields, notes), recorded(source, notes, stacklevel)


def load_planning(source: Any, today: date | str | None = None, **settings: Any) -> Planning:
    """Read what `load` reads, as a factory in which demand may be late, with its dates and its demand line by line.

    `today` starts the horizon. `Planning.of` makes the same record from a problem.
    """
    return read_planning(source, today, settings, Details())


def read_planning(source: Any, today: date | str | None, settings: Mapping[str, Any], details: Details) -> Planning:
    """A table whose dated periods end too soon is read again with more, so that later open orders find theirs."""
    options = {name: value for name, value in settings.items() if name in TableOptions.model_fields}
    fields = {name: value for name, value in settings.items() if name not in options}
    options |= {"today": today} if today else {}
    notes: Notes = []
    planning: Planning = _read(source, options, fields, notes, details)
    if day := day_to_reach(planning, details):
        try:
            longer: Notes = []
            planning, notes = _read(source, options, fields, longer, replace(details, reach=(day,))), longer
            why = "for the lead times, the load, or firm or frozen lots"
            notes.append(routine("", ("", "the horizon", f"extended to hold {day}, {why}")))
        except InputError as error:
            notes.append(f"the horizon should reach {day}, so orders may be missing; with more periods, {error}")
    recorded(source, notes, stacklevel=3)
    return planning


def _read(
    source: Any, options: Mapping[str, Any], fields: Mapping[str, Any], notes: Notes, details: Details | None = None
) -> Any:
    """A problem or a catalogue; or, with `details` to fill, a `Planning`."""
    loaded: Problem | Catalogue | dict[str, Any]
    with opened(source, options) as (path, content, format, reading):
        if format != "table":
            text = decode(content, reading.encoding, notes)
            loaded = _with_fields(_parsed(text, format, path.parent), fields, may_be_late=details is not None)
            notes += doubtful_commas(text)
        elif _holds_tree(content, reading, fields):
            loaded = _problem_on_tree(source, options, fields)
        elif fields.get("kind") == "multi_item" and _holds_joint_tree(content, reading):
            raise InputError(
                'it holds scenarios; name it in a problem file, as scenarios = "FILE" beside the items and their costs'
            )
        elif fields.get("kind") in SALES_KINDS:
            loaded, fit = only_item(read_sales_table(content, reading, fields, notes)).fitted()
            notes.append(routine(fit.headline, ("", "the sales", fit.headline)))
        elif is_factory_workbook(content, reading, fields):
            loaded = read_factory(read_sheets(content, reading, notes), reading, fields, notes, details)
        else:
            loaded = read_demand_table(content, reading, fields, notes, details)
        return loaded if details is None else Planning.of(loaded, details)


def _with_fields(found: dict[str, Any], fields: Mapping[str, Any], *, may_be_late: bool) -> Problem | dict[str, Any]:
    """`fields` add to or replace those of the file. A factory that `may_be_late` is left as its fields."""
    fields = in_own_names(kind := fields.get("kind", found.get("kind")), fields)
    items = fields.get("items", found.get("items"))
    if may_be_late and kind == "multi_item" and isinstance(items, list) and all(isinstance(i, dict) for i in items):
        return own_fields(found | dict(fields))
    rules = {name: value for name, value in fields.items() if name in columns()}
    if not rules or (found | dict(fields)).get("kind") != "lot_sizing":
        return problem_from_dict(found | dict(fields))
    problem = problem_from_dict(found | {name: value for name, value in fields.items() if name not in rules})
    assert isinstance(problem, LotSizing)
    return problem.replace(**with_rules_as_extensions(rules | {"extensions": problem.extensions}, problem.periods))


def _parsed(text: str, format: str, folder: Path) -> dict[str, Any]:
    if format == "derstroff":
        return parse_derstroff(text, folder)
    found = _BENCHMARKS[format](text) if format in _BENCHMARKS else problem_fields(parse_document(text, format))
    return found | {"scenarios": _beside(found["scenarios"], folder)} if "scenarios" in found else found


def read_sales(
    source: Any, options: Mapping[str, Any], fields: Mapping[str, Any], stacklevel: int = 0
) -> tuple[list[SalesItem], list[str]]:
    """The items of a table of past sales, and the notes. `fields` has their `kind`."""
    notes: Notes = []
    with opened(source, options) as (_, content, format, reading):
        if format != "table":
            raise InputError("it is not a table; sales by period are read from CSV or Excel")
        return read_sales_table(content, reading, fields, notes), recorded(source, notes, stacklevel)


def is_tree_table(source: PathLike, options: Mapping[str, Any], fields: Mapping[str, Any]) -> bool:
    with opened(source, options) as (_, content, format, reading):
        return format == "table" and _holds_tree(content, reading, fields)


def only_item(items: list[SalesItem]) -> SalesItem:
    if len(items) > 1:
        example = as_argument([str(item.name) for item in items], 0)
        raise InputError(f"the table holds {len(items):,} items, and one is needed; choose it, as in --item {example}")
    return items[0]


def _beside(given: Any, folder: Path) -> Any:
    """A problem file's tree, with the name of its table taken relative to that file's folder."""
    if isinstance(given, Mapping) and isinstance(given.get("table"), str):
        return {**given, "table": str(folder / given["table"])}
    return str(folder / given) if isinstance(given, str) else given


def locate(source: PathLike) -> Path:
    """A file, or else the bundled example of that name."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected the name of a file or an example, not {type(source).__name__}")
    if not os.path.isfile(source) and (example := find_example(str(source))):
        return example
    if os.path.exists(source):
        return Path(source)
    if Path(source).suffix or os.sep in str(source):
        raise InputError(f"{source}: no such file")
    raise InputError(f"{source}: no such file, and an {unknown_name('example', str(source), example_names())}")


def is_table(source: PathLike) -> bool:
    path = locate(source)
    with naming(source):
        return path.suffix.lower() in TABLE_ENDINGS or _detect(path, _content_of(path)) == "table"


def _settle_format(path: Path, content: bytes, options: Mapping[str, Any]) -> tuple[str, TableOptions]:
    """`table` or another of `FORMATS`, and the options, of which none may be idle."""
    format = options.get("format")
    if format is not None and isinstance(content, Folder):
        raise InputError("--format does not apply to a folder, whose files are told by their endings")
    if format is not None:
        format = {"xlsx": "excel", "xls": "excel", "ods": "excel"}.get(str(format).lower(), str(format).lower())
        if format not in FORMATS:
            raise InputError(unknown_name("--format", format, FORMATS))
    reading = TableOptions(**{**options, "format": format if format in TABLE_FORMATS else None})
    format = "table" if format in TABLE_FORMATS else format or _detect(path, content)
    if format != "table" and (idle := [name for name in reading.given() if name != "encoding"]):
        raise InputError(f"{flag(idle[0])} applies to tables, and this is a {format} file")
    return format, reading


def _detect(path: Path, content: bytes) -> str:
    ending = ".csv" if isinstance(content, Folder) else path.suffix.lower()
    if ending in (".toml", ".json", ".psp"):
        return ending[1:]
    if ending in (".yaml", ".yml", ".parquet", ".pdf", ".docx", ".gz", ".zip", ".numbers", ".mps", ".lp"):
        raise InputError(f"{ending} files cannot be read; the formats are {', '.join(FORMATS)}")
    if ending in TABLE_ENDINGS:
        return "table"
    text = content[:2_000_000].replace(b"\0", b"").replace(b"\r", b"\n").decode("ascii", "ignore")
    if text.lstrip().startswith("{"):
        return "json"
    if is_derstroff(text):
        return "derstroff"
    if re.search(r"^[ \t]*(kind|demand) *= *[\"'\[{]", text, re.MULTILINE):
        return "toml"
    if re.match(r"\s*\d+( +\d+)?\s*\n.*\d[ \t]+\d", text[:1000], re.DOTALL):
        for format, parse in _BENCHMARKS.items():
            with suppress(InputError):
                parse(text)
                return format
    return "table"


def _holds_tree(content: bytes, options: TableOptions, fields: Mapping[str, Any]) -> bool:
    """Whether the table has scenarios, and not sales or a schedule. Without a kind, only a table of nodes counts."""
    kind = fields.get("kind")
    if kind == "life_cycle" or (kind == "stochastic_production" and "branching" in fields):
        return True
    # Reading a long catalogue twice would be slow, so its beginning is searched first.
    if kind != "stochastic_production" and (kind is not None or b"parent" not in content[:2_000].lower()):
        return False
    try:
        columns = columns_of(content, options)
        if columns.rows and not any(columns.names):  # periods headed 1, 2, 3 look like a row of data
            columns = columns_of(content, options.model_copy(update={"header_row": columns.rows[0]}))
    except InputError:
        return False
    of_nodes = columns.find("parent") and columns.find("probability", "prob", "chance")
    return bool(of_nodes or (kind and not options.where and columns.find("scenario", "path")))


def _holds_joint_tree(content: bytes, options: TableOptions) -> bool:
    """Whether a table has nodes, or several scenarios of which no option picks one."""
    if not _holds_tree(content, options, {"kind": "stochastic_production"}):
        return False
    columns = columns_of(content, options)
    return not (label := columns.find("scenario", "path")) or len(set(columns.text(label))) > 1


def _problem_on_tree(table: Any, options: Mapping[str, Any], fields: Mapping[str, Any]) -> Problem:
    if "kind" not in fields:
        raise InputError("it is a scenario tree; give --kind stochastic_production or --kind life_cycle")
    if "scenarios" in fields:
        raise InputError("scenarios is given twice: the table is the tree")
    try:
        return problem_from_dict({**fields, "scenarios": {"table": table, **options}})
    except InputError as error:  # the caller names the file
        raise type(error)(str(error).removeprefix(f"scenarios: {table}: ")) from None
