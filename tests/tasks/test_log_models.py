"""Baselines and remaining-life models in the registry."""

import json
import os
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cm_core.config import Fleet
from cm_core.config.health import BaselineSettings
from cm_core.config.life import LifeSettings
from cm_core.health.baseline.model import Baseline, ChannelBaseline
from cm_core.health.block import Block, microseconds
from cm_core.health.life import LifeModel
from cm_core.health.life.records import FailedLife, Symptoms
from cm_core.health.readings import Setup
from cm_core.store import Store, month_of
from cm_core.store.files import write_atomically
from cm_core.tracking.life_predictor import LifePredictor
from tasks.log import log_to_mlflow
from tasks.mlflow.tracking import Tracking

NAME = "farm--WTG01--gearbox"
OWNER = {"turbine": "WTG01", "component": "gearbox"}
FLEET = {
    "name": "farm",
    "turbine_types": {"2mw": {"components": {"gearbox": {"channels": ["a"]}}}},
    "turbines": {"WTG01": {"type": "2mw"}, "WTG02": {"type": "2mw"}},
    "sources": [{"path": "{turbine}/{channel}/{time:%Y%m%d}.csv", "unit": "g"}],
}
PREDICT = """
import json, sys
import mlflow, pandas
for uri, rows in json.load(sys.stdin):
    print(mlflow.pyfunc.load_model(uri).predict(pandas.DataFrame(rows)).iloc[0].to_json(
        double_precision=15, date_format="iso"))
assert "prefect" not in sys.modules
"""


def day(number):
    return datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days=number)


def baseline(until):
    rms = np.random.default_rng(0).lognormal(0, 0.1, until)
    times, unknown = np.array([microseconds(day(n)) for n in range(until)]), np.full(until, np.nan)
    rows = Block({"time": times, "rpm": unknown, "power_kw": unknown, "logs": np.log(rms)[:, None]})
    channel = ChannelBaseline.fit(Setup("a", None, None, False, indicators=("rms",)), rows)
    return Baseline("WTG01", "gearbox", (channel,), BaselineSettings())


def add_fit(fleet, until, verdict="Passed.", accepted=True):
    model, store = baseline(until), Store.create(fleet.workspace)
    row = OWNER | {
        "time": day(until),
        "model_version": model.version,
        "trained_from": day(0),
        "trained_to": day(until - 1),
        "snapshots": until,
        "accepted": accepted,
        "verdict": verdict,
        "model": model.to_json() if accepted else None,
    }
    store.baselines.part("WTG01", month_of(day(until))).upsert([row])
    if accepted:
        set_status(fleet, until + 1, model_version=model.version)
    return model


def set_status(fleet, number, **columns):
    times = dict.fromkeys(("time", "since", "last_snapshot"), day(number))
    Store.create(fleet.workspace).status.upsert([OWNER | times | {"state": "normal"} | columns])


def add_life_model(fleet, lengths):
    lives = [
        FailedLife(
            100.0 + days,
            tuple(Symptoms("warning", 100.0 + n, n, 1.0, 2 * n / days) for n in range(1, days)),
        )
        for days in lengths
    ]
    model = LifeModel.fit(LifeSettings(), lives).backtested(lives)
    store = Store.create(fleet.workspace)
    write_atomically(store.model_file(model.version), model.to_json().encode())
    return model


def log(fleet):
    log_to_mlflow.fn(fleet)
    return Tracking.open(fleet.workspace, fleet.name)


def registered(tracking, name=NAME):
    """The workspace's ids of all versions, oldest first, and the champion's."""
    versions = tracking.client.search_model_versions(f"name = '{name}'")
    ids = {int(version.version): version.tags["model_version"] for version in versions}
    champion = tracking.client.get_registered_model(name).aliases.get("champion")
    return [ids[number] for number in sorted(ids)], champion and ids[int(champion)]


@pytest.fixture
def fleet(mlflow_workspace):
    return Fleet(**FLEET, workspace=mlflow_workspace)


def test_a_backfill_registers_every_baseline_in_order(fleet):
    ids = [add_fit(fleet, until).version for until in (20, 27, 34, 41)]
    tracking = log(fleet)
    assert registered(tracking) == (ids, ids[-1])
    [run] = tracking.runs("tags.kind = 'baseline' and tags.champion = 'true'")
    assert run.data.tags.items() >= {*OWNER.items(), ("verdict", "Passed."), ("accepted", "true")}
    assert run.data.params.items() >= {
        ("trained_from", "2026-01-01 00:00:00+00:00"),
        ("trained_to", "2026-02-10 00:00:00+00:00"),
        ("snapshots", "41"),
        ("learning_snapshots", str(BaselineSettings().learning_snapshots)),
    }
    files = {path.name for path in (fleet.workspace / "mlartifacts").rglob("model/**/*.*")}
    environment = {"conda.yaml", "python_env.yaml", "requirements.txt"}
    assert files == {*environment, "model.json", "windcm_model.py", "windcm.zip"}


def test_a_retrained_baseline_takes_the_alias(fleet):
    first = add_fit(fleet, 20)
    log(fleet)
    second = add_fit(fleet, 27)
    log(fleet)
    assert registered(log(fleet)) == ([first.version, second.version], second.version)


def test_a_refused_baseline_leaves_the_champion_and_its_verdict_is_found(fleet, tmp_path):
    champion = add_fit(fleet, 20)
    add_fit(fleet, 27, "Refused: too narrow.", accepted=False)
    add_fit(fleet, 34, "Refused: it has drifted.", accepted=False)
    tracking = log(fleet)
    assert registered(tracking) == ([champion.version], champion.version)
    [refused] = tracking.runs("tags.accepted = 'false'")
    assert refused.data.tags["verdict"] == "Refused: it has drifted."
    [run] = tracking.runs("tags.kind = 'component' and tags.turbine = 'WTG01'")
    path = tracking.client.download_artifacts(run.info.run_id, "baselines.csv", tmp_path)
    verdicts = ["Passed.", "Refused: too narrow.", "Refused: it has drifted."]
    assert list(pd.read_csv(path)["verdict"]) == verdicts


@pytest.mark.parametrize("scored_by", [None, "sisters-123"])
def test_a_component_that_learns_again_has_no_champion(fleet, scored_by):
    old = add_fit(fleet, 20)
    log(fleet)
    set_status(fleet, 25, state="learning", model_version=scored_by)
    assert registered(log(fleet)) == ([old.version], None)
    new = add_fit(fleet, 60)
    assert registered(log(fleet)) == ([old.version, new.version], new.version)


def test_the_life_model_used_last_is_champion_and_has_its_backtest(fleet):
    set_status(fleet, 0)
    old, new = add_life_model(fleet, [10]), add_life_model(fleet, [10, 14, 20])
    set_status(fleet, 90, rul_model_version=new.version)
    set_status(fleet, 50, turbine="WTG02", rul_model_version=old.version)
    log(fleet)
    tracking = log(fleet)
    both = [old.version, new.version]
    assert registered(tracking, "farm--2mw--gearbox--life") == (both, new.version)
    [run] = tracking.runs(f"tags.kind = 'life' and tags.model_version = '{new.version}'")
    assert run.data.metrics["trend_lives"] == 3
    assert run.data.metrics == new.metrics
    assert run.data.params == {"estimator": new.estimator}


def test_a_life_model_is_no_champion_once_its_failures_are_taken_back(fleet):
    model, name = add_life_model(fleet, [10]), "farm--2mw--gearbox--life"
    set_status(fleet, 90, rul_model_version=model.version)
    log(fleet)
    set_status(fleet, 91)
    Store(fleet.workspace).events.write([OWNER | {"time": day(80), "event": "failure"}])
    assert registered(log(fleet), name)[1] == model.version
    Store(fleet.workspace).events.write([])
    assert registered(log(fleet), name)[1] is None


def test_a_turbine_has_no_state_and_no_champion_while_it_is_out_of_the_fleet_file(fleet):
    def now(tracking):
        [run] = tracking.runs("tags.kind = 'component' and tags.turbine = 'WTG01'")
        return run.data.tags["state"], registered(tracking)[1]

    model = add_fit(fleet, 20)
    log(fleet)
    without = fleet.model_copy(update={"turbines": {"WTG02": fleet.turbines["WTG02"]}})
    assert now(log(without)) == ("removed", None)
    assert now(log(fleet)) == ("normal", model.version)


def test_champions_load_in_a_new_process_without_prefect_after_a_move(fleet, tmp_path):
    fitted, life = add_fit(fleet, 20), add_life_model(fleet, [10, 14])
    set_status(fleet, 30, model_version=fitted.version, rul_model_version=life.version)
    log(fleet)
    moved = Path(shutil.move(fleet.workspace, tmp_path / "moved here"))
    log(fleet.model_copy(update={"workspace": moved}))

    features = [{"channel": "a", "time": "2026-03-01T00:00:00Z", "rms": 1.7}]
    damaged = [{"age_days": 105.0, "damaged_days": 5.0, "rise": 0.8, "rms": 0.8}]
    asked = [(f"models:/{NAME}@champion", features)]
    asked.append(("models:/farm--2mw--gearbox--life@champion", damaged))
    environment = {
        "MLFLOW_TRACKING_URI": f"sqlite:///{moved / 'mlflow.db'}",
        "MLFLOW_ALLOW_PICKLE_DESERIALIZATION": "false",
    }
    done = subprocess.run(
        [sys.executable, "-c", PREDICT],
        input=json.dumps(asked),
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    scored, forecast = map(json.loads, done.stdout.splitlines())
    expected = fitted.novelty_of(pd.DataFrame(features)).iloc[0]
    assert scored["novelty"] == pytest.approx(expected["novelty"], rel=1e-12)
    assert scored["novelty"] > scored["threshold"]
    days = LifePredictor(life.to_json()).predict(pd.DataFrame(damaged))
    assert forecast == pytest.approx(days.iloc[0].to_dict())
