import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lotsmith.data import InputError, SizeLimitError, UnsupportedError
from lotsmith.formulations import build, formulations_of
from lotsmith.formulations.lot_sizing import plan_from_path, shortest_path_graph
from lotsmith.solvers import solve
from tests.lot_sizing_support import EXAMPLE, EXTENSIBLE, brute_force, problems
from tests.support import case_problem

FORMULATIONS = list(formulations_of("lot_sizing"))


def lp_bound(problem, name, **options):
    return solve(build(problem, name, relax=True, **options)).objective


@given(problems(capacity=False).map(lambda p: p.replace(backlog_cost=None, initial_inventory=0, final_inventory=0)))
def test_the_big_m_bound_spreads_each_setup_over_the_remaining_demand(problem):
    weight = problem.discount ** np.arange(problem.periods)
    setup, unit, holding = (weight * problem.series(f"{part}_cost") for part in ("setup", "unit", "holding"))
    expected = sum(
        demand * min(setup[s] / sum(problem.demand[s:]) + unit[s] + holding[s:t].sum() for s in range(t + 1))
        for t, demand in enumerate(problem.demand)
        if demand
    )
    assert lp_bound(problem, "big_m") == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", ["facility_location", "shortest_path"])
@given(problem=problems(capacity=False))
def test_the_tight_formulations_have_no_gap_without_capacity(problem, name):
    assert lp_bound(problem, name) == pytest.approx(solve(problem).objective, abs=1e-7)


@pytest.mark.parametrize("name", ["big_m_ls", "pruned_path"])
@given(problem=problems(capacity=False).map(lambda problem: problem.replace(backlog_cost=None)))
def test_no_gap_without_capacity_or_backlog(problem, name):
    assert lp_bound(problem, name) == pytest.approx(solve(problem).objective, abs=1e-7)


def test_a_wider_window_closes_the_gap_to_the_published_optimum():
    problem = case_problem("lot_sizing-wagner-whitin-1958")
    bounds = [lp_bound(problem, "big_m"), *(lp_bound(problem, "big_m_ls", window=width) for width in (1, 2, 12))]
    assert bounds[0] < bounds[1] < bounds[2] <= bounds[3] == pytest.approx(864)


@pytest.mark.parametrize("name", FORMULATIONS)
def test_every_formulation_has_the_public_components(name):
    model = build(EXAMPLE, name)
    assert type(model) is pyo.ConcreteModel
    assert solve(model).objective == pyo.value(model.total_cost) == 1380
    assert [model.production[t].value for t in model.periods] == [210, 0, 150, 0]
    assert [model.setup[t].value for t in model.periods] == [1, 0, 1, 0]
    assert [model.inventory[t].value for t in model.periods] == [120, 0, 70, 0]
    assert [model.backlog[t].value for t in model.periods] == [0, 0, 0, 0]


RULES = {
    "shutdown": (lambda m, t, q: m.setup[t] == 0, lambda made, t, q: made[t - 1] == 0),
    "at most": (lambda m, t, q: m.production[t] <= q, lambda made, t, q: made[t - 1] <= q),
    "at least": (lambda m, t, q: m.production[t] >= 3 * q, lambda made, t, q: made[t - 1] >= 3 * q),
    "exactly": (lambda m, t, q: m.production[t] == q, lambda made, t, q: made[t - 1] == q),
    "so far": (
        lambda m, t, q: sum(m.production[u] for u in range(1, t + 1)) >= 3 * q,
        lambda made, t, q: sum(made[:t]) >= 3 * q,
    ),
}


@pytest.mark.parametrize("rule", RULES)
@settings(max_examples=15)
@given(problem=problems(most_periods=3), period=st.integers(1, 3), quantity=st.integers(0, 5))
def test_an_added_constraint_equals_brute_force(problem, rule, period, quantity):
    constraint, holds = RULES[rule]
    period = min(period, problem.periods)
    expected = brute_force(problem, 16, lambda made, stock: holds(made, period, quantity))
    for name in EXTENSIBLE:
        model = build(problem, name)
        model.rule = pyo.Constraint(expr=constraint(model, period, quantity))
        solution = solve(model)
        assert solution.status == ("infeasible" if expected is None else "optimal"), name
        assert solution.objective == pytest.approx(expected), name


@pytest.mark.parametrize("name", FORMULATIONS)
def test_a_model_too_large_is_refused_before_it_is_built(name):
    with pytest.raises(SizeLimitError, match="limit is 3,000,000"):
        build(EXAMPLE.replace(demand=np.ones(300_000)), name)


def test_unknown_names_and_unsupported_features_are_refused():
    with pytest.raises(InputError, match="did you mean 'big_m'"):
        build(EXAMPLE, "bigm")
    with pytest.raises(InputError, match="did you mean 'window'"):
        build(EXAMPLE, "big_m_ls", windw=3)
    with pytest.raises(UnsupportedError, match="pruned_path does not support backlog; use big_m or"):
        build(EXAMPLE.replace(backlog_cost=1), "pruned_path")


def test_an_edited_graph_gives_the_best_plan_without_the_removed_arcs():
    problem = EXAMPLE.replace(demand=[2, 3, 1, 4], setup_cost=6, backlog_cost=1)
    graph = shortest_path_graph(problem)
    assert graph.edges[1, 3] == {"weight": 6 + 2, "quantity": 5, "period": 2}
    graph.remove_edges_from([(i, j) for i, j, quantity in graph.edges(data="quantity") if quantity > 4])
    plan = plan_from_path(problem, graph, nx.shortest_path(graph, 1, 5, weight="weight"))
    assert max(plan.production) <= 4
    assert problem.evaluate(plan).total == brute_force(problem, 4)


def test_the_graph_refuses_what_it_cannot_express():
    with pytest.raises(UnsupportedError, match="capacity"):
        shortest_path_graph(EXAMPLE.replace(capacity=500))
    with pytest.raises(SizeLimitError, match="arcs"):
        shortest_path_graph(EXAMPLE.replace(demand=np.ones(5000)))
