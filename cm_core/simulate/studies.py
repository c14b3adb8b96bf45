"""Simulated inputs for the studies: a tower campaign, and slow bearings with seeded damage."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from scipy import signal
from scipy.io import wavfile

from cm_core.simulate.farm import GEARBOX, BearingFault, Farm, Turbine
from cm_core.simulate.vibration import Housing, Samples
from cm_core.simulate.wind import RATED_KW, RATED_RPM, Operation, Wander
from cm_core.store.outputs import claim_files

TOWER_RATE_HZ = 12_800
FULL_SCALE_MS2 = 10
# Turbine, state, time, use and generator rpm, as in Table 1 of Castellani et al. 2020.
CAMPAIGN = (
    ("WTG02", "healthy", "14:15", "calibration", 1362),
    ("WTG04", "healthy", "14:55", "calibration", 1199),
    ("WTG05", "healthy", "15:25", "calibration", 1185),
    ("WTG02", "healthy", "14:25", "validation", 1242),
    ("WTG04", "healthy", "15:05", "validation", 1376),
    ("WTG05", "healthy", "15:35", "validation", 1083),
    ("WTG06", "repaired", "13:00", "target", 1694),
    ("WTG06", "repaired", "13:10", "target", 1584),
    ("WTG06", "repaired", "13:20", "target", 1537),
    ("WTG03", "damaged", "13:00", "target", 1585),
    ("WTG03", "damaged", "13:10", "target", 1468),
    ("WTG03", "damaged", "13:20", "target", 1579),
    ("WTG03", "damaged", "14:15", "target", 1338),
    ("WTG03", "damaged", "14:25", "target", 1399),
    ("WTG03", "damaged", "14:55", "target", 1333),
    ("WTG03", "damaged", "15:05", "target", 1365),
    ("WTG03", "damaged", "15:25", "target", 1274),
    ("WTG03", "damaged", "15:35", "target", 1207),
)
CAMPAIGN_HEAD = f"""\
# A SIMULATED campaign, written by windcm. No real tower made these recordings.
name: simulated-campaign
timezone: UTC
sensitivity: {FULL_SCALE_MS2} m/s2/FS
channels: {{x: 0, y: 1}}
recordings:
"""
SLOW_FILE = "{}_{:g}rpm_{}.wav"
# Each place and severity. They are far apart on purpose: these prove the path, not the method.
SLOW_DAMAGE: dict[str, tuple[str, float] | None] = {
    "healthy": None,
    "raceway_small": ("outer_race", 0.1),
    "raceway_large": ("outer_race", 0.9),
    "ball_small": ("rolling_element", 0.3),
    "ball_large": ("rolling_element", 2.7),
}


def write_campaign(folder: Path, seconds: float = 120.0, seed: int = 0) -> Path:
    """Write 18 two-channel tower recordings with drift and spikes. Returns the campaign file."""
    names = [f"{turbine}_{clock.replace(':', '')}.wav" for turbine, _, clock, *_ in CAMPAIGN]
    claim_files(folder, ["campaign.yaml", *names])
    farm = Farm((), days=1, seed=seed)
    lines = []
    for name, (turbine, state, clock, use, rpm) in zip(names, CAMPAIGN, strict=True):
        gains = farm.random("tower", turbine).lognormal(0, 0.04, 2)
        random = farm.random("recording", name)
        samples = _tower(rpm, state == "damaged", seconds, random) * gains
        samples += _interference(len(samples), random)
        wavfile.write(folder / name, TOWER_RATE_HZ, (samples / FULL_SCALE_MS2).astype(np.float32))
        lines.append(
            f"  - {{file: {name}, turbine: {turbine}, use: {use}, state: {state}, "
            f"time: 2025-02-12 {clock}, rpm: {rpm}}}\n"
        )
    (folder / "campaign.yaml").write_text(CAMPAIGN_HEAD + "".join(lines), encoding="utf-8")
    return folder / "campaign.yaml"


def write_slow_bearings(
    folder: Path,
    speeds_rpm: tuple[float, ...] = (5, 8, 10),
    rotations: int = 10,
    sample_rate_hz: int = 10_240,
) -> Path:
    """Write two recordings of five bearings at each speed. Returns the table of labels."""
    takes = product(SLOW_DAMAGE, speeds_rpm, range(2))
    claim_files(folder, ["labels.csv", *(SLOW_FILE.format(*take) for take in takes)])
    lines = ["file,label,rpm,sensitivity\n"]
    for rpm in speeds_rpm:
        part = replace(GEARBOX, speed_ratio=rpm / RATED_RPM, level_ms2=0.05)
        samples = int((rotations + 0.5) * 60 / rpm * sample_rate_hz)
        farm = Farm((), days=2, sample_rate_hz=sample_rate_hz, samples=samples, parts=(part,))
        for label, damage in SLOW_DAMAGE.items():
            faults = []
            if damage:
                faults = [
                    BearingFault(part.name, damage[0], 0, growth="constant", severity=damage[1])
                ]
            # One rig holds every bearing in turn, so that only the damage tells them apart.
            rig = Housing(farm, Turbine("rig", faults=tuple(faults)), part)
            for take in range(2):
                name = SLOW_FILE.format(label, rpm, take)
                x = rig.vibration(farm.random(name).random(), Operation(RATED_RPM, RATED_KW))
                wavfile.write(
                    folder / name, sample_rate_hz, (x / FULL_SCALE_MS2).astype(np.float32)
                )
                lines.append(f"{name},{label},{rpm:g},{FULL_SCALE_MS2} m/s2/FS\n")
    (folder / "labels.csv").write_text("".join(lines), encoding="utf-8")
    return folder / "labels.csv"


def _tower(rpm: float, damaged: bool, seconds: float, random: np.random.Generator) -> Samples:
    """Both directions at a tower's foot, in m/s². Gusts move the speed and the level."""
    count = round(seconds * TOWER_RATE_HZ)
    gusts, knots = Wander(random, 0.03, 0.5), np.linspace(0, 1, 200)
    gust = np.interp(np.linspace(0, 1, count), knots, [gusts(knot) for knot in knots])
    speed = rpm * (1 + 0.06 * gust)
    turns = np.cumsum(speed) / 60 / TOWER_RATE_HZ
    hum = _ring(random.standard_normal((2, count)), 1100, 1.0)
    hum += 0.5 * np.sin(2 * np.pi * (GEARBOX.gear_teeth * turns + random.random((2, 1))))
    if damaged:
        impacts = np.diff(np.floor(GEARBOX.bearing.fault_orders()["inner_race"] * turns), prepend=0)
        blows = impacts * random.lognormal(0, 0.3, count) * (1 + 0.8 * np.cos(2 * np.pi * turns))
        hum += np.array([[1.6], [0.8]]) * _ring(blows, 2300, 12.0)
    return (0.02 * (speed / RATED_RPM) ** 0.8 * np.exp(0.05 * gust) * hum).T


def _ring(x: Samples, frequency_hz: float, quality: float) -> Samples:
    rung = signal.lfilter(*signal.iirpeak(frequency_hz, quality, TOWER_RATE_HZ), x)
    return rung / rung.std()


def _interference(count: int, random: np.random.Generator) -> Samples:
    """What a tower's fields add to a cable: a drift far above the vibration, and spikes."""
    drift = np.cumsum(random.standard_normal((count, 2)), axis=0) * 0.5 / count**0.5
    spikes = (random.random((count, 2)) < 2e-5) * random.normal(0, 0.3, (count, 2))
    return drift + spikes
