"""What stands above the samples, and the names that files give their channels."""

import numpy as np
import pandas as pd
import pytest
import pyuff
import scipy.io

from cm_core.errors import ReadError
from cm_core.readers import read_channels, read_recording

KNOWN = {"sample_rate_hz": 12800, "unit": "g"}


def timed(signal, step=1 / 12800):
    return "".join(f"{at * step:.8f},{value}\n" for at, value in enumerate(signal))


def lvm(segments, x_columns=False, mark="\t", decimal="."):
    """Each segment is its time of day, its X0, and a list of samples for each channel."""
    lines = [["LabVIEW Measurement", ""], ["Decimal_Separator", decimal], ["Date", "2026/01/13"]]
    lines += [["Time", "23:00:00"], ["***End_of_Header***", ""], [""]]
    for clock, x0, channels in segments:
        header = {"Samples": len(channels[0]), "Date": "2026/01/14", "Time": clock}
        header |= {"X_Dimension": "Time", "X0": float(x0), "Delta_X": 7.8125e-5}
        lines += [["Channels", len(channels), ""]]
        lines += [[key, *[value] * len(channels), ""] for key, value in header.items()]
        lines += [["Y_Unit_Label", *["g", "m/s^2"][: len(channels)]], ["***End_of_Header***"]]
        lines += [["X_Value", *["Gearbox", "Main"][: len(channels)], "Comment"]]
        for at, row in enumerate(zip(*channels, strict=True)):
            lines += [[x0 + at / 12800 if x_columns else "", *row, *["note 1"] * (at == 0)]]
        lines += [[""]]
    cells = (
        [str(x).replace(".", decimal) if isinstance(x, float) else str(x) for x in line]
        for line in lines
    )
    return "".join(mark.join(line) + "\r\n" for line in cells)


@pytest.mark.parametrize("x_columns", [False, True])
@pytest.mark.parametrize(("mark", "decimal"), [("\t", "."), ("\t", ","), (",", ".")])
@pytest.mark.parametrize("second", [("06:00:00.1", 0), ("06:00:00", 0.1)])
def test_labview_segments_that_follow_on_are_one_recording(
    site, signal, x_columns, mark, decimal, second
):
    parts = [[part, -part] for part in np.split(signal, 2)]
    text = lvm([("06:00:00", 0, parts[0]), (*second, parts[1])], x_columns, mark, decimal)
    found = read_channels(site.write("a.lvm", text), channels=["Gearbox", 2], timezone="UTC")
    gearbox, main = found.waveforms.values()
    assert (gearbox.sample_rate_hz, found.time.day, found.time.hour) == (12800, 14, 6)
    np.testing.assert_allclose(gearbox.acceleration, signal * 9.80665)
    np.testing.assert_allclose(main.acceleration, -signal)


def test_labview_segments_with_a_gap_are_recordings_of_their_own(site, signal):
    text = lvm([("06:00:00", 0, [signal]), ("18:00:00", 0, [-signal])])
    site.write("a.lvm", text)
    first, second = site.read({"path": "a.lvm"}).snapshots
    assert (first.time.hour, second.time.hour, second.waveform.samples[0]) == (6, 18, -signal[0])
    site.write("a.lvm", text[: text.rindex("\n", 0, -999) + 1])
    assert "truncated" in site.read({"path": "a.lvm"}).problems[0]


@pytest.mark.parametrize(
    ("head", "step"),
    [
        ("X-Axis Unit,ms\nY-Axis Unit,g\nX-Axis Value,Y-Axis Value\n", 1 / 12.8),
        ("Time unit: µs\nUnit: g\nx,y\n", 1e3 / 12.8),
        ('"HORZ_UNITS","ms"\n"VERT_UNITS","ms","g"\n"DATA"\n', 1 / 12.8),
    ],
)
def test_an_entry_may_give_the_unit_of_an_axis(site, signal, head, step):
    waveform = read_recording(site.write("a.csv", head + timed(signal, step)))
    assert (waveform.sample_rate_hz, waveform.scale_to_ms2) == (12800, 9.80665)


def test_an_axis_in_hertz_shows_a_spectrum(site, signal):
    with pytest.raises(ReadError, match="spectrum"):
        read_recording(site.write("a.csv", "X unit: Hz\nx,y\n" + timed(signal, 0.5)), **KNOWN)


@pytest.mark.parametrize(
    "events",
    [
        "[Events]\ntime,code\n0.01,3\n0.02,4\n[Data]\n",
        "# Events\n0.01,3\n# Samples\n",
        "offset,what\n0.01,Trigger\n0.02,Overload\n\n",
        "Markers\ntime,text\n2026-01-01 05:00,On\n2026-01-01 05:30,Armed\n\n",
    ],
)
def test_a_block_of_events_is_neither_samples_nor_header(site, signal, events):
    path = site.write("a.csv", f"RPM: 1500\n{events}time [s],acc [g]\n{timed(signal)}")
    found = read_channels(path, timezone="UTC")
    assert np.array_equal(found.waveforms["acc [g]"].samples, signal)
    assert (found.rpm, found.time) == (1500, None)


@pytest.mark.parametrize("words", ["ERROR,ERROR\n", "\nt,acc\n", "sensor,lost\n"])
def test_words_among_the_first_samples_do_not_start_a_recording(site, signal, words):
    path = site.write("a.csv", f"t,acc\n{timed(signal[:9])}{words}{timed(signal)}")
    with pytest.raises(ReadError):
        read_recording(path, **KNOWN)


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize(
    "values", [lambda x: x, lambda x: x[:999] / 99 + 1, lambda x: (x * 9 - 2048).astype(int)]
)
def test_pandas_default_headings_are_no_samples(site, signal, index, width, values):
    samples = values(signal)
    path = site.write("a.csv", pd.DataFrame(np.tile(samples, (width, 1)).T).to_csv(index=index))
    assert np.array_equal(read_recording(path, channel=int(index), **KNOWN).samples, samples)


@pytest.mark.parametrize(("rest", "keys"), [(np.asarray, {"first_line": 1}), (np.int32, {})])
def test_a_first_zero_is_a_sample_if_others_are_written_so_or_a_key_says_it(
    site, signal, rest, keys
):
    path = site.write("a.csv", "".join(f"{value}\n" for value in [0, *rest(signal)]))
    assert np.array_equal(read_recording(path, **KNOWN, keys=keys).samples, [0, *rest(signal)])


@pytest.mark.parametrize(
    "variables",
    [
        lambda x: {
            "run": {"Y": np.array([{"Name": n, "Data": y} for n, y in (("a", -x), ("b", x))])}
        },
        lambda x: {
            f"s{at}": {"info": {"label": n}, "y": {"values": y}}
            for at, (n, y) in enumerate((("a", -x), ("b", x)))
        },
        lambda x: {"data": np.c_[-x, x], "channel_names": np.array(["a", "b"], object)},
    ],
)
def test_a_mat_file_s_series_go_by_the_names_that_it_gives_them(site, signal, variables):
    scipy.io.savemat(path := site.folder / "a.mat", variables(signal))
    with pytest.raises(ReadError, match=r"several series \(a, b\)"):
        read_recording(path, **KNOWN)
    assert np.array_equal(read_recording(path, channel="b", **KNOWN).samples, signal)


@pytest.mark.parametrize("line", ["id2", "id4", "id5"])
def test_uff_functions_go_by_the_id_line_that_differs(site, signal, line):
    for name, values in (("GearAcc;g", -signal), ("MainAcc;g", signal)):
        function = pyuff.prepare_58(
            **{"id1": "v2;1", "id3": "26-01-14T06:00:00Z", line: name},
            **dict.fromkeys(("func_type", "rsp_node", "rsp_dir", "ref_node", "ref_dir"), 1),
            **{"data": values, "x": np.arange(len(values)) / 12800, "abscissa_spacing": 1},
            **{"ordinate_axis_units_lab": "g", "orddenom_spec_data_type": 0},
        )
        pyuff.UFF(str(site.folder / "a.uff")).write_sets(function, mode="add")
    (one,) = site.read({"path": "a.uff"}, channels=["MainAcc"]).snapshots
    assert one.time.year == 2026
    np.testing.assert_allclose(one.waveform.samples, signal)


@pytest.mark.parametrize("keys", [{}, {"turbine_column": "Turbine"}])
def test_a_comment_block_names_a_table_s_turbine(site, keys):
    for number in (1, 2):
        site.write(
            f"{number}.csv", f"# Turbine: Hill {number}\n#\n# time,rpm\n2026-01-14 06:00,{number}\n"
        )
    source = {"path": "*.csv", "kind": "scada", **keys}
    taken = site.read(source, turbines=("Hill 1", "Hill 2"))
    assert [(one.turbine, one.rpm[0]) for one in taken.operating] == [("Hill 1", 1), ("Hill 2", 2)]
    alone = site.read(source, turbines=("Hill 1",))
    assert len(alone.operating) == 1 and "'Hill 2' is not under turbines" in alone.problems[0]


def test_a_table_may_follow_a_block_of_events(site):
    site.write("a.csv", "time,event\n2026-01-01 00:00,Start\n\ntime,rpm\n2026-01-14 06:00,1500\n")
    assert site.read({"path": "a.csv", "kind": "scada"}).operating[0].rpm[0] == 1500
