"""A Gantt chart of a factory's lots and changeovers, with a lane for each machine."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ..data.core.errors import InputError
from ..data.core.solution import Solution
from ..data.multi_item import MultiItem
from ..data.multi_item.plant import Plant
from ..data.multi_item.runs import runs_of
from .plots import SHORTAGE, label_periods, literal, prepare_axes
from .text import show

# Paul Tol's light colours, on which black can be read.
_COLOURS = ("#77AADD", "#EEDD88", "#44BB99", "#FFAABB", "#99DDFF", "#EE8866", "#BBCC33", "#DDDDDD", "#AAAA00")
_CHANGEOVER = "#333333"
_MOST_LANES = 40
_HEIGHT, _POINTS = 0.7, 7


def plot_gantt(solution: Solution, ax: Axes | None = None) -> Axes:
    """A period's width is its machine's capacity, or its load if that is more."""
    problem = solution.problem
    assert isinstance(problem, MultiItem)
    if not (runs := runs_of(problem, solution.plan)):
        raise InputError("no machine makes anything, so there is no sequence to draw")
    title = f"{problem.name or 'Lots and changeovers'}: cost {show(solution.objective)}"
    ax, names, resources = prepare_axes(ax, title, "period", ""), problem.names, problem.all_resources
    machines = {*(run.machine for run in runs), *(at for at, one in enumerate(resources) if one.has_changeovers)}
    lane = {machine: place for place, machine in enumerate(sorted(machines))}
    capacity = Plant.of(problem).capacity
    span = capacity.copy()
    for run in runs:
        span[run.machine, run.period] = max(span[run.machine, run.period], run.end)
    groups = list(names)
    if len(names) > len(_COLOURS):
        groups = [item.setup_family or name for name, item in zip(names, problem.items, strict=True)]
    shown = dict.fromkeys(groups[item] for item in sorted({run.item for run in runs}))
    colour = {group: _COLOURS[place % len(_COLOURS)] for place, group in enumerate(shown)}
    points = np.array(ax.get_window_extent().size) * 60 / ax.figure.dpi  # of 72 in an inch, for the margins
    wide, high = points / (problem.periods, len(lane))
    for machine, y in lane.items():
        own = [run for run in runs if run.machine == machine]
        times = np.reshape([(run.start - run.changeover_time, run.start, run.end) for run in own], (-1, 3))
        periods = np.array([run.period for run in own], int)
        scale = np.where(span[machine] > 0, span[machine], 1)
        changing, start, end = periods + 0.5 + times.T / scale[periods]
        band, colours = (y - _HEIGHT / 2, _HEIGHT), [colour[groups[run.item]] for run in own]
        ax.broken_barh(list(zip(start, end - start, strict=True)), band, color=colours)
        # A changeover that takes no time still shows as a line.
        paid = np.array([run.changeover_time + run.changeover_cost > 0 for run in own], bool)
        bars = list(zip(changing[paid], (start - changing)[paid], strict=True))
        ax.broken_barh(bars, band, color=_CHANGEOVER, lw=0.6)
        over = np.flatnonzero(span[machine] > capacity[machine] * (1 + 1e-9))
        ax.hlines([y + 0.42] * len(over), over + 0.5 + (capacity[machine] / scale)[over], over + 1.5, SHORTAGE, lw=3)
        for run, left, right in zip(own, start, end, strict=True):
            text, room = names[run.item][:24], ((right - left) * wide, high * _HEIGHT)
            if min(room) > _POINTS and 0.6 * _POINTS * len(text) < max(room):
                turn = 90 * (0.6 * _POINTS * len(text) > room[0])
                ax.text((left + right) / 2, y, literal(text), ha="center", va="center", size=_POINTS, rotation=turn)
    ax.vlines(np.arange(problem.periods + 1) + 0.5, -0.5, len(lane) - 0.5, "#999999", linewidth=0.6)
    named = list(lane.items())[:: -(-len(lane) // _MOST_LANES)]
    ax.set_yticks([y for _, y in named], [literal(resources[machine].name[:24]) for machine, _ in named], size="small")
    ax.tick_params(length=0)
    ax.set(xlim=(0.5, problem.periods + 0.5), ylim=(len(lane) - 0.5, -0.5))
    label_periods(ax, problem.period_labels, problem.periods)
    keys = [(literal(group[:24]), own) for group, own in colour.items() if len(colour) <= len(_COLOURS)]
    keys += [("changeover", _CHANGEOVER), *[("overtime", SHORTAGE)] * bool((span > capacity * (1 + 1e-9)).any())]
    handles, labels = [Patch(color=own) for _, own in keys], [label for label, _ in keys]
    ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return ax
