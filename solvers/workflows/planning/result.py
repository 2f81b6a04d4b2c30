"""What `plan` gives: a solution with a planner's lists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from ....data.core.display import table_html
from ....data.core.schema import SOLUTION_FORMAT_VERSION
from ....data.core.solution import Solution
from ....data.files.writers import Columns, summary_sheet
from ....data.multi_item import MultiItem, MultiItemPlan

_WHOSE = ("kind", "reference", "customer", "due")
_COLUMNS = {
    "orders": ("item", "description", "action", "quantity", "release", "due", "resource", "position", "firm"),
    "shortages": ("item", "description", "quantity", *_WHOSE, "from", "until", "cure"),
    "cures": ("cure", "for", "item", "resource", "amount", "by"),
    "changes": ("item", "description", "change", "old_release", "release", "old_quantity", "quantity"),
    "service": (
        "item",
        "description",
        "safety_stock",
        "highest_safety_stock",
        "fill_rate",
        "service_level",
        "meets_target",
    ),
}


@dataclass(frozen=True, kw_only=True)
class OrderPlan(Solution[MultiItemPlan, MultiItem]):
    """A factory's solution, with lists of records. Its `problem` is the one given, eased where the plan is short."""

    orders: Sequence[Mapping[str, Any]] = field(default=(), repr=False)
    """Each lot, with what it `serves`."""
    shortages: Sequence[Mapping[str, Any]] = field(default=(), repr=False)
    cures: Sequence[Mapping[str, Any]] = field(default=(), repr=False)
    """More time on machines, and expedited parts, that together end the shortages."""
    changes: Sequence[Mapping[str, Any]] = field(default=(), repr=False)
    service: Sequence[Mapping[str, Any]] = field(default=(), repr=False)
    """For each item with a forecast error: its first and highest safety stock, and the service that the lots give."""
    periods: Sequence[date | str | int] = field(default=(), repr=False)
    """Their first days, or else their labels."""
    descriptions: Mapping[str, str] = field(default_factory=dict, repr=False)

    def columns(self, name: str) -> dict[str, list[Any]]:
        """`orders`, `shortages`, `cures`, `changes` or `service` as a table."""
        keys = (key for key in _COLUMNS[name] if key != "position" or self.problem.is_routed)
        return {key: [row[key] for row in getattr(self, name)] for key in keys}

    def sheets(self) -> dict[str, Columns]:
        """The workbook that `save` writes."""
        pegs = [(order, peg) for order in self.orders for peg in order["serves"]]
        pegging = {key: [order[key] for order, _ in pegs] for key in ("item", "description", "release", "due")}
        pegging |= {"lot": [order["quantity"] for order, _ in pegs], "quantity": [peg["quantity"] for _, peg in pegs]}
        pegging |= {f"serves_{key}": [peg[key] for _, peg in pegs] for key in ("item", *_WHOSE)}
        plan, load = self._dated(self.table()), self._dated(self.plan.load_table(self.problem))
        plan = {"item": plan["item"], "description": [self.descriptions.get(name, "") for name in plan["item"]]} | plan
        summary = summary_sheet(self, format_version=SOLUTION_FORMAT_VERSION)
        lists = {name: self.columns(name) for name in _COLUMNS if self.service or name != "service"}
        sequence = {"sequence": self._dated(self.plan.sequence_table(self.problem))} if self.problem.is_routed else {}
        return lists | {"pegging": pegging, "plan": plan, **sequence, "load": load, "summary": summary}

    def _dated(self, table: Columns) -> dict[str, Sequence[Any]]:
        labels = self.problem.period_labels or range(1, len(self.periods) + 1)
        when = dict(zip(map(str, labels), self.periods, strict=True))
        dated = {
            key: [when.get(str(cell), cell) for cell in table[key]] for key in {"period", "release", "due"} & set(table)
        }
        return {**table, **dated}

    def _body_html(self) -> str:
        return "".join(table_html(self.columns(name)) for name in _COLUMNS if getattr(self, name))
