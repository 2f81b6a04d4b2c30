"""The multi-item methods by name, and which one `solve` picks."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar

from pydantic import Field

from ...data.core.errors import InputError
from ...data.core.fields import Count
from ...data.core.solution import Solution
from ...data.multi_item import MultiItem, MultiItemPlan
from ...data.multi_item.joint_tree import TREE_FEATURES
from ...data.multi_item.problem import OPENING_STATE, ROUTING
from ...data.uncertainty.scenario_tree.paths import foresight_notes
from ...formulations.core.registry import Model
from ..core.deadline import Deadline
from ..core.registry import Result, Strategy, register_method
from ..core.settings import FIXING_WINDOW, IMPROVING_WINDOW, Settings
from . import time_budget
from .mrp import mrp
from .time_budget import SMALL

Window = Annotated[Count, Field(ge=1)]

_PLAIN = ("backlog", "overtime", "resources", "receipts", "bill_of_materials", "carry_over", *OPENING_STATE)
_ALL = (*_PLAIN, "extensions")
_UNCERTAIN = ("demand_sd", "static_dynamic")
_ON_A_MODEL = (*_ALL, *ROUTING, *_UNCERTAIN)


@register_method("hybrid", kind="multi_item", supports=_ON_A_MODEL, uses_solver=True, uses_start=True)
def hybrid(
    problem: MultiItem,
    settings: Settings,
    start: MultiItemPlan | None,
    *,
    formulation: str | None = None,
    prices: bool = False,
) -> Solution:
    """A bound, a beam search, fix-and-optimise if it is hard, then branch and bound; 60 s unless a limit is given."""
    from .hybrid import by_hybrid

    return by_hybrid(problem, settings, _limited(settings), _checked(start), formulation, prices)


@register_method("relax_and_fix", kind="multi_item", supports=_ON_A_MODEL, role="heuristic", uses_solver=True)
def relax_and_fix(
    problem: MultiItem, settings: Settings, *, formulation: str | None = None, window: Window = FIXING_WINDOW
) -> Solution:
    """Decide the setups a window at a time, with the later ones relaxed."""
    deadline = _limited(settings)
    return _relax_and_fix_model(_built(problem, formulation), deadline.remaining(), None, window=window)


@register_method(
    "fix_and_optimise", kind="multi_item", supports=_ON_A_MODEL, role="heuristic", uses_solver=True, uses_start=True
)
def fix_and_optimise(
    problem: MultiItem,
    settings: Settings,
    start: MultiItemPlan | None,
    *,
    formulation: str | None = None,
    window: Window = IMPROVING_WINDOW,
) -> Solution:
    """Improve the warm start, or the plan of relax_and_fix, a window at a time."""
    deadline = _limited(settings)
    return _fix_and_optimise_model(_built(problem, formulation), deadline.remaining(), start, window=window)


@register_method("lagrangian", kind="multi_item", supports=_PLAIN, role="relaxation", uses_solver=True)
def lagrangian(problem: MultiItem, settings: Settings) -> Solution:
    """A lower bound from the single-item recursion, with capacity and components priced."""
    from .lagrangian import by_lagrangian

    return by_lagrangian(problem, settings)


@register_method("sequence_recursion", kind="multi_item", supports=(*_ALL, *ROUTING), needs=ROUTING)
def sequence_recursion(problem: MultiItem) -> Result:
    """Every machine's best sequences in each period, and branch and bound over them; for small problems."""
    from .sequencing.recursion import by_sequence_recursion

    return by_sequence_recursion(problem)


@register_method("cycle_recursion", kind="multi_item", supports=(*_ALL, *_UNCERTAIN), needs=["demand_sd"])
def cycle_recursion(problem: MultiItem) -> Result:
    """Under uncertain demand, each item's cheapest path of cycles; for items that leave capacity free."""
    from .cycles.relaxation import by_cycle_recursion

    return by_cycle_recursion(problem)


@register_method(
    "decomposition",
    kind="multi_item",
    supports=(*TREE_FEATURES, "extensions"),
    needs=["scenarios"],
    uses_solver=True,
    uses_start=True,
)
def decomposition(problem: MultiItem, settings: Settings, start: MultiItemPlan | None) -> Solution:
    """For scenarios: a bound and a dive by item, fix-and-optimise, branch and bound; 60 s unless a limit is given."""
    from .joint_tree.decomposition import by_decomposition

    return by_decomposition(problem, settings, _limited(settings), _checked(start))


register_method("mrp", kind="multi_item", supports=_ALL, role="heuristic")(mrp)


def _limited(settings: Settings) -> Deadline:
    """A deadline that counts building too. A solver or option that cannot work is refused before any work."""
    deadline = Deadline(settings.replace(time_limit=settings.time_limit or time_budget.DEFAULT_TIME_LIMIT))
    if settings.solver != "highs" or settings.solver_options:
        from ..backend.interfaces import check_settings

        check_settings(settings)
    return deadline


def _checked(start: object) -> MultiItemPlan | None:
    if start is None or isinstance(start, MultiItemPlan):
        return start
    raise InputError(f"a warm start must be a multi_item solution or plan, not {type(start).__name__}")


def _built(problem: MultiItem, formulation: str | None) -> Model:
    from ...formulations.core.building import build_unwatched

    return build_unwatched(problem, formulation, False, {})


def _relax_and_fix_model(
    model: Model, settings: Settings, start: MultiItemPlan | None, *, window: Window = FIXING_WINDOW
) -> Solution:
    from .mip_heuristics import by_relax_and_fix

    solution = by_relax_and_fix(model, _limited(settings).remaining(), window)
    unused = () if start is None else ("warm_start: not used by the method relax_and_fix",)
    return replace(solution, notes=(*solution.notes, *unused))


def _fix_and_optimise_model(
    model: Model, settings: Settings, start: MultiItemPlan | None, *, window: Window = IMPROVING_WINDOW
) -> Solution:
    from .mip_heuristics import by_fix_and_optimise

    return by_fix_and_optimise(model, _limited(settings).remaining(), start, window)


def _is_small_tree(items: int, tree: Any) -> bool:
    return items * len(tree.inner_nodes) <= SMALL


class MultiItemStrategy(Strategy):
    for_models: ClassVar = {"relax_and_fix": _relax_and_fix_model, "fix_and_optimise": _fix_and_optimise_model}

    def preference(self, problem: MultiItem) -> tuple[str, ...]:
        if problem.scenarios:
            return ("scenario_tree",) if _is_small_tree(len(problem.items), problem.tree()) else ("decomposition",)
        return ("hybrid", "cycles", "big_m") if problem.is_uncertain else ("hybrid",)

    def finish(self, solution: Solution) -> Solution:
        problem: Any = solution.problem
        notes = foresight_notes(problem.tree()) if problem.scenarios else []
        return replace(solution, notes=(*solution.notes, *(note for note in notes if note not in solution.notes)))

    def stages(self, model: Model, settings: Settings) -> Any:
        """A small model is solved sooner without, unless a time limit may leave it with no bound."""
        if (tree := getattr(model, "tree", None)) is not None:
            from .joint_tree import mip_search as on_tree

            return None if _is_small_tree(len(model.item), tree) else on_tree.stages_for(model)
        from .mip_search import stages_for

        is_small = len(model.item) * len(model.periods) <= SMALL
        return None if is_small and settings.time_limit is None else stages_for(model)
