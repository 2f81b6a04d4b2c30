"""What both ramp problems share: the costs, the limits on the rate, and the costing of a schedule."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..errors import check_size
from ..fields import Count, Floats, NonNegative, Positive
from ..problem import Evaluation, Problem
from .plan import RampPlan

MAX_GRID = 200_000
SLACK = 1e-7
"""How far, relatively, a plan may miss a rule."""

_SMALLEST, _LARGEST = 1e-15, 1e15


def check_magnitude(name: str, value: float) -> None:
    """Costs hold high powers of the data, which must not overflow."""
    if value and not _SMALLEST <= abs(value) <= _LARGEST:
        raise ValueError(f"{name}: {value:g} is outside {_SMALLEST:g} to {_LARGEST:g}; change the units")


class Ramp(Problem):
    """A rate X(t) costs `unit_cost` X + `change_cost` X'^2, or `change_cost` |X'|, per unit of time."""

    unit_cost: NonNegative = 0.0
    change_cost: NonNegative
    change_penalty: Literal["quadratic", "absolute"] = "quadratic"
    max_ramp: Positive | None = None
    """The most by which the rate can rise or fall in a unit of time."""
    max_rate: Positive | None = None
    grid: Annotated[Count, Field(ge=2)] | None = None
    """Confine the rate to straight lines over this many equal steps."""

    @model_validator(mode="after")
    def _within_range(self) -> Self:
        check_size("grid steps", self.grid or 0, MAX_GRID, "leave grid out, for the exact schedule")
        for name, value in self:
            if isinstance(value, float):
                check_magnitude(name, value)
        return self

    @property
    def is_quadratic(self) -> bool:
        return self.change_penalty == "quadratic"

    def features(self) -> frozenset[str]:
        return frozenset({f"{self.change_penalty}_change"})

    def grid_times(self) -> Floats:
        """The ends of the steps of the discretised problem, from time 0."""
        raise NotImplementedError

    def _evaluate(self, plan: RampPlan, violations: list[str]) -> Evaluation:
        """Exact integrals over the plan's pieces. `violations` are the rules of the kind that it breaks."""
        lengths, first, last, curvatures = plan.pieces()
        rises, turning = last - first, plan.turning_rates()
        if self.is_quadratic:
            change = rises**2 / np.where(lengths > 0, lengths, np.inf) + curvatures**2 * lengths**3 / 12
        else:
            change = np.abs(turning - first) + np.abs(last - turning)
        output = float(plan.output_at(plan.times[-1]))
        breakdown = {"unit": self.unit_cost * output, "change": self.change_cost * float(change.sum())}
        return Evaluation(breakdown, (*violations, *self._broken_limits(plan)))

    def _broken_limits(self, plan: RampPlan) -> list[str]:
        lengths, first, last, curvatures = plan.pieces()
        times, rises, slack = np.array(plan.times), np.abs(last - first), SLACK * plan.peak_rate
        broken = ["the rate must start at 0"] if plan.rates[0] > slack else []
        if self.max_rate is not None and plan.peak_rate > self.max_rate + slack:
            broken.append(f"the rate reaches {plan.peak_rate:.9g}, above max_rate")
        rules = {"is negative": plan.turning_rates() < -slack}
        if self.max_ramp is not None:
            allowed = self.max_ramp * (lengths + 4 * np.spacing(times[1:]))  # a very short piece is lost in rounding
            rules["changes faster than max_ramp"] = rises + np.abs(curvatures) * lengths**2 / 2 > allowed + slack
        if self.is_quadratic and self.change_cost:
            rules["jumps, at an infinite cost,"] = (lengths == 0) & (rises > slack)
        broken += [f"the rate {rule} after time {times[at.argmax()]:.6g}" for rule, at in rules.items() if at.any()]
        if self.grid is not None:
            grid = self.grid_times()[: len(times)]
            if len(grid) != len(times) or curvatures.any() or not np.allclose(times, grid, rtol=1e-12, atol=0):
                broken.append("the plan must have one straight piece for each step of the grid")
        return broken
