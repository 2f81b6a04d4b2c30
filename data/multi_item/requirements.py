"""How much of each item must be made, and how much can be worth making."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError
from ..core.fields import MAX_MAGNITUDE, Floats
from .plant import Integers, Plant

_NOISE = 1e-13
_MOST_NAMED = 3


def least_made(plant: Plant) -> Floats:
    """By each period, the production that every plan has reached.

    This is lot-for-lot MRP in cumulative form, with any demand that may wait left to the last period, or unmet.
    """
    gross = np.cumsum(plant.demand, axis=1)
    gross[plant.may_backlog, :-1] = gross[plant.may_end_owing, -1] = 0
    return _exploded_by_period(plant, gross, lambda _, net: _reached(net))


def least_made_or_owed(plant: Plant) -> Floats:
    """By each period, what production and the backlog of an item and within its parents have reached together.

    Its increments are the echelon demand, net of stock and receipts.
    """
    may_be_late = exploded(plant, plant.may_backlog.astype(float)) > 0

    def reached(item: int, net: Floats) -> Floats:
        # What may be late need not be made if a later receipt covers it.
        return _reached(np.minimum.accumulate(net[::-1])[::-1] if may_be_late[item] else net)

    return _exploded_by_period(plant, np.cumsum(plant.demand, axis=1), reached)


def _exploded_by_period(plant: Plant, gross: Floats, cover: Callable[[int, Floats], Floats]) -> Floats:
    """From each item's own cumulative demand. `cover` gives what it makes beyond its firm orders."""
    gross[:, -1] += plant.final
    made, given = np.cumsum(plant.firm, axis=1), plant.initial[:, None] + np.cumsum(plant.receipts + plant.firm, axis=1)
    for item in plant.order:
        net = gross[item] - given[item]
        made[item] += cover(item, np.where(np.abs(net) <= _NOISE * gross[item], 0, net))
        components, quantities = plant.components(item)
        if components.size:
            due = np.minimum(np.arange(plant.periods) + plant.lead[item], plant.periods - 1)
            gross[components] += quantities[:, None] * made[item, due]
    return made


def _reached(net: Floats) -> Floats:
    return np.maximum.accumulate(np.maximum(net, 0))


def most_made(plant: Plant, safety_stock: Floats | float = 0.0) -> Floats:
    """A total for each item, such that some optimal plan stays within all of them.

    Take the optimal plan that makes least. A unit that is left over at the end, and in which nothing came from initial
    stock or receipts, could be left out with all its parts. So each one that is left over uses up such stock.
    Receipts are not netted, since a parent may be made before they arrive. Firm orders count as receipts that are made.
    Under uncertain demand, only what is left beyond the `safety_stock` that can pay is left over.
    """
    gross = plant.demand.sum(axis=1) + np.maximum(plant.final, safety_stock)
    firm = plant.firm.sum(axis=1)
    total: Floats = firm + made_to_use_up(plant, plant.initial + plant.receipts.sum(axis=1) + firm)
    for item in plant.order:
        total[item] += max(gross[item] - plant.initial[item] - plant.receipts[item, 0], 0)
        components, quantities = plant.components(item)
        gross[components] += quantities * total[item]
    return total


def made_to_use_up(plant: Plant, stock: Floats) -> Floats:
    """The most units of each item that it can pay to make only because they take in some of this spare `stock`."""
    return np.where(pays_to_use_up(plant), _containing(plant, stock), 0.0)


def _containing(plant: Plant, stock: Floats) -> Floats:
    containing = np.zeros(len(stock))
    for item in plant.order[::-1]:
        components, quantities = plant.components(item)
        containing[item] = np.sum((stock[components] + containing[components]) / quantities)
    return containing


def pays_to_use_up(plant: Plant) -> NDArray[np.bool_]:
    """Whether in some period making an item and holding it to the end is cheaper than holding its components."""
    held_to_end = np.cumsum(plant.holding_cost[:, ::-1], axis=1)[:, ::-1]
    saved, spent = plant.usage @ held_to_end, plant.started(plant.unit_cost + held_to_end)
    pays: NDArray[np.bool_] = np.any(
        (saved > spent) & (np.arange(plant.periods) + plant.lead[:, None] < plant.periods), axis=1
    )
    return pays


def exploded(plant: Plant, quantities: Floats) -> Floats:
    """These quantities of each item, together with all that goes into them."""
    total = np.array(quantities, dtype=float)
    for item in plant.order:
        if total[item]:
            components, per_unit = plant.components(item)
            total[components] += per_unit * total[item]
    return total


def with_safety_stock(plant: Plant, levels: Floats) -> Plant:
    """For `least_made` alone: a rise in an item's least stock counts as demand, and a fall as its return."""
    beyond_final = np.column_stack([levels[:, :-1], np.maximum(levels[:, -1] - plant.final, 0)])
    return replace(plant, demand=plant.demand + np.diff(beyond_final, axis=1, prepend=0))


def check_magnitudes(plant: Plant, names: Sequence[str]) -> None:
    """Quantities multiply along the bill, down it for what is needed and up it for what stock can be made into."""
    with np.errstate(over="ignore"):
        needed = exploded(plant, np.maximum((plant.demand + plant.firm).sum(axis=1) + plant.final, 1))
        made = _containing(plant, np.maximum(plant.initial + (plant.receipts + plant.firm).sum(axis=1), 1))
    for amounts, order, what in ((needed, plant.order, "call for"), (made, plant.order[::-1], "turn stock into")):
        for item in order[amounts[order] > MAX_MAGNITUDE][:1]:
            raise InputError(
                f"bill_of_materials: its quantities {what} more than {MAX_MAGNITUDE:g} of item {names[item]!r}; "
                "count the parts in units that bring the quantities nearer to 1"
            )


def periods_out_of_reach(plant: Plant) -> Integers:
    """For each item that calls for a lot too soon, of its own or of a part, its longest chain of lead times; else 0.

    No customer is made to wait for this, so that allowing backlog never puts a safety stock before the customers.
    """
    return _chains_too_long(replace(plant, may_backlog=np.zeros_like(plant.may_backlog)), plant.lead)


def lead_time_remedy(plant: Plant, names: Sequence[str], lead_times: Sequence[int]) -> str:
    """What ends a `lead_time_shortage`. Backlog does so only if the lots can arrive by the last period."""
    if lead_time_shortage(replace(plant, demand=0 * plant.demand, final=0 * plant.final), names):
        return "give it initial_inventory or receipts, or move the firm orders"
    leads, changes = np.array(lead_times), []
    if longest := _chains_too_long(replace(plant, may_backlog=np.ones_like(plant.may_backlog)), leads).max():
        changes.append(f"plan at least {longest + 1} periods, since nothing may be owed after the last")
    early = np.arange(plant.periods) < _chains_too_long(plant, leads)[:, None]
    due_early = (plant.demand * early).any(axis=1)
    if late := [repr(names[item]) for item in np.flatnonzero(due_early & ~plant.may_backlog).tolist()]:
        changes.insert(0, f"give {' and '.join(late) if len(late) <= _MOST_NAMED else 'the products'} a backlog_cost")
    return ", or ".join(["give it initial_inventory or receipts", *filter(None, [" and ".join(changes)])])


def _chains_too_long(plant: Plant, leads: Integers) -> Integers:
    too_soon = np.any((least_made(plant) > 0) & (np.arange(plant.periods) < plant.lead[:, None]), axis=1)
    return np.where(longest_chains(plant, np.array(too_soon, dtype=np.intp)) > 0, longest_chains(plant, leads), 0)


def longest_chains(plant: Plant, leads: Integers) -> Integers:
    """For each item, the largest sum of `leads` along a path down the bill."""
    longest = leads.copy()
    for item in plant.order[::-1]:
        longest[item] += longest[plant.components(item)[0]].max(initial=0)
    return longest


def lead_time_shortage(plant: Plant, names: Sequence[str]) -> str | None:
    """Why some demand cannot be met whatever the capacity: a lot would have to be released before period 1."""
    if not plant.lead.any():
        return None
    least = least_made(plant)
    for item in plant.order:
        if (early := least[item, : plant.lead[item]]).any():
            period = int(np.argmax(early > 0))
            users = "".join(
                f", for {'the firm order of ' * bool(plant.firm[user, due])}{names[user]!r} in period {due + 1}"
                for user, due in _users(plant, least, item, period)
            )
            first = (
                f"before period {plant.lead[item] + 1}" if plant.lead[item] < plant.periods else "within the horizon"
            )
            return (
                f"item {names[item]!r} is short by {early[period]:.10g} in period {period + 1}{users}: "
                f"with its lead time, no lot arrives {first}"
            )
    return None


def _users(plant: Plant, least: Floats, item: int, period: int) -> list[tuple[int, int]]:
    """A chain of parents, each with the period of the lot that calls for the one before."""
    chain: list[tuple[int, int]] = []
    lots, by_component = plant.started(np.diff(least, axis=1, prepend=0)), plant.usage.tocsc()
    while True:
        parents = by_component.indices[by_component.indptr[item] : by_component.indptr[item + 1]]
        if not lots[parents, period].any():
            return chain
        item = int(parents[lots[parents, period].argmax()])
        chain.append((item, period := period + int(plant.lead[item])))
