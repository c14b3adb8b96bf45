"""The true speed, and naming at a doubtful speed and among gears, on real recordings."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from cm_core.config import load_fleet
from cm_core.config.bearing import Bearing
from cm_core.config.drivetrain import Drivetrain
from cm_core.diagnosis import diagnose
from cm_core.diagnosis.naming import diagnose_site
from cm_core.diagnosis.search import Sensor, true_speed
from cm_core.diagnosis.site import BearingSite
from cm_core.drivetrain.orders import Gearing
from cm_core.dsp.resampling import resample
from cm_core.records import Waveform
from tests.validate.test_fault_naming import CWRU_ORDERS, MFPT_ORDERS, PARTS

SECONDS = 1.28
SHAFTS = ("input", "idler", "output")
BALLS = Bearing(rolling_elements=8, element_diameter_mm=0.3125, pitch_diameter_mm=1.319)
TEETH = {"spur": ((32, 96), (48, 80)), "helical": ((16, 48), (24, 40))}
# The PHM Society's labels. Every bearing that is not listed is sound.
THREE = {"input": "inner_race", "idler": "rolling_element", "output": "outer_race"}
DAMAGED = {
    "spur4": {"input": "rolling_element"},
    "spur5": THREE,
    "spur6": THREE,
    "spur7": {"input": "inner_race"},
    "spur8": {"idler": "rolling_element", "output": "outer_race"},
    "helical3": {"input": "several", "idler": "inner_race"},
    "helical4": {"input": "several", "idler": "rolling_element"},
    "helical5": {"idler": "inner_race"},
}


def gearbox(data, seconds, seed):
    """Each recording's case, gearing, two channels and true rpm, from a random start."""
    random = np.random.default_rng(seed)
    for path in sorted((data / "gearbox").glob("*.npz")):
        case, file = path.stem.split("_")[0], np.load(path)
        first, second = TEETH[case[:-1]]
        stages = {
            "first": {"input": "input", "output": "idler", "teeth": first},
            "second": {"input": "idler", "output": "output", "teeth": second},
        }
        rate_hz, start = float(file["fs"]), random.uniform(0, 3.99 - seconds)
        part = slice(int(start * rate_hz), int((start + seconds) * rate_hz))
        channels = [Waveform(file[side][part].astype(float), rate_hz) for side in SHAFTS[::2]]
        pulses = file["pulse_times"]
        turns = pulses[(pulses >= start) & (pulses <= start + seconds)][::10]
        rpm = 60 * (turns.size - 1) / np.ptp(turns)
        yield case, Gearing.of(Drivetrain(rpm_of="input", stages=stages)), channels, rpm


def changed(waveform, ramp, wander=0.0):
    """The recording as if its speed had ramped and wandered by these shares about its mean."""
    size = int(SECONDS * waveform.sample_rate_hz)
    share = np.arange(size) / size
    turned = share + ramp / 2 * share * (share - 1) + wander / 2 / np.pi * np.sin(2 * np.pi * share)
    return Waveform(resample(waveform.samples, size * turned), waveform.sample_rate_hz)


@pytest.mark.parametrize(("ramp", "wander"), [(0, 0), (0.04, 0.01)], ids=["as is", "drifting"])
def test_one_sensor_and_the_mesh_orders_give_the_gearboxs_speed(data, ramp, wander):
    random, errors = np.random.default_rng(1), []
    for _, gearing, channels, rpm in gearbox(data, SECONDS + 0.01, seed=2):
        meshes = Gearing.of_meshes(mesh.order for mesh in gearing.meshes.values())
        for waveform in channels:
            drifting = changed(waveform, *random.uniform(-1, 1, 2) * (ramp, wander))
            speed = true_speed([Sensor(drifting)], rpm * random.uniform(0.9, 1.1), 0.1, meshes)
            errors.append(abs(speed.rpm / rpm - 1) if speed.source == "vibration" else 1)
    close = np.less(errors, 0.005)
    print(f"{close.sum()} of {close.size} within 0.5 %; median error {np.median(errors):.3%}")
    assert close.size == 96 and close.mean() >= 0.95


@pytest.mark.parametrize(("seconds", "false", "named"), [(SECONDS, 1, 2), (3.99, 3, 7)])
def test_the_gearboxs_sound_bearings_are_seldom_named(data, seconds, false, named):
    random, sound, damaged = np.random.default_rng(3), Counter(), Counter()
    for case, gearing, channels, rpm in gearbox(data, seconds, seed=4):
        sensors = [Sensor(waveform) for waveform in channels]
        speed = true_speed(sensors, rpm * random.uniform(0.9, 1.1), 0.1, gearing)
        for shaft, ratio in gearing.shafts.items():
            site = BearingSite(BALLS.fault_orders(), ratio, gearing.seen_from(ratio))
            label = DAMAGED.get(case, {}).get(shaft)
            for waveform in channels:
                fault = diagnose_site(waveform, speed, site).fault
                (damaged if label else sound)[fault and (case, shaft, label, fault)] += 1
    print(f"sound: {dict(sound)}\ndamaged: {dict(damaged)}")
    assert sound.total() == 198 and sound[None] >= 198 - false
    assert damaged.total() == 90 and damaged[None] <= 90 - named
    assert damaged["spur6", "input", "inner_race", "inner_race"] >= 1


def seeded(data):
    for row in pd.read_csv(data / "cwru" / "labels.csv").itertuples():
        x = loadmat(data / "cwru" / row.file)[row.variable].ravel()
        yield row.fault, Waveform(x, row.sample_rate_hz), row.rpm, CWRU_ORDERS
    for path in sorted((data / "mfpt").glob("*.mat")):
        file = loadmat(path, simplify_cells=True)["bearing"]
        waveform = Waveform(file["gs"], float(file["sr"]))
        yield f"{path.name[:5].lower()}_race", waveform, 60 * float(file["rate"]), MFPT_ORDERS


def test_race_faults_are_named_at_a_wrong_and_ramping_speed(data):
    random, races, others = np.random.default_rng(5), Counter(), Counter()
    for label, waveform, rpm, orders in seeded(data):
        for _ in range(5):
            start = random.integers(waveform.samples.size - int(1.3 * waveform.sample_rate_hz))
            piece = Waveform(waveform.samples[start:], waveform.sample_rate_hz)
            ramped, reported = changed(piece, random.uniform(-0.04, 0.04)), random.uniform(0.9, 1.1)
            fault = diagnose(ramped, rpm * reported, orders, rpm_tolerance=0.1).fault
            outcome = fault and ("named" if fault == label else "misnamed")
            (races if label.endswith("_race") else others)[outcome] += 1
    print(f"race faults: {dict(races)}; ball faults and the healthy bearing: {dict(others)}")
    assert races.total() == 80 and races["named"] >= 69
    assert (races + others)["misnamed"] == 0


def test_a_tolerance_names_no_sound_ims_bearing_and_still_names_the_damaged_one(data):
    orders = load_fleet(data / "ims" / "fleet.yaml").components("RIG")["bearing1"].bearing
    random, sound, damaged = np.random.default_rng(6), Counter(), Counter()
    for path in sorted((data / "ims" / "snapshots").iterdir())[:-1:3]:
        if "2004.02.15.22" < path.name < "2004.02.16.04":
            continue
        is_sound = path.name < "2004.02.16"
        for x in pd.read_csv(path, sep="\t", header=None).to_numpy().T[: 4 if is_sound else 1]:
            rpm = 2000 * random.uniform(0.9, 1.1)
            found = diagnose(Waveform(x, 20_480), rpm, orders.fault_orders(), rpm_tolerance=0.1)
            (sound if is_sound else damaged)[found.fault] += 1
    print(f"sound: {dict(sound)}; bearing 1 once damaged: {dict(damaged)}")
    assert sound == {None: 224}
    assert (
        damaged["outer_race"] >= 48
        and damaged["outer_race"] + damaged[None] == damaged.total() == 49
    )


def test_a_tolerance_finds_a_comb_in_one_of_the_three_field_recordings(data):
    named = {}
    for path in sorted((data / "turbine-bearings").glob("*.mat")):
        file = loadmat(path, simplify_cells=True)["bearing"]
        orders = dict(zip(PARTS, map(file.get, ("outer", "inner", "ball", "cage")), strict=True))
        waveform = Waveform(file["gs"], float(file["sr"]))
        found = diagnose(waveform, 60 * float(file["rate"]), orders, rpm_tolerance=0.1)
        print(f"{path.stem}: {found.fault}; {found.reason}")
        named[path.stem] = found.fault
    assert list(named) == ["IntermediateSpeedBearing", "OilPumpBearing", "PlanetBearing"]
    assert list(named.values()) == ["rolling_element", None, None]
