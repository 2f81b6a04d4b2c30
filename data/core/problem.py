"""What every family's problem and plan have in common, and those of linked models and of plain Pyomo models."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, Self

import numpy as np
from pydantic import Field, SerializeAsAny, field_validator
from typing_extensions import TypeVar

from .display import Tabular
from .errors import InputError, UnsupportedError
from .fields import Coerced, Floats, Number
from .record import Record

Flows = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Evaluation(Tabular):
    """What a plan costs, by part, and the rules of the problem that it breaks."""

    breakdown: Mapping[str, float]
    violations: tuple[str, ...] = ()

    @property
    def total(self) -> float:
        return math.fsum(self.breakdown.values())

    @property
    def feasible(self) -> bool:
        return not self.violations

    def table(self) -> dict[str, Sequence[Any]]:
        return {"cost": [*self.breakdown, "total"], "amount": [*self.breakdown.values(), self.total]}

    @property
    def notes(self) -> tuple[str, ...]:
        return self.violations


class Plan(Record):
    """The decisions that answer a problem: a schedule or a policy."""

    def summary(self) -> dict[str, Any]:
        """The headline decisions, which JSON output repeats at its top level."""
        return {}

    def table(self, problem: Any) -> dict[str, Sequence[Any]]:
        """Columns of equal length, for printing, spreadsheets and pandas."""
        return {name: [value] for name, value in self.summary().items()}

    def further_tables(self, problem: Any) -> dict[str, dict[str, Sequence[Any]]]:
        """Tables by name that are printed after `table`, and that a workbook has as sheets."""
        return {}


class Problem(Record):
    """A planning problem. Each kind is a subclass."""

    kind: str
    name: str | None = None
    extensions: Coerced[tuple[dict[str, Any], ...]] = ()
    """Ready-made constraints that `build` adds: each has a `name` and that extension's arguments."""

    @field_validator("extensions")
    @classmethod
    def _extensions_are_named(cls, extensions: tuple[dict[str, Any], ...]) -> tuple[dict[str, Any], ...]:
        for number, extension in enumerate(extensions, 1):
            if not isinstance(extension.get("name"), str):
                raise ValueError(f"entry {number} needs a name")
        return extensions

    def features(self) -> frozenset[str]:
        """The optional parts in use. A method must declare each one, or it is refused."""
        return frozenset()

    def evaluate(self, plan: Any) -> Evaluation:
        """Cost a plan from the problem alone."""
        raise NotImplementedError

    def discretised(self) -> Self:
        """The finite version that formulations model and `cross_check` compares on; often the problem itself."""
        return self

    def discretisation(self) -> dict[str, Any] | None:
        """How `discretised` approximates this problem, or None if it is exact."""
        return None

    def infeasibility(self) -> str | None:
        """Why no plan can exist, where the data alone show it."""
        return None


PlanT = TypeVar("PlanT", covariant=True, default=Any)
ProblemT = TypeVar("ProblemT", bound=Problem, covariant=True, default=Problem)
_Costed = TypeVar("_Costed", contravariant=True)


def unmet_need(problem: Problem, needs: frozenset[str]) -> str:
    """The features of which a method needs one, in words, if the problem has none of them."""
    return " or ".join(sorted(needs)) if needs and needs.isdisjoint(problem.features()) else ""


class Answerable(Protocol[_Costed, ProblemT]):
    """Any problem, in the form from which type checkers learn its class and its plan's."""

    def evaluate(self, plan: _Costed) -> Evaluation: ...
    def discretised(self) -> ProblemT: ...


class FlowPlan(Plan):
    """A plan that may have named flows, each with an entry for every period, or for every node of a tree."""

    supplies: dict[str, tuple[Number, ...]] = Field(default_factory=dict)
    """What is added to stock beside production."""
    demands: dict[str, tuple[Number, ...]] = Field(default_factory=dict)
    """What is taken from stock beside the problem's demand."""

    @property
    def flows(self) -> dict[str, Sequence[float]]:
        """The supplies and the demands, as columns of a table."""
        return {**self.supplies, **self.demands}

    def net_flow(self, length: int) -> Floats:
        """Supplies less demands."""
        net = np.zeros(length)
        for sign, flows in ((1, self.supplies), (-1, self.demands)):
            for name, flow in flows.items():
                if len(flow) != length:
                    raise InputError(f"the flow {name} has {len(flow)} entries but needs {length}")
                net += sign * np.array(flow)
        return net


class CompositionPlan(Plan):
    """Each block's plan, which `plan[name]` gives."""

    blocks: dict[str, SerializeAsAny[Plan]]

    def __getitem__(self, name: str) -> Any:
        return self.blocks[name]

    def table(self, problem: "Composition") -> dict[str, Sequence[Any]]:
        """The blocks' tables one under another, blank where a block lacks a column."""
        tables = {name: plan.table(problem.blocks[name]) for name, plan in self.blocks.items()}
        rows = {name: len(next(iter(table.values()))) for name, table in tables.items()}
        columns: dict[str, Sequence[Any]] = {"block": [name for name, count in rows.items() for _ in range(count)]}
        for column in dict.fromkeys(column for table in tables.values() for column in table):
            columns[column] = [cell for name in tables for cell in tables[name].get(column, [None] * rows[name])]
        return columns


class Composition(Problem):
    """The problems of a model's blocks, by name. What links them is in the model alone."""

    kind: Literal["composition"] = "composition"
    blocks: dict[str, SerializeAsAny[Problem]]

    def evaluate(self, plan: CompositionPlan) -> Evaluation:
        parts = {name: problem.evaluate(plan[name]) for name, problem in self.blocks.items()}
        violations = tuple(f"{name}: {cause}" for name, part in parts.items() for cause in part.violations)
        return Evaluation({name: part.total for name, part in parts.items()}, violations)


class ModelPlan(Plan):
    """The value of each variable of a plain model, which `plan["make[3]"]` gives."""

    values: dict[str, float]

    def __getitem__(self, name: str) -> float:
        return self.values[name]

    def table(self, problem: "PlainModel") -> dict[str, Sequence[Any]]:
        return {"variable": list(self.values), "value": list(self.values.values())}


class PlainModel(Problem):
    """It stands for a user's own Pyomo model, which alone has the data and the rules."""

    kind: Literal["model"] = "model"
    sense: Literal["minimise", "maximise"]

    def evaluate(self, plan: ModelPlan) -> Evaluation:
        raise UnsupportedError("the values of a plain Pyomo model can be costed only by that model")
