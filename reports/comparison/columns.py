"""The summary's columns, worded once for the terminal and the web page."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ...solvers.comparison.statistics import Summary


def summary_columns(entries: Sequence["Summary"]) -> dict[str, list[str]]:
    return {
        "entrant": [entry.entrant + ("" if entry.role == "exact" else f" ({entry.role})") for entry in entries],
        "solved": [f"{entry.solved}/{entry.runs}" for entry in entries],
        "seconds": [seconds(entry.mean_time) for entry in entries],
        "nodes": [whole(entry.mean_nodes) for entry in entries],
        "LP gap": [percent(entry.lp_gap) for entry in entries],
        "final gap": [percent(entry.final_gap) for entry in entries],
        "peak MB": [whole(entry.peak_memory_mb) for entry in entries],
    }


def choice_columns(choices: Sequence["Summary"]) -> dict[str, list[str]]:
    """A column for each solver, and two rows for each group: the best method, and how it did."""
    groups = list(dict.fromkeys(choice.group for choice in choices))
    cells = {(choice.group, choice.solver): choice for choice in choices}
    solvers = sorted(
        {choice.solver for choice in choices}, key=lambda solver: (solver is None, solver != "highs", solver)
    )
    columns = {"problem": [line for group in groups for line in (group, "")]}
    for solver in solvers:
        columns[solver or "no solver"] = [line for group in groups for line in _choice(cells.get((group, solver)))]
    return columns


def seconds(value: float | None) -> str:
    return "-" if value is None else f"{value:,.3f}" if value < 0.1 else f"{value:,.2f}"


def whole(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}"


def percent(value: float | None) -> str:
    return "-" if value is None else "0" if value < 1e-7 else "<0.01%" if value < 5e-5 else f"{value:.2%}"


def _choice(entry: "Summary | None") -> tuple[str, str]:
    if entry is None:
        return "-", ""
    method = entry.method + ("" if entry.option_set == "default" else f" / {entry.option_set}")
    if entry.solved == entry.runs:
        return method, f"{seconds(entry.mean_time)} s"
    return method, f"{entry.solved}/{entry.runs}, gap {percent(entry.final_gap)}"
