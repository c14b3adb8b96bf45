"""Files on a server, through fsspec. Each is read from a temporary copy, once that is whole."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from cm_core.config.remote import concealed, filled_in
from cm_core.errors import WindcmError
from cm_core.readers.files import HIDDEN, temporary_path
from cm_core.readers.problems import Unfinished
from cm_core.readers.sources.folders import Listing

_Result = TypeVar("_Result")

TIMEOUT_S = 30
# A server that goes down in mid-run is not waited for again for each of a thousand files.
_REST_S = 120
# A link may lead back up.
_DEEPEST = 16
_EXTRAS = {"s3": "s3", "s3a": "s3", "sftp": "sftp", "ssh": "sftp"}
_OBJECT_STORES = ("s3", "s3a", "gs", "gcs", "abfs", "az")
_MODIFIED = ("mtime", "LastModified", "last_modified", "updated", "modify", "created")


class _Connections(threading.local):
    """An SFTP connection serves one thread."""

    def __init__(self) -> None:
        self.open: dict[str, Any] = {}
        self.failed: dict[str, tuple[float, Exception]] = {}


_connections = _Connections()


@dataclass(frozen=True)
class FileServer:
    """`address` ends in a slash. Secrets are filled into `options` only to connect."""

    address: str
    options: Mapping[str, Any]

    @property
    def protocol(self) -> str:
        return self.address.partition(":")[0].lower()

    def files(self, folder: str, deep: bool) -> Listing:
        """All the files or else an error, since a part of a listing would pass for all of it."""
        _connections.failed.pop(repr(self), None)
        try:
            return self.call(lambda system: sorted(self._walk(system, folder, deep)))
        except FileNotFoundError:
            raise Unfinished(f"the folder {self.address}{folder} does not exist") from None
        except Exception as error:  # Each protocol's library has its own.
            raise Unfinished(
                f"{self.address}{folder} cannot be listed: {self.why(error)}"
            ) from None

    def call(self, action: Callable[[Any], _Result]) -> _Result:
        """Act on this thread's connection, or on a new one if that has gone stale."""
        key = repr(self)
        if system := _connections.open.get(key):
            try:
                return action(system)
            except (FileNotFoundError, PermissionError):
                raise
            except Exception:
                del _connections.open[key]
        since, error = _connections.failed.get(key, (0.0, None))
        if error and time.monotonic() < since + _REST_S:
            raise error
        try:
            system = _connections.open[key] = self._connect()
            system.exists(self.address)
        except Exception as error:
            _connections.open.pop(key, None)
            _connections.failed[key] = time.monotonic(), error
            raise
        return action(system)

    def why(self, error: Exception) -> str:
        if isinstance(error, ImportError) and self.protocol in _EXTRAS:
            return f"its protocol needs an extra; pip install 'windcm[{_EXTRAS[self.protocol]}]'"
        text = str(error) if isinstance(error, WindcmError) else f"{type(error).__name__}: {error}"
        return concealed(" ".join(text.split()), self.options)[:300].rstrip(".: ")

    def _connect(self) -> Any:
        import fsspec

        options = {"skip_instance_cache": True, **filled_in(self.options)}
        if _EXTRAS.get(self.protocol) == "sftp":
            from cm_core.readers.sources.sftp import CheckedSftp

            return CheckedSftp(**CheckedSftp._get_kwargs_from_urls(self.address) | options)
        if _EXTRAS.get(self.protocol) == "s3":
            patience = {"connect_timeout": TIMEOUT_S, "retries": {"total_max_attempts": 2}}
            options["config_kwargs"] = patience | options.get("config_kwargs", {})
        system = fsspec.url_to_fs(self.address, use_listings_cache=False, **options)[0]
        system.retries = 2
        return system

    def _walk(
        self, system: Any, folder: str, deep: bool, below: str = ""
    ) -> Iterator[tuple[str, os.stat_result]]:
        address = self.address + folder + below
        try:
            entries = system.ls(address, detail=True)
        except FileNotFoundError:
            # A bucket has no folders of its own, so an emptied one is simply not there.
            if below or (self.protocol in _OBJECT_STORES and system.exists(self.address)):
                return
            raise
        own = system._strip_protocol(address).rstrip("/")
        for entry in entries:
            path = entry["name"].rstrip("/")
            name = path.rpartition("/")[2]
            if path == own or HIDDEN.match(name):
                continue
            try:
                entry = system.info(path) if entry["type"] == "link" else entry
            except FileNotFoundError:
                continue
            if entry["type"] == "file":
                yield below + name, _status(entry)
            elif deep and below.count("/") < _DEEPEST:
                yield from self._walk(system, folder, deep, f"{below}{name}/")


@dataclass(frozen=True)
class RemoteFile:
    """A file on a server, and the size with which it was listed."""

    server: FileServer
    path: str
    size: int

    @contextmanager
    def fetched(self) -> Iterator[Path]:
        address = self.server.address + self.path
        with temporary_path() as copy:
            try:
                self.server.call(lambda system: system.get_file(address, str(copy)))
                size = copy.stat().st_size
            except Exception as error:
                cause = f"its transfer failed ({self.server.why(error)})"
                raise Unfinished(f"{cause}; the next run tries again") from None
            if size < self.size:
                cause = f"its transfer ended after {size:,} of {self.size:,} bytes"
                raise Unfinished(f"{cause}; the next run tries again")
            yield copy


def _status(entry: Mapping[str, Any]) -> os.stat_result:
    """The size and the time of the last change, which are all that tells a changed file."""
    changed = next((entry[key] for key in _MODIFIED if entry.get(key)), 0)
    if isinstance(changed, str):  # FTP writes 20260114060000.
        text = f"{changed[:8]}T{changed[8:]}" if changed[:14].isdecimal() else changed
        changed = datetime.fromisoformat(text).replace(tzinfo=UTC)
    seconds = changed.timestamp() if isinstance(changed, datetime) else changed
    fields = (0, 0, 0, 0, 0, 0, entry.get("size") or 0, 0, int(seconds), 0)
    return os.stat_result(fields, {"st_mtime_ns": round(seconds * 1e6) * 1000})
