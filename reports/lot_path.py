"""Lot sizing as a shortest path."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ..data.errors import InputError, UnsupportedError, check_size
from ..data.fields import Floats
from ..data.lot_sizing import LotSizing
from ..data.solution import Solution
from .plots import DEMAND, PRODUCTION, label_periods, legend_above, prepare_axes
from .text import show

MAX_PATH_PERIODS = 120

_MAX_ARC_LABELS = 12


def plot_path(source: Solution | LotSizing, ax: Axes | None = None) -> Axes:
    """Every possible lot as an arc between the starts of two periods, and the shortest path through them."""
    import networkx as nx

    from ..formulations.lot_sizing import shortest_path_graph

    problem = source.problem if isinstance(source, Solution) else source
    if not isinstance(problem, LotSizing):
        raise InputError("this picture needs a lot_sizing problem or its solution")
    if problem.capacity is not None or problem.extensions:
        raise UnsupportedError("the path picture cannot show capacity or extensions; draw orders and stock instead")
    check_size("periods in one picture", problem.periods, MAX_PATH_PERIODS, "draw orders and stock instead")
    graph = shortest_path_graph(problem)
    length, nodes = nx.single_source_dijkstra(graph, graph.graph["source"], graph.graph["target"])
    path = list(pairwise(nodes))
    title = f"{problem.name or 'Shortest path'}: cost {show(length + graph.graph['fixed_cost'])}"
    ax = prepare_axes(ax, title, "start of period", "")
    longest = max(end - start for start, end in path)
    reach = problem.periods if problem.periods <= 15 else longest + 2
    others = [(start, end) for start, end in graph.edges if end - start <= reach and (start, end) not in path]
    label = "other lots" + (f" of up to {reach} periods" if reach < problem.periods else "")
    ax.add_collection(
        LineCollection([_arc(*arc, -1) for arc in others], color=DEMAND, alpha=0.3, linewidth=0.7, label=label)
    )
    ax.add_collection(
        LineCollection([_arc(*arc, 1) for arc in path], color=PRODUCTION, linewidth=2.2, label="shortest path")
    )
    for start, end in path if len(path) <= _MAX_ARC_LABELS else ():
        lot = graph.edges[start, end]
        if lot["quantity"]:
            text = f"make {show(lot['quantity'])}" + (f" in {lot['period']}" if lot["period"] != start else "")
            peak = ((start + end) / 2, (end - start) ** 0.5)
            style: dict[str, Any] = {"ha": "center", "va": "bottom", "fontsize": 8, "textcoords": "offset points"}
            ax.annotate(f"{text}\ncost {show(round(lot['weight'], 2))}", peak, (0, 3), **style)
    colours = [PRODUCTION if node in nodes else "white" for node in graph]
    ax.scatter(list(graph), np.zeros(len(graph)), min(60, 1500 / len(graph)), colours, edgecolors=DEMAND, zorder=3)
    ax.set(xlim=(0.4, problem.periods + 1.6), ylim=(-1.08 * reach**0.5, 1.2 * longest**0.5 + 0.3), yticks=[])
    ax.spines["left"].set_visible(False)
    label_periods(ax, [*(problem.period_labels or map(str, range(1, problem.periods + 1))), "end"], len(graph))
    legend_above(ax)
    return ax


def _arc(start: int, end: int, side: int) -> Floats:
    angle = np.linspace(0, np.pi, 40)
    span = end - start
    return np.column_stack([start + span * (1 - np.cos(angle)) / 2, side * span**0.5 * np.sin(angle)])
