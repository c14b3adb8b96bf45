"""The places that MLflow may keep things in: a user's database, PostgreSQL and S3."""

import shutil
import sqlite3
import sys
from contextlib import closing

import pytest
from mlflow import MlflowClient
from mlflow.artifacts import load_text
from mlflow.store.artifact.s3_artifact_repo import _cached_get_s3_client

from cm_core.config import Fleet
from cm_core.errors import WindcmError
from tasks.log import log_to_mlflow
from tests.docker.stack import postgres_address
from tests.tasks.test_log_models import FLEET, NAME, add_fit, log, registered


def change(database, *statements):
    with closing(sqlite3.connect(database)) as connection, connection:
        for statement in statements:
            connection.execute(statement)


@pytest.fixture
def fleet(mlflow_workspace):
    fleet = Fleet(**FLEET, workspace=mlflow_workspace)
    add_fit(fleet, 20)
    return fleet


def make_older(database):
    """MLflow migrates a database as soon as it misses one of its tables."""
    change(database, "DROP TABLE webhook_events", "UPDATE alembic_version SET version_num = 'old'")


@pytest.mark.parametrize("root", ["/home/ann/mlruns", "file:///home/ann/mlartifacts"])
def test_a_users_own_database_in_the_workspace_is_left_as_it_is(fleet, root):
    database = fleet.workspace / "mlflow.db"
    (fleet.workspace / "mlflow.home").unlink()
    change(database, f"UPDATE experiments SET artifact_location = '{root}/0'")
    before = database.read_bytes()
    with pytest.raises(WindcmError, match=r"mlflow\.db was not made by windcm.*TRACKING_URI"):
        log_to_mlflow.fn(fleet)
    assert database.read_bytes() == before


def test_the_workspaces_database_is_known_without_the_file_beside_it(fleet):
    log(fleet)
    (fleet.workspace / "mlflow.home").unlink()
    assert registered(log(fleet))[1]


@pytest.mark.parametrize("variable", ["MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"])
def test_a_database_of_an_older_mlflow_is_not_migrated(fleet, tmp_path, monkeypatch, variable):
    theirs = shutil.copy(fleet.workspace / "mlflow.db", tmp_path / "theirs.db")
    make_older(theirs)
    before = theirs.read_bytes()
    monkeypatch.setenv(variable, f"sqlite:///{theirs}")
    with pytest.raises(WindcmError, match=r"another version of MLflow.*mlflow db upgrade"):
        log_to_mlflow.fn(fleet)
    assert theirs.read_bytes() == before


def test_a_plain_postgresql_address_works_with_artifacts_on_s3(fleet, bucket, monkeypatch):
    with postgres_address() as address:
        assert address.startswith("postgresql://")
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        MlflowClient(address).create_experiment("farm", f"s3://{bucket.name}/farm")
        first = registered(log(fleet))[1]
        newer = add_fit(fleet, 27)
        tracking = log(fleet)
        assert registered(tracking) == ([first, newer.version], newer.version)
        source = tracking.client.get_model_version_by_alias(NAME, "champion").source
    assert source.startswith(f"s3://{bucket.name}/farm/")
    assert load_text(f"{source}/data/model.json") == newer.to_json()


def with_artifacts_in(fleet, bucket_name):
    database = f"sqlite:///{fleet.workspace / 'mlflow.db'}"
    MlflowClient(database).create_experiment("farm", f"s3://{bucket_name}/farm")
    _cached_get_s3_client.cache_clear()


def test_a_bucket_that_is_not_there_is_a_failure_of_mlflow(fleet, bucket):
    with_artifacts_in(fleet, "no-such-bucket")
    with pytest.raises(WindcmError, match=r"cannot log to MLflow.*NoSuchBucket.*catch up"):
        log_to_mlflow.fn(fleet)


def test_without_boto3_the_extra_is_named(fleet, bucket, monkeypatch):
    with_artifacts_in(fleet, bucket.name)
    monkeypatch.setitem(sys.modules, "boto3", None)
    with pytest.raises(WindcmError, match=r"boto3 is missing; install windcm\[s3\]"):
        log_to_mlflow.fn(fleet)


def test_without_psycopg_the_extra_is_named(fleet, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "postgresql://127.0.0.1:1/mlflow")
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(WindcmError, match=r"psycopg is missing; install windcm\[postgres\]"):
        log_to_mlflow.fn(fleet)
