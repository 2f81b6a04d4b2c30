"""Several periods in which disappointed customers leave: section 3:C of the paper."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.distributions.named import poisson
from ..core.errors import InputError, check_size
from ..core.fields import Floats
from .plan import NewsvendorPlan

if TYPE_CHECKING:
    from .problem import Newsvendor

MAX_RULES, MAX_CELLS, MAX_TERMS = 200_000, 3_000_000, 2_000_000_000

_TAIL = 1e-14
_ADVICE = "use fewer periods, or count in larger units"


class LostGoodwill:
    """Arrays have a row for each count of units unmet so far, and a column for each whole stock that can sell."""

    def __init__(self, problem: "Newsvendor") -> None:
        from scipy.special import gammaln, xlogy

        self.problem, mean, rate = problem, problem.demand.mean, problem.lost_custom
        self.stocks = stocks = np.arange(int(problem.demand.upper_quantile(_TAIL)) + 1)
        check_size("terms over the periods", problem.periods * len(stocks) ** 2, MAX_TERMS, _ADVICE)
        emptying = mean / rate if rate else 0
        reach = [min(poisson(mean=mean * t).upper_quantile(_TAIL), emptying) for t in range(problem.periods)]
        self.rows = [math.ceil(most) + 1 for most in reach]
        """How many counts each period can find. The last stands for all above it."""
        check_size("rules by period and demand unmet", sum(self.rows), MAX_RULES, _ADVICE)
        check_size("states in a period", self.rows[-1] * len(stocks), MAX_CELLS, _ADVICE)
        check_size("terms over the periods", sum(self.rows) * len(stocks) ** 2 / 2, MAX_TERMS, _ADVICE)
        self.means = np.maximum(mean - rate * np.arange(self.rows[-1]), 0)[:, None]
        self.masses: Floats = np.exp(xlogy(stocks, self.means) - self.means - gammaln(stocks + 1))
        self.risk: Floats = np.pad(np.cumsum(self.masses[:, :0:-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
        self.short: Floats = np.cumsum(self.risk[:, ::-1], axis=1)[:, ::-1]

    @property
    def losses(self) -> Floats:
        """Of one period, at each stock that is allowed."""
        parts = self._parts(self.stocks, self.risk, self.short, self.means)
        return np.asarray(sum(parts.values()))[:, self.stocks <= self.problem.most_stock]

    def moves(self, period: int, rows: Any, stocks: Any) -> Any:
        """From each of these rows with its stock, the probabilities of the next period's rows, as a sparse matrix."""
        from scipy.sparse import coo_array

        following = self.rows[period + 1]
        reached = np.minimum(rows[:, None] + np.maximum(self.stocks - stocks[:, None], 0), following - 1)
        places = np.repeat(np.arange(len(rows)), len(self.stocks)), reached.ravel()
        return coo_array((self.masses[rows].ravel(), places), shape=(len(rows), following)).tocsr()

    def play(self, plan: NewsvendorPlan) -> tuple[dict[str, float], dict[str, list[float]]]:
        """A plan's discounted costs, and what to expect of each period."""
        problem, chances = self.problem, np.ones((1, 1))  # by row, and by the stock that was kept
        if len(plan.later) not in (0, problem.periods - 1):
            raise InputError(f"the plan has stock for {len(plan.later) + 1} periods, but periods is {problem.periods}")
        costs: dict[str, float] = {}
        path: dict[str, list[float]] = {"demand": [], "stock": [], "unmet": [], "stockout_probability": []}
        if problem.keep_stock:
            check_size("states in a period", self.rows[-1] * (plan.highest + 1), MAX_CELLS, _ADVICE)
        for period in range(problem.periods):
            rule = np.array(plan.later[period - 1] if period and plan.later else [plan.stock_level])
            if (rule % 1).any():
                raise InputError(f"over several periods stock is whole units, not {rule[rule % 1 > 0][0]:g}")
            if len(rule) > 1 and not problem.lost_custom:
                raise InputError("the plan's stock depends on the demand unmet, which needs lost_custom")
            rows, kept = np.nonzero(chances)
            stock, means = plan.stock_after_buying(period + 1, rows, kept), self.means[rows, 0]
            chances = chances[rows, kept]
            columns = np.minimum(stock, self.stocks[-1]).astype(int)
            risk, short = self.risk[rows, columns], self.short[rows, columns]
            for name, cost in self._parts(stock, risk, short, means, kept).items():
                costs[name] = costs.get(name, 0.0) + problem.discount**period * float(chances @ cost)
            for series, values in zip(path.values(), (means, stock, short, risk), strict=True):
                series.append(float(chances @ values))
            if period + 1 < problem.periods and problem.keep_stock:
                chances = self._left_over(period, rows, stock.astype(int), chances)
            elif period + 1 < problem.periods:
                chances = (self.moves(period, rows, columns).T @ chances)[:, None]
        return costs, path

    def _left_over(self, period: int, rows: Any, stock: Any, chances: Floats) -> Floats:
        """The chances of the next period's rows and opening stocks, from those of these rows and stocks."""
        following, width = self.rows[period + 1], stock.max() + 1
        states, same = np.unique(rows * width + stock, return_inverse=True)
        (rows, stock), merged = np.divmod(states, width), np.bincount(same, chances)
        found = np.zeros((following, width))
        for demand in self.stocks:
            reached = np.minimum(rows + np.maximum(demand - stock, 0), following - 1), np.maximum(stock - demand, 0)
            np.add.at(found, reached, merged * self.masses[rows, demand])
        return found

    def _parts(self, stock: Any, risk: Floats, short: Floats, means: Floats, kept: Any = 0) -> dict[str, Any]:
        return self.problem.priced(stock, risk, short, sold=means - short, left=stock - means + short, kept=kept)
