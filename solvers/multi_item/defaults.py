"""Sizes and shares of time, chosen on random instances drawn as Trigeiro's class G is."""

DEFAULT_TIME_LIMIT = 60.0
"""Seconds. A proof can take days, and the plan rarely improves after the first minute."""

FIXING_WINDOW = 6
IMPROVING_WINDOW = 10

PRICING_SHARE = 0.4
HEURISTIC_SHARE = 0.4
"""Of the time that is left when the stage begins. A stage that is done sooner passes the rest on."""

KERNEL_RUNS = 25
"""For each period, the runs that the heuristics may use beyond those of the items' cheapest schedules."""
