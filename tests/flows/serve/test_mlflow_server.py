"""The MLflow server that `serve` starts, as a client on another machine meets it."""

import socket
import sqlite3
import subprocess
import sys
from contextlib import closing

import mlflow
import pytest
from mlflow import MlflowClient

from cm_core.config import Fleet
from cm_core.errors import WindcmError
from flows.serve import apps
from tasks.log import log_to_mlflow
from tests.tasks.test_log_models import FLEET, NAME, add_fit, log, registered

SERVER = """
import pathlib, sys, uvicorn
from flows.serve import apps
app = apps.workspace_mlflow(pathlib.Path(sys.argv[1]))
uvicorn.run(app, fd=int(sys.argv[2]), interface="asgi3", log_level="error")
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A fleet that has logged with no server, and then the address of its server."""
    fleet = Fleet(**FLEET, workspace=tmp_path_factory.mktemp("Côte 100%"))
    add_fit(fleet, 20)
    log(fleet)
    with socket.create_server(("127.0.0.1", 0)) as listener, pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1")
        patch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "300")
        patch.delenv("WINDCM_AUTH", raising=False)
        command = [sys.executable, "-c", SERVER, fleet.workspace, str(listener.fileno())]
        with subprocess.Popen(command, pass_fds=[listener.fileno()]) as server:
            yield fleet, f"http://127.0.0.1:{listener.getsockname()[1]}"
            server.kill()


def champion_through(address):
    """The champion's baseline, fetched by nothing but the addresses that the server hands out."""
    client = MlflowClient(address, address)
    version = client.get_model_version_by_alias(NAME, "champion")
    handed_out = (
        client.get_model_version_download_uri(NAME, version.version),
        version.source,
        client.get_run(version.run_id).info.artifact_uri,
        client.get_experiment_by_name("farm").artifact_location,
    )
    assert [each for each in handed_out if not each.startswith("mlflow-artifacts:/")] == []
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", address)
        return mlflow.pyfunc.load_model(f"models:/{NAME}@champion")._model_impl.baseline


def stored_addresses(fleet):
    with closing(sqlite3.connect(fleet.workspace / "mlflow.db")) as database:
        both = "SELECT artifact_uri FROM runs UNION SELECT source FROM model_versions"
        return [address for (address,) in database.execute(both)]


def test_a_model_loads_through_the_server_whichever_way_it_was_logged(served, monkeypatch):
    fleet, address = served
    assert champion_through(address).version == registered(log(fleet))[1]

    with monkeypatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", address)
        through_server = add_fit(fleet, 27)
        assert log_to_mlflow.fn(fleet) == []
    assert champion_through(address).version == through_server.version

    without_server = add_fit(fleet, 34)
    assert log_to_mlflow.fn(fleet) == []
    assert champion_through(address).version == without_server.version
    assert all(each.startswith(fleet.workspace.as_uri()) for each in stored_addresses(fleet))


def test_what_another_machine_uploads_is_found_without_the_server(served):
    fleet, address = served
    client = MlflowClient(address)
    run_id = client.create_run(client.create_experiment("notebook")).info.run_id
    client.log_text(run_id, "from afar", "note.txt")
    location = log(fleet).client.get_run(run_id).info.artifact_uri
    assert location.startswith(f"{fleet.workspace.as_uri()}/mlartifacts/")
    assert mlflow.artifacts.load_text(f"{location}/note.txt") == "from afar"


def test_a_server_for_artifacts_on_s3_names_the_extra_that_it_lacks(monkeypatch):
    monkeypatch.setenv("MLFLOW_ARTIFACTS_DESTINATION", "s3://models")
    monkeypatch.setitem(sys.modules, "boto3", None)
    with pytest.raises(WindcmError, match=r"s3://models need boto3; install windcm\[s3\]"):
        apps.mlflow()
