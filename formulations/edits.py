"""Noticing what was changed in a model after it was built."""

from dataclasses import dataclass
from operator import is_
from typing import Any

import pyomo.environ as pyo

from .registry import Model

_WATCHED = (pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param)


@dataclass(frozen=True)
class Snapshot:
    """Each component's state. Expressions are kept by identity, which is cheap and survives `clone`."""

    states: dict[str, list[Any]]

    @classmethod
    def of(cls, model: Model) -> "Snapshot":
        return cls({component.name: _state(component) for component in model.component_objects(_WATCHED)})

    def changes(self, model: Model) -> list[str]:
        """The names of the components that were added, removed or altered since."""
        now = Snapshot.of(model).states
        altered = [name for name, state in now.items() if not _same(self.states.get(name), state)]
        return altered + [name for name in self.states if name not in now]

    def renewed(self, model: Model, except_for: list[str]) -> "Snapshot":
        """A snapshot of the model as it is, in which some components keep their earlier state."""
        now = {name: state for name, state in Snapshot.of(model).states.items() if name not in except_for}
        return Snapshot(now | {name: self.states[name] for name in except_for if name in self.states})

    def bounds(self, variable: Any) -> list[tuple[float | None, float | None]] | None:
        """The bounds that an indexed variable had, or None if it is new or has changed size."""
        states = self.states.get(variable.name, [()])[0]
        return [state[0] for state in states] if len(states) == len(variable) else None


def _state(component: Any) -> list[Any]:
    if component.ctype is pyo.Var:
        distinct: dict[Any, Any] = {}
        states = ((v.bounds, v.is_integer(), v.value if v.fixed else None) for v in component.values())
        return [tuple(distinct.setdefault(state, state) for state in states)]
    if component.ctype is pyo.Param:
        return [tuple(component.extract_values().values())]
    return [item.expr if item.active and item.parent_block().active else None for item in component.values()] + [
        tuple(item.sense for item in component.values()) if component.ctype is pyo.Objective else ()
    ]


def _same(before: list[Any] | None, after: list[Any]) -> bool:
    if before is None or len(before) != len(after):
        return False
    return bool(before[-1] == after[-1]) and all(map(is_, before[:-1], after[:-1]))
