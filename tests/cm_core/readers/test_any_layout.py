"""One recording, written in many layouts, gives the same values or a refusal."""

import gzip
import io
import json
import tempfile
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from cm_core.errors import ReadError
from cm_core.readers import read_recording

RATE_HZ = 12800
ACCELERATION = np.random.default_rng(5).normal(0.3, 2, 256)
# The size of each unit in m/s². None is for one that must never be read as acceleration.
UNITS = {"g": 9.80665, "mg": 9.80665e-3, "m/s²": 1, "metres per second squared": 1, "mm/s^2": 1e-3}
UNITS |= {"in/sec^2": 0.0254, "mm/seg": None, "gE": None, "Volts": None, "zorg": None, "m/s?": None}
CLOCKS = {"s": 1, "ms": 1e3, "microseconds": 1e6}


@st.composite
def text(draw, unit, values):
    mark = draw(st.sampled_from(",;\t"))
    clock = draw(st.sampled_from([None, *CLOCKS]))
    place = draw(st.sampled_from(["[]", "()", "row", "entry", "axis", "pandas"]))
    columns = {"time": np.arange(len(values)) / RATE_HZ * CLOCKS[clock]} if clock else {}
    table = pd.DataFrame(columns | {"acc": values})
    units = [clock, unit][-len(table.columns) :]
    head = [] if clock else [draw(st.sampled_from(["fs=12800", "Sample rate: 12.8 kHz"]))]
    if place in ("[]", "()"):
        table.columns = [f"{x} {place[0]}{y}{place[1]}" for x, y in zip(table, units, strict=True)]
    elif place == "row":
        table.columns = pd.MultiIndex.from_arrays([table.columns, units])
    else:
        head += [f"Y-Axis Unit{mark}{unit}" if place == "axis" else f"# Unit: {unit}"]
        head += [f"X-Axis Unit{mark}{clock}"] * bool(clock)
        table.columns = range(len(units)) if place == "pandas" else table.columns
    head += draw(st.sampled_from([[], ["[Events]", f"0.5{mark}1", "[Data]"]]))
    decimal = draw(st.sampled_from(".," if mark != "," else "."))
    lines = "".join(f"{line}\n" for line in head)
    lines += table.to_csv(sep=mark, decimal=decimal, index=False, lineterminator="\n")
    ending, encoding = draw(
        st.sampled_from([("\n", "utf-8"), ("\r\n", "cp1252"), ("\r\n", "utf-16")])
    )
    return lines.replace("\n", ending).encode(encoding)


@st.composite
def structured(draw, unit, values):
    facts = {draw(st.sampled_from(["fs", "sampleRate"])): RATE_HZ, "unit": unit}
    document = draw(
        st.sampled_from(
            [
                {**facts, "samples": values.tolist()},
                {"meta": facts, "data": values.tolist()},
                {"channel": {**facts, "name": "acc", "values": values.tolist()}},
            ]
        )
    )
    if draw(st.booleans()):
        return json.dumps(document, indent=draw(st.sampled_from([None, 1]))).encode()
    scipy.io.savemat(buffer := io.BytesIO(), document)
    return buffer.getvalue()


@st.composite
def layouts(draw):
    unit = draw(st.sampled_from(list(UNITS)))
    values = ACCELERATION / (UNITS[unit] or 1)
    content = draw(st.one_of(text(unit, values), structured(unit, values)))
    packing = draw(st.sampled_from(["", "gzip", "zip"]))
    if packing == "zip":
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            archive.writestr("a", content)
        content = buffer.getvalue()
    return unit, gzip.compress(content) if packing == "gzip" else content


def test_every_layout_gives_the_same_recording_or_a_refusal():
    outcomes = Counter()

    @settings(max_examples=300)
    @given(layouts(), st.sampled_from([None, "g"]))
    def check(layout, declared):
        unit, content = layout
        must_be_refused = UNITS[unit] is None or declared not in (None, unit)
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "a")).write_bytes(content)
            try:
                waveform = read_recording(path, unit=declared)
            except ReadError:
                outcomes["refused"] += not must_be_refused
                return
        outcomes["read"] += 1
        assert not must_be_refused
        assert waveform.sample_rate_hz == RATE_HZ
        np.testing.assert_allclose(waveform.acceleration, ACCELERATION)

    check()
    # Refusing everything would pass too.
    assert outcomes["read"] > 10 * outcomes["refused"]
