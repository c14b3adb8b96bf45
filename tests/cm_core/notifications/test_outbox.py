import logging
from datetime import timedelta

import pytest
import yaml
from typer.testing import CliRunner

from cm_core.notifications.messages import DISK_NEARLY_FULL, RUN_FAILED
from cm_core.notifications.outbox import tell_of_run, tell_of_trouble
from cm_core.report.site import write_site
from cm_core.store.files import digest
from flows.cli import app
from tests.cm_core.report.workspaces import START, alarm, make_fleet, status
from tests.scenarios import Scenario, damage
from tests.webhook import TOKEN

LATER = START + timedelta(days=3)


def fleet_for(folder, *to, **settings):
    return make_fleet(folder, notifications={"to": list(to), **settings})


def test_an_alarm_is_told_once_as_it_opens_worsens_and_closes(tmp_path, receivers):
    up, _ = receivers
    fleet, store = fleet_for(tmp_path, up.url, report_url="https://reports.example/hill")
    store.status.write([status(state="warning", act_by=LATER)])
    worse = {"severity": "alarm", "escalated": LATER}
    closed = worse | {"closed": LATER, "closed_by": "replacement"}
    for columns in ({}, {"acknowledged": LATER}, worse, worse, closed, closed):
        store.alarms.write([alarm(fault="outer_race", **columns)])
        assert tell_of_run(fleet, []) == []
    steps = ("damage warning opened", "worsened to alarm", "damage alarm closed")
    assert up.titles() == [f"WTG01 main_bearing: {step}" for step in steps]
    opening, _, closing = up.messages
    for words in ("likely the outer race", "Inspect by 4 Jan 2026", "reports.example/hill"):
        assert words in opening["message"]
    assert "the part was replaced" in closing["message"]
    assert opening["path"] == f"/{TOKEN}"


def test_an_open_alarm_is_told_again_each_time_it_is_more_pressing_than_ever(tmp_path, receivers):
    up, _ = receivers
    fleet, store = fleet_for(tmp_path, up.url)
    store.alarms.write([alarm()])
    months, weeks = "within_months", "within_weeks"
    for urgency in ("keep_watching", months, weeks, weeks, months, weeks, "now", "now"):
        store.status.write([status(state="warning", urgency=urgency, act_by=LATER)])
        assert tell_of_run(fleet, []) == []
    steps = ("damage warning opened", "urgency rose to “within weeks”", "urgency rose to “now”")
    assert up.titles() == [f"WTG01 main_bearing: {step}" for step in steps]
    assert "Inspect now" in up.messages[-1]["message"]


def test_a_backfill_sends_one_summary_that_leads_with_the_worst(tmp_path, receivers):
    up, _ = receivers
    fleet, store = fleet_for(tmp_path, up.url)
    past = [alarm(id=str(n), closed=LATER, closed_by="recovered") for n in range(40)]
    store.alarms.write([*past, alarm(kind="sensor"), alarm("WTG02", severity="alarm")])
    tell_of_run(fleet, [])
    assert up.titles() == ["WTG02 main_bearing: damage alarm opened, and 1 more change"]
    assert "40 past alarms" in up.messages[0]["message"]


def test_a_receiver_that_was_down_hears_later_and_the_other_not_twice(tmp_path, receivers, caplog):
    up, down = receivers
    caplog.set_level(logging.DEBUG)
    fleet, store = fleet_for(tmp_path, down.url, up.url)
    store.alarms.write([alarm()])
    [warning] = tell_of_run(fleet, [f"MLflow at https://me:{TOKEN}@host/?key={TOKEN} is down"])
    assert "A message is waiting" in write_site(fleet, tmp_path / "out").index.read_text()
    down.listen().answer = 500
    assert tell_of_run(fleet, []) == [warning]
    down.answer = 200
    assert tell_of_run(fleet, []) == tell_of_run(fleet, []) == []
    expected = ["WTG01 main_bearing: damage warning opened", "the run failed"]
    assert down.titles() == up.titles() == expected
    assert "notifications.to[0]" in warning
    written = [path.read_bytes().decode("latin-1") for path in tmp_path.rglob("*.*")]
    for text in (caplog.text, warning, repr(fleet), up.messages[1]["message"], *written):
        assert TOKEN not in text


def test_a_failure_that_repeats_is_told_again_only_after_a_good_run(tmp_path, receivers):
    up, _ = receivers
    fleet, _ = fleet_for(tmp_path, up.url)
    for failures in (["disk full"], ["disk full"], [], ["disk full"]):
        tell_of_run(fleet, failures)
    assert up.titles() == ["the run failed"] * 2
    assert "disk full" in up.messages[0]["message"]


def test_a_recipient_hears_only_what_it_asked_for(tmp_path, receivers):
    up, _ = receivers
    fleet, store = fleet_for(tmp_path, {"url": up.url, "severity": "alarm", "about": ["damage"]})
    store.alarms.write([alarm(), alarm("WTG02", kind="sensor")])
    tell_of_run(fleet, ["disk full"])
    store.alarms.upsert([alarm(severity="alarm", escalated=LATER)])
    tell_of_run(fleet, [])
    assert up.titles() == ["WTG01 main_bearing: damage alarm opened"]


def test_whoever_was_paged_hears_the_end_though_a_correction_made_it_milder(tmp_path, receivers):
    up, _ = receivers
    fleet, store = fleet_for(tmp_path, {"url": up.url, "severity": "alarm"})
    for columns in ({"severity": "alarm", "escalated": LATER}, {"closed": LATER}):
        store.alarms.write([alarm(**columns)])
        tell_of_run(fleet, [])
    assert "1 Jan 2026, 00:00 as a warning, and worsened on 4 Jan" in up.messages[0]["message"]
    assert up.titles()[1] == "WTG01 main_bearing: damage warning closed"


def test_a_damaged_turbine_that_leaves_the_fleet_file_is_no_all_clear(tmp_path, receivers):
    up, _ = receivers
    story = Scenario(tmp_path, "AB", notifications={"to": [up.url]})
    story.record(range(50), lambda step: damage(step >= 40))
    tell_of_run(story.run().fleet, [])
    tell_of_run(Scenario(tmp_path, "B", notifications={"to": [up.url]}).run().fleet, [])
    assert up.messages[1]["type"] == "warning"
    assert "left the fleet file, so nobody watches it" in up.messages[1]["message"]


@pytest.mark.parametrize("damaged", ["", "[]", '{"boxes": 3}'])
def test_a_damaged_outbox_silences_nothing(tmp_path, receivers, damaged):
    up, _ = receivers
    fleet, store = fleet_for(tmp_path, up.url)
    tell_of_run(fleet, [])
    (store.state_folder() / "outbox.json").write_text(damaged)
    store.alarms.write([alarm()])
    assert "every address counts as new" in tell_of_run(fleet, [])[0]
    assert tell_of_run(fleet, []) == []
    assert up.titles() == ["WTG01 main_bearing: damage warning opened"]


def test_word_goes_out_though_nothing_can_be_written(tmp_path, receivers):
    up, _ = receivers
    fleet, store = fleet_for(tmp_path, up.url)
    store.state_folder().write_text("A file is in the way.")
    assert "messages may be repeated" in tell_of_run(fleet, ["disk full"])[0]
    assert up.titles() == ["the run failed"]


def test_without_an_address_nothing_is_kept(tmp_path):
    fleet, store = make_fleet(tmp_path)
    assert tell_of_run(fleet, ["disk full"]) == []
    assert not store.state_folder().exists()


def test_the_command_tries_each_address_and_says_what_is_wrong(tmp_path, receivers):
    up, _ = receivers
    settings = make_fleet(tmp_path)[0].model_dump(mode="json", exclude_unset=True)
    settings["notifications"] = {"to": [up.url, "${UNSET_HOOK}", "nonsense://${HOOK_TOKEN}"]}
    (tmp_path / "fleet.yaml").write_text(yaml.safe_dump(settings))
    done = CliRunner().invoke(app, ["notify", str(tmp_path / "fleet.yaml")])
    assert (done.exit_code, up.titles()) == (1, ["test message"])
    assert done.stdout.splitlines() == [
        "notifications.to[0]: delivered",
        "notifications.to[1]: the environment variable UNSET_HOOK is not set",
        "notifications.to[2]: Apprise does not understand the address",
    ]


def test_a_failure_that_a_service_refuses_holds_back_no_alarm(tmp_path, receivers):
    up, _ = receivers
    up.refuses = lambda message: "failed" in message["title"]
    fleet, store = fleet_for(tmp_path, up.url)
    tell_of_run(fleet, ["disk full"])
    store.alarms.write([alarm()])
    assert len(tell_of_run(fleet, [])) == 1
    assert up.titles() == ["WTG01 main_bearing: damage warning opened"]
    up.refuses = lambda message: False
    assert tell_of_run(fleet, []) == []
    assert up.titles()[1:] == ["the run failed"]


def test_an_alarm_that_a_service_refuses_holds_back_no_failure(tmp_path, receivers):
    up, _ = receivers
    up.refuses = lambda message: "WTG01" in message["title"]
    fleet, store = fleet_for(tmp_path, up.url)
    store.alarms.write([alarm()])
    assert len(tell_of_run(fleet, ["disk full"])) == 1
    assert up.titles() == ["the run failed"]


def test_a_failure_whose_text_is_refused_goes_in_brief_and_holds_back_no_later_one(
    tmp_path, receivers
):
    up, _ = receivers
    up.refuses = lambda message: "SELECT" in message["message"]
    fleet, _ = fleet_for(tmp_path, up.url)
    assert tell_of_run(fleet, ["MLflow: SELECT failed"]) == tell_of_run(fleet, ["disk full"]) == []
    first, second = (message["message"] for message in up.messages)
    assert "The log of" in first and "disk full" in second


def test_everybodys_alarms_go_before_anybodys_failures(tmp_path, receivers):
    up, _ = receivers
    fleet, store = fleet_for(tmp_path, f"{up.url}/a", f"{up.url}/b")
    store.alarms.write([alarm()])
    tell_of_run(fleet, ["disk full"])
    assert ["failed" in title for title in up.titles()] == [False, False, True, True]


def test_an_alarm_goes_out_though_the_status_table_is_damaged(tmp_path, receivers):
    up, _ = receivers
    fleet, store = fleet_for(tmp_path, up.url)
    store.status.write([status()])
    store.status.path.write_text("damaged")
    store.alarms.write([alarm()])
    assert tell_of_run(fleet, []) == []
    assert up.titles() == ["WTG01 main_bearing: damage warning opened"]


def test_a_failure_goes_out_though_the_alarms_table_is_damaged(tmp_path, receivers):
    up, _ = receivers
    fleet, store = fleet_for(tmp_path, up.url)
    store.alarms.write([alarm()])
    store.alarms.path.write_text("damaged")
    assert "alarms" in tell_of_run(fleet, ["Status and alarms: damaged"])[0]
    assert up.titles() == ["the run failed"]


def test_troubles_that_take_turns_are_each_told_once_a_day(tmp_path, receivers):
    up, _ = receivers
    fleet, _ = fleet_for(tmp_path, up.url)
    for time in (START, START + timedelta(hours=1), LATER):
        tell_of_trouble(fleet, RUN_FAILED, "Killed.", time)
        tell_of_trouble(fleet, RUN_FAILED, "The scheduler stopped.", time)
        tell_of_trouble(fleet, DISK_NEARLY_FULL, f"{time.hour} MB left.", time)
    assert up.titles() == ["the run failed", "the run failed", "the disk is nearly full"] * 2


def test_a_failure_that_release_1_told_today_is_not_told_again(tmp_path, receivers):
    up, _ = receivers
    fleet, store = fleet_for(tmp_path, up.url)
    store.remember("outbox", value={"last_failure": digest(["Killed."], "1 Jan 2026"), "boxes": {}})
    tell_of_trouble(fleet, RUN_FAILED, "Killed.", START)
    assert up.messages == []
