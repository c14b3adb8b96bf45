"""Power spectra, envelopes and cepstral pre-whitening."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from cm_core.dsp.signals import Signal, SignalError, centred, require_positive

Band = tuple[float, float]

# A recording's two ends do not meet. Fading them keeps that jump out of the quiet bands.
FADED_SHARE = 0.05
# A longer transform leaves the processor's cache, and costs more for each sample.
LONGEST_SEGMENT = 1 << 17


def segments(x: Signal, longest: float = LONGEST_SEGMENT) -> list[Signal]:
    """Views of one length that cover a signal, overlapping just enough to transform quickly."""
    if x.size <= longest:
        return [x]
    count = math.ceil(x.size / longest)
    size = min(fft.next_fast_len(math.ceil(x.size / count), real=True), x.size)
    return [x[start : start + size] for start in np.linspace(0, x.size - size, count, dtype=int)]


def fade(size: int, share: float = FADED_SHARE) -> Signal:
    """A window of ones with a raised-cosine ramp over `share` of it at each end."""
    ramp = int(size * share)
    window = np.ones(size)
    window[:ramp] = np.sin(np.pi / 2 * (np.arange(ramp) + 0.5) / max(ramp, 1)) ** 2
    window[size - ramp :] = window[:ramp][::-1]
    return window


def power(values: NDArray) -> NDArray:
    """Squared magnitude, without the root that `abs` would take."""
    return np.square(values.real) + np.square(values.imag)


def power_spectrum(
    x: ArrayLike, sample_rate_hz: float, faded_share: float = 0.0
) -> tuple[Signal, Signal]:
    """Frequencies in Hz, and each one's part of the variance.

    `faded_share` is 0 for the plain periodogram and 0.5 for a Hann window.
    """
    require_positive(sample_rate_hz=sample_rate_hz)
    samples = centred(x)
    size, weight = samples.size, float(samples.size)
    if faded_share:
        window = fade(size, faded_share)
        samples *= window
        weight = np.square(window).sum()
    parts = power(fft.rfft(samples)) / (size * weight)
    parts[1 : (size + 1) // 2] *= 2
    return np.arange(parts.size) * (sample_rate_hz / size), parts


def band_bins(band_hz: Band, size: int, sample_rate_hz: float) -> slice:
    """The bins of a `size`-point transform from a band's lower edge to just under its upper."""
    low, high = band_hz
    if not 0 <= low < high:
        raise ValueError(f"a band runs from a lower to a higher frequency, not {low} to {high} Hz")
    if high > sample_rate_hz / 2 * (1 + 1e-6):  # A rate taken from a time column is not exact.
        raise SignalError(f"a band up to {high:g} Hz needs a sample rate of {2 * high:g} Hz")
    first, last = (math.ceil(edge * size / sample_rate_hz - 1e-6) for edge in band_hz)
    if first >= last:
        raise SignalError(f"the signal is too short to resolve {low:g}–{high:g} Hz")
    return slice(first, last)


def envelope(
    x: ArrayLike, sample_rate_hz: float, band_hz: Band | None = None
) -> tuple[Signal, float]:
    """The amplitude of the analytic signal in a band, and its sample rate.

    That rate is about twice the band's width, which is all that the envelope's square needs.
    """
    require_positive(sample_rate_hz=sample_rate_hz)
    samples = centred(x, 16)
    band_hz = band_hz or (0, sample_rate_hz / 2)
    bins = band_bins(band_hz, samples.size, sample_rate_hz)
    size = fft.next_fast_len(2 * (bins.stop - bins.start))
    # The signal is carried on smoothly past both ends, or the jump between them would ring.
    longer = np.pad(samples, samples.size, mode="reflect", reflect_type="odd")
    longer *= fade(longer.size, 1 / 3)
    band = fft.rfft(longer)[3 * bins.start : 3 * bins.stop]
    amplitude = np.abs(fft.ifft(band, 3 * size, norm="forward")[size:-size]) * (2 / longer.size)
    return amplitude, sample_rate_hz * size / samples.size


def periodic_envelope(x: ArrayLike, sample_rate_hz: float, band_hz: Band) -> Signal:
    """As `envelope` at a third of the cost, for a caller who leaves out the ends, which ring."""
    samples = centred(x, 16)
    band = fft.rfft(samples)[band_bins(band_hz, samples.size, sample_rate_hz)]
    size = fft.next_fast_len(2 * band.size)
    return np.abs(fft.ifft(band, size, norm="forward")) * (2 / samples.size)


def squared_envelope_spectrum(
    x: ArrayLike, sample_rate_hz: float, band_hz: Band | None = None
) -> tuple[Signal, Signal]:
    """Frequencies in Hz, and the amplitude of each in the squared envelope, over its mean.

    A carrier modulated to a small depth m shows a line near 2 m, whatever the signal's scale.
    """
    amplitude, rate_hz = envelope(x, sample_rate_hz, band_hz)
    squared = np.square(amplitude)
    if not squared.any():
        raise SignalError("the signal has no power in the band")
    window = fade(squared.size, 0.5)
    lines = np.abs(fft.rfft((squared / squared.mean() - 1) * window)) * (2 / window.sum())
    return fft.rfftfreq(squared.size, 1 / rate_hz), lines


def prewhiten(x: ArrayLike) -> Signal:
    """Cepstral pre-whitening: keep each frequency's phase, and give all one magnitude.

    This equals zeroing the real cepstrum. Gear tones and resonances go; the timing of impacts
    stays. The result has an RMS of 1.
    """
    samples = centred(x)
    spectrum = fft.rfft(samples)
    magnitude = np.abs(spectrum)
    # Bins that hold only rounding error have no phase worth keeping.
    present = magnitude > 1e-12 * magnitude.max()
    present[0] = False
    white = fft.irfft(spectrum * present / np.where(present, magnitude, 1), samples.size)
    return white / white.std()
