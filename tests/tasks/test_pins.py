"""A pinned baseline scores until someone unpins it, and everything that shows models says so."""

import json
import shlex
import shutil

import pytest
from typer.testing import CliRunner

from cm_core.config.overlay import with_settings
from cm_core.entries import models
from cm_core.errors import WindcmError
from cm_core.health.baseline.model import Baseline
from cm_core.store.entry_log import Entry
from cm_core.studies.evaluation import challenge
from flows.cli import app
from tasks.log import log_to_mlflow
from tasks.mlflow.baselines import FIGURES
from tasks.mlflow.tracking import Tracking
from tests.farms import add_features
from tests.scenarios import Scenario, gain
from tests.tasks.test_log_models import registered

NAME = "story--A--bearing"


@pytest.fixture
def story(tmp_path):
    """Its level settles, so a second baseline takes over from the first."""
    story = Scenario(tmp_path)
    story.record(range(120), lambda step: gain(0.7 if step > 25 else 1))
    story.first, *_, story.last = dict.fromkeys(filter(None, scored_by(story.run())))
    return story


def scored_by(story, turbine="A", component="bearing"):
    return [row["model_version"] for row in story.scores(turbine, component)]


def pin(story):
    return models.pin(story.fleet, story.store, "A", "bearing", story.first, author="ann")


def go_on(story, steps, **columns):
    story.record(steps, gain(0.7), **columns)
    return scored_by(story.run())[steps[0] :]


def windcm(story, *words):
    at = 1 + (words[0] == "model")
    done = CliRunner().invoke(app, [*words[:at], str(story.fleet.file), *words[at:]])
    assert done.exit_code == 0, done.exception
    return done.stdout


def test_a_pinned_baseline_scores_what_follows_until_it_is_unpinned(story):
    before = story.scores()
    pin(story)
    assert set(go_on(story, range(120, 200), rpm=lambda n: 1500 - 500 * (n > 160))) == {story.first}
    assert story.scores()[:120] == before and set(story.states()[161:]) == {"_"}
    fits = story.store.baselines.frame()
    again = Baseline.from_json(fits.model[0]).novelty_of(story.store.features.frame())
    assert list(again.novelty[120:160]) == [row["novelty"] for row in story.scores()[120:160]]
    assert "pinned" in set(fits.reason)

    models.unpin(story.fleet, story.store, "A", "bearing")
    assert story.first not in go_on(story, range(200, 203), rpm=1000)
    assert story.states()[200:] == "..."  # It went on learning meanwhile.
    assert scored_by(story)[120:200] == [story.first] * 80


def test_a_pin_outlives_the_tables_and_the_settings_that_made_its_model(story):
    pin(story)
    go_on(story, range(120, 125))
    for lost in ("state", "tables/baselines", "tables/assessments", "tables/scores"):
        shutil.rmtree(story.fleet.workspace / lost)
    story.fleet = with_settings(story.fleet, {"baseline": {"learning_snapshots": 22}})
    versions = scored_by(story.run())
    assert story.first not in versions[:120] and versions[120:] == [story.first] * 5
    assert challenge(story.fleet, story.fleet, story.store)["verdict"] == "no_difference"


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [("turbine", "A", "Z"), ("component", "bearing", "main"), ("channel", "x", "y")],
)
def test_a_pin_follows_a_rename(story, tmp_path, kind, old, new):
    pin(story)
    go_on(story, range(120, 125))
    names = {"turbine": "A", "component": "bearing", "channel": "x"} | {kind: new}
    turbine, component, channel = names.values()
    details = {"kind": kind, "old": old, "new": new, "turbines": ["A"]}
    story.store.entry_log.add([Entry("rename", details=details)])
    novelties = [row["novelty"] for row in story.scores()]
    renamed = Scenario(tmp_path, turbine, {component: {"channels": [channel]}})
    rows = story.store.features.arrow("A").to_pylist()
    shutil.rmtree(story.store.features.folder)
    add_features(renamed.fleet, [row | {"turbine": turbine, "channel": channel} for row in rows])
    assert [row["novelty"] for row in renamed.run().scores(turbine, component)] == novelties
    [listed] = [row for row in models.list_models(renamed.fleet, renamed.store) if row["pinned"]]
    assert listed["model_version"] == scored_by(renamed, turbine, component)[-1]
    assert (listed["model_version"] == story.first) == (kind == "turbine")


@pytest.mark.parametrize("step", [110, 119, 122], ids=["logged late", "at once", "later"])
def test_a_replacement_ends_a_pin_and_the_old_model_can_be_pinned_again(story, step):
    pin(story)
    story.event(step, "replacement")
    go_on(story, range(120, 125))
    assert scored_by(story)[step + 1 :] == [None] * (124 - step)
    assert not any(row["pinned"] for row in models.list_models(story.fleet, story.store))
    pin(story)
    assert go_on(story, range(125, 128)) == [story.first] * 3 and story.states()[-1] == "."
    models.unpin(story.fleet, story.store, "A", "bearing")
    assert go_on(story, range(128, 130)) == [None] * 2 and story.states()[-1] == "L"


def test_a_pin_does_not_leave_a_new_sample_rate_unwatched(story):
    pin(story)
    versions = go_on(story, range(120, 150), sample_rate_hz=25_600)
    assert story.states()[120:] == "L" * 20 + "." * 10 and versions[-1] != story.first
    with pytest.raises(WindcmError, match=f"(?s)channel x as it is recorded today.*{versions[-1]}"):
        models.pin(story.fleet, story.store, "A", "bearing", story.last)


def test_what_cannot_be_done_is_refused_with_what_can(story):
    with pytest.raises(WindcmError, match=f"(?s)no baseline 'abc'.*{story.first}.*{story.last}"):
        models.pin(story.fleet, story.store, "A", "bearing", "abc")
    with pytest.raises(WindcmError, match="has no pin"):
        models.unpin(story.fleet, story.store, "A", "bearing")
    assert not story.store.read_entries().of("pin", "unpin")


def test_status_and_the_page_show_a_pin_at_once(story, tmp_path):
    windcm(story, "model", "pin", "A", "bearing", story.first, "--note", "It learned <wear>")
    assert json.loads(windcm(story, "status", "--json"))[0]["pinned_version"] == story.first
    assert f"The baseline {story.first} was pinned by" in windcm(story, "status")
    windcm(story, "report", "--output", str(tmp_path / "pages"))
    [page] = (tmp_path / "pages/components").glob("*.html")
    assert "It learned &lt;wear&gt;" in page.read_text()


def test_a_moved_alias_is_answered_with_the_command_that_pins(mlflow_workspace, story):
    assert mlflow_workspace == story.fleet.workspace and log_to_mlflow.fn(story.fleet) == []
    tracking = Tracking.open(story.fleet.workspace, "story")
    every = list(dict.fromkeys(filter(None, scored_by(story))))
    assert registered(tracking, NAME) == (every, story.last)
    tracking.client.set_registered_model_alias(NAME, "champion", "1")
    [warning] = log_to_mlflow.fn(story.fleet)
    assert registered(tracking, NAME)[1] == story.last and log_to_mlflow.fn(story.fleet) == []

    command = shlex.split(warning.split("`")[-2])
    assert CliRunner().invoke(app, command[1:], env={"SUDO_USER": "ann"}).exit_code == 0
    assert log_to_mlflow.fn(story.fleet) == [] and registered(tracking, NAME) == (
        every,
        story.first,
    )
    [run] = tracking.runs("tags.champion = 'true'")
    listed = json.loads(windcm(story, "model", "list", "--json"))[0]
    assert (listed["pinned_by"], listed["champion"], listed["reason"]) == ("ann", True, "first_fit")
    assert run.data.metrics == {key: listed[key] for key in FIGURES}
    assert "champion, pinned by ann" in windcm(story, "model", "list")
    assert story.first in windcm(story, "model", "unpin", "a", "bearing")
    assert log_to_mlflow.fn(story.fleet) == [] and registered(tracking, NAME)[1] == story.last


def test_the_summary_names_a_baseline_that_is_blunter_than_its_sisters(tmp_path, mlflow_workspace):
    story = Scenario(tmp_path, "ABC")
    story.record(range(25), lambda step: gain(1.25 ** (step % 3)))
    for turbine in "BC":
        story.record(range(25), turbine=turbine)
    for _ in range(2):
        log_to_mlflow.fn(story.run().fleet)
        tracking = Tracking.open(mlflow_workspace, "story")
        [summary] = tracking.runs("tags.kind = 'summary'")
        blunt = summary.data.tags["mlflow.note.content"].partition("Blunt baselines")[2]
        assert "**A bearing**" in blunt and blunt.count("warns at") == 1
    colours = {run.data.tags["mlflow.runColor"] for run in tracking.runs("tags.kind = 'component'")}
    assert len(colours) == 3
