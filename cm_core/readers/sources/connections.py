"""What a protocol must offer to be a source, and how fsspec's file systems offer it."""

import asyncio
import os
from abc import ABC, abstractmethod
from collections.abc import Coroutine, Hashable, Mapping
from concurrent.futures import Future
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from cm_core.config.remote import timeout_s
from cm_core.readers.sources.folders import FolderEntry

_OBJECT_STORES = ("gs", "gcs", "abfs", "az")
_MODIFIED = ("mtime", "LastModified", "last_modified", "updated", "modify", "created")


class Connection(ABC):
    """One login at a server. Paths start at its root. The caller keeps the time."""

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def list_folder(self, folder: str, found: list[FolderEntry]) -> Hashable:
        """Add each entry to `found` as it arrives, and return the folder's identity."""

    @abstractmethod
    def fetch(self, path: str, copy: Path) -> None:
        """Write the file to `copy`, from its start on."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the server, without waiting for it. A request may still be under way."""

    def is_unreachable(self, error: Exception) -> bool:
        """Whether an error of a request shows that the server is down."""
        return False


class AsyncConnection(Connection):
    """Its requests run on fsspec's event loop, where one that is given up can be cancelled."""

    _request: Future[Any] | None = None

    def close(self) -> None:
        if self._request:
            self._request.cancel()

    def _wait_for(self, request: Coroutine[Any, Any, Any]) -> Any:
        from fsspec.asyn import get_loop

        self._request = asyncio.run_coroutine_threadsafe(request, get_loop())
        return self._request.result()


class FsspecConnection(Connection):
    def __init__(self, address: str, options: Mapping[str, Any]) -> None:
        import fsspec

        self._address, self._options = address, dict(options)
        self._protocol = address.partition(":")[0].lower()
        self._system: Any = None
        fsspec.get_filesystem_class(self._protocol)  # Loading it takes none of the server's time.

    def open(self) -> None:
        import fsspec

        options = {"skip_instance_cache": True, "use_listings_cache": False} | self._options
        self._system = fsspec.url_to_fs(self._address, **options)[0]

    def list_folder(self, folder: str, found: list[FolderEntry]) -> Hashable:
        own = self._system._strip_protocol(self._address + folder).rstrip("/")
        try:
            entries = self._system.ls(self._address + folder, detail=True)
        except FileNotFoundError:
            # A bucket has no folders of its own, so an emptied one is simply not there.
            if self._protocol in _OBJECT_STORES and self._system.exists(self._address):
                return own
            raise
        for entry in entries:
            path = entry["name"].rstrip("/")
            try:
                target = self._system.info(path) if entry["type"] == "link" else entry
            except FileNotFoundError:
                continue
            if path != own and target["type"] in ("file", "directory"):
                is_folder, stat = target["type"] == "directory", _status_of(target, "size")
                found.append(FolderEntry(path.rpartition("/")[2], is_folder, stat, path))
        return own

    def fetch(self, path: str, copy: Path) -> None:
        self._system.get_file(self._address + path, str(copy))

    def close(self) -> None:
        self._system = None  # fsspec closes a file system when it is collected.


class S3Connection(AsyncConnection):
    """It lists page by page, and asks for nothing outside the prefix, which may be barred."""

    def __init__(self, address: str, options: Mapping[str, Any]) -> None:
        from s3fs import S3FileSystem

        # The library's own limits must not come before the source's timeout.
        config = dict.fromkeys(("connect_timeout", "read_timeout"), 2 * timeout_s(options))
        config_kwargs = {**config, "retries": {"total_max_attempts": 1}}
        config_kwargs |= options.get("config_kwargs", {})
        given = {"skip_instance_cache": True, **options, "config_kwargs": config_kwargs}
        given.pop("timeout", None)
        self._bucket, self._system = address.split("/")[2], S3FileSystem(**given)
        self._system.retries, self._system.max_concurrency = 3, 1

    def open(self) -> None:
        self._wait_for(self._system.set_session())

    def fetch(self, path: str, copy: Path) -> None:
        self._wait_for(self._system._get_file(f"{self._bucket}/{path}", str(copy)))

    def list_folder(self, folder: str, found: list[FolderEntry]) -> Hashable:
        prefix = folder.removesuffix("/") + "/" if folder else ""
        request = {"Bucket": self._bucket, "Prefix": prefix, "Delimiter": "/"} | self._system.req_kw
        while True:
            page = self._wait_for(self._system._call_s3("list_objects_v2", **request))
            for item in (*page.get("CommonPrefixes", ()), *page.get("Contents", ())):
                key = item.get("Prefix") or item["Key"]
                if name := key.removeprefix(prefix).rstrip("/"):
                    found.append(FolderEntry(name, "Prefix" in item, _status_of(item, "Size"), key))
            if not page.get("IsTruncated"):
                return prefix
            request["ContinuationToken"] = page["NextContinuationToken"]

    def is_unreachable(self, error: Exception) -> bool:
        from botocore import exceptions

        return isinstance(error, exceptions.ConnectionError | exceptions.NoCredentialsError)


def file_status(size: int | None, changed_s: float | None) -> os.stat_result:
    """The size and the time of the last change, which are all that tells a changed file."""
    seconds = changed_s or 0
    fields = (0, 0, 0, 0, 0, 0, size or 0, 0, int(seconds), 0)
    return os.stat_result(fields, {"st_mtime_ns": round(seconds * 1e6) * 1000})


def _status_of(entry: Mapping[str, Any], size_key: str) -> os.stat_result:
    changed = next((entry[key] for key in _MODIFIED if entry.get(key)), 0)
    if isinstance(changed, str):  # FTP writes 20260114060000.
        text = f"{changed[:8]}T{changed[8:]}" if changed[:14].isdecimal() else changed
        changed = datetime.fromisoformat(text).replace(tzinfo=UTC)
    seconds = changed.timestamp() if isinstance(changed, datetime) else changed
    return file_status(entry.get(size_key), seconds)
