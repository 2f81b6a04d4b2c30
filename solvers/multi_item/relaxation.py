"""The Lagrangian relaxation: with multipliers on what binds them, the items are for the single-item recursion.

Capacity is relaxed as by Trigeiro, Thomas and McClain (1989), and the stock of components as by Tempelmeier and
Derstroff (1996). An item then makes its echelon demand, and pays for its components what they are worth.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...data.core.errors import check_size
from ...data.core.fields import Floats
from ...data.lot_sizing import LotSizing
from ...data.multi_item import MultiItem
from ...data.multi_item.plant import Plant
from ..algorithms.column_generation import RestrictedMaster, SideColumns
from ..core.deadline import Deadline
from ..lot_sizing.block_recursion import ItemArrays, uncapacitated_optima
from ..lot_sizing.uncapacitated import uncapacitated_optimum
from .requirements import Limits, echelon_demand, own_shortfall, useful_surplus

MAX_PRICED_SIZE = 1_000_000
_FORBIDDEN = 1e100  # the cost of a setup that the lead time does not allow
_MOST_PERIODS_AT_ONCE = 300  # the recursion for many items at once is quadratic in the periods


@dataclass(frozen=True)
class SingleItems:
    """Uncapacitated problems without stock or discount, with a row for each. A unit cost may be negative."""

    need: Floats
    setup_cost: Floats
    unit_cost: Floats
    holding_cost: Floats
    backlog_cost: Floats
    may_backlog: NDArray[np.bool_]
    may_end_owing: NDArray[np.bool_]

    def problem(self, row: int) -> LotSizing:
        names = ["setup_cost", "unit_cost", "holding_cost", *(["backlog_cost"] if self.may_backlog[row] else [])]
        costs: dict[str, Any] = {name: tuple(getattr(self, name)[row].tolist()) for name in names}
        return LotSizing.model_construct(None, demand=tuple(self.need[row].tolist()), **costs)

    def cheapest(self, surplus: Floats) -> tuple[Floats, Floats]:
        """Each item's least cost and its production, if it may make up to `surplus` more than it needs.

        The least cost is concave in the surplus, so none or all of it is best.
        """
        costs, production = self._solved(np.arange(len(surplus)))
        if (rows := np.flatnonzero((surplus > 0) & (self.unit_cost.min(axis=1) < 0))).size:
            need = self.need.copy()
            need[:, -1] += surplus
            with_surplus, made = replace(self, need=need)._solved(rows)
            with_surplus += surplus[rows] * self.holding_cost[rows, -1]
            better = with_surplus < costs[rows]
            costs[rows[better]], production[rows[better]] = with_surplus[better], made[better]
        return costs, production

    def _solved(self, rows: NDArray[np.intp]) -> tuple[Floats, Floats]:
        if self.may_end_owing[rows].any():
            costs, production = self._with_free_period()._solved(rows)
            return costs, production[:, :-1]
        costs, production = np.zeros(len(self.need)), np.zeros_like(self.need)
        if self.need.shape[1] > _MOST_PERIODS_AT_ONCE:
            shift = np.minimum(self.unit_cost.min(axis=1), 0)
            shifted = replace(self, unit_cost=self.unit_cost - shift[:, None])
            for row in rows:
                costs[row], production[row] = uncapacitated_optimum(shifted.problem(row))
            costs += shift * self.need.sum(axis=1)
            return costs[rows], production[rows]
        for late in (False, True):
            if (alike := rows[self.may_backlog[rows] == late]).size:
                names = ["setup_cost", "unit_cost", "holding_cost", *(["backlog_cost"] if late else [])]
                fields = {name: getattr(self, name)[alike].T.copy() for name in names}
                costs[alike], made = uncapacitated_optima(ItemArrays(self.need[alike].T.copy(), fields))
                production[alike] = made.T
        return costs[rows], production[rows]

    def _with_free_period(self) -> "SingleItems":
        """What is owed at the end is made for nothing in one more period."""
        names = ("need", "setup_cost", "unit_cost", "holding_cost", "backlog_cost")
        longer = {name: np.pad(getattr(self, name), ((0, 0), (0, 1))) for name in names}
        longer["setup_cost"][~self.may_end_owing, -1] = _FORBIDDEN
        return SingleItems(**longer, may_backlog=self.may_backlog, may_end_owing=np.zeros_like(self.may_end_owing))


class Schedules(NamedTuple):
    """Each is a table by item and period. Flattened, they are the columns of `Coupling.matrix`."""

    production: Floats
    made_so_far: Floats
    setup: Floats
    carried_over: Floats


@dataclass(frozen=True)
class Coupling:
    """`matrix` times the schedules is at most `limit`, plus a relief such as overtime, which has a cost and a limit."""

    matrix: Any
    limit: Floats
    relief_cost: Floats
    relief_limit: Floats
    typical_multiplier: Floats
    """Only the order of magnitude."""

    @classmethod
    def stacked(cls, parts: "list[Coupling]") -> "Coupling":
        names = ("limit", "relief_cost", "relief_limit", "typical_multiplier")
        columns = (np.concatenate([getattr(part, name).ravel() for part in parts]) for name in names)
        return cls(sparse.vstack([part.matrix for part in parts], format="csr"), *columns)


def capacity_rows(plant: Plant, most_made: Floats) -> Coupling:
    """Lots and setups fit each resource in each period."""
    # No period of a plan that is worth making uses more, so capacity beyond that is left out.
    most_time = (plant.unit_time @ most_made + plant.setup_time.sum(axis=1))[:, None]
    capacity = np.minimum(plant.capacity, most_time)
    users = (plant.unit_time + plant.setup_time) > 0
    typical = _ratio(users @ plant.setup_cost.mean(axis=1), 4 * capacity.mean(axis=1))
    return Coupling(
        _rows(plant, production=_at_release(plant, plant.unit_time), setup=_at_release(plant, plant.setup_time)),
        capacity,
        plant.overtime_cost,
        np.minimum(plant.overtime_limit, most_time - capacity),
        np.repeat(typical, plant.periods),
    )


def _stock_rows(plant: Plant, items: NDArray[np.bool_], may_wait: Floats, lots: Floats) -> Coupling:
    """The stock of these items is not negative, but for what is owed."""
    own = sparse.eye_array(plant.demand.size, format="csr")[np.repeat(items, plant.periods)]
    taken = _at_release(plant, plant.usage.T.tocsr()[items], so_far=True)
    typical = plant.holding_cost.mean(axis=1) + _ratio(plant.setup_cost.mean(axis=1), lots.sum(axis=1))
    return Coupling(
        _rows(plant, made_so_far=taken - own),
        -own_shortfall(plant)[items],
        (plant.holding_cost + plant.backlog_cost)[items],
        may_wait[items],
        np.repeat(typical[items], plant.periods),
    )


def _carry_over_rows(plant: Plant) -> Coupling:
    """A machine enters a period with one setup at most."""
    on_machine = (plant.machine == np.arange(len(plant.capacity))[:, None]).astype(float)
    typical = (on_machine * plant.setup_cost.mean(axis=1)).max(axis=1, initial=0)
    none = np.zeros_like(plant.capacity)
    matrix = _rows(plant, carried_over=_at_release(plant, on_machine))
    return Coupling(matrix, none + 1, none, none, np.repeat(typical, plant.periods))


def _at_release(plant: Plant, weights: Any, *, so_far: bool = False) -> Any:
    """For each row of `weights` and each period, the weighted sum of the items' lots that are released then."""
    last, entries = plant.periods, sparse.coo_array(weights)
    arrival = np.arange(last) + plant.lead[entries.col, None]
    kept = so_far | (arrival < last)
    rows = entries.row[:, None] * last + np.arange(last)
    columns = entries.col[:, None] * last + np.minimum(arrival, last - 1)
    values = np.broadcast_to(entries.data[:, None], kept.shape)
    shape = (entries.shape[0] * last, plant.demand.size)
    return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape=shape)


def _rows(plant: Plant, **parts: Any) -> Any:
    empty = sparse.csr_array((next(iter(parts.values())).shape[0], plant.demand.size))
    return sparse.hstack([parts.get(name, empty) for name in Schedules._fields], format="csr")


def _ratio(top: Floats, bottom: Floats) -> Floats:
    ratio: Floats = np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
    return ratio


@dataclass(frozen=True)
class SubproblemSolution:
    """What the items do at some multipliers, which are by row of the coupling and in the money of period 1."""

    multipliers: Floats
    items: SingleItems
    """With the multipliers in their costs."""
    new_setup_cost: Floats
    """With its price, and whether or not it would be carried over."""
    schedules: Schedules
    costs: Floats
    """Each item's cost, with what it pays."""
    excess: Floats
    """By how much the schedules break each row."""
    bound: float
    """No plan costs less."""


class Relaxation:
    """Of `limits` it keeps the safety stocks, and what packs and minimum lots add to the echelon demand."""

    def __init__(self, problem: MultiItem, limits: Limits | None = None) -> None:
        check_size("items times periods", len(problem.items) * problem.periods, MAX_PRICED_SIZE, "split the problem")
        self.limits = limits = limits or Limits.of(problem, ())
        plant, safety_cost = limits.above_safety_stock(Plant.of(problem))
        self.plant = plant
        # The recursion knows neither a parent's demand, nor orders that clear a backlog. Such stock gets a price.
        priced = (plant.usage.sum(axis=0) > 0) | (plant.may_backlog & (plant.receipts + plant.firm).any(axis=1))
        self._priced, self.relaxes_stock = priced, bool(priced.any())
        may_wait = np.cumsum(plant.demand, axis=1) * plant.may_backlog[:, None]
        may_wait[~plant.may_end_owing, -1] = 0
        self._may_wait = may_wait
        (lots, rounded_by), own = echelon_demand(plant, limits, may_wait), ~priced[:, None]
        self.punctual_lots = echelon_demand(plant, limits, 0 * may_wait)[0] if may_wait.any() else lots
        """The echelon demand, if nothing is late."""
        need = np.where(own, self.punctual_lots, lots)
        holding = plant.holding_cost * own
        too_early = np.arange(plant.periods) < plant.lead[:, None]
        setup = np.where(too_early, _FORBIDDEN, plant.setup_cost)
        late = plant.may_backlog & ~priced, plant.may_end_owing & ~priced
        self.items = SingleItems(need - plant.firm, setup, plant.unit_cost, holding, plant.backlog_cost, *late)
        """What is made beyond the firm orders."""
        self._safety_cost = safety_cost
        self._surplus = useful_surplus(plant, rounded_by)
        self._most_made = need.sum(axis=1) + self._surplus

        capacity, stock = capacity_rows(plant, self._most_made), _stock_rows(plant, priced, may_wait, lots)
        self.coupling = Coupling.stacked([capacity, stock, *([_carry_over_rows(plant)] if problem.carry_over else [])])
        self._transposed = self.coupling.matrix.T.tocsr()
        self._may_carry = problem.carry_over & (plant.machine[:, None] >= 0)
        self._may_carry = self._may_carry & (np.arange(plant.periods) > (plant.lead - plant.starts_set_up)[:, None])
        # A priced stock is the slack of its row, so its holding cost is a negative price.
        self._stock_cost = np.zeros_like(self.coupling.limit)
        self._stock_cost[capacity.limit.size :][: stock.limit.size] = plant.holding_cost[priced].ravel()
        idle_stock = np.cumsum(need, axis=1) - own_shortfall(plant)
        self._idle_cost = float((holding * idle_stock).sum() + plant.holding_cost[:, -1] @ plant.final) + safety_cost
        self.fixed_cost = self._idle_cost + float(self._stock_cost @ self.coupling.limit)
        """What a plan costs beyond its items' schedules, unpriced, and the relief."""

    @property
    def typical_multiplier(self) -> Floats:
        return self.coupling.typical_multiplier

    def solve(self, multipliers: Floats) -> SubproblemSolution:
        rows, net = self.coupling, multipliers - self._stock_cost
        paid = Schedules(*(self._transposed @ net).reshape(-1, *self.items.need.shape))
        unit = self.items.unit_cost + paid.production + np.cumsum(paid.made_so_far[:, ::-1], axis=1)[:, ::-1]
        setup = self.items.setup_cost + paid.setup
        # That a setup can be carried over only if the item had one is left out.
        carried = self._may_carry & (paid.carried_over < setup)
        items = replace(self.items, unit_cost=unit, setup_cost=np.where(carried, paid.carried_over, setup))
        costs, made = self._cheapest(items)
        schedules = Schedules(made, np.cumsum(made, axis=1), 1.0 * (made > 0) * ~carried, 1.0 * (made > 0) * carried)
        relief = rows.relief_limit * (multipliers > rows.relief_cost)
        credit = net @ rows.limit + (multipliers - rows.relief_cost) @ relief
        # The sums can be far larger than their difference, so their rounding is taken off too.
        sizes = np.abs(net) @ np.abs(rows.limit) + multipliers @ relief + np.abs(unit * made).sum()
        bound = float(costs.sum() + self._idle_cost - credit - 1e-14 * sizes)
        excess = rows.matrix @ np.ravel(schedules) - rows.limit - relief
        return SubproblemSolution(multipliers, items, setup, schedules, costs, excess, bound)

    def _cheapest(self, items: SingleItems) -> tuple[Floats, Floats]:
        """A firm order pays for its setup, which further units then have for nothing."""
        if not (firm := self.plant.firm).any():
            return items.cheapest(self._surplus)
        costs, made = replace(items, setup_cost=items.setup_cost * (firm == 0)).cheapest(self._surplus)
        return costs + (items.setup_cost * (firm > 0) + items.unit_cost * firm).sum(axis=1), made + firm

    def without_setups(self, deadline: Deadline) -> Floats | None:
        """The multipliers that are the duals of the LP without setups, in lots, stock, backlog and overtime."""
        plant, rows, times = self.plant, self.coupling, slice(self.plant.capacity.size)
        each, step = sparse.eye_array(plant.demand.size), sparse.eye_array(plant.periods)
        step = step - sparse.eye_array(plant.periods, k=-1)
        rise = sparse.kron(sparse.eye_array(len(plant.lead)), step)
        balance = [each - _at_release(plant, plant.usage.T), -rise, rise, None]
        capacity = [_at_release(plant, plant.unit_time), None, None, -sparse.eye_array(times.stop)]
        costs = (plant.unit_cost, plant.holding_cost, plant.backlog_cost, rows.relief_cost[times])
        free, short = np.full_like(plant.demand, np.inf), np.diff(own_shortfall(plant), axis=1, prepend=0)
        in_time = np.where(self.items.setup_cost < _FORBIDDEN, np.inf, 0)
        cost, upper = (
            np.concatenate(parts, axis=None)
            for parts in (costs, (in_time, free, self._may_wait, rows.relief_limit[times]))
        )
        lower = np.append(plant.firm, np.zeros(len(cost) - plant.firm.size))
        columns = SideColumns(sparse.block_array([balance, capacity]), cost, lower, upper)
        program = RestrictedMaster(
            np.append(short, [-np.inf] * times.stop), np.append(short, rows.limit[times]), 0, columns, {}
        )
        program.set_penalties(self.dearest_plan())
        if (found := program.solve(deadline)) is None:
            return None
        worth = found.duals[: short.size].reshape(short.shape)
        of_stock = (plant.holding_cost - np.diff(worth, axis=1, append=0))[self._priced]
        multipliers = np.append(-found.duals[short.size :], of_stock).clip(0)
        return np.pad(multipliers, (0, len(rows.limit) - len(multipliers)))

    def by_place(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """The multipliers of capacity by resource and period, and those of stock by item and period."""
        table, resources = multipliers.reshape(-1, self.plant.periods), len(self.plant.capacity)
        of_stock = np.zeros_like(self.plant.demand)
        of_stock[self._priced] = table[resources:][: self._priced.sum()]
        return table[:resources], of_stock

    def named(self, multipliers: Floats, problem: MultiItem) -> dict[str, list[float]]:
        """The multipliers by period, under names by which a later problem can take them up."""
        names = [f"capacity of {one.name}" for one in problem.all_resources]
        names += [f"stock of {name}" for name, priced in zip(problem.names, self._priced, strict=True) if priced]
        table = multipliers.reshape(-1, self.plant.periods).tolist()
        return dict(zip([*names, *(f"row {row}" for row in range(len(table) - len(names)))], table, strict=True))

    def use_by_item(self, solution: SubproblemSolution) -> Any:
        """What each item's schedule adds to each row, as a sparse matrix with a row for each item."""
        values = np.ravel(solution.schedules)
        used = np.flatnonzero(values)
        owner = used // self.plant.periods % len(solution.costs)
        return sparse.csr_array((values[used], (owner, used)), (len(solution.costs), len(values))) @ self._transposed

    def typical_use(self) -> Floats:
        """The size of each row's terms, if every item makes an even share in every period."""
        share = np.broadcast_to(self.items.need.mean(axis=1, keepdims=True), self.items.need.shape)
        use = abs(self.coupling.matrix) @ np.ravel(Schedules(share, share, np.ones_like(share), np.ones_like(share)))
        return np.where(use > 0, use, 1.0)

    def dearest_plan(self) -> float:
        """If there is a plan, one costs no more than this. A bound above it proves that there is none."""
        plant, rows = self.plant, self.coupling
        units = self._most_made + plant.initial + (plant.receipts + plant.demand).sum(axis=1)
        per_unit = plant.unit_cost.max(axis=1) + (plant.holding_cost + plant.backlog_cost).sum(axis=1)
        return float(
            rows.relief_cost @ rows.relief_limit + plant.setup_cost.sum() + units @ per_unit + self._safety_cost
        )
