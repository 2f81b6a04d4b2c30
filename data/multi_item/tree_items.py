"""The items of a joint tree as problems of stochastic production, whose models, rules and policies they then have."""

from typing import ClassVar

import numpy as np

from ..stochastic_production import StochasticProduction
from .joint_tree import TreePlant
from .problem import MultiItem

_COSTS = {"setup_cost", "unit_cost", "holding_cost", "backlog_cost"}


class TreeItem(StochasticProduction):
    """A factory's lots may be fractions."""

    whole_lots: ClassVar[bool] = False


def tree_items(problem: MultiItem) -> dict[str, TreeItem]:
    """Each item on its own and without its rules, with the lot that fills a period as its capacity."""
    plant = TreePlant.of(problem)
    rows = zip(problem.names, problem.items, plant.demand, plant.opening, plant.by_period.largest_lots(), strict=True)
    return {
        name: TreeItem(
            name=name,
            scenarios=plant.tree.with_demand(demand),
            initial_inventory=opening,
            capacity=largest if np.isfinite(largest).all() else None,
            discount=problem.discount,
            period_labels=problem.period_labels,
            **{cost: getattr(item, cost) for cost in _COSTS},
        )
        for name, item, demand, opening, largest in rows
    }
