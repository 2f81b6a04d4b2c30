"""Rules of the core that a model leaves to optimality, and that must be added once an edit makes breaking them pay.

No period ends with both stock and backlog, and a curved cost is charged in full however large the amount.
"""

from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from ...data.core.fields import Floats
from ..components.stock import values_of
from ..core.build_record import is_own
from ..core.expressions import dot
from ..core.matrix_form import MatrixForm
from ..core.metadata import CurvedCharge, Tangent, Values, add_links, metadata_of
from ..core.pyomo_internals import forget_rules, remove_component
from ..core.registry import Model

_OVERLAP = 1e-7
_UNDERPRICING = 1e-7


def may_overlap(model: Model) -> list[int]:
    """The periods or nodes in which nothing yet keeps a model from holding and owing at once."""
    metadata = metadata_of(model)
    if metadata.stock is None:
        return []
    pairs = ((n, model.inventory[n], model.backlog[n]) for n in model.inventory if n not in metadata.exclusive)
    return [n for n, held, owed in pairs if _most(held) > 0 and _most(owed) > 0]


def overlaps(model: Model) -> dict[int, float]:
    """By period or node, the units that the present values both hold and owe."""
    both = {n: min(model.inventory[n].value, model.backlog[n].value) for n in may_overlap(model)}
    return {n: units for n, units in both.items() if units > _OVERLAP}


def netted(form: MatrixForm, models: Iterable[Model], values: Floats) -> Floats:
    """`values` without what is both held and owed, if that keeps every rule and costs no more."""
    net = values.copy()
    for model in models:
        for n, units in overlaps(model).items():
            net[[form.column_of[id(model.inventory[n])], form.column_of[id(model.backlog[n])]]] -= units
    gains = form.objective(net) > form.objective(values) + form.noise
    return values if gains or form.violations(net) else net


def overlap_may_pay(form: MatrixForm, model: Model, valid_rows: list[int]) -> list[int]:
    """Where lowering stock and backlog alike could cost more or break a rule, other than the `valid_rows`."""
    steps = may_overlap(model)
    held, owed = ([form.column_of[id(part[n])] for n in steps] for part in (model.inventory, model.backlog))
    rules = form.without_rows(valid_rows)
    effect = rules.matrix[:, held] + rules.matrix[:, owed]
    pays = np.isfinite(rules.row_lower) @ effect.maximum(0) + np.isfinite(rules.row_upper) @ (-effect).maximum(0) > 0
    pays |= (form.cost[held] + form.cost[owed] < 0) | (form.lower[held] > 0) | (form.lower[owed] > 0)
    return [n for n, found in zip(steps, pays, strict=True) if found or form.hessian is not None]


def forbid_overlap(model: Model, steps: list[int], undo: ExitStack) -> None:
    metadata, block = metadata_of(model), _new_block(model, "hold_or_owe", undo)
    undo.callback(setattr, metadata, "links", list(metadata.links))
    undo.callback(metadata.exclusive.difference_update, steps)
    metadata.exclusive.update(steps)
    most_owed = model.most_stock + model.headroom
    most_held = most_owed + model.surplus_limit
    block.holds = pyo.Var(steps, domain=pyo.Binary, doc="Whether a period may end with stock, and not with backlog")
    block.held = pyo.Constraint(steps, rule=lambda b, n: model.inventory[n] <= most_held * b.holds[n])
    block.owed = pyo.Constraint(steps, rule=lambda b, n: model.backlog[n] <= most_owed * (1 - b.holds[n]))
    add_links(model, block.held, model.inventory.__getitem__, block.holds)
    add_links(model, block.owed, model.backlog.__getitem__, block.holds, opens_at=0)
    forget_rules(block.component_objects())


def underpriced(model: Model) -> list[CurvedCharge]:
    """The curved costs that the present values charge too little for."""
    priced = [
        (curve, float(curve.price(pyo.value(curve.amount)))) for curve in metadata_of(model).curves if curve.pieces
    ]
    return [curve for curve, cost in priced if cost - pyo.value(curve.charge) > _UNDERPRICING * max(abs(cost), 1)]


def tangents_at(models: Iterable[Model], values: Values) -> list[Tangent]:
    """To the convex functions that the models' own rows only approach from below."""
    return [tangent for model in models for at in metadata_of(model).tangents for tangent in at(model, values)]


def understates(model: Model) -> bool:
    """Whether the present values put such a function below its true value."""
    tangents = tangents_at([model], lambda part: values_of(part, part))
    defining = (one for one in tangents if one.rises_with is not None)
    gaps = ((one.constant + dot(one.coefficients, one.variables) - one.bounded) / one.unit for one in defining)
    return any(pyo.value(gap) > _UNDERPRICING for gap in gaps)


def add_tangents(
    model: Model, curves: list[tuple[CurvedCharge, list[float]]], undo: ExitStack, *, segments: bool = True
) -> None:
    """Charge each curve by a new variable, which is at least its tangents at some amounts, and its `segments`."""
    block = _new_block(model, "full_price", undo)
    block.charge = pyo.Var(range(len(curves)), doc="A curved cost, beyond the amounts that its segments cover")
    block.at_least = pyo.ConstraintList()
    for (curve, amounts), charge in zip(curves, block.charge.values(), strict=True):
        if segments:
            block.at_least.add(charge >= curve.charge.expr)
        for amount in amounts:
            step = 1e-4 * max(abs(amount), 1.0) ** 0.5
            slope = float(curve.price(amount + step) - curve.price(amount - step)) / (2 * step)
            block.at_least.add(charge >= float(curve.price(amount)) + float(f"{slope:.9g}") * (curve.amount - amount))
        replace_expression(curve.charge, charge, undo)


def replace_expression(named: Any, expression: Any, undo: ExitStack) -> None:
    undo.callback(named.set_value, named.expr)
    named.set_value(expression)


def is_lazy(component: Any) -> bool:
    return bool(getattr(component.parent_block(), "_lazy", False))


def is_added(component: Any) -> bool:
    """Whether an extension or the user made a component."""
    return not is_own(component) and not is_lazy(component)


def _new_block(model: Model, name: str, undo: ExitStack) -> Model:
    block = pyo.Block(concrete=True)
    block._lazy = True
    model.add_component(unique_component_name(model, f"{name}_{len(model.component_map(pyo.Block))}"), block)
    undo.callback(remove_component, block)
    return block


def _most(variable: Any) -> float:
    most = variable.value if variable.fixed else variable.ub
    return np.inf if most is None else float(most)
