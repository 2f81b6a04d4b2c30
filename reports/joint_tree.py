"""Pictures of many items on one scenario tree."""

import numpy as np
from matplotlib.axes import Axes

from ..data.core.solution import Solution
from ..data.multi_item import MultiItem
from ..data.multi_item.joint_tree import TreePlant, node_decisions
from .plots import PRODUCTION, SHORTAGE, label_periods, literal, prepare_axes

_MOST_LABELS = 40
_LANE = 0.85


def plot_lanes(solution: Solution, ax: Axes | None, title: str, *, of_lots: bool) -> Axes:
    """A lane for each resource or item. A period is split among the nodes that decide it, by their probability."""
    problem = solution.problem
    assert isinstance(problem, MultiItem)
    ax = prepare_axes(ax, title, "period, split among its histories by their probability", "")
    plant, tree, (made, setup, _) = TreePlant.of(problem), problem.tree(), node_decisions(problem, solution.plan)
    load, capacity = plant.load(made, setup), plant.capacity
    if of_lots:
        names, scale, layers = list(problem.names), made.max(axis=1), [("lot", made, PRODUCTION)]
    else:
        names, scale = [one.name for one in problem.all_resources], np.maximum(load, capacity).max(axis=1)
        layers = [("overtime", load, SHORTAGE)] * bool(plant.overtime(load).any())
        layers += [("setups", np.minimum(load, capacity), "#AAAAAA")]
        layers += [("running", np.minimum(plant.load(made, 0 * setup), capacity), PRODUCTION)]

    place, stages = np.zeros(len(tree), dtype=np.intp), [tree.stages[0]]
    for nodes in tree.stages[1:-1]:  # children keep the order of their parents
        stages.append(nodes[np.lexsort((tree.demand[nodes], place[tree.parent[nodes]]))])
        place[stages[-1]] = np.arange(len(nodes))
    edges = np.concatenate([t + 0.54 + 0.92 * np.append(0, tree.probability[n].cumsum()) for t, n in enumerate(stages)])
    nodes = np.concatenate([np.append(own, tree.leaves[0]) for own in stages])[:-1]  # a leaf's zeros make the gaps
    floors, drawn = np.arange(len(names))[::-1], {}
    for row, floor in enumerate(floors):
        height = _LANE / (scale[row] or 1)
        for label, top, colour in layers:  # each is drawn from the floor, before the one above it
            drawn[label] = ax.stairs(floor + height * top[row, nodes], edges, baseline=floor, fill=True, color=colour)
        if not of_lots:
            limit, periods = floor + height * plant.by_period.capacity[row], np.arange(tree.periods + 1) + 0.5
            drawn["capacity"] = ax.stairs(limit, periods, baseline=None, color="black", linewidth=1.2)
    step = -(-len(names) // _MOST_LABELS)
    labels = [f"{literal(name[:24])}\n0 to {top:.4g}" for name, top in zip(names, scale, strict=True)]
    ax.set_yticks(floors[::step] + _LANE / 2, labels[::step], fontsize="small")
    ax.tick_params(axis="y", length=0)
    ax.set(xlim=(0.5, tree.periods + 0.5), ylim=(0, len(names)))
    label_periods(ax, problem.period_labels, tree.periods)
    ax.legend(drawn.values(), drawn, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return ax
