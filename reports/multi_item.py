"""Pictures of many items on shared resources."""

from itertools import cycle

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from ..data.core.errors import InputError
from ..data.core.solution import Solution
from ..data.multi_item import MultiItem
from ..data.multi_item.costing import decisions
from ..data.multi_item.plant import Plant
from ..data.multi_item.runs import runs_of
from ..data.multi_item.schedules import work_of
from .gantt import plot_gantt
from .joint_tree import plot_lanes
from .plots import ACCENT, DEMAND, FLOWS, PRODUCTION, SHORTAGE, STOCK, flow_label, label_periods, literal, prepare_axes
from .stock_bands import plot_stock
from .text import show

_COLOURS = (PRODUCTION, ACCENT, STOCK, "#CC79A7", "#56B4E9", "#F0E442", "#882255")
_MOST_BARS = 100
_MOST_LABELS = 40
_MOST_ROOMY_LANES = 10
_MOST_NUMBERED = (25, 16)
"""Items and periods."""
_LANE = 0.85


def plot_solution(solution: Solution, ax: Axes | None = None) -> Axes:
    """Each period's use of capacity, stacked by item, with the setups on top."""
    problem, plan = solution.problem, solution.plan
    assert isinstance(problem, MultiItem)
    if problem.is_routed and runs_of(problem, plan):
        return plot_gantt(solution, ax)
    if problem.capacity is None or plan.added_time or problem.scenarios:
        return plot_load(solution, ax) if problem.all_resources else plot_lots(solution, ax)
    ax = prepare_axes(ax, _title(solution, "Use of capacity"), "period", "time")
    plant, (made, setups, _) = Plant.of(problem), decisions(problem, plan)
    setup_time = plant.started(plant.lot_time(0 * made, setups))
    making = problem.time_used(plan) - setup_time
    largest = np.sort(np.argsort(-making.sum(axis=1), kind="stable")[: len(_COLOURS)])
    layers = [(literal(problem.names[row][:24]), making[row], _COLOURS[place]) for place, row in enumerate(largest)]
    if len(others := np.delete(making, largest, axis=0)):
        layers.append((f"{len(others):,} more", others.sum(axis=0), "#CCCCCC"))
    if setup_time.any():
        layers.append(("setups", setup_time.sum(axis=0), "#888888"))

    edges, top = np.arange(problem.periods + 1) + 0.5, np.zeros(problem.periods)
    drawn: list[tuple[str, Artist]] = []
    for label, time, colour in layers:
        if problem.periods <= _MOST_BARS:
            drawn.append((label, ax.bar(edges[1:] - 0.5, time, bottom=top, color=colour).patches[0]))
        else:
            drawn.append((label, ax.stairs(top + time, edges, baseline=top, fill=True, color=colour)))
        top = top + time
    for name, colour in zip(dict.fromkeys(flow for own in plan.items.values() for flow in own.flows), cycle(FLOWS)):
        # Flows use no capacity, so they are drawn as the time that making them would take.
        timed = zip(problem.items, (plan.items[item].flows for item in problem.names), strict=True)
        time = sum(item.unit_time * np.array(flows[name]) for item, flows in timed if name in flows)
        line = ax.plot(edges[1:] - 0.5, time, color=colour, marker="D", markeredgecolor="white")[0]
        drawn.append((f"{flow_label(name)}, as time", line))
        top = np.maximum(top, time)
    capacity = problem.series("capacity")
    drawn.append(("capacity", ax.stairs(capacity, edges, baseline=None, color="black", linewidth=1.5)))
    if problem.overtime_limit is not None:
        capacity = capacity + problem.series("overtime_limit")
        drawn.append(("with overtime", ax.stairs(capacity, edges, baseline=None, color=SHORTAGE, linestyle="--")))
    # A capacity far above the load would flatten the bars.
    ax.set(xlim=edges[[0, -1]], ylim=(0, 1.05 * (max(top.max(), min(capacity.max(), 3 * top.max())) or 1)))
    label_periods(ax, problem.period_labels, problem.periods)
    labels, handles = zip(*reversed(drawn), strict=True)
    ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return ax


def plot_load(solution: Solution, ax: Axes | None = None) -> Axes:
    """A lane for each resource, on a scale of its own: running time and setups against the capacity."""
    problem = solution.problem
    assert isinstance(problem, MultiItem)
    if problem.scenarios:
        return plot_lanes(solution, ax, _title(solution, "Load"), of_lots=False)
    if not (resources := problem.all_resources):
        raise InputError("the problem has no resources, and so no load to draw")
    ax = prepare_axes(ax, _title(solution, "Load"), "period", "")
    plant, (made, setup, _) = Plant.of(problem), decisions(problem, solution.plan)
    work = work_of(problem, plant, solution.plan, made, setup)[0]
    load, running, capacity = work.load, work.running, plant.capacity
    scale = np.maximum(load, capacity).max(axis=1)
    layers = [
        ("running", np.minimum(running, capacity), PRODUCTION),
        ("setups", np.minimum(top := running + work.setups, capacity), "#AAAAAA"),
    ]
    for (name, time), colour in zip(work.added.items(), cycle(FLOWS)):
        layers.append((flow_label(name), np.minimum(top := top + time, capacity), colour))
    if (load > capacity * (1 + 1e-9)).any():
        layers.append(("overtime", load, SHORTAGE))
    edges, floors = np.arange(problem.periods + 1) + 0.5, np.arange(len(resources))[::-1]
    bars = np.column_stack([edges[:-1] + 0.08, edges[1:] - 0.08]).ravel()
    drawn: dict[str, Artist] = {}
    for row, floor in enumerate(floors):
        height = _LANE / (scale[row] or 1)
        for label, top, colour in reversed(layers):  # each is drawn from the floor, behind the one before it
            with_gaps = np.column_stack([top[row], 0 * top[row]]).ravel()[:-1]
            drawn[label] = ax.stairs(floor + height * with_gaps, bars, baseline=floor, fill=True, color=colour, lw=0)
        drawn["capacity"] = ax.stairs(
            floor + height * capacity[row], edges, baseline=None, color="black", linewidth=1.2
        )
    names = [literal(resource.name[:24]) for resource in resources]
    if len(resources) <= _MOST_ROOMY_LANES:
        shares = zip(names, load.sum(axis=1), capacity.sum(axis=1), strict=True)
        names = [f"{name}\n{used / there:.0%} used" if there else name for name, used, there in shares]
    step = -(-len(resources) // _MOST_LABELS)
    ax.set_yticks(floors[::step] + _LANE / 2, names[::step], fontsize="small")
    ax.hlines(floors, *edges[[0, -1]], color="#DDDDDD", linewidth=0.8, zorder=0)
    ax.tick_params(axis="y", length=0)
    ax.set(xlim=edges[[0, -1]], ylim=(0, len(resources)))
    label_periods(ax, problem.period_labels, problem.periods)
    labels = ["capacity", *(label for label, *_ in reversed(layers))]
    ax.legend(
        [drawn[label] for label in labels],
        labels,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
    )
    return ax


def plot_lots(solution: Solution, ax: Axes | None = None) -> Axes:
    """A row for each item, shaded by the time that each lot takes, or with several resources by its size."""
    problem = solution.problem
    assert isinstance(problem, MultiItem)
    if problem.scenarios:
        return plot_lanes(solution, ax, _title(solution, "Lots"), of_lots=True)
    ax = prepare_axes(ax, _title(solution, "Lots"), "period", "item")
    (made, setup, _), count = decisions(problem, solution.plan), len(problem.items)
    shade, meaning = Plant.of(problem).lot_time(made, setup), "time, with the setup"
    if problem.capacity is None or problem.is_routed:
        shade, meaning = made / np.maximum(made.max(axis=1, keepdims=True), 1e-12), "share of the item's largest lot"
    idle = made + setup == 0
    shades = LinearSegmentedColormap.from_list("lots", ["#CFE5F2", PRODUCTION])
    extent = (0.5, problem.periods + 0.5, count - 0.5, -0.5)
    image = ax.imshow(
        np.ma.array(shade, mask=idle), shades, aspect="auto", extent=extent, vmin=0, vmax=shade.max() or 1
    )
    ax.figure.colorbar(image, ax=ax, label=meaning)
    for row, period in np.argwhere(~idle) if np.all(np.less_equal(made.shape, _MOST_NUMBERED)) else ():
        lot, ink = made[row, period], "white" if shade[row, period] > 0.6 * shade.max() else "black"
        ax.text(
            period + 1,
            row,
            f"{lot:,.0f}" if 100 <= lot < 1e5 else f"{lot:.3g}",
            ha="center",
            va="center",
            color=ink,
            fontsize="x-small",
        )
    rows = range(0, count, -(-count // _MOST_LABELS))
    ax.set_yticks(rows, [literal(problem.names[row][:24]) for row in rows], color=DEMAND, fontsize="small")
    label_periods(ax, problem.period_labels, problem.periods)
    return ax


def _title(solution: Solution, default: str) -> str:
    return f"{solution.problem.name or default}: cost {show(solution.objective)}"


VIEWS = {"plan": plot_solution, "lots": plot_lots, "load": plot_load, "gantt": plot_gantt, "stock": plot_stock}
