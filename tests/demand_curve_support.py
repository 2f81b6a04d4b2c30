"""Random demand-curve problems, and their optima on a grid by enumeration and adaptive quadrature."""

from functools import cache
from itertools import combinations, pairwise
from math import exp, inf

from hypothesis import strategies as st
from scipy.integrate import quad

from lotsmith.data import DemandCurve

LINEAR = DemandCurve(demand={"polynomial": [0, 900]}, horizon=1, setup_cost=9, holding_cost=2)
SEASONAL = DemandCurve(demand="100 + 80*sin(2*pi*t/6)", horizon=12, setup_cost=150, holding_cost=1)

DEMANDS = [
    40,
    {"polynomial": [0, 15]},
    {"polynomial": [0, 36, -6]},
    "40 + 35*sin(3*t)",
    {"points": [[0, 0], [1, 0], [2, 90], [4, 10], [6, 50]]},
    {"points": [[0, 70], [2, 0], [3, 20], [5, 90]], "interpolation": "step"},
]


@st.composite
def problems(draw):
    """Every model, alone and combined, over a horizon of 6."""

    def maybe(*values):
        return draw(st.none() | st.sampled_from(values))

    fields = {
        "demand": draw(st.sampled_from(DEMANDS)),
        "setup_cost": draw(st.sampled_from([15, 60, "40 + 30*cos(2*t)"])),
        "holding_cost": draw(st.sampled_from([1, 2.5, "0.5 + t/3"])),
        "discount_rate": maybe(0.1, {"polynomial": [0, 0.05]}),
        "lost_sale_cost": maybe(0.4, 2),
    }
    if draw(st.booleans()):
        fields |= {"shortage_cost": maybe(0.5, 1.7), "backlog_cost": maybe(0.5, 4)}
    else:
        fields["quantity_cost"] = maybe("2*q", "6*sqrt(q)", "q^2/100")
    fields[draw(st.sampled_from(["orders", "max_orders"]))] = maybe(1, 2, 4)
    return DemandCurve(horizon=6, **fields)


def enumerated_optimum(problem, allowed=lambda starts, sizes: True):
    """The least cost over every set of order periods that is `allowed`, and every run-out."""
    last, step = problem.grid, problem.horizon / problem.grid

    def over(function, first, end):
        return sum(quad(function, k * step, (k + 1) * step)[0] for k in range(first, end))

    rate = cache(problem.demand)
    discount = [*(problem.discount_rate.coefficients if problem.discount_rate else ()), 0, 0]

    def weight(t):
        return exp(-discount[0] * t - discount[1] * t * t / 2)

    holding = cache(lambda t: weight(t) * problem.holding_cost(t))
    carrying, waiting = (cache(lambda t, f=f: quad(f, 0, t)[0]) for f in (holding, weight))

    @cache
    def order(first, runout, end):
        cost = weight(first * step) * problem.setup_cost(first * step)
        cost += over(lambda t: rate(t) * (carrying(t) - carrying(first * step)), first, runout)
        cost += (problem.shortage_cost or 0) * over(lambda t: rate(t) * weight(t), runout, end)
        cost += (problem.backlog_cost or 0) * over(lambda t: rate(t) * (waiting(end * step) - waiting(t)), runout, end)
        if problem.quantity_cost is not None:
            cost += weight(first * step) * problem.quantity_cost(over(rate, first, end))
        return cost

    best = inf
    most = last if problem.max_orders is None else problem.max_orders
    for count in range(most + 1) if problem.orders is None else [problem.orders]:
        for starts in combinations(range(last), count):
            spans = list(pairwise([*starts, last]))
            lost = over(lambda t: rate(t) * weight(t), 0, min(starts, default=last))
            if (lost and problem.lost_sale_cost is None) or not allowed(starts, [over(rate, *s) for s in spans]):
                continue
            cost = (problem.lost_sale_cost or 0) * lost
            for first, end in spans:
                runouts = range(first + 1, end + 1) if problem.allows_shortage else [end]
                cost += min(order(first, runout, end) for runout in runouts)
            best = min(best, cost)
    return best
