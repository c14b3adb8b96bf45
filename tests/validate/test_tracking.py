"""What MLflow holds after a run on real recordings."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tasks.mlflow.tracking import Tracking

# What a data engineer would write. It knows MLflow and Parquet, and nothing of windcm.
RESCORE = """
import sys
import mlflow, pandas

features, client, found = pandas.read_parquet(sys.argv[1]), mlflow.MlflowClient(), []
for model in client.search_registered_models():
    if "turbine" in model.tags and "champion" in model.aliases:
        tags = client.get_model_version_by_alias(model.name, "champion").tags
        champion = mlflow.pyfunc.load_model(f"models:/{model.name}@champion")
        scored = champion.predict(features[features.turbine == tags["turbine"]])
        owner = {key: tags[key] for key in ("turbine", "component", "model_version")}
        found.append(scored.assign(**owner))
pandas.concat(found).to_parquet(sys.argv[2])
"""


@pytest.mark.parametrize("name", ["ims", "femto", "turbine-hss"])
def test_champions_loaded_in_a_new_process_reproduce_the_stored_novelty(ran_flow, name, tmp_path):
    fleet, store = ran_flow(name)
    output = tmp_path / "rescored.parquet"
    environment = {
        "MLFLOW_TRACKING_URI": f"sqlite:///{fleet.workspace / 'mlflow.db'}",
        "MLFLOW_ALLOW_PICKLE_DESERIALIZATION": "false",
    }
    command = [sys.executable, "-c", RESCORE, store.features.folder, output]
    subprocess.run(command, env=os.environ | environment, cwd=tmp_path, check=True)

    rescored, scores = pd.read_parquet(output), store.scores.frame()
    theirs = scores[scores.model_version.isin(rescored.model_version) & scores.novelty.notna()]
    key = ["turbine", "component", "model_version", "time"]
    both = theirs.merge(rescored, "left", key, suffixes=("", "_again"))
    components = sum(len(fleet.components(turbine)) for turbine in fleet.turbines)
    print(
        f"{name}: {rescored.model_version.nunique()} champions of {len(store.baselines.frame())} "
        f"fits scored {len(both)} snapshots; largest difference in novelty "
        f"{(both.novelty - both.novelty_again).abs().max():.1e}"
    )
    assert both.model_version.nunique() == components
    np.testing.assert_allclose(both.novelty_again, both.novelty, rtol=1e-9)
    np.testing.assert_allclose(both.threshold_again, both.threshold, rtol=1e-9)


def test_mlflow_builds_an_environment_without_windcm_and_gives_the_stored_novelty(
    ran_flow, tmp_path
):
    fleet, store = ran_flow("ims")
    client = Tracking.open(fleet.workspace, fleet.name).client
    model = next(each for each in client.search_registered_models() if "turbine" in each.tags)
    tags = client.get_model_version_by_alias(model.name, "champion").tags
    store.features.frame(tags["turbine"]).to_csv(tmp_path / "features.csv", index=False)
    tools = Path(sys.executable).parent
    environment = {
        "MLFLOW_TRACKING_URI": f"sqlite:///{fleet.workspace / 'mlflow.db'}",
        "PATH": f"{tools}{os.pathsep}{os.environ['PATH']}",
    }
    command = [tools / "mlflow", "models", "predict", "-m", f"models:/{model.name}@champion"]
    command += ["--env-manager=uv", "-t", "csv", "-i", "features.csv", "-o", "novelty.json"]
    done = subprocess.run(
        command, env=os.environ | environment, cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    installed = re.findall(r"^ \+ ([\w-]+)", done.stdout + done.stderr, re.MULTILINE)
    assert "numpy" in installed and "windcm" not in installed
    found = pd.DataFrame(json.loads((tmp_path / "novelty.json").read_text())["predictions"])
    found = found.set_index(pd.to_datetime(found["time"], utc=True))["novelty"]
    scores = store.scores.frame().query(f"model_version == '{tags['model_version']}'")
    stored = scores.set_index("time")["novelty"].dropna()
    assert len(stored) > 0
    np.testing.assert_allclose(found[stored.index], stored, rtol=1e-9)


def test_the_series_of_ims_are_its_scores(ran_flow):
    fleet, store = ran_flow("ims")
    tracking, scores = Tracking.open(fleet.workspace, fleet.name), store.scores.frame()
    runs = list(tracking.runs("tags.kind = 'component'"))
    assert len(runs) == 4
    for run in runs:
        own = scores[scores.component == run.data.tags["component"]]
        for name in ("novelty", "rul_days_p50"):
            history = tracking.client.get_metric_history(run.info.run_id, name)
            logged = [(pd.Timestamp(m.timestamp, unit="ms", tz="UTC"), m.value) for m in history]
            assert sorted(logged) == list(own.set_index("time")[name].dropna().items())


@pytest.mark.parametrize("name", ["ims", "femto"])
def test_every_score_leads_to_its_registered_version(ran_flow, name):
    fleet, store = ran_flow(name)
    key = ["turbine", "component", "model_version"]
    versions = Tracking.open(fleet.workspace, fleet.name).client.search_model_versions()
    registered = {tuple(map(each.tags.get, key)) for each in versions}
    scores = store.scores.frame().dropna(subset="novelty")
    own = scores[~scores.model_version.str.startswith("sisters-")]
    assert len(own) and set(own[key].itertuples(index=False, name=None)) <= registered
