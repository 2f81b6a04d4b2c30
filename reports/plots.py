"""Pictures of solutions. Each family's module in this folder lists its own in `VIEWS`."""

import os
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from textwrap import fill
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, ScalarFormatter

from ..data.core.display import show
from ..data.core.errors import InputError, unknown_name
from ..data.core.kinds import find_family
from ..data.core.options import option_names
from ..data.core.solution import Solution
from ..data.files import PathLike, atomic_path

View = Callable[[Solution, Axes | None], Axes]

PICTURE_FORMATS = (".png", ".svg", ".pdf")

# Okabe and Ito's colours, which stay distinct with colour blindness.
PRODUCTION, STOCK, SHORTAGE, ACCENT, DEMAND = "#0072B2", "#009E73", "#D55E00", "#E69F00", "#555555"
FLOWS = ("#CC79A7", "#56B4E9", ACCENT, "#882255", "#F0E442")

_TITLE_WIDTH = 72


class _Figures(ScalarFormatter):
    """Large figures as in the tables, in place of a power of ten in the corner that is easily missed."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(show(round(x, 6))) if self._is_large else super().__call__(x, pos)

    def get_offset(self) -> str:
        return "" if self._is_large else super().get_offset()

    @property
    def _is_large(self) -> bool:
        return self.axis is not None and 1e3 <= max(map(abs, self.axis.get_view_interval())) < 1e15


def plot(solution: Solution, ax: Axes | None = None, *, view: str | None = None) -> Axes:
    """Draw the main picture of a solution's kind, or another `view` of it, on `ax` or a new figure."""
    if not isinstance(solution, Solution):
        raise InputError(f"expected the solution of one problem, not {type(solution).__name__}")
    if solution.blocks:
        raise InputError(f"this model has several blocks; plot one, such as solution.blocks[{min(solution.blocks)!r}]")
    if solution.plan is None:
        raise InputError(f"there is no plan to draw: the status is {solution.status}")
    return find_view(solution.problem.kind, view)(solution, ax)


def find_view(kind: str, view: str | None) -> View:
    views: dict[str, View] | None = find_family(kind).load("views")
    if not views:
        raise InputError(f"the family {kind} has no pictures")
    name, _, item = str(view).partition("=")
    if item and name in views and "item" in option_names(views[name]):  # as in stock=pump
        return partial(views[name], item=item)  # type: ignore[call-arg]
    if view and view not in views:
        raise InputError(unknown_name(f"{kind} view", str(view), views))
    return views[view or next(iter(views))]


def prepare_axes(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    """`ax` or new axes, labelled in the house style."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(8, 4.5), layout="constrained")
    ax.set_title("\n".join(fill(line, _TITLE_WIDTH) for line in literal(title).split("\n")), loc="left")
    if type(ax.yaxis.get_major_formatter()) is ScalarFormatter:
        ax.yaxis.set_major_formatter(_Figures(useOffset=False))
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(text: str) -> str:
    """Users' text with matplotlib's mathematics switched off."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text).replace("$", r"\$")


def flow_label(name: str) -> str:
    """A flow's name for a legend, which would leave out one that starts with an underscore."""
    return literal(name.replace("_", " "))


def label_periods(ax: Axes, labels: Sequence[str] | None, last: int) -> None:
    """Name the whole-number ticks 1..`last` of the horizontal axis."""

    def name(tick: float, _: Any) -> str:
        if not 1 <= tick <= last or tick % 1:
            return ""
        return literal(labels[int(tick) - 1].removesuffix(" 00:00:00")[:24]) if labels else f"{tick:,.0f}"

    ax.xaxis.set_major_locator(MaxNLocator(16 if last < 1000 else 8, integer=True, min_n_ticks=1))
    ax.xaxis.set_major_formatter(FuncFormatter(name))
    if labels and max(map(len, labels[:100])) * min(last, 16) > 70:
        for label in ax.get_xticklabels():
            label.set(rotation=40, horizontalalignment="right", rotation_mode="anchor")


def legend_above(ax: Axes) -> None:
    """A legend in one row, with room made for it above the data."""
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.12 * (high - low))
    ax.legend(loc="upper right", ncols=6, frameon=False, fontsize="small", borderaxespad=0)


def check_picture_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in PICTURE_FORMATS:
        raise InputError(f"{path}: a picture must end in {', '.join(PICTURE_FORMATS)}")
    if not os.path.isdir(Path(path).parent):
        raise InputError(f"cannot write {path}: there is no folder {Path(path).parent}")


def save_plot(ax: Axes, path: PathLike) -> None:
    """Write the figure that holds `ax` as PNG, SVG or PDF, whole or not at all."""
    check_picture_path(path)
    figure: Any = ax.figure
    with atomic_path(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # one warning for each letter that the font lacks
        figure.savefig(scratch, dpi=120)
