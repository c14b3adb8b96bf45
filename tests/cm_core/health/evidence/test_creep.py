"""Small rises that add up. Snapshots are a day apart."""

import pytest

from tests.scenarios import TREND, Scenario, at, gain

ONLY_RMS = TREND | dict.fromkeys([*gain(1).keys() - {"rms"}, "crest_factor", "ise_mean"])


def daily(tmp_path, level):
    story = Scenario(tmp_path)
    story.record(range(0, 400, 2), lambda step: {"rms": level(step / 2)}, **ONLY_RMS)
    return story.run()


def creep(day):
    return 1.08 ** (max(day - 90, 0) / 30)


def test_a_level_that_creeps_up_by_8_per_cent_a_month_is_one_alarm_within_100_days(tmp_path):
    [alarm] = daily(tmp_path, creep).alarms()
    assert at(2 * 90) < alarm["opened"] <= at(2 * 190) and alarm["closed"] is None
    assert alarm["reason"].startswith("Creeping up for months, since its first baseline: RMS +")


def test_a_small_step_that_stays_is_no_creep(tmp_path):
    assert daily(tmp_path, lambda day: 1 + 0.2 * (day > 100)).alarms() == []


@pytest.mark.parametrize(("creeping", "warned"), [("ABCD", []), ("A", ["A"])])
def test_a_creep_that_the_whole_fleet_shares_is_a_season(tmp_path, creeping, warned):
    story = Scenario(tmp_path, "ABCD")
    for name in "ABCD":
        level = creep if name in creeping else lambda day: 1
        story.record(range(0, 380, 4), lambda step, f=level: {"rms": f(step / 2)}, name, **ONLY_RMS)
    assert [alarm["turbine"] for alarm in story.run().alarms()] == warned


def noisy_start(day):
    return 1.25 ** ((day < 20) * (-1) ** int(day))


@pytest.mark.parametrize(("kurtosis", "state"), [(0, "watch"), (0.4, "warning")])
def test_a_rise_that_the_first_scatter_allows_warns_only_with_impacts(tmp_path, kurtosis, state):
    def factors(step):
        return {
            "rms": noisy_start(step / 2) * creep(step / 2),
            "kurtosis": creep(step / 2) ** kurtosis,
        }

    story = Scenario(tmp_path)
    story.record(range(0, 500, 2), factors, **ONLY_RMS)
    last = story.run().scores()[-1]
    assert last["state"] == state
    assert ("level rising, no impacts" in last["reason"]) == (state == "watch")


def test_a_higher_warning_ratio_holds_for_a_creep_too(tmp_path):
    story = Scenario(tmp_path, alarms={"warning_ratio": 2.5})
    story.record(range(0, 400, 2), lambda step: {"rms": creep(step / 2)}, **ONLY_RMS)
    assert story.run().states()[-1] == "w"
