"""Keys describe what no rule finds, and a source's files are held to one layout."""

import json
import re
from datetime import UTC, datetime

import numpy as np
import pytest
import yaml

from cm_core.errors import ConfigError, ReadError
from cm_core.readers import read_channels, read_recording

KNOWN = {"sample_rate_hz": 12800, "unit": "g"}
SCADA = {"path": "*.csv", "kind": "scada"}
SIX = datetime(2026, 1, 14, 6, tzinfo=UTC)


def column(signal):
    return "".join(f"{value}\n" for value in signal)


def triples(signal, rate=5120):
    head = (
        "502, 14/01/2026 06:00:00, F0001, T2, Sensor_02\n"
        f"Sampling Time, {1 / rate:.8f}, s, Sampling Frequency, {rate}, Hz, Samples, 2560, sp\n"
        "Generator Speed, 1140, RPM, Active Power, 1850, KW, Wind Speed, 9, m/s\n"
        "Device, A1, Serial Number, 0001, FW version, 1.0\n"
    )
    return head + "".join(f"{n}, {n / rate}, {x},\n" for n, x in enumerate(signal))


def test_a_header_of_unnamed_cells_is_read_after_two_edits_that_its_refusals_advise(site, signal):
    site.write("a.rd2", triples(signal))
    source, fleet = {"path": "*.rd2"}, {"turbines": ["T1", "T2"]}
    advice = re.search(r"set header .* to (\{.*\})", site.read(source, **fleet).problems[0])
    source["header"] = yaml.safe_load(advice[1])
    assert "set unit" in site.read(source, **fleet).problems[0]
    (one,) = site.read(source | {"unit": "m/s2"}, **fleet).snapshots
    assert (one.turbine, one.time, one.rpm, one.power_kw) == ("T2", SIX, 1140, 1850)
    assert one.waveform.sample_rate_hz == 5120 and np.array_equal(one.waveform.samples, signal)


def test_files_of_one_sensor_and_time_are_told_apart_by_their_rate(site, signal):
    for rate in (1280, 5120, 25600):
        site.write(f"{rate}.rd2", triples(signal, rate))
    header = {"time": {"line": 1, "cell": 1}, "sensor": {"line": 1, "cell": 4}}
    source = {"path": "*.rd2", "unit": "m/s2", "header": header}
    chosen = site.read(source | {"where": {"Sampling Frequency": 5120}})
    assert [one.waveform.sample_rate_hz for one in chosen.snapshots] == [5120]
    source["channel_column"] = ["sensor", "Sampling Frequency"]
    source["channel_names"] = {"Sensor_02 1280 Hz": "x", "Sensor_02 25600 Hz": "y", "*": None}
    taken = site.read(source, channels="xy")
    found = [(one.channel, one.waveform.sample_rate_hz) for one in taken.snapshots]
    assert (found, taken.problems) == ([("x", 1280), ("y", 25600)], [])


def test_every_part_of_a_recordings_layout_can_be_stated(site, signal):
    rows = "".join(f"{n}~{1000 * x:.1f}\n" for n, x in enumerate(signal))
    text = f"7~12.8~0.001\nTakt: 25\nPos~Wert\n-~g\n1~2\n{rows}9~9\n"
    keys = {"separator": "~", "heading_line": 3, "unit_line": 4, "first_line": 6, "footer_lines": 1}
    keys["header"] = {
        "sample_rate": {"line": 1, "cell": 1},
        "k": {"line": 1, "cell": 2},
        "rpm": "Takt",
    }
    keys |= {"units": {"sample_rate": "kHz", "rpm": "Hz"}, "scale": "k"}
    found = read_channels(site.write("a.txt", text), channel="Wert", keys=keys)
    assert (found.waveforms["Wert"].sample_rate_hz, found.rpm) == (12800, 1500)
    np.testing.assert_allclose(found.waveforms["Wert"].acceleration, signal * 9.80665)


def test_every_part_of_a_tables_layout_can_be_stated(site):
    site.write("a.csv", "Hill 2^2026\nT^M^J^Z^N\n1^2^3^4^5\n14^Jan^26^0600^250\n0^0^0^0^250\n")
    keys = {"separator": "^", "heading_line": 2, "first_line": 4, "footer_lines": 1}
    keys |= {"time_column": ["J", "M", "T", "Z"], "time_format": "%y %b %d %H%M"}
    keys |= {"header": {"turbine": {"line": 1}}, "turbine_names": {"Hill 2": "T2"}}
    keys |= {"rpm_column": "N", "units": {"rpm": "Hz"}, "scale": 0.1}
    (data,) = site.read(SCADA | keys, turbines=["T1", "T2"]).operating
    assert (data.turbine, data.times, data.rpm) == ("T2", np.datetime64("2026-01-14T06"), 1500)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"separator": "::"}, "one character"),
        ({"heading_line": 3, "first_line": 2}, "below the headings"),
        ({"header": {"time": {"line": 1, "cel": 2}}}, "did you mean 'cell'"),
        ({"units": {"rmp": "Hz"}}, "did you mean 'rpm'"),
        ({"wrapped": True}, "belongs to kind: waveforms"),
    ],
)
def test_a_wrong_key_is_explained(site, keys, message):
    with pytest.raises(ConfigError, match=message):
        site.fleet(SCADA | keys)


@pytest.mark.parametrize(
    "text", ["12800\n{}", "12800.0\n{}", "{}2560\n", "{}2560", "12800,2560\n{}"]
)
@pytest.mark.parametrize("form", ["{:.6e}\n", "{:.4f}\n"])
def test_a_bare_rate_or_count_is_no_sample(site, signal, text, form):
    path = site.write("a.txt", text.format("".join(map(form.format, signal))))
    assert np.array_equal(read_recording(path, **KNOWN).samples, signal)


def wrapped(signal, width):
    return "".join(" ".join(map(str, signal[n : n + width])) + "\n" for n in range(0, 2560, width))


def beside(signal, heading, first, second):
    return f"acc,{heading}\n" + "".join(
        f"{x},{first if n < 999 else second}\n" for n, x in enumerate(signal)
    )


DOUBTFUL = [
    (lambda x: f"LSB: 0.0001\n{column((x * 1e4).round())}", "'LSB'.*set scale", {"scale": "LSB"}),
    (lambda x: f"{column(x[:1280])}# y\n{column(x[1280:])}", "blocks of 1,280", {"first_line": 1}),
    (lambda x: f"25600\n{column(x)}", "'25600', is neither", {"first_line": 2}),
    (lambda x: f"{column(x)}4000\n", "'4000', is neither", {"footer_lines": 1}),
    (lambda x: f"scale_factor: 0.5\n{column(2 * x)}", "set scale", {"scale": "scale_factor"}),
    (lambda x: f"Gain: 0.0001\n{column((x * 1e4).round())}", "set scale", {"scale": 1e-4}),
    (lambda x: f"Samples: 2560\n{wrapped(x, 8)}", "set wrapped", {"wrapped": True}),
    (lambda x: wrapped(x, 6), "or wrapped", {"wrapped": True}),
    (lambda x: f"Samples: 2000\n{column(x)}", "not the 2,000", {"ignore": "Samples"}),
    (lambda x: f"{column(x)}Unit: mg\n", "unit mg in the file", {"footer_lines": 1}),
    (lambda x: f"{column(x[:999])}# Unit: mg\n{column(x[999:])}", "amid", {"ignore": "Unit"}),
    (lambda x: beside(x, "Richtung", "ax", "rad"), "mixes ax and rad", {"ignore": "Richtung"}),
    (lambda x: beside(x, "Sensor", 1, 2), "mixes 1 and 2", {"ignore": "Sensor"}),
    (lambda x: beside(x, "Valid", 1, 0), "good_quality", {"good_quality": [0, 1]}),
    (lambda x: f"Status: Overload\n{column(x)}", "good_quality", {"ignore": "Status"}),
]


@pytest.mark.parametrize(("text", "message", "keys"), DOUBTFUL)
def test_what_could_change_a_recording_is_refused_until_settled(site, signal, text, message, keys):
    path = site.write("a.txt", text(signal))
    with pytest.raises(ReadError, match=message):
        read_recording(path, channel=0, **KNOWN)
    waveform = read_recording(path, channel=0, keys=keys, **KNOWN)
    np.testing.assert_allclose(waveform.acceleration, signal * 9.80665)


@pytest.mark.parametrize("mark", [9999, 999.9, 32767, -999.9, 65535, 4.25])
def test_a_mark_among_samples_refuses_them(site, signal, mark):
    signal[500], signal[900] = mark, 99999
    with pytest.raises(ReadError, match="for sample 501"):
        read_recording(site.write("a.txt", column(signal)), keys={"no_value": 4.25}, **KNOWN)


def test_a_sensor_that_clips_at_the_end_of_its_range_gives_no_mark(site, signal):
    counts = (signal * 8000).clip(-32768, 32767).round()
    assert np.array_equal(
        read_recording(site.write("a.txt", column(counts)), **KNOWN).samples, counts
    )


def test_a_block_that_describes_each_column_gives_its_name_and_its_unit(site, signal):
    head = "Name;Gear;Name;Main\nData-Type;REAL64;Data-Type;REAL64\n"
    head += "SampleTime[ms];1;SampleTime[ms];1\n"
    head += "Unit;g;Unit;mg\nUnit Offset;0;Unit Offset;0\n\n"
    path = site.write("a.csv", head + "".join(f"{n};{x};{n};{-x}\n" for n, x in enumerate(signal)))
    main = read_recording(path, channel="Main")
    assert (main.sample_rate_hz, main.scale_to_ms2) == (1000, pytest.approx(9.80665e-3))
    assert np.array_equal(main.samples, -signal)


def test_what_a_recording_does_not_use_is_shown(site, signal):
    rows = "".join(f"{x},{-x}\n" for x in signal)
    path = site.write(
        "a.csv", f"Acme DAQ\nOperator: Ana\nfs: 12800\na [g],b [g]\n{rows}End of data\n"
    )
    assert set(read_channels(path, channel="a").passed_over) == {
        *("line 1: 'Acme DAQ'", "entry 'Operator'", "column 'b [g]'", "line 2565: 'End of data'")
    }


FIRST = "time (UTC),Generator speed,power [MW],wind\n2026-01-14 06:00,1500,1.5,9\n"


@pytest.mark.parametrize(
    "later",
    [
        "Export\n\nTIME (UTC);WIND;POWER [MW];generator_speed\n2026-01-15 06:00;9;1,5;1500\n",
        "time,Generator speed,power [kW],wind,note\n2026-01-15T07:00+01:00,1500,1500,9,calm\n",
    ],
)
def test_harmless_differences_need_no_key(site, later):
    site.write("1.csv", FIRST), site.write("2.csv", later, "utf-16")
    taken = site.read(SCADA, timezone="Asia/Tokyo")
    assert [(x.rpm, x.power_kw) for x in taken.operating] == [(1500, 1500)] * 2


@pytest.mark.parametrize(
    ("old", "new", "message", "cure"),
    [
        (
            " [MW]",
            "",
            "unit of power_kw is kW, by default, where 1.csv had MW",
            {"units": {"power": "MW"}},
        ),
        (
            "Generator",
            "Rotor",
            "rpm is column 'Rotor speed', where 1.csv",
            {"rpm_column": "*speed"},
        ),
        (
            "Generator speed",
            "Drehzahl",
            "missing or renamed: it has column 'Drehzahl'",
            {"layout": "varying"},
        ),
        (" (UTC)", "", "zone is Asia/Tokyo, by timezone, where 1.csv had UTC", {"timezone": "UTC"}),
    ],
)
def test_a_file_that_would_mean_something_else_is_held_back(site, old, new, message, cure):
    site.write("1.csv", FIRST), site.write("2.csv", FIRST.replace(old, new))
    taken = site.read(SCADA, timezone="Asia/Tokyo")
    assert len(taken.operating) == 1 and message in taken.problems[0]
    assert json.loads(json.dumps(layouts := taken.accounts[0].layouts)) == layouts
    assert len(site.read(SCADA | cure, timezone="Asia/Tokyo").operating) == 2


@pytest.mark.parametrize(("first", "later"), [("a,b\n", "b,a\n"), ("", "")])
def test_a_channel_that_is_chosen_by_number_must_keep_its_place(site, signal, first, later):
    rows = "".join(f"{x},{-x}\n" for x in signal)
    site.write("20260114.csv", first + rows)
    site.write("20260115.csv", later + (rows if later else rows.replace(",", ",0.5,")))
    taken = site.read({"path": "{time}.csv", "channels": {"x": 1}, **KNOWN})
    assert len(taken.snapshots) == 1 and "its T1 x is column" in taken.problems[0]


@pytest.mark.parametrize("kind", ["waveforms", "indicators"])
def test_a_file_from_another_place_on_the_machine_is_held_back(site, signal, kind):
    for day, direction in ((14, "Axial"), (15, "axial"), (16, "Radial")):
        rows = f"fs: 12800\n{column(signal)}" if kind == "waveforms" else "rms,kurtosis\n1,3\n"
        site.write(f"202601{day}.csv", f"Direction: {direction}\n{rows}")
    source = {"path": "{time}.csv", "kind": kind, "unit": "g"}
    taken = site.read(source)
    assert len(taken.snapshots) == 2 and "is 'Radial', where 20260114.csv" in taken.problems[0]
    assert len(site.read(source | {"ignore": "Direction"}).snapshots) == 3


@pytest.mark.parametrize("text", ["RPM: 65535\nacc\n{}", "acc,speed [rpm]\n0.1,I/O Timeout\n{}"])
def test_a_speed_that_is_no_reading_costs_no_recording(site, signal, text):
    rows = column(signal).replace("\n", ",1500\n" if "," in text else "\n")
    assert read_channels(site.write("a.csv", text.format(rows)), channel="acc", **KNOWN).rpm is None
