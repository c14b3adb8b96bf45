"""The shipped `prefect.yaml`, deployed and run by Prefect's own command and a real worker."""

import subprocess
import sys
from importlib.resources import files

from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.workers.process import ProcessWorker

from cm_core.config.schedule import Schedule
from cm_core.simulate import Farm, Turbine, write_farm
from cm_core.store import Store
from tests.waiting import PATIENCE_S


def prefect(*words, cwd):
    command = [sys.executable, "-P", "-m", "prefect", "--no-prompt", *words]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_worker_scores_the_fleet_and_notices_that_all_of_it_is_silent(prefect_server, tmp_path):
    fleet_file = write_farm(Farm((Turbine("WTG01"),), days=3, samples=4096), tmp_path)
    shipped = files("conf").joinpath("prefect.yaml").read_text()
    (team := tmp_path / "team").mkdir()
    (team / "prefect.yaml").write_text(
        shipped.replace("/srv/hill-farm/fleet.yaml", str(fleet_file))
    )
    template = ProcessWorker.get_default_base_job_template()
    with get_client(sync_client=True) as client:
        client.create_work_pool(
            WorkPoolCreate(name="windcm", type="process", base_job_template=template)
        )
        prefect("deploy", "--all", cwd=team)
        deployment = client.read_deployment_by_name("windcm-daily/hill-farm")
        assert deployment.schedules[0].schedule.cron == Schedule().run
        run = client.create_flow_run_from_deployment(deployment.id)
        (elsewhere := tmp_path / "worker").mkdir()
        prefect("worker", "start", "--pool=windcm", "--run-once", cwd=elsewhere)
        state = client.read_flow_run(run.id).state
    assert state.is_completed(), state.message
    store = Store.open(tmp_path / "workspace")
    assert len(store.scores.frame()) == 12
    # The recordings are from 2025. Without `scheduled`, they would pass for an archive.
    assert {alarm["kind"] for alarm in store.alarms.rows()} == {"no_data"}
    assert (store.folder / "report" / "index.html").is_file()
