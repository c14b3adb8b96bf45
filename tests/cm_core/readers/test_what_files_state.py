"""What a header, a heading or a column says of a recording is heeded, or the file is refused."""

from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
import scipy.io
from nptdms import ChannelObject, TdmsWriter

from cm_core.errors import ConfigError, ReadError
from cm_core.readers import read_channels

G = 9.80665
KNOWN = {"sample_rate_hz": 12800, "unit": "g"}
SIX = datetime(2026, 1, 14, 6, tzinfo=UTC)


@pytest.fixture
def read(site, signal):
    def read(head, columns=1, decimal=".", **keys):
        rows = "".join(";".join([f"{x:.4f}"] * columns) + "\n" for x in signal)
        path = site.write("a.csv", head + rows.replace(".", decimal))
        return read_channels(path, channels=range(columns), **keys)

    return read


def scales(recording):
    return [waveform.scale_to_ms2 / G for waveform in recording.waveforms.values()]


@pytest.mark.parametrize(
    ("written", "decimal", "hz"),
    [
        ("800.000 Hz", ".", 800),
        ("781,250 Hz", ",", 781.25),
        ("102.400 Hz", ",", 102_400),
        ("102,400 Hz", ".", 102_400),
        ("102.4 kSa/s", ".", 102_400),
        ("25.6 kHz (decimated)", ".", 25_600),
    ],
)
def test_a_rate_is_read_with_the_files_own_decimal_mark(read, written, decimal, hz):
    recording = read(f"Sample rate: {written}\nacc [g]\n", decimal=decimal)
    assert recording.waveforms["0"].sample_rate_hz == hz


def test_so_are_speed_and_power(read):
    recording = read("Drehzahl: 14,325 U/min\nLeistung: 1.250 kW\nacc\n", decimal=",", **KNOWN)
    assert (recording.rpm, recording.power_kw) == (14.325, 1250)


def test_two_speeds_under_one_key_give_none(read):
    head = "[Turbine]\nSpeed=1800 rpm\nPower=2 MW\n[Run]\nSpeed=1210 rpm\nPower=640 kW\nacc\n"
    recording = read(head, **KNOWN)
    assert (recording.rpm, recording.power_kw) == (None, None)


@pytest.mark.parametrize(
    "head",
    [
        "Channel: a\nSensitivity: 100 mV/g\nChannel: b\nSensitivity: 500 mV/g\n",
        "Sensitivity;100 mV/g;500 mV/g\n",
        "Sensitivity (mV/g);100;500\n",
    ],
)
def test_each_channel_gets_its_own_sensitivity(read, head):
    recording = read(f"fs: 12800\n{head}a [mV];b [mV]\n", columns=2)
    assert scales(recording) == pytest.approx([1 / 100, 1 / 500])


@pytest.mark.parametrize(
    ("written", "unit", "per_g"), [("16,384 counts/g", "counts", 16384), ("1,000 mV/g", "mV", 1000)]
)
def test_a_sensitivity_may_group_its_thousands(read, written, unit, per_g):
    recording = read(f"fs: 12800\nSensitivity: {written}\na [{unit}]\n")
    assert scales(recording) == pytest.approx([1 / per_g])


def test_a_calibrated_sensitivity_outweighs_the_nominal_one(read):
    recording = read("fs: 12800\nSensitivity: 100 mV/g\na [mV]\n", sensitivity="104 mV/g")
    assert scales(recording) == pytest.approx([1 / 104])


@pytest.mark.parametrize(
    ("head", "keys", "message"),
    [
        ("fs: 12800\nSensitivity: 500 mV/g\na [mV]\n", {"sensitivity": "100 mV/g"}, "0.2 times"),
        ("fs: 12800\na [mV]\n", {"sensitivity": "1,000 mV/g"}, "no comma"),
        ("fs: 12800\nSensitivity: 1 V/g\nSensitivity: 2 V/g\na [V]\n", {}, "several sensitivities"),
        ("Sample rate: 12800\nSample rate: 25600\na [g]\n", {}, "more than one sample rate"),
        ("Sample rate: 256 samples/rev\na [g]\n", {}, "sampled by angle"),
        ("a [µm pp]\n", KNOWN, "displacement"),
        ("a [mm/s eff]\n", KNOWN, "velocity"),
        ("a [mV AC]\n", KNOWN, "unit mV AC in the file"),
        ("a [м/с²]\n", KNOWN, "in the file, not g"),
        ("a\n0.1234\n-9999\n", KNOWN, "-9999 for sample 2.*never filled"),
    ],
)
def test_what_would_be_misread_is_refused(read, head, keys, message):
    with pytest.raises(ReadError, match=message):
        read(head, **keys)


def test_a_direction_before_rms_is_no_unit(read):
    assert scales(read("Gearbox H rms\n", **KNOWN)) == [1]


def test_headings_that_look_like_units_stay_headings(read):
    assert scales(read("Sample rate;12800\nUnit;mg\nn;acc\n", columns=2)) == [0.001] * 2


def test_points_that_may_group_thousands_are_not_taken_for_decimals(site, signal):
    rows = "".join(f"{at}\t{500 * x:,.0f}\n" for at, x in enumerate(signal)).replace(",", ".")
    with pytest.raises(ReadError, match="decimal"):
        read_channels(site.write("a.txt", "n\tacc\n" + rows), **KNOWN)


@pytest.mark.parametrize(
    ("head", "keys"),
    [
        ("Date: 14.01.2026\nTime: 07.00.00\n", {}),
        ("Date: 20260114\nTime: 070000\n", {}),
        ("Date: 2026-01-14 Time: 07:00:00\n", {}),
        ("Date: 2026-01-14\nTime: 07:00:00\n", {"time_column": "Date"}),
        ("Date: 2026-01-14\nTime: 07:00:00\n", {"time_column": "Time"}),
        ("Date: 2026-03-01 12:00\nMeasurement time: 2026-01-14 07:00\n", {}),
        ("Date=2024-05-02\n[Run]\nDate=2026-01-14\nTime=07:00\n", {"time_column": "Date (2)"}),
        ("Timestamp (UTC): 2026-01-14 06:00\n", {"time_column": "Timestamp"}),
        ("Timestamp (UTC+2): 2026-01-14 08:00\n", {}),
        ("Timestamp: 2026-01-14 06:00\nTime zone: UTC\n", {}),
        ("Timestamp: 2026-01-14 07:00\n", {"path": "{time:%Y%m%d}*.csv"}),
        ("", {"path": "{time:%Y%m%d_%H%M}*.csv"}),
    ],
)
def test_the_start_is_found_with_its_time_of_day_and_its_zone(site, signal, head, keys):
    site.write("20260114_0600_UTC_1.csv", head + "acc\n" + "".join(f"{x}\n" for x in signal))
    taken = site.read({"path": "*.csv", **KNOWN, **keys}, timezone="Europe/Madrid")
    assert ([one.time for one in taken.snapshots], taken.problems) == ([SIX], [])


def test_two_dates_under_one_key_need_a_choice(site, signal):
    head = "[Calibration]\nDate=2024-05-02\n[Run]\nDate=2026-01-14\nTime=07:00\nacc\n"
    site.write("a.csv", head + "".join(f"{x}\n" for x in signal))
    assert "'Date (2)'; set time_column" in site.read({"path": "a.csv", **KNOWN}).problems[0]


def test_a_time_columns_heading_gives_the_zone(site, signal):
    rows = "".join(
        f"2026-01-14 06:00:{at / 12800:09.6f},{x},-9999\n" for at, x in enumerate(signal)
    )
    path = site.write("a.csv", "Time (UTC),acc [g],speed [rpm]\n" + rows)
    recording = read_channels(path, timezone="Asia/Tokyo")
    assert (recording.time, recording.rpm) == (SIX, None)


@pytest.mark.parametrize("layout", ["%d/%m %H:%M", "%H:%M", "%d/%m/%Y %H:%M %p"])
def test_a_time_format_that_would_lose_a_part_is_refused(site, layout):
    with pytest.raises(ConfigError, match="time_format"):
        site.fleet({"path": "a.csv", "time_format": layout})


def test_a_mat_file_may_list_a_unit_and_a_rate_for_each_channel(tmp_path, signal):
    variables = {"data": np.c_[signal, signal], "units": np.array(["g", "mg"], object)}
    scipy.io.savemat(tmp_path / "a.mat", variables | {"fs": [195.312, 195.312]})
    recording = read_channels(tmp_path / "a.mat", channels=[0, 1])
    assert scales(recording) == [1, 0.001]
    assert recording.waveforms["1"].sample_rate_hz == 195.312


def test_packed_hdf5_values_are_scaled(tmp_path, signal):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        packed = file.create_dataset("acc", data=np.round(signal * 1000).astype("i2"))
        packed.attrs.update(scale_factor=0.001, add_offset=1.0)
    (waveform,) = read_channels(tmp_path / "a.h5", **KNOWN).waveforms.values()
    np.testing.assert_allclose(waveform.samples, signal + 1, atol=0.001)


def test_a_tdms_increment_has_a_unit(tmp_path, signal):
    def read(step, unit):
        properties = {"wf_increment": step, "wf_xunit_string": unit, "unit_string": "g"}
        with TdmsWriter(str(tmp_path / "a.tdms")) as writer:
            writer.write_segment([ChannelObject("G", "a", signal, properties)])
        return read_channels(tmp_path / "a.tdms").waveforms["G/a"]

    assert read(78.125, "us").sample_rate_hz == 12800
    with pytest.raises(ReadError, match="sampled by angle"):
        read(1 / 1024, "rev")
