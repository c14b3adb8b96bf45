import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from cm_core.pipeline.features import update
from cm_core.pipeline.wrong_speed import speed_warnings
from cm_core.simulate import Farm, Turbine, snapshots
from cm_core.simulate.farm import GENERATOR
from tests import farms
from tests.support import day, noise, tables

TURNS = 25 * np.arange(4096) / 4000
STAGES = {"last": {"input": "slow", "output": "fast", "teeth": [81, 23]}}
SCADA = {"path": "scada.csv", "kind": "scada", "turbine": "A", "time_column": "time"}
SCADA |= {"rpm_column": "rpm"}
FILES = {"path": "in/{turbine}/{time:%Y%m%dT%H%M}_{channel}.csv", "unit": "m/s2"}
FILES |= {"sample_rate_hz": 4000}
COMPONENTS = {
    "gears": {"channels": ["x"], "gear": "last"},
    "bearing": {"channels": ["y"], "shaft": "fast", "bearing": {"orders": {"outer_race": 3.6}}},
}


def geared(site, *sources, rpm_of="fast"):
    kind = {"drivetrain": {"rpm_of": rpm_of, "stages": STAGES}, "components": COMPONENTS}
    site.configure(turbine_types={"t": kind}, sources=list(sources))


def record_gears(site, days):
    """Channel x hears the gears at 1500 rpm."""
    tones = sum(np.sin(2 * np.pi * order * TURNS) for order in (1, 2, 3, 23, 46, 69))
    site.record(days, noise(days, TURNS.size) + tones.round(4), suffix="_x")


def record_bearing(site, days):
    """Channel y hears only a damaged outer race."""
    blows = 15 * np.diff(np.floor(3.6 * TURNS), prepend=0)
    site.record(days, noise(days + 99, TURNS.size) + blows, suffix="_y")


def report(site, rpms):
    lines = (f"{day(days).isoformat()},{rpm}\n" for days, rpm in enumerate(rpms))
    site.write("scada.csv", "time,rpm\n" + "".join(lines))


def test_channels_share_the_speed_that_one_shows_even_in_different_chunks(site, monkeypatch):
    monkeypatch.setattr(update, "CHUNK_SNAPSHOTS", 1)
    geared(site, FILES, SCADA)
    report(site, [1610])
    record_gears(site, 0)
    record_bearing(site, 0)
    site.update()
    gears, bearing = site.store.features.arrow("A").to_pylist()
    assert gears["rpm_used"] == bearing["rpm_used"] == pytest.approx(1500, rel=1e-3)
    assert (bearing["rpm"], bearing["rpm_source"], bearing["rpm_note"]) == (1610, "vibration", None)
    assert json.loads(bearing["diagnoses"])["bearing"]["fault"] == "outer_race"
    mesh_rms = json.loads(gears["gears"])["gears"]["values"]["mesh_rms"]
    # The sample rate leaves room for two of the harmonics and their sidebands.
    assert mesh_rms == pytest.approx(1, rel=0.05)
    assert site.update() == 0


def test_a_late_channel_gives_the_same_tables_as_one_that_came_in_time(site):
    geared(site, FILES, SCADA)
    report(site, [1610])
    site.record(0, noise(1, TURNS.size), suffix="_y")
    site.update()
    assert site.column("features", "rpm_source") == ["reported"]
    assert "no clear speed within 10 %" in site.column("features", "rpm_note")[0]
    record_gears(site, 0)
    assert site.update() == 2
    assert site.column("features", "rpm_source") == ["vibration"] * 2
    late, site.workspace = tables(site.workspace), site.folder / "fresh"
    site.update()
    assert tables(site.workspace) == late


@pytest.mark.parametrize(
    ("sources", "used"),
    [
        ([FILES, SCADA], 1500),
        ([FILES, SCADA | {"rpm_tolerance": 0}], 1610),
        ([FILES | {"rpm": 1610}, SCADA], 1610),
        ([FILES | {"rpm": 1610, "rpm_tolerance": 0.1}], 1500),
        ([FILES | {"rpm": 1610}, FILES | {"path": "in/B/*.dat", "rpm_tolerance": 0.1}], 1610),
    ],
)
def test_only_scada_or_a_stated_tolerance_has_the_speed_searched_for(site, sources, used):
    bearing = {"channels": ["y"], "bearing": {"orders": {"outer_race": 3.6}}}
    site.configure(turbine_types={"t": {"components": {"bearing": bearing}}}, sources=sources)
    report(site, [1610])
    record_bearing(site, 0)
    site.update()
    assert site.column("features", "rpm_used") == [pytest.approx(used, rel=0.005)]


def test_a_new_tolerance_leaves_a_snapshot_whose_waveform_is_gone_as_it_was(site):
    geared(site, FILES, SCADA | {"rpm_tolerance": 0})
    report(site, [1610])
    record_bearing(site, 0)
    site.update()
    before = site.store.features.arrow("A").drop("methods")
    shutil.rmtree(site.workspace / "tables/waveforms")
    geared(site, FILES, SCADA)
    site.update()
    assert site.store.features.arrow("A").drop("methods") == before
    assert site.update() == 0


@pytest.mark.parametrize(
    ("reported", "said"),
    [
        (1500, None),
        (1410, "times 1.06 on A. Check the speed's unit, and the drivetrain's rpm_of and teeth."),
        (25, "revolutions a second"),
        (1500 * 23 / 81, "write rpm_of: slow"),
    ],
)
def test_a_speed_that_is_always_off_by_one_factor_is_told_with_its_cure(site, reported, said):
    geared(site, FILES, SCADA)
    report(site, reported * (1 + 0.03 * np.cos(np.arange(10) * np.pi * 0.6)))
    for days in range(10):
        record_gears(site, days)
    site.update()
    warnings = speed_warnings(site.fleet, site.store)
    assert [said in warning for warning in warnings] == [True] * bool(said)


def test_a_baseline_learned_without_the_search_carries_on_with_it(tmp_path):
    farm = Farm((Turbine("T"),), 60, seed=5, samples=4096, parts=(GENERATOR,), gusty=True)
    recorded = list(snapshots(farm, "T"))
    before = farms.fleet_of(replace(farm, gusty=False), tmp_path)
    farms.add_features(before, farms.feature_rows(before, recorded[:80]))
    after = farms.fleet_of(farm, tmp_path)
    farms.add_features(after, farms.feature_rows(after, recorded[80:]))
    store = farms.score(after)
    assert store.features.frame().rpm_note.notna().sum() > 25
    later = store.scores.frame().state[80:]
    assert (later == "normal").sum() > 25 and set(later) <= {"normal", "skipped"}
