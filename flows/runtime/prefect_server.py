"""The workspace's own Prefect server. As a program: `python -m flows.runtime.prefect_server HOME`.

The program prints its loopback port and serves until its standard input closes. Unlike Prefect's
own temporary server, it therefore ends even when the run that started it is killed.
"""

import asyncio
import os
import socket
import sys
import threading
from pathlib import Path

from filelock import FileLock
from starlette.types import ASGIApp

from flows.runtime.home import VERSION_FILE, reread_settings

UNFINISHED = "unfinished"
# With the defaults, a server that stops right after a flow loses most of its task records.
FOR_ONE_COMMAND = {
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_READ_BATCH_SIZE": "100",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_UI_ENABLED": "false",
}


def main() -> None:
    listener = socket.create_server(("127.0.0.1", 0))
    print(listener.getsockname()[1], flush=True)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    app = server_app(Path(sys.argv[1]), FOR_ONE_COMMAND, ephemeral=True)

    import uvicorn

    uvicorn.Server(uvicorn.Config(app, log_level="error")).run(sockets=[listener])


def server_app(home: Path, settings: dict[str, str], *, ephemeral: bool = False) -> ASGIApp:
    """A server on the database in `home`, for a process that does nothing else.

    It heeds none of the user's settings, which may name their own database or message broker.
    """
    for name in list(os.environ):
        if name.upper().startswith("PREFECT_") and not name.startswith("PREFECT_LOGGING_"):
            del os.environ[name]
    os.chdir(home)  # Prefect also takes settings from files in the current folder.
    os.environ |= settings | {
        "PREFECT_HOME": str(home),
        "PREFECT_API_DATABASE_MIGRATE_ON_START": "false",
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    }
    reread_settings()
    from prefect.server.api.server import create_app

    _prepare_database(home)
    return create_app(ephemeral=ephemeral, final=True)


def _prepare_database(home: Path) -> None:
    """Create or upgrade Prefect's SQLite database. One whose creation was cut short is redone."""
    import prefect
    from prefect.server.database import provide_database_interface

    version = home / VERSION_FILE
    with FileLock(home / "database.lock"):
        if not (home / "prefect.db").exists():
            version.write_text(UNFINISHED)
        if version.read_text() == UNFINISHED:
            for ending in ("", "-wal", "-shm", "-journal"):
                (home / f"prefect.db{ending}").unlink(missing_ok=True)
        if version.read_text() != prefect.__version__:
            asyncio.run(provide_database_interface().create_db())
            version.write_text(prefect.__version__)


def _end_with_parent() -> None:
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    main()
