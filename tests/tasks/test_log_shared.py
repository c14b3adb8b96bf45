"""An MLflow that holds more than one workspace's work. Nothing of the others' is changed."""

import shutil

import pytest

from cm_core.config import Fleet
from cm_core.store import Store
from tasks.log import log_to_mlflow
from tasks.mlflow.tracking import OWNER_TAG
from tests.tasks.test_log_models import (
    FLEET,
    NAME,
    add_fit,
    add_life_model,
    log,
    registered,
    set_status,
)

LIFE = "farm--2mw--gearbox--life"


@pytest.fixture
def north(mlflow_workspace, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{mlflow_workspace / 'mlflow.db'}")
    return Fleet(**FLEET, workspace=tmp_path / "north")


@pytest.fixture
def south(north, tmp_path):
    """Another fleet with the same name, whose turbines have the same names too."""
    return north.model_copy(update={"workspace": tmp_path / "south"})


def add_models(fleet, until=20):
    fitted, life = add_fit(fleet, until), add_life_model(fleet, [until])
    set_status(fleet, 90, model_version=fitted.version, rul_model_version=life.version)
    return fitted.version, life.version


def champions(tracking, suffix=""):
    return tuple(registered(tracking, name + suffix)[1] for name in (NAME, LIFE))


def run_ids(tracking, condition=""):
    return {run.info.run_id for run in tracking.runs(condition)}


def as_release_1_left_it(fleet, tracking):
    client, store = tracking.client, Store(fleet.workspace)
    for run in tracking.runs("tags.kind = 'component'"):
        client.delete_tag(run.info.run_id, OWNER_TAG)
    for run in tracking.runs("tags.kind = 'summary'"):
        client.set_tag(run.info.run_id, "key", "summary")
    for name in (NAME, LIFE):
        client.delete_registered_model_tag(name, OWNER_TAG)
    for turbine in fleet.turbines:
        ledger = store.recall("mlflow", tracking.identity, turbine)
        del ledger[OWNER_TAG]
        store.remember("mlflow", tracking.identity, turbine, value=ledger)
    (fleet.workspace / "windcm.id").unlink()


def test_a_fleet_without_failures_leaves_its_namesakes_champions_and_runs(north, south):
    models = add_models(north)
    runs = run_ids(log(north))
    set_status(south, 95, state="alarm")
    assert log_to_mlflow.fn(south) == []
    tracking = log(south)
    assert champions(tracking) == models
    assert run_ids(tracking) > runs
    assert len(run_ids(tracking, "tags.state = 'normal'")) == 1
    assert len(run_ids(tracking, "tags.kind = 'summary'")) == 2


def test_a_namesake_registers_under_longer_names_and_is_told_so(north, south):
    first, second = add_models(north), add_models(south, 27)
    log(north)
    [warning] = log_to_mlflow.fn(south)
    assert log_to_mlflow.fn(north) == []
    owner, own = ((each.workspace / "windcm.id").read_text().strip() for each in (north, south))
    tracking = log(south)
    assert (champions(tracking), champions(tracking, f"--{own}")) == (first, second)
    assert f"--{own}. Give the fleet another name" in warning
    assert f"write {owner} into {south.workspace / 'windcm.id'}" in warning

    (south.workspace / "windcm.id").write_text(owner)
    assert log_to_mlflow.fn(south) == []
    assert champions(tracking) == second


def test_a_users_own_model_run_and_alias_are_left_alone(north):
    set_status(north, 0)
    tracking = log(north)
    client, theirs = tracking.client, tracking.start_run("notebook", {"kind": "component"})
    client.create_registered_model(NAME)
    client.create_model_version(NAME, "/their/model", tags={"model_version": "theirs"})
    client.set_registered_model_alias(NAME, "champion", "1")
    add_models(north)
    assert "is left alone" in log_to_mlflow.fn(north)[0]
    client.set_registered_model_alias(LIFE, "approved", "1")
    set_status(north, 99, state="learning")
    assert registered(log(north)) == (["theirs"], "theirs")
    assert list(client.get_registered_model(LIFE).aliases) == ["approved"]
    assert theirs.info.run_id in run_ids(tracking)


def test_what_release_1_logged_goes_to_the_workspace_that_logged_it(north, south):
    models = add_models(north)
    tracking = log(north)
    runs = run_ids(tracking)
    as_release_1_left_it(north, tracking)
    add_models(south, 27)
    for _ in range(2):
        assert log_to_mlflow.fn(south)
    both = run_ids(tracking)
    assert log_to_mlflow.fn(north) == []
    assert (champions(tracking), run_ids(tracking)) == (models, both)
    assert both > runs


def test_all_that_release_1_logged_to_the_workspaces_own_database_is_its_own(mlflow_workspace):
    fleet = Fleet(**FLEET, workspace=mlflow_workspace)
    add_models(fleet)
    tracking = log(fleet)
    runs = run_ids(tracking)
    as_release_1_left_it(fleet, tracking)
    shutil.rmtree(fleet.workspace / "state")
    assert log_to_mlflow.fn(fleet) == []
    assert run_ids(tracking) == runs


@pytest.mark.parametrize(
    "delete",
    [
        lambda client, name: client.delete_registered_model(name),
        lambda client, name: client.delete_model_version(name, "1"),
        lambda client, name: client.delete_registered_model_alias(name, "champion"),
    ],
    ids=["model", "version", "alias"],
)
def test_a_champion_that_was_deleted_is_restored(north, delete):
    models = add_models(north)
    tracking = log(north)
    for name in (NAME, LIFE):
        delete(tracking.client, name)
    assert champions(log(north)) == models


def test_a_restored_experiment_has_one_run_for_each_component(north):
    set_status(north, 0)
    tracking = log(north)
    for run_id in run_ids(tracking, "tags.kind = 'component'"):
        tracking.client.delete_run(run_id)
    log(north).client.delete_experiment(tracking.experiment.experiment_id)
    assert len(run_ids(log(north), "tags.kind = 'component'")) == 2
