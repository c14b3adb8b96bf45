import errno
import os
import shutil
from datetime import UTC, datetime

import pytest

from cm_core.errors import ConfigError, StoreError
from cm_core.pipeline.corrections.forget import Selection, forget
from cm_core.pipeline.ingest import intake
from cm_core.pipeline.record.tables import update_tables
from tests.support import WAVEFORMS, day, noise, stamps, tables


def test_samples_come_back_exactly(site):
    site.record(0, noise(1))
    site.ingest()
    assert site.samples(0) == list(noise(1))
    assert site.column("snapshots", "source_file") == ["in/A/20250130T0000.csv"]


def test_a_second_run_reads_nothing_and_writes_nothing(site):
    for days in range(4):
        site.record(days, noise(days))
    site.record(0, noise(9), turbine="unknown")
    assert site.update() == 4
    before = stamps(site.workspace / "tables")
    assert (site.ingest(), site.update()) == (0, 0)
    assert stamps(site.workspace / "tables") == before


def test_a_new_file_leaves_other_months_untouched(site):
    site.record(0, noise(0))
    site.update()
    january = {p: t for p, t in stamps(site.workspace / "tables").items() if "2025-01" in str(p)}
    site.record(5, noise(5))
    assert site.update() == 1
    assert len(january) == 3
    assert january.items() <= stamps(site.workspace / "tables").items()


def test_the_same_content_twice_is_stored_once(site):
    site.record(0, noise(1))
    site.ingest()
    site.record(0, noise(1), suffix=" (copy)")
    site.ingest()
    assert site.column("snapshots", "source_file") == ["in/A/20250130T0000.csv"]
    assert len(site.store.waveforms.files("A", "2025-01")) == 1
    assert site.rejected() == {}


def test_a_recording_repeated_at_a_new_time_gets_its_own_rows(site):
    site.record(0, noise(1))
    site.record(1, noise(1))
    site.update()
    assert site.column("features", "time") == [day(0), day(1)]


@pytest.mark.parametrize("run_between", [False, True])
def test_of_two_different_files_for_one_time_the_older_is_used(site, run_between):
    site.record(0, noise(1), suffix="b")
    if run_between:
        site.ingest()
    site.record(0, noise(2), suffix="a")
    site.ingest()
    assert site.samples(0) == list(noise(1))
    assert list(site.rejected()) == ["20250130T0000a.csv"]
    assert "conflict: in/A/20250130T0000b.csv" in site.rejected()["20250130T0000a.csv"]


def test_a_conflict_ends_when_either_file_is_removed_forgotten_or_corrected(site):
    site.record(0, noise(1))
    rival = site.record(0, noise(2), suffix="b")
    site.record(1, noise(3))
    site.record(1, noise(4), suffix="b")
    site.record(2, noise(5))
    site.record(2, noise(6), suffix="b")
    site.ingest()
    rival.unlink()
    site.record(1, noise(4))
    forget(site.store, Selection(files=("in/A/20250201T0000.csv",)).items(site.fleet, site.store))
    site.ingest()
    assert site.rejected() == {}
    assert [site.samples(days) for days in range(3)] == [list(noise(n)) for n in (1, 4, 6)]


def test_a_conflict_with_a_file_that_was_moved_away_is_still_reported(site):
    first = site.record(0, noise(1))
    site.ingest()
    first.unlink()
    site.record(0, noise(2), suffix="b")
    site.ingest()
    assert site.samples(0) == list(noise(1))
    assert "conflict" in site.rejected()["20250130T0000b.csv"]


def test_a_changed_file_replaces_its_snapshot_and_features(site):
    site.record(0, noise(1))
    site.update()
    site.record(0, 2 * noise(1))
    site.update()
    assert site.column("features", "rms") == [pytest.approx(2 * noise(1).std())]
    assert site.rejected() == {}


def test_a_deleted_file_keeps_its_data(site):
    site.record(0, noise(1))
    site.update()
    before = tables(site.workspace)
    shutil.rmtree(site.folder / "in")
    site.update()
    assert tables(site.workspace) == before


def test_a_renamed_file_answers_for_its_snapshot(site):
    path = site.record(0, noise(1))
    site.ingest()
    path.rename(path.with_stem(f"{path.stem}b"))
    site.ingest()
    site.configure(sources=[WAVEFORMS | {"unit": "g"}])
    site.update()
    assert site.column("features", "rms") == [pytest.approx(9.80665 * noise(1).std())]
    assert site.rejected() == {}


def test_a_corrected_time_zone_moves_snapshots_and_leaves_none_behind(site):
    site.record(2, noise(1))
    site.update()
    site.configure(timezone="Asia/Tokyo")
    site.update()
    assert site.column("snapshots", "time") == site.column("features", "time") == [day(2 - 9 / 24)]


def test_files_given_to_another_turbine_leave_the_first(site):
    site.record(0, noise(1))
    source = WAVEFORMS | {"path": "in/A/{time:%Y%m%dT%H%M}.csv"}
    site.configure(sources=[source | {"turbine": "A"}])
    site.update()
    site.configure(sources=[source | {"turbine": "B"}])
    site.update()
    assert [site.column("features", "time", name) for name in "AB"] == [[], [day(0)]]


def test_a_rejected_file_is_taken_when_it_or_the_fleet_file_is_mended(site):
    site.write("in/A/20250130T0000.csv", "no numbers here\n")
    site.record(0, noise(1), turbine="C")
    site.record(0, noise(2), turbine="B")
    site.ingest()
    assert [row["source_file"][:4] for row in site.store.rejected.rows()] == ["in/A", "in/C"]
    site.record(0, noise(3))
    site.configure(turbines={name: {"type": "t"} for name in "ABC"})
    assert site.ingest() == 2
    assert site.rejected() == {}
    assert site.samples(0, "C") == list(noise(1))


def test_files_that_match_no_source_are_listed(site):
    site.write("in/A/notes.txt", "hello")
    site.ingest()
    assert site.store.unmatched.rows() == [{"source_file": "in/A/notes.txt"}]


def test_a_new_source_gets_the_files_that_another_has_already_read(site):
    site.write("in/A/20250130T0000.csv", "".join(f"{a},{2 * a}\n" for a in noise(1)))
    site.configure(turbine_types={"t": {"components": {"main": {"channels": ["x", "y"]}}}})
    first, second = (WAVEFORMS | {"channels": channels} for channels in ({"x": 0}, {"y": 1}))
    site.configure(sources=[first])
    site.ingest()
    site.configure(sources=[second, first])
    assert (site.ingest(), site.ingest()) == (1, 0)
    assert site.column("snapshots", "channel") == ["x", "y"]


def test_a_damaged_ledger_fails_only_its_own_turbine(site):
    site.record(0, noise(1), "B")
    site.ingest()
    site.store.files("B").path.write_bytes(b"rot")
    site.record(0, noise(2), "A")
    with pytest.raises(StoreError, match=r"B\.parquet is damaged"):
        site.ingest()
    update_tables(site.fleet, site.store)
    assert site.samples(0) == list(noise(2))


def test_later_files_wait_for_until(site):
    for days in range(3):
        site.record(days, noise(days))
    assert site.ingest(until=day(1)) == 2
    assert site.column("snapshots", "time") == [day(0), day(1)]
    assert site.ingest() == 1


def test_a_file_cut_at_the_end_of_a_line_is_taken_once_complete(site):
    for days in range(3):
        site.record(days, noise(days))
    site.ingest()
    site.record(3, noise(3)[:100])
    site.ingest()
    assert site.samples(3) is None
    assert "still being written" in site.rejected()["20250202T0000.csv"]
    site.record(3, noise(3))
    site.ingest()
    assert (site.samples(3), site.rejected()) == (list(noise(3)), {})


def test_a_file_that_grows_while_it_is_read_is_not_taken(site, monkeypatch):
    site.record(0, noise(1)[:100])
    read = intake.read_source_file

    def read_during_upload(*arguments):
        yield from read(*arguments)
        site.record(0, noise(1))

    with monkeypatch.context() as patch:
        patch.setattr(intake, "read_source_file", read_during_upload)
        site.ingest()
    assert site.samples(0) is None
    site.ingest()
    assert site.samples(0) == list(noise(1))


def test_a_good_file_that_is_overwritten_by_a_broken_one_keeps_its_snapshot(site):
    site.record(0, noise(1))
    site.ingest()
    site.write("in/A/20250130T0000.csv", "")
    site.ingest()
    assert site.samples(0) == list(noise(1))
    assert list(site.rejected()) == ["20250130T0000.csv"]


@pytest.mark.parametrize("zone_after", ["UTC", "Asia/Tokyo"])
def test_a_full_disk_at_any_write_loses_and_doubles_nothing(site, monkeypatch, zone_after):
    """Even if the user corrects a setting before the next run."""
    site.record(2, noise(1))
    site.record(2, noise(2), suffix="b")
    site.record(3, noise(3))
    site.configure(timezone=zone_after)
    site.update()
    expected = {k: v for k, v in tables(site.workspace).items() if "waveforms" not in k}
    room = 0

    def fsync(descriptor):
        nonlocal room
        if (room := room - 1) < 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    for writes in range(100):
        site.workspace, room = site.folder / f"workspace{writes}", writes
        site.configure(timezone="UTC")
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fsync)
            try:
                site.update()
                break
            except StoreError as error:
                assert "No space left on device. Free some space" in str(error)
        site.configure(timezone=zone_after)
        site.update()
        assert {k: v for k, v in tables(site.workspace).items() if "waveforms" not in k} == expected
        assert not list(site.workspace.rglob("*.partial"))
    assert 10 <= writes < 99


def test_a_wrong_year_is_held_back_but_a_series_may_run_into_the_future(site):
    today = (datetime.now(UTC) - day(0)).days
    for days in (today, today + 5, today + 10, today + 13_000):
        site.record(days, noise(days))
    for _ in range(2):
        site.ingest()
        assert site.column("snapshots", "time") == [day(today + n) for n in (0, 5, 10)]
        [reason] = site.rejected().values()
        assert "lies in the future" in reason


def test_a_channel_that_no_component_lists_any_more_keeps_its_snapshots(site):
    def watch(*channels):
        site.configure(turbine_types={"t": {"components": {"main": {"channels": list(channels)}}}})
        site.ingest()

    site.write("in/A/20250130T0000.csv", "".join(f"{x},{-x}\n" for x in noise(1)))
    site.configure(sources=[WAVEFORMS | {"channels": {"x": 0, "drive_end": 1}}])
    watch("x", "drive_end")
    with pytest.raises(ConfigError, match="no source gives 'drive_edn'"):
        watch("x", "drive_edn")
    watch("x")
    assert site.column("snapshots", "channel") == ["drive_end", "x"]
