"""What the scheduler says of runs, as a real Prefect server has recorded them."""

from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest
from prefect.client.orchestration import get_client
from prefect.states import Crashed, Running

from cm_core.config import load_fleet
from cm_core.simulate import Farm, Turbine, write_farm
from flows.daily import daily, retrain
from flows.serve.run_monitor import RunMonitor, ending


@pytest.fixture
def fleet_file(prefect_server, receivers, tmp_path):
    path = write_farm(Farm((Turbine("WTG01"),), days=1, samples=2048), tmp_path)
    append(path, f'notifications: {{to: [{{url: "{receivers[0].url}", about: [failed_run]}}]}}')
    return path


@pytest.fixture
def monitor(fleet_file):
    return RunMonitor(load_fleet(fleet_file))


@pytest.fixture
def heard(receivers):
    return lambda: [message["message"] for message in receivers[0].messages]


def append(path, line):
    path.write_text(f"{path.read_text()}{line}\n")


def run_of(flow, fleet_file):
    state = flow(str(fleet_file), return_state=True)
    with get_client(sync_client=True) as client:
        return client.read_flow_run(state.state_details.flow_run_id)


def run_through(*states):
    with get_client(sync_client=True) as client:
        run = client.create_flow_run(daily, name="brave-owl", parameters={"fleet_file": "f.yaml"})
        for state in states:
            client.set_flow_run_state(run.id, state, force=True)
        return client.read_flow_run(run.id)


def test_a_broken_fleet_file_is_told_once_to_those_whom_the_last_good_one_named(
    fleet_file, monitor, heard
):
    append(fleet_file, "shedule: {}")
    for _ in range(2):
        monitor.saw_ended(run_of(daily, fleet_file))
    [message] = heard()
    assert "shedule" in message


def test_a_killed_run_is_told_to_those_whom_the_fleet_file_names_now(
    fleet_file, monitor, receivers, heard
):
    before, now = receivers[0], receivers[1].listen()
    fleet_file.write_text(fleet_file.read_text().replace(before.url, now.url))
    monitor.saw_ended(run_through(Running(), Crashed(message="It exited with status -9.")))
    [message] = now.messages
    assert "cut short" in message["message"] and "status -9" in message["message"]
    assert heard() == []


@pytest.mark.parametrize("flow", [daily, retrain])
def test_a_part_that_fails_is_told_once_whichever_flow_it_is_in(flow, fleet_file, monitor, heard):
    (fleet_file.parent / "workspace").mkdir()
    (fleet_file.parent / "workspace" / "mlflow.db").write_text("This is no database. " * 50)
    monitor.saw_ended(run_of(flow, fleet_file))
    [message] = heard()
    assert "MLflow" in message


def test_a_good_run_is_told_to_nobody(fleet_file, monitor, heard):
    run = run_of(retrain, fleet_file)
    monitor.saw_ended(run)
    assert run.state.is_completed() and heard() == []


def test_a_run_that_takes_over_a_day_is_told_once(monitor, heard, capsys):
    run = run_through(Running())
    monitor.saw_running(run, run.start_time + timedelta(hours=23))
    assert heard() == []
    for hours in (25, 26):
        monitor.saw_running(run, run.start_time + timedelta(hours=hours))
    [message] = heard()
    assert "Run brave-owl has taken over a day" in message
    assert capsys.readouterr().err.count("has taken over a day") == 1


def test_a_disk_that_is_nearly_full_is_told_once_a_day(fleet_file, monitor, heard, monkeypatch):
    (fleet_file.parent / "workspace").mkdir()
    now = datetime.now(UTC)
    for free, hours in ((2e9, 0), (3e8, 1), (2e8, 2), (0, 25)):
        monkeypatch.setattr(
            "shutil.disk_usage", lambda _, free=free: SimpleNamespace(total=1e11, free=free)
        )
        monitor.check_disk(now + timedelta(hours=hours))
    first, second = heard()
    assert ("300 MB left" in first, " 0 MB left" in second) == (True, True)


def test_a_restart_repeats_no_word_of_the_disk_or_of_a_killed_run(
    fleet_file, receivers, monkeypatch
):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(total=1e11, free=3e8))
    killed = run_through(Running(), Crashed(message="It exited with status -9."))
    for _ in range(3):
        restarted = RunMonitor(load_fleet(fleet_file))
        restarted.check_disk(killed.end_time)
        restarted.saw_ended(killed)
    titles = [message["title"].partition("] ")[2] for message in receivers[0].messages]
    assert titles == ["the disk is nearly full", "the run failed"]
    assert RunMonitor(load_fleet(fleet_file)).resume() == killed.end_time


def test_a_workspace_that_cannot_be_opened_does_not_keep_word_in(
    fleet_file, monitor, heard, capsys
):
    (fleet_file.parent / "workspace").write_text("A file is in the way.")
    monitor.saw_ended(run_through(Running(), Crashed(message="Killed.")))
    assert "the outbox cannot be opened" in capsys.readouterr().err
    assert "Killed." in heard()[0]


def test_a_failed_run_is_told_with_its_cause_in_the_fleets_zone(prefect_server, tmp_path):
    run = run_of(daily, tmp_path / "absent.yaml")
    run.end_time = datetime(2026, 1, 5, 23, 30, tzinfo=UTC)
    told = ending(run, ZoneInfo("Europe/Madrid"))
    assert told.startswith(f"2026-01-06 00:30:00 Run {run.name}: Failed. {tmp_path}/absent.yaml")
