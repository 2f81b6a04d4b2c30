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
    """A row for each group, and a column for each solver."""
    groups = list(dict.fromkeys(choice.group for choice in choices))
    cells = {(choice.group, choice.solver): choice for choice in choices}
    solvers = sorted(
        {choice.solver for choice in choices}, key=lambda solver: (solver is None, solver != "highs", solver)
    )
    by_solver = {solver or "no solver": [_choice(cells.get((group, solver))) for group in groups] for solver in solvers}
    return {"problem": groups, **by_solver}


def outcome(entry: "Summary") -> str:
    if entry.solved == entry.runs:
        return f"{seconds(entry.mean_time)} s"
    return f"{entry.solved}/{entry.runs} solved, gap {percent(entry.final_gap)}"


def method_label(entry: "Summary") -> str:
    return entry.method + ("" if entry.option_set == "default" else f" / {entry.option_set}")


def seconds(value: float | None) -> str:
    return "-" if value is None else f"{value:,.3f}" if value < 0.1 else f"{value:,.2f}"


def whole(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}"


def percent(value: float | None) -> str:
    return "-" if value is None else "0" if value < 1e-7 else "<0.01%" if value < 5e-5 else f"{value:.2%}"


def _choice(entry: "Summary | None") -> str:
    return "-" if entry is None else f"{method_label(entry)} ({outcome(entry)})"
