"""States and damage alarms: when they rise, hold and clear."""

import json

import pytest

from cm_core.report.findings import findings
from tests.scenarios import Scenario, at, damage, gain, named


def test_a_healthy_bearing_learns_and_then_is_normal(story):
    assert story.run().states() == "L" * 20 + "." * 20
    assert story.scores()[4]["reason"] == "Learning its baseline: 5 of 20 snapshots."
    assert story.alarms() == []


def test_a_bearing_that_runs_in_and_grows_quieter_stays_normal(story):
    story.record(range(40, 100), lambda step: gain(0.98 ** (step - 40)) | {"svd_entropy": 0.8})
    assert set(story.run().states()[40:]) == {"."}


def test_a_watch_takes_two_of_three_snapshots_and_a_warning_three_of_four(story):
    story.record(range(40, 44), lambda step: damage(step != 41))
    assert story.run().states()[40:] == "..wW"


def test_a_raised_state_names_its_drivers_and_their_size(story):
    story.record(range(40, 44), {"band_2_rms": 2.5})
    last = story.run().scores()[-1]
    first = json.loads(last["drivers"])[0]
    assert (first["channel"], first["indicator"]) == ("x", "band_2_rms")
    assert first["value"] / first["expected"] == pytest.approx(2.5, rel=0.1)
    assert last["reason"].startswith("Above its baseline: band 2 RMS ×2.")


def test_one_knock_waits_but_a_jump_in_everything_does_not(story):
    story.record([40], {"kurtosis": 30, "crest_factor": 5})
    story.record(range(41, 45))
    story.record([45], damage(10) | gain(6))
    assert story.run().states()[40:] == ".....W"


def test_two_loud_snapshots_wait_even_if_the_second_is_louder(story):
    story.record([40, 41], damage(1) | gain(3.4))
    story.record(range(42, 50))
    story.record([50], damage(1))
    story.record([51], damage(5))
    assert story.run().states()[40:] == ".w" + "w" * 6 + "...w"


def test_one_alarm_escalates_and_outlasts_a_calm_spell(story):
    story.record(range(40, 60), damage(1))
    story.record(range(60, 85))
    story.record(range(85, 95), damage(6))
    assert set(story.run().states()[42:]) == {"W", "A"}
    [alarm] = story.alarms()
    assert (alarm["opened"], alarm["severity"], alarm["closed"]) == (at(42), "alarm", None)
    assert at(85) <= alarm["escalated"] <= at(87)
    held = story.scores()[80]
    assert held["reason"].startswith("Held") and json.loads(held["drivers"])
    assert held["rul_days_p50"] is not None


def test_a_short_episode_clears_soon(story):
    story.record(range(40, 60), lambda step: damage(step < 43))
    assert story.run().states()[40:] == ".wWWWWWWW" + "." * 11
    assert [(alarm["closed"], alarm["closed_by"]) for alarm in story.alarms()] == [
        (at(49), "recovered")
    ]


def test_channels_recorded_at_different_times_persist_each_by_itself(tmp_path):
    story = Scenario(tmp_path, components={"bearing": {"channels": ["x", "y"]}})
    story.record(range(45), lambda step: damage(step >= 40))
    story.record([step + 0.01 for step in range(45)], channel="y")
    assert story.run().states()[80:] == "..wwWWWWWW"


def test_level_zones_hold_while_there_is_no_baseline(tmp_path):
    story = Scenario(tmp_path, components={"bearing": {"channels": ["x"], "zones": "generator"}})
    story.record(range(12), velocity_rms=lambda step: (5, 7, 11)[step // 4])
    assert story.run().states() == "LLLLLwWWWWAA"
    assert (
        "zone D" in story.scores()[-1]["reason"] and "limit of 10" in story.scores()[-1]["reason"]
    )


def test_a_fault_is_named_only_when_diagnoses_agree(story):
    faults = ["outer_race", "inner_race", "cage", "inner_race", "inner_race", "inner_race"]
    story.record(range(40, 46), damage(1), diagnoses=lambda step: named(faults[step - 40]))
    story.record(range(46, 70), damage(1))
    names = [row["fault"] for row in story.run().scores()[40:]]
    assert names == [None] * 5 + ["inner_race"] * 25
    assert story.alarms()[0]["fault"] == "inner_race"


def test_fault_lines_from_the_first_day_are_worth_a_watch(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(30), diagnoses=named("outer_race"))
    assert story.run().states() == "L" + "w" * 29
    assert json.loads(story.scores()[-1]["drivers"])[0]["indicator"] == "outer_race_line"


def test_of_two_bearings_on_one_channel_the_named_one_takes_the_alarm(tmp_path):
    story = Scenario(tmp_path, components={name: {"channels": ["x"]} for name in ("front", "rear")})
    story.record(range(40))
    story.record(range(40, 50), damage(1), diagnoses=named("outer_race", "rear"))
    assert [alarm["component"] for alarm in story.run().alarms()] == ["rear"]
    front = story.scores(component="front")[-1]
    assert front["state"] == "watch" and "fault of rear" in front["reason"]


def test_a_neighbour_with_the_same_fault_rate_is_marked_as_a_possible_echo(tmp_path):
    bearing = {"orders": {"outer_race": 7.1}}
    story = Scenario(tmp_path, components={n: {"channels": [n], "bearing": bearing} for n in "xy"})
    for name, onset in (("x", 45), ("y", 40)):
        story.record(range(onset), channel=name)
        story.record(range(onset, 50), damage(1), channel=name, diagnoses=named("outer_race", name))
    assert "echo of y" in story.run().scores(component="x")[-1]["reason"]
    assert "echo" not in story.scores(component="y")[-1]["reason"]


def test_a_named_fault_makes_a_small_rise_a_warning(tmp_path):
    def states(folder, **columns):
        story = Scenario(tmp_path / folder)
        story.record(range(40))
        story.record(range(40, 46), {"kurtosis": 1.13}, **columns)
        return story.run().states()[-1]

    assert (states("plain"), states("named", diagnoses=named("cage"))) == ("w", "W")


def test_a_possible_echo_is_a_caution_also_when_a_zone_raised_the_state(tmp_path):
    part = {"bearing": {"orders": {"outer_race": 7.1}}, "zones": "generator"}
    story = Scenario(tmp_path, components={name: {"channels": [name]} | part for name in "xy"})
    for name, onset in (("x", 5), ("y", 0)):
        lines = named("outer_race", name)
        story.record(range(onset, 10), channel=name, velocity_rms=7, diagnoses=lines)
    [echo] = (each for each in findings(story.fleet, story.run().store) if each.component == "x")
    assert echo.evidence == "In level zone C: velocity RMS 7 over its limit of 6."
    assert echo.cautions == ["This may be an echo of y, which showed the same fault rate first."]


def test_one_diagnosis_alone_names_no_fault(story):
    story.record(
        range(40, 46), damage(1), diagnoses=lambda step: named("cage") if step == 44 else None
    )
    assert [row["fault"] for row in story.run().scores()[42:]] == [None] * 4
