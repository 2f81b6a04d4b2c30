"""An earlier plan on today's periods, and what has changed since."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import product

import numpy as np

from ....data.core.display import show
from ....data.core.errors import InputError
from ....data.core.fields import Floats
from ....data.files.list_sheet import spellings
from ....data.files.previous_plan import PreviousPlan
from ....data.files.tables.timeline import period_starts
from ....data.multi_item.routes import Routes, Schedule
from ....data.multi_item.runs import schedule_of_runs
from .goals import DUST, Goals
from .old_runs import OldRuns

_SHARE_OF_SETUP = 0.25
_FURTHEST_MOVE = 2  # periods; lots of different sizes that are further apart have nothing to do with each other

Lot = tuple[int, float]
"""Its period of release, and its quantity."""


def named_periods(goals: Goals) -> Sequence[date | str | int]:
    """As the planner knows them."""
    return goals.planning.starts or goals.problem.period_labels or range(1, goals.problem.periods + 1)


def listed(texts: Sequence[str], most: int = 3) -> str:
    return "; ".join(texts[:most]) + (f"; and {len(texts) - most:,} more" if len(texts) > most else "")


class Previous:
    """Gives the goals their old lots, frozen periods and costs of change."""

    def __init__(self, saved: PreviousPlan, goals: Goals, frozen: int, change_cost: float | None) -> None:
        self.goals, self.notes = goals, list[str]()
        names, periods = goals.problem.names, np.arange(goals.problem.periods)
        place = self._places(saved)
        if not (shared := [place[label] for label in saved.periods if 0 <= place[label] < len(periods)]):
            raise InputError(
                f"the previous plan runs from {saved.periods[0]} to {saved.periods[-1]}, "
                f"and shares no period with this one, which starts with {named_periods(goals)[0]}"
            )
        if saved.stock.keys().isdisjoint(names):
            raise InputError("the previous plan has none of these items")
        self.lots: defaultdict[str, Counter[int]] = defaultdict(Counter)
        self.later = [lot for lot in saved.lots if place[lot[1]] >= len(periods)]
        """The lots that were to be released after today's horizon."""
        for name, release, quantity in saved.lots:
            if 0 <= place[release] < len(periods):
                self.lots[name][place[release]] += quantity  # type: ignore[assignment]
        for row, name in enumerate(names):
            for start, quantity in self.lots[name].items():
                goals.old[row, start + goals.lead[row] :][:1] = quantity
        # The old plan had no say in a lot that arrives after its end.
        release_of = periods - goals.lead[:, None]
        known = np.array([[name in saved.stock] for name in names]) & (release_of >= min(shared))
        known &= (periods <= max(shared)) | (goals.old > 0)
        goals.frozen = known & (release_of < frozen)
        setup = goals.plant.setup_cost
        usual = _SHARE_OF_SETUP * np.where(setup > 0, setup, setup.mean() or 1.0)
        goals.change_cost = known * (usual if change_cost is None else change_cost)
        then = np.searchsorted([place[label] for label in saved.periods], periods).clip(max=len(saved.periods) - 1)
        goals.old_prices = {name: np.take(row, then, mode="clip") for name, row in saved.prices.items() if row}
        goals.old_stock = np.array([np.take(saved.stock.get(name, [0.0]), then, mode="clip") for name in names])
        self._note_missing_receipts(saved, place)
        if goals.old_runs:
            routes = goals.old_runs.routes
            goals.old_runs = OldRuns(routes, self._schedule(saved, place, routes), goals.frozen)

    def _schedule(self, saved: PreviousPlan, place: dict[str, int], routes: Routes) -> Schedule:
        """A lot whose machine is not known, or can no longer make it, counts as on its item's own."""
        goals, runs, strays = self.goals, [], []
        names, machines = goals.problem.names, [one.name for one in goals.problem.all_resources] + [""]
        route_of: dict[tuple[str, str | None], int] = {
            (names[row], machines[m]): r for r, (row, m) in enumerate(zip(routes.item, routes.machine, strict=True))
        }
        route_of |= {(name, ""): row for row, name in enumerate(names)}
        spelling = spellings(machines)
        for run in (run for run in saved.runs if (run.item, "") in route_of):
            machine = spelling.get(run.machine, spelling.get(" ".join(run.machine.split()).casefold()))
            row = route_of[run.item, ""]
            t = place[run.period] + int(goals.lead[row] - routes.lead[row]) * run.is_release
            is_past = t - (goals.lead[row] - routes.lead[row]) * bool(run.quantity) < 0
            if not is_past and t < goals.problem.periods:
                if (route := route_of.get((run.item, machine))) is not None:
                    runs.append((run.position, route, t, run.quantity))
                elif run.quantity:
                    strays.append(f"{run.item} on {run.machine}" + ", which is no known machine" * (machine is None))
        if strays:
            self.notes.append(f"old lots are on machines that cannot make them: {listed(list(dict.fromkeys(strays)))}")
        made = schedule_of_runs(routes, (run[1:] for run in runs)).made
        made[: len(names)] += (goals.old - routes.by_item(made)).round(9).clip(0)
        placed = sorted((run for run in runs if run[0] is not None), key=lambda run: run[0] or 0)
        return Schedule.of(made, schedule_of_runs(routes, (run[1:] for run in placed)).sequences)

    def _places(self, saved: PreviousPlan) -> dict[str, int]:
        """Today's period for each of the old plan's: below 0 if it is past, and beyond the last if it is later."""
        starts, own = self.goals.planning.starts, list(map(str, named_periods(self.goals)))
        releases = {release for _, release, _ in saved.lots if not release.startswith("late by")}
        place: dict[str, int] = defaultdict(lambda: -len(own) - len(saved.periods))
        if starts and (old := period_starts(saved.periods)):
            days = dict(zip(saved.periods, old, strict=True))
            days |= {label: own_day[0] for label in releases - days.keys() if (own_day := period_starts([label]))}
            spaced = starts if len(starts) > 1 else old
            end = starts[-1] + (spaced[-1] - spaced[-2]) if len(spaced) > 1 else date.max
            # The old period in which today falls is not past.
            past = (
                bisect_right(old, starts[0]) - 1
                if len(old) < 2 or starts[0] < old[-1] + (old[-1] - old[-2])
                else len(old)
            )
            for label, day in days.items():
                ago = bisect_right(old, day) - 1 - past
                place[label] = bisect_right([*starts, end], day) - 1 if day >= starts[0] else min(ago, 0)
        elif first := next((label for label in saved.periods if label in own), None):
            shift = own.index(first) - saved.periods.index(first)
            place |= {label: at + shift for at, label in enumerate(saved.periods)}
            if not (shift or starts):
                self.notes.append("the periods have no dates, and the previous plan is taken to start in the same one")
        if place and (unknown := releases - place.keys()):
            raise InputError(f"the previous plan has a release in {min(unknown)!r}, which is none of its periods")
        return place

    def _note_missing_receipts(self, saved: PreviousPlan, place: dict[str, int]) -> None:
        """Today's data say what is under way; the old plan says only what should be."""
        goals, missing = self.goals, []
        rows = {name: row for row, name in enumerate(goals.problem.names)}
        on_order = (goals.plant.receipts + goals.supply).sum(axis=1)
        for name, release, quantity in saved.lots:
            if name in rows and -goals.lead[row := rows[name]] <= place[release] < 0:
                on_order[row] -= quantity
                missing += [f"{show(min(quantity, -on_order[row]))} of {name} on {release}"] * bool(
                    on_order[row] < -DUST
                )
        if missing:
            self.notes.append(
                f"lots that were to be released earlier are not on order, and are not counted on: {listed(missing)}"
            )

    def changes(self, made: Floats) -> Iterator[tuple[str, str, Lot | None, Lot | None]]:
        """The item, the kind of change, and the old lot and the new."""
        names, lead = self.goals.problem.names, self.goals.lead.tolist()
        now = {
            name: {t - lead[row]: float(made[row, t]) for t in np.flatnonzero(made[row]).tolist()}
            for row, name in enumerate(names)
        }
        for name in dict.fromkeys([*names, *self.lots]):
            old: dict[int, float] = dict(self.lots[name])
            new = now.get(name, {})
            for t in sorted(old.keys() & new.keys()):
                before, after = old.pop(t), new.pop(t)
                if abs(before - after) > DUST:
                    yield name, "changed", (t, before), (t, after)
            pairs = ((abs(old[t] - new[u]) > DUST, abs(t - u), t, u) for t, u in product(old, new))
            for differs, distance, t, u in sorted(pairs):
                if t in old and u in new and (distance <= _FURTHEST_MOVE or not differs):
                    yield name, "moved", (t, old.pop(t)), (u, new.pop(u))
            yield from ((name, "cancelled", lot, None) for lot in old.items())
            yield from ((name, "new", None, lot) for lot in new.items())
