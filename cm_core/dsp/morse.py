"""The continuous wavelet transform with generalised Morse wavelets, streamed in blocks.

A wavelet passes a narrow band, so a few samples hold all of its output. `morse_bands` yields
just those, which spares most of the inverse transforms' work and memory.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from cm_core.dsp.compiled import kernel
from cm_core.dsp.signals import Signal, centred, require_positive, require_whole, standardised
from cm_core.dsp.spectra import power

# Where a wavelet has fallen to this share of its peak, in time or in frequency, it has ended.
NEGLIGIBLE = 1e-6
# The default wavelet's envelope spans about this many cycles; a recording must hold as many.
LEAST_CYCLES = 2.5
# Bands carry this many samples beyond each end of their block, for interpolation.
MARGIN = 8
_BLOCK, _LONGEST_STEP, _ROWS_AT_ONCE = 1 << 15, 64, 16


@dataclass(frozen=True, eq=False)
class Bands:
    """Some rows of the transform over one block of the signal, shifted in frequency to near 0."""

    block: slice
    rows: NDArray[np.intp]
    step: int
    values: NDArray[np.complex64]
    """Column k belongs to sample `block.start + (k - MARGIN) * step`. Unless the step is 1, a row
    fills at most the middle half of its spectrum."""


@dataclass(frozen=True, eq=False)
class Scalogram:
    """Mean |W|² of the standardised signal: a row for each frequency, a column for each time."""

    times_s: Signal
    frequencies_hz: Signal
    power: Signal


def morse_wavelet(ratio: ArrayLike, beta: float = 40, gamma: float = 3) -> Signal:
    """ω^β · exp(−ω^γ) at frequencies given as ratios to its peak, where its gain is 2."""
    ratios = np.asarray(ratio, dtype=np.float64)
    positive = np.where(ratios > 0, ratios, 1)
    gain = 2 * np.exp(beta * np.log(positive) - beta / gamma * (positive**gamma - 1))
    return np.where(ratios > 0, gain, 0)


def morse_frequencies(
    samples: int, sample_rate_hz: float, octaves: int = 8, voices_per_octave: int = 10
) -> Signal:
    """Peak frequencies down from a quarter of the sample rate, as far as the recording allows."""
    require_positive(sample_rate_hz=sample_rate_hz)
    require_whole(1, samples=samples, octaves=octaves, voices_per_octave=voices_per_octave)
    cycles = 0.25 * 2 ** (-np.arange(octaves * voices_per_octave + 1) / voices_per_octave)
    return sample_rate_hz * cycles[cycles * samples >= LEAST_CYCLES]


def morse_transform(
    x: ArrayLike,
    sample_rate_hz: float,
    frequencies_hz: ArrayLike | None = None,
    beta: float = 40,
    gamma: float = 3,
) -> tuple[Signal, NDArray[np.complex128]]:
    """Frequencies in Hz, and the whole transform with a row for each: 16 bytes a value.

    A tone reads its own amplitude at its frequency. The signal is mirrored at its ends.
    """
    samples = centred(x, 32)
    cycles = _cycles_per_sample(samples.size, sample_rate_hz, frequencies_hz, beta, gamma)
    reach = _reach(samples.size, cycles.min(), beta, gamma)
    size = fft.next_fast_len(samples.size + 2 * reach)
    spectrum = fft.rfft(_mirrored(samples, -reach, size))
    transform = np.empty((cycles.size, samples.size), np.complex128)
    for row, peak in zip(transform, cycles, strict=True):
        gains = morse_wavelet(fft.rfftfreq(size) / peak, beta, gamma)
        row[:] = fft.ifft(spectrum * gains, size)[reach : reach + samples.size]
    return cycles * sample_rate_hz, transform


def scalogram(
    x: ArrayLike,
    sample_rate_hz: float,
    frequencies_hz: ArrayLike | None = None,
    beta: float = 40,
    gamma: float = 3,
    columns: int = 256,
) -> Scalogram:
    """The transform's power, averaged into at most `columns` spans of time, for a plot."""
    require_whole(1, columns=columns)
    samples = standardised(x, 32)
    cycles = _cycles_per_sample(samples.size, sample_rate_hz, frequencies_hz, beta, gamma)
    edges = np.linspace(0, samples.size, min(columns, samples.size) + 1)
    energy = np.zeros((cycles.size, edges.size - 1))
    for bands in morse_bands(samples, sample_rate_hz, frequencies_hz, beta, gamma):
        ends = bands.block.start + (np.arange(bands.values.shape[1]) - MARGIN + 0.5) * bands.step
        inside = edges.clip(bands.block.start, bands.block.stop)
        running = np.cumsum(power(bands.values), axis=1, dtype=np.float64) * bands.step
        energy[bands.rows] += [np.diff(np.interp(inside, ends, row)) for row in running]
    times_s = (edges[:-1] + edges[1:]) / 2 / sample_rate_hz
    return Scalogram(times_s, cycles * sample_rate_hz, energy / np.diff(edges))


def morse_bands(
    samples: Signal,
    sample_rate_hz: float,
    frequencies_hz: ArrayLike | None,
    beta: float,
    gamma: float,
) -> Iterator[Bands]:
    """The transform of a standardised signal, a few rows of one block at a time."""
    cycles = _cycles_per_sample(samples.size, sample_rate_hz, frequencies_hz, beta, gamma)
    longest = max(_BLOCK, 4 * _reach(samples.size, cycles.min(), beta, gamma))
    length = math.ceil(samples.size / math.ceil(samples.size / longest))
    bank = _filter_bank(length, tuple(cycles.tolist()), beta, gamma)
    for start in range(0, samples.size, length):
        block = slice(start, min(start + length, samples.size))
        for (lead, size), sharing in groupby(bank, lambda each: (each.lead, each.size)):
            spectrum = fft.rfft(_mirrored(samples, start - lead, size).astype(np.float32))
            for filters in sharing:
                passed = _filtered(spectrum, filters.centres, filters.gains)
                values = fft.ifft(passed, norm="forward", overwrite_x=True)
                first = lead // filters.step - MARGIN
                count = math.ceil((block.stop - start) / filters.step) + 2 * MARGIN
                yield Bands(block, filters.rows, filters.step, values[:, first : first + count])


def _cycles_per_sample(
    samples: int, sample_rate_hz: float, frequencies_hz: ArrayLike | None, beta: float, gamma: float
) -> Signal:
    require_positive(sample_rate_hz=sample_rate_hz, beta=beta, gamma=gamma)
    if frequencies_hz is None:
        frequencies_hz = morse_frequencies(samples, sample_rate_hz)
    cycles = np.atleast_1d(np.asarray(frequencies_hz, dtype=np.float64)) / sample_rate_hz
    if cycles.ndim != 1 or not cycles.size or not np.all((cycles > 0) & (cycles <= 0.5)):
        raise ValueError(
            f"frequencies_hz must list values above 0 and up to {sample_rate_hz / 2:g}"
        )
    return cycles


@kernel
def _mirrored(samples: Signal, start: int, size: int) -> Signal:
    """`size` samples from `start`, of the signal mirrored endlessly at both ends."""
    period = 2 * (samples.size - 1)
    piece = np.empty(size)
    place = start % period
    for k in range(size):
        piece[k] = samples[min(place, period - place)]
        place = place + 1 if place + 1 < period else 0
    return piece


@lru_cache(maxsize=16)
def _extent(beta: float, gamma: float) -> tuple[float, float, float]:
    """Where a wavelet ends: as two ratios to its peak frequency, and in cycles from its centre."""
    ratios = np.geomspace(1e-6, 1e3, 1 << 13)
    passed = ratios[morse_wavelet(ratios, beta, gamma) >= 2 * NEGLIGIBLE]
    low, high = passed.min(initial=0.99), passed.max(initial=1.01)
    size = 1 << 14
    shape = np.abs(fft.ifft(morse_wavelet(np.arange(size) * high / size, beta, gamma)))
    last = np.flatnonzero(shape[: size // 2] >= NEGLIGIBLE * shape[0])[-1]
    return low, high, (last + 1) / high


def _reach(samples: int, lowest_cycles: float, beta: float, gamma: float) -> int:
    """How many samples the longest wavelet sees to each side, or enough for a short signal."""
    return math.ceil(
        min(_extent(beta, gamma)[2] / lowest_cycles, 8 * samples, samples + 2 * _BLOCK)
    )


@dataclass(frozen=True, eq=False)
class _Filters:
    """Wavelets that share a step, on a transform of `size` that starts `lead` before its block."""

    rows: NDArray[np.intp]
    step: int
    lead: int
    size: int
    centres: NDArray[np.intp]
    gains: NDArray[np.float32]
    """Around each centre bin, in the order of a transform of `size / step` points."""


@lru_cache(maxsize=4)
def _filter_bank(
    length: int, cycles: tuple[float, ...], beta: float, gamma: float
) -> list[_Filters]:
    low, high, _ = _extent(beta, gamma)
    peaks = np.array(cycles)
    steps = 2 ** np.floor(np.log2(0.5 / ((high - low) * peaks))).clip(0, math.log2(_LONGEST_STEP))
    bank = []
    for step in np.unique(steps).astype(int).tolist():
        same = np.flatnonzero(steps == step)
        for rows in np.array_split(same, math.ceil(same.size / _ROWS_AT_ONCE)):
            reach = _reach(length, peaks[rows].min(), beta, gamma)
            if high * peaks[rows].max() > 0.5:  # Cut off at half the sample rate, it rings longer.
                reach = max(reach, min(length, _BLOCK // 4))
            # With one least lead, the short wavelets share a transform.
            leading = max(math.ceil(reach / _LONGEST_STEP), MARGIN + 1)
            steps_in_all = fft.next_fast_len(math.ceil(length / _LONGEST_STEP) + 2 * leading, True)
            lead, size = _LONGEST_STEP * leading, _LONGEST_STEP * steps_in_all
            middles = np.minimum((low + high) / 2 * peaks[rows], 0.25)
            centres = np.rint(middles * size).astype(np.intp)
            bins = centres[:, None] + np.rint(fft.fftfreq(size // step, step / size))
            gains = morse_wavelet(bins / size / peaks[rows, None], beta, gamma)
            gains[(bins > size // 2) | (gains < NEGLIGIBLE**2)] = 0
            bank.append(_Filters(rows, step, lead, size, centres, (gains / size).astype("f4")))
    return bank


@kernel
def _filtered(
    spectrum: NDArray[np.complex64], centres: NDArray[np.intp], gains: NDArray[np.float32]
) -> NDArray[np.complex64]:
    """The bins around each centre, times their gains."""
    width = gains.shape[1]
    passed = np.zeros(gains.shape, np.complex64)
    for row, centre in enumerate(centres):
        above = spectrum[centre : centre + (width + 1) // 2]
        below = spectrum[max(centre - width // 2, 0) : centre]
        for bins, first in ((above, 0), (below, width - below.size)):
            target, weights = passed[row, first:], gains[row, first:]
            for k in range(bins.size):
                target[k] = bins[k] * weights[k]
    return passed
