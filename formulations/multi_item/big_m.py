"""The textbook model, which is also the core that `echelon` strengthens.

Each item i is a block with a single item's variables and cost (`lot_sizing/big_m.py`). A lot that arrives in period t
takes its components, and its time of each resource r, in t - lead[i]; none can be released before period 1.

    minimise             sum_i total_cost[i] + sum_{r,t} discount^(t-1) overtime_cost[r, t] overtime[r, t]
    dependent_demand     sum_{parents j} quantity[j, i] production[j, t + lead[j]]
    balance              inventory[i, t-1] - backlog[i, t-1] + production[i, t] + open_receipts[i, t]
                         - dependent_demand[i, t] - inventory[i, t] + backlog[i, t] = demand[i, t]
    only_customers_wait  backlog[i, t] - backlog[i, t-1] <= demand[i, t], for a component
    setup_link           production[i, t] <= M[i, t] setup[i, t]
    firm_lot, firm_setup production[i, t] >= firm_orders[i, t] and setup[i, t] >= 1, where there is such an order
    capacity_limit       production[i, t] <= the lot that fills a period
    time_used            sum_i unit_time[r, i] production[i, t + lead[i]] + setup_time[r, i] setup[i, t + lead[i]]
    shared_capacity      time_used[r, t] - overtime[r, t] <= capacity[r, t]

The initial backlog is part of demand[i, 1], and an initial setup may be carried into the first period.

With `carry_over` (Suerie and Stadtler 2003), `ready` takes the place of `setup` in `setup_link`. Of the items i on
machine m, in the period of their release:

    ready_once                    ready[i, t] = setup[i, t] + carried_over[i, t]
    carried_from                  carried_over[i, t] <= setup[i, t-1] + carried_through[i, t-1]
    carried_in_first              carried_through[i, t] <= carried_over[i, t]
    one_carried                   sum_i carried_over[i, t] <= 1
    unchanged_if_carried_through  unchanged[m, t] = sum_i carried_through[i, t]
    alone_if_unchanged            ready[i, t] - carried_through[i, t] + unchanged[m, t] <= 1

With changeovers or alternative machines, `routing.py` and `changeovers.py` take the place of that.
`expected_backlog.py` has what uncertain demand adds.
"""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from ...data.lot_sizing import LotSizing
from ...data.multi_item import MultiItem
from ...data.multi_item.plant import Plant
from ...data.multi_item.problem import OPENING_STATE, ROUTING
from ...data.multi_item.routes import Routes
from ..core.build_record import BuildRecord
from ..core.building import MAX_MODEL_SIZE, check_model_size
from ..core.metadata import CAPACITY, Derived, derive, metadata_of
from ..core.registry import Model, formulations_of, register_formulation
from ..lot_sizing.big_m import CORE_SIZE, add_capacity_limit, add_decisions, declare_core, discounted_cost, largest_lot
from .changeovers import CHANGEOVER_SIZE, add_ordered_sequences
from .expected_backlog import add_expected_backlog, expected_backlog_size
from .parameters import model_of_blocks, set_item_parameters, slots_of, with_lot_limits
from .routing import Sequencer, add_routes

_FACTORY = ("backlog", "overtime", "resources", "receipts", "bill_of_materials", "carry_over")
FEATURES = (*_FACTORY, *OPENING_STATE, *ROUTING, "demand_sd", "static_dynamic")


@register_formulation("big_m", kind="multi_item", supports=FEATURES, extensible=True)
def big_m(problem: MultiItem) -> Model:
    """The textbook model, with each big-M taken from the data.

    The problem is that of Billington, McClain and Thomas (1983), as Tempelmeier and Derstroff (1996) state it.
    """
    return core_model(problem, Plant.of(problem), "big_m")


def core_model(
    problem: MultiItem,
    plant: Plant,
    name: str,
    *,
    like: str = "big_m",
    extra_size: int = 0,
    sequencer: Sequencer | None = None,
) -> Model:
    """Extensions and edits treat each block as one of the single-item formulation `like`."""
    size = len(problem.items) * (CORE_SIZE * problem.periods + extra_size) + expected_backlog_size(problem)
    check_model_size(name, size, size_advice(problem))
    routes = Routes.of(problem, plant) if problem.is_routed else None
    carries = problem.carry_over and not routes
    if routes and not sequencer:
        check_sequences_size(name, routes)
    model, items, single = model_of_blocks(problem, name), with_lot_limits(problem), formulations_of("lot_sizing")[like]
    blocks, last = list(model.item.values()), problem.periods
    for block in blocks:
        block.periods = pyo.RangeSet(last, doc="The periods, from 1")
    set_item_parameters(model, problem, routes.least_unit_costs() if routes else plant, items)

    for block, item, lead in zip(blocks, items.values(), plant.lead.tolist(), strict=True):
        block._lotsmith = BuildRecord(item, single, is_part=True)
        add_decisions(block, item)
        if item.backlog_cost is not None:
            block.backlog[last].setub(block.final_backlog_limit)
        for t in range(1, lead + 1):  # such a lot would have been released before period 1
            block.production[t].setub(0)
            block.setup[t].setub(0)

    users: list[list[tuple[Model, float, int]]] = [[] for _ in blocks]
    for parent in plant.order:
        for component, quantity in zip(*plant.components(parent), strict=True):
            users[component].append((blocks[parent], float(quantity), int(plant.lead[parent])))
            metadata_of(model).bill.append((problem.names[parent], problem.names[component], float(quantity)))

    for row, (block, item) in enumerate(zip(blocks, items.values(), strict=True)):
        _add_stock(block, users[row], may_backlog=item.backlog_cost is not None and not plant.uncertain[row])
        if carries:
            _add_carried_setups(block, first=int(plant.lead[row]) + 1 if plant.machine[row] >= 0 else last + 1)
        _add_lots(block, item, ready=block.ready if carries else block.setup)
        derive(block, item, _add_firm_orders)
        if plant.uncertain[row]:
            add_expected_backlog(block, is_component=bool(users[row]))

    if carries:
        _add_machine_states(model, problem, plant)
    time_used = add_routes(model, problem, routes, sequencer or add_ordered_sequences) if routes else None
    add_shared_capacity(model, problem, time_used or item_time(model, problem))
    return model


def check_sequences_size(name: str, routes: Routes) -> None:
    check_model_size(name, CHANGEOVER_SIZE * routes.pairs, "use the default method, or split the problem")


def _add_stock(block: Model, users: list[tuple[Model, float, int]], *, may_backlog: bool) -> None:
    """`users` are the parents' blocks, each with its quantity and its lead time."""
    last = len(block.periods)

    def dependent_demand(_: Model, t: int) -> Any:
        return sum(quantity * parent.production[t + lead] for parent, quantity, lead in users if t + lead <= last)

    def balance(b: Model, t: int) -> Any:
        opening = b.inventory[t - 1] - b.backlog[t - 1] if t > 1 else b.initial_inventory
        arriving = b.production[t] + b.open_receipts[t]
        return opening + arriving - b.dependent_demand[t] - b.inventory[t] + b.backlog[t] == b.demand[t]

    def only_customers_wait(b: Model, t: int) -> Any:
        return b.backlog[t] - (b.backlog[t - 1] if t > 1 else 0) <= b.demand[t]

    block.dependent_demand = pyo.Expression(block.periods, rule=dependent_demand, doc="What the parents' lots take")
    doc = "Opening stock and production meet demand or stay in stock"
    block.balance = pyo.Constraint(range(1, last + 1), rule=balance, doc=doc)
    # Kept apart from `dependent_demand`, so that a plan can show what an edit of that has changed.
    metadata_of(block).beside = {t: block.open_receipts[t] - block.dependent_demand[t].expr for t in block.periods}
    if users and may_backlog:
        doc = "A parent cannot be made of what is owed"
        block.only_customers_wait = pyo.Constraint(block.periods, rule=only_customers_wait, doc=doc)
        metadata_of(block).exclusive.update(block.periods)  # stock may be kept for a parent while customers wait


def _add_lots(block: Model, item: LotSizing, ready: Any) -> None:
    def setup_link(b: Model, t: int) -> Any:
        return b.production[t] - (largest_lot(b, t) + b.headroom) * ready[t] <= 0

    block.setup_link = pyo.Constraint(block.periods, rule=setup_link, doc="Nothing is made without a setup")
    if item.capacity is not None:
        add_capacity_limit(block)
        declare_lot_limit(block)
    block.total_cost = pyo.Expression(expr=discounted_cost(block, item), doc="The item's discounted cost")
    declare_core(block, ready, surplus=sum(block.production.values()) - block.least_total)


def _add_firm_orders(block: Model, _: object) -> None:
    if firm := [t for t, lot in block.firm_orders.extract_values().items() if lot]:
        ready = getattr(block, "ready", block.setup)
        block.firm_lot = pyo.Constraint(
            firm, rule=lambda b, t: b.production[t] >= b.firm_orders[t], doc="A firm order is made"
        )
        block.firm_setup = pyo.Constraint(firm, rule=lambda _, t: ready[t] >= 1, doc="A firm order needs a setup")


def declare_lot_limit(block: Model) -> None:
    """An item's `capacity_limit` only follows from the shared capacity."""
    metadata_of(block).derived.append(Derived(None, frozenset([CAPACITY]), True, True, [block.capacity_limit]))


def item_time(model: Model, problem: MultiItem) -> Callable[..., Any]:
    """The rule for `time_used`. A lot takes its time in the period of its release."""
    users: dict[str | None, list[tuple[Model, int, Any, Any]]] = {}
    for name, item in zip(problem.names, problem.items, strict=True):
        block, lead = model.item[name], item.lead_time if problem.bill_of_materials else 0
        users.setdefault(item.resource, []).append((block, lead, model.unit_time[name], model.setup_time[name]))
        for use in item.other_resources:
            times = model.other_unit_time[name, use.resource], model.other_setup_time[name, use.resource]
            users.setdefault(use.resource, []).append((block, lead, *times))

    def time_used(_: Model, *at: Any) -> Any:
        resource, t = at[0] if problem.capacity is None else None, at[-1]
        return sum(
            unit_time * block.production[t + lead] + setup_time * block.setup[t + lead]
            for block, lead, unit_time, setup_time in users.get(resource, ())
            if t + lead <= problem.periods
        )

    return time_used


def add_shared_capacity(model: Model, problem: MultiItem, time_used: Callable[..., Any]) -> None:
    """Make the filled blocks share the capacity, and add up their costs (Trigeiro, Thomas and McClain 1989)."""
    model.time_used = pyo.Expression(slots_of(model), rule=time_used, doc="The time that lots and setups take")
    model.shared_capacity = pyo.Constraint(
        slots_of(model),
        rule=lambda m, *at: m.time_used[at] - m.overtime[at] <= m.capacity[at],
        doc="The items fit the capacity and the overtime",
    )
    weights = [problem.discount ** (t - 1) for _ in problem.all_resources for t in model.periods]
    overtime = sum(
        weight * model.overtime_cost[at] * model.overtime[at]
        for weight, at in zip(weights, slots_of(model), strict=True)
    )
    items = sum(block.total_cost for block in model.item.values())
    changeovers = sum(getattr(model, "cost_changing", {}).values())
    model.total_cost = pyo.Objective(expr=items + overtime + changeovers, doc="The discounted cost")


def _add_carried_setups(block: Model, first: int) -> None:
    """One item's side. Only the initial setup is carried into the period `first`, and nothing into one before."""
    periods = block.periods
    block.carried_over = pyo.Var(
        periods,
        domain=pyo.Binary,
        bounds=lambda b, t: (0, b.starts_set_up if t == first else int(t > first)),
        doc="Whether it begins a period set up",
    )
    block.carried_through = pyo.Var(periods, bounds=(0, 1), doc="Whether it stays set up for the whole period")
    block.ready = pyo.Var(periods, domain=pyo.Binary, doc="Whether it is set up in a period, one way or the other")
    block.ready_once = pyo.Constraint(
        periods,
        rule=lambda b, t: b.ready[t] == b.setup[t] + b.carried_over[t],
        doc="It is set up anew or carried over, and not both",
    )
    block.carried_from = pyo.Constraint(
        [t for t in periods if t not in (1, first)],
        rule=lambda b, t: b.carried_over[t] <= b.setup[t - 1] + b.carried_through[t - 1],
        doc="What is carried over was set up in the period before, or carried through it",
    )
    block.carried_in_first = pyo.Constraint(
        periods,
        rule=lambda b, t: b.carried_through[t] <= b.carried_over[t],
        doc="What is carried through a period was carried into it",
    )


def _add_machine_states(model: Model, problem: MultiItem, plant: Plant) -> None:
    """The machines' side. A lot is on its machine in the period of its release."""
    machines, last = [resource.name for resource in problem.all_resources], problem.periods
    lots: dict[tuple[str, int], list[tuple[Model, int]]] = {}
    slot: dict[tuple[str, int], tuple[str, int]] = {}
    for name, machine, lead in zip(problem.names, plant.machine.tolist(), plant.lead.tolist(), strict=True):
        for t in range(lead + 1, last + 1) if machine >= 0 else ():
            slot[name, t] = (machines[machine], t - lead)
            lots.setdefault(slot[name, t], []).append((model.item[name], t))

    def one_carried(_: Model, machine: str, period: int) -> Any:
        return sum(block.carried_over[t] for block, t in lots[machine, period]) <= 1

    def unchanged_if_carried_through(m: Model, machine: str, period: int) -> Any:
        return m.unchanged[machine, period] == sum(block.carried_through[t] for block, t in lots[machine, period])

    def alone_if_unchanged(m: Model, name: str, t: int) -> Any:
        return m.item[name].ready[t] - m.item[name].carried_through[t] + m.unchanged[slot[name, t]] <= 1

    model.machine_periods = pyo.Set(
        initialize=list(lots), dimen=2, doc="A machine, and a period that it may begin set up"
    )
    model.item_periods = pyo.Set(initialize=list(slot), dimen=2, doc="An item, and a period that it may begin set up")
    model.unchanged = pyo.Var(model.machine_periods, bounds=(0, 1), doc="Whether a machine keeps one setup throughout")
    model.one_carried = pyo.Constraint(model.machine_periods, rule=one_carried, doc="A machine holds one setup")
    model.unchanged_if_carried_through = pyo.Constraint(
        model.machine_periods, rule=unchanged_if_carried_through, doc="Carrying a setup through a period fills it"
    )
    model.alone_if_unchanged = pyo.Constraint(
        model.item_periods, rule=alone_if_unchanged, doc="No other item is set up in such a period"
    )


def size_advice(problem: MultiItem) -> str:
    fits = CORE_SIZE * len(problem.items) * problem.periods <= MAX_MODEL_SIZE
    return "use big_m, the smallest formulation, or " * fits + "split the problem"
