"""Relax-and-fix and fix-and-optimise: a row of small MIPs, each over some of a model's binaries.

They know only the model's matrices, and its `setups`: the columns of those binaries, by item and period.
"""

from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data.core.fields import Floats
from ...formulations.core.matrix_form import MatrixForm, SolverResult
from ..backend.callbacks import report_run, running, whole_problem
from ..backend.optimiser import optimise
from ..core.deadline import Deadline
from ..core.settings import Settings, same_cost

Columns = NDArray[np.int_]
Mask = NDArray[np.bool_]
Neighbourhoods = Generator[tuple[Mask, Settings], tuple[float, SolverResult], None]
"""Yields the columns to free and the settings for that MIP, and is sent what that saved and how the solver ended."""

SEARCH_ONLY = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_effort": 0.0,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
}
"""HiGHS without its own heuristics, strong branching and restarts, which cost more than they give with a good plan."""

_QUICK = SEARCH_ONLY | {
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_max_nodes": 200,
}
_SPANS = (4, 8, 16)
_SMALLEST, _LARGEST = 20, 160  # setups; a larger part is hardly easier than the whole
_MOST_VAIN_SETUPS = 400  # freed to no avail, before the next size is tried
_MOST_FOLLOWING = 700  # items times periods whose quantities may change
_SHARE_MAKING_WHOLE = 0.1  # of the time


def tuned(settings: Settings, highs_options: dict[str, Any]) -> Settings:
    """The settings with options for HiGHS, if it is the solver. The user's own options prevail."""
    if settings.solver != "highs":
        return settings
    return settings.model_copy(update={"solver_options": highs_options | settings.solver_options})


def relax_and_fix(form: MatrixForm, setups: Columns, deadline: Deadline, window: int) -> SolverResult:
    """Decide a window of periods with the later ones relaxed, fix its first half, and move on.

    If what was fixed leaves no plan, more and more of it is released; so without a time limit a plan is found if
    there is one. A window with nothing fixed is a relaxation, and gives the bound.
    """
    last, step = setups.shape[1], (window + 1) // 2
    values, fixed, end, nodes = np.zeros(len(form.cost)), 0, window, 0
    bound: float | None = None
    while not deadline.expired:
        whole = np.zeros_like(form.integer)
        whole[setups[:, :end]] = True
        part = _fixing(form, setups[:, :fixed], values)
        part = part if end >= last else replace(part, integer=form.integer & whole)
        result = optimise(part, tuned(deadline.share(2 / (2 + max(last - end, 0) / step)).remaining(), _QUICK))
        if result.values is None and result.termination != "infeasible" and not deadline.expired:
            result = optimise(part, tuned(deadline.remaining(), {"mip_max_improving_sols": 1}))
        nodes += result.nodes or 0
        if not fixed and result.bound is not None:
            bound = result.bound if bound is None else max(bound, result.bound)
            with running(form):
                report_run(None, bound)
        if result.termination == "unbounded" and end < last and not fixed:
            return SolverResult("failed", notes=("the model is unbounded once its later setups are relaxed",))
        if result.values is not None and end >= last:
            with running(form):
                report_run(form.objective(result.values), None)
            return SolverResult("limit", result.values, bound, nodes)
        if result.values is not None:
            values, fixed, end = result.values, end - window + step, end + step
        elif result.termination == "infeasible" and fixed:
            fixed = max(2 * fixed - end, 0)
        else:
            return replace(result, bound=bound, nodes=nodes)
    return SolverResult("limit", None, bound, nodes, ("time ran out before every period was decided",))


def completed(form: MatrixForm, binaries: Columns, start: Floats, deadline: Deadline) -> Floats | None:
    """The best values with those `binaries` that `start` gives (NaN gives none), or None if the model has none."""
    part = _fixing(form, binaries[~np.isnan(start[binaries])], start)
    if (part.integer & (part.lower < part.upper)).any():
        return optimise(part, tuned(deadline.remaining(), _QUICK), start=start).values
    return optimise(part.relaxed(), deadline.remaining()).values  # as a MIP, it is slow to be found infeasible


def with_more_setups(
    form: MatrixForm, setups: Columns, draft: Mask, deadline: Deadline, weights: Floats | float = 1.0
) -> Floats | None:
    """A plan with the setups of `draft` and a few more: those that an LP cannot do without, until it needs no other."""
    opened, cost = np.ones(len(form.cost)), form.cost.copy()
    cost[setups] += 1e3 * np.abs(cost).max() * weights
    draft = draft & (form.upper[setups] > 0)
    while not deadline.expired:
        part = replace(_fixing(form, setups[draft], opened), cost=cost).relaxed()
        if (relaxed := optimise(part, deadline.remaining()).values) is None:
            break
        if not (added := (relaxed[setups] > 1e-9) & ~draft).any():
            opened[setups] = draft
            return optimise(_fixing(form, setups, opened), tuned(deadline.remaining(), _QUICK)).values
        draft = draft | added
    return None


def fix_and_optimise(
    form: MatrixForm,
    values: Floats,
    neighbourhoods: Neighbourhoods,
    deadline: Deadline,
    enough: Callable[[float], bool] = lambda cost: False,
    tell: Callable[[Floats], None] = lambda values: None,
) -> SolverResult:
    """Improve `values` until their cost is `enough`, or time or the neighbourhoods run out. `tell` hears of each."""
    cost, nodes, feedback = form.objective(values), 0, None
    with suppress(StopIteration):
        while True:
            with running(form):
                report_run(cost, None)
            if deadline.expired or enough(cost):
                break
            free, settings = next(neighbourhoods) if feedback is None else neighbourhoods.send(feedback)
            part, before = _restricted(form, free, values), cost
            result = optimise(part, tuned(settings, _QUICK), start=values[free])
            found = result.values
            if found is not None and (new := part.objective(found)) < cost and not same_cost(new, cost):
                cost, values = new, values.copy()
                values[free] = found
                tell(values)
            feedback, nodes = (before - cost, result), nodes + (result.nodes or 0)
    return SolverResult("limit", values, nodes=nodes)


def general_integers(form: MatrixForm) -> Mask:
    """Such as numbers of packs. Setups are chosen much sooner if these may be fractions."""
    return form.integer & (form.upper > form.lower + 1)


def guided_by(form: MatrixForm, guide: Floats, values: Floats, deadline: Deadline) -> Floats:
    """The best plan with the binaries of `guide`, which solves a relaxation; or `values`, if they cost less."""
    found = completed(form, np.flatnonzero(form.integer & ~general_integers(form)), guide, deadline)
    best = values if found is None else min(values, found, key=form.objective)
    with running(form):
        report_run(form.objective(best), None)
    return best


def binaries_first(
    form: MatrixForm, values: Floats, layout: "Layout", deadline: Deadline, enough: Callable[[float], bool]
) -> Floats:
    """Fix-and-optimise with the general integers relaxed. Now and then they are made whole, so a stop loses little."""
    relaxed, searching = replace(form, integer=form.integer & ~general_integers(form)), deadline.share(0.9)
    best, due = values, 0.0

    def make_whole(guide: Floats) -> None:
        nonlocal best, due
        if (started := deadline.elapsed) >= due:
            best = guided_by(form, guide, best, deadline.share(0.2))
            due = started + (deadline.elapsed - started) / _SHARE_MAKING_WHOLE

    last = fix_and_optimise(relaxed, values, layout.neighbourhoods(searching), searching, enough, make_whole).values
    return best if last is None else guided_by(form, last, best, deadline)


def improved(
    form: MatrixForm, values: Floats, layout: "Layout", deadline: Deadline, enough: Callable[[float], bool]
) -> Floats | None:
    """Fix-and-optimise over the layout's neighbourhoods, at first with any general integers relaxed."""
    with whole_problem(form):
        if general_integers(form).any():
            values = binaries_first(form, values, layout, deadline.share(0.8), enough)
        return fix_and_optimise(form, values, layout.neighbourhoods(deadline), deadline, enough).values


def windows(
    form: MatrixForm, setups: Columns, window: int, deadline: Deadline, items: Iterable[Columns] = ()
) -> Neighbourhoods:
    """Each of the `items`, and each window of periods, overlapping by half, in turn until none gives a cheaper plan."""
    step = (window + 1) // 2
    firsts = range(0, max(setups.shape[1] - window, 0) + step, step)
    parts = [*items, *(setups[:, first : first + window] for first in firsts)]
    turn = unimproved = 0
    while unimproved < len(parts):
        free = np.ones_like(form.integer)
        free[np.setdiff1d(setups, parts[turn % len(parts)])] = False
        saved, _ = yield free, deadline.share(3 / len(parts)).remaining()
        turn, unimproved = turn + 1, 1 if saved else unimproved + 1


@dataclass
class Shape:
    """A kind of neighbourhood, and how it has fared. It grows when it stops helping, or needs no branching."""

    span: int
    by_links: bool
    size: float
    seconds: float = 0.0
    saved: float = 0.0
    failures: int = 0


@dataclass(frozen=True)
class Layout:
    """How a model's columns belong to items and periods, and how its items bear on each other."""

    setups: Columns
    """By item and period, and perhaps by machine."""
    item: Columns
    """By column, as is `period`. Both count from 0, and -1 is none."""
    period: Columns
    links: Any
    """A sparse and symmetric matrix of the items that go into one another."""
    uses: Mask
    """By resource and item."""
    margin: int
    """The periods before and after a freed setup in which quantities may have to follow it."""
    ordering: Mask | None = None
    """The columns that put setups in order. They are free only where setups are, and in the period after."""

    def neighbourhoods(self, deadline: Deadline) -> Neighbourhoods:
        """Related items over nearby periods, after Helber and Sahling (2010), until a round of all sizes is in vain."""
        random, size = np.random.default_rng(deadline.remaining().seed or 0), prod(self.setups.shape[:2])
        kinds = list(product({min(span, self.setups.shape[1]) for span in _SPANS}, {False, self.links.nnz > 0}))
        largest, vain_setups, improved = min(_LARGEST, size / 2), min(size / 2, _MOST_VAIN_SETUPS), True
        while improved:
            shapes, improved = [Shape(span, by_links, min(_SMALLEST, largest)) for span, by_links in kinds], False
            while shapes := [shape for shape in shapes if shape.size <= largest]:
                # Half of the time is shared evenly, and half by what each shape has saved.
                mean_saved, started = np.mean([shape.saved for shape in shapes]) or 1.0, deadline.elapsed
                shape = min(shapes, key=lambda shape: shape.seconds / (1 + shape.saved / mean_saved))
                # A gap that is small beside the whole cost can be more than a part has to gain.
                saved, result = yield self.draw(shape, random), deadline.share(0.5).remaining().replace(gap=0)
                shape.seconds, shape.saved = shape.seconds + deadline.elapsed - started, shape.saved + saved
                shape.failures, improved = 0 if saved else shape.failures + 1, improved or saved > 0
                if shape.failures * shape.size >= vain_setups:
                    shape.size, shape.failures = 1.4 * shape.size, 0
                elif result.termination == "optimal" and result.nodes in (0, 1):
                    shape.size = min(1.04 * shape.size, largest)

    def draw(self, shape: Shape, random: np.random.Generator) -> Mask:
        """Some setups, and the quantities of the items and periods around them."""
        count, periods = self.setups.shape[:2]
        span = min(max(shape.span, round(shape.size / count)), periods)
        # A span may overhang the horizon, so that the first and last periods are freed about as often as the others.
        first = np.clip(random.integers(periods) - span // 2, 0, periods - span)
        items = [int(random.integers(count))]
        while len(items) < min(max(round(shape.size / span), 2), count):
            choices = self._linked_to(items) if shape.by_links else self.competing_with(items)
            for wider in (self.competing_with, self._linked_to, lambda known: np.setdiff1d(range(count), known)):
                choices = choices if choices.size else wider(items)
            items.append(int(random.choice(choices)))
        # Quantities follow for these items, and then for those that are linked, those that compete, and any.
        groups = self._linked_to(items), self.competing_with(items), np.arange(count)
        ranked = dict.fromkeys(np.concatenate([items, *map(random.permutation, groups)]).tolist())
        following = list(ranked)[: max(_MOST_FOLLOWING // min(span + 2 * self.margin, periods), len(items))]
        near = (self.period >= first - self.margin) & (self.period < first + span + self.margin)
        free: Mask = np.isin(self.item, [*following, -1]) & (near | (self.period < 0))
        if self.ordering is not None:
            free &= ~self.ordering | ((self.period >= first) & (self.period <= first + span))
        free[self.setups] = False
        free[self.setups[items, first : first + span]] = True
        return free

    def _linked_to(self, items: list[int]) -> Columns:
        """Their parents and components, once for each link."""
        linked: Columns = self.links[items].indices
        return linked[~np.isin(linked, items)]

    def competing_with(self, items: list[int]) -> Columns:
        competes = self.uses[self.uses[:, items].any(axis=1)].any(axis=0)
        return np.setdiff1d(np.flatnonzero(competes), items)


def _fixing(form: MatrixForm, columns: Columns, values: Floats) -> MatrixForm:
    lower, upper = form.lower.copy(), form.upper.copy()
    lower[columns] = np.maximum(lower[columns], np.rint(values[columns]))
    upper[columns] = np.minimum(upper[columns], np.rint(values[columns]))
    return replace(form, lower=lower, upper=upper)


def _restricted(form: MatrixForm, free: Mask, values: Floats) -> MatrixForm:
    """The form over the `free` columns, with the others at their values, which must be part of a solution."""
    rows = np.unique(np.searchsorted(form.matrix.indptr, np.flatnonzero(free[form.matrix.indices]), "right") - 1)
    return form.restricted(rows, free, values)
