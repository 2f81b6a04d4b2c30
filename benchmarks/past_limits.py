"""An input just past each size limit. The tests see that it is refused; bench_limits.py sees how fast."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lotsmith import data, formulations, solvers


def _solving(example: str, **base: Any) -> Callable[..., Callable[[], Any]]:
    def case(method: str | None = None, options: dict | None = None, **fields: Any) -> Callable[[], Any]:
        return lambda: solvers.solve(data.load(example, **base | fields), method, **options or {})

    return case


def _lots(periods: int, method: str, **fields: Any) -> Callable[[], Any]:
    def solve() -> Any:
        demand = np.random.default_rng(0).uniform(1, 100, periods)
        return solvers.solve(data.LotSizing(demand=demand, setup_cost=500, holding_cost=1, **fields), method)

    return solve


def _items(items: int, periods: int) -> data.MultiItem:
    return data.MultiItem(capacity=1e9, items=[{"demand": [1] * periods, "setup_cost": 5, "holding_cost": 1}] * items)


def _line(items: int, periods: int, method: str) -> Callable[[], Any]:
    return lambda: solvers.solve(_items(items, periods).replace(changeover_time={}), method)


def _life(periods: int, **fields: Any) -> data.LifeCycle:
    shares = np.arange(1, periods + 1) / periods
    costs = {"setup_cost": 400, "unit_cost": 10, "backlog_cost": 3}
    return data.LifeCycle(cumulative_share=shares, initial_forecast=1000, sigma=0.1, **costs, **fields)


def _production(method: str | None = None, **fields: Any) -> Callable[[], Any]:
    return lambda: solvers.solve(data.StochasticProduction(holding_cost=1, backlog_cost=4, **fields), method)


def _horizon(**fields: Any) -> Callable[[], Any]:
    costs = {"holding_cost": 1, "backlog_cost": 4, "discount": 0.9}
    return lambda: solvers.forecast_horizon(data.StochasticProduction(**costs, **fields))


def _uniform(high: int) -> dict[str, Any]:
    return {"name": "uniform", "low": 0, "high": high}


def _poisson(mean: float) -> dict[str, Any]:
    return {"name": "poisson", "mean": mean}


_spare = _solving("spare-part")
_curve = _solving("rising-demand", demand=10, horizon=6, setup_cost=5, holding_cost=2)
_ramp = _solving("build-up-and-phase-out")
_policy = _solving("reorder-policy")

PAST_LIMITS: dict[str, Callable[[], Any]] = {
    "periods in a series": lambda: data.LotSizing(demand=np.ones(5_000_001), setup_cost=1, holding_cost=1),
    "changeovers": _line(2001, 1, "big_m"),
    "model: changeovers": _line(101, 30, "echelon"),
    "sequence_recursion": _line(7, 2, "sequence_recursion"),
    "model: big_m": _lots(250_001, "big_m"),
    "model: facility_location": _lots(1_800, "facility_location"),
    "lot sizing: arcs": _lots(1_549, "graph"),
    "lot sizing: states with capacity": _lots(2_000, "recursion", capacity=120.123456789),
    "multi-item: blocks": lambda: formulations.build(_items(5_001, 2)),
    "multi-item: items times periods": lambda: solvers.solve(_items(1_001, 1_000)),
    "tree: nodes": _spare(branching=30),
    "tree: Gauss points": _spare(tree_method="gauss", branching=[101, 1, 1, 1, 1]),
    "tree: model": _spare("level_flow", branching=8),
    "life cycle: periods": lambda: _life(2_001),
    "life cycle: continuous periods": lambda: solvers.solve(_life(261), "continuous"),
    "life cycle: pieces": lambda: solvers.solve(_life(1_900, branching=[1_000] + [1] * 1_899), "recursion"),
    "life cycle: values of information": lambda: solvers.information_values(_life(121)),
    "production: periods": _production(demand=1, periods=10_001),
    "production: values of demand": _production(demand=[_uniform(10**6 + extra) for extra in range(6)]),
    "production: units": _production(demand=[10**12]),
    "production: stocks": _production("recursion", demand=[10**7]),
    "production: states": _production("recursion", demand=100, periods=2_000),
    "production: states times demands": _production("recursion", demand=[_uniform(400_000)]),
    "production: states times productions": _production("enumeration", demand=[10**5]),
    "production: nodes": _production("scenario_tree", demand=_uniform(1), periods=16),
    "production: squared units": _production("scenario_tree", demand=[10**6], quadratic_cost=1),
    "production: model": _production("state_action", demand=[10**4] * 2),
    "horizon: stocks": _horizon(demand=[1], max_demand=10**6),
    "horizon: states": _horizon(demand=1, periods=500, max_demand=1_000, unit_cost=list(range(500))),
    "horizon: states times demands": _horizon(demand=[_uniform(200_000)], max_demand=200_000),
    "curve: likely orders": _curve(setup_cost=1e-6),
    "curve: orders with a price": _curve(setup_cost=1e-3, quantity_cost="sqrt(q)/1e6"),
    "curve: fixed orders": _curve(orders=1_001),
    "curve: grid": _curve(grid=1_000_001),
    "curve: nodes with a price": _curve("sweep", grid=20_001, quantity_cost="sqrt(q)"),
    "curve: table": _curve("recursion", grid=100_000, orders=200),
    "curve: table arcs": _curve("recursion", {"exhaustive": True}, grid=50_000),
    "curve: graph": _curve("graph", grid=1_095),
    "curve: model": _curve("shortest_path", grid=548),
    "curve: pieces": _curve(demand="2 + sin(1e9*t)"),
    "curve: lead time": _curve(lead_time={"values": [0, 10_001], "probabilities": [0.5, 0.5]}),
    "curve: history": lambda: data.forecast_demand([5] * 2_001),
    "ramp: grid": _ramp(grid=200_001),
    "ramp: QP": _ramp("qp", grid=1_001),
    "ramp: LP": _ramp("lp", grid=5_001, change_penalty="absolute"),
    "ramp: entry model": lambda: formulations.build(data.load("ramp-to-market", grid=301)),
    "eoq: cycle times": lambda: data.EOQ(demand_rate=1, setup_cost=1, holding_cost=1, cycle_times=range(1, 20_002)),
    "newsvendor: scenarios": lambda: formulations.build(data.load("newsvendor", scenarios=50_001)),
    "distribution: values": lambda: data.Distribution.of({"name": "discrete_uniform", "low": 0, "high": 2_000_000}),
    "policy: levels": _policy(setup_cost=1e13),
    "policy: range": _solving("reorder-lost-sales")(initial_stock=1e7),
    "policy: Zheng-Federgruen": _policy("zheng_federgruen", setup_cost=1e10),
    "policy: enumeration": _policy("enumeration", setup_cost=1e9),
    "policy: model": _policy("markov_lp", demand=_poisson(10_000)),
    "policy: lead time": _policy(lead_time=366),
    "study: instances": lambda: solvers.compare({"generate": "lot_sizing", "count": 10_001}),
    "study: runs": lambda: solvers.compare({"generate": "lot_sizing", "count": 10_000}, seeds=range(11)),
    "generated instance": lambda: data.generate("lot_sizing", periods=1_000_001),
    "generated catalogue": lambda: data.generate_catalogue(1_000_000, 52),
}
