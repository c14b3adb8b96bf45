"""How far each line of the squared envelope spectrum stands above its floor, band by band."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from cm_core.dsp.compiled import kernel
from cm_core.dsp.signals import require_positive, standardised
from cm_core.dsp.spectra import Band, fade, power

# Impacts ring the structure somewhere in the top five octaves. Bands overlap by half an octave.
OCTAVE_BANDS = 9
# Whitening cuts a tone down to this many times the spectrum's local median, a level that one
# bin of noise in 76 reaches.
TONE_CUT = 2.5
_WHITENING_BLOCKS = 128
# A floor is the median of at least this many independent bins.
_FLOOR_BINS = 32
# Two points a bin, so that a line between bins loses at most a tenth of its height.
_POINTS_PER_BIN = 2
_LEAST_SAMPLES = 1024


@dataclass(frozen=True, eq=False)
class EnvelopeLines:
    bands_hz: tuple[Band, ...]
    step_hz: float
    heights: NDArray[np.float32]
    """Amplitude over the local median: a row for each band, a column for each step from 0 Hz."""

    @property
    def resolution_hz(self) -> float:
        return self.step_hz * _POINTS_PER_BIN

    def at(self, frequencies_hz: ArrayLike, band: int | slice = slice(None)) -> NDArray[np.float32]:
        """The heights at some frequencies: in one band, or in all along a new first axis."""
        columns = np.rint(np.asarray(frequencies_hz) / self.step_hz).astype(np.intp)
        return self.heights[band].take(columns, axis=-1, mode="clip")


def envelope_lines(
    x: ArrayLike, sample_rate_hz: float, highest_hz: float, floor_hz: float, segment_s: float
) -> EnvelopeLines:
    """Lines up to `highest_hz`, over a floor about `floor_hz` wide, averaged over segments.

    A height is the geometric mean of two: as recorded, which shows faint impacts best, and
    whitened, which removes the beats between steady tones. Only impacts are high in both.
    """
    require_positive(sample_rate_hz=sample_rate_hz, highest_hz=highest_hz, segment_s=segment_s)
    samples = standardised(x, _LEAST_SAMPLES)
    longest = max(segment_s * sample_rate_hz, _LEAST_SAMPLES)
    size = fft.prev_fast_len(int(min(samples.size, longest)), real=True)
    count = math.ceil(samples.size / size - 0.1)  # Not a second one for a few more samples.
    step_hz = sample_rate_hz / size / _POINTS_PER_BIN
    floor_points = max(_FLOOR_BINS * _POINTS_PER_BIN, round(floor_hz / step_hz))
    points = floor_points * (math.ceil(highest_hz / step_hz / floor_points) + 1)
    tops = 0.5 * 2 ** (-np.arange(OCTAVE_BANDS) / 2)
    edges = [(1, size // 2)] + [(round(top * size / 2), round(top * size)) for top in tops]

    powers = np.zeros((len(edges), 2, points), np.float32)
    window = fade(size)
    for start in np.linspace(0, samples.size - size, count).astype(int):
        spectrum = fft.rfft(samples[start : start + size] * window).astype(np.complex64)
        views = np.stack((spectrum, whitened(spectrum)))
        for band, (low, high) in zip(powers, edges, strict=True):
            lines = _envelope_powers(views[:, low:high], points)
            band[:, : lines.shape[1]] += lines
    floors = running_median(powers, floor_points)
    heights = np.sqrt(np.sqrt(powers / np.maximum(floors, 1e-12)).prod(axis=1))
    bin_hz = sample_rate_hz / size
    bands_hz = tuple((0.0 if low == 1 else low * bin_hz, high * bin_hz) for low, high in edges)
    return EnvelopeLines(bands_hz, step_hz, heights)


def whitened(spectrum: NDArray) -> NDArray:
    """Flat and without tones. Unlike cepstral whitening, it leaves the noise's own magnitudes."""
    magnitude = np.abs(spectrum)
    level = running_median(magnitude, max(_FLOOR_BINS, spectrum.size // _WHITENING_BLOCKS))
    return spectrum / np.maximum(np.maximum(level, magnitude / TONE_CUT), 1e-20)


def _envelope_powers(bands: NDArray[np.complex64], points: int) -> NDArray[np.float32]:
    """The power spectrum of each row's squared envelope over its mean, up to `points` steps."""
    width = bands.shape[1]
    # Beats wider than those asked for may fold over, as long as they land above them.
    size = fft.next_fast_len(width + min(width, points // _POINTS_PER_BIN + 1), real=True)
    squared = power(fft.ifft(bands, size))
    window = _faded_squares(size)
    squared /= np.maximum(squared.sum(axis=1, keepdims=True) / window.sum(), 1e-30)
    return power(fft.rfft(squared - window, _POINTS_PER_BIN * size, norm="forward")[:, :points])


@lru_cache(maxsize=2 * OCTAVE_BANDS + 2)
def _faded_squares(size: int) -> NDArray[np.float32]:
    """What the fade makes of a steady squared envelope."""
    return np.square(fade(size), dtype=np.float32)


def running_median(values: NDArray[np.float32], block: int) -> NDArray[np.float32]:
    """Along the last axis: the medians of blocks, joined by straight lines."""
    count = values.shape[-1] // block
    rows = values.reshape(-1, values.shape[-1])
    blocks = rows[:, : count * block].reshape(-1, count, block)
    medians = np.sort(blocks, axis=-1)[..., block // 2].copy()
    return _joined(medians, block, rows.shape[1]).reshape(values.shape)


@kernel
def _joined(knots: NDArray[np.float32], spacing: int, size: int) -> NDArray[np.float32]:
    lines = np.empty((knots.shape[0], size), np.float32)
    for row in range(knots.shape[0]):
        lines[row, : spacing // 2] = knots[row, 0]
        for knot in range(knots.shape[1] - 1):
            span = lines[row, spacing // 2 + knot * spacing :]
            value, slope = knots[row, knot], (knots[row, knot + 1] - knots[row, knot]) / spacing
            for k in range(spacing):
                span[k] = value + slope * k
        lines[row, spacing // 2 + (knots.shape[1] - 1) * spacing :] = knots[row, -1]
    return lines
