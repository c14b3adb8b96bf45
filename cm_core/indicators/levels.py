"""Vibration levels in bands of frequency."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cm_core.dsp.signals import Signal, SignalError, require_positive, varying
from cm_core.dsp.spectra import (
    FADED_SHARE,
    LONGEST_SEGMENT,
    Band,
    band_bins,
    periodic_envelope,
    power_spectrum,
    segments,
)

VELOCITY_BAND_HZ = (10.0, 1000.0)
# A long recording is averaged in segments, which keep a band's edge sharp to one part in these.
_PERIODS_IN_SEGMENT = 50


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One power spectrum, from which any number of levels can be read."""

    frequencies_hz: Signal
    parts: Signal
    samples: int
    sample_rate_hz: float

    @classmethod
    def of(cls, x: ArrayLike, sample_rate_hz: float, edges_hz: tuple[float, ...]) -> Self:
        """A spectrum that is fine enough for bands with these edges."""
        live, share = _live_segments(x, sample_rate_hz, edges_hz)
        frequencies_hz, parts = power_spectrum(live[0], sample_rate_hz, FADED_SHARE)
        for segment in live[1:]:
            parts += power_spectrum(segment, sample_rate_hz, FADED_SHARE)[1]
        return cls(frequencies_hz, share * parts, live[0].size, sample_rate_hz)

    def rms(self, band_hz: Band) -> float:
        return math.sqrt(self.parts[self._bins(band_hz)].sum())

    def velocity_rms(self, band_hz: Band = VELOCITY_BAND_HZ) -> float:
        if band_hz[0] <= 0:
            raise ValueError("a velocity's band must start above 0 Hz")
        bins = self._bins(band_hz)
        parts = self.parts[bins] / (2 * np.pi * self.frequencies_hz[bins]) ** 2
        return 1000 * math.sqrt(parts.sum())

    def _bins(self, band_hz: Band) -> slice:
        low = band_hz[0]
        if 0 < low * self.samples < self.sample_rate_hz * (1 - 1e-6):
            raise SignalError(f"a band from {low:g} Hz needs a recording of {1 / low:g} s")
        return band_bins(band_hz, self.samples, self.sample_rate_hz)


def band_rms(x: ArrayLike, sample_rate_hz: float, band_hz: Band) -> float:
    """The RMS of what lies from a band's lower edge to just under its upper."""
    return Spectrum.of(x, sample_rate_hz, band_hz).rms(band_hz)


def velocity_rms(x: ArrayLike, sample_rate_hz: float, band_hz: Band = VELOCITY_BAND_HZ) -> float:
    """The RMS velocity in mm/s of an acceleration in m/s², integrated in the spectrum."""
    return Spectrum.of(x, sample_rate_hz, band_hz).velocity_rms(band_hz)


def envelope_rms(x: ArrayLike, sample_rate_hz: float, band_hz: Band | None = None) -> float:
    """The RMS of a band's envelope about its mean: 0 for a steady tone, rising with impacts.

    The default band is the top two octaves, where impacts ring and gears are weakest.
    """
    require_positive(sample_rate_hz=sample_rate_hz)
    band_hz = band_hz or (sample_rate_hz / 8, sample_rate_hz / 2)
    live, share = _live_segments(x, sample_rate_hz, band_hz)
    mean = mean_square = 0.0
    for segment in live:
        amplitude = periodic_envelope(segment, sample_rate_hz, band_hz)
        ends = int(FADED_SHARE * amplitude.size)  # They ring with the jump from last to first.
        inner = amplitude[ends : amplitude.size - ends]
        mean += share * inner.mean()
        mean_square += share * np.square(inner).mean()
    return math.sqrt(max(mean_square - mean**2, 0))


def _live_segments(
    x: ArrayLike, sample_rate_hz: float, edges_hz: tuple[float, ...]
) -> tuple[list[Signal], float]:
    """The segments in which the signal varies, and each one's share of the recording."""
    samples = varying(x, 16)
    lowest_hz = min((edge for edge in edges_hz if edge > 0), default=math.inf)
    parts = segments(
        samples, max(LONGEST_SEGMENT, _PERIODS_IN_SEGMENT * sample_rate_hz / lowest_hz)
    )
    return [part for part in parts if np.ptp(part) > 0] or parts, 1 / len(parts)
