"""Relax-and-fix and fix-and-optimise by windows, on a built model with whatever was added to it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...data.core.errors import InputError, UnsupportedError
from ...data.core.fields import Floats
from ...data.core.solution import Solution
from ...data.multi_item import MultiItemPlan
from ...data.multi_item.plant import check_by_period
from ...formulations.core.build_record import record_of
from ...formulations.core.matrix_form import MatrixForm, SolverResult
from ...formulations.core.registry import Model
from ..algorithms import neighbourhood_search as search
from ..algorithms.neighbourhood_search import Columns
from ..core.deadline import Deadline
from ..core.settings import FIXING_WINDOW, IMPROVING_WINDOW, Settings
from ..solving.models import solve_model
from ..solving.window_heuristics import checked_window, improved


def relax_and_fix(model: Model, *, window: int = FIXING_WINDOW, **settings: Any) -> Solution:
    """A plan for a multi-item model, decided `window` periods at a time. `settings` are those of `solve`."""
    return by_relax_and_fix(model, Settings(**settings), window)


def fix_and_optimise(
    model: Model, start: Solution | MultiItemPlan | None = None, *, window: int = IMPROVING_WINDOW, **settings: Any
) -> Solution:
    """Improve `start`, by default the plan of relax-and-fix, by freeing the setups of `window` periods at a time."""
    plan = start.plan if isinstance(start, Solution) else start
    return by_fix_and_optimise(model, Settings(**settings), plan, window)


def by_relax_and_fix(model: Model, settings: Settings, window: int) -> Solution:
    def run(form: MatrixForm, settings: Settings, _: Floats | None) -> SolverResult:
        return search.relax_and_fix(form, decided_columns(form), Deadline(settings), window)

    return replace(solve_model(_checked(model, window), settings, search=run), method="relax_and_fix")


def by_fix_and_optimise(model: Model, settings: Settings, start: MultiItemPlan | None, window: int) -> Solution:
    def run(form: MatrixForm, settings: Settings, start: Floats | None) -> SolverResult:
        return improved(form, decided_columns(form), window, Deadline(settings), start, _binaries(form))

    return replace(solve_model(_checked(model, window), settings, start, search=run), method="fix_and_optimise")


def setup_columns(form: MatrixForm, name: str = "ready") -> Columns:
    """The binaries that open the lots, a row for each item. With carry-over, such a setup need not be a new one."""
    column, model = form.column_of, form.model
    switches = [getattr(block, name, block.setup) for block in model.item.values()]
    try:
        return np.array([[column[id(switch[t])] for t in model.periods] for switch in switches])
    except KeyError:
        raise UnsupportedError("this heuristic fixes setups, and this formulation's setups are not variables") from None


def places_of(form: MatrixForm, periods: dict[int, int]) -> Columns:
    """A variable's item is the block that holds it, and its period is that of its last index; -1 is none."""
    row, places = {id(block): place for place, block in enumerate(form.model.item.values())}, []
    for variable in form.variables:
        block, index = variable.parent_block(), variable.index()
        while block is not None and id(block) not in row:
            block = block.parent_block()
        places.append((row.get(id(block), -1), periods.get(index[-1] if isinstance(index, tuple) else index, -1)))
    return np.array(places).T


def completed(form: MatrixForm, start: Floats, deadline: Deadline) -> Floats | None:
    """The best values with the setups of `start`, or None if the model has none."""
    return search.completed(form, _binaries(form), start, deadline)


def decided_columns(form: MatrixForm) -> Columns:
    """What a window decides, with a column for each period. On routes, an item's own setup only follows its lot."""
    model, setups = form.model, setup_columns(form)
    if not hasattr(model, "routes"):
        return setups
    plain = setups[[not hasattr(block, "machines") for block in model.item.values()]]
    # Each of these has the period as its last index.
    routed = [one for name in ("set_up_for", "first_setup", "changeover") for one in getattr(model, name).values()]
    rows = np.array([form.column_of[id(one)] for one in routed], dtype=int).reshape(-1, setups.shape[1])
    return np.vstack([plain, rows[form.integer[rows].any(axis=1)]])


def _binaries(form: MatrixForm) -> Columns:
    if hasattr(form.model, "routes"):
        return decided_columns(form).ravel()
    return np.union1d(setup_columns(form), setup_columns(form, "carried_over"))


def _checked(model: Model, window: int) -> Model:
    record = record_of(model)
    if record.problem.kind != "multi_item" or record.relaxed:
        raise InputError("this heuristic needs a multi_item model with whole setups")
    check_by_period(record.problem, "this heuristic")
    checked_window(window)
    return model
