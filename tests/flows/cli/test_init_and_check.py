"""A user's first hour: init, fill in what is marked, check."""

import re
from datetime import UTC, datetime

import numpy as np
import pytest
import scipy.io
from typer.testing import CliRunner

from cm_core.config import Fleet, load_fleet
from cm_core.errors import WindcmError
from cm_core.readers import discover, read_source_file
from cm_core.records import Snapshot
from flows.cli import app

SIGNAL = np.random.default_rng(0).normal(size=16384).round(4)


def windcm(*arguments):
    return CliRunner().invoke(
        app, [str(argument) for argument in arguments], catch_exceptions=False
    )


def snapshots(folder):
    fleet = load_fleet(folder / "fleet.yaml")
    records = (record for file in discover(fleet).files for record in read_source_file(fleet, file))
    return [record for record in records if isinstance(record, Snapshot)]


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def recording(head="", columns=1):
    return head + "".join(",".join([str(x)] * columns) + "\n" for x in SIGNAL[:256])


def accept_examples(file):
    """What a user does who finds every example value right."""
    text = re.sub(r"(?m)^( {0,4})# (\w+: .*# TODO)", r"\1\2", file.read_text("utf-8"))
    file.write_text(text, "utf-8")


def test_the_starter_passes_check_and_is_never_overwritten(tmp_path):
    assert windcm("init", tmp_path / "farm").exit_code == 0
    result = windcm("check", tmp_path / "farm/fleet.yaml")
    assert (result.exit_code, "matches 0 files" in result.stdout) == (0, True)
    with pytest.raises(WindcmError, match="exists already"):
        windcm("init", tmp_path / "farm")


def test_the_starter_shows_every_section_and_its_examples_are_valid(tmp_path):
    windcm("init", tmp_path)
    file = tmp_path / "fleet.yaml"
    text = re.sub(r"(?m)^( *)# ( *(?:- )?[a-z_]+:)", r"\1\2", file.read_text("utf-8"))
    file.write_text(text, "utf-8")
    assert load_fleet(file).model_fields_set == set(Fleet.model_fields)


def test_the_lulea_preset_reads_its_layout(tmp_path):
    windcm("init", tmp_path, "--preset", "lulea")
    samples = ",".join(map(str, SIGNAL))
    write(tmp_path / "inbox/DATASET05.csv", f"0,712.5,{samples}\n0.00136893,801,{samples}\n")
    first, second = snapshots(tmp_path)
    assert (second.turbine, second.rpm, second.waveform.sample_rate_hz) == ("DATASET05", 801, 12800)
    assert (second.time - first.time).total_seconds() == pytest.approx(12 * 3600, abs=1)
    np.testing.assert_allclose(second.waveform.acceleration, SIGNAL * 9.80665)


def test_the_bechhoefer_preset_reads_its_layout(tmp_path):
    windcm("init", tmp_path, "--preset", "bechhoefer")
    variables = {"vibration": SIGNAL[:, None], "tach": np.arange(1, 11)[:, None] / 60}
    scipy.io.savemat(tmp_path / "inbox/data-20130307T015746Z.mat", variables)
    (one,) = snapshots(tmp_path)
    assert one.time == datetime(2013, 3, 7, 1, 57, 46, tzinfo=UTC)
    assert (one.rpm, one.waveform.sample_rate_hz) == pytest.approx((1800, 97656))


def test_a_draft_reads_a_whole_export_once_its_marks_are_settled(tmp_path):
    data, home = tmp_path / "export", tmp_path / "farm"
    for turbine in ("WTG01", "WTG02"):
        for channel in ("main_bearing", "gearbox"):
            for day in (13, 14):
                write(
                    data / f"{turbine}/2026/{channel}_{day}-01-2026_0600_{day}00rpm.csv",
                    recording(),
                )
    rows = "".join(f"2026-01-13 06:{n}0,WTG01,1500,900\n" for n in range(6))
    write(data / "scada.csv", "Timestamp,Turbine,Generator speed,Power\n" + rows)
    write(
        data / "events.csv", "turbine,component,time,event\nWTG01,gearbox,2026-01-01,replacement\n"
    )
    marks = windcm("init", home, "--from", data).stdout
    assert all(f"# {key}:" in marks for key in ("timezone", "sample_rate_hz", "unit"))
    assert windcm("check", home / "fleet.yaml").exit_code == 1

    accept_examples(home / "fleet.yaml")
    result = windcm("check", home / "fleet.yaml")
    assert result.exit_code == 0
    assert "6 SCADA rows" in result.stdout and "1 event" in result.stdout
    assert {(s.turbine, s.channel, s.time.day, s.rpm) for s in snapshots(home)} == {
        (turbine, channel, day, day * 100)
        for turbine in ("WTG01", "WTG02")
        for channel in ("main_bearing", "gearbox")
        for day in (13, 14)
    }


def test_a_draft_asks_nothing_that_the_files_state(tmp_path):
    for turbine in ("Peñón", "NO"):
        text = recording("Sample rate: 12.8 kHz\nAxial [g],Radial [g]\n", columns=2)
        write(tmp_path / f"in/{turbine}/20260114T060000Z.csv", text)
    windcm("init", tmp_path, "--from", tmp_path / "in")
    assert {(s.turbine, s.channel, s.waveform.sample_rate_hz) for s in snapshots(tmp_path)} == {
        (turbine, channel, 12800) for turbine in ("Peñón", "NO") for channel in ("Axial", "Radial")
    }


def test_a_draft_does_not_guess_between_day_and_month(tmp_path):
    write(tmp_path / "in/T1_03-04-2026.csv", recording())
    assert "which is the day" in windcm("init", tmp_path, "--from", tmp_path / "in").stdout
    with pytest.raises(WindcmError, match="no time code"):
        load_fleet(tmp_path / "fleet.yaml")


@pytest.mark.parametrize(
    "names",
    [
        ["2026-01-14 06-00-00 AM", "2026-01-14 06-00-00 PM"],
        ["2026-01-14T010000-0500", "2026-01-14T130000-0500"],
    ],
)
def test_a_draft_keeps_all_of_a_names_time(tmp_path, names):
    for name in names:
        write(tmp_path / f"in/WTG01/{name}.csv", recording("fs: 12800\nacc [g]\n"))
    windcm("init", tmp_path, "--from", tmp_path / "in")
    accept_examples(tmp_path / "fleet.yaml")
    assert [(s.channel, s.time.hour) for s in snapshots(tmp_path)] == [("acc", 6), ("acc", 18)]


@pytest.mark.parametrize(
    ("name", "doubt"),
    [("SN1500234567_{}", "serial number"), ("2026-01-14/gearbox_{}0000", "time of day")],
)
def test_a_draft_marks_a_time_that_it_cannot_be_sure_of(tmp_path, name, doubt):
    for number in ("06", "18"):
        write(tmp_path / f"in/{name.format(number)}.csv", recording())
    assert doubt in windcm("init", tmp_path, "--from", tmp_path / "in").stdout


def test_check_shows_what_reads_what_fails_and_what_matches_nothing(tmp_path):
    windcm("init", tmp_path)
    stated = recording("fs: 12800\nunit: g\n", columns=2)
    write(tmp_path / "inbox/WTG01/20260114T060000.csv", stated)
    write(tmp_path / "inbox/WTG02/20260114T060000.csv", recording("unit: g\n", columns=2))
    write(tmp_path / "inbox/WTG02/notes.txt", "")
    result = windcm("check", tmp_path / "fleet.yaml")
    assert result.exit_code == 1
    for part in (
        "matches 2 files",
        "256 samples at 12,800 Hz",
        "set sample_rate_hz under sources[0]",
    ):
        assert part in result.stdout
    assert "1 file that no source matches:\n  inbox/WTG02/notes.txt" in result.stdout
    assert not (tmp_path / "workspace").exists()


@pytest.mark.parametrize(("minutes", "is_fast"), [(10, True), (60, False)])
def test_a_draft_suggests_trends_and_a_summary_of_fast_rows(tmp_path, minutes, is_fast):
    times = (f"2026-01-14T{n * minutes // 60:02}:{n * minutes % 60:02}Z" for n in range(12))
    rows = "".join(f"{time},{name},3.5,0.5,0.25,1\n" for time in times for name in ("T1", "T2"))
    write(tmp_path / "in/a.csv", "time,turbine,env_kurtosis,HF band,BPFO,label\n" + rows)
    windcm("init", tmp_path, "--from", tmp_path / "in")
    file = tmp_path / "fleet.yaml"
    assert load_fleet(file).sources[0].summarise_hours == (12 if is_fast else None)
    shown = windcm("check", file).stdout
    assert "trends: BPFO (outer_race), HF band (level), env_kurtosis (impacts)" in shown
    assert "HF band 0.5" in shown and "advice" not in shown

    file.write_text(file.read_text("utf-8").replace("summarise_hours", "#"), "utf-8")
    assert ("add summarise_hours: 12" in windcm("check", file).stdout) == is_fast
