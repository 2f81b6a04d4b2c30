"""Each item, with all of it that has gone into other items, is a single-item problem.

To the core of `big_m.py` this adds, with `net_demand` the echelon demand and D[t, l] its sum over periods t..l:

    echelon_owed     echelon_backlog[i, t] = backlog[i, t] + sum_j quantity[j, i] echelon_backlog[j, t + lead[j]]
    echelon_balance  echelon_stock[i, t-1] - echelon_backlog[i, t-1] + production[i, t]
                     - echelon_stock[i, t] + echelon_backlog[i, t] = net_demand[i, t]
    stock_or_setup   echelon_stock[i, k-1] + sum_{t=k..l} (D[t, l] setup[i, t] + echelon_backlog[i, t]) >= D[k, l]

Here j are the parents of i. With `carry_over`, a run's first period with a lot counts `ready` in place of `setup`.
On routes it counts `set_up_for`, and the later periods count `start_up`, each summed over the item's machines.
"""

from functools import partial
from typing import Annotated, Any

import pyomo.environ as pyo
from pydantic import Field

from ...data.multi_item import MultiItem
from ...data.multi_item.plant import Plant
from ...data.multi_item.routes import Routes
from ..components.ls_inequalities import add_intervals
from ..components.single_item import SingleItem, spans_of
from ..core.expressions import add_rows
from ..core.metadata import CAPACITY, SEQUENCES, STOCK, UNSUPPLIED, strengthen
from ..core.registry import Model, register_formulation
from ..lot_sizing.parameters import add_spans
from .big_m import FEATURES, check_sequences_size, core_model
from .changeovers import add_connected_sequences
from .one_item import add_start_up_inequalities, start_up_size
from .routing import Sequencer, setups_of


@register_formulation("echelon", kind="multi_item", supports=FEATURES, extensible=True)
def echelon(problem: MultiItem, *, window: Annotated[int, Field(ge=1)] = 8) -> Model:
    """The textbook model with (l,S) inequalities on echelon stock, over up to `window` consecutive periods.

    Echelon stock is that of Clark and Scarf (1960), and its use in a MIP that of Pochet and Wolsey (2006). Here it is
    counted beyond what lot-for-lot MRP would have made, which takes in lead times, initial stock and receipts.
    """
    if problem.is_routed:
        check_sequences_size("echelon", Routes.of(problem))
    return echelon_model(problem, window, add_connected_sequences)


def echelon_model(problem: MultiItem, window: int, sequencer: Sequencer) -> Model:
    plant, window = Plant.of(problem), min(window, problem.periods)
    size = problem.periods * window * (window + 1) // 4
    single = {resource.name for resource in problem.all_resources if resource.one_item_per_period}
    discrete = [bool(single.intersection(item.machines) if problem.resources else single) for item in problem.items]
    size += sum(map(start_up_size, plant.demand[discrete].tolist())) // len(discrete)
    model = core_model(problem, plant, "echelon", like="big_m_ls", extra_size=size, sequencer=sequencer)
    names, goes_into = problem.names, plant.usage.T.tocsr()
    for row in plant.order:
        parents = zip(goes_into[[row]].indices, goes_into[[row]].data.tolist(), strict=True)
        users = [(names[parent], quantity, int(plant.lead[parent])) for parent, quantity in parents]
        late, lead = bool(plant.may_backlog[row]), int(plant.lead[row])
        if plant.uncertain[row] and not (users or plant.components(row)[0].size):
            continue  # its safety stock would leave the inequalities slack
        inequalities = partial(_add_inequalities, window=window, users=users, may_backlog=late, lead=lead)
        premises = [STOCK, UNSUPPLIED, *[SEQUENCES] * problem.is_routed]
        strengthen(model.item[names[row]], None, inequalities, premises, follows_parameters=True)
        if discrete[row]:
            inequalities = partial(add_start_up_inequalities, lead=lead)
            strengthen(model.item[names[row]], None, inequalities, [*premises, CAPACITY])
    return model


def _add_inequalities(
    block: Model, _: object, window: int, users: list[tuple[str, float, int]], may_backlog: bool, lead: int
) -> None:
    """`net_demand` is the echelon demand. `users` are the parents, each with its quantity and its lead time."""
    end, item = len(block.periods), block.parent_component()
    add_spans(block, spans_of(end, window))
    late_users = [(item[name], units, lead) for name, units, lead in users if hasattr(item[name], "echelon_backlog")]
    may_be_late = may_backlog or bool(late_users)

    def owed(b: Model, t: int) -> Any:
        within = (quantity * parent.echelon_backlog[min(t + lead, end)] for parent, quantity, lead in late_users)
        return b.echelon_backlog[t] == b.backlog[t] + sum(within)

    def net_stock(t: int) -> Any:
        return block.echelon_stock[t] - (block.echelon_backlog[t] if may_be_late else 0) if t else 0

    block.echelon_stock = pyo.Var(block.periods, bounds=(0, None), doc="What has been made ahead of echelon demand")
    if may_be_late:
        block.echelon_backlog = pyo.Var(block.periods, bounds=(0, None), doc="What is owed, by itself or in a parent")
        block.echelon_owed = pyo.Constraint(block.periods, rule=owed, doc="A parent's backlog holds its components")
    block.echelon_balance = pyo.Constraint(
        block.periods,
        rule=lambda b, t: net_stock(t - 1) + b.production[t] - net_stock(t) == b.net_demand[t],
        doc="Echelon stock and production meet echelon demand",
    )
    # A setup that is carried into a later period of a run was in an earlier one too, unless it is the initial setup.
    ready, started = getattr(block, "ready", block.setup), block.setup
    if hasattr(block, "machines"):
        ready, started = _on_any_machine(block, lead)
    echelon_item = SingleItem(
        end,
        block.production,
        ready,
        start_up={t: (ready if t == lead + 1 else started)[t] for t in block.periods},
        span_demand=block.span_demand,
        held=[0, *block.echelon_stock.values()],
        owed=block.echelon_backlog if may_be_late else None,
    )
    add_intervals(block, echelon_item)


def _on_any_machine(block: Model, lead: int) -> tuple[Any, Any]:
    """By period of arrival, a variable for how many machines are set up for an item, and one for its new setups."""
    model, name, periods = block.parent_block(), block.index(), list(block.periods)[lead:]
    ready = {t: [model.set_up_for[machine, name, t - lead] for machine in block.machines] for t in periods}
    started = {t: setups_of(model, name, t - lead, lead) for t in periods}

    def summed(what: str, terms: dict[int, list[Any]]) -> dict[int, Any]:
        if len(block.machines) == 1:
            return dict(block.setup.items()) | {t: only for t, (only,) in terms.items()}
        block.add_component(what, count := pyo.Var(periods, bounds=(0, None), doc="Summed over its machines"))
        add_rows(block, f"{what}_sum", {t: count[t] == sum(terms[t]) for t in periods}, "Its machines add up")
        return dict(block.setup.items()) | dict(count.items())

    return summed("machines_ready", ready), summed("machines_started", started)
