import json

import numpy as np
import pytest

from lotsmith.data import InputError, LifeCycle, LifeCyclePlan, SizeLimitError, load, problem_from_dict
from lotsmith.data.life_cycle import simulate_demand
from lotsmith.solvers import solve
from tests.support import case_problem

SHARES = np.array([0.1, 0.2, 0.3, 0.25, 0.15])
COIN = {"values": [0.5, 1.5], "probabilities": [0.5, 0.5]}


@pytest.fixture(scope="module")
def problem():
    return case_problem("life_cycle-lognormal")


@pytest.mark.parametrize("name", ["life_cycle-lognormal", "life_cycle-tree-3"])
def test_simulated_demand_has_the_mean_that_the_shares_imply(name):
    demand = simulate_demand(case_problem(name), 200_000, seed=3)
    assert (np.abs(demand.mean(axis=0) - 1000 * SHARES) < 4 * demand.std(axis=0) / np.sqrt(len(demand))).all()
    assert np.corrcoef(demand[:, 0], demand[:, 1])[0, 1] > 0.5  # demand rises with the forecast


@pytest.mark.parametrize("method", ["bins", "gauss", "sampling"])
def test_trees_keep_the_mean(problem, method):
    tree = problem.replace(branching=[5, 4, 3, 1, 2], tree_method=method).tree()
    assert [len(nodes) for nodes in tree.stages] == [1, 5, 20, 60, 60, 120]
    assert np.bincount(tree.stage, tree.probability * tree.demand)[1:] == pytest.approx(1000 * SHARES)


def test_bins_are_the_shocks_of_the_case(problem):
    finite = problem.replace(branching=3).discretised()
    assert finite.discretised() is finite
    for made, given in zip(finite.shocks, case_problem("life_cycle-tree-3").shocks, strict=True):
        assert made.values == pytest.approx(given.values, abs=1e-6)


def test_equal_shares_mean_no_demand(problem):
    flat = problem.replace(cumulative_share=[0, 0.5, 0.5, 1, 1], branching=2)
    tree = flat.tree()
    assert np.bincount(tree.stage, tree.probability * tree.demand)[1:] == pytest.approx([0, 500, 0, 500, 0])
    assert not simulate_demand(flat, 10)[:, ::2].any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cumulative_share": [0.1, 0.3, 0.2, 0.9, 1]}, "falls from 0.3 to 0.2 in period 3"),
        ({"cumulative_share": [0.2] * 5}, "running total"),
        ({"cumulative_share": [10, 30, 60, 85, 100]}, "must end at 1, not 100"),
        ({"cumulative_share": []}, "is empty"),
        ({"setup_cost": [1] * 5}, "needs 6: one for each period and one for the final"),
        ({"salvage": 12.2}, "unbounded: a unit made in period 5"),
        ({"sigma": None}, "give one of sigma, shocks and scenarios"),
        ({"shocks": [COIN] * 5}, "not sigma and shocks"),
        ({"sigma": None, "shocks": [COIN] * 4}, "shocks has 4 entries"),
        ({"sigma": None, "shocks": [COIN] * 5, "branching": 2}, "branching: belongs with sigma"),
        ({"sigma": None, "shocks": [COIN] * 5, "cumulative_share": [0.5, 0.5, 0.6, 0.7, 1]}, "only value must be 0"),
        ({"sigma": None, "scenarios": {"paths": [[1] * 5]}}, "no effect beside scenarios"),
        ({"sigma": 40}, "logarithm"),
        ({"mu": [0, 0]}, "mu has 2 entries"),
        ({"mu": "x"}, "mu: "),
        ({"branching": 0}, "branching: "),
        ({"branching": [2, 2]}, "branching has 2 entries"),
        ({"tree_seed": 4}, "sampling"),
        ({"initial_forecast": None}, "initial_forecast: is required"),
        ({"backlog_cost": {"breakpoints": [5], "slopes": [1]}}, "one entry more"),
        ({"backlog_cost": [1, 1, -1, 1, 1]}, "backlog_cost: period 3"),
    ],
)
def test_bad_input(problem, changes, message):
    with pytest.raises(InputError, match=message):
        problem.replace(**changes)


def test_holding_can_make_a_high_salvage_bounded(problem):
    assert solve(problem.replace(salvage=12.2, holding_cost=1, branching=2)).status == "optimal"


def test_a_tree_past_the_limit_is_refused_before_it_is_built(problem):
    with pytest.raises(SizeLimitError, match="tree nodes"):
        problem.replace(branching=10**9)
    with pytest.raises(SizeLimitError, match="tree nodes"):
        LifeCycle(
            cumulative_share=np.arange(1, 41) / 40,
            initial_forecast=1,
            shocks=[COIN] * 40,
            setup_cost=1,
            unit_cost=1,
            backlog_cost=1,
        )


def test_a_plan_is_costed_by_hand():
    problem = LifeCycle(
        scenarios={"paths": [[4, 1], [10, 7]]},
        setup_cost=[10, 20, 40],
        unit_cost=[1, 2, 4],
        backlog_cost={"breakpoints": [3], "slopes": [1, 5]},
        holding_cost=2,
        salvage=1,
        discount=0.5,
    )
    evaluation = problem.evaluate(problem.plan([6, 0, 9, 0, 0]))
    parts = {"setup": 15, "unit": 10.5, "holding": 2.5, "backlog": 2, "make_up": 6, "salvage": -0.125}
    assert (evaluation.breakdown, evaluation.feasible) == (pytest.approx(parts), True)
    assert problem.evaluate(problem.plan([6, 0, 3, 0, 0])).violations == ("node 2 leaves a backlog of 1 unfilled",)
    assert "without a setup" in problem.evaluate(problem.plan([20, 0, 0, 0, 0], [0] * 5)).violations[0]


def test_solutions_round_trip(problem):
    for given in (problem, problem.replace(branching=2), load("launch-scenarios").replace(extensions=[])):
        solution = solve(given)
        stored = json.loads(json.dumps(solution.to_dict()))
        again, plan = problem_from_dict(stored["problem"]), LifeCyclePlan(**stored["plan"])
        assert (again, plan) == (solution.problem, solution.plan)
        assert again.evaluate(plan).total == pytest.approx(solution.objective, rel=1e-12)


def test_a_step_that_rounds_all_demand_away_is_refused():
    costs = {"setup_cost": 40, "unit_cost": 2, "backlog_cost": 1}
    with pytest.raises(InputError, match="500 rounds all demand to 0"):
        LifeCycle(cumulative_share=[0.3, 1], initial_forecast=100, sigma=0.3, demand_step=500, **costs).tree()
