"""Child processes that are restarted when they die, and never outlive their parent."""

import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from multiprocessing.connection import Connection, wait

import psutil

from cm_core.errors import WindcmError

SPAWN = multiprocessing.get_context("spawn")
GRACE_S = 30
FIRST_PAUSE_S = 2
LONGEST_PAUSE_S = 300

Work = Callable[[Callable[[], None]], None]
"""What a child does. It calls its argument once it is ready, and may again as a sign of life."""


class Service:
    """One long-running child, with whatever processes it starts."""

    def __init__(self, name: str, work: Work) -> None:
        self.name = name
        self._work = work
        self._pause_s = 0.0
        self._restart_at: float | None = None
        self._last_heard = time.monotonic()
        self._ready: Connection
        self._start()

    @property
    def ready(self) -> bool:
        self._listen()
        return self._is_ready

    @property
    def silence(self) -> timedelta:
        """The time since its last sign of life, or else since it was first started."""
        self._listen()
        return timedelta(seconds=time.monotonic() - self._last_heard)

    @property
    def dead(self) -> bool:
        return self._restart_at is not None or bool(wait([self._process.sentinel], 0))

    def keep_alive(self) -> str | None:
        """Restart it if it died, after a pause that grows while it keeps dying. Returns news."""
        now = time.monotonic()
        if self._restart_at is None and self.dead:
            self._reap()
            settled = now - self._started > LONGEST_PAUSE_S
            longer = min(max(2 * self._pause_s, FIRST_PAUSE_S), LONGEST_PAUSE_S)
            self._pause_s = FIRST_PAUSE_S if settled else longer
            self._restart_at = now + self._pause_s
            return f"{self.name} stopped unexpectedly. It restarts in {self._pause_s:.0f} s."
        if self._restart_at is not None and now >= self._restart_at:
            self._restart_at = None
            self._start()
        return None

    def stop(self, grace_s: float = GRACE_S) -> None:
        if self._restart_at is None:
            self._process.terminate()
            wait([self._process.sentinel], grace_s)
            self._reap()
            self._restart_at = math.inf

    def restart(self) -> None:
        self.stop(grace_s=0)
        self._restart_at = None
        self._start()

    def _listen(self) -> None:
        while self._ready.poll():
            self._ready.recv_bytes()
            self._is_ready, self._last_heard = True, time.monotonic()

    def _start(self) -> None:
        self._started, self._is_ready = time.monotonic(), False
        self._ready, self._tell_ready = SPAWN.Pipe(duplex=False)
        self._process = SPAWN.Process(target=_live, args=(self._work, self._tell_ready))
        self._process.start()

    def _reap(self) -> None:
        assert self._process.pid is not None
        _kill_with_descendants(self._process.pid)
        self._process.kill()
        self._process.join()


def _live(work: Work, tell_ready: Connection) -> None:
    # Ctrl-C is for the parent, which stops its children in order.
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        os.setsid()
    os.dup2(2, 1)  # Standard output is for the addresses.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        work(lambda: tell_ready.send_bytes(b"ready"))
    except WindcmError as error:
        sys.exit(f"Error: {error}")


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    _kill_with_descendants(os.getpid())
    os._exit(1)


def _kill_with_descendants(pid: int) -> None:
    with suppress(psutil.Error):
        for descendant in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                descendant.kill()
    if sys.platform != "win32":
        # The orphans of a dead child can be found only by its process group.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
