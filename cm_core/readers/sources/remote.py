"""Files on a server. Each is read from a temporary copy, once that is whole.

Whatever the protocol, a server that makes no progress for its `timeout` is given up, and is not
waited for again in the same run.
"""

import errno
import threading
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from uuid import uuid4

from cm_core.config.fleet import Fleet
from cm_core.config.remote import concealed, filled_in, timeout_s
from cm_core.errors import WindcmError
from cm_core.readers.files import temporary_path
from cm_core.readers.problems import Unfinished
from cm_core.readers.sources.connections import Connection, FsspecConnection, S3Connection
from cm_core.readers.sources.folders import FolderEntry

# Less than this in one timeout is no progress, so a trickle cannot hold a run either.
PROGRESS_BYTES = 32_768
# After a stall, the next request gets this share of the timeout. If it is answered, the stall was
# that of one file, which must not keep the others out in every run.
SECOND_CHANCE = 0.1
SERVER_FAULT = "its transfer failed through a fault of"
"""How the reason begins for a file whose server has stalled or gone down since it was listed."""
_EXTRAS = {"s3": "s3", "s3a": "s3", "sftp": "sftp", "ssh": "sftp"}
# Any other error may be that of a connection that has gone stale.
_FAULTS_OF_A_PATH = (FileNotFoundError, NotADirectoryError, PermissionError)


class Stalled(WindcmError):
    """A server has made no progress for too long."""


@dataclass
class _Visit:
    """What this process knows of a server, in the run that `id` stands for."""

    id: str
    has_stalled: bool = False
    failure: str | None = None
    """Why the server is taken to be down."""
    idle: list[Connection] = field(default_factory=list)
    """A connection serves one thread at a time."""


_visits: dict[str, _Visit] = {}


def servers_of(fleet: Fleet) -> list["FileServer | None"]:
    """The server of each source that has one. Whatever was down before is tried afresh."""
    visit = uuid4().hex
    return [
        FileServer(address, source.storage_options, fleet.folder, fleet.workspace, visit)
        if (address := source.pattern.server)
        else None
        for source in fleet.sources
    ]


@dataclass(frozen=True)
class FileServer:
    """`address` ends in a slash. Secrets are filled into `options` only to connect."""

    address: str
    options: Mapping[str, Any] = field(hash=False)
    fleet_folder: Path
    workspace: Path
    visit: str

    @property
    def protocol(self) -> str:
        return self.address.partition(":")[0].lower()

    def read(self, folder: str) -> tuple[Hashable, list[FolderEntry]]:
        found: list[FolderEntry] = []

        def collect(connection: Connection) -> Hashable:
            found.clear()
            return connection.list_folder(folder, found)

        try:
            return self._call(collect, found.__len__), found
        except (WindcmError, FileNotFoundError):
            raise
        except Exception as error:  # Each protocol's library has its own.
            raise OSError(errno.EIO, self._why(error)) from None

    def fetch(self, path: str, copy: Path) -> None:
        def progress() -> int:
            return copy.stat().st_size // PROGRESS_BYTES if copy.exists() else 0

        try:
            self._call(lambda connection: connection.fetch(path, copy), progress)
        except Exception as error:
            is_down = isinstance(error, Unfinished)
            cause = f"{SERVER_FAULT} {self.address}" if is_down else "its transfer failed"
            raise Unfinished(f"{cause} ({self._why(error)}); the next run tries again") from None

    def _call(self, action: Callable[[Connection], Any], progress: Callable[[], int]) -> Any:
        """Act on an idle connection, or on a new one if there is none or it has gone stale."""
        visit = self._visit()
        while visit.failure is None:
            limit_s = timeout_s(self.options) * (SECOND_CHANCE if visit.has_stalled else 1)
            try:
                connection, is_new = visit.idle.pop(), False
            except IndexError:
                connection, is_new = self._connect(visit, limit_s), True
            try:
                result = _in_time(action, connection, limit_s, progress)
            except _FAULTS_OF_A_PATH:
                visit.idle.append(connection)
                raise
            except Stalled:
                connection.close()
                stall = self._stall()
                visit.failure, visit.has_stalled = stall if visit.has_stalled else None, True
                raise Unfinished(stall) from None
            except Exception as error:
                connection.close()
                if connection.is_unreachable(error):
                    visit.failure = self._why(error)
                elif is_new:
                    raise
            else:
                visit.has_stalled = False
                visit.idle.append(connection)
                return result
        raise Unfinished(visit.failure)

    def _visit(self) -> _Visit:
        key = repr((self.address, self.options))
        if key in _visits and _visits[key].id != self.visit:
            for connection in _visits.pop(key).idle:
                connection.close()
        return _visits.setdefault(key, _Visit(self.visit))

    def _connect(self, visit: _Visit, limit_s: float) -> Connection:
        connection = None
        try:
            connection = self._connection()
            _in_time(type(connection).open, connection, limit_s)
        except Exception as error:
            if connection:
                connection.close()
            visit.failure = self._stall() if isinstance(error, Stalled) else self._why(error)
            raise Unfinished(visit.failure) from None
        return connection

    def _connection(self) -> Connection:
        options = filled_in(self.options)
        if _EXTRAS.get(self.protocol) == "sftp":
            from cm_core.readers.sources.sftp import SftpConnection

            return SftpConnection(self.address, options, self.fleet_folder, self.workspace)
        kind = S3Connection if _EXTRAS.get(self.protocol) == "s3" else FsspecConnection
        return kind(self.address, options)

    def _stall(self) -> str:
        return (
            f"the server stalled for {timeout_s(self.options):g} s; "
            "if it is only slow, raise timeout in the source's storage_options"
        )

    def _why(self, error: Exception) -> str:
        if isinstance(error, ImportError) and self.protocol in _EXTRAS:
            return f"{error.name} is missing; install windcm[{_EXTRAS[self.protocol]}]"
        if isinstance(error, WindcmError):
            return str(error)
        text = getattr(error, "strerror", None) or f"{type(error).__name__}: {error}"
        return concealed(" ".join(text.split()), self.options)[:300].rstrip(".: ")


@dataclass(frozen=True)
class RemoteFile:
    """A file on a server, and the size with which it was listed."""

    server: FileServer
    path: str
    size: int

    @contextmanager
    def fetched(self) -> Iterator[Path]:
        with temporary_path() as copy:
            self.server.fetch(self.path, copy)
            if (size := copy.stat().st_size) < self.size:
                cause = f"its transfer ended after {size:,} of {self.size:,} bytes"
                raise Unfinished(f"{cause}; the next run tries again")
            yield copy


def _in_time(
    action: Callable[[Connection], Any],
    connection: Connection,
    limit_s: float,
    progress: Callable[[], int] = lambda: 0,
) -> Any:
    """The action's result, unless `progress` stays the same for `limit_s` before there is one.

    The action has a thread that can be left behind, so this relies on no library's own timeouts.
    """
    outcome: Future[Any] = Future()

    def act() -> None:
        try:
            outcome.set_result(action(connection))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=act, daemon=True).start()
    reached, since = 0, time.monotonic()
    while not wait([outcome], limit_s / 20).done:
        if (now := progress()) != reached:
            reached, since = now, time.monotonic()
        elif time.monotonic() - since >= limit_s:
            raise Stalled
    return outcome.result()
