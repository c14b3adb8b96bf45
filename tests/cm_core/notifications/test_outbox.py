import logging
from datetime import timedelta

import yaml
from typer.testing import CliRunner

from cm_core.notifications.outbox import tell_of_run
from cm_core.report.site import write_site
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
        assert tell_of_run(fleet, []) == 0
    steps = ("damage warning opened", "worsened to alarm", "damage alarm closed")
    assert up.titles() == [f"WTG01 main_bearing: {step}" for step in steps]
    opening, _, closing = up.messages
    for words in ("likely the outer race", "Inspect by 4 Jan 2026", "reports.example/hill"):
        assert words in opening["message"]
    assert "the part was replaced" in closing["message"]
    assert opening["path"] == f"/{TOKEN}"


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
    assert tell_of_run(fleet, [f"MLflow at https://me:{TOKEN}@host/?key={TOKEN} is down"]) == 1
    assert "A message is waiting" in write_site(fleet, tmp_path / "out").index.read_text()
    down.listen().answer = 500
    assert tell_of_run(fleet, []) == 1
    down.answer = 200
    assert tell_of_run(fleet, []) == tell_of_run(fleet, []) == 0
    expected = ["the run failed", "WTG01 main_bearing: damage warning opened"]
    assert down.titles() == up.titles() == expected
    assert "notifications.to[0]" in caplog.text
    written = [path.read_bytes().decode("latin-1") for path in tmp_path.rglob("*.*")]
    for text in (caplog.text, repr(fleet), up.messages[0]["message"], *written):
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


def test_a_damaged_outbox_silences_nothing(tmp_path, receivers):
    up, _ = receivers
    fleet, store = fleet_for(tmp_path, up.url)
    tell_of_run(fleet, [])
    (store.state_folder() / "outbox.json").write_text("")
    store.alarms.write([alarm()])
    assert tell_of_run(fleet, []) == tell_of_run(fleet, []) == 0
    assert up.titles() == ["WTG01 main_bearing: damage warning opened"]


def test_word_goes_out_though_nothing_can_be_written(tmp_path, receivers):
    up, _ = receivers
    fleet, store = fleet_for(tmp_path, up.url)
    store.state_folder().write_text("A file is in the way.")
    assert tell_of_run(fleet, ["disk full"]) == 0
    assert up.titles() == ["the run failed"]


def test_without_an_address_nothing_is_kept(tmp_path):
    fleet, store = make_fleet(tmp_path)
    assert tell_of_run(fleet, ["disk full"]) == 0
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
