"""Holding a given plan to a problem's extensions, which exist only as parts of a model."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from ...data.core.errors import UnsupportedError
from ...data.core.problem import Evaluation, Plan, Problem
from ...data.lot_sizing import LotSizing
from ...data.multi_item import MultiItem, MultiItemPlan
from ...data.multi_item.costing import item_breaches
from ...data.rules import breaches, only_restricted, rule_of
from ...formulations.core.build_record import built_blocks, is_own, problem_of, record_of
from ...formulations.core.building import build
from ...formulations.core.compiling import compile_model
from ...formulations.core.metadata import metadata_of
from ...formulations.core.registry import Model, conventions_of
from ...formulations.editing.lazy_constraints import is_added
from ..backend.optimiser import optimise
from ..core.settings import Settings
from ..solving.models import solve_model
from ..solving.verification import with_added_costs

_DECISIONS = ("production", "setup", "carried_over", "made_on", "set_up_for", "changeover", "first_setup")


def with_extensions(problem: Problem, plan: Plan, evaluation: Evaluation) -> Evaluation:
    """The problem's own `evaluation`, with what the extensions charge and whether the plan keeps them."""
    model = build(problem)
    if metadata_of(model).editable:
        held = _held_in_the_model(model, plan)
    else:
        held = _held_to_added_rules(model, plan, evaluation) if evaluation.feasible else None
    names = ", ".join(extension["name"] for extension in problem.extensions)
    if held or evaluation.violations:
        return held or evaluation
    return replace(
        evaluation, violations=_breaches(problem, plan) or (f"it breaks an extension of the problem ({names})",)
    )


def _breaches(problem: Problem, plan: Plan) -> tuple[str, ...]:
    """The periods that the rules' own tests can name."""
    if not only_restricted(problem.extensions) or "scenarios" in problem.features():
        return ()
    if isinstance(problem, MultiItem) and isinstance(plan, MultiItemPlan):
        tested = {rule.name for rule in map(rule_of, problem.extensions) if rule.is_testable}
        return tuple(item_breaches(problem, plan, problem.item_extensions(tested)))
    return tuple(breaches(problem.extensions, problem, plan)) if isinstance(problem, LotSizing) else ()


def _held_in_the_model(model: Model, plan: Plan) -> Evaluation | None:
    """Lots and setups are the plan's. Flows that it does not state, such as what is bought in, are the cheapest."""
    model.given = pyo.ConstraintList()
    for variable, value in conventions_of(problem_of(model).kind).decisions(model, problem_of(model), plan):
        if variable.parent_component().local_name in _DECISIONS:
            model.given.add(variable == value)
    stated = []
    for block in built_blocks(model):
        own = (dict(plan)["items"] or dict(plan)["by_node"])[block.index()] if record_of(block).is_part else plan
        metadata = metadata_of(block)
        for name, amounts in getattr(own, "flows", {}).items():
            stated.append(((metadata.supplies | metadata.demands).get(name), block.inventory, amounts))
    for name, by_resource in getattr(plan, "added_time", {}).items():
        times = metadata_of(model).times.get(name, {})
        stated += [(times.get(resource), model.periods, amounts) for resource, amounts in by_resource.items()]
    for flow, index, amounts in stated:
        if flow is None:
            return None
        for n, amount in zip(index, amounts, strict=True):
            if not isinstance(flow.get(n, 0.0), float):
                model.given.add(flow[n] == amount)
            elif not np.isclose(flow.get(n, 0.0), amount):
                return None
    held = solve_model(model, Settings(), explain=False)
    return None if held.plan is None else Evaluation(held.breakdown)


def _held_to_added_rules(model: Model, plan: Plan, evaluation: Evaluation) -> Evaluation | None:
    """The plan need not lie on the model's grid, so the formulation's own rules are left out where they can be."""
    problem, given = problem_of(model), set()
    for target, value in conventions_of(problem.kind).decisions(model, problem, plan):
        target.fix(value, skip_validation=True) if target.is_variable_type() else target.set_value(value)
        given.add(id(target))
    model.total_cost.set_value(model._added_cost)
    form = compile_model(model)
    own_rows = [row for row, constraint in enumerate(form.constraints) if not is_added(constraint)]
    added = np.setdiff1d(np.arange(len(form.constraints)), own_rows)
    used = np.union1d(form.matrix[added].indices, np.flatnonzero(form.cost))
    needs_model = any(is_own(item := form.variables[column]) and id(item) not in given for column in used)
    result = optimise(form if needs_model else form.without_rows(own_rows), Settings())
    if result.termination == "infeasible":
        return None
    if result.values is None:
        raise UnsupportedError(f"the extensions' own variables could not be settled: {result.termination}")
    form.write_values(result.values)
    return Evaluation(with_added_costs(dict(evaluation.breakdown), model))
