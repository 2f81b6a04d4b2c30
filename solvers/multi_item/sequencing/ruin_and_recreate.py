"""New lots for one item over some periods, by Wagner and Whitin's recursion, with all other lots as they are.

A setup costs the least detour from a machine's sequence. The detour between two periods serves a lot in each.
"""

from math import ceil, inf

from .lot_changes import LotChanges
from .working_schedule import Item, Route


def ruin(changes: LotChanges, item: Item, first: int, end: int) -> tuple[int, list[float]]:
    """Take out the lots, and empty the one before. Give its period, and from there to the next lot what is due."""
    schedule, start, total = changes.schedule, changes.neighbour(None, item, first - 1, -1)[1], 0.0
    start, later = first if start < 0 else start, changes.neighbour(None, item, end, 1)[1]
    for route in item.routes:
        for t in range(start, end):
            if (lot := route.lots[t]) and not (item.firm and item.firm[t]):
                total += lot
                schedule.make(route, t, -lot)
            if t >= first and not route.lots[t]:
                changes.leave(route, t)
    due, most = [0.0], 0.0
    for stock in schedule.stock[item.row][start + item.lead : later + item.lead - 1]:
        if -stock > most + item.noise:
            most = item.pack * ceil(-stock / item.pack - 1e-9) if item.pack else -stock
            most = total if most > total - item.noise else most
        due.append(most)
    return start, [*due, total]


def recreate(changes: LotChanges, item: Item, start: int, due: list[float], family_size: int = 1) -> bool:
    """False if no lots keep the limits. The first of a family chooses as if it were `family_size` items."""
    schedule, count = changes.schedule, len(due) - 1
    excess, added, weight = schedule.excess, schedule.added_time, 0.1 + 1.8 * changes.random()
    best, following = [inf] * count + [0.0], [(inf, 0)] * len(item.routes)
    choice: list[tuple[Route, int, bool] | None] = [None] * count
    for k in range(count - 1, -1, -1):
        t, made = start + k, due[k]
        need, smallest = due[k + 1] - made, item.least_lot[t] if item.least_lot else 0
        least = inf if need else best[k + 1]
        for number, route in enumerate(item.routes):
            unit, room, penalty, cheapest, until = family_size * route.unit_cost[t], inf, 0.0, inf, 0
            for cell, unit_time in route.uses:
                unit_time *= family_size
                if (fits := (-excess[cell + t] - added.get(cell + t, 0.0)) / unit_time) < room:
                    room, penalty = fits if fits > 0 else 0.0, weight * schedule.penalty[cell + t] * unit_time
            for u in range(k + 1, count + 1):
                lot = due[u] - made
                cost = best[u] + unit * lot + (penalty * (lot - room) if lot > room else 0.0)
                if cost < cheapest and lot >= smallest:
                    cheapest, until = cost, u
            (then, end), following[number] = following[number], (cheapest, until)
            then += unit * need + (penalty * (need - room) if need > room else 0.0)
            if cheapest < least or then < least:
                (within, across), noise = _detours(route, t), changes.insertion_noise * changes.random()
                if family_size > 1 and route.machine.keeps_setup and len(route.machine.routes) > 1:
                    minor = (family_size - 1) * sorted(route.machine.distance[route.position])[1]
                    within, across = within + minor, across + 2 * minor
                if cheapest + within + noise < least:
                    least, choice[k] = cheapest + within + noise, (route, until, False)
                if then + across + noise < least and not 0 < need < smallest:
                    least, choice[k] = then + across + noise, (route, end, True)
        best[k] = least
    k = 0
    while k < count and best[0] < inf:
        if (chosen := choice[k]) is None:
            k += 1
            continue
        route, until, is_across = chosen
        machine, position, t = route.machine, route.position, start + k
        if is_across:
            if position not in machine.sequences[t]:
                schedule.resequence(machine, t, [*machine.sequences[t], position])
            if position not in machine.sequences[t + 1]:
                schedule.resequence(machine, t + 1, [position, *machine.sequences[t + 1]])
            schedule.make(route, t, due[k + 1] - due[k])
            k, t = k + 1, t + 1
        changes.enter(route, t)
        schedule.make(route, t, due[until] - due[k])
        k = until
    return best[0] < inf


def _detours(route: Route, period: int) -> tuple[float, float]:
    """The least anywhere in a period, and that at its end, from where the setup lasts into the next."""
    machine, position = route.machine, route.position
    sequence, may_last = machine.sequences[period], machine.keeps_setup and not machine.one_item
    if position in sequence:
        return 0.0, 0.0 if may_last and sequence[-1] == position else inf
    if not machine.keeps_setup:
        return machine.costs[period][0][position], inf
    if sequence and machine.one_item:
        return inf, inf
    distance, least = machine.distance, inf
    onward, row = distance[position], distance[machine.opening(period)]
    for after in sequence:
        if (detour := row[position] + onward[after] - row[after]) < least:
            least = detour
        row = distance[after]
    detour = row[position]
    if later := machine.next_busy(period):
        detour += onward[after := machine.sequences[later][0]] - row[after]
    return detour if detour < least else least, detour if may_last else inf
