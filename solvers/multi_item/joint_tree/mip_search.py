"""The stages on a joint tree that need a model: the best lots for a dive's setups, and fix-and-optimise on subtrees."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ....data.core.fields import Floats
from ....data.core.problem import Plan
from ....data.core.solution import Solution
from ....data.multi_item import MultiItem
from ....data.multi_item.joint_tree import TreePlant
from ....data.rules import figure
from ....data.uncertainty.scenario_tree import ScenarioTree
from ....formulations.core.build_record import problem_of
from ....formulations.core.building import build_unwatched
from ....formulations.core.extending import only_restricts, rules_on
from ....formulations.core.matrix_form import MatrixForm, SolverResult
from ....formulations.core.registry import Model
from ...algorithms import neighbourhood_search
from ...algorithms.neighbourhood_search import Layout, Mask, Shape
from ...backend.optimiser import optimise
from ...core.deadline import Deadline
from ...core.progress import report_progress
from ...core.settings import TOLERANCE, Settings, same_cost
from ...solving.big_m_validation import Runner
from ...solving.models import solve_model
from ..mip_heuristics import places_of
from .relaxation import TreeRelaxation

_MOST_FOLLOWING = 1_500  # items times nodes whose quantities may change
_SETUPS_FOR_A_SECOND = 100
"""A search of so many setups gets a second, of twice as many four, and so on. Branch and bound has the rest."""


def built(problem: MultiItem) -> Model:
    return build_unwatched(problem, "scenario_tree", False, {})


def search(model: Model, draft: Mask, bound: float, start: Plan | None, deadline: Deadline) -> Solution:
    """From the `draft` of setups by item and node. The `bound` counts if the model only restricts its problem."""
    heuristic = partial(_improved, draft, bound if only_restricts(model) else None)
    return solve_model(model, deadline.remaining(), start, heuristic=heuristic, search=optimise)


def stages_for(model: Model) -> tuple[Runner, Runner]:
    """The default method's heuristic and exact run for a user's model."""
    holds, periods = only_restricts(model), len(model.periods)
    floors = np.array([figure(rules_on(block), "least_stock", periods) for block in model.item.values()])

    def run(form: MatrixForm, settings: Settings, start: Floats | None) -> SolverResult:
        deadline, relaxation = Deadline(settings), TreeRelaxation(TreePlant.of(problem_of(model)), floors)
        mean = relaxation.ascent(deadline)
        draft = relaxation.dive(mean, deadline).last.setup | relaxation.opened
        return _improved(draft, mean.best.bound if holds else None, form, deadline.remaining(), start)

    return run, optimise


def _improved(
    draft: Mask, bound: float | None, form: MatrixForm, settings: Settings, start: Floats | None
) -> SolverResult:
    report_progress(stage="fix and optimise", bound=bound)
    deadline, layout = Deadline(settings), _layout(form)
    setups, guess = layout.setups, np.full(len(form.cost), np.nan)
    guess[setups] = draft = draft[:, layout.nodes]
    guesses = [guess] if start is None or np.array_equal(start[setups], draft) else [guess, start]
    found = [neighbourhood_search.completed(form, setups.ravel(), one, deadline.share(0.5)) for one in guesses]
    values = min((one for one in found if one is not None), key=form.objective, default=None)
    if values is None:
        values = neighbourhood_search.with_more_setups(
            form, setups, draft, deadline.share(0.4), layout.tree.probability[layout.nodes]
        )
    if values is None:
        stage = layout.tree.stage[layout.nodes]
        widest = setups[:, stage == stage.max()].size
        by_period = np.column_stack([np.resize(setups[:, stage == t], widest) for t in range(stage.max() + 1)])
        values = neighbourhood_search.relax_and_fix(form, by_period, deadline.share(0.8), 1).values
    if values is None:
        return SolverResult("limit", bound=bound)
    seconds = (setups.size / _SETUPS_FOR_A_SECOND) ** 2 + deadline.elapsed

    def enough(cost: float) -> bool:
        is_proven = bound is not None and same_cost(cost, bound, max(settings.gap, TOLERANCE))
        return is_proven or deadline.elapsed > seconds

    return SolverResult("limit", neighbourhood_search.improved(form, values, layout, deadline, enough), bound)


@dataclass(frozen=True, kw_only=True)
class _Subtrees(Layout):
    """Nodes take the place of periods. The columns of `setups` are those of `nodes`, by stage."""

    tree: ScenarioTree
    nodes: neighbourhood_search.Columns

    def draw(self, shape: Shape, random: np.random.Generator) -> Mask:
        """The setups of some items at the top of a subtree, and the quantities of as much of it as is quick."""
        tree, count = self.tree, len(self.setups)
        span = max(shape.span, round(shape.size / count))
        chance = np.sqrt(tree.probability[self.nodes])  # likely nodes matter more, and the others are many
        top = int(random.choice(self.nodes, p=chance / chance.sum()))
        while (below := tree.along_paths(np.arange(len(tree)) == top) > 0)[self.nodes].sum() < span / 2 and top:
            top = tree.parent[top]
        places = np.flatnonzero(below[self.nodes])
        places = places[np.argsort(tree.stage[self.nodes[places]] + random.random(len(places)))[:span]]
        first = int(random.integers(count))
        rivals = random.permutation(self.competing_with([first]))
        ranked = list(dict.fromkeys([first, *rivals, *random.permutation(count)]))
        items = ranked[: max(round(shape.size / len(places)), 2)]
        following = ranked[: max(_MOST_FOLLOWING // below.sum(), len(items))]
        free: Mask = np.isin(self.item, [*following, -1]) & (below[self.period] | (self.period < 0))
        free[self.setups] = False
        free[self.setups[np.ix_(np.array(items), places)]] = True
        return free


def _layout(form: MatrixForm) -> _Subtrees:
    model = form.model
    times, nodes = TreePlant.of(problem_of(model)).by_period, np.concatenate(model.period_nodes)
    setups = np.array([[form.column_of[id(block.setup[n])] for n in nodes.tolist()] for block in model.item.values()])
    item, node = places_of(form, {n: n for n in model.nodes})
    uses = times.unit_time + times.setup_time > 0
    return _Subtrees(setups, item, node, times.usage, uses, margin=0, tree=model.tree, nodes=nodes)
