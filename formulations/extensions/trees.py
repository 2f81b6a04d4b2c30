"""Rules for models on a scenario tree. A node of stage t has seen period t's demand."""

from typing import Annotated, Any

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from ...data.errors import InputError, UnsupportedError
from ...data.fields import Count, NonNegative, Number, PerPeriod
from ..expressions import dot
from ..extending import add_cost, register_extension
from ..life_cycle.surplus import vouch_for_surplus_limit
from ..origin import problem_of
from ..registry import Model
from ..surplus import widen_surplus
from .periods import by_period

_KINDS = ("life_cycle", "stochastic_production")

Share = Annotated[NonNegative, Field(le=1)]


@register_extension(kinds=_KINDS)
def capacity(model: Model, block: Model, *, limit: PerPeriod) -> None:
    """A period makes at most `limit`, in every scenario. A life cycle's final make-up run is not limited."""
    tree, most = _tree(model), by_period(model, "limit", limit)
    # A limit that no big-M would reach is stated without the setup, so that it brings no huge coefficient.
    in_reach = tree.cumulative_demand.max() + abs(problem_of(model).initial_inventory)
    allowed = {n: most[period] for period, nodes in enumerate(model.period_nodes, 1) for n in nodes.tolist()}

    def rule(_: Model, n: int) -> Any:
        return model.production[n] <= (allowed[n] * model.setup[n] if allowed[n] <= in_reach else allowed[n])

    block.rule = pyo.Constraint(list(allowed), rule=rule)
    vouch_for_surplus_limit(block)


@register_extension(kinds=_KINDS)
def chance_constraint(model: Model, block: Model, *, risk: PerPeriod, joint: bool = False) -> None:
    """A period ends short with a probability of at most `risk`; with `joint`, that is of ever being short."""
    tree, allowed = _tree(model), by_period(model, "risk", risk)
    if max(allowed.values()) > 1 or (joint and isinstance(risk, tuple)):
        raise InputError("risk is a probability, at most 1, and a single one if joint")
    nodes = range(1, len(tree))
    block.short = pyo.Var(nodes, domain=pyo.Binary)
    block.link = pyo.Constraint(nodes, rule=lambda b, n: model.backlog[n] <= _most_owed(model, n) * b.short[n])
    if hasattr(model, "short_share"):
        block.flow_link = pyo.Constraint(list(model.short_share), rule=lambda b, n: model.short_share[n] <= b.short[n])
    if joint:
        later = np.flatnonzero(tree.stage > 1).tolist()
        block.stays_short = pyo.Constraint(later, rule=lambda b, n: b.short[n] >= b.short[int(tree.parent[n])])

    def rule(b: Model, period: int) -> Any:
        # In units of the risk, so that a solver's tolerance does not admit a rare shortage.
        nodes, unit = tree.stages[period], max(allowed[period], 1e-300)
        chances = np.minimum(tree.probability[nodes] / unit, 2)
        return dot(chances.tolist(), (b.short[n] for n in nodes.tolist())) <= 1

    block.rule = pyo.Constraint([tree.periods] if joint else list(allowed), rule=rule)
    vouch_for_surplus_limit(block)


@register_extension(kinds=_KINDS)
def fill_rate(model: Model, block: Model, *, rate: Share) -> None:
    """At least the share `rate` of expected total demand is met in its own period. Older backlog is served first."""
    tree = _tree(model)
    nodes, demand = range(1, len(tree)), tree.demand.tolist()
    # A node's late demand is the smaller of its backlog and its demand, which takes a binary if either can be.
    deep = [n for n in nodes if demand[n] and _most_owed(model, n) > demand[n] + 1e-12 * tree.cumulative_demand[n]]
    block.late = pyo.Var(nodes, domain=pyo.NonNegativeReals)
    block.all_late = pyo.Var(deep, domain=pyo.Binary)

    def from_backlog(b: Model, n: int) -> Any:
        older = (_most_owed(model, n) - demand[n]) * b.all_late[n] if n in b.all_late else 0
        return b.late[n] >= model.backlog[n] - older

    block.from_backlog = pyo.Constraint([n for n in nodes if demand[n]], rule=from_backlog)
    block.from_demand = pyo.Constraint(deep, rule=lambda b, n: b.late[n] >= demand[n] * b.all_late[n])
    expected_late = dot(tree.probability[1:].tolist(), block.late.values())
    block.rule = pyo.Constraint(expr=expected_late <= (1 - rate) * float(tree.probability @ tree.demand))
    vouch_for_surplus_limit(block)


@register_extension(kinds=_KINDS)
def cvar(
    model: Model,
    block: Model,
    *,
    level: Annotated[NonNegative, Field(lt=1)],
    limit: Number | None = None,
    weight: NonNegative = 0.0,
) -> None:
    """The mean cost of the worst 1 - `level` of scenarios is at most `limit`, or is charged at `weight`, or both."""
    tree = _tree(model)
    if limit is None and not weight:
        raise InputError("give limit, weight or both")
    leaves = tree.leaves.tolist()
    block.threshold = pyo.Var()
    block.excess = pyo.Var(leaves, domain=pyo.NonNegativeReals)
    block.tail = pyo.Constraint(
        leaves, rule=lambda b, leaf: b.threshold + b.excess[leaf] >= sum(model.node_cost[n] for n in tree.path(leaf))
    )
    # A weight above 1 would only repeat that the threshold is at least this scenario's cost.
    shares = np.minimum(tree.probability[leaves] / (1 - level), 1)
    tail_mean = block.threshold + dot(shares.tolist(), block.excess.values())
    if limit is not None:
        block.rule = pyo.Constraint(expr=tail_mean <= limit)
    if weight:
        add_cost(model, "cvar", weight * tail_mean)
    vouch_for_surplus_limit(block)


@register_extension(kinds=_KINDS)
def frozen_periods(model: Model, block: Model, *, periods: Annotated[Count, Field(ge=1)]) -> None:
    """The production of the first `periods` periods is fixed at the start, whatever demand is seen meanwhile."""
    tree = _tree(model)
    if periods > tree.periods:
        raise InputError(f"periods is {periods}, but the problem has only {tree.periods}")
    leader = {int(n): int(nodes[0]) for nodes in model.period_nodes[:periods] for n in nodes[1:]}
    block.same_lot = pyo.Constraint(list(leader), rule=lambda _, n: model.production[n] == model.production[leader[n]])
    block.same_setup = pyo.Constraint(list(leader), rule=lambda _, n: model.setup[n] == model.setup[leader[n]])
    most_sold = tree.largest_below(tree.cumulative_demand)
    widen_surplus(model, most_sold[0] - most_sold[model.period_nodes[periods - 1]].min())
    vouch_for_surplus_limit(block)


def _tree(model: Model) -> Any:
    if not hasattr(model, "tree"):
        raise UnsupportedError(f"{model.name} has no scenario tree; this extension needs a tree formulation")
    return model.tree


def _most_owed(model: Model, node: int) -> float:
    """Demand so far less the initial stock, or the model's own bound on the backlog if that is less."""
    problem, tree = problem_of(model), model.tree
    owed = tree.cumulative_demand[node] - problem.initial_inventory
    most = model.backlog[node].ub
    return float(max(owed if most is None else min(owed, most), 0))
