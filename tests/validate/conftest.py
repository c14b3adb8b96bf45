"""Checks on public recordings, which lie in the folder that WINDCM_DATA names."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock

from cm_core.config import load_fleet
from cm_core.pipeline.catch_up import catch_up
from cm_core.store import Store


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("WINDCM_DATA")
    if not folder:
        pytest.skip("WINDCM_DATA is not set")
    return Path(folder).absolute()


@pytest.fixture(scope="session")
def shared(data, tmp_path_factory):
    """A data set's fleet and store, in a workspace that the first worker to ask for it fills."""
    root = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        root = root.parent

    def workspace(name, fill):
        folder = root / f"{name}.{fill.__name__}"
        fleet, done = load_fleet(data / name / "fleet.yaml", folder), Path(f"{folder}.done")
        with FileLock(f"{folder}.lock"):
            if not done.exists():
                shutil.rmtree(folder, ignore_errors=True)  # What an attempt that failed has left.
                fill(name, fleet)
                done.touch()
        return fleet, Store.open(folder)

    return workspace


@pytest.fixture(scope="session")
def ran(shared):
    """A data set's fleet and store once the library has scored it. Do not write there."""

    def scored(name, fleet):
        assert catch_up(fleet, Store.create(fleet.workspace)) == []

    return lambda name: shared(name, scored)


@pytest.fixture(scope="session")
def ran_flow(shared, ran, prefect_server):
    """A copy of `ran` after `windcm run`, which adds MLflow and the report. Do not write there."""

    def published(name, fleet):
        shutil.copytree(ran(name)[1].folder, fleet.workspace)
        windcm = Path(sys.executable).with_name("windcm")
        subprocess.run([windcm, "run", fleet.file, "--workspace", fleet.workspace], check=True)

    return lambda name: shared(name, published)
