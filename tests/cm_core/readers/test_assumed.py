"""A record says which of the fleet file's settings it rests on."""

import pytest

from cm_core.readers.sources.assumed import settings_in_force

G = 9.80665
TREND = {"path": "t.csv", "kind": "indicators", "unit": "g"}
TALL = TREND | {"tags": {"level": "rms"}}


@pytest.mark.parametrize(
    ("source", "text", "assumed"),
    [
        (TREND, "time,rms\n2026-01-01 00:00,1\n", {"timezone", "unit of rms"}),
        (TREND, "time,rms (g)\n2026-01-01 00:00,1\n", {"timezone"}),
        (TREND, "time,rms\n2026-01-01T00:00Z,1\n", {"unit of rms"}),
        (TREND, "time (UTC),rms (g)\n2026-01-01 00:00,1\n", set()),
        (TREND | {"rpm": 9}, "time,rms (g)\n2026-01-01T00:00+01:00,1\n", {"rpm"}),
        (TALL, "time,tag,value\n2026-01-01 00:00,level,1\n", {"timezone", "unit of rms"}),
        (TALL, "time,tag,value,unit\n2026-01-01T00:00Z,level,1,g\n", set()),
    ],
)
def test_a_trend_row_assumes_only_what_its_file_leaves_open(site, source, text, assumed):
    site.write("t.csv", text)
    assert [snapshot.assumed for snapshot in site.read(source).snapshots] == [assumed]


def test_scada_rows_assume_the_zone_and_the_units_that_no_heading_gives(site):
    site.write("s.csv", "time,rpm (rpm),power\n2026-01-01 00:00,1,2\n")
    [rows] = site.read({"path": "s.csv", "kind": "scada"}).operating
    assert rows.assumed == {"timezone", "unit of power_kw"}


@pytest.mark.parametrize(
    ("name", "head", "keys", "assumed"),
    [
        ("20260101T0000", "x", {"unit": "g"}, {"timezone", "unit", "sample_rate_hz"}),
        ("20260101T0000Z", "x (g)", {"rpm": 9}, {"sample_rate_hz", "rpm"}),
        ("20260101T0000Z", "fs: 2560\nx (V)", {"sensitivity": "100 mV/g"}, {"sensitivity"}),
    ],
)
def test_a_waveform_assumes_only_what_its_file_leaves_open(site, signal, name, head, keys, assumed):
    site.write(f"in/{name}.csv", "\n".join([head, *map(str, signal), ""]))
    taken = site.read({"path": "in/{time}.csv", "sample_rate_hz": 2560, **keys})
    assert [snapshot.assumed for snapshot in taken.snapshots] == [assumed]


def test_a_row_of_samples_assumes_only_what_its_file_leaves_open(site, signal):
    site.write("r.csv", f"2026-01-01 00:00,{','.join(map(str, signal))}\n")
    keys = {"kind": "rows", "time_column": 0, "first_sample_column": 1, "sample_rate_hz": 2560}
    [snapshot] = site.read({"path": "r.csv", "unit": "g", **keys}).snapshots
    assert snapshot.assumed == {"timezone", "unit", "sample_rate_hz"}


def test_a_unit_in_force_is_the_factor_that_the_reader_applies(site):
    fleet = site.fleet(TREND | {"indicators": {"rms": 1, "peak": {"column": 2, "unit": "mg"}}})
    settings = settings_in_force(fleet, fleet.sources[0], "x")
    assert settings["timezone"] == "UTC"
    assert settings["unit of rms"] == pytest.approx(G)
    assert settings["unit of peak"] == pytest.approx(G / 1000)
    fleet = site.fleet({"path": "*.csv", "unit": "V", "sensitivity": "100 mV/g"})
    assert settings_in_force(fleet, fleet.sources[0], "x")["unit"] == pytest.approx(10 * G)
