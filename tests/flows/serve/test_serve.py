"""`windcm serve` as a user starts it, with its own Prefect and MLflow servers.

One `serve` takes long to start, so the tests that use it share it, and run in the order given.
"""

import os
import re
import signal
import socket
import subprocess
import sys
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import httpx
import psutil
import pytest
import yaml
from playwright.sync_api import expect

from cm_core.simulate import BearingFault, Farm, Turbine, write_farm
from cm_core.store import Store
from flows.serve.supervisor import SERVED
from tests.browser import chromium, watched_page
from tests.waiting import PATIENCE_S, has_ended, wait_until

WINDCM = Path(sys.executable).with_name("windcm")
ANY_PORTS = ["--port=0", "--prefect-port=0", "--mlflow-port=0"]
START = datetime.now(UTC).replace(microsecond=0) - timedelta(days=15)
DAMAGE = BearingFault("gearbox_bearing", "outer_race", onset_day=12, growth="constant")
FARM = Farm((Turbine("WTG01", (DAMAGE,)),), days=15, samples=4096, start=START)


def environment(**changes):
    ours = ("PREFECT_", "WINDCM_AUTH")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    own = {"PREFECT_RUNNER_POLL_FREQUENCY": "1", "PREFECT_PROFILES_PATH": os.devnull}
    return kept | own | changes


def refusal(fleet_file, *options, **changes):
    command = [WINDCM, "serve", fleet_file, *ANY_PORTS, *options]
    done = subprocess.run(
        command, env=environment(**changes), capture_output=True, text=True, timeout=300
    )
    assert (done.returncode, done.stdout) == (2, "")
    assert "Traceback" not in done.stderr
    return done.stderr


@pytest.fixture
def fleet_file(tmp_path):
    return write_farm(replace(FARM, days=0), tmp_path)


@dataclass
class Served:
    process: subprocess.Popen
    fleet_file: Path
    addresses: dict


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    fleet_file = write_farm(FARM, tmp_path_factory.mktemp("served"))
    settings = yaml.safe_load(fleet_file.read_text()) | {"schedule": {"run": "* * * * *"}}
    settings["baseline"] = {"learning_snapshots": 12, "quarantine_snapshots": 0}
    settings["sources"].append({"path": "gone.csv", "kind": "scada"})
    fleet_file.write_text(yaml.safe_dump(settings))
    (fleet_file.parent / "tasks.py").write_text("raise SystemExit('a user has such a file')")
    with (
        (fleet_file.parent / "stderr").open("w") as stderr,
        subprocess.Popen(
            [WINDCM, "serve", fleet_file.name, *ANY_PORTS],
            cwd=fleet_file.parent,
            env=environment(),
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
        ) as process,
    ):
        addresses = dict(process.stdout.readline().split() for _ in range(4))
        yield Served(process, fleet_file, addresses)
        process.kill()


def test_a_scheduled_run_takes_a_new_file(served, tmp_path_factory):
    server, fleet_file, addresses = served.process, served.fleet_file, served.addresses
    assert all(address.startswith("http://127.0.0.1:") for address in addresses.values())
    web = httpx.Client(trust_env=False, timeout=300)
    store = Store(fleet_file.parent / "workspace")

    def ended_runs():
        assert server.poll() is None
        runs = web.post(f"{addresses['Prefect']}/api/flow_runs/filter").json()
        ended = sorted((run for run in runs if run["end_time"]), key=lambda run: run["start_time"])
        assert [run["state"] for run in ended if run["state_type"] != "COMPLETED"] == []
        return ended

    assert wait_until(ended_runs)[0]["name"] == "catch-up"
    assert len(store.scores.frame()) == 60  # Two components, twice a day.

    later = write_farm(replace(FARM, days=15.5), tmp_path_factory.mktemp("later")).parent
    for new in later.glob("snapshots/*/*/*.csv"):
        if not (target := fleet_file.parent / new.relative_to(later)).exists():
            new.rename(target)

    assert "another `windcm serve`" in refusal(fleet_file)
    assert "WTG01" in web.get(addresses["Report"]).text
    assert web.get(f"{addresses['Report']}/mlflow.db").status_code == 404
    assert "Prefect" in web.get(addresses["Prefect"], follow_redirects=True).text
    assert "MLflow" in web.get(addresses["MLflow"]).text
    assistant = f"{addresses['MLflow']}/ajax-api/3.0/mlflow/assistant/config"
    assert web.get(assistant).status_code == 404
    experiment = f"{addresses['MLflow']}/api/2.0/mlflow/experiments/get-by-name"
    assert web.get(experiment, params={"experiment_name": FARM.name}).status_code == 200

    wait_until(lambda: ended_runs() and len(store.scores.frame()) == 62)
    runs = wait_until(lambda: (runs := ended_runs())[1:] and runs)
    assert all(run["auto_scheduled"] for run in runs[1:])
    assert all(first["end_time"] <= then["start_time"] for first, then in pairwise(runs))

    said = (fleet_file.parent / "stderr").read_text
    wait_until(lambda: f"Run {runs[1]['name']}: Completed." in said())

    for deployment in web.post(f"{addresses['Prefect']}/api/deployments/filter").json():
        pause = f"{addresses['Prefect']}/api/deployments/{deployment['id']}/pause_deployment"
        web.post(pause).raise_for_status()  # From here on, only an entry sets off a run.


def test_the_pages_lead_to_the_comparison_the_run_and_the_champion_in_mlflow(served):
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.set_default_timeout(60_000)
        page.goto(served.addresses["Report"])
        comparison = page.get_by_role("link", name="Compare in MLflow").get_attribute("href")
        printed = httpx.get(served.addresses["Compare"], trust_env=False, timeout=PATIENCE_S)
        assert printed.headers["location"] == comparison
        page.locator("#attention").get_by_role("link", name="gearbox bearing").click()
        run, champion = (
            page.get_by_role("link", name=name).get_attribute("href")
            for name in ("MLflow run", "Champion")
        )
        page.goto(comparison)
        page.get_by_text("2 matching runs").wait_for()
        page.locator(".js-plotly-plot .js-line").first.wait_for(state="attached")
        page.get_by_text("Time", exact=True).first.wait_for()  # MLflow's own choice is the step.
        page.goto(run)
        page.get_by_text("The scores of WTG01 gearbox_bearing").wait_for()
        page.goto(champion)
        page.get_by_text("@ champion").wait_for()
        page.get_by_text("A baseline of WTG01 gearbox_bearing").wait_for(state="attached")


def test_a_replacement_that_is_recorded_in_the_browser_sets_off_a_run(served):
    address = served.addresses["Report"]
    with chromium() as browser, watched_page(browser, server=address) as page:
        page.goto(address)
        line = page.locator("#attention .finding", has_text="gearbox bearing")
        line.get_by_role("button", name="Record an event").click()
        page.get_by_label("Replaced").check()
        page.get_by_role("button", name="Record", exact=True).click()
        line.get_by_text("Replaced on").wait_for()
        ended = expect(page.get_by_role("status"))
        ended.to_contain_text("The run has ended", timeout=PATIENCE_S * 1000)
        expect(page.locator(".components tr", has_text="gearbox")).to_contain_text("Learning")
        expect(line).to_have_count(0)


def test_a_signal_stops_everything(served):
    server, said = served.process, (served.fleet_file.parent / "stderr").read_text
    wait_until(lambda: "Run catch-up" in said())
    children = psutil.Process(server.pid).children(recursive=True)
    server.send_signal(signal.SIGTERM)
    assert server.wait(300) == 0
    wait_until(lambda: has_ended(children))
    assert said().count("Run catch-up: Completed.") == 1
    assert re.search("Warning: .*gone", said())
    assert "Traceback" not in said()


def test_listening_beyond_loopback_needs_a_login(fleet_file):
    assert "Set WINDCM_AUTH" in refusal(fleet_file, "--host=0.0.0.0")


def test_a_port_that_is_taken_is_named_with_its_option(fleet_file):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        message = refusal(fleet_file, f"--mlflow-port={port}")
    assert f"port {port}: Address already in use. Choose another --mlflow-port" in message


def test_at_a_later_start_a_prefect_server_that_is_down_does_not_end_serve(fleet_file):
    Store.create(fleet_file.parent / "workspace").remember(*SERVED, value={"served": True})
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        named = f"http://127.0.0.1:{refusing.getsockname()[1]}"
        with subprocess.Popen(
            [WINDCM, "serve", fleet_file, *ANY_PORTS],
            env=environment(PREFECT_API_URL=f"{named}/api", MLFLOW_TRACKING_URI=named),
            stdout=subprocess.PIPE,
            text=True,
        ) as process:
            try:
                report = process.stdout.readline().split()[1]
                assert httpx.get(report, trust_env=False, timeout=PATIENCE_S).status_code == 200
            finally:
                process.terminate()
    assert process.returncode == 0


def test_a_named_prefect_server_that_does_not_answer_is_reported(fleet_file):
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{refusing.getsockname()[1]}"
        named = f"http://ann:s3cret@{address}"
        message = refusal(fleet_file, PREFECT_API_URL=f"{named}/api", MLFLOW_TRACKING_URI=named)
    assert f"the Prefect server at http://{address}/api/ does not answer" in message
    assert "s3cret" not in message
