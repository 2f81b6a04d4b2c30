"""Registering an extension, with the traits of its rule."""

from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from inspect import signature
from typing import Any, Concatenate, ParamSpec, Protocol, TypedDict, Unpack, get_type_hints, overload

from ...data.core.errors import InputError, unknown_name
from ...data.core.fields import PerPeriod
from ...data.core.kinds import TREE_KINDS
from ...data.core.options import option_names
from ...data.core.problem import unmet_need
from ...data.rules.ready_made import READY_MADE
from ...data.rules.traits import LIMITS, Column, Entry, Figure, Rule
from .building import build
from .extending import Extender, Extension, apply_extension, load_ready_made
from .registry import Model, formulations_of

Options = ParamSpec("Options")


class ModelExtension(Protocol[Options]):
    """An extension as its users call it. On a model of many items, `item` says which ones."""

    @overload
    def __call__(self, model: Model, *, item: str | Iterable[str], **options: Any) -> Any: ...
    @overload
    def __call__(self, model: Model, *none: Options.args, **options: Options.kwargs) -> Any: ...


class Traits(TypedDict, total=False):
    """Those of a `Rule` that a model can confirm, and its column."""

    restricts: bool
    broken_in: Callable[..., Any]
    least_stock: Figure
    most_stock: Figure
    least_lot: Figure
    most_lot: Figure
    multiple: Figure
    supply: Figure
    surplus: float | Figure
    headers: Iterable[str]
    """Those of a table's column that gives its first argument."""
    in_periods: bool
    """Whether that column is a time."""


def register_extension(
    *, kinds: Iterable[str], **traits: Unpack[Traits]
) -> Callable[[Callable[Concatenate[Model, Model, Options], Any]], ModelExtension[Options]]:
    """Register `function(model, block, *, options)`, which puts its variables and constraints on `block`.

    The result is called as `function(model, **options)`, checks them against the annotations, and returns the block,
    which is named after the function. Problem files can use the same name. By its `traits`, methods that read no
    algebra can keep the rule. They are held against what the function does to a model.

    - `restricts`: it only rules plans out, so a bound without it holds with it.
    - `broken_in`: a function `(item, plan, **arguments)` that says for each period whether an item's plan breaks it.
      The item is a `LotSizing` whose demand includes what its parents take. It implies `restricts`.
    - `least_stock` (net of backlog), `most_stock`, `least_lot` (with a setup), `most_lot` and `multiple`: it is these
      limits on each period or node, and nothing more. They imply `restricts`.
    - `supply`: what it gives to `add_supply`, under its block's name, whatever is made.
    - `surplus`: the most that it can make a plan produce beyond demand. `solve` starts there, and proves it.
    - `headers`: those of a column that gives its first argument by item. With `in_periods`, that is a time.

    A limit, a supply or a surplus is the name of an argument, or a function of all the arguments.
    """
    wanted = frozenset(kinds)

    def register(function: Extender) -> Any:
        name = function.__name__
        if function.__module__.startswith(f"{__name__.rsplit('.', 2)[0]}.extensions."):
            rule = READY_MADE.get(name, Rule(name))
        else:
            load_ready_made()  # first, so that a user's of the same name prevails
            rule = _own_rule(function, wanted, traits)
        extension = Extension(name, wanted, function, rule)
        extension.install()

        @wraps(function)
        def extend(model: Model, **options: Any) -> Any:
            return apply_extension(model, extension, options)

        return extend

    return register


def _own_rule(function: Extender, kinds: frozenset[str], traits: Mapping[str, Any]) -> Rule:
    name, arguments, traits = function.__name__, option_names(function), dict(traits)
    for trait, given in traits.items():
        if trait not in Traits.__annotations__:
            raise InputError(f"{name}: {unknown_name('trait', trait, Traits.__annotations__)}")
        if trait in (*LIMITS, "supply", "surplus") and not callable(given) and given not in arguments:
            if isinstance(given, str):
                raise InputError(f"{name}: {trait}: {unknown_name('argument', given, arguments)}")
            if trait != "surplus":
                raise InputError(f"{name}: {trait} must be the name of an argument, or a function of the arguments")
        if trait == "broken_in" and not callable(given):
            raise InputError(f"{name}: broken_in must be a function of an item, its plan and the arguments")
        if (trait in LIMITS and kinds - {"lot_sizing", "demand_curve", *TREE_KINDS}) or (
            trait in ("supply", "headers", "broken_in") and ("lot_sizing" not in kinds or "multi_item" in kinds)
        ):
            raise InputError(
                f'{name}: {trait} is for a rule on one item; with kinds=["lot_sizing"] it serves factories too'
            )
    headers, in_periods = traits.pop("headers", ()), traits.pop("in_periods", False)
    column = READY_MADE[name].column if name in READY_MADE else None
    if headers := headers if isinstance(headers, str) else ", ".join(headers):
        parameters = signature(function).parameters
        if not arguments or any(parameters[other].default is parameters[other].empty for other in arguments[1:]):
            raise InputError(f"{name}: a column gives the first argument, so there must be one, and no other required")
        by_period = get_type_hints(function, include_extras=True).get(arguments[0]) == PerPeriod
        column = Column(arguments[0], headers, f"{arguments[0]} of {name}", by_period=by_period, in_periods=in_periods)
    return Rule(name, column=column, function=function, confirm=_confirm, **traits)


def _confirm(problem: Any, entries: Iterable[Entry]) -> None:
    """Building the smallest model holds each rule to its traits."""
    on_tree = formulations_of(problem.kind).get("scenario_tree")
    name = on_tree.name if on_tree and not unmet_need(problem, on_tree.needs) else "big_m"
    build(problem.model_copy(update={"extensions": tuple(entries)}), name)
