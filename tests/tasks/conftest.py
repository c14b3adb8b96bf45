import shutil

import pytest


@pytest.fixture(scope="session")
def _empty_mlflow(tmp_path_factory):
    from tasks.mlflow.database import prepare_database

    workspace = tmp_path_factory.mktemp("mlflow")
    prepare_database(workspace)
    return workspace


@pytest.fixture
def mlflow_workspace(_empty_mlflow, tmp_path):
    """A workspace with an empty MLflow database, which takes seconds to build and none to copy."""
    return shutil.copytree(_empty_mlflow, tmp_path / "workspace")
