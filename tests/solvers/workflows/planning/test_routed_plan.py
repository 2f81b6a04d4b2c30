"""`plan` with changeovers and alternative machines, against a model that lists every sequence."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise, permutations

import highspy
import numpy as np
import pytest

from lotsmith import MultiItem, plan, save, solve
from lotsmith.data.files.planning import Planning
from lotsmith.solvers.core.deadline import Deadline
from lotsmith.solvers.core.settings import Settings
from lotsmith.solvers.workflows.planning.goal_model import GoalModel
from lotsmith.solvers.workflows.planning.goals import Goals, Incumbent
from lotsmith.solvers.workflows.planning.routed_construction import constructed

PERIODS = 3
MAKES = {"M": "ABC", "N": "BC"}


def overloaded(seed, periods=PERIODS):
    random = np.random.default_rng(seed)

    def draw(low, high, size=None):
        return random.integers(low, high + 1, size).tolist()

    def matrix(own, most):
        return {first: {second: draw(0, most) for second in own if second != first} for first in own}

    items = [
        {"name": name, "demand": draw(0, 9, periods), "setup_cost": 0, "holding_cost": draw(1, 4), "resource": "M"}
        | {"unit_time": 2, "alternatives": [{"resource": "N", "unit_time": 3, "unit_cost": 1}] * (name != "A")}
        for name in "ABC"
    ]
    resources = [
        {"name": name, "capacity": draw(6, 26, periods), "initial_setup": own[0], "one_item_per_period": single}
        | {"changeover_time": matrix(own, 7), "changeover_cost": matrix(own, 30)}
        for (name, own), single in zip(MAKES.items(), (False, seed % 3 == 2), strict=True)
    ]
    return {"items": items, "resources": resources}


def ranked_optimum(fields):
    """The least lateness, and then the least cost."""
    model, made, late, cost = highspy.Highs(), Counter(), [], []
    model.silent()
    model.setOptionValue("mip_rel_gap", 0)
    for machine in fields["resources"]:
        own, is_other = MAKES[machine["name"]], machine["name"] == "N"
        begins, longest = {name: 1 * (name == own[0]) for name in own}, 1 if machine["one_item_per_period"] else 3
        walks = [(first, *rest) for first in own for n in range(longest + 1) for rest in permutations(own, n)]
        for t in range(PERIODS):
            chosen = {walk: model.addBinary() for walk in walks if walk[1:2] != walk[:1]}
            lots = {name: model.addIntegral(ub=30) for name in own}
            time, paid = (
                sum(sum(machine[field][a][b] for a, b in pairwise(walk)) * one for walk, one in chosen.items())
                for field in ("changeover_time", "changeover_cost")
            )
            model.addConstr(time + (2 + is_other) * sum(lots.values()) <= machine["capacity"][t])
            cost += [paid, 1 * is_other * sum(lots.values())]
            for name in own:
                model.addConstr(sum(one for walk, one in chosen.items() if walk[0] == name) == begins[name])
                ready = (one for walk, one in chosen.items() if name in walk[-1 if longest == 1 else 0 :])
                model.addConstr(lots[name] <= 30 * sum(ready))
                begins[name] = sum(one for walk, one in chosen.items() if walk[-1] == name)
                made[name, t] = made[name, t] + lots[name]
    for item in fields["items"]:
        net = 0
        for t in range(PERIODS):
            held, owed, net = model.addVariable(), model.addVariable(), net + made[item["name"], t] - item["demand"][t]
            model.addConstr(held - owed == net)
            late.append(owed)
            cost.append(item["holding_cost"] * held)
    least = []
    for goal in map(sum, (late, cost)):
        model.minimize(goal)
        least.append(round(model.getObjectiveValue(), 4))
        model.addConstr(goal <= least[-1] + 1e-6)
    return least


def placed(week, period=1):
    own = (row for row in week.orders if row["release_period"] == period)
    return [(row["resource"], row["position"], row["item"], row["quantity"]) for row in own]


@pytest.mark.parametrize("seed", range(4))
def test_an_overloaded_line_is_ranked_as_a_list_of_all_sequences_ranks_it(seed):
    week = plan(Planning.of(fields := overloaded(seed)))
    late = sum(row["quantity"] * row["periods_late"] for row in week.shortages)
    assert [late, week.objective, week.status] == [*map(pytest.approx, ranked_optimum(fields)), "optimal"]
    sequence = week.plan.sequence_table(week.problem)
    runs = zip(*(sequence[key] for key in ("machine", "period", "position", "item", "quantity")), strict=True)
    orders = [tuple(row[key] for key in ("resource", "release", "position", "item", "quantity")) for row in week.orders]
    assert sorted(orders) == [run for run in runs if run[-1]]
    assert all(sum(peg["quantity"] for peg in row["serves"]) == row["quantity"] for row in week.orders)

    for cure in week.cures:
        for machine in fields["resources"]:
            machine["capacity"][cure["period"] - 1] += cure["amount"] if cure["resource"] == machine["name"] else 0
            machine["one_item_per_period"] &= f"one_item_per_period of {machine['name']}" not in cure["cure"]
    assert bool(week.cures) == (late > 0)
    assert solve(MultiItem(**fields), "big_m").solved


@pytest.mark.parametrize("seed", range(30))
def test_the_first_plan_always_fits(seed):
    fields = overloaded(seed, periods=6)
    fields["items"] += [{"name": "D", "setup_cost": 9, "holding_cost": 1, "resource": "N", "setup_time": 2}]
    fields["items"][1] |= {"lead_time": seed % 2, "setup_time": 1}
    fields["items"][1] |= {"other_resources": [{"resource": "crew", "unit_time": 0.5, "setup_time": 2}]}
    fields["resources"] += [{"name": "crew", "capacity": 7}]
    if seed % 4 == 0:
        fields["resources"][1] = {"name": "N", "capacity": 20}
    goals = Goals(Planning.of(fields | {"bill_of_materials": [("B", "D", 1)]}))
    first = constructed(goals, np.ones(4), Deadline(Settings()), np.zeros((4, 6)))
    assert Incumbent(goals).offer(first), goals.problem.evaluate(first).violations
    assert sum(first.items["A"].production) > 0


def lines(costs, capacity=30, times=None, other=2, demand=(5, 5)):
    """On M, the changeovers in `costs` cost 1 and others 50. C may be made on N, at `other` a unit."""
    items = [{"name": name, "demand": demand, "setup_cost": 50, "holding_cost": 100, "resource": "M"} for name in "ABC"]
    items[2]["alternatives"] = [{"resource": "N", "unit_cost": other, "setup_cost": 0}]
    cheap = {first: {second: 1} for first, second in pairwise(costs)}
    machine = {"name": "M", "capacity": capacity, "changeover_cost": cheap, "changeover_time": times}
    return MultiItem(items=items, resources=[machine, {"name": "N", "capacity": 30}])


OLD = [("M", 1, "A", 5), ("M", 2, "B", 5), ("M", 3, "C", 5)]


@pytest.fixture(scope="module")
def last_week():
    week = plan(lines("ABC", other=20))
    assert placed(week) == OLD
    return week


@pytest.mark.parametrize("kept_as", ["solution", "json", "xlsx", "solve.xlsx"])
def test_frozen_lots_keep_their_machines_and_order(last_week, tmp_path, kept_as):
    previous = last_week if kept_as == "solution" else tmp_path / f"old.{kept_as}"
    if kept_as != "solution":
        save(solve(lines("ABC", other=20), "big_m") if "." in kept_as else last_week, previous)
    week = plan(lines("CBA", other=0), previous=previous, frozen=1, change_cost=0)
    assert (placed(week), week.status) == (OLD, "optimal")
    assert [(row["item"], row["change"], row["release"]) for row in week.changes] == [("C", "now on N", 2)]


def test_without_a_freeze_they_change(last_week):
    week = plan(lines("CBA", other=0), previous=last_week, change_cost=0)
    assert placed(week) == [("M", 1, "B", 5), ("M", 2, "A", 5), ("N", 1, "C", 5)]


def test_a_frozen_lot_moves_or_changes_place_before_it_is_cut(last_week):
    week = plan(lines("ABC", capacity=13), previous=last_week, frozen=1)
    assert placed(week) == [*OLD[:2], ("M", 3, "C", 3), ("N", 1, "C", 2)]
    assert "changed their machine: M in period 1" in " ".join(week.notes)

    week = plan(lines("ABC", times={"A": {"B": 99, "C": 99}}), previous=last_week, frozen=1)
    assert placed(week) == [("M", 1, "B", 5), ("M", 2, "C", 5), ("M", 3, "A", 5)]
    assert "changed their order: M in period 1" in " ".join(week.notes)


def test_later_periods_are_planned_if_the_time_ends_once_the_frozen_lots_fit(last_week, monkeypatch):
    minimise = GoalModel.minimise
    monkeypatch.setattr(
        GoalModel, "minimise", lambda model, rank, *rest: None if rank else minimise(model, rank, *rest)
    )
    monkeypatch.setattr(GoalModel, "cost_bound", lambda *_: None)
    week = plan(lines("ABC", capacity=[13, 30]), previous=last_week, frozen=1)
    assert not week.shortages
    assert sum(quantity for *_, quantity in placed(week)) == 15


@pytest.mark.parametrize(("machine", "notes"), [("n", []), ("X", ["C on X, which is no known machine"])])
def test_an_edited_machine_is_matched_in_any_case(last_week, machine, notes):
    orders = [row | {"resource": machine} if row["item"] == "C" else row for row in last_week.orders]
    week = plan(lines("ABC", other=20), previous=replace(last_week, orders=orders), frozen=1)
    assert [note.partition("make them: ")[2] for note in week.notes if "old lots" in note] == notes
    assert placed(week)[-1][0] == ("M" if notes else "N")


@pytest.mark.parametrize("setup_cost", [50, [50, 1e20]])
def test_a_barred_changeover_does_not_keep_later_lots_from_changing(setup_cost):
    def barred(demand):
        items = [{"name": name, "demand": demand, "setup_cost": setup_cost, "holding_cost": 100} for name in "ABC"]
        costs = {first: {second: 1 for second in "ABC" if second != first} for first in "ABC"}
        return MultiItem(items=items, capacity=30, changeover_cost=costs | {"A": {"B": 1e20, "C": 1}})

    week = plan(barred([5, 3]), previous=plan(barred([5, 5])), frozen=1)
    assert (week.status, week.objective) == ("optimal", 50 + 4)  # the first setup, and two changeovers a period
