"""A draft reads what it was drafted from, and never merges turbines without asking."""

import json
import re
import zipfile

import numpy as np
import pytest

from cm_core.config import load_fleet
from cm_core.onboarding.draft import draft_fleet
from cm_core.onboarding.preview import Preview, describe_account
from cm_core.readers import discover

SAMPLES = np.random.default_rng(0).normal(size=64).round(4).tolist()
RECORDING = "fs: 12800\nacc [g]\n" + "".join(f"{sample}\n" for sample in SAMPLES)
TIMES = [f"2026-01-14T06:{n}0Z" for n in range(6)]


def drafted(folder, files):
    for name, text in files.items():
        (path := folder / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return draft_fleet(folder / "in", folder)


def read(folder, files):
    """What a user gets who accepts every example value."""
    text = re.sub(r"(?m)^( {0,4})# (\w+: .*# TODO)", r"\1\2", drafted(folder, files))
    (folder / "fleet.yaml").write_text(text, "utf-8")
    fleet, preview = load_fleet(folder / "fleet.yaml"), Preview()
    for file in discover(fleet).files:
        preview.read(fleet, file, whole=True)
    assert not preview.problems
    return preview


@pytest.mark.parametrize(
    "name", ["{}/{}.csv", "farm/{}/2026/01/{}.csv", "{1}_{0}.csv", "Unit {}/{}.csv"]
)
def test_numbers_in_paths_are_drafted_as_turbines_with_a_question(tmp_path, name):
    days = ("20260114T0600Z", "20260115T0600Z")
    files = {name.format(number, day): RECORDING for number in ("01", "02") for day in days}
    assert "TODO: confirm that '01' and '02' are turbines" in drafted(tmp_path, files)
    assert read(tmp_path, files).channels == {("01", "acc"), ("02", "acc")}


@pytest.mark.parametrize(
    "names",
    [
        ["SN100234/20260114T0600Z.csv", "SN100567/20260114T0600Z.csv"],
        ["100234/20260114T0600Z.csv", "100567/20260114T0600Z.csv"],
        ["WT01/north/20260114T0600Z.csv", "WT01/south/20260114T0600Z.csv"],
        ["1/WT01/20260114T0600Z.csv", "2/WT01/20260114T0600Z.csv"],
        ["rec_1.csv", "rec_2.csv"],
        ["WT01/20260114T0600Z.csv", "other_20260114T0600Z.txt"],
    ],
)
def test_whatever_may_tell_turbines_apart_is_asked_about(tmp_path, names):
    sources = drafted(tmp_path, dict.fromkeys(names, RECORDING)).partition("sources:")[2]
    assert re.search("TODO: .*turbine", sources)


def test_folders_of_months_raise_no_question(tmp_path):
    names = ["WT01/2025/12/20251214T0600Z.csv", "WT01/2026/01/20260114T0600Z.csv"]
    assert "TODO" not in drafted(tmp_path, dict.fromkeys(names, RECORDING)).partition("sources:")[2]


def test_headers_name_the_turbines(tmp_path):
    files = {f"{n}_20260114T0600Z.csv": f"Machine name: Hill {n}\n{RECORDING}" for n in (1, 2)}
    assert read(tmp_path, files).channels == {("Hill 1", "acc"), ("Hill 2", "acc")}


@pytest.mark.parametrize(
    "head",
    ["Wind_turbine_name;Date_time;P_avg;Ds_avg", "Asset;Timestamp;Grd_Prod_Pwr_Avg;Gen_RPM_Avg"],
)
def test_scada_in_a_vendor_s_names_is_drafted_as_scada(tmp_path, head):
    rows = "".join(f"R{n};{time};{n}00.5;1400.5\n" for time in TIMES for n in (1, 2))
    examples = read(tmp_path, {"a.csv": f"{head}\n{rows}"}).examples
    assert examples == {f"R{n}": f"1400.5 to 1400.5 rpm, {n}00.5 to {n}00.5 kW" for n in (1, 2)}


def test_a_tall_table_is_drafted_with_its_tags(tmp_path):
    values = {"HSS.Kurtosis": 3, "HSS.BPFO": 0.5, "GenSpeed": 1500, "WindSpeed": 7}
    rows = [f"{x},WTG0{n}.{tag},{values[tag]}\n" for x in TIMES for n in (1, 2) for tag in values]
    preview = read(tmp_path, {"a.csv": "time,tag,value\n" + "".join(rows)})
    assert preview.channels == {("WTG01", "HSS"), ("WTG02", "HSS")}
    assert preview.examples == {"HSS": "kurtosis 3, HSS_BPFO 0.5, 1500 rpm"}


def test_json_lines_lists_and_archives_are_drafted(tmp_path):
    keys = {"fs": 12800, "unit": "g", "data": SAMPLES}
    records = [
        {"time": TIMES[0], "turbine": name, "sensor": "acc", **keys} for name in ("T1", "T2")
    ]
    files = {"a.jsonl": "".join(json.dumps(record) + "\n" for record in records)}
    files["b.csv"] = f'time,turbine,samples\n{TIMES[1]},T3,"{SAMPLES}"\n'
    (tmp_path / "in").mkdir()
    with zipfile.ZipFile(tmp_path / "in/c.zip", "w") as archive:
        archive.writestr("T4/20260114T0600Z.csv", RECORDING)
    assert read(tmp_path, files).channels == {(f"T{n}", "acc") for n in range(1, 5)}


def test_a_draft_writes_out_the_layout_and_asks_about_what_would_be_refused(tmp_path):
    rows = "".join(f"{x};T1;0,{n}5;15{n}0;{n}\n" for n, x in enumerate(TIMES))
    text = f"Export\nWhen;Turbine;RMS [g];rpm;power\n{rows}"
    draft = drafted(tmp_path, {"a.csv": text})
    stated = ("time_column: When", "turbine_column: Turbine", 'indicators: {rms: "RMS [g]"}')
    assert all(key in draft for key in (*stated, "heading_line: 2", "line 1: 'Export'"))
    assert "TODO: confirm the unit of power_kw" in draft
    assert read(tmp_path, {"a.csv": text}).counts == {"snapshots": 6}
    draft = drafted(tmp_path, {"a.csv": f"Scale factor: 0.1\n{text}"})
    assert re.search("TODO: .*'Scale factor'.*set scale", draft)


def test_a_first_line_that_may_be_a_sample_is_asked_about(tmp_path):
    text = "0\n" + "".join(f"{sample}\n" for sample in SAMPLES)
    assert "if it is a sample, set first_line: 1" in drafted(tmp_path, {"20260114T0600Z.csv": text})


def test_cells_without_a_name_are_drafted_as_the_header(tmp_path):
    files = {f"{n}.txt": f"502, 14/01/2026 0{n}:00:00, WTG0{n}\n{RECORDING}" for n in (1, 2)}
    assert read(tmp_path, files).channels == {("WTG01", "acc"), ("WTG02", "acc")}


def test_a_maintenance_log_is_drafted_with_its_words(tmp_path):
    log = "Asset,System,Done on,Work,State\nWTG01,GEARBOX,2026-01-14,Bearing replaced,Closed\n"
    draft = drafted(tmp_path, {"WTG01/20260114T0600Z.csv": RECORDING, "log.csv": log})
    keys = ("turbine_column: Asset", "component_column: System", 'time_column: "Done on"')
    words = ('event_names: {"Bearing replaced": null}', 'where: {State: ["Closed"]}')
    assert all(text in draft for text in (*keys, *words))


def test_check_tells_of_a_stuck_feed_and_of_all_that_is_passed_over(tmp_path):
    rows = (f"2026-01-{1 + n // 4:02}T{n % 4:02}:00Z,{min(n, 99)},{n}\n" for n in range(110))
    preview = read(tmp_path, {"a.csv": "time,kurtosis,wind\n" + "".join(rows)})
    source = load_fleet(tmp_path / "fleet.yaml").sources[0]
    assert "a stuck feed repeats the values" in "".join(preview.remarks(source))
    lines = list(describe_account(preview.account))
    assert "  kurtosis: column 'kurtosis'" in lines and lines[-1] == "  column 'wind'"
