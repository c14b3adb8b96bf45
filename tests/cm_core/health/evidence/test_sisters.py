"""The fleet reference."""

import pytest

from tests.scenarios import Scenario, damage, gain, named

GAINS = {"B": 0.8, "C": 1.0, "D": 1.15, "E": 1.3}


@pytest.fixture
def farm(tmp_path):
    """Four healthy sisters with gains of their own. Turbine A is left to the test."""
    scenario = Scenario(tmp_path, turbines="ABCDE")
    for turbine, factor in GAINS.items():
        scenario.record(range(60), gain(factor), turbine)
    return scenario


def test_a_new_turbine_is_scored_from_its_first_snapshot(farm):
    farm.record(range(30, 60), gain(1.4))
    assert farm.run().states() == "." * 30
    versions = [row["model_version"] for row in farm.scores()]
    assert [version.startswith("sisters-") for version in versions] == [True] * 20 + [False] * 10


def test_a_bearing_that_was_damaged_while_it_learned_is_exposed(farm):
    farm.record(range(60), damage(4))
    last = farm.run().scores()[-1]
    assert last["state"] == "warning" and "sister turbines" in last["reason"]
    assert last["novelty"] < last["threshold"] < last["fleet_novelty"]
    assert [alarm["turbine"] for alarm in farm.alarms()] == ["A"]


def test_a_turbine_found_sound_is_no_longer_held_against_its_sisters(farm):
    farm.record(range(60), damage(4))
    farm.event(40, "false_alarm")
    assert farm.run().states()[40:] == "W" + "." * 19


def test_two_sisters_are_too_few(tmp_path):
    story = Scenario(tmp_path, turbines="ABC")
    for turbine in "BC":
        story.record(range(40), turbine=turbine)
    story.record(range(30, 40), damage(4))
    assert story.run().states() == "L" * 10


def test_a_change_that_all_share_is_marked_and_hides_no_fault(farm):
    farm.record(range(60))
    for turbine, factor in {"A": 1, **GAINS}.items():
        shared = gain(factor) | {"band_2_rms": 2.5 * factor}
        farm.record(range(60, 80), shared, turbine)
    farm.record(range(70, 80), {"band_2_rms": 2.5} | damage(1))
    assert farm.run().states("B")[62:] == "w" * 18
    assert all(row["fleet_wide"] for row in farm.scores("B")[60:])
    assert farm.states()[62:].replace("A", "W") == "w" * 10 + "W" * 8


def test_named_faults_in_every_turbine_are_no_shared_change(farm):
    farm.record(range(60))
    for turbine in "ABCDE":
        farm.record(range(60, 66), damage(2), turbine, diagnoses=named("outer_race"))
    assert len(farm.run().alarms("damage")) == 5


def test_a_gross_change_is_damage_however_many_share_it(farm):
    farm.record(range(60))
    for turbine in "ABCDE":
        farm.record(range(60, 66), damage(10), turbine)
    assert len(farm.run().alarms("damage")) == 5


@pytest.mark.parametrize("change", [{"band_2_rms": 10}, {"kurtosis": 2}])
def test_a_gross_change_in_one_indicator_is_damage_however_many_share_it(farm, change):
    farm.record(range(60))
    for turbine in "ABCDE":
        farm.record(range(60, 66), change, turbine)
    assert len(farm.run().alarms("damage")) == 5


def test_a_change_that_the_sisters_showed_weeks_ago_excuses_nothing_now(farm):
    farm.record(range(96), lambda step: {"band_2_rms": 2.5 if step >= 90 else 1})
    for turbine, factor in GAINS.items():
        farm.record(range(60, 63), gain(factor) | {"band_2_rms": 2.5 * factor}, turbine)
    assert farm.run().states()[-1] == "W"


def test_sisters_that_went_out_of_service_long_ago_do_not_speak(farm):
    farm.record(range(200, 205))
    assert farm.run().states() == "L" * 5


def test_a_turbine_whose_sensor_reads_well_over_twice_as_high_is_like_its_sisters(farm):
    farm.record(range(30, 40), gain(2.6))
    assert farm.run().states() == "." * 10
