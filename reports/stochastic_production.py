"""Pictures of production policies, tree plans and forecast horizons."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..data.core.errors import InputError
from ..data.core.fields import Floats
from ..data.core.solution import Solution
from ..data.stochastic_production import StochasticProduction, StochasticProductionPlan
from ..data.stochastic_production.costing import by_node, node_stock, outcomes
from ..data.stochastic_production.steps import Integers
from ..solvers.stochastic_production import ForecastHorizon, RollingHorizon, SolutionHorizon
from .plots import ACCENT, DEMAND, PRODUCTION, SHORTAGE, STOCK, label_periods, literal, prepare_axes
from .text import show
from .trees import plot_tree

__all__ = ["plot_horizon", "plot_solution"]

_MAX_RULES = 4
_MAX_CELLS, _MAX_NUMBERED = 300, 26
_STAIR_POINTS = 1_000
_RARE = 1e-3


def plot_solution(solution: Solution, ax: Axes | None = None) -> Axes:
    """A policy as production against stock, or a tree plan as the tree with its decisions."""
    problem, plan = solution.problem, solution.plan
    assert isinstance(problem, StochasticProduction)
    cost = f"expected cost {show(solution.objective)}"
    if plan.policy:
        return _plot_policy(problem, plan, ax, f"Production policy, {cost}")
    tree = problem.tree()
    made = by_node(problem, tree, plan.node_production)
    owed = -node_stock(problem, tree, plan)
    return plot_tree(tree, made, ax, backlog=owed, flows=plan.flows, title=f"Production by scenario, {cost}")


def plot_horizon(result: ForecastHorizon | RollingHorizon | SolutionHorizon, ax: Axes | None = None) -> Axes:
    """The two bounds on the first production closing in on each other, a rolling run, or one forecast's optima."""
    if isinstance(result, RollingHorizon):
        return _plot_run(result, ax)
    if isinstance(result, SolutionHorizon):
        return _plot_optima(result, ax)
    if not isinstance(result, ForecastHorizon):
        raise InputError(f"expected a ForecastHorizon, RollingHorizon or SolutionHorizon, not {type(result).__name__}")
    horizon, (least, most) = result.forecast_horizon, result.production_range
    title = f"Forecast horizon {horizon}: make {least}" if horizon else f"No horizon yet: make {least} to {most}"
    ax = prepare_axes(ax, title, "periods of forecast", "first production")
    periods, lower, upper = result.table().values()
    marker = "o" if len(periods) <= 40 else None
    ax.fill_between(periods, lower, upper, color=DEMAND, alpha=0.1, linewidth=0)
    ax.plot(periods, upper, color=SHORTAGE, marker=marker, label=f"if demand is then {result.problem.max_demand}")
    ax.plot(periods, lower, color=PRODUCTION, marker=marker, label="if demand then stops")
    if horizon:
        ax.plot(horizon, least, "o", color=STOCK, markersize=15, fillstyle="none", mew=2, label="certified")
    ax.set(xlim=(0.5, len(periods) + 0.5), ylim=(min(*lower, *upper) - 0.5, max(*lower, *upper) + 0.5))
    return _finished(ax)


def _plot_optima(result: SolutionHorizon, ax: Axes | None) -> Axes:
    ax = prepare_axes(ax, result.headline.capitalize(), "periods of forecast", "first production")
    periods, least, most = result.table().values()
    if least != most:
        ax.plot(periods, most, color=ACCENT, marker=".", label="largest optimum")
    ax.plot(periods, least, color=PRODUCTION, marker="o", label="optimum if demand then stops")
    if result.first_production is not None:
        ax.axhline(result.first_production, color=STOCK, linestyle="--", label="for the whole forecast")
    ax.set(xlim=(0.5, len(periods) + 0.5), ylim=(least[0] - 0.5, most[-1] + 0.5))
    return _finished(ax)


def _plot_policy(problem: StochasticProduction, plan: StochasticProductionPlan, ax: Axes | None, title: str) -> Axes:
    stock_name = "opening stock less the period's demand" if problem.demand_seen_first else "opening stock"
    stock_name += " (negative: owed)"
    if problem.periods > _MAX_RULES:
        return _map_policy(problem, plan, prepare_axes(ax, title, "period", stock_name))
    ax = prepare_axes(ax, title, stock_name, "production")
    low, high = _likely_stocks(problem, plan)
    for period, colour in enumerate(colormaps["viridis"](np.linspace(0, 0.9, problem.periods))):
        rule = plan.policy[period]
        stock = np.unique(np.clip(rule.stock, max(low, rule.stock[0]), min(high, rule.stock[-1])))
        if (unit := rule.steps_per_unit) > 1:  # between corners, whole lots make stairs
            stock = np.union1d(stock, np.rint(np.linspace(stock[0], stock[-1], _STAIR_POINTS) * unit) / unit)
        width = 1.2 + 2.4 * (1 - period / problem.periods)  # so that equal rules show through each other
        ax.plot(stock, rule.at(stock), color=colour, linewidth=width, label=literal(f"period {problem.labels[period]}"))
        for lottery in rule.lotteries:
            at = [lottery.stock] * len(lottery.production)
            ax.scatter(at, lottery.production, 10 + 60 * np.array(lottery.probability), color=colour, marker="D")
    if plan.first_stock is not None and plan.first_production is not None:
        ax.plot(plan.first_stock, plan.first_production, "o", color=SHORTAGE, label="first decision")
    return _finished(ax)


def _map_policy(problem: StochasticProduction, plan: StochasticProductionPlan, ax: Axes) -> Axes:
    """Production as a shade by period and stock, since many rules as lines would hide one another."""
    unit = problem.steps_per_unit
    low, high = (round(end * unit) for end in _likely_stocks(problem, plan))
    stock = np.arange(low, high + 1, (high - low) // _MAX_CELLS + 1) / unit
    made = np.array([rule.at(stock) * ((rule.stock[0] <= stock) & (stock <= rule.stock[-1])) for rule in plan.policy])
    periods, most = np.arange(1, problem.periods + 1), max(made.max(), 1)
    shades = ax.pcolormesh(periods, stock, np.ma.masked_equal(made.T, 0), cmap="Blues", vmin=-most / 6, vmax=most)
    bar = ax.figure.colorbar(
        shades, ax=ax, label="production (white: none, or a stock that cannot occur)", ticks=MaxNLocator(integer=True)
    )
    bar.ax.set_ylim(0, most)
    if max(made.shape) <= _MAX_NUMBERED:
        for (period, row), lot in np.ndenumerate(made):
            colour = "white" if lot > most / 2 else "black"
            ax.text(period + 1, float(stock[row]), str(lot or ""), ha="center", va="center", color=colour, fontsize=7)
    if drawn := [(t, lottery.stock) for t, rule in enumerate(plan.policy, 1) for lottery in rule.lotteries]:
        ax.plot(*np.transpose(drawn), "D", color=ACCENT, markersize=4, label="draws lots")
    if plan.first_stock is not None:
        ax.plot(
            1, plan.first_stock, "o", color=SHORTAGE, markersize=12, fillstyle="none", mew=2, label="first decision"
        )
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    label_periods(ax, problem.period_labels, problem.periods)
    if ax.lines:
        ax.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderpad=0, fontsize="small")
    return ax


def _likely_stocks(problem: StochasticProduction, plan: StochasticProductionPlan) -> tuple[float, float]:
    """The stocks that occur with more than a slight chance, and the levels where production stops."""
    low = high = problem.initial_inventory
    ends = []
    for stage, rule, outcome in zip(problem.stages, plan.policy, outcomes(problem, plan), strict=True):
        least, most = _likely(stage.seen.values, stage.seen.probability)
        ends += [low - most, high - least, *([] if rule.reorder_point is None else [rule.reorder_point + 1])]
        low, high = _likely(outcome.stock, outcome.stock_chance)
        ends += [low, high]
    margin = (max(ends) - min(ends)) // 10 + 1
    return min(ends) - margin, max(ends) + margin


def _likely(values: Integers | Floats, chances: Floats) -> tuple[float, float]:
    order = np.argsort(values)
    low, high = values[order][np.searchsorted(chances[order].cumsum(), [_RARE, 1 - _RARE])]
    return float(low), float(high)


def _plot_run(run: RollingHorizon, ax: Axes | None) -> Axes:
    ax = prepare_axes(ax, f"Rolling run, cost {show(run.cost)}", "period", "units")
    certified = [row for row in run.periods if row.forecast_horizon]
    others = [row for row in run.periods if not row.forecast_horizon]
    for rows, colour, label in (
        (certified, PRODUCTION, "production, certified\n(its horizon on top)"),
        (others, ACCENT, "production, not certified"),
    ):
        if rows:
            bars = ax.bar(
                [row.period for row in rows], [row.production for row in rows], color=(colour, 0.45), label=label
            )
            if rows is certified and len(run.periods) <= 40:
                ax.bar_label(bars, [str(row.forecast_horizon) for row in rows], color=PRODUCTION, fontsize=8, padding=3)
    columns, periods = run.table(), range(1, len(run.periods) + 1)
    ax.plot(periods, columns["demand"], "_", color="black", markersize=9, mew=2, label="demand")
    ax.plot(periods, columns["closing_stock"], color=STOCK, label="closing stock")
    ax.axhline(0, color=DEMAND, linewidth=0.6)
    label_periods(_finished(ax), run.problem.period_labels, len(periods))
    return ax


def _finished(ax: Axes) -> Axes:
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


VIEWS = {"plan": plot_solution}
