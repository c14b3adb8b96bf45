"""Prefect for one command: the server that the environment names, or one in the workspace."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from cm_core.errors import WindcmError
from flows.terminal import progress

# With the defaults, a server that stops right after a flow loses most of its task records.
EMBEDDED_SERVER = {
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_READ_BATCH_SIZE": "100",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_API_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_UI_ENABLED": "false",
}
STARTUP_TIMEOUT_S = 300
RECORDING_TIMEOUT_S = 10


def set_up_prefect(workspace: Path) -> Path:
    """Give Prefect its home, here and in child processes, and return that folder."""
    # Commands report failures in their own words. Prefect's log goes to its server.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    home = Path(os.environ.get("PREFECT_HOME") or Path(workspace, "prefect")).absolute()
    home.mkdir(parents=True, exist_ok=True)
    os.environ["PREFECT_HOME"] = str(home)
    return home


@contextmanager
def embedded(workspace: Path, meanwhile: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Make Prefect ready. Enter this before importing a flow, so that its home is set.

    The server takes some seconds to start, in which `meanwhile` is called.
    """
    home = set_up_prefect(workspace)
    if os.environ.get("PREFECT_API_URL"):
        _check_server("Start it, or unset PREFECT_API_URL to run without one.")
        meanwhile()
        yield
        return
    with _server(home):
        started = datetime.now(UTC)
        meanwhile()
        with progress("Starting Prefect"):
            _check_server(
                f"See {home / 'server.log'}. Deleting {home} loses only the list of runs."
            )
        try:
            yield
        finally:
            _wait_for_records(started)


@contextmanager
def _server(home: Path) -> Iterator[None]:
    command = [sys.executable, "-P", "-m", "flows.runtime.prefect_server"]
    with (
        (home / "server.log").open("w") as log,
        subprocess.Popen(
            command,
            env=os.environ | EMBEDDED_SERVER,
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
        try:
            # In case Prefect was imported earlier and has read its settings already.
            from prefect.settings import PREFECT_API_URL, temporary_settings

            with temporary_settings({PREFECT_API_URL: os.environ["PREFECT_API_URL"]}):
                yield
        finally:
            del os.environ["PREFECT_API_URL"]


def _check_server(cure: str) -> None:
    from prefect.client.orchestration import get_client

    settings = {"timeout": STARTUP_TIMEOUT_S}
    with get_client(httpx_settings=settings, sync_client=True) as client:
        if error := client.api_healthcheck():
            raise WindcmError(f"the Prefect server does not answer ({error}). {cure}")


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
