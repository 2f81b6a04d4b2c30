"""The solution horizon of one given forecast (Garcia and Smith 1997, definition 1 and lemma 1)."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from itertools import cycle, islice
from typing import Any, Literal

from ...data.core.display import Tabular
from ...data.core.errors import InputError, unknown_name
from ...data.core.schema import header
from ...data.core.solution import json_form
from ...data.stochastic_production import StochasticProduction
from ...data.stochastic_production.problem import BY_PERIOD
from .assumptions import demand_notes
from .horizon import choose_method, filled, open_bracket
from .tails import Tails

CONTINUATIONS = ("nothing", "last", "repeat")
MAX_CONTINUED_PERIODS = 1_024


@dataclass(frozen=True, kw_only=True)
class SolutionHorizon(Tabular):
    """How much of one forecast the first production needs, and the optima at each length, with no demand after it."""

    problem: StochasticProduction = field(repr=False)
    status: Literal["optimal", "feasible"]
    """`feasible` if an endless forecast has not settled the production within the periods that were tried."""
    method: str
    then: str
    solution_horizon: int | None
    first_production: int | None
    """The smallest optimum of the whole forecast. It is optimal with `solution_horizon` periods, and with any more."""
    least: tuple[int, ...] = field(repr=False)
    most: tuple[int, ...] = field(repr=False)
    """With `least`, the smallest and largest optimal first production with 1, 2, ... periods of the forecast."""
    notes: tuple[str, ...] = ()

    @property
    def headline(self) -> str:
        if self.solution_horizon is None:
            return f"no solution horizon within {len(self.least):,} periods: make at least {self.least[-1]:,} first"
        return f"solution horizon {self.solution_horizon}: make {self.first_production:,} first, for this forecast"

    def table(self) -> dict[str, Sequence[Any]]:
        return {"periods": list(range(1, len(self.least) + 1)), "least": self.least, "most": self.most}

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        names = [item.name for item in fields(self) if item.name != "problem"]
        return json_form(self, header(self.problem.kind), *names)


def solution_horizon(
    problem: StochasticProduction, method: str | None = None, *, then: str = "nothing", solver: str | None = None
) -> SolutionHorizon:
    """The fewest periods of this forecast from which on the first production is optimal for all of it.

    `then` is the demand after the last period: `nothing`, that of the `last` period for ever, or a `repeat` of the
    whole forecast for ever. `method` and `solver` are as in `forecast_horizon`.
    """
    method = choose_method(method, solver)
    if then not in CONTINUATIONS:
        raise InputError(unknown_name("continuation", then, CONTINUATIONS))
    whole = _bounded(problem)
    tails, length = Tails(whole), 1
    optima = _optima(tails, method, solver)
    # The whole forecast's smallest optimum lies between those of the two tails, which close in as it is lengthened.
    while (least := optima("lower", length)[0]) < (bound := optima("upper", length)[0]):
        if length >= (problem.periods if then == "nothing" else max(problem.periods, MAX_CONTINUED_PERIODS)):
            break
        if length == tails.problem.periods:
            tails = Tails(_continued(whole, then, min(4 * length, MAX_CONTINUED_PERIODS)))
            optima = _optima(tails, method, solver)
        length = min(2 * length if method == "recursion" else length + 1, tails.problem.periods)
    production, notes = least if then == "nothing" else bound, demand_notes(problem)
    horizon = bisect_left(range(length + 1), production, lo=1, key=lambda periods: optima("lower", periods)[1])
    found, shown = horizon <= length, min(horizon, length)
    if production < bound:
        notes.append(f"demand after period {length} could raise the first production to {bound:,}; none is assumed")
    elif least < production:
        notes.append(f"after {length:,} periods the smallest optimum is still anything from {least:,} to {bound:,}")
    return SolutionHorizon(
        problem=problem,
        status="optimal" if found and least == production else "feasible",
        method=method,
        then=then,
        solution_horizon=horizon if found else None,
        first_production=production if found else None,
        least=tuple(filled(lambda periods: optima("lower", periods)[0], 1, shown)),
        most=tuple(filled(lambda periods: optima("lower", periods)[1], 1, shown)),
        notes=tuple(notes),
    )


def _optima(tails: Tails, method: str, solver: str | None) -> Callable[[str, int], tuple[int, int]]:
    return cache(open_bracket(tails, 0, tails.initial_steps, method, solver).optimal_productions)


def _bounded(problem: StochasticProduction) -> StochasticProduction:
    """A given forecast bounds its own demand. Anything else that is amiss is for `Tails` to name."""
    if not isinstance(problem, StochasticProduction) or problem.scenarios or problem.max_demand is not None:
        return problem
    return problem.replace(max_demand=math.ceil(max(stage.demand.most for stage in problem.stages)))


def _continued(problem: StochasticProduction, then: str, periods: int) -> StochasticProduction:
    """Costs and capacity stay those of the last period."""

    def padded(values: Sequence[Any]) -> list[Any]:
        return [*values, *[values[-1]] * (periods - len(values))]

    costs = {name: padded(value) for name in BY_PERIOD if isinstance(value := getattr(problem, name), tuple)}
    demand = padded(problem.demand) if then == "last" else list(islice(cycle(problem.demand), periods))
    return problem.replace(demand=demand, period_labels=None, **costs)
