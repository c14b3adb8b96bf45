"""Delimited text in its ordinary variety gives the same samples, or a message with the cure."""

import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from cm_core.config.sources import Limits
from cm_core.errors import ReadError
from cm_core.readers import Unfinished, read_channels
from cm_core.readers.text.numbers import is_reading

G = 9.80665
RATE = 12800


def table(signal, head="time_s,acc_g\n", row="{t:.7f},{x:.4f}\n", start=0.0):
    return head + "".join(row.format(t=start + i / RATE, x=x, i=i) for i, x in enumerate(signal))


def column(signal, head=""):
    return table(signal, head, "{x:.4f}\n")


def only(path, **keys):
    (waveform,) = read_channels(path, **keys).waveforms.values()
    return waveform


def european(text):
    return text.replace(",", ";").replace(".", ",")


LOGGER = "Acme DAQ 3.1\nSite: Peñón, row 2\nSerial;4711\n\n"
SAVED = {
    "plain": lambda t: t.encode(),
    "gzip": lambda t: gzip.compress(t.encode()),
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda t: t.encode("utf-16-be"),
    "code page": lambda t: (LOGGER + t).encode("cp1252"),
    "crlf": lambda t: t.replace("\n", "\r\n").encode(),
    "cr": lambda t: t.replace("\n", "\r").encode(),
    "no last line end": lambda t: t.rstrip().encode(),
    "semicolons": lambda t: t.replace(",", ";").encode(),
    "decimal commas": lambda t: european(t).encode(),
    "decimal commas and tabs": lambda t: european(t).replace(";", "\t").encode(),
    "decimal commas and spaces": lambda t: european(t).replace(";", " ").encode(),
    "quoted decimal commas": lambda t: "".join(
        '"' + line.replace(";", '","') + '"\n' for line in european(t).splitlines()
    ).encode(),
    "padded spaces": lambda t: ("  " + t.replace(",", "    ").replace("\n", " \n  ")).encode(),
    "space after comma": lambda t: t.replace(",", ", ").encode(),
    "trailing separator": lambda t: t.replace("\n", ",\n").encode(),
    "trailing separator below the headings": lambda t: (
        t.replace("\n", ",\n").replace(",\n", "\n", 1).encode()
    ),
    "empty rows": lambda t: ("\n" + t.replace("\n", "\n\n,\n", 9) + ",\n\n").encode(),
    "title": lambda t: ("Vibration export 2026,\n,\n" + t).encode(),
    "excel separator line": lambda t: ("sep=;\n" + t.replace(",", ";")).encode(),
    "footer": lambda t: (t + "End of data\n").encode(),
    "row of units": lambda t: t.replace("time_s,acc_g", "Time,Acc\ns,g").encode(),
    "units in brackets": lambda t: t.replace("time_s,acc_g", " TIME [s] , Acc X (g)").encode(),
    "spaced headings": lambda t: (
        t.replace(",", " ").replace("time_s acc_g", "Time (s) Acc (g)").encode()
    ),
    "comment headings": lambda t: ("# logger 7\n# " + t).encode(),
    "typographic minus": lambda t: t.replace("-", "−").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_waveform(site, signal, form):
    waveform = only(site.write("a.csv", SAVED[form](table(signal))))
    np.testing.assert_array_equal(waveform.samples, signal)
    assert (waveform.sample_rate_hz, waveform.scale_to_ms2) == (RATE, G)


@pytest.mark.parametrize(
    "head",
    [
        "Sample rate: 12800 Hz\nUnit: g\n",
        "# fs=12800\n# unit=g\nacc\n",
        "# sample_rate_hz=12800, unit=g\n",
        "# fs=12800 unit=g\n",
        "Sampling Frequency;12,8 kHz\nUnits;g\n\nCh 1\n",
        "Sample Rate (Hz),12800\nSamples,2560\nAcceleration [g]\n",
        "Sample rate: 12,800 Hz\nacc\n[g]\n",
        "Abtastrate\t12.800 Hz\nEinheit\tg\n",
        "dt = 7.8125e-05\ng\n",
        "Sample interval [us]: 78.125\nacc (g)\n",
    ],
)
def test_a_header_block_gives_the_rate_and_the_unit(site, signal, head):
    waveform = only(site.write("a.txt", column(signal, head)))
    np.testing.assert_array_equal(waveform.samples, signal)
    assert (waveform.sample_rate_hz, waveform.scale_to_ms2) == (RATE, G)


def test_a_header_block_gives_the_speed_and_the_time(site, signal):
    head = "Date: 14 Jan 2026\nTime: 06:00:00\nSpeed: 25 Hz\nWind speed: 9 m/s\nPower: 1.5 MW\n"
    path = site.write("a.csv", head + table(signal))
    recording = read_channels(path, timezone="Europe/Madrid")
    assert recording.time == datetime(2026, 1, 14, 5, tzinfo=UTC)
    assert (recording.rpm, recording.power_kw) == (1500, 1500)


@given(
    values=st.lists(st.floats(-1e6, 1e6), min_size=3, max_size=30),
    width=st.integers(1, 4),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    style=st.sampled_from(["", ".6f", ".9e", "+.5f", ".8g"]),
    has_headings=st.booleans(),
    ending=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_table_reads_back_exactly(
    tmp_path_factory, values, width, marks, style, has_headings, ending, encoding
):
    matrix = np.random.default_rng(len(values)).normal(size=(90, width))
    matrix[1 : 3 * len(values) : 3, 0] = values  # A whole number on top would be a setting.
    cells = [[format(float(value), style) for value in row] for row in matrix]
    assume(all(is_reading(float(row[0])) for row in cells))  # A logger's -9999 is refused.
    lines = [marks[0].join(row).replace(".", marks[1]) for row in cells]
    lines[:0] = [marks[0].join(f"año{at}" for at in range(width))] * has_headings
    path = tmp_path_factory.mktemp("text") / "a.txt"
    path.write_bytes(ending.join([*lines, ""]).encode(encoding))
    read = read_channels(path, channels=range(width), sample_rate_hz=RATE, unit="g").waveforms
    np.testing.assert_array_equal(
        np.column_stack([waveform.samples for waveform in read.values()]), np.array(cells, float)
    )


@pytest.mark.parametrize("index", [True, False])
def test_the_numbers_that_pandas_writes_as_headings_are_no_sample(tmp_path, signal, index):
    pd.DataFrame(np.column_stack([signal, -signal])).to_csv(tmp_path / "a.csv", index=index)
    waveform = only(tmp_path / "a.csv", channel=int(index), sample_rate_hz=RATE, unit="g")
    np.testing.assert_array_equal(waveform.samples, signal)


def test_one_column_with_decimal_commas_is_not_two_columns(site, signal):
    path = site.write("a.csv", european(column(signal)))
    np.testing.assert_array_equal(only(path, sample_rate_hz=RATE, unit="g").samples, signal)


def test_labview_text_gives_its_rate_unit_and_time(site, signal):
    head = (
        "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n\t\nChannels\t1\t\n"
        "Samples\t2560\t\nDate\t2026/01/14\t\nTime\t06:00:00,5\t\nY_Unit_Label\tg\t\n"
        "X_Dimension\tTime\t\nX0\t0,0000000000000000E+0\t\nDelta_X\t7,812500E-5\t\n"
        "***End_of_Header***\t\t\nX_Value\tAxial\tComment\n"
    )
    path = site.write("a.lvm", head + table(signal, "", "{t:.6f}\t{x}\n").replace(".", ","))
    recording = read_channels(path, timezone="UTC")
    np.testing.assert_array_equal(recording.waveforms["Axial"].acceleration, signal * G)
    assert recording.waveforms["Axial"].sample_rate_hz == RATE
    assert recording.time == datetime(2026, 1, 14, 6, 0, 0, 500_000, tzinfo=UTC)


@pytest.mark.parametrize(
    "head", ["Units: s, g, mg\n", "Ch1 unit: g\nCh2 unit: mg\n", "Unit=g\nUnit=mg\n"]
)
def test_a_header_may_give_each_column_its_own_unit(site, signal, head):
    path = site.write("a.csv", table(signal, head + "t,a,b\n", "{t:.7f},{x},{x}\n"))
    read = read_channels(path, channels=["a", "b"]).waveforms
    assert [waveform.scale_to_ms2 for waveform in read.values()] == [G, G / 1000]


def test_bare_settings_above_a_column_are_no_samples(site, signal):
    path = site.write("a.txt", column(signal, "12800\n2560\n"))
    np.testing.assert_array_equal(only(path, sample_rate_hz=RATE, unit="g").samples, signal)


@pytest.mark.parametrize("row", [0, 700, -1])
@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "inf"])
def test_a_spreadsheet_error_is_neither_a_comment_nor_a_heading(site, signal, row, cell):
    rows = column(signal).splitlines()
    rows[row] = cell
    with pytest.raises(ReadError, match="never filled"):
        only(site.write("a.csv", "\n".join([*rows, ""])), sample_rate_hz=RATE, unit="g")


@pytest.mark.parametrize(
    "change",
    [lambda x: 0 * x, lambda x: x + 2048, lambda x: 1.0 * (x > 5), lambda x: (x + 5).clip(0, 10)],
)
def test_a_dead_biased_or_clipped_sensor_is_still_a_waveform(site, signal, change):
    path = site.write("a.csv", table(change(signal)))
    np.testing.assert_allclose(only(path).samples, change(signal))


def test_a_recording_along_one_line_is_read(site, signal):
    path = site.write("a.csv", ",".join(map(str, signal)) + "\n")
    np.testing.assert_array_equal(only(path, sample_rate_hz=RATE, unit="g").samples, signal)


def test_a_file_of_many_blocks_loses_no_row(site, signal):
    path = site.write("a.csv", "acc_g\n" + column(signal) * 500)
    np.testing.assert_array_equal(only(path, sample_rate_hz=RATE).samples, np.tile(signal, 500))


def clock(layout, start, signal, digits=6):
    times = (start + timedelta(seconds=i / RATE) for i in range(len(signal)))
    cells = (time.strftime(layout)[: digits - 6 or None] for time in times)
    return "Time,acc_g\n" + "".join(f"{t},{x}\n" for t, x in zip(cells, signal, strict=True))


LATE = datetime(2026, 1, 14, 23, 59, 59, 900_000)
TIME_COLUMNS = {
    "rounded to milliseconds": lambda x: table(x, row="{t:.3f},{x}\n"),
    "six digits": lambda x: table(x, row="{t:g},{x}\n"),
    "unnamed": lambda x: table(x, "# unit: g\n"),
    "unix time": lambda x: table(x, "timestamp,acc_g\n", "{t:.6f},{x}\n", 1768370400),
    "in milliseconds": lambda x: (
        "t [ms],acc_g\n" + "".join(f"{i / 12.8:.3f},{v}\n" for i, v in enumerate(x))
    ),
    "seconds past midnight": lambda x: (
        "time_s,acc_g\n"
        + "".join(f"{(86399.9 + i / RATE) % 86400:.6f},{v}\n" for i, v in enumerate(x))
    ),
    "clock past midnight": lambda x: clock("%H:%M:%S.%f", LATE, x),
    "clock in milliseconds": lambda x: clock("%H:%M:%S.%f", LATE, x, digits=3),
    "iso": lambda x: clock("%Y-%m-%dT%H:%M:%S.%fZ", LATE, x),
    "date and clock between spaces": lambda x: clock("%Y-%m-%d %H:%M:%S.%f", LATE, x).replace(
        ",", " "
    ),
    "clock with a decimal comma": lambda x: european(clock("%d/%m/%Y %H:%M:%S.%f", LATE, x)),
}


@pytest.mark.parametrize("form", TIME_COLUMNS)
def test_a_time_column_gives_the_exact_rate(site, signal, form):
    waveform = only(site.write("a.csv", TIME_COLUMNS[form](signal)))
    np.testing.assert_array_equal(waveform.samples, signal)
    assert waveform.sample_rate_hz == RATE


@pytest.mark.parametrize("form", TIME_COLUMNS)
@pytest.mark.parametrize("lost", [4, 300])
def test_a_gap_in_a_time_column_is_refused(site, signal, form, lost):
    lines = TIME_COLUMNS[form](signal).splitlines(keepends=True)
    with pytest.raises(ReadError, match="gap"):
        only(site.write("a.csv", "".join(lines[:900] + lines[900 + lost :])), sample_rate_hz=RATE)


def test_a_gap_in_a_sample_counter_is_refused(site, signal):
    lines = table(signal, "sample,acc_g\n", "{i},{x}\n").splitlines(keepends=True)
    assert only(site.write("a.csv", "".join(lines)), sample_rate_hz=RATE).sample_rate_hz == RATE
    with pytest.raises(ReadError, match="gap after sample 899"):
        only(site.write("a.csv", "".join(lines[:900] + lines[901:])), sample_rate_hz=RATE)


def test_a_declared_rate_wins_over_a_coarse_clock(site, signal):
    path = site.write("a.csv", table(signal, row="{t:.1f},{x}\n"))
    assert only(path, sample_rate_hz=RATE).sample_rate_hz == RATE
    with pytest.raises(ReadError, match="set --sample-rate"):
        only(path)


@pytest.mark.parametrize(
    ("heading", "keys", "scale"),
    [
        ("acc [mg]", {}, G / 1000),
        ("acc (m/s²)", {}, 1),
        ("acc_m_s2", {}, 1),
        ("acc [m/s^2]", {"unit": "m/s2"}, 1),
        ("acc_v", {"unit": "g"}, G),
        ("out [V]", {"sensitivity": "100 mV/g"}, 10 * G),
        ("out", {"unit": "mV", "sensitivity": "10 mV/(m/s²)"}, 0.1),
        ("out", {"sensitivity": "4096 counts/g"}, G / 4096),
    ],
)
def test_units_become_metres_per_second_squared(site, signal, heading, keys, scale):
    waveform = only(
        site.write("a.csv", column(signal, heading + "\n")), sample_rate_hz=RATE, **keys
    )
    assert waveform.scale_to_ms2 == pytest.approx(scale)


KNOWN = {"sample_rate_hz": RATE, "unit": "g"}


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (column, {"unit": "g"}, "no sample rate.*set --sample-rate"),
        (column, {"sample_rate_hz": RATE}, "no unit.*set --unit"),
        (table, {"sample_rate_hz": 25600}, "12800 Hz, not 25600 Hz.*--sample-rate"),
        (lambda x: column(x, "fs: 12000\n"), KNOWN, "12000 Hz, not 12800 Hz"),
        (lambda x: "fs: 12000\n" + table(x), {}, "12800 Hz, not 12000 Hz"),
        (table, {"unit": "m/s2"}, "unit g in the file, not m/s2.*--unit"),
        (lambda x: column(x, "out [V]\n"), {"sample_rate_hz": RATE}, "--sensitivity"),
        (lambda x: column(x, "v [mm/s]\n"), KNOWN, "velocity"),
        (lambda x: column(x, "Velocity\n"), KNOWN, "velocity"),
        (lambda x: column(x, "Unit: in/s\n"), KNOWN, "velocity"),
        (lambda x: column(x, "p (Pa)\n"), KNOWN, "sound pressure"),
        (lambda x: table(abs(x), "Frequency [Hz],acc_g\n", "{i},{x}\n"), KNOWN, "spectrum"),
        (lambda x: table(x, "a,b\n", "{x},{x}\n"), KNOWN, r"several series \(a, b\).*--channel"),
        (table, {"channel": 0}, "holds times"),
        (table, {"channel": "acc_x"}, "did you mean 'acc_g'"),
        (lambda x: column(abs(np.fft.fft(x))), KNOWN, "spectrum"),
        (lambda x: table(x, "Velocity (mm/s)\n"), KNOWN, "velocity"),
        (lambda x: table(x, "time_s,acc_g\n", "{i},{x}\n"), {}, "too slow for vibration"),
        (lambda x: table(x, "time,acc_g\n", "{i}e-2,{x}\n"), {}, "has no unit.*--sample-rate"),
        (lambda x: "Velocity waveform\n" + column(x, "value\n"), KNOWN, "velocity"),
        (lambda x: column(x, "Unit: mm/s (velocity)\n"), KNOWN, "velocity"),
        (lambda x: table(x, "value,unit\n", "{x},mm/s\n"), KNOWN, "velocity"),
        (lambda x: table(x, "value,fs\n", "{x},25600\n"), KNOWN, "25600 Hz, not 12800"),
        (lambda x: column(x, "site,fs,unit\nA,25600,g\nacc\n"), KNOWN, "25600 Hz, not 12800"),
        (lambda x: table(x, "time,acc_g\n", "{i}e-9,{x}\n"), {}, "has no unit.*--sample-rate"),
        (lambda x: "12,5\n13,7\n" * 50, KNOWN, "decimal comma, or two columns.*decimal"),
        (lambda x: table(x, "").replace(".", ","), KNOWN, "commas both"),
        (lambda x: "<!DOCTYPE html><p>404</p>", KNOWN, "web page"),
    ],
)
def test_what_is_unknown_or_contradicted_is_refused_with_its_cure(
    site, signal, text, keys, message
):
    with pytest.raises(ReadError, match=rf"a\.csv: .*{message}"):
        only(site.write("a.csv", text(signal)), **keys)


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "#N/A", "OVERFLOW"])
@pytest.mark.parametrize("row", [0, 3, 1000, -1])
def test_a_missing_sample_is_never_filled_or_dropped(site, signal, cell, row):
    rows = table(signal, "").splitlines()
    rows[row] = f"{rows[row].split(',')[0]},{cell}"
    with pytest.raises(ReadError, match="never filled"):
        only(site.write("a.csv", "\n".join(["time_s,acc_g", *rows, ""])))


@pytest.mark.parametrize("row", [0, 1, 5, 1000, -1])
def test_a_missing_sample_in_a_lone_column_is_refused(site, signal, row):
    signal[row] = np.nan
    with pytest.raises(ReadError, match="1 missing samples"):
        only(site.write("a.csv", column(signal, "acc\n")), **KNOWN)


@pytest.mark.parametrize("lost", range(2, 16))
def test_a_file_cut_inside_its_last_row_is_unfinished(site, signal, lost):
    with pytest.raises(Unfinished, match="truncated"):
        only(site.write("a.csv", table(signal)[:-lost]))


def test_a_file_shorter_than_its_header_says_is_unfinished(site, signal):
    with pytest.raises(Unfinished, match="2,000 of the 2,560"):
        only(site.write("a.csv", "Samples: 2560\n" + table(signal[:2000])))


@pytest.mark.parametrize("kept", [0, 1, 20, 5000, -3])
def test_a_cut_gzip_file_is_unfinished(site, signal, kept):
    with pytest.raises(Unfinished):
        only(site.write("a.gz", gzip.compress(table(signal).encode())[:kept]))


@pytest.mark.parametrize(
    "limit", [{"file_mb": 0.001}, {"unpacked_mb": 0.02}, {"samples": 5000}, {"channels": 1}]
)
def test_a_file_past_a_limit_is_refused_by_the_name_of_the_limit(site, signal, limit):
    path = site.write("a.gz", gzip.compress(table(signal).encode()))
    with pytest.raises(ReadError, match=f"limits.{next(iter(limit))}"):
        only(path, limits=Limits(**limit))


def test_the_default_limits_admit_ten_minutes_of_eight_channels():
    rows, limits = 600 * 25_600, Limits()
    assert limits.samples >= 9 * rows
    assert min(limits.file_mb, limits.unpacked_mb) * 1e6 >= 9 * rows * len(
        "-1.234567890123456789e-01,"
    )
