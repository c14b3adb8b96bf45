"""Logging from tables written here, so that each test knows what MLflow should hold."""

import itertools
import os
import shutil
import socket
import sqlite3
import traceback
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from sqlalchemy import event
from sqlalchemy.engine import Engine

from cm_core.config import Fleet
from cm_core.errors import WindcmError
from cm_core.store import Store, month_of
from tasks.log import log_to_mlflow
from tasks.mlflow.tracking import Tracking

START = datetime(2026, 1, 29, 6, tzinfo=UTC)
TURBINE = "Côte d'Or/1"
FLEET = {
    "name": "North 'farm'",
    "turbine_types": {"2mw": {"components": {"gearbox": {"channels": ["a"]}}}},
    "turbines": {TURBINE: {"type": "2mw"}, "WTG02": {"type": "2mw"}},
    "sources": [{"path": "{turbine}/{channel}/{time:%Y%m%d}.csv", "unit": "g"}],
}


def day(number):
    return START + timedelta(days=number)


def write_scores(fleet, novelties, **last):
    """Make `novelties`, given by day, the first turbine's scores."""
    store = Store.create(fleet.workspace)
    common = {"turbine": TURBINE, "component": "gearbox", "state": "normal", "threshold": 20.0}
    rows = [common | {"time": day(n), "novelty": value} for n, value in novelties.items()]
    rows[-1] |= last
    for month in {*store.scores.months(TURBINE), *(month_of(row["time"]) for row in rows)}:
        store.scores.replace_month(
            TURBINE, month, [r for r in rows if month_of(r["time"]) == month]
        )
    store.status.write([rows[-1] | {"since": START, "last_snapshot": rows[-1]["time"]}])


def tracking(fleet):
    return Tracking.open(fleet.workspace, fleet.name)


def component_run(fleet):
    runs = tracking(fleet).runs("tags.kind = 'component'")
    [run] = [run for run in runs if run.data.tags["turbine"] == TURBINE]
    return run


def logged(fleet, name="novelty"):
    """A series as (day, value) pairs."""
    history = tracking(fleet).client.get_metric_history(component_run(fleet).info.run_id, name)
    return sorted(((m.timestamp / 1000 - START.timestamp()) / 86400, m.value) for m in history)


@pytest.fixture
def fleet(mlflow_workspace):
    return Fleet(**FLEET, workspace=mlflow_workspace)


@pytest.fixture
def statements():
    """The SQL that MLflow runs, as it comes. Append a function to have it called on each."""
    listeners = []

    def notify(connection, cursor, statement, *_):
        for listener in listeners:
            listener(statement)

    event.listen(Engine, "before_cursor_execute", notify)
    yield listeners
    event.remove(Engine, "before_cursor_execute", notify)


def test_scores_become_series_on_the_snapshots_own_times(fleet):
    life = {"rul_days_p10": 3.0, "rul_days_p50": 9.0, "rul_days_p90": 30.0}
    write_scores(fleet, {0: 1.5, 1: None, 4: 25.0}, state="warning", fault="inner_race", **life)
    log_to_mlflow.fn(fleet)
    assert logged(fleet) == [(0, 1.5), (4, 25.0)]
    assert logged(fleet, "state_level") == [(0, 0), (1, 0), (4, 2)]
    run = component_run(fleet)
    figures = {"novelty": 25.0, "threshold": 20.0, "novelty_ratio": 1.25, "state_level": 2}
    assert run.data.metrics == figures | life
    assert run.data.tags.items() >= {
        ("fleet", "North 'farm'"),
        ("type", "2mw"),
        ("component", "gearbox"),
        ("state", "warning"),
        ("fault", "inner_race"),
    }
    assert (run.info.status, run.info.end_time) == ("FINISHED", day(4).timestamp() * 1000)


def test_a_new_day_is_appended_without_reading_the_history(fleet, statements):
    write_scores(fleet, {0: 1.0, 4: 2.0})
    status = Store(fleet.workspace).status
    status.write([row | {"state": "warning", "fault": "cage"} for row in status.rows()])
    log_to_mlflow.fn(fleet)
    first = component_run(fleet).info.run_id
    write_scores(fleet, {0: 1.0, 4: 2.0, 5: 3.0})
    january = Store(fleet.workspace).scores.part(TURBINE, "2026-01").path
    before = january.stat()
    january.write_bytes(bytes(before.st_size))  # Reading it now would fail.
    os.utime(january, ns=(before.st_atime_ns, before.st_mtime_ns))
    seen = []
    statements.append(seen.append)
    log_to_mlflow.fn(fleet)
    assert sum("INSERT INTO metrics" in sql for sql in seen) == 1
    assert not [sql for sql in seen if "FROM metrics" in sql]
    assert logged(fleet) == [(0, 1.0), (4, 2.0), (5, 3.0)]
    run = component_run(fleet)
    assert (run.info.run_id, run.data.tags["fault"]) == (first, "")


def test_a_second_call_adds_nothing(fleet, statements):
    write_scores(fleet, {0: 1.0, 4: 2.0})
    log_to_mlflow.fn(fleet)
    seen = []
    statements.append(seen.append)
    log_to_mlflow.fn(fleet)
    assert seen
    assert not [sql for sql in seen if sql.startswith(("INSERT", "DELETE"))]


def test_a_late_score_takes_its_place_in_the_same_run(fleet):
    write_scores(fleet, {0: 1.0, 2: 2.0, 5: 3.0})
    log_to_mlflow.fn(fleet)
    first = component_run(fleet).info.run_id
    write_scores(fleet, {0: 1.0, 1: 7.0, 2: 2.0, 5: 3.0})
    log_to_mlflow.fn(fleet)
    assert logged(fleet) == [(0, 1.0), (1, 7.0), (2, 2.0), (5, 3.0)]
    run = component_run(fleet)
    assert (run.info.run_id, run.data.metrics["novelty"]) == (first, 3.0)


@pytest.mark.parametrize("rescored", [{0: 9.0, 5: 3.0}, {5: 3.0}, {0: 1.0}])
def test_rescored_history_replaces_the_run(fleet, rescored):
    write_scores(fleet, {0: 1.0, 5: 3.0})
    log_to_mlflow.fn(fleet)
    write_scores(fleet, rescored)
    log_to_mlflow.fn(fleet)
    assert logged(fleet) == list(rescored.items())


class Killed(BaseException):
    pass


def kill_at_write(number):
    writes = itertools.count()

    def listener(sql):
        if sql.startswith(("INSERT", "UPDATE", "DELETE")) and next(writes) == number:
            raise Killed

    return listener


@pytest.mark.parametrize("then", [{0: 1.0, 5: 3.0}, {0: 1.0, 5: 4.0}])
def test_logging_cut_short_at_any_write_is_completed_by_the_next_call(
    fleet, statements, tmp_path, then
):
    write_scores(fleet, {0: 1.0})
    log_to_mlflow.fn(fleet)
    write_scores(fleet, {0: 1.0, 5: 3.0})
    for number in itertools.count():
        workspace = shutil.copytree(fleet.workspace, tmp_path / str(number))
        copy = fleet.model_copy(update={"workspace": workspace})
        statements[:] = [kill_at_write(number)]
        try:
            log_to_mlflow.fn(copy)
        except Killed:
            write_scores(copy, then)
            log_to_mlflow.fn(copy)
            assert logged(copy) == list(then.items())
        else:
            break
    assert number >= 4


@pytest.mark.parametrize("scheme", ["http", "postgresql", "postgresql+psycopg2"])
def test_logging_catches_up_after_an_outage_and_keeps_the_password_secret(
    fleet, monkeypatch, scheme
):
    write_scores(fleet, {0: 1.0})
    log_to_mlflow.fn(fleet)
    write_scores(fleet, {0: 1.0, 5: 3.0})
    with socket.socket() as refusing, monkeypatch.context() as patch:
        refusing.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{refusing.getsockname()[1]}"
        patch.setenv("MLFLOW_TRACKING_URI", f"{scheme}://ann:s3cret@{address}")
        patch.setenv("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "0")
        with pytest.raises(
            WindcmError, match=f"MLflow at [^ @]*{address}.*refused.*catch up"
        ) as raised:
            log_to_mlflow.fn(fleet)
    assert "s3cret" not in "".join(traceback.format_exception(raised.value, limit=0))
    write_scores(fleet, {0: 1.0, 5: 3.0, 6: 4.0})
    log_to_mlflow.fn(fleet)
    assert logged(fleet) == [(0, 1.0), (5, 3.0), (6, 4.0)]


def test_a_new_server_gets_the_whole_history(fleet, tmp_path, monkeypatch):
    other = shutil.copy(fleet.workspace / "mlflow.db", tmp_path / "other.db")
    write_scores(fleet, {0: 1.0, 5: 3.0})
    log_to_mlflow.fn(fleet)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{other}")
    log_to_mlflow.fn(fleet)
    assert logged(fleet) == [(0, 1.0), (5, 3.0)]


def test_a_database_restored_from_an_older_backup_is_filled_up(fleet):
    database = fleet.workspace / "mlflow.db"
    write_scores(fleet, {0: 1.0})
    log_to_mlflow.fn(fleet)
    with closing(sqlite3.connect(database)) as live, closing(sqlite3.connect("")) as backup:
        live.backup(backup)
        write_scores(fleet, {0: 1.0, 5: 3.0})
        log_to_mlflow.fn(fleet)
        backup.backup(live)
    assert logged(fleet) == [(0, 1.0)]
    log_to_mlflow.fn(fleet)
    assert logged(fleet) == [(0, 1.0), (5, 3.0)]


def test_a_run_that_a_user_deleted_comes_back(fleet):
    write_scores(fleet, {0: 1.0, 5: 3.0})
    log_to_mlflow.fn(fleet)
    tracking(fleet).client.delete_run(component_run(fleet).info.run_id)
    log_to_mlflow.fn(fleet)
    assert logged(fleet) == [(0, 1.0), (5, 3.0)]


def test_a_damaged_database_is_reported_by_name(tmp_path):
    fleet = Fleet(**FLEET, workspace=tmp_path)
    write_scores(fleet, {0: 1.0})
    (tmp_path / "mlflow.db").write_bytes(b"not a database" * 100)
    with pytest.raises(WindcmError, match=r"mlflow\.db.*not a database"):
        log_to_mlflow.fn(fleet)


def test_a_database_that_cannot_be_opened_is_not_tried_again_and_again(tmp_path):
    fleet = Fleet(**FLEET, workspace=tmp_path)
    write_scores(fleet, {0: 1.0})
    (tmp_path / "mlflow.db").mkdir()
    attempts = []
    event.listen(Engine, "do_connect", note := lambda *_: attempts.append(1))
    try:
        with pytest.raises(WindcmError, match="unable to open"):
            log_to_mlflow.fn(fleet)
    finally:
        event.remove(Engine, "do_connect", note)
    assert len(attempts) <= 1


def test_the_summary_is_an_artifact_that_follows_the_fleet(fleet, tmp_path):
    write_scores(fleet, {0: 1.0})
    log_to_mlflow.fn(fleet)
    write_scores(fleet, {0: 1.0, 5: 90.0}, state="alarm")
    log_to_mlflow.fn(fleet)
    [run] = tracking(fleet).runs("tags.kind = 'summary'")
    path = tracking(fleet).client.download_artifacts(run.info.run_id, "summary.md", tmp_path)
    assert f"| {TURBINE} | gearbox | Alarm |" in Path(path).read_text(encoding="utf-8")
