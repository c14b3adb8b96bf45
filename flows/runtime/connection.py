"""Prefect for one command: the server that the user has chosen, or one in the workspace."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from cm_core.addresses import first_line, public_address
from cm_core.errors import WindcmError
from flows.runtime.home import reread_settings, set_up_prefect
from flows.terminal import progress

STARTUP_TIMEOUT_S = 300
RECORDING_TIMEOUT_S = 10
START_IT = "Start it, or set PREFECT_API_URL to nothing to use the workspace's own."


@contextmanager
def embedded(workspace: Path, meanwhile: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Make Prefect ready. Enter this before importing a flow, so that its home is set.

    The server takes some seconds to start, in which `meanwhile` is called.
    """
    with _restoring_settings():
        home = set_up_prefect(workspace)
        if os.environ.get("PREFECT_API_URL"):
            reread_settings()
            check_server()
            meanwhile()
            yield
            return
        with _server(home):
            started = datetime.now(UTC)
            meanwhile()
            with progress("Starting Prefect"):
                log = home / "server.log"
                check_server(f"See {log}. Deleting {home} loses only the list of runs.")
            try:
                yield
            finally:
                _wait_for_records(started)


def check_server(cure: str = START_IT) -> None:
    """Wait until the server answers a query. Its health check would pass without the login."""
    import httpx
    from prefect.client.orchestration import get_client

    try:
        with get_client(httpx_settings={"timeout": STARTUP_TIMEOUT_S}, sync_client=True) as client:
            client.read_flows(limit=1)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise WindcmError(server_trouble(error, cure)) from None


def server_trouble(error: Exception, cure: str) -> str:
    """What an error of Prefect's client means. `cure` is for a server that is not there."""
    import httpx

    answer = error.response if isinstance(error, httpx.HTTPStatusError) else None
    if answer is None:
        problem = f"does not answer ({first_line(error)})"
    else:
        problem = f"answers {answer.status_code} {answer.reason_phrase}"
        if answer.status_code in (401, 403):
            problem = f"refuses the login ({answer.status_code})"
            cure = "Set PREFECT_API_AUTH_STRING to its user:password, or PREFECT_API_KEY to a key."
        elif answer.status_code in (404, 405):
            cure = "Check PREFECT_API_URL, which ends in /api for a server of your own."
        elif answer.is_server_error:
            cure = "Its log says why: its database may be damaged or down, or its disk full."
    address = os.environ.get("PREFECT_API_URL", "").rstrip("/")
    return public_address(f"the Prefect server at {address}/ {problem}. {cure}")


@contextmanager
def _restoring_settings() -> Iterator[None]:
    """Leave a script's own use of Prefect as it was."""
    before = os.environ.copy()

    def restore(name: str) -> None:
        os.environ.pop(name, None)
        if name in before:
            os.environ[name] = before[name]

    try:
        yield
    finally:
        restore("PREFECT_API_URL")
        reread_settings()  # Not later, when Prefect would make a folder in the user's home.
        restore("PREFECT_HOME")
        restore("PREFECT_PROFILES_PATH")


@contextmanager
def _server(home: Path) -> Iterator[None]:
    with (
        (home / "server.log").open("w") as log,
        subprocess.Popen(
            [sys.executable, "-P", "-m", "flows.runtime.prefect_server", home],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            start_new_session=True,  # Ctrl-C must leave it time to record the interruption.
        ) as server,
    ):
        assert server.stdout is not None
        port = server.stdout.readline().decode().strip()
        os.environ["PREFECT_API_URL"] = f"http://127.0.0.1:{port}/api"
        for name in ("NO_PROXY", "no_proxy"):
            os.environ[name] = ",".join(filter(None, [os.environ.get(name), "127.0.0.1"]))
        reread_settings()
        yield


def _wait_for_records(since: datetime) -> None:
    """Let the server record the last task states and log lines before it stops."""
    import httpx
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import TaskRunFilter
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=RECORDING_TIMEOUT_S)
    APILogWorker.drain_all(timeout=RECORDING_TIMEOUT_S)
    unfinished = TaskRunFilter.model_validate(
        {
            "state": {"type": {"any_": ["PENDING", "RUNNING"]}},
            "expected_start_time": {"after_": since},
        }
    )
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
        for _ in range(RECORDING_TIMEOUT_S):
            time.sleep(1.2)  # The recorder flushes once a second.
            if not client.read_task_runs(task_run_filter=unfinished, limit=1):
                return
