"""Items on one scenario tree."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import lotsmith
from lotsmith import InputError, MultiItem, UnsupportedError, solve
from lotsmith.data.multi_item.joint_tree import TreePlant
from lotsmith.solvers.core.deadline import Deadline
from lotsmith.solvers.core.settings import Settings
from lotsmith.solvers.multi_item.joint_tree.relaxation import TreeRelaxation
from tests.support import case, case_problem, run

CASE = case_problem("uncertain-joint-tree")
PATHS = case("uncertain-joint-tree")["problem"]["scenarios"]["paths"]


def drawn(seed, branching=(2, 2), items=2, backlog=0.7):
    random = np.random.default_rng(seed)
    shape = lotsmith.tree_from_outcomes([(range(count), random.dirichlet([3] * count)) for count in branching])
    demand = random.uniform(-2, 10, (items, len(shape))).clip(0) * (shape.stage > 0)

    def series(low, high):
        return random.uniform(low, high, len(branching)).tolist()

    overtimes = [{}, {"overtime_cost": series(0, 3)}, {"overtime_cost": 1, "overtime_limit": 2.5}]
    return MultiItem(
        scenarios=shape.with_demand({str(i): row for i, row in enumerate(demand)}),
        discount=random.choice([1, 0.8]),
        resources=[{"name": k, "capacity": series(2 * items, 9 * items), **random.choice(overtimes)} for k in "mc"],
        items=[
            {
                "name": str(i),
                "setup_cost": series(0, 15),
                "unit_cost": series(0, 1),
                "holding_cost": series(0, 2),
                "backlog_cost": series(1, 8) if random.random() < backlog else None,
                "initial_inventory": random.choice([0, 6.5]),
                "initial_backlog": random.choice([0, 0, 2]),
                "resource": "m",
                "setup_time": random.uniform(0, 2),
                "other_resources": [{"resource": "c", "unit_time": random.random(), "setup_time": random.random()}],
            }
            for i in range(items)
        ],
    )


def brute_force(problem):
    """The LP of every choice of setups, on two items and the nodes 0, 1 and 2 that decide."""
    tree, lots = problem.tree(), list(product(range(2), range(3)))
    at = [(i, n) for i in range(2) for n in range(1, len(tree))]
    names = [(v, *k) for v, keys in {"x": lots, "o": lots, "s": at, "r": at}.items() for k in keys]

    def row(terms):
        return [terms.get(name, 0) for name in names]

    def rate(values, node, lag):
        period = tree.stage[node] - lag
        return tree.probability[node] * problem.discount**period * np.broadcast_to(values or 0, 2)[period]

    items, resources, cost, limit = problem.items, problem.resources, {}, {}
    for i, n in lots:
        cost["x", i, n], cost["o", i, n] = rate(items[i].unit_cost, n, 0), rate(resources[i].overtime_cost, n, 0)
        limit["o", i, n] = 0 if resources[i].overtime_cost is None else resources[i].overtime_limit
    for i, n in at:
        cost["s", i, n], cost["r", i, n] = rate(items[i].holding_cost, n, 1), rate(items[i].backlog_cost, n, 1)
        limit["r", i, n] = 0 if items[i].backlog_cost is None else None
    balance = [row({("x", i, a): 1 for a in tree.path(n)[:-1]} | {("s", i, n): -1, ("r", i, n): 1}) for i, n in at]
    owed = [
        tree.item_demand[str(i)][tree.path(n)].sum() + items[i].initial_backlog - items[i].initial_inventory
        for i, n in at
    ]
    uses = [items, [item.other_resources[0] for item in items]]
    time = [row({("x", i, n): uses[r][i].unit_time for i in range(2)} | {("o", r, n): -1}) for r, n in lots]
    best = np.inf
    for chosen in product([0, 1], repeat=len(lots)):
        setup = dict(zip(lots, chosen, strict=True))
        room = [
            resources[r].capacity[tree.stage[n]] - sum(uses[r][i].setup_time * setup[i, n] for i in range(2))
            for r, n in lots
        ]
        most = limit | {("x", *lot): None if setup[lot] else 0 for lot in lots}
        found = linprog(row(cost), time, room, balance, owed, [(0, most.get(name)) for name in names])
        if found.status == 0:
            best = min(best, found.fun + sum(rate(items[i].setup_cost, n, 0) * setup[i, n] for i, n in lots))
    return best


@settings(max_examples=max(settings.default.max_examples // 6, 1))
@given(st.integers(0, 10**6))
def test_every_method_meets_brute_force_and_the_bound_stays_below(seed):
    best = brute_force(problem := drawn(seed))
    for method in ("scenario_tree", "scenario_paths", "decomposition"):
        solution = solve(problem, method)
        assert solution.status == ("optimal" if best < np.inf else "infeasible")
        assert best == np.inf or solution.objective == pytest.approx(best, rel=1e-6)
    assert solution.details.get("lagrangian_bound", 0) <= best * (1 + 1e-9)


@pytest.mark.parametrize("backlog", [4, None])
@pytest.mark.parametrize(
    "rules",
    [
        [],
        [{"name": "safety_stock", "level": 3}, {"name": "minimum_lot", "quantity": 25}],
        [{"name": "lot_multiple", "size": 4}, {"name": "frozen_periods", "periods": 2}],
    ],
)
def test_one_item_is_stochastic_production(backlog, rules):
    costs = {
        "setup_cost": 30,
        "holding_cost": 1,
        "backlog_cost": backlog,
        "unit_cost": [1, 2, 1],
        "initial_inventory": 4,
    }
    shared = {"scenarios": PATHS["red"], "discount": 0.9}
    single = solve(lotsmith.StochasticProduction(capacity=32, extensions=rules, **costs, **shared), "recursion")
    own = [rule | {"item": "*"} for rule in rules]
    joint = solve(MultiItem(items=[costs | {"setup_time": 3}], capacity=35, extensions=own, **shared), "decomposition")
    assert (joint.status, joint.objective) == ("optimal", pytest.approx(single.objective))


def test_the_dive_alone_comes_close_to_a_true_bound():
    problem = drawn(3, (2, 2, 2), items=5, backlog=1)
    best, deadline = solve(problem, "scenario_tree").objective, Deadline(Settings())
    relaxation = TreeRelaxation(TreePlant.of(problem))
    free, mean = relaxation.solve(0 * relaxation.typical_multiplier), relaxation.ascent(deadline)
    assert free.bound < 0.97 * best < mean.best.bound <= best
    mean = relaxation.dive(mean, deadline)
    found = problem.evaluate(problem.plan(relaxation.fitted(mean.made, mean.last.setup)))
    assert found.feasible
    assert found.total < 1.05 * best


def test_an_edited_model_keeps_the_decomposition_and_its_constraint(monkeypatch):
    monkeypatch.setattr("lotsmith.solvers.multi_item.methods.SMALL", 0)
    problem = drawn(5, items=3, backlog=1)
    model = lotsmith.build(problem)
    model.store = pyo.Constraint(model.nodes - {0}, rule=lambda m, n: sum(i.inventory[n] for i in m.item.values()) <= 9)
    solution, alone = solve(model, gap=0.005), solve(model, solver="highs")
    assert solution.bound <= alone.objective * (1 + 1e-7)
    assert solution.objective == pytest.approx(alone.objective, rel=0.006)
    assert solution.to_pandas().query("stage > 0").groupby("node").inventory.sum().max() <= 9 + 1e-6


def test_a_plan_is_costed_by_node_and_held_to_the_capacity():
    problem = MultiItem(
        scenarios={"paths": {"a": [[4, 1], [8, 3]]}, "probabilities": [0.25, 0.75]},
        items=[
            {"name": "a", "setup_cost": 10, "holding_cost": 1, "backlog_cost": 5, "setup_time": 1},
            {"name": "sure", "demand": [0, 2], "setup_cost": 3, "holding_cost": 2},
        ],
        capacity=7,
    )
    plan = problem.plan([[6, 0, 4, 0, 0], [0, 2, 2, 0, 0]])
    expected = {"setup": 10 + 7.5 + 3, "unit": 0, "holding": 0.25 * (2 + 1), "backlog": 0.75 * 5 * (2 + 1)}
    assert problem.evaluate(plan) == lotsmith.Evaluation(expected)
    table = plan.table(problem)
    assert np.dot(table["probability"], table["cost"]) == sum(expected.values())
    assert problem.evaluate(problem.plan([[7, 0, 0, 1, 0], [0, 2, 0, 0, 0]])).violations == (
        "item sure: node 4 is short by 2",
        "item a: node 3 has a lot, but no period follows it",
        "node 0 is over capacity by 1",
    )


def test_new_data_reach_a_built_model():
    model = lotsmith.build(CASE)
    demand = 1.5 * CASE.tree().item_demand["red"]
    lotsmith.update(model, capacity=50)
    lotsmith.update(model.item["red"], demand=demand, setup_cost=20)
    model.item["blue"].initial_inventory = -3
    red, blue = CASE.items
    tree = CASE.tree().with_demand(CASE.tree().item_demand | {"red": demand})
    new = CASE.replace(capacity=50, scenarios=tree, items=[red.replace(setup_cost=20), blue.replace(initial_backlog=3)])
    assert solve(model).objective == pytest.approx(solve(new, "scenario_paths").objective)
    model = lotsmith.build(CASE)
    model.shared_capacity.deactivate()
    assert solve(model).objective == pytest.approx(solve(CASE.replace(capacity=1000)).objective)


def test_a_supply_is_part_of_the_plan_and_a_given_plan_is_held_to_rules():
    short = CASE.replace(capacity=20, scenarios={"paths": {name: np.array(own)[:, :2] for name, own in PATHS.items()}})
    bought = short.replace(extensions=[{"name": "outsourcing", "item": "red", "cost": 2}])
    solution = solve(bought, "decomposition")
    assert solution.status == "optimal"
    assert solution.objective < solve(short).objective
    assert lotsmith.appraise(bought, solution).given.cost == pytest.approx(solution.objective)
    safe = short.replace(extensions=[{"name": "safety_stock", "item": "red", "level": 1}])
    assert lotsmith.appraise(safe, solve(short)).given.violations


def test_files_and_pictures(tmp_path):
    CASE.tree().to_pandas().to_csv(tmp_path / "tree.csv", index=False)
    item = '[[items]]\nname = "{}"\nsetup_cost = 36\nholding_cost = 1\nbacklog_cost = 6\nsetup_time = 3\n'
    source = tmp_path / "problem.toml"
    source.write_text('kind = "multi_item"\ncapacity = 55\nscenarios = "tree.csv"\n' + "".join(map(item.format, PATHS)))
    assert run("solve", source, "--out", tmp_path / "plan.json").exit_code == 0
    saved = lotsmith.load_solution(tmp_path / "plan.json")
    assert (saved.status, saved.objective, saved.problem) == ("optimal", pytest.approx(244), lotsmith.load(source))
    for table in (tmp_path / "plan.csv", tmp_path / "plan.xlsx"):
        lotsmith.save(saved, table)
        assert lotsmith.load_plan(table, saved.problem) == saved.plan
    assert [label.get_text().split()[0] for label in lotsmith.plot(saved, view="lots").get_yticklabels()] == list(PATHS)
    assert "capacity" in [text.get_text() for text in lotsmith.plot(saved).get_legend().get_texts()]


@pytest.mark.parametrize(
    ("changes", "own", "cause"),
    [
        ({"bill_of_materials": [("red", "blue", 1)]}, {}, "bill_of_materials"),
        ({"carry_over": True}, {}, "carry_over"),
        ({"changeover_cost": {"red": {"blue": 1}, "blue": {"red": 1}}}, {}, "changeovers"),
        *(
            ({}, {field: 1}, field)
            for field in ("receipts", "firm_orders", "lead_time", "final_inventory", "demand_sd")
        ),
        ({}, {"demand": [1, 2, 3]}, "demand is given twice"),
        ({}, {"holding_cost": [1, 2]}, "holding_cost has 2"),
        ({}, {"name": "green"}, "unknown item 'red'"),
        ({"scenarios": PATHS["red"]}, {}, "needs a demand for each item"),
        ({"scenarios": {"paths": {"blue": PATHS["blue"]}}}, {}, "'red': demand is required"),
    ],
)
def test_what_a_tree_cannot_take_is_refused_by_name(changes, own, cause):
    with pytest.raises(InputError, match=cause):
        CASE.replace(items=[dict(CASE.items[0]) | own, CASE.items[1]], **changes)


@pytest.mark.parametrize(
    "call",
    [
        *(lambda name=name: solve(CASE, name) for name in ("hybrid", "mrp", "lagrangian", "big_m", "echelon")),
        lambda: solve(CASE, k_best=2),
        lambda: solve(lotsmith.build(CASE), "relax_and_fix"),
        lambda: lotsmith.solvers.roll_factory(CASE),
        lambda: lotsmith.solvers.multi_item.lagrangian_bound(CASE),
        lambda: lotsmith.data.files.planning.Planning.of(CASE),
        lambda: lotsmith.add_time(lotsmith.build(CASE), "cleaning", [1, 1, 1]),
        CASE.single_items,
    ],
)
def test_nothing_plans_on_the_mean(call):
    with pytest.raises(InputError, match="scenarios"):
        call()


def test_too_little_time_is_explained():
    items = [item.replace(backlog_cost=None) for item in CASE.items]
    solution = solve(CASE.replace(items=items, capacity=40))
    assert solution.status == "infeasible"
    assert "need 51 of the capacity, which has only 40" in solution.notes[0]


def test_simulation_replays_the_tree_and_keeps_the_capacity_on_other_paths():
    solution = solve(problem := drawn(1, backlog=1))
    assert lotsmith.simulate(solution, paths=problem.tree()).cost == pytest.approx(solution.objective)
    low, high = lotsmith.simulate(solution, runs=4_000).interval
    assert low < solution.objective < high

    item = {"setup_cost": 0, "holding_cost": 1, "backlog_cost": 10}
    steady = MultiItem(scenarios={"paths": {"1": [[5, 5]], "2": [[5, 5]]}}, items=[item, item], capacity=12)
    # Both are 3 short after period 1, and period 2 has time for only 2 of those 6.
    trial = lotsmith.simulate(solve(steady), paths={name: [[8, 5]] * 2 for name in "12"})
    assert trial.cost == pytest.approx(10 * (6 + 4))
    with pytest.raises(InputError, match="same items"):
        lotsmith.simulate(solve(steady), paths=[[8, 5]] * 2)


def test_a_reduced_tree_is_noted_and_tried_on_fresh_paths():
    past, fresh = (dict(zip(PATHS, own, strict=True)) for own in np.random.default_rng(0).gamma(9, 2, (2, 2, 2_000, 2)))
    solution = solve(CASE.replace(scenarios={"paths": past}, branching=6))
    assert solution.discretisation["nodes"] == 43
    assert "of the variance" in solution.notes[0]
    assert solution.objective < lotsmith.simulate(solution, paths=fresh).cost < 1.25 * solution.objective


def linked(second, rule):
    model = pyo.ConcreteModel()
    for name, paths in {"a": PATHS["red"], "b": second}.items():
        own = lotsmith.StochasticProduction(scenarios=paths, setup_cost=36, holding_cost=1, backlog_cost=6)
        model.add_component(name, lotsmith.build(own))
    model.line = pyo.Constraint(range(3), rule=rule)
    return solve(model)


def test_trees_that_were_made_item_by_item_are_not_linked_in_silence():
    def by_node(m, n):
        return m.a.production[n] + m.b.production[n] <= 50

    assert "do not line up" in linked(PATHS["blue"], by_node).notes[0]
    with pytest.raises(UnsupportedError, match=r"line\[1\] links nodes of a and b.*scenarios"):
        linked(PATHS["blue"][1:], by_node)
    in_the_mean = linked(
        PATHS["blue"][1:], lambda m, t: m.a.expected_production[t + 1] + m.b.expected_production[t + 1] <= 40
    )
    assert (in_the_mean.status, in_the_mean.notes) == ("optimal", ())
