"""One period's choice: the least of `cost(x) + later[i + x]` over production x, for every stock i at once."""

import numpy as np

from ...data.fields import Floats
from ...data.stochastic_production.stages import Integers

_TIE = 1e-13
"""Costs this close, relatively, differ only by rounding; the smaller production is then kept."""


def best_by_halving(cost: Floats, later: Floats, stocks: int, runs: list[tuple[int, int]]) -> tuple[Floats, Integers]:
    """The least cost and its production, given the `runs` of production, first and last, on which `cost` is convex.

    `later` may start with infinite entries, for levels that are not allowed.
    """
    best, made = later[:stocks].copy(), np.zeros(stocks, dtype=np.int64)
    floor = int(np.isfinite(later).argmax())
    for first, last in runs:
        stock = np.arange(max(floor - last, 0), min(len(later) - first, stocks))
        if stock.size:
            lowest, highest = np.maximum(stock + first, floor), np.minimum(stock + last, len(later) - 1)
            production = _rising_levels(cost, later, stock, lowest, highest) - stock
            _keep_cheaper(best, made, stock, cost[production] + later[stock + production], production)
    return best, made


def best_by_trial(cost: Floats, later: Floats, stocks: int) -> tuple[Floats, Integers]:
    """The same, by trying every production."""
    best, made = later[:stocks].copy(), np.zeros(stocks, dtype=np.int64)
    for production in range(1, min(len(cost), len(later))):
        offer = cost[production] + later[production : production + stocks]
        cheaper = offer * (1 + np.copysign(_TIE, offer)) < best[: len(offer)]
        np.copyto(best[: len(offer)], offer, where=cheaper)
        np.copyto(made[: len(offer)], production, where=cheaper)
    return best, made


def _keep_cheaper(best: Floats, made: Integers, stock: Integers, offer: Floats, production: Integers) -> None:
    cheaper = offer + _TIE * np.abs(offer) < best[stock]
    best[stock[cheaper]], made[stock[cheaper]] = offer[cheaper], production[cheaper]


def _rising_levels(cost: Floats, later: Floats, stock: Integers, lowest: Integers, highest: Integers) -> Integers:
    """The lowest best level after production. With a convex `cost` it rises with the stock, whatever `later` is.

    So each pass settles the stocks midway between settled ones, and searches only between their levels.
    """
    count = len(stock)
    level = np.concatenate([lowest[:1], highest, highest[-1:]])  # the two ends stand for settled neighbours
    step = 1 << (count.bit_length() - 1)
    while step:
        places = np.arange(step, count + 1, 2 * step)
        start = np.maximum(level[places - step], lowest[places - 1])
        widths = np.minimum(level[np.minimum(places + step, count + 1)], highest[places - 1]) - start + 1
        offsets = np.cumsum(widths) - widths
        tried = np.arange(widths.sum()) + np.repeat(start - offsets, widths)
        offer = cost[tried - np.repeat(stock[places - 1], widths)] + later[tried]
        least = np.minimum.reduceat(offer, offsets)
        near = np.flatnonzero(offer <= np.repeat(least + _TIE * np.abs(least), widths))
        level[places] = tried[near[np.searchsorted(near, offsets)]]
        step //= 2
    return level[1:-1]
