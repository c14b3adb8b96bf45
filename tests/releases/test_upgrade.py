"""What release 2 stored becomes a record that behaves as if this release had made it."""

import os
import shutil
from datetime import timedelta

import pytest
import yaml

from cm_core.config import load_fleet
from cm_core.pipeline.catch_up import catch_up
from cm_core.pipeline.recovery import recover, verify
from cm_core.store import Store
from tests.cm_core.pipeline.worn_site import Killed
from tests.releases.test_workspace import like, stored, unpacked, windcm

KEPT = ("snapshots", "scada", "events", "recorded_events", "renames", "alarms")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return unpacked("2", tmp_path_factory.mktemp("original"))


@pytest.fixture
def site(tmp_path):
    return unpacked("2", tmp_path / "site")


def run(site, stages=catch_up):
    fleet = load_fleet(site / "fleet.yaml")
    return stages(fleet, Store.create(fleet.workspace))


def correct(site, source, **keys):
    fleet = yaml.safe_load((site / "fleet.yaml").read_text())
    fleet["sources"][source] |= keys
    (site / "fleet.yaml").write_text(yaml.safe_dump(fleet))


def own(site, table, turbine):
    return [row for row in stored(site, table) if row["turbine"] == turbine]


def assert_whole(site, original):
    for table in KEPT:
        before = stored(original, table)
        assert like(stored(site, table), before) == like(before, before), table
    columns = ("id", "forgotten", "turbine", "time", "content")
    before = [{name: row[name] for name in columns} for row in stored(original, "forgotten")]
    assert like(stored(site, "forgotten"), before) == like(before, before)


def test_a_kill_at_any_write_of_the_upgrade_loses_nothing(site, original, monkeypatch):
    """Each attempt gets one write further than there are left undone, until none is killed."""
    room = kills = 0

    def fsync(descriptor):
        nonlocal room
        if (room := room - 1) < 0:
            raise Killed

    while room <= 0:
        room = 1
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fsync)
            try:
                assert run(site, recover).failures == []
                break
            except Killed:
                kills += 1
    assert kills > 30
    assert_whole(site, original)
    assert verify(Store(site / "workspace")) == []
    assert not (site / "workspace/holdings").exists()


def test_features_of_expired_waveforms_are_made_again_from_the_record(site, original):
    assert run(site) == []
    shutil.rmtree(site / "workspace/tables/features")
    assert run(site) == []
    columns = ("turbine", "time", "rms", "kurtosis", "diagnoses", "rpm_used")
    before = [{name: row[name] for name in columns} for row in stored(original, "features")]
    assert like(stored(site, "features"), before) == like(before, before)


def test_what_release_2_forgot_can_be_put_back_with_its_features(site, original):
    forgotten = own(original, "forgotten", "B")
    windcm(site, f"forget fleet.yaml --undo {forgotten[0]['id']}")
    assert run(site) == []
    rows = own(site, "features", "B")
    assert len(rows) == len(own(original, "features", "B")) + len(forgotten)
    assert all(row["rms"] for row in rows)


@pytest.mark.parametrize("export", ["present", "gone"])
def test_a_corrected_unit_and_zone_apply_to_rows_that_release_2_read(site, original, export):
    if export == "gone":
        (site / "trend.csv").unlink()
    run(site)
    correct(site, -1, unit="mg", timezone="UTC")
    assert run(site) == []
    before, now = own(original, "features", "E"), own(site, "features", "E")
    assert [row["time"] - timedelta(hours=1) for row in now] == [row["time"] for row in before]
    assert [row["rms"] * 1000 for row in now] == pytest.approx([row["rms"] for row in before])


def test_entries_made_before_the_first_run_join_the_earlier_ones(site, original):
    [alarm] = [row for row in stored(original, "alarms") if row["note"]]
    windcm(site, f"alarm ack fleet.yaml {alarm['id']} --note 'Crane is late'")
    windcm(site, "event add fleet.yaml North gearbox_bearing maintenance --time 2025-02-01T00:00Z")
    assert run(site) == []
    notes = {row["id"]: row["note"] for row in stored(site, "alarms")}
    assert notes[alarm["id"]] == "Crane booked\nCrane is late"
    assert len(stored(site, "events")) == len(stored(original, "events")) + 1


def test_a_backup_of_release_2_that_is_copied_back_changes_nothing(site, original):
    run(site, recover)
    shutil.copytree(original / "workspace", site / "workspace", dirs_exist_ok=True)
    assert run(site, recover).failures == []
    assert_whole(site, original)


@pytest.mark.parametrize("lost", ["state/snapshot_claims", "tables/snapshots", "tables/alarms"])
def test_what_release_2_could_have_rebuilt_is_not_lost_by_the_upgrade(site, original, lost):
    shutil.rmtree(site / "workspace" / lost)
    assert run(site, recover).failures == []
    assert_whole(site, original)


def test_a_month_that_release_2_had_lost_is_reported(site):
    for folder in ("state/snapshot_claims", "tables/snapshots"):
        (site / "workspace" / folder / "D/2025-02.parquet").unlink()
    [failure] = run(site, recover).failures
    assert failure.startswith("tables/snapshots/D/2025-02.parquet is lost")


def test_a_path_that_is_widened_before_the_upgrade_keeps_the_rows_open_to_correction(
    site, original
):
    correct(site, -1, path="tren*.csv")
    run(site, recover)
    correct(site, -1, unit="mg")
    run(site)
    before, now = own(original, "features", "E"), own(site, "features", "E")
    assert [row["rms"] * 1000 for row in now] == pytest.approx([row["rms"] for row in before])
