"""Limited-memory BFGS with backtracking, for a smooth convex function.

SciPy's calls a threaded BLAS on short vectors, which takes cores unasked, and is slower on a busy machine.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from ...data.core.fields import Floats
from ..core.deadline import Deadline

_MEMORY = 10
_SHORTEST_STEP = 1e-6


def minimise(
    function: Callable[[Floats], tuple[float, Floats]], point: Floats, evaluations: int, flat: float, deadline: Deadline
) -> Floats:
    """`function` gives its value and gradient. The search ends early where no slope is steeper than `flat`."""
    (value, gradient), length = function(point), 1.0
    direction, history = -gradient, deque[tuple[Floats, Floats, float]](maxlen=_MEMORY)
    for _ in range(evaluations):
        if deadline.expired or length < _SHORTEST_STEP or np.abs(gradient).max() <= flat:
            break
        new_value, new_gradient = function(point + (step := length * direction))
        if not new_value <= value + 1e-4 * _dot(gradient, step):
            length /= 3
            continue
        if (curvature := _dot(step, change := new_gradient - gradient)) > 1e-12:
            history.append((step, change, curvature))
        point, value, gradient, length = point + step, new_value, new_gradient, 1.0
        direction = _direction(gradient, history)
    return point


def _direction(gradient: Floats, history: deque[tuple[Floats, Floats, float]]) -> Floats:
    """The two-loop recursion."""
    direction, weights = -gradient, []
    for step, change, curvature in reversed(history):
        weights.append(_dot(step, direction) / curvature)
        direction -= weights[-1] * change
    if history:
        direction *= history[-1][2] / _dot(history[-1][1], history[-1][1])
    for step, change, curvature in history:
        direction += (weights.pop() - _dot(change, direction) / curvature) * step
    return direction


def _dot(first: Floats, second: Floats) -> float:
    return float(np.einsum("i,i", first, second))
