"""What a built model remembers of where it came from."""

from dataclasses import dataclass, field
from typing import Any

from ..data.errors import InputError
from .edits import Snapshot
from .registry import Formulation, Model


@dataclass
class Origin:
    problem: Any
    """The problem that the model states: the discretised one."""
    formulation: Formulation
    relaxed: bool
    discretisation: dict[str, Any] | None
    own_components: frozenset[str]
    """The names of the formulation's components, as opposed to added ones."""
    build_time: float = 0.0
    snapshot: Snapshot | None = None
    """The state that is known to be sound; None for a model that no user has held."""
    added_costs: dict[str, Any] = field(default_factory=dict)

    def edits(self, model: Model) -> list[str]:
        return self.snapshot.changes(model) if self.snapshot else []

    def added(self, model: Model, component_type: Any) -> list[Any]:
        """The active components of a type that extensions or the user added."""
        components = model.component_objects(component_type, active=True)
        return [component for component in components if component.name not in self.own_components]


def origin_of(model: Model) -> Origin:
    origin = getattr(model, "_lotsmith", None)
    if not isinstance(origin, Origin):
        raise InputError(f"expected a model made by lotsmith.formulations.build, not {type(model).__name__}")
    return origin


def problem_of(model: Model) -> Any:
    """The problem that a built model states."""
    return origin_of(model).problem
