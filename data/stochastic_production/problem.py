"""The stochastic production problem."""

import math
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    StrictBool,
    model_serializer,
    model_validator,
)

from ..core.distributions import Distribution
from ..core.errors import InputError, UnsupportedError, check_size
from ..core.fields import Coerced, Discount, Floats, Number, PerPeriod, check_lengths, is_sequence
from ..core.problem import Evaluation, Problem
from ..core.rounding import slack
from ..uncertainty.scenario_tree import ScenarioTree, tree_from_outcomes
from ..uncertainty.scenario_tree.discretising import Branching, branches_by_period, count_nodes
from ..uncertainty.scenario_tree.paths import reduced
from ..uncertainty.scenario_tree.reading import TreeField
from ..uncertainty.scenario_tree.tree import check_tree_size, node_array
from ..uncertainty.stochastic_lot_sizing import (
    BACKLOG,
    INVENTORY,
    PRODUCTION,
    PUBLIC,
    SETUP,
    CurveTerm,
    Side,
    SideConstraints,
    StochasticLotSizing,
    nodes_by_curve,
)
from .costing import cost_plan, period_nodes
from .costs import CostCurve, Costs, PeriodCosts, Stage, TerminalCost, as_curve
from .demand import MAX_DEMAND, DemandTables, check_periods, demand_tables, read_forecast
from .plan import StochasticProductionPlan
from .reach import is_unbounded, truncation_error
from .steps import Stock, common_denominator, in_units, plain

BY_PERIOD = ("holding_cost", "backlog_cost", "unit_cost", "quadratic_cost", "setup_cost", "capacity")
FEWER_VALUES = "list fewer values of demand, or give scenarios=tree_from_distributions(demand, branching) in its place"
INDEPENDENT_FIELDS = ("demand", "max_demand", "tail_probability")


def _allow_periods(schema: dict[str, Any]) -> None:
    fields = schema["properties"]
    fields["demand"] = {"anyOf": [fields["demand"], fields["demand"]["items"]]}
    fields["periods"] = {"type": "integer", "minimum": 1, "description": "Repeats a single demand this many times."}
    schema["anyOf"] = [{"required": ["demand", "holding_cost"]}, {"required": ["scenarios"]}]


class StochasticProduction(Problem):
    """Choose whole amounts to make in each period against random demand, at the least expected cost.

    Demand comes from exactly one of `demand` and `scenarios`.
    """

    model_config = ConfigDict(json_schema_extra=_allow_periods)
    whole_lots: ClassVar[bool] = True

    kind: Literal["stochastic_production"] = "stochastic_production"
    demand: Annotated[Coerced[tuple[Distribution, ...]], BeforeValidator(read_forecast)] = ()
    """One distribution for each period, or a single one together with `periods`."""
    scenarios: TreeField | None = None
    """A tree of demand, whose columns may take the place of the setup, unit, holding and backlog costs."""
    branching: Branching | None = None
    """Reduces `scenarios`, such as sampled paths, to a tree with so many branches at each node."""
    holding_cost: Costs | None = None
    """Required, unless `scenarios` has it by node."""
    backlog_cost: Costs | None = None
    """Without it no backlog is allowed."""
    unit_cost: Costs = 0.0
    quadratic_cost: PerPeriod = 0.0
    setup_cost: PerPeriod = 0.0
    capacity: PerPeriod | None = None
    initial_inventory: Stock = 0
    """Negative for an opening backlog."""
    discount: Discount = 1.0
    demand_seen_first: StrictBool = False
    """Whether a period's demand is known when its production is chosen."""
    terminal_cost: Coerced[TerminalCost] | None = None
    max_demand: Annotated[Stock, Field(ge=0)] | None = None
    """The most that any period, within the forecast or after it, can ask for. A forecast horizon needs it."""
    tail_probability: Annotated[Number, Field(ge=1e-15, lt=0.5)] = 1e-12
    """A demand with no largest value is capped where it has at most this chance of being larger."""
    period_labels: Coerced[tuple[str, ...]] | None = None

    @model_validator(mode="before")
    @classmethod
    def _repeat_demand(cls, fields: Any) -> Any:
        if not isinstance(fields, Mapping) or "periods" not in fields:
            return fields
        rest = dict(fields)
        periods = rest.pop("periods")
        if isinstance(periods, bool) or not isinstance(periods, Integral) or int(periods) < 1:
            raise ValueError(f"periods: must be a whole number of at least 1, not {repr(periods)[:60]}")
        check_periods(int(periods))
        if rest.get("scenarios") is not None:
            raise ValueError("periods: repeats a single demand, and has no effect beside scenarios")
        if "demand" in rest and not is_sequence(rest["demand"]):
            rest["demand"] = [rest["demand"]] * int(periods)
        elif "demand" in rest and len(rest["demand"]) != periods:
            raise ValueError(f"periods is {periods}, but demand has {len(rest['demand'])} entries")
        return rest

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _check_source_of_demand(self)
        check_lengths(self.periods, **{name: getattr(self, name) for name in BY_PERIOD})
        if self.branching is not None:
            branches_by_period(self.branching, [True] * self.periods)
        if self.period_labels is not None and len(self.period_labels) != self.periods:
            raise ValueError(f"period_labels has {len(self.period_labels)} entries but needs {self.periods}")
        if odd := [
            limit for limit in self._by_period("capacity") if limit is not None and limit % 1 and self.whole_lots
        ]:
            raise ValueError(f"capacity: must be whole, as production is, not {odd[0]:g}")
        if self.demand and common_denominator(self.initial_inventory) is None:
            raise ValueError(f"initial_inventory: must have at most four decimals, not {self.initial_inventory}")
        endless = [period for period, demand in enumerate(self.demand, 1) if math.isinf(demand.high)]
        if endless and self.backlog_cost is None:
            raise ValueError(f"backlog_cost is required, as period {endless[0]}'s demand has no largest value")
        return self

    @model_serializer(mode="wrap")
    def _with_each_cost_once(self, dump: SerializerFunctionWrapHandler) -> Any:
        by_node = self.scenarios.costs if self.scenarios else ()
        return {name: value for name, value in dump(self).items() if name not in by_node}

    if TYPE_CHECKING:  # it is an argument as well
        periods: int = 0
    else:

        @property
        def periods(self) -> int:
            return self.scenarios.periods if self.scenarios else len(self.demand)

    @property
    def labels(self) -> Sequence[Any]:
        return self.period_labels or range(1, self.periods + 1)

    @property
    def may_backlog(self) -> bool:
        return self.backlog_cost is not None or "backlog_cost" in self.node_costs

    @property
    def node_costs(self) -> Mapping[str, Floats]:
        """The costs that the tree gives, by the name of their field."""
        return self.tree().costs if self.scenarios and self.scenarios.costs else {}

    @cached_property
    def _demand_tables(self) -> DemandTables:
        if self.scenarios:
            raise UnsupportedError("this needs independent periods, and the problem has scenarios")
        return demand_tables(self.demand, self.tail_probability, self.initial_inventory, may_be_short=self.may_backlog)

    @cached_property
    def fitting_steps(self) -> int | None:
        """`steps_per_unit`, or None for a tree whose demands fit no step. They are then left as they are."""
        if self.scenarios:
            return common_denominator(np.append(self.tree().demand, self.initial_inventory))
        return self.stages[0].unit

    @property
    def steps_per_unit(self) -> int:
        """Stock is counted in steps that fit the demands and the initial inventory: so many make a unit."""
        return self.fitting_steps or 1

    @property
    def initial_steps(self) -> int:
        return round(self.initial_inventory * self.steps_per_unit)

    @cached_property
    def period_costs(self) -> tuple[PeriodCosts, ...]:
        """Each period's capacity and cost curves. A cost that is given by node is 0 here."""
        curve, found = cache(as_curve), []
        for holding, backlog, unit, quadratic, setup, capacity in zip(*map(self._by_period, BY_PERIOD), strict=True):
            curves = curve(unit, quadratic), curve(holding or 0.0), curve(backlog or 0.0) if self.may_backlog else None
            found.append(PeriodCosts(math.inf if capacity is None else capacity, setup, *curves))
        return tuple(found)

    @cached_property
    def stages(self) -> tuple[Stage, ...]:
        """Each period's demands and cost curves, for independent periods."""
        by_period = zip(self._demand_tables.periods, self.period_costs, strict=True)
        return tuple(
            Stage(**vars(costs), demand=table, seen_first=self.demand_seen_first) for table, costs in by_period
        )

    @property
    def first_stock(self) -> float | None:
        """The net stock at which the first production is chosen; None if a random demand is seen before."""
        if self.scenarios:
            first, *others = period_nodes(self, self.tree())[0]
            return None if others else plain(self.initial_inventory - self.tree().demand[first])
        seen = self.stages[0].seen
        return None if seen.width else in_units(self.initial_steps - seen.high, seen.per_unit)

    def tree(self) -> ScenarioTree:
        """The tree of all demand scenarios, which tree plans are indexed by."""
        if self.scenarios:
            return self._own_tree
        check_tree_size(self.tree_size, advice=FEWER_VALUES)
        return tree_from_outcomes([(stage.demand.values, stage.demand.probability) for stage in self.stages])

    @cached_property
    def _own_tree(self) -> ScenarioTree:
        assert self.scenarios is not None
        return reduced(self.scenarios, self.branching)

    @property
    def tree_size(self) -> float:
        """The number of nodes, without building a tree that may be too large."""
        return len(self.tree()) if self.scenarios else count_nodes(len(stage.demand.values) for stage in self.stages)

    def features(self) -> frozenset[str]:
        terminal = self.terminal_cost
        concave = any(costs.concave_costs(self.steps_per_unit) for costs in self.period_costs)
        used = {
            "scenarios": self.scenarios is not None,
            "backlog": self.may_backlog,
            "capacity": self.capacity is not None,
            "setup": any(self._by_period("setup_cost")) or "setup_cost" in self.node_costs,
            "demand_seen_first": self.demand_seen_first,
            "terminal_cost": terminal is not None,
            "nonconvex_costs": concave or not (terminal is None or terminal.convex),
        }
        return frozenset(name for name, present in used.items() if present)

    def stochastic_lot_sizing(self) -> StochasticLotSizing:
        """The problem without its extensions, in the form that both tree families share."""
        tree, periods, terminal = self.tree(), self.period_costs, self.terminal_cost
        deciding, closing = period_nodes(self, tree), tree.stages[1:]
        lots, counts = np.concatenate(deciding), list(map(len, deciding))
        rules = SideConstraints.none(tree, self.initial_inventory).with_batch(lots, float(self.whole_lots))
        rules = rules.with_lot_limit(lots, (1, 0), np.repeat([costs.capacity for costs in periods], counts))
        rules = rules if self.may_backlog else rules.with_stock_limit(np.concatenate(closing), (0, 1), 0)

        lot_weight, stock_weight = (
            self.discount ** (tree.stage - lag).clip(0) * tree.probability for lag in (self.demand_seen_first, 1)
        )
        prices, terms = list(np.zeros((len(PUBLIC), len(tree)))), []
        prices[SETUP][lots] = lot_weight[lots] * np.repeat([costs.setup for costs in periods], counts)
        for row, name in ((PRODUCTION, "production"), (INVENTORY, "holding"), (BACKLOG, "backlog")):
            weight, stages = (lot_weight, deciding) if row == PRODUCTION else (stock_weight, closing)
            for curve, nodes in nodes_by_curve((getattr(costs, name) for costs in periods), stages).items():
                starts, slopes = (curve or CostCurve()).pieces()
                if curve and (curve.quadratic or len(starts) > 1):
                    side: Side = "lot" if row == PRODUCTION else "stock"
                    weights, kinks = (0, 1) if row == BACKLOG else (1, 0), tuple(starts[1:].tolist())
                    terms.append(
                        CurveTerm(side, weights, nodes, curve.total, kinks, curve.quadratic > 0, tuple(slopes))
                    )
                    prices.append(weight)
                else:
                    prices[row][nodes] = weight[nodes] * slopes[0]
        for row, name in enumerate(("holding_cost", "backlog_cost", "unit_cost", "setup_cost")):
            if (rates := self.node_costs.get(name)) is not None:
                prices[row] += stock_weight * rates if row < PRODUCTION else lot_weight * _lot_rates(self, name)
        if terminal is not None:
            kinks, slopes = terminal.stock[1:-1], terminal.slopes
            terms.append(CurveTerm("stock", (1, -1), tree.leaves, terminal.total, kinks, slopes=tuple(slopes)))
            prices.append(self.discount**self.periods * tree.probability)
        return StochasticLotSizing(
            tree,
            self.initial_inventory,
            np.array(prices),
            rules,
            tuple(terms),
            seen_first=self.demand_seen_first,
            may_backlog=self.may_backlog,
            whole_lots=self.whole_lots,
            stock_pays=terminal is not None and is_unbounded(self, within_capacity=False),
        )

    def tree_lots(self) -> StochasticLotSizing:
        """Another name for `stochastic_lot_sizing`."""
        return self.stochastic_lot_sizing()

    def plan(self, production: ArrayLike, setup: ArrayLike | None = None) -> StochasticProductionPlan:
        """The plan that makes `production` at each node of the tree, by default with a setup wherever it does."""
        made = node_array(tree := self.tree(), "production", production)
        nodes, setups = np.concatenate(period_nodes(self, tree)), made > 0 if setup is None else np.asarray(setup)
        lots = {"node_production": made[nodes].tolist(), "node_setup": setups[nodes].astype(int).tolist()}
        return StochasticProductionPlan(first_stock=self.first_stock, **lots)

    def evaluate(self, plan: StochasticProductionPlan) -> Evaluation:
        if not isinstance(plan, StochasticProductionPlan):
            raise InputError(f"expected a StochasticProductionPlan, not {type(plan).__name__}")
        return cost_plan(self, plan)

    def discretised(self) -> Self:
        """With `scenarios` reduced. Independent demands are rounded in `stages`, on which every method works."""
        return self if self.branching is None else self.replace(scenarios=self.tree(), branching=None)

    def discretisation(self) -> dict[str, Any] | None:
        if self.scenarios:
            return self.tree().discretisation()
        step = self._demand_tables.rounded_to
        found: dict[str, Any] = {"demand_step": step} if step else {}
        if any(math.isinf(demand.high) for demand in self.demand):
            found |= {"tail_probability": self.tail_probability, "truncation_error_bound": truncation_error(self)}
        return found or None

    def infeasibility(self) -> str | None:
        if self.may_backlog:
            return None
        if self.scenarios:
            return _shortage_on_tree(self)
        short = -float(self.initial_steps)
        for period, stage in enumerate(self.stages, 1):
            if (short := short + stage.demand.high - stage.capacity * stage.unit) > 0:
                amount = f"{short / stage.unit:.15g}"
                return f"period {period} is short by {amount} after the largest demands, even at full capacity"
        return None

    def _by_period(self, field: str) -> tuple[Any, ...]:
        value = getattr(self, field)
        return value if isinstance(value, tuple) else (value,) * self.periods


def _check_source_of_demand(problem: StochasticProduction) -> None:
    tree, given = problem.scenarios, problem.model_fields_set
    if tree is None:
        if not problem.demand:
            cause = "is empty; give at least one period" if "demand" in given else "is required"
            raise ValueError(f"demand: {cause}, or else scenarios")
        if problem.branching is not None:
            raise ValueError("branching: reduces scenarios, and has no effect beside demand")
    else:
        for name in INDEPENDENT_FIELDS:
            if getattr(problem, name) != type(problem).model_fields[name].default:
                raise ValueError(f"{name}: is for independent periods, and has no effect beside scenarios")
        for name in (name for name in tree.costs if name in given and getattr(problem, name) is not None):
            raise ValueError(f"{name}: is given twice, as a field and as a column of scenarios; remove one")
        check_size("units of demand in a period", tree.demand.max(), MAX_DEMAND, "count in larger units")
    if problem.holding_cost is None and "holding_cost" not in problem.node_costs:
        raise ValueError("holding_cost: is required" + ", as a field or as a column of scenarios" * bool(tree))


def _lot_rates(problem: StochasticProduction, name: str) -> Floats:
    """A cost by node as the node that decides the lot can expect it: its own, or the mean of its children's."""
    tree = problem.tree()
    rates = problem.node_costs.get(name, np.zeros(len(tree)))
    if problem.demand_seen_first:
        return rates
    return np.bincount(tree.parent[1:], (tree.probability * rates)[1:], len(tree)) / tree.probability


def _shortage_on_tree(problem: StochasticProduction) -> str | None:
    """The first node that full capacity cannot keep out of backlog."""
    tree = problem.tree()
    most = np.cumsum([problem.initial_inventory, *(costs.capacity for costs in problem.period_costs)])
    short = tree.cumulative_demand - most[tree.stage]
    short[short <= slack(tree.cumulative_demand, max(-problem.initial_inventory, 0))] = 0
    for period, nodes in enumerate(tree.stages[1:], 1):
        if short[worst := nodes[short[nodes].argmax()]] > 0:
            return f"period {period} is short by {short[worst]:.12g} at node {tree.name(worst)}, even at full capacity"
    return None
