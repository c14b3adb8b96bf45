"""Tables are read many rows at a time. What comes out must be what a row at a time gives."""

import math
from datetime import UTC, datetime, timedelta
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from cm_core.readers.text import row_stream
from cm_core.readers.time.row_times import TimeColumn

TURBINES = ("T1", "T2")
# The night that the clocks go back, the night that they go forward, and the turn of a month.
STARTS = ("2025-10-25T18:00Z", "2025-03-29T18:00Z", "2025-01-31T12:00Z")
TIME_FORMATS = ("%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M:%S%z", "%m/%d/%Y %I:%M %p")
ODD_CELLS = ("", "NaN", "n/a", "#VALUE!", " 12 ", '"13"', "1e3", "-9999", "+4", "oops", "1 200")
ODD_LINES = ("", "# a remark", "end of shift", "{headings}", "{row}{mark}7", "{row}")


def random_table(seed):
    """The lines of an untidy export, and the keys of its source."""
    random = Random(seed)
    mark, decimal = random.choice([(",", "."), (";", ","), ("\t", ".")])
    kind, is_tall = random.choice(["scada", "indicators"]), random.random() < 0.4
    start, spelling = datetime.fromisoformat(random.choice(STARTS)), random.choice(TIME_FORMATS)
    untidiness, names = random.choice([0, 0.003, 0.03]), ["rpm", "power_kw"]
    source = {"path": "a.csv", "kind": kind, "timezone": "Europe/Berlin"}
    if kind == "indicators":
        names, source = [*names, "rms"], source | {"unit": "m/s2"}
    if is_tall:
        source["tags"] = {name: name.removesuffix("_kw") for name in names}

    def cell():
        number = f"{random.uniform(1, 1800):.{random.choice([0, 1, 3])}f}".replace(".", decimal)
        return random.choice(ODD_CELLS) if random.random() < untidiness else number

    lines = [headings := mark.join(["time", "turbine", *(["tag", "value"] if is_tall else names)])]
    for step in range(80):
        time = (start + step * timedelta(minutes=20)).astimezone(ZoneInfo("Europe/Berlin"))
        for turbine in TURBINES:
            when = "soon" if random.random() < untidiness / 3 else time.strftime(spelling)
            who = "T9" if random.random() < untidiness / 3 else turbine
            rows = [[name, cell()] for name in names] if is_tall else [[cell() for _ in names]]
            lines += [mark.join([when, who, *cells]) for cells in rows]
        if random.random() < untidiness:
            lines.append(
                random.choice(ODD_LINES).format(headings=headings, row=lines[-1], mark=mark)
            )
    return [f"{line}\n" for line in lines], source


def values_of(taken):
    rows = [(s.turbine, s.time, s.rpm, s.power_kw, dict(s.indicators)) for s in taken.snapshots]
    for data in taken.operating:
        for time, *values in zip(data.times.tolist(), data.rpm, data.power_kw, strict=True):
            known = [None if math.isnan(value) else float(value) for value in values]
            rows.append((data.turbine, time.replace(tzinfo=UTC), *known))
    return sorted(rows, key=repr)


@pytest.mark.parametrize("seed", range(60))
def test_batches_of_any_size_give_what_single_rows_do(site, monkeypatch, seed):
    lines, source = random_table(seed)
    site.write("a.csv", "".join(lines))
    whole = site.read(source, turbines=TURBINES)
    monkeypatch.setattr(row_stream, "_BATCH_BYTES", Random(seed).randrange(100, 2000))
    monkeypatch.setattr(row_stream, "_BATCH_ROWS", Random(seed).randrange(1, 40))
    in_pieces = site.read(source, turbines=TURBINES)
    monkeypatch.undo()
    monkeypatch.setattr(row_stream, "plain_columns", lambda *_: None)
    no_times = lambda _, batch, among: np.full(among.size, "NaT", "datetime64[us]")  # noqa: E731
    monkeypatch.setattr(TimeColumn, "on_regular_days", no_times)
    one_by_one = site.read(source, turbines=TURBINES)
    assert len(values_of(whole)) > 140
    assert values_of(whole) == values_of(in_pieces) == values_of(one_by_one)
    assert whole.problems == one_by_one.problems
    assert bool(whole.problems) == bool(in_pieces.problems)
