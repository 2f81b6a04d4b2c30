"""A rule's traits, and the register of rules."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from ..core.errors import InputError, UnsupportedError, unknown_name
from ..core.fields import Count, Floats, PerPeriod, Positive, check_lengths, per_period
from ..core.kinds import TREE_KINDS
from ..core.options import checked_options, checked_value
from ..core.rounding import slack

Entry = Mapping[str, Any]
Figure = str | Callable[..., Any]
"""The name of one of the rule's arguments, or a function of them all."""

LIMITS: dict[str, Any] = {
    "least_stock": PerPeriod,
    "most_stock": PerPeriod,
    "least_lot": PerPeriod,
    "most_lot": PerPeriod,
    "multiple": Positive,
    "frozen": Annotated[Count, Field(ge=1)],
}
_MOST_STEPS_TO_CONFIRM = 20_000
"""Nodes, or items times periods: a model that takes a few seconds to build."""
_ASK_FOR_MORE = ("least_stock", "least_lot", "multiple")
_FIGURES = LIMITS | {"supply": PerPeriod}


class ServiceLevel(NamedTuple):
    """What an item with uncertain demand must give its customers."""

    risk: Floats
    """By period, the most chance of ending short."""
    fill_rate: float = 0.0
    """The least in each cycle."""


@dataclass(frozen=True)
class Column:
    """How a table, a workbook or a catalogue gives a rule's argument for each item. A blank means no such rule."""

    argument: str
    headers: str
    """With commas between them. Templates show the first."""
    meaning: str
    field: str | None = None
    """Its name among a catalogue's fields, if not the rule's."""
    by_period: bool = True
    in_periods: bool = False
    """Whether it is a time, which takes units as a lead time does, and is rounded down to whole periods."""

    @property
    def title(self) -> str:
        return self.headers.split(",")[0].capitalize()


@dataclass(frozen=True)
class Rule:
    """A rule that has any of the `LIMITS`, or a `supply`, is just those and nothing more."""

    name: str
    restricts: bool = False
    """Whether it only rules plans out, and adds no cost and no flow. Limits and either test imply that."""
    least_stock: Figure | None = None
    """Net of backlog, at the end of a period. Where it is 0, backlog stays allowed."""
    most_stock: Figure | None = None
    least_lot: Figure | None = None
    """In a period with a setup."""
    most_lot: Figure | None = None
    multiple: Figure | None = None
    frozen: Figure | None = None
    """In so many first periods, all nodes of a tree decide alike."""
    supply: Figure | None = None
    """What arrives whatever is made. One number arrives in the first period."""
    service: Callable[..., Callable[[Floats], bool]] | None = None
    """For a rule that couples nodes: from a tree and the arguments, to a test of the backlog by node."""
    service_level: Callable[..., ServiceLevel] | None = None
    """For an item of a factory with uncertain demand: from the number of periods and the arguments, to all it asks."""
    needs_certain_demand: bool = False
    """Whether it would be wrong on the expected stock of such an item."""
    broken_in: Callable[..., Any] | None = None
    """From an item as a `LotSizing`, its plan and the arguments, to whether the plan breaks the rule in each period.
    The item's demand includes what its parents take."""
    on_expectations: bool = False
    """Whether it bounds only each period's expectations, which a policy by stock level can keep without a tree."""
    surplus: float | Figure | None = None
    """With more than this left over, it lets the last lot be cut or dropped. Limits imply theirs; None is unknown."""
    caps_stock: bool = False
    """Whether more stock can break it, so that a component's parents may have to make more than they need."""
    column: Column | None = None
    function: Callable[..., Any] | None = None
    """A user's own, whose keyword-only parameters are the arguments."""
    confirm: Callable[[Any, Iterable[Entry]], None] | None = None
    """For a user's own: from a problem and some entries, raises if their algebra is not what their traits say."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "restricts", self.restricts or self.is_mask or bool(self.service or self.broken_in))
        object.__setattr__(self, "caps_stock", self.caps_stock or self.most_stock is not None)
        if self.restricts and self.supply is not None:
            raise InputError(f"{self.name}: a rule with a supply does not only restrict, and can have no limits")

    @property
    def stated(self) -> dict[str, Figure]:
        """The limits that it has, or its supply."""
        return {trait: given for trait in _FIGURES if (given := getattr(self, trait)) is not None}

    @property
    def is_mask(self) -> bool:
        return bool(self.stated.keys() & LIMITS)

    @property
    def binds_at_zero(self) -> bool:
        """Whether a figure of 0 is a rule. Otherwise a column's 0 means none, as in an ERP system."""
        return self.most_stock is not None or self.most_lot is not None

    def figures(self, entry: Entry, periods: int) -> dict[str, Floats]:
        """Each of `stated`, by period."""
        arguments, found = self._arguments(entry) if self.stated else {}, {}
        for trait, given in self.stated.items():
            label = given if isinstance(given, str) else trait
            value = checked_value(f"{self.name}: {label}", _FIGURES[trait], _value(given, arguments))
            try:
                check_lengths(periods, **{label: value})
            except InputError as error:
                raise InputError(f"{self.name}: {error}") from None
            found[trait] = per_period(value, periods)
            if trait == "supply" and not isinstance(value, tuple):
                found[trait][1:] = 0
        return found

    def surplus_for(self, entry: Entry, periods: int) -> float | None:
        """The surplus that it can call for; None if it is not known to call for any."""
        if self.surplus is None:
            asking = [figure.max() for trait, figure in self.figures(entry, periods).items() if trait in _ASK_FOR_MORE]
            return float(sum(asking)) if asking else None
        given = self.surplus if isinstance(self.surplus, int | float) else _value(self.surplus, self._arguments(entry))
        return float(np.max(checked_value(f"{self.name}: surplus", PerPeriod, given))) or None

    @property
    def is_testable(self) -> bool:
        """Whether an item's plan can be held to it without a model."""
        return self.broken_in is not None or (self.is_mask and self.frozen is None)

    def first_breach(self, entry: Entry, item: Any, plan: Any) -> int | None:
        """The first period in which an item's plan breaks this rule, which `is_testable`."""
        if self.broken_in is None:
            broken = outside_limits(self.figures(entry, item.periods), [plan])[0]
        else:
            arguments = self._arguments(entry)
            try:
                broken = np.asarray(self.broken_in(item, plan, **arguments))
            except InputError as error:
                raise InputError(f"{self.name}: {error}") from None
            if broken.shape != (item.periods,) or broken.dtype != bool:
                raise InputError(f"{self.name}: broken_in must give True or False for each of {item.periods} periods")
        return int(broken.argmax()) + 1 if broken.any() else None

    def _arguments(self, entry: Entry) -> dict[str, Any]:
        options = arguments_of(entry)
        if function := self.function or self.broken_in:
            return checked_options(self.name, function, options, with_defaults=True)
        known = [given for given in self.stated.values() if isinstance(given, str)]
        for name in options.keys() - known:
            raise InputError(f"{self.name}: {unknown_name('option', name, known)}")
        for name in (name for name in known if options.get(name) is None):
            raise InputError(f"{self.name}: missing a required argument: {name!r}")
        return options


def _value(given: Figure, arguments: Mapping[str, Any]) -> Any:
    return arguments[given] if isinstance(given, str) else given(**arguments)


def arguments_of(entry: Entry) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if key != "name"}


_rules: dict[str, Rule] = {}


def declare(rule: Rule) -> Rule:
    _rules[rule.name] = rule
    columns.cache_clear()
    return rule


@cache
def columns() -> dict[str, tuple[Rule, Column]]:
    """The rules that have a column, by its field."""
    return {rule.column.field or name: (rule, rule.column) for name, rule in _rules.items() if rule.column}


def rule_of(entry: Entry) -> Rule:
    return _rules.get(entry["name"]) or Rule(entry["name"])


def confirm_traits(problem: Any) -> None:
    """For a method that builds no model, before it relies on the traits of users' rules."""
    for count, rule in reversed(list(enumerate(map(rule_of, problem.extensions), 1))):
        if rule.confirm and (rule.restricts or rule.supply) and not taken_on_trust(problem):
            return rule.confirm(problem, problem.extensions[:count])  # a rule may build on those before it


def taken_on_trust(problem: Any) -> list[str]:
    """The names of users' rules with traits, if the problem is too large for `confirm_traits`."""
    rules = map(rule_of, problem.extensions)
    names = list(dict.fromkeys(rule.name for rule in rules if rule.confirm and (rule.restricts or rule.supply)))
    if names and problem.kind in TREE_KINDS:
        steps = len(problem.discretised().tree())
    else:
        steps = len(problem.items) * problem.periods if problem.kind == "multi_item" else 0
    return names if steps > _MOST_STEPS_TO_CONFIRM else []


def only_restricted(entries: Iterable[Entry]) -> bool:
    """Whether every plan under these rules is a plan without them, at the same cost."""
    return all(rule_of(entry).restricts for entry in entries)


def outside_limits(limits: Mapping[str, Floats], plans: Iterable[Any]) -> Any:
    """By item and period, whether the items' plans break any of these limits."""
    columns = np.array([(plan.production, plan.setup, plan.inventory, plan.backlog) for plan in plans])
    made, setup, held, owed = columns.swapaxes(0, 1)
    noise, floor, packs = slack(made.cumsum(axis=1), held), limits.get("least_stock", 0), limits.get("multiple", 0)
    in_packs = packs * np.rint(made / np.where(packs, packs, 1))
    broken = (floor > 0) & (held - owed < floor - noise) | (held > limits.get("most_stock", np.inf) + noise)
    broken |= (made < limits.get("least_lot", 0) * setup - noise) | (made > limits.get("most_lot", np.inf) + noise)
    return broken | (packs > 0) & (np.abs(made - in_packs) > noise)


def breaches(entries: Iterable[Entry], item: Any, plan: Any) -> Iterator[str]:
    """Where an item's plan breaks those of its rules that are testable. It must have no flows."""
    for entry in entries:
        if (rule := rule_of(entry)).is_testable and (period := rule.first_breach(entry, item, plan)):
            yield f"period {period} breaks {rule.name}"


def has_known_surplus(entries: Iterable[Entry]) -> bool:
    """Whether, with more left over than one item's rules call for together, its last lot can be cut or dropped."""
    rules = list(map(rule_of, entries))
    known = all(
        rule.surplus is not None or rule.service_level or (rule.is_mask and rule.frozen is None) for rule in rules
    )
    return known and sum(rule.multiple is not None for rule in rules) <= 1  # two meet only at a common multiple


def figure(entries: Iterable[Entry], trait: str, periods: int) -> Floats:
    """By period, the tightest of one item's limits, or the sum of its supplies. None is 0, or for a most infinite."""
    rules = ((rule_of(entry), entry) for entry in entries)
    found = [rule.figures(entry, periods)[trait] for rule, entry in rules if trait in rule.stated]
    if trait == "multiple" and len({sizes[0] for sizes in found}) > 1:
        raise UnsupportedError("this method takes one multiple for an item's lots, and not several")
    join: Any = np.add if trait == "supply" else np.minimum if trait.startswith("most") else np.maximum
    joined: Floats = join.reduce([np.full(periods, np.inf if join is np.minimum else 0.0), *found])
    return joined
