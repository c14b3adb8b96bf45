"""The workspace's two SQLite files, Prefect's and MLflow's: their damage, and their free pages.

Neither holds anything that scoring needs. So a damaged one is set aside, and a notice beside it
waits for the next run, which tells the operator what was lost.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from cm_core.store.files import write_atomically

COMPANIONS = ("-wal", "-shm", "-journal")
NOTICE = ".notice"


def is_damaged(database: Path, *, thorough: bool = True) -> bool:
    """A thorough check reads the whole file. The other finds a cut file or a broken head."""
    try:
        with _reading(database) as connection:
            if not connection.execute("select count(*) from sqlite_master").fetchone()[0]:
                return True
            return thorough and connection.execute("pragma quick_check(1)").fetchone() != ("ok",)
    except sqlite3.OperationalError as error:
        # Otherwise it is absent, busy or barred, which says nothing of its content.
        return "unsupported file format" in str(error)
    except (sqlite3.DatabaseError, UnicodeDecodeError):
        return True


def schema_revision(database: Path) -> str | None:
    """The last migration that the database has had."""
    with suppress(sqlite3.Error), _reading(database) as connection:
        return connection.execute("select max(version_num) from alembic_version").fetchone()[0]
    return None


def file_id(database: Path) -> int | None:
    """It changes when another file takes the database's place."""
    with suppress(OSError):
        return database.stat().st_ino
    return None


def set_aside(database: Path, aside: Path, notice: str) -> None:
    write_atomically(Path(f"{database}{NOTICE}"), notice.encode())
    for ending in (*COMPANIONS, ""):  # Its journal must not be applied to the next one.
        Path(f"{aside}{ending}").unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            Path(f"{database}{ending}").rename(f"{aside}{ending}")


def waiting_notices(workspace: Path) -> Iterator[tuple[str, str]]:
    """The name of each database that was set aside, and its notice, which goes once it is used."""
    for pattern in (f"prefect*/prefect.db{NOTICE}", f"mlflow.db{NOTICE}"):
        for file in workspace.glob(pattern):
            yield file.stem, file.read_text(encoding="utf-8", errors="replace")
            file.unlink(missing_ok=True)


def shrink(database: Path) -> None:
    """Give free pages back to the disk, if they are over a quarter of the file.

    SQLite uses them again by itself, so nothing is lost if it is busy or lacks the room for this.
    """
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(database)) as connection:
        counts = "select freelist_count, page_count from pragma_freelist_count, pragma_page_count"
        free, pages = connection.execute(counts).fetchone()
        if 4 * free > pages:
            connection.execute("vacuum")


def check_mlflow_file(workspace: Path) -> list[str]:
    """A message if MLflow's database is damaged."""
    if not is_damaged(workspace / "mlflow.db"):
        return []
    return [
        "mlflow.db is damaged. Restore it from a backup, or move it away: the next run then logs "
        "the fleet to a new one, without the aliases, tags and runs that you added yourself."
    ]


@contextmanager
def _reading(database: Path) -> Iterator[sqlite3.Connection]:
    address = f"{database.resolve().as_uri()}?mode=ro"
    with closing(sqlite3.connect(address, uri=True)) as connection:
        yield connection
