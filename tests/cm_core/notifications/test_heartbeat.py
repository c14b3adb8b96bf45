import logging

import pytest
import yaml
from pydantic import ValidationError
from typer.testing import CliRunner

from cm_core.notifications.outbox import tell_of_run, tell_of_trouble
from flows.cli import app
from tests.cm_core.report.workspaces import START, make_fleet
from tests.webhook import TOKEN


def beating(receiver):
    return {"heartbeat": receiver.url.replace("json://", "http://")}


def test_only_a_good_run_pings_and_it_needs_no_other_address(tmp_path, receivers):
    up, _ = receivers
    fleet, _ = make_fleet(tmp_path, notifications=beating(up))
    tell_of_run(fleet, ["MLflow is down"])
    tell_of_trouble(fleet, "the run failed", "Killed.", START)
    assert up.pings == []
    assert tell_of_run(fleet, []) == tell_of_run(fleet, []) == []
    assert up.pings == [f"/{TOKEN}"] * 2


def test_a_ping_that_fails_is_a_warning_without_the_address(
    tmp_path, receivers, caplog, monkeypatch
):
    _, down = receivers
    caplog.set_level(logging.DEBUG)
    fleet, _ = make_fleet(tmp_path, notifications=beating(down))
    assert tell_of_run(fleet, []) == ["notifications.heartbeat: the monitor could not be reached."]
    down.listen().answer = 404
    assert "answered with status 404" in tell_of_run(fleet, [])[0]
    assert len(down.pings) == 3 and TOKEN not in caplog.text
    monkeypatch.delenv("HOOK_TOKEN")
    assert "HOOK_TOKEN is not set" in tell_of_run(fleet, [])[0]


def test_an_address_that_is_not_on_the_web_is_refused(tmp_path):
    with pytest.raises(ValidationError, match="write an https:// address"):
        make_fleet(tmp_path, notifications={"heartbeat": "monitor.example/ping"})


def test_the_command_tries_the_heartbeat(tmp_path, receivers):
    settings = make_fleet(tmp_path)[0].model_dump(mode="json", exclude_unset=True)
    settings["notifications"] = beating(receivers[0])
    (tmp_path / "fleet.yaml").write_text(yaml.safe_dump(settings))
    done = CliRunner().invoke(app, ["notify", str(tmp_path / "fleet.yaml")])
    assert (done.exit_code, done.stdout) == (0, "notifications.heartbeat: delivered\n")
    assert len(receivers[0].pings) == 1
