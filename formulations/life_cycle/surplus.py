"""Sparing the proof of the surplus limit where only the ready-made tree extensions were added.

That proof bounds the surplus by cost, which on a tree is loose: surplus at an unlikely node costs almost nothing.
"""

from typing import Any

import pyomo.environ as pyo

from ..edits import Snapshot
from ..origin import origin_of
from ..registry import Model
from ..surplus import SurplusGuard


class _TreeGuard(SurplusGuard):
    @property
    def declared(self) -> bool:
        return self._by_user or _only_vouched_additions(self.block)

    @declared.setter
    def declared(self, value: bool) -> None:
        self._by_user = value


def guard_tree_surplus(model: Model, amount: Any, rows: list[Any]) -> None:
    model.surplus_guard = _TreeGuard(model, amount, rows)


def vouch_for_surplus_limit(block: Model) -> None:
    """State that cutting a plan back to the present surplus limit keeps the rules now on `block`, at no cost."""
    block.vouched_state = Snapshot.of(block)


def _only_vouched_additions(model: Model) -> bool:
    origin = origin_of(model)
    blocks = origin.added(model, pyo.Block)
    if not all(hasattr(block, "vouched_state") and not block.vouched_state.changes(block) for block in blocks):
        return False
    vouched = {component.name for block in blocks for component in block.component_objects()}
    return set(origin.edits(model)) <= vouched | {"surplus_limit"}
