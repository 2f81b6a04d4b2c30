"""Trees with a demand for each item: their forms, tables and reduction."""

import numpy as np
import pandas as pd
import pytest

import lotsmith
from lotsmith import InputError, read_tree, tree_from_paths
from lotsmith.data.uncertainty.scenario_tree.reading import tree_of

PATHS = {"red": [[10, 14], [10, 14], [10, 30]], "blue": [[6, 4], [6, 9], [7, 4]]}
CHANCES = [0.25, 0.25, 0.5]
TREE = tree_from_paths(PATHS, CHANCES)
NODES = [
    ("a", "", 0.5, 10, 6),
    ("b", "", 0.5, 10, 7),
    ("c", "a", 0.5, 14, 4),
    ("d", "a", 0.5, 14, 9),
    ("e", "b", 1, 30, 4),
]
ENTRIES = [(s, t + 1, CHANCES[s], PATHS["red"][s][t], PATHS["blue"][s][t]) for s in range(3) for t in range(2)]
BY_NODE = pd.DataFrame(NODES, columns=["node", "parent", "probability", "red", "blue"])
BY_ENTRY = pd.DataFrame(ENTRIES, columns=["scenario", "period", "probability", "red", "blue"])
BY_PATH = pd.DataFrame(
    [(s, name, CHANCES[s], *rows[s]) for name, rows in PATHS.items() for s in range(3)],
    columns=["scenario", "item", "probability", "1", "2"],
)


def down(frame):
    return frame.melt(list(frame.columns[:3]), var_name="item", value_name="demand")


def scenarios(tree):
    nodes = tree.histories(tree.leaves)
    rows = (tree.item_demand[name][nodes].tolist() for name in PATHS)
    return sorted(zip(*rows, tree.probability[tree.leaves].tolist(), strict=True))


def test_paths_share_a_node_only_while_all_items_agree():
    assert TREE.parent.tolist() == [-1, 0, 0, 1, 1, 2]
    assert TREE.item_demand["blue"].tolist() == [0, 6, 7, 4, 9, 4]
    assert TREE.demand.tolist() == [0, 16, 17, 18, 23, 34]
    assert tree_of(TREE.to_dict()) == TREE


@pytest.mark.parametrize("frame", [BY_NODE, down(BY_NODE), BY_ENTRY, down(BY_ENTRY), BY_PATH, TREE.to_pandas()])
def test_every_layout_gives_the_same_tree_in_any_order_of_rows(frame, tmp_path):
    frame = frame.sample(frac=1, random_state=1)
    frame.to_csv(tmp_path / "tree.csv", index=False)
    assert scenarios(read_tree(frame)) == scenarios(read_tree(tmp_path / "tree.csv")) == scenarios(TREE)


def test_named_nodes_take_a_demand_by_item():
    nodes = [{"node": n, "parent": a, "probability": p, "demand": {"red": r, "blue": b}} for n, a, p, r, b in NODES]
    assert scenarios(tree_of({"nodes": nodes})) == scenarios(TREE)
    nodes[2]["demand"] = {"red": 14}
    with pytest.raises(InputError, match="node 'c' needs a demand of 'blue'"):
        tree_of({"nodes": nodes})


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (down(BY_NODE)[:-1], "'blue' has no row with node 'e'"),
        (down(BY_ENTRY)[:-2], "'blue' has no row with scenario '2'"),
        (BY_PATH.assign(probability=[*CHANCES, 0.5, 0.25, 0.25]), "'blue' has other probabilities than 'red'"),
        (BY_NODE.assign(unit_cost=2), "unit_cost: a tree with a demand for each item has no costs"),
        (BY_ENTRY.assign(blue=-1), "item 'blue'"),
    ],
)
def test_items_that_do_not_share_one_tree_are_refused(frame, cause):
    with pytest.raises(InputError, match=cause):
        read_tree(frame)


def test_a_family_of_one_item_does_not_take_the_total():
    with pytest.raises(InputError, match="for the kind multi_item"):
        lotsmith.StochasticProduction(scenarios=TREE, holding_cost=1)
    single = lotsmith.StochasticProduction(scenarios=PATHS["red"], holding_cost=1)
    with pytest.raises(InputError, match="for the kind multi_item"):
        lotsmith.simulate(single, paths=TREE)


def test_reduction_finds_joint_clusters_whatever_the_units():
    random = np.random.default_rng(0)
    first, second = (10 + 8 * random.integers(2, size=(400, 2)) + random.random((400, 2)) for _ in range(2))
    tree = tree_from_paths({"a": first, "b": second, "flat": 0 * first + 0.1}, branching=4)
    corners = {tuple(tree.item_demand[name][node] > 14 for name in "ab") for node in tree.stages[1]}
    assert len(corners) == 4
    assert tree.reduction.variance_kept == pytest.approx(16 / (16 + 1 / 12), abs=2e-3)
    assert np.bincount(tree.stage, tree.probability * tree.item_demand["b"])[1:] == pytest.approx(second.mean(axis=0))
    grams = tree_from_paths({"a": first, "b": 1024 * second, "flat": 0 * first + 0.1}, branching=4)
    assert grams.item_demand["a"] == pytest.approx(tree.item_demand["a"])


def test_reduction_keeps_paths_that_are_fewer_than_the_branches():
    assert scenarios(tree_from_paths(PATHS, CHANCES, branching=50)) == scenarios(TREE)


ACROSS = "scenario,period,probability,RED,Blue,Remarks\n"
ACROSS += "lo,1,0.25,10,5,dry\nlo,2,0.25,20,5,\nhi,1,0.75,30,20,\nhi,2,0.75,40,5,\n"


def factory_of(path, text, red=(), **fields):
    path.write_text(text)
    items = [{"name": name, "setup_cost": 9, "holding_cost": 1, "backlog_cost": 5} for name in ("red", "blue")]
    return lotsmith.MultiItem(items=[items[0] | dict(red), items[1]], capacity=70, scenarios=str(path), **fields)


def test_headers_match_items_in_any_case_beside_a_column_of_text(tmp_path):
    with pytest.warns(lotsmith.data.ReadingNote, match="not used: 'Remarks'"):
        problem = factory_of(path := tmp_path / "paths.csv", ACROSS)
    assert {name: sorted(own) for name, own in problem.tree().item_demand.items()} == {
        "red": [0, 10, 20, 30, 40],
        "blue": [0, 5, 5, 5, 20],
    }
    plan = problem.plan(np.zeros((2, 5)))
    with pytest.warns(lotsmith.data.ReadingNote):
        assert lotsmith.simulate(problem, plan, paths=path).cost == pytest.approx(problem.evaluate(plan).total)
    with pytest.raises(InputError, match="name it in a problem file"):
        lotsmith.load(path, kind="multi_item", capacity=70, setup_cost=9, holding_cost=1)


@pytest.mark.filterwarnings("ignore::lotsmith.data.ReadingNote")
@pytest.mark.parametrize(
    ("text", "fields", "message"),
    [
        (ACROSS.replace("20,5,", "x,5,"), {}, "csv: row 3, column 'RED'"),
        (ACROSS.replace("2,0.25", "2,x"), {}, "csv: row 3, column 'probability'"),
        (ACROSS + "Total,6,2,100,35,\n", {}, "csv: row 6 .* a total"),
        (ACROSS, {"strategy": "static_dynamic"}, "combined with a strategy"),
        (ACROSS, {"red": {"demand_distribution": "poisson"}}, "combined with demand_distribution"),
    ],
)
def test_a_fault_is_blamed_on_its_cause(tmp_path, text, fields, message):
    with pytest.raises(InputError, match=message):
        factory_of(tmp_path / "paths.csv", text, **fields)
