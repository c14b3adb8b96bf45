"""Finding the rows of `features` that are missing or out of date, and computing them."""

import json
import math
from bisect import bisect
from collections import ChainMap, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from itertools import groupby
from operator import itemgetter

from cm_core.config import Fleet
from cm_core.config.fleet import BEFORE_CHANGES
from cm_core.pipeline.features.operating import month_before, snapshots_with_conditions
from cm_core.pipeline.features.recipe import Recipe, given_row
from cm_core.pipeline.features.recorded import RecordedFeatures
from cm_core.pipeline.features.speeds import SpeedPlanner, SpeedSearch
from cm_core.records import Waveform
from cm_core.store import Row, Store, month_of, schemas
from cm_core.store.files import digest
from cm_core.store.measurements import REACH
from cm_core.store.waveforms import corrected

Key = tuple[datetime, str]
key_of = itemgetter("time", "channel")

# A few seconds of work: 128 snapshots of the usual length, or fewer long ones.
CHUNK_SAMPLES = 128 * 20_480
CHUNK_SNAPSHOTS = 128
# However short a waveform is, it costs about as much as this many samples.
OVERHEAD_SAMPLES = 8192
# Any speed will do to see whether the methods that use one have changed.
PROBE_RPM = 1000.0
COPIED = [
    name for name in schemas.SNAPSHOTS.names if name not in ("source_file", "given_indicators")
]


@dataclass(frozen=True)
class Chunk:
    """Some snapshots of one turbine and month. Any chunks can run side by side."""

    turbine: str
    month: str
    keys: tuple[Key, ...]
    work: int = 0
    """Roughly in proportion to the time that it takes, counted in samples."""


@dataclass(frozen=True)
class Computed:
    rows: list[Row]
    errors: list[Exception]


def plan_chunks(fleet: Fleet, store: Store, turbine: str) -> list[Chunk]:
    """A turbine's outstanding work. Only months whose inputs have changed are opened.

    Values that a source gave, or that the record holds, are no work, and are stored at once.
    """
    features = _Features(fleet, store, turbine)
    chunks = []
    for month in features.changed_months():
        due = features.save(month, features.from_record(month))
        if given := [given_row(row) for row in due if row["given_indicators"]]:
            due = [row for row in features.save(month, given) if not row["given_indicators"]]
        size = max(len(due) / CHUNK_SNAPSHOTS, sum(r["samples"] or 0 for r in due) / CHUNK_SAMPLES)
        count = min(math.ceil(size), len(due))
        for index in range(count):
            some = due[index * len(due) // count : (index + 1) * len(due) // count]
            work = sum(row["samples"] + OVERHEAD_SAMPLES for row in some if row["samples"])
            chunks.append(Chunk(turbine, month, tuple(map(key_of, some)), work))
    return chunks


def chunk_rows(fleet: Fleet, chunk: Chunk) -> Computed:
    """A chunk's features. Nothing is written."""
    return _Features(fleet, Store(fleet.workspace), chunk.turbine).compute(chunk)


def save_chunk(fleet: Fleet, store: Store, chunk: Chunk, found: Computed) -> int:
    return _Features(fleet, store, chunk.turbine).keep(chunk, found)


def compute_chunk(fleet: Fleet, store: Store, chunk: Chunk) -> int:
    """Compute and store a chunk's features, and return their number."""
    features = _Features(fleet, store, chunk.turbine)
    return features.keep(chunk, features.compute(chunk))


class _Features:
    """One turbine's part of the table."""

    def __init__(self, fleet: Fleet, store: Store, turbine: str) -> None:
        self._store, self._turbine, self._watched = store, turbine, fleet.channels(turbine)
        self._recorded = RecordedFeatures(store, turbine)
        self._keeps_past = self._recorded.has_given_up_waveforms()
        self._fitted = [BEFORE_CHANGES, *(since for since, _ in fleet.changes(turbine))]
        self._planners = {since: SpeedPlanner(fleet, turbine, since) for since in self._fitted}
        self._recipe = cache(
            lambda channel, since: replace(
                Recipe.of(fleet, turbine, channel, since), keeps_past=self._keeps_past
            )
        )
        self._snapshots = cache(lambda month: snapshots_with_conditions(store, turbine, month))
        self._searches = cache(self._plan_searches)
        self._methods = {since: self._method(since) for since in self._fitted}

    def recipe(self, row: Row) -> Recipe:
        """For the hardware that was fitted at the row's time."""
        return self._recipe(row["channel"], self._since(row))

    def _since(self, row: Row) -> datetime:
        return self._fitted[bisect(self._fitted, row["time"]) - 1]

    def _method(self, since: datetime) -> str:
        recipes = {name: self._recipe(name, since) for name in (*sorted(self._watched), "")}
        methods = {name: (r.methods(PROBE_RPM, {}), r.speed_ratio) for name, r in recipes.items()}
        return digest(
            since, methods, self._keeps_past, self._planners[since].method, self._recorded.renames
        )

    def _plan_searches(self, month: str) -> dict[Key, SpeedSearch]:
        stretches = groupby(self._snapshots(month), self._since)
        return dict(ChainMap(*(self._planners[since].searches(rows) for since, rows in stretches)))

    def changed_months(self) -> list[str]:
        store, turbine = self._store, self._turbine
        done = store.recall("features", turbine)
        months = {*store.snapshots.months(turbine), *store.features.months(turbine)}
        return [month for month in sorted(months) if done.get(month) != self._state(month)]

    def from_record(self, month: str) -> list[Row]:
        """The rows that cannot be computed again, since their waveforms or methods are gone."""
        if not self._keeps_past:
            return []
        stored = self._stored(month)
        self._recorded.add(month, [row for row in stored if self._has_old_methods(row)])
        snapshots, searches = self._snapshots(month), self._searches(month)
        recorded = self._recorded.of(month, snapshots)
        kept = self._store.waveforms.find(
            self._turbine, month, {x["content"] for x in recorded.values()}
        )
        there = {(key_of(row), row["content"]) for row in stored}

        def is_needed(key: Key, row: Row) -> bool:
            """A waveform that is kept may be a new snapshot's too, as a dead sensor's is."""
            is_same = abs(row["time"] - key[0]) < REACH and (key, row["content"]) not in there
            return is_same or row["content"] not in kept

        return [
            self.recipe(snapshot).row(snapshot, None, recorded[key], searches.get(key))
            for snapshot in snapshots
            if (key := key_of(snapshot)) in recorded and is_needed(key, recorded[key])
        ]

    def _has_old_methods(self, row: Row) -> bool:
        recipe, had = self.recipe(row), json.loads(row["methods"] or "{}")
        return bool(had) and recipe.methods(row["rpm"], had) != recipe.methods(row["rpm"], {})

    def compute(self, chunk: Chunk) -> Computed:
        found = Computed([], [])
        for snapshot, waveform, old, search in self._inputs(chunk.month, set(chunk.keys)):
            try:
                recipe = self.recipe(snapshot)
                found.rows.append(recipe.row(snapshot, waveform, old, search))
            except Exception as error:  # One snapshot must not hold back the rest of its month.
                error.add_note(f"In {snapshot['source_file']}, channel {snapshot['channel']}.")
                found.errors.append(error)
        return found

    def keep(self, chunk: Chunk, found: Computed) -> int:
        self.save(chunk.month, found.rows)
        if found.errors:
            raise found.errors[0]
        return len(found.rows)

    def _inputs(
        self, month: str, keys: set[Key]
    ) -> Iterator[tuple[Row, Waveform | None, Row | None, SpeedSearch | None]]:
        """Each snapshot with its waveform, stored features and speed search, where it has them."""
        old = {key_of(row): row for row in self._stored(month) if key_of(row) in keys}
        searches = self._searches(month)
        # A search reads every channel of its recording, even those that are not in this chunk.
        searched = keys & searches.keys()
        shared = {(key[0], channel) for key in searched for channel in searches[key].bearings}
        waiting: dict[str, list[Row]] = defaultdict(list)
        for snapshot in self._snapshots(month):
            if (key := key_of(snapshot)) in keys or key in shared:
                waiting[snapshot["content"]].append(snapshot)
        later: list[tuple[Row, Waveform | None]] = []
        for content, as_read in self._store.waveforms.read(self._turbine, month, waiting):
            for snapshot in waiting.pop(content):
                waveform = corrected(as_read, snapshot)
                if search := searches.get(key_of(snapshot)):
                    search.waveforms[snapshot["channel"]] = waveform
                    later.append((snapshot, waveform))
                else:
                    yield snapshot, waveform, old.get(key_of(snapshot)), None
        later += [(snapshot, None) for snapshots in waiting.values() for snapshot in snapshots]
        for snapshot, kept in later:
            if (key := key_of(snapshot)) in keys:
                yield snapshot, kept, old.get(key), searches.get(key)

    def save(self, month: str, new: list[Row]) -> list[Row]:
        """Add rows, drop those whose snapshot is gone, and return the snapshots still to do."""
        store, turbine, snapshots = self._store, self._turbine, self._snapshots(month)
        with store.lock("features", turbine):
            stored = self._stored(month)
            rows = {key_of(row): row for row in (*stored, *new)}
            contents = {key_of(snapshot): snapshot["content"] for snapshot in snapshots}
            rows = {key: row for key, row in rows.items() if contents.get(key) == row["content"]}
            if new or len(rows) != len(stored):
                store.features.replace_month(turbine, month, list(rows.values()))
            due = self._outstanding(month, rows)
            if not due:
                done = store.recall("features", turbine) | {month: self._state(month)}
                store.remember("features", turbine, value=done)
        return due

    def _outstanding(self, month: str, rows: dict[Key, Row]) -> list[Row]:
        contents = [row["content"] for row in self._snapshots(month) if row["samples"]]
        kept = cache(lambda: self._store.waveforms.find(self._turbine, month, contents))
        searches = self._searches(month)

        def is_due(snapshot: Row) -> bool:
            row = rows.get(key_of(snapshot))
            if row is None or any(row.get(name) != snapshot.get(name) for name in COPIED):
                return True
            # A channel that the fleet file lacks may yet be renamed, and keeps what it has.
            if snapshot["channel"] not in self._watched:
                return False
            if "rpm_used" not in row or (row["rpm"] is not None and row["rpm_used"] is None):
                return True  # Release 1 did not store it.
            if snapshot["given_indicators"]:
                return False
            had, search = json.loads(row["methods"] or "{}"), searches.get(key_of(snapshot))
            wanted = self.recipe(snapshot).methods(snapshot["rpm"], had, search)
            return had.keys() != wanted.keys() or (had != wanted and row["content"] in kept())

        return [snapshot for snapshot in self._snapshots(month) if is_due(snapshot)]

    def _stored(self, month: str) -> list[Row]:
        return self._store.features.part(self._turbine, month).rows()

    def _state(self, month: str) -> str:
        """A text that changes with anything that a month's features rest on, and with them."""
        store, turbine = self._store, self._turbine
        parts = [
            table.part(turbine, month) for table in (store.snapshots, store.scada, store.features)
        ]
        parts.append(store.scada.part(turbine, month_before(month)))
        waveforms = store.waveforms.names(turbine, month)
        recorded = [path.name for path in self._recorded.files.get(month, ())]
        methods = [text for since, text in self._methods.items() if month_of(since) <= month]
        return digest(methods, [part.stamp() for part in parts], waveforms, recorded)
