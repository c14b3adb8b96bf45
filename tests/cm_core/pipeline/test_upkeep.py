from pathlib import Path

import pytest

from cm_core.pipeline.upkeep import tidy_waveforms
from tests.support import day, noise, stamps

DAYS = range(0, 150, 5)


def tidy(site):
    return tidy_waveforms(site.fleet, site.store, "A")


def kept(site):
    return [days for days in DAYS if site.samples(days)]


@pytest.fixture
def daily_files(site):
    for days in (2, 3, 4, 5, 6, 40, 41):
        site.record(days, noise(days))
        site.ingest()
    return site


@pytest.fixture
def history(site):
    for days in DAYS:
        site.record(days, noise(days))
    site.update()
    return site


def test_the_daily_files_of_a_past_month_become_one(daily_files):
    site = daily_files
    assert tidy(site) == 0
    assert [len(site.store.waveforms.files("A", m)) for m in ("2025-02", "2025-03")] == [1, 2]
    assert all(site.samples(days) == list(noise(days)) for days in range(2, 7))
    before = stamps(site.workspace)
    tidy(site)
    assert stamps(site.workspace) == before


def test_an_interrupted_compaction_loses_nothing_and_is_finished_later(daily_files, monkeypatch):
    site, unlink = daily_files, Path.unlink

    def interrupted(path, **options):
        unlink(path, **options)
        if path.suffix == ".parquet":
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "unlink", interrupted)
        tidy(site)
    tidy(site)
    assert len(site.store.waveforms.files("A", "2025-02")) == 1
    assert all(site.samples(days) == list(noise(days)) for days in range(2, 7))


def test_the_loser_of_a_conflict_survives_compaction(daily_files):
    daily_files.record(2, noise(99), suffix="b")
    daily_files.ingest()
    tidy(daily_files)
    assert len(daily_files.store.waveforms.contents("A", "2025-02")) == 6


def test_nothing_is_deleted_by_default(history):
    assert tidy(history) == 0
    assert kept(history) == list(DAYS)


def test_retention_keeps_recent_months_alarms_baseline_examples_and_all_features(history):
    site, before = history, history.column("features", "rms")
    site.configure(retention={"waveform_days": 10, "near_alarm_days": 5, "baseline_examples": 2})
    alarm = {"id": "1", "turbine": "A", "component": "main", "opened": day(70), "closed": day(75)}
    site.store.alarms.write([alarm])
    baseline = {"component": "main", "time": day(25), "model_version": "1", "accepted": True}
    baseline |= {"trained_from": day(5), "trained_to": day(20)}
    site.store.baselines.part("A", "2025-02").write([baseline])
    assert tidy(site) == 19
    assert kept(site) == [5, 20, 65, 70, 75, 80, 125, 130, 135, 140, 145]
    assert site.update() == 0
    assert site.column("features", "rms") == before


def test_retention_waits_for_features(site):
    for days in DAYS:
        site.record(days, noise(days))
    site.configure(retention={"waveform_days": 30})
    site.ingest()
    assert tidy(site) == 0
    site.update()
    assert tidy(site) > 0


def test_once_waveforms_have_expired_new_settings_apply_to_new_snapshots_only(history):
    site, before = history, history.column("features", "rms")
    site.configure(retention={"waveform_days": 30})
    tidy(site)
    site.configure(indicators={"groups": ["classic", "levels"], "classic": {"window_s": 0.1}})
    site.record(150, noise(145))
    site.update()
    *old, new = site.column("features", "rms")
    assert old == before
    assert new != before[-1]
    assert [x is None for x in site.column("features", "band_1_rms")[-2:]] == [True, False]
    site.record(1, noise(1))
    assert site.update() == 1


def test_a_new_group_says_why_it_lacks_a_waveform_that_was_deleted_by_hand(history):
    for path in history.store.waveforms.files("A", "2025-01"):
        path.unlink()
    history.configure(indicators={"groups": ["classic", "levels"]})
    history.update()
    assert "no longer kept" in history.column("features", "null_reasons")[0]
