"""The life-cycle problem, and what makes it well formed."""

from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import (
    Field,
    PlainValidator,
    SerializerFunctionWrapHandler,
    TypeAdapter,
    ValidationError,
    model_serializer,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from ..core.distributions import DiscreteDistribution
from ..core.errors import InputError, UnsupportedError
from ..core.fields import (
    MAX_MAGNITUDE,
    Coerced,
    Count,
    Discount,
    Floats,
    NonNegative,
    Number,
    PerPeriod,
    Positive,
    Series,
    check_lengths,
    per_period,
)
from ..core.problem import Evaluation, FlowPlan, Flows, Problem
from ..core.rates import STORED_RATES, PiecewiseCost, rates_or
from ..core.record import explain
from ..uncertainty.scenario_tree import ScenarioTree
from ..uncertainty.scenario_tree.discretising import (
    Branching,
    TreeMethod,
    branches_by_period,
    count_nodes,
)
from ..uncertainty.scenario_tree.paths import reduced
from ..uncertainty.scenario_tree.reading import TreeField
from ..uncertainty.scenario_tree.tree import check_tree_size
from ..uncertainty.stochastic_lot_sizing import CurveTerm, SideConstraints, StochasticLotSizing, nodes_by_curve
from .plan import LifeCyclePlan, cost_tree_plan, node_decisions
from .ratios import JointShocks, UnshiftedShocks
from .revision import Forecaster, LognormalShocks, Revision, rounded
from .simulation import integrate_policy

MAX_BREAKPOINTS = 20
PriorWeight = Annotated[NonNegative, Field(le=1e6)]
TREE_FEATURES = ("piecewise_backlog", "prior_weight", "forecaster", "unshifted", "ratio_sigma")
"""What a method supports if it takes all demand from `tree()`."""
MAX_SIGMA, MAX_MU = 3.0, 50.0
_JOINT = ("ratio_sigma", "ratio_mu", "correlation")
_LOGNORMAL_DEFAULTS: dict[str, Any] = {"mu": None, "unshifted": False, "tree_method": "bins"} | dict.fromkeys(_JOINT)

_NUMBERS: TypeAdapter[tuple[float, ...]] = TypeAdapter(tuple[Number, ...], config={"defer_build": True})


def _within(limit: float, what: str, value: Any) -> float | tuple[float, ...]:
    """One number or one for each period, of either sign."""
    by_period = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    try:
        numbers = _NUMBERS.validate_python(list(value) if by_period else [value])
    except ValidationError as error:
        raise explain(error) from None
    if any(abs(number) > limit for number in numbers):
        raise ValueError(f"is {what}, and must be within ±{limit:g}")
    return numbers if by_period else numbers[0]


def _function(value: Any) -> Any:
    if value is not None and not callable(value):
        raise ValueError("must be a function, given in Python; a file holds the tree that it makes, as scenarios")
    return value


def _signed(limit: float, what: str) -> PlainValidator:
    return PlainValidator(lambda value: _within(limit, what, value), json_schema_input_type=Number | tuple[Number, ...])


_LogMeans = Annotated[Any, _signed(MAX_MU, "the mean of a logarithm")]
_Correlations = Annotated[Any, _signed(1, "a correlation")]


class BacklogCurve(PiecewiseCost):
    """`slopes` has the cost of a unit up to each breakpoint, and then beyond the last. They may rise or fall."""

    breakpoints: Annotated[tuple[Positive, ...], Field(max_length=MAX_BREAKPOINTS)] = ()
    slopes: tuple[NonNegative, ...]

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        self._check_pieces()
        return self

    @property
    def convex(self) -> bool:
        return all(low <= high for low, high in pairwise(self.slopes))

    def total(self, backlog: ArrayLike) -> Floats:
        """The cost of each backlog; a negative one is stock, and costs nothing."""
        return self._along_pieces(np.maximum(backlog, 0.0))


BacklogCost = Annotated[Any, rates_or(BacklogCurve), STORED_RATES]
"""A cost per unit or a `BacklogCurve`, or a tuple with one of them for each period."""


class LifeCycle(Problem):
    """Meet all demand of a product's life, at most a period late, while each period's sales revise the forecast.

    Demand comes from exactly one of `sigma`, `shocks` and `scenarios`.
    """

    kind: Literal["life_cycle"] = "life_cycle"
    cumulative_share: Series | None = None
    """The expected share of total demand by the end of each period. The last is 1."""
    initial_forecast: Positive | None = None
    """Of total demand."""
    prior_weight: PriorWeight = 0.0
    """The initial forecast counts in later ones as much as the sales of this share of a life."""
    forecaster: SkipJsonSchema[Annotated[Forecaster | None, PlainValidator(_function)]] = None
    """Your own forecast of total demand, as a function of the demand of each period so far."""
    setup_cost: PerPeriod
    unit_cost: PerPeriod
    """Like `setup_cost`, one number, or one for each period and a last one for the make-up run."""
    backlog_cost: BacklogCost
    """Of backlog at the start of a period. Period 1 has some only if `initial_inventory` is negative."""
    holding_cost: PerPeriod = 0.0
    salvage: Number = 0.0
    """Received for each unit left at the end; negative for a cost of disposal."""
    discount: Discount = 1.0
    initial_inventory: Number = 0.0
    sigma: PerPeriod | None = None
    mu: _LogMeans | None = None
    """With `sigma`, the mean and standard deviation of log Z'. By default forecasts are unbiased."""
    unshifted: bool = False
    """Whether `mu` and `sigma` are instead those of log Z, the ratio of a forecast to the one before."""
    ratio_sigma: PerPeriod | None = None
    ratio_mu: _LogMeans | None = None
    """With `ratio_sigma`, those of log Z for a forecaster who knows more than the sales. By default E Z = 1."""
    correlation: _Correlations | None = None
    """Of log Z with the logarithm of the same period's demand; `ratio_sigma` needs it."""
    shocks: Coerced[tuple[DiscreteDistribution, ...]] | None = None
    """Z' for each period, as values and probabilities."""
    scenarios: TreeField | None = None
    """A tree of demand, in place of shares, forecast and shocks."""
    demand_step: Positive | None = None
    """Rounds cumulative demand in the tree to the nearest multiple."""
    branching: Branching | None = None
    """The branches at each node: of the tree that `sigma` becomes, or to which `scenarios` are reduced."""
    tree_method: TreeMethod = "bins"
    tree_seed: Count = 0
    """With `branching` and `tree_method`, how `sigma` becomes a tree."""

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        _check_source_of_demand(self)
        periods = self.periods
        check_tree_size(1, periods)
        if self.cumulative_share is not None:
            _check_shares(np.array(self.cumulative_share))
        by_period = ("holding_cost", "backlog_cost", "sigma", "mu", *_JOINT)
        check_lengths(periods, **{name: getattr(self, name) for name in by_period})
        for name in ("setup_cost", "unit_cost"):
            if isinstance(cost := getattr(self, name), tuple) and len(cost) != periods + 1:
                raise ValueError(
                    f"{name} has {len(cost)} entries but needs {periods + 1}: one for each period and one for the "
                    "final make-up run; or give a single number"
                )
        if self.sigma is not None:
            _check_lognormal(self)
        elif self.branching is not None:
            branches_by_period(self.branching, [True] * periods)
        if self.shocks is not None:
            _check_shocks(self)
        _check_salvage(self)
        return self

    @model_serializer(mode="wrap", when_used="json")
    def _without_code(self, dump: SerializerFunctionWrapHandler) -> Any:
        """A function cannot be stored, so the tree that it makes stands for it."""
        return dump(self if self.forecaster is None else self.discretised().with_scenarios(self.tree()))

    def with_scenarios(self, tree: ScenarioTree) -> Self:
        """This problem, which has no `sigma`, with all its demand from `tree`."""
        replaced = dict.fromkeys(("cumulative_share", "initial_forecast", "shocks", "forecaster", "demand_step"))
        return self.replace(scenarios=tree, branching=None, prior_weight=0, **replaced)

    @property
    def periods(self) -> int:
        return int(self.scenarios.periods) if self.scenarios else len(self.cumulative_share or ())

    @property
    def asks_for_tree(self) -> bool:
        """Whether any field is about a tree, so that the continuous model would not be the problem as stated."""
        shaped = self.branching or self.demand_step or self.tree_method != "bins"
        return self.sigma is None or self.forecaster is not None or bool(shaped)

    def features(self) -> frozenset[str]:
        curved = any(self.backlog_curve(period).breakpoints for period in range(1, self.periods + 1))
        used = (curved, self.prior_weight, self.forecaster is not None, self.unshifted, self.ratio_sigma is not None)
        return frozenset(name for name, is_used in zip(TREE_FEATURES, used, strict=True) if is_used)

    def series(self, field: str) -> Floats:
        """A cost by period, undiscounted. Setup and unit costs end with the make-up run's."""
        return per_period(getattr(self, field), self.periods + (field != "holding_cost"))

    def backlog_curve(self, period: int) -> BacklogCurve:
        """The cost of backlog at the start of `period`."""
        cost = self.backlog_cost[period - 1] if isinstance(self.backlog_cost, tuple) else self.backlog_cost
        return cost if isinstance(cost, BacklogCurve) else BacklogCurve.model_construct(slopes=(cost,))

    def revision(self) -> Revision:
        if self.cumulative_share is None:
            raise UnsupportedError("this needs cumulative_share, and the problem has scenarios of its own")
        return Revision.of(self.cumulative_share, self.prior_weight, self.forecaster)

    def lognormal(self) -> LognormalShocks:
        if self.sigma is None:
            raise UnsupportedError("the continuous model needs sigma, and takes no tree of demand")
        periods, plain = self.periods, LognormalShocks.of(self.revision(), self.sigma, self.mu)
        if self.unshifted:
            return UnshiftedShocks.of_ratio(plain, _ratio_means(self.mu, plain.sigma))
        if self.ratio_sigma is None:
            return plain
        spread = per_period(self.ratio_sigma, periods) * (np.arange(periods) < periods - 1)  # no decision uses the last
        rho = per_period(self.correlation or 0.0, periods) * (plain.sigma > 0)
        means = _ratio_means(self.ratio_mu, spread)
        return JointShocks(plain.revision, plain.mean, plain.sigma, means, spread * rho, spread * np.sqrt(1 - rho**2))

    def tree(self) -> ScenarioTree:
        """The tree of demand; with `sigma`, that of `discretised()`."""
        return self._tree if self.sigma is None else self._discretised.tree()

    def discretised(self) -> Self:
        return self if self.sigma is None and self.branching is None else self._discretised

    def discretisation(self) -> dict[str, Any] | None:
        if self.sigma is None:
            return self.own_tree.discretisation() if self.own_tree else None
        tree = self.tree()
        branching = [len(later) // len(nodes) for nodes, later in pairwise(tree.stages)]
        return {"tree_method": self.tree_method, "branching": branching, "nodes": len(tree)}

    def plan(self, production: ArrayLike, setup: ArrayLike | None = None, **flows: Flows) -> LifeCyclePlan:
        """The plan that makes `production` at each node of the tree, by default with a setup wherever it does.

        Entries for the leaves are replaced by the make-up runs that follow from the others. `supplies` and `demands`
        may give further flows of stock, by name and node.
        """
        return LifeCyclePlan(**node_decisions(self, production, setup, FlowPlan(**flows)))

    def stochastic_lot_sizing(self) -> StochasticLotSizing:
        """The problem without its extensions, in the form that both tree families share."""
        tree, weights, opening = self.tree(), self.weights(), self.initial_inventory
        keeping = np.append(0, weights[:-1] * self.series("holding_cost"))
        keeping[-1] -= weights[-1] * self.salvage
        curves = [self.backlog_curve(period) for period in range(1, self.periods + 1)]
        owing = np.append([0 if curve.breakpoints else curve.slopes[0] for curve in curves], 0)
        rates = [keeping, *(weights * rate for rate in (owing, self.series("unit_cost"), self.series("setup_cost")))]
        terms = tuple(
            CurveTerm("stock", (0, 1), nodes, curve.total, curve.breakpoints, slopes=curve.slopes)
            for curve, nodes in nodes_by_curve(curves, tree.stages).items()
            if curve.breakpoints
        )
        prices = np.array(rates + [weights] * len(terms))[:, tree.stage] * tree.probability
        return StochasticLotSizing(tree, opening, prices, SideConstraints.none(tree, opening), terms, makes_up=True)

    def tree_lots(self) -> StochasticLotSizing:
        """Another name for `stochastic_lot_sizing`."""
        return self.stochastic_lot_sizing()

    def evaluate(self, plan: LifeCyclePlan) -> Evaluation:
        if not isinstance(plan, LifeCyclePlan):
            raise InputError(f"expected a LifeCyclePlan, not {type(plan).__name__}")
        return Evaluation(integrate_policy(self, plan).breakdown) if plan.policy else cost_tree_plan(self, plan)

    def weights(self) -> Floats:
        """The discount factor of each period, and then of the make-up run."""
        return self.discount ** np.arange(self.periods + 1.0)

    @cached_property
    def own_tree(self) -> ScenarioTree | None:
        """`scenarios` with their `branching`, before any rounding."""
        return reduced(self.scenarios, self.branching) if self.scenarios else None

    @cached_property
    def _discretised(self) -> Self:
        if self.scenarios:
            return self.replace(scenarios=self.own_tree, branching=None)
        law, how = self.lognormal(), (self.branching, self.tree_method, self.tree_seed)
        cleared = {"sigma": None, "branching": None, "tree_seed": 0, **_LOGNORMAL_DEFAULTS}
        if isinstance(law, JointShocks):
            tree = self._stepped(law.tree(law.outcomes(*how), self.initial_forecast or 0.0))
            return self.replace(
                scenarios=tree, cumulative_share=None, initial_forecast=None, demand_step=None, **cleared
            )
        tables = [DiscreteDistribution(shock.values, shock.probabilities) for shock in law.tables(*how)]
        return self.replace(shocks=tables, **cleared)

    @cached_property
    def _tree(self) -> ScenarioTree:
        return self._stepped(self.own_tree or self.revision().tree(self.shocks or (), self.initial_forecast or 0.0))

    def _stepped(self, tree: ScenarioTree) -> ScenarioTree:
        if not self.demand_step:
            return tree
        coarse = rounded(tree, self.demand_step)
        if tree.demand.any() and not coarse.demand.any():
            most = tree.cumulative_demand.max()
            raise InputError(f"demand_step: {self.demand_step:g} rounds all demand to 0; its total is at most {most:g}")
        return coarse


def _ratio_means(mu: Any, sigma: Floats) -> Floats:
    return np.ones(len(sigma)) if mu is None else np.exp(per_period(mu, len(sigma)) + sigma**2 / 2)


def _check_source_of_demand(problem: LifeCycle) -> None:
    sources = [name for name in ("sigma", "shocks", "scenarios") if getattr(problem, name) is not None]
    if len(sources) != 1:
        raise ValueError("give one of sigma, shocks and scenarios" + (f", not {' and '.join(sources)}" * bool(sources)))
    for name in ("cumulative_share", "initial_forecast"):
        if (getattr(problem, name) is None) == (problem.scenarios is None):
            raise ValueError(f"{name}: " + ("has no effect beside scenarios" if problem.scenarios else "is required"))
    if problem.scenarios and problem.scenarios.costs:
        names = " and ".join(problem.scenarios.costs)
        raise ValueError(f"scenarios: has {names} by node, which a life cycle cannot use; stochastic_production can")
    learning = [name for name in ("prior_weight", "forecaster") if getattr(problem, name) not in (0, None)]
    if learning and problem.scenarios:
        raise ValueError(f"{learning[0]}: has no effect beside scenarios")
    if len(learning) > 1:
        raise ValueError("prior_weight: has no effect beside forecaster, which can weigh the first forecast itself")
    defaults = _LOGNORMAL_DEFAULTS | ({} if problem.scenarios else {"branching": None})
    for name, default in defaults.items():
        if problem.sigma is None and getattr(problem, name) != default:
            raise ValueError(f"{name}: belongs with sigma, and has no effect beside {sources[0]}")
    if problem.tree_seed and problem.tree_method != "sampling":
        raise ValueError('tree_seed: has no effect unless tree_method is "sampling"')


def _check_shares(share: Any) -> None:
    if not share.size:
        raise ValueError("cumulative_share: is empty; give at least one period")
    hint = "; these add up to 1, so give their running total" if abs(share.sum() - 1) < 1e-6 else ""
    if (falls := np.flatnonzero(np.diff(share) < 0)).size:
        at = falls[0]
        raise ValueError(f"cumulative_share: falls from {share[at]:g} to {share[at + 1]:g} in period {at + 2}{hint}")
    if abs(share[-1] - 1) > 1e-9:
        raise ValueError(f"cumulative_share: must end at 1, not {share[-1]:.10g}{hint}")


def _check_lognormal(problem: LifeCycle) -> None:
    for name in ("sigma", "ratio_sigma"):
        if np.max(getattr(problem, name) or 0) > MAX_SIGMA:
            raise ValueError(f"{name}: is the standard deviation of a logarithm, and must be at most {MAX_SIGMA:g}")
    joint = [name for name in _JOINT if getattr(problem, name) is not None]
    if joint and (missing := [name for name in ("ratio_sigma", "correlation") if name not in joint]):
        raise ValueError(f"{joint[0]}: needs {' and '.join(missing)}")
    if len(revisions := [name for name in TREE_FEATURES[1:] if name in problem.features()]) > 1:
        raise ValueError(f"{' and '.join(revisions)} each say how the forecast is revised; give one")
    shocks = problem.lognormal()
    growth = np.log10(problem.initial_forecast or 1) + np.cumsum(np.log10(shocks.mean_factor))
    if np.abs(growth).max() > np.log10(MAX_MAGNITUDE):
        raise ValueError("initial_forecast and mu take the expected forecast outside 1e-100 to 1e100")
    if problem.branching is not None:
        check_tree_size(count_nodes(shocks.branches(problem.branching)))


def _check_shocks(problem: LifeCycle) -> None:
    shocks = problem.shocks or ()
    if len(shocks) != problem.periods:
        raise ValueError(f"shocks has {len(shocks)} entries but needs {problem.periods}, one for each period")
    for period, (shock, has_demand) in enumerate(zip(shocks, problem.revision().has_demand, strict=True), 1):
        if shock.mean and not has_demand:
            raise ValueError(f"shocks: the share does not rise in period {period}, so its only value must be 0")
    check_tree_size(count_nodes(len(shock.values) for shock in shocks))


def _check_salvage(problem: LifeCycle) -> None:
    worth = problem.salvage
    by_period = zip(problem.series("unit_cost")[:-1], problem.series("holding_cost"), strict=True)
    for period, (unit, holding) in reversed(list(enumerate(by_period, 1))):
        worth = problem.discount * worth - holding
        if worth > unit + 1e-12 * abs(problem.salvage):
            raise ValueError(
                f"salvage: makes the problem unbounded: a unit made in period {period} costs {unit:g}, and brings "
                f"{worth:g} after holding and discounting"
            )
