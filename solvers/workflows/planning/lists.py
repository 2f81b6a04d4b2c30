"""A plan as a planner's lists, in the planner's own dates and part numbers."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from ....data.core.display import show
from ....data.files.tables.timeline import period_starts
from ....data.multi_item.requirements import exploded
from ....data.multi_item.runs import JOINT, Run, runs_of
from .cures import Cure
from .goals import DUST, Candidate, Goals
from .pegging import SAFETY_STOCK, Purpose, deliveries, pegged
from .previous import Lot, Previous, listed, named_periods

Row = dict[str, Any]

_KINDS = {"order": "customer order", "forecast": "forecast", "backlog": "backlog"}


class Lists:
    def __init__(self, goals: Goals, best: Candidate, cures: tuple[Cure, Cure]) -> None:
        self.goals, self.best, self._cures = goals, best, cures
        self.names, self.when, self.lines = goals.problem.names, named_periods(goals), goals.planning.lines
        self.delivered = deliveries(goals, best)
        self._rows = {name: row for row, name in enumerate(self.names)}
        customers, stocks = cures
        both = Cure(customers.parts + stocks.parts, customers.time + stocks.time)
        self._needed = [list(self._listed_cures(cure, "customers")) for cure in (customers, both)]
        """By a late customer, and by a safety stock."""
        self._bearing_on = cache(self._bearing)

    def _item(self, name: str) -> Row:
        return {"item": name, "description": self.goals.planning.descriptions.get(name, "")}

    def orders(self) -> list[Row]:
        goals, rows, kept = self.goals, list[Row](), self.goals.kept
        plant, items = goals.plant, goals.problem.items
        is_made = (plant.usage.sum(axis=1) > 0) | (plant.unit_time + plant.setup_time).any(axis=0)
        purpose = cache(self._purpose)
        for (row, t), pegs in pegged(goals, self.best, self.delivered).items():
            release = t - int(goals.lead[row])
            rows.append(
                self._item(self.names[row])
                | {"action": "make" if is_made[row] else "buy", "quantity": float(self.best.tables[0][row, t])}
                | {"release": self.when[release], "due": self.when[t], "resource": items[row].resource or ""}
                | {"firm": bool(kept[row, t]), "release_period": release + 1, "due_period": t + 1}
                | {"serves": [purpose(why) | {"quantity": round(units, 9)} for why, units in pegs.items()]}
            )
        rows.sort(key=lambda row: self._rows[row["item"]])
        rows = self._by_machine(rows) if goals.problem.is_routed else rows
        return sorted(rows, key=lambda row: (row["release_period"], row["action"] == "buy"))

    def _by_machine(self, orders: list[Row]) -> list[Row]:
        """An order for each machine's part of a lot, in the machines' sequences. The first part serves first."""
        problem, parts, rows = self.goals.problem, defaultdict[tuple[str, int], list[Run]](list), []
        for run in runs_of(problem, self.best.plan):
            parts[self.names[run.item], run.due + 1] += [run] * bool(run.quantity)
        for order in orders:
            runs, done = parts[order["item"], order["due_period"]], 0.0
            ends = np.cumsum([peg["quantity"] for peg in order["serves"]])
            rows += [((-1, 0), order | {"position": None})] * (not runs)
            for run in runs:
                shares = np.diff(ends.clip(done, done + run.quantity), prepend=done).round(9).tolist()
                serves = [peg | {"quantity": own} for peg, own in zip(order["serves"], shares, strict=True) if own]
                name = problem.all_resources[run.machine].name * bool(problem.resources)
                own = {"action": "make", "quantity": run.quantity, "resource": name, "position": run.position}
                rows.append(((run.machine, run.position), order | own | {"serves": serves}))
                done += run.quantity
        return [row for _, row in sorted(rows, key=lambda pair: pair[0])]

    def _purpose(self, why: Purpose) -> Row:
        if why.line is None:
            return {"kind": why.kind, "item": self.names[why.item], "reference": "", "customer": "", "due": None}
        line = self.lines[why.line]
        whose = {"item": line.item, "reference": line.reference, "customer": line.customer}
        return {"kind": _KINDS[line.kind], **whose, "due": line.due or self.when[line.period]}

    def shortages(self) -> list[Row]:
        """What is late, part by part of each demand line, and each spell below a safety stock at its worst."""
        rows, end = [], len(self.when)
        for place, (line, parts) in enumerate(zip(self.lines, self.delivered, strict=True)):
            for t, amount in [*parts, (end, line.quantity - sum(amount for _, amount in parts))]:
                if t > line.period and amount > DUST:
                    rows.append(self._shortage(Purpose(place), amount, line.period, t))
        missing = self.goals.floor - self.best.tables[1]
        edges = np.argwhere(np.diff(missing > DUST, axis=1, prepend=False, append=False)).tolist()
        for (row, first), (_, until) in zip(edges[::2], edges[1::2], strict=True):
            rows.append(self._shortage(Purpose(None, SAFETY_STOCK, row), missing[row, first:until].max(), first, until))
        return rows

    def _shortage(self, why: Purpose, amount: float, first: int, until: int) -> Row:
        whose = self._purpose(why)
        span = {"from": self.when[first], "until": self.when[until] if until < len(self.when) else None}
        cure = self._cure_of(whose["item"], why.line is None, until - 1 if why.line is None else first)
        head = self._item(whose["item"]) | {"quantity": round(float(amount), 9)}
        return head | whose | span | {"from_period": first + 1, "periods_late": until - first, "cure": cure}

    def cures(self) -> list[Row]:
        rank, (first, second) = self.best.rank, self._cures
        short = {"customers": max(rank[2:-2], default=0), "firm or frozen lots": rank[0]}
        purpose = " and ".join(whom for whom, amount in short.items() if amount > DUST)
        rows = [*self._listed_cures(first, purpose), *self._listed_cures(second, SAFETY_STOCK)]
        eased: dict[str, Row] = {}
        for cure, whom in ((first, purpose), (second, SAFETY_STOCK)):
            texts = [(f"lift the rule {rule}", 0) for rule in cure.lifted]
            if cure.thaws is not None:
                texts.append((f"freeze fewer periods, so that {self._period(cure.thaws)} is free", cure.thaws))
            for text, t in texts:
                row = {"cure": text, "for": whom, "item": None, "resource": None, "amount": None}
                eased.setdefault(text, row | {"by": self.when[t], "period": t + 1})
        return [*rows, *eased.values()]

    def _listed_cures(self, cure: Cure, purpose: str) -> Iterator[Row]:
        resources, unit = self.goals.problem.all_resources, self.goals.planning.time_unit
        for table in (cure.parts, cure.time):
            for t, row in np.argwhere(table.T).tolist():
                amount, is_part = round(float(table[row, t]), 9), table is cure.parts
                name = self.names[row] if is_part else resources[row].name
                more = f"{show(amount)} more {unit.removesuffix('s') if amount == 1 else unit}"
                what = f"expedite {show(amount)} of {name} to" if is_part else f"{more} on {name} in"
                where = {"item": name if is_part else None, "resource": None if is_part else name}
                text = f"{what} {self._period(t)}"
                yield {"cure": text, "for": purpose, **where, "amount": amount, "by": self.when[t], "period": t + 1}

    def _period(self, t: int) -> str:
        if starts := self.goals.planning.starts:
            is_weekly = len(starts) > 1 and (starts[-1] - starts[-2]).days == 7
            return f"the {'week of' if is_weekly else 'period from'} {starts[t]}"
        return f"period {self.when[t]}"

    def _bearing(self, name: str, is_stock: bool) -> list[Row]:
        """The cures of an item's own parts and machines."""
        plant, resources = self.goals.plant, self.goals.problem.all_resources
        within = exploded(plant, np.array([1.0 * (other == name) for other in self.names])) > 0
        used = {resources[k].name for k in np.flatnonzero((plant.unit_time + plant.setup_time)[:, within].any(axis=1))}
        items = (item for item, inside in zip(self.goals.problem.items, within, strict=True) if inside)
        used |= {machine for item in items if item.alternatives for machine in item.machines}
        cures = self._needed[is_stock]
        return [one for one in cures if one["resource"] in used or (one["item"] and within[self._rows[one["item"]]])]

    def _cure_of(self, name: str, is_stock: bool, t: int) -> str:
        """The nearest cures before it: of its own parts and machines, or else of those that it competes with."""
        own = self._cures[: 1 + is_stock]
        eased = [f"lift the rule {rule}" for rule in dict.fromkeys(rule for cure in own for rule in cure.lifted)]
        eased = ["freeze fewer periods"] * any(cure.thaws is not None for cure in own) + eased
        for cures in (self._bearing_on(name, is_stock), self._needed[is_stock]):
            if in_time := sorted((one for one in cures if one["period"] <= t + 1), key=lambda one: -one["period"]):
                break
        nearest = [one["cure"] for one in in_time or self._needed[is_stock or not eased]]
        together = ", and with that ".join(listed(texts) for texts in (nearest, eased) if texts)
        return together or "no more time or parts are needed: give a longer time limit"

    def changes(self, previous: Previous) -> list[Row]:
        found = sorted(
            [*previous.changes(self.best.tables[0]), *self._rerouted()],
            key=lambda one: min(lot[0] for lot in one[2:] if lot),
        )
        return [
            self._item(name)
            | {"change": kind, "old_release": old and self.when[old[0]], "release": new and self.when[new[0]]}
            | {"old_quantity": old and old[1], "quantity": new and new[1]}
            for name, kind, old, new in found
        ] + [
            self._item(name)
            | {"change": "cancelled", "old_release": (period_starts([release]) or [release])[0], "release": None}
            | {"old_quantity": quantity, "quantity": None}
            for name, release, quantity in previous.later
        ]

    def _rerouted(self) -> Iterator[tuple[str, str, Lot, Lot]]:
        """The lots that are as they were, but for their machines."""
        goals, made = self.goals, self.best.tables[0]
        if (old := goals.old_runs) and (new := self.best.schedule):
            for row, t in np.argwhere(old.rerouted(new) & (np.abs(made - goals.old) <= DUST)).tolist():
                used = old.routes.machine[(old.routes.item == row) & (new.made[:, t] > 0)]
                lot = t - int(goals.lead[row]), float(made[row, t])
                yield self.names[row], f"now on {JOINT.join(goals.problem.resources[m].name for m in used)}", lot, lot

    def notes(self) -> Iterator[str]:
        """On firm and frozen lots that could not stay as they were, or that stand in a cure's way."""
        if any(cure.thaws is not None for cure in self._cures):
            yield "to end the shortages, more would have to be released in the frozen periods"
        kept, made, lead = self.goals.kept, self.best.tables[0], self.goals.lead
        for message, cells in (
            ("firm or frozen lots that do not fit the capacity, the parts or the rules were cut", kept - made > DUST),
            ("frozen periods gained lots, to keep or replace others", self.goals.frozen & (made - kept > DUST)),
        ):
            lots = [
                f"{self.names[row]} in {self._period(max(t - lead[row], 0))} "
                f"from {show(kept[row, t])} to {show(made[row, t])}"
                for row, t in np.argwhere(cells).tolist()
            ]
            yield from [f"{message}: {listed(lots)}"] * bool(lots)
        if (old := self.goals.old_runs) and (new := self.best.schedule):
            resources = self.goals.problem.all_resources
            left = old.routes.started(1.0 * (old.kept - new.made > DUST) * (kept - made <= DUST)[old.routes.item])
            moved = [(old.routes.machine[route], t) for route, t in np.argwhere(left).tolist()]
            for what, slots in (("machine", moved), ("order", list(old.reordered(new)))):
                if places := [f"{resources[machine].name} in {self._period(t)}" for machine, t in dict.fromkeys(slots)]:
                    yield f"frozen lots no longer fit as they were, and changed their {what}: {listed(places)}"
