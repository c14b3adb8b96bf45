"""The second promise: what a release stored opens whole, and monitoring carries on from it.

`record.py` tells how the workspace was made, from simulated data. Methods may change between
releases and rescore it, so these tests ask only for what must hold under any sound method.
"""

import json
import shlex
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

from cm_core.store import Store
from flows.cli import app
from tests.releases.archives import unpack
from tests.releases.interface import TABLES
from tests.releases.record import JSON_COMMANDS, answer_of, keys_in, question_for
from tests.webhook import Receiver

RELEASES = {name: Path(__file__).with_name(name) for name in "12"}
ANSWERS = {name: json.loads((x / "answers.json").read_text()) for name, x in RELEASES.items()}
# What was measured or entered. Nothing that a new method could compute anew is among these.
RECORD = ("snapshots", "scada", "events", "recorded_events")


def unpacked(release, folder):
    unpack(RELEASES[release] / "site", folder)
    for inbox in ("snapshots", "scada"):
        (folder / inbox).mkdir()
    return folder


def stored(site, table):
    """A table's rows, read without windcm."""
    return pq.read_table(site / "workspace/tables" / table).to_pylist()


def like(rows, originals):
    """`rows` with only the columns that `originals` have, in a form that compares NaN as equal."""
    return sorted(repr([row[column] for column in originals[0]]) for row in rows)


def windcm(site, command):
    with chdir(site):
        done = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
    assert done.exit_code in (0, 1), done.output
    return done.stdout


def assert_waveforms_are_whole(site, original):
    store = Store.open(site / "workspace")
    files = original.glob("workspace/tables/waveforms/*/*/*.parquet")
    samples = {r["content"]: r["samples"] for f in files for r in pq.read_table(f).to_pylist()}
    for row in stored(original, "snapshots"):
        waveform = store.waveform(row["turbine"], row["channel"], row["time"])
        assert (waveform and waveform.samples.tolist()) == samples.get(row["content"])


@pytest.fixture(scope="module", params=RELEASES, ids="release {}".format)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def original(release, tmp_path_factory):
    """The site as the release left it. Nothing of today's windcm touches this copy."""
    return unpacked(release, tmp_path_factory.mktemp("original"))


@pytest.fixture(scope="module")
def opened(release, tmp_path_factory):
    """The site after an upgrade, before any run."""
    return unpacked(release, tmp_path_factory.mktemp("opened"))


def test_the_recorded_workspace_holds_something_of_everything(release, original):
    assert all(stored(original, table) for table in TABLES)
    alarms = stored(original, "alarms")
    assert {(a["kind"], a["closed_by"], bool(a["acknowledged"])) for a in alarms} >= {
        ("damage", "replacement", False),
        ("damage", None, True),
        ("sensor", None, False),
    }
    answers = ANSWERS[release]["models"]
    models = " ".join(answers)
    assert all(kind in models for kind in ("--D--gearbox_bearing/", "--life/", "classifier--"))
    assert len(set(answers["classifier--rig/1"]["damage_class"].values())) > 1
    if release == "1":
        assert answers["svr--life/1"] != answers["trend--life/1"]
    else:
        assert stored(original, "forgotten") and stored(original, "renames")
        assert any(original.glob("workspace/state/expired/*"))


@pytest.mark.parametrize("table", TABLES)
def test_every_table_opens_with_all_its_rows_and_columns(opened, original, table):
    before = stored(original, table)
    now = getattr(Store.open(opened / "workspace"), table).arrow().to_pylist()
    assert like(now, before) == like(before, before)


def test_every_waveform_opens_sample_for_sample(opened, original):
    assert_waveforms_are_whole(opened, original)


@pytest.mark.parametrize("command", JSON_COMMANDS)
def test_commands_print_the_keys_that_they_did(release, opened, command):
    printed = json.loads(windcm(opened, f"{command} --json"))
    assert set(keys_in(printed)) >= set(ANSWERS[release]["json_keys"][command])


def test_the_report_is_drawn_before_any_run(opened, tmp_path):
    windcm(opened, f"report fleet.yaml --output {tmp_path / 'pages'}")
    assert "Crane booked" in "".join(page.read_text() for page in tmp_path.rglob("*.html"))


@dataclass(frozen=True)
class Day:
    """What one run left behind, and the messages that it sent to each of the two addresses."""

    tables: dict
    informed: list
    behind: list


@dataclass(frozen=True)
class Upgrade:
    site: Path
    emptied: Day
    """The first run of today's windcm, on an empty inbox."""
    fed: Day
    """The run after it, with three more days of recordings."""


@pytest.fixture(scope="module")
def upgrade(release, prefect_server, tmp_path_factory):
    from flows.daily import daily

    site = unpacked(release, tmp_path_factory.mktemp("upgraded"))
    receivers = Receiver().listen(), Receiver().listen()

    def run():
        for receiver in receivers:
            receiver.messages = []
        assert daily(str(site / "fleet.yaml")).failures == []
        tables = {table: stored(site, table) for table in (*RECORD, "scores", "status", "alarms")}
        return Day(tables, *(receiver.messages for receiver in receivers))

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1")
        for name, receiver in zip(("HOOK_UP", "HOOK_DOWN"), receivers, strict=True):
            patch.setenv(name, f"json://127.0.0.1:{receiver.server_port}")
        try:
            emptied = run()
            unpack(RELEASES[release] / "later", site)
            yield Upgrade(site, emptied, run())
        finally:
            for receiver in receivers:
                receiver.shutdown()
                receiver.server_close()


def test_a_run_on_an_emptied_inbox_loses_nothing(upgrade, original):
    for table in RECORD:
        before = stored(original, table)
        assert like(upgrade.emptied.tables[table], before) == like(before, before)
    scored = [{"turbine": r["turbine"], "time": r["time"]} for r in stored(original, "scores")]
    assert like(upgrade.emptied.tables["scores"], scored) == like(scored, scored)
    assert_waveforms_are_whole(upgrade.site, original)


def test_new_files_are_added_and_scored(upgrade, original):
    before, after = stored(original, "snapshots"), upgrade.fed.tables
    new_files = list(upgrade.site.glob("snapshots/*/*/*.csv"))
    assert len(after["snapshots"]) == len(before) + len(new_files) == len(after["scores"])
    assert set(like(after["snapshots"], before)) > set(like(before, before))
    [worn] = [row for row in after["status"] if row["turbine"] == "D"]
    assert worn["time"] > max(row["time"] for row in before)
    assert worn["state"] in ("warning", "alarm") and worn["rul_days_p50"] > 0


@pytest.mark.parametrize("day", ["emptied", "fed"])
def test_alarms_keep_their_ids_and_acknowledgements_and_open_ones_stay_open(upgrade, original, day):
    now = {alarm["id"]: alarm for alarm in getattr(upgrade, day).tables["alarms"]}
    kept = ("turbine", "component", "kind", "opened", "acknowledged", "note", "closed_by")
    for alarm in stored(original, "alarms"):
        assert [now[alarm["id"]][column] for column in kept] == [alarm[column] for column in kept]


def test_whoever_had_heard_everything_is_not_told_again(upgrade):
    assert upgrade.emptied.informed == []
    assert not any("opened" in message["title"] for message in upgrade.fed.informed)


def test_whoever_was_down_gets_what_the_release_owed_and_only_once(upgrade):
    told = sorted(upgrade.emptied.behind, key=lambda message: "the run failed" in message["title"])
    alarms, failure = (message["message"] for message in told)
    assert "D gearbox_bearing: damage" in alarms and "A gearbox_bearing: sensor" in alarms
    assert "MLflow" in failure
    assert upgrade.fed.behind == upgrade.fed.informed


def test_registered_models_load_and_predict_what_they_did(release, upgrade, original, monkeypatch):
    import mlflow

    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{upgrade.site}/workspace/mlflow.db")
    for model, answer in ANSWERS[release]["models"].items():
        name = model.partition("/")[0].replace("--C--", "--North--" if release == "2" else "--C--")
        question = question_for(name, original / "workspace")
        now = pd.DataFrame(answer_of(mlflow.pyfunc.load_model(f"models:/{model}"), question))
        before = pd.DataFrame(answer)
        pd.testing.assert_frame_equal(now[before.columns], before, rtol=1e-9, obj=model)
