"""A candidate takes over only for a reason, and each baseline says how sharp it is."""

import pytest

from cm_core.config.overlay import with_settings
from tests.scenarios import TREND, Scenario, at, damage, gain


def taken(story):
    return story.run().store.baselines.frame().query("accepted")


def test_a_bearing_that_does_not_change_keeps_its_champion(story):
    story.record(range(40, 400))
    assert list(taken(story).reason) == ["first_fit"]
    fits = story.store.baselines.frame()
    assert list(fits.reason[1:]) == ["no_change"] * (len(fits) - 1) and len(fits) > 20
    assert fits.verdict.iloc[-1].endswith("so the champion stays.")
    assert {row["model_version"] for row in story.scores()[20:]} == {fits.model_version[0]}


def test_new_speeds_are_a_reason(story):
    story.record(range(40, 70), rpm=1000)
    assert list(taken(story).reason)[:2] == ["first_fit", "new_conditions"]
    assert taken(story).coverage.iloc[1] == 1


def test_a_level_that_settles_is_a_drift(story):
    story.record(range(40, 300), gain(0.8))
    last = taken(story).iloc[-1]
    assert last.reason == "drift" and last.drift == pytest.approx(-0.2, abs=0.06)


def test_a_false_alarm_is_a_reason(story):
    story.record(range(40, 60), damage(1))
    story.event(50, "false_alarm")
    assert list(taken(story).query("time > @at(40)").reason)[:1] == ["event"]


def test_changed_settings_are_a_reason(tmp_path):
    own = {"bearing": {"baseline": {"training_snapshots": 100}}}
    change = {"since": at(60).isoformat(), "components": own}
    story = Scenario(tmp_path)
    story.fleet = with_settings(story.fleet, {"turbines": {"A": {"changes": [change]}}})
    story.record(range(100))
    assert list(taken(story).reason) == ["first_fit", "settings"]


@pytest.mark.parametrize(("share", "state"), [(0.75, "."), (1.25, "W")])
def test_the_smallest_rise_is_where_warnings_begin(tmp_path, share, state):
    story = Scenario(tmp_path, alarms={"watch_ratio": 2, "warning_ratio": 2})
    story.record(range(40), **TREND)
    [first] = taken(story).itertuples()
    assert first.scatter == pytest.approx(0.06, abs=0.015) and first.drift == 0
    story.record(range(40, 44), gain((1 + first.smallest_rise) ** share), **TREND)
    assert story.run().states()[-1] == state


def test_coverage_leaves_out_what_is_parked_and_counts_what_is_unknown(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(30), rpm=lambda step: {3: 1000, 4: 0, 5: 0}.get(step, 1500))
    assert taken(story).coverage.iloc[0] == 19 / 20
