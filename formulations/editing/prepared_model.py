"""A model made to mean its core equations with the user's edits, for as long as it is being solved or written."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from ...data.core.errors import InputError, UnsupportedError
from ..core.build_record import Edits, built_blocks, is_own, is_plain, record_of, whole_of
from ..core.compiling import compile_model
from ..core.matrix_form import MatrixForm
from ..core.metadata import (
    BALANCE,
    CAPACITY,
    CAPACITY_COMPONENTS,
    OPTIMALITY,
    SEQUENCES,
    STOCK,
    Derived,
    metadata_of,
    with_components,
)
from ..core.objective import unite_objectives
from ..core.registry import Model, conventions_of, extensible_instead
from ..core.surplus import RESTING_FACTOR
from ..core.timeline import tree_of
from .big_ms import BigMs, Guard, is_feasible, lots_can_be_cut
from .dependents import check_removable, dependent
from .lazy_constraints import add_tangents, forbid_overlap, may_overlap, overlap_may_pay
from .ports import check_directions, may_be_negative, may_give_time
from .updating import check_set_by_hand, problem_now, set_problem

_FAR_TANGENTS, _MOST_TANGENTS = 16, 50_000


class PreparedModel:
    """Whatever this changes in the model, `undo` takes back."""

    def __init__(self, model: Model, undo: ExitStack) -> None:
        self.plain = is_plain(model)
        """A user's own model means what it says, so nothing in it is prepared."""
        self.model, self.undo, self.blocks = model, undo, [] if self.plain else built_blocks(model)
        self.wholes = [block for block in self.blocks if not record_of(block).is_part]
        if not (self.wholes or self.plain):
            raise InputError(f"{model.name} is a part of a larger model; pass the whole")
        self.composed = any(whole is not model for whole in self.wholes)
        self.relaxed = any(record_of(block).relaxed for block in self.wholes)
        edits = {id(block): self._edits(block) for block in self.blocks}
        self._tightened = [(block, edits[id(block)].tightened) for block in self.blocks]
        self.has_flows = any(one.supplies or one.demands or one.times for one in map(metadata_of, self.blocks))
        self.edited = (
            self.composed or self.has_flows or any(found.tightened or found.loosened for found in edits.values())
        )
        snapshots = (record_of(block).snapshot for block in self.blocks)
        self.extended = any(snapshot and snapshot.extensions for snapshot in snapshots)
        self.guards: list[Guard] = []
        self.notes: list[str] = []
        self.dropped: list[Any] = []
        """The rows that were switched off."""
        self._parts: dict[int, list[Model]] = {}
        for block in self.blocks:
            self._parts.setdefault(id(whole_of(block)), []).append(block)
        for whole in self.wholes:
            self._prepare(whole, [(block, edits[id(block)]) for block in self.parts_of(whole)])
        if self.composed:
            unite_objectives(model, undo)

    @property
    def surplus_would_do(self) -> bool:
        """Whether `allow_surplus` would settle every big-M. Once demand bounds no lot, it does not."""
        return all(limit is block.surplus_limit for block, limit in self.guards)

    @property
    def loosened(self) -> bool:
        return bool(self.notes)

    def parts_of(self, whole: Model) -> list[Model]:
        """A built model, and its items."""
        return self._parts[id(whole)]

    @property
    def build_time(self) -> float:
        return sum(record_of(block).build_time for block in self.wholes)

    def compiled(self) -> tuple[MatrixForm, BigMs]:
        form = compile_model(self.model)
        return form, BigMs.of(form, self.guards)

    def big_ms_suffice(self, form: MatrixForm) -> bool:
        """Whether it is known, without solving, that the big-Ms as they stand cut off no better plan."""
        if not self.guards:
            return True
        return not (self.composed or self.loosened or self.has_flows) and lots_can_be_cut(form, self._tightened)

    def generous(self, *, sparing: bool = False) -> bool:
        """Make the model right without solving it: with generous big-Ms, and every rule that an edit may need.

        With `sparing`, big-Ms stay as they are where `solve` would keep them. Returns whether any then grew.
        """
        if not (self.edited or self.extended):
            return False
        stocked = [block for block in self.blocks if metadata_of(block).stock and not self.relaxed]
        try:
            form, big_ms = self.compiled()
        except UnsupportedError:  # a file or another solver may take rows that are not linear
            for block, limit in self.guards:
                limit.set_value(max(limit.value, RESTING_FACTOR * block.most_stock.value))
            overlapping, grew = list(map(may_overlap, stocked)), bool(self.guards)
        else:
            if sparing and self.relaxed and not self.loosened and (not self.guards or is_feasible(form)):
                return False
            grew = bool(self.guards) and not (sparing and self.big_ms_suffice(form))
            if grew:
                big_ms.widen(big_ms.generous_limit())
                grew = sparing and (compile_model(self.model).matrix != form.matrix).nnz > 0
            valid = self.strengthening_rows(form, unused_only=False)
            overlapping = [overlap_may_pay(form, block, valid) for block in stocked]
        for block, steps in zip(stocked, overlapping, strict=True):
            if steps:
                forbid_overlap(block, steps, self.undo)
        limited = (block for block in self.blocks if metadata_of(block).surplus is not None)
        reaches = (block.most_stock.value + block.surplus_limit.value + block.headroom.value for block in limited)
        self.price_in_full(max(reaches, default=0) + 1)
        return grew

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Changes that are taken back sooner than the rest."""
        outer, dropped = self.undo, list(self.dropped)
        try:
            with ExitStack() as self.undo:
                yield
        finally:
            self.undo, self.dropped = outer, dropped

    def keep_to_the_core(self) -> bool:
        """For a method that knows what setups and curves mean: no strengthening, big-M or segment, and a variable for
        each curved cost. False if the user has built on any of those."""
        if any(dependent(block, metadata_of(block).derived) for block in self.blocks):
            return False
        for block in self.blocks:
            metadata = metadata_of(block)
            parts = [part for item in metadata.derived for part in item.components]
            links = [link.row for link in metadata.links if is_own(link.row)]
            self._switch_off(
                [*links, *(row for part in parts if part.ctype is pyo.Constraint for row in part.values())]
            )
            if metadata.curves:
                add_tangents(block, [(curve, []) for curve in metadata.curves], self.undo, segments=False)
        return True

    def _switch_off(self, rows: Iterable[Any]) -> None:
        active = [row for row in rows if row.active]
        for row in active:
            row.deactivate()
        self.undo.callback(lambda: [row.activate() for row in active])
        self.dropped += active

    def make_room_for_the_values(self) -> None:
        """Widen the big-Ms for the lots in the model's present values."""
        for block in self.blocks:
            beyond = (lot.value - block.servable_demand[n].value for n, lot in block.production.items())
            block.surplus_limit.set_value(max(block.surplus_limit.value, *beyond))

    def follow_parameters(self) -> None:
        """Leave out the strengthenings that hold numbers, so that parameters may move."""
        derived = (item for block in built_blocks(self.model) for item in metadata_of(block).derived)
        parts = (
            part for item in derived if item.strengthening and not item.follows_parameters for part in item.components
        )
        self._switch_off(row for part in parts if part.ctype is pyo.Constraint for row in part.values())

    def keep_to_the_values(self) -> None:
        """Add the lazy constraints that hold the model to the plan in its present values, as solving it had them."""
        for block in self.blocks if self.edited and not self.relaxed else ():
            for n in may_overlap(block):
                held, owed = block.inventory[n], block.backlog[n]
                if max(held.value, owed.value) > 0 and not (empty := owed if held.value else held).fixed:
                    empty.fix(0)
                    self.undo.callback(empty.unfix)

    def price_in_full(self, whole_up_to: float = 0) -> bool:
        """Give curved costs all their pieces, and squares ever sparser tangents. False if there are no such costs."""
        found = [(block, [curve for curve in metadata_of(block).curves if curve.pieces]) for block in self.blocks]
        squares = sum(curve.squared for _, curves in found for curve in curves)
        dense = list(map(float, range(1, int(min(whole_up_to, _MOST_TANGENTS / max(squares, 1))))))
        for block, curves in found:
            far = dense + [block.most_stock.value * 2.0 ** (power / 2) for power in range(_FAR_TANGENTS) if curves]
            if curves:
                add_tangents(block, [(curve, [*curve.pieces, *far * curve.squared]) for curve in curves], self.undo)
        return any(curves for _, curves in found)

    def steep_columns(self, form: MatrixForm) -> list[int]:
        """After `price_in_full`, the columns that cannot grow for ever at the cost that the model gives them."""
        columns = []
        for curve in (curve for block in self.blocks for curve in metadata_of(block).curves if curve.pieces):
            weight = form.cost[charge := form.column_of[id(curve.charge.expr)]]
            if weight < 0 or (weight > 0 and curve.squared):
                columns += [charge, *(form.column_of[id(item)] for item in identify_variables(curve.amount))]
        return columns

    def strengthening_rows(self, form: MatrixForm, *, unused_only: bool = True) -> list[int]:
        """The rows of strengthenings; by default not of those that the user has built on."""
        rows = []
        for block in self.blocks:
            derived = [item for item in metadata_of(block).derived if item.strengthening]
            if not (unused_only and dependent(block, derived)):
                rows += [part for item in derived for part in item.components if part.ctype is pyo.Constraint]
        return form.rows_of(rows)

    def _edits(self, block: Model) -> Edits:
        """A change to a strengthening leaves the core whole."""
        edits, derived = record_of(block).edits(block), metadata_of(block).derived
        spare = {part.local_name for item in derived if item.strengthening for part in item.components}
        tightened = [*edits.tightened, *(name for name in edits.loosened if name in spare)]
        loosened = dict.fromkeys([*edits.loosened, *["time_used"] * may_give_time(block)])
        return Edits(tightened, [name for name in loosened if name not in spare], edits.parameters)

    def _prepare(self, whole: Model, parts: list[tuple[Model, Edits]]) -> None:
        formulation = record_of(whole).formulation
        changed = [self._name(block, name) for block, edits in parts for name in edits.names]
        if not formulation.extensible and (changed or self.composed):
            how = f"was changed ({', '.join(changed[:5])})" if changed else "is a block of another"
            raise UnsupportedError(
                f"{formulation.name} is exact only for the plain problem, and the model {how}; "
                + extensible_instead(record_of(whole).problem)
            )
        for block, _ in parts:
            check_directions(block)
            for name in sorted(metadata_of(block).lasting):
                if not getattr(block.component(name), "active", False):
                    raise UnsupportedError(
                        f"{self._name(block, name)} was switched off or deleted, but its cost or flow stays in the "
                        "model; build the model without it, or add it to a `clone`"
                    )
        if any(edits.parameters for _, edits in parts):
            for block, edits in parts:
                check_set_by_hand(block, edits.parameters)
            set_problem(whole, problem_now(whole, {}), self.undo)
        loosened = [self._name(block, name) for block, edits in parts for name in edits.loosened]
        conventions = conventions_of(formulation.kind)
        unproven = self.extended and not self.edited and not conventions.surplus_suffices(whole)
        dropped = []
        broken = [
            block for block, edits in parts if set(edits.loosened) - CAPACITY_COMPONENTS or may_be_negative(block)
        ]
        # An item's echelon demand rests on the balances of all that it goes into.
        unsound = {id(block) for block, _ in with_components([block for block in broken if block is not whole])}
        unsound |= set(map(id, broken))
        for block, edits in parts:
            void = {OPTIMALITY} if self.edited else set()
            if id(block) in unsound:
                void |= {STOCK, BALANCE}
            # An item's limit on lots is derived from the whole model, and its capacity bounds its big-M.
            if loosened and block.component("capacity") is not None:
                void.add(CAPACITY)
            if loosened and (block is whole or edits.loosened or CAPACITY in void):
                self._loosen(block, edits.loosened or loosened)
            joins = {SEQUENCES} if id(whole) in unsound else set()
            dropped += self._drop(block, void | joins, ", ".join(loosened[:3]) or "the edit")
            self._guard(block, bool(void - {OPTIMALITY} or metadata_of(block).demands), unproven)
        if loosened:
            note = f"the model was loosened ({', '.join(loosened[:5])}), so the plan was checked against the model"
            left_out = f"; left out as void: {', '.join(dict.fromkeys(dropped))}" if dropped else ""
            self.notes.append(f"{note} and not against the problem{left_out}")
            if "inventory" in parts[0][1].loosened and tree_of(whole) and len(set(whole.inventory[0].bounds)) > 1:
                self.notes.append(
                    "the stock at node 0 is free, and not initial_inventory; to limit stock, leave that node's bounds"
                )

    def _name(self, block: Model, name: str) -> str:
        return name if block is self.model else f"{block.name}.{name}"

    def _loosen(self, block: Model, names: list[str]) -> None:
        metadata, record = metadata_of(block), record_of(block)
        if not metadata.editable:
            raise UnsupportedError(
                f"{names[0]} was changed in a way that may loosen the model, which {record.formulation.name} cannot "
                "follow; add constraints and narrow bounds only, or change the problem and build it again"
            )
        if "item" in names:
            raise UnsupportedError(
                "an item's block was switched off or removed; keep it active, and give it no demand with `update`"
            )
        for name in ("production", "setup", "inventory", "backlog") if metadata.stock else ():
            if record.snapshot and record.snapshot.built_ranges(block.component(name) or block.headroom) is None:
                raise UnsupportedError(f"the variable {name} was deleted or replaced; fix it, or change its bounds")
        for link in () if self.relaxed else metadata.links:
            if not (link.switch.value in (0, 1) if link.switch.fixed else link.switch.is_integer()):
                raise UnsupportedError(
                    f"{link.switch.name} may be a fraction, so the answer would depend on a big-M; "
                    "for the LP relaxation, use build(problem, relax=True)"
                )
        metadata.loosened = True
        self.undo.callback(setattr, metadata, "loosened", False)

    def _drop(self, block: Model, void: set[str], cause: str) -> list[str]:
        derived: list[Derived] = [item for item in metadata_of(block).derived if item.rests_on & void]
        for item in (item for item in derived if not item.strengthening):
            on_balance = BALANCE in item.rests_on
            why = "a fill rate by cycle rests on the item" if on_balance else "a cost is not convex beyond the capacity"
            raise UnsupportedError(f"{why}, so {cause} cannot be loosened")
        check_removable(block, derived, f"the change to {cause}")
        constraints = [part for item in derived for part in item.components if part.ctype is pyo.Constraint]
        self._switch_off(row for part in constraints for row in part.values())
        return [part.local_name for part in constraints if len(part)]

    def _guard(self, block: Model, unbounded_by_demand: bool, unproven: bool) -> None:
        metadata = metadata_of(block)
        if metadata.surplus is None:
            return
        for limit in (block.surplus_limit, block.headroom):
            self.undo.callback(limit.set_value, limit.value)
        block.headroom.set_value(block.most_stock.value if unbounded_by_demand else 0.0)
        if unbounded_by_demand:
            self.guards.append(Guard(block, block.headroom))
        elif not metadata.surplus_declared and (self.edited or (unproven and not metadata.trusts_extensions)):
            self.guards.append(Guard(block, block.surplus_limit))


@contextmanager
def preparing(model: Model) -> Iterator[PreparedModel]:
    """The model as its edits make it, for a while."""
    with ExitStack() as undo:
        yield PreparedModel(model, undo)


def prepare(model: Model) -> None:
    """Make an edited model right for Pyomo's own solvers. `solve` and `export` need no such call.

    This switches off the strengthenings that an edit has voided, widens the big-Ms, forbids holding and owing at
    once where that could pay, and leaves one objective active. Call it again after further edits.

    Without it, the default model is right with added constraints, supplies and demands, a capacity switched off, and
    lot-sizing data set by hand, as long as no lot passes 100 times all demand and it never pays to hold and owe at
    once. `prepare` and `export` solve no MIP, so they widen a big-M to ten times the largest quantity that the model
    calls for, and price a quadratic cost exactly up to that within 50,000 tangents. Under uncertain demand they
    keep the model's first tangents, which understate expected backlog.
    """
    with ExitStack() as undo:
        PreparedModel(model, undo).generous()
        undo.pop_all()
