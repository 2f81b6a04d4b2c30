"""The textbook tree model, alone and with a flow over levels as a set of valid inequalities."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.life_cycle import LifeCycle
from ..expressions import dot
from ..registry import Model, register_formulation
from .components import base_model
from .levels import Levels
from .network import Network

_FEATURES = ("piecewise_backlog",)
_LARGEST_DEFAULT_FLOW = 500_000


def default_formulation(problem: LifeCycle) -> str:
    return "big_m_flow" if Levels.of(problem).size <= _LARGEST_DEFAULT_FLOW else "big_m"


@register_formulation("big_m", kind="life_cycle", supports=_FEATURES, extensible=True)
def big_m(problem: LifeCycle) -> Model:
    """The textbook model, with each big-M taken from the node's subtree."""
    return base_model(problem, "big_m")


@register_formulation("big_m_flow", kind="life_cycle", supports=_FEATURES, extensible=True, tight=True)
def big_m_flow(problem: LifeCycle) -> Model:
    """Big-M with quantities bounded below by a flow over levels: the bound of level_flow, and safe to extend.

    Any plan splits its flow between the two levels around its cumulative production, so no plan is cut off.
    """
    tree, levels = problem.tree(), Levels.of(problem)
    model = base_model(problem, "big_m_flow", 2 * levels.size)
    flow = Network(model, levels, np.ones(levels.slots, dtype=bool))
    may_be_short = np.flatnonzero(levels.low[1:] > levels.low[tree.parent[1:]]) + 1
    is_leaf = tree.stage[may_be_short] == tree.periods
    curves = {n: problem.backlog_curve(tree.stage[n] + 1) for n in may_be_short[~is_leaf].tolist()}

    def flow_charge(m: Model, n: int) -> Any:
        return m.backlog_charge[n] >= dot(curves[n].total(flow.shortfalls(n)).tolist(), flow.short(n))

    model.short_share = pyo.Expression(may_be_short.tolist(), rule=lambda _, n: flow.short_share(n))
    model.flow_backlog = pyo.Constraint(may_be_short.tolist(), rule=lambda m, n: m.backlog[n] >= flow.backlog(n))
    model.flow_production = pyo.Constraint(
        tree.inner_nodes.tolist(), rule=lambda m, n: m.production[n] >= m.backlog[n] + flow.lifted(n)
    )
    model.flow_make_up = pyo.Constraint(
        may_be_short[is_leaf].tolist(), rule=lambda m, n: m.setup[n] >= m.short_share[n]
    )
    model.flow_charge = pyo.Constraint([n for n in curves if curves[n].breakpoints], rule=flow_charge)
    return model
