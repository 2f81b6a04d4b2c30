"""Forecasts that weigh many curves by how well each has forecast the sales so far."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.errors import check_size
from ..core.fields import Floats
from .smoothing import DAMPING, Curves
from .spread import Spread

MAX_HISTORY = 2_000
SEASONS = (*range(2, 27), 52)
_CALENDAR_SEASONS = (4, 7, 12, 52)
_CURVE_MEMORY = 0.985  # the weight of an error, against that of the next period's
_SHAPES = ("constant", "linear", "exponential")
_BLENDED = 24
_MOST_GROWTH = 3
_FEWEST_SEASONAL_ERRORS = 6
_EVIDENCE_OF_NO_SALE = 0.1  # against that of a sale, so that two rare sales do not make a season
_RARELY_IDLE = 0.25  # the share of periods without a sale, up to which they are the exception


@dataclass(frozen=True, eq=False)
class SmoothedCurve:
    shape: str
    logarithmic: bool
    state: Floats
    """The level and the slope in the next period, and the seasonal terms from that period on."""
    gain: float

    def sales(self, periods: int, most: float) -> Floats:
        ahead, (level, slope), seasonal = np.arange(periods), self.state[:2], self.state[2:]
        values = level + slope * DAMPING * (1 - DAMPING**ahead) / (1 - DAMPING) + seasonal[ahead % len(seasonal)]
        return _as_sales(values, self.logarithmic, most)

    def later(self, periods: int) -> "SmoothedCurve":
        """The same curve, seen from that many periods on."""
        (level, slope), fading = self.state[:2], DAMPING**periods
        trend = [level + slope * DAMPING * (1 - fading) / (1 - DAMPING), slope * fading]
        return replace(self, state=np.concatenate([trend, np.roll(self.state[2:], -periods)]))


@dataclass(frozen=True, kw_only=True, eq=False)
class SalesForecast:
    """What was known after some period: the best curves, and the errors of the forecasts made before."""

    curves: tuple[SmoothedCurve, ...]
    """The best first."""
    weights: Floats
    most: float
    """No forecast is above this, however steep the curve."""
    errors: Floats
    """Sales less their forecast, in each period after the first sale."""
    outcomes: tuple[Floats, Floats]
    """The values and probabilities of the next period's demand."""
    standard_error: float
    passes_over_last: bool = False
    """Whether the last period sold nothing, and was taken for chance."""
    shape_errors: dict[str, float]
    """The root mean square error of the best curve of each shape, in which the latest periods weigh most."""

    @property
    def shape(self) -> str:
        return self.curves[0].shape

    @property
    def season(self) -> int | None:
        return length if (length := len(self.curves[0].state) - 2) > 1 else None

    @property
    def window(self) -> int:
        """The length of the moving average whose sales are as old as those behind the best curve's level."""
        return round(2 / min(max(self.curves[0].gain, 2 / (len(self.errors) + 2)), 1) - 1)

    def sales(self, periods: int) -> Floats:
        """The demand expected in each of the next periods."""
        return np.asarray(self.weights @ [curve.sales(periods, self.most) for curve in self.curves])

    def errors_of_total(self, periods: int) -> Floats:
        """The errors, with the probabilities of `outcomes`, of the demand of the next periods together.

        An error that moves the level by the share `gain` is made again, by that share, in each later period.
        """
        return np.asarray((self.outcomes[0] - self.sales(1)[0]) * self._spread_of_total(periods))

    def demand_sd(self, periods: int) -> Floats:
        """Of independent demands whose running totals would be as uncertain as those of the next periods are."""
        totals = [self._spread_of_total(count) ** 2 for count in range(1, periods + 1)]
        return np.asarray(self.standard_error * np.sqrt(np.diff(totals, prepend=0)))

    def _spread_of_total(self, periods: int) -> float:
        gain = float(self.weights @ [min(max(curve.gain, 0), 1) for curve in self.curves])
        expected = self.sales(periods)
        # Where sales are expected to rise, errors are taken to rise with their root.
        growth = np.clip(expected / (expected[0] or 1), 1, _MOST_GROWTH)
        return float(np.sqrt(growth @ (1 + gain * np.arange(periods)[::-1]) ** 2))


def rolling_forecasts(
    sales: Floats, season: int | None = None, places: Sequence[int] | None = None
) -> Iterator[SalesForecast]:
    """The forecast after each period, from that period and those before it alone. A `season` of 1 is none.

    `places` number the periods on their calendar, so that one with no figure does not shift the season.
    """
    places = places or range(len(sales))
    check_size(
        "periods of history", places[-1] - places[0] + 1, MAX_HISTORY, "keep the latest, or sum days with --every week"
    )
    contest = _Contest([season] if season else [1, *(length for length in SEASONS if length < len(sales))])
    errors, spread, expected, size = np.zeros(len(sales)), Spread(), 0.0, 0.0
    measured = 1  # the season whose errors `spread` has seen
    curves, weights, before = tuple[SmoothedCurve, ...](), np.ones(0), 0.0
    for sold, step in zip(sales.tolist(), [*np.diff(places).tolist(), 1], strict=True):
        if contest.seen:
            errors[contest.seen - 1] = error = sold - expected
            contest.score(sold, unit=max(spread.standard_error(size), abs(error) / 3, size / 100, spread.lump))
            spread.observe(error, size, sold)
        if contest.seen or sold:  # the periods before the first sale say nothing of those after it
            contest.observe(sold, step)
        best, shares, closest = contest.leaders()
        if by_chance := before > 0 and not sold and contest.mostly_sells and expected > contest.recent / 3:
            # One period without sales is chance, a stock-out, or not yet booked, but a curve that forgets fast takes it
            # for a collapse. Until the next period tells, it counts only as it would in the mean of all periods.
            curves, weights = tuple(curve.later(step) for curve in curves), weights * (1 - 1 / contest.seen)
            expected = float(weights @ [curve.sales(1, contest.most)[0] for curve in curves])
        else:
            curves, weights, expected = tuple(map(contest.curve, best)), shares, float(shares @ contest.guesses[best])
        before, leading = sold, int(contest.seasons[best[0]])
        if leading not in (1, measured) and contest.seen >= leading + _FEWEST_SEASONAL_ERRORS:
            measured, spread = leading, contest.spread_of(best, shares)
        size = _size(expected, contest.recent)
        misses, chances = spread.errors(size)
        yield SalesForecast(
            curves=curves,
            weights=weights,
            most=contest.most,
            errors=errors[: max(contest.seen - 1, 0)],
            outcomes=((expected + misses).clip(0), chances),
            standard_error=spread.standard_error(size),
            passes_over_last=by_chance,
            shape_errors=closest,
        )


class _Contest:
    """Every curve, with the errors that it has made one period ahead."""

    def __init__(self, seasons: list[int]) -> None:
        self._groups = [Curves(length) for length in seasons]
        self._places = [(one, row, column) for one in self._groups for row in (0, 1) for column in range(len(one.gain))]
        self.seasons = np.array([group.season for group, _, _ in self._places])
        self._logarithmic = np.array([row == 1 for _, row, _ in self._places])
        self._shapes = np.array([_shape(row == 1, group.sloped[column]) for group, row, column in self._places])
        # Of so many seasons, one would fit by chance: each starts with a handicap, in units of log-likelihood.
        self._handicaps = np.select([self.seasons == 1, np.isin(self.seasons, _CALENDAR_SEASONS)], [0.0, 2.0], 6.0)
        self.guesses, self._scaled_squares, self._squares = np.zeros((3, len(self._places)))
        self._past: deque[tuple[int, float, Floats, float]] = deque(maxlen=100)
        self._count, self._evidence, self.recent, self.most, self.seen = 0.0, 0.0, 0.0, 0.0, 0
        self._idle = 0

    @property
    def mostly_sells(self) -> bool:
        return self._idle <= _RARELY_IDLE * self.seen

    def score(self, sold: float, unit: float) -> None:
        squares = (sold - self.guesses) ** 2
        self._scaled_squares = _CURVE_MEMORY * self._scaled_squares + squares / unit**2
        self._squares = _CURVE_MEMORY * self._squares + squares
        # A season cannot be judged in its first cycle, so it enters level with the best curve that has none.
        plain = self.seasons == self.seasons[0]
        self._scaled_squares[(self.seasons > self.seen) & ~plain] = self._scaled_squares[plain].min()
        self._past.append((self.seen, sold, self.guesses, self.recent))
        self._count = _CURVE_MEMORY * self._count + 1
        self._evidence = _CURVE_MEMORY * self._evidence + (1 if sold else _EVIDENCE_OF_NO_SALE)

    def observe(self, sold: float, step: int) -> None:
        self.seen, self.most = self.seen + 1, max(self.most, _MOST_GROWTH * sold)
        self.recent = max(self.recent + (sold - self.recent) * max(0.1, 2 / (self.seen + 1)), 1e-9 * self.most)
        self._idle += not sold
        for group in self._groups:
            # 0 has no logarithm. By chance it is 1 below the level, as in Poisson regression; by season, far below.
            least = self.recent / (np.e if not sold and self.mostly_sells and group.season == 1 else 20)
            group.observe(np.array([sold, np.log(max(sold, least))]), step)
        values = np.concatenate([group.next_values().ravel() for group in self._groups])
        self.guesses = _as_sales(values, self._logarithmic, self.most)

    def leaders(self) -> tuple[Any, Floats, dict[str, float]]:
        """The places of the best curves, which share one season; their weights; and the least error by shape."""
        scores = self._evidence / 2 * np.log(self._scaled_squares + 1e-12) + self._handicaps
        scores[(self.seasons >= self.seen) & (self.seasons > self.seasons[0])] = np.inf
        ranking = np.argsort(scores, kind="stable")
        best = ranking[:_BLENDED]
        best = best[self.seasons[best] == self.seasons[best[0]]]
        weights = np.exp((scores[best[0]] - scores[best]) / 2)
        weights /= weights.sum()
        errors = np.sqrt(self._squares[ranking] / (self._count or 1))
        closest = {shape: float(errors[np.argmax(self._shapes[ranking] == shape)]) for shape in _SHAPES}
        return best, weights, closest

    def spread_of(self, best: Any, weights: Floats) -> Spread:
        """From these curves' own errors after their first cycle: those made without the season overstate it."""
        spread = Spread()
        for seen, sold, guesses, recent in self._past:
            if seen >= self.seasons[best[0]]:
                expected = float(weights @ guesses[best])
                spread.observe(sold - expected, _size(expected, recent), sold)
        return spread

    def curve(self, place: int) -> SmoothedCurve:
        group, row, column = self._places[place]
        state, turn = group.state[row, column], 2 + group.seen % group.season
        ahead = np.concatenate([state[:2], state[turn:], state[2:turn]])
        return SmoothedCurve(str(self._shapes[place]), row == 1, ahead, float(group.gain[column]))


def _size(expected: float, recent: float) -> float:
    """What errors are taken to grow with. Recent sales keep it above zero."""
    return 0.9 * expected + 0.1 * recent


def _shape(logarithmic: bool, sloped: bool) -> str:
    return _SHAPES[int(sloped) * (1 + logarithmic)]


def _as_sales(values: Floats, logarithmic: Any, most: float) -> Floats:
    return np.asarray(np.where(logarithmic, np.exp(np.minimum(values, 700)), values).clip(0, most))
