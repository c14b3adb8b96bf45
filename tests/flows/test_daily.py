"""The daily flow on a small simulated farm. Every disturbed run is held against a quiet one."""

import io
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from typer.testing import CliRunner

from cm_core.config import load_fleet
from cm_core.pipeline import stages as pipeline
from cm_core.pipeline.catch_up import catch_up
from cm_core.store import Store
from flows.cli import app
from flows.outcome import RunFailed
from tests.support import day, small_farm, stamps, tables

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def flows(prefect_server):
    from flows import daily

    return daily


@pytest.fixture(scope="module")
def quiet(flows, tmp_path_factory):
    folder = tmp_path_factory.mktemp("quiet")
    fleet_file = str(small_farm(folder))
    outcome = flows.daily(fleet_file)
    workspace = folder / "workspace"
    return SimpleNamespace(
        folder=folder,
        fleet=fleet_file,
        workspace=workspace,
        outcome=outcome,
        tables=tables(workspace),
    )


@pytest.fixture
def copy(quiet, tmp_path):
    """The quiet farm and its workspace, moved to another folder."""
    return shutil.copytree(quiet.folder, tmp_path / "moved")


def windcm(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


def up_to_scores(flows, fleet_file, workspace, until=None):
    flows.ingest(fleet_file, str(workspace), until)
    flows.features(fleet_file, str(workspace))
    flows.retrain(fleet_file, str(workspace), until)
    flows.score(fleet_file, str(workspace), until)


def scores(workspace):
    return {name: rows for name, rows in tables(workspace).items() if name.startswith("scores")}


def test_files_become_an_alarm_on_the_worn_bearing_alone(quiet):
    assert quiet.outcome.snapshots == quiet.outcome.features == 2 * 2 * 44
    alarms = [row for row in Store(quiet.workspace).alarms.rows() if row["kind"] == "damage"]
    assert [(row["turbine"], row["component"]) for row in alarms] == [("B", "gearbox_bearing")]
    assert quiet.outcome.report.exists()


def test_a_second_run_changes_no_table_even_after_a_move(copy):
    before = stamps(copy / "workspace" / "tables")
    result = windcm("run", copy / "fleet.yaml")
    assert result.exit_code == 0
    assert "Files: 0 read, 0 rejected, 0 unmatched." in result.stdout
    assert result.stdout.splitlines()[2].split()[:2] == ["B", "gearbox_bearing"]
    assert stamps(copy / "workspace" / "tables") == before


def test_stages_alone_in_three_steps_give_the_scores_of_one_run(flows, quiet, tmp_path):
    up_to_scores(flows, quiet.fleet, tmp_path, day(-3))
    assert Store(tmp_path).scores.frame().time.max() == day(-3)
    up_to_scores(flows, quiet.fleet, tmp_path, day(6.2).replace(tzinfo=None))
    up_to_scores(flows, quiet.fleet, tmp_path)
    assert scores(tmp_path) == scores(quiet.workspace)


def test_late_files_are_scored_in_their_place(quiet, copy, tmp_path):
    late = {path: path.read_bytes() for path in copy.glob("snapshots/B/*/2025012[23]T*")}
    for path in late:
        path.unlink()
    fleet, store = load_fleet(copy / "fleet.yaml", tmp_path), Store.create(tmp_path)
    assert catch_up(fleet, store) == []
    assert scores(tmp_path) != scores(quiet.workspace)
    for path, content in late.items():
        path.write_bytes(content)
    assert catch_up(fleet, store) == []
    assert scores(tmp_path) == scores(quiet.workspace)


def test_a_failing_turbine_a_bad_file_and_bad_events_stop_nothing_else(copy):
    rotten = copy / "workspace/tables/features/A/2025-02.parquet"
    status = rotten.stat()  # Only reading the file shows damage that leaves its size and time.
    rotten.write_bytes(bytes(status.st_size))
    os.utime(rotten, ns=(status.st_atime_ns, status.st_mtime_ns))
    first = min(copy.glob("snapshots/A/generator/*"))
    shutil.copy(first, first.with_name("20250220T000000_1500rpm_900kW.csv"))
    (copy / "events.csv").unlink()
    (copy / "snapshots/B/gearbox/20250301T000000_1500rpm_900kW.csv").write_text("")
    old = min(copy.glob("snapshots/B/generator/*"))
    shutil.copy(old, old.with_name("20250302T000000_1500rpm_900kW.csv"))
    result = windcm("run", copy / "fleet.yaml")
    assert result.exit_code == 1
    assert "Failed: Features of A:" in result.stderr
    assert "2025-02.parquet is damaged" in result.stderr
    assert "Failed: Events: events.csv" in result.stderr
    assert "1 rejected" in result.stdout
    assert Store(copy / "workspace").scores.months("B")[-1] == "2025-03"


def test_a_run_rebuilds_what_it_can_and_fails_on_the_rest(quiet, copy):
    workspace = copy / "workspace"
    shutil.rmtree(copy / "snapshots")
    shutil.rmtree(workspace / "tables/waveforms/A/2025-01")
    for name in ("snapshots/B/2025-02", "scores/B/2025-01", "alarms/all"):
        (workspace / f"tables/{name}.parquet").unlink()
    result = windcm("run", copy / "fleet.yaml")
    assert result.exit_code == 1
    assert "Warning: tables/alarms/all.parquet is missing" in result.stderr
    assert "Failed: Workspace: tables/waveforms/A/2025-01/" in result.stderr
    assert "Failed: Finding files: sources[0]: the folder" in result.stderr
    assert tables(workspace) == {
        k: v for k, v in quiet.tables.items() if k != "waveforms/A/2025-01"
    }


def test_two_runs_at_once_take_turns(flows, quiet, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(flows.daily, quiet.fleet, str(tmp_path)) for _ in range(2)]
    assert sorted(run.result().snapshots for run in runs) == [0, quiet.outcome.snapshots]
    assert tables(tmp_path) == quiet.tables


def test_after_a_full_disk_and_twenty_kills_the_tables_are_those_of_a_quiet_run(quiet, tmp_path):
    workspace, log = tmp_path / "workspace", tmp_path / "log"
    command = [sys.executable, "-m", "tests.flows.saboteur", quiet.fleet, workspace, log]
    ended = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=1500)
    assert ended.returncode == 0, ended.stderr
    full_disk, *kills = log.read_text().splitlines()
    assert "Free some space" in full_disk
    assert len(kills) >= 20
    stages = ["waveforms", "features", "baselines", "scores", "mlflow", "report", "upkeep"]
    assert [stage for stage in stages if stage not in " ".join(kills)] == []
    assert tables(workspace) == quiet.tables
    assert list(workspace.rglob("*.partial")) == []


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_tables(flows, quiet, copy):
    distributed = pytest.importorskip("distributed")
    workspace = copy / "on-dask"
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        with (copy / "fleet.yaml").open("a") as file:
            file.write(f"dask_address: {cluster.scheduler_address}\n")
        processes = client.run(os.getpid)
        run = pool.submit(flows.daily, str(copy / "fleet.yaml"), str(workspace))
        busy = []
        while not busy:
            assert not run.done(), run.result()
            time.sleep(0.02)
            busy = [w for w, keys in client.processing().items() if "extract_features" in str(keys)]
        os.kill(processes[busy[0]], signal.SIGKILL)
        run.result()
    assert tables(workspace) == quiet.tables


@pytest.mark.parametrize("lost", ["its worker before", "its worker", "its scheduler"])
def test_when_the_cluster_is_lost_the_work_is_done_here_and_reported(
    flows, site, monkeypatch, lost
):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("flows.runtime.workers.DASK_TIMEOUT_S", 1)
    site.record(0, range(256))
    options = {"processes": False, "protocol": "tcp", "dashboard_address": None}
    workers = 0 if lost.endswith("before") else 1
    with distributed.LocalCluster(host="127.0.0.1", n_workers=workers, **options) as cluster:
        site.configure(dask_address=cluster.scheduler_address)
        ingest = pipeline.ingest

        def lose_then_ingest(run):
            cluster.close() if lost == "its scheduler" else cluster.scale(0)
            while cluster.workers:
                time.sleep(0.02)
            ingest(run)

        monkeypatch.setattr(pipeline, "ingest", lose_then_ingest)
        with pytest.raises(RunFailed, match="no scheduler with a worker answers"):
            flows.ingest(str(site.folder / "fleet.yaml"))
    assert site.column("snapshots", "time") == [day(0)]


def test_status_puts_the_worst_first(quiet):
    rows = json.loads(windcm("status", quiet.fleet, "--json").stdout)
    assert len(rows) == 4
    assert (rows[0]["turbine"], rows[0]["component"]) == ("B", "gearbox_bearing")
    assert rows[0]["state"] in windcm("status", quiet.fleet).stdout.splitlines()[2]


@pytest.mark.parametrize("table", ["features", "scores", "alarms", "rejected", "assessments"])
def test_export_gives_the_stored_rows_as_csv_and_parquet(quiet, table, tmp_path):
    stored = pd.read_parquet(quiet.workspace / "tables" / table)
    printed = pd.read_csv(io.StringIO(windcm("export", quiet.fleet, table).stdout))
    assert list(printed.columns) == list(stored.columns)
    numbers = stored.select_dtypes(float).columns
    pd.testing.assert_frame_equal(printed[numbers].astype(float), stored[numbers])
    windcm("export", quiet.fleet, table, "--output", tmp_path / "table.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "table.parquet"), stored)


@pytest.mark.parametrize("command", [["--help"], ["status", "{}"], ["export", "{}", "features"]])
def test_quick_commands_import_neither_prefect_nor_mlflow(quiet, command):
    arguments = [argument.format(quiet.fleet) for argument in command]
    python = [sys.executable, "-X", "importtime", "-c", "from flows.cli import main; main()"]
    ended = subprocess.run([*python, *arguments], capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in ended.stderr.splitlines()}
    assert "typer" in imported
    assert imported.isdisjoint({"prefect", "mlflow", "numba"})
