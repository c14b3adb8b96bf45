"""Each folder of `inputs` gives the value that its README states."""

import json
from datetime import UTC, datetime

import pytest
from typer.testing import CliRunner

from cm_core.config import load_fleet
from cm_core.config.loading import validate
from cm_core.config.sources import Source
from cm_core.errors import ReadError
from cm_core.onboarding.draft import draft_fleet
from cm_core.onboarding.preview import Preview
from cm_core.readers import discover, read_channels
from flows.cli import app

G = ("--unit", "g")
RATE = ("--sample-rate", "12800")
USUAL = {"samples": 1024, "sample_rate_hz": 12800, "rms": 0.972}
READ = [
    ("unknown-unit-spelling/meters.csv", (), {"rms": 0.0991}),
    ("pandas-zero-heading/snapshot.csv", (*G, *RATE), {"samples": 1024, "kurtosis": 3.17}),
    ("json-snapshots/object.json", (), USUAL | {"rpm": 1500, "records": 1}),
    ("json-snapshots/array.json", (), USUAL | {"records": 2}),
    ("json-snapshots/lines.jsonl", ("--record", "1"), USUAL | {"records": 2}),
    ("zip-of-snapshots/one.zip", (), USUAL),
    ("lvm-no-time-column/snapshot.lvm", (), USUAL),
    ("x-axis-unit-entry/snapshot.csv", (), USUAL | {"rpm": 1500}),
    ("drifting-clock/snapshot.csv", (), {"samples": 4000, "sample_rate_hz": 1000}),
    ("mat-named-structs/snapshot.mat", (*G, *RATE, "--channel", "vibration_1"), USUAL),
    ("uff-name-in-id5/snapshot.uff", ("--channel", "MainAcc"), {"samples": 512}),
]
SPEED_AND_POWER = {"GenSpeed": "rpm", "ActivePower": "power"}
LEVELS = {"HSS.RMS": "rms", "HSS.Kurtosis": "kurtosis", "GenSpeed": "rpm"}
# The folder, keys for its source, the number of rows or snapshots, and words of the example.
CHECKED = [
    ("scada-unknown-unit", {}, 12, "1499.2 to 1509.7 rpm, 1500 to"),
    (
        "tall-scada",
        {"rpm_column": None, "tags": SPEED_AND_POWER},
        12,
        "1500 to 1511 rpm, 800 to 811",
    ),
    ("tall-indicators", {"indicators": {}, "tags": LEVELS}, 12, "rms 0.9807, kurtosis 3, 1500 rpm"),
    ("quality-flag-ignored", {}, 10, "rms 0.9807"),
    ("quoted-sample-list", {}, 2, "1,024 samples"),
    ("commented-scada-header", {}, 24, "'Hillside 2': '1500 to 1511 rpm"),
    ("timezone-half-hour", {}, 2, "1500 to 1501 rpm"),
    ("uff-name-in-id5", {"channels": {"gearbox": "GearAcc"}}, 1, "512 samples"),
]
REFUSED = {
    "tall-scada": "set tags",
    "tall-indicators": "set tags",
    "quality-flag-ignored": "line 6 and 1 more",
    "yy-mm-dd-one-day": "2026-01-14, or 2014-01-26; set date_order",
}
DRAFTED = {"init-numbered-folders": {"01", "02"}, "init-scada-names": {"R1", "R2"}}


def previewed(folder, **keys):
    fleet, preview = load_fleet(folder / "fleet.yaml"), Preview()
    source = validate(Source, fleet.sources[0].model_dump(exclude_defaults=True) | keys)
    fleet = fleet.model_copy(update={"sources": (source,)})
    for file in discover(fleet).files:
        preview.read(fleet, file, whole=True)
    return preview


def test_every_folder_is_checked(data):
    named = {*(case[0].partition("/")[0] for case in (*READ, *CHECKED)), *REFUSED, *DRAFTED}
    assert {path.name for path in (data / "inputs").iterdir() if path.is_dir()} == named


@pytest.mark.parametrize(("name", "flags", "expected"), READ)
def test_inspect_gives_the_right_value(data, name, flags, expected):
    result = CliRunner().invoke(app, ["inspect", str(data / "inputs" / name), "--json", *flags])
    found = json.loads(result.stdout)
    found |= found["indicators"]
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=2e-3)
    assert all(found[key] == expected[key] for key in expected.keys() - {"rms", "kurtosis"})


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("meters", "meters/second.2 in the file, not g"),
        ("mojibake", "--unit-spelling"),
        ("velocity", "is velocity"),
        ("envelope", "is an envelope"),
        ("vert_units", "V in the file, not g"),
    ],
)
def test_a_stated_unit_is_not_overridden(data, name, message):
    with pytest.raises(ReadError, match=message):
        read_channels(data / f"inputs/unknown-unit-spelling/{name}.csv", unit="g")


@pytest.mark.parametrize(("name", "keys", "count", "example"), CHECKED)
def test_a_source_gives_the_right_rows(data, name, keys, count, example):
    preview = previewed(data / "inputs" / name, **keys)
    assert preview.counts.total() == count and example in str(preview.examples)
    assert bool(preview.problems) == (name == "quality-flag-ignored")


def test_half_an_hour_s_offset_is_applied(data):
    first = previewed(data / "inputs/timezone-half-hour").times[0]
    assert first == datetime(2026, 1, 14, 0, 30, tzinfo=UTC)


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_its_key(data, name):
    assert REFUSED[name] in previewed(data / "inputs" / name).problems[0]


@pytest.mark.parametrize("name", DRAFTED)
def test_a_draft_keeps_the_turbines_apart(data, tmp_path, name):
    (tmp_path / "fleet.yaml").write_text(draft_fleet(data / "inputs" / name / "data", tmp_path))
    preview = previewed(tmp_path)
    turbines = {turbine for turbine, _ in preview.channels} or set(preview.examples)
    assert (turbines, preview.problems) == (DRAFTED[name], [])
