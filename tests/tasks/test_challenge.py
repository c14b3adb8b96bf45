"""A challenge gives what a run under its settings would give, and changes no table."""

import json
import shutil

import pytest
from typer.testing import CliRunner

from cm_core.config.overlay import with_settings
from cm_core.errors import ConfigError
from cm_core.pipeline.catch_up import catch_up
from cm_core.studies.evaluation import challenge, evaluate, trial
from flows.cli import app
from tasks.mlflow.tracking import Tracking
from tests.scenarios import Scenario, at, damage
from tests.support import Site, noise, stamps

LOWER = {"watch_ratio": 0.35, "warning_ratio": 0.5}
HIGHER = {"watch_ratio": 2, "warning_ratio": 3, "alarm_ratio": 9}


def history(folder, **ratios):
    """A wears out, and B is a little louder for a while."""
    story = Scenario(folder, "AB", alarms={"clearing_snapshots": 5, **ratios})
    story.record(range(110), lambda step: damage(max(step - 50, 0) / 15))
    story.record(range(110), lambda step: damage(0.27 * (60 <= step < 68)), turbine="B")
    story.event(109, "failure")
    return story.run()


@pytest.fixture(scope="module")
def story(tmp_path_factory, _empty_mlflow):
    story = history(tmp_path_factory.mktemp("challenge"))
    shutil.copytree(_empty_mlflow, story.fleet.workspace, dirs_exist_ok=True)
    return story


def command(story, folder, text, *options):
    (folder / "other.yaml").write_text(text)
    arguments = ["challenge", str(story.fleet.file), str(folder / "other.yaml"), *options]
    return CliRunner().invoke(app, arguments)


def against(story, **settings):
    return challenge(story.fleet, with_settings(story.fleet, settings), story.store)


def test_a_lower_threshold_shows_its_notice_and_its_cost_as_a_run_would(story, tmp_path):
    def kept():
        return [stamps(story.fleet.workspace / name) for name in ("tables", "record", "state")]

    before, text = kept(), json.dumps({"alarms": LOWER})
    found = json.loads(command(story, tmp_path, text, "--json").stdout)
    assert kept() == before
    real = history(tmp_path / "real", **LOWER)
    assert (
        found["challenger"].items()
        >= evaluate(real.fleet, real.store)["detection"]["windcm"].items()
    )
    worn, loud = found["components"]
    [old], [new] = ([x for x in s.alarms("damage") if x["turbine"] == "A"] for s in (story, real))
    [moved], [failure], [gained] = worn["moved"], worn["failures"], loud["gained"]
    assert moved["days_earlier"] == (old["opened"] - new["opened"]).total_seconds() / 86400 > 0
    assert failure["challenger_notice_days"] == (at(109) - new["opened"]).total_seconds() / 86400
    assert gained["verdict"] == "false" and not worn["gained"] and not loud["lost"]
    assert loud["challenger"]["false_alarms_per_component_year"] == pytest.approx(365.25 / 44.5)
    assert found["verdict"] == "too_few_failures"

    shown = command(story, tmp_path, text).stdout
    assert "gained" in shown and "1 recorded failure, which is too few" in shown
    runs = Tracking.open(story.fleet.workspace, "story").runs("tags.verdict = 'too_few_failures'")
    logged = [
        (run.data.params["alarms.warning_ratio"], run.data.metrics["false_alarms"]) for run in runs
    ]
    assert sorted(logged) == [("0.5", 1), ("1.0", 0)]


def test_todays_settings_make_no_difference(story, tmp_path):
    found = json.loads(command(story, tmp_path, story.fleet.file.read_text(), "--json").stdout)
    assert found["verdict"] == "no_difference" and found["champion"] == found["challenger"]


def test_an_alarm_can_be_lost_or_only_escalate_at_another_time(story):
    deaf = against(story, alarms={"warning_ratio": 90, "alarm_ratio": 90})["components"][0]
    assert len(deaf["lost"]) == 1 and deaf["failures"][0]["challenger_notice_days"] is None
    [moved] = against(story, alarms={"alarm_ratio": 1.5})["components"][0]["moved"]
    assert moved["days_earlier"] == 0
    assert moved["challenger"]["escalated"] < moved["champion"]["escalated"]


def test_six_failures_that_all_agree_tell_the_two_apart(tmp_path):
    story = Scenario(tmp_path, "A")
    story.record(range(300), lambda step: damage(max(step % 50 - 25, 0) / 6))
    for step in range(49, 300, 50):
        story.event(step, "failure")
        story.event(step + 0.5, "replacement")
    found = against(story.run(), alarms=HIGHER)
    assert (found["verdict"], found["later"], found["p_value"]) == ("warns_later", 6, 2 / 64)


def test_features_are_computed_again_only_if_their_settings_differ(tmp_path, monkeypatch):
    site, computed, compute = Site(tmp_path), [], trial.compute_chunk
    for days in range(3):
        site.record(days, noise(days))
    assert catch_up(site.fleet, site.store) == []
    monkeypatch.setattr(trial, "compute_chunk", lambda *given: computed.append(compute(*given)))
    before = stamps(site.workspace / "tables")
    against(site, alarms=LOWER, turbines={"A": {"components": {"main": {"alarms": LOWER}}}})
    assert not computed
    against(site, indicators={"groups": ["classic", "levels"]})
    assert sum(computed) == 3 and stamps(site.workspace / "tables") == before


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("alarms:\n  warning_ration: 2", "line 2: alarms.warning_ration: unknown key; did you"),
        ("timezone: Europe/Oslo", "line 1: timezone: a challenge reads no files"),
        ("turbines: {C: {type: t}}", "has no C bearing"),
        ("", "it is empty"),
    ],
)
def test_settings_that_cannot_be_tried_are_refused(story, tmp_path, text, message):
    error = command(story, tmp_path, text).exception
    assert isinstance(error, ConfigError) and message in str(error) and "other.yaml" in str(error)
