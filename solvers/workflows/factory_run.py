"""A factory on a rolling horizon: plan from the forecast, release the first lots, meet the demand, and plan again."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from ...data.core.display import Tabular, columns_of, show
from ...data.core.errors import InputError, UnsupportedError, unknown_name
from ...data.core.fields import Count, Floats, NonNegative, Series, check_lengths
from ...data.core.record import Record
from ...data.core.rounding import slack
from ...data.core.solution import Solution, json_form
from ...data.multi_item import MultiItem
from ...data.multi_item.costing import decisions
from ...data.multi_item.parts import Name
from ...data.multi_item.plant import Plant
from ...data.multi_item.problem import OPENING_STATE, ROUTING
from ...data.multi_item.requirements import periods_out_of_reach, with_safety_stock
from ...data.multi_item.routes import Routes
from ...data.multi_item.schedules import schedule_of
from ...data.rules import rule_of
from ..algorithms.backtesting import Realised, backtest, share_met
from ..core.progress import all_or_nothing, counting
from ..solving.problems import solve

_CARRIED_FORWARD = {"backlog", "overtime", "resources", "receipts", "bill_of_materials", "carry_over", *OPENING_STATE}
_CARRIED_FORWARD |= {*ROUTING}


@dataclass(frozen=True)
class FactoryStep:
    """One plan, and what came of its frozen periods."""

    period: int
    status: str
    eased: bool
    """Whether the plan had to let customers wait, or safety stocks lapse, where the problem does not."""
    cost: float
    """Discounted to period 1. A lot counts when it is released."""
    demand: float
    short: float
    """The part of `demand` that was not met in its own period."""
    backlog: float
    lots_changed: int
    """Those that are new or cancelled, in the periods that the plan before had too."""
    units_changed: float
    units_compared: float


@dataclass(frozen=True)
class FactoryRun(Tabular):
    """What a rolling run cost, how well it served, and how much its plans changed."""

    steps: tuple[FactoryStep, ...] = field(repr=False)
    demand: dict[str, list[float]] = field(repr=False)
    production: dict[str, list[float]] = field(repr=False)
    """By item and period of arrival."""
    cost: float
    fill_rate: float
    nervousness: float
    """The change in the lots from plan to plan, over the larger of each pair: 0 if none changes, 1 if all move."""
    notes: tuple[str, ...] = ()

    @property
    def headline(self) -> str:
        return (
            f"rolling run: cost {show(self.cost)}, fill rate {self.fill_rate:.1%}, nervousness {self.nervousness:.1%}"
        )

    def table(self) -> dict[str, Sequence[Any]]:
        return columns_of(self.steps, FactoryStep)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return json_form(self, "cost", "fill_rate", "nervousness", "steps", "demand", "production", "notes")


class _Options(Record):
    demand: dict[Name, Series] | None
    forecast_error: NonNegative
    seed: Count | None
    look_ahead: Annotated[Count, Field(ge=1)] | None
    frozen: Annotated[Count, Field(ge=1)]


def roll_factory(
    problem: MultiItem,
    method: str | None = None,
    *,
    demand: Mapping[str, Sequence[float]] | None = None,
    forecast_error: float = 0.0,
    seed: int | None = None,
    look_ahead: int | None = None,
    frozen: int = 1,
    **settings: Any,
) -> FactoryRun:
    """Run a factory through its horizon, with the problem's demand as the forecast.

    Each plan covers `look_ahead` periods, by default all that are left, and its first `frozen` periods are carried out.
    `demand` is what comes, by item. For other items it is drawn with `seed`: normal around the forecast, with
    `forecast_error` times that as its standard deviation, and at least 0. `method` and `settings` go to each `solve`.
    """
    if not isinstance(problem, MultiItem):
        raise InputError(f"expected a MultiItem problem, not {type(problem).__name__}")
    remembering = (rule.name for rule in map(rule_of, problem.extensions) if not rule.is_mask)
    if others := sorted({*remembering, *problem.features() - _CARRIED_FORWARD}):
        raise UnsupportedError(f"a rolling run cannot carry {', '.join(others)} from one plan to the next")
    options = _Options(demand=demand, forecast_error=forecast_error, seed=seed, look_ahead=look_ahead, frozen=frozen)
    run = _Run(problem, options)

    def plan(start: int, state: _State) -> _Decision:
        tell(start)
        return run.decide(start, state, method, settings)

    with counting("periods", problem.periods) as tell, all_or_nothing(silent=True):
        replay = backtest(plan, run.play, run.opening, range(problem.periods))
    steps, notes = replay.details, []
    if eased := sum(step.eased for step in steps):
        notes.append(
            f"{eased} of {len(steps)} plans had to let customers wait or safety stocks lapse; "
            "only an item's own backlog_cost is charged for that"
        )
    changed, compared = np.sum([(step.units_changed, step.units_compared) for step in steps], axis=0).tolist()
    came, made = (dict(zip(problem.names, table.tolist(), strict=True)) for table in (run.demand, replay.closing.made))
    return FactoryRun(steps, came, made, replay.cost, replay.fill_rate, 1 - share_met(changed, compared), tuple(notes))


class _State(NamedTuple):
    """Its tables span the whole horizon, by period of arrival."""

    held: Floats
    owed: Floats
    set_up_for: list[str | None]
    made: Floats
    """The lots that were released."""
    planned: Floats
    """The last plan's, up to its end."""


class _Decision(NamedTuple):
    solution: Solution[Any, Any]
    eased: bool


class _Run:
    def __init__(self, problem: MultiItem, options: _Options) -> None:
        self.problem, self.plant, self.frozen = problem, Plant.of(problem), options.frozen
        self.look_ahead, self.demand = options.look_ahead or problem.periods, _realised(problem, options)
        if self.look_ahead < min(least := self.frozen + int(self.plant.lead.max()), problem.periods):
            raise InputError(f"look_ahead: must be at least {least}, the frozen periods and the longest lead time")
        self.release = np.arange(problem.periods) - self.plant.lead[:, None]
        owed, none = np.array([item.initial_backlog for item in problem.items]), np.zeros_like(self.demand)
        setups = [resource.initial_setup for resource in problem.all_resources]
        routes = Routes.of(problem, self.plant)
        costs = [
            (routes.setup_cost + routes.unit_cost)[len(owed) :],
            *(own.cost(0) for own in routes.changeovers.values()),
        ]
        self.routed_costs = sum(float(table.max(initial=0)) * len(table) for table in costs)
        self.opening = _State(self.plant.initial, owed, setups, none, none[:, :0])

    def decide(self, start: int, state: _State, method: str | None, settings: Mapping[str, Any]) -> _Decision:
        unreleased = np.pad(state.planned, ((0, 0), (0, self.plant.periods - state.planned.shape[1])))
        _, spare = self._stock(start, state, unreleased * (self.release >= start))
        for eased, window in _eased(self._window(start, state), spare[:, : self.look_ahead], self.routed_costs):
            if (solution := solve(window, method, **settings)).plan is not None:
                return _Decision(solution, eased)
        cause = "; ".join(solution.notes) or solution.status
        raise InputError(f"{solution.method} has no plan from period {start + 1} on, which it counts as 1: {cause}")

    def _window(self, start: int, state: _State) -> dict[str, Any]:
        """The fields of the problem that is seen from `start`. Lots in transit are receipts."""
        problem, plant = self.problem, self.plant
        span = slice(start, start + self.look_ahead)

        def cut(fields: Any) -> dict[str, Any]:
            return {
                name: value[span] if name != "item" and _is_series(value, plant.periods) else value
                for name, value in fields
            }

        firm = plant.firm * (self.release >= start)
        items = [
            cut(item)
            | {"initial_inventory": state.held[row], "initial_backlog": state.owed[row], "firm_orders": firm[row, span]}
            | {"receipts": plant.receipts[row, span] + state.made[row, span]}
            | {"alternatives": list(map(cut, item.alternatives))}
            | {"final_inventory": item.final_inventory * (span.stop >= plant.periods)}
            for row, item in enumerate(problem.items)
        ]
        fields = cut(problem) | {"items": items, "extensions": [cut(entry.items()) for entry in problem.extensions]}
        if problem.capacity is not None:
            return fields | {"initial_setup": state.set_up_for[0]}
        machines = zip(problem.resources, state.set_up_for, strict=True)
        return fields | {"resources": [cut(machine) | {"initial_setup": name} for machine, name in machines]}

    def _stock(self, start: int, state: _State, lots: Floats) -> tuple[Floats, Floats]:
        """From `start` on, the stock if these lots are made and nothing is sold, and how much of it can be sold."""
        arriving = self.plant.receipts + state.made + lots - self.plant.dependent_demand(lots)
        stock = state.held[:, None] + np.cumsum(arriving[:, start:], axis=1)
        return stock, np.minimum.accumulate(stock[:, ::-1], axis=1)[:, ::-1].clip(0)

    def play(self, start: int, state: _State, decision: _Decision) -> Realised[_State, FactoryStep]:
        """Parents get the parts that the plan gives them, and customers what that leaves, the oldest first."""
        plant, solution = self.plant, decision.solution
        end = start + solution.problem.periods
        stop = min(start + self.frozen, end)
        lots, setup, carried = np.pad(
            decisions(solution.problem, solution.plan), ((0, 0), (0, 0), (start, plant.periods - end))
        )
        now, released = slice(start, stop), self.release < stop

        stock, spare = (table[:, : stop - start] for table in self._stock(start, state, lots))
        demand = self.demand[:, now]
        asked = state.owed[:, None] + np.cumsum(demand, axis=1)
        # What a solver's tolerance leaves is neither a shortage nor stock.
        noise = 1e3 * slack(asked + lots.sum(axis=1, keepdims=True))
        owed = (asked - spare) * (asked - spare > noise)
        held = (stock - asked + owed).clip(0)

        cost = self.problem.discount**start * _cost_of_work(solution, stop - start)
        cost += (plant.holding_cost[:, now] * held + plant.backlog_cost[:, now] * owed).sum()

        before = state.planned.shape[1]
        old, new = state.planned * (self.release >= start)[:, :before], lots[:, :before]
        totals = float(cost), float(demand.sum()), float(np.minimum(owed, demand).sum())
        changes = int(((old > 0) != (new > 0)).sum()), float(np.abs(new - old).sum()), float(np.maximum(new, old).sum())
        step = FactoryStep(start + 1, solution.status, decision.eased, *totals, float(owed[:, -1].sum()), *changes)
        setups = self._setups_after(state.set_up_for, plant.started(setup)[:, :stop], plant.started(carried)[:, stop:])
        if self.problem.is_routed:
            sequences = (solution.plan.sequences.get(one.name) for one in self.problem.all_resources)
            setups = [next(reversed(own[stop - start - 1]), None) if own else None for own in sequences]
        closing = _State(held[:, -1], owed[:, -1], setups, state.made + lots * released, lots[:, :end])
        return Realised(closing, *totals, step, periods=stop - start)

    def _setups_after(self, before: list[str | None], setup: Floats, carried_on: Floats) -> list[str | None]:
        """A machine keeps the setup that the plan counts on, or else one of its last."""
        after, names, machine = list(before), self.problem.names, self.plant.machine
        for _, item in np.argwhere(np.hstack([setup, carried_on[:, :1]]).T) if self.problem.carry_over else ():
            if machine[item] >= 0:
                after[machine[item]] = names[item]
        return after


def _cost_of_work(solution: Solution[Any, Any], periods: int) -> float:
    """Of the lots, setups, changeovers and overtime that a plan releases in its first `periods`."""
    routes = Routes.of(solution.problem)
    plant, work = routes.plant, routes.work(schedule_of(solution.problem, routes, solution.plan))
    overtime = np.minimum((work.load - plant.capacity).clip(0), plant.overtime_limit)
    costs = routes.started(work.costs["setup"] + work.costs["unit"]), plant.overtime_cost * overtime
    return float(np.vstack([*costs, work.costs.get("changeover", np.zeros(plant.periods))])[:, :periods].sum())


def _realised(problem: MultiItem, options: _Options) -> Floats:
    forecast = np.array([item.demand for item in problem.items])
    demand: Floats = np.random.default_rng(options.seed).normal(forecast, options.forecast_error * forecast).clip(0)
    for name, values in (options.demand or {}).items():
        if name not in problem.names:
            raise InputError(f"demand: {unknown_name('item', name, problem.names)}")
        check_lengths(problem.periods, **{f"demand of {name!r}": values})
        demand[problem.names.index(name)] = values
    return demand


def _is_series(value: Any, periods: int) -> bool:
    return isinstance(value, tuple | list | np.ndarray) and len(value) == periods and np.isscalar(value[0])


def _eased(fields: dict[str, Any], spare: Floats, routed: float) -> Iterator[tuple[bool, MultiItem]]:
    """The problem as it is, and then with ever fewer of the demands that a wrong forecast can put out of reach.

    Within the lead times, no more is then asked than the last plan would have had `spare` for customers. Waiting
    is priced far above the items' costs and the `routed` ones of changeovers and alternatives.
    """
    with suppress(InputError):  # the lead times cannot meet what is owed
        yield False, MultiItem(**fields)
    items, entries = fields["items"], fields["extensions"]
    dear = 100 * (routed + sum(np.max(item[f"{part}_cost"]) for item in items for part in ("setup", "unit", "holding")))
    waiting = [item | {"backlog_cost": dear or 1.0} if item["backlog_cost"] is None else item for item in items]
    soft = MultiItem(
        **fields | {"items": [item | {"final_inventory": 0} for item in waiting], "allow_final_backlog": True}
    )
    plant, levels = Plant.of(soft), soft.figure("least_stock")
    reach, due = periods_out_of_reach(with_safety_stock(plant, levels)), np.cumsum(plant.demand, axis=1)
    most = np.where(np.arange(soft.periods) < reach[:, None], spare, np.inf)
    others = [entry for entry in entries if rule_of(entry).least_stock is None]
    floors = zip(soft.names, np.clip(most - due, 0, levels).tolist(), strict=True)
    later = [{"name": "safety_stock", "item": name, "level": level} for name, level in floors if any(level)]
    yield True, (soft := soft.replace(extensions=others + later))
    if reach.any():  # for a method that plans no backlog
        due = np.diff(np.minimum(due, most), axis=1, prepend=0)
        put_off = [item.replace(demand=own, initial_backlog=0) for item, own in zip(soft.items, due, strict=True)]
        yield True, soft.replace(items=put_off)
    if (kept := [entry for entry in others if not rule_of(entry).caps_stock]) != others + later:
        yield True, soft.replace(extensions=kept)
