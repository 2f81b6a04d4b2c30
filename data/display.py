"""Solutions in a notebook. Every piece of text is escaped."""

from collections.abc import Mapping, Sequence
from html import escape
from numbers import Real
from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    from .solution import Solution

MAX_DISPLAYED_ROWS = 40


def show(value: Any) -> str:
    """A value as people read it: thousands separated, and no floating-point dust."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real):
        number = float(value) + 0.0
        return f"{number:,.4f}".rstrip("0").rstrip(".") if 1 <= abs(number) < 1e15 else f"{number:.5g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {show(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(show, value[:20])) + (", ..." if len(value) > 20 else "")
    return "".join(character if character.isprintable() else " " for character in str(value))


def data_frame(columns: Mapping[str, Sequence[Any]]) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas needs pandas; install it with: pip install pandas") from None
    return pandas.DataFrame({name: list(values) for name, values in columns.items()})


def solution_html(solution: "Solution") -> str:
    cost = "" if solution.objective is None else f": cost {_text(solution.objective)}"
    how = solution.method + (f" with {solution.solver}" if solution.solver else "")
    parts = [f"<p><strong>{escape(solution.status)}{cost}</strong> ({escape(how)})</p>"]
    if solution.status != "optimal" and solution.bound is not None:
        parts.append(f"<p>bound {_text(solution.bound)}</p>")
    if solution.plan is not None:
        columns = solution.table()
        summary = solution.plan.summary().items()
        facts = {name: value for name, value in summary if name not in columns and isinstance(value, Real | str)}
        parts += [_facts(facts), table_html(columns), _facts(solution.breakdown, "cost: ")]
    parts.append(_facts(solution.discretisation or {}, "discretisation: "))
    parts += [f"<p><em>{escape(note)}</em></p>" for note in solution.notes]
    return f"<div>{''.join(parts)}</div>"


def table_html(columns: Mapping[str, Sequence[Any]]) -> str:
    rows = len(next(iter(columns.values()), ()))
    head = "".join(f"<th>{_text(name)}</th>" for name in columns)
    body = "".join(
        f"<tr>{''.join(f'<td>{_text(values[row])}</td>' for values in columns.values())}</tr>"
        for row in range(min(rows, MAX_DISPLAYED_ROWS))
    )
    more = f"<p>{rows - MAX_DISPLAYED_ROWS:,} more rows; to_pandas() gives them all</p>"
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{more * (rows > MAX_DISPLAYED_ROWS)}"


def _facts(facts: Mapping[str, Any], lead: str = "") -> str:
    listed = ", ".join(f"{_text(name.replace('_', ' '))} {_text(value)}" for name, value in facts.items())
    return f"<p>{lead}{listed}</p>" if facts else ""


def _text(value: Any) -> str:
    # In a span of its own, a dollar sign cannot pair with another to start MathJax.
    return escape(show(value)).replace("$", "<span>$</span>")
