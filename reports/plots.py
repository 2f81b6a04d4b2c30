"""Pictures of solutions. Each family's module in this folder has a `plot_solution`."""

from importlib import import_module
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from ..data.errors import InputError
from ..data.files import PathLike, atomic_path
from ..data.kinds import family_of
from ..data.solution import Solution

PICTURE_FORMATS = (".png", ".svg", ".pdf")

# Okabe and Ito's colours, which stay distinct with colour blindness.
PRODUCTION, STOCK, SHORTAGE, ACCENT, DEMAND = "#0072B2", "#009E73", "#D55E00", "#E69F00", "#555555"


def plot(solution: Solution, ax: Axes | None = None) -> Axes:
    """Draw the main picture of a solution's kind, on `ax` or a new figure."""
    if solution.plan is None:
        raise InputError(f"there is no plan to draw: the status is {solution.status}")
    drawn: Axes = import_module(f"..{family_of(solution.problem.kind)}", __name__).plot_solution(solution, ax)
    return drawn


def prepare_axes(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    """`ax` or new axes, labelled in the house style."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(8, 4.5), layout="constrained")
    ax.set_title(literal(title), loc="left")
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(text: str) -> str:
    """Users' text with matplotlib's mathematics switched off."""
    return text.replace("$", r"\$")


def check_picture_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in PICTURE_FORMATS:
        raise InputError(f"{path}: a picture must end in {', '.join(PICTURE_FORMATS)}")


def save_plot(ax: Axes, path: PathLike) -> None:
    """Write the figure that holds `ax` as PNG, SVG or PDF, whole or not at all."""
    check_picture_path(path)
    figure: Any = ax.figure
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=120)
