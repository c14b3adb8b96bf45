"""After a release that reads better, what was misread is corrected or reported, and nothing goes.

The earlier release is played by a reader that takes every file at face value.
"""

from contextlib import contextmanager

import numpy as np
import pytest

from cm_core.pipeline.corrections.notices import notices
from cm_core.pipeline.ingest import intake, plan
from cm_core.readers import read_source_file
from cm_core.records import Snapshot, Waveform
from tests.support import WAVEFORMS, day, noise, tables

TRENDS = {"path": "trend.csv", "kind": "indicators", "turbine": "A", "unit": "m/s2"}


def at_face_value(fleet, file, bookmark, account):
    lines = file.path.read_text().splitlines()
    if file.time:
        samples = np.array([float(line.strip("# ")) for line in lines if "[" not in line])
        yield Snapshot(file.turbine, "x", file.time, Waveform(samples, 1000))
        return
    for days, line in enumerate(lines[1:]):
        yield Snapshot("A", "x", day(days), None, {"rms": float(line.split(",")[1])})


@pytest.fixture
def earlier_release(monkeypatch):
    @contextmanager
    def running(reader=at_face_value):
        with monkeypatch.context() as patch:
            patch.setattr(plan, "READING_METHOD", 1)
            patch.setattr(intake, "read_source_file", reader)
            yield

    return running


def trend(days, flags):
    rows = zip(days, flags, strict=True)
    return "time,rms,quality\n" + "".join(f"{day(n)},{n + 1},{flag}\n" for n, flag in rows)


def test_misread_recordings_are_corrected_or_reported_and_the_others_stay(site, earlier_release):
    site.record(0, ["# 7", *noise(0)])
    site.record(1, ["acc [mm/seg]", *noise(1)])
    gone, spoiled = site.record(2, noise(2)), site.record(3, noise(3))
    with earlier_release():
        site.ingest()
    gone.unlink()
    site.write(spoiled, "broken")
    assert site.ingest() == 3
    assert [site.samples(days) for days in range(4)] == [list(noise(days)) for days in range(4)]
    assert "stays, unless you `windcm forget --file` it" in site.rejected()["20250131T0000.csv"]


def test_rows_that_are_now_seen_to_be_flagged_are_reported(site, earlier_release):
    site.configure(sources=[TRENDS])
    site.write("trend.csv", trend(range(3), ["Good", "Good", "Bad"]))
    with earlier_release():
        site.ingest()
    site.ingest()
    assert site.column("snapshots", "time") == [day(0), day(1), day(2)]
    [notice] = notices(site.fleet, site.store)
    assert notice.finding.startswith("trend.csv no longer has 1 row of 2025-02-01 to 2025-02-01")


def test_what_was_read_rightly_stays_as_it_is(site, earlier_release):
    site.configure(sources=[WAVEFORMS, TRENDS | {"turbine": "B"}])
    site.record(0, noise(0))
    site.write("trend.csv", trend(range(2), ["Good", "Good"]))
    with earlier_release(read_source_file):
        site.update()
    before = tables(site.workspace)
    assert site.update() == 0
    assert tables(site.workspace) == before
