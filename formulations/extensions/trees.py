"""Rules under random demand. On a tree, a node of stage t has seen period t's demand."""

from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from ...data.core.errors import InputError, UnsupportedError
from ...data.core.fields import Count, NonNegative, Number, PerPeriod, Share
from ...data.core.kinds import TREE_KINDS
from ..components.stock import set_parameter
from ..core.build_record import problem_of
from ..core.expressions import dot, smaller
from ..core.metadata import add_links, derive, metadata_of, strengthen
from ..core.objective import add_cost
from ..core.registering import register_extension
from ..core.registry import Model
from ..core.surplus import widen_surplus
from ..core.timeline import timeline_of, tree_of
from ..multi_item.service import add_service
from .arguments import by_period


@register_extension(kinds=TREE_KINDS)
def capacity(model: Model, block: Model, *, limit: PerPeriod) -> None:
    """A period makes at most `limit`, in every scenario. A life cycle's final make-up run is not limited."""
    tree, most = _tree(model), by_period(model, "limit", limit)
    # A limit that no big-M would reach is stated without the setup, so that it brings no huge coefficient.
    in_reach = tree.cumulative_demand.max() + abs(problem_of(model).initial_inventory)
    allowed = {n: most[period] for n, period in timeline_of(model).lot_periods.items()}

    def rule(_: Model, n: int) -> Any:
        return model.production[n] <= (allowed[n] * model.setup[n] if allowed[n] <= in_reach else allowed[n])

    block.rule = pyo.Constraint(list(allowed), rule=rule)


@register_extension(kinds=TREE_KINDS)
def chance_constraint(model: Model, block: Model, *, risk: PerPeriod, joint: bool = False) -> None:
    """A period ends short with a probability of at most `risk`; with `joint`, that is of ever being short."""
    if hasattr(model, "_uncertain_item"):
        return add_service(model, block, {"name": "chance_constraint", "risk": risk})
    tree, allowed = _tree(model), by_period(model, "risk", risk)
    if max(allowed.values()) > 1 or (joint and isinstance(risk, tuple)):
        raise InputError("risk is a probability, at most 1, and a single one if joint")
    nodes, room = range(1, len(tree)), _headroom(model)
    block.short = pyo.Var(nodes, domain=pyo.Binary, doc="Whether a node may end short")
    derive(model, None, partial(_set_most_owed, block=block))
    block.link = pyo.Constraint(
        nodes, rule=lambda b, n: model.backlog[n] <= (b.most_owed[n] + room) * b.short[n], doc="Only a short node owes"
    )
    add_links(model, block.link, model.backlog.__getitem__, block.short)
    if hasattr(model, "short_share"):
        strengthen(model, None, partial(_add_flow_link, block=block))
    chance = _by_node(model, "probability")
    if joint:
        later = np.flatnonzero(tree.stage > 1).tolist()
        block.stays_short = pyo.Constraint(
            later,
            rule=lambda b, n: b.short[n] >= b.short[int(tree.parent[n])],
            doc="A scenario that was short counts as short",
        )

    def rule(b: Model, period: int) -> Any:
        # In units of the risk, so that a solver's tolerance does not admit a rare shortage.
        nodes, unit = tree.stages[period].tolist(), max(allowed[period], 1e-300)
        return dot((smaller(chance[n] / unit, 2) for n in nodes), (b.short[n] for n in nodes)) <= 1

    block.rule = pyo.Constraint([tree.periods] if joint else list(allowed), rule=rule)


@register_extension(kinds=TREE_KINDS)
def fill_rate(model: Model, block: Model, *, rate: Share) -> None:
    """At least the share `rate` of expected total demand is met in its own period. Older backlog is served first.

    For an item with `demand_sd` that holds in each cycle.
    """
    if hasattr(model, "_uncertain_item"):
        return add_service(model, block, {"name": "fill_rate", "rate": rate})
    nodes, room = range(1, len(_tree(model))), _headroom(model)
    chance, demand = _by_node(model, "probability"), _by_node(model, "demand")
    derive(model, None, partial(_set_most_owed, block=block))
    block.late = pyo.Var(nodes, domain=pyo.NonNegativeReals, doc="What a node delivers late of its own demand")
    # A node's late demand is the smaller of its backlog and its demand. Where that is always the backlog, as in a plain
    # life cycle, the binary has no effect.
    block.all_late = pyo.Var(nodes, domain=pyo.Binary, doc="Whether all of a node's demand is late")
    block.from_backlog = pyo.Constraint(
        nodes,
        rule=lambda b, n: b.late[n] >= model.backlog[n] - (b.most_older[n] + room) * b.all_late[n],
        doc="Backlog is late, unless all demand is",
    )
    block.from_demand = pyo.Constraint(
        nodes, rule=lambda b, n: b.late[n] >= demand[n] * b.all_late[n], doc="If all is late, that is the demand"
    )
    add_links(model, block.from_backlog, model.backlog.__getitem__, block.all_late)
    expected_late = dot((chance[n] for n in nodes), block.late.values())
    block.rule = pyo.Constraint(expr=expected_late <= (1 - rate) * sum(chance[n] * demand[n] for n in nodes))


@register_extension(kinds=TREE_KINDS)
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
    leaves, chance = tree.leaves.tolist(), _by_node(model, "probability")
    block.threshold = pyo.Var(doc="The value at risk")
    block.excess = pyo.Var(leaves, domain=pyo.NonNegativeReals, doc="A scenario's cost beyond the threshold")
    block.tail = pyo.Constraint(
        leaves,
        rule=lambda b, leaf: b.threshold + b.excess[leaf] >= sum(model.node_cost[n] for n in tree.path(leaf)),
        doc="The excess covers a scenario's cost",
    )
    # A weight above 1 would only repeat that the threshold is at least this scenario's cost.
    shares = [smaller(chance[leaf] / (1 - level), 1) for leaf in leaves]
    tail_mean = block.threshold + dot(shares, block.excess.values())
    if limit is not None:
        block.rule = pyo.Constraint(expr=tail_mean <= limit)
    if weight:
        add_cost(model, "cvar", weight * tail_mean)


@register_extension(kinds=TREE_KINDS)
def frozen_periods(model: Model, block: Model, *, periods: Annotated[Count, Field(ge=1)]) -> None:
    """The production of the first `periods` periods is fixed at the start, whatever demand is seen meanwhile."""
    tree = _tree(model)
    if periods > tree.periods:
        raise InputError(f"periods is {periods}, but the problem has only {tree.periods}")
    leader = {int(n): int(nodes[0]) for nodes in model.period_nodes[:periods] for n in nodes[1:]}
    block.same_lot = pyo.Constraint(
        list(leader),
        rule=lambda _, n: model.production[n] == model.production[leader[n]],
        doc="A frozen period has one lot",
    )
    block.same_setup = pyo.Constraint(
        list(leader), rule=lambda _, n: model.setup[n] == model.setup[leader[n]], doc="A frozen period has one setup"
    )
    derive(model, None, partial(_allow_frozen_surplus, periods=periods))


def _allow_frozen_surplus(model: Model, _: object, periods: int) -> None:
    most_sold = model.tree.largest_below(model.tree.cumulative_demand)
    widen_surplus(model, most_sold[0] - most_sold[model.period_nodes[periods - 1]].min())


def _add_flow_link(model: Model, _: object, block: Model) -> None:
    block.flow_link = pyo.Constraint(
        list(model.short_share),
        rule=lambda b, n: model.short_share[n] <= b.short[n],
        doc="Flow is short only at a short node",
    )


def _tree(model: Model) -> Any:
    timeline_of(model)  # refuses a formulation without one
    return model.tree


def _by_node(model: Model, name: str) -> Any:
    """The tree's `demand` or `probability`: the model's own parameter where it has one, which follows `update`."""
    return model.component(name) if metadata_of(model).editable else getattr(model.tree, name).tolist()


def _headroom(model: Model) -> Any:
    return model.headroom if metadata_of(model).editable else 0


def _set_most_owed(model: Model, _: object, block: Model) -> None:
    """The most that a node can owe, and the part of that which is older than its own demand."""
    tree = model.tree
    owed = np.maximum(tree.cumulative_demand - problem_of(model).initial_inventory, 0)
    owed = getattr(model, "largest_backlog", owed)
    older = np.where(owed > tree.demand + 1e-12 * tree.cumulative_demand, owed - tree.demand, 0)
    set_parameter(block, "most_owed", range(len(tree)), owed, "The most that a node can owe")
    set_parameter(block, "most_older", range(len(tree)), older, "The most that it can owe beyond its own demand")


@register_extension(kinds=["stochastic_production"])
def expectation_limit(
    model: Model,
    block: Model,
    *,
    of: Literal["production", "setup", "inventory", "backlog", "stockout"],
    at_most: PerPeriod = None,
    at_least: PerPeriod = None,
) -> None:
    """Bound an expectation in every period; those of `setup` and `stockout` are probabilities."""
    if tree_of(model) is not None:
        on_a_tree = "use chance_constraint" if of == "stockout" else f"add a constraint on expected_{of}[t]"
        raise UnsupportedError(
            "expectation_limit is for state_action or level_flow, whose policies may be randomised to meet it, and "
            f"which take no scenarios or other extensions; in scenario_tree, {on_a_tree} in its place"
        )
    if at_most is None and at_least is None:
        raise InputError("give at_most, at_least or both")
    mean = model.component(f"expected_{of}")
    if at_most is not None:
        most = by_period(model, "at_most", at_most)
        block.at_most = pyo.Constraint(
            model.periods, rule=lambda _, t: mean[t] <= most[t], doc="The expectation's upper limit"
        )
    if at_least is not None:
        least = by_period(model, "at_least", at_least)
        block.at_least = pyo.Constraint(
            model.periods, rule=lambda _, t: mean[t] >= least[t], doc="The expectation's lower limit"
        )
