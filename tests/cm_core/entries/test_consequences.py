"""What is foretold of an entry, beside what the pipeline then does."""

from datetime import UTC, datetime, timedelta
from typing import get_args, get_type_hints

import pytest

from cm_core.entries import consequences
from cm_core.entries.events import EVENT_TITLES, new_event, record_event, take_back_event
from cm_core.health.state.transitions import Transition
from cm_core.pipeline.ingest import store_events
from cm_core.records import EventKind
from cm_core.report.findings import findings
from tests.scenarios import Scenario, at, damage

CLOSES = "The damage alarm of 21 Jan 2024 closes."


@pytest.fixture
def story(tmp_path):
    scenario = Scenario(tmp_path)
    scenario.record(range(50), lambda step: damage(step >= 38))
    return scenario.run()


def foretold(story, kind, time=at(49), component="bearing"):
    event = new_event(story.fleet, "A", component, kind, time)
    return event, consequences.of_recording(story.fleet, story.store, event)


def shown_after_a_run(story):
    store_events(story.fleet, story.store)
    [finding] = findings(story.fleet, story.run().store)
    return finding.look.word, len(finding.open_alarms)


@pytest.mark.parametrize(
    ("kind", "words", "shown", "closes"),
    [
        ("false_alarm", "Its state becomes Normal.", "Normal", True),
        ("replacement", "Its state becomes Learning.", "Learning", True),
        ("failure", "It is shown as Failed", "Failed", False),
        ("sensor_change", "Its state stays Warning", "Warning", False),
        ("maintenance", "changes no state, alarm or baseline", "Warning", False),
    ],
)
def test_what_is_foretold_of_an_event_and_of_taking_it_back_comes_true(
    story, kind, words, shown, closes
):
    event, said = foretold(story, kind)
    assert words in " ".join(said)
    assert (CLOSES in said) == closes
    record_event(story.store, event)
    assert shown_after_a_run(story) == (shown, not closes)

    said = consequences.of_taking_back(story.fleet, story.store, event)
    assert ("alarm of 21 Jan 2024 opens again" in " ".join(said)) == closes
    take_back_event(story.store, event)
    assert shown_after_a_run(story) == ("Warning", 1)


def test_an_event_before_the_alarm_promises_neither_a_state_nor_its_end(story):
    event, said = foretold(story, "replacement", at(5))
    assert said[0].endswith("opened after this time, so it may stay open.")
    assert "snapshots after 3 Jan 2024, 12:00 UTC are judged again" in said[-1]
    record_event(story.store, event)
    assert shown_after_a_run(story) == ("Warning", 1)


def test_an_inspection_does_not_undo_a_recorded_failure(story):
    record_event(story.store, foretold(story, "failure")[0])
    shown_after_a_run(story)
    event, said = foretold(story, "false_alarm", at(50))
    assert said[0].startswith("It is still shown as Failed")
    record_event(story.store, event)
    assert shown_after_a_run(story)[0] == "Failed"


def test_a_time_that_is_still_to_come_is_pointed_out(story):
    _, said = foretold(story, "replacement", datetime.now(UTC) + timedelta(days=1))
    assert said[0].startswith("Nothing changes before")


def test_the_components_that_share_the_sensor_are_named(tmp_path):
    channels = {"front": ["x"], "rear_bearing": ["x"], "far": ["y"]}
    story = Scenario(tmp_path, components={n: {"channels": c} for n, c in channels.items()})
    story.record(range(2))
    _, said = foretold(story.run(), "sensor_change", component="front")
    assert said[-1] == "The same happens to what shares its sensors: rear bearing."


def test_acknowledging_names_the_events_that_close_the_alarm(story):
    said = consequences.of_acknowledging(story.alarms()[0])
    assert "“Inspected and found sound” or “Replaced” is recorded" in said[-1]


@pytest.mark.parametrize("column", ["baseline", "life", "neighbours"])
def test_every_value_that_the_table_of_transitions_can_hold_has_its_sentence(column):
    values = get_args(get_args(get_type_hints(Transition)[column])[0])
    assert set(getattr(consequences, column.upper())) == set(values)


def test_every_event_has_a_title():
    assert set(EVENT_TITLES) == set(get_args(EventKind))
