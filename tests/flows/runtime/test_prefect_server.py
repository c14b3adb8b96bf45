"""The workspace's own Prefect database: what it keeps, and what happens when it is unusable."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import pytest

from tasks.databases import is_damaged, waiting_notices

PREPARE = """
import pathlib, sys
from flows.runtime.prefect_server import server_app
server_app(pathlib.Path(sys.argv[1]), {"PREFECT_UI_ENABLED": "false"}, ephemeral=True)
"""


def prepare(home, **variables):
    subprocess.run([sys.executable, "-c", PREPARE, home], env=os.environ | variables, check=True)


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    prepare(home := tmp_path_factory.mktemp("prefect"))
    return home


@pytest.fixture
def home(empty, tmp_path):
    return shutil.copytree(empty, tmp_path / "prefect")


def ask(home, statement, *values):
    with closing(sqlite3.connect(home / "prefect.db")) as database, database:
        return [row[0] for row in database.execute(statement, values)]


def add_run(home, days_ago):
    run, ended = str(uuid4()), f"{datetime.now(UTC) - timedelta(days=days_ago):%F %T.%f}"
    ask(home, "INSERT OR IGNORE INTO flow (id, name) VALUES (?, 'daily')", flow := "0" * 32)
    columns = "id, flow_id, name, state_type, end_time"
    ask(
        home,
        f"INSERT INTO flow_run ({columns}) VALUES (?, ?, ?, 'COMPLETED', ?)",
        run,
        flow,
        days_ago,
        ended,
    )
    ask(
        home,
        "INSERT INTO task_run (flow_run_id, name, task_key, dynamic_key) VALUES (?, ?, '', '')",
        run,
        days_ago,
    )
    columns = "flow_run_id, name, level, timestamp, message"
    ask(
        home,
        f"INSERT INTO log ({columns}) VALUES (?, ?, 20, ?, ?)",
        run,
        days_ago,
        ended,
        "x" * 2_000_000,
    )


def test_runs_are_kept_for_30_days_or_as_long_as_the_user_says_and_the_file_shrinks(home):
    for days_ago in (1, 29, 31, 400):
        add_run(home, days_ago)

    def kept():
        tables = ("flow_run", "task_run", "log")
        [names] = {frozenset(ask(home, f"SELECT name FROM {table}")) for table in tables}
        return sorted(map(int, names))

    size = (home / "prefect.db").stat().st_size
    prepare(home, PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD="P365D")
    assert kept() == [1, 29, 31]
    prepare(home)
    assert kept() == [1, 29]
    assert (home / "prefect.db").stat().st_size < size - 3_000_000
    assert list(waiting_notices(home.parent)) == []


def test_a_database_of_a_newer_prefect_is_set_aside(home):
    ask(home, "UPDATE alembic_version SET version_num = 'newer'")
    (home / "database-version").write_text("3.99.0")
    prepare(home)
    [(name, notice)] = waiting_notices(home.parent)
    assert (name, "was made by a newer Prefect" in notice) == ("prefect.db", True)
    assert ask(home, "SELECT count(*) FROM flow_run") == [0]
    assert (home / "prefect.db.unusable").exists() and not list(waiting_notices(home.parent))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda content: b"",
        lambda content: content[:50_000],
        lambda content: content[:-4096],
        lambda content: bytes(100) + content[100:],
        lambda content: content[:300_000] + b"\xff" * 100_000 + content[400_000:],
    ],
    ids=["emptied", "cut early", "cut late", "without its head", "overwritten inside"],
)
def test_each_kind_of_damage_is_seen(home, spoil):
    file = home / "prefect.db"
    ask(home, "PRAGMA wal_checkpoint(TRUNCATE)")
    assert not is_damaged(file)
    file.write_bytes(spoil(file.read_bytes()))
    assert is_damaged(file)
