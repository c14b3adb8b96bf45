import numpy as np
import pytest

from cm_core.drivetrain.gear_indicators import GearSite
from cm_core.drivetrain.orders import Gearing, Mesh
from cm_core.drivetrain.speed import RecordingSpeed
from cm_core.records import Waveform

RATE_HZ, RPM = 12_800, 1493
TURNS = RPM / 60 * np.arange(2 * RATE_HZ) / RATE_HZ
GEARING = Gearing(meshes={"last": Mesh(23, (23 / 81, 1)), "slow": Mesh(5.3, (0.05, 23 / 81))})
EXACT = RecordingSpeed(RPM)


def noise(level=0.02):
    return level * np.random.default_rng(0).normal(size=TURNS.size)


def mesh(turns=TURNS):
    return 4 * np.sin(2 * np.pi * 23 * turns) + 3 * np.sin(2 * np.pi * 46 * turns)


def measured(x, stage="last", speed=EXACT, rate_hz=RATE_HZ):
    return GearSite(GEARING, stage).measure(Waveform(x, rate_hz, 2.0), speed)


def test_the_mesh_level_is_the_rms_of_its_harmonics_in_si_units_and_of_no_other_mesh():
    x = mesh() + 9 * np.sin(2 * np.pi * 5.3 * TURNS) + noise()
    assert measured(x).values["mesh_rms"] == pytest.approx(2 * 5 / 2**0.5, rel=0.02)
    assert measured(x, "slow").values["mesh_rms"] == pytest.approx(2 * 9 / 2**0.5, rel=0.02)


@pytest.mark.parametrize("wheel", [1, 23 / 81])
@pytest.mark.parametrize("level", [0.02, 2])
def test_a_modulation_of_depth_m_has_a_sideband_ratio_of_m_over_root_two(wheel, level):
    x = mesh() * (1 + 0.3 * np.cos(2 * np.pi * wheel * TURNS)) + noise(level)
    assert measured(x).values["sideband_ratio"] == pytest.approx(0.3 / 2**0.5, rel=0.1)


def test_a_slight_wander_of_the_speed_is_taken_out_by_the_meshs_phase():
    wandering = mesh(TURNS + 0.01 * np.sin(TURNS / 8)) + noise()
    assert measured(wandering).values["mesh_rms"] == pytest.approx(2 * 5 / 2**0.5, rel=0.03)


@pytest.mark.parametrize("wheel", [1, 23 / 81])
def test_one_bad_tooth_raises_the_residual_kurtosis(wheel):
    contact = (wheel * TURNS % 1 - 0.5) * 23 / wheel
    sound, bad = mesh() + noise(1), mesh() * (1 + np.exp(-(contact**2))) + noise(1)
    assert measured(sound).values["residual_kurtosis"] < 4
    assert measured(bad).values["residual_kurtosis"] > 8


@pytest.mark.parametrize(
    ("x", "keys", "reason"),
    [
        (mesh(), {"speed": None}, "needs the speed"),
        (mesh(), {"speed": RecordingSpeed(0)}, "needs the speed"),
        (mesh(), {"speed": RecordingSpeed(RPM, is_exact=False)}, "exact speed"),
        (mesh(), {"speed": RecordingSpeed(10)}, "too short"),
        (mesh(), {"rate_hz": 1200}, "sample rate"),
        (np.zeros(5000), {}, "constant"),
    ],
)
def test_what_cannot_be_measured_is_null_with_a_reason(x, keys, reason):
    found = measured(x, **keys)
    assert set(found.values.values()) == {None}
    assert all(reason in found.reasons[name] for name in found.values)


def test_too_few_turns_leave_only_the_mesh_level():
    found = measured((mesh() + noise())[:1400])
    assert found.values["mesh_rms"] and found.reasons.keys() == {
        "sideband_ratio",
        "residual_kurtosis",
    }
