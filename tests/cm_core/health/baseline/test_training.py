"""What a baseline learns, and under which conditions it speaks."""

import json
import math

import pytest

from cm_core.health.baseline.model import Baseline
from tests.scenarios import LEVELS, STEADY, TREND, Scenario, at, damage, gain

# A wider band raises the levels unevenly, and the impacts a little.
WIDER_BAND = damage(3) | {"kurtosis": 1.15}


def windy(step):
    return 1350 + 300 * math.sin(step * 0.9)


def test_speed_is_corrected_for_and_a_fault_at_low_speed_is_seen(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(100), rpm=windy)
    # Even so it is quieter than a healthy bearing at full speed.
    story.record(range(100, 104), {"rms": 1.5, "band_5_rms": 1.9, "envelope_rms": 1.8}, rpm=1060)
    states = story.run().states()
    assert set(states[20:100]) == {"."} and states[-1] == "W"


def test_power_is_corrected_for_at_one_speed(tmp_path):
    def power(step):
        return 1100 + 900 * math.sin(step * 0.9)

    story = Scenario(tmp_path)
    story.record(range(80), lambda step: gain(math.exp(power(step) / 2500)), power_kw=power)
    story.record(range(80, 84), {"band_5_rms": 2.6}, power_kw=250)
    states = story.run().states()
    assert set(states[20:80]) == {"."} and states[-1] == "W"


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"rpm": 0}, "Parked"),
        ({"rpm": 120}, "idling"),
        ({"speed_variation": 0.4}, "Transient"),
        ({"rpm": 1000}, "Outside the learned conditions, at 1000 rpm"),
    ],
)
def test_a_snapshot_at_unlike_conditions_is_skipped_with_its_reason(story, columns, reason):
    story.record([40], **columns)
    last = story.run().scores()[-1]
    assert (last["state"], last["novelty"]) == ("skipped", None) and reason in last["reason"]
    assert (story.status()["state"], story.status()["last_snapshot"]) == ("normal", at(40))


def test_parked_snapshots_are_not_learned_even_without_a_speed(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(60), lambda step: gain(0.02 if step % 3 == 0 else 1), rpm=None)
    assert story.run().states()[33:] == "_.." * 9
    assert story.alarms() == []


def test_a_new_range_of_speed_is_learned_in_time(story):
    story.record(range(40, 80), rpm=1000)
    story.record(range(80, 84), damage(1), rpm=1000)
    states = story.run().states()
    assert states[40:50] == "_" * 10 and states[65:] == "." * 16 + "wWW"


def test_a_long_run_of_skipped_snapshots_is_noted(story):
    story.record(range(40, 52), rpm=0)
    assert story.run().status()["note"].startswith("Every snapshot after 2024-01-20 12:00 UTC was")


def test_baseline_does_not_learn_a_fault_that_grows_over_three_years(story):
    story.record(range(40, 2200, 2), lambda step: damage(1.2 * step / 2200))
    assert story.run().states()[-1] == "W"
    assert len(story.alarms()) == 1
    assert len(story.store.baselines.frame()) > 20


def test_retraining_follows_the_schedule_and_leaves_the_newest_snapshots_out(tmp_path):
    story = Scenario(tmp_path, schedule={"retrain": "0 0 1 * *"})
    story.record(range(400))
    late = story.run().store.baselines.frame().query("time >= '2024-05-01T00:00Z'")
    assert [f"{time:%m-%d}" for time in late.time] == ["05-01", "06-01", "07-01"]
    assert ((late.time - late.trained_to).dt.days >= 5).all()


def test_a_fit_that_fails_on_held_back_snapshots_is_refused(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(25), lambda step: damage(3 * (step % 5 == 2)))
    rows = story.run().store.baselines.frame()
    assert not rows.accepted.any() and rows.model.isna().all()
    assert rows.verdict[0].startswith("Refused for x: 4 of 4 held-back")
    assert set(story.states()) == {"L"}


def test_a_new_sample_rate_is_learned_anew_without_an_alarm(story):
    story.record(range(40, 70), WIDER_BAND, sample_rate_hz=25_600)
    assert story.run().states()[40:] == "L" * 20 + "." * 10
    assert "sample rate" in story.scores()[45]["reason"]


@pytest.mark.parametrize("rpm", [1500, windy], ids=["steady", "windy"])
@pytest.mark.parametrize("change", ["sensor", "rate"])
def test_a_fault_that_grows_while_a_bearing_is_learned_anew_is_not_learned(tmp_path, change, rpm):
    def wearing(step):
        wear = damage(min(2, max(0, (step - 43) / 8)))
        return {name: wear.get(name, 1) * (0.6 if name in LEVELS else 1) for name in LEVELS | wear}

    story = Scenario(tmp_path)
    story.record(range(40), rpm=rpm)
    story.record(range(40, 100), wearing, rpm=rpm, sample_rate_hz=12_800 * (1 + (change == "rate")))
    if change == "sensor":
        story.event(39, "sensor_change")
    assert set(story.run().states()[64:]) <= set("WA")


@pytest.mark.parametrize("speed", ["given", "lost", "never given"])
def test_a_wind_that_rises_while_a_bearing_is_learned_anew_is_not_wear(tmp_path, speed):
    def rpm(step):
        return 1050 + 30 * (step - 40) if 40 <= step < 60 else windy(step)

    story = Scenario(tmp_path)
    for steps, has_speed in (
        (range(40), speed != "never given"),
        (range(40, 120), speed == "given"),
    ):
        if has_speed:
            story.record(steps, rpm=rpm)
        else:
            story.record(steps, lambda step: gain((rpm(step) / 1500) ** 1.5), rpm=None)
    if speed != "lost":
        story.event(39, "sensor_change")
    assert set(story.run().states()[60:]) == {"."}


def test_a_stored_baseline_gives_the_stored_novelty(tmp_path):
    story = Scenario(tmp_path, components={"bearing": {"channels": ["x", "y"]}})
    for channel in "xy":
        story.record(range(66), lambda step: damage(step > 58), channel=channel, rpm=windy)
    champion = story.run().store.baselines.frame().query("accepted").iloc[-1]
    baseline = Baseline.from_json(champion.model)
    scores = story.store.scores.frame().query("model_version == @baseline.version")
    again = scores.merge(baseline.novelty_of(story.store.features.frame()), on="time")
    assert len(again) > 5 and list(again.novelty_x) == list(again.novelty_y)


@pytest.mark.parametrize(("factors", "columns"), [(gain(12), {}), (None, {"rpm": 9999})])
def test_one_wild_first_snapshot_does_not_stop_the_learning(tmp_path, factors, columns):
    story = Scenario(tmp_path)
    story.record([0], factors, **columns)
    story.record(range(1, 40))
    assert story.run().states()[25:] == "." * 15


def test_a_baseline_of_idling_gives_way_to_one_of_running(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(120), rpm=lambda step: 20 if step < 25 else 1500)
    story.record(range(120, 124), damage(1))
    assert story.run().states()[90:] == "." * 31 + "wWW"
    assert len(story.alarms()) == 1


def test_the_sense_of_rotation_does_not_matter(story):
    story.record(range(40, 45), rpm=-1500)
    assert story.run().states()[40:] == "....."


def test_a_fault_that_was_growing_while_it_learned_is_not_retrained_away(tmp_path):
    story = Scenario(tmp_path, baseline={})
    story.record(range(240), lambda step: damage(step / 30))
    assert len(story.run().alarms("damage")) == 1


def test_plain_damage_at_an_unknown_speed_is_reported_and_not_learned(story):
    story.record(range(40, 100), damage(3), rpm=1000)
    assert set(story.run().states()[42:]) <= {"W", "A"}


@pytest.mark.parametrize("setup", [{"rpm": None}, {"sample_rate_hz": 25_600}])
def test_a_change_of_setup_does_not_make_a_damaged_bearing_healthy(story, setup):
    story.record([5], **setup)
    story.record(range(40, 50), damage(2))
    story.record(range(50, 130), damage(2), **setup)
    assert [alarm["closed"] for alarm in story.run().alarms("damage")] == [None]


def test_damage_that_only_one_of_three_alternating_setups_shows_is_found(tmp_path):
    story, rates = Scenario(tmp_path), (1000, 5000, 25_000)
    story.record(
        range(90),
        lambda step: damage(2 * (step > 75 and step % 3 == 2)),
        sample_rate_hz=lambda step: rates[step % 3] + step / 100,
    )
    assert len(story.run().alarms("damage")) == 1


def test_a_source_with_nothing_but_velocity_gets_a_baseline(tmp_path):
    story, nothing = Scenario(tmp_path), dict.fromkeys([*LEVELS, *STEADY]) | TREND
    story.record(range(44), velocity_rms=lambda step: 2 + 2 * (step >= 40), **nothing)
    assert story.run().states()[39:] == "..wWW"


def methods(**groups):
    return json.dumps({group: f"{method}@1" for group, method in groups.items()})


def test_indicators_by_other_settings_are_learned_anew_and_are_no_damage(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(50), methods=methods(levels="a"))
    story.record(range(50, 80), {"band_2_rms": 2.2}, methods=methods(levels="b"))
    assert story.run().states()[20:] == "." * 30 + "L" * 20 + "." * 10
    assert story.alarms() == []


def test_other_settings_do_not_close_a_warning(tmp_path):
    story = Scenario(tmp_path)
    story.record(
        range(150), lambda step: damage(step >= 40), methods=lambda step: methods(levels=step < 50)
    )
    assert set(story.run().states()[43:]) <= {"W", "A"}


@pytest.mark.parametrize("change", ["sensor", "rate"])
def test_impacts_that_step_in_with_a_new_sensor_or_rate_are_not_learned(story, change):
    story.record(range(40, 70), damage(3), sample_rate_hz=12_800 * (1 + (change == "rate")))
    if change == "sensor":
        story.event(39, "sensor_change")
    assert set(story.run().states()[62:]) <= set("WA")
    assert "kurtosis" in story.scores()[-1]["reason"]


@pytest.mark.parametrize(("rise", "last_state"), [(5, "W"), (1.7, ".")])
def test_a_rise_while_it_first_learns_is_running_in_only_up_to_twofold(tmp_path, rise, last_state):
    story = Scenario(tmp_path)
    story.record(range(30), lambda step: gain(rise ** min(max(step - 4, 0) / 12, 1)), **TREND)
    assert story.run().states()[-1].replace("A", "W") == last_state


def test_a_noisy_start_gives_way_to_the_quiet_that_follows(tmp_path):
    def level(step):
        return gain(8 if step < 25 else 1 + max(step - 130, 0) / 100)

    story = Scenario(tmp_path, baseline={"learning_snapshots": 20, "training_snapshots": 40})
    story.record(range(220), level, **TREND)
    states = story.run().states()
    assert set(states[20:130]) == {"."} and states[-1] == "W"


def test_speeds_that_scatter_more_than_the_first_one_raise_no_alarm(tmp_path):
    def rough(step):
        return gain(math.exp(0.3 * math.sin(step**2)))

    story = Scenario(tmp_path)
    story.record(range(40), **TREND)
    story.record(range(40, 200), rough, rpm=lambda step: 3 * windy(step), **TREND)
    assert story.run().alarms() == [] and story.states()[-20:].count(".") > 15


def test_without_the_power_more_load_at_top_speed_is_no_damage(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(60), rpm=windy, **TREND)
    story.record(range(60, 70), gain(1.6), rpm=1650, **TREND)
    story.record(range(70, 74), gain(1.6), rpm=1200, **TREND)
    assert story.run().states()[60:] == "." * 11 + "wWW"


def test_new_speeds_are_learned_without_waiting_for_a_yearly_retraining(tmp_path):
    story = Scenario(tmp_path, schedule={"retrain": "0 0 1 12 *"})
    story.record(range(60), rpm=lambda step: 1500 if step < 30 else 1000)
    assert story.run().states()[-10:] == "." * 10


def test_an_indicator_that_few_examples_have_is_not_judged_by_them(tmp_path):
    story = Scenario(tmp_path)
    story.record(range(30), band_5_rms=lambda step: 0.1 if step < 2 else 0.8 if step > 20 else None)
    assert set(story.run().states()[20:]) == {"."}
