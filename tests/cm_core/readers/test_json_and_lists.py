"""JSON, JSON Lines, and a list of samples in one cell."""

import json

import numpy as np
import pandas as pd
import pytest

from cm_core.errors import ReadError
from cm_core.readers import Unfinished, read_channels, read_recording

SOURCE = {"path": "a.json"}
ROWS = {
    "path": "a.csv",
    "kind": "rows",
    "time_column": "time",
    "sample_rate_hz": 12800,
    "unit": "g",
}


def record(signal, day=14, **more):
    time = f"2026-01-{day}T06:00:00Z"
    return {"timestamp": time, "sample_rate": 12800, "unit": "g", "samples": list(signal), **more}


def as_lines(records):
    return "".join(json.dumps(one) + "\n" for one in records)


def times(signal):
    return (np.arange(len(signal)) / 12800).tolist()


@pytest.mark.parametrize(
    "document",
    [
        lambda x: {"meta": {"samplingRateHz": 12800, "units": "g"}, "data": {"acc": x}},
        lambda x: {"fs": {"value": 12.8, "unit": "kHz"}, "acc [g]": list(map(str, x))},
        lambda x: {"fs": 12800, "unit": "g", "acc": ",".join(map(str, x))},
        lambda x: {
            "channels": [
                {"name": "other", "unit": "mg", "fs": 100, "values": x[:99]},
                {"name": "acc", "unit": "g", "fs": 12800, "values": x},
            ]
        },
        lambda x: {
            "unit": "g",
            "points": [{"t": t, "acc": y} for t, y in zip(times(x), x, strict=True)],
        },
        lambda x: {
            "dt": 7.8125e-5,
            "unit": "g",
            "columns": ["b", "acc"],
            "data": [[1.5, y] for y in x],
        },
        lambda x: json.loads(pd.DataFrame({"time_s": times(x), "acc_g": x}).to_json()),
    ],
)
def test_a_recording_may_be_nested_in_many_ways(site, signal, document):
    path = site.write("a.json", json.dumps(document(signal.tolist()), indent=1), "utf-16")
    waveform = read_recording(path, channel="acc")
    assert waveform.sample_rate_hz == 12800
    np.testing.assert_allclose(waveform.acceleration, signal * 9.80665)


def test_each_line_may_be_one_sample(site, signal):
    rows = ({"time_s": t, "acc_g": x} for t, x in zip(times(signal), signal, strict=True))
    assert np.array_equal(read_recording(site.write("a", as_lines(rows))).samples, signal)


@pytest.mark.parametrize(
    "written", [as_lines, json.dumps, lambda x: json.dumps({"site": "a", "data": {"items": x}})]
)
def test_each_record_is_a_snapshot_of_its_own_turbine_and_channel(site, signal, written):
    names = [("T1", "x", 14), ("T2", "x", 14), ("T1", "y", 15)]
    records = [record(signal + day, day, turbine=t, channel=c, rpm=day) for t, c, day in names]
    site.write("a.json", written(records))
    taken = site.read(SOURCE, turbines=("T1", "T2"), channels=("x", "y"))
    assert [(s.turbine, s.channel, s.time.day) for s in taken.snapshots] == names
    assert (taken.snapshots[2].rpm, taken.snapshots[2].waveform.samples[0]) == (15, signal[0] + 15)


def test_a_record_of_another_turbine_is_not_taken_for_the_source_s(site, signal):
    site.write("a.json", as_lines([record(signal, turbine="T1"), record(signal, 15, turbine="T2")]))
    taken = site.read(SOURCE | {"turbine": "T1"}, turbines=("T1", "T2"))
    assert len(taken.snapshots) == 1 and "line 2: turbine 'T2' is not T1" in taken.problems[0]


def test_a_lone_file_s_record_is_chosen_by_its_number(site, signal):
    path = site.write("a.json", as_lines([record(signal), record(-signal, 15)]))
    with pytest.raises(ReadError, match="2 recordings; set the argument record"):
        read_recording(path)
    assert np.array_equal(read_recording(path, record=1).samples, -signal)
    assert read_channels(path, record=0).records == 2


def test_json_lines_may_grow_and_a_bad_line_stops_no_other(site, signal):
    good = [as_lines([record(signal, day)]) for day in (14, 15, 16)]
    text = good[0] + '{"samples": [1, }\n' + good[1] + good[2]
    site.write("a.json", text[:-50])
    taken = site.read(SOURCE)
    assert [one.time.day for one in taken.snapshots] == [14, 15]
    assert "line 2: it is no valid JSON" in taken.problems[0]
    assert "line 4: this last row is incomplete" in taken.problems[1]
    site.write("a.json", text)
    assert [one.time.day for one in site.read(SOURCE, taken.bookmarks[-1]).snapshots] == [16]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lambda x: json.dumps(record([*x, None])), "missing samples"),
        (lambda x: json.dumps(record([*x, "ERR"])), "missing samples"),
        (lambda x: json.dumps(record(x, unit="mm/s")), "velocity"),
        (lambda x: json.dumps(record((x * 999).round(), scale=0.001)), "sensitivity"),
        (lambda x: json.dumps(record(x))[:-1] + ', "unit": "mg"}', "two values for 'unit'"),
        (lambda x: '{"a":' * 17 + json.dumps(record(x)) + "}" * 17, "16 levels"),
        (lambda x: "[" * 100_000 + "]" * 100_000, "16 levels"),
        (lambda x: "[" + "[]," * 2_000_000 + "[1]]", "2,000,000 objects"),
    ],
)
def test_doubtful_or_excessive_json_is_refused(site, signal, text, message):
    with pytest.raises(ReadError, match=message):
        read_recording(site.write("a.json", text(signal)))


def test_json_that_is_cut_is_tried_again(site, signal):
    with pytest.raises(Unfinished):
        read_recording(site.write("a.json", json.dumps(record(signal))[:-9]))


@pytest.mark.parametrize("keys", [{}, {"orient": "split"}, {"orient": "records", "lines": True}])
def test_trends_may_be_json(site, keys):
    table = pd.DataFrame({"time": ["2026-01-14 06:00", "2026-01-14 07:00"], "kurtosis": [3.125, 4]})
    site.write("a.json", table.to_json(**keys))
    taken = site.read(SOURCE | {"kind": "indicators"})
    assert [(s.time.hour, s.indicators["kurtosis"]) for s in taken.snapshots] == [
        (6, 3.125),
        (7, 4),
    ]


@pytest.mark.parametrize(
    ("mark", "listed"),
    [
        (",", lambda x: f'"{x}"'),
        (",", lambda x: str(x)),
        (";", lambda x: str(x)),
        (",", lambda x: '"{' + ",".join(map(str, x)) + '}"'),
        (",", lambda x: "[" + " ".join(map(str, x)) + "]"),
        (",", lambda x: ";".join(map(str, x))),
        (";", lambda x: '"' + ";".join(map(str, x)).replace(".", ",") + '"'),
    ],
)
def test_a_cell_may_hold_the_list_of_samples(site, signal, mark, listed):
    rows = [("time", "samples", "rpm")]
    rows += [(f"2026-01-{day} 06:00", listed((signal * day).tolist()), "1500") for day in (14, 15)]
    site.write("a.csv", "\n".join(mark.join(row) for row in rows))
    taken = site.read(ROWS | {"first_sample_column": 1, "rpm_column": "rpm"})
    assert [one.rpm for one in taken.snapshots] == [1500, 1500]
    assert np.array_equal(taken.snapshots[1].waveform.samples, signal * 15)


@pytest.mark.parametrize("spoil", [lambda x: x[:-40], lambda x: x[:99] + " ..., " + x[-99:]])
def test_a_list_that_is_cut_or_abridged_is_refused(site, signal, spoil):
    cell = f'"{signal.tolist()}"'
    site.write("a.csv", f"time,samples\n2026-01-14 06:00,{cell}\n2026-01-15 06:00,{spoil(cell)}\n")
    taken = site.read(ROWS | {"first_sample_column": 1})
    assert (len(taken.snapshots), len(taken.problems)) == (1, 1)


def test_a_list_s_decimal_points_say_nothing_of_the_other_cells(site, signal):
    site.write("a.csv", f"time;rpm;samples\n2026-01-14 06:00;1.500;{signal.tolist()}\n")
    source = ROWS | {"first_sample_column": 2, "rpm_column": "rpm"}
    assert "may be 1500" in site.read(source).problems[0]
    (one,) = site.read(source | {"decimal": ","}).snapshots
    assert one.rpm == 1500 and np.array_equal(one.waveform.samples, signal)
