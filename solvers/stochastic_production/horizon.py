"""The minimal forecast horizon (Garcia and Smith 1997, with the corrected stopping rule)."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import cache, partial
from typing import Any, Literal, Protocol

from ...data.core.display import Tabular, columns_of
from ...data.core.errors import InputError, check_size, unknown_name
from ...data.core.schema import header
from ...data.core.solution import json_form
from ...data.stochastic_production import StochasticProduction
from ...data.stochastic_production.reach import Span
from ..core.progress import report_progress
from .assumptions import demand_notes
from .convex_step import Step, Value
from .tails import ADVICE, Side, Tails

METHODS = ("recursion", "scenario_tree")
MAX_STATES = 20_000_000
MAX_PRODUCTS = 20_000_000_000


class Bracket(Protocol):
    def optimal_productions(self, side: Side, periods: int) -> tuple[int, int]: ...

    def cost(self, side: Side, periods: int) -> float: ...


@dataclass(frozen=True)
class DecisionBounds:
    """With a forecast of `periods`: the largest optimum if no demand follows, and the smallest if `max_demand` does."""

    periods: int
    lower: int
    upper: int


@dataclass(frozen=True, kw_only=True)
class ForecastHorizon(Tabular):
    """How far ahead demand matters to the first production, and the bounds on it at each length of forecast."""

    problem: StochasticProduction = field(repr=False)
    status: Literal["optimal", "feasible"]
    """`optimal` with a certificate; `feasible` if the forecast ran out first."""
    method: str
    forecast_horizon: int | None
    first_production: int | None
    """The smallest production that is optimal whatever follows the horizon."""
    production_range: tuple[int, int]
    """With a certificate, all such productions. Without, those that the future can still make the best."""
    objective: float
    """The least expected cost of the forecast that was used, followed by no demand."""
    bound: float
    upper_objective: float
    """The same, followed by `max_demand`."""
    decisions: tuple[DecisionBounds, ...] = field(repr=False)
    discretisation: dict[str, Any] | None = None
    notes: tuple[str, ...] = ()

    @property
    def headline(self) -> str:
        least, most = self.production_range
        if self.forecast_horizon is None:
            return f"no forecast horizon yet: make {least:,} to {most:,} first, depending on demand after the forecast"
        ties = f" (or any up to {most:,})" if most > least else ""
        return f"forecast horizon {self.forecast_horizon}: make {least:,} first{ties}, whatever demand follows"

    def table(self) -> dict[str, Sequence[Any]]:
        return columns_of(self.decisions, DecisionBounds)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        names = [item.name for item in fields(self) if item.name != "problem"]
        return json_form(self, header(self.problem.kind), *names)


def forecast_horizon(
    problem: StochasticProduction,
    method: str | None = None,
    *,
    solver: str | None = None,
    uncertain_costs: bool = False,
) -> ForecastHorizon:
    """The fewest forecast periods after which one first production is optimal, whatever demand follows.

    `method` is `recursion`, or for short horizons `scenario_tree`, which naming a `solver` also picks.
    With `uncertain_costs`, later costs and capacities may also be anything within the range of those given.
    """
    method = choose_method(method, solver)
    tails = Tails(problem, uncertain_costs)
    bracket = open_bracket(tails, 0, tails.initial_steps, method, solver)
    lower, upper = bounding_decisions(bracket)
    horizon = first_meeting(lower, upper, problem.periods, method)
    used = horizon or problem.periods
    ran_out = f"the forecast ran out after period {used}; a longer one or a lower max_demand may settle the decision"
    cost = bracket.cost("lower", used)
    return ForecastHorizon(
        problem=problem,
        status="optimal" if horizon else "feasible",
        method=method,
        forecast_horizon=horizon,
        first_production=upper(used) if horizon else None,
        production_range=(min(lower(used), upper(used)), max(lower(used), upper(used))),
        objective=cost,
        bound=cost,
        upper_objective=bracket.cost("upper", used),
        decisions=tuple(map(DecisionBounds, range(1, used + 1), filled(lower, 1, used), filled(upper, 1, used))),
        discretisation=problem.discretisation(),
        notes=(*conditions(tails), *([] if horizon else [ran_out])),
    )


def choose_method(method: str | None, solver: str | None) -> str:
    if method is not None and method not in METHODS:
        raise InputError(unknown_name("horizon method", method, METHODS))
    if method == "recursion" and solver is not None:
        raise InputError("the recursion uses no solver; drop one of the two")
    return method or ("recursion" if solver is None else "scenario_tree")


def open_bracket(tails: Tails, start: int, steps: int, method: str, solver: str | None) -> Bracket:
    if method == "recursion":
        return RecursiveBracket(tails, start, steps)
    from .tree_bracket import TreeBracket

    return TreeBracket(tails, start, steps, solver or "highs")


def bounding_decisions(bracket: Bracket) -> tuple[Callable[[int], int], Callable[[int], int]]:
    """The lower and upper decision as functions of the forecast's length. One never falls, the other never rises."""
    lower, upper = (cache(partial(bracket.optimal_productions, side)) for side in ("lower", "upper"))
    return lambda periods: lower(periods)[1], lambda periods: upper(periods)[0]


def first_meeting(lower: Callable[[int], int], upper: Callable[[int], int], longest: int, method: str) -> int | None:
    """The shortest forecast at which the decisions meet or cross. Trees grow too fast to try one that is too long."""
    apart, trial = 0, 1
    while upper(trial) > lower(trial):
        report_progress(stage=f"{trial:,} periods of forecast leave {lower(trial):,} to {upper(trial):,}")
        if trial == longest:
            return None
        apart, trial = trial, min(2 * trial if method == "recursion" else trial + 1, longest)
    return bisect_left(range(trial), True, lo=apart + 1, key=lambda periods: upper(periods) <= lower(periods))


def conditions(tails: Tails) -> list[str]:
    """What a certificate takes for granted that the problem does not plainly say."""
    varying = f"costs and capacity are taken as known, and after period {tails.problem.periods} as staying the same"
    if tails.uncertain_costs:
        varying = "after the horizon, marginal costs and capacity are taken to stay within the range of those given"
    cut = "the certificate is for demand with its endless tail cut at tail_probability"
    notes = [varying] * bool(tails.settled) + [cut] * ("tail_probability" in (tails.problem.discretisation() or {}))
    return notes + demand_notes(tails.problem)


def filled(decision: Callable[[int], int], first: int, last: int) -> list[int]:
    """A monotone function on `first..last`, evaluated only where it changes."""
    if decision(first) == decision(last):
        return [decision(first)] * (last - first + 1)
    middle = (first + last) // 2
    return filled(decision, first, middle) + filled(decision, middle + 1, last)


class RecursiveBracket:
    """The first decision at a stock of so many `steps` in period `start`, counted from 0, with either tail."""

    def __init__(self, tails: Tails, start: int, steps: int) -> None:
        self._tails, self._start = tails, start
        self._stock, self._fraction = divmod(steps, tails.unit)
        self._steps: list[Step] = []
        self._states = self._products = 0

    def optimal_productions(self, side: Side, periods: int) -> tuple[int, int]:
        first, *rest = self._first_steps(periods)
        value = self._tails.value(side, self._start + periods)
        for step in reversed(rest):
            value = step.value(value)
        least, most = first.optimal_productions(value)
        return int(least[self._fraction]), int(most[self._fraction])

    def cost(self, side: Side, periods: int) -> float:
        value: Value = self._tails.value(side, self._start + periods)
        for step in reversed(self._first_steps(periods)):
            value = step.full_value(value)
        return float(value.between(self._stock, self._stock)[0, self._fraction])

    def _first_steps(self, periods: int) -> list[Step]:
        while len(self._steps) < periods:
            self._steps.append(self._next_step())
        return self._steps[:periods]

    def _next_step(self) -> Step:
        """Under any future the optimal level lies between those of the two tails, so no other level is needed."""
        tails, period = self._tails, self._start + len(self._steps)
        stage = tails.stages[period]
        lowest, highest = self._steps[-1].closing if self._steps else (self._stock, self._stock)
        floor = lowest + int(tails.optimal_productions("lower", period, lowest)[0].min())
        top = max(highest + int(tails.optimal_productions("upper", period, highest)[1].max()), floor)
        states = (top - floor + 1) * stage.unit + stage.demand.width
        self._states += states
        self._products += states * stage.demand.work
        check_size("states", self._states, MAX_STATES, ADVICE)
        check_size("pairs of state and demand", self._products, MAX_PRODUCTS, ADVICE)
        return Step(stage, tails.problem.discount, Span(lowest, highest, floor, top))
