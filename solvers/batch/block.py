"""Some items of a catalogue as arrays of periods by items, so that one period of all items is one row."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data.catalogue import Catalogue
from ...data.fields import MAX_MAGNITUDE, Floats
from ...data.lot_sizing.costing import rounding_noise

Positions = NDArray[np.intp]

BY_PERIOD = ("setup_cost", "holding_cost", "unit_cost", "backlog_cost", "capacity")
BY_ITEM = ("initial_inventory", "final_inventory", "discount")


@dataclass(frozen=True, eq=False)
class Block:
    """A field has one column if all items share it, and one row if it does not vary by period."""

    demand: Floats
    fields: dict[str, Floats]

    @classmethod
    def of(cls, catalogue: Catalogue, positions: Positions) -> "Block":
        fields = {}
        for name, value in catalogue.fields.items():
            if name in (*BY_PERIOD, *BY_ITEM) and value is not None:
                own = np.asarray(value)[positions] if np.ndim(value) == 2 else np.reshape(value, (1, -1))
                fields[name] = np.ascontiguousarray(own.T, dtype=float)
        return cls(np.ascontiguousarray(catalogue.demand[positions].T, dtype=float), fields)

    def get(self, name: str, default: float = 0.0) -> Floats:
        return self.fields.get(name, np.full((1, 1), default))

    def discounted(self, name: str) -> Floats:
        """A cost in each period, in the money of the first."""
        return self.get(name) * self.get("discount", 1.0) ** np.arange(len(self.demand))[:, None]

    def net_stock(self, production: Floats) -> Floats:
        stock: Floats = self.get("initial_inventory") + np.cumsum(production - self.demand, axis=0)
        stock[np.abs(stock) <= rounding_noise(np.cumsum(self.demand, axis=0))] = 0
        return stock


def plainly_valid(catalogue: Catalogue) -> NDArray[np.bool_]:
    """The items whose numbers `LotSizing` would surely accept. It is left to judge the others one by one."""
    valid = _in_range(catalogue.demand, 0.0, MAX_MAGNITUDE)
    for name, value in catalogue.fields.items():
        if np.ndim(value) == 2:
            valid &= _in_range(value, *((1e-300, 1.0) if name == "discount" else (0.0, MAX_MAGNITUDE)))
            valid &= name in BY_PERIOD or (name in BY_ITEM and np.shape(value)[1] == 1)
    valid[list(catalogue.errors)] = False
    return valid


def _in_range(table: Any, low: float, high: float) -> NDArray[np.bool_]:
    table = np.asarray(table)
    if table.dtype.kind not in "iuf":
        return np.zeros(len(table), dtype=bool)
    return np.asarray(((table >= low) & (table <= np.float64(high))).all(axis=1))
