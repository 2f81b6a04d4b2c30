"""The best multipliers, by column generation.

An LP over the schedules found so far proposes multipliers. The bound itself is the recursion's, and holds at any
multipliers, so it does not rest on the LP solver or on any formulation.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeVar

import numpy as np
from scipy import sparse

from ...data.core.errors import InputError, UnsupportedError
from ...data.core.fields import Floats
from ...data.core.solution import Solution
from ...data.multi_item import MultiItem
from ..algorithms.column_generation import MasterSolution, RestrictedMaster, SideColumns
from ..core.deadline import Deadline
from ..core.settings import Settings
from .relaxation import Relaxation, SubproblemSolution
from .time_budget import DEFAULT_TIME_LIMIT

NO_MIXTURE_FITS = "the capacity is too small: not even a mixture of the items' schedules fits it"
_MOST_ROUNDS = 5_000
_MOST_STEPS, _STEPS_AFTER_LP = 700, 50
_SEEDS = 30  # the last subgradient steps, whose schedules start the column generation
_FIRST_STEP, _LAST_STEP = 0.2, 0.002  # as shares of a multiplier
_MOMENTUM, _MEMORY = 0.8, 0.98
_CONVERGED = 1e-9
_STEADINESS = 0.7  # the weight of the best multipliers so far in the next trial; the LP's own swing wildly
_PENALTIES = (1e-2, 1.0, 1e2, 1e4)  # for a unit of overload in the LP, in multiples of the dearest plan


class _Priced(Protocol):
    @property
    def multipliers(self) -> Floats: ...
    @property
    def excess(self) -> Floats: ...


_Answer = TypeVar("_Answer", bound=_Priced, covariant=True)


class Priceable(Protocol[_Answer]):
    """A Lagrangian relaxation. Its answer has the multipliers that it used, and each row's excess under them."""

    @property
    def typical_multiplier(self) -> Floats: ...
    def solve(self, multipliers: Floats) -> _Answer: ...


@dataclass(frozen=True)
class LagrangianBound:
    bound: float
    """No plan costs less. It is infinite if the multipliers prove that there is no plan."""
    prices: tuple[float, ...]
    """Of a unit of capacity in each period, resource after resource, discounted to period 1."""
    converged: bool
    """Whether no other multipliers give a higher bound."""
    rounds: int
    response: SubproblemSolution = field(repr=False, compare=False)


def lagrangian_bound(problem: MultiItem, *, time_limit: float | None = None) -> LagrangianBound:
    """A lower bound on the cost of a multi-item problem, from the single-item recursion with capacity priced.

    With a bill of materials, the stock of components is priced too, and each item makes its echelon demand.
    """
    if not isinstance(problem, MultiItem):
        raise InputError(f"expected a MultiItem problem, not {type(problem).__name__}")
    if problem.extensions:
        raise UnsupportedError("the recursion does not know extensions, so its bound would not hold")
    if problem.is_uncertain:
        raise UnsupportedError("lagrangian_bound does not support demand_sd")
    deadline = Deadline(Settings(time_limit=time_limit))
    return best_multipliers(Relaxation(problem), deadline)


def by_lagrangian(problem: MultiItem, settings: Settings) -> Solution:
    found = lagrangian_bound(problem, time_limit=settings.time_limit or DEFAULT_TIME_LIMIT)
    unused = sorted(settings.model_fields_set - {"time_limit"} - ({"solver"} if settings.solver == "highs" else set()))
    notes: tuple[str, ...] = (f"{', '.join(unused)}: not used by the method lagrangian",) if unused else ()
    solution = Solution(problem=problem, status="infeasible", method="lagrangian", solver="highs")
    if np.isinf(found.bound):
        return replace(solution, notes=(NO_MIXTURE_FITS, *notes))
    notes = ("this is the Lagrangian relaxation: its value is a bound, and it has no plan", *notes)
    solution = replace(solution, bound=found.bound, details={"prices": found.prices, "rounds": found.rounds})
    if found.converged:
        return replace(solution, status="optimal", objective=found.bound, notes=notes)
    return replace(solution, status="no_solution", notes=(*notes, "time ran out before the best prices were found"))


def best_multipliers(
    relaxation: Relaxation,
    deadline: Deadline,
    *,
    roughly: bool = False,
    tolerance: float = _CONVERGED,
    master: "ScheduleMaster | None" = None,
) -> LagrangianBound:
    """Multipliers of stock are many, so subgradient steps come first. `roughly` leaves it at that."""
    rows, dearest = len(relaxation.coupling.limit), relaxation.dearest_plan()
    best = relaxation.solve(np.zeros(rows))
    recent, rounds, converged = deque([best], _SEEDS), 1, bool((best.excess <= 0).all())

    def refuted() -> bool:
        return best.bound > dearest * (1 + 1e-6) + 1e-9

    if relaxation.relaxes_stock and not converged:
        # An item whose demand may go unmet makes all or nothing, and steps from 0 do not settle.
        start = relaxation.without_setups(deadline.share(0.9)) if relaxation.plant.may_end_owing.any() else None
        steps = min(20 + rows, _MOST_STEPS if start is None else _STEPS_AFTER_LP)
        best = best if start is None else max(best, relaxation.solve(start), key=lambda item: item.bound)
        for solution in subgradient(relaxation, best.multipliers, steps, deadline):
            best, rounds = max(best, solution, key=lambda item: item.bound), rounds + 1
            recent.append(solution)
            if refuted():
                break
    if not (converged or refuted() or deadline.expired or (roughly and relaxation.relaxes_stock)):
        master, steadiness = master or ScheduleMaster(relaxation, best.bound), _STEADINESS
        learned = sum(map(master.add, recent)) > 0
        while not (refuted() or deadline.expired or rounds >= _MOST_ROUNDS) and (proposal := master.solve(deadline)):
            ceiling, multipliers = proposal.cost, np.abs(proposal.duals)
            if ceiling - best.bound <= tolerance * ceiling or not (learned or steadiness):
                converged = proposal.feasible
                if converged or not master.raise_penalty():
                    break
            steadiness = _STEADINESS if learned else 0.0
            solution = relaxation.solve(steadiness * best.multipliers + (1 - steadiness) * multipliers)
            best, rounds = max(best, solution, key=lambda item: item.bound), rounds + 1
            learned = master.add(solution)
    of_capacity = tuple(best.multipliers[: relaxation.plant.capacity.size].tolist())
    return LagrangianBound(np.inf if refuted() else best.bound, of_capacity, converged or refuted(), rounds, best)


def subgradient(
    relaxation: Priceable[_Answer],
    multipliers: Floats,
    steps: int,
    deadline: Deadline,
    first_step: float = _FIRST_STEP,
    last_step: float = _LAST_STEP,
) -> Iterator[_Answer]:
    """Subgradient steps, which shrink as the steps or the time run out.

    Rows are in units of their own, so each multiplier moves by its row's mean excess over the root mean square.
    """
    typical = relaxation.typical_multiplier
    mean, square = np.zeros((2, len(typical)))
    seconds, started = deadline.left, deadline.elapsed
    for step in range(steps):
        if deadline.expired:
            return
        solution = relaxation.solve(multipliers)
        yield solution
        mean += max(1 - _MOMENTUM, 1 / (step + 1)) * (solution.excess - mean)
        square += max(1 - _MEMORY, 1 / (step + 1)) * (solution.excess**2 - square)
        direction = np.divide(mean, np.sqrt(square), out=np.zeros_like(mean), where=square > 0)
        done = max(step, int(steps * (deadline.elapsed - started) / seconds)) / steps  # in time, runs are alike
        length = first_step * (last_step / first_step) ** done
        multipliers = np.maximum(solution.multipliers + length * (typical + solution.multipliers) * direction, 0)


class ScheduleMaster:
    """The items' schedules as the columns of the master, in units that suit an LP solver."""

    def __init__(self, relaxation: Relaxation, least_cost: float) -> None:
        rows, items, dearest = relaxation.coupling, len(relaxation.items.need), relaxation.dearest_plan() or 1.0
        self._relaxation = relaxation
        self.schedules: dict[tuple[int, bytes], Floats] = {}
        """Each column's production and setups, under its item and those as bytes."""
        self._cost_unit = max(least_cost, 1e-6 * dearest) / items / 1e3
        self._row_unit = unit = relaxation.typical_use() / 1e2
        self._penalties = [penalty * dearest / self._cost_unit for penalty in _PENALTIES]
        relief = SideColumns(
            -sparse.eye_array(len(unit)), rows.relief_cost * unit / self._cost_unit, 0 * unit, rows.relief_limit / unit
        )
        options = {"simplex_strategy": 4, "presolve": "off"}
        self._master = RestrictedMaster(np.full(len(unit), -np.inf), rows.limit / unit, items, relief, options)
        self.raise_penalty()

    def add(self, solution: SubproblemSolution) -> bool:
        """Add the schedules that are new, and say whether there was one."""
        decisions = np.hstack([solution.schedules.production, solution.schedules.setup])
        keys = [(row, made.tobytes()) for row, made in enumerate(decisions)]
        new = [key[0] for key in keys if key not in self.schedules]
        self.schedules |= {keys[row]: decisions[row].copy() for row in new}
        if new:
            use = self._relaxation.use_by_item(solution)[new]
            costs = (solution.costs[new] - use @ solution.multipliers) / self._cost_unit
            self._master.add_columns(new, (use @ sparse.diags_array(1 / self._row_unit)).T, costs)
        return bool(new)

    def solve(self, deadline: Deadline, allowed: list[bool] | None = None) -> MasterSolution | None:
        """In the problem's own units."""
        if (found := self._master.solve(deadline, allowed)) is None:
            return None
        cost = found.cost * self._cost_unit + self._relaxation.fixed_cost
        return found._replace(cost=cost, duals=found.duals * self._cost_unit / self._row_unit)

    def raise_penalty(self) -> bool:
        if left := bool(self._penalties):
            self._master.set_penalties(self._penalties.pop(0))
        return left
