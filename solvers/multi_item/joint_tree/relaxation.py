"""The decomposition of a joint tree by item: with each node's capacity priced, the tree recursion plans each item.

That gives a Lagrangian bound. The mean of the items' plans over the last prices solves the Dantzig-Wolfe LP roughly,
and a dive rounds its setups from the root down, pricing again after each rounding.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....data.core.errors import check_size
from ....data.core.fields import Floats
from ....data.multi_item.joint_tree import TreePlant
from ....data.uncertainty.scenario_tree.tree import Nodes
from ....data.uncertainty.stochastic_lot_sizing import PRODUCTION, SETUP, Flags, SideConstraints, StochasticLotSizing
from ...core.deadline import Deadline
from ...core.progress import report_progress
from ...stochastic_lot_sizing.piecewise_recursion import MAX_PIECES, Forest, forest_optimum
from ..lagrangian import subgradient

_LEAST_STEPS, _MOST_STEPS = 60, 600
_ROUNDS_IN_PERIOD, _LEAST_DIVE_STEPS, _MOST_DIVE_STEPS = 4, 13, 20  # fewer rounds do less harm than fewer steps
_DIVE_STEP_SIZES, _MOST_RETRIES = (0.04, 0.01), 4
_SURCHARGE = 1.0  # on a closed setup, as a share of its price; a ban could leave no plan
_NEARLY_WHOLE, _NEEDED = 0.05, 0.15  # of a mean setup
_OVERLOAD = 0.03  # of the time that a node has
_ASCENT_SHARE, _DIVE_SHARE = 0.15, 0.6  # of the time that is left


class ItemPlans(NamedTuple):
    """The items' best plans at some multipliers, which are by resource and node, as the excess is."""

    multipliers: Floats
    made: Floats
    setup: Flags
    excess: Floats
    bound: float


@dataclass(frozen=True)
class MeanPlan:
    """A mean of the items' plans, in which the later ones count for more."""

    made: Floats
    setup: Floats
    best: ItemPlans
    last: ItemPlans


class TreeRelaxation:
    def __init__(self, plant: TreePlant, floors: Floats | float = 0.0) -> None:
        """`floors` are safety stocks by item and period."""
        tree, times, count = plant.tree, plant.by_period, len(plant.demand)
        check_size("pieces of cost functions", count * int(tree.stage.sum()), MAX_PIECES, "use a smaller branching")
        self.plant, self.least, chance = plant, plant.least_levels(floors), tree.probability
        self._prices = chance * np.array([plant.holding_cost, plant.backlog_cost, plant.unit_cost, plant.setup_cost])
        self._lots = StochasticLotSizing(tree, 0.0, self._prices[:, 0], SideConstraints.none(tree, 0.0))
        first, unmet = len(tree) * np.arange(count)[:, None], plant.unmet
        stages, parent = [(nodes + first).ravel() for nodes in tree.stages], (tree.parent + first).ravel()
        self._forest = Forest(stages, parent, self._prices, unmet.ravel(), np.zeros(count), least=self.least.ravel())

        self._reach = np.maximum(np.abs(unmet), self.least).max(axis=1)
        # No plan that is worth making uses more, so time beyond that is left out.
        most_time = plant.load(self._reach, np.ones(count))[:, None]
        self._capacity = np.minimum(plant.capacity, most_time)
        self._overtime = np.minimum(plant.overtime_limit, most_time - self._capacity)
        self._overtime_price = chance * plant.overtime_cost
        self._highest = np.where(self._capacity + self._overtime < most_time, np.inf, self._overtime_price)
        mean, users = times.demand.mean(axis=1), (times.unit_time + times.setup_time) > 0
        cost = times.setup_cost / 8 + mean[:, None] * (times.holding_cost / 2 + times.backlog_cost / 50)
        work = plant.load(mean, np.ones(count))[:, None]
        per_time = users @ (cost.mean(axis=1, keepdims=True) + 1e-3 * (cost.mean() or 1)) / np.where(work, work, 1)
        self.typical_multiplier = (per_time * chance * (tree.stage < tree.periods)).ravel()

        self.room = plant.capacity + plant.overtime_limit
        self.opened = np.zeros(plant.demand.shape, dtype=bool)
        self.closed = self.opened.copy()
        self._barred = np.pad(times.largest_lots(), ((0, 0), (0, 1)))[:, tree.stage] <= 0
        self._barred |= (times.setup_time[:, :, None] > self.room[:, None]).any(axis=0)

    def solve(self, multipliers: Floats) -> ItemPlans:
        """Before a dive, the bound holds for every plan. In one, `opened` setups are made, and `closed` ones dearer."""
        times, prices = self.plant.by_period, self._prices.copy()
        rates = np.minimum(multipliers.reshape(self._capacity.shape), self._highest)
        prices[PRODUCTION] += times.unit_time.T @ rates
        prices[SETUP] += times.setup_time.T @ rates
        paid = prices[SETUP][self.opened].sum()
        size = self._reach @ prices[:SETUP].sum(axis=(0, 2)) + prices[SETUP].sum()
        prices[SETUP] *= np.where(self.opened, 0, 1 + _SURCHARGE * self.closed)
        prices[SETUP][self._barred] = 10 * size + 1
        costs, made = forest_optimum(self._lots, self._forest._replace(prices=prices.reshape(len(prices), -1)))
        setup = ((made := made.reshape(self.opened.shape)) > 0) | self.opened
        overtime = self._overtime * (rates > self._overtime_price)
        credit = float((rates * self._capacity + (rates - self._overtime_price) * overtime).sum())
        excess = self.plant.load(made, setup) - self._capacity - overtime
        # The sums can be far larger than their difference, so their rounding is taken off too.
        bound = float(costs.sum() + paid - credit - 1e-14 * (size + credit))
        return ItemPlans(rates.ravel(), made, setup, excess.ravel(), bound)

    def ascent(self, deadline: Deadline) -> MeanPlan:
        """The best multipliers that subgradient steps find, from none, in a share of the time."""
        report_progress(stage="multipliers")
        deadline = deadline.share(_ASCENT_SHARE)
        free = self.solve(np.zeros(self._capacity.size))
        steps = 0 if (free.excess <= 0).all() else min(_LEAST_STEPS + self._capacity.size, _MOST_STEPS)
        return _mean(free, subgradient(self, free.multipliers, steps, deadline))

    def dive(self, mean: MeanPlan, deadline: Deadline) -> MeanPlan:
        """Decide every setup, the clearest of a period first. With less time, it prices less often."""
        report_progress(stage="dive")
        tree, deadline = self.plant.tree, deadline.share(_DIVE_SHARE)
        rounds, solved, due = tree.periods * _ROUNDS_IN_PERIOD, 1, 0
        mean = replace(mean, last=self.solve(mean.best.multipliers))
        for place in range(rounds):
            period, turn = divmod(place, _ROUNDS_IN_PERIOD)
            nodes = tree.stages[period]
            due += self._round(nodes, mean.setup[:, nodes], (turn + 1) / _ROUNDS_IN_PERIOD / 2)
            affordable = deadline.left * solved / deadline.elapsed / (rounds - place)
            allowed = int(min(due * affordable, _MOST_RETRIES * _MOST_DIVE_STEPS)) if due else 0
            while allowed >= _LEAST_DIVE_STEPS and not deadline.expired:
                steps, first = min(allowed - 1, _MOST_DIVE_STEPS), self.solve(mean.last.multipliers)
                mean = _mean(first, subgradient(self, first.multipliers, steps, deadline, *_DIVE_STEP_SIZES))
                solved, allowed, due = solved + steps + 1, allowed - steps - 1, 0
                if not self._needs_repricing(mean, tree.stage <= period):
                    break
        return mean

    def _needs_repricing(self, mean: MeanPlan, decided: Flags) -> bool:
        """Open the closed setups that are worth their surcharge. True if there are any, or a node is overloaded."""
        needed = self.closed & (mean.setup > _NEEDED)
        self.opened, self.closed = self.opened | needed, self.closed & ~needed
        overloaded = self.plant.load(mean.made, mean.setup) > self.room * (1 + _OVERLOAD)
        return bool(needed.any() or overloaded[:, decided].any())

    def _round(self, nodes: Nodes, chance: Floats, reach: float) -> bool:
        """Fix the setups that are within `reach` of 0 or 1, as far as they fit. True if that moved any."""
        opened, undecided = self.opened[:, nodes], ~(self.opened | self.closed | self._barred)[:, nodes]
        wanted, setup_time = undecided & (chance >= 1 - reach), self.plant.by_period.setup_time
        for item in np.argsort(-chance, axis=0):
            at = item, np.arange(len(nodes))
            opened[at] |= wanted[at] & (setup_time @ opened + setup_time[:, item] <= self.room[:, nodes]).all(axis=0)
        decided = wanted | (undecided & (chance <= reach))
        self.opened[:, nodes] = opened
        self.closed[:, nodes] |= decided & ~opened
        return bool((decided & (np.abs(chance - opened) > _NEARLY_WHOLE)).any())

    def fitted(self, made: Floats, setup: Flags) -> Floats:
        """Lots that aim at the same production so far, cut back where they do not fit. That may leave shortages."""
        plant, tree = self.plant, self.plant.tree
        aim, level, lots = tree.along_paths(made.T).T, np.zeros(made.shape), np.zeros(made.shape)
        room = np.minimum(np.maximum(plant.capacity, plant.load(made, setup)), self.room)
        for nodes in tree.stages[:-1]:
            before = level[:, np.maximum(tree.parent[nodes], 0)]
            needed = (self.least[:, nodes] - before).clip(0) * setup[:, nodes]
            wish = np.maximum((aim[:, nodes] - before) * setup[:, nodes], needed)
            time = plant.load(wish - needed, 0 * wish)
            spare = (room[:, nodes] - plant.load(needed, setup[:, nodes])).clip(0)
            shares = np.divide(spare, time, out=np.ones_like(time), where=time > spare)
            share = np.where(plant.by_period.unit_time[:, :, None] > 0, shares[:, None], 1).min(axis=0)
            lots[:, nodes] = needed + share * (wish - needed)
            level[:, nodes] = before + lots[:, nodes]
        return lots


def _mean(first: ItemPlans, others: Iterable[ItemPlans]) -> MeanPlan:
    made, setup = first.made, first.setup.astype(float)
    best, last = first, first
    for count, last in enumerate(others, 2):
        weight = 3 / (count + 2)
        made, setup = made + weight * (last.made - made), setup + weight * (last.setup - setup)
        best = max(best, last, key=lambda plans: plans.bound)
    return MeanPlan(made, setup, best, last)
