"""The tuning aid gives what a run with each setting gives, and changes nothing."""

import json

import pytest
from typer.testing import CliRunner

from cm_core.errors import ConfigError
from cm_core.studies.evaluation import evaluate, try_thresholds
from flows.cli import app
from tests.browser import chromium, drawn_charts, watched_page
from tests.scenarios import Scenario, damage


def history(folder, **ratios):
    """A wears out, and B is a little louder for a while."""
    story = Scenario(folder, "AB", alarms={"clearing_snapshots": 5, **ratios})
    story.record(range(110), lambda step: damage(max(step - 50, 0) / 15))
    story.record(range(110), lambda step: damage(0.7 * (60 <= step < 68)), turbine="B")
    story.event(109, "failure")
    return story.run()


def command(story, *options):
    return CliRunner().invoke(app, ["evaluate", str(story.fleet.file), *options])


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    return history(tmp_path_factory.mktemp("tuning"))


def test_a_higher_threshold_trades_notice_for_false_alarms_on_the_page_too(story, tmp_path):
    def files():
        return {path: path.stat().st_mtime_ns for path in story.fleet.workspace.rglob("*")}

    before = files()
    done = command(story, "--json", "--thresholds", "3,0.5", "--output", str(tmp_path))
    low, own, high = json.loads(done.stdout)["thresholds"]
    assert (low["warning_ratio"], own["warning_ratio"], high["warning_ratio"]) == (0.5, 1, 3)
    assert low["median_lead_days"] >= own["median_lead_days"] > high["median_lead_days"]
    assert (low["false_alarms"], high["false_alarms"]) == (1, 0)
    assert files() == before
    with chromium() as browser, watched_page(browser) as page:
        page.goto((tmp_path / "evaluation.html").as_uri())
        assert drawn_charts(page) == 4


def test_a_trial_equals_a_run_with_its_ratios_in_the_fleet_file(story, tmp_path):
    (trial,) = try_thresholds(story.fleet, story.store, [2])
    other = history(tmp_path, **{key: trial[key] for key in trial if key.endswith("_ratio")})
    run = evaluate(other.fleet, other.store)["detection"]["windcm"]
    assert run == {key: trial[key] for key in run}
    assert run != evaluate(story.fleet, story.store)["detection"]["windcm"]


@pytest.mark.parametrize("text", ["", "0", "-1,2", "nan", "1;2"])
def test_factors_that_make_no_sense_are_refused(story, text):
    error = command(story, f"--thresholds={text}").exception
    assert isinstance(error, ConfigError)
    assert "such as 0.7,1.5" in str(error)
