"""The k best plans that differ in which lots they make.

Sets of setups are listed in the order of their cost, each ruled out once it is found. A set whose cheapest quantities
leave a setup idle is the plan without that setup, and so nothing new.
"""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from math import floor, inf, log10
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.common.modeling import unique_component_name
from scipy import sparse

from ...data.core.errors import InputError, UnsupportedError, check_size
from ...data.core.fields import Floats
from ...data.core.problem import Plan, Problem
from ...data.core.solution import Solution
from ...formulations.core.build_record import built_blocks, is_plain, record_of
from ...formulations.core.building import build
from ...formulations.core.compiling import compile_model
from ...formulations.core.matrix_form import MatrixForm
from ...formulations.core.registry import Model, formulations_of
from ...formulations.editing.prepared_model import preparing
from ..backend.optimiser import optimise
from ..core.deadline import Deadline
from ..core.progress import counting, working_on
from ..core.registry import Route
from ..core.settings import Settings, same_cost
from .models import solve_model
from .verification import graded

Mask = NDArray[np.bool_]

MAX_PLANS = 1_000
_MOST_IN_VAIN = 300  # sets in a row that give no new plan
_NOISE = 1e-7


def best_plans(
    target: Any,
    count: int,
    method: str | None,
    settings: Settings,
    start: Plan | None,
    options: Mapping[str, Any],
    route: Route,
) -> Solution:
    """The best plan, with the next best as its `alternatives`."""
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"k_best must be a whole number of plans, at least 1, not {count!r}")
    check_size("plans", count, MAX_PLANS, "ask for fewer")
    deadline = Deadline(settings)
    if (model := deadline.needing(lambda: _model_of(target, method, options))) is None:
        note = "the time limit came before the model was built"
        return Solution(problem=target, status="no_solution", method=method or "", notes=(note,))
    search = _Search(model, deadline, route)
    with ExitStack() as undo, counting("plans", count) as tell:
        first = search.next(count, start)
        undo.callback(search.restore)
        vain, last = 0, first
        while last.solved:
            known = len(search.plans)
            search.take(last, wanted=count)
            tell(len(search.plans))
            vain = 0 if len(search.plans) > known else vain + 1
            if len(search.plans) >= count or deadline.expired or vain >= _MOST_IN_VAIN:
                break
            is_hard = last.solve_time > 0.05 * deadline.left
            with working_on(search, ""):  # its figures are not those of the best plan
                last = search.next(count - len(search.plans), search.neighbour() if is_hard else None)
    if not first.solved:
        return first
    best, *others = search.ranked()
    notes = list(best.notes)
    if (found := len(others) + 1) < count:
        why = "the search stopped early"
        if last.status == "infeasible":
            why = "there are no others"
        elif vain >= _MOST_IN_VAIN:
            why = f"the next {vain} sets of setups each left one idle, and the search was given up"
        notes.append(f"found {found} of the {count} plans that were asked for: {why}")
    return replace(best, alternatives=tuple(others), notes=tuple(notes), solve_time=deadline.elapsed - best.build_time)


def _model_of(target: Any, method: str | None, options: Mapping[str, Any]) -> Model:
    if is_plain(target):
        raise UnsupportedError("k_best needs to know the lots and setups, so it takes no plain Pyomo model")
    is_problem = isinstance(target, Problem)
    for problem in [target] if is_problem else [record_of(block).problem for block in built_blocks(target)]:
        if problem.kind not in ("lot_sizing", "multi_item"):
            raise UnsupportedError(f"k_best is for lot_sizing and multi_item, not {problem.kind}")
        if "scenarios" in problem.features():
            raise UnsupportedError("k_best needs one demand for each period, and the problem has scenarios")
    if is_problem and method is not None and method not in formulations_of(target.kind):
        raise UnsupportedError(f"k_best needs a formulation, which {method} is not; leave the method out")
    model = build(target, method, **options) if is_problem else target
    for record in map(record_of, built_blocks(model)):
        if record.relaxed or not record.formulation.extensible:
            what = "a relaxation" if record.relaxed else record.formulation.name
            raise UnsupportedError(f"k_best needs a model that holds every plan, which {what} does not")
    return model


class _Search:
    def __init__(self, model: Model, deadline: Deadline, route: Route) -> None:
        self.model, self.deadline, self.route = model, deadline, route
        items = [block for block in built_blocks(model) if record_of(block).problem.kind == "lot_sizing"]
        self.lots = [lot for item in items for lot in item.production.values()]
        # With carry-over, a lot needs a machine that is ready, and no new setup.
        self.setups = [setup for item in items for setup in getattr(item, "ready", item.setup).values()]
        self.variables = list(model.component_data_objects(pyo.Var))
        self.plans: dict[bytes, tuple[Solution, list[Any]]] = {}
        self.cuts, self.sign = pyo.ConstraintList(), 1
        self.bound, self.proven = -inf, True
        """As a minimum, on all plans that are not listed; and whether each set so far was shown to be the next."""

    def next(self, wanted: int, start: Plan | None) -> Solution:
        for share in (2 / (wanted + 1), 1):  # all of the time, if its share gives no plan
            settings = self.deadline.share(share).handed_on()
            solution = solve_model(self.model, settings, start, explain=not self.plans, route=self.route)
            if solution.status != "no_solution" or settings.time_limit is None or self.deadline.expired:
                break
        if not self.plans:
            with preparing(self.model):
                self.sign = int(next(self.model.component_data_objects(pyo.Objective, active=True)).sense)
        if self.proven and solution.bound is not None:
            self.bound = max(self.bound, self.sign * solution.bound)
        self.proven &= solution.status == "optimal"
        return solution

    def neighbour(self) -> Plan | None:
        """A start for when time is short: the best plan with more setups, which a small MIP finds."""
        self._load_best()
        kept = [setup >= 1 for setup, value in zip(self.setups, self._values(self.setups), strict=True) if value > 0.5]
        plan: Plan | None = self._solved_with(kept, 0.2).plan
        return plan

    def take(self, solution: Solution, wanted: int) -> None:
        """List what is new in the model's values, and rule out their setups."""
        is_open, used = self._values(self.setups) > 0.5, self._values(self.lots) > _NOISE
        self._list(solution)
        either_way = np.zeros_like(used)
        if (is_open & ~used).any() and (found := self._form()):
            form, values = found
            either_way = self._useless(form, values, used)
            self._without_idle_setups(solution, is_open & either_way)
            if len(self.plans) < wanted and ((needed := is_open & ~either_way) & ~used).any():
                values[self._columns(form)[1]] = needed
                self._with_a_lot_for_each(solution, form, values, needed)
        kept = zip(self.setups, is_open.tolist(), either_way.tolist(), strict=True)
        changes = sum(1 - setup if was_open else setup for setup, was_open, free in kept if not free)
        self._add(self.cuts, [(0 * self.setups[0] if isinstance(changes, int) else changes) >= 1])

    def ranked(self) -> list[Solution]:
        """A plan is optimal if no plan that is not listed before it costs less."""
        ranked = []
        for solution, _ in sorted(self.plans.values(), key=lambda one: self.sign * one[0].objective):
            bound = None if self.bound == -inf else self.sign * min(self.bound, self.sign * solution.objective)
            solution = graded(replace(solution, bound=bound), self.sign)
            blocks = {name: replace(block, status=solution.status) for name, block in solution.blocks.items()}
            ranked.append(replace(solution, blocks=blocks))
        return ranked

    def restore(self) -> None:
        """The model as it was, with the values of the best plan."""
        if self.cuts.parent_block() is not None:
            self.model.del_component(self.cuts)
        self._load_best()

    def _load_best(self) -> None:
        if self.plans:
            _, values = min(self.plans.values(), key=lambda one: self.sign * one[0].objective)
            for variable, value in zip(self.variables, values, strict=True):
                variable.set_value(value, skip_validation=True)

    def _list(self, solution: Solution, *, anew: bool = False) -> None:
        lots = (self._values(self.lots) > _NOISE).tobytes()
        known = self.plans.get(lots)
        ties = known is not None and same_cost(known[0].objective, solution.objective)
        if known is None or (anew if ties else self.sign * solution.objective < self.sign * known[0].objective):
            self.plans[lots] = solution, [variable.value for variable in self.variables]

    def _values(self, components: list[Any]) -> Floats:
        return np.array([pyo.value(component) for component in components], dtype=float)

    def _add(self, rows: Any, relations: list[Any]) -> None:
        if rows.parent_block() is None:
            self.model.add_component(unique_component_name(self.model, "other_plans"), rows)
        for relation in relations:
            rows.add(relation)

    def _form(self) -> tuple[MatrixForm, Floats] | None:
        """The model without the cuts, and its values; if lots and setups are among its columns."""
        with preparing(self.model) as prepared:
            prepared.keep_to_the_values()
            prepared.generous(sparing=True)
            form = compile_model(self.model)
        form, values = form.without_rows(form.rows_of([self.cuts] * len(self.cuts))), form.read_values()
        is_plain_form = form.hessian is None and all(id(one) in form.column_of for one in (*self.lots, *self.setups))
        return (form, values) if is_plain_form and not form.violations(values) else None

    def _columns(self, form: MatrixForm) -> tuple[NDArray[np.int_], NDArray[np.int_]]:
        lots, setups = (np.array([form.column_of[id(one)] for one in group]) for group in (self.lots, self.setups))
        return lots, setups

    def _no_dearer(self, form: MatrixForm, values: Floats, free: NDArray[np.int_]) -> MatrixForm:
        """The plans with these setups, but for some that are `free` in both senses, that cost no more."""
        cost, setups = form.cost.copy(), np.setdiff1d(self._columns(form)[1], free)
        cost[free] = 0
        lower, upper = form.lower.copy(), form.upper.copy()
        lower[setups] = upper[setups] = np.rint(values[setups])
        return replace(form, lower=lower, upper=upper, offset=0.0).with_row(cost, float(cost @ values))

    def _useless(self, form: MatrixForm, values: Floats, used: Mask) -> Mask:
        """Setups that this plan may have or lack in any combination, and that no plan as cheap has a lot for.

        They are ruled out together, or cheap ones would make the same plan come back in countless guises.
        """
        lots, setups = self._columns(form)
        activity, columns, chosen = form.matrix @ values, form.matrix.tocsc(), np.zeros_like(used)
        rise, fall = form.row_upper - activity + 1e-9, activity - form.row_lower + 1e-9
        for place in np.lexsort((form.cost[setups], -values[setups])):
            column = setups[place]
            if not used[place] and form.lower[column] < form.upper[column]:
                change = columns[:, [column]].toarray().ravel() * (1 - 2 * np.rint(values[column]))
                if (change <= np.maximum(rise, 0)).all() and (-change <= np.maximum(fall, 0)).all():
                    rise, fall, chosen[place] = rise - np.maximum(change, 0), fall + np.minimum(change, 0), True
        while chosen.any():
            cost = np.zeros_like(form.cost)
            cost[lots[chosen]] = -1
            region = replace(self._no_dearer(form, values, setups[chosen]), cost=cost)
            result = optimise(region, Settings(time_limit=self.deadline.share(0.3).remaining().time_limit))
            if result.termination != "optimal" or result.values is None:
                return np.zeros_like(used)
            if not (useful := chosen & (result.values[lots] > 1e2 * _NOISE)).any():
                break
            chosen &= ~useful
        return chosen

    def _without_idle_setups(self, solution: Solution, idle: Mask) -> None:
        """Where setups are free, the plan is shown without those that it does not need."""
        if idle.any() and any(known is solution for known, _ in self.plans.values()):
            kept = np.rint(self._values(self.setups)) * ~idle
            self._list_if_as_cheap(solution, [setup == value for setup, value in zip(self.setups, kept, strict=True)])

    def _with_a_lot_for_each(self, solution: Solution, form: MatrixForm, values: Floats, is_open: Mask) -> None:
        """Other quantities may tie, and use every setup. The least lot is made as large as it can be."""
        region, lots = self._no_dearer(form, values, np.zeros(0, int)), self._columns(form)[0][is_open]
        picked = sparse.eye_array(len(form.cost), format="csr")[lots]
        least = sparse.csr_array(-np.ones((len(lots), 1)))
        widest = replace(
            region,
            variables=[*region.variables, region.variables[0]],
            constraints=[*region.constraints, *region.constraints[:1] * (len(lots) + 1)],
            matrix=sparse.block_array([[region.matrix, None], [picked, least]], format="csr"),
            row_lower=np.append(region.row_lower, np.zeros(len(lots))),
            row_upper=np.append(region.row_upper, np.full(len(lots), inf)),
            lower=np.append(region.lower, 0),
            upper=np.append(region.upper, max(values[lots].max(), 1.0)),
            integer=np.append(region.integer, False),
            cost=np.append(np.zeros_like(region.cost), -1),
        )
        found = optimise(widest, Settings(time_limit=self.deadline.share(0.3).remaining().time_limit)).values
        if found is not None and found[-1] > 1e3 * _NOISE:
            step = 10.0 ** floor(log10(found[-1]))
            pairs = zip(self.setups, self.lots, is_open.tolist(), strict=True)
            self._list_if_as_cheap(solution, [lot >= step if wanted else setup <= 0 for setup, lot, wanted in pairs])

    def _solved_with(self, relations: list[Any], share: float) -> Solution:
        self._add(rows := pyo.ConstraintList(), relations)
        try:
            with working_on(self, ""):
                return solve_model(self.model, self.deadline.share(share).handed_on(), explain=False)
        finally:
            self.model.del_component(rows)

    def _list_if_as_cheap(self, solution: Solution, relations: list[Any]) -> None:
        if (other := self._solved_with(relations, 0.5)).solved and (
            same_cost(other.objective, solution.objective) or self.sign * (other.objective - solution.objective) < 0
        ):
            self._list(other, anew=True)
