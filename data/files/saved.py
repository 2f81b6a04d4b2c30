"""Solutions read back from their JSON form."""

from collections.abc import Mapping
from dataclasses import replace
from math import isclose
from typing import Any

from ..core.errors import InputError
from ..core.kinds import plan_class
from ..core.problem import Composition, CompositionPlan, Evaluation, ModelPlan, PlainModel, Plan, Problem
from ..core.record import Record
from ..core.schema import SOLUTION_FORMAT_VERSION, check_version
from ..core.solution import Solution, Status
from .atomic import PathLike
from .decoding import decode, naming, read_bytes
from .problem_file import parse_document, problem_from_dict

_TOLERANCE = 1e-6


class _Stored(Record):
    """A `Solution`'s own fields, with their types checked."""

    problem: dict[str, Any]
    status: Status
    method: str
    solver: str | None = None
    objective: float | None = None
    bound: float | None = None
    plan: dict[str, Any] | None = None
    breakdown: dict[str, float] = {}  # noqa: RUF012
    verified: bool | None = None
    variables: dict[str, Any] = {}  # noqa: RUF012
    blocks: dict[str, dict[str, Any]] = {}  # noqa: RUF012
    alternatives: tuple[dict[str, Any], ...] = ()
    discretisation: dict[str, Any] | None = None
    details: dict[str, Any] = {}  # noqa: RUF012
    notes: tuple[str, ...] = ()
    build_time: float = 0.0
    transfer_time: float = 0.0
    solve_time: float = 0.0


def load_solution(path: PathLike) -> Solution:
    """Read a solution that was saved as JSON. Its plan is costed again, so an edited file is not taken as optimal."""
    with naming(path):
        content = read_bytes(path)
        if b"{" not in content[:100]:
            raise InputError("only a solution saved as JSON can be read back whole; load_plan reads a table")
        return solution_from_dict(parse_document(decode(content, None, []), "json"))


def solution_from_dict(content: Mapping[str, Any]) -> Solution:
    """The inverse of `Solution.to_dict`."""
    check_version(content, SOLUTION_FORMAT_VERSION)
    if content.get("kind") == "catalogue":
        raise InputError("it holds the plans of many items; load_plan reads one of them for its problem")
    if "status" not in content or "problem" not in content:
        raise InputError("it is not a saved solution, which has a status and a problem")
    stored = _Stored(**{name: content[name] for name in _Stored.model_fields if name in content})
    blocks = {}
    for name, block in stored.blocks.items():
        with naming(f"block {name}"):
            blocks[name] = solution_from_dict(block)
    problem: Problem
    plan: Plan | None
    if stored.problem.get("kind") == "composition":
        problem = Composition(blocks={name: block.problem for name, block in blocks.items()})
        plans = {name: block.plan for name, block in blocks.items() if block.plan is not None}
        if stored.plan is not None and plans.keys() != problem.blocks.keys():
            raise InputError(f"the block {min(problem.blocks.keys() ^ plans.keys())} has no sound plan")
        plan = None if stored.plan is None else CompositionPlan(blocks=plans)
    elif stored.problem.get("kind") == "model":
        problem, plan = PlainModel(**stored.problem), None if stored.plan is None else ModelPlan(**stored.plan)
    else:
        problem = problem_from_dict(stored.problem)
        plan = None if stored.plan is None else plan_from_dict(problem.kind, stored.plan)
    fields: dict[str, Any] = dict(stored) | {"problem": problem, "plan": plan, "blocks": blocks}
    with naming("alternatives"):
        fields["alternatives"] = tuple(map(solution_from_dict, stored.alternatives))
    solution = Solution(**fields)
    return solution if plan is None else _costed_again(solution)


def plan_from_dict(kind: str, fields: Mapping[str, Any]) -> Plan:
    with naming("plan"):
        return plan_class(kind)(**fields)


def _costed_again(solution: Solution) -> Solution:
    if isinstance(solution.problem, PlainModel):
        note = "the file does not hold the model, so its values were not checked again"
        return replace(solution, verified=None, notes=tuple(dict.fromkeys((*solution.notes, note))))
    evaluation = solution.problem.evaluate(solution.plan)
    if solution.blocks:  # each was checked as it was read, and may have costs that its problem does not know
        evaluation = Evaluation({name: block.objective or 0.0 for name, block in solution.blocks.items()})
    # A model whose rules were loosened may have a plan that its problem forbids.
    if not evaluation.feasible and solution.details.get("checked_against") != "model":
        note = f"the saved plan was rejected: {'; '.join(evaluation.violations)}"
        lost: dict[str, Any] = {"plan": None, "objective": None, "bound": None, "breakdown": {}}
        return replace(solution, status="no_solution", verified=False, notes=(*solution.notes, note), **lost)
    parts = {**solution.breakdown, **evaluation.breakdown}  # what a model added to the cost cannot be worked out again
    ruled = parts.keys() & solution.breakdown.keys() & {rule["name"] for rule in solution.problem.extensions}
    parts |= {part: solution.breakdown[part] for part in ruled}  # an item's overtime shares its name with a machine's
    cost, scale = sum(parts.values()), sum(map(abs, parts.values()))
    if solution.objective is not None and isclose(cost, solution.objective, abs_tol=_TOLERANCE * scale):
        return solution
    note = f"the file states a cost of {solution.objective}, but its plan costs {cost:.12g}"
    changes: dict[str, Any] = {"objective": cost, "breakdown": parts, "bound": None, "verified": False}
    return replace(solution, status="feasible", notes=(*solution.notes, note), **changes)
