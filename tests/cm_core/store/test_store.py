import csv
import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cm_core.errors import StoreError
from cm_core.records import Waveform
from cm_core.store import Store
from cm_core.store.export import Export
from cm_core.store.files import slug
from cm_core.store.waveforms import content_id
from tests.support import WAVEFORMS, day, noise


@pytest.mark.parametrize("decimals", [1, 15])
def test_waveforms_are_kept_bit_for_bit(tmp_path, decimals):
    samples = np.random.default_rng(0).normal(size=5000).round(decimals)
    samples[:4] = -0.0, 0.0, 5e-324, np.nan
    waveform = Waveform(samples, 12_800.5, 9.80665, np.array([0.1, 0.2]), 2.0)
    waveforms = Store.create(tmp_path).waveforms
    waveforms.add("A", "2025-01", {"id": waveform})
    [(_, back)] = waveforms.read("A", "2025-01", ["id"])
    assert back.samples.tobytes() == samples.tobytes()
    assert content_id(back) == content_id(waveform)


def test_a_flipped_bit_in_a_waveform_is_noticed(site):
    site.record(0, np.random.default_rng(0).normal(size=4096))
    site.ingest()
    [path] = site.store.waveforms.files("A", "2025-01")
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(StoreError, match=f"{path.name} is damaged"):
        site.samples(0)


@given(st.text(min_size=1))
def test_any_name_is_one_harmless_path_segment(name):
    assert slug(name).replace("-", "").replace("_", "").isalnum()
    assert slug(name) != slug(f"{name}/")


def test_a_turbines_name_cannot_leave_the_workspace(site):
    name, source = "../../../out", WAVEFORMS | {"path": "in/A/{time:%Y%m%dT%H%M}.csv"}
    site.configure(turbines={name: {"type": "t"}}, sources=[source | {"turbine": name}])
    site.record(0, noise(1))
    site.update()
    assert site.column("features", "turbine", name) == [name]
    assert {path.name for path in site.folder.iterdir()} == {"fleet.yaml", "in", "workspace"}


def test_a_workspace_of_a_newer_format_is_refused_by_name(tmp_path):
    (tmp_path / "windcm.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(StoreError, match=r"format version 99.*Upgrade windcm"):
        Store.create(tmp_path)


def test_a_workspace_copied_without_its_times_recomputes_nothing(site):
    site.record(0, noise(1))
    site.update()
    site.workspace = shutil.copytree(site.workspace, site.folder / "b", copy_function=shutil.copy)
    assert site.update() == 0


def test_pandas_reads_a_table_without_windcm(site):
    for turbine, days in (("A", 0), ("A", 5), ("B", 0)):
        site.record(days, noise(days), turbine)
    site.update()
    frame = pd.read_parquet(site.workspace / "tables" / "features")
    assert list(frame.turbine) == ["A", "A", "B"]
    assert list(frame.time) == [day(0), day(5), day(0)]


def exported(table):
    text = io.StringIO()
    Export.of(table).to_csv(text)
    return list(csv.DictReader(io.StringIO(text.getvalue(), newline="")))


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", " =1"])
def test_a_name_stays_text_in_exported_csv(site, name):
    site.store.scada.part(name, "2025-01").write([{"turbine": name, "time": day(0), "rpm": -1.5}])
    assert exported(site.store.scada) == [
        {"turbine": f"'{name}", "time": "2025-01-30T00:00:00Z", "rpm": "-1.5", "power_kw": ""}
    ]


@pytest.mark.parametrize("note", ["one\rtwo", "one\ntwo", "one\r\ntwo\r"])
def test_a_line_end_in_a_note_splits_no_row_of_exported_csv(site, note):
    site.store.events.write(
        [{"turbine": "A", "component": "x", "time": day(0), "event": "", "note": note}]
    )
    assert [row["note"] for row in exported(site.store.events)] == [note]


def test_exported_times_are_all_written_alike(site):
    site.store.scada.part("A", "2025-01").write([{"time": day(0)}])
    site.store.scada.part("A", "2025-02").write([{"time": day(3 + 0.5 / 86_400)}])
    times = [row["time"] for row in exported(site.store.scada)]
    assert times == ["2025-01-30T00:00:00.000000Z", "2025-02-02T00:00:00.500000Z"]
