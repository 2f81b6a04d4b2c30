"""A multi-item formulation for each single-item one, users' included.

Each item's block is its own single-item model, where extensions and `update` still reach it. The blocks are joined by
`time_used`, `shared_capacity` and the objective of `big_m.py`.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import wraps
from typing import Any

import pyomo.environ as pyo

from ...data.core.errors import UnsupportedError
from ...data.lot_sizing import LotSizing
from ...data.multi_item import MultiItem
from ...data.multi_item.tree_items import TreeItem
from ..core.build_record import BuildRecord
from ..core.building import building_copies
from ..core.metadata import metadata_of
from ..core.objective import total_cost_of
from ..core.registry import Formulation, Model, formulations_of
from .big_m import add_shared_capacity, declare_lot_limit, item_time, size_advice
from .parameters import item_problems, model_of_blocks

SHARED_FEATURES = frozenset(["overtime", "resources", "initial_backlog"])
"""Those that leave each item a single-item problem."""


def lifted_formulations() -> dict[str, Formulation]:
    """Shared capacity is an added constraint to each item, so only an extensible formulation stays exact under it."""
    return {name: _lifted(single) for name, single in formulations_of("lot_sizing").items() if single.extensible}


def _lifted(single: Formulation) -> Formulation:
    @wraps(single.builder)  # it keeps the summary and the options
    def builder(problem: MultiItem, **options: Any) -> Model:
        model = model_of_blocks(problem, single.name)
        with building_copies(len(problem.items), size_advice(problem)):
            for name, item in item_problems(problem, single).items():
                fill_block(model.item[name], item, single, options)
        add_shared_capacity(model, problem, item_time(model, problem))
        return model

    supports = single.supports & {"backlog"} | SHARED_FEATURES
    return replace(single, kind="multi_item", builder=builder, supports=supports, tight=False, read_plan=None)


def fill_block(block: Model, item: LotSizing | TreeItem, single: Formulation, options: Mapping[str, Any]) -> None:
    model = single.builder(item, **options)
    objective = total_cost_of(model, single.name)
    if missing := [name for name in ("production", "setup") if model.component(name) is None]:
        raise UnsupportedError(f"{single.name} has no {' or '.join(missing)}, so its use of capacity is unknown")
    cost = objective.expr
    model.del_component(objective)
    block.transfer_attributes_from(model)
    block.total_cost = pyo.Expression(expr=cost, doc="The item's discounted cost")
    block._lotsmith = BuildRecord(item, single, is_part=True)
    if item.capacity is not None and metadata_of(block).editable:
        declare_lot_limit(block)
