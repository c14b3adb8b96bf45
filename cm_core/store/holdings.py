"""The record of which files a workspace should hold, and the spares of its small ones.

A run takes stock when it ends, and the next one compares the folder with that record. Only a file
whose size or time has changed is opened. A file that windcm deletes leaves a note, so any other
that is gone was lost.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cm_core.errors import StoreError
from cm_core.store.files import DELETED_SUFFIX, slug, stamp, was_deleted, write_atomically
from cm_core.store.folder import MARKER, SET_ASIDE, SPARES
from cm_core.store.tables import MONTH, read_parquet
from cm_core.store.waveforms import BATCH
from cm_core.store.workspace import Store

# The folders that hold a subfolder for each turbine. All other files are shared by the fleet.
BY_TURBINE = (
    *("tables/waveforms", "tables/snapshots", "tables/scada", "tables/features"),
    *("tables/baselines", "tables/assessments", "tables/scores"),
    *("state/snapshot_claims", "state/scada_claims"),
)
# Rows of these come from outside, so the record also says how many there were.
COUNTED = ("tables/snapshots/", "tables/scada/")
_TURBINE_FILE = re.compile(rf"\w+/\w+/[^/]+/{MONTH}(?:/{BATCH})?\.parquet")
_SHARED_FILE = re.compile(r"tables/\w+/all\.parquet|models/\w+\.json|state/.+\.(?:json|parquet)")
# Small files that no source can give back. Each has a second copy.
_SPARED = re.compile(
    r"windcm\.json|models/.+|tables/(?!rejected|unmatched)\w+/all\.parquet"
    r"|state/(?:clock|events|filed_events|outbox|accepted|expired/|conflicts/).*"
)

LossKind = Literal["waveforms", "snapshots", "scada", "features", "entries"]
"""`entries` are what the user entered: acknowledgements, events and corrections."""


class Receipt(NamedTuple):
    """A file as windcm left it. Every run loads one for each file, and a tuple is quickest."""

    stamp: str
    checksum: str
    rows: int = 0
    last_time: str | None = None

    def is_newer_than(self, path: Path) -> bool:
        """Whether the file has gone back in time, as one from a backup has."""
        then, now = (int(each.partition(":")[2] or 0) for each in (self.stamp, stamp(path)))
        return 0 < now < then


@dataclass(frozen=True)
class Loss:
    """What a lost file held, where nothing else in the workspace could give it back."""

    file: str
    kind: LossKind
    rows: int = 0
    last_time: str | None = None
    """Snapshots and SCADA rows are back once there are as many up to this time as there were."""
    stops_scoring: bool = True
    """Scores that are computed without it could close an alarm."""


@dataclass(frozen=True)
class Differences:
    """How the folder differs from the record. Files are named from the workspace down."""

    missing: set[str] = field(default_factory=set)
    damaged: set[str] = field(default_factory=set)
    unrecorded: set[str] = field(default_factory=set)
    """Readable, but written or deleted since, as by a run that was killed or from a backup."""

    @property
    def lost(self) -> set[str]:
        return self.missing | self.damaged


class Holdings:
    """The record of one turbine's files, or with None of those that the fleet shares."""

    def __init__(self, store: Store, turbine: str | None) -> None:
        self._folder, self._turbine = store.folder, turbine
        self.name = f"holdings/turbines/{slug(turbine)}.json" if turbine else "holdings/shared.json"
        self.receipts: dict[str, Receipt] = {}
        self.losses: list[Loss] = []
        self.doubted: set[str] = set()
        """Months to examine even if their files are unchanged."""
        self.is_new = True
        """Whether there is no record to go by: release 1 kept none, and it can itself be lost."""
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            kept = json.loads((self._folder / self.name).read_bytes())
            self.receipts, self.losses, self.doubted, self.is_new = (
                {name: Receipt(*fields) for name, fields in kept["files"].items()},
                [Loss(*fields) for fields in kept["losses"]],
                set(kept["doubted"]),
                False,
            )

    def compare(self, *, read_all: bool = False) -> Differences:
        """`read_all` also finds damage that left a file's size and time as they were."""
        found, (stamps, _) = Differences(), self._listing()
        for name in self.receipts.keys() - stamps.keys():
            (found.unrecorded if was_deleted(self._folder / name) else found.missing).add(name)
        for name, now in stamps.items():
            receipt = self.receipts.get(name)
            if receipt and receipt.stamp == now and not read_all:
                continue
            path = self._folder / name
            content = path.read_bytes()
            is_same = receipt is not None and receipt.checksum == _checksum(content)
            has_rotted = receipt is not None and not is_same and receipt.stamp == stamp(path)
            if has_rotted or ((read_all or not is_same) and not is_readable(name, content)):
                found.damaged.add(name)
            elif receipt and is_same:  # It was copied without its time.
                self.receipts[name] = receipt._replace(stamp=now)
            else:
                found.unrecorded.add(name)
        return found

    def take_stock(self) -> None:
        """Record the files as they are. One that went without a note stays on the record."""
        stamps, notes = self._listing()
        for name in self.receipts.keys() - stamps.keys():
            if was_deleted(self._folder / name):
                del self.receipts[name]
        for name, now in stamps.items():
            if name not in self.receipts or self.receipts[name].stamp != now:
                self.receipts[name] = self._receipt(name, now)
            if not self._turbine and _SPARED.fullmatch(name):
                self._refresh_spare(name)
        self.save()
        for name in notes:
            (self._folder / name).unlink(missing_ok=True)

    def save(self) -> None:
        kept = {
            "files": self.receipts,
            "losses": [astuple(loss) for loss in self.losses],
            "doubted": sorted(self.doubted),
        }
        write_atomically(self._folder / self.name, json.dumps(kept, sort_keys=True).encode())

    def _receipt(self, name: str, now: str) -> Receipt:
        path = self._folder / name
        receipt = Receipt(now, _checksum(path.read_bytes()))
        if not name.startswith(COUNTED):
            return receipt
        times = read_parquet(path, ["time"])["time"]
        return receipt._replace(rows=len(times), last_time=pc.max(times).as_py().isoformat())

    def _refresh_spare(self, name: str) -> None:
        content = (self._folder / name).read_bytes()
        if _checksum(content) == self.receipts[name].checksum and is_readable(name, content):
            write_atomically(self._folder / SPARES / name, content)

    def _listing(self) -> tuple[dict[str, str], list[str]]:
        """The stamp of each file that windcm would have named so, and the notes of deletions."""
        if self._turbine:
            roots, own = [f"{root}/{slug(self._turbine)}" for root in BY_TURBINE], _TURBINE_FILE
        else:
            roots, own = ["tables", "models", "state"], _SHARED_FILE
        stamps, notes = {} if self._turbine else {MARKER: stamp(self._folder / MARKER)}, []
        for name, entry in (found for root in roots for found in _walk(self._folder, root)):
            if entry.name[0] != "." and own.fullmatch(name):
                stamps[name] = stamp(entry)
            elif entry.name[0] == "." and name.endswith(DELETED_SUFFIX):
                notes.append(name)
        return {name: now for name, now in stamps.items() if now}, notes


def spares(store: Store) -> dict[str, bytes]:
    """The content of each spare that can be read, by the name of the file that it stands for."""
    files = _walk(store.folder / SPARES, "")
    kept = {name: Path(entry).read_bytes() for name, entry in files if _SPARED.fullmatch(name)}
    return {name: content for name, content in kept.items() if is_readable(name, content)}


def set_aside(store: Store, name: str) -> None:
    """Move a damaged file out of the way. It is kept, since part of it may yet be of use."""
    path = store.folder / name
    target = store.folder / SET_ASIDE / f"{name}.{_checksum(path.read_bytes())[:8]}"
    target.parent.mkdir(parents=True, exist_ok=True)
    path.replace(target)


def is_readable(name: str, content: bytes) -> bool:
    try:
        if name.endswith(".json"):
            json.loads(content)
        elif name.endswith(".parquet"):
            file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
            for group in range(file.num_row_groups):
                file.read_row_group(group, use_threads=False)
        else:
            return False
    except (ValueError, OSError, pa.ArrowException):
        return False
    return True


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _walk(top: Path, below: str) -> Iterator[tuple[str, os.DirEntry[str]]]:
    """The files under a folder, but for those that belong to the turbines' own records."""
    try:
        entries = list(os.scandir(f"{top}/{below}"))
    except FileNotFoundError:
        return
    except PermissionError as error:
        raise StoreError(f"{top / below} may not be read. Check its permissions.") from error
    for entry in entries:
        name = f"{below}/{entry.name}" if below else entry.name
        if not entry.is_dir():
            yield name, entry
        elif name not in BY_TURBINE and entry.name[0] not in ".@":
            yield from _walk(top, name)
