"""The workspace's own Prefect server. As a program: `python -m flows.runtime.prefect_server HOME`.

The program prints its loopback port and serves until its standard input closes. Unlike Prefect's
own temporary server, it therefore ends even when the run that started it is killed.
"""

import asyncio
import os
import socket
import sys
import threading
from contextlib import suppress
from pathlib import Path

from filelock import FileLock
from starlette.types import ASGIApp

from flows.runtime.home import DATABASE, VERSION_FILE, reread_settings
from flows.serve.guard import Guard
from tasks.databases import COMPANIONS, is_damaged, schema_revision, set_aside, shrink

UNFINISHED = "unfinished"
VACUUM = "PREFECT_SERVER_SERVICES_DB_VACUUM_"
HEEDED = ("PREFECT_LOGGING_", VACUUM)
RETENTION = {
    f"{VACUUM}ENABLED": "events,flow_runs",
    f"{VACUUM}RETENTION_PERIOD": str(30 * 86_400),
    # A run of a large fleet has a thousand tasks, and SQLite is locked while a batch is deleted.
    f"{VACUUM}BATCH_SIZE": "50",
}
DELETING_S = 20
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
    app = Guard(server_app(Path(sys.argv[1]), FOR_ONE_COMMAND, ephemeral=True), login=None)

    import uvicorn

    uvicorn.Server(uvicorn.Config(app, interface="asgi3", log_level="error")).run(
        sockets=[listener]
    )


def server_app(home: Path, settings: dict[str, str], *, ephemeral: bool = False) -> ASGIApp:
    """A server on the database in `home`, for a process that does nothing else.

    Of the user's settings it heeds only those for logs and retention. The others may name their
    own database or message broker.
    """
    for name in list(os.environ):
        if name.upper().startswith("PREFECT_") and not name.startswith(HEEDED):
            del os.environ[name]
    os.chdir(home)  # Prefect also takes settings from files in the current folder.
    os.environ |= (
        RETENTION
        | dict(os.environ)
        | settings
        | {
            "PREFECT_HOME": str(home),
            "PREFECT_API_DATABASE_MIGRATE_ON_START": "false",
            "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
            "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        }
    )
    reread_settings()
    from prefect.server.api.server import create_app

    _prepare_database(home)
    return create_app(ephemeral=ephemeral, final=True)


def _prepare_database(home: Path) -> None:
    """Create or upgrade Prefect's SQLite database. One that cannot be used is made anew."""
    import prefect
    from prefect.server.database import provide_database_interface

    database, version = home / DATABASE, home / VERSION_FILE
    with FileLock(home / "database.lock"):
        marked = version.read_text(errors="replace") if database.exists() else UNFINISHED
        if marked != UNFINISHED and (fault := _fault_of(database, marked != prefect.__version__)):
            aside = home / f"{DATABASE}.unusable"
            notice = (
                f"{database} {fault}, so it was moved to {aside.name} and made anew. No score or "
                "alarm is lost, only Prefect's list of runs and whatever was set up in its pages."
            )
            set_aside(database, aside, notice)
            marked = UNFINISHED
        if marked == UNFINISHED:  # Its creation may have been cut short.
            version.write_text(UNFINISHED)
            for ending in ("", *COMPANIONS):
                Path(f"{database}{ending}").unlink(missing_ok=True)
        if marked != prefect.__version__:
            asyncio.run(provide_database_interface().create_db())
            version.write_text(prefect.__version__)
        asyncio.run(_delete_old_runs())
        shrink(database)


def _fault_of(database: Path, is_of_another_version: bool) -> str | None:
    from alembic.script import ScriptDirectory
    from prefect.server.database.alembic_commands import alembic_config

    if is_damaged(database):
        return "was damaged"
    if is_of_another_version:
        known = ScriptDirectory.from_config(alembic_config()).walk_revisions()
        if schema_revision(database) not in {script.revision for script in known}:
            return "was made by a newer Prefect"
    return None


async def _delete_old_runs() -> None:
    """Prefect does this every hour, but not in a server for one command."""
    from prefect.server.database import provide_database_interface
    from prefect.server.services import db_vacuum
    from prefect.settings import get_current_settings
    from sqlalchemy.exc import OperationalError

    if "flow_runs" in get_current_settings().server.services.db_vacuum.enabled_vacuum_types:
        with suppress(TimeoutError, OperationalError):  # The next start carries on.
            async with asyncio.timeout(DELETING_S):
                await db_vacuum.vacuum_old_flow_runs(db=provide_database_interface())
                await db_vacuum.vacuum_orphaned_logs(db=provide_database_interface())


def _end_with_parent() -> None:
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    main()
