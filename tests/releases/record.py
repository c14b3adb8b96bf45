"""Record what a release offers and stores, for the tests that hold later releases to it.

    python -m tests.releases.record 03c5ae6 2

This takes the commit's code out of git, lets it monitor a small SIMULATED farm as an operator
would, and writes to `tests/releases/2/`. It is kept fit for the latest release.


- `interface.txt`: its names, signatures, flags, routes, keys and columns.
- `site-*.tar.xz`: the fleet file and the workspace, with the inbox of recordings emptied.
- `later-*.tar.xz`: the recordings of the days that follow.
- `answers.json`: the keys that `--json` printed, and what each registered model predicted.
"""

import getpass
import json
import os
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import yaml

HERE = Path(__file__).parent
LAST_DAY, LATER_DAYS = 38, 3
# The place at which the recorded workspace claims to have been.
ELSEWHERE = "file:///srv/farm/workspace"
SETTINGS = """\
  - {path: "scada/*.csv", kind: scada}
  - {path: trend.csv, kind: indicators, turbine: E, unit: g, timezone: Europe/Madrid}
retention: {waveform_days: 5, near_alarm_days: 0}
baseline: {learning_snapshots: 15}
notifications: {to: ["${HOOK_UP}", "${HOOK_DOWN}"]}
"""
JSON_COMMANDS = (
    "status fleet.yaml",
    "alarm list fleet.yaml --all",
    "event list fleet.yaml",
    "evaluate fleet.yaml",
    "inspect sample.csv --sample-rate 12800 --unit m/s2 --rpm 1500 --orders outer_race=7.25",
    "classify predict model.json sample.csv --sample-rate 12800 --unit m/s2 --rpm 1500",
)


def main(commit, name):
    """Run this file again in an empty folder, where it imports the release."""
    root, target = HERE.parents[1], HERE / name
    with tempfile.TemporaryDirectory() as scratch:
        code, site = Path(scratch, "code"), Path(scratch, "site")
        for folder in (code, site, target):
            folder.mkdir()  # What a release once recorded is never overwritten.
        tree = subprocess.check_output(["git", "archive", commit], cwd=root)
        subprocess.run(["tar", "x", "--exclude=tests"], input=tree, cwd=code, check=True)
        shutil.copytree(root / "tests", code / "tests")
        ours = ("PREFECT_", "MLFLOW_")
        kept = {key: value for key, value in os.environ.items() if not key.startswith(ours)}
        quiet = {"MLFLOW_DISABLE_TELEMETRY": "true", "no_proxy": "127.0.0.1"}
        call = f"from tests.releases.record import record; record({str(target)!r})"
        environment = kept | quiet | {"PYTHONPATH": str(code)}
        subprocess.run([sys.executable, "-c", call], cwd=site, env=environment, check=True)


def record(target):
    from tests.releases.archives import pack
    from tests.releases.interface import offered

    site, target = Path.cwd(), Path(target)
    (target / "interface.txt").write_text("\n".join([*offered(), ""]))
    later = _simulate(site)
    _operate()
    printed = {
        line: keys_in(json.loads(_windcm(*line.split(), "--json", statuses=(0, 1))))
        for line in JSON_COMMANDS
    }
    answers = {"json_keys": printed, "models": _predictions(site / "workspace")}
    (target / "answers.json").write_text(json.dumps(answers, indent=1) + "\n")

    Path("snapshots/C").rename("snapshots/North")
    pack(target / "later", site, [Path(str(file).replace("/C/", "/North/")) for file in later])
    for needless in ("snapshots", "scada", "rig", "study"):
        shutil.rmtree(needless)
    for needless in ("prefect", "report", "locks"):
        shutil.rmtree(f"workspace/{needless}")
    for page in site.glob("workspace/mlartifacts/**/index.html"):
        page.unlink()  # Like the report, a study's page holds megabytes of Plotly.
    _move_away(site / "workspace")
    files = sorted(filter(Path.is_file, site.rglob("*")))
    pack(target / "site", site, files)
    _check_anonymous(files, site)


def keys_in(printed):
    """The keys of a JSON object, or of the objects in a list."""
    return sorted(
        {key for row in ([printed] if isinstance(printed, dict) else printed) for key in row}
    )


def _simulate(site):
    """A, B and C fail and are replaced. Then D wears, and A's sensor dies. Returns later files."""
    from cm_core.simulate import BearingFault, Farm, SensorFault, Turbine, write_farm
    from cm_core.simulate.farm import GEARBOX
    from cm_core.simulate.studies import write_slow_bearings

    def wear(onset, failure):
        return (BearingFault(GEARBOX.name, "outer_race", onset, failure, "linear", 8, failure + 1),)

    turbines = (
        Turbine("A", wear(13, 20), (SensorFault("flat", LAST_DAY - 4),)),
        Turbine("B", wear(18, 26)),
        Turbine("C", wear(24, 31)),
        Turbine("D", wear(31, 45)),
    )
    farm = Farm(turbines, LAST_DAY + LATER_DAYS, seed=3, samples=2048, parts=(GEARBOX,))
    fleet_file = write_farm(farm, site)
    keys = yaml.safe_load(fleet_file.read_text() + SETTINGS)
    keys["turbines"]["E"] = keys["turbines"]["A"]
    fleet_file.write_text(yaml.safe_dump(keys, sort_keys=False))
    _export(range(1, 26))
    recordings = sorted(site.glob("snapshots/*/*/*.csv"))
    shutil.copy(recordings[-1], "sample.csv")
    Path("scada").mkdir()
    Path("scada/january.csv").write_text("time,turbine,rpm,power\n2025-01-01 06:00,A,1400,1500\n")
    Path("snapshots/notes.txt").write_text("No source matches this file.\n")
    Path("snapshots/B/gearbox/20250102T060000_1500rpm_900kW.csv").write_text("no numbers\n")
    write_slow_bearings(site / "rig", speeds_rpm=(1500,), rotations=100, sample_rate_hz=12_800)
    return [file for file in recordings if file.name[:8] >= f"{farm.time(LAST_DAY):%Y%m%d}"]


def _export(days):
    """E's trend comes as a rolling export."""
    from datetime import date, timedelta

    rows = (f"{date(2024, 12, 31) + timedelta(n)} 09:00,{1 + n * 7 % 11 / 100}\n" for n in days)
    Path("trend.csv").write_text("time,rms\n" + "".join(rows))


def _operate():
    """One address hears everything. The other is down, and is owed alarms and a failed run.

    Some snapshots are forgotten, January's waveforms expire, and C is renamed.
    """
    from tests.webhook import Receiver

    up, down = Receiver().listen(), Receiver()
    os.environ["HOOK_UP"], os.environ["HOOK_DOWN"] = (
        f"json://127.0.0.1:{receiver.server_port}" for receiver in (up, down)
    )
    try:
        small = ("--trees=5", "--repeats=2", "--name=rig", "--workspace=workspace")
        _windcm("classify", "train", "rig/labels.csv", *small, "--output=study")
        shutil.copy("study/model.json", "model.json")
        no_mlflow = {"MLFLOW_TRACKING_URI": f"http://127.0.0.1:{down.server_port}"}
        _windcm("run", "fleet.yaml", "--until=2025-01-25T18:00Z", statuses=(1,), **no_mlflow)
        greased = ("A", "gearbox_bearing", "maintenance", "--time=2025-01-22T06:00Z")
        _windcm("event", "add", "fleet.yaml", *greased, "--note=Greased")
        _windcm("forget", "fleet.yaml", "--turbine=B", "--until=2025-01-01T18:00Z", "--yes")
        _windcm("forget", "fleet.yaml", "--turbine=E", "--from=2025-01-24", "--yes")
        _export(range(20, LAST_DAY + 1))
        _windcm("run", "fleet.yaml", "--until=2025-02-07T18:00Z")
        fleet_file = Path("fleet.yaml")
        fleet_file.write_text(fleet_file.read_text().replace("  C:", "  North:"))
        _windcm("rename", "fleet.yaml", "turbine", "C", "North")
        _windcm("run", "fleet.yaml", "--until=2025-02-07T18:00Z")
        alarms = json.loads(_windcm("alarm", "list", "fleet.yaml", "--json"))
        [worn] = [alarm["id"] for alarm in alarms if alarm["kind"] == "damage"]
        _windcm("alarm", "ack", "fleet.yaml", worn, "--note=Crane booked")
    finally:
        up.shutdown()


def _windcm(*arguments, statuses=(0,), **environment):
    command = [sys.executable, "-c", "from flows.cli import main; main()", *arguments]
    done = subprocess.run(command, env=os.environ | environment, stdout=subprocess.PIPE, text=True)
    assert done.returncode in statuses, f"windcm {' '.join(arguments)}\n{done.stdout}"
    return done.stdout


def question_for(model, workspace):
    """Rows to predict, from the release's own tables."""
    import pandas as pd

    if model.endswith("--life"):
        rows = pd.read_parquet(workspace / "tables/assessments/D").tail(3)
        names = [name.removeprefix("gearbox:") for name in rows.indicators.iloc[0]]
        ages = {"age_days": [36, 37, 38], "damaged_days": [3, 4, 5], "interval_days": 0.5}
        rises = {"rise": [0.6, 0.9, 1.1], "earlier_rise": [0.5, 0.8, 1.0]}
        return pd.DataFrame(list(rows.deviations), columns=names).assign(**ages, **rises)
    if model.startswith("classifier"):
        [examples] = workspace.glob("mlartifacts/**/examples.csv")
        return pd.read_csv(examples).iloc[::4]
    return pd.read_parquet(workspace / "tables/features" / model.split("--")[1]).iloc[::10]


def answer_of(model, question):
    return json.loads(model.predict(question).to_json(date_format="iso", double_precision=15))


def _predictions(workspace):
    import mlflow

    mlflow.set_tracking_uri(f"sqlite:///{workspace}/mlflow.db")
    return {
        f"{found.name}/{found.version}": answer_of(
            mlflow.pyfunc.load_model(f"models:/{found.name}/{found.version}"),
            question_for(found.name, workspace),
        )
        for found in mlflow.MlflowClient().search_model_versions()
    }


def _move_away(workspace):
    """Only MLflow holds absolute paths. windcm rewrites them in this way when a workspace moves."""
    path = workspace / "mlflow.db"
    with closing(sqlite3.connect(path)) as database:
        script = "\n".join(database.iterdump()).replace(workspace.as_uri(), ELSEWHERE)
    path.unlink()
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)
    for note in workspace.glob("mlflow.home"):
        note.write_text(ELSEWHERE)


def _check_anonymous(files, site):
    private = (site.parent.name, sys.prefix, getpass.getuser(), socket.gethostname())
    pattern = "|".join(rf"(?<!\w){re.escape(word)}(?!\w)" for word in private)
    for file in files:
        assert not (found := re.search(pattern, _text_of(file))), f"{file}: {found[0]}"


def _text_of(file):
    import pyarrow.parquet as pq

    if file.suffix == ".parquet":
        return repr(pq.read_table(file).to_pylist())
    if file.suffix == ".db":
        with closing(sqlite3.connect(file)) as database:
            return "\n".join(database.iterdump())
    return file.read_text("utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
