"""What playing a plan tells about its cost."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from ..core.display import Tabular
from ..core.errors import check_size
from ..core.fields import Count, Floats
from ..core.record import Record

MAX_RUNS, MAX_DRAWS = 2_000_000, 50_000_000
BATCHES = 16

Interval = tuple[float, float]


class Mean(NamedTuple):
    """A mean over independent runs."""

    value: float
    standard_error: float
    effective_runs: float
    """As many equally likely runs would give the same precision."""

    @classmethod
    def of(cls, values: Floats, *, per: Floats | None = None, probability: Floats | None = None) -> "Mean":
        """The mean of `values`, or its ratio to the mean of `per`, as for a cost per period or a share of demand."""
        runs = len(values) if probability is None else float(1 / (probability @ probability))

        def mean(by_run: Floats) -> float:
            return float(by_run.mean() if probability is None else probability @ by_run)

        scale = 1.0 if per is None else mean(per) or 1.0
        value = mean(values) / scale
        deviation = values - (value if per is None else value * per)
        if not np.ptp(deviation):
            return cls(value, 0.0, runs)
        spread = float(np.linalg.norm(deviation / runs if probability is None else deviation * probability))
        return cls(value, spread / math.sqrt(max(1 - 1 / runs, 1e-12)) / scale, runs)

    @property
    def margin(self) -> float:
        """Half the width of Student's 95% confidence interval."""
        from scipy.special import stdtrit

        return float(stdtrit(max(self.effective_runs - 1, 1), 0.975)) * self.standard_error


def fill_rate_of(late: Floats, demand: Floats, probability: Floats | None = None) -> tuple[float, Interval]:
    """From each run's late and total demand, with its 95% confidence interval."""
    missed = Mean.of(late, per=demand, probability=probability)
    # A sample in which nothing is late does not show that nothing can be: the rule of three.
    rate, margin = min(max(1 - missed.value, 0.0), 1.0), missed.margin if missed.value else 3 / missed.effective_runs
    return rate, (max(rate - margin, 0.0), min(rate + margin, 1.0))


@dataclass(frozen=True)
class Estimate(Tabular):
    """An estimate of a plan's expected cost. Where nothing is random, the standard error is 0."""

    breakdown: dict[str, float]
    standard_error: float
    runs: int
    notes: tuple[str, ...] = ()
    _quantile: ClassVar[float] = 1.96

    @classmethod
    def of(cls, costs: Mapping[str, Floats | float], notes: tuple[str, ...] = ()) -> Self:
        """From each part of the cost: one number, or one for each independent run."""
        totals = np.atleast_1d(sum(costs.values()))
        error = Mean.of(totals).standard_error
        return cls({part: float(np.mean(cost)) + 0.0 for part, cost in costs.items()}, error, len(totals), notes)

    @property
    def cost(self) -> float:
        return sum(self.breakdown.values())

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval of the expected cost."""
        return self.cost - self._quantile * self.standard_error, self.cost + self._quantile * self.standard_error


class BatchEstimate(Estimate):
    """An estimate from the means of `BATCHES` independent batches, within which the runs may depend on each other."""

    _quantile = 2.1314  # Student's t at 97.5% with 15 degrees of freedom


class Draws(Record):
    """How many runs to play, and with which random numbers. A simulator with other limits redeclares `runs`."""

    runs: Annotated[Count, Field(ge=2, le=MAX_RUNS)] | None
    seed: Count

    def start(self, each: float) -> tuple[int, np.random.Generator]:
        """For runs of `each` draws: their number, which by default is what is quick, and the generator."""
        runs = self.runs or min(max(int(5_000_000 // max(each, 1)), 100), 200_000)
        check_size("random draws", runs * each, MAX_DRAWS, "use fewer runs")
        return runs, np.random.default_rng(self.seed)
