"""When speeds stop arriving, snapshots are judged against all the learned ones."""

import math

import pytest

from tests.scenarios import Scenario, at, damage, gain


def rpm(step):
    return 1350 + 250 * math.sin(step * 0.9)


def blind(story, steps, factors=lambda step: {}):
    """The turbine turns as before, but its speed is not reported."""

    def at_speed(step):
        own, levels = factors(step), gain((rpm(step) / 1500) ** 1.5)
        return own | {name: x * own.get(name, 1) for name, x in levels.items()}

    story.record(steps, at_speed, rpm=None)
    return story.run()


@pytest.fixture
def story(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(60), rpm=rpm)
    return story


def test_a_healthy_bearing_stays_normal_at_every_speed_and_status_says_how_it_is_judged(story):
    assert blind(story, range(60, 72)).states()[60:] == "." * 12
    assert "without the speed" in story.status()["note"]


def test_a_climb_is_raised_and_is_not_learned_however_long_the_speeds_stay_away(story):
    blind(story, range(60, 150), lambda step: damage(min(max(step - 62, 0) / 4, 2)))
    [alarm] = story.alarms("damage")
    assert at(62) < alarm["opened"] <= at(70) and set(story.states()[70:]) <= {"W", "A"}
    assert [each["closed"] for each in story.alarms("sensor")] == [None]


def test_snapshots_are_judged_again_when_their_speeds_come(story):
    slow = [step for step in range(60, 110) if rpm(step) < 1200]
    rise = dict.fromkeys(("rms", "envelope_rms", "band_5_rms"), 1.6)
    assert blind(story, slow, lambda step: rise).alarms("damage") == []
    story.record(slow, rise, rpm=rpm)
    assert len(story.run().alarms("damage")) == 1


def test_later_snapshots_with_a_speed_can_clear_what_was_raised_without(story):
    blind(story, range(60, 64), lambda step: damage(2))
    story.record(range(64, 80), rpm=rpm)
    assert [alarm["closed_by"] for alarm in story.run().alarms()] == ["recovered"]


def test_a_false_alarm_without_speeds_is_not_raised_again(story):
    story.event(65, "false_alarm")
    blind(story, range(60, 78), lambda step: {"kurtosis": 1.5})
    assert [alarm["closed_by"] for alarm in story.alarms("damage")] == ["false_alarm"]
