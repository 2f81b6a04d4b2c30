"""What to make now, given the demand seen so far and today's stock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...data.core.display import Tabular
from ...data.core.errors import InputError, UnsupportedError
from ...data.core.fields import Floats, Number, Positive, Series
from ...data.core.record import Record
from ...data.life_cycle import LifeCycle
from ...data.life_cycle.ratios import JointShocks
from ...data.life_cycle.revision import rounded
from ...data.life_cycle.simulation import Opening, expected_runs, integrate_policy
from ...data.uncertainty.scenario_tree import ScenarioTree
from ..core.progress import all_or_nothing
from ..solving.problems import solve

_DENSE_RANGE = 4
"""The policy is tabulated most finely within this factor of the initial forecast."""
_NOTHING_SOLD = (
    "nothing has sold, so the model expects no more demand; start the life again at the first sale, "
    "or give a prior_weight"
)


class _State(Record):
    seen: Series
    stock: Number | None
    dates: tuple[str, ...] | None
    forecast: Positive | None


@dataclass(frozen=True)
class Advice(Tabular):
    period: int
    """The period that is about to start; one past the last for the make-up run."""
    forecast: float
    """Of total demand, including what has been seen."""
    stock: float
    production: float
    reorder_point: float | None = None
    order_up_to: float | None = None
    """With `reorder_point`, S(X) and s(X) of the continuous model."""
    notes: tuple[str, ...] = ()
    date: str | None = None
    """Of `period`, if dates were given."""
    expected_cost: float = 0.0
    """Of the rest of the life, discounted to today."""
    outlook: tuple[dict[str, Any], ...] = field(default=(), hash=False)
    """The expected demand, the chance of a run and the expected production in each period left, and the make-up run."""


def advise(
    problem: LifeCycle,
    seen: Any = (),
    stock: float | None = None,
    *,
    dates: Sequence[str] | None = None,
    forecast: float | None = None,
) -> Advice:
    """`seen` is the demand of each period so far, and `stock` today's stock, negative for backlog.

    `dates` name the periods that are left, and then the make-up run. With `ratio_sigma`, sales do not tell the
    forecast, so give today's as `forecast`.

    With `sigma`, the chances and the expected production are means over 16,384 fixed lives. With `scenarios`, the
    demand seen must be a path of the tree. The problem may have no extensions.
    """
    if not isinstance(problem, LifeCycle):
        raise InputError(f"advice is for a life_cycle problem, not {getattr(problem, 'kind', type(problem).__name__)}")
    state = _State(seen=seen, stock=stock, dates=dates, forecast=forecast)
    period = len(state.seen) + 1
    if period > problem.periods + 1:
        raise InputError(f"seen has {period - 1} periods of demand, but the life has only {problem.periods}")
    if state.stock is None and state.seen:
        raise InputError("give today's stock (--stock) with the demand seen; it is negative for backlog")
    if problem.extensions:
        raise UnsupportedError("extensions are rules for the whole life; solve the problem, and read its plan by node")
    if state.dates is not None and len(state.dates) != (left := problem.periods + 2 - period):
        raise InputError(f"dates has {len(state.dates)} entries but needs {left}, the last for the make-up run")
    if problem.ratio_sigma is None and state.forecast is not None:
        raise InputError("forecast is for a problem with ratio_sigma; in this one it follows from the demand seen")
    if problem.ratio_sigma is not None and state.forecast is None and 1 < period <= problem.periods:
        raise InputError("with ratio_sigma the demand seen does not tell the forecast; give today's (--forecast)")
    now = problem.initial_inventory if state.stock is None else state.stock
    advice = Advice(period, state.forecast or _revised_forecast(problem, state.seen), now, max(-now, 0.0) + 0.0)
    if period > problem.periods:
        advice, columns = _after_the_life(problem, advice)
    elif problem.asks_for_tree or not advice.forecast or not problem.lognormal().uncertain:
        advice, columns = _on_the_tree(_remaining_problem(problem, state.seen, now, advice.forecast), advice)
        if not advice.forecast and not problem.scenarios and problem.forecaster is None:
            advice = replace(advice, notes=(_NOTHING_SOLD,))
    else:
        advice, columns = _by_the_policy(problem, advice)
    outlook = tuple(
        {"period": period + row}
        | ({"date": state.dates[row]} if state.dates else {})
        | dict(zip(("expected_demand", "chance_of_run", "expected_production"), figures, strict=True))
        for row, figures in enumerate(columns.T.tolist())
    )
    return replace(advice, date=state.dates[0] if state.dates else None, outlook=outlook)


def _after_the_life(problem: LifeCycle, advice: Advice) -> tuple[Advice, Floats]:
    owed = advice.production
    making = problem.series("setup_cost")[-1] + problem.series("unit_cost")[-1] * owed
    cost = float(making if owed else -problem.salvage * advice.stock) + 0.0
    note = "the life is over, and only the make-up run is left"
    return replace(advice, expected_cost=cost, notes=(note,)), np.array([[0.0], [owed > 0], [owed]])


@all_or_nothing()
def _on_the_tree(rest: LifeCycle, advice: Advice) -> tuple[Advice, Floats]:
    solution, tree = solve(rest), rest.tree()
    plan, cost = solution.plan, solution.objective or 0.0
    demand, runs, made = (
        np.bincount(tree.stage, tree.probability * by_node)
        for by_node in (tree.demand, plan.node_setup, plan.node_production)
    )
    advice = replace(advice, production=plan.first_production, expected_cost=cost, notes=solution.notes)
    return advice, np.array([np.roll(demand, -1), runs, made])


@all_or_nothing()
def _by_the_policy(problem: LifeCycle, advice: Advice) -> tuple[Advice, Floats]:
    period, forecast = advice.period, advice.forecast
    is_near = 1 / _DENSE_RANGE <= forecast / (problem.initial_forecast or forecast) <= _DENSE_RANGE
    solution = solve(problem if is_near else problem.replace(initial_forecast=forecast), "continuous")
    plan, opening = solution.plan, Opening(period - 1, forecast, advice.stock)
    reorder_point, order_up_to = map(float, plan.rule(period).levels(forecast))
    advice = replace(
        advice,
        production=plan.production_at(period, forecast, advice.stock),
        reorder_point=reorder_point,
        order_up_to=order_up_to,
        expected_cost=integrate_policy(problem, plan, opening).cost,
        notes=solution.notes,
    )
    demand = np.append(problem.lognormal().expected_demand(forecast, period), 0)
    return advice, np.array([demand, *expected_runs(problem, plan, opening)])


def _revised_forecast(problem: LifeCycle, seen: Sequence[float]) -> float:
    """The forecast that follows the demand seen; on a tree of the user's own, the expected total from its node."""
    if problem.own_tree:
        rest = _subtree(problem.own_tree, _node_after(problem.own_tree, seen)) if len(seen) < problem.periods else None
        return math.fsum(seen) + (float(rest.probability @ rest.demand) if rest else 0.0)
    return problem.revision().forecast(problem.initial_forecast or 0.0, seen)


def _remaining_problem(problem: LifeCycle, seen: Sequence[float], stock: float, forecast: float) -> LifeCycle:
    """The later periods as a problem of their own, on the tree that grows from the present state."""
    past = len(seen)
    if problem.own_tree:
        tree = _subtree(problem.own_tree, _node_after(problem.own_tree, seen))
    elif problem.sigma is not None and isinstance(law := problem.lognormal(), JointShocks):
        tree = law.tree(law.outcomes(problem.branching, problem.tree_method, problem.tree_seed), forecast, past)
    else:
        tree = problem.revision().tree(problem.discretised().shocks or (), problem.initial_forecast or 0.0, seen)
    costs: dict[str, Any] = {name: problem.series(name)[past:] for name in ("setup_cost", "unit_cost", "holding_cost")}
    return LifeCycle(
        scenarios=rounded(tree, problem.demand_step, math.fsum(seen)) if problem.demand_step else tree,
        backlog_cost=[problem.backlog_curve(period) for period in range(past + 1, problem.periods + 1)],
        salvage=problem.salvage,
        discount=problem.discount,
        initial_inventory=stock,
        **costs,
    )


def _node_after(tree: ScenarioTree, seen: Sequence[float]) -> int:
    node = 0
    for period, demand in enumerate(seen, 1):
        children = tree.children(node)
        matches = children[np.isclose(tree.demand[children], demand, rtol=1e-9, atol=0)]
        if len(matches) != 1:
            choices = ", ".join(f"{value:.10g}" for value in tree.demand[children[:10]])
            raise InputError(
                f"{'several branches' if len(matches) else 'no branch'} of the tree with a demand of {demand:.10g} in "
                f"period {period}; its branches there have {choices}"
            )
        node = int(matches[0])
    return node


def _subtree(tree: ScenarioTree, root: int) -> ScenarioTree:
    nodes = np.flatnonzero(tree.along_paths(np.arange(len(tree)) == root))
    parent, demand = np.searchsorted(nodes, tree.parent[nodes]), tree.demand[nodes]
    parent[0], demand[0] = -1, 0
    return ScenarioTree(parent, tree.probability[nodes] / tree.probability[root], demand)
