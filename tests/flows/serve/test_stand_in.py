"""What `serve` does about a part that does not work."""

import socket
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial

import httpx
import pytest

from flows.serve import apps, stand_in, web_server
from flows.serve.processes import Service
from flows.serve.stand_in import PATIENCE, StandIn
from tasks.mlflow.database import prepare_database
from tests.support import noise
from tests.waiting import wait_until

NOON = datetime(2026, 1, 1, 12, tzinfo=UTC)


def test_a_silent_scheduler_is_stood_in_for_at_once_and_then_by_the_schedule(site, monkeypatch):
    class Ended:
        dead = True

        def __init__(self, name, work):
            started.append(hours)

        def stop(self):
            pass

    monkeypatch.setattr(stand_in, "Service", Ended)
    started, helper = [], StandIn(site.fleet)
    silent_hours = {0: 0, 1: 1, 2: 2, 6: 6, 7: 7, 18: 0, 19: 1}  # Runs are due at 6 and 18 h.
    for hours, silent in silent_hours.items():
        helper.attend(timedelta(hours=silent), NOON + timedelta(hours=hours))
    assert started == [1, 6, 19]


def test_without_prefect_s_server_the_fleet_is_scored_and_the_operator_told(
    site, receivers, monkeypatch
):
    site.configure(notifications={"to": [{"url": receivers[0].url}]})
    site.record(0, noise(0))
    helper = StandIn(site.fleet)
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{refusing.getsockname()[1]}/api")
        helper.attend(PATIENCE, datetime.now(UTC))
        wait_until(lambda: not helper.is_running)
    assert site.column("scores", "state") == ["learning"]
    assert "Prefect has not answered since" in receivers[0].messages[0]["message"]


def impatient_server(workspace, listener, ready):
    web_server.RETRY_AFTER_S = 0.5
    web_server.run_optional_server(partial(apps.workspace_mlflow, workspace), listener, ready)


def test_a_database_of_a_newer_mlflow_is_left_alone_and_its_pages_say_why(tmp_path, monkeypatch):
    monkeypatch.delenv("WINDCM_AUTH", raising=False)
    prepare_database(tmp_path)
    file, usable = tmp_path / "mlflow.db", (tmp_path / "mlflow.db").read_bytes()
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'newer'")
    newer = file.read_bytes()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        server = Service("MLflow", partial(impatient_server, tmp_path, listener))
        get = partial(httpx.get, address, trust_env=False, timeout=300)
        try:
            wait_until(lambda: server.ready or (server.dead and pytest.fail("it did not start")))
            answer = get()
            assert (answer.status_code, "another version of MLflow" in answer.text) == (503, True)
            assert file.read_bytes() == newer
            (tmp_path / "backup").write_bytes(usable)
            (tmp_path / "backup").replace(file)
            wait_until(lambda: get().status_code == 200)
        finally:
            server.stop()
