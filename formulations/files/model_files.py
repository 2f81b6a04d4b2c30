"""Built models, and any other Pyomo model, as LP or MPS files, in the part of each format that all solvers read alike.

Pyomo's own writers go beyond that part: with OBJSENSE, QUADOBJ, `x ^ 2`, and binaries that have bounds of their own.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...data.core.errors import InputError
from ...data.files import PathLike, atomic_path
from ..core.metadata import metadata_of
from ..core.registry import Model
from ..editing.prepared_model import preparing
from .flat_model import FlatModel, FlatRow
from .mps import INDENT, matrix_lines, mps_lines

_DECLARE = (
    "if some optimal plan makes at most Q beyond demand (0 for a valid cut), "
    "call allow_surplus(model, Q) first, or give the command --allow-surplus Q"
)
_RESTATE = "for tight ones, state the change in the problem's own data and build it again"

_TANGENTS = (
    "the file has expected backlog as a few tangents, which understate it: its optimum is a lower bound; "
    "`solve` refines them, and `evaluate` gives a plan's exact cost"
)
_NEGATED = "MPS files minimise, so the objective is negated: the model's maximum is minus the file's minimum"


def export(model: Model, path: PathLike) -> None:
    """Write a Pyomo model, built by Lotsmith or not, as LP or MPS, with names such as `production(3)`.

    A warning says if the big-Ms had to be widened, as they must where an added rule may call for larger lots.

    So that all solvers read it alike, the file restates some things:

    - MPS negates a maximised objective. A constant in it is the cost of `ONE_VAR_CONSTANT`, which is held at 1.
    - Other signs in names become `_`, names are cut at 90 characters, and a repeat gets `.2`. A keyword such as `st`,
      or a name that starts like a number, such as `inflow` or `E12`, gets a leading `_`.
    - A constraint with two sides is two rows, ending in `_lower` and `_upper`.
    - A row whose coefficients are all below 1e-3 is multiplied by a power of ten.
    - A coefficient below 1e-7 is split exactly: `1e-10 x` becomes `1e-7 y`, with a row `y = 1e-3 x`. The new
      variable's name starts with `tiny_`, and its row's with `sum_`.

    HiGHS and SCIP read a quadratic objective, which CBC and GLPK refuse. SCIP reads quadratic and SOS constraints.
    """
    with preparing(model) as prepared:
        widened = prepared.generous(sparing=True)
        write_model(model, path)
        limit = max((limit.value for _, limit in prepared.guards), default=0)
        remedy = _DECLARE if prepared.surplus_would_do else _RESTATE
    if any(metadata_of(block).tangents for block in prepared.blocks):
        warnings.warn(_TANGENTS, stacklevel=2)
    if widened:
        warnings.warn(
            f"the added rules or edits may call for larger lots, so the file's big-Ms allow {limit:.6g} beyond demand, "
            f"which can weaken its LP bound; {remedy}",
            stacklevel=2,
        )


def write_model(model: Any, path: PathLike) -> None:
    """Write a Pyomo model with one active objective as LP or MPS, by the ending of `path`. The model is unchanged."""
    file_format = Path(path).suffix.lower().removeprefix(".")
    if file_format not in ("lp", "mps"):
        raise InputError(f"{path}: a model file must end in .lp or .mps")
    try:
        flat = FlatModel(model)
    except ValueError as error:  # Pyomo's too, as for a parameter without a value
        raise InputError(f"the model cannot be written as {file_format.upper()}: {error}") from None
    with atomic_path(path) as scratch, scratch.open("w", encoding="ascii", newline="\n") as file:
        file.writelines((f"{line}\n" for line in _lp(flat)) if file_format == "lp" else _mps(flat))
    if flat.maximising and file_format == "mps":
        warnings.warn(_NEGATED, stacklevel=2)


def _lp(flat: FlatModel) -> Iterator[str]:
    yield from (f"\\ {flat.title}", "maximize" if flat.maximising else "minimize")
    yield f" {flat.objective_name}: {_lp_sum(flat.objective, 2)}{' / 2' if flat.objective.products else ''}"
    yield "subject to"
    yield from (f" {name}: {_lp_sum(row, 1)} {row.sense} {row.side!r}" for name, row in flat.rows.items())
    yield "bounds"
    yield from (f" {column.lower!r} <= {name} <= {column.upper:+}" for name, column in flat.columns.items())
    if integers := [f" {name}" for name, column in flat.columns.items() if column.integer]:
        yield from ("general", *integers)
    if flat.ordered_sets:
        yield "sos"
    for name, (level, ranks) in flat.ordered_sets.items():
        yield f" {name}: S{level}:: {_wrapped([f'{member}:{rank}' for member, rank in ranks.items()])}"
    yield "end"


def _lp_sum(row: FlatRow, factor: int) -> str:
    # CBC refuses `x * x`, whereas it would take `x^2` for the name of a variable.
    products = [f"{factor * value:+} {first} * {second}" for (first, second), value in row.products.items()]
    terms = [f"{value:+} {name}" for name, value in row.terms.items()]
    return _wrapped(terms) + (f"\n   + [ {_wrapped(products)} ]" if products else "")


def _wrapped(terms: list[str]) -> str:
    return "\n   ".join(" ".join(terms[start : start + 3]) for start in range(0, len(terms), 3))


def _mps(flat: FlatModel) -> Iterator[str]:
    form = flat.matrix_form()  # which minimises: CBC ignores OBJSENSE, and GLPK fails on it
    if flat.maximising:
        yield f"* {_NEGATED}\n"
    yield from mps_lines(form, flat.title, flat.objective_name, list(flat.columns), list(flat.rows))
    if flat.ordered_sets:
        yield "SOS\n"
    for name, (level, ranks) in flat.ordered_sets.items():
        yield from (f" S{level} {name}\n", *(f"{INDENT}{member} {rank}\n" for member, rank in ranks.items()))
    # CBC refuses QMATRIX, whereas it would read QUADOBJ and then solve without it.
    yield from matrix_lines("QMATRIX", _symmetric(flat.objective, 2 * form.sign))
    for name, row in flat.rows.items():
        yield from matrix_lines(f"QCMATRIX {name}", _symmetric(row, 1))
    yield "ENDATA\n"


def _symmetric(row: FlatRow, factor: int) -> dict[tuple[str, str], float]:
    entries = {(a, b): factor * value / (1 if a == b else 2) for (a, b), value in row.products.items()}
    return entries | {(b, a): value for (a, b), value in entries.items()}
