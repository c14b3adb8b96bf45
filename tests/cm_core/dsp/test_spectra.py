import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from cm_core import dsp
from cm_core.dsp.spectra import segments

RATE_HZ = 12_800
TIME_S = np.arange(2 * RATE_HZ) / RATE_HZ


def noise(size=TIME_S.size):
    return np.random.default_rng(0).normal(size=size)


def bursts(carrier_hz):
    return np.exp(-(TIME_S * 23 % 1) * 40) * np.sin(2 * np.pi * carrier_hz * TIME_S)


@given(size=st.integers(2, 500))
def test_the_power_spectrum_sums_to_the_variance(size):
    assert dsp.power_spectrum(noise(size) + 3, RATE_HZ)[1].sum() == pytest.approx(noise(size).var())


@given(size=st.integers(1, 5000), longest=st.integers(16, 2000))
def test_segments_leave_no_sample_out(size, longest):
    parts = segments(np.arange(float(size)), longest)
    assert np.unique(parts).size == size


def test_the_squared_envelope_spectrum_shows_twice_a_small_modulation():
    x = 7 * (1 + 0.1 * np.cos(2 * np.pi * 87 * TIME_S)) * np.sin(2 * np.pi * 3000 * TIME_S)
    frequencies, lines = dsp.squared_envelope_spectrum(x, RATE_HZ, (2000, 4000))
    assert frequencies[lines.argmax()] == pytest.approx(87)
    assert lines.max() == pytest.approx(0.2 / 1.005, rel=1e-3)


def test_the_envelope_of_the_whole_band_is_the_hilbert_envelope():
    x = bursts(3000)
    amplitude, rate_hz = dsp.envelope(x, RATE_HZ)
    assert rate_hz == RATE_HZ
    # SciPy's takes the signal for periodic, and so rings at the ends.
    theirs = np.abs(signal.hilbert(x - x.mean()))
    np.testing.assert_allclose(amplitude[500:-500], theirs[500:-500], atol=1e-3)
    assert (amplitude[0], amplitude[-1]) == pytest.approx((1, 0), abs=0.05)


def test_an_envelope_does_not_rise_where_a_loud_slow_tone_is_cut_off():
    x = 30 * np.sin(2 * np.pi * 20.3 * TIME_S + 1) + np.sin(2 * np.pi * 3000.4 * TIME_S)
    amplitude, _ = dsp.envelope(x, RATE_HZ, (2000, 4000))
    assert amplitude.max() < 1.2
    np.testing.assert_allclose(amplitude[40:-40], 1, atol=0.02)


def test_prewhitening_uncovers_impacts_under_a_loud_tone():
    x = 100 * np.sin(2 * np.pi * 700 * TIME_S) + 0.01 * noise()
    x[[5000, 12_345, 20_001]] += 5
    white = dsp.prewhiten(x)
    assert sorted(np.argsort(white)[-3:]) == [5000, 12_345, 20_001]
    assert np.ptp(np.abs(np.fft.rfft(white))[1:]) < 1e-6


def test_spectral_kurtosis_equals_the_moments_of_scipys_frames():
    x = noise(70_000) ** 3
    frequencies, _, frames = signal.stft(
        x - x.mean(), RATE_HZ, nperseg=128, noverlap=96, boundary=None, padded=False
    )
    powers = np.abs(frames[1:-1]) ** 2
    expected = (powers**2).mean(axis=1) / powers.mean(axis=1) ** 2 - 2
    np.testing.assert_allclose(dsp.spectral_kurtosis(x, RATE_HZ), (frequencies[1:-1], expected))


def test_spectral_kurtosis_is_0_for_noise_and_minus_1_for_a_tone():
    x = noise() + 30 * np.sin(2 * np.pi * 2000 * TIME_S)
    frequencies, values = dsp.spectral_kurtosis(x, RATE_HZ)
    assert values[frequencies == 2000] == pytest.approx(-1, abs=0.01)
    assert values[frequencies > 2500].mean() == pytest.approx(0, abs=0.07)  # 3σ of this mean


@pytest.mark.parametrize("carrier_hz", [1000, 3500, 5400])
@pytest.mark.parametrize("repeats", [1, 6])
def test_the_kurtogram_finds_the_band_that_rings(carrier_hz, repeats):
    x = np.tile(bursts(carrier_hz), repeats)
    low, high = dsp.kurtogram(x + 0.3 * noise(x.size), RATE_HZ).best_band_hz
    assert low < carrier_hz < high <= low + 1600


def test_the_kurtogram_sees_no_impact_in_noise_under_a_tone_that_ends_abruptly():
    found = dsp.kurtogram(noise() + 100 * np.sin(2 * np.pi * 333.3 * TIME_S), RATE_HZ)
    assert [row.size for row in found.rows] == [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64]
    assert found.maximum < 1
