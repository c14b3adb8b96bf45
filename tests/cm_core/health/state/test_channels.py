"""A bearing that is heard on several channels, or no longer as it was."""

import pytest

from tests.scenarios import TREND, Scenario, at, damage, gain, named

PAIR = {"bearing": {"channels": ["x", "y"]}}


@pytest.fixture
def pair(tmp_path):
    return Scenario(tmp_path, components=PAIR)


def test_a_sound_channel_that_is_recorded_more_often_does_not_clear_the_alarm(pair):
    pair.record(range(60), lambda step: damage(2 * (step >= 40)))
    pair.record([step / 10 + 0.01 for step in range(600)], channel="y")
    assert [(alarm["opened"], alarm["closed"]) for alarm in pair.run().alarms()] == [(at(42), None)]
    assert pair.status()["novelty"] > pair.status()["threshold"]


def test_nor_does_one_that_outlasts_the_damaged_channel(pair):
    pair.record(range(45), lambda step: damage(step >= 40))
    pair.record(range(120), channel="y")
    assert set(pair.run().states()[42:]) == {"W"}


def test_the_damaged_channel_itself_does(pair):
    pair.record(range(60), lambda step: damage(40 <= step < 43))
    pair.record([step + 0.01 for step in range(60)], channel="y")
    assert [alarm["closed"] for alarm in pair.run().alarms()] == [at(49)]


@pytest.mark.parametrize(
    ("columns", "state"),
    [({"velocity_rms": 7}, "warning"), ({"diagnoses": named("cage")}, "watch")],
)
def test_a_zone_and_fault_lines_persist_between_other_channels_snapshots(tmp_path, columns, state):
    part = {"channels": ["x", "y", "z"], "zones": "generator"}
    story = Scenario(tmp_path, components={"bearing": part})
    story.record(range(6), **{"velocity_rms": 1} | columns)
    for delay, name in ((0.01, "y"), (0.02, "z")):
        story.record([step + delay for step in range(6)], channel=name, velocity_rms=1)
    assert story.run().status()["state"] == state


def test_remaining_life_does_not_depend_on_channels_being_recorded_together(tmp_path):
    def status(delay):
        story = Scenario(tmp_path / str(delay), components={"bearing": {"channels": list("xyz")}})
        story.record(range(80), lambda step: damage(max(step - 40, 0) / 5))
        for place, name in enumerate("yz", 1):
            story.record([step + place * delay for step in range(80)], channel=name)
        return story.run().status()

    together, apart = status(0), status(0.001)
    for column in ("rul_days_p10", "rul_days_p50", "health_indicator", "novelty"):
        assert apart[column] == pytest.approx(together[column], rel=0.1)


def test_the_silence_of_the_last_channel_is_an_alarm_of_its_own(pair):
    pair.record(range(30))
    pair.record(range(60), channel="y")
    alarms = sorted(pair.run(now=at(80)).alarms(), key=lambda alarm: alarm["opened"])
    assert [(a["opened"], a["closed"]) for a in alarms] == [(at(33), at(63)), (at(63), None)]
    assert pair.status()["note"].startswith("No snapshot since 2024-01-30")


def test_an_alarm_is_held_when_the_indicator_behind_it_is_no_longer_given(story):
    story.record(range(40, 45), {"band_5_rms": 2.2})
    story.record(range(45, 120), band_5_rms=None)
    assert set(story.run().states()[42:]) == {"W"}
    assert "cannot clear by itself" in story.status()["note"]


def test_a_fault_that_grows_while_a_new_sensor_is_learned_does_not_clear(story):
    story.record(range(40, 140), lambda step: damage(min(0.7 + (step - 40) / 5, 6)))
    story.event(43, "sensor_change")
    assert set(story.run().states()[43:]) <= {"W", "A"}
    story.event(130, "false_alarm")
    assert story.run().status()["state"] == "normal"


def test_a_baseline_without_speed_does_not_clear_what_one_with_speed_found(story):
    story.record(range(40, 140), damage(1), rpm=lambda step: 1500 if step < 45 else None)
    assert story.run().states()[-1] == "W"
    assert "without the speed" in story.status()["note"]


def test_a_neighbour_does_not_inherit_the_damage_of_a_bearing_replaced_with_its_sensor(tmp_path):
    story = Scenario(tmp_path, components={name: {"channels": ["x"]} for name in ("front", "rear")})
    story.record(range(100), lambda step: damage(2 * (40 <= step <= 50)) if step <= 50 else gain(2))
    for kind in ("replacement", "sensor_change"):
        story.event(50, kind, component="front")
    assert story.run().states(component="rear")[-20:] == "." * 20


def test_an_export_with_other_indicators_is_not_blamed_on_the_speed(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(30), **TREND)
    empty = dict.fromkeys([*gain(1), "kurtosis", "crest_factor"])
    story.record([30], peak=8, **TREND, **empty)
    assert "none of the indicators" in story.run().scores()[-1]["reason"]
