"""The workspace: one folder that holds all that windcm knows of a fleet."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
from filelock import BaseFileLock, FileLock, Timeout

from cm_core.errors import StoreError
from cm_core.records import Event, Waveform
from cm_core.store import schemas
from cm_core.store.earlier_formats import earlier_entries
from cm_core.store.entry_log import Entries, EntryLog
from cm_core.store.files import DAMAGE_CURE, PARTIAL_SUFFIX, slug, write_atomically
from cm_core.store.folder import FORMAT_VERSION, claim, format_of
from cm_core.store.measurements import RecordTable
from cm_core.store.tables import MonthlyTable, TableFile, month_of
from cm_core.store.waveforms import WaveformStore, corrected

BY_CHANNEL = ("time", "channel")
BY_COMPONENT = ("time", "component")
BY_EVENT = ("time", "turbine", "component", "event")


def _entries_schema() -> pa.Schema:
    return schemas.ENTRIES


class Store:
    """A workspace's record and tables. No stored path is absolute, so the folder can move."""

    def __init__(self, workspace: Path) -> None:
        self.folder = Path(workspace)
        format_of(self.folder)  # This refuses the workspace of a later release.
        record, tables = self.folder / "record", self.folder / "tables"

        def monthly(name: str, schema: Any, key: tuple[str, ...]) -> MonthlyTable:
            return MonthlyTable(tables / name, schema if callable(schema) else lambda: schema, key)

        def single(name: str, schema: Any, key: tuple[str, ...]) -> TableFile:
            return TableFile(tables / name / "all.parquet", lambda: schema, key)

        self.entries = TableFile(tables / "entries/all.parquet", _entries_schema, ("stored",))
        self._entries_lock: BaseFileLock | None = None
        self.entry_log = EntryLog(record / "entries", self.entries, self._lock_entries)
        self.items = {
            "snapshots": RecordTable(record / "snapshots", lambda: schemas.SNAPSHOT_ITEMS),
            "scada": RecordTable(record / "scada", lambda: schemas.SCADA_ITEMS),
        }
        self.recorded_features = RecordTable(record / "features", schemas.recorded_features)
        self.expired = RecordTable(record / "expired", lambda: schemas.EXPIRED)
        self.waveforms = WaveformStore(
            tables / "waveforms", lambda x: self.read_entries().names.of(x)
        )

        self.snapshots = monthly("snapshots", schemas.SNAPSHOTS, BY_CHANNEL)
        self.scada = monthly("scada", schemas.SCADA, ("time",))
        self.features = monthly("features", schemas.features, BY_CHANNEL)
        self.baselines = monthly("baselines", schemas.BASELINES, (*BY_COMPONENT, "model_version"))
        self.assessments = monthly("assessments", schemas.ASSESSMENTS, BY_COMPONENT)
        self.scores = monthly("scores", schemas.SCORES, BY_COMPONENT)
        self.status = single("status", schemas.STATUS, ("turbine", "component"))
        self.alarms = single("alarms", schemas.ALARMS, ("opened", "turbine", "component", "id"))
        self.events = single("events", schemas.EVENTS, BY_EVENT)
        self.recorded_events = single("recorded_events", schemas.EVENTS, BY_EVENT)
        self.forgotten = single("forgotten", schemas.FORGOTTEN, ("id", "turbine", *BY_CHANNEL))
        self.renames = single("renames", schemas.RENAMES, ("time",))
        self.rejected = single("rejected", schemas.REJECTED, ("source_file", "reason"))
        self.unmatched = single("unmatched", schemas.UNMATCHED, ("source_file",))

    @classmethod
    def create(cls, workspace: Path) -> "Store":
        """Open a workspace for writing, after making it or bringing it to today's format."""
        store = cls(workspace)
        with store.entry_log.lock() if store._is_of_earlier_format() else nullcontext():
            claim(store.folder)
        return store

    @classmethod
    def open(cls, workspace: Path) -> "Store":
        """Open a workspace that a run has already made."""
        store = cls(workspace)
        if not store.exists():
            raise StoreError(
                f"no workspace at {workspace}. Make it with `windcm run`, "
                "or name the right one with --workspace."
            )
        return store

    def exists(self) -> bool:
        return format_of(self.folder) is not None

    def lock(self, *name: str) -> BaseFileLock:
        """A lock between threads and processes. It dies with its holder."""
        folder = self.folder / "locks"
        folder.mkdir(exist_ok=True)
        return FileLock(folder / f"{slug('-'.join(name))}.lock")

    @contextmanager
    def exclusive(self, on_wait: Callable[[str], object] = lambda message: None) -> Iterator[None]:
        """Hold the workspace for one run or command, and clear what a killed one was writing."""
        lock, sign = self.lock("run"), self.folder / "locks" / "unfinished"
        try:
            lock.acquire(timeout=0)
        except Timeout:
            on_wait(f"Another run is using {self.folder}. Waiting for it to end.")
            lock.acquire(poll_interval=0.25)
        try:
            if sign.exists():
                for path in self.folder.rglob(f".{'[0-9a-f]' * 32}{PARTIAL_SUFFIX}"):
                    path.unlink(missing_ok=True)
            sign.touch()
            yield
            sign.unlink()
        finally:
            lock.release()

    def files(self, turbine: str | None) -> TableFile:
        """What became of each source file of a turbine; None for files that name their own."""
        path = self.state_folder("files") / f"{slug(turbine or '(any)')}.parquet"
        return TableFile(path, lambda: schemas.FILES, ("source_file",))

    def state_folder(self, *names: str) -> Path:
        """Where a stage keeps what it needs to carry on from its last run."""
        return self.folder.joinpath("state", *map(slug, names))

    def recall(self, *names: str) -> dict[str, Any]:
        """What `remember` last saved under these names."""
        path = self._memo(names)
        try:
            return json.loads(path.read_bytes()) if path.exists() else {}
        except ValueError as error:
            raise StoreError(f"{path} is damaged. {DAMAGE_CURE}") from error

    def remember(self, *names: str, value: dict[str, Any]) -> None:
        write_atomically(self._memo(names), json.dumps(value, sort_keys=True).encode())

    def model_file(self, version: str) -> Path:
        """The workspace's own copy of a model that belongs to a whole fleet."""
        return self.folder / "models" / f"{slug(version)}.json"

    def event_list(self, turbines: set[str]) -> list[Event]:
        """The events of some turbines, in order of time."""
        return [
            Event(row["time"], row["turbine"], row["component"], row["event"], row["note"] or "")
            for row in self.events.rows()
            if row["turbine"] in turbines
        ]

    def former_names(self) -> list[tuple[str, str]]:
        """The old and new name of each turbine and component that was renamed, oldest first."""
        renames = (entry.details for entry in self.read_entries().of("rename"))
        return [(each["old"], each["new"]) for each in renames if each["kind"] != "channel"]

    def waveform(self, turbine: str, channel: str, time: datetime) -> Waveform | None:
        """One snapshot's waveform, if it has one and it is still kept."""
        month = month_of(time)
        for row in self.snapshots.part(turbine, month).rows():
            if (row["channel"], row["time"]) == (channel, time):
                for _, waveform in self.waveforms.read(turbine, month, [row["content"]]):
                    return corrected(waveform, row)
        return None

    def read_entries(self) -> Entries:
        """Those of an earlier format too, which stay where they are until something is written."""
        if self._is_of_earlier_format():
            return Entries(tuple(earlier_entries(self.folder)))
        return self.entry_log.read()

    def _is_of_earlier_format(self) -> bool:
        version = format_of(self.folder) or FORMAT_VERSION
        return version < FORMAT_VERSION and not self.entry_log.read().all

    @contextmanager
    def _lock_entries(self) -> Iterator[None]:
        """Its holder may take it again. An earlier format's entries are stored before any other."""
        self._entries_lock = self._entries_lock or self.lock("entries")
        with self._entries_lock:
            if self._is_of_earlier_format():
                self.entry_log.write(earlier_entries(self.folder))
                claim(self.folder)
            yield

    def _memo(self, names: tuple[str, ...]) -> Path:
        return self.state_folder(*names[:-1]) / f"{slug(names[-1])}.json"
