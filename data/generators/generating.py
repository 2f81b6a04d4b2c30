"""The generators by kind. They draw from numpy's `RandomState`, whose stream never changes between releases."""

from collections.abc import Callable
from inspect import signature
from numbers import Integral
from typing import Any

import numpy as np

from ..core.errors import InputError, check_size
from ..core.fields import is_number
from ..core.kinds import find_family, problem_class
from ..core.options import call_with_options
from ..core.problem import Problem
from ..lot_sizing.catalogue import Catalogue

MAX_INSTANCE_NUMBERS = 1_000_000
MAX_CATALOGUE_CELLS = 50_000_000

_DIMENSIONS = ("items", "periods", "max_demand")


def generate(kind: str, /, *, seed: int = 0, **parameters: Any) -> Problem:
    """A random problem that has a plan. The same kind, seed and parameters always give the same one.

    The parameters and their defaults are:

    - `lot_sizing`: `periods` 24; `cycle` 4, the economic number of periods between lots; `backlog` false;
      `utilisation`, which adds a capacity that is that busy.
    - `multi_item`: `items` 6; `periods` 12; `cycle` 3; `utilisation` 0.9, where 1 just allows every setup in every
      period; `levels` 1; `resources` 1; `lead_time` 0, the longest; `carry_over` false; `changeovers` false, for
      parallel lines whose changeovers depend on the sequence; `families` 0, to give those by setup family.
    - `life_cycle`: `periods` 4; `branches` 3; `demand_step`.
    - `stochastic_production`: `periods` 4; `max_demand` 3; `capacity` true; `setup` false, for a setup cost in place of
      a quadratic one.
    - `demand_curve`: about `orders` 8; `shortage` false.
    - `production_ramp`: `absolute` false.
    - `reorder_policy`: `mean` 10.
    """
    check_size(
        "generated numbers", generated_numbers(kind, **parameters), MAX_INSTANCE_NUMBERS, "ask for a smaller one"
    )
    fields = call_with_options(kind, _generator(kind), _random(seed), options=parameters)
    name = " ".join([kind, *(f"{key}={value}" for key, value in parameters.items()), f"seed={seed}"])
    return problem_class(kind)(name=name, **fields)


def generated_numbers(kind: str, /, **parameters: Any) -> float:
    """About how many numbers `generate` would draw."""
    if "seed" in parameters:
        raise InputError("seed is not one of a generator's parameters; give it beside them")
    numbers = 1.0
    for name, parameter in signature(_generator(kind)).parameters.items():
        if name in _DIMENSIONS:
            size: Any = parameters.get(name, parameter.default)
            if not is_number(size):
                raise InputError(f"{kind}: {name}: must be a whole number, not {size!r}")
            numbers *= float(min(max(size, 1), 1e18))
    return numbers


def generate_catalogue(items: int, periods: int = 52, *, seed: int = 0) -> Catalogue:
    """Items from slow to fast movers, each with its own setup and holding cost."""
    for name, size in {"items": items, "periods": periods}.items():
        if not isinstance(size, Integral) or size < 1:
            raise InputError(f"{name}: must be a whole number of at least 1, not {size!r}")
    check_size("cells", int(items) * max(int(periods), 16), MAX_CATALOGUE_CELLS, "ask for fewer items")
    random = _random(seed)
    rate = np.exp(random.uniform(np.log(0.2), np.log(200), (items, 1)))
    holding = random.uniform(0.1, 2, (items, 1)).round(2)
    setup = np.ceil(holding * rate * random.uniform(1.5, 8, (items, 1)) ** 2 / 2)
    demand = random.poisson(rate, (items, periods)).astype(float)
    names = tuple(f"item {number}" for number in range(1, items + 1))
    return Catalogue(names, demand, {"setup_cost": setup, "holding_cost": holding})


def _generator(kind: str) -> Callable[..., dict[str, Any]]:
    generator: Callable[..., dict[str, Any]] | None = find_family(kind).load("generator")
    if generator is None:
        raise InputError(f"the family {kind} has no generator")
    return generator


def _random(seed: int) -> np.random.RandomState:
    if not isinstance(seed, Integral) or not 0 <= seed < 2**32:
        raise InputError(f"seed: must be a whole number from 0 to {2**32 - 1}, not {seed!r}")
    return np.random.RandomState(seed)
