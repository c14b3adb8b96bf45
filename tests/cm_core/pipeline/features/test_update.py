import json
import shutil

import pytest

from cm_core.pipeline.features import compute_chunk, plan_chunks, recipe, update
from tests.support import WAVEFORMS, day, noise, tables

SCADA = {"path": "scada/*.csv", "kind": "scada", "turbine": "A", "time_column": "time"}
SCADA |= {"rpm_column": "rpm", "power_column": "power_kw"}


def scada(site, name, minutes_to_rpm):
    lines = [f"{day(2 + m / 1440).isoformat()},{rpm},500\n" for m, rpm in minutes_to_rpm.items()]
    site.write(f"scada/{name}.csv", "time,rpm,power_kw\n" + "".join(lines))


@pytest.fixture
def computed(monkeypatch):
    """The groups that are computed from here on."""
    compute, groups = recipe.compute_indicators, set()

    def watched(*arguments, **options):
        groups.update(options["groups"])
        return compute(*arguments, **options)

    monkeypatch.setattr(recipe, "compute_indicators", watched)
    return groups


def test_a_change_of_settings_recomputes_only_its_group_from_stored_waveforms(site, computed):
    site.record(0, noise(1, 2048))
    site.configure(indicators={"groups": ["classic", "spectral_kurtosis"]})
    site.update()
    before, kept = site.column("features", "sk_std"), site.folder / "kept"
    (site.folder / "in").rename(kept)
    site.configure(
        indicators={"groups": ["classic", "spectral_kurtosis"], "spectral_kurtosis": {"window": 32}}
    )
    computed.clear()
    assert site.update() == 1
    assert computed == {"spectral_kurtosis"}
    assert site.column("features", "sk_std") != before
    changed, site.workspace = tables(site.workspace), site.folder / "fresh"
    kept.rename(site.folder / "in")
    site.update()
    assert tables(site.workspace) == changed


def test_a_group_that_is_switched_off_becomes_null(site):
    site.record(0, noise(1))
    site.update()
    site.configure(indicators={"groups": ["levels"]})
    site.update()
    assert site.column("features", "rms") == [None]


def test_a_components_settings_override_the_fleets(site):
    site.record(0, noise(1))
    main = {"channels": ["x"], "indicators": {"groups": ["levels"]}}
    site.configure(turbine_types={"t": {"components": {"main": main}}})
    site.update()
    assert json.loads(site.column("features", "methods")[0]).keys() == {"quality", "levels"}


def test_a_dead_sensor_gives_null_with_a_reason(site):
    site.record(0, [0.5] * 256)
    site.update()
    assert site.column("features", "kurtosis") == [None]
    assert "constant" in json.loads(site.column("features", "null_reasons")[0])["kurtosis"]


def test_each_bearing_on_a_channel_is_diagnosed(site):
    site.record(0, noise(1))
    part = {"channels": ["x"], "bearing": {"orders": {"outer_race": 3.6}}}
    components = {"front": part, "rear": part, "gear": {"channels": ["x"]}}
    site.configure(turbine_types={"t": {"components": components}})
    site.update()
    assert json.loads(site.column("features", "diagnoses")[0]).keys() == {"front", "rear"}


def test_scada_is_joined_backwards_only_and_not_across_a_gap(site):
    site.configure(sources=[WAVEFORMS, SCADA])
    for minutes in (-15, 0, 14, 60):
        site.record(2 + minutes / 1440, noise(minutes + 20))
    scada(site, "a", {-4: 1000, 5: 1100, 15: 1200})  # The first lies in the month before.
    site.update()
    assert site.column("features", "rpm") == [None, 1000, 1100, None]
    assert site.column("features", "power_kw") == [None, 500, 500, None]


def test_an_hourly_scada_row_counts_for_an_hour(site):
    site.configure(sources=[WAVEFORMS, SCADA])
    for minutes in (55, 70):
        site.record(2 + minutes / 1440, noise(minutes))
    scada(site, "a", {-120: 900, -60: 1000, 0: 1100})
    site.update()
    assert site.column("features", "rpm") == [1100, None]


def test_a_snapshots_own_speed_beats_scada(site):
    site.configure(sources=[WAVEFORMS | {"rpm": 1500}, SCADA])
    site.record(2, noise(1))
    scada(site, "a", {0: 1000})
    site.update()
    assert (site.column("features", "rpm"), site.column("features", "power_kw")) == ([1500], [500])


def test_late_or_corrected_scada_refreshes_without_recomputing(site, computed):
    site.configure(sources=[WAVEFORMS, SCADA])
    site.record(2, noise(1))
    site.update()
    computed.clear()
    scada(site, "b", {-5: 1000})
    site.update()
    assert site.column("features", "rpm") == [1000]
    scada(site, "a", {-5: 1050})
    site.update()
    assert (site.column("features", "rpm"), computed) == ([1050], set())


def test_chunks_of_one_month_give_the_same_table_in_any_order(site, monkeypatch):
    for days in range(2, 9):
        site.record(days, noise(days))
    site.update()
    expected = tables(site.workspace)
    shutil.rmtree(site.workspace / "tables" / "features")
    monkeypatch.setattr(update, "CHUNK_SNAPSHOTS", 2)
    chunks = plan_chunks(site.fleet, site.store, "A")
    assert len(chunks) == 4
    for chunk in [*reversed(chunks), chunks[2]]:
        compute_chunk(site.fleet, site.store, chunk)
    assert tables(site.workspace) == expected
    assert plan_chunks(site.fleet, site.store, "A") == []


def test_a_snapshot_that_breaks_a_calculation_holds_back_no_other(site, monkeypatch):
    for days in (2, 3, 4):
        site.record(days, noise(days))
    compute = recipe.compute_indicators

    def brittle(waveform, *arguments, **options):
        if list(waveform.samples) == list(noise(3)):
            raise ZeroDivisionError
        return compute(waveform, *arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError, match="20250202T0000"):
        patch.setattr(recipe, "compute_indicators", brittle)
        site.update()
    assert site.column("features", "time") == [day(2), day(4)]
    assert site.update() == 1
