"""Registered models and tags as MLflow's own tools meet them, from a fleet that was scored."""

import json
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import mlflow
import pandas as pd
import pytest

from cm_core.version import VERSION, commit
from tasks.log import log_to_mlflow
from tasks.mlflow.tracking import Tracking
from tests.scenarios import Scenario, at, damage

BASELINE, LIFE = "story--WORN--bearing", "story--t--bearing--life"
# It has the environment's packages, but not the file by which they find windcm.
ELSEWHERE = """
import importlib.util, sys
sys.path += sys.argv[1].split(":")
assert not importlib.util.find_spec("cm_core.version" if ":" in sys.argv[1] else "cm_core")
import mlflow
for folder in sys.argv[2:]:
    model = mlflow.pyfunc.load_model(folder)
    print(model.predict(model.input_example).iloc[0, -2])
"""


@pytest.fixture(scope="module")
def story(tmp_path_factory, _empty_mlflow):
    """One turbine has failed, a second wears in the same way, and a third has fallen silent."""
    story = Scenario(tmp_path_factory.mktemp("story"), turbines=["FAILED", "WORN", "SILENT", "NEW"])
    shutil.copytree(_empty_mlflow, story.fleet.workspace)
    story.record(range(80), lambda step: damage(max(step - 50, 0) / 3), turbine="FAILED")
    story.record(range(120), lambda step: damage(max(step - 95, 0) / 3), turbine="WORN")
    story.record(range(60), turbine="SILENT")
    story.event(80, "failure", turbine="FAILED")
    log_to_mlflow.fn(story.run(at(120)).fleet)
    story.tracking = Tracking.open(story.fleet.workspace, story.fleet.name)
    return story


def champion(story, name):
    return story.tracking.client.get_model_version_by_alias(name, "champion")


def folder_of(story, name):
    return Path(champion(story, name).source.removeprefix("file://"))


def elsewhere(folder, *models, beside=()):
    places = ":".join(map(str, (sysconfig.get_path("purelib"), *beside)))
    command = [sys.executable, "-I", "-S", "-c", ELSEWHERE, places, *models]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_the_state_tag_is_the_one_that_status_shows(story):
    runs = story.tracking.runs("tags.kind = 'component'")
    tags = {run.data.tags["turbine"]: run.data.tags for run in runs}
    assert (story.status("FAILED")["state"], story.status("SILENT")["state"]) == ("alarm", "normal")
    states = {turbine: each["state"] for turbine, each in tags.items()}
    assert states == {"FAILED": "failed", "WORN": "alarm", "SILENT": "no_data", "NEW": "no_data"}
    assert [turbine for turbine, each in tags.items() if each.get("urgency")] == ["WORN"]
    assert not tags["FAILED"].get("act_by")


def test_every_run_and_model_version_names_the_windcm_that_made_it(story):
    made = [run.data for run in story.tracking.runs("")] + [champion(story, BASELINE)]
    named = {(each.tags["windcm.version"], each.tags["windcm.commit"]) for each in made}
    assert named == {(VERSION, commit() or "unknown")}


def test_a_baseline_s_signature_takes_features_as_parquet_and_csv_give_them(story, tmp_path):
    model = mlflow.pyfunc.load_model(str(folder_of(story, BASELINE)))
    assert set(model.metadata.get_input_schema().required_input_names()) == {"time", "channel"}
    assert model.metadata.get_output_schema().input_names() == ["time", "novelty", "threshold"]
    features = story.store.features.frame("WORN")
    features.to_csv(tmp_path / "features.csv", index=False, float_format="%.17g")
    stored = story.scores("WORN")[-1]["novelty"]
    for rows in (features, pd.read_csv(tmp_path / "features.csv")):
        assert model.predict(rows)["novelty"].iloc[-1] == pytest.approx(stored, rel=1e-9)
    with pytest.raises(mlflow.MlflowException, match="missing inputs"):
        model.predict(features.drop(columns="channel"))


def test_a_life_model_s_signature_takes_whole_numbers_and_drops_nothing_that_counts(story):
    model = mlflow.pyfunc.load_model(str(folder_of(story, LIFE)))
    rows = pd.DataFrame({"age_days": [60, 70], "damaged_days": [5, 9], "rise": [0.5, 2]})
    rows = rows.assign(interval_days=1, earlier_rise=0.2, level=1.5, sk_area=0.3)
    pd.testing.assert_frame_equal(model.predict(rows), model._model_impl.predict(rows))
    assert list(model.predict(rows)) == model.metadata.get_output_schema().input_names()


def test_each_model_s_run_says_what_it_was_trained_on(story):
    def trained_on(name):
        run = story.tracking.client.get_run(champion(story, name).run_id)
        [used] = run.inputs.dataset_inputs
        table = story.fleet.workspace / json.loads(used.dataset.source)["uri"]
        return pd.read_parquet(table), json.loads(used.dataset.profile)

    features, profile = trained_on(BASELINE)
    tags = champion(story, BASELINE).tags
    window = features.time.between(tags["trained_from"], tags["trained_to"])
    assert profile["num_rows"] == window.sum() >= int(tags["snapshots"]) > 0
    assert trained_on(LIFE)[1]["failures"] == [{"turbine": "FAILED", "time": str(at(80))}]


@pytest.mark.parametrize("name", [BASELINE, LIFE])
def test_a_model_asks_only_for_packages_that_every_windcm_has(story, name):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    usual = {re.match(r"[\w-]+", line)[0] for line in project["dependencies"]} | {"pydantic-core"}
    lines = (folder_of(story, name) / "requirements.txt").read_text().split()
    assert {"mlflow", "numpy"} <= {line.partition("==")[0] for line in lines} <= usual


def test_without_windcm_models_predict_by_the_code_that_they_bring(story, tmp_path):
    folders = [str(folder_of(story, name)) for name in (BASELINE, LIFE)]
    done = elsewhere(tmp_path, *folders)
    assert done.returncode == 0, done.stderr
    here = [mlflow.pyfunc.load_model(folder) for folder in folders]
    expected = [model.predict(model.input_example).iloc[0, -2] for model in here]
    assert list(map(float, done.stdout.split())) == pytest.approx(expected, rel=1e-12)


def test_the_models_on_one_disk_share_their_code(story):
    names = (BASELINE, "story--SILENT--bearing")
    first, second = (folder_of(story, name) / "code/windcm.zip" for name in names)
    assert first.samefile(second)


def test_a_model_of_a_newer_windcm_is_refused(story, tmp_path):
    newer = shutil.copytree(folder_of(story, BASELINE), tmp_path / "model")
    text = (newer / "MLmodel").read_text()
    (newer / "MLmodel").write_text(text.replace(f"version: {VERSION}", "version: 10.0.0"))
    with pytest.raises(RuntimeError, match=rf"by windcm 10\.0\.0, and windcm {VERSION} could"):
        mlflow.pyfunc.load_model(str(newer))


def test_the_releases_that_knew_no_version_refuse_today_s_models(story, tmp_path):
    (tmp_path / "installed/cm_core").mkdir(parents=True)
    (tmp_path / "installed/cm_core/__init__.py").touch()
    done = elsewhere(tmp_path, folder_of(story, BASELINE), beside=[tmp_path / "installed"])
    assert f"made by windcm {VERSION}, and windcm 0.1.0 could give wrong" in done.stderr
