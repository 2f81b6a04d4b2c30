"""What `check` reports beside the agreement of the methods on one tree."""

from typing import Any

from ...data.core.errors import SizeLimitError
from ...data.core.solution import Solution
from ...data.life_cycle import LifeCycle, simulate_policy
from ...data.uncertainty.scenario_tree.discretising import branches_by_period, count_nodes
from ..core.registry import Diagnostics
from ..core.settings import same_cost
from ..stochastic_lot_sizing.piecewise_recursion import rounding_noise
from .information import information_values, tree_optimum

_BRANCHINGS = (2, 3, 4, 6, 8, 12)
_MOST_NODES = 300_000


def diagnose(problem: LifeCycle, solution: Solution) -> Diagnostics:
    if problem.extensions:
        return Diagnostics(notes=("the recursions know no extensions, so only formulations were compared",))
    parts = []
    for part in (_information, _against_continuous):
        try:
            parts.append(part(problem))
        except SizeLimitError as error:
            parts.append(Diagnostics(notes=(f"a further check was left out: {error}",)))
    first, second = parts
    return Diagnostics(
        {**first.details, **second.details}, first.notes + second.notes, first.failures + second.failures
    )


def _information(problem: LifeCycle) -> Diagnostics:
    values = information_values(problem)
    ordered = [
        ("perfect foresight", values.with_foresight, values.optimum),
        ("the optimum", values.optimum, values.planning_for_the_mean),
    ]
    failures = [
        f"{name} costs {low:.12g}, more than a plan that costs {high:.12g}"
        for name, low, high in ordered
        if low > high and not same_cost(low, high, noise=rounding_noise(problem.stochastic_lot_sizing()))
    ]
    names = ("value_of_perfect_information", "value_of_stochastic_solution")
    return Diagnostics({name: max(getattr(values, name), 0.0) for name in names}, failures=tuple(failures))


def _against_continuous(problem: LifeCycle) -> Diagnostics:
    from ..solving.problems import solve

    if problem.sigma is None or problem.forecaster is not None or not problem.lognormal().uncertain:
        return Diagnostics()
    plain = problem.replace(branching=None, demand_step=None, tree_method="bins", tree_seed=0)
    exact = solve(plain, "continuous")
    assert exact.objective is not None
    error = (exact.discretisation or {})["error_estimate"]
    simulated = simulate_policy(plain, exact.plan, seed=1)
    low, high = simulated.interval
    details: dict[str, Any] = {
        "continuous": {"objective": exact.objective, "error_estimate": error},
        "simulation": {"cost": simulated.cost, "low_95": low, "high_95": high, "runs": simulated.runs},
        "trees": _growing_trees(problem, exact.objective),
    }
    failures = [] if exact.verified else [f"continuous failed re-costing: {exact.notes[-1]}"]
    claimed = exact.details["recursion_value"]
    if abs(simulated.cost - claimed) > 5 * simulated.standard_error + error + 1e-9 * abs(claimed):
        failures.append(f"the continuous policy should cost {claimed:.8g}, but simulates at {low:.8g} to {high:.8g}")
    note = "the methods are compared on a tree, whose optimum is optimistic; the continuous value is the model's own"
    return Diagnostics(details, (note, *exact.notes), tuple(failures))


def _growing_trees(problem: LifeCycle, continuous: float) -> list[dict[str, Any]]:
    """Trees of more and more branches. Where all periods cannot branch, the later ones keep their mean."""
    shocks, rows = problem.lognormal(), []
    uncertain = (shocks.sigma + shocks.news > 0).tolist()
    shapes = [branches_by_period(branches, uncertain) for branches in _BRANCHINGS]
    if count_nodes(shocks.branches(tuple(shapes[1]))) > _MOST_NODES:
        starts = sorted({min(periods, len(uncertain)) for periods in range(2, 21, 3)})
        shapes = [shapes[0][:start] + [1] * (len(uncertain) - start) for start in starts]
    for shape in shapes:
        if (nodes := round(count_nodes(shocks.branches(tuple(shape))))) <= _MOST_NODES:
            cost = tree_optimum(problem.replace(branching=shape))
            rows.append({"branching": shape, "nodes": nodes, "objective": cost, "difference": cost - continuous})
    return rows
