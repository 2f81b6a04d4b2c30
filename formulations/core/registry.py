"""The one registry of formulations, ours and users'."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, Protocol, TypeVar

from ...data.core.errors import InputError, UnsupportedError, unknown_name
from ...data.core.kinds import find_family
from ...data.core.plugins import full_name, load_installed_plugins
from ...data.core.problem import PlanT, Problem, ProblemT, unmet_need

Model = Any
"""A `pyomo.environ.ConcreteModel`. Pyomo has no type annotations."""

Role = Literal["exact", "relaxation", "heuristic"]
"""An exact method reaches the optimum; a relaxation may be below it, and a heuristic above."""

Builder = TypeVar("Builder", bound=Callable[..., Model])


@dataclass(frozen=True)
class Formulation:
    name: str
    kind: str
    builder: Callable[..., Model]
    supports: frozenset[str]
    extensible: bool
    tight: bool
    role: Role
    read_plan: Callable[[Model, Any], Any] | None
    wrapped: tuple[str, ...] = ()
    """In one model: the formulations that the builder had `build` make for it, from the outside in."""
    needs: frozenset[str] = frozenset()

    def around(self, inner: "Formulation") -> "Formulation":
        """What this formulation is when it returns a model of `inner`."""
        return replace(
            self,
            extensible=self.extensible and inner.extensible,
            read_plan=self.read_plan or inner.read_plan,
            wrapped=(*self.wrapped, inner.name, *inner.wrapped),
        )

    @property
    def summary(self) -> str:
        return (self.builder.__doc__ or "").strip().split("\n")[0]

    def refusal(self, problem: Problem) -> str | None:
        """Why this formulation cannot model `problem`, if it cannot."""
        if missing := problem.features() - self.supports:
            return f"{self.name} does not support {', '.join(sorted(missing))}"
        if need := unmet_need(problem, self.needs):
            return f"{self.name} is for problems with {need}"
        if problem.extensions and not self.extensible and "extensions" not in self.supports:
            return f"{self.name} is not extensible, and the problem has extensions"
        return None


class Parts(Protocol):
    """How a kind's models are put together from blocks that are models of another kind."""

    kind: str

    def formulations(self) -> Mapping[str, Formulation]:
        """The whole's formulations that follow from those of `kind`."""

    def select(self, model: Model, item: Any, /) -> list[Model]:
        """The blocks that an extension's option `item` names."""

    def admit(self, model: Model, block: Model, entry: Mapping[str, Any], /) -> None:
        """Refuse a rule that has no meaning for this block of the model."""


class Conventions:
    """What all formulations of one kind share. A family overrides `read_plan`, and what else it needs."""

    write_plan: Callable[[Model, Any, Any], None] | None = None
    """Sets the public variables from (model, problem, plan): for warm starts, and to re-check added constraints."""

    parts: Parts | None = None

    further_data: frozenset[str] = frozenset()
    """What `update` takes beside the problem's fields."""

    data_features: frozenset[str] = frozenset()
    """The features that `update` may add or remove, unless `set_data` refuses."""

    def by_hand(self, problem: Any, parameters: dict[str, Any], part: Any, /) -> dict[str, Any]:
        """The fields that these values of the parameters stand for, of the whole problem or of one `part`."""
        return parameters

    def default(self, problem: Any, /) -> str:
        """The formulation that `build` uses for a problem. It must be extensible: by default the first such."""
        for name, formulation in formulations_of(problem.kind).items():
            if formulation.extensible:
                return name
        raise UnsupportedError(f"{problem.kind} has no extensible formulation to build by default")

    def explicit(self, problem: Any, /) -> Any:
        """The problem as a formulation gets it, with any defaults written out that a model is indexed by."""
        return problem

    def read_plan(self, model: Model, problem: Any, /) -> Any:
        """The plan in a solved model's public components."""
        raise UnsupportedError(f"the conventions of {problem.kind} have no read_plan")

    def decisions(self, model: Model, problem: Any, plan: Any, /) -> Iterable[tuple[Any, float]]:
        """Public variables or expressions with their values in a plan, by which it is held to extensions."""
        if self.write_plan is None:
            raise UnsupportedError(f"a {problem.kind} plan cannot be put into a model")
        self.write_plan(model, problem, plan)
        variables = (item for item in model.component_data_objects() if getattr(item, "is_variable_type", bool)())
        return [(variable, variable.value) for variable in variables if variable.value is not None]

    def surplus_suffices(self, model: Model, /) -> bool:
        """Whether some optimal plan stays within the surplus that an unedited model's extensions have asked for."""
        return False

    def revised(self, problem: Any, changes: Mapping[str, Any], part: Any, /) -> Any:
        """The problem with the changes of an `update`: to the whole, or to the `part` with that index."""
        return problem.replace(**changes)

    def set_data(self, model: Model, problem: Any, /) -> None:
        """Give a model's parameters the values of a new problem, or refuse before anything has changed."""
        raise UnsupportedError(f"a {problem.kind} model keeps no mutable parameters; build it again")


_formulations: dict[str, dict[str, Formulation]] = {}


def register_formulation(
    name: str,
    *,
    kind: str,
    supports: Iterable[str] = (),
    needs: Iterable[str] = (),
    extensible: bool = False,
    tight: bool = False,
    role: Role = "exact",
    read_plan: Callable[[Model, Any], Any] | None = None,
) -> Callable[[Builder], Builder]:
    """Register a function from a problem to a Pyomo model. Its keyword-only parameters are its options.

    The model needs an objective `total_cost`, and the kind's public variables or else a `read_plan`. In the problem
    that the function gets, every item has its `name`.

    `supports` lists the problem features that it models, and it is skipped for others. With "extensions" among them it
    reads those itself. `extensible` promises that it stays exact under added rules, even those that call for surplus.
    `tight` says that its relaxation is often integral, so that the LP is tried first. With the `role` of `relaxation`
    or `heuristic`, it need only stay on its side of the optimum.
    It is skipped too for a problem with none of the features that it `needs`.

    The function may start from `build(problem, "big_m")` and add cuts. The result counts as built, not edited, and is
    extensible only if both formulations are. The cuts stay through `update`, ports and edits, so state them on the
    model's parameters, or build again.
    """
    find_family(kind).import_module("conventions")

    def register(builder: Builder) -> Builder:
        known = _formulations.setdefault(kind, {})
        if name in known and full_name(known[name].builder) != full_name(builder):
            raise InputError(f"{kind} already has a formulation named {name!r}")
        known[name] = Formulation(
            name, kind, builder, frozenset(supports), extensible, tight, role, read_plan, needs=frozenset(needs)
        )
        return builder

    return register


def conventions_of(kind: str) -> Conventions:
    conventions: type[Conventions] = find_family(kind).load("conventions") or Conventions
    return conventions()


def formulations_of(kind: str) -> dict[str, Formulation]:
    """The formulations of a kind of problem, by name."""
    parts = conventions_of(kind).parts
    load_installed_plugins()
    return {**(parts.formulations() if parts else {}), **_formulations.get(kind, {})}


def extensible_instead(problem: Problem) -> str:
    """Advice for one who has changed a model that is not extensible. For a few problems, none is."""
    if any(one.extensible and not one.refusal(problem) for one in formulations_of(problem.kind).values()):
        return "build the default formulation, which is extensible"
    return "no formulation of this problem is extensible, so change its fields instead"


def choose_formulation(problem: Problem, name: str | None) -> Formulation:
    known = formulations_of(problem.kind)
    name = name or conventions_of(problem.kind).default(problem)
    if name not in known:
        raise InputError(unknown_name(f"{problem.kind} formulation", name, known))
    if refusal := known[name].refusal(problem):
        able = [other.name for other in known.values() if not other.refusal(problem)]
        raise UnsupportedError(refusal + (f"; use {' or '.join(able)}" if able else ""))
    return known[name]


class BuiltModel(Generic[PlanT, ProblemT]):
    """For annotations only: a plain `ConcreteModel` from `build`, whose problem and plan `solve` can then name."""

    def __getattr__(self, name: str) -> Any: ...
    def __setattr__(self, name: str, value: Any) -> None: ...
    def __delattr__(self, name: str) -> None: ...
