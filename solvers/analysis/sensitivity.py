"""What lies behind an answer: marginal costs if there is a plan, and the conflict if there is none."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyomo.core.expr.visitor import identify_mutable_parameters

from ...data.core.display import Tabular
from ...data.core.errors import InputError, UnsupportedError, check_size
from ...data.core.fields import Floats
from ...data.core.problem import Problem
from ...data.core.solution import Solution
from ...formulations.core.build_record import built_blocks, is_built, record_of
from ...formulations.core.building import build
from ...formulations.core.compiling import LinearTerms, compile_model
from ...formulations.core.matrix_form import MatrixForm
from ...formulations.core.metadata import metadata_of
from ...formulations.core.registry import Model
from ...formulations.core.timeline import tree_of
from ...formulations.editing.lazy_constraints import is_added
from ...formulations.editing.prepared_model import PreparedModel, preparing
from ..backend.highs import run_highs
from ..core.deadline import Deadline, overtime
from ..core.settings import Settings
from ..solving.conflicts import Conflict, conflict_in
from ..solving.duals import lp_around, priced
from ..solving.models import solve_model

MAX_MARGINAL_WORK = 50_000_000
_FIELDS = ("demand", "capacity")


@dataclass(frozen=True)
class MarginalCosts(Tabular):
    """Rates of change of the cost while every setup, and any other integer, stays as it is."""

    solution: Solution = field(repr=False)
    fields: Mapping[str, tuple[float, ...]]
    """For `demand` and `capacity`, by period: the cost of a little more, per unit. Infinite if it cannot be met.

    A factory has `demand of NAME` for each item, and `capacity of NAME` if it has several resources.
    """
    constraints: Mapping[str, float]
    """For each added constraint, its dual value: the cost of raising its right-hand side."""

    def table(self) -> dict[str, list[Any]]:
        by_period = {f"{name}[{t}]": cost for name, costs in self.fields.items() for t, cost in enumerate(costs, 1)}
        return {
            "of": [*by_period, *self.constraints],
            "marginal_cost": [*by_period.values(), *self.constraints.values()],
        }


def find_conflict(target: Problem | Model, *, time_limit: float | None = 60) -> Conflict | None:
    """Name the constraints that make a model or problem infeasible; None if it has a plan.

    Integers stay whole, so this finds conflicts that an LP's irreducible infeasible set cannot.
    """
    model = build(target) if isinstance(target, Problem) else target
    deadline = Deadline(Settings(time_limit=time_limit))
    solution = solve_model(model, deadline.remaining(), explain=False)
    if solution.status == "no_solution":
        raise InputError(f"whether the model is feasible could not be settled: {'; '.join(solution.notes)}")
    return conflict_in(model, deadline) if solution.status == "infeasible" else None


def marginal_costs(target: Problem | Model, *, time_limit: float | None = None) -> MarginalCosts:
    """Solve a model or problem, fix its integers, and price demand, capacity and the added constraints.

    Every kind prices its added constraints, and lot sizing and factories also their demand and capacity.
    """
    model = build(target) if isinstance(target, Problem) else target
    records = [record_of(block) for block in built_blocks(model)]
    if rigid := [record.formulation.name for record in records if not record.formulation.extensible]:
        raise UnsupportedError(f"{rigid[0]} is not extensible, so its prices would mislead")
    if any(metadata_of(block).tangents for block in built_blocks(model)):
        raise UnsupportedError("marginal_costs does not support demand_sd, as it would price the tangents")
    by_period = is_built(model) and tree_of(model) is None and metadata_of(model).editable
    priced_fields = _series_of(model) if by_period else {}
    notes: tuple[str, ...] = ()
    if priced_fields:
        with preparing(model):
            each = len(model.periods) * compile_model(model).matrix.nnz
        work, demands = each * max(len(getattr(model, "resource_names", ())), 1), _demands_of(model)
        check_size("periods times non-zeros", work, MAX_MARGINAL_WORK, "build big_m, or shorten the horizon")
        if each * len(demands) > MAX_MARGINAL_WORK:
            notes, demands = ("the factory is too large to price its demand; build big_m, or shorten the horizon",), {}
        priced_fields |= demands
    solution = solve_model(model, Settings(time_limit=time_limit))
    solution = replace(solution, notes=(*solution.notes, *notes))
    if not solution.solved:
        return MarginalCosts(solution, {}, {})
    with preparing(model) as prepared:
        prepared.keep_to_the_values()
        prepared.follow_parameters()
        form = compile_model(model)
        values = form.read_values()
        base = priced(prepared, form, values)
        if base.duals is None or base.bound is None:
            raise InputError(f"the model with its integers fixed has no dual values: it is {base.termination}")
        prices = zip(form.constraints, base.duals.tolist(), strict=True)
        duals = {row.name: form.sign * price + 0.0 for row, price in prices if is_added(row)}
        if not priced_fields:
            return MarginalCosts(solution, {}, duals)
        slopes = _Slopes(prepared, form, values, [entry for entries in priced_fields.values() for entry in entries])
        by_field = {name: tuple(slopes.of(entries, base.bound)) for name, entries in priced_fields.items()}
        return MarginalCosts(solution, by_field, duals)


def _series_of(model: Model) -> dict[str, list[Any]]:
    """The parameters of the whole model to price, each by period."""
    if hasattr(model, "resource_names"):
        return {
            f"capacity of {name}": [model.capacity[name, t] for t in model.periods] for name in model.resource_names
        }
    return {name: list(model.component(name).values()) for name in _FIELDS if model.component(name) is not None}


def _demands_of(model: Model) -> dict[str, list[Any]]:
    """Those of a factory's items. A user's formulation may have none."""
    blocks = model.item.items() if record_of(model).problem.kind == "multi_item" else ()
    return {f"demand of {name}": list(item.demand.values()) for name, item in blocks if metadata_of(item).editable}


class _Slopes:
    """One-sided differences. Duals will not do, since these LPs are degenerate."""

    def __init__(self, prepared: PreparedModel, form: MatrixForm, values: Floats, entries: list[Any]) -> None:
        self._prepared, self._values, self._lp = prepared, values, lp_around(prepared, form, values)
        self._live = np.flatnonzero(np.isfinite(self._lp.row_lower) | np.isfinite(self._lp.row_upper))
        self._rows_with: dict[int, list[int]] = {}
        for row in self._live.tolist():
            for parameter in identify_mutable_parameters(form.constraints[row].expr):
                self._rows_with.setdefault(id(parameter), []).append(row)
        with _raised(entries, np.random.default_rng(0).uniform(1, 2, len(entries))):
            moved = self._compiled()
        same = (np.array_equal(getattr(moved, name), getattr(self._lp, name)) for name in ("lower", "upper", "cost"))
        self._only_sides = (
            all(same) and moved.offset == self._lp.offset and not (moved.matrix != self._lp.matrix)[self._live].nnz
        )
        """Whether the data move right-hand sides alone, so that a few rows need be compiled again, and not all."""

    def of(self, entries: list[Any], cost: float) -> Iterator[float]:
        series = np.array([entry.value for entry in entries])
        step = 1e-3 * float(series[series > 0].min(initial=max(series.max(), 1.0)))
        for entry in entries:
            with _raised([entry], [step]):
                lp = self._with_new_sides(entry) if self._only_sides else self._compiled()
            changed = run_highs(lp, overtime()).bound
            yield np.inf if changed is None else round(lp.sign * (changed - cost) / step, 8) + 0.0

    def _compiled(self) -> MatrixForm:
        return lp_around(self._prepared, compile_model(self._prepared.model), self._values)

    def _with_new_sides(self, entry: Any) -> MatrixForm:
        low, high, terms = self._lp.row_lower.copy(), self._lp.row_upper.copy(), LinearTerms(self._lp.column_of)
        for row in self._rows_with.get(id(entry), ()):
            low[row], high[row] = terms.add_constraint(self._lp.constraints[row])
        return replace(self._lp, row_lower=low, row_upper=high).restricted(
            self._live, np.ones_like(self._lp.integer), self._values
        )


@contextmanager
def _raised(entries: list[Any], steps: Iterable[float]) -> Iterator[None]:
    with ExitStack() as undo:
        for entry, step in zip(entries, steps, strict=True):
            undo.callback(entry.set_value, entry.value)
            entry.set_value(entry.value + float(step))
        yield
