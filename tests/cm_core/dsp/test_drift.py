import numpy as np
import pytest

from cm_core.dsp.drift import find_drift

RATE_HZ, SECONDS = 12_800, 2.56
SHARE = np.arange(int(RATE_HZ * SECONDS)) / (RATE_HZ * SECONDS)


def machine(speed, seed=0):
    """A dozen tones that follow the speed, in noise as loud as each of them."""
    turns = 25 * np.cumsum(speed / speed.mean()) / RATE_HZ
    tones = sum(np.sin(2 * np.pi * order * turns) for order in np.linspace(11.3, 140, 12))
    return tones + np.random.default_rng(seed).normal(size=turns.size)


def tallest_line(x):
    return np.abs(np.fft.rfft(x * np.hanning(x.size), 4 * x.size))[30_000:].max()


@pytest.mark.parametrize(
    "speed",
    [1 + 0.005 * SHARE, 1 - 0.1 * SHARE, 1 + 0.015 * np.sin(9 * SHARE), 1 + 0.1 * SHARE**3],
    ids=["slight ramp", "steep ramp", "wander", "gust"],
)
def test_taking_the_drift_out_makes_the_lines_sharp_again(speed):
    x = machine(speed)
    drift = find_drift([x], SECONDS)
    assert drift.variation == pytest.approx(np.ptp(speed) / speed.mean(), rel=0.1)
    sharp = tallest_line(machine(np.ones(SHARE.size)))
    assert tallest_line(x) < 0.4 * sharp
    assert tallest_line(drift.removed_from(x)) > 0.7 * sharp


def test_one_slow_mesh_tone_is_enough():
    speed = 1 + 0.02 * SHARE
    turns = np.cumsum(speed / speed.mean()) / RATE_HZ
    x = 2 * np.sin(2 * np.pi * 130 * turns) + np.random.default_rng(0).normal(size=turns.size)
    assert find_drift([x], SECONDS).variation == pytest.approx(0.02, rel=0.3)


def test_a_steady_machine_and_noise_have_no_drift():
    assert find_drift([machine(np.ones(SHARE.size))], SECONDS) is None
    noises = np.random.default_rng(1).normal(size=(10, SHARE.size))
    assert [find_drift([noise], SECONDS) for noise in noises].count(None) >= 9


def test_a_channel_with_no_lines_takes_the_drift_of_another_at_another_rate():
    quiet = np.random.default_rng(2).normal(size=SHARE.size // 2)
    drift = find_drift([quiet, machine(1 + 0.03 * SHARE)], SECONDS)
    assert drift.variation == pytest.approx(0.0296, rel=0.05)
