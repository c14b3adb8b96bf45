import json

import numpy as np
import pytest
from scipy import signal

from cm_core.diagnosis import Diagnosis, diagnose
from cm_core.records import Waveform

RATE_HZ, RPM = 12_800, 1500
ORDERS = {"outer_race": 3.585, "inner_race": 5.415, "rolling_element": 4.713, "cage": 0.398}
TIME_S = np.arange(4 * RATE_HZ) / RATE_HZ
TURNS = RPM / 60 * TIME_S


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=TURNS.size)


def impacts(order, load_order=0.0, turns=TURNS, height=6.0):
    """Blows of uneven force that ring a resonance at 3.6 kHz, harder within the load zone."""
    blows = np.diff(np.floor(order * turns), prepend=0) * (1 + 0.2 * noise(1))
    blows *= 1 + 0.7 * np.cos(2 * np.pi * load_order * turns) * bool(load_order)
    return height * signal.lfilter([1], [1, -2 * 0.85 * np.cos(1.77), 0.85**2], blows)


def verdict(x, orders=ORDERS, rpm=RPM):
    return diagnose(Waveform(x, RATE_HZ), rpm, orders)


@pytest.mark.parametrize(
    ("fault", "load_order"),
    [("outer_race", 0), ("inner_race", 1), ("rolling_element", ORDERS["cage"]), ("cage", 0)],
)
@pytest.mark.parametrize("slip", [0.985, 1.0, 1.015])
def test_each_part_is_named_under_a_loud_gear_mesh(fault, load_order, slip):
    mesh = 20 * (1 + 0.3 * np.sin(2 * np.pi * TURNS)) * np.sin(2 * np.pi * 23 * TURNS)
    blows = impacts(slip * ORDERS[fault], load_order, height=25 if fault == "cage" else 6)
    found = verdict(noise() + mesh + blows)
    assert found.fault == found.evidence.candidate == fault
    assert found.evidence.order == pytest.approx(slip * ORDERS[fault], rel=0.005)


def test_faint_impacts_are_found_in_the_band_that_rings():
    low, high = verdict(noise() + impacts(3.585, height=3)).evidence.band_hz
    assert 0 < low < 3600 < high


def test_an_inner_race_shows_its_shaft_sidebands():
    lines = verdict(noise() + impacts(5.415, 1)).evidence.lines[:3]
    assert [line.frequency_hz for line in lines] == pytest.approx([110.4, 135.4, 160.4], abs=0.2)
    assert min(line.strength for line in lines) > 4


@pytest.mark.parametrize("seed", range(5))
def test_noise_gets_no_name_and_strengths_under_3(seed):
    found = verdict(noise(seed))
    assert found.fault is None
    assert found.strengths.keys() == ORDERS.keys()
    assert all(1 <= strength < 3 for strength in found.strengths.values())


@pytest.mark.parametrize("true_speed", [1.0, 1.013])
def test_a_knock_once_a_turn_is_no_race_fault_even_if_the_speed_is_misreported(true_speed):
    found = verdict(noise() + impacts(true_speed, height=20), {"outer_race": 7.09})
    assert found.strengths["outer_race"] > 5
    assert found.fault is None
    assert "shaft" in found.reason


def test_a_race_close_to_a_shaft_harmonic_is_still_named():
    orders = {"outer_race": 7.09, "inner_race": 8.91}
    assert verdict(noise() + impacts(8.91, 1), orders).fault == "inner_race"


@pytest.mark.parametrize("divisor", [2, 2.5, 3, 3.5, 4, 5, 7, 11])
def test_harmonics_of_a_slower_knock_get_no_name(divisor):
    assert verdict(noise() + impacts(3.585 / divisor, height=12)).fault is None


def test_steady_tones_that_beat_at_a_fault_order_get_no_name():
    beats = 5 * np.sin(2 * np.pi * 120 * TURNS) + 5 * np.sin(2 * np.pi * 123.585 * TURNS)
    assert verdict(noise() + beats).fault is None


def test_two_equal_combs_get_no_name_and_both_are_reported():
    found = verdict(noise() + impacts(3.585) + impacts(5.415))
    assert found.fault is None
    assert "outer race" in found.reason and "inner race" in found.reason


def test_a_tachometer_on_a_geared_shaft_names_a_fault_that_a_run_up_smears():
    turns = 22 * TIME_S + 0.75 * TIME_S**2
    x = noise() + impacts(3.585, turns=turns)
    pulses = np.interp(np.arange(0, turns[-1], 1.7 / 2), turns, TIME_S)
    found = diagnose(Waveform(x, RATE_HZ, 1.0, pulses, 2), RPM, ORDERS)
    assert found.fault == "outer_race"
    assert found.evidence.order_tracked
    assert verdict(x).fault is None


def test_a_broken_tachometer_leaves_the_reported_speed_in_use():
    waveform = Waveform(noise() + impacts(3.585), RATE_HZ, 1.0, np.array([0.4]), 2)
    assert diagnose(waveform, RPM, ORDERS).fault == "outer_race"


def test_a_short_recording_has_no_strength_for_the_slow_cage():
    assert verdict(noise()[:2560]).strengths.keys() == ORDERS.keys() - {"cage"}


@pytest.mark.parametrize(
    ("x", "rpm", "orders", "reason"),
    [
        (np.zeros(20_000), RPM, ORDERS, "constant"),
        (np.full(20_000, np.nan), RPM, ORDERS, "not finite"),
        (np.array([]), RPM, ORDERS, "too short"),
        (noise(), 10, ORDERS, "too short"),
        (noise(), 1e6, ORDERS, "sample rate"),
        (noise(), 0, ORDERS, "speed"),
        (noise(), None, ORDERS, "speed"),
        (noise(), RPM, {}, "orders"),
    ],
)
def test_what_cannot_be_judged_gives_a_reason(x, rpm, orders, reason):
    found = verdict(x, orders, rpm)
    assert (found.fault, found.strengths) == (None, {})
    assert reason in found.reason


@pytest.mark.parametrize("x", [np.zeros(9), noise() + impacts(5.415, 1)])
def test_a_diagnosis_survives_json(x):
    found = verdict(x)
    assert Diagnosis.from_dict(json.loads(json.dumps(found.to_dict(), allow_nan=False))) == found


def test_scale_and_offset_change_no_strength():
    x = noise() + impacts(3.585)
    assert verdict(1e-9 * (x + 500)).strengths == pytest.approx(verdict(x).strengths, rel=1e-4)
