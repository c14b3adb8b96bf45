"""The workspace's own MLflow database, when it is damaged and as it grows."""

import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from cm_core.config import Fleet
from cm_core.errors import WindcmError
from tasks.databases import is_damaged, waiting_notices
from tasks.log import log_to_mlflow
from tests.tasks.test_log import FLEET, component_run, logged, tracking, write_scores
from tests.tasks.test_log_backends import change


@pytest.fixture
def fleet(mlflow_workspace):
    fleet = Fleet(**FLEET, workspace=mlflow_workspace)
    write_scores(fleet, {0: 1.0})
    log_to_mlflow.fn(fleet)
    return fleet


def spoil_the_metrics(file):
    with closing(sqlite3.connect(file)) as database:
        [page] = database.execute("SELECT rootpage FROM sqlite_master WHERE name = 'metrics'")
    change(file, "UPDATE experiments SET last_update_time = 1")  # Or pages stay in a cache.
    with file.open("r+b") as opened:
        opened.seek((page[0] - 1) * 4096)
        opened.write(b"\xff" * 4096)
    assert not is_damaged(file, thorough=False)


@pytest.mark.parametrize(
    "spoil",
    [lambda file: file.write_bytes(b""), spoil_the_metrics],
    ids=["emptied", "damaged deep inside"],
)
def test_a_damaged_database_is_set_aside_and_filled_anew_in_the_same_run(fleet, spoil):
    spoil(file := fleet.workspace / "mlflow.db")
    size = file.stat().st_size
    write_scores(fleet, {0: 1.0, 5: 3.0})
    log_to_mlflow.fn(fleet)
    assert logged(fleet) == [(0, 1.0), (5, 3.0)] and not is_damaged(file)
    [aside] = fleet.workspace.glob("mlflow.db.damaged-*")
    [(_, notice)] = waiting_notices(fleet.workspace)
    assert aside.stat().st_size == size
    assert aside.name in notice and "Lost are your own aliases, tags" in notice


def test_a_damaged_database_that_windcm_did_not_make_is_left_as_it_is(fleet):
    (fleet.workspace / "mlflow.home").unlink()
    (file := fleet.workspace / "mlflow.db").write_bytes(cut := file.read_bytes()[:50_000])
    with pytest.raises(WindcmError, match=r"mlflow\.db.*malformed"):
        log_to_mlflow.fn(fleet)
    assert file.read_bytes() == cut


def replace_a_long_run(fleet):
    """Returns the id of the run that was replaced."""
    write_scores(fleet, {day / 100: 1.0 for day in range(3000)})
    log_to_mlflow.fn(fleet)
    replaced = component_run(fleet).info.run_id
    write_scores(fleet, {0: 2.0})
    log_to_mlflow.fn(fleet)
    return replaced


def test_a_replaced_run_goes_after_a_week_with_its_room_and_a_user_s_deleted_run_stays(fleet):
    file, client = fleet.workspace / "mlflow.db", tracking(fleet).client
    theirs = tracking(fleet).start_run("a notebook", {}).info.run_id
    client.delete_run(theirs)
    replaced = replace_a_long_run(fleet)
    size = file.stat().st_size
    assert client.get_run(replaced).info.lifecycle_stage == "deleted"
    change(file, f"UPDATE runs SET deleted_time = deleted_time - {8 * 86_400_000}")
    log_to_mlflow.fn(fleet)
    deleted = client.search_runs([tracking(fleet).experiment.experiment_id], run_view_type=2)
    assert [run.info.run_id for run in deleted] == [theirs]
    assert file.stat().st_size < size / 2 and logged(fleet) == [(0, 2.0)]


def test_the_manual_s_command_purges_a_database_that_the_user_has_named(fleet):
    replaced = replace_a_long_run(fleet)
    manual = (Path(__file__).parents[2] / "docs/service.md").read_text()
    [command] = re.findall(r"^mlflow gc .*", manual, re.MULTILINE)
    address = f"sqlite:///{fleet.workspace / 'mlflow.db'}"
    variables = {"PATH": str(Path(sys.executable).parent), "MLFLOW_DISABLE_TELEMETRY": "true"}
    variables |= {"MLFLOW_TRACKING_URI": address, "DATABASE": address}
    subprocess.run(command, shell=True, env=variables, check=True, capture_output=True)
    with pytest.raises(Exception, match="not found"):
        tracking(fleet).client.get_run(replaced)
