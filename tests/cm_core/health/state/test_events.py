"""What events do to baselines, states and alarms."""

import math

from cm_core.health.state.states import urgency
from tests.scenarios import Scenario, at, damage, gain, named


def test_a_replacement_closes_the_alarm_and_the_new_bearing_becomes_normal(story):
    story.record(range(40, 50), damage(1))
    story.event(49, "replacement")
    assert (story.run().status()["state"], story.status()["act_by"]) == ("learning", None)
    story.record(range(50, 90), gain(1.9))
    assert story.run().states()[49:] == "W" + "L" * 20 + "." * 20
    [alarm] = story.alarms()
    assert (alarm["closed"], alarm["closed_by"]) == (at(49), "replacement")


def test_a_false_alarm_is_learned_with_its_scatter_and_later_damage_is_still_found(story):
    def rattle(step):
        return {"kurtosis": 2 * math.exp(0.4 * math.sin(step))}

    story.record(range(40, 100), rattle)
    story.event(50, "false_alarm")
    story.record(range(100, 104), lambda step: damage(2) | rattle(step))
    assert story.run().states()[51:] == "." * 50 + "wWW"
    assert [alarm["closed_by"] for alarm in story.alarms()] == ["false_alarm", None]


def test_a_false_alarm_accepts_a_new_gain(story):
    story.record(range(40, 60), gain(3))
    story.event(49, "false_alarm")
    assert story.run().states()[40:] == "_" * 10 + "." * 10


def test_a_new_sensor_is_learned_anew_by_all_that_listen_to_it(tmp_path):
    story = Scenario(tmp_path, components={name: {"channels": ["x"]} for name in ("front", "rear")})
    story.record(range(70), lambda step: damage(3 * (step >= 40)) | {"kurtosis": 1})
    story.event(39, "sensor_change", component="front")
    assert story.run().states(component="rear")[40:] == "L" * 20 + "." * 10
    assert story.alarms() == []


def test_a_new_sensor_does_not_make_a_damaged_bearing_healthy(story):
    story.record(range(40, 50), damage(1.5))
    story.event(49, "sensor_change")
    story.record(range(50, 160), {name: 0.5 * x for name, x in (gain(1) | damage(1.5)).items()})
    assert set(story.run().states()[42:]) <= {"W", "A"}
    last = story.scores()[-1]
    assert last["novelty"] > last["threshold"]


def test_a_failure_keeps_the_alarm_open_and_expects_no_more_data(story):
    story.record(range(40, 50), damage(1))
    story.event(49, "failure")
    [alarm] = story.run(now=at(200)).alarms()
    assert (alarm["kind"], alarm["closed"]) == ("damage", None)
    assert (story.status()["failed"], story.status()["act_by"]) == (at(49), None)


def test_maintenance_changes_no_score(story):
    story.record(range(40, 50), damage(1))
    before = story.run().scores()
    story.event(45, "maintenance")
    assert story.run().scores() == before


def test_an_alarm_that_a_back_dated_event_undoes_stays_on_record(story):
    story.record(range(40, 50), damage(1))
    [issued] = story.run().alarms()
    story.event(39, "replacement")
    assert story.run().states()[40:] == "L" * 10
    assert story.alarms() == [issued | {"closed": at(49), "closed_by": "withdrawn"}]


def test_an_alarm_that_late_data_moves_keeps_its_id(story):
    story.record(range(42, 50), damage(1))
    [issued] = story.run().alarms()
    story.record([40, 41], damage(1))
    assert story.run().states()[40:44] == ".wWW"
    assert [(a["id"], a["opened"], a["closed"]) for a in story.alarms()] == [
        (issued["id"], at(44), None)
    ]


def test_a_sensor_that_is_not_plugged_in_after_a_replacement_is_noticed(story):
    story.event(39, "failure")
    story.event(100, "replacement")
    [alarm] = story.run(now=at(110)).alarms()
    assert (alarm["kind"], alarm["opened"]) == ("no_data", at(104))
    assert alarm["reason"] == "No snapshot since 2024-01-20 12:00 UTC."


def test_a_false_alarm_while_a_new_sensor_is_learned_holds(story):
    story.record(range(40, 100), lambda step: damage(2 * (step <= 50)))
    story.event(50, "sensor_change")
    story.event(55, "false_alarm")
    assert set(story.run().states()[56:]) == {"L", "."}


def test_a_false_alarm_excuses_only_the_fault_that_was_named(story):
    story.record(range(40, 70), diagnoses=lambda step: named("cage" if step < 60 else "inner_race"))
    story.event(49, "false_alarm")
    assert story.run().states()[49:] == "w" + "." * 11 + "w" * 9


def test_replacing_one_bearing_soon_clears_another_on_its_channel(tmp_path):
    story = Scenario(tmp_path, components={name: {"channels": ["x"]} for name in ("front", "rear")})
    story.record(range(100), lambda step: damage(40 <= step <= 80))
    story.event(80, "replacement", component="front")
    assert story.run().states(component="rear")[80:] == "W" * 7 + "." * 13


def test_a_silence_that_a_replacement_ends_is_closed_by_it(story):
    [issued] = story.run(now=at(60)).alarms()
    story.event(70, "replacement")
    story.record(range(71, 75))
    assert story.run().alarms() == [issued | {"closed": at(70), "closed_by": "replacement"}]


def test_an_alarm_that_late_data_moves_does_not_escalate_before_it_opened(story):
    story.record(range(46, 50), damage(4))
    story.run()
    story.record(range(40, 46), lambda step: damage(1 if step < 43 else 4))
    [alarm] = story.run().alarms("damage")
    assert alarm["escalated"] == alarm["opened"] > at(45)


def test_a_bearing_that_failed_unwarned_is_listed_above_sound_ones(tmp_path):
    story = Scenario(tmp_path, turbines="AB")
    for turbine in "AB":
        story.record(range(30), turbine=turbine)
    story.event(29, "failure", turbine="B")
    assert [row["turbine"] for row in sorted(story.run().store.status.rows(), key=urgency)] == [
        "B",
        "A",
    ]
