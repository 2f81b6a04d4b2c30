"""Whether the items' machines, the changeovers and the initial setups fit together."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..core.errors import InputError, check_size, unknown_name
from ..core.fields import check_lengths
from .changeovers import MAX_CHANGEOVERS, by_name
from .parts import MATRICES, Resource

if TYPE_CHECKING:
    from .problem import MultiItem


def refuse_repeats(names: Iterable[str], where: str = "") -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{where}more than one is named {repeated[0]!r}")


def check_routings(problem: "MultiItem") -> None:
    known = {resource.name for resource in problem.resources}
    sequenced = {resource.name for resource in problem.resources if resource.has_changeovers}
    for name, item in zip(problem.names, problem.items, strict=True):
        used = [*item.machines, *(use.resource for use in item.other_resources)]
        refuse_repeats(used, f"items: {name!r}: of its resources, ")
        if unknown := [resource for resource in used if resource not in known]:
            raise InputError(f"items: {name!r}: {unknown_name('resource', unknown[0], known)}")
        if item.alternatives and not item.resource:
            raise InputError(f"items: {name!r} has alternatives, but no machine of its own; give it a resource")
        if problem.capacity is None and not item.resource and (item.setup_time or item.unit_time not in (0, 1)):
            raise InputError(f"items: {name!r} has a unit_time or setup_time, but no resource to take it of")
        if machines := sequenced.intersection(used[len(item.machines) :]):
            raise InputError(
                f"items: {name!r}: {min(machines)!r} has a sequence, so it cannot be in other_resources; "
                "make it the item's resource, which in routings is its first row"
            )
        for other in item.alternatives:
            where = f"items: {name!r}: alternatives: {other.resource!r}"
            costs = {f"{where}: {field}": getattr(other, field) for field in ("unit_cost", "setup_cost")}
            check_lengths(problem.periods, **costs)
    if known and not any(item.resource or item.other_resources for item in problem.items):
        raise InputError("resources: no item uses any; give the items a resource")
    made: dict[str, list[str]] = {resource.name: [] for resource in problem.all_resources}
    for name, item in zip(problem.names, problem.items, strict=True):
        for machine in item.machines if problem.resources else made:
            made[machine].append(name)
    pairs = sum(len(made[resource.name]) ** 2 for resource in problem.sequenced_resources)
    check_size("changeovers", pairs, MAX_CHANGEOVERS, "split the problem")
    for resource in problem.all_resources:
        try:
            _check_machine(problem, resource, made[resource.name])
        except InputError as error:
            raise InputError(f"resources: {resource.name!r}: " * bool(problem.resources) + str(error)) from None


def _check_machine(problem: "MultiItem", resource: Resource, own: Sequence[str]) -> None:
    if (name := resource.initial_setup) is not None:
        if name not in problem.names:
            raise InputError(f"initial_setup: {unknown_name('item', name, problem.names)}")
        if name not in own:
            raise InputError(f"initial_setup: this is not the machine of {name!r}")
        if not (problem.carry_over or resource.has_changeovers):
            raise InputError("initial_setup needs carry_over or changeovers, or no setup lasts into a period")
    for field in MATRICES if resource.has_changeovers else ():
        try:
            _check_matrix(problem, getattr(resource, field), own)
        except InputError as error:
            raise InputError(f"{field}: {error}") from None
    if resource.has_changeovers and not own:
        raise InputError("it has changeovers or makes one item a period, but is no item's machine")


def _check_matrix(problem: "MultiItem", matrix: object, own: Sequence[str]) -> None:
    """Machines may share a matrix, so it may name items that are made elsewhere."""
    items = dict(zip(problem.names, problem.items, strict=True))
    families = {item.setup_family for item in problem.items if item.setup_family is not None}
    named = by_name(matrix, own, problem.names)
    for name in dict.fromkeys(name for first, row in named.items() for name in (first, *row)):
        if name in items and name in families:
            raise InputError(f"{name!r} is both an item and a setup family; rename one")
        if name not in items and name not in families:
            raise InputError(unknown_name("item or setup family" if families else "item", name, [*items, *families]))
        if name in items and problem.resources and not items[name].resource:
            raise InputError(f"the item {name!r} has no machine; give it a resource")
        if name in items and named.get(name, {}).get(name):
            raise InputError(f"from {name!r} to itself is {named[name][name]:g}, but a kept setup is free; make it 0")
