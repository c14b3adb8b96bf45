"""The true speed, and naming among gears, on made-up signals whose speed is known."""

import numpy as np
import pytest
from scipy import signal

from cm_core.diagnosis import diagnose
from cm_core.diagnosis.naming import diagnose_site
from cm_core.diagnosis.search import Sensor, true_speed
from cm_core.diagnosis.site import BearingSite
from cm_core.drivetrain.orders import Gearing, Mesh
from cm_core.drivetrain.speed import RecordingSpeed
from cm_core.records import Waveform

RATE_HZ, RPM = 12_800, 1500
ORDERS = {"outer_race": 3.245, "inner_race": 4.755, "rolling_element": 5.113, "cage": 0.406}
TIME_S = np.arange(2 * RATE_HZ) / RATE_HZ
TURNS = RPM / 60 * TIME_S
RAMPED = TURNS * (1 + 0.01 * (TIME_S - 2))
GEARS = Gearing({"fast": 1, "slow": 23 / 84}, {"last": Mesh(23, (1, 23 / 84))})


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=TURNS.size)


def impacts(order, load_order=0.0, turns=TURNS, height=8.0):
    blows = np.diff(np.floor(order * turns), prepend=0) * (1 + 0.2 * noise(1))
    blows *= 1 + 0.8 * np.cos(2 * np.pi * load_order * turns) * bool(load_order)
    return height * signal.lfilter([1], [1, -2 * 0.85 * np.cos(1.77), 0.85**2], blows)


def gears(turns=TURNS):
    return sum(np.sin(2 * np.pi * order * turns) for order in (1, 2, 22, 23, 24, 46, 69))


def speed_of(reported, *signals, gearing=GEARS):
    return true_speed([Sensor(Waveform(x, RATE_HZ)) for x in signals], reported, 0.1, gearing)


@pytest.mark.parametrize("reported", [1350, 1437, 1500, 1650])
@pytest.mark.parametrize("turns", [TURNS, RAMPED], ids=["steady", "ramp"])
def test_the_gears_tones_give_the_mean_speed(reported, turns):
    speed = speed_of(reported, noise() + gears(turns))
    assert (speed.source, speed.note) == ("vibration", None)
    assert speed.rpm == pytest.approx(RPM, rel=5e-4)


def test_channels_share_what_one_of_them_shows():
    speed = speed_of(1600, np.zeros(TURNS.size), noise(2), noise() + gears())
    assert speed.rpm == pytest.approx(RPM, rel=5e-4)


@pytest.mark.parametrize("x", [noise(), np.zeros(100), noise()[:100], np.full(5000, np.nan)])
def test_without_evidence_the_reported_speed_is_kept_with_a_note(x):
    speed = speed_of(1600, x)
    assert (speed.rpm, speed.source, speed.in_doubt) == (1600, "reported", True)
    assert "no clear speed within 10 %" in speed.note


@pytest.mark.parametrize("factor", [1.2, 0.5, 60, 1 / 81.5])
def test_a_speed_beyond_the_tolerance_is_not_used_but_is_told(factor):
    speed = speed_of(RPM / factor, noise() + gears())
    assert speed.source == "reported"
    assert speed.apparent_rpm == pytest.approx(RPM, rel=2e-3)
    assert f"{factor:.3g} times" in speed.note


def test_a_tachometer_comes_before_the_vibration():
    waveform = Waveform(noise() + gears(), RATE_HZ, 1.0, np.arange(0, 2, 60 / 1510), 1)
    speed = true_speed([Sensor(waveform)], 1600, 0.1, GEARS)
    assert (speed.rpm, speed.source) == (pytest.approx(1510), "tachometer")


@pytest.mark.parametrize(
    ("fault", "load_order"), [("outer_race", 0), ("inner_race", 1), ("rolling_element", 0.406)]
)
@pytest.mark.parametrize("reported", [1370, 1630])
def test_sidebands_tell_parts_whose_orders_lie_within_the_tolerance(fault, load_order, reported):
    waveform = Waveform(noise() + impacts(ORDERS[fault], load_order, RAMPED), RATE_HZ)
    found = diagnose(waveform, reported, ORDERS, rpm_tolerance=0.1)
    assert found.fault == fault and found.evidence.order_tracked


def test_a_comb_that_two_parts_fit_equally_gets_no_name():
    waveform = Waveform(noise() + impacts(4.93), RATE_HZ)
    assert diagnose(waveform, RPM, ORDERS, rpm_tolerance=0.1).fault is None


def test_a_knock_once_a_turn_gets_no_name_at_any_speed():
    waveform = Waveform(noise() + impacts(1, height=20), RATE_HZ)
    assert diagnose(waveform, 1450, ORDERS, rpm_tolerance=0.1).fault is None


def test_another_shafts_knock_is_named_only_while_the_gears_are_unknown():
    tones = sum(np.sin(2 * np.pi * order * TURNS) for order in (1, 2, 84, 168))
    waveform = Waveform(noise() + tones + impacts(84 / 26), RATE_HZ)
    assert diagnose(waveform, RPM, ORDERS).fault == "outer_race"
    assert diagnose(waveform, RPM, ORDERS, mesh_orders=[84]).fault is None


def test_a_race_is_named_through_the_knocks_of_a_known_shaft():
    x = noise() + gears() + impacts(23 / 84, height=15) + impacts(ORDERS["inner_race"], 1)
    site = BearingSite(ORDERS, gearing=GEARS)
    assert diagnose_site(Waveform(x, RATE_HZ), RecordingSpeed(RPM), site).fault == "inner_race"


def test_a_planet_bearings_sidebands_add_to_its_strength_and_are_told():
    waveform = Waveform(noise() + impacts(3.245, 0.39, height=4), RATE_HZ)
    fixed, planet = (
        diagnose_site(waveform, RecordingSpeed(RPM), BearingSite(ORDERS, carrier=carrier))
        for carrier in (None, 0.39)
    )
    assert planet.fault == "outer_race" and "sidebands at the carrier's rate" in planet.reason
    assert planet.strengths["outer_race"] > 1.1 * fixed.strengths["outer_race"]


@pytest.mark.parametrize(
    ("theirs", "made_at", "fault", "said"),
    [
        (3.3, 3.3, None, "those of the cage of pump"),
        (3.3, 3.245, "outer_race", "Hz"),
        (3.25, 3.25, "outer_race", "the cage of pump would strike at the same rate"),
    ],
)
def test_a_line_goes_to_the_bearing_whose_order_it_fits(theirs, made_at, fault, said):
    site = BearingSite(ORDERS, neighbours={"the cage of pump": theirs})
    found = diagnose_site(Waveform(noise() + impacts(made_at), RATE_HZ), RecordingSpeed(RPM), site)
    assert found.fault == fault and said in found.reason
