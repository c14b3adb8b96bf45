"""What the baseline and score stages share: their settings, their events and their months."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from cm_core.config import Fleet
from cm_core.health import METHOD_VERSION
from cm_core.health.evidence.sources import SOURCES
from cm_core.health.life import ESTIMATORS
from cm_core.health.state.transitions import TRANSITIONS
from cm_core.health.watchlist import watched_names
from cm_core.records import Event
from cm_core.store import Row, Store, month_of
from cm_core.store.files import digest
from cm_core.store.tables import MonthlyTable

Moment = tuple[datetime, list[Row], list[Event]]


def settings_digest(fleet: Fleet, type_name: str) -> str:
    """Changes with whatever can change a score: the method, its registries and its settings."""
    kind = fleet.turbine_types[type_name]
    watched = [watched_names(fleet, part) for part in kind.components.values()]
    method = (METHOD_VERSION, list(SOURCES), list(ESTIMATORS), watched)
    sections = (fleet.baseline, fleet.conditions, fleet.alarms, kind)
    return digest(
        method, fleet.timezone, fleet.schedule.retrain, *(part.digest() for part in sections)
    )


def events_by_month(
    store: Store, fleet: Fleet, turbines: Collection[str]
) -> dict[str, list[Event]]:
    """Some events also apply to every component that shares a channel with theirs."""
    events = set()
    for event in store.event_list(set(turbines)):
        parts = fleet.components(event.turbine)
        if event.component not in parts:
            continue
        events.add(replace(event, note=""))
        if TRANSITIONS[event.kind].neighbours == "included":
            channels = set(parts[event.component].channels)
            sharing = (name for name, part in parts.items() if channels & set(part.channels))
            events |= {Event(event.time, event.turbine, name, event.kind) for name in sharing}
    by_month: dict[str, list[Event]] = {}
    for event in sorted(events):
        by_month.setdefault(month_of(event.time), []).append(event)
    return by_month


def monthly_inputs(*parts: Mapping[str, object]) -> dict[str, str]:
    months = {month for part in parts for month in part}
    return {month: digest(*(part.get(month) for part in parts)) for month in months}


def moments(rows: Iterable[Row], events: Sequence[Event]) -> Iterator[Moment]:
    """Rows and events, grouped by time and in its order."""
    grouped: dict[datetime, tuple[list[Row], list[Event]]] = {}
    for row in rows:
        grouped.setdefault(row["time"], ([], []))[0].append(row)
    for event in events:
        grouped.setdefault(event.time, ([], []))[1].append(event)
    return ((time, *grouped[time]) for time in sorted(grouped))


def drop_other_months(table: MonthlyTable, turbine: str, months: Collection[str]) -> None:
    for month in set(table.months(turbine)) - set(months):
        table.replace_month(turbine, month, [])
