"""Whole folders go, several files at once, and the record itself."""

import os
import shutil

import pytest

from cm_core.entries.events import record_event
from cm_core.pipeline.catch_up import repair
from cm_core.pipeline.recovery import accept_losses, open_losses, recover, take_stock, verify
from cm_core.pipeline.upkeep import tidy_waveforms
from cm_core.records import Event
from cm_core.store.entry_log import alarm_entry
from tests.cm_core.pipeline.worn_site import (
    DAYS,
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
    accept_losses(site.store, open_losses(site.store))


@pytest.mark.parametrize("has_manifest", [True, False])
def test_a_lost_state_folder_costs_no_snapshot_of_an_emptied_inbox(worn, has_manifest):
    empty_inbox(worn)
    if not has_manifest:
        lose(worn, "manifest")
    lose(worn, "state")
    worn.record(6, loud(6))
    assert run(worn) == []
    assert tidy_waveforms(worn.fleet, worn.store, "A") == 0
    assert worn.column("scores", "time") == [day(days) for days in (*DAYS, 6)]
    assert worn.column("features", "rpm")[:-1] == [1500] * len(DAYS)
    assert worn.samples(2) == list(loud(2))
    assert open_alarms(worn) == ALARM


@pytest.mark.parametrize(
    "folders",
    [
        ["tables"],
        ["tables", "state"],
        ["manifest", "tables/s[cn]*"],
        ["record"],
        ["record", "manifest"],
    ],
)
def test_the_record_the_tables_and_the_sources_give_back_whole_folders(worn, folders):
    expected = stored(worn)
    lose(worn, *folders)
    assert repair(worn.fleet, worn.store) == []
    assert stored(worn) == expected
    assert verify(worn.store) == []


@pytest.mark.parametrize("lost", ["record", "tables/[abcefrs]*"])
def test_the_record_and_the_tables_give_each_other_back_without_any_source(worn, lost):
    expected = stored(worn)
    empty_inbox(worn)
    lose(worn, lost, "state")
    assert (run(worn), stored(worn)) == ([], expected)


def test_a_loss_of_waveforms_is_found_without_a_manifest(worn):
    empty_inbox(worn)
    lose(worn, "manifest", "tables/waveforms/A/2025-01")
    [failure] = run(worn)
    assert failure.startswith("tables/waveforms/A/2025-01 is lost")


@pytest.mark.parametrize(
    ("lost", "named"),
    [
        (["tables/[wf]*/A/2025-02*"], "tables/waveforms/A/2025-02/"),
        (["*/snapshots/A/2025-02*", "state"], "record/snapshots/A/2025-02-01_2025-02-04"),
        (["*/scada"], "record/scada/A/2025-01-20_2025-01-31"),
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
    worn.store.entry_log.add([alarm_entry(unfounded | {"severity": "warning", "opened": day(3)})])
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
    assert len(run(worn)) == 1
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


def test_an_old_backup_of_the_state_takes_no_newer_snapshot_away(worn, original):
    worn.record(6, loud(6))
    run(worn)
    empty_inbox(worn)
    shutil.copytree(original.workspace / "state", worn.workspace / "state", dirs_exist_ok=True)
    worn.record(6.5, loud(6.5))
    assert run(worn) == []
    assert worn.column("scores", "time")[-2:] == [day(6), day(6.5)]


def test_an_old_backup_of_everything_takes_nothing_away(worn, original):
    worn.record(6, loud(6))
    run(worn)
    expected = stored(worn)
    empty_inbox(worn)
    shutil.copytree(original.workspace, worn.workspace, dirs_exist_ok=True)
    assert (run(worn), stored(worn)) == ([], expected)


def test_entries_that_are_lost_with_their_table_stop_the_scoring_until_that_is_accepted(worn):
    last = sorted(worn.workspace.glob("record/entries/*"))[-1]
    lose(worn, "tables/entries", f"record/entries/{last.name}")
    [failure] = run(worn)
    assert failure.startswith(f"record/entries/{last.name} is lost")
    assert "the fleet is not scored" in failure
    accept(worn)
    assert (run(worn), open_alarms(worn)) == ([], [("A", "damage", None)])


def test_an_event_that_is_added_after_a_loss_joins_the_earlier_ones(worn):
    lose(worn, "record/entries", "tables/recorded_events")
    record_event(worn.store, Event(day(0), "B", "main", "maintenance"))
    assert [row["turbine"] for row in worn.store.recorded_events.rows()] == ["A", "B"]


def test_verify_finds_a_flipped_bit_and_the_damaged_file_is_kept(worn):
    expected, path = stored(worn), worn.store.features.part("A", "2025-01").path
    status, content = path.stat(), bytearray(path.read_bytes())
    content[100] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    [defect] = verify(worn.store)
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


@pytest.mark.parametrize("has_manifest", [True, False])
def test_what_windcm_deletes_itself_is_no_loss_even_if_it_is_then_killed(site, has_manifest):
    site.configure(retention={"waveform_days": 10, "near_alarm_days": 0})
    for days in (-20, -19, 2, 40, 60):
        site.record(days, noise(days + 50))
    run(site)
    site.configure(timezone="Asia/Tokyo")  # February's only snapshot moves into January.
    site.update()
    assert tidy_waveforms(site.fleet, site.store, "A") > 0
    empty_inbox(site)
    if not has_manifest:
        lose(site, "manifest")
    assert recover(site.fleet, site.store).losses == []
    assert site.store.snapshots.months("A") == ["2025-01", "2025-03"]


def test_a_repair_that_is_killed_at_any_write_ends_the_same(site, monkeypatch):
    for days in (2, 3):
        site.record(days, noise(days))
    run(site)
    expected = stored(site)
    lose(site, "record/snapshots", "tables/waveforms", "tables/scores", "tables/alarms")
    kills = 0
    for _ in killed_at_each_write(site, monkeypatch, lambda: run(site)):
        assert (run(site), stored(site)) == ([], expected)
        kills += 1
    assert kills > 10


def test_a_copy_without_times_is_whole(original, tmp_path):
    site = copy_of(original, tmp_path / "copy", copy_function=shutil.copy)
    assert verify(site.store) == []
    assert (run(site), stored(site)) == ([], stored(original))


def test_the_check_of_a_whole_workspace_opens_no_month_and_writes_nothing(worn):
    for path in worn.workspace.rglob("2025-*"):
        for file in path.iterdir() if path.is_dir() else [path]:
            status = file.stat()
            file.write_bytes(bytes(status.st_size))
            os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    before = stamps(worn.workspace)
    recovery = recover(worn.fleet, worn.store)
    take_stock(worn.store)
    assert (recovery.defects, recovery.failures, stamps(worn.workspace)) == ([], [], before)
