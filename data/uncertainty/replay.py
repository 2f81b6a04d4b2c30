"""The simulator of both tree families: their decisions on paths of demand that they were not made for."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from ..core.display import show
from ..core.errors import InputError, UnsupportedError
from ..core.fields import Floats
from ..core.problem import FlowPlan
from ..rules import rule_of
from .scenario_tree import ScenarioTree
from .scenario_tree.paths import Paths, check_path_count
from .scenario_tree.reading import check_one_item, paths_of
from .scenario_tree.tree import Nodes, node_array, respelled
from .simulation import Draws, Estimate, Mean, fill_rate_of
from .stochastic_lot_sizing import BACKLOG, Flags, extended_lots

_ROUNDING, _FEW_PATHS = 1e-9, 5
Decide = Callable[[int, Floats], Floats]
"""From a row of the demand and the opening net stock of each path, what it makes."""

_OWN_TREE = "the paths were drawn from the plan's own tree, which only confirms its cost; give paths to try others"
_OWN_PATHS = "the paths were drawn from those that the tree was made from; fresh ones make a harder test"


class PolicyByNode(Protocol):
    notes: list[str]

    def breaks_a_rule(self, closing: Floats, demand: Floats) -> Flags: ...
    def planned_fill_rate(self) -> float: ...


class NodePolicy:
    """Where the plan makes a lot, aim at the stock that it would leave, as nearly as the rules on that node allow."""

    def __init__(self, problem: Any, plan: FlowPlan, production: ArrayLike, routes: Nodes) -> None:
        """`production` is by node, and `routes` has each path's node by period."""
        if plan.flows:
            names = " and ".join(plan.flows)
            raise UnsupportedError(f"the plan has {names}, for which it has no rule off its tree; it cannot be played")
        on_nodes = [entry for entry in problem.extensions if rule_of(entry).is_mask]
        lots = extended_lots(problem, on_nodes)
        tree, rules = lots.tree, lots.rules
        production = node_array(tree, "the plan", production)
        others = {entry["name"]: rule_of(entry).restricts for entry in problem.extensions if entry not in on_nodes}
        self.notes = [
            f"{name} shaped the plan, but is not enforced{'' if is_free else ' or charged'} on the paths"
            for name, is_free in others.items()
        ]
        self.lots, self.production, self.routes = lots, production, routes
        self.aim = tree.along_paths(production) - lots.unmet
        self.noise = _ROUNDING * (1 + 1e-3 * np.abs(lots.unmet).max())
        self.floor = np.where(rules.owed[1] < rules.owed[0], rules.held[0], -rules.owed[1])
        self.ceiling = np.where(rules.held[1] < rules.held[0], -rules.owed[0], rules.held[1])
        self.lowest, self.highest = self.floor, self.ceiling
        if not lots.seen_first:  # the stock after a lot must do for the demand of each child
            self.lowest, self.highest = np.full((2, len(tree)), [[0.0 if lots.makes_up else -np.inf], [np.inf]])
            np.maximum.at(self.lowest, tree.parent[1:], (self.floor + tree.demand)[1:])
            np.minimum.at(self.highest, tree.parent[1:], (self.ceiling + tree.demand)[1:])

    def lot(self, index: int, stock: Floats) -> Floats:
        """What each path makes in period `index` + 1, from its net stock after any demand that is seen first."""
        rules, nodes = self.lots.rules, self.routes[index]
        nodes = nodes if self.lots.seen_first else self.lots.tree.parent[nodes]
        if index < rules.frozen:
            return np.asarray(self.production[nodes])
        batch = rules.batch[nodes]

        def batched(amount: Floats, rounding: Any, slack: float = 0.0) -> Floats:
            return np.where(batch > 0, batch * rounding((amount + slack) / np.where(batch > 0, batch, 1)), amount)

        least = np.maximum(batched(rules.lot[0, nodes], np.ceil, -self.noise), batch)
        with np.errstate(invalid="ignore"):  # no limit, times no batch
            most = batched(rules.lot[1, nodes], np.floor, self.noise)
            room = batched(self.highest[nodes] - stock, np.floor, self.noise)
            needed = batched(self.lowest[nodes] - stock, np.ceil, -self.noise)
        wish = self.aim[nodes] - stock
        wanted = (self.production[nodes] > 0) & (wish > least / 2 + self.noise) & (room >= least - self.noise)
        lot = np.maximum(np.minimum(batched(wish, np.rint), room), np.maximum(needed, least))
        makes = (wanted | (needed > self.noise)) & (least <= most)
        return np.where(makes, np.minimum(lot, most), 0.0)

    def breaks_a_rule(self, closing: Floats, demand: Floats) -> Flags:
        """By path, from its net stock and demand by period."""
        broken = (closing < self.floor[self.routes] - self.noise) | (closing > self.ceiling[self.routes] + self.noise)
        if self.lots.makes_up:
            broken |= closing + demand < -self.noise
        found: Flags = broken.any(axis=0)
        return found

    def planned_fill_rate(self) -> float:
        tree = self.lots.tree
        owed = self.lots.amounts(self.production, self.production > 0)[BACKLOG]
        late, demand = tree.probability @ np.minimum(owed, tree.demand), tree.probability @ tree.demand
        return float(1 - late / demand) if demand else 1.0


@dataclass(frozen=True)
class Sample:
    """`demand` and each of `costs` have a row for each period and a column for each path."""

    demand: Floats
    probability: Floats
    costs: Mapping[str, Floats] = field(default_factory=dict)
    nodes: Nodes | None = None
    """Where the paths are on the plan's tree, if they were drawn from it."""
    notes: tuple[str, ...] = ()
    item_demand: Mapping[str, Floats] = field(default_factory=dict)
    """Of joint paths."""

    @classmethod
    def given(
        cls, paths: Any, periods: int, runs: int | None, node_costs: Mapping[str, Floats], items: Collection[str] = ()
    ) -> Self:
        """`node_costs` are those that the problem has by node, and so the only ones that a path may have of its own.

        `items` are those of a joint tree. A mapping from them to their paths will then do.
        """
        if runs is not None:
            raise InputError("runs does not apply beside paths, each of which is played once")
        try:
            found = Paths.of(paths) if isinstance(paths, Mapping) and paths.keys() & items else paths_of(paths)
            found = replace(found, item_demand=respelled(found.item_demand, items))
            if not items:
                check_one_item(found)
            elif odd := found.item_demand.keys() ^ set(items):
                raise InputError(f"needs the same items as scenarios, and only one of them has {min(odd)!r}")
        except InputError as error:
            raise type(error)(error if str(error).startswith("paths") else f"paths: {error}") from None
        count, length = found.demand.shape
        if length != periods:
            raise InputError(f"paths: has {length} periods, but the problem has {periods}; give a row for each path")
        if count < 2:
            raise InputError("paths: an interval needs at least two")
        if idle := found.costs.keys() - node_costs:
            raise InputError(f"paths: has {min(idle)}, but the problem does not give that cost by node")
        notes = tuple(
            f"the paths have no {name}: each pays its node's" for name in node_costs if name not in found.costs
        )
        costs = {name: table.T for name, table in found.costs.items()}
        by_item = {name: table.T for name, table in found.item_demand.items()}
        return cls(np.ascontiguousarray(found.demand.T), found.probability, costs, notes=notes, item_demand=by_item)

    @classmethod
    def drawn(cls, demand: Floats, **known: Any) -> Self:
        return cls(demand, np.full(demand.shape[1], 1 / demand.shape[1]), **known)

    @classmethod
    def of_tree(cls, tree: ScenarioTree, planned: ScenarioTree, runs: int, generator: np.random.Generator) -> Self:
        """Scenarios of `tree` at random. The plan's tree is that one, or was reduced or rounded from it."""
        nodes = tree.histories(generator.choice(tree.leaves, runs, p=tree.probability[tree.leaves])).T
        by_item = {name: demand[nodes] for name, demand in tree.item_demand.items()}
        if tree is planned:
            return cls.drawn(tree.demand[nodes], nodes=nodes, notes=(_OWN_TREE,), item_demand=by_item)
        costs = {name: rates[nodes] for name, rates in tree.costs.items()}
        return cls.drawn(tree.demand[nodes], costs=costs, notes=(_OWN_PATHS,), item_demand=by_item)

    @property
    def noise(self) -> float:
        """A stock or backlog up to this is an error of rounding."""
        return 1e-11 * float(self.demand.sum(axis=0).max())

    def routes(self, tree: ScenarioTree, generator: np.random.Generator, *, by_total: bool = False) -> Nodes:
        """Each period, a path moves on to the child that is nearest in that period's demand, or in demand so far."""
        if self.nodes is not None:
            return self.nodes
        marks = tree.cumulative_demand if by_total else tree.demand
        order = 1 + np.lexsort((marks[1:], tree.parent[1:]))
        parent, mark = tree.parent[order], marks[order]
        keys = parent + 1j * mark
        at, nodes = np.zeros(self.demand.shape[1], dtype=np.intp), np.empty(self.demand.shape, dtype=np.intp)
        for period, shown in enumerate(self.demand.cumsum(axis=0) if by_total else self.demand):
            first, last = np.searchsorted(parent, at), np.searchsorted(parent, at, side="right") - 1
            above = np.minimum(np.searchsorted(keys, at + 1j * shown), last)
            below = np.maximum(above - 1, first)
            nearest = keys[np.where(shown - mark[below] < mark[above] - shown, below, above)]
            first, end = np.searchsorted(keys, nearest), np.searchsorted(keys, nearest, side="right")
            at = nodes[period] = self._among_equals(tree, period, order, first, end, generator)
        return nodes

    def _among_equals(
        self, tree: ScenarioTree, period: int, order: Nodes, first: Nodes, end: Nodes, generator: np.random.Generator
    ) -> Nodes:
        """Of children with the same demand, the nearest in costs; of those, one at random by its probability."""
        chosen, least, weight = order[first], np.full(len(first), np.inf), np.zeros(len(first))
        for offset in range((end - first).max()):
            paths = np.flatnonzero(end - first > max(offset, 1))
            child, distance = order[first[paths] + offset], np.zeros(len(paths))
            for name, rates in self.costs.items():
                distance += ((rates[period, paths] - tree.costs[name][child]) / (tree.costs[name].max() or 1)) ** 2
            weight[paths[distance < least[paths]]] = 0
            least[paths] = np.minimum(least[paths], distance)
            chance = tree.probability[child] * (distance == least[paths])
            weight[paths] += chance
            taken = generator.random(len(paths)) * weight[paths] < chance
            chosen[paths[taken]] = child[taken]
        return chosen


def sample_paths(
    draw: Callable[[int, np.random.Generator], Sample],
    periods: int,
    node_costs: Mapping[str, Floats],
    paths: Any,
    draws: Draws,
) -> tuple[Sample, np.random.Generator]:
    """The user's `paths`, or else those that `draw` makes; and the generator, for whatever else is random."""
    runs, generator = draws.start(periods)
    check_path_count(runs, periods)
    return draw(runs, generator) if paths is None else Sample.given(paths, periods, draws.runs, node_costs), generator


def follow_paths(
    decide: Decide, stock: float | Floats, demand: Floats, noise: float
) -> Iterator[tuple[Floats, Floats]]:
    """For each period, what every path makes and its closing net stock."""
    net = np.zeros(demand.shape[1:]) + stock
    for row, asked in enumerate(demand):
        made = decide(row, net)
        net = net + made - asked
        net *= np.abs(net) > noise
        yield made, net


@dataclass(frozen=True, kw_only=True)
class PathEstimate(Estimate):
    """Means over paths of demand. The intervals have 95% confidence, if the paths are independent draws."""

    cost_interval: tuple[float, float]
    fill_rate: float
    """The share of all demand that is met in its own period."""
    fill_rate_interval: tuple[float, float]
    planned_fill_rate: float | None
    """On its own tree, for a plan by node."""
    rule_broken: float
    """The share of paths on which a limit on stock or backlog could not be kept."""

    @property
    def interval(self) -> tuple[float, float]:
        return self.cost_interval

    @property
    def headline(self) -> str:
        costs, rates = (" to ".join(map(show, ends)) for ends in (self.interval, self.fill_rate_interval))
        return f"the policy costs {costs} at a fill rate of {rates}, with 95% confidence"

    def table(self) -> dict[str, Sequence[Any]]:
        low, high = zip(self.interval, self.fill_rate_interval, strict=True)
        return {"figure": ["cost", "fill_rate"], "mean": [self.cost, self.fill_rate], "low_95": low, "high_95": high}


def estimate(
    sample: Sample, costs: Mapping[str, Floats], closing: Floats, policy: PolicyByNode | None, may_backlog: bool = True
) -> PathEstimate:
    """From each part of the cost by path, and the net stock by period and path."""
    chance = sample.probability
    cost = Mean.of(np.sum(list(costs.values()), axis=0), probability=chance)
    late = np.clip(-closing, 0, sample.demand).sum(axis=0)
    fill_rate, fill_rate_interval = fill_rate_of(late, sample.demand.sum(axis=0), chance)
    short = (closing < 0).any(axis=0) & (not may_backlog)
    broken = float(chance @ (policy.breaks_a_rule(closing, sample.demand) if policy else short))
    notes = [*sample.notes, *(policy.notes if policy else ())]
    if cost.effective_runs < _FEW_PATHS:
        notes.append(
            "the intervals take these few paths for a sample; if they are all there can be, the means are exact"
        )
    if broken:
        free = "; backlog is not allowed, so it has no price here" * bool(short.any())
        notes.append(f"on {100 * broken:.3g}% of the paths a limit on stock or backlog could not be kept{free}")
    return PathEstimate(
        breakdown={part: float(chance @ by_path) + 0.0 for part, by_path in costs.items()},
        standard_error=cost.standard_error,
        runs=len(chance),
        notes=tuple(notes),
        cost_interval=(cost.value - cost.margin, cost.value + cost.margin),
        fill_rate=fill_rate,
        fill_rate_interval=fill_rate_interval,
        planned_fill_rate=policy.planned_fill_rate() if policy else None,
        rule_broken=broken,
    )
