"""The embedded Prefect server, as a program: `python -m flows.runtime.prefect_server`.

It prints its loopback port and serves until its standard input closes. Unlike Prefect's own
temporary server, it therefore ends even when the run that started it is killed.
"""

import asyncio
import os
import socket
import sys
import threading
from pathlib import Path

from filelock import FileLock


def main() -> None:
    listener = socket.create_server(("127.0.0.1", 0))
    print(listener.getsockname()[1], flush=True)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    prepare_database(Path(os.environ["PREFECT_HOME"]))

    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=True, final=True)
    uvicorn.Server(uvicorn.Config(app, log_level="error")).run(sockets=[listener])


def prepare_database(home: Path) -> None:
    """Create or upgrade Prefect's SQLite database. One whose creation was cut short is redone."""
    import prefect
    from prefect.server.database import provide_database_interface

    ready = home / "database-version"
    with FileLock(home / "database.lock"):
        if not ready.exists():
            for leftover in home.glob("prefect.db*"):
                leftover.unlink()
        elif ready.read_text() == prefect.__version__ and (home / "prefect.db").exists():
            return
        asyncio.run(provide_database_interface().create_db())
        ready.write_text(prefect.__version__)


def _end_with_parent() -> None:
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    main()
