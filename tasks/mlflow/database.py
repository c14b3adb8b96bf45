"""MLflow's databases: the workspace's own, which windcm makes, and others, which it only uses.

The workspace's database names its artifacts by `file://` addresses, so that a run can log and a
notebook can load with no server. Only `windcm serve` turns them into addresses for other machines.
"""

import re
import sqlite3
import tempfile
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock
from sqlalchemy import Engine, NullPool, Pool, create_engine, event, inspect
from sqlalchemy.exc import DisconnectionError
from sqlalchemy.pool import ConnectionPoolEntry

from cm_core.addresses import public_address
from cm_core.errors import WindcmError
from cm_core.store.files import write_atomically
from tasks.databases import COMPANIONS, file_id, is_damaged, set_aside

HOME_FILE = "mlflow.home"
"""It marks the database beside it as windcm's, and holds the workspace's last address."""
SERVED = "mlflow-artifacts:/"
"""How an address starts that a client fetches through the server."""
# Where MLflow's database holds the absolute addresses of artifacts.
ADDRESS_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def artifact_root(workspace: Path) -> str:
    return f"{workspace.resolve().as_uri()}/mlartifacts/"


def prepare_database(workspace: Path, *, thorough: bool = False) -> str:
    """Make the workspace's own MLflow database ready, and return its address.

    One that windcm made is made anew if it is damaged. A `thorough` look takes time in proportion
    to the file, so it is for the start of a server, and for when logging has failed.
    """
    workspace = workspace.resolve()
    database, here = workspace / "mlflow.db", artifact_root(workspace)
    with FileLock(workspace / "mlflow.lock"):
        if (workspace / HOME_FILE).exists() and is_damaged(database, thorough=thorough):
            _set_aside(database)
        if not database.exists() or not database.stat().st_size:
            _create_database(database, here)
        with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
            if (there := _last_root(connection, database)) != here:
                for table, column in ADDRESS_COLUMNS:
                    change = f"UPDATE {table} SET {column} = replace({column}, ?, ?)"
                    connection.execute(change, (there, here))
        write_atomically(workspace / HOME_FILE, workspace.as_uri().encode())
    if thorough:
        check_database(_address(database))
    return _address(database)


def check_database(address: str) -> None:
    """Refuse a database that MLflow would migrate as it connects: others may depend on it.

    This also fails at once if the database is down, where MLflow would keep trying for 100 s.
    """
    from mlflow.store.db.utils import _get_latest_schema_revision, _get_schema_version

    engine = create_engine(address, poolclass=NullPool)
    if {"alembic_version", "experiments"}.isdisjoint(inspect(engine).get_table_names()):
        return
    if _get_schema_version(engine) != _get_latest_schema_revision():
        raise WindcmError(
            f"{public_address(address)} was made by another version of MLflow, and is left as it "
            "is. If that was an older one, back it up and run `mlflow db upgrade` on it. If it "
            "was a newer one, install that, or move the database away to begin a new one."
        )


def serve_artifacts(workspace: Path) -> None:
    """Have this process, a server, read each `file://` address as a served one, and write it back.

    It is done where text enters and leaves the database, so it holds for every part of the API.
    """
    stored = artifact_root(workspace)

    def swapped(value: Any, old: str, new: str) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(swapped(each, old, new) for each in value)
        is_address = isinstance(value, str) and value.startswith(old)
        return new + value.removeprefix(old) if is_address else value

    @event.listens_for(Engine, "connect")
    def reading(connection: sqlite3.Connection, _: object) -> None:
        connection.text_factory = lambda text: swapped(text.decode(), stored, SERVED)

    @event.listens_for(Engine, "before_cursor_execute", named=True, retval=True)
    def writing(statement: str, parameters: Any, **_: object) -> tuple[str, Any]:
        return statement, swapped(parameters, SERVED, stored)


def _set_aside(database: Path) -> None:
    """The artifacts stay, so that a backup of the database finds them."""
    aside = database.with_name(f"{database.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%S}")
    notice = (
        f"{database} was damaged, so it was moved to {aside.name} and made anew. windcm logs the "
        "scores and the models in use to it again. Lost are your own aliases, tags, notes and "
        "runs, the classifiers and earlier versions of models. To have those back, stop "
        "`windcm serve` and restore the file from a backup."
    )
    set_aside(database, aside, notice)


@event.listens_for(Pool, "checkout")
def _follow_replacement(connection: object, record: ConnectionPoolEntry, _: object) -> None:
    """MLflow keeps its connections, which would go on using a file that has been set aside."""
    if not isinstance(connection, sqlite3.Connection):
        return
    if "windcm.file" not in record.info:
        path = Path(connection.execute("pragma database_list").fetchone()[2])
        record.info["windcm.file"] = path, file_id(path)
    path, opened = record.info["windcm.file"]
    if path.name == "mlflow.db" and file_id(path) not in (None, opened):
        raise DisconnectionError


def _last_root(connection: sqlite3.Connection, database: Path) -> str:
    """Where the database takes its artifacts to be. One that windcm did not make is refused."""
    location = None
    if connection.execute("PRAGMA table_info(experiments)").fetchall():
        default = "SELECT max(artifact_location) FROM experiments WHERE experiment_id = 0"
        [location] = connection.execute(default).fetchone()
    made_at = re.fullmatch(r"(file:.*/mlartifacts/)0", location or "")
    home = database.with_name(HOME_FILE)
    if made_at and (home.exists() or made_at[1] == artifact_root(database.parent)):
        return made_at[1]
    if home.exists() and (place := home.read_text()):  # Release 1 logged to whatever it found.
        check_database(_address(database))
        return f"{place}/mlartifacts/"
    raise WindcmError(
        f"{database} was not made by windcm, and is left as it is. To log to it all the same, set "
        f"MLFLOW_TRACKING_URI={_address(database)}. Or choose another folder with --workspace."
    )


def _address(database: Path) -> str:
    """Two signs that a folder's name may hold mean something in a database's address."""
    return "sqlite:///" + str(database).replace("%", "%25").replace("?", "%3F")


def _create_database(database: Path, root: str) -> None:
    """Build it under another name, because one that is half built can never be opened."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch, database.name)
        SqlAlchemyStore(_address(draft), root.rstrip("/")).engine.dispose()
        for ending in COMPANIONS:  # They would be applied to the new file.
            Path(f"{database}{ending}").unlink(missing_ok=True)
        write_atomically(database, draft.read_bytes())
