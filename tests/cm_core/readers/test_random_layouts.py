"""Known values in random layouts, among random lines and columns, are read exactly or refused.

Nothing that is drawn is left out afterwards. Without keys a file may be refused, though most are
read. With the keys that state its layout, every one must be read.
"""

import csv
import io
from datetime import datetime, timedelta
from random import Random

import numpy as np
import pytest

G, RATE_HZ, ROWS = 9.80665, 12800, 16
START = datetime(2026, 1, 9, 6, 20)
LINES = ["Export", "Acme CMS 3.1", "# a remark", "", "Site: north", "Serial{0}4711", "Operator=Ana"]
LINES += ["Exported: 2026-02-01 08:00", "Report 2026{0}{0}", "[Data]", "Rated power{0}2000{0}kW"]
ORDINARY = {
    "Wind speed [m/s]": lambda random, n: round(random.uniform(3, 20), 1),
    "Temp": lambda random, n: random.randrange(40, 44),
    "Comment": lambda random, n: random.choice(["", "", "checked, fine", "gusty"]),
    "Mode": lambda random, n: random.choice(["Auto", "Auto", "Manual"]),
    "Record": lambda random, n: 7000 + n,
    "Farm": lambda random, n: "North",
    "Spare": lambda random, n: "",
}


def word(random):
    return "".join(random.choices("bcdfgjklmqvxz", k=5)).title()


def written(random, columns, above, keys):
    """The bytes of a file with these columns among ordinary ones. `keys` learns its layout."""
    size = len(next(iter(columns.values())))
    for name in random.sample(list(ORDINARY), random.choice([0, 0, 1, 3])):
        columns[name] = [ORDINARY[name](random, n) for n in range(size)]
    names = list(columns)
    if size < 100:
        random.shuffle(names)
    mark, decimal = random.choice([",.", ",.", ";.", ";,", "\t.", "\t,", "|."])
    above = [line.format(mark) for line in above + random.sample(LINES, random.randrange(4))]
    random.shuffle(above)
    rows = [[random.choice([str, str.upper])(x) if "[" not in x else x for x in names]]
    for cells in zip(*(columns[name] for name in names), strict=True):
        rows.append([f"{x}".replace(".", decimal) if isinstance(x, float) else x for x in cells])
    quoting = random.choice([csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL])
    csv.writer(text := io.StringIO(), delimiter=mark, quoting=quoting).writerows(rows)
    lines = text.getvalue().splitlines()
    for _ in range(random.choice([0, 0, 2])):
        lines.insert(random.randrange(2, len(lines)), random.choice(["", "# restarted"]))
    below = random.choice([[], [], ["End of export"]])
    keys |= {"separator": mark, "decimal": decimal, "heading_line": len(above) + 1}
    keys |= {"first_line": len(above) + 2, "footer_lines": len(below)}
    ending, encoding = random.choice([("\n", "utf-8"), ("\r\n", "utf-8-sig"), ("\r\n", "utf-16")])
    return ending.join([*above, *lines, *below, ""]).encode(encoding)


def time_cells(random, times, above, keys):
    hours = random.choice([0, 0, 2, -5])
    local = [time + timedelta(hours=hours) for time in times]
    spelling = random.choice(
        [
            {"Timestamp": "%Y-%m-%d %H:%M:%S"},
            {"time": "%d.%m.%Y %H:%M:%S"},
            {word(random): "%m/%d/%Y %I:%M:%S %p"},
            {"Date": "%d/%m/%Y", "Time": "%H:%M:%S"},
            {"Date": "%Y-%m-%d", "Time": "%I:%M:%S", word(random): "%p"},
            {"Date": "%Y-%m-%d", "Hour": "%H", "Minute": "%M", "Second": "%S"},
        ]
    )
    keys |= {"time_column": list(spelling), "time_format": " ".join(spelling.values())}
    cells = {name: [f"{time:{codes}}" for time in local] for name, codes in spelling.items()}
    if hours and random.random() < 0.5:
        keys["zone_column"] = name = random.choice(["Time zone", word(random)])
        cells[name] = [f"{hours:+03}:00"] * len(times)
    elif hours:
        above.append("Time zone: " + random.choice([f"UTC{hours:+}", {2: "EET", -5: "EST"}[hours]]))
        keys["timezone"] = f"UTC{hours:+}"
    return cells


def random_table(random):
    """A file, its keys, and the times, levels and speeds of the sound rows of its first series."""
    above, keys = [], {}
    times = [START + n * timedelta(hours=12) for n in range(ROWS)]
    rows = [
        (t, round(random.uniform(0.1, 0.2), 4), round(random.uniform(1100, 1600), 1)) for t in times
    ]
    truth, labels = list(rows), {}
    if random.random() < 0.25:
        apart = timedelta(seconds=random.choice([0, 20, 600, 6 * 3600]))
        rows += [(time + apart, round(9 * rms, 4), rpm) for time, rms, rpm in rows]
        name, (one, other) = random.choice(["Axis", word(random)]), random.choice(["AB", (1, 2)])
        labels[name], keys["where"] = [one] * ROWS + [other] * ROWS, {name: one}
    if random.random() < 0.25:
        name = random.choice(["Quality", "Valid", word(random)])
        good, bad = random.choice([("Good", "Bad"), (1, 0), (192, 24), ("", "I/O Timeout")])
        flagged = random.sample(range(ROWS), 3)
        rows = [(x[0], 7.5, x[2]) if n in flagged else x for n, x in enumerate(rows)]
        truth = [x for n, x in enumerate(truth) if n not in flagged]
        labels[name] = [bad if n in flagged else good for n in range(len(rows))]
        keys |= {"quality_column": name, "good_quality": [good]}
    columns = time_cells(random, [row[0] for row in rows], above, keys) | labels
    unit, per_g = random.choice([("g", 1), ("mg", 1000)])
    place = random.choice(["heading", "entry", "column", "cell"])
    if place != "cell" and random.random() < 0.2:
        keys["scale"], per_g = {"rms": "Scale factor"}, per_g * 100
        columns |= {"Scale factor": [0.01] * len(rows)}
    levels = [round(row[1] * per_g, 6) + 0.0 for row in rows]
    above += [f"Unit: {unit}"] * (place == "entry")
    columns |= (
        {random.choice(["EU", word(random)]): [unit] * len(rows)} if place == "column" else {}
    )
    columns[f"rms [{unit}]" if place == "heading" else "rms"] = (
        [f"{x} {unit}" for x in levels] if place == "cell" else levels
    )
    columns["rpm"] = [row[2] for row in rows]
    if random.random() < 0.5:
        order = sorted(range(len(rows)), key=rows.__getitem__, reverse=random.random() < 0.3)
        columns = {name: [cells[n] for n in order] for name, cells in columns.items()}
    return written(random, columns, above, keys), keys, truth


def random_recording(random):
    """A file, its keys, and its acceleration in g."""
    above, keys = [], {"channels": {"x": "acc"}}
    truth = np.array([round(random.gauss(0, 2), 4) for _ in range(random.randrange(200, 300))])
    unit, per_g = random.choice([("g", 1), ("mg", 1000)])
    columns = random.choice(
        [{}, {"n": range(truth.size)}, {"t [s]": (np.arange(truth.size) / RATE_HZ).tolist()}]
    )
    rates = ["fs=12800", "Sample rate{0}12.8 kHz", "Sampling Frequency{0}12800{0}Hz{0}Lines{0}400"]
    above += [random.choice(rates).replace("{0}", "{0}" if random.random() < 0.5 else ",")]
    above += [f"Samples: {truth.size}"] * (random.random() < 0.3)
    if random.random() < 0.2:
        keys["scale"], per_g = "Multiplier", per_g * 1e4
        above.append("Multiplier: 1e-4")
    is_in_heading = random.random() < 0.5
    above += [] if is_in_heading else [f"Unit: {unit}"]
    columns[f"acc [{unit}]" if is_in_heading else "acc"] = (truth * per_g).round(6).tolist()
    return written(random, columns, above, keys), keys, truth


def table_is_exact(taken, truth):
    found = sorted((x.time.replace(tzinfo=None), x.indicators["rms"] / G, x.rpm) for x in taken)
    return [(time, round(rms, 6), rpm) for time, rms, rpm in found] == truth


def recording_is_exact(taken, truth):
    (waveform,) = (snapshot.waveform for snapshot in taken)
    is_whole = (waveform.sample_rate_hz, waveform.samples.size) == (RATE_HZ, truth.size)
    return is_whole and np.allclose(waveform.acceleration, truth * G)


KINDS = {
    "table": (random_table, table_is_exact, {"kind": "indicators"}),
    "recording": (random_recording, recording_is_exact, {"channels": {"x": "acc"}}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_random_layout_is_read_exactly_or_refused_and_its_keys_always_read_it(site, kind):
    (make, is_exact, source), seeds, read = KINDS[kind], range(200), 0
    source = source | {"path": "{time}.csv" if kind == "recording" else "20260114.csv"}
    for seed in seeds:
        content, keys, truth = make(Random(seed))
        site.write("20260114.csv", content)
        found, told = site.read(source), site.read(source | keys)
        assert is_exact(found.snapshots, truth) if found.snapshots else found.problems, seed
        assert told.snapshots and is_exact(told.snapshots, truth), (seed, told.problems)
        read += bool(found.snapshots)
    assert read > len(seeds) / 4
