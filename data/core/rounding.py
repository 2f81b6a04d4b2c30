"""Floating-point rounding: when two quantities are the same but for it, taking it out of plans, and bisecting up to it.

One tolerance decides whether data lie on a lattice, and then whether a level meets a demand or a limit. With two, the
level that stands for a number could be barred by that number.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .fields import Floats
from .problem import Evaluation, Plan, Problem

ROUNDING = 1e-12
HUGE, REACH = 1e7, 1e4
"""A figure only bars a choice if it is huge, and out of the reach of all ordinary ones: so many times the largest."""


def slack(amounts: Any, scale: Any = 0.0) -> Any:
    """How far a level may miss `amounts`, if it is worked out from numbers of the size `scale`.

    It is twice what `is_multiple` allows, since the level and the amount may both be off.
    """
    return 2 * ROUNDING * (np.where(np.isfinite(amounts), np.abs(amounts), 0) + scale)


def in_steps_of(step: Any, amounts: Any, scale: Any = 0.0) -> Any:
    """Amounts divided by `step`, and whole wherever only rounding says otherwise."""
    ratio = np.asarray(amounts, dtype=float) / step
    whole = np.rint(ratio)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(ratio - whole) <= ROUNDING * (np.abs(ratio) + scale / step), whole, ratio)


def is_multiple(amounts: Any, step: Any, scale: Any = 0.0) -> Any:
    steps = in_steps_of(step, amounts, scale)
    return steps == np.rint(steps)


def whole_packs(quantity: Any, pack: float) -> Any:
    """Rounded up, unless only noise is over."""
    return pack * np.ceil((count := quantity / pack) - 1e-9 - 1e-12 * np.abs(count)) if pack else quantity


def common_step(amounts: Floats, least: float = 0.0, scale: float = 0.0) -> float:
    """The largest number of which all amounts are multiples: 0 if it is below `least`, infinite if all are 0."""
    sizes = np.unique(np.abs(amounts))
    sizes = sizes[sizes > ROUNDING * scale]
    if not sizes.size:
        return np.inf
    step, least = float(sizes[0]), max(least, 1e-9 * sizes[-1])
    while step >= least and (off := sizes[~is_multiple(sizes, step, scale)]).size:
        larger, smaller = float(off[0]), step
        while smaller >= least / 2:
            larger, smaller = smaller, abs(larger - smaller * round(larger / smaller))
        # Euclid's remainders have gathered rounding, and a small amount may be the difference of two large ones.
        finer = sizes[0] / max(round(sizes[0] / larger), 1)
        finer = float(off[0] / round(off[0] / finer))
        if finer > step / 1.5 and not is_multiple(sizes[sizes <= off[0]], finer, scale).all():
            return 0.0
        step = finer
    return step if step >= least else 0.0


def without_noise(values: ArrayLike, scale: ArrayLike | None = None) -> Floats:
    """The short decimals that values stand for, among numbers as large as `scale`. A third stays a third."""
    clean = np.array(values, dtype=float)
    if not (odd := np.isfinite(clean) & (clean != np.rint(clean))).any():
        return clean
    noisy = clean[odd]
    size = np.broadcast_to(_largest(clean) if scale is None else scale, clean.shape)[odd]
    noise = 1e-14 * np.abs(noisy) + np.minimum(1e-12 * size, 4e-10)  # a ninth decimal is data
    for decimals in (9, 6, 3):
        short = noisy.round(decimals) + 0.0
        # Far closer than the decimals' spacing, so that few numbers are rounded by coincidence.
        noisy = np.where(np.abs(short - noisy) <= np.minimum(noise, 10.0 ** -(decimals + 4)), short, noisy)
    clean[odd] = noisy
    return clean


def cleaned(problem: Problem, plan: Plan) -> tuple[Any, Evaluation]:
    """The plan and its evaluation; without its noise, where that leaves it feasible at the same cost."""
    evaluation = problem.evaluate(plan)
    try:
        if (clean := _clean(plan)) is plan:
            return plan, evaluation
        after = problem.evaluate(clean)
    except InputError:
        return plan, evaluation
    same = abs(after.total - evaluation.total) <= 1e-9 * sum(map(abs, evaluation.breakdown.values())) + 1e-12
    return (clean, after) if same and len(after.violations) <= len(evaluation.violations) else (plan, evaluation)


def _clean(plan: Plan) -> Plan:
    columns = {name: np.array(value) for name, value in plan if _is_quantities(value)}
    scale = max(map(_largest, columns.values()), default=0.0)
    changes = {name: _clean_field(columns.get(name, value), scale) for name, value in plan}
    changes = {name: value for name, value in changes.items() if value is not None}
    return plan.replace(**changes) if changes else plan


def _clean_field(value: Any, scale: float) -> Any:
    """None where there is no noise."""
    if isinstance(value, Plan):
        return None if (plan := _clean(value)) is value else plan
    if isinstance(value, dict):
        parts = {name: clean for name, part in value.items() if (clean := _clean_field(part, scale)) is not None}
        return value | parts if parts else None
    if isinstance(value, np.ndarray) or _is_quantities(value):
        clean = without_noise(value, max(scale, _largest(value)))
        return None if np.array_equal(clean, value) else clean.tolist()
    return None


def _is_quantities(value: Any) -> bool:
    return isinstance(value[0] if isinstance(value, tuple) and value else value, float)


def _largest(values: ArrayLike) -> float:
    return float(np.max(np.abs(values), where=np.isfinite(values), initial=0.0))


def first_true(holds: Callable[[float], bool], low: float, high: float) -> float:
    """Where a condition that stays true first holds from `low` to `high`, neither negative; `high` if it never does."""
    if holds(low):
        return low
    while low < (middle := math.sqrt(low) * math.sqrt(high) if high > 2 * low > 0 else (low + high) / 2) < high:
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
