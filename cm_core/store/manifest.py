"""The list of the files that a workspace should hold.

A run writes it when it ends, and the next one compares the folder with it. Only a file whose size
or time has changed is opened.
"""

import hashlib
import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cm_core.errors import StoreError
from cm_core.store import entry_log, measurements
from cm_core.store.files import stamp, write_atomically
from cm_core.store.folder import MANIFEST, SET_ASIDE
from cm_core.store.tables import MONTH, read_parquet
from cm_core.store.waveforms import BATCH

# Files under other names are the user's.
_OWN_FILE = re.compile(
    rf"tables/\w+/(?:all|[^/]+/{MONTH}(?:/{BATCH})?)\.parquet"
    rf"|record/(?:entries/{entry_log.FILE_NAME.pattern}|\w+/[^/]+/{measurements.FILE_NAME.pattern})"
    r"|models/\w+\.json|state/.+\.(?:json|parquet)"
)
_COUNTED = ("tables/snapshots/", "tables/scada/")

Difference = Literal["missing", "damaged", "out of date", "changed"]
"""A file is out of date if it has gone back in time, as one from a backup has. One that has only
changed was written since, as by a run that was killed."""


class Receipt(NamedTuple):
    """A file as windcm left it. Every run loads one for each file, and a tuple is quickest."""

    stamp: str
    checksum: str
    rows: int = 0
    last_time: str | None = None


class Manifest:
    """Files are named from the workspace down."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.receipts: dict[str, Receipt] = {}
        self.in_use = folder / MANIFEST / "in-use"
        """There from a check until stock is taken, while files may be removed without a word."""
        own = folder / MANIFEST / "files.json"
        for path in [own] if own.exists() else folder.glob("holdings/turbines/*.json"):  # Format 2
            with suppress(ValueError, KeyError, TypeError, AttributeError):
                files = json.loads(path.read_bytes())["files"]
                self.receipts |= {name: Receipt(*fields) for name, fields in files.items()}

    def compare(self, *, read_all: bool = False) -> dict[str, Difference]:
        """`read_all` also finds damage that left a file's size and time as they were."""
        stamps = self._listing()
        found: dict[str, Difference] = dict.fromkeys(self.receipts.keys() - stamps, "missing")
        for name, now in stamps.items():
            receipt = self.receipts.get(name)
            if receipt and receipt.stamp == now and not read_all:
                continue
            content = (self._folder / name).read_bytes()
            if receipt and receipt.checksum == _checksum(content):
                self.receipts[name] = receipt._replace(stamp=now)  # It may have been copied.
                continue
            is_fixed = name.startswith(("record/", "tables/waveforms/"))
            has_rotted = receipt and (is_fixed or receipt.stamp == stamp(self._folder / name))
            if has_rotted or not _is_readable(name, content):
                found[name] = "damaged"
            else:
                is_older = receipt and _modified(now) < _modified(receipt.stamp)
                found[name] = "out of date" if is_older else "changed"
        return found

    def take_stock(self) -> None:
        """List the files as they are. One of the record stays listed until it is accounted for."""
        stamps = self._listing()
        for name in self.receipts.keys() - stamps.keys():
            if not name.startswith("record/") or self.was_merged(name):
                del self.receipts[name]
        for name, now in stamps.items():
            if name not in self.receipts or self.receipts[name].stamp != now:
                self.receipts[name] = self._receipt(name, now)
        files = json.dumps({"files": self.receipts}, sort_keys=True)
        write_atomically(self._folder / MANIFEST / "files.json", files.encode())
        self.in_use.unlink(missing_ok=True)

    def was_merged(self, name: str) -> bool:
        """Whether the rows of a file of the record are now in another."""
        path = self._folder / name
        with suppress(StoreError):
            return path.name in measurements.replaced_by(
                other
                for other in path.parent.glob(f"{path.name[:7]}*")
                if measurements.FILE_NAME.fullmatch(other.name)
            )
        return False

    def set_aside(self, name: str) -> None:
        """Move a damaged file out of the way. It is kept, since part of it may yet be of use."""
        path = self._folder / name
        target = self._folder / SET_ASIDE / f"{name}.{_checksum(path.read_bytes())[:8]}"
        target.parent.mkdir(parents=True, exist_ok=True)
        path.replace(target)

    def _receipt(self, name: str, now: str) -> Receipt:
        path = self._folder / name
        receipt = Receipt(now, _checksum(path.read_bytes()))
        if not name.startswith(_COUNTED):
            return receipt
        times = read_parquet(path, ["time"])["time"]
        return receipt._replace(rows=len(times), last_time=pc.max(times).as_py().isoformat())

    def _listing(self) -> dict[str, str]:
        """A folder that may not be read is left to the stage that needs it, and stops no other."""
        stamps, folders = {}, ["record", "tables", "models", "state"]
        while folders:
            below = folders.pop()
            try:
                for entry in list(os.scandir(f"{self._folder}/{below}")):
                    name = f"{below}/{entry.name}"
                    if entry.is_dir():
                        folders += [name] * (entry.name[0] not in ".@")
                    elif _OWN_FILE.fullmatch(name) and (now := stamp(entry)):
                        stamps[name] = now
            except FileNotFoundError:
                continue
            except PermissionError:
                stamps |= {
                    x: y.stamp for x, y in self.receipts.items() if x.startswith(f"{below}/")
                }
        return stamps


def _is_readable(name: str, content: bytes) -> bool:
    try:
        if name.endswith(".json"):
            json.loads(content)
        else:
            file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
            for group in range(file.num_row_groups):
                file.read_row_group(group, use_threads=False)
    except (ValueError, OSError, pa.ArrowException):
        return False
    return True


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _modified(file_stamp: str) -> int:
    return int(file_stamp.partition(":")[2])
