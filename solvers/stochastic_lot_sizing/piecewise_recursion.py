"""The exact recursion on any tree without rules, for a linear cost of production, whatever the size of the demands.

The state is the level: initial stock plus all production so far. By the production-path property of Guan and Miller
(2008), a lot brings that up to the cumulative demand of some node below, or to a bend of its cost; with whole lots, to
a whole number beside it. So a node's cost to go has a few linear pieces for each node of its subtree, and no lattice
is needed. The functions of all nodes of a stage are treated at once, in flat arrays.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ...data.core.errors import check_size
from ...data.core.fields import Floats
from ...data.core.rounding import ROUNDING
from ...data.uncertainty.lattice import bends
from ...data.uncertainty.scenario_tree.tree import Nodes
from ...data.uncertainty.stochastic_lot_sizing import (
    BACKLOG,
    INVENTORY,
    PRODUCTION,
    SETUP,
    CurveTerm,
    StochasticLotSizing,
)

ALWAYS = 1e200
MAX_STAGE_PIECES, MAX_PIECES = 4_000_000, 100_000_000

_ROUNDING = 1e-12


class Forest(NamedTuple):
    """Trees whose roots are at the stage `first` of a problem's tree, and have the costs that it has from there on."""

    stages: Sequence[Nodes]
    parent: Nodes
    prices: Floats
    sold: Floats
    """By node, the level that leaves no stock and no backlog."""
    opening: Floats
    """By root, its level."""
    first: int = 0
    least: Floats | None = None
    """By node, the level that its lot must reach, if that is not the problem's own."""

    @classmethod
    def of(cls, lots: StochasticLotSizing) -> Self:
        """The problem's own tree. Whole lots are counted from 0, so that their levels are whole."""
        tree = lots.tree
        if lots.whole_lots:
            return cls(tree.stages, tree.parent, lots.prices, lots.unmet_in_steps(1), np.zeros(1))
        return cls(tree.stages, tree.parent, lots.prices, tree.cumulative_demand, np.array([lots.initial_inventory]))

    @classmethod
    def of_paths(cls, lots: StochasticLotSizing, sold: Floats, opening: Floats, first: int) -> Self:
        """A tree without branches for each column of cumulative demand, if costs depend on the period alone."""
        nodes, examples = np.arange(sold.size), [stage[0] for stage in lots.tree.stages[first:]]
        prices = np.repeat(lots.prices[:, examples] / lots.tree.probability[examples], len(opening), axis=1)
        return cls(list(nodes.reshape(sold.shape)), nodes - len(opening), prices, sold.ravel(), opening, first)


class Pieces(NamedTuple):
    """Function `owner` is `intercept + slope * x` from `start` to its next piece. Sorted by owner, then start."""

    owner: Nodes
    start: Floats
    intercept: Floats
    slope: Floats

    def take(self, chosen: Any) -> "Pieces":
        return Pieces(self.owner[chosen], self.start[chosen], self.intercept[chosen], self.slope[chosen])

    def first(self) -> Any:
        """Which pieces begin a function."""
        return np.append(True, self.owner[1:] != self.owner[:-1])

    def terms(self) -> "Lines":
        """Each piece less the one after it."""
        inner = ~np.roll(self.first(), -1)
        intercept, slope = (values - np.roll(values, -1) * inner for values in (self.intercept, self.slope))
        return Lines(self.owner, np.where(inner, np.roll(self.start, -1), ALWAYS), intercept, slope)


class Lines(NamedTuple):
    """Lines that count towards function `owner` below `end`. Functions are added by putting their terms together.

    Sums run from the right, so that a prohibitive cost of shortage takes no digits from the levels that avoid it.
    """

    owner: Nodes
    end: Floats
    intercept: Floats
    slope: Floats


def below(owner: Nodes, end: Any, intercept: Any, slope: Any) -> Lines:
    """For each owner, the function that is a line before `end`, and 0 from there on."""
    return Lines(owner, *(np.broadcast_to(values, owner.shape) for values in (end, intercept, slope)))


def joined(parts: Sequence[Lines]) -> Lines:
    return Lines(*map(np.concatenate, zip(*parts, strict=True)))


def added(terms: Lines) -> Pieces:
    """The sum of each owner's terms, of which one must end at `ALWAYS`."""
    order = np.lexsort((terms.end, terms.owner))
    owner, end = terms.owner[order], terms.end[order]
    begins = np.flatnonzero(np.append(True, (owner[1:] != owner[:-1]) | (end[1:] != end[:-1])))
    owner, before = owner[begins], np.roll(end[begins], 1)
    at_ends = (np.add.reduceat(values[order], begins) for values in (terms.intercept, terms.slope))
    intercept, slope = (running(np.add, values[::-1], owner[::-1])[::-1] for values in at_ends)
    return Pieces(owner, np.where(before == ALWAYS, -ALWAYS, before), intercept, slope)


def running(combine: Callable[[Floats, Floats], Floats], values: Floats, owner: Nodes) -> Floats:
    """A running sum or minimum within each owner, by doubling: one long cumulative sum would lose digits."""
    values, reach = values.copy(), 1
    while (same := owner[reach:] == owner[:-reach]).any():
        values[reach:] = np.where(same, combine(values[reach:], values[:-reach]), values[reach:])
        reach *= 2
    return values


def produce_or_not(ahead: Pieces, least: Floats, setup: Floats) -> tuple[Pieces, Floats]:
    """The lower of staying at a level and paying the setup to reach a better one, and for each piece that level.

    `ahead` is the cost of leaving a node at a level, with all units priced from zero. It only ever jumps down, so its
    minima are at the starts of pieces. Below `least` there is no staying, so one piece stands for all those levels.
    """
    ahead = ahead.take(ahead.first() | (ahead.start >= least[ahead.owner]))
    owner, start, intercept, slope = ahead
    short = ahead.first()
    last, count = np.roll(short, -1), np.arange(len(owner))
    at_start = np.where(short, np.inf, intercept + slope * np.where(short, 0, start))
    lowest = running(np.minimum, at_start[::-1], owner[::-1])[::-1]
    where_lowest = np.minimum.accumulate(np.where(at_start == lowest, count, len(count) - 1)[::-1])[::-1]
    moving = np.where(last, np.inf, setup[owner] + np.roll(lowest, -1))
    target, end = start[np.roll(where_lowest, -1)], np.roll(start, -1)

    moves_first = at_start > moving
    moves_last = np.where(short | last, short, intercept + slope * np.where(last, 0, end) > moving)
    splits = (moves_first != moves_last) & (slope != 0)
    crossing = np.clip((moving[splits] - intercept[splits]) / slope[splits], start[splits], end[splits])
    # Under a prohibitive cost of backlog, staying is better only within rounding of the end.
    wide = ~moves_first[splits] | (crossing < end[splits] * (1 - _ROUNDING))
    splits[np.flatnonzero(splits)] = wide
    source = np.repeat(count, 1 + splits)
    second = source == np.append(-1, source[:-1])
    starts = start[source]
    starts[second] = crossing[wide]
    moves = moves_first[source] != second
    best = Pieces(owner[source], starts, np.where(moves, moving[source], intercept[source]), slope[source] * ~moves)
    targets = np.where(moves, target[source], -np.inf)
    repeats = moves & (targets == np.roll(targets, 1)) & ~best.first()
    return best.take(~repeats), targets[~repeats]


def piece_at(pieces: Pieces, owner: Nodes, level: Floats) -> Nodes:
    """numpy orders complex numbers by their real part first, and so can search pairs."""
    return np.searchsorted(pieces.owner + 1j * pieces.start, owner + 1j * level, side="right") - 1


def plain_optimum(lots: StochasticLotSizing) -> tuple[float, Floats] | None:
    """The least expected cost without the rules, a capacity among them, and the production at each node.

    None if the cost of production is curved, a cost of stock is quadratic, or only the rules bound the cost.
    """
    if lots.stock_pays or any(term.side == "lot" or term.squared for term in lots.terms):
        return None
    check_recursion_size(lots)
    costs, production = forest_optimum(lots, Forest.of(lots))
    return float(costs[0]), lots.with_make_up_runs(production)


def check_recursion_size(lots: StochasticLotSizing) -> None:
    """A node gives every node above it a piece for each bend of its cost, or two if that is between whole levels."""
    pieces = 1 + np.bincount(bends(lots, "stock")[0], minlength=len(lots.tree))
    if lots.whole_lots:
        pieces *= 1 + (lots.unmet_in_steps(1) % 1 != 0)
    by_stage, advice = np.bincount(lots.tree.stage, pieces), "use fewer branches, periods or breakpoints"
    check_size("pieces of cost functions in a stage", int(by_stage.sum()), MAX_STAGE_PIECES, advice)
    check_size("pieces of cost functions", int(by_stage @ np.arange(len(by_stage))), MAX_PIECES, advice)


def rounding_noise(lots: StochasticLotSizing) -> float:
    """How far rounding may move the value, for which every level is priced from zero and that is then taken off."""
    forest, unit = Forest.of(lots), max(lots.prices[PRODUCTION, nodes].sum() for nodes in lots.deciding)
    level = np.abs(forest.sold).max() + abs(forest.opening[0])
    return float(1e-14 * level * (unit + np.abs(lots.prices[INVENTORY]).sum()))


def forest_optimum(lots: StochasticLotSizing, forest: Forest) -> tuple[Floats, Floats]:
    """Each root's least cost, and the production at each node, without the make-up runs."""
    least, parent = _least_levels(lots, forest) if forest.least is None else forest.least, forest.parent
    to_go: list[Lines] = []
    decisions = []
    for stage, nodes in reversed(list(enumerate(forest.stages, forest.first))):
        to_go = [terms._replace(owner=parent[terms.owner]) for terms in to_go]
        if lots.seen_first:
            to_go += _stock_costs(lots, forest, stage)
        if stage != (0 if lots.seen_first else lots.tree.periods):
            unit = forest.prices[PRODUCTION, nodes]
            ahead = added(joined([*to_go, below(nodes, ALWAYS, 0.0, unit), below(nodes, least[nodes], 0.0, 0.0)]))
            best, target = produce_or_not(ahead, least, forest.prices[SETUP])
            decisions.append((nodes, best, target))
            to_go = [best.terms(), below(nodes, ALWAYS, 0.0, -unit)]
        if not lots.seen_first:
            to_go += _stock_costs(lots, forest, stage)

    roots, level, production = forest.stages[0], np.zeros(len(parent)), np.zeros(len(parent))
    level[roots], total = forest.opening, added(joined(to_go))
    noise = 0 if lots.whole_lots else ROUNDING  # a level that misses a demand only by rounding meets it
    opening = total.take(piece_at(total, roots, forest.opening + noise * np.abs(forest.opening)))
    for nodes, best, target in reversed(decisions):
        before = level[nodes if nodes is roots else parent[nodes]]
        reached = target[piece_at(best, nodes, before + noise * np.abs(before))]
        # A target between whole numbers misses one by rounding, or ties with both.
        level[nodes] = np.maximum(np.rint(reached) if lots.whole_lots else reached, before)
        production[nodes] = level[nodes] - before
    return opening.intercept + opening.slope * forest.opening, production


def _least_levels(lots: StochasticLotSizing, forest: Forest) -> Floats:
    """By node, the level that its lot must reach."""
    if lots.makes_up:
        return forest.sold
    least = np.zeros(len(forest.sold))
    if not lots.may_backlog:
        np.maximum.at(least, lots.supplier[1:], np.ceil(forest.sold[1:]))
    return least


def _stock_costs(lots: StochasticLotSizing, forest: Forest, stage: int) -> list[Lines]:
    """Of a stage's nodes: a line, and a hinge at each bend."""
    nodes, example = forest.stages[stage - forest.first], lots.tree.stages[stage][:1]
    sold, prices = forest.sold[nodes], forest.prices[:, nodes]
    hinge = _whole_hinge if lots.whole_lots else _hinge
    terms = [below(nodes, ALWAYS, -prices[INVENTORY] * sold, prices[INVENTORY])]
    shortage = prices[INVENTORY] + prices[BACKLOG]
    if lots.makes_up and stage == lots.tree.periods:
        shortage += prices[PRODUCTION]
        terms.append(below(nodes, sold, prices[SETUP] + shortage * sold, -shortage))
    else:
        terms += hinge(nodes, sold, shortage)
    for row, term in lots.terms_of("stock"):
        assert isinstance(term, CurveTerm)
        if example[0] in term.nodes:
            (kinks, slopes), price = term.by_net_stock(), prices[row]
            last = np.append(0, kinks)[None, -1:]
            at_last = term.values(example, last.clip(0), (-last).clip(0)).item()
            terms.append(below(nodes, ALWAYS, price * (at_last - slopes[-1] * (last[0] + sold)), price * slopes[-1]))
            for kink, rise in zip(kinks, np.diff(slopes), strict=True):
                terms += hinge(nodes, sold + kink, price * rise)
    return terms


def _hinge(nodes: Nodes, end: Floats, rate: Floats) -> list[Lines]:
    """`rate` for each unit short of `end`."""
    paid = rate != 0
    return [below(nodes[paid], end[paid], (rate * end)[paid], -rate[paid])]


def _whole_hinge(nodes: Nodes, end: Floats, rate: Floats) -> list[Lines]:
    """The same at whole levels, and straight between them."""
    whole = np.floor(end)
    return [*_hinge(nodes, whole, rate * (whole + 1 - end)), *_hinge(nodes, whole + 1, rate * (end - whole))]
