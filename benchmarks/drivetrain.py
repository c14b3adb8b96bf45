"""What finding the true speed and order tracking cost, beside a snapshot's indicators."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from threadpoolctl import threadpool_limits

from benchmarks.indicators import best_s
from cm_core.diagnosis.search import Sensor, true_speed
from cm_core.diagnosis.site import BearingSite
from cm_core.drivetrain.orders import Gearing
from cm_core.drivetrain.speed import at_steady_speed
from cm_core.dsp.resampling import resample
from cm_core.indicators import compute_indicators
from cm_core.records import Waveform
from cm_core.simulate import Turbine, field_farm, snapshots

CWRU = {"outer_race": 3.5848, "inner_race": 5.4152, "rolling_element": 4.7135, "cage": 0.3983}


def main() -> None:
    print("\n| recording | indicators, ms | speed and order tracking, ms | ratio | target |")
    print("|---|--:|--:|--:|--:|")
    with threadpool_limits(1):
        for name, sensor, rpm, gearing in _recordings():
            theirs = best_s(partial(compute_indicators, sensor.waveform, shaft_rpm=rpm), 15)
            ours = best_s(partial(_track, sensor, rpm, gearing), 15)
            print(f"| {name} | {1e3 * theirs:.1f} | {1e3 * ours:.1f} | {ours / theirs:.2f} | ≤ 1 |")


def _track(sensor: Sensor, rpm: float, gearing: Gearing) -> Waveform:
    speed = true_speed([sensor], rpm, 0.1, gearing)
    if speed.source != "vibration" or not speed.drift:
        raise SystemExit("The search stopped early, so its time would mean nothing.")
    return at_steady_speed(sensor.waveform, speed.drift)


def _recordings() -> Iterator[tuple[str, Sensor, float, Gearing]]:
    farm = field_farm((Turbine("T"),), days=10)
    first = next(each for each in snapshots(farm, "T") if each.rpm and each.channel == "gearbox")
    assert first.waveform and first.rpm
    yield "simulated, by mesh tones", Sensor(first.waveform), first.rpm, Gearing.of(farm.drivetrain)
    if not (folder := os.environ.get("WINDCM_DATA")):
        return
    file = np.load(Path(folder, "gearbox", "spur1_30hz_low_1.npz"))
    waveform = _ramped(file["input"], float(file["fs"]))
    yield "PHM 2009 gearbox, by mesh tones", Sensor(waveform), 1850, Gearing.of_meshes([32, 16])
    waveform = _ramped(loadmat(Path(folder, "cwru", "105.mat"))["X105_DE_time"].ravel(), 12_000)
    yield "CWRU inner race, by its comb", Sensor(waveform, [BearingSite(CWRU)]), 1850, Gearing()


def _ramped(x: np.ndarray, rate_hz: float) -> Waveform:
    """The first 1.28 s, as if the speed had risen by 3 %."""
    size = int(1.28 * rate_hz)
    share = np.arange(size) / size
    return Waveform(resample(x.astype(float), size * share * (1 + 0.015 * (share - 1))), rate_hz)
