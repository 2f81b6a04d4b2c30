"""Extensions, the named rules that models and problem files can use: applying them, and what they did to a model."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from importlib import import_module
from operator import is_
from typing import Any

import pyomo.environ as pyo

from ...data.core.errors import InputError, UnsupportedError, unknown_name
from ...data.core.options import call_with_options, checked_options
from ...data.core.plugins import load_installed_plugins
from ...data.rules.traits import Entry, Rule, declare
from .build_record import Snapshot, built_blocks, is_built, problem_of, record_of, whole_of
from .metadata import metadata_of
from .pyomo_internals import forget_rules, remove_component
from .registry import Model, conventions_of, extensible_instead
from .surplus import add_surplus
from .trait_checks import holding_to_traits, states_its_limits

Extender = Callable[..., Any]


@dataclass(frozen=True)
class Extension:
    name: str
    kinds: frozenset[str]
    function: Extender
    rule: Rule

    @property
    def summary(self) -> str:
        return (self.function.__doc__ or "").strip().split("\n")[0]

    @property
    def ready_made(self) -> bool:
        """Ours ask for the surplus that they need, and never make holding and owing at once pay."""
        return self.rule.function is None

    def install(self) -> None:
        if self.rule.column and not self.ready_made:
            from ...data.files.tables.words import learn_column

            learn_column(self.rule.column.field or self.name, self.rule, self.rule.column)
        _extensions[self.name] = self
        declare(self.rule)


_extensions: dict[str, Extension] = {}


def load_ready_made() -> None:
    import_module("..extensions", __package__)


def extensions_of(kind: str | None = None) -> dict[str, Extension]:
    """The registered extensions by name: all, or those for one kind of problem."""
    load_ready_made()
    load_installed_plugins()
    parts = conventions_of(kind).parts if kind else None
    wanted = {kind, parts.kind} if parts else {kind}
    fits = {name: wanted & item.kinds or (parts and item.rule.service_level) for name, item in _extensions.items()}
    return {name: item for name, item in _extensions.items() if kind is None or fits[name]}


def apply_extensions(model: Model, entries: Iterable[Mapping[str, Any]]) -> None:
    for entry in entries:
        known, options = extensions_of(), dict(entry)
        name = options.pop("name")
        if name not in known:
            raise InputError(unknown_name("extension", name, known))
        apply_extension(model, known[name], options)


def apply_extension(model: Model, extension: Extension, options: Mapping[str, Any]) -> Any:
    record = record_of(model)
    whole = whole_of(model)
    if record.problem.kind not in extension.kinds and not (record.is_part and _is_service_level(whole, extension)):
        return _apply_to_parts(model, extension, options)
    if not (formulation := record_of(whole).formulation).extensible:
        raise UnsupportedError(f"{formulation.name} is not extensible; {extensible_instead(problem_of(whole))}")
    name, copies = extension.name, 1
    while hasattr(model, name):
        copies += 1
        name = f"{extension.name}_{copies}"
    block = pyo.Block(concrete=True, doc=extension.summary)
    model.add_component(name, block)
    periods = getattr(record.problem, "periods", 1)
    before, rule = _costs_and_flows(model), extension.rule
    try:
        with ExitStack() as absorbing:
            for holder in {id(model): model, id(whole): whole}.values() if extension.ready_made else ():
                absorbing.enter_context(record_of(holder).absorbing(holder))
            checked = checked_options(extension.name, extension.function, options)
            entry = {"name": extension.name} | checked
            if record.is_part and (parts := conventions_of(problem_of(whole).kind).parts):
                parts.admit(whole, model, entry)
            with nullcontext() if extension.ready_made else holding_to_traits(rule, entry, model, block):
                call_with_options(extension.name, extension.function, model, block, options=checked)
            if (surplus := rule.surplus_for(entry, periods)) is not None:
                add_surplus(model, surplus)
    except Exception as error:
        remove_component(block)
        if type(error) is InputError and not str(error).startswith(extension.name):
            raise InputError(f"{extension.name}: {error}") from None
        raise
    if not all(map(is_, before, _costs_and_flows(model))):
        metadata_of(model).lasting.add(name)
    if record_of(whole).relaxed:
        relax_integers(block)
    forget_rules(block.component_objects())
    if (rows := block.component("rule")) is not None:
        rows.doc = rows.doc or extension.summary
    if extension.ready_made and record.snapshot:
        record.snapshot.extensions[name] = Snapshot.of(block)
        metadata_of(model).rules[name] = entry
    elif rule.is_mask and not extension.ready_made:
        metadata_of(model).users_limits[name] = entry
    return block


def rules_on(block: Model) -> list[Entry]:
    """The entries of the ready-made rules and users' limits that stand on a model, or an item, as they were made."""
    rules, limits = metadata_of(block).rules, metadata_of(block).users_limits
    edited = record_of(block).edits(block).names if rules else []
    standing = [entry for name, entry in limits.items() if states_its_limits(entry, block, block.component(name))]
    return [entry for name, entry in rules.items() if name not in edited] + standing


def only_restricts(model: Model) -> bool:
    """Whether every plan of a model is one of its problem without extensions, at the same cost.

    This is seen from the model, so it holds for edits too, and for a user's extension that declares nothing.
    """
    if not is_built(model) or record_of(model).relaxed:
        return False
    for block in built_blocks(model):
        metadata, edits = metadata_of(block), record_of(block).edits(block)
        if metadata.added_costs or metadata.supplies or metadata.demands or metadata.times or metadata.lasting:
            return False
        if edits.loosened or edits.parameters or {"total_cost", "_added_cost"} & set(edits.tightened):
            return False
    return all(goal is model.total_cost for goal in model.component_data_objects(pyo.Objective, active=True))


def _costs_and_flows(model: Model) -> list[Any]:
    rows = model.balance.values() if metadata_of(model).stock and hasattr(model, "balance") else ()
    times = getattr(whole := whole_of(model), "time_used", {}).values()
    return [whole._added_cost.expr, *(row.expr for row in (*rows, *times))]


def _is_service_level(whole: Model, extension: Extension) -> bool:
    return bool(extension.rule.service_level) and "demand_sd" in problem_of(whole).features()


def _apply_to_parts(model: Model, extension: Extension, options: Mapping[str, Any]) -> Any:
    parts = conventions_of(record_of(model).problem.kind).parts
    kinds = {problem_of(block).kind for block in built_blocks(model) if record_of(block).is_part}
    if parts is None or not ((kinds or {parts.kind}) <= extension.kinds or _is_service_level(model, extension)):
        others = ", and for multi_item with demand_sd or scenarios" * bool(extension.rule.service_level)
        raise UnsupportedError(f"{extension.name} is for {', '.join(sorted(extension.kinds))} problems only{others}")
    rest = {name: value for name, value in options.items() if name != "item"}
    blocks = [apply_extension(part, extension, rest) for part in parts.select(model, options.get("item"))]
    return blocks[0] if len(blocks) == 1 else blocks


def relax_integers(block: Model) -> None:
    for variable in block.component_data_objects(pyo.Var):
        if variable.is_integer():
            lower, upper = variable.lower, variable.upper
            variable.domain = pyo.Reals
            variable.setlb(lower)
            variable.setub(upper)
