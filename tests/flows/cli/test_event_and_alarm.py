import json

import pytest
from typer.testing import CliRunner

from cm_core.errors import WindcmError
from cm_core.pipeline.corrections.notices import notices
from cm_core.pipeline.ingest import store_events
from flows.cli import app
from tasks.events import load_events
from tests.scenarios import Scenario, at, damage


@pytest.fixture
def story(tmp_path):
    scenario = Scenario(tmp_path, turbines=["WTG01"], timezone="Europe/Madrid")
    scenario.record(range(50), lambda step: damage(step >= 40), turbine="WTG01")
    return scenario.run()


def windcm(story, group, command, *arguments):
    words = [group, command, str(story.fleet.file), *arguments]
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def rerun(story):
    store_events(story.fleet, story.store)
    return story.run()


def test_a_recorded_replacement_closes_the_alarm_until_it_is_taken_back(story):
    event = ("WTG01", "bearing", "replacement", "--time", "2024-01-25T13:00")
    for _ in range(2):
        windcm(story, "event", "add", *event, "--note", "[b]spalled")
    [listed] = json.loads(windcm(story, "event", "list", "--json"))
    assert (listed["time"], listed["from"]) == ("2024-01-25T12:00:00Z", "command")
    assert "[b]spalled" in windcm(story, "event", "list")
    assert rerun(story).alarms()[0]["closed"] == at(49)
    assert windcm(story, "alarm", "list") == "No open alarms.\n"
    assert "closed 2024-01-25 13:00 CET (replacement)" in windcm(story, "alarm", "list", "--all")
    windcm(story, "event", "remove", *event)
    assert rerun(story).alarms()[0]["closed"] is None


def test_names_may_be_spelled_as_loosely_as_in_the_events_file(story):
    event = ("wtg-01", "Bearing", "maintenance", "--time", "2024-01-25T13:00")
    windcm(story, "event", "add", *event)
    [row] = story.store.recorded_events.rows()
    assert (row["turbine"], row["component"]) == ("WTG01", "bearing")
    windcm(story, "event", "remove", *event)
    assert story.store.recorded_events.rows() == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["event", "add", "wtg1", "bearing", "failure"], "did you mean 'WTG01'"),
        (["event", "add", "WTG01", "gearbox", "failure"], "choose from bearing"),
        (["event", "add", "WTG01", "bearing", "failure", "--time", "03/04/2024"], "--time"),
        (["event", "remove", "WTG01", "bearing", "failure", "--time", "2024-01-01"], "no failure"),
        (["alarm", "ack", "a123"], r"no alarm has the id .* list .*\.yaml --all"),
    ],
)
def test_a_mistake_is_named_and_records_nothing(story, words, message):
    with pytest.raises(WindcmError, match=message):
        windcm(story, *words)
    assert story.store.recorded_events.rows() == []


def test_an_acknowledgement_and_its_notes_outlast_later_runs(story):
    [alarm] = json.loads(windcm(story, "alarm", "list", "--json"))
    windcm(story, "alarm", "ack", alarm["id"], "--note", "Crane asked for.")
    windcm(story, "alarm", "ack", alarm["id"], "--note", "Crane booked.")
    story.record(range(50, 60), damage(6), turbine="WTG01")
    [later] = story.run().alarms()
    assert (later["id"], later["severity"], later["closed"]) == (alarm["id"], "alarm", None)
    assert later["acknowledged"] and later["note"] == "Crane asked for.\nCrane booked."
    assert "Note: Crane booked." in windcm(story, "alarm", "list")


def test_recording_an_event_again_keeps_its_note(story):
    event = ("WTG01", "bearing", "maintenance", "--time", "2024-01-25T13:00")
    windcm(story, "event", "add", *event, "--note", "greased")
    windcm(story, "event", "add", *event)
    assert story.store.recorded_events.rows()[0]["note"] == "greased"


def test_a_bad_row_in_the_events_file_hides_no_other_from_the_list(tmp_path):
    rows = ["turbine,component,time,event", "A,,2024-01-02,failrue", "A,,2024-01-03,replacement"]
    (tmp_path / "events.csv").write_text("\n".join([*rows, ""]))
    fleet = Scenario(tmp_path, events="events.csv").fleet
    result = CliRunner().invoke(app, ["event", "list", str(fleet.file)])
    assert (result.exit_code, "replacement" in result.stdout) == (1, True)
    assert "line 2" in result.stderr


def test_renaming_does_not_drop_recorded_events_in_silence(story, tmp_path):
    windcm(story, "event", "add", "WTG01", "bearing", "replacement")
    renamed = Scenario(tmp_path, ["WTG01"], components={"main": {"channels": ["x"]}})
    with pytest.raises(WindcmError, match="a replacement is recorded for WTG01 bearing"):
        load_events.fn(renamed.fleet, None)
    [notice] = notices(Scenario(tmp_path, ["T1"]).fleet, story.store)
    assert notice.text.startswith("data is stored for the turbine WTG01")
