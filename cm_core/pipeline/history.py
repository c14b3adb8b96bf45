"""What the baseline and score stages share: settings and events, in order of time."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa

from cm_core.config import Fleet
from cm_core.config.resolved import ComponentSettings, TurbineSettings, timeline
from cm_core.health import METHOD_VERSION
from cm_core.health.block import microseconds
from cm_core.health.state.effects import in_effect
from cm_core.health.watchlist import watched_names
from cm_core.pipeline.replay import Replay
from cm_core.records import Event
from cm_core.store import Store, month_of
from cm_core.store.files import digest
from cm_core.store.tables import MonthlyTable

# Months are scored together until they have this many rows, which take some tens of megabytes.
BATCH_ROWS = 5_000


class Timeline:
    def __init__(self, fleet: Fleet, store: Store, turbines: Sequence[str]) -> None:
        self._settings = {turbine: timeline(fleet, turbine) for turbine in turbines}
        self._events: dict[str, list[Event]] = {}
        recorded = store.event_list(set(turbines))
        for event in sorted(
            {e for r in recorded for e in in_effect(r, fleet.components(r.turbine))}
        ):
            self._events.setdefault(month_of(event.time), []).append(event)

    def settings(self, turbine: str, time: float = -math.inf) -> TurbineSettings:
        first, *changes = self._settings[turbine].items()
        return [first, *(each for each in changes if microseconds(each[0]) <= time)][-1][1]

    def inputs(
        self, used: Callable[[ComponentSettings], object], *stamps: Mapping[str, str]
    ) -> dict[str, str]:
        """For each month, a text that changes with its stamps, its events and the `used` settings.

        So a dated change leaves the months before it alone, and so does one that is not used.
        """
        dated: list[tuple[str, str]] = []
        for turbine, own in self._settings.items():
            texts = [
                digest({n: (watched_names(s), used(s)) for n, s in parts.items()})
                for parts in own.values()
            ]
            changed = zip(own, pairwise(["", *texts]), strict=True)
            dated += [
                (month_of(time), digest(turbine, time, new))
                for time, (old, new) in changed
                if old != new
            ]
        return {
            month: digest(
                METHOD_VERSION,
                [text for since, text in dated if since <= month],
                [part.get(month) for part in (self._events, *stamps)],
            )
            for month in set(self._events).union(*stamps)
        }

    def spans(self, months: Collection[str]) -> Iterator[tuple[float, float, list[Event]]]:
        """The start and end of each time without an event or a change, and the events after it."""
        changes = (time for own in self._settings.values() for time in own)
        cuts: dict[float, list[Event]] = {
            microseconds(t): [] for t in changes if min(months) <= month_of(t) <= max(months)
        }
        for event in (event for month in months for event in self._events.get(month, [])):
            cuts.setdefault(microseconds(event.time) + 1, []).append(event)
        first = int(np.datetime64(min(months), "us").astype(np.int64))
        for start, end in pairwise([first, *sorted(cuts), math.inf]):
            yield start, end, cuts.get(end, [])


def batches(
    replay: Replay,
    months: Sequence[str],
    table: MonthlyTable,
    turbines: Sequence[str],
    columns: Sequence[str],
) -> Iterator[tuple[list[str], dict[str, pa.Table]]]:
    """Some months at a time, up to the next checkpoint at most, with each turbine's rows."""
    batch: dict[str, dict[str, pa.Table]] = {}
    stored = {turbine: table.months(turbine) for turbine in turbines}
    empty, rows = table.schema().empty_table().select(columns), 0
    for month in months:
        batch[month] = {
            t: table.part(t, month).arrow(columns) for t in turbines if month in stored[t]
        }
        rows += sum(map(len, batch[month].values()))
        if rows >= BATCH_ROWS or replay.keeps(month):
            parts = {t: [own[t] for own in batch.values() if t in own] for t in turbines}
            yield (
                list(batch),
                {
                    t: pa.concat_tables([empty, *own], promote_options="default")
                    for t, own in parts.items()
                },
            )
            batch, rows = {}, 0


def drop_other_months(table: MonthlyTable, turbine: str, months: Collection[str]) -> None:
    for month in set(table.months(turbine)) - set(months):
        table.replace_month(turbine, month, [])
