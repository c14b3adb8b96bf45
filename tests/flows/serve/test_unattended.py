"""One `serve` behind nginx, that starts with both databases damaged and a stalled source.

It takes long to start, so the tests share it, and run in the order given.
"""

import shutil
import sqlite3
import subprocess
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import httpx
import pytest
import yaml

from cm_core.simulate import write_farm
from cm_core.store import Store
from tasks.mlflow.database import prepare_database
from tests.browser import chromium
from tests.flows.serve.logins import ADMINISTRATOR
from tests.flows.serve.test_serve import ANY_PORTS, FARM, WINDCM, environment
from tests.nginx import example
from tests.sftp import PASSWORD, SftpServer
from tests.waiting import wait_until
from tests.webhook import TOKEN, Receiver


@dataclass
class Unattended:
    workspace: Path
    receiver: Receiver
    report: str
    prefect: str
    web: httpx.Client

    def told(self, words):
        texts = (f"{each['title']}: {each['message']}" for each in self.receiver.messages)
        return [text for text in texts if words in text]

    def log(self):
        return (self.workspace.parent / "stderr").read_text()


def cut_in_half(file):
    with file.open("r+b") as opened:
        opened.truncate(file.stat().st_size // 2)


@pytest.fixture(scope="module")
def serve(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unattended")
    fleet_file, workspace = write_farm(FARM, folder), folder / "workspace"
    Store.create(workspace)
    prepare_database(workspace)
    cut_in_half(workspace / "mlflow.db")
    (workspace / "prefect").mkdir()
    (workspace / "prefect/database-version").write_text("3.9.0")
    shutil.copy(workspace / "mlflow.db", workspace / "prefect/prefect.db")

    receiver, sftp = Receiver().listen(), SftpServer(folder)
    sftp.stalls_at = "session"
    options = {"password": "${VENDOR_PASSWORD}", "timeout": 2}
    stalled = {"path": f"{sftp.start().address}/*.csv", "kind": "scada", "storage_options": options}
    settings = yaml.safe_load(fleet_file.read_text())
    settings["sources"].insert(0, stalled)
    settings["baseline"] = {"learning_snapshots": 12, "quarantine_snapshots": 0}
    settings["notifications"] = {"to": [{"url": receiver.url}]}
    fleet_file.write_text(yaml.safe_dump(settings))
    secrets = {"VENDOR_PASSWORD": PASSWORD, "HOOK_TOKEN": TOKEN, "no_proxy": "127.0.0.1"}
    with (
        (folder / "stderr").open("w") as stderr,
        subprocess.Popen(
            [WINDCM, "serve", fleet_file, *ANY_PORTS],
            env=environment(WINDCM_AUTH=":".join(ADMINISTRATOR), HOME=str(folder), **secrets),
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
        ) as process,
        httpx.Client(auth=ADMINISTRATOR, verify=False, trust_env=False, timeout=300) as web,
    ):
        try:
            behind = dict(process.stdout.readline().split() for _ in range(4))
            with example(folder, behind["Report"], behind["MLflow"], behind["Prefect"]) as public:
                yield Unattended(workspace, receiver, *public, web)
        finally:
            process.kill()
            sftp.close()
            receiver.shutdown()


def test_the_fleet_is_scored_and_the_operator_hears_of_the_alarm_and_of_each_fault(serve):
    wait_until(lambda: "Run catch-up" in serve.log())
    assert len(Store(serve.workspace).scores.frame()) == 60
    assert serve.told("WTG01")
    assert serve.told("stalled for 2 s")
    assert serve.told("Lost are your own aliases, tags")
    assert serve.told("prefect.db was damaged")
    assert "mlflow.db was damaged" in serve.log() and "Traceback" not in serve.log()
    alias = {"name": "simulated-farm--WTG01--gearbox_bearing", "alias": "champion"}
    champion = f"{serve.report}/mlflow/api/2.0/mlflow/registered-models/alias"
    assert serve.web.get(champion, params=alias).status_code == 200


def test_a_browser_finds_mlflow_and_prefect_and_can_write_through_nginx(serve):
    credentials = dict(zip(("username", "password"), ADMINISTRATOR, strict=True))
    with chromium() as browser:
        page = browser.new_page(ignore_https_errors=True, http_credentials=credentials)
        page.set_default_timeout(120_000)
        page.goto(serve.report)
        comparison = page.get_by_role("link", name="Compare in MLflow").evaluate("a => a.href")
        assert comparison.startswith(f"{serve.report}/mlflow/#/")
        page.get_by_role("button", name="Acknowledge", exact=True).first.click()
        with page.expect_response(lambda answer: answer.request.method == "POST") as written:
            page.locator("dialog").get_by_role("button", name="Acknowledge", exact=True).click()
        assert written.value.ok
        page.goto(comparison)
        page.get_by_text("2 matching runs").wait_for()
    assert serve.web.get(serve.prefect, follow_redirects=True).url.port == int(serve.prefect[-5:])
    assert len(serve.web.post(f"{serve.prefect}/api/deployments/filter").json()) == 2
    assert serve.web.post(f"{serve.prefect}/api/deployments/filter", auth=None).status_code == 401


def test_databases_that_are_damaged_while_it_serves_are_made_anew_too(serve):
    with closing(sqlite3.connect(serve.workspace / "prefect/prefect.db", timeout=60)) as database:
        wait_until(lambda: not database.execute("pragma wal_checkpoint(truncate)").fetchone()[0])
    cut_in_half(serve.workspace / "mlflow.db")
    cut_in_half(serve.workspace / "prefect/prefect.db")
    wait_until(lambda: serve.log().count("Run catch-up: Failed") == 2)
    assert serve.log().count("prefect.db was damaged") == 2
    assert len(list(serve.workspace.glob("mlflow.db.damaged-*"))) == 2
    experiment = f"{serve.report}/mlflow/api/2.0/mlflow/experiments/get-by-name"
    assert serve.web.get(experiment, params={"experiment_name": FARM.name}).status_code == 200
