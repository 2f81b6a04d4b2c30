"""Following a policy through simulated lives. It shares nothing with the recursion that found the policy."""

from collections.abc import Iterable
from functools import partial
from itertools import count, islice
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from ..core.errors import InputError, UnsupportedError
from ..core.fields import Count, Floats
from ..uncertainty.replay import Decide, NodePolicy, PathEstimate, Sample, estimate, follow_paths, sample_paths
from ..uncertainty.simulation import BATCHES, BatchEstimate, Draws, Estimate, Mean
from .plan import LifeCyclePlan
from .ratios import JointShocks

if TYPE_CHECKING:
    from .problem import LifeCycle

_PARTS = ("setup", "unit", "holding", "backlog", "make_up", "salvage")
_LATTICE_POINTS, _TILTED_EVERY, _TILT = 8192, 4, 3.0


class Opening(NamedTuple):
    """Where lives start: after `past` periods, with a forecast and a net stock."""

    past: int
    forecast: float
    stock: float

    @classmethod
    def of(cls, problem: "LifeCycle") -> "Opening":
        return cls(0, problem.initial_forecast or 0.0, problem.initial_inventory)


class _Lives(Draws):
    runs: Annotated[Count, Field(ge=1)]


class _BatchedLives(Draws):
    runs: Annotated[Count, Field(ge=100 * BATCHES)]


def simulate_demand(problem: "LifeCycle", runs: int, *, seed: int = 0) -> Floats:
    """Demand with a row for each simulated life and a column for each period."""
    runs, generator = _Lives(runs=runs, seed=seed).start(problem.periods)
    if problem.sigma is not None and problem.forecaster is None:
        return _random_demand(problem, runs, generator).T
    tree = problem.tree()
    return Sample.of_tree(tree, tree, runs, generator).demand.T


def simulate_policy(
    problem: "LifeCycle", plan: LifeCyclePlan, *, runs: int | None = None, seed: int = 0, paths: Any = None
) -> Estimate:
    """Follow a policy, or a tree's decisions, through `paths` or else through independent random lives."""
    if plan.policy:
        _check_policy(problem, plan)
    if paths is not None or not plan.policy:
        return _on_paths(problem, plan, paths, Draws(runs=runs, seed=seed))
    runs, generator = _BatchedLives(runs=160_000 if runs is None else runs, seed=seed).start(problem.periods)
    shape = (len(problem.lognormal().exposure(1)), -(-runs // BATCHES))
    batches = ((generator.standard_normal(shape), np.ones(shape[1])) for _ in range(BATCHES))
    return _estimate(problem, plan, Opening.of(problem), batches)


def integrate_policy(problem: "LifeCycle", plan: LifeCyclePlan, opening: Opening | None = None) -> BatchEstimate:
    """The same over evenly spread lives (shifted Kronecker lattices), which is more accurate and never varies.

    Some lives are moved towards high demand and weighted down, since rare shortages can make up most of the cost.
    """
    from scipy.special import ndtri

    opening = opening or Opening.of(problem)
    spread = problem.lognormal().exposure(opening.past + 1)
    primes = islice((n for n in count(2) if all(n % d for d in range(2, int(n**0.5) + 1))), len(spread))
    lattice = np.outer(np.sqrt(list(primes)), np.arange(_LATTICE_POINTS))
    shifts = np.random.default_rng(1971).random((BATCHES, len(spread), 1))
    tilt, tilted = _TILT * spread / (np.linalg.norm(spread) or 1), _LATTICE_POINTS // _TILTED_EVERY

    def batch(shift: Floats) -> tuple[Floats, Floats]:
        scores = ndtri(np.clip(2 * np.abs(lattice + shift - np.rint(lattice + shift)), 1e-15, 1 - 1e-15))
        scores[:, :tilted] += tilt[:, None]
        return scores, 1 / (1 + np.expm1(tilt @ scores - tilt @ tilt / 2) / _TILTED_EVERY)

    return _estimate(problem, plan, opening, map(batch, shifts))


def expected_runs(problem: "LifeCycle", plan: LifeCyclePlan, opening: Opening) -> tuple[Floats, Floats]:
    """The chance of a run and the mean production in each later period and the make-up run, over fixed lives."""
    rows = len(problem.lognormal().exposure(opening.past + 1))
    scores = np.random.default_rng(1971).standard_normal((rows, _LATTICE_POINTS))
    forecasts, demand = _lives(problem, opening, np.hstack([scores, -scores]))
    made = _follow(problem, _by_forecast(plan, opening, forecasts), opening, demand)[1]
    return (made > 0).mean(axis=1), made.mean(axis=1)


def _check_policy(problem: "LifeCycle", plan: LifeCyclePlan) -> None:
    if problem.forecaster is not None:
        raise UnsupportedError("a policy by forecast and stock does not support forecaster; give decisions by node")
    problem.lognormal()
    if len(plan.policy) != problem.periods:
        raise InputError(f"the plan has rules for {len(plan.policy)} periods, but the problem has {problem.periods}")


def _on_paths(problem: "LifeCycle", plan: LifeCyclePlan, paths: Any, draws: Draws) -> PathEstimate:
    if paths is not None and problem.ratio_sigma is not None:
        raise UnsupportedError("paths do not support ratio_sigma, since their demand does not tell the forecasts")
    sample, generator = sample_paths(partial(_drawn, problem), problem.periods, {}, paths, draws)
    opening, policy = Opening.of(problem), None
    if plan.policy:
        forecasts = np.full(sample.demand.shape, opening.forecast)
        for row, share in enumerate(problem.revision().share[:-1], 1):
            sold = problem.prior_weight * opening.forecast + sample.demand[:row].sum(axis=0)
            forecasts[row] = np.maximum(sold / (problem.prior_weight + share), 1e-200) if share else forecasts[row - 1]
        decide = _by_forecast(plan, opening, forecasts)
    else:
        # The forecast, and so all that is known of the future, follows from the demand so far.
        routes = sample.routes(problem.tree(), generator, by_total=problem.scenarios is None)
        policy = NodePolicy(problem, plan, plan.node_production, routes)
        decide = policy.lot
    costs, _, closing = _follow(problem, decide, opening, sample.demand, sample.noise)
    return estimate(sample, dict(zip(_PARTS, costs, strict=True)), closing, policy)


def _drawn(problem: "LifeCycle", runs: int, generator: np.random.Generator) -> Sample:
    if problem.sigma is not None and problem.forecaster is None and problem.ratio_sigma is None:
        return Sample.drawn(_random_demand(problem, runs, generator))
    return Sample.of_tree(problem.scenarios or problem.tree(), problem.tree(), runs, generator)


def _random_demand(problem: "LifeCycle", runs: int, generator: np.random.Generator) -> Floats:
    scores = generator.standard_normal((len(problem.lognormal().exposure(1)), runs))
    return _lives(problem, Opening.of(problem), scores)[1]


def _by_forecast(plan: LifeCyclePlan, opening: Opening, forecasts: Floats) -> Decide:
    return lambda row, stock: plan.policy[opening.past + row].production(forecasts[row], stock)


def _lives(problem: "LifeCycle", opening: Opening, scores: Floats) -> tuple[Floats, Floats]:
    """Opening forecasts and demands, with a row for each period. Under a joint law, further scores are the news."""
    shocks, past = problem.lognormal(), opening.past
    forecasts, demand = np.empty((2, problem.periods - past, scores.shape[1]))
    forecast = np.full(scores.shape[1], opening.forecast)
    sold = forecast * (problem.prior_weight + (shocks.revision.share[past - 1] if past else 0))  # the prior's too
    for row, share in enumerate(shocks.revision.share[past:]):
        forecasts[row], demand[row] = forecast, share * forecast * shocks.at(past + row, scores[row])
        sold += demand[row]
        if isinstance(shocks, JointShocks):
            tied, news = shocks.tied[past + row], shocks.news[past + row]
            change = tied * scores[row] + news * scores[len(demand) + row] - (tied**2 + news**2) / 2
            forecast = forecast * shocks.ratio_mean[past + row] * np.exp(change)
        elif share:
            forecast = np.maximum(sold / (problem.prior_weight + share), 1e-200)
    return forecasts, demand


def _follow(
    problem: "LifeCycle", decide: Decide, opening: Opening, demand: Floats, noise: float = 0.0
) -> tuple[Floats, Floats, Floats]:
    """Costs with a row for each of `_PARTS`; production by period and in the make-up run; and closing net stock."""
    closing = np.empty(demand.shape)
    setup_cost, unit_cost, holding_cost = map(problem.series, ("setup_cost", "unit_cost", "holding_cost"))
    weights, costs = problem.weights()[: len(demand) + 1], np.zeros((len(_PARTS), demand.shape[1]))
    setup, unit, holding, backlog, make_up, salvage = costs
    stock, made = np.full(demand.shape[1], opening.stock), np.empty((len(demand) + 1, demand.shape[1]))
    for row, (lots, net) in enumerate(follow_paths(decide, opening.stock, demand, noise)):
        index, made[row] = opening.past + row, lots
        backlog += weights[row] * problem.backlog_curve(index + 1).total(-stock)
        setup += weights[row] * setup_cost[index] * (made[row] > 0)
        unit += weights[row] * unit_cost[index] * made[row]
        stock = closing[row] = net
        holding += weights[row] * holding_cost[index] * np.maximum(stock, 0)
    made[-1] = np.maximum(-stock, 0)
    make_up += weights[-1] * (setup_cost[-1] - unit_cost[-1] * stock) * (stock < 0)
    salvage -= weights[-1] * problem.salvage * np.maximum(stock, 0)
    return costs, made, closing


def _estimate(
    problem: "LifeCycle", plan: LifeCyclePlan, opening: Opening, batches: Iterable[tuple[Floats, Floats]]
) -> BatchEstimate:
    """Means of batches of scores and weights, less what the luck of demand explains, whose true mean is known."""
    _check_policy(problem, plan)
    expected = problem.lognormal().expected_demand(opening.forecast, opening.past + 1)
    varies = problem.lognormal().cumulative_sd(opening.past + 1) * expected > 0
    controls = int(varies.sum()) + 1
    spread, joint = np.zeros((controls, controls)), np.zeros((controls, len(_PARTS)))
    means, luck, runs = [], [], 0
    for scores, weights in batches:
        forecasts, demand = _lives(problem, opening, scores)
        costs = _follow(problem, _by_forecast(plan, opening, forecasts), opening, demand)[0]
        surprise = demand[varies] / expected[varies, None] - 1
        costs, surprise = costs * weights, np.vstack([surprise * weights, weights - 1])
        means.append(costs.mean(axis=1))
        luck.append(surprise.mean(axis=1))
        surprise -= luck[-1][:, None]
        spread, joint, runs = spread + surprise @ surprise.T, joint + surprise @ costs.T, runs + scores.shape[1]
    slopes = np.linalg.lstsq(spread, joint, rcond=1e-10)[0]
    adjusted = np.array(means) - np.array(luck) @ slopes
    breakdown = dict(zip(_PARTS, (adjusted.mean(axis=0) + 0.0).tolist(), strict=True))
    return BatchEstimate(breakdown, Mean.of(adjusted.sum(axis=1)).standard_error, runs)
