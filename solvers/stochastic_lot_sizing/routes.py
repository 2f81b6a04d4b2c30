"""The ways round the MIP for a tree model: the recursion, the decomposition, and the flow over a lattice."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.core.expr import identify_variables

from ...data.core.errors import SizeLimitError, UnsupportedError
from ...data.uncertainty.lattice import Lattice
from ...data.uncertainty.stochastic_lot_sizing import PUBLIC, CurveTerm, Side, StochasticLotSizing
from ...formulations.core.build_record import problem_of
from ...formulations.core.compiling import coefficients_of, compile_model
from ...formulations.core.matrix_form import MatrixForm, SolverResult
from ...formulations.core.metadata import metadata_of
from ...formulations.core.registry import Model
from ...formulations.core.timeline import tree_of
from ...formulations.editing.prepared_model import PreparedModel
from ...formulations.stochastic_lot_sizing.lattice_flow import flow_model, read_flow
from ..backend.optimiser import optimise
from ..core.deadline import GRACE, Deadline
from ..core.progress import report_progress
from ..core.registry import Shortcut
from .column_generation import ColumnGeneration
from .lattice_recursion import LatticeRecursion
from .piecewise_recursion import plain_optimum
from .primal_heuristics import PrimalHeuristics
from .recognition import NONE, Recognised, Recogniser, Subproblem

MAX_PRICING_CELLS, MAX_COUPLING_ROWS = 30_000_000, 200_000

_CELLS_IF_INEXACT, _LEVELS_ON_ANY_TREE, _LEVELS_FOR_A_NODE = 4_000_000, 10_000, 50
_PRICING_SHARE, _GOOD_GAP = 0.55, 0.02


def by_recursion(prepared: PreparedModel, deadline: Deadline) -> Shortcut | None:
    """Exact if no rule couples nodes; else a bound and a plan by decomposition. None for a model of another shape."""
    if (model := _recognised(prepared, deadline)) is None:
        return None
    try:
        search = _Decomposition(model, deadline)
    except SizeLimitError:
        return None
    if not search.is_exact and _costs_only_rose(prepared, model.form):
        deadline.attempt(partial(search.start_from, problem_of(prepared.model).stochastic_lot_sizing()), GRACE)
    if not search.is_settled:
        deadline.attempt(search.run, GRACE)
    return search.best_so_far()


class _Decomposition:
    """Its best plan and bound stand wherever the deadline stops it."""

    def __init__(self, model: Recognised, deadline: Deadline) -> None:
        self._model, self._deadline, self._plain_bound = model, deadline, -np.inf
        recursions = [LatticeRecursion(block.lots, _lattice(block.lots, model)) for block in model.blocks]
        self.is_exact = all(recursion.lattice.exact for recursion in recursions)
        self._pricing = ColumnGeneration(model, recursions)
        self._heuristics, self._route = PrimalHeuristics(self._pricing, deadline), "recursion"

    @property
    def bound(self) -> float:
        return max(self._plain_bound, self._pricing.bound)

    @property
    def is_settled(self) -> bool:
        return self.bound == np.inf or self._heuristics.is_within(self.bound, self._deadline.remaining().gap + 1e-9)

    def start_from(self, plain: StochasticLotSizing) -> None:
        """The optimum without rules is a bound that needs no lattice, and may keep them."""
        if found := plain_optimum(plain):
            (self._plain_bound, made), (block,) = found, self._model.blocks
            report_progress(bound=self._plain_bound)
            block.write(block.lots.amounts(made, made > 0), values := self._model.blank())
            self._heuristics.offer(values)

    def run(self) -> None:
        pricing, heuristics = self._pricing, self._heuristics
        pricing.start()
        if not self.is_settled and pricing.has_plans:
            heuristics.offer(pricing.plan_under(pricing.plain))
        if not self.is_settled and pricing.has_plans and 0 < len(self._model.coupling) <= MAX_COUPLING_ROWS:
            self._route = "decomposition"
            heuristics.first_plan()
            pricing.run(self._deadline.share(_PRICING_SHARE), heuristics.offer_column)
            if not self.is_settled:
                heuristics.dive()
            for search in (heuristics.coordinate_descent, heuristics.penalty_search, heuristics.round_master_solution):
                if not self.is_settled and not heuristics.is_within(pricing.estimate, _GOOD_GAP):
                    search()
        if not self.is_settled and not self.is_exact:
            pricing.bound_by_rounding_out()

    def best_so_far(self) -> Shortcut:
        model, pricing, bound = self._model, self._pricing, self.bound
        details = {"step": pricing.recursions[0].lattice.step}
        details |= {"coupling_constraints": len(model.coupling), "pricing_rounds": pricing.rounds}
        if bound == np.inf:
            return Shortcut(self._route, model.form, SolverResult("infeasible"), details)
        values, proven = self._heuristics.values, bound if np.isfinite(bound) else None
        result = SolverResult("optimal" if self.is_settled else "limit", values, proven)
        return Shortcut(self._route, model.form, result, details)


def by_flow(prepared: PreparedModel, deadline: Deadline) -> Shortcut | None:
    """With rules on single nodes only, the LP of `lattice_flow` closes the model's own gap."""
    model = None if prepared.composed else _recognised(prepared, deadline)
    if model is None or model.coupling.size or model.free.size:
        return None
    (block,), values = model.blocks, model.blank()
    try:
        flow = deadline.attempt(partial(flow_model, block.lots))
    except (UnsupportedError, SizeLimitError):
        return None
    if flow is None or (form := deadline.attempt(partial(compile_model, flow))) is None:
        return None
    result = optimise(form, deadline.remaining())
    details = {"flow_variables": len(form.cost)}
    if result.termination == "infeasible":
        return Shortcut("lattice_flow", model.form, result, details)
    if result.values is None or result.bound is None:
        return None
    form.write_values(result.values)
    block.write(block.lots.amounts(*read_flow(flow)), values)
    if np.isnan(values).any():
        return None
    found = SolverResult(result.termination, model.completed(values), result.bound + model.form.offset)
    return Shortcut("lattice_flow", model.form, found, details)


def _recognised(prepared: PreparedModel, deadline: Deadline) -> Recognised | None:
    """The model without what the recursion has no need of. The caller's scope takes that back."""
    model, wholes = prepared.model, prepared.wholes
    on_trees = all(tree_of(block) is not None and metadata_of(block).editable for block in prepared.blocks)
    on_trees &= len(prepared.blocks) == len(wholes)  # a factory has items as its blocks
    wants_duals = any(model.component(name) is not None for name in ("dual", "rc"))
    if not on_trees or wants_duals or prepared.loosened or prepared.has_flows or prepared.relaxed:
        return None
    if not prepared.keep_to_the_core():
        return None
    return deadline.attempt(partial(_sorted_rows, model, wholes), GRACE)


def _sorted_rows(model: Model, wholes: Sequence[Model]) -> Recognised | None:
    form = compile_model(model)
    if form.hessian is not None:
        return None
    known = [part for block in wholes for part in (block.balance, block.component("fill_backlog")) if part is not None]
    return Recogniser(form, [_block(block, form) for block in wholes], form.rows_of(known)).recognised()


def _block(model: Model, form: MatrixForm) -> Subproblem:
    """The model's own columns. Its rules and prices are then read from the form."""
    plain = problem_of(model).stochastic_lot_sizing()
    curves: dict[Any, Any] = defaultdict(lambda: np.full(len(plain.tree), NONE))
    columns = np.full((len(PUBLIC), len(plain.tree)), NONE)
    for row, name in enumerate(PUBLIC):
        variables = model.component(name)
        columns[row, list(variables)] = [form.column_of[id(variable)] for variable in variables.values()]
    for curve in metadata_of(model).curves:
        names = frozenset((variable := item).parent_component().local_name for item in identify_variables(curve.amount))
        charges = curves[names, curve.price, curve.kinks, curve.squared]
        charges[variable.index()] = form.column_of[id(curve.charge.expr)]
    terms = []
    for (names, price, kinks, squared), charges in curves.items():
        weights = (1, -1) if len(names) == 2 else (0, 1) if "backlog" in names else (1, 0)
        side: Side = "lot" if "production" in names else "stock"
        terms.append(CurveTerm(side, weights, np.flatnonzero(charges != NONE), price, kinks, squared))
    lots = replace(plain, rules=plain.rules.none(plain.tree, plain.initial_inventory), terms=tuple(terms))
    return Subproblem(lots, np.vstack([columns, *curves.values()]))


def _lattice(lots: StochasticLotSizing, model: Recognised) -> Lattice:
    """The exact one, unless it is so fine for its tree that the rounds of pricing would be slower than the MIP."""
    nodes, most_cells = len(lots.tree), MAX_PRICING_CELLS // len(model.blocks)
    if model.coupling.size:
        most_cells = min(most_cells, nodes * max(_LEVELS_ON_ANY_TREE, _LEVELS_FOR_A_NODE * nodes))
    lattice = Lattice.of(lots, most_cells)
    if lattice.exact:
        return lattice
    return Lattice.of(lots, min(max(_CELLS_IF_INEXACT, 200 * nodes), most_cells))


def _costs_only_rose(prepared: PreparedModel, form: MatrixForm) -> bool:
    """Whether no plan costs less in the model than in the plain problem."""
    if prepared.composed or form.sign < 0:
        return False
    own, constant = coefficients_of(form, prepared.model.plan_cost)
    extra = form.cost - own
    return bool(
        form.offset >= constant and (extra >= -1e-12 * np.abs(own)).all() and (form.lower[extra > 0] >= 0).all()
    )
