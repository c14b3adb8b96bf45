"""A small file cannot take much time, nor a long line much memory."""

import gzip
import tracemalloc

import numpy as np
import openpyxl
import pytest

ROWS = {"kind": "rows", "time_column": 0, "first_sample_column": 1}
WAVEFORM = {"sample_rate_hz": 12800, "unit": "g"}
KINDS = {
    "waveforms": {**WAVEFORM, "path": "{time}.csv"},
    "rows": {**WAVEFORM, **ROWS, "path": "*.csv"},
    "scada": {"kind": "scada", "path": "*.csv"},
}
NAME = "20260114T0600.csv"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("filling", [b"\n", b"# 1\n"])
def test_a_gzip_that_unpacks_a_thousandfold_is_refused_before_it_is_parsed(site, kind, filling):
    site.write(NAME, gzip.compress(filling * (10_000_000 // len(filling))) * 600)
    (problem,) = site.read(KINDS[kind]).problems
    assert "limits.packing_ratio" in problem


def test_a_dead_sensor_s_recording_is_read_however_tightly_it_packs(site):
    site.write(NAME, gzip.compress(b"0.000000\n" * 600_000))
    (snapshot,) = site.read(KINDS["waveforms"]).snapshots
    assert len(snapshot.waveform.samples) == 600_000


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("filling", [b"\n", b"\r", b",\n"])
def test_millions_of_lines_without_a_number_are_refused(site, kind, filling):
    site.write(NAME, b"time,rpm\n" + filling * 4_100_000)
    (problem,) = site.read(KINDS[kind]).problems
    assert "lines without a number" in problem


@pytest.mark.parametrize(
    ("kind", "before", "is_read"),
    [
        ("waveforms", b"", True),
        ("waveforms", b"0.5,0.25\n" * 20_000, False),
        ("rows", b"2026-01-14T06:00Z,", True),
        ("scada", b"time,rpm\n", False),
    ],
    ids=["one line", "after rows", "rows", "table"],
)
def test_a_long_line_is_never_held_as_cells(site, kind, before, is_read):
    """As cells it would take over 20 times its size."""
    line = b"-1,12," * 300_000 + b"-1\n"
    site.write(NAME, before + line[-6003:])
    site.read(KINDS[kind])  # What a first reading imports is not counted.
    site.write(NAME, before + line)
    tracemalloc.start()
    taken = site.read(KINDS[kind])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 14 * len(line)
    assert bool(taken.problems) != is_read
    for snapshot in taken.snapshots:
        assert np.array_equal(snapshot.waveform.samples, np.resize([-1, 12], 600_001))


def test_a_value_in_the_far_corner_of_a_sheet_meets_the_limit_on_samples(site):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", 1
    book.save(site.folder / NAME)
    (problem,) = site.read(KINDS["scada"]).problems
    assert "limits.samples" in problem
