"""Building production up and phasing it out again."""

from typing import Any, Literal, Self

import numpy as np

from ..fields import Floats, NonNegative, Positive
from ..problem import Evaluation
from .plan import ProductionRampPlan
from .ramp import SLACK, Ramp

_DEFAULT_GRID = 240


class ProductionRamp(Ramp):
    """Make `total` by `horizon`, at a rate that starts and ends at zero."""

    kind: Literal["production_ramp"] = "production_ramp"
    horizon: Positive
    total: NonNegative

    def discretised(self) -> Self:
        return self if self.grid else self.replace(grid=_DEFAULT_GRID)

    def discretisation(self) -> dict[str, Any]:
        steps = self.grid or _DEFAULT_GRID
        return {"grid": steps, "step": self.horizon / steps}

    def grid_times(self) -> Floats:
        return np.linspace(0, self.horizon, (self.grid or _DEFAULT_GRID) + 1)

    def evaluate(self, plan: ProductionRampPlan) -> Evaluation:
        broken = []
        if abs(plan.times[-1] - self.horizon) > 1e-12 * self.horizon:
            broken.append(f"the plan ends at time {plan.times[-1]:.9g}, not at the horizon")
        if plan.rates[-1] > SLACK * plan.peak_rate:
            broken.append("the rate must end at 0")
        if abs((made := float(plan.output_at(plan.times[-1]))) - self.total) > SLACK * self.total:
            broken.append(f"the plan makes {made:.9g}, not the total of {self.total:.9g}")
        return self._evaluate(plan, broken)

    def infeasibility(self) -> str | None:
        limits = " and ".join(name for name in ("max_ramp", "max_rate") if getattr(self, name) is not None)
        most = self._most_output()
        if self.total > most * (1 + 1e-12):
            where = f" on a grid of {self.grid} steps" if self.grid else ""
            return f"within {limits}, at most {most:.9g} can be made{where}, but the total is {self.total:.9g}"
        if self.is_quadratic and limits == "max_rate" and self.grid is None and self.total >= most:
            return "the total needs max_rate from start to end, and a quadratic change cost allows no jump to it"
        return None

    def _most_output(self) -> float:
        cap = self.max_rate or np.inf
        if self.grid is not None:
            steps, step = np.arange(1, self.grid), self.horizon / self.grid
            reach = np.minimum(steps, self.grid - steps) * step * (self.max_ramp or np.inf)
            return float(np.minimum(reach, cap).sum() * step)
        if self.max_ramp is None:
            return cap * self.horizon
        peak = min(cap, self.max_ramp * self.horizon / 2)
        return peak * (self.horizon - peak / self.max_ramp)
