"""A factory as a planner has it: the problem, with the dates, descriptions and demand lines that a model lacks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Self

import numpy as np

from ..core.errors import InputError
from ..core.problem import Problem
from ..lot_sizing import LotSizing
from ..lot_sizing.catalogue import Catalogue
from ..multi_item import Item, MultiItem
from ..multi_item.problem import UncertaintyStrategy
from .forecast_error import service_rules, split_off_uncertainty
from .tables.open_orders import DemandLine
from .tables.panel import Panel
from .tables.timeline import period_starts


@dataclass
class Details:
    """What a reader finds beside the problem."""

    lines: list[DemandLine] = field(default_factory=list)
    descriptions: dict[str, str] = field(default_factory=dict)
    time_unit: str = "hours"
    panel: Panel | None = None
    """Of the source's own periods. A second reading carries its last figures on."""
    reach: tuple[date, ...] = ()
    """Days that the horizon is extended to hold."""
    old_lots: Sequence[tuple[str, date]] = ()
    """The items and releases of the previous plan, of which those in the first `frozen` periods stay."""
    frozen: int = 0
    uncertainty: Catalogue | None = None
    """The forecast errors and service targets of a table of single items."""
    strategy: UncertaintyStrategy = "static"
    """Of those items."""


@dataclass(frozen=True)
class Planning:
    """What `load_planning` gives."""

    problem: MultiItem
    """Any demand may be late in it: it has `allow_final_backlog`, and each item that has demand or an initial backlog
    but no backlog cost has been given a cost of 0. So solving it as it stands serves nobody; lateness must be priced
    first. Safety stocks, final stocks and firm orders are as given, even where no lot can come in time.

    Items that share no resource and have no capacity take no time of one machine, whose capacity is 0.
    """
    own_backlog_costs: frozenset[str]
    """The items whose backlog cost is the source's."""
    starts: tuple[date, ...] | None
    """The first day of each period, if they are dated."""
    descriptions: Mapping[str, str]
    """Of the items that have one."""
    lines: tuple[DemandLine, ...]
    """By period and due date. They add up to each item's demand by period, and those of kind `backlog` to its
    initial backlog."""
    time_unit: str = "hours"
    """Of the capacity. A factory's is taken to be in hours unless the source names another."""
    uncertain: MultiItem | None = None
    """The items that have a `demand_sd`, with their service targets and no limits. `problem` has their mean demand."""

    @classmethod
    def of(cls, problem: Problem | Catalogue | Mapping[str, Any], details: Details | None = None) -> Self:
        """From a `MultiItem` or its fields, a `LotSizing` or a `Catalogue`. Each period's demand is one line."""
        fields, details = _factory_fields(problem), details or Details()
        if details.uncertainty is not None:
            fields["strategy"] = details.strategy
            for position, own in enumerate(fields["items"]):
                own |= details.uncertainty.fields_of(position)
                fields["extensions"] += service_rules(own, own["name"])
        fields, uncertain = split_off_uncertainty(fields)
        items = [item if isinstance(item, Item) else dict(item) for item in fields["items"]]
        priced = [dict(item).get("backlog_cost") is not None for item in items]
        items = [
            dict(item) | {"backlog_cost": 0.0} if _is_owed(dict(item)) and not own else item
            for item, own in zip(items, priced, strict=True)
        ]
        factory = _with_goals_out_of_reach(fields | {"items": items, "allow_final_backlog": True})
        starts = period_starts(factory.period_labels)
        lines = [
            line._replace(due=line.due or (starts[line.period] if starts else None))
            for line in _lines_of(factory, details.lines)
        ]
        lines.sort(key=lambda line: (line.period, *_precedence(line)))
        own_costs = frozenset(name for name, own in zip(factory.names, priced, strict=True) if own)
        unit = "units" if isinstance(problem, LotSizing | Catalogue) else details.time_unit
        return cls(factory, own_costs, starts, details.descriptions, tuple(lines), unit, uncertain)


def _with_goals_out_of_reach(fields: dict[str, Any]) -> MultiItem:
    """A `MultiItem` refuses firm orders and final stock whose parts cannot come in time, so it is checked without."""
    try:
        return MultiItem(**fields)
    except InputError as error:
        if "with its lead time" not in str(error):
            raise
    items = [dict(item) for item in fields["items"]]
    goals = [{name: item.pop(name) for name in ("firm_orders", "final_inventory") if name in item} for item in items]
    factory = MultiItem(**fields | {"items": items})
    return factory.model_copy(
        update={"items": tuple(item.replace(**own) for item, own in zip(factory.items, goals, strict=True))}
    )


def _precedence(line: DemandLine) -> tuple[int, date]:
    return ("backlog", "order", "forecast").index(line.kind), line.due or date.max


def _lines_of(factory: MultiItem, read: Iterable[DemandLine]) -> Iterator[DemandLine]:
    """Each period's demand goes to its lines in turn, so that orders and returns reduce the last of them."""
    found = defaultdict(list)
    for line in sorted(read, key=_precedence):
        found[line.item if len(factory.items) > 1 else factory.names[0], line.period].append(line)
    for name, item in zip(factory.names, factory.items, strict=True):
        if item.initial_backlog:
            yield DemandLine(name, 0, None, item.initial_backlog, "backlog")
        for period, demand in enumerate(item.demand):
            left = demand
            for line in (*found.get((name, period), ()), DemandLine(name, period, None, demand)):
                if left > 1e-12 * demand:
                    yield line._replace(item=name, quantity=min(line.quantity, left))
                    left -= line.quantity


def _is_owed(item: Mapping[str, Any]) -> bool:
    return any(np.any(np.asarray(item.get(name, 0), object) != 0) for name in ("demand", "initial_backlog"))


def _factory_fields(problem: Problem | Catalogue | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(problem, MultiItem | Mapping):
        if dict(problem).get("scenarios") is not None:
            raise InputError("a list of orders needs one demand for each period, and this has scenarios; use solve")
        return dict(problem)
    if not isinstance(problem, LotSizing | Catalogue):
        raise InputError(f"a list of orders needs demand by period, and this is a {problem.kind}; use solve")
    singles = [problem] if isinstance(problem, LotSizing) else list(map(problem.problem, range(len(problem))))
    items, resources, extensions = [], [], []
    for single in singles:
        name = single.name or "item"
        own = {key: value for key, value in single if key in Item.model_fields} | {"name": name}
        if single.capacity is not None:
            resources.append({"name": name, "capacity": single.capacity})
        items.append(own | ({"unit_time": 0} if single.capacity is None else {"resource": name}))
        extensions += [{**rule, "item": name} for rule in single.extensions]
    shared = {"discount": singles[0].discount, "period_labels": singles[0].period_labels, "extensions": extensions}
    return {"items": items, **shared, **({"resources": resources} if resources else {"capacity": 0})}
