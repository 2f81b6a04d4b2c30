"""Items with uncertain demand: their expected backlog and service, and the least levels that service rules call for.

A cycle runs from a period in which an item is set up to the period before its next such one. The periods before the
first are a cycle too. Stock at the end of period t is a level less the demand of the periods a..t, where a is the first
period under `static`, and the first of t's cycle under `static_dynamic`. So a plan is its setups and expected lots, and
under either strategy the expected net stock is that of the mean demand.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..core.distributions.period_sums import PeriodSums, least_level
from ..core.errors import InputError
from ..core.fields import Floats, per_period
from ..core.options import call_with_options
from ..rules.items import named_items
from ..rules.traits import Entry, ServiceLevel, arguments_of, rule_of
from .parts import Item
from .plan import ItemService, MultiItemPlan
from .plant import Integers, Plant

if TYPE_CHECKING:
    from .problem import MultiItem

_DECIMALS = 12
"""Of a chance or a share, so that one that just meets a rule does not show as below it."""


@dataclass(frozen=True)
class UncertainItem:
    """Periods count from 0, and arguments broadcast. `start` is the first period of a cycle, and `period` lies in it.

    `net` is the customers' expected net stock at the end of `period`: `unmade[period]` plus all lots up to `start`.
    """

    demand: PeriodSums
    reviews: bool
    """Whether each cycle orders up to its level, as under `static_dynamic`."""
    unmade: Floats
    """The expected net stock if nothing is made."""
    receipts: Floats
    opening: float
    """The initial stock, with the receipts of period 1."""

    @classmethod
    def of(cls, problem: "MultiItem", item: Item) -> Self:
        """An item whose demand is certain has a standard deviation of 0."""
        sd, receipts = per_period(item.demand_sd or 0.0, problem.periods), item.receipts_by_period()
        demand = PeriodSums(np.array(item.demand), sd, item.demand_distribution)
        unmade = item.initial_inventory + np.cumsum(receipts - item.due())
        return cls(demand, problem.strategy == "static_dynamic", unmade, receipts, item.initial_inventory + receipts[0])

    @property
    def periods(self) -> Integers:
        return np.arange(len(self.unmade))

    def since(self, start: Any) -> Any:
        """The first period whose demand a cycle's level does not know."""
        return start if self.reviews else np.zeros_like(start)

    def level(self, start: Any, period: Any, net: Any) -> Floats:
        return np.asarray(net + self.demand.mean(self.since(start), period))

    def shortage(self, start: Any, period: Any, net: Any) -> tuple[Floats, Floats]:
        """The chance that a period ends short, and its expected backlog, which falls with `net` at that rate."""
        return self.demand.tail(self.since(start), period, self.level(start, period, net))

    def backlog(self, start: Any, period: Any, net: Any) -> Floats:
        return self.shortage(start, period, net)[1]

    def late(self, start: Any, period: Any, net: Any) -> Floats:
        """The expected part of a period's own demand that stock does not meet. Older backlog is served first."""
        level, since = self.level(start, period, net), self.since(start)
        return self.demand.loss(since, period, level) - self.demand.loss(since, period - 1, level)

    def net_for_risk(self, start: Any, period: Any, risk: Any) -> Floats:
        """The least `net` at which a period ends short with a chance of at most `risk`; -inf for a risk of 1."""
        since = self.since(start)
        level = self.demand.upper_quantile(since, period, np.where(risk < 1, np.maximum(risk, 1e-300), 0.5))
        return np.where(risk < 1, level - self.demand.mean(since, period), -np.inf)

    def made_for_fill_rate(self, rate: float) -> Floats:
        """By first and last period, the least sum of lots with which a cycle has this fill rate.

        A fill rate is not concave in the level, but it passes any positive rate only once. Where parents could take
        some of the opening stock, the answer is negative.
        """
        start, end = np.triu_indices(len(self.periods))
        since, asked = self.since(start), self.demand.mean(start, end)

        def owed(through: Any, period: Any, made: Floats) -> Floats:
            return self.demand.loss(since, through, self.level(start, period, self.unmade[period] + made))

        def suffices(made: Floats) -> Any:
            late = owed(end, end, made) - owed(start - 1, start, made)  # the sum of `late`, but for receipts
            for t in np.flatnonzero(self.receipts[1:]) + 1:
                late += ((start < t) & (t <= end)) * (owed(t - 1, t - 1, made) - owed(t - 1, t, made))
            return (late <= (1 - rate) * asked) | (asked == 0) | (rate == 0)

        least = np.zeros((len(self.periods),) * 2)
        step = self.demand.sd(since, end) + asked
        supply = least_level(lambda supply: suffices(supply - self.opening), self.opening - self.unmade[end], step)
        least[start, end] = supply - self.opening
        return least

    def least_made(self, wanted: ServiceLevel, floor: float = 0.0) -> Floats:
        """By first and last period, the least sum of lots up to a cycle's start that gives it this service."""
        start, period = self.periods[:, None], self.periods
        each = np.maximum(self.net_for_risk(start, period, wanted.risk) - self.unmade, floor)
        each = np.where(start <= period, each, floor)
        least: Floats = np.maximum.accumulate(each, axis=1)
        return np.maximum(least, self.made_for_fill_rate(wanted.fill_rate)) if wanted.fill_rate else least

    def service(self, start: Integers, net: Floats) -> ItemService:
        """Of a plan, from each period's `start` and `net`."""
        period, sd = self.periods, self.demand.sd(self.since(start), self.periods)
        late, asked = self._late_by_cycle(start, net)
        # Where the chance jumps, a level that is short by rounding alone has reached the jump.
        risk = self.shortage(start, period, net + self._slack() * (self.demand.is_whole | (sd == 0)))[0]
        return ItemService(
            level=self.level(start, period, net).tolist(),
            safety_stock=net[np.searchsorted(start, start, side="right") - 1].tolist(),
            no_shortage=(1 - risk).round(_DECIMALS).tolist(),
            cycle_fill_rate=_share_met(late, asked)[start].tolist(),
            fill_rate=float(_share_met(late.sum(), asked.sum())),
        )

    def breaches(self, start: Integers, net: Floats, wanted: ServiceLevel) -> Iterator[str]:
        net = net + self._slack()
        risk, (late, asked) = self.shortage(start, self.periods, net)[0], self._late_by_cycle(start, net)
        for t in np.flatnonzero(risk > wanted.risk * (1 + 1e-11))[:1]:
            yield f"period {t + 1} ends short with a chance of {risk[t]:.6g}, above {wanted.risk[t]:g}"
        for t in np.flatnonzero((met := _share_met(late, asked)) < wanted.fill_rate - 1e-11)[:1]:
            yield f"the cycle from period {t + 1} has a fill rate of {met[t]:.6g}, below {wanted.fill_rate:g}"

    def _late_by_cycle(self, start: Integers, net: Floats) -> tuple[Any, Any]:
        late = self.late(start, self.periods, net)
        return np.bincount(start, late), np.bincount(start, self.demand.means)

    def _slack(self) -> Floats:
        """A solver's tolerance on stock."""
        means = self.demand.means
        return np.asarray(1e-6 * means[means > 0].min(initial=1.0) + 1e-12 * np.cumsum(means))


def _share_met(late: Any, asked: Any) -> Floats:
    return np.asarray(np.clip(1 - late / np.where(asked > 0, asked, np.inf), 0, 1).round(_DECIMALS))


def useful_safety_stock(problem: "MultiItem", plant: Plant) -> Floats:
    """For each item, an expected net stock beyond which one more unit of its last lot saves nothing.

    If each period from that lot on ends short with a chance of at most p, the unit saves at most p times their holding
    and backlog costs. It costs their holding and its making, less the holding of its components. Where that is nothing,
    more stock always saves something, and the limit is where the saving is lost in rounding.
    """
    rates = plant.holding_cost, plant.holding_cost + plant.backlog_cost
    held, at_stake = (np.cumsum(rate[:, ::-1], axis=1)[:, ::-1] for rate in rates)
    released = np.maximum(np.arange(plant.periods) - plant.lead[:, None], 0)
    spent = held - np.take_along_axis(plant.usage @ held, released, axis=1)
    # Customers may get a component's unit after it was made, so only its holding is sure to count.
    spent += plant.unit_cost * (plant.usage.sum(axis=0) == 0)[:, None]
    risks = np.divide(spent, at_stake, out=np.ones_like(spent), where=at_stake > 0).min(axis=1).clip(1e-15, 1)
    most = np.zeros(len(risks))
    for row in np.flatnonzero(plant.uncertain).tolist():
        item = UncertainItem.of(problem, problem.items[row])
        starts = item.periods[: None if item.reviews else 1, None]
        most[row] = max(item.net_for_risk(starts, item.periods, risks[row]).max(), 0)
    return most


def cycle_starts(begins: Any) -> Integers:
    """For each period, the first of its cycle, from whether each period has a setup."""
    return np.maximum.accumulate(np.where(begins, np.arange(np.shape(begins)[-1]), 0), axis=-1)


def begins_cycle(plan: MultiItemPlan, name: str) -> Any:
    """By period, whether an item is set up, anew or carried over."""
    own = plan.items[name]
    return np.add(own.setup, own.production) + plan.carried_over.get(name, 0) > 0


def customers_stock(net: Floats, demand: Floats) -> Floats:
    """A component's expected net stock, less what a later lot of a parent needs."""
    asked = demand.cumsum()
    return np.asarray(np.minimum.accumulate((net + asked)[::-1])[::-1] - asked)


def service_level(entries: Iterable[Entry], periods: int) -> ServiceLevel:
    """The tightest service that some rules of one item ask for."""
    risk, rate = np.ones(periods), 0.0
    for entry in entries:
        if trait := rule_of(entry).service_level:
            own = call_with_options(entry["name"], trait, periods, options=arguments_of(entry))
            risk, rate = np.minimum(risk, own.risk), max(rate, own.fill_rate)
    return ServiceLevel(risk, rate)


def service_levels(problem: "MultiItem") -> dict[str, ServiceLevel]:
    """By the name of each item that has any rule on its service."""
    wanted = {rule.name for rule in map(rule_of, problem.extensions) if rule.service_level}
    rules = problem.item_extensions(wanted).items()
    return {name: service_level(entries, problem.periods) for name, entries in rules if entries}


def check_rule(problem: "MultiItem", name: str, entry: Entry) -> None:
    """Refuse a rule that has no meaning for an item."""
    item, rule = problem.items[problem.names.index(name)], rule_of(entry)
    on_lots = rule.stated.keys() & {"least_lot", "most_lot", "multiple"}
    if item.is_uncertain and rule.needs_certain_demand:
        raise InputError(f"{rule.name} cannot be combined with the uncertain demand of item {name!r}")
    if item.is_uncertain and on_lots and problem.strategy == "static_dynamic":
        raise InputError(f"{rule.name} cannot be combined with static_dynamic, where item {name!r} has random lots")
    if rule.service_level:
        wanted, stock = service_level([entry], problem.periods), UncertainItem.of(problem, item)
        is_random = stock.demand.sd(stock.since(stock.periods), stock.periods) > 0
        if np.any(is_random & ((wanted.risk == 0) | (wanted.fill_rate == 1))):
            raise InputError(
                f"{rule.name}: no stock of {name!r} is enough for sure; give a risk above 0, a rate below 1"
            )
        if wanted.fill_rate and is_random.any() and not any(item.demand):
            raise InputError(f"{rule.name}: {name!r} has a demand_sd but no mean demand, of which a share could be met")


def check_uncertainty(problem: "MultiItem") -> None:
    """Refuse what cannot be combined with uncertain demand."""
    reviews = problem.strategy == "static_dynamic"
    if reviews and problem.bill_of_materials:
        raise InputError("static_dynamic cannot be combined with a bill_of_materials, as the parts' demand is random")
    if reviews and problem.is_routed:
        raise InputError("static_dynamic cannot be combined with changeovers or alternatives; use static")
    for name, item in zip(problem.names, problem.items, strict=True):
        try:
            UncertainItem.of(problem, item)
        except InputError as error:
            raise type(error)(f"items: {name!r}: {error}") from None
        for field in ("lead_time", "firm_orders") if reviews and item.is_uncertain else ():
            if np.any(getattr(item, field)):
                raise InputError(f"items: {name!r}: {field} cannot be combined with static_dynamic; use static")
    for entry in problem.extensions:
        rule = rule_of(entry)
        is_for_items = rule.stated or rule.service_level or rule.needs_certain_demand
        for name in named_items(entry.get("item"), problem.names) if is_for_items else ():
            check_rule(problem, name, {key: value for key, value in entry.items() if key != "item"})
