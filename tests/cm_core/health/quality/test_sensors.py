"""Faults of the measuring chain raise `sensor` or `no_data`, never `damage`."""

import math
from datetime import UTC, datetime

import pytest

from tests.scenarios import TREND, Scenario, at, damage, gain

FAULTS = {
    "flat signal": (damage(5), {"flat_fraction": 1.0}),
    "clipped signal": ({"kurtosis": 0.6, "band_5_rms": 3}, {"clipped_fraction": 0.1}),
    "drop-outs": (damage(2), {"flat_fraction": 0.05}),
    "drifting offset": (damage(2), {"offset": 9.0, "offset_drift": 0.6}),
    "repeated recording": (None, {"content": "39"}),
    "gain changed by ×2": (gain(2), {}),
    "gain changed by ×0.": (gain(0.3), {}),
    "almost no signal": (gain(0.01) | {"svd_entropy": 2}, {"power_kw": 900}),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_sensor_fault_is_named_never_learned_and_closes_once_mended(story, fault):
    factors, columns = FAULTS[fault]
    story.record(range(40, 100), factors, **columns)
    story.record(range(100, 110))
    assert story.run().states()[40:] == "_" * 60 + "." * 10
    [alarm] = story.alarms()
    assert (alarm["kind"], alarm["opened"], alarm["closed"]) == ("sensor", at(41), at(105))
    assert fault in alarm["reason"]
    assert story.store.baselines.frame().trained_to.max() < at(40)


def test_one_spoiled_recording_raises_nothing(story):
    story.record(range(40, 50), flat_fraction=lambda step: float(step == 42))
    assert story.run().alarms() == []


def test_a_constant_offset_is_no_fault(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(30), offset=9.81)
    assert story.run().states()[-10:] == "." * 10


def test_the_other_channel_goes_on_watching(tmp_path):
    story = Scenario(tmp_path, components={"bearing": {"channels": ["x", "y"]}})
    story.record(range(50), flat_fraction=lambda step: float(step >= 30))
    story.record(range(50), lambda step: damage(step >= 45), channel="y")
    assert story.run().states()[30:] == "." * 16 + "wWWW"
    assert [alarm["kind"] for alarm in story.alarms()] == ["sensor", "damage"]


def test_impacts_that_overload_the_sensor_are_damage(story):
    story.record(range(40, 44), damage(8), clipped_fraction=0.02)
    assert [alarm["kind"] for alarm in story.run().alarms()] == ["damage"]


def test_a_level_that_creeps_up_evenly_is_damage_not_gain(story):
    story.record(range(40, 70), lambda step: gain(1.05 ** (step - 40)))
    assert [alarm["kind"] for alarm in story.run().alarms()] == ["damage"]


def test_a_level_that_climbs_fast_and_evenly_is_damage_not_gain(story):
    story.record(range(40, 46), lambda step: gain(1.45 ** (step - 39)))
    assert [alarm["kind"] for alarm in story.run().alarms()] == ["damage"]


def test_without_a_speed_only_a_long_silence_is_a_sensor_fault(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(40), rpm=None)
    story.record(range(40, 60), gain(0.01) | {"svd_entropy": 2}, rpm=None, flat_fraction=0.1)
    assert [(alarm["kind"], alarm["opened"]) for alarm in story.run().alarms()] == [
        ("sensor", at(54))
    ]


def test_damage_behind_a_wrong_gain_is_still_found(story):
    story.record(range(40, 50), gain(2))
    story.record(range(50, 60), gain(2) | {"kurtosis": 2, "band_5_rms": 6})
    assert len(story.run().alarms("damage")) == 1


def test_a_dead_sensor_does_not_close_a_damage_alarm(story):
    story.record(range(40, 44), damage(1))
    story.record(range(44, 90), flat_fraction=1.0)
    assert story.run().alarms("damage")[0]["closed"] is None
    assert story.status()["state"] == "warning" and "flat" in story.status()["note"]


def test_silence_opens_no_data_and_the_next_snapshot_closes_it(story):
    assert story.run(now=at(42)).alarms() == []
    [alarm] = story.run(now=at(50)).alarms()
    assert (alarm["kind"], alarm["opened"], alarm["closed"]) == ("no_data", at(43), None)
    assert story.status()["note"] == "No snapshot since 2024-01-20 12:00 UTC."
    story.record([55])
    assert story.run().alarms() == [alarm | {"closed": at(55), "closed_by": "recovered"}]


def test_an_archive_measures_silence_by_its_own_newest_snapshot(tmp_path):
    story = Scenario(tmp_path, turbines="ABC")
    story.record(range(30))
    story.record(range(20), turbine="B")
    assert [(alarm["turbine"], alarm["kind"]) for alarm in story.run().alarms()] == [
        ("B", "no_data")
    ]
    assert (story.status("C")["state"], story.status("C")["note"]) == (None, "No snapshot yet.")


def test_one_silent_channel_is_named(tmp_path):
    story = Scenario(tmp_path, components={"bearing": {"channels": ["x", "y"]}})
    story.record(range(30))
    story.record(range(20), channel="y")
    assert story.run().alarms()[0]["reason"].startswith("No snapshot from y since")


@pytest.mark.parametrize(("factors", "columns"), [(gain(0.5), {}), (gain(1), {"offset": 9.0})])
def test_a_lasting_sensor_fault_does_not_hide_later_damage(story, factors, columns):
    story.record(range(40, 60), factors, **columns)
    damaged = {name: x * factors.get(name, 1) for name, x in damage(5).items()}
    story.record(range(60, 70), factors | damaged, **columns)
    assert [alarm["kind"] for alarm in story.run().alarms()] == ["sensor", "damage"]


def test_a_few_odd_snapshots_do_not_turn_a_settled_gain_into_damage(story):
    story.record(
        range(40, 70), lambda step: gain(3) | ({"band_2_rms": 9} if 55 < step < 60 else {})
    )
    assert [alarm["kind"] for alarm in story.run().alarms()] == ["sensor"]


def test_a_trend_that_drops_to_zero_is_a_sensor_fault(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(45), lambda step: gain(step < 40), **TREND)
    assert [alarm["kind"] for alarm in story.run().alarms()] == ["sensor"]


def test_a_dead_speed_signal_is_pointed_out(story):
    story.record(range(40, 52), rpm=0)
    assert "check the speed signal" in story.run().status()["note"]
    story.record(range(40, 52), gain(0.05), rpm=0)
    assert "speed signal" not in story.run().status()["note"]


def test_wind_that_moves_all_levels_is_no_gain_change_where_speed_is_unknown(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(120), lambda step: gain(1.4 ** math.sin(step**2)), rpm=None)
    assert story.run().alarms() == [] and "_" not in story.states()


def test_a_silence_that_was_seen_by_looking_ahead_does_not_stick(story):
    assert len(story.run(now=at(50)).alarms()) == 1
    assert [alarm["closed_by"] for alarm in story.run().alarms()] == ["withdrawn"]
    assert story.status()["note"] is None


def test_a_silence_that_a_scheduled_run_saw_stays_in_a_run_by_hand(story):
    [alarm] = story.run(now=datetime.now(UTC)).alarms()
    assert story.run().alarms() == [alarm]


def test_stops_that_the_speed_does_not_show_are_no_sensor_fault_until_they_last(tmp_path):
    def level(step):
        return gain(0.01 if step % 20 < 8 or step >= 100 else 1)

    story = Scenario(tmp_path)
    story.record(range(8, 120), level, **TREND)
    assert [(each["kind"], each["opened"]) for each in story.run().alarms()] == [
        ("sensor", at(114))
    ]


@pytest.mark.parametrize("columns", [{"rpm": 0}, {"rpm": None}, {"speed_variation": 0.5}])
def test_a_dead_speed_signal_opens_a_sensor_alarm(story, columns):
    story.record(range(40, 58), **columns)
    story.record(range(58, 66))
    [alarm] = story.run().alarms()
    assert (alarm["kind"], alarm["opened"], alarm["closed"]) == ("sensor", at(54), at(63))
    assert "check the speed signal" in alarm["reason"]


def test_a_long_standstill_is_no_fault(story):
    story.record(range(40, 80), gain(0.05), rpm=0)
    assert story.run().alarms() == []


def test_trend_levels_that_all_rise_threefold_are_no_change_of_gain(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(45), lambda step: gain(1 if step < 40 else 3), **TREND)
    assert [alarm["kind"] for alarm in story.run().alarms()] == ["damage"]


def test_an_input_that_only_toggles_its_last_bit_is_flat(story):
    story.record(range(40, 43), distinct_values=2)
    assert "flat signal" in story.run().alarms("sensor")[0]["reason"]


def test_without_bands_a_doubled_level_cannot_be_put_down_to_the_gain(tmp_path):
    story, no_bands = Scenario(tmp_path), dict.fromkeys(gain(1).keys() - {"rms"})
    story.record(range(45), lambda step: gain(1 if step < 40 else 2), **no_bands)
    assert [alarm["kind"] for alarm in story.run().alarms()] == ["damage"]


def test_a_logger_that_records_hourly_may_rest_through_a_calm_day(tmp_path):
    story = Scenario(tmp_path)
    story.record([hour / 12 for hour in (*range(10), *range(40, 45))])
    assert story.run().alarms() == []
