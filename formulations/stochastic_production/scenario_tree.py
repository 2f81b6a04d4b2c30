"""The scenario-tree MIP: one decision for every history of demand.

It is the MIP of stochastic lot sizing with whole lots. Node n has the parent a, and gets the lot of u: its parent, or
itself where demand is seen first. Each cost is discounted to its own period.

    total_cost       minimise sum_n p[n] node_cost[n]
    node_cost        setup_cost y[n] + c(x[n]) + h(s[n]) + b(r[n]), and at a leaf terminal_cost(s[n] - r[n])
    balance          s[a] - r[a] + x[u] - d[n] = s[n] - r[n]
    setup_link       x[n] <= min(servable_demand[n] + surplus_limit, capacity) y[n]
    capacity_limit   x[n] <= capacity
    first_decision   x[n] = first_production in period 1, if that is given
    stock_or_setup   s[k] + sum_j (d[j..n] y[u of j] + r[j]) >= d[k + 1..n], over the nodes j after an ancestor k, to n
    whole_cover      s[n] >= the rest of a unit, where a demand that must be met is barely above a whole number

The costs c, h and b are rates, or convex curves, and so is the terminal cost. Such a curve of an amount q has segments:

    <q>_split        sum_k z[n, k] = q[n],   0 <= z[n, k] <= width[k],   at a cost of sum_k slope[k] z[n, k]
    <q>_distance     f[n, k + 1] >= |f[n, k] - middle[k]| with f[n, 0] = q[n], which folds a large square
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ...data.core.errors import InputError, UnsupportedError, check_size
from ...data.core.fields import Count, Floats, is_sequence
from ...data.stochastic_production import CostCurve, StochasticProduction, StochasticProductionPlan, TerminalCost
from ...data.stochastic_production.costing import node_stock, period_nodes, suppliers
from ...data.stochastic_production.problem import FEWER_VALUES
from ...data.stochastic_production.reach import check_bounded, speculation, useful_stock
from ...data.stochastic_production.steps import Amount, Integers
from ...data.uncertainty.scenario_tree import ScenarioTree
from ...data.uncertainty.stochastic_lot_sizing import has_only_node_rules
from ..components.stock import read_flows, read_lots, set_parameter, strengthen_by_stock_or_setup
from ..core.building import check_model_size
from ..core.expressions import dot, smaller
from ..core.metadata import CAPACITY, CurvedCharge, derive, metadata_of, strengthen
from ..core.registry import Model, register_formulation
from ..stochastic_lot_sizing.segments import (
    MAX_SQUARE_SEGMENTS,
    MAX_SQUARED,
    Segments,
    add_segments,
    add_squares,
    curve_segments,
    is_folded,
    terminal_segments,
)
from ..stochastic_lot_sizing.tree_mip import (
    Charge,
    add_expected_cost,
    add_lot_sizing,
    measure_surplus,
    set_tree,
    tree_model,
    write_decisions,
)

MAX_MIP_NODES = 120_000

FEATURES = ("scenarios", "backlog", "capacity", "setup", "demand_seen_first", "terminal_cost")
_WINDOW = 3
_UNSEEN = 1e-5
_CURVES = {"production": "production", "inventory": "holding", "backlog": "backlog"}
_FIELDS = {"production": "unit_cost", "inventory": "holding_cost", "backlog": "backlog_cost"}


class NodeLimits(NamedTuple):
    """By node. The backlog holds for every plan; the others hold for some optimal plan of the plain problem."""

    production: Floats
    inventory: Floats
    backlog: Floats


@register_formulation("scenario_tree", kind="stochastic_production", supports=FEATURES, extensible=True, tight=True)
def scenario_tree(
    problem: StochasticProduction,
    *,
    surplus: Amount | None = None,
    first_production: Amount | None = None,
    window: Count = _WINDOW,
) -> Model:
    """Whole production at every node of the demand tree, with convex costs as exact segments.

    The problem is that of Garcia and Smith (1997). With setups it has the (l,S) inequalities along each
    path of up to `window` periods, as in Guan, Ahmed, Nemhauser and Miller (2006).
    """
    advice = _size_advice(problem)
    check_size("tree nodes", problem.tree_size, MAX_MIP_NODES, advice)
    tree, priced = problem.tree(), partial(_priced, surplus=surplus, first_production=first_production or 0)
    per_node = 14 + max(min(window, tree.periods) ** 2 * 2 // 3, 6)
    check_model_size(
        "scenario_tree", per_node * len(tree) + 4 * _count_cost_segments(problem, tree, priced(problem)), advice
    )
    lots = problem.stochastic_lot_sizing()
    model = tree_model("scenario_tree", tree, lots.deciding)
    period = {n: t for t, nodes in enumerate(model.period_nodes, 1) for n in nodes.tolist()}
    model.decision_nodes = pyo.Set(initialize=list(period), doc="The nodes that decide production")
    set_parameters(model, problem)

    def largest_lot(n: int) -> Any:
        useful = model.servable_demand[n] + (first_production or 0) * (period[n] == 1) + model.surplus_limit
        return useful if problem.capacity is None else smaller(useful, model.capacity[period[n]])

    add_lot_sizing(model, lots, model.decision_nodes, largest_lot)
    if problem.capacity is not None:
        model.capacity_limit = pyo.Constraint(
            model.decision_nodes,
            rule=lambda m, n: m.production[n] <= m.capacity[period[n]],
            doc="A node makes at most its period's capacity",
        )
    if first_production is not None:
        model.first_decision = pyo.Constraint(
            model.period_nodes[0].tolist(),
            rule=lambda m, n: m.production[n] == first_production,
            doc="The first lot is given",
        )
    _add_curved_cost(model, problem, priced)
    add_expected_cost(model, _charges(model, problem))
    for name in ("production", "setup", "inventory", "backlog"):
        _add_expectation(model, problem, name)
    derive(model, problem, measure_surplus)
    strengthen(model, problem, _add_whole_cover)
    if window and "setup" in problem.features():
        strengthen_by_stock_or_setup(model, min(window, tree.periods))
    return model


def _size_advice(problem: StochasticProduction) -> str:
    if problem.scenarios:
        recursion = ", or use the recursion with demand in large enough units"
        return "reduce the scenarios with a small branching" + recursion * has_only_node_rules(problem)
    return FEWER_VALUES if problem.extensions else f"use the recursion; or {FEWER_VALUES}"


def set_parameters(model: Model, problem: StochasticProduction) -> None:
    """Create the parameters, or give them new values."""
    if not problem.extensions:  # with them, `solve` finds out from the model whether the cost has a floor
        check_bounded(problem)
    _check_cost_form(model, problem)
    tree = problem.tree()
    set_tree(model, tree, problem.initial_inventory)
    _set_rates(model, problem)
    if problem.capacity is not None:
        capacities = [costs.capacity for costs in problem.period_costs]
        set_parameter(model, "capacity", model.periods, capacities, "The most that a period can make")
    limits, nodes = _node_limits(problem, tree), model.decision_nodes
    model.largest_backlog = limits.backlog
    set_parameter(
        model, "servable_demand", nodes, limits.production[list(nodes)], "The largest lot that demand can use"
    )


def revised(problem: StochasticProduction, changes: Mapping[str, Any], _: None) -> StochasticProduction:
    """`probabilities` has, for each period, those of its demands in rising order. One `demand` serves all periods."""
    if problem.scenarios:
        return _revised_tree(problem, changes)
    if "probability" in changes:
        raise InputError("probability by node is for scenarios; independent periods take probabilities, by period")
    rest = dict(changes)
    chances = rest.pop("probabilities", None)
    if "demand" in rest and not is_sequence(rest["demand"]):
        rest["periods"] = problem.periods
    elif "demand" in rest and len(rest["demand"]) != problem.periods:
        raise InputError("demand takes a distribution for each period, as in update(model, demand=[...])")
    problem = problem.replace(**rest)
    if chances is None:
        return problem
    if not is_sequence(chances) or len(chances) != problem.periods:
        raise InputError(f"probabilities needs a list for each of the {problem.periods} periods")
    tables = zip(problem.stages, chances, strict=True)
    return problem.replace(demand=[{"values": stage.demand.values, "probabilities": own} for stage, own in tables])


def _revised_tree(problem: StochasticProduction, changes: Mapping[str, Any]) -> StochasticProduction:
    """`demand`, `probability` and the costs that the tree has take an entry for each node, or a cost one for all."""
    if "probabilities" in changes:
        raise InputError("probabilities is for independent periods; scenarios take probability, by node")
    by_node = {name: changes[name] for name in ("demand", "probability", *problem.node_costs) if name in changes}
    problem = problem.replace(**{name: value for name, value in changes.items() if name not in by_node}).discretised()
    for name in by_node.keys() & problem.node_costs:
        by_node[name] = (
            by_node[name] if is_sequence(by_node[name]) else [0] + [by_node[name]] * (len(problem.tree()) - 1)
        )
    return problem.replace(scenarios=ScenarioTree(**problem.tree().to_dict() | by_node)) if by_node else problem


def _priced(problem: StochasticProduction, surplus: int | None, first_production: int) -> NodeLimits:
    """The amounts up to which curved costs get segments."""
    tree = problem.tree()
    if surplus is None:
        surplus = math.ceil(tree.demand.max())
    return _node_limits(problem, tree, max(surplus, problem.initial_inventory + first_production))


def _add_whole_cover(model: Model, problem: StochasticProduction) -> None:
    """A demand that is just above a whole number takes another unit, which a solver's tolerance would spare."""
    if problem.may_backlog or not (problem.scenarios and problem.whole_lots):
        return
    over = problem.stochastic_lot_sizing().unmet_in_steps(1) % 1
    if nodes := [n for n in np.flatnonzero((over > 0) & (over < _UNSEEN)).tolist() if n]:
        model.whole_cover = pyo.Constraint(
            nodes, rule=lambda m, n: m.inventory[n] >= 1 - over[n].item(), doc="Whole lots leave the rest of a unit"
        )


def _add_expectation(model: Model, problem: StochasticProduction, name: str) -> None:
    amounts, by_period = model.component(name), _amount_nodes(problem, model.tree, name)

    def mean(m: Model, period: int) -> Any:
        nodes = by_period[period - 1].tolist()
        return dot([m.probability[n] for n in nodes], [amounts[n] for n in nodes])

    model.add_component(f"expected_{name}", pyo.Expression(model.periods, rule=mean, doc=f"A period's mean {name}"))


def _node_limits(problem: StochasticProduction, tree: ScenarioTree, surplus: float = 0) -> NodeLimits:
    """The limits, if stock may go `surplus` beyond what demand can use."""
    lowest = problem.initial_inventory - tree.cumulative_demand
    if not problem.may_backlog:
        lowest[1:] = np.maximum(lowest[1:], 0)
    highest = np.full(len(tree), float(problem.initial_inventory))
    top, made = np.zeros(len(tree)), np.zeros(len(tree))
    supplier, useful = suppliers(problem, tree), useful_stock(problem, tree)
    spare = np.nan_to_num(speculation(problem), posinf=0)  # what only an extension limits counts as surplus
    for t, (stage, nodes) in enumerate(zip(problem.period_costs, period_nodes(problem, tree), strict=True)):
        opening, seen = (tree.parent[nodes], tree.demand[nodes]) if problem.demand_seen_first else (nodes, 0)
        low, high, closing = lowest[opening] - seen, highest[opening] - seen, tree.stages[t + 1]
        made[nodes] = np.minimum(np.maximum(useful[nodes] + surplus - low, 0) + spare[t], stage.capacity)
        top[nodes] = np.minimum(high + stage.capacity, np.maximum(high, useful[nodes] + surplus) + spare[t])
        highest[closing] = top[supplier[closing]] - (0 if problem.demand_seen_first else tree.demand[closing])
    return NodeLimits(made, np.maximum(highest, 0), np.maximum(-lowest, 0))


def _amount_nodes(problem: StochasticProduction, tree: ScenarioTree, name: str) -> list[Integers]:
    """For each period, the nodes that have its share of the variable `name`."""
    return period_nodes(problem, tree) if name in ("production", "setup") else list(tree.stages[1:])


def _count_cost_segments(problem: StochasticProduction, tree: ScenarioTree, limits: NodeLimits) -> float:
    """A fold is counted as four segments."""
    count = len(tree.leaves) * len(problem.terminal_cost.stock) if problem.terminal_cost else 0.0
    for name in _CURVES:
        for curve, nodes, most in _groups(problem, tree, limits, name):
            pieces = int(np.count_nonzero(curve.pieces()[0] <= most))
            if _parts(problem, name) == 1 and is_folded(curve, most):
                check_size("units under a quadratic cost", most, MAX_SQUARED, "count in larger units")
                count += len(nodes) * (pieces + MAX_SQUARE_SEGMENTS + 4 * np.log2(most / MAX_SQUARE_SEGMENTS))
            else:
                count += len(nodes) * (most * _parts(problem, name) + 1 if curve.quadratic else pieces)
    return count


def _parts(problem: StochasticProduction, name: str) -> int:
    return 1 if name == "production" else problem.steps_per_unit


def _groups(
    problem: StochasticProduction, tree: ScenarioTree, limits: NodeLimits, name: str
) -> Iterator[tuple[CostCurve, list[int], int]]:
    """Nodes that share a cost of the variable `name`, and the last amount that starts a segment."""
    for stage, nodes in zip(problem.period_costs, _amount_nodes(problem, tree, name), strict=True):
        if (curve := getattr(stage, _CURVES[name])) is not None:
            # What a unit beyond capacity would cost need not be convex, so it gets no segment.
            last = max(stage.capacity - 1, 0) if name == "production" else np.inf
            groups = defaultdict(list)
            for node, most in zip(nodes.tolist(), np.minimum(getattr(limits, name)[nodes], last).tolist(), strict=True):
                groups[math.ceil(most)].append(node)
            yield from ((curve, group, most) for most, group in groups.items())


def _curved_part(problem: StochasticProduction, name: str, curve: CostCurve) -> CostCurve:
    """What is left of a cost beside the rate that is a parameter."""
    return curve.replace(linear=0) if _has_rates(problem, name) else curve


def _has_rates(problem: StochasticProduction, name: str) -> bool:
    costs = getattr(problem, _FIELDS[name])
    return not any(isinstance(cost, CostCurve) for cost in (costs if isinstance(costs, tuple) else [costs]))


def _curved_names(problem: StochasticProduction) -> list[str]:
    squared = any(stage.production.quadratic for stage in problem.period_costs)
    return [name for name in _CURVES if not _has_rates(problem, name) or (name == "production" and squared)]


def _check_cost_form(model: Model, problem: StochasticProduction) -> None:
    of_stock = (curve for costs in problem.period_costs for curve in (costs.holding, costs.backlog) if curve)
    if problem.fitting_steps is None and any(curve.quadratic for curve in of_stock):
        raise UnsupportedError("scenario_tree prices a quadratic cost of stock only for demands of up to four decimals")
    rates = [_has_rates(problem, name) for name in _CURVES]
    form = [_curved_names(problem), rates, list(problem.node_costs), problem.demand_seen_first]
    model._cost_form = getattr(model, "_cost_form", form)
    if form != model._cost_form:
        forms = "a rate, a curve and a column of the tree"
        raise InputError(f"a cost that changes between {forms} changes the model's structure; build it again")


def _set_rates(model: Model, problem: StochasticProduction) -> None:
    for field, by_node in problem.node_costs.items():
        set_parameter(model, field, model.nodes, by_node, "The rate in a node's own period")
    if "setup_cost" not in problem.node_costs:
        setups = [costs.setup for costs in problem.period_costs]
        set_parameter(model, "setup_cost", model.periods, setups, "The cost of a setup")
    for name, field in _FIELDS.items():
        if _has_rates(problem, name) and field not in problem.node_costs:
            curves = (getattr(stage, _CURVES[name]) for stage in problem.period_costs)
            rates = [curve.linear if curve else 0.0 for curve in curves]
            set_parameter(model, field, model.periods, rates, f"The cost of a unit of {name}")


def _add_curved_cost(model: Model, problem: StochasticProduction, limits: Callable[[Any], NodeLimits]) -> None:
    tree, curved = model.tree, _curved_names(problem)
    charged = [(name, n) for name in curved for nodes in _amount_nodes(problem, tree, name) for n in nodes.tolist()]
    charged += [("terminal", leaf) for leaf in tree.leaves.tolist() if problem.terminal_cost]
    model.curved_cost = pyo.Expression(charged, initialize=0, doc="The part of a cost that is not a rate, undiscounted")
    # Beyond the capacity a cost of production need not be convex.
    concave = any(stage.production.concave_kinks() for stage in problem.period_costs)
    derive(model, problem, partial(_add_curves, limits=limits), rests_on=[CAPACITY] if concave else [])


def _charges(model: Model, problem: StochasticProduction) -> Iterator[Charge]:
    """A rate by node becomes known with that node's demand, so that node pays it, for the lot that supplies it."""
    tree, curved = model.tree, defaultdict[str, dict[int, Any]](dict)
    for (name, n), cost in model.curved_cost.items():
        curved[name][n] = cost
    for name, field in (_FIELDS | {"setup": "setup_cost"}).items():
        rates, amounts = model.component(field), model.component(name)
        source = suppliers(problem, tree).tolist() if name in ("production", "setup") else range(len(tree))
        for t, (nodes, closing) in enumerate(zip(_amount_nodes(problem, tree, name), tree.stages[1:], strict=True), 1):
            weight = problem.discount ** (t - 1)
            if field in problem.node_costs:
                yield Charge(closing, weight, {n: rates[n] * amounts[source[n]] for n in closing.tolist()})
            elif rates is not None:
                yield Charge(nodes, weight * rates[t], amounts)
            if name in curved:
                yield Charge(nodes, weight, curved[name])
    if problem.terminal_cost:
        yield Charge(tree.leaves, problem.discount**problem.periods, curved["terminal"])


def _add_curves(model: Model, problem: StochasticProduction, limits: Callable[[Any], NodeLimits]) -> None:
    priced, curves = limits(problem), []

    @cache
    def facts(curve: CostCurve) -> tuple[Any, ...]:
        starts = curve.pieces()[0]
        return partial(_price, curve), tuple((starts + 0.5).tolist()), bool(curve.quadratic), tuple(starts[1:].tolist())

    for name in _curved_names(problem):
        for n, (curve, cost) in _curved_costs(model, problem, priced, name).items():
            model.curved_cost[name, n] = cost
            charge, amount = model.curved_cost[name, n], model.component(name)[n]
            curves.append(CurvedCharge(charge, amount, *facts(curve)))
    if (terminal := problem.terminal_cost) is not None:
        middles = tuple((low + high) / 2 for low, high in pairwise(terminal.stock))
        for leaf, cost in _terminal_costs(model, terminal, priced).items():
            model.curved_cost["terminal", leaf] = cost
            stock = model.inventory[leaf] - model.backlog[leaf]
            curves.append(
                CurvedCharge(
                    model.curved_cost["terminal", leaf], stock, terminal.total, middles, kinks=terminal.stock[1:-1]
                )
            )
    metadata_of(model).curves = curves


def _price(curve: CostCurve, amount: Any) -> Any:
    return curve.total(np.maximum(amount, 0))


def _curved_costs(model: Model, problem: StochasticProduction, limits: NodeLimits, name: str) -> dict[int, Any]:
    """By node, its curve and the expression that charges it."""
    segments: dict[int, Segments] = {}
    curves: dict[int, CostCurve] = {}
    squared: dict[int, int] = {}
    part, straight = cache(partial(_curved_part, problem, name)), cache(lambda curve: curve.replace(quadratic=0))
    for whole, nodes, most in _groups(problem, model.tree, limits, name):
        curve = part(whole)
        curves |= dict.fromkeys(nodes, curve)
        if _parts(problem, name) == 1 and is_folded(curve, most):
            squared |= dict.fromkeys(nodes, most + 1)
            curve = straight(curve)
        segments |= dict.fromkeys(nodes, curve_segments(curve, most, _parts(problem, name)))
    costs = add_segments(model, name, model.component(name), segments)
    for n, square in add_squares(model, name, squared).items():
        costs[n] += curves[n].quadratic * square
    return {n: (curves[n], cost) for n, cost in costs.items()}


def _terminal_costs(model: Model, terminal: TerminalCost, limits: NodeLimits) -> dict[int, Any]:
    owed = {leaf: float(limits.backlog[leaf]) for leaf in model.tree.leaves.tolist()}
    shared = cache(lambda held, short: terminal_segments(terminal, held, short))
    at_deepest = cache(lambda short: float(terminal.total(-short)))
    segments = {leaf: shared(float(limits.inventory[leaf]), short) for leaf, short in owed.items()}
    above = {leaf: model.inventory[leaf] - model.backlog[leaf] + short for leaf, short in owed.items()}
    costs = add_segments(model, "terminal", above, segments, signed=True)
    return {leaf: at_deepest(owed[leaf]) + cost for leaf, cost in costs.items()}


def read_plan(model: Model, problem: StochasticProduction) -> StochasticProductionPlan:
    made, setup = read_lots(model, model.decision_nodes)
    made = np.where(np.abs(made - np.rint(made)) < 1e-6, np.rint(made), made)  # a user may have allowed fractions
    if "setup" not in problem.features():  # a free setup that is idle means nothing
        setup = np.sign(made)
    flows = read_flows(model, dict(zip(model.decision_nodes, made, strict=True)))
    lots = {"node_production": made.tolist(), "node_setup": setup.astype(int).tolist()}
    return StochasticProductionPlan(first_stock=problem.first_stock, **lots, **flows)


def write_plan(model: Model, problem: StochasticProduction, plan: StochasticProductionPlan) -> None:
    if plan.policy:
        plan = _on_tree(problem, model.tree, plan)
    write_decisions(model, plan, node_stock(problem, model.tree, plan))


def _on_tree(
    problem: StochasticProduction, tree: ScenarioTree, plan: StochasticProductionPlan
) -> StochasticProductionPlan:
    """A policy's decisions at the nodes of the tree."""
    if any(rule.lotteries for rule in plan.policy):
        raise UnsupportedError("a randomised policy has no single decision at each node")
    stock, made = np.full(len(tree), float(problem.initial_inventory)), np.zeros(len(tree), dtype=np.int64)
    supplier, by_period = suppliers(problem, tree), period_nodes(problem, tree)
    for rule, deciding, closing in zip(plan.policy, by_period, tree.stages[1:], strict=True):
        stock[closing] = stock[tree.parent[closing]] - tree.demand[closing]
        made[deciding] = rule.at(stock[deciding])
        stock[closing] += made[supplier[closing]]
    lots = made[np.concatenate(by_period)]
    return plan.replace(policy=(), node_production=lots.tolist(), node_setup=np.sign(lots).tolist())
