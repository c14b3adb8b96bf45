"""What `import cm_core` offers to a notebook."""

import shutil
import subprocess
import sys
import tempfile

import numpy as np
import pytest

import cm_core
from cm_core.config import load_fleet
from cm_core.errors import ConfigError, WindcmError
from cm_core.pipeline.catch_up import catch_up
from cm_core.store import Store
from tests.support import noise, small_farm, stamps


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    """A fleet file whose workspace is the folder `ran` beside it."""
    file = small_farm(tmp_path_factory.mktemp("farm"))
    fleet = load_fleet(file, file.parent / "ran")
    assert catch_up(fleet, Store.create(fleet.workspace)) == []
    return file


def test_the_library_loads_neither_prefect_nor_mlflow(farm):
    script = (
        "import sys, cm_core; assert 'numpy' not in sys.modules; "
        f"cm_core.score_history({str(farm)!r}, workspace={str(farm.parent / 'ran')!r}); "
        "assert not {'prefect', 'mlflow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_recording_is_read_and_diagnosed(tmp_path):
    time = np.arange(24_000) / 12_000
    ringing = np.exp(-600 * (time % (1 / (3.58 * 30)))) * np.sin(2 * np.pi * 3000 * time)
    np.savetxt(tmp_path / "a.csv", ringing + 0.2 * noise(0, time.size))
    waveform = cm_core.read_recording(tmp_path / "a.csv", sample_rate_hz=12_000, unit="g")
    found = cm_core.diagnose(waveform, 1800, {"outer_race": 3.58, "inner_race": 5.42})
    assert found.fault == "outer_race"


def test_a_history_is_scored_as_a_run_scores_it_and_nothing_is_left(farm, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    before = stamps(farm.parent)
    scores = cm_core.score_history(farm)
    assert scores.equals(cm_core.open_workspace(farm, farm.parent / "ran").table("scores"))
    assert "alarm" in set(scores.state)
    assert stamps(farm.parent) == before and not any(tmp_path.iterdir())


def test_other_settings_are_tried_on_a_workspace_whose_inbox_is_empty(farm, tmp_path):
    shutil.copytree(farm.parent, tmp_path, dirs_exist_ok=True)
    file, workspace = tmp_path / farm.name, tmp_path / "ran"
    for row in cm_core.open_workspace(file, workspace).table("snapshots").itertuples():
        (tmp_path / row.source_file).unlink(missing_ok=True)
    before = stamps(workspace / "tables")
    stored = cm_core.open_workspace(file, workspace).table("scores")
    calm = {"alarms": {"alarm_ratio": 1000}}
    scores = cm_core.score_history(file, workspace=workspace, settings=calm)
    assert list(scores.state) == list(stored.state.replace("alarm", "warning"))
    assert list(scores.state) != list(stored.state)
    assert stamps(workspace / "tables") == before


def test_a_misspelt_setting_or_table_is_named(farm):
    with pytest.raises(ConfigError, match="warning_ratio"):
        cm_core.score_history(farm, settings={"alarms": {"warning_ration": 2}})
    with pytest.raises(WindcmError, match=r"no table 'score'.*scores"):
        cm_core.open_workspace(farm, farm.parent / "ran").table("score")


def test_a_rejected_file_is_not_passed_over_in_silence(site):
    site.record(0, noise(0))
    site.record(1, ["nothing"])
    with pytest.warns(UserWarning, match="rejected files or rows: 1"):
        assert len(cm_core.score_history(site.folder / "fleet.yaml")) == 1
