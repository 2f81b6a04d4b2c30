"""The kinds of problem: the one declaration of each family, ours and other packages'."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from os import PathLike
from typing import Any, Literal

from .errors import InputError, UnsupportedError, unknown_name
from .plugins import full_name, load_installed_families
from .problem import Plan, Problem

Part = Literal["problem", "plan", "strategy", "conventions", "views", "generator", "simulator"]


@dataclass(frozen=True, kw_only=True)
class Family:
    """All that the library and its commands need to know of one kind of problem.

    A part is an object, or `"module:name"` for one that is imported when it is first needed. Methods register as the
    strategy's module is imported, and formulations with the conventions' module, so a recursion need not load Pyomo.
    """

    kind: str
    problem: type[Problem] | str
    plan: type[Plan] | str
    strategy: type | str | None = None
    """A subclass of `Strategy`. Without one, `solve` takes the first exact method that accepts the problem."""
    conventions: type | str | None = None
    """A subclass of `Conventions`, if the family has formulations."""
    views: Mapping[str, Callable[..., Any]] | str | None = None
    """Pictures by name, each a function of a solution and matplotlib axes or None. The first is the default."""
    generator: Callable[..., dict[str, Any]] | str | None = None
    """The fields of a random problem, from a numpy `RandomState` and keyword-only parameters."""
    simulator: Callable[..., Any] | str | None = None
    """A dataclass with a `cost`, its `standard_error` and the `runs`, from a problem, a plan and keyword options."""
    examples: str | PathLike[str] | None = None
    """A folder of problem files in TOML, whose first lines say what they show."""

    def modules(self, *parts: Part) -> list[str]:
        """What loading these parts would import."""
        return [given.partition(":")[0] for part in parts if isinstance(given := getattr(self, part), str)]

    def import_module(self, part: Part) -> None:
        """Let what stands beside a part register itself. Unlike `load`, this works while that module is loading."""
        for module in self.modules(part):
            with self._loading(part):
                import_module(module)

    def load(self, part: Part) -> Any:
        """The part itself, or None if the family has none."""
        given = getattr(self, part)
        if not isinstance(given, str):
            return given
        module, _, name = given.partition(":")
        with self._loading(part):
            return getattr(import_module(module), name)

    @contextmanager
    def _loading(self, part: Part) -> Iterator[None]:
        try:
            yield
        except (ImportError, AttributeError) as error:
            raise InputError(f"the {part} of {self.kind}, {getattr(self, part)!r}, failed to load: {error}") from error


def _ours(kind: str, name: str, *, folder: str = "", simulator: str | None = None) -> Family:
    """Our families have one name in every folder, and classes that are named after the problem."""
    folder = folder or kind
    return Family(
        kind=kind,
        problem=f"lotsmith.data.{folder}:{name}",
        plan=f"lotsmith.data.{folder}:{name}Plan",
        strategy=f"lotsmith.solvers.{folder}.methods:{name}Strategy",
        conventions=f"lotsmith.formulations.{folder}:{name}Conventions",
        views=f"lotsmith.reports.{folder}:VIEWS",
        generator=f"lotsmith.data.generators.families:{kind}",
        simulator=simulator and f"lotsmith.{simulator}.{folder}.simulation:simulate_policy",
    )


OUR_FAMILIES = (
    _ours("lot_sizing", "LotSizing"),
    _ours("multi_item", "MultiItem", simulator="data"),
    _ours("life_cycle", "LifeCycle", simulator="data"),
    _ours("stochastic_production", "StochasticProduction", simulator="data"),
    _ours("demand_curve", "DemandCurve", simulator="data"),
    _ours("production_ramp", "ProductionRamp", folder="ramp"),
    _ours("entry_ramp", "EntryRamp", folder="ramp"),
    _ours("eoq", "EOQ", simulator="data"),
    _ours("newsvendor", "Newsvendor", simulator="data"),
    _ours("reorder_policy", "ReorderPolicy", simulator="solvers"),
)

TREE_KINDS = ("life_cycle", "stochastic_production")
"""Those whose plans and models follow a scenario tree."""

_families = {family.kind: family for family in OUR_FAMILIES}


class _Kinds(Mapping[str, Family]):
    """Installed packages are asked only for a kind that is not known yet, or for the whole list."""

    def __getitem__(self, kind: str) -> Family:
        if kind not in _families:
            load_installed_families()
        return _families[kind]

    def __iter__(self) -> Iterator[str]:
        load_installed_families()
        return iter(list(_families))

    def __len__(self) -> int:
        load_installed_families()
        return len(_families)


KINDS: Mapping[str, Family] = _Kinds()


def register_family(family: Family) -> None:
    """Make a kind of problem known to every function and command."""
    known = _families.get(family.kind)
    if known and full_name(known.problem) != full_name(family.problem):
        raise InputError(f"there is already a kind named {family.kind!r}, with the problem {full_name(known.problem)}")
    if isinstance(family.problem, type) and family.problem.model_fields["kind"].default != family.kind:
        field = f"kind: Literal[{family.kind!r}] = {family.kind!r}"
        raise InputError(f"{family.problem.__name__} needs the field {field}")
    _families[family.kind] = family


def find_family(kind: str) -> Family:
    if isinstance(kind, str) and kind == "composition":
        raise UnsupportedError(
            "this stands for linked models, whose links are in the Pyomo model alone; solve that model, "
            "or take one block, as in solution.blocks[NAME] or problem.blocks[NAME]"
        )
    if isinstance(kind, str) and kind == "model" and kind not in KINDS:
        raise UnsupportedError("this stands for a plain Pyomo model, which alone has the data; use that model")
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(unknown_name("kind", kind, KINDS))
    return KINDS[kind]


def problem_class(kind: str) -> type[Problem]:
    found: type[Problem] = find_family(kind).load("problem")
    return found


def plan_class(kind: str) -> type[Plan]:
    found: type[Plan] = find_family(kind).load("plan")
    return found
