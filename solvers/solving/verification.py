"""Believing a solver's answer only after each plan in it has been read back and re-costed."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...data.core.errors import InputError
from ...data.core.fields import Floats
from ...data.core.problem import Composition, CompositionPlan, ModelPlan, PlainModel
from ...data.core.rounding import cleaned, without_noise
from ...data.core.solution import Solution
from ...formulations.core.build_record import record_of
from ...formulations.core.expressions import Evaluator
from ...formulations.core.matrix_form import MatrixForm
from ...formulations.core.metadata import metadata_of
from ...formulations.core.registry import Model, conventions_of
from ...formulations.editing.lazy_constraints import is_added, replace_expression
from ...formulations.editing.prepared_model import PreparedModel
from ..core.settings import same_cost


class _Rejected(Exception):
    pass


def verified(prepared: PreparedModel, form: MatrixForm, values: Floats, unchecked: Solution) -> Solution:
    form.write_values(values := _cleaned_values(form, values))
    try:
        if broken := form.violations(values):
            raise _Rejected(*broken)
        if prepared.plain:
            return _of_plain_model(form, values, unchecked)
        if prepared.relaxed:
            note = "this is the LP relaxation: its value is a bound, and it has no plan"
            if prepared.edited and not (prepared.loosened or prepared.big_ms_suffice(form)):
                note += "; if the edits make a surplus pay, it is a bound only after allow_surplus"
            value, variables = form.sign * form.objective(values), _values(prepared.model, added_only=False)
            return graded(
                replace(unchecked, objective=value, variables=variables, notes=(*unchecked.notes, note)),
                form.sign,
                form.noise,
            )
        blocks = {block.name: _recosted(prepared, block, form) for block in prepared.wholes}
    except (_Rejected, InputError) as error:
        note = f"the solver's plan was rejected: {'; '.join(error.args)}"
        return replace(unchecked, status="no_solution", verified=False, notes=(*unchecked.notes, note))

    if prepared.composed:
        plan = CompositionPlan(blocks={name: block.plan for name, block in blocks.items()})
        breakdown = {name: block.objective or 0.0 for name, block in blocks.items()}
        breakdown = with_added_costs(breakdown, prepared.model) if prepared.model not in prepared.wholes else breakdown
    else:
        ((_, only),) = blocks.items()
        plan, breakdown = only.plan, dict(only.breakdown)
    objective = sum(breakdown.values())
    if prepared.edited:  # the objective may be the user's own; each `plan_cost` in it now has its true value
        own = float(Evaluator().value(next(prepared.model.component_data_objects(pyo.Objective, active=True)).expr))
        if not same_cost(own, objective, 1e-10, form.noise):
            breakdown["other"], objective = breakdown.get("other", 0.0) + own - objective, own
    # A model may overstate what an unproven plan costs, as with slack above a convex cost; it may never understate.
    mismatched = [block for block in blocks.values() if block.notes]
    sound = all(block.verified for block in mismatched) and not (
        mismatched and _beats_bound(objective, unchecked.bound, form.sign, form.noise)
    )
    solution = replace(
        unchecked,
        plan=plan,
        objective=objective,
        bound=unchecked.bound if sound else None,
        breakdown=breakdown,
        verified=sound,
        variables=_values(prepared.model, added_only=True),
        notes=(*unchecked.notes, *(() if sound else (note for block in mismatched for note in block.notes))),
    )
    solution = graded(solution, form.sign, form.noise)
    if not prepared.composed:
        return solution
    # A block's plan is optimal only as a part of the whole.
    parts = {name: replace(block, status=solution.status, notes=(), verified=sound) for name, block in blocks.items()}
    return replace(solution, blocks=parts)


def _of_plain_model(form: MatrixForm, values: Floats, unchecked: Solution) -> Solution:
    if (fractional := np.flatnonzero(form.integer & (values != np.rint(values)))).size:
        raise _Rejected(f"{form.variables[fractional[0]].name} is not a whole number")
    solution = replace(
        unchecked,
        plan=ModelPlan(values={variable.name: variable.value for variable in form.variables}),
        objective=form.sign * form.objective(values) + 0.0,
        verified=True,
        variables=_values(form.model, added_only=False),
    )
    return graded(solution, form.sign, form.noise)


def _cleaned_values(form: MatrixForm, values: Floats) -> Floats:
    clean = without_noise(values)
    same = same_cost(form.objective(clean), form.objective(values), 1e-10, form.noise)
    return clean if same and not form.violations(clean, slack=0) else values


def problem_stated(prepared: PreparedModel) -> Any:
    if prepared.plain:
        objectives = prepared.model.component_data_objects(pyo.Objective, active=True)
        maximises = any(not objective.is_minimizing() for objective in objectives)
        name = None if prepared.model.name == "unknown" else prepared.model.name
        return PlainModel(name=name, sense="maximise" if maximises else "minimise")
    problems = {block.name: record_of(block).problem for block in prepared.wholes}
    return Composition(blocks=problems) if prepared.composed else problems.popitem()[1]


def checked_against(block: Model) -> dict[str, str]:
    return {"checked_against": "model"} if metadata_of(block).loosened else {}


def _recosted(prepared: PreparedModel, model: Model, form: MatrixForm) -> Solution:
    """One built model's plan and costs. It has a note if the model priced the plan otherwise than the problem does."""
    record, metadata = record_of(model), metadata_of(model)
    conventions = conventions_of(record.problem.kind)
    read_plan = record.formulation.read_plan or conventions.read_plan
    plan, evaluation = cleaned(record.problem, read_plan(model, conventions.explicit(record.problem)))
    if evaluation.violations and not (metadata.loosened or _breaks_only_edited_rules(prepared, model, plan)):
        raise _Rejected(*evaluation.violations)
    declared = all(metadata_of(block).editable for block in prepared.parts_of(model))
    if prepared.edited and declared:
        for curve in metadata.curves:
            replace_expression(curve.charge, float(curve.price(pyo.value(curve.amount))), prepared.undo)
    modelled, breakdown = Evaluator().value(model.plan_cost), dict(evaluation.breakdown)
    if (prepared.edited or prepared.extended) and not declared and conventions.write_plan:
        # Such a model may hold stock and backlog at once; added rules must hold for the plan's true stock.
        conventions.write_plan(model, record.problem, plan)
        added = [row for row, constraint in enumerate(form.constraints) if is_added(constraint)]
        if broken := form.violations(form.read_values(), added):
            raise _Rejected(*broken, "a rule that asks for stock or backlog must be stated on inventory minus backlog")
    notes: tuple[str, ...] = ()
    if not same_cost(evaluation.total, modelled, noise=form.noise):
        # What an edit adds, such as overtime that a bound forces, is in the model alone.
        if metadata.loosened or (prepared.edited and declared and modelled > evaluation.total):
            breakdown["other"] = modelled - evaluation.total
        else:
            notes = (f"the model costs its plan at {modelled:.12g}, but the plan costs {evaluation.total:.12g}",)
    if prepared.edited:
        replace_expression(model.plan_cost, sum(breakdown.values()), prepared.undo)
    breakdown = with_added_costs(breakdown, model)
    return Solution(
        problem=record.problem,
        status="feasible",
        method=record.formulation.name,
        plan=plan,
        objective=sum(breakdown.values()),
        breakdown=breakdown,
        verified=not notes or modelled > evaluation.total,
        discretisation=record.discretisation,
        details=checked_against(model),
        notes=notes,
    )


def _breaks_only_edited_rules(prepared: PreparedModel, model: Model, plan: Any) -> bool:
    """A problem may hold a plan to its extensions, which bind no longer once the user has changed one in the model."""
    parts = prepared.parts_of(model)
    if not any(metadata_of(part).rules.keys() & record_of(part).edits(part).names for part in parts):
        return False
    return bool(record_of(model).problem.model_copy(update={"extensions": ()}).evaluate(plan).feasible)


def with_added_costs(breakdown: dict[str, float], model: Model) -> dict[str, float]:
    added = {name: float(Evaluator().value(cost)) for name, cost in metadata_of(model).added_costs.items()}
    return breakdown | {name: breakdown.get(name, 0.0) + cost for name, cost in added.items()}


def _beats_bound(objective: float, bound: float | None, sign: int, noise: float) -> bool:
    if bound is None or same_cost(objective, bound, noise=noise):
        return False
    return sign * objective < sign * bound


def graded(solution: Solution, sign: int, noise: float = 1e-12) -> Solution:
    """Optimal means that the bound meets the re-computed cost, whatever the solver called it."""
    objective, bound = solution.objective, solution.bound
    assert objective is not None
    if bound is not None and same_cost(objective, bound, noise=noise):
        rounding = sign * (objective - bound) <= noise + 1e-13 * abs(objective)
        return replace(solution, status="optimal", bound=objective if rounding else bound)
    if _beats_bound(objective, bound, sign, noise):
        note = f"the solver's bound of {bound:.12g} is wrong: this plan beats it"
        return replace(solution, status="feasible", bound=None, notes=(*solution.notes, note))
    return replace(solution, status="feasible")


def _values(model: Model, *, added_only: bool) -> dict[str, Any]:
    return {
        variable.name: variable.extract_values() if variable.is_indexed() else variable.value
        for variable in model.component_objects(pyo.Var, active=True)
        if not added_only or is_added(variable)
    }
