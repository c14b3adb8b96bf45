"""MLflow's database in the workspace. It is only a copy of the tables, but may hold the user's
own runs too, so damage to it is reported and never mended unasked."""

import sqlite3
from contextlib import closing

from cm_core.store import Store


def check_mlflow_file(store: Store) -> list[str]:
    """A message if the database is damaged."""
    path = store.folder / "mlflow.db"
    if not path.exists():
        return []
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            if database.execute("pragma quick_check(1)").fetchone() == ("ok",):
                return []
    except sqlite3.OperationalError:  # It is busy or may not be opened, which says nothing of it.
        return []
    except sqlite3.DatabaseError:
        pass
    return [
        f"{path.name} is damaged. Restore it from a backup, or move it away: the next run then "
        "logs the fleet to a new one."
    ]
