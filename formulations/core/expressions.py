"""Long linear sums, built without Pyomo's term-by-term operator overloading, and other helpers for expressions."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping
from math import prod
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.expression import ExpressionData, ScalarExpression
from pyomo.core.base.param import ParamData, ScalarParam
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression, NPV_MaxExpression, NPV_MinExpression

from .pyomo_internals import stored_value

_DEEPEST = 40
"""A sum of parameters nests once for each term. Below this depth Pyomo takes over, as it needs no stack."""
_LEAVES = frozenset([ParamData, ScalarParam, VarData])
_OPERATIONS: dict[type, Callable[[Any], float]] = {
    **dict.fromkeys([LinearExpression, nodes.SumExpression, nodes.NPV_SumExpression], sum),
    **dict.fromkeys([MonomialTermExpression, nodes.ProductExpression, nodes.NPV_ProductExpression], prod),
    **dict.fromkeys([nodes.NegationExpression, nodes.NPV_NegationExpression], lambda terms: -next(terms)),
    **dict.fromkeys([ExpressionData, ScalarExpression], next),
    NPV_MinExpression: min,
    NPV_MaxExpression: max,
}


class Evaluator:
    """Values as `pyo.value` gives them, in a third of its time. Shared parts count once, so no value may change."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[float, Any]] = {}  # with the expression, so that its id is not used again
        self._depth = 0

    def value(self, part: Any) -> float:
        kind = part.__class__
        number = stored_value(part) if kind in _LEAVES else part
        if number.__class__ is float or number.__class__ is int:
            return number
        if (known := self._known.get(id(part))) is None:
            own, self._depth = kind in _OPERATIONS and self._depth < _DEEPEST, self._depth + 1
            try:
                found = _OPERATIONS[kind](map(self.value, part.args)) if own else pyo.value(part)
            finally:
                self._depth -= 1
            known = self._known[id(part)] = float(found), part
        return known[0]


def dot(coefficients: Iterable[Any], variables: Iterable[Any]) -> Any:
    """The sum of coefficient times variable. Coefficients are Python numbers or parameters, not numpy scalars."""
    return LinearExpression([MonomialTermExpression(term) for term in zip(coefficients, variables, strict=True)])


def total(variables: Iterable[Any]) -> Any:
    """The sum of variables. Even an empty one is an expression, so it can stand in a constraint."""
    return LinearExpression(list(variables))


def arcs_by_period(flows: Any) -> tuple[dict[int, list[Any]], dict[int, list[Any]]]:
    """Of variables by a run's first and last period: those that leave each period's start, and those that reach it."""
    leaving, arriving = defaultdict(list), defaultdict(list)
    for (first, last), variable in flows.items():
        leaving[first].append(variable)
        arriving[last + 1].append(variable)
    return leaving, arriving


def smaller(*parameters: Any) -> Any:
    """`min` that follows mutable parameters."""
    return NPV_MinExpression(parameters)


def larger(*parameters: Any) -> Any:
    return NPV_MaxExpression(parameters)


def mentions(expression: Any, wanted: Container[int], opaque: Container[int] = ()) -> bool:
    """Whether an object whose `id` is `wanted` stands in an expression, outside the parts whose `id` is `opaque`."""
    pending = [expression]
    while pending:
        if id(part := pending.pop()) in wanted:
            return True
        if id(part) not in opaque:
            pending += getattr(part, "args", ())
    return False


def add_rows(block: Any, name: str, rows: Mapping[Any, Any], doc: str) -> None:
    """A constraint with the keys of `rows` as its index."""
    block.add_component(name, pyo.Constraint(list(rows), rule=rows, doc=doc))
