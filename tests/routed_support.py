"""Seeded factories with changeovers and alternatives, and their optimum by trying every sequence.

The brute force reads the plain fields, and uses nothing of Lotsmith's.
"""

import math
from itertools import permutations, product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def routed_fields(seed, count=3, periods=2):
    """One line with changeovers, a second machine for the last item, and a crew. Odd seeds are metric."""
    random, names = np.random.default_rng(seed), list("abcde"[:count])

    def some(chance):
        return random.random() < chance

    def number(low, high, size=None):
        return random.integers(low, high + 1, size).tolist()

    def matrix(keys, scale):
        def entry():
            return scale * (number(5, 9) if seed % 2 else int(random.choice([0, 1, 1, 9, 12])))

        return {i: {j: entry() for j in keys if (i != j or i not in names) and some(0.9)} for i in keys}

    items = [
        {"name": name, "resource": "line", "setup_family": "dark" if place < 2 else "light"}
        | {"demand": [number(1, 12) * some(0.7) for _ in range(periods)], "holding_cost": number(0, 6)}
        | {"setup_cost": number(20, 36, periods), "setup_time": number(5, 9), "unit_cost": number(0, 3, periods)}
        | {"unit_time": number(1, 2), "initial_inventory": number(0, 12) * some(0.3)}
        | ({"backlog_cost": number(1, 9)} if some(0.3) else {})
        | ({"firm_orders": [0] * (periods - 1) + [number(1, 15)]} if some(0.1) else {})
        | ({"other_resources": [{"resource": "crew", "unit_time": 0.5, "setup_time": 4}]} if some(0.4) else {})
        for place, name in enumerate(names)
    ]
    keys = ["dark", "light", "a"] if some(0.3) else names
    line = {"name": "line", "capacity": number(8 * count, 20 * count, periods), "one_item_per_period": some(0.2)}
    line |= {"changeover_time": matrix(keys, 1), "changeover_cost": matrix(keys, 4)}
    line |= {"initial_setup": str(random.choice(names))} if some(0.7) else {}
    line |= {"overtime_cost": 3, "overtime_limit": 10 if some(0.5) else None} if some(0.5) else {}
    fields = {"discount": 0.9 if some(0.3) else 1.0, "allow_final_backlog": line["one_item_per_period"] or some(0.2)}
    for item in items if line["one_item_per_period"] else ():
        item["backlog_cost"] = number(5, 20)
    if some(0.6):
        items[-1]["alternatives"] = [{"resource": "spare", "unit_cost": number(0, 4), "setup_cost": number(0, 20)}]
        fields["carry_over"] = some(0.3)
    if some(0.4):
        fields["bill_of_materials"] = [("a", names[-1], 2)]
        items[0] |= {"lead_time": number(0, 1), "initial_inventory": items[0]["demand"][0]}
        items[-1]["initial_inventory"] = number(0, 40)
    rules = [("minimum_lot", "quantity", 9), ("safety_stock", "level", 2), ("lot_multiple", "size", 4)]
    fields["extensions"] = [{"name": rule, key: value, "item": "b"} for rule, key, value in rules if some(0.2)]
    resources = [line, {"name": "spare", "capacity": 25}, {"name": "crew", "capacity": 8 * count, "overtime_cost": 2}]
    return fields | {"items": items, "resources": resources}


def brute_force(fields):
    """The least cost over all sequences and setups; infinite if there is no plan."""
    choices = product(*(_schedules(fields, resource) for resource in fields["resources"] if resource["name"] != "crew"))
    best, without_times = math.inf, {}
    for parts in sorted(choices, key=lambda parts: sum(cost for cost, _, _ in parts)):
        if (cost := sum(part[0] for part in parts)) >= best:
            break
        ready, times = ([entry for part in parts for entry in part[place]] for place in (1, 2))
        key = frozenset((route["name"], route["resource"], t) for route, t in ready)
        if key not in without_times:
            without_times[key] = _lots(fields, ready, [])
        if cost + without_times[key] < best:
            best = min(best, cost + _lots(fields, ready, times))
    return best


def _at(value, period):
    return value[min(period, len(value) - 1)] if isinstance(value, list) else value


def _on(item, machine):
    routes = [item, *(item | other for other in item.get("alternatives", ()))]
    return next((route for route in routes if route["resource"] == machine), None)


def _schedules(fields, machine):
    """Each is its cost, the routes that are ready with their periods, and the times that its setups take."""
    routes = list(filter(None, (_on(item, machine["name"]) for item in fields["items"])))
    keeps, single = "changeover_time" in machine or fields.get("carry_over"), machine.get("one_item_per_period")
    orders = [order for size in range(2 if single else len(routes) + 1) for order in permutations(routes, size)]

    def entry(field, before, after):
        keys = ("name", "setup_family")
        found = (machine.get(field, {}).get(before[i], {}).get(after[j]) for i in keys for j in keys if before)
        return next((value for value in found if value is not None), None)

    for sequences in product(orders, repeat=len(fields["items"][0]["demand"])):
        state = next((route for route in routes if route["name"] == machine.get("initial_setup")), None)
        cost, ready, times = 0.0, [], []
        for t, order in enumerate(sequences):
            state = state if keeps else None
            if order and order[0] is state:
                break
            ready += [(route, t) for route in ([*order] if single and order else [state, *order]) if route]
            for route in order:
                price, time = entry("changeover_cost", state, route), entry("changeover_time", state, route)
                arrival = min(t + route.get("lead_time", 0), len(sequences) - 1)
                own = fields["discount"] ** arrival * _at(route["setup_cost"], arrival)
                cost += own if price is None else fields["discount"] ** t * price
                times += [(machine["name"], t, route["setup_time"] if time is None else time)]
                times += [("crew", t, use["setup_time"]) for use in route.get("other_resources", ())]
                state = route
        else:
            yield cost, ready, times


def _lots(fields, ready, times):
    periods, columns, rows = len(fields["items"][0]["demand"]), [], []
    rules = {rule["name"]: rule for rule in fields["extensions"]}

    def column(cost, t, least=0.0, most=math.inf, whole=False):
        columns.append((fields["discount"] ** t * cost, least, most, whole))
        return len(columns) - 1

    lots = [
        (route, t, arrival, column(_at(route["unit_cost"], arrival), arrival))
        for route, t in ready
        if (arrival := t + route.get("lead_time", 0)) < periods
    ]
    for resource, t in product(fields["resources"], range(periods)):
        name, limit = resource["name"], resource.get("overtime_limit") or math.inf
        over = column(resource.get("overtime_cost", 0), t, most=limit if "overtime_cost" in resource else 0)
        uses = [(lot, use) for route, u, _, lot in lots if u == t for use in (route, *route.get("other_resources", ()))]
        load = [(lot, use["unit_time"]) for lot, use in uses if use["resource"] == name]
        room = _at(resource["capacity"], t) - sum(time for where, u, time in times if (where, u) == (name, t))
        rows.append(([*load, (over, -1)], -math.inf, room))
    for item in fields["items"]:
        name, before = item["name"], []
        parents = {parent: units for parent, part, units in fields.get("bill_of_materials", ()) if part == name}
        for t, demand in enumerate(item["demand"]):
            may_owe = "backlog_cost" in item and (t < periods - 1 or fields["allow_final_backlog"])
            held = column(item["holding_cost"], t)
            owed = column(item.get("backlog_cost", 0), t, most=math.inf if may_owe else 0)
            made = [(lot, 1) for route, _, arrival, lot in lots if (route["name"], arrival) == (name, t)]
            taken = [(lot, -parents[route["name"]]) for route, u, _, lot in lots if u == t and route["name"] in parents]
            net = demand - item["initial_inventory"] * (t == 0)
            rows.append(([*before, *made, *taken, (held, -1), (owed, 1)], net, net))
            rows += [
                ([(owed, 1), *before[1:]], -math.inf, demand),
                (made, _at(item.get("firm_orders", 0), t), math.inf),
            ]
            before = [(held, 1), (owed, -1)]
            if name == "b" and "safety_stock" in rules:
                rows.append((before, rules["safety_stock"]["level"], math.inf))
            if name == "b" and "lot_multiple" in rules:
                rows.append(([*made, (column(0, t, whole=True), -rules["lot_multiple"]["size"])], 0, 0))
            if name == "b" and "minimum_lot" in rules:
                switch, least = column(0, t, most=1, whole=True), rules["minimum_lot"]["quantity"]
                rows += [([*made, (switch, -least)], 0, math.inf), ([*made, (switch, -500)], -math.inf, 0)]
    matrix = np.zeros((len(rows), len(columns)))
    for row, (terms, _, _) in enumerate(rows):
        for place, value in terms:
            matrix[row, place] += value
    (cost, least, most, whole), (_, low, high) = np.array(columns).T, zip(*rows, strict=True)
    limits = {"constraints": LinearConstraint(matrix, low, high), "bounds": Bounds(least, most)}
    found = milp(cost, integrality=whole, options={"mip_rel_gap": 0}, **limits)
    return math.inf if found.x is None else found.fun
