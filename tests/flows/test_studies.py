"""The three commands from end to end, on simulated recordings."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from mlflow import pyfunc
from scipy.io import wavfile
from typer.testing import CliRunner

from cm_core.errors import WindcmError
from cm_core.simulate.studies import write_campaign, write_slow_bearings
from flows.cli import app
from tasks.mlflow.tracking import Tracking
from tests.browser import PHONE, chromium, drawn_charts, watched_page
from tests.support import WAVEFORMS, noise

pytestmark = pytest.mark.usefixtures("prefect_server")
WAV = ("--sensitivity", "10 m/s2/FS")


def windcm(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("studies")


@pytest.fixture(scope="module")
def campaign(folder):
    file = write_campaign(folder / "towers", seconds=3)
    text = file.read_text().replace("WTG03,", "WTG<b>3,")
    file.write_text(text + "method: {chunks: 50}\n")
    return file


@pytest.fixture(scope="module")
def compared(folder, campaign):
    return windcm("compare", campaign, "--workspace", folder, "--output", folder / "compare")


@pytest.fixture(scope="module")
def trained(folder):
    labels = write_slow_bearings(folder / "rig", (8, 10), rotations=3, sample_rate_hz=1024)
    quick = ("--trees", 10, "--repeats", 2, "--depth", 0, "--extra-trees")
    places = ("--workspace", folder, "--output", folder / "classify")
    return windcm("classify", "train", labels, "--name", "rig", *quick, *places)


@pytest.fixture(scope="module")
def traced(folder, campaign):
    files = [*sorted(campaign.parent.glob("WTG0[245]*")), *campaign.parent.glob("WTG03_15*")]
    places = ("--workspace", folder, "--output", folder / "ise")
    return windcm("ise", *files, "--channel", 0, "--baseline", 6, *WAV, *places)


def last_run(folder, study):
    tracking = Tracking.open(folder, f"windcm-{study}")
    run = tracking.client.search_runs([tracking.experiment.experiment_id])[0]
    assert run.info.status == "FINISHED"
    assert "index.html" in [file.path for file in tracking.client.list_artifacts(run.info.run_id)]
    return run


def test_compare_singles_out_the_damaged_turbine_and_records_it(folder, compared):
    assert compared.startswith("WTG<b>3: differs.")
    assert compared.count("differs") == 1
    assert "WTG06, recordings 7, 8, 9: 1537–1694 rpm is too far" in compared
    assert len(pd.read_csv(folder / "compare/chunks.csv")) == 18 * 50
    run = last_run(folder, "compare")
    assert run.data.metrics["missed_alarms.target.damaged"] < 0.05
    assert run.data.params["hampel"] == "True"


def test_classify_trains_by_speed_and_group_on_rotations(folder, trained):
    accuracy = pd.read_csv(folder / "classify/accuracy.csv")
    assert accuracy[["speed", "group", "split"]].nunique().tolist() == [2, 3, 3]
    assert accuracy.loc[accuracy["group"] == "combined", "accuracy"].min() > 0.5  # chance is 0.2
    examples = pd.read_csv(folder / "classify/examples.csv")
    assert examples["span"].value_counts().to_dict() == {"rotation": 2 * 10 * 3}


def test_the_registered_model_loads_without_pickle_and_names_its_examples(
    folder, trained, monkeypatch
):
    assert "Registered as classifier--rig, version 1" in trained
    monkeypatch.setenv("MLFLOW_ALLOW_PICKLE_DESERIALIZATION", "false")
    model = pyfunc.load_model(f"{last_run(folder, 'classify').info.artifact_uri}/model")
    examples = pd.read_csv(folder / "classify/examples.csv")
    assert model.predict(examples)["damage_class"].tolist() == examples["label"].tolist()
    assert model.predict(examples.assign(rpm=30))["damage_class"].isna().all()


def test_predict_names_a_class_or_says_why_not(folder, trained):
    model, file = folder / "classify/model.json", folder / "rig/ball_large_8rpm_0.wav"
    predict = ("classify", "predict", model, file, *WAV)
    assert "ball_large, probability" in windcm(*predict, "--rpm", 8)
    assert "turning at 30 rpm" in windcm(*predict, "--rpm", 30, status=1)
    named, missing = json.loads(windcm(*predict, "gone.wav", "--rpm", 8, "--json", status=1))
    assert (named["label"], named["examples"], missing["label"]) == ("ball_large", 3, None)


def test_the_daily_flow_reports_the_class_of_an_attached_model(folder, trained, site):
    part = {"channels": ["x"], "classifier": str(folder / "classify/model.json")}
    site.configure(
        turbine_types={"t": {"components": {"pitch": part}}},
        sources=[WAVEFORMS | {"sample_rate_hz": 1024, "rpm": 8}],
        indicators={"classic": {"window_s": 1}},
    )
    for days, label in enumerate(["healthy", "ball_large"]):
        site.record(days, 10 * wavfile.read(folder / f"rig/{label}_8rpm_1.wav")[1])
    windcm("run", site.folder / "fleet.yaml")
    assert site.column("scores", "damage_class") == ["healthy", "ball_large"]
    assert min(site.column("scores", "damage_class_probability")) > 0.5


def test_ise_finds_the_first_damaged_recording(folder, traced):
    assert "The change comes with recording 7, WTG03" in traced
    assert last_run(folder, "ise").data.metrics["change_s"] == pytest.approx(18, abs=0.4)
    assert len(pd.read_csv(folder / "ise/sweep.csv")) == 140


def test_ise_reads_a_workspace_and_keeps_its_page_when_mlflow_fails(site, monkeypatch):
    for days in range(8):
        site.record(days, noise(days, 1024))
    site.ingest()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "no-such-scheme:store")
    ise = ("ise", site.folder / "fleet.yaml", "--turbine", "a", "--window", 300, "--no-sweep")
    assert "does not leave the baseline's band" in windcm(*ise, status=1)
    assert "2025-02-06 00:00 UTC" in (site.workspace / "studies/ise/A-x/index.html").read_text()


def test_every_page_draws_its_charts_and_fits_a_phone(folder, compared, trained, traced):
    with chromium() as browser:
        for study, charts in {"compare": 31, "classify": 24, "ise": 6}.items():
            with watched_page(browser, PHONE) as page:
                page.goto((folder / study / "index.html").as_uri())
                assert drawn_charts(page) == charts
                assert ("WTG<b>3" in page.inner_text(".cards")) == (study == "compare")


def test_a_mistake_found_inside_the_flow_prints_no_traceback(folder, campaign):
    unscaled = campaign.with_name("unscaled.yaml")
    unscaled.write_text(campaign.read_text().replace("sensitivity:", "#"))
    main = [sys.executable, "-c", "from flows.cli import main; main()"]
    result = subprocess.run(
        [*main, "compare", unscaled, "--workspace", folder], capture_output=True, text=True
    )
    assert result.returncode == 2
    assert "sensitivity in unscaled.yaml" in result.stderr
    assert "Traceback" not in result.stderr


def test_a_study_replaces_no_table_of_the_users(site):
    for days in range(8):
        site.record(days, noise(days, 1024))
    site.ingest()
    theirs = site.write("results/sweep.csv", "Mine")
    ise = ("ise", site.folder / "fleet.yaml", "--turbine", "a", "--window", 300, "--no-sweep")
    with pytest.raises(WindcmError, match=r"sweep\.csv was not written by windcm"):
        windcm(*ise, "--output", theirs.parent)
    assert [path.read_text() for path in theirs.parent.iterdir()] == ["Mine"]
