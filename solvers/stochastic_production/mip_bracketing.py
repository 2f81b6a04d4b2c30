"""The lower and upper problem of each forecast length, solved as scenario-tree MIPs."""

from bisect import bisect_left

from ...data.errors import UnsupportedError
from ...data.solution import Solution
from ...data.stochastic_production import StochasticProduction
from ...data.stochastic_production.problem import BY_PERIOD
from ..settings import same_cost
from ..solving import solve
from .tails import Side, Tails

_TIE = 1e-12


class TreeBracket:
    """The first decision at `stock` in period `start`, counted from 0, with either tail as the terminal cost."""

    def __init__(self, tails: Tails, start: int, stock: int, solver: str) -> None:
        self._tails, self._start, self._stock, self._solver = tails, start, stock, solver

    def optimal_productions(self, side: Side, periods: int) -> tuple[int, int]:
        """A solver returns any one optimum, so the others are found by fixing the first production."""
        problem, _ = self._problem(side, periods)
        best = self._solved(problem)
        assert best.objective is not None
        optimum, found = best.objective, best.plan.first_production
        most = int(min(problem.stages[0].capacity, self._tails.ceiling - self._stock))

        def is_worse(production: int) -> bool:
            cost = self._solved(problem, production).objective
            return cost is not None and cost > optimum and not same_cost(cost, optimum, _TIE, noise=0)

        def ties(others: range) -> int:
            return 0 if not others or is_worse(others[0]) else bisect_left(others, True, lo=1, key=is_worse)

        return found - ties(range(found - 1, -1, -1)), found + ties(range(found + 1, most + 1))

    def cost(self, side: Side, periods: int) -> float:
        problem, constant = self._problem(side, periods)
        cost = self._solved(problem).objective
        assert cost is not None
        return cost + problem.discount**periods * constant

    def _problem(self, side: Side, periods: int) -> tuple[StochasticProduction, float]:
        whole, end = self._tails.problem, self._start + periods
        lowest = self._stock - sum(stage.demand.most for stage in whole.stages[self._start : end])
        terminal_cost, constant = self._tails.terminal_cost(side, end, min(lowest, self._tails.ceiling - 1))
        varying = [name for name in ("demand", "period_labels", *BY_PERIOD) if isinstance(getattr(whole, name), tuple)]
        window = {name: getattr(whole, name)[self._start : end] for name in varying}
        return whole.replace(**window, initial_inventory=self._stock, terminal_cost=terminal_cost), constant

    def _solved(self, problem: StochasticProduction, first_production: int | None = None) -> Solution:
        solution = solve(problem, "scenario_tree", solver=self._solver, first_production=first_production)
        if solution.status != "optimal":
            raise UnsupportedError(f"the tree MIP of {problem.periods} periods was not proven; use the recursion")
        return solution
