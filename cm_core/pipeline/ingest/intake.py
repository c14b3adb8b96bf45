"""Reading a batch of files into the record."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cache
from itertools import chain, pairwise
from pathlib import Path
from shlex import quote
from typing import Any

import numpy as np
import pyarrow as pa

from cm_core.config import Fleet
from cm_core.config.sources import Source
from cm_core.errors import ReadError
from cm_core.indicators import INDICATORS
from cm_core.pipeline.ingest.layouts import KnownLayouts
from cm_core.pipeline.ingest.ledger import Ledger, LedgerEntry
from cm_core.pipeline.ingest.merge import Circumstances, FileReading, Series
from cm_core.pipeline.ingest.plan import Batch, Job, version_of
from cm_core.pipeline.ingest.times import Plausibility
from cm_core.pipeline.ingest.writer import HELD_SAMPLES, Writer
from cm_core.pipeline.record.items import OPERATING, Partition, Record, as_json, given_columns
from cm_core.pipeline.record.sources import table_of
from cm_core.readers import Account, SourceFile, Unfinished, read_source_file
from cm_core.records import Bookmark, OperatingData, Rejection, Snapshot
from cm_core.store import Row, Store, month_of, schemas
from cm_core.store.files import digest, stamp
from cm_core.store.rows import as_stored, with_columns
from cm_core.store.waveforms import waveform_ids

Item = Snapshot | OperatingData | Rejection | Bookmark

# One wrong key can spoil a million rows in the same way.
MOST_PROBLEMS = 100
# The keys that say where a row belongs begin so. A corrected zone is applied without the file.
PLACING_KEYS = ("time_", "date", "turbine", "channel", "tag", "zone", "header")


@dataclass(frozen=True)
class Taken:
    files: int = 0
    snapshots: int = 0
    """New or changed ones."""
    warnings: list[str] = field(default_factory=list)


def take_files(fleet: Fleet, store: Store, batch: Batch) -> Taken:
    """Read each file of `batch`. Whatever is wrong with one goes into its ledger entry."""
    with store.lock("ingest", batch.owner or "(any)"):
        record, ledger = Record(fleet, store), Ledger(store, batch.owner)
        writer, times = Writer(record, ledger), Plausibility(record)
        entries, readings = ledger.entries([job.name for job in batch.jobs]), []
        known = KnownLayouts(fleet, store, batch.owner)
        for job in batch.jobs:
            intake = _FileIntake(record, batch, job, entries[job.name], writer, times)
            entries[job.name] = intake.run(known.layouts)
            known.save()
            ledger.put(entries[job.name])
            readings.append(intake.reading)
            writer.flush_if_full()
        writer.flush()
        rolling = [each for each in readings if each.has_rolled and not entries[each.name].rolls]
        for reading in rolling:
            ledger.put(replace(entries[reading.name], rolls=True))
        ledger.save()
    return Taken(len(batch.jobs), writer.new_snapshots, list(map(_has_rolled, rolling)))


def _has_rolled(reading: FileReading) -> str:
    last = max(reading.has_rolled).isoformat()
    return (
        f"{reading.name} has lost its {len(reading.has_rolled):,} oldest rows, as a rolling export "
        "does. Such rows stay, and this is said only once. If they are wrong, take them out with "
        f"`windcm forget FLEET --file {quote(reading.name)} --until {last}`."
    )


def _while_unchanged(path: Path, items: Iterator[Item]) -> Iterator[Item]:
    """Recordings count once their file is seen not to have changed, or a bookmark follows them."""
    before, samples = stamp(path), 0
    held: list[Item] = []
    for item in chain(items, [None]):
        held += filter(None, [item])
        if isinstance(item, Snapshot) and item.waveform:
            samples += len(item.waveform.samples)
        if item is None or isinstance(item, Bookmark) or samples >= HELD_SAMPLES:
            if held and not isinstance(item, Bookmark) and stamp(path) != before:
                raise Unfinished("it is still being written, and is taken once it is complete")
            yield from held
            held, samples = [], 0


class _FileIntake:
    """One reading of one file, from its start or from its bookmark."""

    def __init__(
        self,
        record: Record,
        batch: Batch,
        job: Job,
        last: LedgerEntry,
        writer: Writer,
        times: Plausibility,
    ) -> None:
        self._record, self._fleet, self._batch, self._job = record, record.fleet, batch, job
        self._last, self._writer, self._times = last, writer, times
        now = self._circumstances()
        self._entry = replace(last, version=now.version, settings=now.keys, waiting_from=None)
        # Format 2 noted less, and nothing is known of a file that is new.
        then = now._replace(version=last.version, keys=last.settings)
        if last.read_as:
            then = Circumstances(*last.read_as.split())
        elif last.parts and last.settings != now.keys:
            then = then._replace(placing_keys="")
        sources = [self._fleet.sources[each.source] for each in job.matches]
        is_complete, asked = any(source.complete for source in sources), _asked_by(sources)
        self.reading = FileReading(job.name, now, then, is_complete, asked, until=batch.until)
        self._parts: set[Partition] = set()
        self._whole = True
        self._origin = cache(self._origin_of)
        scope = batch.retry_scope if last.problems else batch.scope
        is_same = (last.settings, last.scope) == (job.settings, scope)
        resumes = is_same and last.bookmark and len(job.matches) == 1
        self._start(last if resumes else LedgerEntry(job.name))

    def run(self, layouts: dict[str, Any]) -> LedgerEntry:
        self._writer.begin(self.reading)
        for file in self._job.matches:
            try:
                for item in self._items(file, Account(layouts)):
                    self._take(item, file)
            except ReadError as error:
                self._fail(error)
        parts = self._parts | set(map(Partition.parse, self._last.parts))
        # A row that cannot be read has not been taken out of a complete file.
        is_whole = self._whole and not (self.reading.is_complete and self._problems)
        if is_whole and not self.reading.first_row:
            self._writer.finish(self.reading, parts | self._parts_it_may_have_left())
            parts = parts if self._entry.waiting_from else self._parts
        is_all_taken = self._whole and not (self._batch.until and self._entry.waiting_from)
        return replace(
            self._entry,
            scope=self._batch.retry_scope if self._problems else self._batch.scope,
            parts=sorted(map(str, parts)),
            problems=self._problems,
            read_as=" ".join(self.reading.now) if is_all_taken else self._last.read_as,
        )

    def _circumstances(self) -> Circumstances:
        placing: list[object] = [self._fleet.date_order]
        for file in self._job.matches:
            source = self._fleet.sources[file.source]
            keys = json.loads(source.reading_keys()).items()
            placing += [file.turbine, file.channel, re.findall("{time.*?}", source.path)]
            placing += [entry for entry in keys if entry[0].startswith(PLACING_KEYS)]
        version, time = version_of(file.size, file.mtime_ns), self._writer.now.isoformat()
        return Circumstances(version, self._job.settings, digest(placing), time)

    def _parts_it_may_have_left(self) -> set[Partition]:
        """When a file is declared complete, the rows that it dropped earlier leave too."""
        if not self.reading.is_complete or self._last.settings == self._job.settings:
            return set()
        return {
            Partition(table, month, turbine)
            for table in {table_of(self._fleet.sources[x.source]) for x in self._job.matches}
            for turbine in ([self._batch.owner] if self._batch.owner else self._fleet.turbines)
            for month in self._record.files(table, turbine)
        }

    def _start(self, resumed: LedgerEntry) -> None:
        self.reading.first_row = self._row = resumed.bookmark_rows
        self._problems = list(resumed.problems)[: resumed.bookmark_problems]
        self._mark(resumed.bookmark)

    def _mark(self, bookmark: str | None) -> None:
        self._entry = replace(
            self._entry,
            bookmark=bookmark,
            bookmark_rows=self._row,
            bookmark_problems=len(self._problems),
        )

    def _items(self, file: SourceFile, account: Account) -> Iterator[Item]:
        if file.problem:
            raise ReadError(file.problem)
        bookmark = Bookmark(self._entry.bookmark) if self._entry.bookmark else None
        items = read_source_file(self._fleet, file, bookmark, account)
        # A table may grow at any time, and its reader leaves an unfinished row for later.
        if self._fleet.sources[file.source].kind == "waveforms" and not file.elsewhere:
            items = _while_unchanged(file.path, items)
        for item in items:
            yield item
            self._writer.flush_if_full()

    def _take(self, item: Item, file: SourceFile) -> None:
        match item:
            case Snapshot():
                self._take_snapshot(item, file)
            case OperatingData():
                self._take_operating(item, file)
            case Rejection(reason):
                self._note(reason)
            case Bookmark(""):  # The file was rewritten, and its reader starts again from the top.
                self._start(LedgerEntry(self._job.name))
            case Bookmark(position):
                if self._entry.waiting_from is None and len(self._job.matches) == 1:
                    self._mark(position)

    def _take_snapshot(self, snapshot: Snapshot, file: SourceFile) -> None:
        turbine, time, until = snapshot.turbine, snapshot.time.astimezone(UTC), self._batch.until
        is_held = self._times.is_long_before(turbine, time)
        self._row += 1
        if not is_held:
            self._note_start((turbine, snapshot.channel), time)
        if until is not None and time > until:
            self._wait_from(time)
        elif self._times.is_in_future(turbine, time):
            self._wait_from(time)
            self._note(
                f"its time, {time:%Y-%m-%d %H:%M} UTC, lies in the future. Correct it or the "
                "logger's clock; otherwise it is taken when that time comes"
            )
        else:
            assumed, waveform = snapshot.assumed, snapshot.waveform
            if waveform and waveform.pulse_times_s is not None:  # The speed rests on the rate too.
                assumed -= {"sample_rate_hz"}
            origin = self._origin(file.source, snapshot.channel, assumed)
            row = snapshot_row(snapshot) | origin
            self._parts.add(part := Partition("snapshots", month_of(time), turbine))
            self._writer.add(part, row | {"row": self._row - 1, "held": is_held}, waveform)

    def _take_operating(self, data: OperatingData, file: SourceFile) -> None:
        count, until = data.times.size, self._batch.until
        values = {
            x: pa.array(getattr(data, x), mask=~np.isfinite(getattr(data, x))) for x in OPERATING
        }
        rows = pa.table({"time": pa.array(data.times, schemas.TIME), **values})
        rows = rows.append_column("row", pa.array(self._row + np.arange(count)))
        origin = self._origin(file.source, "", data.assumed) | {"turbine": data.turbine}
        self._row += count
        due = count if until is None else int(data.times.searchsorted(as_stored(until), "right"))
        if due < count:
            self._wait_from(rows["time"][due].as_py())
        _, firsts = np.unique(data.times.astype("datetime64[M]"), return_index=True)
        for first, end in pairwise([*firsts.tolist(), count]):
            self._note_start((data.turbine, None), time := rows["time"][first].as_py())
            if first < due:
                self._parts.add(part := Partition("scada", month_of(time), data.turbine))
                run = with_columns(rows[first : min(end, due)], schemas.SCADA_ITEMS, **origin)
                self._writer.add_run(part, run)

    def _origin_of(self, source: int, channel: str, assumed: frozenset[str]) -> Row:
        settings = self._record.sources.settings(source, channel)
        return {
            "source_file": self._job.name,
            "modified_ns": self._job.matches[0].mtime_ns,
            "source": self._record.sources.ids[source],
            "assumed": as_json({key: settings[key] for key in assumed & settings.keys()}),
        }

    def _note_start(self, series: Series, time: datetime) -> None:
        self.reading.starts[series] = min(self.reading.starts.get(series, time), time)

    def _wait_from(self, time: datetime) -> None:
        if self._entry.waiting_from is None or time < self._entry.waiting_from:
            self._entry = replace(self._entry, waiting_from=time)

    def _note(self, reason: str, always: bool = False) -> None:
        reason = reason.removeprefix(f"{self._job.name}: ").removeprefix(f"{self._job.name}, ")
        if len(self._problems) >= MOST_PROBLEMS and not always:
            reason = f"it has more than {MOST_PROBLEMS} problems; mend those listed to see the rest"
        if reason not in self._problems:
            self._problems.append(reason)

    def _fail(self, error: ReadError) -> None:
        self._whole = False
        kept = "What it gave earlier stays, unless you `windcm forget --file` it"
        self._note(f"{str(error).rstrip('.')}. {kept}" if self._last.parts else str(error), True)
        cause = error.__cause__
        passing = isinstance(cause, MemoryError) or (isinstance(cause, OSError) and cause.errno)
        if passing or isinstance(error, Unfinished):
            # These can end without a trace in the file: a share comes back, or a later file
            # shows that recordings are simply shorter now.
            self._entry = replace(self._entry, version="")


def _asked_by(sources: list[Source]) -> frozenset[str]:
    names = (name for x in sources for name in (*(x.indicators or INDICATORS), *x.trends))
    return frozenset(names)


def snapshot_row(snapshot: Snapshot) -> Row:
    row = {
        "turbine": snapshot.turbine,
        "channel": snapshot.channel,
        "time": snapshot.time.astimezone(UTC),
        "rpm": _known(snapshot.rpm),
        "power_kw": _known(snapshot.power_kw),
        "speed_variation": _known(snapshot.speed_variation),
    }
    if (waveform := snapshot.waveform) is None:
        return row | given_columns({name: _known(x) for name, x in snapshot.indicators.items()})
    content, samples_id = waveform_ids(waveform)
    return row | {
        "sample_rate_hz": waveform.sample_rate_hz,
        "samples": len(waveform.samples),
        "scale_to_ms2": waveform.scale_to_ms2,
        "content": content,
        "samples_id": samples_id,
    }


def _known(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
