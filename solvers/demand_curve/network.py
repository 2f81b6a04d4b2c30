"""The costs between the nodes of a time grid, in a form that needs no table of arcs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...data.fields import Floats


@dataclass(frozen=True, eq=False)
class Leg:
    """The cost from node i to a later node j: `leave[i] + arrive[j] - early[i] * late[j]`, plus any `extra`.

    `early` and `late` never fall, so without `extra` the best i never moves back as j advances.
    """

    leave: Floats
    arrive: Floats
    early: Floats
    late: Floats
    extra: Callable[[Any, Any], Floats] | None = None
    shortest: int = 1
    """The fewest cells that the leg spans. In continuous time it is 0, since required orders may coincide."""

    def cost(self, start: Any, end: Any) -> Floats:
        plain: Floats = self.leave[start] + self.arrive[end] - self.early[start] * self.late[end]
        return plain if self.extra is None else plain + self.extra(start, end)

    def reversed(self) -> "Leg":
        """The same costs with time running backwards."""
        extra, last = self.extra, len(self.leave) - 1
        mirrored = None if extra is None else lambda start, end: extra(last - end, last - start)
        return Leg(self.arrive[::-1], self.leave[::-1], -self.late[::-1], -self.early[::-1], mirrored, self.shortest)


@dataclass(frozen=True, eq=False)
class Network:
    """A path is an entry, then for each order a stocked leg and perhaps a short one, and it ends at the last node."""

    times: Floats
    entry: Floats
    """The cost of first ordering at each node. At the last node, of never ordering."""
    stocked: Leg
    short: Leg | None


@dataclass(frozen=True, eq=False)
class Schedule:
    cost: float
    order_times: Floats
    runouts: Floats

    @property
    def orders(self) -> int:
        return len(self.order_times)
