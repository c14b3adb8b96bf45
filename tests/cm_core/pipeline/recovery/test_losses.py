"""Whole folders go, several files at once, and the record itself."""

import os
import shutil

import pytest

from cm_core.pipeline.catch_up import repair
from cm_core.pipeline.recovery import accept_losses, open_losses, recover, take_stock, verify
from cm_core.pipeline.upkeep import tidy_waveforms
from cm_core.store import Store
from tests.cm_core.pipeline.worn_site import (
    DAYS,
    as_release_1_left_it,
    copy_of,
    empty_inbox,
    killed_at_each_write,
    loud,
    open_alarms,
    run,
    states,
    stored,
)
from tests.support import day, noise, stamps

ALARM = [("A", "damage", "crew booked")]


def lose(site, *patterns):
    for path in (path for pattern in patterns for path in list(site.workspace.glob(pattern))):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def accept(site):
    accept_losses(site.store, open_losses(site.fleet, site.store))


@pytest.mark.parametrize("has_record", [True, False])
def test_a_lost_state_folder_costs_no_snapshot_of_an_emptied_inbox(worn, has_record):
    empty_inbox(worn)
    if not has_record:
        as_release_1_left_it(worn)
    lose(worn, "state")
    worn.record(6, loud(6))
    assert run(worn) == []
    assert tidy_waveforms(worn.fleet, worn.store, "A") == 0
    assert worn.column("scores", "time") == [day(days) for days in (*DAYS, 6)]
    assert worn.column("features", "rpm")[:-1] == [1500] * len(DAYS)
    assert worn.samples(2) == list(loud(2))
    assert open_alarms(worn) == ALARM


@pytest.mark.parametrize(
    "folders", [["tables"], ["tables", "state"], ["holdings", "tables/s[cn]*"], ["windcm.json"]]
)
def test_the_sources_and_the_spares_give_back_whole_folders(worn, folders):
    expected = stored(worn)
    lose(worn, *folders)
    assert repair(worn.fleet, worn.store) == []
    assert stored(worn) == expected
    assert verify(worn.fleet, worn.store) == []


@pytest.mark.parametrize("table", ["snapshots", "waveforms", "features", "scores", "baselines"])
def test_a_workspace_with_no_record_yet_is_held_against_itself(worn, table):
    expected = stored(worn)
    as_release_1_left_it(worn)
    lose(worn, f"tables/{table}/A/2025-01*")
    found = [defect.file for defect in verify(worn.fleet, Store.open(worn.workspace))]
    # Most months have no new baseline, so nothing shows that one had.
    named = [] if table == "baselines" else [f"tables/{table}/A/2025-01"]
    assert [name.removesuffix(".parquet") for name in found] == named
    assert (run(worn), stored(worn)) == ([], expected)


def test_features_stand_in_for_snapshots_that_went_with_their_claims(worn):
    expected = stored(worn)
    empty_inbox(worn)
    lose(worn, "state", "tables/snapshots")
    assert run(worn) == []
    assert set(worn.column("snapshots", "source_file")) == {"(unknown)"}
    differing = {
        name.split("/")[0] for name, rows in stored(worn).items() if rows != expected[name]
    }
    assert differing == {"snapshots"}


@pytest.mark.parametrize(
    ("lost", "named"),
    [
        (["tables/[wf]*/A/2025-02*"], "tables/features/A/2025-02.parquet"),
        (["tables/*/A/2025-02*", "state"], "tables/snapshots/A/2025-02.parquet"),
        (["tables/scada", "state/scada_claims"], "tables/scada/A/2025-01.parquet"),
    ],
)
def test_what_nothing_gives_back_is_named_on_every_run_and_closes_no_alarm(worn, lost, named):
    inbox = shutil.copytree(worn.folder / "in", worn.folder / "archive")
    empty_inbox(worn)
    lose(worn, *lost)
    for days in (6, 6.5):
        worn.record(days, loud(days))
        worn.record(days, noise(int(2 * days)), "B")
        assert named in " ".join(run(worn))
        assert (open_alarms(worn), states(worn)["A"]) == (ALARM, "alarm")
        assert worn.column("scores", "time", "B")[-1] == day(days)
    assert "not being scored" in worn.store.status.rows()[0]["note"]
    shutil.copytree(inbox, worn.folder / "in", dirs_exist_ok=True)
    assert run(worn) == []
    assert worn.column("scores", "time") == [day(days) for days in (*DAYS, 6, 6.5)]
    assert open_alarms(worn) == ALARM


def test_no_alarm_is_withdrawn_while_a_sister_has_lost_history(worn):
    unfounded = {"id": "a1", "turbine": "B", "component": "main", "kind": "damage"}
    worn.store.alarms.upsert([unfounded | {"severity": "warning", "opened": day(3)}])
    empty_inbox(worn)
    lose(worn, "tables/[wf]*/A/2025-01*")
    run(worn)
    assert ("B", "damage", None) in open_alarms(worn)
    accept(worn)
    run(worn)
    assert ("B", "damage", None) not in open_alarms(worn)


def test_new_settings_do_not_recompute_around_lost_waveforms(worn):
    before = worn.column("features", "rms")
    empty_inbox(worn)
    lose(worn, "tables/waveforms/A/2025-01")
    worn.configure(indicators={"groups": ["classic"], "classic": {"window_s": 0.1}})
    run(worn)
    assert (worn.column("features", "rms"), open_alarms(worn)) == (before, ALARM)


def test_an_accepted_loss_is_no_failure_and_scoring_goes_on(worn):
    empty_inbox(worn)
    lose(worn, "tables/[wf]*/A/2025-01*")
    assert len(run(worn)) == 2
    accept(worn)
    worn.record(6, loud(6))
    assert (run(worn), run(worn)) == ([], [])
    assert worn.column("scores", "time")[-1] == day(6)


def test_a_waveform_file_from_a_backup_ends_its_loss(worn, original):
    empty_inbox(worn)
    lose(worn, "tables/waveforms/A/2025-01")
    assert run(worn)
    folder = "tables/waveforms/A/2025-01"
    shutil.copytree(original.workspace / folder, worn.workspace / folder)
    assert run(worn) == []


def test_an_old_backup_of_the_claims_takes_no_newer_snapshot_away(worn, original):
    worn.record(6, loud(6))
    run(worn)
    empty_inbox(worn)
    shutil.copytree(original.workspace / "state", worn.workspace / "state", dirs_exist_ok=True)
    worn.record(6.5, loud(6.5))
    assert run(worn) == []
    assert worn.column("scores", "time")[-2:] == [day(6), day(6.5)]


def test_an_old_backup_of_everything_names_the_rows_that_it_lacks(worn, original):
    worn.record(6, loud(6))
    run(worn)
    empty_inbox(worn)
    for name in ("state", "tables"):
        shutil.copytree(original.workspace / name, worn.workspace / name, dirs_exist_ok=True)
    [failure] = run(worn)
    assert failure.startswith("tables/snapshots/A/2025-02.parquet is lost")


@pytest.mark.parametrize("table", ["alarms", "recorded_events"])
def test_entries_that_had_no_spare_are_rebuilt_as_far_as_can_be_and_reported(worn, table):
    events = worn.store.events.rows()
    as_release_1_left_it(worn)
    lose(worn, f"tables/{table}")
    [failure] = run(worn)
    assert failure.startswith(f"tables/{table}/all.parquet is lost")
    assert (len(open_alarms(worn)), worn.store.events.rows()) == (1, events)
    accept(worn)
    assert run(worn) == []


def test_an_event_that_is_added_after_the_loss_joins_the_earlier_ones(worn):
    lose(worn, "tables/recorded_events")
    event = {"turbine": "B", "component": "main", "time": day(0), "event": "maintenance"}
    worn.store.recorded_events.upsert([event])
    assert [row["turbine"] for row in worn.store.recorded_events.rows()] == ["A", "B"]


def test_verify_finds_a_flipped_bit_and_the_damaged_file_is_kept(worn):
    expected, path = stored(worn), worn.store.features.part("A", "2025-01").path
    status, content = path.stat(), bytearray(path.read_bytes())
    content[100] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    [defect] = verify(worn.fleet, worn.store)
    assert str(defect) == "tables/features/A/2025-01.parquet is damaged"
    assert (repair(worn.fleet, worn.store), stored(worn)) == ([], expected)
    assert [kept.read_bytes() for kept in worn.workspace.glob("damaged/*/*/*/*")] == [content]


def test_the_sound_waveforms_of_a_damaged_file_are_saved(site):
    for days in range(2, 5):
        site.record(days, noise(days, 1 << 18))
    site.ingest()
    recover(site.fleet, site.store)
    empty_inbox(site)
    [path] = site.store.waveforms.files("A", "2025-02")
    content = bytearray(path.read_bytes())
    content[len(content) // 4] ^= 1
    path.write_bytes(content)
    assert recover(site.fleet, site.store).losses
    assert [site.samples(days) is None for days in range(2, 5)] == [True, False, False]


@pytest.mark.parametrize("has_record", [True, False])
def test_what_windcm_deletes_itself_is_no_loss_even_if_it_is_then_killed(site, has_record):
    site.configure(retention={"waveform_days": 10, "near_alarm_days": 0})
    for days in (-20, -19, 2, 40, 60):
        site.record(days, noise(days + 50))
    run(site)
    site.configure(timezone="Asia/Tokyo")  # February's only snapshot moves into January.
    site.update()
    assert tidy_waveforms(site.fleet, site.store, "A") > 0
    empty_inbox(site)
    if not has_record:
        as_release_1_left_it(site)
        lose(site, "state/expired")
    assert recover(site.fleet, site.store).losses == {}
    assert site.store.snapshots.months("A") == ["2025-01", "2025-03"]


def test_a_repair_that_is_killed_at_any_write_ends_the_same(site, monkeypatch):
    for days in (2, 3):
        site.record(days, noise(days))
    run(site)
    expected = stored(site)
    lose(site, "state/snapshot_claims", "tables/waveforms", "tables/scores", "tables/alarms")
    kills = 0
    for _ in killed_at_each_write(site, monkeypatch, lambda: run(site)):
        assert (run(site), stored(site)) == ([], expected)
        kills += 1
    assert kills > 10


def test_a_copy_without_times_is_whole(original, tmp_path):
    site = copy_of(original, tmp_path / "copy", copy_function=shutil.copy)
    assert verify(site.fleet, site.store) == []
    assert (run(site), stored(site)) == ([], stored(original))


def test_the_check_of_a_whole_workspace_opens_no_month_and_writes_nothing(worn):
    for path in worn.workspace.rglob("2025-*"):
        for file in path.iterdir() if path.is_dir() else [path]:
            status = file.stat()
            file.write_bytes(bytes(status.st_size))
            os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    before = stamps(worn.workspace)
    recovery = recover(worn.fleet, worn.store)
    take_stock(worn.fleet, worn.store)
    assert (recovery.defects, recovery.failures, stamps(worn.workspace)) == ([], [], before)
