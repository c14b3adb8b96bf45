"""Small workspaces whose tables are written directly, so that each test knows what they hold."""

import json
from datetime import UTC, datetime, timedelta
from itertools import groupby

import numpy as np

from cm_core.config import Fleet
from cm_core.diagnosis import diagnose
from cm_core.records import Waveform
from cm_core.store import Store, month_of
from cm_core.store.waveforms import content_id

START = datetime(2026, 1, 1, tzinfo=UTC)
STEP = timedelta(hours=12)
ORDERS = {"outer_race": 3.58, "inner_race": 5.42, "rolling_element": 4.71, "cage": 0.4}
RATE_HZ, RPM, THRESHOLD = 8192.0, 1200.0, 6.0


def make_fleet(folder, turbines=("WTG01", "WTG02"), components=("main_bearing",), **settings):
    parts = {name: {"channels": [name], "bearing": {"orders": ORDERS}} for name in components}
    fleet = Fleet.model_validate(
        {
            "name": "Hill Farm",
            "turbine_types": {"2mw": {"components": parts}},
            "turbines": {name: {"type": "2mw"} for name in turbines},
            "sources": [{"path": "inbox/{turbine}/{channel}/{time}.csv"}],
            "workspace": folder / "workspace",
            **settings,
        }
    )
    return fleet, Store.create(fleet.workspace)


def alarm(turbine="WTG01", **columns):
    row = {"id": f"id-{turbine}", "turbine": turbine, "component": "main_bearing", "opened": START}
    return row | {"kind": "damage", "severity": "warning", "reason": "RMS has risen"} | columns


def status(turbine="WTG01", state="normal", **columns):
    row = {"turbine": turbine, "component": "main_bearing", "state": state, "time": START}
    return row | {"since": START, "last_snapshot": START} | columns


def recording(seed, impacts=0.0):
    """Noise, and a 2.5 kHz resonance struck at the outer race's rate."""
    seconds = np.arange(8192) / RATE_HZ
    since_impact = seconds % (60 / RPM / ORDERS["outer_race"])
    ringing = np.exp(-since_impact * 900) * np.sin(2 * np.pi * 2500 * since_impact)
    return Waveform(np.random.default_rng(seed).normal(size=8192) + impacts * ringing, RATE_HZ)


def write_life(store, turbine, novelties, *, component="main_bearing", waveforms=True, step=STEP):
    """Scores and all that they rest on. The first ten learn, and the threshold sets the state."""
    key, rows = {"turbine": turbine, "component": component}, []
    for number, novelty in enumerate(novelties):
        row = key | {"time": START + number * step, "state": "learning", "rpm": RPM}
        row |= {"indicators": [f"{component}:rms"], "values": [1 + novelty / 10]}
        if number >= 10:
            row |= _scored(component, novelty, len(novelties) - number)
        if waveforms:
            row["waveform"] = recording(number, impacts=novelty if novelty > THRESHOLD else 0)
        rows.append(row)
    for month, group in groupby(rows, lambda row: month_of(row["time"])):
        _write_month(store, turbine, component, month, list(group))
    learned = {"trained_from": START, "trained_to": START + 9 * step, "snapshots": 10}
    baseline = key | learned | {"time": learned["trained_to"], "model_version": "abc123"}
    store.baselines.part(turbine, month_of(baseline["time"])).upsert([baseline])
    last = rows[-1] | {"last_snapshot": rows[-1]["time"], "since": rows[-1]["time"]}
    if last["state"] == "warning":
        last["act_by"] = last["time"] + timedelta(days=last["rul_days_p10"])
        if waveforms:
            evidence = diagnose(last["waveform"], RPM, ORDERS).to_dict() | {"channel": component}
            last |= {"fault": evidence["fault"], "fault_evidence": json.dumps(evidence)}
    store.status.upsert([last])


def _scored(channel, novelty, left):
    row = {"state": "normal", "novelty": novelty, "threshold": THRESHOLD, "expected": [1.0]}
    if novelty > THRESHOLD:
        driver = {"channel": channel, "indicator": "rms", "expected": 1.0, "sigmas": novelty}
        row |= {"state": "warning", "drivers": json.dumps([driver | {"value": 1 + novelty / 10}])}
        row |= {
            "rul_days_p10": left + 4.0,
            "rul_days_p50": left + 11.0,
            "rul_days_p90": left + 29.0,
        }
        row |= {"rul_basis": "trend: a test", "failure_chances": '{"30": 0.9, "90": 1.0}'}
    return row | {"model_version": "abc123"}


def _write_month(store, turbine, channel, month, rows):
    kept = {}
    for row in rows:
        row["channel"] = channel
        if "waveform" in row:
            row["content"] = content_id(row["waveform"])
            row |= {"samples": row["waveform"].samples.size, "sample_rate_hz": RATE_HZ}
            kept[row["content"]] = row["waveform"]
    if kept:
        store.waveforms.add(turbine, month, kept)
    for table in (store.snapshots, store.assessments, store.scores):
        table.part(turbine, month).upsert(rows)
