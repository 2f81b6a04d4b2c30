"""The shortest-path model cut down for speed: fewer lots, and every cost but the setup's on the lots themselves."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.fields import Floats
from ...data.lot_sizing import LotSizing
from ..building import check_model_size
from ..expressions import dot
from ..registry import Model, register_formulation
from .components import ADVICE
from .parameters import Span, carried_stock


@register_formulation("pruned_path", kind="lot_sizing", tight=True)
def pruned_path(problem: LotSizing) -> Model:
    """The shortest path without lots that one more setup would make cheaper; the fastest MIP."""
    check_model_size("pruned_path", 12 * problem.periods, ADVICE)
    weight = problem.discount ** np.arange(problem.periods)
    setup, unit, holding = (weight * problem.series(f"{part}_cost") for part in ("setup", "unit", "holding"))
    need = problem.net_demand()
    spans: list[Span] = []
    quantities: list[float] = []
    costs: list[float] = []
    for made, price in _useful_lots(need, setup, unit, holding):
        check_model_size("pruned_path", 12 * problem.periods + 2 * (len(spans) + len(price)), ADVICE)
        served = need[made : made + len(price)]
        spans += [(made + 1, made + length) for length in range(1, len(price) + 1)]
        quantities += np.cumsum(served).tolist()
        costs += np.cumsum(served * price).tolist()

    model = pyo.ConcreteModel(name="pruned_path")
    model.periods = pyo.RangeSet(problem.periods)
    model.setup = pyo.Var(model.periods, domain=pyo.Binary)
    model.lot = pyo.Var(spans, domain=pyo.NonNegativeReals)
    _add_path(model, need)
    _add_quantities(model, problem, quantities)
    charged = dot([*setup.tolist(), *costs], [*model.setup.values(), *model.lot.values()])
    model.total_cost = pyo.Objective(expr=charged + float(holding @ carried_stock(problem)))
    return model


def _useful_lots(need: Floats, setup: Floats, unit: Floats, holding: Floats) -> Iterator[tuple[int, Floats]]:
    """Each period, from 0, with its price for each that it may serve: beyond those, a split saves over a setup."""
    for made in range(len(need)):
        width = 16
        while True:
            later = slice(made + 1, min(made + 1 + width, len(need)))
            price = unit[made] + np.cumsum(holding[made : later.stop - 1])
            saving, served = price - unit[later], np.cumsum(need[later])
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                pays_from = np.where(saving > 0, served - need[later] + setup[later] / saving, np.inf)
            # The margin keeps a lot that only rounding would rule out.
            too_long = served > np.minimum.accumulate(pays_from) * (1 + 1e-9)
            if too_long.any() or later.stop == len(need):
                yield made, np.append(unit[made], price[~too_long])
                break
            width *= 4


def _add_path(model: Model, need: Floats) -> None:
    model.idle = pyo.Var((np.flatnonzero(need == 0) + 1).tolist(), domain=pyo.NonNegativeReals)
    leaving, arriving = defaultdict(list), defaultdict(list)
    for (made, end), lot in model.lot.items():
        leaving[made].append(lot)
        arriving[end + 1].append(lot)
    model.lot_needs_setup = pyo.Constraint(
        model.periods, rule=lambda m, t: dot([-1, *[1] * len(leaving[t])], [m.setup[t], *leaving[t]]) == 0
    )
    for period, idle in model.idle.items():
        leaving[period].append(idle)
        arriving[period + 1].append(idle)
    model.flow = pyo.Constraint(
        model.periods,
        rule=lambda _, t: dot([1] * len(leaving[t]) + [-1] * len(arriving[t]), leaving[t] + arriving[t]) == int(t == 1),
    )


def _add_quantities(model: Model, problem: LotSizing, quantities: list[float]) -> None:
    """The public variables only report the path. Without bounds or costs, presolve removes them."""
    model.production = pyo.Var(model.periods)
    model.inventory = pyo.Var(model.periods)
    model.backlog = pyo.Var(model.periods, bounds=(0, 0))
    terms = {t: ([-1.0], [variable]) for t, variable in model.production.items()}
    for ((made, _), lot), quantity in zip(model.lot.items(), quantities, strict=True):
        terms[made][0].append(quantity)
        terms[made][1].append(lot)
    model.production_lots = pyo.Constraint(model.periods, rule=lambda _, t: dot(*terms[t]) == 0)

    def balance(m: Model, t: int) -> Any:
        if t == 1:
            return dot([1, -1], [m.production[t], m.inventory[t]]) == problem.demand[0] - problem.initial_inventory
        return dot([1, -1, 1], [m.production[t], m.inventory[t], m.inventory[t - 1]]) == problem.demand[t - 1]

    model.balance = pyo.Constraint(model.periods, rule=balance)
