"""The workspace's two SQLite files, Prefect's and MLflow's: whether one is damaged."""

import sqlite3
from contextlib import closing
from pathlib import Path


def is_damaged(database: Path, *, thorough: bool = True) -> bool:
    """A thorough check reads the whole file. The other finds a cut file or a broken head."""
    question = "pragma quick_check(1)" if thorough else "select 'ok', count(*) from sqlite_master"
    try:
        address = f"{database.resolve().as_uri()}?mode=ro"
        with closing(sqlite3.connect(address, uri=True)) as connection:
            return connection.execute(question).fetchone()[0] != "ok"
    except sqlite3.OperationalError:  # It is absent, busy or barred, which says nothing of it.
        return False
    except (sqlite3.DatabaseError, UnicodeDecodeError):
        return True


def check_mlflow_file(workspace: Path) -> list[str]:
    """A message if MLflow's database is damaged."""
    if not is_damaged(workspace / "mlflow.db"):
        return []
    return [
        "mlflow.db is damaged. Restore it from a backup, or move it away: the next run then "
        "logs the fleet to a new one."
    ]
