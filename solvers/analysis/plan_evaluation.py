"""`appraise`: what a given plan costs, beside the optimum and the usual rules of thumb."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from math import fsum
from typing import TYPE_CHECKING, Any

from ...data.core.display import Tabular, columns_of
from ...data.core.errors import InputError, UnsupportedError
from ...data.core.kinds import plan_class
from ...data.core.problem import Evaluation, FlowPlan, Plan, Problem
from ...data.core.schema import header
from ...data.core.solution import Solution, json_form
from ...data.files.decoding import naming
from ...data.files.plan_file import as_plan, item_plans
from ...data.lot_sizing import LotSizing
from ...data.lot_sizing.catalogue import Catalogue
from ...data.multi_item import MultiItem, MultiItemPlan
from ..core.progress import all_or_nothing, counted
from ..core.settings import same_cost
from ..lot_sizing.heuristics import RULES
from ..multi_item.mrp import mrp_plan
from ..solving.problems import find_method, solve

if TYPE_CHECKING:
    from ..workflows.batch import CatalogueSolution


@dataclass(frozen=True)
class CostedPlan:
    name: str
    """`given`, `optimum` (`best_found` without a proof), or a rule's name."""
    cost: float
    breakdown: Mapping[str, float]
    violations: tuple[str, ...] = ()
    saving: float | None = None
    """How much less the optimum costs. None if this plan breaks a rule, since it then does a different job."""

    @property
    def saving_share(self) -> float | None:
        return None if self.saving is None else self.saving / abs(self.cost) if self.cost else 0.0


@dataclass(frozen=True)
class Appraisal(Tabular):
    given: CostedPlan | None
    plans: tuple[CostedPlan, ...]
    """The given plan, the optimum and the rules."""
    optimum: "Solution | CatalogueSolution" = field(repr=False)
    notes: tuple[str, ...] = ()
    items: tuple[CostedPlan, ...] = field(default=(), repr=False)
    """For a catalogue, the given plan of each item, under the item's name."""

    def table(self) -> dict[str, list[Any]]:
        parts = dict.fromkeys(part for plan in self.plans for part in plan.breakdown)
        return {
            "plan": [plan.name for plan in self.plans],
            "feasible": [not plan.violations for plan in self.plans],
            **{part: [plan.breakdown.get(part, 0.0) for plan in self.plans] for part in parts},
            **columns_of(self.plans, ("cost", "saving", "saving_share")),
        }

    def to_dict(self) -> dict[str, Any]:
        """`status`, `objective` and `bound` are the optimum's; `cost`, `feasible` and `saving` the given plan's."""
        best, given = self.optimum, self.given
        plans, items = (
            [asdict(plan) | {"feasible": not plan.violations, "saving_share": plan.saving_share} for plan in costed]
            for costed in (self.plans, self.items)
        )
        own = {
            key: plans[0][key] if given else None
            for key in ("cost", "feasible", "violations", "saving", "saving_share")
        }
        if isinstance(best, Solution):
            kind, summary = best.problem.kind, best.plan.summary() if best.plan else {}
        else:
            kind, summary = "catalogue", {"items": items}
        answer = json_form(best, "status", "objective", "bound")
        return json_form(self, header(kind), summary, answer, own, {"plans": plans}, "notes")


def appraise(problem: Problem | Catalogue, plan: Any = None, method: str | None = None, **settings: Any) -> Appraisal:
    """Cost `plan`, which is a plan, a solution, or its decisions, such as quantities. The rest goes to `solve`."""
    if isinstance(problem, Catalogue):
        return _appraise_items(problem, plan, method, settings)
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem such as LotSizing, not {type(problem).__name__}")
    notes: list[str] = []
    rivals = _rivals(problem, given := None if plan is None else _as_plan(problem, plan), notes)
    is_exact = method is None or find_method(problem.kind, method).role == "exact"
    if not (isinstance(problem, MultiItem) and is_exact and given and rivals["given"].feasible):
        return _compare(rivals, solve(problem, method, **settings), notes)
    settings.setdefault("warm_start", given)
    best, own = solve(problem, method, **settings), rivals["given"]
    best = replace(best, notes=tuple(note for note in best.notes if not note.startswith("warm_start: not used")))
    if not notes and (
        best.status == "no_solution" or (best.status == "feasible" and own.total < (best.objective or 0))
    ):
        # Not every method takes a start, or has the time to.
        bound = best.bound if (best.bound or 0) <= own.total else None
        notes.append("the search found no cheaper plan than the given one")
        checked: Any = {"plan": given, "objective": own.total, "breakdown": own.breakdown, "verified": True}
        best = replace(best, status="feasible", bound=bound, **checked)
    return _compare(rivals, best, notes)


def _rivals(problem: Problem, plan: Any, notes: list[str]) -> dict[str, Evaluation]:
    """The given plan and the rules. They come before the search, since an interrupt would cut their checks short."""
    with all_or_nothing(silent=True):
        costed = {} if plan is None else {"given": evaluated(problem, _as_plan(problem, plan), notes)}
        if isinstance(problem, LotSizing):
            for rule in RULES:
                if (result := rule(problem)).plan is not None:
                    costed[rule.__name__] = evaluated(problem, result.plan, notes)
                    notes += [note.replace("rule's", "rules'") for note in result.notes]
        if isinstance(problem, MultiItem) and problem.bill_of_materials:
            with suppress(UnsupportedError):
                costed["mrp"] = evaluated(problem, mrp_plan(problem), notes)
    return costed


def _compare(rivals: dict[str, Evaluation], best: Solution, notes: list[str]) -> Appraisal:
    given = rivals.get("given")
    costed = {} if given is None else {"given": given}
    if best.plan is not None:
        costed["optimum" if best.status == "optimal" else "best_found"] = Evaluation(best.breakdown)
    plans = tuple(_beside(name, evaluation, best) for name, evaluation in (costed | rivals).items())
    if best.discretisation and any((row.saving or 0) < 0 for row in plans):
        notes.append("the optimum is that of a discretised problem, which a plan off its grid can beat")
    return Appraisal(None if given is None else plans[0], plans, best, tuple(dict.fromkeys((*best.notes, *notes))))


def _appraise_items(catalogue: Catalogue, plan: Any, method: str | None, settings: Mapping[str, Any]) -> Appraisal:
    from ..workflows.batch import solve_catalogue

    notes: list[str] = []
    rivals, owns = [], [None] * len(catalogue) if plan is None else item_plans(catalogue, plan)
    for position, own in enumerate(counted(owns, "items costed")):
        with naming(f"item {catalogue.names[position]!r}"):
            rivals.append(_rivals(catalogue.problem(position), own, notes))
    best = solve_catalogue(catalogue, method, **settings)
    rows: dict[str, dict[str, CostedPlan]] = {}
    for position, item in enumerate(catalogue.names):
        for row in _compare(rivals[position], best.solution(position), []).plans:
            unproven = row.name == "optimum" and best.status != "optimal"
            rows.setdefault("best_found" if unproven else row.name, {})[item] = row
    plans = tuple(_total(name, by_item) for name, by_item in rows.items() if len(by_item) == len(catalogue))
    items = tuple(replace(row, name=item) for item, row in rows.get("given", {}).items())
    return Appraisal(None if plan is None else plans[0], plans, best, (*best.notes, *dict.fromkeys(notes)), items)


def _total(name: str, by_item: Mapping[str, CostedPlan]) -> CostedPlan:
    rows = by_item.values()
    parts = dict.fromkeys(part for row in rows for part in row.breakdown)
    savings = [row.saving for row in rows if row.saving is not None]
    return CostedPlan(
        name,
        fsum(row.cost for row in rows),
        {part: fsum(row.breakdown.get(part, 0.0) for row in rows) for part in parts},
        tuple(f"item {item}: {violation}" for item, row in by_item.items() for violation in row.violations),
        fsum(savings) if len(savings) == len(rows) else None,
    )


def _as_plan(problem: Problem, plan: Any) -> Plan:
    if isinstance(plan, Solution):
        plan = plan.plan
        if plan is None:
            raise InputError("that solution has no plan")
    if isinstance(plan, plan_class(problem.kind)):
        return plan
    if isinstance(plan, Plan):
        raise InputError(f"expected a {problem.kind} plan, not {type(plan).__name__}")
    return as_plan(problem, plan)


def evaluated(problem: Problem, plan: Plan, notes: list[str]) -> Evaluation:
    evaluation = problem.evaluate(plan)
    if not problem.extensions:
        plans = (plan.items or plan.by_node).values() if isinstance(plan, MultiItemPlan) else [plan]
        flows = [name for own in plans if isinstance(own, FlowPlan) for name, flow in own.flows.items() if any(flow)]
        used = [
            *(f"flow {name}" for name in flows),
            *(f"added time {name}" for name in getattr(plan, "added_time", ())),
        ]
        stray = [f"it uses the {what}, which the problem does not have" for what in dict.fromkeys(used)]
        return replace(evaluation, violations=(*evaluation.violations, *stray))
    from .given_plans import with_extensions  # it loads Pyomo

    try:
        return with_extensions(problem, plan, evaluation)
    except UnsupportedError as error:
        notes.append(
            f"the given plan was neither checked against the problem's extensions nor charged for them: {error}"
        )
        return evaluation


def _beside(name: str, evaluation: Evaluation, best: Solution) -> CostedPlan:
    cost, saving = evaluation.total, None
    if evaluation.feasible and best.plan is not None and best.objective is not None:
        saving = 0.0 if same_cost(cost, best.objective) else cost - best.objective
    return CostedPlan(name, cost, dict(evaluation.breakdown), evaluation.violations, saving)
