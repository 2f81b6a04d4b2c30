"""The shared data as mutable parameters, so that a model can take new data without a rebuild."""

import numpy as np
import pyomo.environ as pyo

from ...data.errors import InputError
from ...data.multi_item import MultiItem
from ..lot_sizing import parameters as single_item
from ..origin import origin_of
from ..registry import Model
from .items import item_problems


def set_parameters(model: Model, problem: MultiItem) -> None:
    """Create the parameters, or give them new values."""
    by_period = {
        "capacity": problem.series("capacity"),
        "overtime_limit": problem.series("overtime_limit"),
        "overtime_cost": problem.discount ** np.arange(problem.periods) * problem.series("overtime_cost"),
    }
    by_item = {name: np.array([getattr(item, name) for item in problem.items]) for name in ("unit_time", "setup_time")}
    for index, arrays in ((model.periods, by_period), (model.item_names, by_item)):
        for name, array in arrays.items():
            values = dict(zip(index, array.tolist(), strict=True))
            if (parameter := model.component(name)) is None:
                model.add_component(name, pyo.Param(index, initialize=values, mutable=True))
            else:
                parameter.store_values(values)


def set_data(model: Model, old: MultiItem, new: MultiItem) -> None:
    if new.names != old.names:
        raise InputError("the items' names and order are fixed when a model is built; build it again")
    origins = {name: origin_of(block) for name, block in model.item.items()}
    items = item_problems(new, origins[new.names[0]].formulation)
    # Everything is checked first, so that a refusal leaves the model as it was.
    for name, item in items.items():
        if changed := item.features() ^ origins[name].problem.features():
            what = "backlog" if "backlog" in changed else "a limit on its lots"
            raise InputError(f"item {name}: adding or removing {what} changes the model's structure; build it again")
    for name, item in items.items():
        if item != origins[name].problem:
            single_item.set_data(model.item[name], origins[name].problem, item)
            origins[name].problem = item
    set_parameters(model, new)
