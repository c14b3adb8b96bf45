"""One snapshot a row, in a file that grows."""

import gzip
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cm_core.records import Bookmark

SOURCE = {
    "path": "a.csv",
    "kind": "rows",
    "time_column": 0,
    "rpm_column": 1,
    "first_sample_column": 2,
    "sample_rate_hz": 12800,
    "unit": "g",
}


def samples(day, length=64):
    return np.random.default_rng(day).normal(size=length).round(4)


def row(day, length=64):
    cells = ",".join(f"{value:.4f}" for value in samples(day, length))
    return f"2026-01-{day:02} 06:00,{1000 + day}.5,{cells}\n"


def days(taken):
    return [one.time.day for one in taken.snapshots]


HEADINGS = "time,rpm," + ",".join(map(str, range(64))) + "\n"
SAVED = {
    "plain": str.encode,
    "gzip": lambda t: gzip.compress(t.encode()),
    "utf-16": lambda t: t.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
    "spaces": lambda t: t.replace(",", "  ").encode(),
    "headings": lambda t: ("Export of 2026\n\n" + HEADINGS + t).encode(),
    "trailing separator and empty rows": lambda t: t.replace("\n", ",\n\n").encode(),
    "no last line end": lambda t: t.rstrip().encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_each_row_is_a_snapshot_however_it_is_saved(site, form):
    site.write("a.csv", SAVED[form](row(1) + row(2) + row(3)))
    taken = site.read(SOURCE)
    assert (days(taken), taken.problems) == ([1, 2, 3], [])
    assert taken.snapshots[2].rpm == 1003.5
    np.testing.assert_array_equal(taken.snapshots[2].waveform.samples, samples(3))


def test_parquet_may_hold_a_list_of_samples_in_each_row(site):
    times = [datetime(2026, 1, day, tzinfo=UTC) for day in (1, 2)]
    columns = {"time": times, "rpm": [1.5, 2.5], "acc_g": [samples(1), samples(2)]}
    pq.write_table(pa.table(columns), site.folder / "a.csv")
    taken = site.read(SOURCE | {"time_column": "time", "unit": None})
    assert [one.time for one in taken.snapshots] == times
    np.testing.assert_array_equal(taken.snapshots[1].waveform.samples, samples(2))


def test_a_bookmark_resumes_after_what_was_read(site):
    site.write("a.csv", row(1) + row(2))
    bookmark = site.read(SOURCE).bookmarks[-1]
    assert days(site.read(SOURCE, bookmark)) == []
    site.write("a.csv", row(1) + row(2) + row(3))
    assert days(site.read(SOURCE, bookmark)) == [3]


def test_an_edit_before_the_bookmark_starts_the_file_over(site):
    site.write("a.csv", row(1) + row(2))
    bookmark = site.read(SOURCE).bookmarks[-1]
    site.write("a.csv", row(1).replace("1001", "1009") + row(2) + row(3))
    taken = site.read(SOURCE, bookmark)
    assert (days(taken), taken.bookmarks[0]) == ([1, 2, 3], Bookmark(""))


def test_a_file_read_at_any_point_of_its_growth_gives_each_row_once_and_whole(site):
    whole = row(1, 20) + row(2, 20) + row(3, 20)
    bookmark, seen = None, {}
    for size in [*range(1, len(whole), 5), len(whole)]:
        site.write("a.csv", whole[:size])
        taken = site.read(SOURCE, bookmark)
        bookmark = (taken.bookmarks or [bookmark])[-1]
        for one in taken.snapshots:
            np.testing.assert_array_equal(one.waveform.samples, samples(one.time.day, 20))
            seen[one.time.day] = one
    assert list(seen) == [1, 2, 3]


@pytest.mark.parametrize("at", [0, 1, 2, 3])
def test_a_short_row_is_refused_and_the_rest_are_taken(site, at):
    site.write("a.csv", "".join(row(day + 1, 40 if day == at else 64) for day in range(4)))
    taken = site.read(SOURCE)
    assert days(taken) == [day + 1 for day in range(4) if day != at]
    assert f"line {at + 1}: it has 40 samples" in taken.problems[0]


def test_a_lasting_change_of_length_is_taken(site):
    site.write("a.csv", row(1) + row(2) + row(3, 32) + row(4, 32))
    assert days(site.read(SOURCE)) == [1, 2, 3, 4]


def test_a_row_with_a_hole_is_refused_alone(site):
    site.write("a.csv", row(1) + row(2).replace(f"{samples(2)[9]:.4f}", "") + row(3))
    taken = site.read(SOURCE)
    assert days(taken) == [1, 3]
    assert "line 2" in taken.problems[0] and "sample 10" in taken.problems[0]


def test_a_number_for_a_time_needs_its_origin(site):
    site.write("a.csv", "0.5" + row(1)[16:])
    assert "set time_origin" in site.read(SOURCE).problems[0]
    source = SOURCE | {"time_origin": "2026-01-01", "time_unit": "days"}
    assert site.read(source).snapshots[0].time == datetime(2026, 1, 1, 12, tzinfo=UTC)


def test_a_first_row_of_zeros_does_not_settle_the_decimal_mark(site):
    cells = ";".join(f"{value:.3f}" for value in 3 * samples(2)).replace(".", ",")
    site.write("a.csv", f"2026-01-01;0{';0' * 64}\n2026-01-02;-9999;{cells}\n")
    running = site.read(SOURCE).snapshots[1]
    np.testing.assert_allclose(running.waveform.samples, 3 * samples(2), atol=0.001)
    assert running.rpm is None


@pytest.mark.parametrize("column", ["Date", "Time"])
def test_a_date_and_a_time_of_day_are_joined_in_the_zone_of_their_heading(site, column):
    site.write("a.csv", "Date,Time (UTC),rpm,samples\n" + row(1).replace(" ", ","))
    keys = {"time_column": column, "rpm_column": "rpm", "first_sample_column": 3}
    (one,) = site.read(SOURCE | keys, timezone="Asia/Tokyo").snapshots
    assert one.time == datetime(2026, 1, 1, 6, tzinfo=UTC)


def test_each_row_may_state_its_rate_and_unit(site):
    rows = row(1).replace(".5,", ".5,12800,g,", 1) + row(2).replace(".5,", ".5,25600,mg,", 1)
    site.write("a.csv", "time,rpm,Sample rate,Unit,samples\n" + rows)
    source = SOURCE | {"first_sample_column": 4}
    waveforms = [
        s.waveform for s in site.read(source | {"unit": None, "sample_rate_hz": None}).snapshots
    ]
    assert [w.sample_rate_hz for w in waveforms] == [12800, 25600]
    assert [w.scale_to_ms2 for w in waveforms] == pytest.approx([9.80665, 0.00980665])
    taken = site.read(source)
    assert days(taken) == [1] and "unit mg in the file, not g" in taken.problems[0]


def test_a_spreadsheet_error_for_a_speed_costs_no_snapshot(site):
    site.write("a.csv", row(1) + row(2).replace("1002.5", "#DIV/0!"))
    assert [one.rpm for one in site.read(SOURCE).snapshots] == [1001.5, None]


def test_a_row_of_another_channel_is_refused(site):
    rows = row(1).replace(".5,", ".5,x,", 1) + row(2).replace(".5,", ".5,tower,", 1)
    site.write("a.csv", "time,rpm,Channel,samples\n" + rows)
    taken = site.read(SOURCE | {"first_sample_column": 3})
    assert days(taken) == [1] and "set channel_column" in taken.problems[0]


def test_a_column_after_the_samples_is_no_sample(site):
    site.write("a.csv", HEADINGS.replace("\n", ",Temp\n") + row(1).replace("\n", ",41.5\n"))
    assert "'Temp', is not headed as its samples are" in site.read(SOURCE).problems[0]
    (one,) = site.read(SOURCE | {"last_sample_column": 65}).snapshots
    np.testing.assert_array_equal(one.waveform.samples, samples(1))
