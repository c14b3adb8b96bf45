"""Reading a batch of files into the store."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from cm_core.config import Fleet
from cm_core.errors import ReadError
from cm_core.pipeline.ingest.claims import Partition
from cm_core.pipeline.ingest.coverage import Coverage
from cm_core.pipeline.ingest.ledger import Ledger, LedgerEntry
from cm_core.pipeline.ingest.plan import Batch, Job, version_of
from cm_core.pipeline.ingest.rivals import READING_PREFIX, FileReading
from cm_core.pipeline.ingest.rows import scada_rows, snapshot_row
from cm_core.pipeline.ingest.writer import HELD_SAMPLES, Writer
from cm_core.readers import SourceFile, Unfinished, read_source_file, was_once_overlooked
from cm_core.records import Bookmark, OperatingData, Rejection, Snapshot, Waveform
from cm_core.store import Row, Store, month_of
from cm_core.store.files import digest, stamp
from cm_core.store.rows import as_stored

Item = Snapshot | OperatingData | Rejection | Bookmark

# One wrong key can spoil a million rows in the same way.
MOST_PROBLEMS = 100
# A time zone puts a clock at most a day ahead. Beyond that, only a series that runs on without
# a gap is believed, such as a simulated one.
CLOCK_ERROR, SERIES_GAP = timedelta(days=1), timedelta(days=7)


@dataclass(frozen=True)
class Taken:
    files: int = 0
    snapshots: int = 0
    """New or changed ones."""


def take_files(fleet: Fleet, store: Store, batch: Batch) -> Taken:
    """Read each file of `batch`. Whatever is wrong with one goes into its ledger entry."""
    with store.lock("ingest", batch.owner or "(any)"):
        ledger = Ledger(store, batch.owner)
        writer = Writer(fleet, store, ledger)
        entries = ledger.entries([*batch.withdrawn, *(job.name for job in batch.jobs)])
        for name in batch.withdrawn:
            writer.finish(name, FileReading("withdrawn", settings=""), entries[name].parts)
            ledger.forget(name)
        for job in batch.jobs:
            ledger.put(_FileIntake(fleet, batch, job, entries[job.name], writer).run())
            writer.flush_if_full()
        writer.flush()
    return Taken(len(batch.jobs), writer.new_snapshots)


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
        self, fleet: Fleet, batch: Batch, job: Job, last: LedgerEntry, writer: Writer
    ) -> None:
        self._fleet, self._batch, self._job, self._last = fleet, batch, job, last
        self._writer = writer
        file = job.matches[0]
        self._modified_ns = file.mtime_ns
        self._entry = LedgerEntry(job.name, version_of(file.size, file.mtime_ns), job.settings)
        self._id = READING_PREFIX + digest(self._entry.version, job.settings, batch.retry_scope)
        self._origin = {
            "source_file": job.name,
            "modified_ns": file.mtime_ns,
            "settings": job.settings,
            "reading": self._id,
        }
        self._parts: set[Partition] = set()
        self._coverage = Coverage(by_series=fleet.sources[file.source].kind != "waveforms")
        self._whole, self._shows_misreading = True, False
        scope = batch.retry_scope if last.problems else batch.scope
        same = (last.settings, last.scope) == (job.settings, scope)
        self._start(
            last if same and last.bookmark and len(job.matches) == 1 else LedgerEntry(job.name)
        )

    def run(self) -> LedgerEntry:
        for file in self._job.matches:
            try:
                for item in self._items(file):
                    self._take(item)
            except ReadError as error:
                self._fail(error)
        reading = FileReading(
            *(self._id, self._job.settings, self._whole),
            *(self._first_row, self._coverage, self._batch.until),
            judged_ns=self._modified_ns if self._entry.version else None,
            shows_misreading=self._shows_misreading,
        )
        parts = set(map(str, self._parts))
        all_parts = parts.union(self._last.parts)
        self._writer.finish(self._job.name, reading, parts if self._first_row else all_parts)
        complete = self._whole and not self._first_row and self._entry.waiting_from is None
        return replace(
            self._entry,
            scope=self._batch.retry_scope if self._problems else self._batch.scope,
            parts=sorted(parts if complete else all_parts),
            problems=self._problems,
        )

    def _start(self, resumed: LedgerEntry) -> None:
        self._first_row = self._row = resumed.bookmark_rows
        self._problems = list(resumed.problems)[: resumed.bookmark_problems]
        self._mark(resumed.bookmark)

    def _mark(self, bookmark: str | None) -> None:
        self._entry = replace(
            self._entry,
            bookmark=bookmark,
            bookmark_rows=self._row,
            bookmark_problems=len(self._problems),
        )

    def _items(self, file: SourceFile) -> Iterator[Item]:
        if file.problem:
            raise ReadError(file.problem)
        bookmark = Bookmark(self._entry.bookmark) if self._entry.bookmark else None
        items = read_source_file(self._fleet, file, bookmark)
        # A table may grow at any time, and its reader leaves an unfinished row for later.
        if self._fleet.sources[file.source].kind == "waveforms" and not file.elsewhere:
            items = _while_unchanged(file.path, items)
        for item in items:
            yield item
            self._writer.flush_if_full()

    def _take(self, item: Item) -> None:
        match item:
            case Snapshot():
                self._claim_snapshot(snapshot_row(item), item.waveform)
            case OperatingData():
                self._claim_operating(item)
            case Rejection(reason):
                self._note(reason)
            case Bookmark(""):  # The file was rewritten, and its reader starts again from the top.
                self._start(LedgerEntry(self._job.name))
            case Bookmark(position):
                if self._entry.waiting_from is None and len(self._job.matches) == 1:
                    self._mark(position)

    def _claim_snapshot(self, row: Row, waveform: Waveform | None) -> None:
        time, until = row["time"], self._batch.until
        self._coverage.add(row)
        self._row += 1
        if until is not None and time > until:
            self._wait_from(time)
        elif self._is_misdated(row["turbine"], time):
            self._wait_from(time)
            self._note(
                f"its time, {time:%Y-%m-%d %H:%M} UTC, lies in the future. Correct it or the "
                "logger's clock; otherwise it is taken when that time comes"
            )
        else:
            self._parts.add(part := Partition("snapshots", month_of(time), row["turbine"]))
            self._writer.add(part, row | self._origin | {"row": self._row - 1}, waveform)

    def _claim_operating(self, data: OperatingData) -> None:
        claims, due = scada_rows(data, self._origin, self._row), data.times.size
        self._row += data.times.size
        if until := self._batch.until:
            due = int(data.times.searchsorted(as_stored(until), "right"))
        if due < data.times.size:
            self._wait_from(claims["time"][due].as_py())
        _, firsts = np.unique(data.times.astype("datetime64[M]"), return_index=True)
        for first, end in pairwise([*firsts.tolist(), data.times.size]):
            time = claims["time"][first].as_py()
            self._coverage.add({"turbine": data.turbine, "time": time})
            if first < due:
                self._parts.add(part := Partition("scada", month_of(time), data.turbine))
                self._writer.add_run(part, self._job.name, claims[first : min(end, due)])

    def _wait_from(self, time: datetime) -> None:
        if self._entry.waiting_from is None or time < self._entry.waiting_from:
            self._entry = replace(self._entry, waiting_from=time)

    def _is_misdated(self, turbine: str, time: datetime) -> bool:
        """One wrong year would stand as a turbine's latest word until that year came."""
        if time <= datetime.now(UTC) + CLOCK_ERROR:
            return False
        newest = self._writer.newest(turbine)
        return newest is None or time > newest + SERIES_GAP

    def _note(self, reason: str, always: bool = False) -> None:
        reason = reason.removeprefix(f"{self._job.name}: ").removeprefix(f"{self._job.name}, ")
        if len(self._problems) >= MOST_PROBLEMS and not always:
            reason = f"it has more than {MOST_PROBLEMS} problems; mend those listed to see the rest"
        if reason not in self._problems:
            self._problems.append(reason)

    def _fail(self, error: ReadError) -> None:
        self._whole = False
        self._shows_misreading |= was_once_overlooked(error)
        self._note(str(error), always=True)
        cause = error.__cause__
        passing = isinstance(cause, MemoryError) or (isinstance(cause, OSError) and cause.errno)
        if passing or isinstance(error, Unfinished):
            # These can end without a trace in the file: a share comes back, or a later file
            # shows that recordings are simply shorter now.
            self._entry = replace(self._entry, version="")
