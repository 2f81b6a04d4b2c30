"""An exact method for small problems with changeovers or alternative machines, which checks the formulations.

A recursion in the manner of Held and Karp lists each machine's *paths* of a period: from the item that it begins with,
through a set of items, to the last, in each order that no other beats in both time and cost. Branch and bound then
chooses a path for each period. Its LP mixes the paths and sizes the lots. It has no big-M, and assumes nothing of how
much an optimal plan makes: a lot on a machine that is not set up for it is ruled out by branching.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import highspy
import numpy as np

from ....data.core.errors import UnsupportedError, check_size
from ....data.core.fields import Floats
from ....data.multi_item import MultiItem, MultiItemPlan
from ....data.multi_item.changeovers import NOTHING, Changeovers
from ....data.multi_item.costing import plan_of_schedule
from ....data.multi_item.routes import Routes, Schedule
from ....data.rules import confirm_traits, rule_of
from ....formulations.core.matrix_form import SolverResult
from ...backend.highs import configured_highs
from ...backend.huge_figures import with_capped_costs
from ...core.deadline import current_deadline, offer
from ...core.registry import Result
from ...core.settings import Settings

MAX_SEQUENCED_ITEMS = 6
MAX_ROUTE_PERIODS = 100

_NOISE = 1e-7
_Status = highspy.HighsModelStatus

Limit = tuple[int, float, float]
"""A column, with its least and its most."""


class Path(NamedTuple):
    time: float
    cost: float
    order: tuple[int, ...]
    """The item that the period begins with, and each that it changes over to."""


def by_sequence_recursion(problem: MultiItem) -> Result:
    lots = _Lots(problem, _checked_routes(problem))
    deadline, best, cost, nodes = current_deadline(), None, math.inf, 0
    pending: list[tuple[float, tuple[Limit, ...]]] = [(0.0, ())]
    while pending and not deadline.expired:
        bound, limits = pending.pop()
        if bound >= cost * (1 - 1e-9):
            continue
        nodes += 1
        bound, values = lots.solved(limits)
        if bound >= cost * (1 - 1e-9):
            continue
        if branches := lots.branches(values):
            pending += [(bound, (*limits, *branch)) for branch in branches]
        else:
            best, cost = lots.plan(values), bound
            offer(Result(plan=best, objective=problem.evaluate(best).total))
    details = {"nodes": nodes, "paths": len(lots.paths)}
    if not pending:
        return Result(plan=best, objective=cost, details=details) if best else Result(status="infeasible")
    return Result(
        plan=best,
        objective=problem.evaluate(best).total if best else None,
        status="feasible",
        bound=min(bound for bound, _ in pending),
        details=details,
        notes=("the time limit came before every sequence was ruled out",),
    )


def _checked_routes(problem: MultiItem) -> Routes:
    for rule in map(rule_of, problem.extensions):
        if not rule.stated or rule.stated.keys() & {"frozen", "most_lot"}:
            raise UnsupportedError(
                f"sequence_recursion takes least lots, packs and limits on stock, and not {rule.name}"
            )
    count, advice = sum(len(item.machines) or 1 for item in problem.items), "use the default method"
    check_size("routes times periods in sequence_recursion", count * problem.periods, MAX_ROUTE_PERIODS, advice)
    routes = Routes.of(problem)
    most = max((len(own.routes) for own in routes.changeovers.values() if not own.one_item_per_period), default=0)
    check_size("items on a machine in sequence_recursion", most, MAX_SEQUENCED_ITEMS, advice)
    confirm_traits(problem)
    return routes


def _paths_from(machine: Changeovers, first: int, period: int, available: float) -> Iterator[Path]:
    """Those that fit the time. They grow by one changeover at a time, to an item that they have not changed over to."""
    times, costs, paths = machine.time.tolist(), machine.cost(period).tolist(), [Path(0.0, 0.0, (first,))]
    for _ in range(1 if machine.one_item_per_period else len(machine.routes)):
        yield from paths
        longer = defaultdict(list)
        for time, cost, order in paths:
            for item in set(range(len(machine.routes))) - {*order[1:], order[-1]}:
                path = Path(time + times[order[-1]][item], cost + costs[order[-1]][item], (*order, item))
                longer[frozenset(path.order[1:]), item].append(path)
        paths = []
        for rivals in longer.values():
            cheapest = math.inf
            for path in sorted(rivals):
                if path.cost < cheapest and path.time <= available * (1 + 1e-9):
                    paths.append(path)
                    cheapest = path.cost
    yield from paths


class _Lots:
    """The LP. Tables of its columns are by period of arrival, but for `ready`, which is by period of release."""

    def __init__(self, problem: MultiItem, routes: Routes) -> None:
        self.problem, self.routes, self.plant = problem, routes, (plant := routes.plant)
        self.highs = configured_highs(Settings(), {})
        self.bounds: list[tuple[float, float]] = []
        self.prices: list[float] = []
        self.least_lot, self.pack = problem.figure("least_lot"), problem.figure("multiple")
        arrives = np.arange(plant.periods) >= routes.lead[:, None]
        self.lot = self._columns(routes.unit_cost, most=np.where(arrives, np.inf, 0))
        self.made = self._columns(0 * plant.demand, plant.firm)
        plain = ~routes.sequenced[:, None]
        self.ready = self._columns(routes.started(routes.setup_cost) * plain, most=1.0)
        self.paths: dict[int, tuple[int, int, tuple[int, ...]]] = {}
        """By column: the machine, the period and the order."""
        self.ends: list[int] = []
        self.load: dict[tuple[int, int], list[tuple[Any, Any]]] = defaultdict(list)
        for machine, own in routes.changeovers.items():
            self._add_paths(machine, own)
        self._add_time()
        self._add_stock()
        self.least, self.most = np.array(self.bounds).T
        self.cost = np.array(self.prices)

    def _columns(self, cost: Any, least: Any = 0.0, most: Any = np.inf) -> Any:
        first, (cost, least, most) = len(self.bounds), np.broadcast_arrays(cost, least, most)
        for price, *bounds in zip(cost.flat, least.flat, most.flat, strict=True):
            self.highs.addCol(0.0, *bounds, 0, np.zeros(0, np.int32), np.zeros(0))
            self.prices.append(price)
            self.bounds.append((bounds[0], bounds[1]))
        return first + np.arange(cost.size).reshape(cost.shape)

    def _row(self, least: Any, terms: Iterable[tuple[Any, Any]], most: Any = np.inf) -> None:
        columns, values = np.array([term for term in terms if term[1]]).reshape(-1, 2).T
        self.highs.addRow(least, most, len(values), columns.astype(np.int32), np.ascontiguousarray(values))

    def _add_paths(self, machine: int, own: Changeovers) -> None:
        """Each period's paths begin where those of the period before end."""
        available = self.plant.capacity[machine] + self.plant.overtime_limit[machine]
        opening = {own.initial: int(self._columns(0.0, 1.0, 1.0))}
        for period in range(self.plant.periods):
            making, ending = defaultdict(list), defaultdict(list)
            for first, begun in opening.items():
                paths = list(_paths_from(own, first, period, available[period]))
                columns = self._columns([path.cost for path in paths], most=1.0).tolist()
                self._row(0, [(begun, -1), *((column, 1) for column in columns)], 0)
                for column, (time, _, order) in zip(columns, paths, strict=True):
                    self.paths[column] = machine, period, order[1:]
                    times = self.routes.setup_time[:, [own.routes[item] for item in order[1:]]].sum(axis=1)
                    times[machine] = time
                    for resource in np.flatnonzero(times).tolist():
                        self.load[resource, period].append((column, times[resource]))
                    for item in {*order[-1 if own.one_item_per_period else 0 :]} - {NOTHING}:
                        making[item].append((column, 1))
                    ending[order[-1]].append((column, 1))
            for item, route in enumerate(own.routes):
                self._row(0, [(self.ready[route, period], -1), *making[item]], 0)
            opening = {last: int(self._columns(0.0, most=1.0)) for last in ending}
            self.ends += opening.values()
            for last, column in opening.items():
                self._row(0, [(column, -1), *ending[last]], 0)

    def _add_time(self) -> None:
        plant, routes, sequenced = self.plant, self.routes, self.routes.sequenced
        overtime = self._columns(plant.overtime_cost, most=plant.overtime_limit)
        for (resource, period), capacity in np.ndenumerate(plant.capacity):
            load, available = self.load[resource, period], capacity + plant.overtime_limit[resource, period]
            for route in np.flatnonzero(period + routes.lead < plant.periods):
                running = self.lot[route, period + routes.lead[route]], routes.unit_time[resource, route]
                load += [running, (self.ready[route, period], routes.setup_time[resource, route] * ~sequenced[route])]
                if running[1] and available < np.inf:
                    self._row(-np.inf, [running, (self.ready[route, period], -available)], 0)
            self._row(-np.inf, [*load, (overtime[resource, period], -1)], capacity)

    def _add_stock(self) -> None:
        plant, figure, last = self.plant, self.problem.figure, self.plant.periods - 1
        at_end, floor = np.arange(plant.periods) == last, figure("least_stock")
        may_owe = np.where(at_end, plant.may_end_owing[:, None], plant.may_backlog[:, None])
        held = self._columns(plant.holding_cost, plant.final[:, None] * at_end, figure("most_stock"))
        owed = self._columns(plant.backlog_cost, most=np.where(may_owe, np.inf, 0))
        given, usage = plant.receipts + figure("supply"), plant.usage.toarray()
        given[:, 0] += plant.initial
        for (item, t), demand in np.ndenumerate(plant.demand):
            own, parents = np.flatnonzero(self.routes.item == item), np.flatnonzero(usage[:, item])
            self._row(0, [(self.made[item, t], -1), *((lot, 1) for lot in self.lot[own, t])], 0)
            opening, was_owed = ([(held[item, t - 1], 1.0)], [(owed[item, t - 1], -1.0)]) if t else ([], [])
            taken = [(self.made[j, t + plant.lead[j]], -usage[j, item]) for j in parents if t + plant.lead[j] <= last]
            closing, net = [(held[item, t], -1.0), (owed[item, t], 1.0)], demand - given[item, t]
            self._row(net, [*opening, *was_owed, (self.made[item, t], 1), *taken, *closing], net)
            if parents.size:  # only customers wait
                self._row(-np.inf, [(owed[item, t], 1), *was_owed], demand)
            if floor[item, t]:
                self._row(-np.inf, closing, -floor[item, t])
            # For the bound alone: what periods t..end need beyond the opening stock is late, or calls for a machine.
            for end in range(t, min(t + 6, last + 1)):
                if (short := (plant.demand - given)[item, t : end + 1].sum()) > 0:
                    set_up = [
                        (ready, min(short, plant.demand[item, u : end + 1].sum()))
                        for u in range(max(t, plant.lead[item]), end + 1)
                        for ready in self.ready[own, u - plant.lead[item]]
                    ]
                    self._row(short, [*opening, *set_up, *((late, 1) for late in owed[item, t : end + 1])])

    def solved(self, limits: Iterable[Limit]) -> tuple[float, Floats]:
        """The least cost within the limits, which is infinite if there is no plan, and the columns' values."""
        least, most = self.least.copy(), self.most.copy()
        for column, low, high in limits:
            least[column], most[column] = max(least[column], low), min(most[column], high)
        if (least > most).any():
            return math.inf, least
        self.highs.changeColsBounds(len(least), np.arange(len(least), dtype=np.int32), least, most)
        result = with_capped_costs(self._run, self.cost, least, Settings())
        if result.termination == "infeasible":
            return math.inf, least
        if result.termination != "optimal" or result.values is None or result.bound is None:
            raise UnsupportedError("the data are too badly scaled for sequence_recursion's LP; count in other units")
        return result.bound, np.clip(result.values, least, most)

    def _run(self, cost: Floats, scale: float, settings: Settings) -> SolverResult:
        self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), scale * cost)
        for _ in range(2):
            self.highs.run()
            # No cost is negative, so the LP cannot be unbounded.
            if (status := self.highs.getModelStatus()) in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
                return SolverResult("infeasible")
            if status == _Status.kOptimal:
                values = np.array(self.highs.getSolution().col_value)
                return SolverResult("optimal", values, self.highs.getObjectiveValue() / scale)
            self.highs.clearSolver()
        return SolverResult("failed")

    def branches(self, values: Floats) -> list[tuple[Limit, ...]]:
        """Two sets of limits that leave out these values and no plan, with the likelier last. None for a plan."""
        ready, lots = values[self.ready], self.routes.started(values[self.lot])
        doubt = np.maximum(np.minimum(ready, 1 - ready), (1 - ready) * (lots > 0) * 1e-3) * (ready < 1 - _NOISE)
        if doubt.max() > _NOISE:
            route, period = np.unravel_index(np.argmax(doubt * (lots + lots.mean() + _NOISE)), doubt.shape)
            column, lot = self.ready[route, period], self.lot[route, period + self.routes.lead[route] :][:1]
            return [((column, 0, 0), *((one, 0, 0) for one in lot)), ((column, 1, 1),)]
        for columns in (self.ends, list(self.paths)):
            if (doubt := np.minimum(values[columns], 1 - values[columns])).max(initial=0) > _NOISE:
                return [((columns[doubt.argmax()], side, side),) for side in (0, 1)]
        for at, column in np.ndenumerate(self.made):
            made, least, pack = values[column], float(self.least_lot[at]), float(self.pack[at])
            if 0 < made < least * (1 - 1e-12):
                return [((column, 0, 0),), ((column, least, np.inf),)]
            if pack and abs(made / pack - round(made / pack)) > 1e-9:
                return [((column, pack * math.ceil(made / pack), np.inf),), ((column, 0, pack * (made // pack)),)]
        return []

    def plan(self, values: Floats) -> MultiItemPlan:
        periods, made = self.plant.periods, values[self.lot] * (values[self.lot] > 1e-11)
        sequences = {machine: [tuple[int, ...]()] * periods for machine in self.routes.changeovers}
        for column, (machine, period, order) in self.paths.items():
            if values[column] > 0.5:
                sequences[machine][period] = order
        schedule = self.routes.without_idle_changeovers(self.problem, Schedule.of(made, sequences))
        return plan_of_schedule(self.problem, self.routes, schedule)
