"""Tables of ten-minute rows: SCADA data, and a vendor's trend values. The rows are simulated."""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.measuring import END, Line, apart, cost_of, flow_costs, ratios, windcm

TURBINES = [f"T{number}" for number in range(1, 7)]
LEVELS = {"rms": 1.0, "peak": 3.6, "envelope_rms": 0.4}
RATIOS = {"kurtosis": 3.0, "crest_factor": 3.6}


def scada(folder: Path) -> Iterator[Line]:
    rows = trend_rows(500_000 // len(TURBINES) + 1, "10min")[:500_000]
    fleet_file = write_fleet(folder, rows[["time", "turbine", "rpm", "power_kw"]], kind="scada")
    read = partial(pd.read_csv, folder / "rows.csv", parse_dates=["time"])
    peer = min((cost_of(read) for _ in range(3)), key=lambda cost: cost.seconds)
    costs = []
    for _ in range(3):
        shutil.rmtree(folder / "workspace", ignore_errors=True)
        costs += apart(flow_costs, fleet_file, "ingest", [None])
    ingest = min((cost.stages["ingest"] for cost in costs), key=lambda cost: cost.seconds)
    yield "`pandas.read_csv` of 500,000 SCADA rows", f"{peer.seconds:.2f} s", ""
    yield "their ingest", f"{ingest}; {ingest.peak_mb:.0f} MB", ""
    yield "ingest over `read_csv`", ratios(ingest, peer), "≤ 5"


def summaries(folder: Path) -> Iterator[Line]:
    rows = trend_rows(365 * 144, "10min")
    source = {"kind": "indicators", "unit": "m/s2", "summarise_hours": 12}
    fleet_file = write_fleet(folder / "command", rows, **source)
    year, idle = (cost_of(windcm, "run", fleet_file) for _ in range(2))
    yield "a year of ten-minute rows from six turbines, by `windcm run`", str(year), ""
    yield "over a run with nothing new", f"{ratios(year, idle)} ({idle.seconds:.1f} s)", "≤ 5"
    year, idle = apart(
        flow_costs, write_fleet(folder / "flow", rows, **source), "daily", [None] * 2
    )
    yield "the same year, start-up aside", f"{year}; {year.peak_mb:.0f} MB", ""
    yield "a run with nothing new, start-up aside", str(idle), ""


def trend_rows(count: int, step: str) -> pd.DataFrame:
    """`count` rows of each sound turbine, in order of time. The wind has a memory of a day."""
    random, times = np.random.default_rng(7), pd.date_range(end=END, periods=count, freq=step)
    days = np.asarray((times - times[0]) / pd.Timedelta(days=1))
    knots = np.arange(days[-1] + 2)
    frames = []
    for turbine in TURBINES:
        wind = np.interp(days, knots, 8 * random.weibull(2.2, knots.size))
        wind *= random.lognormal(0, 0.08, count)
        rpm, load = np.clip(170 * wind, 900, 1700) * (wind > 3), np.clip(wind / 12, 0, 1) ** 3
        level = 0.02 + rpm / 1700 * (0.35 + 0.65 * load)
        columns = {name: x * level for name, x in LEVELS.items()} | RATIOS
        noisy = {name: x * random.lognormal(0, 0.05, count) for name, x in columns.items()}
        own = {"time": times, "turbine": turbine, "rpm": rpm.round(1)}
        frames.append(pd.DataFrame(own | {"power_kw": (2000 * load).round(1)} | noisy))
    return pd.concat(frames).sort_values("time", kind="stable")


def write_fleet(folder: Path, rows: pd.DataFrame, **source: object) -> Path:
    folder.mkdir(parents=True)
    plain = rows.assign(time=rows["time"].dt.tz_localize(None))
    plain.to_csv(folder / "rows.csv", index=False, float_format="%.5g")
    fleet = {
        "name": "benchmark",
        "timezone": "UTC",
        "turbine_types": {"plain": {"components": {"bearing": {"channels": ["x"]}}}},
        "turbines": {name: {"type": "plain"} for name in TURBINES},
        "sources": [{"path": "rows.csv", **source}],
    }
    (folder / "fleet.yaml").write_text(yaml.safe_dump(fleet))
    return folder / "fleet.yaml"
