"""A routed item's `setup` is free, so a solver may leave it at 1 without a lot. Only a user's edit can need that."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from ..core.build_record import is_built, is_own
from ..core.metadata import metadata_of
from ..core.registry import Model


def not_forced(setups: Mapping[Any, Any], added: Sequence[Any]) -> list[Any]:
    """The keys of those that no bound, and none of the `added` parts, holds at 1."""
    uses = defaultdict(list)
    for part in added if setups else ():
        for variable in identify_variables(part.expr if _is_row_or_objective(part) else part):
            uses[id(variable)].append(part)
    dropped = {}
    for key, setup in setups.items():
        if not (setup.fixed or setup.lb) and all(map(_is_row_or_objective, own := uses[id(setup)])):
            value, before = setup.value, list(map(_excess, own))
            setup.set_value(0)
            if all(_excess(part) <= old + 1e-6 for part, old in zip(own, before, strict=True)):
                dropped[key] = value
            else:
                setup.set_value(value, skip_validation=True)
    for key, value in dropped.items():
        setups[key].set_value(value, skip_validation=True)
    return list(dropped)


def users_parts(model: Model, edited: Collection[str]) -> Iterator[Any]:
    """A user's constraints, objective and added time. No ready-made rule calls for an idle setup."""
    is_priced = bool(metadata_of(model).added_costs) or "total_cost" in edited
    for part in model.model().component_objects((pyo.Constraint, pyo.Objective), active=True):
        holder = part.parent_block()
        is_rule = is_built(holder.parent_block()) and holder.local_name in metadata_of(holder.parent_block()).rules
        if (is_priced and part.ctype is pyo.Objective) or not (is_own(part) or is_rule):
            yield from (item for item in part.values() if item.active)
    for by_resource in metadata_of(model).times.values():
        yield from (time for times in by_resource.values() for time in times.values() if not isinstance(time, float))


def _is_row_or_objective(part: Any) -> bool:
    return getattr(part, "ctype", None) in (pyo.Constraint, pyo.Objective)


def _excess(part: Any) -> float:
    return float(int(part.sense) * pyo.value(part) if part.ctype is pyo.Objective else max(-part.slack(), 0))
