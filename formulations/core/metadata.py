"""What a formulation declares of its model, so that edits can be told apart and answered.

A model has a core, the equations that the manual prints. All else is derived from the core and the data, and holds
only while what it rests on stands.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyomo.environ as pyo

from .pyomo_internals import forget_rules, remove_component
from .registry import Model

STOCK = "stock"
"""The premise that the core is whole, its capacities aside."""
BALANCE = "balance"
"""The premise that only production and demand move stock."""
UNSUPPLIED = "unsupplied"
"""The premise that no port supplies an item, or any that it goes into."""
SEQUENCES = "sequences"
"""The premise that the rows which join the items, their capacities aside, are whole."""
CAPACITY = "capacity"
OPTIMALITY = "optimality"
"""The premise that nothing was added and no cost changed, so that a plan may be cut off for being too dear."""

CAPACITY_COMPONENTS = frozenset(["capacity_limit", "shared_capacity", "overtime", "time_used"])

Deriver = Callable[[Model, Any], object]


class Link(NamedTuple):
    """A big-M row, which stands for: `amount` is 0 unless the binary `switch` equals `opens_at`."""

    row: Any
    amount: Any
    switch: Any
    opens_at: int = 1


class CurvedCharge(NamedTuple):
    """An expression `charge` that models `price(amount)`."""

    charge: Any
    amount: Any
    price: Callable[[float], Any]
    pieces: tuple[float, ...] = ()
    """If the price is convex and `charge` may fall short of it: an amount within each of its pieces."""
    squared: bool = False
    kinks: tuple[float, ...] = ()


class Tangent(NamedTuple):
    """`bounded` is at least `constant` plus the `variables` times their `coefficients`, in every plan."""

    bounded: Any
    coefficients: Sequence[float]
    variables: Sequence[Any]
    constant: float
    unit: float
    """A typical size of `bounded`."""
    rises_with: Any = None
    """If `bounded` stands for the convex function itself, a variable that moves with it. None only strengthens."""


Values = Callable[[Any], Any]
"""From an indexed variable to an array of its values."""


class StockBalance(NamedTuple):
    """The periods or nodes with a balance; by each, the one before it and the one whose production arrives in it."""

    steps: range
    before: Sequence[int]
    supplier: Sequence[int]


@dataclass
class Derived:
    """The components that `function(model, problem)` added."""

    function: Deriver | None
    rests_on: frozenset[str]
    strengthening: bool
    """Whether the model means the same without them."""
    follows_parameters: bool = False
    """Whether they take new data by themselves."""
    components: list[Any] = field(default_factory=list)

    def add_to(self, model: Model, problem: Any) -> None:
        assert self.function
        known = {id(component) for component in model.component_objects()}
        self.function(model, problem)
        added = [component for component in model.component_objects() if id(component) not in known]
        forget_rules(added)
        # A parameter that is made anew would leave the old one in the constraints that use it.
        self.components = [part for part in added if self.strengthening or part.ctype is not pyo.Param]

    def remove(self) -> None:
        for component in self.components:
            remove_component(component)


@dataclass
class ModelMetadata:
    editable: bool = False
    """Whether all that is not core was declared, so that the core may be loosened."""
    stock: StockBalance | None = None
    beside: Mapping[int, Any] = field(default_factory=dict)
    """What the core itself adds to each balance: an item's receipts, less what its parents take."""
    bill: list[tuple[str, str, float]] = field(default_factory=list)
    """Of a model of items: parent, component and quantity, with an item's parents before it."""
    derived: list[Derived] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    curves: list[CurvedCharge] = field(default_factory=list)
    tangents: list[Callable[[Model, Values], Iterable[Tangent]]] = field(default_factory=list)
    """Each gives the tangents at some values, to functions that the model's own rows only approach from below."""
    surplus: Any = None
    """A linear expression that is at least the surplus of any plan."""
    surplus_declared: bool = False
    trusts_extensions: bool = False
    """Whether the surplus that ready-made extensions ask for goes unproven, as on trees, where the proof is loose."""
    exclusive: set[int] = field(default_factory=set)
    """Where holding and owing at once needs no lazy constraint: a binary forbids it, or the problem allows it."""
    supplies: dict[str, dict[int, Any]] = field(default_factory=dict)
    demands: dict[str, dict[int, Any]] = field(default_factory=dict)
    times: dict[str, dict[str, dict[int, Any]]] = field(default_factory=dict)
    """What `add_time` added, by its name, resource and period."""
    given_up: set[str] = field(default_factory=set)
    """Those of the supplies that are demand given up, and no stock."""
    added_costs: dict[str, Any] = field(default_factory=dict)
    rules: dict[str, Mapping[str, Any]] = field(default_factory=dict)
    """The entry of each ready-made extension, by the name of its block."""
    users_limits: dict[str, Mapping[str, Any]] = field(default_factory=dict)
    """The same for users' extensions that declare limits."""
    lasting: set[str] = field(default_factory=set)
    """The extensions that added a cost or a flow, which does not go with their block."""
    loosened: bool = False
    """Set while a loosened model is being solved."""


def metadata_of(model: Model) -> ModelMetadata:
    if not hasattr(model, "_metadata"):
        model._metadata = ModelMetadata()
    metadata: ModelMetadata = model._metadata
    return metadata


def with_components(blocks: Sequence[Model]) -> list[tuple[Model, float]]:
    """Blocks of one model, and the items that go into them, each with its units in one unit of all those blocks."""
    whole: Model = blocks[0].parent_block() if blocks else None
    bill = metadata_of(whole).bill if whole is not None and metadata_of(blocks[0]).beside else []
    if not bill:
        return [(block, 1.0) for block in blocks]
    units = {block.index(): 1.0 for block in blocks}
    for parent, component, quantity in bill:
        if parent in units:
            units[component] = units.get(component, 0.0) + quantity * units[parent]
    return [(whole.item[name], amount) for name, amount in units.items() if name in whole.item]


def strengthen(
    model: Model,
    problem: Any,
    function: Deriver,
    rests_on: Iterable[str] = (STOCK, BALANCE),
    *,
    follows_parameters: bool = False,
) -> None:
    """Add what cuts off no plan while the premises `rests_on` hold, and is left out when one does not."""
    _record(model, problem, Derived(function, frozenset(rests_on), True, follows_parameters))


def derive(model: Model, problem: Any, function: Deriver, rests_on: Iterable[str] = ()) -> None:
    """Add what the model needs, and `update` must make anew. An edit that voids one of `rests_on` is refused."""
    _record(model, problem, Derived(function, frozenset(rests_on), False))


def _record(model: Model, problem: Any, derived: Derived) -> None:
    derived.add_to(model, problem)
    metadata_of(model).derived.append(derived)


def add_links(model: Model, rows: Any, amount: Callable[[Any], Any], switch: Any, opens_at: int = 1) -> None:
    """Declare indexed big-M `rows`. Their M must grow with `headroom`, and with `surplus_limit` if surplus needs it."""
    metadata_of(model).links += [Link(row, amount(index), switch[index], opens_at) for index, row in rows.items()]
