import pytest
from mlflow.artifacts import download_artifacts

from tasks.mlflow.tracking import Tracking, cause_of, model_name


@pytest.fixture
def copy(mlflow_workspace, tmp_path):
    tracking = Tracking.open(mlflow_workspace, "Côte d'Azur")
    run = tracking.run_for("abc", "fit", {})
    tracking.register(run, "m", '{"a": 1}', loader="json", tags={"model_version": "one"})
    return mlflow_workspace.rename(tmp_path / "Côte 100%25 #1?")


def test_a_run_and_a_model_are_not_made_twice(copy):
    tracking = Tracking.open(copy, "Côte d'Azur")
    run = tracking.run_for("abc", "fit", {})
    numbers = [
        tracking.register(run, "m", "{}", loader="json", tags={"model_version": version})
        for version in ("one", "two", "one")
    ]
    assert numbers == ["1", "2", "1"]
    assert len(tracking.client.search_runs([tracking.experiment.experiment_id])) == 1
    assert tracking.client.get_model_version_by_alias("m", "champion").version == 1


def test_artifacts_follow_a_workspace_that_moves(copy, tmp_path):
    tracking = Tracking.open(copy, "Côte d'Azur")
    source = tracking.client.get_model_version_download_uri("m", "1")
    assert source.startswith(copy.as_uri())
    tracking.client.log_text(tracking.start_run("new", {}).info.run_id, "text", "new.txt")
    assert list(copy.rglob("new.txt"))
    assert download_artifacts(f"{source}/data/model.json", dst_path=str(tmp_path / "out"))
    assert sorted(path.name for path in tmp_path.iterdir()) == [copy.name, "out"]


def test_a_deleted_experiment_is_restored(copy):
    tracking = Tracking.open(copy, "Côte d'Azur")
    tracking.client.delete_experiment(tracking.experiment.experiment_id)
    assert Tracking.open(copy, "Côte d'Azur").start_run("again", {}).info.run_id


def test_different_components_get_different_model_names():
    assert model_name("farm", "WTG01", "gearbox") == "farm--WTG01--gearbox"
    parts = [("a--b", "c"), ("a", "b--c"), ("a-", "b"), ("a", "-b"), ("a/b", "c"), ("a:b", "c")]
    assert len({model_name(*pair) for pair in parts}) == len(parts)


@pytest.mark.parametrize("password", ["s3cret", "s3@cret", "s3/cret"])
def test_a_message_loses_the_password_of_an_address(password):
    error = OSError(f"no answer from https://ann:{password}@example.org/api\nsecond line")
    assert cause_of(error) == "no answer from https://example.org/api"
