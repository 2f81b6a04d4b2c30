"""The picture of one item with uncertain demand: its expected net stock, and how far that may stray."""

import numpy as np
from matplotlib.axes import Axes

from ..data.core.errors import InputError, unknown_name
from ..data.core.solution import Solution
from ..data.multi_item import MultiItem
from .plots import ACCENT, DEMAND, PRODUCTION, SHORTAGE, STOCK, label_periods, prepare_axes

__all__ = ["plot_stock"]

_BANDS = ((0.05, 0.18), (0.25, 0.3))
"""The chance of lying above a band, and its shade."""


def plot_stock(solution: Solution, ax: Axes | None = None, *, item: str | None = None) -> Axes:
    """Net stock from the start to the end of each period, for `item` or else the first whose demand is uncertain."""
    from ..data.multi_item.uncertain import UncertainItem, begins_cycle, cycle_starts

    problem, plan = solution.problem, solution.plan
    if not (isinstance(problem, MultiItem) and plan and (service := plan.service)):
        raise InputError("the picture of stock needs a plan for items with a demand_sd")
    if (name := next(iter(service)) if item is None else item) not in service:
        raise InputError(unknown_name("item with uncertain demand", name, service))
    stock, begins = UncertainItem.of(problem, problem.items[problem.names.index(name)]), begins_cycle(plan, name)
    since, level = stock.since(cycle_starts(begins)).repeat(2), np.repeat(service[name].level, 2)
    through = (stock.periods[:, None] + [-1, 0]).ravel()  # the last period whose demand has come
    time, expected = through + 1.5, level - stock.demand.mean(since, through)

    title = f"Stock of {name}: fill rate {service[name].fill_rate:.1%}"
    ax = prepare_axes(ax, title, "period", "stock less backlog")
    for tail, shade in _BANDS:
        low, high = (level - stock.demand.upper_quantile(since, through, np.array(risk)) for risk in (tail, 1 - tail))
        ax.fill_between(time, low, high, color=STOCK, alpha=shade, linewidth=0, label=f"{tail:.0%} to {1 - tail:.0%}")
    ax.plot(time, expected, color=PRODUCTION, label="expected")
    ax.plot(time, np.repeat(service[name].safety_stock, 2), color=ACCENT, linestyle="--", label="safety stock")
    reached = "order-up-to level" if stock.reviews else "level after a lot"
    ax.plot(time[::2][begins], expected[::2][begins], "o", color=DEMAND, label=reached, clip_on=False)
    ax.axhline(0, color=SHORTAGE, linewidth=0.8)
    ax.set_xlim(time[0], time[-1])
    label_periods(ax, problem.period_labels, problem.periods)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return ax
