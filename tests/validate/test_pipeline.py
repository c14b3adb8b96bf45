"""The pipeline's rules on real recordings, and the demo as a new user gets it."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

from cm_core.store import Store
from tests.support import stamps, tables

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent


def windcm(*arguments):
    subprocess.run([BIN / "windcm", *arguments], check=True)


def size(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def test_the_flow_takes_ims_in_three_steps_to_the_tables_of_one_run_and_then_stays_put(
    ran, prefect_server, tmp_path
):
    fleet, store = ran("ims")
    run = ["run", fleet.file, "--workspace", tmp_path]
    for until in ("2004-02-14 12:00", "2004-02-16 09:00", "2004-02-20"):
        windcm(*run, "--until", until)
    assert tables(tmp_path) == tables(store.folder)
    before = stamps(tmp_path / "tables")
    windcm(*run, "--until", "2004-02-20")
    assert stamps(tmp_path / "tables") == before


def test_stored_waveforms_are_no_larger_than_the_gzipped_ims_files(ran_flow, data):
    stored, packed = size(ran_flow("ims")[1].waveforms.folder), size(data / "ims" / "snapshots")
    print(f"{stored / 1e6:.1f} MB stored, {packed / 1e6:.1f} MB gzipped")
    assert stored <= packed


def install(requirement, folder):
    """A new environment with its own windcm. It borrows only the dependencies of this one."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    command = [BIN / "uv", "pip", "install", "--quiet", "--no-deps", requirement]
    subprocess.run([*command, "--python", folder / "bin/python"], check=True)
    [packages] = folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return folder / "bin/windcm", packages


def sources(packages):
    paths = (
        path
        for name in ("flows", "tasks", "cm_core", "conf")
        for path in (packages / name).rglob("*")
    )
    return {path.relative_to(packages): path.read_bytes() for path in paths if path.is_file()}


def test_the_demo_runs_outside_the_checkout_and_a_git_url_installs_the_same(data, tmp_path):
    subprocess.run(["git", "clone", "--quiet", ROOT, tmp_path / "clone"], check=True)
    build = [BIN / "uv", "build", "--quiet", "--wheel", "--out-dir", tmp_path, tmp_path / "clone"]
    subprocess.run(build, check=True)
    command, from_wheel = install(next(tmp_path.glob("*.whl")), tmp_path / "wheel")
    _, from_git = install(f"git+{(tmp_path / 'clone').as_uri()}", tmp_path / "git")
    assert sources(from_git) == sources(from_wheel)

    alone = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT", "PYTHONPATH"))}
    demo = subprocess.run(
        [command, "demo"], cwd=tmp_path, env=alone, capture_output=True, text=True
    )
    print(demo.stdout)
    assert demo.returncode == 0, demo.stderr
    assert "simulated" in demo.stdout
    assert "Traceback" not in demo.stderr
    alarms = Store.open(tmp_path / "windcm-demo").alarms.rows()
    assert {(row["turbine"], row["kind"]) for row in alarms} == {
        ("WTG02", "sensor"),
        ("WTG03", "damage"),
        ("WTG04", "damage"),
        ("WTG05", "damage"),
        ("WTG06", "damage"),
    }
    assert (tmp_path / "windcm-demo/report/index.html").exists()
