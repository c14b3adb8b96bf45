"""Which source files are new, changed or due, in batches that can run side by side."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache

from cm_core.config import Fleet
from cm_core.errors import StoreError
from cm_core.pipeline.ingest.layouts import settle_shared_layouts
from cm_core.pipeline.ingest.ledger import Ledger
from cm_core.pipeline.ingest.mounts import unmounted_folders
from cm_core.pipeline.record.sources import record_sources
from cm_core.readers import READING_METHOD, SourceFile, discover
from cm_core.store import Store
from cm_core.store.files import digest
from cm_core.store.folder import FORMAT_VERSION
from cm_core.version import VERSION

# Enough to hide the cost of a task, and few enough for the progress bar to move.
BATCH_FILES = 256
UNREACHABLE_CURE = (
    "Mount its share or mend its server, or correct the source's path or the permissions. If it "
    "was deleted to empty an inbox, make it again. What was read from it before is kept."
)


@dataclass(frozen=True)
class Job:
    """One file to read, once for each source that matches it."""

    matches: tuple[SourceFile, ...]
    settings: str

    @property
    def name(self) -> str:
        return self.matches[0].name


@dataclass(frozen=True)
class Batch:
    """Files of one turbine, or with `owner` None, files that name their own turbines."""

    owner: str | None
    scope: str
    retry_scope: str
    """The scope of a file with problems: any change of the fleet file or of windcm may cure it."""
    jobs: tuple[Job, ...] = ()
    until: datetime | None = None


@dataclass(frozen=True)
class IngestPlan:
    rounds: list[list[Batch]]
    """The batches of a round touch different turbines. Rounds go in order."""
    files: dict[str | None, set[str]]
    """The names of all files that the sources match, by owner."""
    waiting: int
    """Files whose names put them after `until`."""
    unmatched: int
    warnings: list[str]
    """A message for each corrected setting, and each source whose one file is not there."""
    unreachable: list[str]
    """A message for each folder of a source that is not there or cannot be listed."""


def plan_ingest(fleet: Fleet, store: Store, until: datetime | None = None) -> IngestPlan:
    """Compare the sources' folders with the ledgers, and store what no source matches."""
    planner = _Planner(fleet, store, until)
    found = discover(fleet, planner.is_settled)
    store.unmatched.write({"source_file": name} for name in found.unmatched)
    owned = _by_owner(found.files)
    by_source: dict[int, list[str]] = defaultdict(list)
    for file in found.files:
        by_source[file.source].append(file.name)
    corrected = record_sources(fleet, store, by_source, set().union(*planner.recorded.values()))
    settle_shared_layouts(fleet, store, [file for file in found.files if not planner.waits(file)])
    readable = {file.name for file in found.files if not file.problem}
    batches, names = {}, {}
    for owner, recorded in planner.recorded.items():
        files = owned.get(owner, {})
        moved = (recorded & readable) - files.keys()
        for heir in (heir for heir in owned if moved & owned[heir].keys()):
            Ledger(store, owner).hand_over(moved & owned[heir].keys(), Ledger(store, heir))
        batches[owner] = list(planner.batches(owner, files))
        names[owner] = (recorded & found.known) | files.keys()
    alone = [[batch] for batch in batches.pop(None)]
    together = [
        [queue[turn] for queue in batches.values() if turn < len(queue)]
        for turn in range(max(map(len, batches.values())))
    ]
    waiting = {file.name for file in found.files if planner.waits(file)}
    missing = [message for message in found.missing if message not in found.unreachable]
    unreachable = [f"{message}. {UNREACHABLE_CURE}" for message in found.unreachable]
    unreachable += unmounted_folders(fleet, store)
    counts = len(waiting), len(found.unmatched)
    return IngestPlan(alone + together, names, *counts, corrected + missing, unreachable)


def version_of(size: int, mtime_ns: int) -> str:
    return f"{size}:{mtime_ns}"


def reading_digest(fleet: Fleet, sources: Iterable[int]) -> str:
    """A text that changes with the keys by which these sources read a file."""
    keys = [fleet.sources[index].reading_keys() for index in sources]
    return digest(sorted(keys), fleet.timezone, fleet.date_order)


def _by_owner(files: Sequence[SourceFile]) -> dict[str | None, dict[str, list[SourceFile]]]:
    by_name: dict[str, list[SourceFile]] = defaultdict(list)
    for file in files:
        by_name[file.name].append(file)
    owned: dict[str | None, dict[str, list[SourceFile]]] = defaultdict(dict)
    for name, matches in by_name.items():
        turbines = {file.turbine for file in matches}
        owned[turbines.pop() if len(turbines) == 1 else None][name] = matches
    return owned


class _Planner:
    def __init__(self, fleet: Fleet, store: Store, until: datetime | None) -> None:
        self._fleet, self._until = fleet, until
        self._retry_scope = digest(fleet.digest(), VERSION, READING_METHOD)
        self._settings = cache(self._settings_of)
        self._settled: dict[str, tuple[str, str]] = {}
        self.recorded: dict[str | None, set[str]] = {}
        """The names in each owner's ledger."""
        for owner in (None, *fleet.turbines):
            self.recorded[owner] = set()
            with suppress(StoreError):  # A damaged ledger fails its own turbine's batches alone.
                ledger = Ledger(store, owner)
                self.recorded[owner] = ledger.names()
                self._settled |= ledger.settled(self._scope(owner), self._retry_scope, until)

    def is_settled(self, name: str, sources: tuple[int, ...], stat: os.stat_result) -> bool:
        now = version_of(stat.st_size, stat.st_mtime_ns), self._settings(*sources)
        return self._settled.get(name) == now

    def waits(self, file: SourceFile) -> bool:
        return self._until is not None and file.time is not None and file.time > self._until

    def batches(self, owner: str | None, files: dict[str, list[SourceFile]]) -> Iterator[Batch]:
        jobs = [
            Job(tuple(matches), self._settings(*[match.source for match in matches]))
            for matches in files.values()
            if not all(map(self.waits, matches))
        ]
        jobs.sort(
            key=lambda job: (job.matches[0].time or datetime.max.replace(tzinfo=UTC), job.name)
        )
        for start in range(0, len(jobs), BATCH_FILES):
            some = tuple(jobs[start : start + BATCH_FILES])
            yield Batch(owner, self._scope(owner), self._retry_scope, some, until=self._until)

    def _scope(self, owner: str | None) -> str:
        turbines = [owner] if owner else sorted(self._fleet.turbines)
        channels = [(name, sorted(self._fleet.channels(name))) for name in turbines]
        return digest(channels, READING_METHOD, FORMAT_VERSION)

    def _settings_of(self, *sources: int) -> str:
        return reading_digest(self._fleet, sources)
