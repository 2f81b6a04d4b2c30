"""What a planner wants of a plan, in order of rank, and the best plan so far by that order.

Firm and frozen lots come first, then their machines and order, then customers, then safety stocks, and then the
cost with that of any changes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....data.core.fields import Floats
from ....data.core.rounding import without_noise
from ....data.files.planning import Planning
from ....data.multi_item import MultiItem, MultiItemPlan
from ....data.multi_item.costing import decisions, item_breaches, plan_of, plan_of_schedule
from ....data.multi_item.plant import Plant
from ....data.multi_item.routes import Routes, Schedule
from ....data.multi_item.runs import schedule_of_runs
from ....data.multi_item.schedules import schedule_of
from ....data.rules import confirm_traits, rule_of
from ....data.rules.items import named_items
from ...core.progress import report_progress, withdraw_figures
from ...multi_item.requirements import Limits
from .old_runs import OldRuns

Mask = NDArray[np.bool_]

DUST = 1e-6
"""What a solver's tolerance can leave of a quantity."""


class Goals:
    """Tables are by item and period of arrival. `problem` has only what every plan must keep."""

    def __init__(self, planning: Planning) -> None:
        self.planning, given = planning, planning.problem
        confirm_traits(given)
        soft = [rule_of(entry).stated.keys() == {"least_stock"} and "item" in entry for entry in given.extensions]
        rules = tuple(entry for entry, is_soft in zip(given.extensions, soft, strict=True) if not is_soft)
        items = tuple(item.model_copy(update={"final_inventory": 0.0, "firm_orders": 0.0}) for item in given.items)
        self.problem = given.model_copy(update={"items": items, "extensions": rules})
        self.plant, self.limits, asked = Plant.of(self.problem), Limits.of(given, rules), Plant.of(given)
        self.safety, self.final, self.firm = given.figure("least_stock"), asked.final, asked.firm
        self.floor = np.column_stack([self.safety[:, :-1], np.maximum(self.safety[:, -1], self.final)])
        self.supply, self.lead = given.figure("supply"), np.array([item.lead_time for item in given.items])
        self.too_early = np.arange(given.periods) < self.lead[:, None]
        self.most_lot = np.where(self.too_early, 0, given.figure("most_lot"))
        self.whole = self._whole_items()
        self.pack = np.where(self.whole, 1.0, self.limits.multiple)
        self.lateness = self._weights_of_lateness()
        self.model_rules = [
            one["name"] for one in rules if not ("item" in one and (rule_of(one).is_testable or rule_of(one).supply))
        ]
        """The names of the rules under which only a model can check or cost a plan."""
        self.needs_model = bool(self.model_rules)
        self.old, self.old_stock, self.change_cost = np.zeros((3, *self.floor.shape))
        self.frozen = np.zeros_like(self.too_early)
        self.old_prices: dict[str, Floats] = {}
        self.old_runs: OldRuns | None = None
        """For any problem with changeovers or alternatives, whose `plant` is then only a guide to setups and times."""
        if given.is_routed:
            routes = Routes.of(self.problem, self.plant)
            self.old_runs, self.plant = OldRuns(routes, schedule_of_runs(routes, ()), self.frozen), routes.mean_setups()

    @property
    def kept(self) -> Floats:
        lots: Floats = np.maximum(self.firm, self.old * self.frozen)
        return lots

    def _whole_items(self) -> Mask:
        """Those without packs whose figures are all whole, as is what their parents take."""
        plant, packs = self.plant, self.limits.multiple
        tables = (plant.demand, plant.receipts, self.supply, self.floor, self.firm, self.limits.least_lot)
        whole: Mask = (without_noise(np.column_stack([*tables, plant.initial])) % 1 == 0).all(axis=1) & (packs == 0)
        for item in plant.order:
            components, quantities = plant.components(item)
            whole[components] &= (quantities * (packs[item] or 1) % 1 == 0) & bool(whole[item] or packs[item])
        return whole

    def _weights_of_lateness(self) -> list[Floats]:
        """Who may not be late goes first, then who has a backlog cost, by that cost, and last who waits for free."""
        cost, late = self.plant.backlog_cost, self.plant.may_backlog[:, None]
        priced = np.array([[name in self.planning.own_backlog_costs] for name in self.problem.names])
        ranks = (np.ones_like(cost) * (late & ~priced), cost, 1.0 * (late & priced & (cost == 0)))
        return [weights / weights[weights > 0].min() for weights in ranks if weights.any()]

    def shortfalls(self, made: Floats, held: Floats, owed: Floats) -> list[float]:
        """The shares of kept lots that are cut, what frozen periods gain, lateness, and missing safety stock."""
        kept = self.kept
        cut, added = (kept - made).clip(0) / np.where(kept, kept, 1), ((made - kept) * self.frozen).sum(axis=1)
        parts = (cut, added.clip(0), *(weights * owed for weights in self.lateness), (self.floor - held).clip(0))
        return [float(part.sum()) for part in parts]

    def rules_with(self, levels: Floats) -> list[dict[str, Any]]:
        """The rules, with whole units and these safety stocks."""
        names = self.problem.names
        whole = [name for name, is_whole in zip(names, self.whole, strict=True) if is_whole]
        stocks = ((name, row.tolist()) for name, row in zip(names, levels, strict=True) if row.any())
        return [
            *self.problem.extensions,
            *({"name": "safety_stock", "item": name, "level": level} for name, level in stocks),
            *([{"name": "lot_multiple", "item": whole, "size": 1}] if whole else []),
        ]

    def restated(self, levels: Floats, fields: Mapping[str, Any], **shared: Any) -> MultiItem:
        """The problem with these safety stocks, and other `fields` of its items, each given item by item."""
        items = [
            item.replace(**{field: values[row] for field, values in fields.items()})
            for row, item in enumerate(self.problem.items)
        ]
        return self.problem.replace(items=items, extensions=self.rules_with(levels), **shared)

    def promising(self, made: Floats, held: Floats, owed: Floats) -> MultiItem:
        """A problem for `solve`, whose plans deliver what this one does, and are nowhere shorter of stock."""
        delivered = without_noise(self.plant.demand - np.diff(owed, axis=1, prepend=0)).clip(0)
        fields = {"demand": delivered, "backlog_cost": [None] * len(made), "initial_backlog": np.zeros(len(made))}
        return self.restated(
            np.minimum(self.safety, held), fields | self._reached(made, held), allow_final_backlog=False
        )

    def as_planned(self, made: Floats, held: Floats, owed: Floats) -> MultiItem:
        """The given problem, eased just where this plan falls short of it."""
        own, items = self.planning.own_backlog_costs, zip(self.problem.names, self.problem.items, owed, strict=True)
        costs = [item.backlog_cost if name in own or late.any() else None for name, item, late in items]
        net = (held - owed).clip(0)
        fields = {"backlog_cost": costs} | self._reached(made, net)
        return self.restated(np.minimum(self.safety, net), fields, allow_final_backlog=bool(owed[:, -1].any()))

    def _reached(self, made: Floats, held: Floats) -> dict[str, Any]:
        firm = [lots if lots.any() else 0.0 for lots in np.minimum(self.kept, made)]
        return {"final_inventory": np.minimum(self.final, held[:, -1]), "firm_orders": firm}

    def breaches(self, plan: MultiItemPlan, problem: MultiItem | None = None) -> dict[str, list[dict[str, Any]]]:
        """By item, the testable rules that a plan breaks; it may be for a `problem` with other receipts."""
        if self.limits.complete and self.limits.kept_by(plan, self.problem.names):
            return {}
        entries = [entry for entry in self.problem.extensions if "item" in entry and rule_of(entry).is_testable]
        rules = self.problem.model_copy(update={"extensions": entries}).item_extensions({e["name"] for e in entries})
        texts = item_breaches(problem or self.problem, plan, rules)
        found = [(text.rpartition(": period ")[0], text.split()[-1]) for text in texts]
        broken = {name: [one for one in own if (f"item {name}", one["name"]) in found] for name, own in rules.items()}
        return {name: own for name, own in broken.items() if own}

    def without(self, rules: Mapping[str, Sequence[Mapping[str, Any]]]) -> MultiItem:
        """The given problem, less some rules of some items."""
        given, kept = self.planning.problem, list[dict[str, Any]]()
        for entry in given.extensions:
            bare = {key: value for key, value in entry.items() if key != "item"}
            named = named_items(entry["item"], given.names) if "item" in entry else []
            rest = [name for name in named if bare not in rules.get(name, ())]
            kept += [entry] if rest == named else [entry | {"item": rest}] * bool(rest)
        return given.model_copy(update={"extensions": tuple(kept)})


@dataclass(frozen=True)
class Candidate:
    plan: MultiItemPlan
    tables: tuple[Floats, Floats, Floats]
    """What is made, held and owed."""
    breakdown: Mapping[str, float]
    rank: Sequence[float]
    """The shortfalls, and last the cost with that of the changes."""
    schedule: Schedule | None
    """With changeovers or alternatives."""

    @property
    def cost(self) -> float:
        return sum(self.breakdown.values())

    @property
    def is_short(self) -> bool:
        return max(self.rank[:-1]) > DUST

    def beats(self, other: "Candidate") -> bool:
        for own, others in zip(self.rank[:-1], other.rank[:-1], strict=True):
            if abs(own - others) > DUST + 1e-9 * own:
                return own < others
        return self.rank[-1] < other.rank[-1]


def _adding_up(goals: Goals, routes: Routes, schedule: Schedule, made: Floats) -> Schedule:
    """The schedule with its machines' parts fitted to these lots, and whole where those are."""
    lots = made[routes.item]
    for item in np.unique(routes.item[len(made) :]).tolist():
        so_far = schedule.made[own := routes.item == item].cumsum(axis=0)
        parts = np.minimum(so_far.round(0 if goals.whole[item] else 12), made[item])
        lots[own] = without_noise(np.diff(np.where(so_far >= so_far[-1] - DUST, made[item], parts), axis=0, prepend=0))
    return Schedule(lots, schedule.setup if goals.needs_model else np.sign(lots), schedule.sequences)


class Incumbent:
    """Each plan is checked, costed and ranked from the data, whatever found it."""

    def __init__(self, goals: Goals) -> None:
        self.goals = goals
        self.best: Candidate | None = None

    def offer(self, found: MultiItemPlan, rule_costs: Mapping[str, float] | None = None) -> bool:
        """Keep a plan's decisions if they are the best yet, and say whether they make a plan.

        `rule_costs` come with a plan that a model has held to the rules, and are what those add to its cost.
        """
        goals, problem = self.goals, self.goals.problem
        made, setup, carried = decisions(problem, found)
        pack = goals.pack[:, None]
        made = without_noise(np.where(pack, np.rint(made / np.where(pack, pack, 1)) * pack, made))
        setup = setup if problem.carry_over or goals.needs_model else setup * (made > 0)
        flows = [
            {"supplies": found.items[name].supplies, "demands": found.items[name].demands} for name in problem.names
        ]
        changes, departures, schedule = np.abs(made - goals.old) > DUST, 0.0, None
        if old := goals.old_runs:
            schedule = _adding_up(goals, old.routes, schedule_of(problem, old.routes, found), made)
            plan = plan_of_schedule(problem, old.routes, schedule, flows, setup if goals.needs_model else np.sign(made))
            changes |= old.rerouted(schedule)
            departures = old.departures(schedule)
        else:
            plan = plan_of(problem, goals.plant, made, setup, carried, flows)
        evaluation = problem.evaluate(plan)
        unchecked = rule_costs is None and (goals.needs_model or goals.breaches(plan))
        if unchecked or not evaluation.feasible or made[goals.too_early].any():
            return False
        held, owed = np.array([(one.inventory, one.backlog) for one in plan.items.values()]).swapaxes(0, 1)
        breakdown = {**evaluation.breakdown, **(rule_costs or {})}
        charged = sum(breakdown.values()) + float(goals.change_cost[changes].sum())
        cut, added, *short = goals.shortfalls(made, held, owed)
        rank = [cut, added + departures, *short, charged]
        candidate = Candidate(plan, (made, held, owed), breakdown, rank, schedule)
        if self.best is None or candidate.beats(self.best):
            self.best = candidate
            withdraw_figures()  # a better plan may cost more
            report_progress(cost=candidate.cost)
        return True
