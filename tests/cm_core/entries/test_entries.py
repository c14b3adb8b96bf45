"""Each note, event and take-back is an item of its own, with its time and its author."""

import pytest

from cm_core.entries.alarms import acknowledge, find_alarm
from cm_core.entries.events import record_event, take_back_event
from cm_core.entries.log import component_log
from cm_core.notifications.outbox import tell_of_run
from cm_core.pipeline.ingest import store_events
from cm_core.records import Event
from tests.scenarios import Scenario, at, damage


@pytest.fixture
def story(tmp_path):
    """Its damage goes on growing, so that a baseline learned on it warns again."""
    scenario = Scenario(tmp_path)
    scenario.record(range(90), lambda step: damage((step >= 30) * 3 + (step >= 75) * 6))
    return scenario.run()


def rerun(story):
    store_events(story.fleet, story.store)
    return story.run()


def log(story, title):
    return [x for x in component_log(story.fleet, story.store, "A", "bearing") if x.title == title]


def test_a_repeated_note_is_kept_with_its_own_author(story, monkeypatch):
    monkeypatch.setenv("SUDO_USER", "at-the-shell")
    [alarm] = story.alarms()
    acknowledge(story.store, alarm["id"], "Still loud.", "planner")
    assert (
        acknowledge(story.store, alarm["id"], "Still loud.")["note"] == "Still loud.\nStill loud."
    )
    assert [line.author for line in log(story, "Acknowledged")] == ["at-the-shell", "planner"]


def test_a_second_event_of_one_kind_and_time_adds_its_note(story):
    for note in ("Greased", "Bolts checked"):
        record_event(story.store, Event(at(5), "A", "bearing", "maintenance", note), "crew")
    assert [row["note"] for row in rerun(story).store.events.rows()] == ["Greased\nBolts checked"]


def test_after_a_take_back_there_is_one_alarm_with_its_id_and_all_the_notes(story):
    [before], event = story.alarms(), Event(at(45), "A", "bearing", "replacement", "Wrong turbine")
    acknowledge(story.store, before["id"], "First")
    record_event(story.store, event, "crew")
    closed, stray = rerun(story).alarms()
    assert (closed["closed_by"], stray["closed"]) == ("replacement", None)
    acknowledge(story.store, stray["id"], "Second")
    take_back_event(story.store, event, "planner")
    [alarm] = rerun(story).alarms()
    assert alarm | {"acknowledged": None, "note": None} == before
    assert alarm["note"] == "First\nSecond" and find_alarm(story.store, stray["id"]) == alarm
    [line] = log(story, "Taken back")
    assert "“Replaced”" in line.text and (line.author, line.note) == ("planner", "Wrong turbine")
    record_event(story.store, event)
    assert [(x["id"], x["note"]) for x in rerun(story).alarms()] == [
        (before["id"], "First"),
        (stray["id"], "Second"),
    ]


def test_no_closing_reason_rests_on_an_event_that_was_taken_back(story):
    events = [Event(at(step), "A", "bearing", "replacement") for step in (45, 85)]
    for change in (record_event, take_back_event):
        for event in events:
            change(story.store, event)
        rerun(story)
    assert [alarm["closed_by"] for alarm in story.alarms()] == [None]


def test_what_has_been_told_is_not_told_again_when_the_outbox_is_lost(tmp_path, receivers):
    up, _ = receivers
    story = Scenario(tmp_path, notifications={"to": up.url})
    story.record(range(50), lambda step: damage(step >= 40))
    tell_of_run(story.run().fleet, [])
    (story.store.folder / "state/outbox.json").unlink()
    tell_of_run(story.fleet, [])
    assert len(up.messages) == 1
