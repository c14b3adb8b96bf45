"""A ZIP archive is read like the file in it, or like a folder."""

import io
import zipfile

import numpy as np
import pytest

from cm_core.readers import read_recording
from cm_core.readers.sources.discovery import source_matcher


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def text(signal):
    return "fs: 12800\nacc [g]\n" + "".join(f"{x:+.4f}\n" for x in signal)


def test_an_archive_of_one_file_is_read_like_that_file(site, signal):
    files = {"a.csv": text(signal), "__MACOSX/._a.csv": "x", "README.txt": "x"}
    assert np.array_equal(
        read_recording(site.write("20260114T0600.zip", zipped(files))).samples, signal
    )
    assert site.read({"path": "{time}.zip"}).snapshots[0].time.hour == 6


@pytest.mark.parametrize("path", ["in/*.zip/{turbine}/{time}.csv", "in/a.zip/{turbine}/{time}.csv"])
def test_a_path_goes_on_into_an_archive(site, signal, path):
    files = {
        f"{name}/2026011{day}T0600.csv": text(signal) for name in ("T1", "T2") for day in (4, 5)
    }
    site.write("in/a.zip", zipped(files | {"T1/20260116T0600.csv": "broken", "notes.txt": "x"}))
    taken = site.read({"path": path}, turbines=("T1", "T2"))
    assert [(s.turbine, s.time.day) for s in taken.snapshots] == [
        ("T1", 14),
        ("T1", 15),
        ("T2", 14),
        ("T2", 15),
    ]
    assert [problem.partition(":")[0] for problem in taken.problems] == [
        "in/a.zip/T1/20260116T0600.csv"
    ]


def test_a_member_s_name_gives_the_time_that_nothing_else_does(site, signal):
    site.write("a.zip", zipped({f"x_2026-01-14_0{hour}-30.csv": text(signal) for hour in (6, 7)}))
    assert [one.time.hour for one in site.read({"path": "*.zip"}).snapshots] == [6, 7]


def test_a_member_that_is_shorter_than_its_neighbours_is_not_taken(site, signal):
    site.write(
        "a.zip",
        zipped({f"2026011{n}T0600.csv": text(signal[: 999 if n == 2 else None]) for n in range(4)}),
    )
    taken = site.read({"path": "a.zip"})
    assert len(taken.snapshots) == 3 and "truncated" in taken.problems[0]


def test_tables_may_be_in_an_archive(site):
    site.write("a.zip", zipped({f"{n}.csv": f"time,rpm\n2026-01-1{n} 06:00,{n}\n" for n in (1, 2)}))
    taken = site.read({"path": "a.zip", "kind": "scada"})
    assert ([one.rpm[0] for one in taken.operating], taken.bookmarks) == ([1, 2], [])


def test_a_member_s_name_is_never_written_to(site, signal, monkeypatch):
    (temporary := site.folder / "deep/temporary").mkdir(parents=True)
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    names = ["../../20260114T0600.csv", f"{site.folder}/20260115T0600.csv"]
    site.write("a.zip", zipped(dict.fromkeys(names, text(signal))))
    assert len(site.read({"path": "a.zip"}).snapshots) == 2
    assert {path.name for path in site.folder.rglob("*")} == {
        "deep",
        "temporary",
        "a.zip",
        "fleet.yaml",
    }


@pytest.mark.parametrize(
    ("content", "limits", "message"),
    [
        (lambda x: zipped({"a": x, "b": x}), {"members": 1}, "limits.members"),
        (lambda x: zipped({"a": x, "b": x}), {"unpacked_mb": 0.03}, "limits.unpacked_mb"),
        (lambda x: zipped({"a": x}), {"samples": 100}, "limits.samples"),
        (lambda x: zipped({"a": zipped({"b": x})}), {}, "archive within an archive"),
        (lambda x: zipped({"a": x}, zipfile.ZIP_BZIP2), {}, "Deflate"),
        (lambda x: zipped({"a": x})[:-99], {}, "truncated or still being written"),
        (lambda x: zipped({"a": x}, zipfile.ZIP_STORED).replace(b"+1.", b"+2."), {}, "damaged"),
        (lambda x: zipped({}), {}, "holds no file"),
    ],
)
def test_an_archive_that_is_too_much_or_broken_is_refused(site, signal, content, limits, message):
    site.write("20260114T0600.zip", content(text(signal)))
    taken = site.read({"path": "{time}.zip"}, limits=limits)
    assert not taken.snapshots and message in taken.problems[0]


@pytest.mark.parametrize(
    ("path", "name"),
    [("./in/*.zip/{time}.csv", "in/a.zip"), ("s3://b/in/{turbine}.csv", "s3://b/in/T1.csv")],
)
def test_a_stored_name_tells_its_source(site, path, name):
    fleet = site.fleet({"path": path})
    fits = source_matcher(fleet, fleet.sources[0])
    assert fits(name) and not fits(name.replace("in/", "on/")) and not fits(f"{name}x")
