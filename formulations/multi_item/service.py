"""The rules on the service of an item in a factory with uncertain demand. Each is a least level, and so is exact.

With `net_stock` and `in_cycle` of `expected_backlog.py`, and S[i, j] the least supply of the cycle i..j:

    rule, for a risk       net_stock[t] >= the quantile of the demand of 1..t, less its mean; under `static_dynamic`,
                           sum_a in_cycle[a, t] times that of a..t
    rule, for a fill rate  the supply in period j >= sum_i S[i, j] (in_cycle[i, j] - in_cycle[i, j+1])
    least_supply           cycle_supply[i, j] >= S[i, j] cycle[i, j], which strengthens `cycles.py`
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...data.core.errors import UnsupportedError
from ...data.core.fields import Floats
from ...data.multi_item.uncertain import service_level
from ...data.rules import Entry
from ...data.rules.traits import ServiceLevel
from ..core.build_record import problem_of
from ..core.building import check_model_size
from ..core.expressions import add_rows, dot
from ..core.metadata import BALANCE, STOCK, UNSUPPLIED, derive, metadata_of, strengthen
from ..core.registry import Model
from ..core.surplus import add_surplus
from .expected_backlog import add_in_cycle, ready_of, uncertain_item


def add_service(model: Model, block: Model, entry: Entry) -> None:
    """Put a rule for an item's `model` on `block`."""
    problem, metadata = problem_of(model), metadata_of(model)
    if problem.backlog_cost is None:  # its demand is certain, and never late
        return
    wanted = service_level([entry], problem.periods)
    if wanted.fill_rate:
        if flows := [*metadata.supplies, *metadata.demands]:
            raise UnsupportedError(f"a fill rate by cycle cannot be combined with the flow {flows[0]}")
        check_model_size(entry["name"], 4 * problem.periods**2, "plan in longer periods")
        if not hasattr(model, "in_cycle"):
            add_in_cycle(block, ready_of(model))
        derive(model, None, partial(_add_fill_rate, block=block, rate=wanted.fill_rate), [BALANCE])
    else:
        derive(model, None, partial(_add_risk, block=block, risk=wanted.risk))
    if hasattr(model, "cycle_supply"):
        strengthen(model, None, partial(_add_least_supply, block=block, wanted=wanted), [STOCK, UNSUPPLIED])


def _net_stock(model: Model) -> Callable[[int], Any]:
    if hasattr(model, "net_stock"):
        return lambda t: model.net_stock[t]
    # A component whose demand is certain may hold stock for a parent while customers wait.
    is_component = hasattr(model, "only_customers_wait")
    return lambda t: (0 if is_component else model.inventory[t]) - model.backlog[t]


def _add_risk(model: Model, _: object, block: Model, risk: Floats) -> None:
    item, net, by_cycle = uncertain_item(model), _net_stock(model), hasattr(model, "in_cycle")
    least = item.net_for_risk(item.periods[: None if by_cycle else 1], item.periods[:, None], risk[:, None])

    def floor(t: int) -> Any:
        own = least[t - 1, :t].tolist()
        return dot(own, (model.in_cycle[a, t] for a in range(1, t + 1))) if by_cycle else own[0]

    rows = {t: net(t) >= floor(t) for t in model.periods if risk[t - 1] < 1}
    add_rows(block, "rule", rows, "A period's level keeps the chance of a shortage within the risk")
    _allow(model, block, least.max())


def _add_fill_rate(model: Model, _: object, block: Model, rate: float) -> None:
    item, net, last = uncertain_item(model), _net_stock(model), len(model.periods)
    if hasattr(model, "only_customers_wait") and item.receipts[1:].any():
        raise UnsupportedError("a fill rate by cycle cannot be combined with a component's receipts after period 1")
    share, least = (model if hasattr(model, "in_cycle") else block).in_cycle, item.made_for_fill_rate(rate)

    def rule(j: int) -> Any:
        ends = [share[i, j] - share[i, j + 1] if j < last else share[i, j] for i in range(1, j + 1)]
        supplies = zip((item.opening + least[:j, j - 1]).tolist(), ends, strict=True)
        return net(j) + float(item.opening - item.unmade[j - 1]) >= sum(supply * end for supply, end in supplies)

    add_rows(block, "rule", {j: rule(j) for j in model.periods}, "A cycle's level gives it the fill rate")
    _allow(model, block, np.triu(least + item.unmade).max())


def _allow(model: Model, block: Model, safety_stock: float) -> None:
    """Widen the big-Ms, by no more than new data ask beyond the old."""
    allowed = getattr(block, "_surplus", 0.0)
    add_surplus(model, max(safety_stock - allowed, 0))
    block._surplus = max(allowed, float(safety_stock))


def _add_least_supply(model: Model, _: object, block: Model, wanted: ServiceLevel) -> None:
    if hasattr(model, "cycle_supply"):
        item = uncertain_item(model)
        least = (item.opening + item.least_made(wanted, floor=-item.opening)).tolist()
        rows = {
            (i, j): dot((1.0, -least[max(i - 1, 0)][j - 1]), (model.cycle_supply[i, j], share)) >= 0
            for (i, j), share in model.cycle.items()
        }
        add_rows(block, "least_supply", rows, "A cycle has at least the supply that the rule asks of it")
