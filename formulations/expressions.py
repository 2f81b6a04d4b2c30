"""Long linear sums, built without Pyomo's term-by-term operator overloading."""

from collections.abc import Iterable
from typing import Any

from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression


def dot(coefficients: Iterable[Any], variables: Iterable[Any]) -> Any:
    """The sum of coefficient times variable. Coefficients are Python numbers or parameters, not numpy scalars."""
    return LinearExpression([MonomialTermExpression(term) for term in zip(coefficients, variables, strict=True)])


def total(variables: Iterable[Any]) -> Any:
    """The sum of variables. Even an empty one is an expression, so it can stand in a constraint."""
    return LinearExpression(list(variables))
