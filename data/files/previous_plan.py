"""The lots of an earlier plan, from its JSON or its workbook, for other data to be planned from."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from ..core.display import records
from ..core.errors import InputError
from ..core.fields import NonNegative
from ..core.options import checked_value
from ..core.schema import SOLUTION_FORMAT_VERSION, check_version
from ..core.solution import Solution
from .decoding import decode, naming, read_bytes
from .problem_file import parse_document
from .saved import solution_from_dict
from .tables.timeline import period_starts
from .tables.workbook import is_workbook, saved_sheets

_NO_PLAN = "it is not a plan that `lotsmith plan` saved as .json or .xlsx"


class OldRun(NamedTuple):
    """Where a lot, or a changeover without one, stood."""

    item: str
    period: str
    is_release: bool
    """Or else `period` is the machine's, which without a bill of materials is that of arrival."""
    machine: str
    position: float | None
    quantity: float


class PreviousPlan(NamedTuple):
    """Periods go by their dates in ISO form, or else their labels."""

    periods: list[str]
    stock: dict[str, list[float]]
    """By item and period."""
    lots: list[tuple[str, str, float]]
    """The item, the period of release, and the quantity."""
    prices: Mapping[str, tuple[float, ...]] = {}
    """The multipliers of its bound, by period. A workbook has none."""
    runs: Sequence[OldRun] = ()

    def releases(self) -> list[tuple[str, date]]:
        """The item and the day of each lot that has one."""
        days = {label: period_starts([label]) for label in {release for _, release, _ in self.lots}}
        return [(name, day[0]) for name, release, _ in self.lots if (day := days[release])]


def read_previous(source: Any) -> PreviousPlan:
    """From a file or a solution. One of `solve` serves too, if it is a factory's."""
    if isinstance(source, Solution):
        return _from_solution(source, getattr(source, "orders", None), getattr(source, "periods", None))
    with naming(source):
        if is_workbook(content := read_bytes(source)):
            sheets = saved_sheets(content, ("orders", "plan", "summary", "sequence"))
            facts = {str(row.get("name")): row.get("value") for row in sheets.get("summary", ())}
            check_version(facts, SOLUTION_FORMAT_VERSION)
            return _from_tables(sheets.get("plan", []), sheets.get("orders"), sheets.get("sequence", []))
        if b"{" not in content[:100]:
            raise InputError(_NO_PLAN)
        stored = parse_document(decode(content, None, []), "json")
        return _from_solution(solution_from_dict(stored), stored.get("orders"), stored.get("periods"))


def _from_solution(solution: Solution, orders: Any, periods: Any) -> PreviousPlan:
    plan = records(solution.table())
    saved = _from_tables(plan, orders, records(solution.plan.further_tables(solution.problem).get("sequence", {})))
    prices = checked_value("prices", dict[str, tuple[NonNegative, ...]], solution.details.get("prices", {}))
    is_dated = isinstance(periods, list) and len(periods) == len(saved.periods)
    dates = dict(zip(saved.periods, map(str, periods if is_dated else saved.periods), strict=True))
    runs = [run if run.is_release else run._replace(period=dates[run.period]) for run in saved.runs]
    return saved._replace(periods=list(dates.values()), prices=prices, runs=runs)


def _from_tables(plan: list[dict[str, Any]], orders: Any, sequence: list[dict[str, Any]]) -> PreviousPlan:
    """The orders may have been edited, so where there are any, the sequence adds only its changeovers without a lot."""
    if not plan or not {"item", "period", "production"} <= plan[0].keys():
        raise InputError(_NO_PLAN)
    runs = [_run(f"run {at}", row, "period", "machine") for at, row in enumerate(sequence, 1)]
    runs, is_ordered = [run for run in runs if orders is None or not run.quantity], orders is not None
    if orders is None:
        made = (row for row in plan if row["production"])
        orders = [row | {"release": row.get("release", row["period"]), "quantity": row["production"]} for row in made]
    lots = []
    for number, row in enumerate(orders if isinstance(orders, list) else [None], 1):
        if not isinstance(row, Mapping) or any(row.get(key) in (None, "") for key in ("item", "release", "quantity")):
            raise InputError(f"order {number} needs an item, a release and a quantity")
        quantity = checked_value(f"order {number}: quantity", NonNegative, row["quantity"])
        lots.append((str(row["item"]), str(row["release"]), quantity))
        runs += [_run(f"order {number}", row, "release", "resource")] if is_ordered and quantity else []
    periods = list(dict.fromkeys(str(row["period"]) for row in plan))
    stock: dict[str, list[float]] = {}
    for row in plan:
        held = row.get("inventory")
        stock.setdefault(str(row["item"]), []).append(held if isinstance(held, int | float) else 0.0)
    return PreviousPlan(periods, stock, [lot for lot in lots if lot[2]], runs=runs)


def _run(name: str, row: Mapping[str, Any], when: str, where: str) -> OldRun:
    position = checked_value(f"{name}: position", NonNegative | None, row.get("position") or None)
    quantity = checked_value(f"{name}: quantity", NonNegative, row.get("quantity"))
    return OldRun(
        str(row.get("item")), str(row.get(when)), when == "release", str(row.get(where) or ""), position, quantity
    )
