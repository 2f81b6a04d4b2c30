"""A catalogue's plans as plain columns and records."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.fields import Floats
from .block import Block

if TYPE_CHECKING:
    from .result import CatalogueSolution


def item_table(result: "CatalogueSolution") -> dict[str, list[Any]]:
    errors, labels = result.errors, _period_labels(result)
    orders, first = result.setup.sum(axis=1).tolist(), result.setup.argmax(axis=1).tolist()
    return {
        "item": list(result.catalogue.names),
        "status": list(result.statuses),
        "objective": _or_none(result.objectives),
        "orders": [None if at in errors else count for at, count in enumerate(orders)],
        "first_order": [labels[period] if count else None for period, count in zip(first, orders, strict=True)],
        "note": [errors.get(at, "") for at in range(len(result))],
    }


def period_table(result: "CatalogueSolution") -> dict[str, list[Any]]:
    planned, labels = np.flatnonzero(~np.isnan(result.objectives)), _period_labels(result)
    block = Block.of(result.catalogue, planned)
    stock = block.net_stock(result.production[planned].T).T
    figures: dict[str, Any] = {
        "demand": block.demand.T,
        "setup": result.setup[planned].astype(np.int8),
        "production": result.production[planned],
        "inventory": np.where(stock > 0, stock, 0.0),
    }
    if "backlog_cost" in block.fields:
        figures["backlog"] = np.where(stock < 0, -stock, 0.0)
    return {
        "item": [result.catalogue.names[at] for at in planned.tolist() for _ in labels],
        "period": labels * len(planned),
        **{name: _listed(values.ravel()) for name, values in figures.items()},
    }


def item_records(result: "CatalogueSolution") -> list[dict[str, Any]]:
    errors, periods = result.errors, np.arange(1, result.production.shape[1] + 1)
    heads = (result.catalogue.names, result.statuses, _or_none(result.objectives), _or_none(result.bounds))
    return [
        {
            "name": name,
            "status": status,
            "objective": objective,
            "bound": bound,
            "order_periods": None if at in errors else periods[result.setup[at]].tolist(),
            "production": None if at in errors else _listed(result.production[at]),
            "error": errors.get(at),
        }
        for at, (name, status, objective, bound) in enumerate(zip(*heads, strict=True))
    ]


def _period_labels(result: "CatalogueSolution") -> list[Any]:
    return list(result.catalogue.period_labels or range(1, result.production.shape[1] + 1))


def _or_none(values: Floats) -> list[float | None]:
    return [None if value != value else value for value in values.tolist()]


def _listed(values: Any) -> list[Any]:
    """Most entries are zero, and sharing one zero saves three quarters of their memory."""
    zero = values.dtype.type(0).item()
    return [value or zero for value in values.tolist()]
