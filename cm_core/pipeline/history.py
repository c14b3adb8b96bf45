"""What the baseline and score stages share: their settings, their events and their months."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache
from pathlib import Path

import cm_core.health
from cm_core.config import Fleet
from cm_core.records import Event
from cm_core.store import Row, Store, month_of
from cm_core.store.files import digest
from cm_core.store.tables import MonthlyTable


def settings_digest(fleet: Fleet, type_name: str) -> str:
    """Changes with whatever can change a score, the code that computes it included."""
    sections = (fleet.baseline, fleet.conditions, fleet.alarms, fleet.turbine_types[type_name])
    return digest(
        _method(), fleet.timezone, fleet.schedule.retrain, *(part.digest() for part in sections)
    )


def events_by_month(
    store: Store, fleet: Fleet, turbines: Collection[str]
) -> dict[str, list[Event]]:
    """A sensor change applies to every component that listens to that sensor."""
    events = set()
    for event in store.event_list(set(turbines)):
        parts = fleet.components(event.turbine)
        if event.component not in parts:
            continue
        events.add(replace(event, note=""))
        if event.kind == "sensor_change":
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


def moments(
    rows: Iterable[Row], events: Sequence[Event]
) -> Iterator[tuple[datetime, list[Row], list[Event]]]:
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


@cache
def _method() -> str:
    """A checkpoint is only ever read by the code that wrote it, so it needs no migration."""
    files = sorted(Path(cm_core.health.__file__).parent.rglob("*.py"))
    return digest(*(file.read_bytes() for file in files))
