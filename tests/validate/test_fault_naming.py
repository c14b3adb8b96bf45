"""Fault naming on recordings whose damage is known."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from cm_core.config import load_fleet
from cm_core.diagnosis import diagnose
from cm_core.records import Waveform

PARTS = ("outer_race", "inner_race", "rolling_element", "cage")
CWRU_ORDERS = dict(zip(PARTS, (3.5848, 5.4152, 4.7135, 0.3983), strict=True))
MFPT_ORDERS = dict(zip(PARTS, (3.245, 4.755, 5.113, 0.406), strict=True))


def cwru(data, sensor="DE"):
    for row in pd.read_csv(data / "cwru" / "labels.csv").itertuples():
        x = loadmat(data / "cwru" / row.file).get(row.variable.replace("DE", sensor))
        if x is not None:
            found = diagnose(Waveform(x.ravel(), row.sample_rate_hz), row.rpm, CWRU_ORDERS)
            yield row.file, row.fault, found


def mfpt(path: Path):
    bearing = loadmat(path, simplify_cells=True)["bearing"]
    keys = dict(zip(PARTS, ("outer", "inner", "ball", "cage"), strict=True))
    orders = {part: float(bearing.get(key, MFPT_ORDERS[part])) for part, key in keys.items()}
    waveform = Waveform(bearing["gs"], float(bearing["sr"]))
    return diagnose(waveform, 60 * float(bearing["rate"]), orders)


def tally(results):
    """How many faults were rightly named, and how many recordings wrongly."""
    named = [found.fault == label for _, label, found in results if found.fault]
    return sum(named), len(named) - sum(named)


def test_seeded_race_faults_are_named_and_the_healthy_bearing_is_not(data):
    results = list(cwru(data))
    for path in sorted((data / "mfpt").glob("*.mat")):
        results.append((path.name, f"{path.name[:5].lower()}_race", mfpt(path)))
    for name, label, found in results:
        print(f"{name}: {label} -> {found.fault}; {found.reason}")
    races = [each for each in results if each[1].endswith("_race")]
    print(f"{tally(races)[0]} of {len(races)} race faults named, {tally(results)[1]} misnamed")
    assert (len(races), len(results)) == (16, 23)
    assert tally(races)[0] >= 14
    assert tally(results)[1] == 0
    assert [found.fault for _, label, found in results if label == "none"] == [None]


@pytest.mark.parametrize(("sensor", "named"), [("FE", 10), ("BA", 9)])
def test_a_distant_sensor_misnames_nothing(data, sensor, named):
    right, wrong = tally(list(cwru(data, sensor)))
    print(f"{sensor}: {right} of 12 race faults named, {wrong} recordings misnamed")
    assert right >= named
    assert wrong == 0


def test_the_field_recordings_get_no_name_and_the_oil_pumps_faint_line_leads(data):
    found = {path.stem: mfpt(path) for path in sorted((data / "turbine-bearings").glob("*.mat"))}
    for name, each in found.items():
        print(f"{name}: {each.fault}; {each.reason}")
    assert [len(each.strengths) for each in found.values()] == [4, 4, 4]
    assert [each.fault for each in found.values()] == [None] * 3  # A limit that the manual states.
    strengths = found["OilPumpBearing"].strengths
    assert max(strengths, key=strengths.get) == "inner_race"


def test_ims_bearing_1_is_named_from_the_onset_and_no_sound_bearing_is(data):
    fleet = load_fleet(data / "ims" / "fleet.yaml")
    orders = fleet.components("RIG")["bearing1"].bearing.fault_orders()
    sound, damaged = [], []
    for path in sorted((data / "ims" / "snapshots").iterdir())[:-1]:  # The last is silent.
        channels = np.loadtxt(path).T
        if path.name < "2004.02.15.22":
            sound += [diagnose(Waveform(x, 20_480), 2000, orders) for x in channels]
        elif path.name > "2004.02.16.04":
            damaged.append(diagnose(Waveform(channels[0], 20_480), 2000, orders).fault)
    races = max(each.strengths[part] for each in sound for part in PARTS[:2])
    print(f"{len(sound)} sound snapshots, strongest race {races:.1f}; later {Counter(damaged)}")
    assert [each.fault for each in sound] == [None] * 668
    assert damaged == ["outer_race"] * 148
