"""What the baseline and score stages share: their settings, their events and their batches."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import TypeVar

from cm_core.config import Fleet
from cm_core.config.resolved import settings_of
from cm_core.health import METHOD_VERSION
from cm_core.health.block import microseconds
from cm_core.health.evidence.sources import SOURCES
from cm_core.health.life import ESTIMATORS
from cm_core.health.state.effects import in_effect
from cm_core.health.watchlist import watched_names
from cm_core.pipeline.replay import Replay
from cm_core.records import Event
from cm_core.store import Store, month_of
from cm_core.store.files import digest
from cm_core.store.tables import MonthlyTable

Read = TypeVar("Read")
# Months are scored together until they have this many rows, which take some tens of megabytes.
BATCH_ROWS = 5_000


def settings_digest(fleet: Fleet, type_name: str) -> str:
    """Changes with whatever can change a score: the method, its registries and its settings."""
    kind = fleet.turbine_types[type_name]
    watched = [
        watched_names(own)
        for name in fleet.turbines_of(type_name)[:1]
        for own in settings_of(fleet, name).values()
    ]
    method = (METHOD_VERSION, list(SOURCES), list(ESTIMATORS), watched)
    sections = (fleet.baseline, fleet.conditions, fleet.alarms, kind)
    return digest(
        method, fleet.timezone, fleet.schedule.retrain, *(part.digest() for part in sections)
    )


def events_by_month(
    store: Store, fleet: Fleet, turbines: Collection[str]
) -> dict[str, list[Event]]:
    recorded = store.event_list(set(turbines))
    by_month: dict[str, list[Event]] = {}
    for event in sorted(
        {each for e in recorded for each in in_effect(e, fleet.components(e.turbine))}
    ):
        by_month.setdefault(month_of(event.time), []).append(event)
    return by_month


def monthly_inputs(*parts: Mapping[str, object]) -> dict[str, str]:
    months = {month for part in parts for month in part}
    return {month: digest(*(part.get(month) for part in parts)) for month in months}


def batches(
    replay: Replay, months: Sequence[str], read: Callable[[str], tuple[Read, int]]
) -> Iterator[dict[str, Read]]:
    """What was read of some months at a time. `read` gives a month, and its number of rows."""
    batch, rows = {}, 0
    for month in months:
        batch[month], count = read(month)
        rows += count
        if rows >= BATCH_ROWS or replay.keeps(month):
            yield batch
            batch, rows = {}, 0


def spans(
    events: Mapping[str, list[Event]], months: Collection[str]
) -> Iterator[tuple[float, float, list[Event]]]:
    """The start and the end of each time without events, and the events that follow it."""
    cuts: dict[float, list[Event]] = {}
    for event in (event for month in months for event in events.get(month, [])):
        cuts.setdefault(microseconds(event.time) + 1, []).append(event)
    ends = [*sorted(cuts), math.inf]
    for start, end in zip([-math.inf, *ends], ends, strict=False):
        yield start, end, cuts.get(end, [])


def drop_other_months(table: MonthlyTable, turbine: str, months: Collection[str]) -> None:
    for month in set(table.months(turbine)) - set(months):
        table.replace_month(turbine, month, [])
